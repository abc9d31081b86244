"""The usual pictures of a saved result of `follow_seizures`."""

import xarray as xr

from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.components.figures.maps.time_frequency import Overlays
from synchroscope.components.figures.plots import Figure, Theme
from synchroscope.components.figures.seizures import seizure_figures
from synchroscope.components.figures.seizures.seizure_words import joining_caption, likeness_statement


def seizure_pictures(result: xr.Dataset, layout: Layout, theme: Theme) -> list[tuple[str, str, Figure]]:
    """Each with its title and caption."""
    pictures, overlays = [], Overlays("Time in the seizure's recording (s)")
    for number, name in zip(result["seizure"].values.tolist(), result["name"].values, strict=True):
        raster = seizure_figures.raster_figure(result, number, None, layout, (), overlays, theme)
        pictures.append((f"Contacts over time: {name}", joining_caption(result, layout, number), raster))
    joining = seizure_figures.joining_figure(result["median_joins"], "", "From the onset (s)", layout, (), theme)
    if result.sizes["seizure"] == 1:
        return [*pictures, ("When each contact joins", "Grey contacts do not join.", joining)]
    return [
        *pictures,
        ("When each contact usually joins", "Grey contacts do not join in most seizures.", joining),
        ("Several seizures", "", seizure_figures.aligned_figure(result, None, layout, theme)),
        ("How alike they are", likeness_statement(result).text, seizure_figures.likeness_figure(result, theme)),
    ]
