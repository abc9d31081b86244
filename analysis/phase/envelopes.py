"""The envelopes of a multichannel signal. Arrays are (time, channel), with the channels padded to whole `LANES`."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import kernel
from synchroscope.analysis.compute.vectors import BYTES, load, splat, store, total

LANES = BYTES // 8
_MIRRORED = 2


@kernel
def _extrema(projection: Array, maxima: Array, minima: Array) -> tuple[int, int]:
    """Fill in the turning points, leaving room for the mirrored ones. A plateau counts once, at its middle."""
    n_max = n_min = _MIRRORED
    rising, changed = 0, 0
    for t in range(1, len(projection)):
        sign = (projection[t] > projection[t - 1]) - (projection[t] < projection[t - 1])
        # Always written and only sometimes kept, since a branch here cannot be predicted.
        maxima[np.uint64(n_max)] = minima[np.uint64(n_min)] = (changed + t - 1) >> 1
        n_max += rising - sign == 2
        n_min += sign - rising == 2
        rising, changed = (sign, t) if sign else (rising, changed)
    return n_max - _MIRRORED, n_min - _MIRRORED


@kernel
def _envelope(signal: Array, extrema: Array, count: int, scratch: Array, curvature: Array, out: Array) -> None:
    """The natural cubic spline through `signal` at the extrema, mirrored at both ends."""
    n_times, width = signal.shape
    mirrored = min(count, _MIRRORED)
    samples = extrema[_MIRRORED - mirrored : _MIRRORED + count + mirrored]
    n, knots, inverse, pivots, upper = len(samples), scratch[0], scratch[1], scratch[2], scratch[3]
    for k in range(n):
        knots[k] = samples[k]
    for k in range(mirrored):
        samples[mirrored - 1 - k], samples[n - mirrored + k] = samples[mirrored + k], samples[n - mirrored - 1 - k]
        knots[mirrored - 1 - k] = -samples[mirrored + k]
        knots[n - mirrored + k] = 2 * (n_times - 1) - samples[n - mirrored - 1 - k]
    for k in range(n - 1):
        inverse[k] = 1 / (knots[k + 1] - knots[k])
    # One tridiagonal elimination serves all channels, since they share the knots.
    upper[0] = 0
    for k in range(1, n - 1):
        before, after = knots[k] - knots[k - 1], knots[k + 1] - knots[k]
        pivots[k] = 1 / (2 * (before + after) - before * upper[k - 1])
        upper[k] = after * pivots[k]

    for lane in range(0, width, LANES):
        bend, right = splat(0.0), load(signal, samples[1] * width + lane)  # A bend is a sixth of the curvature.
        slope = (right - load(signal, samples[0] * width + lane)) * splat(inverse[0])
        store(curvature, 0, bend)
        for k in range(1, n - 1):
            left, right, earlier = right, load(signal, samples[k + 1] * width + lane), slope
            slope = (right - left) * splat(inverse[k])
            bend = (slope - earlier - splat(knots[k] - knots[k - 1]) * bend) * splat(pivots[k])
            store(curvature, k * LANES, bend)
        bend = splat(0.0)
        for k in range(n - 2, -1, -1):
            later, bend = bend, load(curvature, k * LANES) - splat(upper[k]) * bend
            left, per_step = load(signal, samples[k] * width + lane), splat(inverse[k])
            linear = (right - left) * per_step - splat(knots[k + 1] - knots[k]) * (bend + bend + later)
            square, cube, right = bend * splat(3.0), (later - bend) * per_step, left
            first = max(int(knots[k]), 0)
            x = splat(first - knots[k])
            for t in range(first, min(int(knots[k + 1]), n_times)):
                store(out, t * width + lane, left + x * (linear + x * (square + x * cube)))
                x = x + splat(1.0)


@kernel
def summed_envelopes(signal: Array, projections: Array) -> tuple[Array, Array, int]:
    """Over the directions that oscillate: the sum of both envelopes, of their distance (time), and the count."""
    n_times, width = signal.shape
    sums, distance, squares, used = np.zeros(signal.shape), np.zeros(n_times), np.empty(n_times), 0
    top, bottom, room = np.empty(signal.shape), np.empty(signal.shape), n_times + 2 * _MIRRORED
    maxima, minima = np.zeros(room, np.int64), np.zeros(room, np.int64)
    scratch, curvature = np.empty((4, room)), np.empty((room, LANES))
    for projection in projections:
        n_max, n_min = _extrema(projection, maxima, minima)
        if n_max + n_min < 3:
            continue
        used += 1
        _envelope(signal, maxima, n_max, scratch, curvature, top)
        _envelope(signal, minima, n_min, scratch, curvature, bottom)
        for t in range(n_times):
            square = splat(0.0)
            for at in range(t * width, (t + 1) * width, LANES):
                high, low = load(top, at), load(bottom, at)
                store(sums, at, load(sums, at) + high + low)
                square = square + (high - low) * (high - low)
            squares[t] = total(square)
        for t in range(n_times):
            distance[t] += np.sqrt(squares[t])
    return sums, distance, used
