"""The locking within small groups of channels. `measures.multivariate` has the plain form of their equations.

Coefficients are complex (point, channel, trial), and groups are (group, member) of channels.
"""

from typing import Any

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.fourier import LANES, aligned, bundles
from synchroscope.analysis.compute.simd.vectors import inverse_root, load, splat, store, total
from synchroscope.analysis.compute.threads import inlined, kernel

_STEP = 2 * LANES


@inlined
def _inverse_size(real: Any, imag: Any) -> Any:
    return inverse_root(real * real + imag * imag + splat(np.float32(1e-30)))


@inlined
def _normalise(x: Array) -> None:
    for at in range(0, x.size, _STEP):
        real, imag = load(x, at), load(x, at + LANES)
        scale = _inverse_size(real, imag)
        store(x, at, real * scale)
        store(x, at + LANES, imag * scale)


@inlined
def _residual(cos: Any, sin: Any, all_real: Any, all_imag: Any) -> tuple[Any, Any]:
    """exp(jθ) = exp(jΦ)·conj(others)/|others| (Al-Khassaweneh eq. 13)."""
    real, imag = all_real - cos, all_imag - sin
    scale = _inverse_size(real, imag)
    return (cos * real + sin * imag) * scale, (sin * real - cos * imag) * scale


@inlined
def _gather_phasors(coefficients: Array, trials: Array, x: Array) -> None:
    """Fill the bundle `x` (channel, block of trials) from one point's coefficients."""
    index = np.uint64
    for channel in range(len(x)):
        source, target = coefficients[channel], x[channel]
        for k in range(len(trials)):
            block, lane = index(k >> 4), index(k & 15)
            target[block, 0, lane] = source[index(2 * trials[k])]
            target[block, 1, lane] = source[index(2 * trials[k] + 1)]
    _normalise(x)


@inlined
def _sum_members(x: Array, members: Array, resultant: Array) -> None:
    size = x.shape[1] * _STEP
    for at in range(0, size, LANES):
        summed = splat(np.float32(0))
        for member in members:
            summed = summed + load(x, member * size + at)
        store(resultant, at, summed)


@inlined
def _sum_terms(x: Array, first: int, second: int, resultant: Array, terms: Array) -> tuple[Any, Any]:
    """Sum a pair's product of phasors over the trials, or one channel's residual phasor if both are the same.

    Unless `terms` is empty, it gets each trial's term.
    """
    size, real, imag = x.shape[1] * _STEP, splat(np.float32(0)), splat(np.float32(0))
    for at in range(0, size, _STEP):
        a, b = load(x, first * size + at), load(x, first * size + at + LANES)
        if first == second:
            a, b = _residual(a, b, load(resultant, at), load(resultant, at + LANES))
        else:
            c, d = load(x, second * size + at), load(x, second * size + at + LANES)
            a, b = a * c + b * d, b * c - a * d
        if len(terms):
            store(terms, at, a)
            store(terms, at + LANES, b)
        real, imag = real + a, imag + b
    return total(real), total(imag)


def _as_floats(coefficients: Array) -> Array:
    return np.ascontiguousarray(coefficients, np.complex64).view(np.float32)


@kernel
def _local_locking(coefficients: Array, trials: Array, groups: Array, x: Array, resultant: Array, out: Array) -> None:
    """The lanes are trials: `x` is a bundle (channel, block of trials) whose spare lanes hold 0."""
    n_members, no_terms = groups.shape[1], resultant[:0]
    for point in range(len(coefficients)):
        _gather_phasors(coefficients[point], trials, x)
        for group in range(len(groups)):
            _sum_members(x, groups[group], resultant)
            for i in range(n_members):
                for j in range(i, n_members):
                    real, imag = _sum_terms(x, groups[group, i], groups[group, j], resultant, no_terms)
                    locking = min(np.sqrt(real**2 + imag**2) / len(trials), 1.0)
                    out[point, group, i, j] = out[point, group, j, i] = locking


def local_locking(coefficients: Array, trials: Array, groups: Array) -> Array:
    """Measure PLV over some trials, as (point, group, member, member). The diagonal has the PLV_i of eq. 20."""
    n_blocks = -(-len(trials) // LANES)
    out = np.empty((len(coefficients), *groups.shape, groups.shape[1]), np.float32)
    x = bundles(coefficients.shape[1], n_blocks)
    _local_locking(_as_floats(coefficients), trials, groups, x, bundles(n_blocks), out)
    return out


@kernel
def _add_agreements(
    coefficients: Array, points: Array, trials: Array, groups: Array, x: Array, work: Array, out: Array
) -> None:
    """`out` is (group, HTS or pairs, trial), padded to whole blocks. `work` holds two bundles of trials."""
    size, n_members, resultant, terms = x.shape[1] * _STEP, groups.shape[1], work[0], work[1]
    for point in points:
        _gather_phasors(coefficients[point], trials, x)
        for group in range(len(groups)):
            _sum_members(x, groups[group], resultant)
            for i in range(n_members):
                for j in range(i, n_members):
                    real_sum, imag_sum = _sum_terms(x, groups[group, i], groups[group, j], resultant, terms)
                    real, imag = splat(real_sum), splat(imag_sum)
                    start = (2 * group + (i != j)) * (size // 2)
                    for at in range(0, size, _STEP):
                        to = start + at // 2
                        store(out, to, load(out, to) + load(terms, at) * real + load(terms, at + LANES) * imag)


def agreements(coefficients: Array, points: Array, trials: Array, groups: Array) -> Array:
    """Sum Re(z·conj(T)) over the points and the members or pairs, into (group, HTS or pairs, trial).

    z is a trial's residual phasor of a member (eq. 13), or its product of a pair's phasors. T is their sum.
    """
    n_blocks = -(-len(trials) // LANES)
    out = aligned(len(groups), 2, n_blocks * LANES, make=np.zeros)
    x, work = bundles(coefficients.shape[1], n_blocks), bundles(2, n_blocks)
    _add_agreements(_as_floats(coefficients), points, trials, groups, x, work, out)
    return out[..., : len(trials)]
