"""The mean products of all pairs of channels, for matrices too small for BLAS to be quick."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.fourier import LANES, bundles, transpose
from synchroscope.analysis.compute.simd.vectors import load, root, splat, store, zipped
from synchroscope.analysis.compute.threads import kernel

_TINY = np.float32(1e-30)
_TILE = 64  # observations at a time, which stay in the cache


@kernel
def _add_products(values: Array, start: int, stop: int, n_channels: int, sums: Array) -> None:
    """Add x·conj(y) of bundles (group, observation) to (channel of x, group of y), on and above the diagonal."""
    n_groups, step, x = len(values), 2 * LANES, values.reshape(-1)
    size = values.shape[1] * step
    for i in range(0, n_channels, 4):
        origin = i // LANES * size + i % LANES
        for group in range(i // LANES, n_groups):
            r0 = r1 = r2 = r3 = i0 = i1 = i2 = i3 = splat(np.float32(0))
            for at in range(start * step, stop * step, step):
                c, d = load(x, group * size + at), load(x, group * size + at + LANES)
                real, imag = np.uint64(origin + at), np.uint64(origin + at + LANES)
                a, b = splat(x[real]), splat(x[imag])
                r0, i0 = r0 + a * c + b * d, i0 + b * c - a * d
                a, b = splat(x[real + np.uint64(1)]), splat(x[imag + np.uint64(1)])
                r1, i1 = r1 + a * c + b * d, i1 + b * c - a * d
                a, b = splat(x[real + np.uint64(2)]), splat(x[imag + np.uint64(2)])
                r2, i2 = r2 + a * c + b * d, i2 + b * c - a * d
                a, b = splat(x[real + np.uint64(3)]), splat(x[imag + np.uint64(3)])
                r3, i3 = r3 + a * c + b * d, i3 + b * c - a * d
            to = (i * n_groups + group) * step
            for real_sum, imag_sum in ((r0, i0), (r1, i1), (r2, i2), (r3, i3)):
                store(sums, to, load(sums, to) + real_sum)
                store(sums, to + LANES, load(sums, to + LANES) + imag_sum)
                to += n_groups * step


@kernel
def _hermitian_mean(sums: Array, count: int, n: int, out: Array, start: int) -> None:
    """Complete the sums of `_add_products` to a whole matrix, as pairs of floats in the flat `out`."""
    n_groups, scale, index = sums.shape[1], np.float32(1 / count), np.uint64
    for i in range(n):
        row = start + 2 * i * n
        for group in range(i // LANES, n // LANES):
            at = (i * n_groups + group) * 2 * LANES
            low, high = zipped(load(sums, at) * splat(scale), load(sums, at + LANES) * splat(scale))
            store(out, row + 2 * group * LANES, low)
            store(out, row + (2 * group + 1) * LANES, high)
        for lane in range(n % LANES):
            to = row + 2 * (n // LANES * LANES + lane)
            out[index(to)], out[index(to + 1)] = sums[i, -1, 0, lane] * scale, sums[i, -1, 1, lane] * scale
        for j in range(i // LANES * LANES):
            at, to = start + 2 * (j * n + i), row + 2 * j
            out[index(to)], out[index(to + 1)] = out[index(at)], -out[index(at + 1)]


@kernel
def _mean_products(parts: Array, of_phasors: bool, tile: Array, out: Array) -> None:
    n_points, n_channels, length = parts.shape
    sums = np.empty((len(tile) * LANES, len(tile), 2, LANES), np.float32)
    source, target = parts.reshape(-1), tile.reshape(-1)
    for point in range(n_points):
        sums[:] = 0
        for start in range(0, length, 2 * _TILE):
            size = min(2 * _TILE, length - start)
            for first in range(0, n_channels, LANES):
                at, shape = (point * n_channels + first) * length + start, (min(LANES, n_channels - first), size)
                transpose(source, at, length, shape, target, first * 2 * _TILE, np.int64(LANES))
                for to in range(first * 2 * _TILE, first * 2 * _TILE + size * LANES * of_phasors, 2 * LANES):
                    real, imag = load(target, to), load(target, to + LANES)
                    scale = splat(np.float32(1)) / root(real * real + imag * imag + splat(_TINY))
                    store(target, to, real * scale)
                    store(target, to + LANES, imag * scale)
            _add_products(tile, 0, size // 2, n_channels, sums)
        _hermitian_mean(sums, length // 2, n_channels, out, 2 * point * n_channels**2)


def mean_products(values: Array, of_phasors: bool = False) -> Array:
    """Average x·conj(y) over the last axis, into (…, channel, channel). `of_phasors` gives each value the size 1."""
    n = values.shape[-2]
    parts = np.ascontiguousarray(values, np.complex64).reshape(-1, *values.shape[-2:]).view(np.float32)
    out = np.empty((*values.shape[:-1], n), np.complex64)
    _mean_products(parts, of_phasors, bundles(-(-n // LANES), _TILE), out.reshape(-1).view(np.float32))
    return out
