"""Many signals through many filters: one transform of each signal, and one back for each filter."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.fourier import BACK, LANES, Plan, bundles, plan, quick_length, transform, transpose
from synchroscope.analysis.compute.threads import kernel, n_cores, thread_pool
from synchroscope.analysis.compute.vectors import load, root, splat, store, transpose_square, zipped
from synchroscope.analysis.phase.spectral import unit_scale

_NEGLIGIBLE_GAIN = 1e-8  # of the largest: below single precision
_STEP = 2 * LANES
Filter = tuple[Array, Array, Array, Plan]  # the bins that it passes, their gains, a spare bundle, and its plan


@kernel
def _mirror(halves: Array, bundle: Array) -> None:
    """From the spectra of real signals, as (signal, pairs of floats), to a bundle with every frequency."""
    n = len(bundle)
    for k in range(n):
        at, sign = (2 * k, 1) if 2 * k <= n else (2 * (n - k), -1)
        for lane in range(len(halves)):
            bundle[k, 0, lane], bundle[k, 1, lane] = halves[lane, np.uint64(at)], sign * halves[lane, np.uint64(at + 1)]


@kernel
def _filtered(spectrum: Array, band_pass: Filter) -> Array:
    bins, gain, folded, plan = band_pass
    places, fold = plan[2], 0  # Thinning in time is folding in frequency.
    for at in range(0, folded.size, LANES):
        store(folded, at, splat(np.float32(0)))
    for k in range(len(bins)):
        while bins[k] - fold >= len(folded):
            fold += len(folded)
        at, to, weight = bins[k] * _STEP, places[bins[k] - fold] * _STEP, splat(gain[k])
        store(folded, to, load(folded, to) + weight * load(spectrum, at))
        store(folded, to + LANES, load(folded, to + LANES) + weight * load(spectrum, at + LANES))
    transform(folded, plan, BACK)
    return folded


@kernel
def _coefficients(spectra: Array, band_pass: Filter, out: Array, by_time: bool) -> None:
    """`out` is (time, signal) or else (signal, time), as pairs of floats."""
    n_times, n_signals = (len(out), out.shape[1] // 2) if by_time else (out.shape[1] // 2, len(out))
    for group in range(len(spectra)):
        signals = _filtered(spectra[group], band_pass)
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


@kernel
def _phasors(spectra: Array, band_pass: Filter, n_times: int, out: Array) -> None:
    square = np.zeros((LANES, 2, LANES), np.float32)
    for group in range(len(spectra)):
        signals = _filtered(spectra[group], band_pass)
        for block in range(len(out)):
            for t in range(min(LANES, n_times - block * LANES)):
                at = (block * LANES + t) * _STEP
                real, imag = load(signals, at), load(signals, at + LANES)
                scale = splat(np.float32(1)) / root(real * real + imag * imag + splat(np.float32(1e-30)))
                store(square, t * _STEP, real * scale)
                store(square, t * _STEP + LANES, imag * scale)
            for part in (0, LANES):
                transpose_square(square, part, _STEP, out, (block * len(spectra) + group) * LANES * _STEP + part, _STEP)


class Convolution:
    """Of (segment, channel, time), padded with zeros, with each row's taps; every `decim`th sample is kept.

    With `by_time`, each moment's values lie together in memory, as measures over trials read them.
    """

    def __init__(self, data: Array, padding: int, decim: int, taps_of: Callable[[int], Array], by_time: bool) -> None:
        self._shape, self._taps_of, self._by_time = data.shape, taps_of, by_time
        n_times = data.shape[2]
        self._n_kept = math.ceil(n_times / decim)
        self._n_short = quick_length(math.ceil((n_times + padding) / decim))  # of the transform back
        n_long = self._n_short * decim  # of the transform there
        signals = unit_scale(data).swapaxes(0, 1).reshape(-1, n_times)  # (channel × segment, time)
        self._spectra = bundles(math.ceil(len(signals) / LANES), n_long)

        def fill(groups: Array) -> None:
            for group in groups.tolist():
                # In double precision, or a strong band's rounding would swamp a weak one.
                in_double = np.ascontiguousarray(signals[group * LANES : (group + 1) * LANES], float)
                halves = fft.rfft(in_double, n_long)
                _mirror(halves.view(float), self._spectra[group])

        with thread_pool() as spread:
            list(spread(fill, np.array_split(np.arange(len(self._spectra)), n_cores())))

    def _filter(self, index: int) -> Filter:
        inverse = plan(self._n_short)
        assert inverse
        taps = self._taps_of(index)
        lags = np.arange(len(taps)) - len(taps) // 2
        # With the middle tap at lag 0, the gain is real and the filter delays nothing.
        centred = np.zeros(self._spectra.shape[1], complex)
        np.add.at(centred, lags % len(centred), taps)
        gain = (fft.fft(centred).real / self._n_short).astype(np.float32)
        bins = np.flatnonzero(np.abs(gain) > _NEGLIGIBLE_GAIN * gain.max())
        return bins, gain[bins], bundles(self._n_short), inverse

    def __call__(self, index: int) -> Array:
        """Complex coefficients (segment, channel, time)."""
        n_segments, n_channels, _ = self._shape
        shape = (n_channels * n_segments, self._n_kept)
        out = np.empty(shape[::-1] if self._by_time else shape, np.complex64)
        _coefficients(self._spectra, self._filter(index), out.view(np.float32), self._by_time)
        if self._by_time:
            return out.reshape(self._n_kept, n_channels, -1).T
        return out.reshape(-1, n_segments, self._n_kept).swapaxes(0, 1)

    def phasors_in_lanes(self, index: int) -> Array:
        """exp(jφ) as bundles (block of moments, channel × segment), with one moment in each lane."""
        out = bundles(-(-self._n_kept // LANES), len(self._spectra) * LANES, make=np.empty)
        _phasors(self._spectra, self._filter(index), self._n_kept, out)
        return out
