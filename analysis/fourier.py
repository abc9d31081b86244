"""Fourier transforms of 16 signals at once, one in each lane: several times as fast as SciPy's, which uses 4.

A bundle is a float32 array (sample, real or imaginary, lane). Nothing here divides by the length.
"""

from functools import lru_cache

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import kernel
from synchroscope.analysis.lanes import BYTES, load, splat, store, transpose_square

LANES = BYTES // 4
_STEP = 2 * LANES
_LARGEST_RADIX = 31
Plan = tuple[Array, Array]  # the radices, and exp(∓2πjk/n) as (k, real or imaginary)


@lru_cache(maxsize=16)
def plan(n: int, inverse: bool = False) -> Plan | None:
    """None if `n` has a large prime factor, which makes this method slow."""
    radices, rest = [], n
    for radix in (4, *range(2, _LARGEST_RADIX + 1)):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    if rest > 1:
        return None
    angles = (2 if inverse else -2) * np.pi * np.arange(n) / n
    return np.array(radices, np.int64), np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32)


def bundles(*shape: int) -> Array:
    """Zeros of (*shape, 2, LANES), aligned so that no load straddles two cache lines."""
    size = int(np.prod(shape)) * _STEP
    memory = np.zeros(size + LANES, np.float32)
    return memory[-memory.ctypes.data % BYTES // 4 :][:size].reshape(*shape, 2, LANES)


@kernel
def transpose(source: Array, at: int, step: int, shape: tuple[int, int], target: Array, to: int, to_step: int) -> None:
    """Copy `shape` (rows, columns) between flat arrays, which is how signals get into bundles and out again."""
    n_rows, n_columns = shape
    if min(shape) < LANES:
        for row in range(n_rows):
            for column in range(n_columns):
                target[np.uint64(to + column * to_step + row)] = source[np.uint64(at + row * step + column)]
        return
    for top in range(0, n_rows, LANES):
        for left in range(0, n_columns, LANES):
            row, column = min(top, n_rows - LANES), min(left, n_columns - LANES)  # The last squares overlap.
            transpose_square(source, at + row * step + column, step, target, to + column * to_step + row, to_step)


@kernel
def _radix_four(x: Array, y: Array, stride: int, turns: Array) -> None:
    n, step = len(turns), stride * _STEP
    quarter = n // 4 * _STEP
    one, three = (1, 3) if turns[n // 4, 1] < 0 else (3, 1)
    for q in range(n // 4 // stride):
        c1, s1 = splat(turns[one * q * stride, 0]), splat(turns[one * q * stride, 1])
        c2, s2 = splat(turns[2 * q * stride, 0]), splat(turns[2 * q * stride, 1])
        c3, s3 = splat(turns[three * q * stride, 0]), splat(turns[three * q * stride, 1])
        for at in range(q * step, (q + 1) * step, _STEP):
            ar, ai, br, bi = load(x, at), load(x, at + LANES), load(x, at + quarter), load(x, at + quarter + LANES)
            cr, ci = load(x, at + 2 * quarter), load(x, at + 2 * quarter + LANES)
            dr, di = load(x, at + 3 * quarter), load(x, at + 3 * quarter + LANES)
            ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
            br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
            to = at + 3 * q * step
            store(y, to, ar + br)
            store(y, to + LANES, ai + bi)
            store(y, to + one * step, (cr + di) * c1 - (ci - dr) * s1)
            store(y, to + one * step + LANES, (cr + di) * s1 + (ci - dr) * c1)
            store(y, to + 2 * step, (ar - br) * c2 - (ai - bi) * s2)
            store(y, to + 2 * step + LANES, (ar - br) * s2 + (ai - bi) * c2)
            store(y, to + three * step, (cr - di) * c3 - (ci + dr) * s3)
            store(y, to + three * step + LANES, (cr - di) * s3 + (ci + dr) * c3)


@kernel
def _any_radix(x: Array, y: Array, stride: int, radix: int, turns: Array) -> None:
    """Outputs k and radix − k share their products."""
    share, step = len(turns) // radix, stride * _STEP
    for q in range(share // stride):
        for at in range(q * step, (q + 1) * step, _STEP):
            to = at + (radix - 1) * q * step
            for k in range(radix // 2 + 1):
                rc, ic, turn = load(x, at), load(x, at + LANES), 0
                rs = is_ = splat(np.float32(0))
                for r in range(1, radix):
                    turn = turn + k - radix if turn + k >= radix else turn + k
                    c, s = splat(turns[np.uint64(turn * share), 0]), splat(turns[np.uint64(turn * share), 1])
                    real, imag = load(x, at + r * share * _STEP), load(x, at + r * share * _STEP + LANES)
                    rc, ic, rs, is_ = rc + real * c, ic + imag * c, rs + real * s, is_ + imag * s
                c, s = splat(turns[k * q * stride, 0]), splat(turns[k * q * stride, 1])
                store(y, to + k * step, (rc - is_) * c - (ic + rs) * s)
                store(y, to + k * step + LANES, (rc - is_) * s + (ic + rs) * c)
                if 0 < 2 * k < radix:
                    c, s = splat(turns[(radix - k) * q * stride, 0]), splat(turns[(radix - k) * q * stride, 1])
                    store(y, to + (radix - k) * step, (rc + is_) * c - (ic - rs) * s)
                    store(y, to + (radix - k) * step + LANES, (rc + is_) * s + (ic - rs) * c)


@kernel
def transform(x: Array, spare: Array, plan: Plan) -> tuple[Array, Array]:
    """Stockham's algorithm, back and forth between two bundles. Returns the one with the result, and the other."""
    radices, turns = plan
    stride = 1
    for radix in radices:
        if radix == 4:
            _radix_four(x, spare, stride, turns)
        else:
            _any_radix(x, spare, stride, radix, turns)
        x, spare, stride = spare, x, stride * radix
    return x, spare


def quick_length(least: int) -> int:
    """A length of at least `least` that is mostly made of fours."""
    return min(odd << max((-(-least // odd) - 1).bit_length(), 0) for odd in (1, 3, 5))
