"""The compiled inner loops of the topography. `measures.multivariate` has the plain form of their equations.

Coefficients are (point, channel, trial as a pair of floats), and groups are (group, member) of channels.
"""

from typing import Any

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.fourier import LANES, aligned, bundles
from synchroscope.analysis.compute.threads import inlined, kernel
from synchroscope.analysis.compute.vectors import inverse_root, load, splat, store, total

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


@kernel
def _local_locking(coefficients: Array, trials: Array, groups: Array, x: Array, resultant: Array, out: Array) -> None:
    """The lanes are trials: `x` is a bundle (channel, block of trials) whose spare lanes hold 0."""
    size, n_members, zero = x.shape[1] * _STEP, groups.shape[1], splat(np.float32(0))
    for point in range(len(coefficients)):
        _gather_phasors(coefficients[point], trials, x)
        for group in range(len(groups)):
            _sum_members(x, groups[group], resultant)
            for i in range(n_members):
                first = groups[group, i] * size
                for j in range(i, n_members):
                    second, real, imag = groups[group, j] * size, zero, zero
                    for at in range(0, size, _STEP):
                        a, b = load(x, first + at), load(x, first + at + LANES)
                        if i == j:
                            a, b = _residual(a, b, load(resultant, at), load(resultant, at + LANES))
                            real, imag = real + a, imag + b
                        else:
                            c, d = load(x, second + at), load(x, second + at + LANES)
                            real, imag = real + (a * c + b * d), imag + (b * c - a * d)
                    locking = min(np.sqrt(total(real) ** 2 + total(imag) ** 2) / len(trials), 1.0)
                    out[point, group, i, j] = out[point, group, j, i] = locking


def local_locking(coefficients: Array, trials: Array, groups: Array) -> Array:
    """(point, group, member, member) over some trials: each pair's PLV, and on the diagonal the PLV_i of eq. 20."""
    n_blocks = -(-len(trials) // LANES)
    out = np.empty((len(coefficients), *groups.shape, groups.shape[1]), np.float32)
    _local_locking(coefficients, trials, groups, bundles(coefficients.shape[1], n_blocks), bundles(n_blocks), out)
    return out


@kernel
def _add_agreements(
    coefficients: Array, points: Array, trials: Array, groups: Array, x: Array, work: Array, out: Array
) -> None:
    """`out` is (group, HTS or pairs, trial), padded to whole blocks. `work` holds two bundles of trials."""
    size, n_members, zero = x.shape[1] * _STEP, groups.shape[1], splat(np.float32(0))
    resultant, terms = work[0], work[1]
    for point in points:
        _gather_phasors(coefficients[point], trials, x)
        for group in range(len(groups)):
            _sum_members(x, groups[group], resultant)
            for i in range(n_members):
                first = groups[group, i] * size
                for j in range(i, n_members):
                    second, real, imag = groups[group, j] * size, zero, zero
                    for at in range(0, size, _STEP):
                        a, b = load(x, first + at), load(x, first + at + LANES)
                        if i == j:
                            a, b = _residual(a, b, load(resultant, at), load(resultant, at + LANES))
                        else:
                            c, d = load(x, second + at), load(x, second + at + LANES)
                            a, b = a * c + b * d, b * c - a * d
                        store(terms, at, a)
                        store(terms, at + LANES, b)
                        real, imag = real + a, imag + b
                    real, imag = splat(total(real)), splat(total(imag))
                    start = (2 * group + (i != j)) * (size // 2)
                    for at in range(0, size, _STEP):
                        to = start + at // 2
                        store(out, to, load(out, to) + load(terms, at) * real + load(terms, at + LANES) * imag)


def agreements(coefficients: Array, points: Array, trials: Array, groups: Array) -> Array:
    """(group, HTS or pairs, trial): Σ Re(z·conj(T)), over the points and the members or pairs.

    z is a trial's residual phasor of a member (eq. 13), or its product of a pair's phasors. T is their sum.
    """
    n_blocks = -(-len(trials) // LANES)
    out = aligned(len(groups), 2, n_blocks * LANES, make=np.zeros)
    x, work = bundles(coefficients.shape[1], n_blocks), bundles(2, n_blocks)
    _add_agreements(coefficients, points, trials, groups, x, work, out)
    return out[..., : len(trials)]
