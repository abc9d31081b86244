"""Many signals through many filters: one transform of each signal, and a short one back for each filter.

A filter reads only the bins that it passes, and the transform back has only the samples that are kept. So the cost of
a frequency does not depend on the sampling rate.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.fourier import BACK, LANES, Plan, bundles, plan, transform, transpose
from synchroscope.analysis.compute.simd.lengths import quick_length
from synchroscope.analysis.compute.simd.real_fourier import mean_and_variance, real_spectra
from synchroscope.analysis.compute.simd.vectors import load, splat, store, zipped
from synchroscope.analysis.compute.threads import kernel

# Of the largest gain. Between the two lies only the ripple from cutting a wavelet off at 5 standard deviations.
NEGLIGIBLE_GAIN, _NEGLIGIBLE_RIPPLE = 1e-6, 1e-7
_MOST_DECIM_WITH_RIPPLE = 4  # beyond it, reading the ripple's bins would cost more than the transform back
_STEP = 2 * LANES
Response = tuple[Array, Array]  # the bins that a filter passes, rising, and their gains


class Filters(NamedTuple):
    response: Callable[[int, int, float], Response]  # of a row, with the other arguments of `response_of`
    padding: int  # zeros to add, so that the end of a signal does not wrap around to its start
    top: float  # the highest frequency that they pass, as a share of the sampling rate


def response_of(taps: Array, n: int, negligible: float) -> Response:
    """Find a filter's response in a transform of length `n`. The middle tap is at lag 0, so the gain is real."""
    centred, first = np.zeros((len(taps) // n + 2) * n, complex), -(len(taps) // 2) % n
    centred[first : first + len(taps)] = taps
    gain = fft.fft(centred.reshape(-1, n).sum(axis=0)).real
    bins = np.flatnonzero(np.abs(gain) > negligible * gain.max())
    return bins.astype(np.int32), gain[bins].astype(np.float32)


@kernel
def _filter(spectra: Array, n_long: int, bins: Array, gains: Array, inverse: Plan, out: Array) -> None:
    """Filter and decimate half spectra (group, bin) into signals (group, time). Both are bundles."""
    places = inverse[2]
    n_short = len(places)
    for group in range(len(spectra)):
        spectrum, folded, fold = spectra[group], out[group], 0
        for at in range(0, n_short * _STEP, LANES):
            store(folded, at, splat(np.float32(0)))
        for k in range(len(bins)):
            while bins[k] - fold >= n_short:  # Decimation in time is folding in frequency.
                fold += n_short
            is_negative = 2 * bins[k] > n_long  # Then it is the conjugate of its mirror image.
            at, to = (n_long - bins[k] if is_negative else bins[k]) * _STEP, places[bins[k] - fold] * _STEP
            real_gain, imag_gain = splat(gains[k]), splat(-gains[k] if is_negative else gains[k])
            store(folded, to, load(folded, to) + real_gain * load(spectrum, at))
            store(folded, to + LANES, load(folded, to + LANES) + imag_gain * load(spectrum, at + LANES))
        transform(folded, inverse, BACK)


@kernel
def _unbundle(signals: Array, first: int, out: Array, by_time: bool) -> None:
    """Copy bundles (group, time) to `out`: (time, signal) or else (signal, time), as pairs of floats."""
    n_times, n_signals = (len(out), out.shape[1] // 2) if by_time else (out.shape[1] // 2, len(out))
    for group in range(len(signals)):
        bundle, count = signals[group], min(LANES, n_signals - first)
        if not by_time:
            shape, lanes = (2 * n_times, count), np.int64(LANES)
            transpose(bundle.reshape(-1), np.int64(0), lanes, shape, out.reshape(-1), first * 2 * n_times, 2 * n_times)
        elif count == LANES:
            for t in range(n_times):
                low, high = zipped(load(bundle, t * _STEP), load(bundle, t * _STEP + LANES))
                store(out, 2 * (t * n_signals + first), low)
                store(out, 2 * (t * n_signals + first) + LANES, high)
        else:
            for t in range(n_times):
                target = out[t, 2 * first :]
                for lane in range(count):
                    target[2 * lane], target[2 * lane + 1] = bundle[t, 0, lane], bundle[t, 1, lane]
        first += LANES


def _decimated_length(n_times: int, decim: int, multiple: int = 2) -> int:
    """Choose the length of the inverse transform. The forward one is `decim` times as long."""
    return multiple * quick_length(math.ceil(n_times / (decim * multiple)))


def spectra_bytes(shape: tuple[int, ...], filters: Filters, decim: int) -> float:
    """Estimate the bytes that a `Convolution` of (…, time) holds."""
    n_long = _decimated_length(shape[-1] + filters.padding, decim) * decim
    return 8 * LANES * math.ceil(math.prod(shape[:-1]) / LANES) * n_long * min(filters.top, 0.5)


class Convolution:
    """The convolution of (segment, channel, time) with each row's filter. Every `decim`th sample is kept.

    A signal first loses its mean if that exceeds `large_offset` standard deviations. Each channel is divided by its
    entry in `scales`, so that single precision serves any unit. With `by_time`, each moment's values lie together in
    memory, as measures over trials read them.
    """

    _CACHED_SAMPLES = 4096  # of bundles at a time

    def __init__(
        self, data: Array, filters: Filters, decim: int, large_offset: float, by_time: bool = False, multiple: int = 2
    ) -> None:
        self._filters, self._by_time = filters, by_time
        self.n_segments, self.n_channels, n_times = data.shape
        self.n_kept = math.ceil(n_times / decim)
        self.n_short = _decimated_length(n_times + filters.padding, decim, multiple)
        self.n_long = self.n_short * decim

        signals = data.swapaxes(0, 1)  # (channel, segment, time)
        mean, variance = mean_and_variance(signals)
        offsets = np.where(np.abs(mean) / large_offset > np.sqrt(variance), mean, 0) if large_offset else mean
        sizes = np.sqrt((variance + (mean - offsets) ** 2).mean(axis=1))
        self.scales = np.where(sizes > 0, sizes, 1)  # (channel)
        n_bins = min(math.ceil(filters.top * self.n_long), self.n_long // 2) + 1
        self.spectra = real_spectra(signals, offsets, 1 / self.scales[:, None], self.n_long, n_bins)

    def response(self, index: int, with_ripple: bool = True) -> Response:
        """Give one row's response, within the bins that `spectra` holds, and scaled for the inverse transform."""
        with_ripple &= self.n_long <= _MOST_DECIM_WITH_RIPPLE * self.n_short
        bins, gains = self._filters.response(index, self.n_long, _NEGLIGIBLE_RIPPLE if with_ripple else NEGLIGIBLE_GAIN)
        is_held = np.minimum(bins, self.n_long - bins) < self.spectra.shape[1]
        return bins[is_held], gains[is_held] / np.float32(self.n_short)

    def in_bundles(self, response: Response, spectra: Array, out: Array) -> Array:
        """Filter some of `spectra` into bundles (group, time). For this package only."""
        _filter(spectra, self.n_long, *response, plan(self.n_short), out)
        return out[: len(spectra)]

    def __call__(self, index: int) -> Array:
        """Filter with one row's filter, into complex coefficients (segment, channel, time)."""
        shape = (self.n_channels * self.n_segments, self.n_kept)
        out = np.empty(shape[::-1] if self._by_time else shape, np.complex64)
        response, n_groups = self.response(index), min(max(self._CACHED_SAMPLES // self.n_short, 1), len(self.spectra))
        scratch = bundles(n_groups, self.n_short, make=np.empty)
        for first in range(0, len(self.spectra), n_groups):
            signals = self.in_bundles(response, self.spectra[first : first + n_groups], scratch)
            _unbundle(signals, first * LANES, out.view(np.float32), self._by_time)
        if self._by_time:
            return out.reshape(self.n_kept, self.n_channels, -1).T
        return out.reshape(-1, self.n_segments, self.n_kept).swapaxes(0, 1)
