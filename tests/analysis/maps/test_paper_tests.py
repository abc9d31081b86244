"""The papers' tests: S in the topography, the threshold ratio between conditions, modes, and RID-Rihaczek over time."""

import mne
import numpy as np
import pytest
from scipy import stats

import synchroscope as sy
from builders import epochs_of, noise, raw_of
from synchroscope.analysis.phase.rihaczek import rihaczek_rows
from synchroscope.pages.report.exhibits import exhibits_of

SFREQ, NAMES = 64, ["Fz", "FC1", "FCz", "FC2", "Cz"]


def trials(data):
    return epochs_of(data, NAMES, SFREQ, tmin=-0.5).set_montage("standard_1005")


@pytest.mark.parametrize("strength", [0.4, 0.6, 0.7])
def test_the_p_value_of_s_is_that_of_permuting_s_itself(strength):
    data = noise(40, 5, 96)
    data[:20] += strength * noise(20, 1, 96, seed=1)
    data[20:] += 0.4 * noise(20, 1, 96, seed=2)
    result = sy.topography(trials(data[:20]), trials(data[20:]), freqs=[10], n_cycles=3, tmin=0.25, tmax=0.25)
    phasors = np.exp(1j * mne.time_frequency.tfr_array_morlet(data, SFREQ, [10.0], 3, output="phase")[:, :, 0, 48])

    def s(side):
        shares = np.linalg.eigvalsh(np.abs(side.T @ side.conj()) / len(side)).clip(0)
        return 1 - stats.entropy(shares) / np.log(5)

    orders = [np.arange(40), *np.random.default_rng(0).permuted(np.tile(np.arange(40), (1500, 1)), axis=1)]
    differences = np.array([s(phasors[order[:20]]) - s(phasors[order[20:]]) for order in orders])
    assert float(result["s_difference"][0]) == pytest.approx(differences[0], abs=1e-3)
    assert float(result["s_p"][0]) == pytest.approx(np.mean(np.abs(differences) >= abs(differences[0])), abs=0.05)


def test_the_threshold_ratio_is_compared_between_conditions():
    data = noise(80, 5, 128)
    data[:40, :, 64:] += 1.5 * noise(40, 1, 64, seed=1)
    a, b = trials(data[:40]), trials(data[40:])
    options = {"measures": "threshold_ratio", "baseline": -0.1, "freqs": [10], "decim": 4}
    result = sy.contrast(a, b, n_surrogates=99, **options)
    for side, epochs in (("a", a), ("b", b)):
        np.testing.assert_allclose(
            result[f"threshold_ratio_{side}"], sy.synchrony(epochs, **options)["threshold_ratio"]
        )
    assert (result["threshold_ratio_p"].sel(time=slice(0.7, 1.2)) <= 0.05).mean() > 0.8
    assert (result["threshold_ratio_p"].sel(time=slice(None, 0.3)) <= 0.05).mean() < 0.2
    with pytest.raises(sy.InputError, match="already a comparison"):
        sy.contrast(a, **options)


def ten_hertz(*shape):
    freqs = np.fft.rfftfreq(shape[-1], 1 / SFREQ)
    rhythm = np.fft.irfft(np.fft.rfft(noise(*shape, seed=7)) * (np.abs(freqs - 10) < 2))
    return rhythm / rhythm.std()


def test_the_mode_of_a_shared_rhythm_beats_its_surrogates():
    result = sy.modes(raw_of(noise(3, 640) + ten_hertz(640), sfreq=SFREQ), fmin=8, fmax=12, n_surrogates=19)
    rhythm = result.sel(mode=result.attrs["chosen_mode"])
    assert rhythm["s_p_corrected"] == pytest.approx(0.05)
    assert rhythm["s"] > 3 * rhythm["s_null"]
    assert (result["s_p_corrected"][result["frequency"] < 3] > 0.05).all()
    assert "★" in [note["text"] for note in exhibits_of(result)[-1].figure["layout"]["annotations"]]


def test_modes_over_trials_are_tested_against_shuffled_trials():
    def smallest_p(rhythm):
        epochs = epochs_of(0.5 * noise(12, 3, 64) + rhythm, sfreq=SFREQ)
        return sy.modes(epochs, n_surrogates=19, n_directions=8)["s_p_corrected"].min()

    assert smallest_p(ten_hertz(12, 1, 64)) == pytest.approx(0.05)
    assert smallest_p(ten_hertz(64)) > 0.05  # The same in every trial, so it is an evoked response.


def test_rihaczek_phase_over_time_is_that_of_each_window():
    data = noise(2, 640)
    result = sy.synchrony(raw_of(data, sfreq=SFREQ), phase="rid-rihaczek", freqs=[10], measures="plv", window=2)
    for column in (0, 5):
        window = data[None, :, 64 * column : 64 * column + 128]
        first, second = np.angle(rihaczek_rows(window, SFREQ, np.array([10.0]), 0.01, 1)(0)[0])
        assert float(result["plv"][0, 0, column]) == pytest.approx(abs(np.exp(1j * (first - second)).mean()), abs=1e-3)


@pytest.mark.parametrize("surrogate", ["shift", "phase"])
@pytest.mark.parametrize("in_trials", [False, True])
def test_rihaczek_phase_over_time_finds_a_shared_signal(surrogate, in_trials):
    data = noise(2, 4, 1280, seed=3)
    data[..., 640:] += 100 * noise(2, 1, 640, seed=1)
    inst = epochs_of(data, sfreq=SFREQ) if in_trials else raw_of(data[0], sfreq=SFREQ)
    options = {"over": "time", "freqs": [10], "step": 2, "n_surrogates": 39, "surrogate": surrogate}
    result = sy.synchrony(inst, phase="rid-rihaczek", measures="hts", **options).squeeze()
    assert (result["hts_p"][5:] <= 0.1).mean() >= 0.8
    assert not (result["hts_p_corrected"][:5] <= 0.05).any()


def test_rihaczek_phase_over_time_has_the_chance_level_of_noise():
    result = sy.synchrony(raw_of(noise(4, 6400), sfreq=SFREQ), phase="rid-rihaczek", freqs=[10], measures="hts")
    assert float(result["hts"].mean()) == pytest.approx(float(result["hts_chance"][0]), abs=0.1)
