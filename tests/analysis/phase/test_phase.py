import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.interpolate import CubicSpline

import synchroscope as sy
from builders import SFREQ, epochs_of, noise, raw_of
from synchroscope.analysis.compute.simd import fourier
from synchroscope.analysis.compute.simd.products import mean_products
from synchroscope.analysis.measures.kernels import integer_phases
from synchroscope.analysis.phase import memd, spectral
from synchroscope.analysis.phase.bank import Bank, PhaseSettings
from synchroscope.analysis.phase.rihaczek import rihaczek_rows

TIMES = np.arange(800) / SFREQ


def phase_error(a, b):
    return np.abs(np.angle(a * np.conj(b)))


@pytest.mark.parametrize("decim", [1, 3, 16])
def test_morlet_phase_is_mnes(decim):
    data, freqs = noise(2, 3, 501), [5.0, 22.5, 80.0]
    rows = Bank.design(PhaseSettings(freqs=freqs, n_cycles=[3, 7, 7]), SFREQ, 2.5).filter_trials(data, decim)
    expected = mne.time_frequency.tfr_array_morlet(data, SFREQ, freqs, [3, 7, 7], decim=decim)
    assert phase_error(np.stack([rows(i) for i in range(3)], axis=2), expected).max() < 1e-4


@pytest.mark.parametrize(("freq", "n_cycles"), [(2, 3), (9.94, 1.5), (150, 7)])
def test_the_wavelet_is_mnes(freq, n_cycles):
    expected = mne.time_frequency.morlet(999.41, freq, n_cycles, zero_mean=True)
    np.testing.assert_allclose(spectral.morlet_taps(999.41, freq, n_cycles), expected, atol=1e-12)


def test_a_trend_is_removed_as_scipy_does():
    data = noise(2, 3, 200) + np.arange(200)
    expected = signal.detrend(data) * signal.windows.tukey(200, 0.2)
    np.testing.assert_allclose(spectral.tapered(data, remove_trend=True), expected, atol=1e-10)


@pytest.mark.parametrize("n_times", [200, 201])
def test_the_analytic_signal_is_scipys(n_times):
    data = noise(2, n_times)
    np.testing.assert_allclose(
        spectral.analytic(data), signal.hilbert(data - data.mean(axis=1, keepdims=True)), atol=1e-5
    )


@pytest.mark.parametrize("phase", ["morlet", "hilbert", "quadrature", "memd"])
def test_each_method_finds_the_phase_of_a_tone_beside_another_and_an_offset(phase):
    wanted = np.exp(1j * (2 * np.pi * 10 * TIMES + np.array([[0.3], [2.0]])))
    data = 1e-5 * (wanted.real + np.cos(2 * np.pi * 37 * TIMES + np.array([[0], [1]])) + 3000)
    found = Bank.design(PhaseSettings(freqs=[10], phase=phase), SFREQ, 4).filter_trials(data[None], 1)(0)[0]
    assert phase_error(found, wanted)[:, 200:-200].max() < (0.1 if phase == "memd" else 0.01)


def test_the_quadrature_bank_does_not_wrap_around_the_trial():
    impulse = np.zeros((1, 1, 800))
    impulse[..., -1] = 1
    response = np.abs(Bank.design(PhaseSettings(freqs=[10], phase="quadrature"), SFREQ, 4).filter(impulse, 1)(0))
    assert response[..., :100].max() < 0.003 * response.max()


def test_integer_phases_are_right_to_their_last_bit():
    angles = np.linspace(-np.pi, np.pi, 100_001)
    assert (
        phase_error(np.exp(1j * np.pi * integer_phases(3 * np.exp(1j * angles)) / 32768), np.exp(1j * angles)).max()
        < np.pi / 32768
    )


@pytest.mark.parametrize("sigma", [0.01, 1.0])
def test_the_fast_rid_rihaczek_is_the_full_distribution(sigma):
    x = noise(64)
    padded = np.r_[x - x.mean(), np.zeros(64)]
    lags, thetas = np.fft.fftfreq(128, 1 / 128), 2 * np.pi * np.fft.fftfreq(128)
    # Eq. 2 times the Rihaczek kernel is the transform of x(u)x(u − τ).
    ambiguity = np.fft.fft([padded * np.roll(padded, int(lag)) for lag in lags], axis=1)
    full = np.fft.fft(np.fft.ifft(ambiguity * np.exp(-(np.outer(lags, thetas) ** 2) / sigma), axis=1), axis=0)
    rows = rihaczek_rows(x[None, None], 128, np.array([7.0, 30.0]), sigma, 1)
    assert phase_error(np.array([rows(0)[0, 0], rows(1)[0, 0]]), full[[7, 30], :64]).max() < 2e-3


def test_rid_rihaczek_cannot_see_a_constant_phase_offset():
    offsets = np.random.default_rng(0).uniform(0, 2 * np.pi, (100, 2, 1))
    epochs = epochs_of(np.cos(2 * np.pi * 10 * TIMES[:400] + offsets))
    rid, morlet = (
        sy.synchrony(epochs, freqs=[10], phase=p, measures="plv").sel(time=1) for p in ("rid-rihaczek", "morlet")
    )
    assert morlet["plv"].item() < 0.2
    assert min(rid["plv"].item(), rid["plv_chance"].item()) > 0.99
    with pytest.raises(sy.InputError, match="cannot tell who leads"):
        sy.synchrony(epochs, phase="rid-rihaczek", measures="dpli")
    with pytest.raises(sy.InputError, match="cannot give a delay"):
        sy.delays(epochs, phase="rid-rihaczek")


def test_the_mean_envelope_is_that_of_scipys_splines():
    data, compass = noise(120, 3), memd.directions(3, 6, np.random.default_rng(0))

    def envelope(projection):
        peaks = signal.argrelmax(projection)[0]
        samples = np.r_[peaks[1::-1], peaks, peaks[:-3:-1]]
        return CubicSpline(np.r_[-peaks[1::-1], peaks, 2 * 119 - peaks[:-3:-1]], data[samples], bc_type="natural")(
            np.arange(120)
        )

    tops, bottoms = (np.array([envelope(sign * row) for row in compass @ data.T]) for sign in (1, -1))
    mean, amplitude, _ = memd.mean_envelope(data, compass)
    np.testing.assert_allclose(mean, (tops + bottoms).mean(axis=0) / 2, atol=1e-10)
    np.testing.assert_allclose(amplitude, np.linalg.norm(tops - bottoms, axis=2).mean(axis=0) / 2, atol=1e-10)


@pytest.mark.parametrize("noise_channels", [0, 2])
def test_memd_puts_a_shared_tone_into_the_same_mode_of_every_channel(noise_channels):
    fast, slow = (np.sin(2 * np.pi * freq * TIMES + np.arange(3)[:, None]) for freq in (25, 4))
    modes = sy.memd(slow + fast * np.array([[1], [0], [1]]), noise_channels=noise_channels)
    match = np.abs(np.einsum("mct,ct->mc", modes, slow)) / (slow**2).sum(axis=1)
    assert len(set(match.argmax(axis=0))) == 1
    assert match.max(axis=0).min() > 0.7


@given(st.integers(0, 99), st.integers(2, 5), st.sampled_from([-40, -20, 30]))
def test_memd_adds_up_and_ignores_units_and_order(seed, n_channels, exponent):
    data, order = noise(n_channels, 150, seed=seed), np.random.default_rng(seed).permutation(n_channels)
    modes = sy.memd(data, n_directions=12)
    np.testing.assert_allclose(modes.sum(axis=0), data, atol=1e-9)
    np.testing.assert_allclose(
        sy.memd(data[order] * 2.0**exponent, n_directions=12) / 2.0**exponent, modes[:, order], atol=1e-9
    )


def test_memd_halves_the_frequency_from_mode_to_mode_in_128_channels():
    result = sy.modes(raw_of(noise(128, 300), [f"G{n}" for n in range(128)], kind="ecog"), measures="hts")
    ratios = result["frequency"].values[:3] / result["frequency"].values[1:4]
    assert ((ratios > 1.5) & (ratios < 2.3)).all()


def test_a_mode_is_chosen_by_energy_or_by_band_and_measured_over_time_or_trials():
    rng = np.random.default_rng(0)
    locked = np.sin(2 * np.pi * 30 * TIMES[:400] + rng.uniform(0, 7, (12, 1, 1)) + np.arange(3)[:, None])
    free = 2 * np.sin(2 * np.pi * np.array([[4], [5], [6]]) * TIMES[:400] + rng.uniform(0, 7, (12, 3, 1)))
    for over in ("trials", "time"):
        strongest, in_band = (
            sy.modes(epochs_of(locked + free), over=over, **band) for band in ({}, {"fmin": 20, "fmax": 40})
        )
        slow, fast = (result.sel(mode=result.attrs["chosen_mode"]) for result in (strongest, in_band))
        assert (slow["frequency"], fast["frequency"]) == (pytest.approx(5, abs=1), pytest.approx(30, abs=1))
        assert fast["hts"].mean() > 0.95 > 0.5 > slow["hts"].mean()


@pytest.mark.parametrize("array", [noise(1, 99), noise(129, 99), noise(99), np.full((2, 99), np.nan)])
def test_memd_refuses_what_it_cannot_take(array):
    with pytest.raises(sy.InputError):
        sy.memd(array)


@given(st.lists(st.sampled_from([2, 3, 4, 5, 7, 13, 31]), max_size=3), st.booleans())
def test_the_bundled_transform_is_numpys(radices, inverse):
    n = int(np.prod(radices))
    bundle, plan = fourier.bundles(n), fourier.plan(n)
    signals = noise(n, 16) + 1j * noise(n, 16, seed=1)
    given_at, found_at = (plan[2], slice(None)) if inverse else (slice(None), plan[2])
    bundle[given_at, 0], bundle[given_at, 1] = signals.real, signals.imag
    fourier.transform(bundle, plan, inverse)
    expected = n * np.fft.ifft(signals, axis=0) if inverse else np.fft.fft(signals, axis=0)
    np.testing.assert_allclose(bundle[found_at, 0] + 1j * bundle[found_at, 1], expected, atol=1e-5 * np.sqrt(n))


@given(st.integers(1, 50), st.integers(1, 150))
def test_mean_products_are_the_matrix_product(n_channels, n):
    values = noise(2, n_channels, n) + 1j * noise(2, n_channels, n, seed=1)
    np.testing.assert_allclose(mean_products(values), values @ values.conj().swapaxes(1, 2) / n, atol=2e-5)
