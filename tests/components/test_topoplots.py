import mne
import numpy as np
import xarray as xr

from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.components.figures.maps.topoplots import channel_figure
from synchroscope.components.figures.plots import THEMES


def test_zero_at_every_contact_is_painted_at_the_bottom_of_the_scale():
    names = [f"G{number}" for number in range(1, 9)]
    layout = layout_of(mne.io.RawArray(np.zeros((8, 10)), mne.create_info(names, 100, "ecog")))
    values = xr.DataArray(np.zeros(8), {"channel": names})
    figure = channel_figure(values, "Share", layout, [], [], THEMES["light"])
    (painted,) = [trace for trace in figure["data"] if "colorbar" in trace]
    assert (painted["zmin"], painted["zmax"]) == (0, 1)
