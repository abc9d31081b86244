"""The PLV of every pair across trials, straight from the filters' output and for 16 moments at once."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.fourier import LANES, transpose
from synchroscope.analysis.compute.threads import kernel
from synchroscope.analysis.compute.vectors import load, root, splat, store

_STEP = 2 * LANES


@kernel
def _block(x: Array, n: int, n_trials: int, sizes: Array) -> None:
    """Fill `sizes` (pair, moment), two first channels by four second ones at a time."""
    size = n_trials * _STEP
    for i in range(0, n - 1, 2):
        for j in range(i + 1, n, 4):
            j1, j2, j3 = min(j + 1, n - 1) * size, min(j + 2, n - 1) * size, min(j + 3, n - 1) * size
            r0 = r1 = r2 = r3 = r4 = r5 = r6 = r7 = i0 = i1 = i2 = i3 = i4 = i5 = i6 = i7 = splat(np.float32(0))
            for at in range(0, size, _STEP):
                a, b = load(x, i * size + at), load(x, i * size + at + LANES)
                e, f = load(x, (i + 1) * size + at), load(x, (i + 1) * size + at + LANES)
                c, d = load(x, j * size + at), load(x, j * size + at + LANES)
                r0, i0, r4, i4 = r0 + a * c + b * d, i0 + b * c - a * d, r4 + e * c + f * d, i4 + f * c - e * d
                c, d = load(x, j1 + at), load(x, j1 + at + LANES)
                r1, i1, r5, i5 = r1 + a * c + b * d, i1 + b * c - a * d, r5 + e * c + f * d, i5 + f * c - e * d
                c, d = load(x, j2 + at), load(x, j2 + at + LANES)
                r2, i2, r6, i6 = r2 + a * c + b * d, i2 + b * c - a * d, r6 + e * c + f * d, i6 + f * c - e * d
                c, d = load(x, j3 + at), load(x, j3 + at + LANES)
                r3, i3, r7, i7 = r3 + a * c + b * d, i3 + b * c - a * d, r7 + e * c + f * d, i7 + f * c - e * d
            sums = ((r0, i0), (r1, i1), (r2, i2), (r3, i3), (r4, i4), (r5, i5), (r6, i6), (r7, i7))
            for place, (real, imag) in enumerate(sums):
                first, second = i + place // 4, j + place % 4
                if first < second < n:
                    pair = first * (2 * n - first - 1) // 2 + second - first - 1
                    store(sizes, pair * LANES, root(real * real + imag * imag))


@kernel
def locking(phasors: Array, n_channels: int, n_trials: int) -> Array:
    """(moment, pair), from `Convolution.phasors_in_lanes`. Moments beyond the last are meaningless."""
    n_pairs = n_channels * (n_channels - 1) // 2
    sizes, out = np.empty(n_pairs * LANES, np.float32), np.empty(len(phasors) * n_pairs * LANES, np.float32)
    for block in range(len(phasors)):
        _block(phasors[block], n_channels, n_trials, sizes)
        for k in range(len(sizes)):
            sizes[k] = min(sizes[k] / np.float32(n_trials), np.float32(1))
        transpose(sizes, 0, LANES, (n_pairs, LANES), out, block * len(sizes), n_pairs)
    return out.reshape(-1, n_pairs)


@kernel
def gathered(phasors: Array, moments: Array, signals: Array) -> Array:
    """Complex (draw, channel, trial): at each draw's moment, the values of its `signals`."""
    out, flat, index = np.empty(signals.shape, np.complex64), phasors.reshape(-1), np.uint64
    for draw in range(len(signals)):
        start = moments[draw] // LANES * phasors.shape[1] * _STEP + moments[draw] % LANES
        drawn, target = signals[draw].reshape(-1), out[draw].reshape(-1)
        for k in range(len(drawn)):
            at = start + drawn[k] * _STEP
            target[k] = complex(flat[index(at)], flat[index(at + LANES)])
    return out
