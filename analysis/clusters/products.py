"""The mean products of phasors, from pairs of 16-bit integers: processors multiply and add those in one step.

Rounding moves a phase by about 10⁻⁴, and a mean over many samples by far less. The indices are those of `vectors`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.fourier import LANES
from synchroscope.analysis.compute.threads import inlined, kernel
from synchroscope.analysis.compute.vectors import load, splat, store

_UNIT = 2048  # the size of a phasor
_TILE = 128  # samples, which stay in the cache; their sum is at most √2·_TILE·_UNIT², which fits 32 bits
_STEP = 2 * LANES
_intrinsic: Callable[[Any], Any] = extending.intrinsic
_WHOLE, _HALVES = ir.VectorType(ir.IntType(32), LANES), ir.VectorType(ir.IntType(16), 2 * LANES)
_WIDENED = ir.VectorType(ir.IntType(32), 2 * LANES)


@_intrinsic
def _paired(_typing: Any, first: Any, second: Any) -> Any:
    """Both are rounded, and take the place of one float in each lane."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        # Adding 1.5·2²³ rounds a float, and leaves the integer in its lowest bits.
        rounder = values[0].type([1.5 * 2**23] * LANES)
        low, high = (builder.bitcast(builder.fadd(value, rounder), _WHOLE) for value in values)
        both = builder.or_(builder.and_(low, _WHOLE([0xFFFF] * LANES)), builder.shl(high, _WHOLE([16] * LANES)))
        return builder.bitcast(both, values[0].type)

    return first(first, second), emit


@_intrinsic
def _plus_products(_typing: Any, sums: Any, x: Any, y: Any) -> Any:
    """sums + x₁·y₁ + x₂·y₂ in each lane, for `_paired` x and y. The sums are 32-bit integers."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        products = builder.mul(*(builder.sext(builder.bitcast(value, _HALVES), _WIDENED) for value in values[1:]))
        even, odd = (builder.shuffle_vector(products, products, _WHOLE([*range(k, 2 * LANES, 2)])) for k in (0, 1))
        return builder.bitcast(builder.add(builder.bitcast(values[0], _WHOLE), builder.add(even, odd)), values[0].type)

    return sums(sums, x, y), emit


@_intrinsic
def _as_floats(_typing: Any, sums: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.sitofp(builder.bitcast(values[0], _WHOLE), values[0].type)

    return sums(sums), emit


@inlined
def store_packed(packed: Array, time: int, real: Any, imag: Any) -> None:
    """Put the phasors a + jb into a bundle as the pairs (a, b) and (a − b, a + b)."""
    a, b = real * splat(np.float32(_UNIT)), imag * splat(np.float32(_UNIT))
    store(packed, time * _STEP, _paired(a, b))
    store(packed, time * _STEP + LANES, _paired(a - b, a + b))


@inlined
def _four_rows(sums: Any, x: Array, at: int, y: Any) -> Any:
    """Four channels from `at` on, each times a whole bundle."""
    return (
        _plus_products(sums[0], splat(x[np.uint64(at)]), y),
        _plus_products(sums[1], splat(x[np.uint64(at + 1)]), y),
        _plus_products(sums[2], splat(x[np.uint64(at + 2)]), y),
        _plus_products(sums[3], splat(x[np.uint64(at + 3)]), y),
    )


@inlined
def _add_rows(sums: Any, out: Array, to: int, width: int) -> None:
    for row in range(4):
        store(out, to + row * width, load(out, to + row * width) + _as_floats(sums[row]))


@kernel
def packed_locking(packed: Array, n_channels: int) -> tuple[Array, Array]:
    """The size and the real part of the mean x·conj(y), as (channel, channel), from bundles (group, time).

    The real part is symmetric and the imaginary one antisymmetric, so one matrix holds their sum, and so both.
    """
    n_groups, n_times = packed.shape[:2]
    width, size, x = n_groups * LANES, n_times * _STEP, packed.reshape(-1)
    sums, zero = np.zeros((width, width), np.float32), splat(np.float32(0))
    for start in range(0, size, _TILE * _STEP):
        for left in range(0, n_groups, 2):
            right = min(left + 1, n_groups - 1)
            for i in range(0, n_channels, 8):
                origin = i // LANES * size + i % LANES
                top_left = top_right = bottom_left = bottom_right = (zero, zero, zero, zero)
                for at in range(start, min(start + _TILE * _STEP, size), _STEP):
                    of_left, of_right = load(x, left * size + at + LANES), load(x, right * size + at + LANES)
                    top_left = _four_rows(top_left, x, origin + at, of_left)
                    top_right = _four_rows(top_right, x, origin + at, of_right)
                    bottom_left = _four_rows(bottom_left, x, origin + at + 4, of_left)
                    bottom_right = _four_rows(bottom_right, x, origin + at + 4, of_right)
                _add_rows(top_left, sums, i * width + left * LANES, width)
                _add_rows(bottom_left, sums, (i + 4) * width + left * LANES, width)
                if right > left:
                    _add_rows(top_right, sums, i * width + right * LANES, width)
                    _add_rows(bottom_right, sums, (i + 4) * width + right * LANES, width)
    plv, in_phase = np.ones((n_channels, n_channels), np.float32), np.ones((n_channels, n_channels), np.float32)
    full = n_times * _UNIT**2
    for i in range(n_channels):
        for j in range(i):
            in_phase[i, j] = in_phase[j, i] = (sums[i, j] + sums[j, i]) / (2 * full)
            plv[i, j] = plv[j, i] = min(np.sqrt((sums[i, j] ** 2 + sums[j, i] ** 2) / 2) / full, 1)
    return plv, in_phase
