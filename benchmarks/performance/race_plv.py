"""All-pairs PLV beside NumPy's matrix product, and the hand-written parts of the maps beside the libraries."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import mne
import numpy as np
from mne_connectivity import spectral_connectivity_epochs
from scipy import fft

import synchroscope as sy
from performance.races import Race, agreeing, timed
from synchroscope.analysis.compute.simd import small_matrices
from synchroscope.analysis.compute.simd.products import mean_products
from synchroscope.analysis.compute.threads import n_cores, on_one_core, single_threaded_blas
from validation.inputs import as_epochs

RATES = (256, 512, 999.41, 1024, 2048)
_FREQS, _N_CYCLES = np.arange(8.0, 38), 7
_N_TRIALS, _N_CHANNELS, _SECONDS = 60, 32, 2
_N_DRAWS = 64  # of shuffled trials for the chance level, as many as `synchrony` takes


def numpy_plv(epochs):
    """PLV (freq, time, pair) and its chance level (freq): in single precision, with a frequency on each core."""
    data = epochs.get_data(copy=False).swapaxes(0, 1)
    n_channels, n_trials, n_times = data.shape
    wavelets = mne.time_frequency.morlet(epochs.info["sfreq"], _FREQS, _N_CYCLES, zero_mean=True)
    n_fft = fft.next_fast_len(n_times + len(wavelets[0]) // 2, real=True)
    spectra = fft.fft(np.ascontiguousarray(data, np.float32), n_fft, workers=n_cores())
    first, second = np.triu_indices(n_channels, 1)
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(n_trials), (_N_DRAWS, n_channels, 1)), axis=2)
    moments = np.linspace(0, n_times - 1, _N_DRAWS).astype(int)

    def plv(phasors):
        return np.abs((phasors @ phasors.conj().swapaxes(1, 2))[:, first, second]) / n_trials

    def at_frequency(wavelet):
        gain = fft.fft(np.roll(np.pad(wavelet, (0, n_fft - len(wavelet))), -(len(wavelet) // 2))).real
        coefficients = fft.ifft(spectra * gain.astype(np.float32), overwrite_x=True)[..., :n_times]
        phasors = np.ascontiguousarray(coefficients.transpose(2, 0, 1))  # (time, channel, trial)
        phasors *= 1 / np.abs(phasors)
        return plv(phasors), plv(np.take_along_axis(phasors[moments], orders, axis=2)).mean()

    with single_threaded_blas(), ThreadPoolExecutor(n_cores()) as pool:
        return [np.array(by_freq) for by_freq in zip(*pool.map(at_frequency, wavelets), strict=True)]


def _usual(epochs, ours):
    """mne-connectivity's time, scaled from its first two frequencies."""
    options = {"method": "plv", "mode": "cwt_morlet", "cwt_freqs": _FREQS[:2], "cwt_n_cycles": _N_CYCLES}
    result, seconds = timed(partial(spectral_connectivity_epochs, epochs, block_size=8, **options))
    first, second = np.triu_indices(_N_CHANNELS, 1)
    agreeing(ours["plv"][:, :2], result.get_data("dense")[second, first], 1e-3)
    return "mne-connectivity, on one core, scaled from 2 frequencies", seconds * len(_FREQS) / 2


def all_pairs(sfreq):
    epochs = as_epochs(sy.simulate.coloured_noise((_N_TRIALS, _N_CHANNELS, round(_SECONDS * sfreq))), sfreq)
    ours, seconds = timed(lambda: sy.synchrony(epochs, freqs=_FREQS, n_cycles=_N_CYCLES, measures="plv"), 6)
    (theirs, chance), peer_seconds = timed(partial(numpy_plv, epochs), 3)
    agreeing(ours["plv_chance"], chance, 5e-3)
    return Race(
        f"All-pairs Morlet PLV at {sfreq:g} Hz: {_N_CHANNELS} channels, {_N_TRIALS} trials of {_SECONDS} s, "
        f"{len(_FREQS)} frequencies",
        seconds,
        "SciPy's FFT and NumPy's matrix product",
        peer_seconds,
        agreeing(ours["plv"].transpose("freq", "time", "pair"), theirs, 1e-3),
        *_usual(epochs, ours),
    )


def _noise(*shape, kind=np.float32):
    real, imag = np.random.default_rng(0).normal(size=(2, *shape))
    return (real + 1j * imag if kind is np.complex64 else real).astype(kind)


def _part(work, ours, peer, theirs, limit, as_theirs=np.asarray):
    """Both on one core. `as_theirs` only reorders our answer for the comparison."""
    with single_threaded_blas():
        (answer, seconds), (peers, peer_seconds) = on_one_core(lambda _: [timed(ours, 12), timed(theirs, 12)])(None)
    return Race(f"{work}, on one core", seconds, peer, peer_seconds, agreeing(as_theirs(answer), peers, limit))


def _phasors(values):
    return values * (1 / np.abs(values))


def _measures():
    values = _noise(128, 32, 60, kind=np.complex64)

    def products():
        phasors = _phasors(values)
        return phasors @ phasors.conj().swapaxes(1, 2) / np.float32(60)

    name = "Mean products of phasors: 128 moments, 32 channels, 60 trials"
    yield _part(name, partial(mean_products, values, True), "NumPy's matrix product", products, 1e-5)


def _neighbourhoods():
    halves = _noise(4096, 5, 5) / 4
    matrices = halves + halves.swapaxes(1, 2)
    ours, theirs = partial(small_matrices.eigenvalues, matrices), partial(np.linalg.eigvalsh, matrices)
    yield _part("Eigenvalues of 4096 matrices of 5 × 5", ours, "LAPACK", theirs, 1e-4, np.sort)


def races(_folder):
    yield from map(all_pairs, RATES)
    for parts in (_measures, _neighbourhoods):
        yield from parts()
