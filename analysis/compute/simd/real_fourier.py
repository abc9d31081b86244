"""The spectra of many real signals, as bundles. The signals are read where they lie, in either precision."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.fourier import FORWARD, LANES, Plan, bundles, plan, transform, transpose
from synchroscope.analysis.compute.simd.lengths import radices_of
from synchroscope.analysis.compute.simd.vectors import load, splat, store
from synchroscope.analysis.compute.threads import kernel, n_cores, thread_pool

_STEP = 2 * LANES
_TILE = 17 * LANES  # samples at a time; rows of a power of two would fight for the same places in the cache


def _in_memory(signals: Array) -> tuple[Array, Array]:
    """All the memory that (…, time) spans, and where each signal starts. One kernel then serves every layout."""
    size = signals.itemsize
    if signals.dtype not in (np.float32, np.float64):
        return _in_memory(signals.astype(float))
    if signals.strides[-1] != size or min(signals.strides) < 0 or any(stride % size for stride in signals.strides):
        signals = signals.copy()
    starts = np.tensordot(np.array(signals.strides[:-1]) // size, np.indices(signals.shape[:-1]), 1).ravel()
    return as_strided(signals, (starts[-1] + signals.shape[-1],), (size,), writeable=False), starts


@kernel
def _moments(memory: Array, starts: Array, n_times: int, out: Array) -> None:
    for number in range(len(starts)):
        signal = memory[starts[number] : starts[number] + n_times]
        # Measured from the first sample, so that an offset does not swamp the variance.
        first, total, squares = np.float64(signal[0]), 0.0, 0.0
        for t in range(n_times):
            total += signal[t] - first
            squares += (signal[t] - first) ** 2
        out[0, number] = first + total / n_times
        out[1, number] = max(squares / n_times - (total / n_times) ** 2, 0.0)


def mean_and_variance(signals: Array) -> tuple[Array, Array]:
    """Find the mean and variance along the last axis, in one pass and without a copy."""
    out = np.empty((2, *signals.shape[:-1]))
    _moments(*_in_memory(signals), signals.shape[-1], out.reshape(2, -1))
    return out[0], out[1]


@kernel
def _condition(memory: Array, starts: Array, n_times: int, levels: Array, tile: Array, out: Array) -> None:
    """Up to 16 signals, each less its offset and times its factor, into the flat (time, lane)."""
    for start in range(0, n_times, _TILE):
        size = min(_TILE, n_times - start)
        for lane in range(LANES):
            source = min(lane, len(starts) - 1)
            offset, factor = levels[source, 0], levels[source, 1] * (lane == source)
            signal, target = memory[starts[source] + start :], tile[lane * _TILE :]
            for t in range(size):
                target[t] = (signal[t] - offset) * factor
        transpose(tile, np.int64(0), np.int64(_TILE), (np.int64(LANES), size), out, start * LANES, np.int64(LANES))


@kernel
def _untangle(packed: Array, half: Plan, twiddles: Array, out: Array) -> None:
    """The even samples were the real part of z, and the odd ones its imaginary part. X_k = E_k + exp(−2πjk/n)·O_k."""
    transform(packed, half, FORWARD)
    places, one_half = half[2], splat(np.float32(0.5))
    n = len(places)
    for k in range(len(out)):
        at, mirrored = places[k if k < n else 0] * _STEP, places[n - k if k else 0] * _STEP
        a, b = load(packed, at), load(packed, at + LANES)
        c, d = load(packed, mirrored), load(packed, mirrored + LANES)
        odd_real, odd_imag, cos, sin = b + d, c - a, splat(twiddles[k, 0]), splat(twiddles[k, 1])
        store(out, k * _STEP, (a + c + odd_real * cos - odd_imag * sin) * one_half)
        store(out, k * _STEP + LANES, (b - d + odd_real * sin + odd_imag * cos) * one_half)


@lru_cache(maxsize=8)
def _twiddles(n: int) -> Array:
    """exp(−2πjk/n) up to half the rate, as (k, real or imaginary)."""
    return np.exp(-2j * np.pi * np.arange(n // 2 + 1) / n).astype(np.complex64).view(np.float32).reshape(-1, 2)


def real_spectra(signals: Array, offsets: Array | float, factors: Array | float, n: int, n_bins: int) -> Array:
    """The first `n_bins` of rfft((signals − offsets)·factors, n), as bundles (group of 16 signals, bin).

    `signals` is (…, time), and the offsets and factors broadcast to (…). Lanes that are left over hold 0.
    """
    n_times, half = signals.shape[-1], None if n % 2 or radices_of(n // 2) is None else plan(n // 2)
    memory, starts = _in_memory(signals)
    levels = np.column_stack([np.broadcast_to(level, signals.shape[:-1]).ravel() for level in (offsets, factors)])
    spectra = bundles(-(-len(starts) // LANES), n_bins, make=np.empty)

    def fill(groups: Array) -> None:
        packed, tile = bundles(-(-n // 2), make=np.empty), np.empty(LANES * _TILE, np.float32)
        by_time = packed.reshape(-1, LANES)
        for group in groups.tolist():
            lanes = slice(group * LANES, (group + 1) * LANES)
            _condition(memory, starts[lanes], n_times, levels[lanes], tile, packed.reshape(-1))
            by_time[n_times:] = 0
            if half:
                _untangle(packed, half, _twiddles(n), spectra[group])
            else:
                spectrum = fft.rfft(by_time[:n], axis=0)[:n_bins]
                spectra[group, :, 0], spectra[group, :, 1] = spectrum.real, spectrum.imag

    with thread_pool() as spread:
        list(spread(fill, np.array_split(np.arange(len(spectra)), min(n_cores(), len(spectra)))))
    return spectra
