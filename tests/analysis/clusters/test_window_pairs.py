"""The single pass over a window against the paper's recipe in plain SciPy, at any length and rate."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import synchroscope as sy
from builders import epochs_of, noise, raw_of
from synchroscope.analysis.clusters import over_trials, unrelated
from synchroscope.analysis.clusters.methods import focal
from synchroscope.analysis.clusters.sampling import Sampling, hilbert_locking, trim
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.clusters.windows import window_matrix
from synchroscope.analysis.phase.spectral import band_gain

PAPER = {"method": "eigen"}
EXACT, COARSE = 5e-4, 0.02  # the tolerances of one pair's PLV in docs/methods/clusters.md


def plain_phasors(data, sfreq, fmin=None, fmax=None, method="eigen"):
    n, ends = data.shape[1], round(data.shape[1] / 10)
    freqs = np.fft.rfftfreq(n, 1 / sfreq)
    flattened = focal.flattening_gain(freqs, sfreq, n / sfreq, fmin, fmax)
    spectra = np.fft.rfft((data - data.mean(axis=1, keepdims=True)) * signal.windows.tukey(n, 0.2))
    filtered = np.fft.irfft(spectra * (flattened if method == "focal" else band_gain(freqs, fmin, fmax)), n)
    return np.exp(1j * np.angle(signal.hilbert(filtered)))[:, ends : n - ends]


def plain_products(data, sfreq, **options):
    phasors = plain_phasors(data, sfreq, **options)
    return phasors @ phasors.conj().T / phasors.shape[1]


def one_pass(data, sfreq, **options):
    sampling = Sampling.of(data.shape[1], sfreq, ClusterSettings(**PAPER | options))
    plv, in_phase, _, chance = hilbert_locking(sampling).within(data, True)
    return plv, in_phase, chance


def drifting(n_channels, n_times):
    """Slow waves feel the ends of the window most."""
    return np.cumsum(noise(n_channels, n_times) + noise(n_times, seed=1), axis=1) / 5 + noise(
        n_channels, n_times, seed=2
    )


@settings(max_examples=40)
@given(
    st.integers(2, 50),
    st.integers(16, 1500),
    st.sampled_from([{}, {"fmin": 8, "fmax": 30}, {"fmax": 40}, {"fmin": 20}, {"method": "focal"}]),
)
def test_a_window_of_any_length_gives_the_papers_matrix(n_channels, n_times, options):
    data = drifting(n_channels, n_times) + 40
    data[0] *= 1e-12
    products, (plv, in_phase, _) = plain_products(data, 200, **options), one_pass(data, 200, **options)
    np.testing.assert_allclose([plv, in_phase], [np.abs(products), products.real], atol=EXACT)


@pytest.mark.parametrize("sfreq", [256, 512, 999.41, 1024, 2048])
@pytest.mark.parametrize("options", [{}, {"fmin": 1, "fmax": 40}, {"fmin": 8, "fmax": 12}, {"method": "focal"}])
def test_the_papers_window_keeps_its_tolerance_at_clinical_rates(sfreq, options):
    data = drifting(6, round(20.48 * sfreq))
    plv = one_pass(data.astype(np.float32), sfreq, **options)[0]
    np.testing.assert_allclose(plv, np.abs(plain_products(data, sfreq, **options)), atol=COARSE if options else EXACT)


@pytest.mark.parametrize(("options", "tolerance"), [({}, EXACT), ({"fmin": 4, "fmax": 30}, COARSE)])
def test_a_real_grid_keeps_the_tolerance(data, options, tolerance):
    raw = sy.read(data / "grid-seizure/sample_ecog.edf").pick([f"C{n}" for n in range(1, 65)])
    window = sy.clusters(raw, window=20.48, n_surrogates=0, **PAPER | options).isel(window=0)
    plain = np.abs(plain_products(raw.get_data(stop=20_468), raw.info["sfreq"], **options))
    shown = window_matrix(
        raw, ClusterSettings(window=20.48, **PAPER | options), (float(window["tmin"]), float(window["tmax"]))
    )
    np.testing.assert_allclose(shown["plv"], plain, atol=tolerance)
    np.testing.assert_allclose(window["mean_plv"], (plain.sum(axis=1) - 1) / 63, atol=tolerance / 4)


def test_copies_lock_fully_however_long_the_window():
    """Their integer sums are the largest that can occur."""
    wave = noise(100_000)
    plv, in_phase, _ = one_pass(np.array([wave, wave, -wave, signal.hilbert(wave).imag]), 200)
    np.testing.assert_allclose(plv, 1, atol=EXACT)
    np.testing.assert_allclose(in_phase[0], [1, 1, -1, 0], atol=1e-3)


@pytest.mark.parametrize(("n_times", "tolerance"), [(400, 1e-3), (411, 0.05)])
def test_the_chance_level_is_that_of_all_shifts_with_or_without_padding(n_times, tolerance):
    data = noise(20, n_times)
    first, *_, last = plain_phasors(data, 200)
    shifted = [np.mean(first * np.roll(last, shift).conj()) for shift in range(len(first))]
    assert one_pass(data, 200)[2][0, -1] == pytest.approx(np.sqrt(np.mean(np.abs(shifted) ** 2)), rel=tolerance)


@given(
    st.integers(2, 200_000),
    st.floats(20, 30_000),
    st.sampled_from([{}, {"fmax": 9}, {"fmin": 5}, {"method": "focal"}, {"phase": "memd"}]),
)
def test_the_kept_samples_fit_their_buffers(n_times, sfreq, options):
    """The kernels do not check their indices."""
    of_window = Sampling.of(n_times, sfreq, ClusterSettings(**PAPER | options))
    for sampling in (of_window, of_window.of_surrogates()):
        assert 0 < sampling.n_kept <= sampling.chance_length
        assert (-(-trim(sampling.n_times) // sampling.step) + sampling.n_kept - 1) * sampling.step < sampling.n_times


def test_decimated_surrogates_keep_a_rhythm_and_lose_its_locking():
    sampling, times = Sampling.of(20_972, 1024, ClusterSettings(method="focal")), np.arange(43_200) / 1024
    data = 0.2 * noise(8, len(times)) + noise(len(times), seed=1) + np.sin(2 * np.pi * 23 * times)
    windows = np.array(
        [*map(np.copy, unrelated.unrelated_windows(data, sampling, 6, np.random.default_rng(0), np.arange(8)))]
    )
    freqs, power = signal.welch(windows, sampling.of_surrogates().sfreq, nperseg=256)
    assert (windows.shape, freqs[power.mean(axis=(0, 1)).argmax()]) == ((6, 8, 5243), 23)
    assert abs(np.corrcoef(np.hstack(list(windows)))[np.triu_indices(8, 1)].mean()) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("method", "exponent"), [("eigen", 0), ("eigen", 1), ("focal", 1), ("mean-field", 0)])
def test_decimated_surrogates_hold_the_false_alarm_rate(method, exponent):
    raw = raw_of(sy.simulate.coloured_noise((12, 600 * 1024), exponent=exponent), sfreq=1024)
    result = sy.clusters(raw, window=5.5, method=method)
    assert Sampling.of(5632, 1024, ClusterSettings(method=method)).surrogate_step == 2
    assert result["significant"].any("channel").mean() < 0.12  # of 136 windows


@given(st.integers(2, 40), st.integers(0, 100), st.floats(0, 0.9))
def test_participation_is_the_leading_eigenpair_of_each_cluster(n_channels, seed, sparseness):
    values = np.random.default_rng(seed).random((n_channels, n_channels)) ** (1 / (1 - sparseness))
    matrix = np.triu(values, 1) + np.triu(values, 1).T + np.eye(n_channels)
    result = sy.cluster_matrix(matrix)
    for number in set(result["label"].values) - {0}:
        members = result["label"].values == number
        eigenvalues, eigenvectors = np.linalg.eigh(matrix[members][:, members])
        np.testing.assert_allclose(
            result["participation"][members], eigenvalues[-1] * eigenvectors[:, -1] ** 2, atol=1e-6
        )


def test_trials_in_batches_give_the_plain_pooled_matrix(monkeypatch):
    monkeypatch.setattr(over_trials, "_VALUES_PER_BATCH", 3 * 5 * 300)
    data = noise(10, 5, 300) + noise(10, 1, 300, seed=1)
    pooled = np.hstack([plain_phasors(trial, 200)[:, 20:40] for trial in data])
    plain = np.linalg.eigvalsh(np.abs(pooled @ pooled.conj().T) / pooled.shape[1])[::-1]
    np.testing.assert_allclose(
        sy.clusters(epochs_of(data), n_surrogates=0, **PAPER)["eigenvalue"][1], plain, atol=EXACT
    )
