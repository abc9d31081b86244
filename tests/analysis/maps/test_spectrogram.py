import mne
import numpy as np
import pytest

from synchroscope.analysis.exploration import Setup, propose
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.maps.spectrogram import less_baseline, power_over_time, power_over_trials
from synchroscope.analysis.maps.synchrony import run_synchrony
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.analysis.recording.summary import Summary
from synchroscope.workspace.jobs.tasks import Plan
from synchroscope.workspace.selection import Selection

SETTINGS = SynchronySettings(freqs=[10, 40, 100], window=2, step=1, decim=4)
WHITE = 10 * np.log10(2 * 10**2 / 400)  # dB: the one-sided density of 10 µV of white noise at 400 Hz


def white(sfreq=400, kind="ecog"):
    info = mne.create_info([f"G{number}" for number in range(1, 9)], sfreq, kind)
    return mne.io.RawArray(1e-5 * np.random.default_rng(0).normal(size=(8, 60 * sfreq)), info, verbose="error")


def test_white_noise_has_its_density_on_the_maps_axes_and_a_tenfold_size_is_20_db():
    raw = white()
    raw[:, 40 * 400 :] = 10 * raw.get_data(start=40 * 400)
    raw.set_annotations(mne.Annotations(30, 2, "BAD"))
    power, maps = power_over_time(Continuous.of(raw), SETTINGS), run_synchrony(raw, SETTINGS)
    np.testing.assert_array_equal(power["time"], maps["time"])
    np.testing.assert_allclose(power["power"].sel(time=slice(0, 25)).mean("time"), WHITE, atol=0.7)
    assert power["power"].sel(time=31, method="nearest").isnull().all()
    np.testing.assert_allclose(
        less_baseline(power, "power", [(0, 25)]).sel(time=slice(42, 60)).mean("time"), 20, atol=0.7
    )


def test_trials_give_the_same_density():
    epochs = mne.make_fixed_length_epochs(white(), 2, preload=True, verbose="error")
    power = power_over_trials(TrialPhases.of(Trials.of(epochs), SETTINGS, 4), SETTINGS)
    np.testing.assert_allclose(power["power"].where(power["valid"]).mean("time"), WHITE, atol=0.4)


@pytest.mark.parametrize(("sfreq", "kind", "top"), [(400, "ecog", 150), (200, "seeg", 75), (128, "ecog", 40)])
def test_implants_get_a_wide_logarithmic_map(tmp_path, sfreq, kind, top):
    white(sfreq, kind).save(tmp_path / "a_raw.fif")
    summary = Summary.of(*open_recording(tmp_path / "a_raw.fif", Reading()))

    def plan(setup):
        return Plan(Selection(), "", setup, summary)

    setup = propose(summary, Setup())
    assert plan(setup).frequency_limits == (2, top)
    if top > 40:
        freqs = np.array(plan(setup).synchrony().options["settings"]["freqs"])
        np.testing.assert_allclose(freqs[1:] / freqs[:-1], (top / 2) ** (1 / (len(freqs) - 1)), rtol=0.01)
        assert len(freqs) <= 39
        assert plan(setup.with_changes("synchrony", fstep=2)).synchrony().options["settings"]["freqs"] is None
