"""The mean products of phasors, from pairs of 16-bit integers: processors multiply and add those in one step.

Rounding moves a phase by about 10⁻⁴, and a mean over many samples by far less.
"""

from typing import Any

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.fourier import LANES
from synchroscope.analysis.compute.simd.vectors import as_floats, load, paired, plus_products, splat, store
from synchroscope.analysis.compute.threads import inlined, kernel

_UNIT = 2048  # the size of a phasor
_TILE = 128  # samples, which stay in the cache; their sum is at most √2·_TILE·_UNIT², which fits 32 bits
_STEP = 2 * LANES


@inlined
def store_packed(packed: Array, time: int, real: Any, imag: Any) -> None:
    """Put the phasors a + jb into a bundle as the pairs (a, b) and (a − b, a + b)."""
    a, b = real * splat(np.float32(_UNIT)), imag * splat(np.float32(_UNIT))
    store(packed, time * _STEP, paired(a, b))
    store(packed, time * _STEP + LANES, paired(a - b, a + b))


@inlined
def _four_rows(sums: Any, x: Array, at: int, y: Any) -> Any:
    """Four channels from `at` on, each times a whole bundle."""
    return (
        plus_products(sums[0], splat(x[np.uint64(at)]), y),
        plus_products(sums[1], splat(x[np.uint64(at + 1)]), y),
        plus_products(sums[2], splat(x[np.uint64(at + 2)]), y),
        plus_products(sums[3], splat(x[np.uint64(at + 3)]), y),
    )


@inlined
def _add_rows(sums: Any, out: Array, to: int, width: int) -> None:
    for row in range(4):
        store(out, to + row * width, load(out, to + row * width) + as_floats(sums[row]))


@kernel
def _summed_products(first: Array, second: Array, n_channels: int) -> Array:
    """(channel of first, channel of second): the real plus the imaginary part of the mean conj(x)·y."""
    n_groups, n_times = first.shape[:2]
    width, size, x, y = n_groups * LANES, n_times * _STEP, first.reshape(-1), second.reshape(-1)
    sums, zero = np.zeros((width, width), np.float32), splat(np.float32(0))
    for start in range(0, size, _TILE * _STEP):
        for left in range(0, n_groups, 2):
            right = min(left + 1, n_groups - 1)
            for i in range(0, n_channels, 8):
                origin = i // LANES * size + i % LANES
                top_left = top_right = bottom_left = bottom_right = (zero, zero, zero, zero)
                for at in range(start, min(start + _TILE * _STEP, size), _STEP):
                    of_left, of_right = load(y, left * size + at + LANES), load(y, right * size + at + LANES)
                    top_left = _four_rows(top_left, x, origin + at, of_left)
                    top_right = _four_rows(top_right, x, origin + at, of_right)
                    bottom_left = _four_rows(bottom_left, x, origin + at + 4, of_left)
                    bottom_right = _four_rows(bottom_right, x, origin + at + 4, of_right)
                _add_rows(top_left, sums, i * width + left * LANES, width)
                _add_rows(bottom_left, sums, (i + 4) * width + left * LANES, width)
                if right > left:
                    _add_rows(top_right, sums, i * width + right * LANES, width)
                    _add_rows(bottom_right, sums, (i + 4) * width + right * LANES, width)
    return sums


@kernel
def _parts(forwards: Array, backwards: Array, n_channels: int, full: float) -> tuple[Array, Array, Array]:
    """Swapping x and y keeps the real part and flips the imaginary one, so the two sums give both."""
    plv, in_phase = np.empty((n_channels, n_channels), np.float32), np.empty((n_channels, n_channels), np.float32)
    quadrature = np.empty((n_channels, n_channels), np.float32)
    for i in range(n_channels):
        for j in range(n_channels):
            quadrature[i, j] = (backwards[j, i] - forwards[i, j]) / np.float32(2 * full)
            in_phase[i, j] = (forwards[i, j] + backwards[j, i]) / np.float32(2 * full)
            size = np.sqrt((np.float64(forwards[i, j]) ** 2 + np.float64(backwards[j, i]) ** 2) / 2)
            plv[i, j] = min(size / full, 1)
    return plv, in_phase, quadrature


@kernel
def locking_within(packed: Array, n_channels: int) -> tuple[Array, Array, Array]:
    """The size, real and imaginary part of the mean x·conj(y), as (channel, channel), from bundles (group, time)."""
    sums = _summed_products(packed, packed, n_channels)
    plv, in_phase, quadrature = _parts(sums, sums, n_channels, float(packed.shape[1] * _UNIT**2))
    for channel in range(n_channels):
        plv[channel, channel] = in_phase[channel, channel] = 1
    return plv, in_phase, quadrature


def locking_between(first: Array, second: Array, n_channels: int) -> Array:
    """PLV as (channel of first, channel of second)."""
    sums = _summed_products(first, second, n_channels), _summed_products(second, first, n_channels)
    return _parts(*sums, n_channels, float(first.shape[1] * _UNIT**2))[0]
