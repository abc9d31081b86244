"""Phase from linear filters: Morlet wavelets, the quadrature bank, and band-pass plus Hilbert."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy
from scipy import fft

from synchroscope.analysis.arrays import Array

Rows = Callable[[int], Array]  # frequency index → complex coefficients (segment, channel, time)

TAPER = 0.1  # of a window, at each end (Bialonski & Lehnertz 2006, §II A)
_FLANK = 0.25  # of a pass band, on each side


def unit_scale(data: Array) -> Array:
    """Scale each channel to about 1, so that single precision serves any unit."""
    size = np.maximum(data.max(axis=(0, 2), keepdims=True), -data.min(axis=(0, 2), keepdims=True))
    return np.asarray(data / np.where(size > 0, size, 1))


def tapered(data: Array, remove_trend: bool = False) -> Array:
    """Remove the mean, and taper a tenth at each end of the last axis."""
    centred = data - data.mean(axis=-1, keepdims=True)
    if remove_trend and data.shape[-1] > 1:
        line = np.linspace(-1, 1, data.shape[-1], dtype=centred.dtype)
        centred -= (centred @ (line / (line @ line)))[..., None] * line
    return np.asarray(centred * taper(data.shape[-1]))


@lru_cache(maxsize=8)
def taper(length: int) -> Array:
    return np.asarray(scipy.signal.windows.tukey(length, 2 * TAPER))


def quadrature_gain(freqs: Array, centre: float, width: float) -> Array:
    """A raised cosine `width` Hz wide, with its lower half narrowed so as not to reach 0 Hz."""
    offset = (freqs - centre) / np.where(freqs < centre, min(width / 2, centre), width / 2)
    return np.where(np.abs(offset) < 1, np.cos(np.pi / 2 * offset) ** 2, 0.0)


def band_gain(freqs: Array, low: float | None, high: float | None) -> Array:
    """1 on the positive frequencies of a band, falling to 0 along a cosine flank outside it."""
    flank = _FLANK * (high - (low or 0) if high else low or 1)
    below = (low - freqs) / min(flank, low) if low else np.zeros_like(freqs)
    above = (freqs - high) / flank if high else np.zeros_like(freqs)
    outside = np.clip(np.maximum(below, above), 0, 1)
    return np.where((freqs > 0) & (outside < 1), np.cos(np.pi / 2 * outside) ** 2, 0.0)


def morlet_gain(freqs: Array, centre: float, n_cycles: float) -> Array:
    """A Gaussian around `centre` Hz with a standard deviation of centre/n_cycles, on the positive frequencies."""
    deviations = (freqs - centre) * n_cycles / centre
    return np.asarray(np.exp(-0.5 * deviations**2) * (freqs > 0))


def morlet_taps(sfreq: float, centre: float, n_cycles: float) -> Array:
    """MNE's wavelet with a mean of zero: ±5 standard deviations long, with an energy of 2."""
    deviation = n_cycles / (2 * np.pi * centre)  # s
    later = np.arange(0, 5 * deviation, 1 / sfreq)
    times = np.concatenate([-later[:0:-1], later])
    oscillation = np.exp(2j * np.pi * centre * times) - np.exp(-(n_cycles**2) / 2)
    taps = oscillation * np.exp(-0.5 * (times / deviation) ** 2)
    return np.asarray(taps * np.sqrt(2) / np.linalg.norm(taps))


def impulse_response(gain: Callable[[Array], Array], sfreq: float, reach: int) -> Array:
    """A filter cut off at ±`reach` samples, so that its output does not depend on how the signal is chunked."""
    freqs = fft.fftfreq(fft.next_fast_len(8 * reach), 1 / sfreq)
    response = fft.ifft(gain(freqs))
    taps = np.roll(response, reach)[: 2 * reach + 1]
    return np.asarray(taps - taps.mean())


def analytic(data: Array, sfreq: float = 1.0, low: float | None = None, high: float | None = None) -> Array:
    """z = s + j·Hs (Bialonski eqs. 3 and 5) along the last axis, optionally of one band."""
    n_times = data.shape[-1]
    gain = band_gain(fft.rfftfreq(n_times, 1 / sfreq), low, high).astype(np.float32)
    if n_times % 2 == 0:
        gain[-1] /= 2  # The Nyquist bin is its own mirror image.
    spectrum = fft.rfft(data.astype(np.float32))
    # The positive frequencies are doubled, and the negative ones left out.
    return np.asarray(fft.ifft(spectrum * (2 * gain), n_times))
