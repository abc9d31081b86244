"""Fourier transforms of 16 signals at once, one in each lane: several times as fast as SciPy's, which uses 4.

A bundle is a float32 array (sample, real or imaginary, lane). Nothing here divides by the length.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.lengths import LARGEST_RADIX, radices_of
from synchroscope.analysis.compute.simd.vectors import BYTES, load, splat, store, transpose_square
from synchroscope.analysis.compute.threads import inlined, kernel

LANES = BYTES // 4
_STEP = 2 * LANES
FORWARD, BACK = np.False_, np.True_  # Python's own would each be compiled separately.
_CACHED = 192  # samples of a bundle that stay in the fastest cache
Size = Any  # an integer; kernels pass a constant as np.int64, or each value would be compiled separately
Plan = tuple[Array, Array, Array]  # radices; twiddle factors as (k, real or imaginary); each frequency's place


@lru_cache(maxsize=16)
def plan(n: int) -> Plan:
    """Plan a transform of length `n`, which must have no large prime factor."""
    radices = radices_of(n)
    assert radices is not None
    angles, places = -2 * np.pi * np.arange(n) / n, np.arange(n).reshape(radices).T.ravel()
    return np.array(radices, np.int64), np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32), places


def aligned(*shape: int, make: Callable[..., Array] = np.empty) -> Array:
    """A float32 array that starts on a cache line, so that no load straddles two."""
    size = math.prod(shape)
    memory = make(size + LANES, np.float32)
    start = -memory.__array_interface__["data"][0] % BYTES // 4
    return memory[start : start + size].reshape(shape)


def bundles(*shape: int, make: Callable[..., Array] = np.zeros) -> Array:
    """An aligned array of (*shape, 2, LANES)."""
    return aligned(*shape, 2, LANES, make=make)


@kernel
def transpose(
    source: Array, at: Size, step: Size, shape: tuple[Size, Size], target: Array, to: Size, to_step: Size
) -> None:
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


@inlined
def _fetch(x: Array, at: int, twiddles: Array, twiddle: int) -> tuple[Any, Any]:
    """Load a sample, times the conjugate of a twiddle factor."""
    real, imag = load(x, at), load(x, at + LANES)
    if not twiddle:
        return real, imag
    c, s = splat(twiddles[np.uint64(twiddle), 0]), splat(twiddles[np.uint64(twiddle), 1])
    return real * c + imag * s, imag * c - real * s


@inlined
def _put(x: Array, at: int, real: Any, imag: Any, twiddles: Array, twiddle: int) -> None:
    if twiddle:
        c, s = splat(twiddles[np.uint64(twiddle), 0]), splat(twiddles[np.uint64(twiddle), 1])
        real, imag = real * c - imag * s, real * s + imag * c
    store(x, at, real)
    store(x, at + LANES, imag)


@inlined
def _even_radix(x: Array, start: int, stop: int, span: int, radix: Any, twiddles: Array, back: Any) -> None:
    gap, step, one = span // radix * _STEP, len(twiddles) // span, 3 if back else 1
    for base in range(start, stop, span):
        for q in range(span // radix):
            at, before, after = (base + q) * _STEP, q * step * back, q * step * (not back)
            ar, ai = _fetch(x, at, twiddles, 0)
            br, bi = _fetch(x, at + gap, twiddles, before)
            if radix == 2:
                _put(x, at, ar + br, ai + bi, twiddles, 0)
                _put(x, at + gap, ar - br, ai - bi, twiddles, after)
                continue
            cr, ci = _fetch(x, at + 2 * gap, twiddles, 2 * before)
            dr, di = _fetch(x, at + 3 * gap, twiddles, 3 * before)
            ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
            br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
            _put(x, at, ar + br, ai + bi, twiddles, 0)
            _put(x, at + one * gap, cr + di, ci - dr, twiddles, after)
            _put(x, at + 2 * gap, ar - br, ai - bi, twiddles, 2 * after)
            _put(x, at + (4 - one) * gap, cr - di, ci + dr, twiddles, 3 * after)


@inlined
def _radix_three(x: Array, start: int, stop: int, span: int, twiddles: Array, back: Any) -> None:
    gap, step, one = span // 3 * _STEP, len(twiddles) // span, 2 if back else 1
    half, sine = splat(np.float32(0.5)), splat(np.float32(np.sqrt(0.75)))
    for base in range(start, stop, span):
        for q in range(span // 3):
            at, before, after = (base + q) * _STEP, q * step * back, q * step * (not back)
            ar, ai = _fetch(x, at, twiddles, 0)
            br, bi = _fetch(x, at + gap, twiddles, before)
            cr, ci = _fetch(x, at + 2 * gap, twiddles, 2 * before)
            br, bi, cr, ci = br + cr, bi + ci, (br - cr) * sine, (bi - ci) * sine
            _put(x, at, ar + br, ai + bi, twiddles, 0)
            ar, ai = ar - br * half, ai - bi * half
            _put(x, at + one * gap, ar + ci, ai - cr, twiddles, after)
            _put(x, at + (3 - one) * gap, ar - ci, ai + cr, twiddles, 2 * after)


@inlined
def _odd_radix(
    x: Array, start: int, stop: int, span: int, radix: int, twiddles: Array, back: Any, folded: Array
) -> None:
    """Inputs r and radix − r meet cosines as their sum and sines as their difference; so do the outputs."""
    gap, step, share, index = span // radix * _STEP, len(twiddles) // span, len(twiddles) // radix, np.uint64
    for base in range(start, stop, span):
        for q in range(span // radix):
            at, before, after = (base + q) * _STEP, q * step * back, q * step * (not back)
            real, imag = _fetch(x, at, twiddles, 0)
            rc, ic = real, imag
            for r in range(1, radix // 2 + 1):
                ar, ai = _fetch(x, at + r * gap, twiddles, r * before)
                br, bi = _fetch(x, at + (radix - r) * gap, twiddles, (radix - r) * before)
                _put(folded, 2 * r * _STEP, ar + br, ai + bi, twiddles, 0)
                _put(folded, (2 * r + 1) * _STEP, ar - br, ai - bi, twiddles, 0)
                rc, ic = rc + ar + br, ic + ai + bi
            _put(x, at, rc, ic, twiddles, 0)
            for k in range(1, radix // 2 + 1):
                rc, ic, twiddle = real, imag, 0
                rs = is_ = splat(np.float32(0))
                for pair_at in range(2 * _STEP, (radix + 1) * _STEP, 2 * _STEP):
                    twiddle += k * share
                    if twiddle >= len(twiddles):
                        twiddle -= len(twiddles)
                    c, s = splat(twiddles[index(twiddle), 0]), splat(twiddles[index(twiddle), 1])
                    rc, ic = rc + load(folded, pair_at) * c, ic + load(folded, pair_at + LANES) * c
                    rs, is_ = rs + load(folded, pair_at + _STEP) * s, is_ + load(folded, pair_at + _STEP + LANES) * s
                one = radix - k if back else k
                _put(x, at + one * gap, rc - is_, ic + rs, twiddles, one * after)
                _put(x, at + (radix - one) * gap, rc + is_, ic - rs, twiddles, (radix - one) * after)


@kernel
def _stages(
    x: Array, start: int, stop: int, radices: Array, span: int, twiddles: Array, back: Any, folded: Array
) -> None:
    """Split transforms of `span` samples by each radix in turn, or join them `back`."""
    for number in range(len(radices)):
        stage = len(radices) - 1 - number if back else number
        radix, stage_span = radices[stage], span
        for earlier in range(stage):
            stage_span //= radices[earlier]
        if radix == 3:
            _radix_three(x, start, stop, stage_span, twiddles, back)
        elif radix % 2:
            _odd_radix(x, start, stop, stage_span, radix, twiddles, back, folded)
        elif radix == 2:
            _even_radix(x, start, stop, stage_span, radix, twiddles, back)
        elif back:  # The commonest cases, with constants that the compiler can use.
            _even_radix(x, start, stop, stage_span, np.int64(4), twiddles, BACK)
        else:
            _even_radix(x, start, stop, stage_span, np.int64(4), twiddles, FORWARD)


@kernel
def transform(x: Array, plan: Plan, back: Any) -> None:
    """Transform a bundle in place, or `back`. The spectrum, as result or as input, lies in the plan's order."""
    radices, twiddles, _ = plan
    n, span, outer = len(twiddles), len(twiddles), 0
    memory = np.empty((LARGEST_RADIX + 2) * _STEP, np.float32)
    folded = memory[(BYTES - memory.ctypes.data % BYTES) // 4 :]
    while span > _CACHED:
        span, outer = span // radices[outer], outer + 1
    if not back:
        _stages(x, 0 * n, n, radices[:outer], n, twiddles, back, folded)
    for start in range(0, n, span):
        _stages(x, start, start + span, radices[outer:], span, twiddles, back, folded)
    if back:
        _stages(x, 0 * n, n, radices[:outer], n, twiddles, back, folded)


@kernel
def transform_each(x: Array, plan: Plan, back: Any) -> None:
    """Transform short bundles that lie end to end. A call for each would cost as much as the work."""
    radices, twiddles, _ = plan
    memory = np.empty((LARGEST_RADIX + 2) * _STEP, np.float32)
    folded = memory[(BYTES - memory.ctypes.data % BYTES) // 4 :]
    _stages(x, 0 * len(x), len(x), radices, len(twiddles), twiddles, back, folded)
