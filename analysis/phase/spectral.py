"""Phase from linear filters: Morlet wavelets, the quadrature bank, and band-pass plus Hilbert."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.signal import detrend
from scipy.signal.windows import tukey

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import kernel
from synchroscope.analysis.fourier import LANES, Plan, bundles, plan, quick_length, transform, transpose
from synchroscope.analysis.lanes import load, splat, store, zipped

Rows = Callable[[int], Array]  # frequency index → complex coefficients (segment, channel, time)

TAPER = 0.1  # of a window, at each end (Bialonski & Lehnertz 2006, §II A)
_FLANK = 0.25  # of a pass band, on each side
_NEGLIGIBLE_GAIN = 1e-8  # of the largest: below single precision


def unit_scale(data: Array) -> Array:
    """Scale each channel to about 1, so that single precision serves any unit."""
    size = np.abs(data).max(axis=(0, 2), keepdims=True)
    return np.asarray(data / np.where(size > 0, size, 1))


def tapered(data: Array, remove_trend: bool = False) -> Array:
    centred = detrend(data) if remove_trend else data - data.mean(axis=-1, keepdims=True)
    return np.asarray(centred * taper(data.shape[-1]))


@lru_cache(maxsize=8)
def taper(length: int) -> Array:
    return np.asarray(tukey(length, 2 * TAPER))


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
def _filter(spectra: Array, bins: Array, gain: Array, scratch: Array, inverse: Plan, out: Array, by_time: bool) -> None:
    """From bundles of spectra to `out`, which is (time, signal) or else (signal, time), as pairs of floats."""
    n_times, n_signals = (len(out), out.shape[1] // 2) if by_time else (out.shape[1] // 2, len(out))
    places = bins % scratch.shape[1] * 2 * LANES  # Thinning in time is folding in frequency.
    for group in range(len(spectra)):
        spectrum, folded = spectra[group], scratch[0]
        folded[:] = 0
        for k in range(len(bins)):
            at, to, weight = bins[k] * 2 * LANES, places[k], splat(gain[k])
            store(folded, to, load(folded, to) + weight * load(spectrum, at))
            store(folded, to + LANES, load(folded, to + LANES) + weight * load(spectrum, at + LANES))
        signals, _ = transform(folded, scratch[1], inverse)
        first, count = group * LANES, min(LANES, n_signals - group * LANES)
        if not by_time:
            shape = (2 * n_times, count)
            transpose(signals.reshape(-1), 0, LANES, shape, out.reshape(-1), first * 2 * n_times, 2 * n_times)
        elif count == LANES:
            for t in range(n_times):
                low, high = zipped(load(signals, 2 * t * LANES), load(signals, (2 * t + 1) * LANES))
                store(out, 2 * (t * n_signals + first), low)
                store(out, 2 * (t * n_signals + first) + LANES, high)
        else:
            for t in range(n_times):
                target = out[t, 2 * first :]
                for lane in range(count):
                    target[2 * lane], target[2 * lane + 1] = signals[t, 0, lane], signals[t, 1, lane]


def filter_rows(data: Array, padding: int, decim: int, taps_of: Callable[[int], Array], by_time: bool) -> Rows:
    """Convolve (segment, channel, time), padded with zeros, with each row's taps; keep every `decim`th sample.

    With `by_time`, each moment's values lie together in memory, as measures over trials read them.
    """
    n_segments, n_channels, n_times = data.shape
    n_short, n_kept = quick_length(-(-(n_times + padding) // decim)), -(-n_times // decim)
    n, signals = n_short * decim, unit_scale(data).swapaxes(0, 1).reshape(-1, n_times)
    spectra, inverse = bundles(-(-len(signals) // LANES), n), plan(n_short, True)
    assert inverse
    for group, first in enumerate(range(0, len(signals), LANES)):
        # In double precision, or a strong band's rounding would swamp a weak one.
        own = fft.fft(signals[first : first + LANES].T, n, axis=0)
        spectra[group, :, 0, : own.shape[1]], spectra[group, :, 1, : own.shape[1]] = own.real, own.imag

    def row(index: int) -> Array:
        taps, centred = taps_of(index), np.zeros(n, complex)
        np.add.at(centred, (np.arange(len(taps)) - len(taps) // 2) % n, taps)
        gain = (fft.fft(centred).real / n_short).astype(np.float32)
        bins = np.flatnonzero(np.abs(gain) > _NEGLIGIBLE_GAIN * gain.max())
        out = np.empty((n_kept, len(signals)) if by_time else (len(signals), n_kept), np.complex64)
        _filter(spectra, bins, gain[bins], bundles(2, n_short), inverse, out.view(np.float32), by_time)
        return out.reshape(n_kept, n_channels, -1).T if by_time else out.reshape(-1, n_segments, n_kept).swapaxes(0, 1)

    return row


def analytic(data: Array, sfreq: float = 1.0, low: float | None = None, high: float | None = None) -> Array:
    """The analytic signal along the last axis, optionally of one band."""
    n_times = data.shape[-1]
    gain = band_gain(fft.rfftfreq(n_times, 1 / sfreq), low, high).astype(np.float32)
    if n_times % 2 == 0:
        gain[-1] /= 2  # The Nyquist bin is its own mirror image.
    return np.asarray(fft.ifft(fft.rfft(data.astype(np.float32)) * (2 * gain), n_times))
