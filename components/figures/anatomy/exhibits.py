"""Flat views for a report, from the app or from a saved result."""

import json
from collections.abc import Callable

import numpy as np
import xarray as xr

from synchroscope.analysis.anatomy.placing import Placement
from synchroscope.analysis.anatomy.template import CREDIT, LICENCE, template_brain
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.components.figures.anatomy import paintings
from synchroscope.components.figures.anatomy.flat import flat_figure
from synchroscope.components.figures.anatomy.paintings import Painting
from synchroscope.components.figures.anatomy.scene import Scene, ground_sentence
from synchroscope.components.figures.delays.arrows import strongest
from synchroscope.components.figures.plots import Figure, Theme

_PAGE = (680, 460)  # pixels
_MOST_ARROWS = 8


def printed_figure(scene: Scene, painting: Painting) -> Figure:
    return flat_figure(scene, painting, _PAGE) | {"leastHeight": _PAGE[1]}


def _delays(result: xr.Dataset, layout: Layout, theme: Theme) -> Painting:
    events = result.to_dataframe()
    clear = strongest(events[~events["zero_lag"] & ~events["ambiguous"]], layout, _MOST_ARROWS)
    return Painting(details=dict.fromkeys(layout.places, ""), links=paintings.delay_links(clear, None, theme))


# By analysis: a title, and what is painted.
_PAINTED: dict[str, tuple[str, Callable[[xr.Dataset, Layout, Theme], Painting]]] = {
    "clusters": ("Recurring clusters", lambda result, *_: paintings.of_groups(result)),
    "topography": ("The difference", lambda result, *_: paintings.of_difference(result, "hts", "Local HTS")),
    "compare": ("The difference", lambda result, *_: paintings.of_difference(result, "mean_plv", "Mean PLV")),
    "delays": ("Delays", _delays),
    "propagation": ("Early to late", lambda result, *_: paintings.of_latencies(result)),
    "seizures": ("Joining", lambda result, *_: paintings.of_joining(result["median_joins"], "From the onset (s)")),
}


def _space_of(result: xr.Dataset) -> str | None:
    steps = json.loads(result.attrs.get("preparation", "[]"))
    return next((step["coordinates"].get("space") for step in reversed(steps) if step.get("coordinates")), None)


def brain_pictures(result: xr.Dataset, layout: Layout, theme: Theme) -> list[tuple[str, str, Figure]]:
    """With its title and caption. There is none unless the result is by contact, and the contacts have coordinates."""
    positions = {name: np.array(place.xyz) for name, place in layout.places.items() if place.xyz}
    if layout.kind != "intracranial" or not positions or result.attrs["analysis"] not in _PAINTED:
        return []
    if result.attrs["analysis"] == "topography" and "hts_b" not in result:
        return []
    placement = Placement.of(layout, positions, layout).in_space(_space_of(result), template_brain)
    title, paint = _PAINTED[result.attrs["analysis"]]
    painting = paint(result, layout, theme)
    marks = "Diamonds differ significantly. " * bool(painting.significant)
    pale = "The colours are pale, since their order may be chance. " * (painting.opacity < 1)
    caption = marks + pale + ground_sentence(placement) + f" {CREDIT} {LICENCE}" * (placement.ground == "template")
    where = "on the brain" if placement.brain else "in space"
    return [(f"{title}, {where}", caption, printed_figure(Scene(placement, layout, theme), painting))]
