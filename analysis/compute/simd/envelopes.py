"""The envelopes of a multichannel signal. Inside, a signal is (bundle, time, lane), with eight channels a bundle."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.vectors import BYTES, load, splat, store, total
from synchroscope.analysis.compute.threads import Spread, inlined, kernel

LANES = BYTES // 8
_MIRRORED = 2
_KNOTS, _INVERSE, _PIVOTS, _UPPER = range(4)  # the rows of a spline's system of equations
_PIECE = 4 * LANES  # the coefficients of one cubic
_HUGE = 1e200
_DIRECTIONS_PER_TASK = 32


@inlined
def _find_extrema(projection: Array, is_extreme: Array, out: Array) -> int:
    """Put the extrema, alternately maxima and minima, in `out`, and count them. A plateau counts at its middle."""
    count, n_level, later, last = 0, 0, projection[1:], projection[2:]
    for t in range(len(last)):
        is_extreme[t] = (later[t] > projection[t]) != (last[t] > later[t])
        n_level += (later[t] == projection[t]) | (last[t] == later[t])
    if not n_level:
        for t in range(len(last)):
            out[np.uint64(count)] = t + 1  # Always written and only sometimes kept: a branch could not be predicted.
            count += is_extreme[t]
        return count
    rising = changed = 0
    for t in range(1, len(projection)):
        sign = (projection[t] > projection[t - 1]) - (projection[t] < projection[t - 1])
        out[count] = (changed + t - 1) >> 1
        count += rising * sign < 0
        rising, changed = (sign, t) if sign else (rising, changed)
    return count


@inlined
def _prepare_spline(extrema: Array, n_times: int, samples: Array, system: Array) -> int:
    """Mirror the extrema at both ends, and factorise the tridiagonal system, which all channels share.

    `samples` gets the place of each knot's value. Returns the number of knots.
    """
    count, mirrored = len(extrema), min(len(extrema), _MIRRORED)
    n, knots, inverse, pivots, upper = (
        count + 2 * mirrored,
        system[_KNOTS],
        system[_INVERSE],
        system[_PIVOTS],
        system[_UPPER],
    )
    for k in range(count):
        samples[mirrored + k], knots[mirrored + k] = extrema[k] * LANES, extrema[k]
    for k in range(mirrored):
        early, late = extrema[k], extrema[count - 1 - k]
        samples[mirrored - 1 - k], knots[mirrored - 1 - k] = early * LANES, -early
        samples[n - mirrored + k], knots[n - mirrored + k] = late * LANES, 2 * (n_times - 1) - late
    for k in range(n - 1):
        inverse[k] = 1 / (knots[k + 1] - knots[k])
    # Each pivot is a ratio of leading minors. That way no step waits for the division before it.
    upper[0], earlier_minor, minor = 0.0, 0.0, 1.0
    for k in range(1, n - 1):
        before, after = knots[k] - knots[k - 1], knots[k + 1] - knots[k]
        earlier_minor, minor = minor, 2 * (before + after) * minor - before * before * earlier_minor
        pivots[k] = earlier_minor / minor
        upper[k] = after * pivots[k]
        if minor > _HUGE:
            earlier_minor, minor = pivots[k], 1.0
    return n


@inlined
def _fit_spline(bundle: Array, samples: Array, system: Array, n: int, pieces: Array) -> None:
    """The natural cubic spline through `n` knots: for each piece, its coefficients in the time since its knot."""
    knots, inverse, pivots, upper = system[_KNOTS], system[_INVERSE], system[_PIVOTS], system[_UPPER]
    bend, right = splat(0.0), load(bundle, samples[1])  # A bend is a sixth of the curvature.
    slope = (right - load(bundle, samples[0])) * splat(inverse[0])
    store(pieces, 0, bend)
    for k in range(1, n - 1):
        left, right, earlier = right, load(bundle, samples[k + 1]), slope
        slope = (right - left) * splat(inverse[k])
        bend = (slope - earlier) * splat(pivots[k]) - splat((knots[k] - knots[k - 1]) * pivots[k]) * bend
        store(pieces, k * _PIECE, bend)
    bend = splat(0.0)
    for back in range(n - 1):
        piece, at = np.uint64(n - 2 - back), (n - 2 - back) * _PIECE
        later, bend = bend, load(pieces, at) - splat(upper[piece]) * bend
        left, per_step = load(bundle, samples[piece]), splat(inverse[piece])
        step = splat(knots[piece + np.uint64(1)] - knots[piece])
        store(pieces, at, left)
        store(pieces, at + LANES, (right - left) * per_step - step * (bend + bend + later))
        store(pieces, at + 2 * LANES, bend * splat(3.0))
        store(pieces, at + 3 * LANES, (later - bend) * per_step)
        right = left


@inlined
def _add_splines(
    knots: Array, other_knots: Array, pieces: Array, other_pieces: Array, sums: Array, squares: Array
) -> None:
    """Add two splines to `sums` (time, lane), and the square of their difference to `squares`."""
    i = j = start = 0
    while start < len(sums):
        end, other_end = knots[np.uint64(i + 1)], other_knots[np.uint64(j + 1)]
        stop, at, other = min(int(min(end, other_end)), len(sums)), i * _PIECE, j * _PIECE
        a0, a1 = load(pieces, at), load(pieces, at + LANES)
        a2, a3 = load(pieces, at + 2 * LANES), load(pieces, at + 3 * LANES)
        b0, b1 = load(other_pieces, other), load(other_pieces, other + LANES)
        b2, b3 = load(other_pieces, other + 2 * LANES), load(other_pieces, other + 3 * LANES)
        x, y = splat(start - knots[np.uint64(i)]), splat(start - other_knots[np.uint64(j)])
        for place in range(start * LANES, stop * LANES, LANES):
            a, b = a0 + x * (a1 + x * (a2 + x * a3)), b0 + y * (b1 + y * (b2 + y * b3))
            store(sums, place, load(sums, place) + a + b)
            store(squares, place, load(squares, place) + (a - b) * (a - b))
            x, y = x + splat(1.0), y + splat(1.0)
        i, j, start = i + (end <= other_end), j + (other_end <= end), max(start, stop)


@kernel
def _aligned(n_rows: int) -> Array:
    """An empty (row, lane), with no row across two lines of the cache."""
    room = np.empty((n_rows + 1) * LANES)
    first = -np.int64(room.ctypes.data) % BYTES // 8
    return room[first : first + n_rows * LANES].reshape(n_rows, LANES)


@kernel
def _summed_envelopes(signal: Array, projections: Array) -> tuple[Array, Array, int]:
    """Sum both envelopes, and their distance (time), over the directions that oscillate, and count those."""
    n_bundles, n_times, _ = signal.shape
    sums, n_oscillating = _aligned(n_bundles * n_times).reshape(signal.shape), 0
    squares, distance = _aligned(n_times), np.zeros(n_times)
    sums[:], squares[:] = 0, 0
    is_extreme, extrema, room = np.empty(n_times, np.uint8), np.empty(n_times, np.int64), n_times // 2 + 2 * _MIRRORED
    samples, systems = np.empty((2, room), np.int64), np.empty((2, 4, room))
    pieces, other_pieces = _aligned(4 * room), _aligned(4 * room)
    for projection in projections:
        count = _find_extrema(projection, is_extreme, extrema)
        if count < 3:
            continue
        n_oscillating += 1
        # It does not matter which of the two envelopes is the upper one.
        n_knots = _prepare_spline(extrema[0:count:2], n_times, samples[0], systems[0])
        n_other_knots = _prepare_spline(extrema[1:count:2], n_times, samples[1], systems[1])
        for bundle in range(n_bundles):
            _fit_spline(signal[bundle], samples[0], systems[0], n_knots, pieces)
            _fit_spline(signal[bundle], samples[1], systems[1], n_other_knots, other_pieces)
            _add_splines(systems[0, _KNOTS], systems[1, _KNOTS], pieces, other_pieces, sums[bundle], squares)
        for t in range(n_times):
            distance[t] += np.sqrt(total(load(squares, t * LANES)))
            store(squares, t * LANES, splat(0.0))
    return sums, distance, n_oscillating


def mean_envelope(signal: Array, compass: Array, spread: Spread = map) -> tuple[Array, Array, int]:
    """Average the envelopes of (time, channel) along the directions of `compass` (direction, channel).

    Returns their mean (time, channel), their amplitude (time), and how many directions oscillate.
    """
    bundles = np.zeros((-(-signal.shape[1] // LANES), len(signal), LANES))
    for bundle, first in zip(bundles, range(0, signal.shape[1], LANES), strict=True):
        bundle[:, : signal.shape[1] - first] = signal[:, first : first + LANES]
    shares = np.split(compass, range(_DIRECTIONS_PER_TASK, len(compass), _DIRECTIONS_PER_TASK))
    parts = spread(lambda vectors: _summed_envelopes(bundles, vectors @ signal.T), shares)
    sums, distance, n_oscillating = next(parts)
    for more_sums, more_distance, count in parts:
        sums += more_sums
        distance += more_distance
        n_oscillating += count
    n_envelopes = 2 * max(n_oscillating, 1)  # an upper and a lower one in each direction
    return np.hstack(sums)[:, : signal.shape[1]] / n_envelopes, distance / n_envelopes, n_oscillating
