"""The compiled inner loops of the topography. `measures.multivariate` has the plain form of their equations.

Coefficients are (point, channel, trial as a pair of floats), and groups are (group, member) of channels.
"""

from typing import Any

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.fourier import LANES, aligned, bundles, transpose
from synchroscope.analysis.compute.threads import inlined, kernel
from synchroscope.analysis.compute.vectors import inverse_root, load, root, splat, store, total

_STEP = 2 * LANES
_BITS, _N_TABLES = 6, 8  # trials in a table, and tables at a time: 32 kB, which stay in the fastest cache
_ENTRIES, _ROUND = 2**_BITS, _BITS * _N_TABLES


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


@kernel
def _local_locking(coefficients: Array, trials: Array, groups: Array, x: Array, resultant: Array, out: Array) -> None:
    """The lanes are trials: `x` is a bundle (channel, block of trials) whose spare lanes hold 0."""
    size, n_members, flat, index = x.shape[1] * _STEP, groups.shape[1], x.reshape(-1), np.uint64
    zero = splat(np.float32(0))
    for point in range(len(coefficients)):
        for channel in range(len(x)):
            source = coefficients[point, channel]
            for k in range(len(trials)):
                to = channel * size + (k >> 4) * _STEP + (k & 15)
                flat[index(to)], flat[index(to + LANES)] = (
                    source[index(2 * trials[k])],
                    source[index(2 * trials[k] + 1)],
                )
        _normalise(x)
        for group in range(len(groups)):
            for at in range(0, size, LANES):
                summed = zero
                for i in range(n_members):
                    summed = summed + load(x, groups[group, i] * size + at)
                store(resultant, at, summed)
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


def split_codes(splits: Array) -> Array:
    """From 0 or 1 as (trial, split) to (round, split, table): where each table has the sum of the marked trials."""
    padded = np.pad(splits.astype(np.uint16), ((0, -len(splits) % _ROUND), (0, 0)))
    bits = padded.reshape(-1, _N_TABLES, _BITS, splits.shape[1])
    entries = (bits << np.arange(_BITS, dtype=np.uint16)[:, None]).sum(axis=2, dtype=np.uint16).swapaxes(1, 2)
    return np.ascontiguousarray((entries + _ENTRIES * np.arange(_N_TABLES)) * LANES, np.uint16)


@kernel
def subset_sums(x: Array, origin: int, codes: Array, tables: Array, out: Array) -> None:
    """`out` (split, lane): the sum of the marked trials' values, which lie a bundle's step apart from `origin` on.

    A table holds the sums of every subset of six trials, so one addition does the work of six in a matrix product.
    """
    index = np.int64
    for number in range(len(codes)):
        for table in range(_N_TABLES):
            first = table * _ENTRIES * LANES
            store(tables, first, splat(np.float32(0)))
            for bit in range(_BITS):
                value, half = load(x, origin + (number * _ROUND + table * _BITS + bit) * _STEP), LANES << bit
                for at in range(first, first + half, LANES):
                    store(tables, at + half, load(tables, at) + value)
        for split in range(codes.shape[1]):
            summed = load(out, split * LANES) if number else splat(np.float32(0))
            for table in range(_N_TABLES):
                summed = summed + load(tables, index(codes[number, split, table]))
            store(out, split * LANES, summed)


@kernel
def _add_pair_weights(x: Array, n_trials: int, out: Array) -> None:
    """`out` (trial, lane): Σ_pairs Re(z·conj(T)), where z is a pair's product in that trial, and T their sum."""
    size = x.shape[1] * _STEP
    for first in range(0, len(x) * size, size):
        for second in range(first + size, len(x) * size, size):
            real = imag = splat(np.float32(0))
            for at in range(0, n_trials * _STEP, _STEP):
                a, b = load(x, first + at), load(x, first + at + LANES)
                c, d = load(x, second + at), load(x, second + at + LANES)
                real, imag = real + (a * c + b * d), imag + (b * c - a * d)
            for trial in range(n_trials):
                a, b = load(x, first + trial * _STEP), load(x, first + trial * _STEP + LANES)
                c, d = load(x, second + trial * _STEP), load(x, second + trial * _STEP + LANES)
                store(out, trial * LANES, load(out, trial * LANES) + (a * c + b * d) * real + (b * c - a * d) * imag)


@kernel
def _add_hts_differences(x: Array, codes: Array, tables: Array, work: Array, out: Array) -> None:
    """`out` (split, lane): √Σ_i|F_i|² − √Σ_i|T_i − F_i|², where F sums the marked residuals and T all."""
    size, zero = x.shape[1] * _STEP, splat(np.float32(0))
    for at in range(0, size, _STEP):
        all_real = all_imag = zero
        for to in range(at, len(x) * size, size):
            all_real, all_imag = all_real + load(x, to), all_imag + load(x, to + LANES)
        for to in range(at, len(x) * size, size):
            real, imag = _residual(load(x, to), load(x, to + LANES), all_real, all_imag)
            store(x, to, real)
            store(x, to + LANES, imag)
    # A trial's residual does not depend on its condition, so it serves every split.
    marked, squares, other_squares = work[0], work[1], work[2]
    for part in range(2 * len(x)):
        origin, whole = part // 2 * size + part % 2 * LANES, zero
        for at in range(origin, origin + size, _STEP):
            whole = whole + load(x, at)
        subset_sums(x, origin, codes, tables, marked)
        for at in range(0, marked.size, LANES):
            one, other = load(marked, at), whole - load(marked, at)
            store(squares, at, (load(squares, at) if part else zero) + one * one)
            store(other_squares, at, (load(other_squares, at) if part else zero) + other * other)
    for at in range(0, marked.size, LANES):
        store(out, at, load(out, at) + root(load(squares, at)) - root(load(other_squares, at)))


@kernel
def _gather(coefficients: Array, points: Array, members: Array, trials: Array, rows: Array, x: Array) -> None:
    """Fill `x` (member, trial) with phasors. Each lane has its own point, and its own row of `members`."""
    width, index = np.int64(rows.shape[1]), np.uint64
    for member in range(len(x)):
        for lane in range(LANES):
            source, target = coefficients[points[lane], members[lane, member]], rows[lane]
            for k in range(len(trials)):
                target[2 * k], target[2 * k + 1] = source[index(2 * trials[k])], source[index(2 * trials[k] + 1)]
        lanes, start = np.int64(LANES), np.int64(0)
        transpose(rows.reshape(-1), start, width, (lanes, width), x[member].reshape(-1), start, lanes)
    _normalise(x)


def split_sums(coefficients: Array, points: Array, trials: Array, groups: Array, codes: Array) -> tuple[Array, Array]:
    """Summed over the points: `_add_hts_differences` as (group, split), and `_add_pair_weights` as (group, trial)."""
    n_rounds, n_splits, _ = codes.shape
    x, rows = bundles(groups.shape[1], n_rounds * _ROUND), np.zeros((LANES, 2 * n_rounds * _ROUND), np.float32)
    tables, work = aligned(_N_TABLES * _ENTRIES, LANES), aligned(3, n_splits, LANES)
    differences, weights = (
        np.empty((len(groups), n_splits), np.float32),
        np.empty((len(groups), len(trials)), np.float32),
    )
    first = 0
    while first < len(groups):
        # The lanes are 16 groups; or, when fewer are left, 8, 4, 2 or 1 of them at several points.
        width = min(LANES, 1 << (len(groups) - first).bit_length() - 1)
        depth = LANES // width
        members = np.tile(groups[first : first + width], (depth, 1))
        by_lane = np.resize(points, len(points) + depth).repeat(width)
        sums = [aligned(length, LANES, make=np.zeros) for length in (n_splits, len(trials))]
        for start in range(0, len(points), depth):
            _gather(coefficients, by_lane[start * width :], members, trials, rows, x)
            x[..., (len(points) - start) * width :] = 0
            _add_pair_weights(x, len(trials), sums[1])
            _add_hts_differences(x, codes, tables, work, sums[0])
        for out, summed in zip((differences, weights), sums, strict=True):
            out[first : first + width] = summed.reshape(-1, depth, width).sum(axis=1).T
        first += width
    return differences, weights
