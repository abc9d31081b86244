"""What we need of MNE's and Dash's private functions. If an upgrade changes one, these tests name it."""

import pickle

import dash
import mne
import numpy as np
import pytest

from synchroscope.analysis.recording.on_demand import RawOnDemand, note_filtering
from synchroscope.app import use_react_19

DATA = np.random.default_rng(0).normal(size=(4, 300))


class HeldSamples:
    n_times, is_finite = DATA.shape[1], True

    def fill(self, out, rows, start, stop):
        out[:] = DATA[rows, start:stop]


def info():
    return mne.create_info(["a", "b", "c", "d"], 100.0, "eeg")


CHANGES = {
    "none": lambda raw: raw,
    "picked and reordered": lambda raw: raw.pick(["d", "a", "b"]).drop_channels(["a"]),
    "cropped": lambda raw: raw.crop(0.5, 2),
    "projected": lambda raw: raw.set_eeg_reference(projection=True).apply_proj(),
    "joined": lambda raw: mne.concatenate_raws([raw.copy().crop(1), raw]),
    "pickled": lambda raw: pickle.loads(pickle.dumps(raw)),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_raw_on_demand_gives_the_samples_of_one_in_memory(change):
    on_demand = change(RawOnDemand(info(), HeldSamples(), None))
    in_memory = change(mne.io.RawArray(DATA.copy(), info()))
    assert not on_demand.preload
    assert on_demand.is_finite
    np.testing.assert_allclose(on_demand.get_data(), in_memory.get_data(), atol=1e-12)
    np.testing.assert_allclose(on_demand.get_data([1], 7, 90), in_memory.get_data([1], 7, 90), atol=1e-12)


def test_filtering_is_noted_and_the_info_is_locked_again():
    noted = info()
    note_filtering(noted, 50.0, 1.0, 20.0)
    assert (noted["sfreq"], noted["highpass"], noted["lowpass"]) == (50, 1, 20)
    with pytest.raises(RuntimeError, match="sfreq"):
        noted["sfreq"] = 10.0


def test_the_page_loads_react_19():
    use_react_19()
    app = dash.Dash(__name__)
    with app.server.test_request_context():
        page = app.index()
    assert "deps/react@19." in page
    assert "deps/react@18." not in page
