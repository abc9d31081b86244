"""Phase from linear filters: Morlet wavelets, the quadrature bank, and band-pass plus Hilbert."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.signal import detrend
from scipy.signal.windows import tukey

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import kernel

Rows = Callable[[int], Array]  # frequency index → complex coefficients (segment, channel, time)

TAPER = 0.1  # of a window, at each end (Bialonski & Lehnertz 2006, §II A)
_FLANK = 0.25  # of a pass band, on each side
_NEGLIGIBLE_GAIN = 1e-8  # of the largest: below single precision, and denormal products are slow
_CACHED = 2**15  # complex values


def unit_scale(data: Array) -> Array:
    """Scale each channel to about 1, so that single precision serves any unit."""
    size = np.abs(data).max(axis=(0, 2), keepdims=True)
    return np.asarray(data / np.where(size > 0, size, 1))


def tapered(data: Array, remove_trend: bool = False) -> Array:
    centred = detrend(data) if remove_trend else data - data.mean(axis=-1, keepdims=True)
    return np.asarray(centred * _taper(data.shape[-1]))


@lru_cache(maxsize=8)
def _taper(length: int) -> Array:
    return np.asarray(tukey(length, 2 * TAPER))


@kernel
def _condition(row_by_row: Array, taper: Array, out: Array) -> None:
    for index in range(len(out)):
        row, mean, power = row_by_row[index], 0.0, 0.0
        for t in range(len(taper)):
            mean += row[t]
        mean /= len(taper)
        for t in range(len(taper)):
            power += (row[t] - mean) ** 2
        scale = np.sqrt(len(taper) / power) if power > 0 else 0.0
        for t in range(len(taper)):
            out[index, t] = (row[t] - mean) * scale * taper[t]


def tapered_unit_scale(data: Array) -> Array:
    """Each row centred, scaled and tapered in one pass, for uses in which only its phase counts."""
    rows = np.ascontiguousarray(data, float).reshape(-1, data.shape[-1])
    out = np.empty(rows.shape, np.float32)
    _condition(rows, _taper(data.shape[-1]), out)
    return out.reshape(data.shape)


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
    return np.asarray(np.exp(-0.5 * ((freqs - centre) * n_cycles / centre) ** 2) * (freqs > 0))


def impulse_response(gain: Callable[[Array], Array], sfreq: float, reach: int) -> Array:
    """A filter cut off at ±`reach` samples, so that its output does not depend on how the signal is chunked."""
    taps = np.roll(fft.ifft(gain(fft.fftfreq(fft.next_fast_len(8 * reach), 1 / sfreq))), reach)[: 2 * reach + 1]
    return np.asarray(taps - taps.mean())


@kernel
def _fold(spectra: Array, gain: Array, out: Array) -> None:
    """Thinning in time is folding in frequency. All arrays hold complex values as pairs of floats."""
    length = out.shape[1]
    for row in range(len(out)):
        target = out[row]
        target[:] = 0
        for start in range(0, len(gain), length):
            own, weights = spectra[row, start:], gain[start:]
            for k in range(length):
                target[k] += own[k] * weights[k]


@kernel
def _by_moment(values: Array, first: int, out: Array) -> None:
    """From (channel, segment, time) into (time, channel, segment), from channel `first` on."""
    for channel in range(len(values)):
        for time in range(len(out)):
            target = out[time, first + channel]
            for segment in range(len(target)):
                target[segment] = values[channel, segment, time]


def filter_rows(data: Array, padding: int, decim: int, taps_of: Callable[[int], Array]) -> Rows:
    """Convolve (segment, channel, time), padded with zeros, with each row's taps; keep every `decim`th sample."""
    n_segments, n_channels, n_times = data.shape
    n_short, n_kept = fft.next_fast_len(-(-(n_times + padding) // decim), real=True), -(-n_times // decim)
    scaled, spectra = unit_scale(data), np.empty((n_channels, n_segments, n_short * decim), np.complex64)
    for channel in range(n_channels):
        spectra[channel] = fft.fft(scaled[:, channel], n_short * decim)

    def filtered(own: Array, gain: Array) -> Array:
        folded = np.empty((*own.shape[:2], n_short), np.complex64)
        _fold(own.reshape(-1, own.shape[2]).view(np.float32), gain, folded.reshape(-1, n_short).view(np.float32))
        return np.asarray(fft.ifft(folded, overwrite_x=True))

    def row(index: int) -> Array:
        taps, centred = taps_of(index), np.zeros(n_short * decim, complex)
        np.add.at(centred, (np.arange(len(taps)) - len(taps) // 2) % len(centred), taps)
        gain = fft.fft(centred).real
        gain[np.abs(gain) < _NEGLIGIBLE_GAIN * gain.max()] = 0
        gain = gain.astype(np.float32).repeat(2)
        if n_segments == 1:
            return filtered(spectra, gain)[..., :n_kept].swapaxes(0, 1)
        # Laid out as measures over trials read it, a few channels at a time while they are in the cache.
        out, step = np.empty((n_kept, n_channels, n_segments), np.complex64), _CACHED // (n_segments * n_short) + 1
        for first in range(0, n_channels, step):
            _by_moment(filtered(spectra[first : first + step], gain), first, out)
        return out.T

    return row


@lru_cache(maxsize=8)
def _analytic_gain(n_times: int, sfreq: float, low: float | None, high: float | None) -> Array:
    gain = 2 * band_gain(fft.rfftfreq(n_times, 1 / sfreq), low, high).astype(np.float32)
    if n_times % 2 == 0:
        gain[-1] /= 2  # The Nyquist bin is its own mirror image.
    return gain


def analytic(data: Array, sfreq: float = 1.0, low: float | None = None, high: float | None = None) -> Array:
    """The analytic signal along the last axis, optionally of one band."""
    data, n_times = data.astype(np.float32, copy=False), data.shape[-1]
    spectrum = fft.rfft(data)
    if low or high:
        return np.asarray(fft.ifft(spectrum * _analytic_gain(n_times, sfreq, low, high), n_times))
    out = np.empty(data.shape, np.complex64)  # The real part is known, which saves half the work.
    np.subtract(data, spectrum[..., :1].real / n_times, out=out.real)
    spectrum *= -1j
    out.imag = fft.irfft(spectrum, n_times, overwrite_x=True)
    return out
