"""Where two channels lock at some delay, beyond what their responses to the event explain."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.chunks import Arrays, map_chunks
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.compute.threads import inlined, kernel
from synchroscope.analysis.delays.bands import Bands
from synchroscope.analysis.delays.residuals import orders_within
from synchroscope.analysis.measures.kernels import integer_phases, unit_phasors
from synchroscope.analysis.stats.surrogates import generator

Detector = Literal["mpd", "plv", "coherence"]

_C = 4 / np.pi**2  # ρ = ½ + c·Σ cos(kΔφ)/k² over odd k
_REMAINDER = np.pi**2 / 8 - 1 - 1 / 9  # Σ 1/k² from k = 5
_SHUFFLED_PAIRS, _MOST_ROUNDS = 3000, 200
_TAIL_POINTS = 200
_WHOLE_VECTORS = 64  # phases; a loop's last few would take longer than all the rest
_COUNTABLE = 20  # exceedances that make an empirical quantile trustworthy


@kernel
def _apart(x: np.int16, y: np.int16) -> np.uint16:
    return np.uint16(abs(np.int16(x - y)))


@kernel
def summed_distance(source: Array, sink: Array, shift: int, source_order: Array, sink_order: Array, out: Array) -> None:
    """Eqs. 1 and 2 without their scale: Σ over trials of |wrap(φx − φy)|, from integer phases (trial, point)."""
    out[:] = 0
    whole = len(source) // 4 * 4
    for trial in range(0, whole, 4):  # Four at a time, so that `out` is written less often.
        x0, y0 = source[source_order[trial]], sink[sink_order[trial], shift:]
        x1, y1 = source[source_order[trial + 1]], sink[sink_order[trial + 1], shift:]
        x2, y2 = source[source_order[trial + 2]], sink[sink_order[trial + 2], shift:]
        x3, y3 = source[source_order[trial + 3]], sink[sink_order[trial + 3], shift:]
        for k in range(len(out)):
            out[k] += _apart(x0[k], y0[k]) + _apart(x1[k], y1[k]) + _apart(x2[k], y2[k]) + _apart(x3[k], y3[k])
    for trial in range(whole, len(source)):
        x0, y0 = source[source_order[trial]], sink[sink_order[trial], shift:]
        for k in range(len(out)):
            out[k] += _apart(x0[k], y0[k])


@kernel
def circular_moments(parts: Array) -> Array:
    """Find the terms of ρ's mean and variance, from phasors (trial, point) as pairs of floats."""
    n, n_points = parts.shape[0], parts.shape[1] // 2
    sums = np.zeros((8, n_points), np.float32)
    for trial in range(n):
        for point in range(n_points):
            a, b = parts[trial, 2 * point], parts[trial, 2 * point + 1]
            a2, b2 = a * a - b * b, (a + a) * b
            a3, b3 = a2 * a - b2 * b, a2 * b + b2 * a
            sums[0, point] += a
            sums[1, point] += b
            sums[2, point] += a2
            sums[3, point] += b2
            sums[4, point] += a3
            sums[5, point] += b3
            sums[6, point] += a3 * a2 - b3 * b2
            sums[7, point] += a3 * b2 + b3 * a2
    terms, f = np.empty((8, n_points), np.float32), np.float32
    for point in range(n_points):
        m = sums[:, point]
        a, b = m[0] / f(n), m[1] / f(n)
        terms[0, point], terms[1, point], terms[2, point], terms[3, point] = a, b, m[4] / f(3 * n), m[5] / f(3 * n)
        # The higher harmonics matter only when both channels lock tightly to the event; bound them by the fifth.
        terms[4, point] = np.sqrt(f(_REMAINDER) * (m[6] * m[6] + m[7] * m[7])) / f(n)
        terms[5, point] = f(1) - a * a - b * b
        terms[6, point], terms[7, point] = m[2] / f(n) - a * a + b * b, m[3] / f(n) - (a + a) * b
    return terms


@inlined
def _repeat(rows: Array, start: int, stop: int, middle: int, length: int, out: Array) -> None:
    """Fill the columns from `start` to `stop` with those that follow `start + middle`, over and over."""
    for row in range(len(rows)):
        for begin in range(start, stop, length):
            original, copy = rows[row, start + middle :], out[row, begin:]
            for k in range(length):
                copy[k] = original[k]


@kernel
def _score_pairs(phases: Array, terms: Array, orders: Array, n_times: int, n_moments: int) -> tuple[Array, Array]:
    """Score (channel, trial, moment × shift × time). Returns the best shift's (pair, time), and each shuffle's best."""
    n_channels, n_trials, width = phases.shape
    n_points, n, f = terms.shape[2], n_trials * n_moments, np.float32
    zero = n_points // n_times // 2 * n_times
    n_pairs = n_channels * (n_channels - 1) // 2
    best, null = np.full((n_pairs, n_times), -np.inf, np.float32), np.empty((len(orders) - 1, n_pairs), np.float32)
    # The source is repeated for each shift, so that one long loop vectorises.
    source, m = np.zeros((n_trials, width), np.int16), np.empty((8, n_points), np.float32)
    distance, slope, offset = np.empty(width, np.int32), np.empty(n_points, np.float32), np.empty(n_points, np.float32)
    pair = 0
    for first in range(n_channels):
        for start in range(0, n_moments * n_points, n_points):
            _repeat(phases[first], start, start + n_points, zero, n_times, source)
        _repeat(terms[first], 0, n_points, zero, n_times, m)
        for second in range(first + 1, n_channels):
            k = terms[second]
            for p in range(n_points):
                series = (
                    m[0, p] * k[0, p] + m[1, p] * k[1, p] + m[2, p] * k[2, p] + m[3, p] * k[3, p] + m[4, p] * k[4, p]
                )
                spread = m[5, p] * k[5, p] + m[6, p] * k[6, p] + m[7, p] * k[7, p]
                scale = np.sqrt(f(n - 1) / (f(_C**2 / 2) * spread + f(1 / 12 - _C**2 / 2)))
                offset[p], slope[p] = (f(0.5) - f(_C) * series) * scale, scale / f(32768 * n)
            for shuffle in range(len(orders)):
                summed_distance(source, phases[second], 0, orders[shuffle, first], orders[shuffle, second], distance)
                for start in range(n_points, n_moments * n_points, n_points):
                    for p in range(n_points):
                        distance[p] += distance[start + p]
                if shuffle == 0:
                    for start in range(0, n_points, n_times):
                        for t in range(n_times):
                            p = start + t
                            best[pair, t] = max(best[pair, t], offset[p] - slope[p] * f(distance[p]))
                else:
                    # In thousandths, since only a maximum over integers vectorises.
                    highest = np.int32(-(2**30))
                    for p in range(n_points):
                        highest = max(highest, np.int32(f(1000) * (offset[p] - slope[p] * f(distance[p]))))
                    null[shuffle - 1, pair] = highest / 1000
            pair += 1
    return best, null


def _mpd_scores(bands: Bands, index: int, orders: Array) -> tuple[Array, Array]:
    """The scores as (pair, time), and each shuffle's best as (shuffle, pair). The first order is the true one."""
    times = np.add.outer(bands.shifts, bands.times).ravel()
    width = len(bands.moments) * len(times)
    phases = np.zeros((bands.n_channels, bands.n_trials, width + -width % _WHOLE_VECTORS), np.int16)
    terms = np.empty((bands.n_channels, 8, len(times)), np.float32)
    for first in range(0, bands.n_channels, 8):
        checkpoint()
        for channel, signal in enumerate(bands.at(index, times, slice(first, first + 8)), first):
            phases[channel, :, :width] = integer_phases(signal).reshape(bands.n_trials, width)
            terms[channel] = circular_moments(unit_phasors(signal).view(np.float32))
    return _score_pairs(phases, terms, orders, len(bands.times), len(bands.moments))


@kernel
def _reordered(parts: Array, order: Array) -> Array:
    """Permute each channel's trials, from (channel, time, part, moment, trial) to (time, part, channel, …)."""
    n_channels, n_times, _, n_moments, n_trials = parts.shape
    out = np.empty((n_times, 2, n_channels, n_moments, n_trials), np.float32)
    for channel in range(n_channels):
        trials = order[channel]
        for time in range(n_times):
            for row in range(2 * n_moments):
                part, moment = divmod(row, n_moments)
                source, target = parts[channel, time, part, moment], out[time, part, channel, moment]
                for k in range(n_trials):
                    target[k] = source[np.uint64(trials[k])]
    return out


def _coherencies(parts: Array, orders: Array) -> Array:
    """Multiply unit-length (channel, time, part, moment, trial) into coherencies (order, time, pair)."""
    n_channels, n_times = parts.shape[:2]
    first, second = np.triu_indices(n_channels, 1)
    coherencies = np.empty((len(orders), n_times, len(first)), np.complex64)
    for coherency, order in zip(coherencies, orders, strict=True):
        rows = _reordered(parts, order).reshape(n_times, 2 * n_channels, -1)
        products = (rows @ rows.swapaxes(1, 2)).reshape(n_times, 2, n_channels, 2, n_channels)
        coherency.real = (products[:, 0, :, 0] + products[:, 1, :, 1])[:, first, second]
        coherency.imag = (products[:, 1, :, 0] - products[:, 0, :, 1])[:, first, second]
    return coherencies


def _to_unit_length(parts: Array) -> None:
    parts /= np.sqrt(np.einsum("ctpmr,ctpmr->ct", parts, parts))[..., None, None, None] + 1e-30


def _plv_scores(bands: Bands, index: int, orders: Array) -> tuple[Array, Array]:
    """Score as `_mpd_scores` does, from the first term of ρ's series alone, which holds 98.6% of its variance.

    Within a narrow band a delay only shifts the phase, so the best one follows from the mean phasor, and none is tried.
    """
    parts = bands.parts(index, bands.times)
    parts /= np.sqrt(parts[:, :, :1] ** 2 + parts[:, :, 1:] ** 2 + 1e-30)
    parts -= parts.mean(axis=(3, 4), keepdims=True)
    _to_unit_length(parts)
    coherencies = _coherencies(parts, orders)
    reach = np.float32(min(2 * np.pi * bands.freqs[index] * bands.shifts[-1], np.pi))
    angles = np.angle(coherencies)
    fitted = angles.clip(-reach, reach)  # ωτ
    # Phases that keep to one axis, as after a response of varying size, agree along it more often by chance.
    products = np.einsum("ctpmr,ctqmr->pqtc", parts, parts)
    axes = products[0, 0] - products[1, 1] + 2j * products[0, 1]  # Σ z², as (time, channel)
    first, second = np.triu_indices(bands.n_channels, 1)
    shared_axis = axes[:, first] * axes[:, second].conj()
    spread = 1 + np.abs(shared_axis) * np.cos(np.angle(shared_axis) - 2 * fitted)
    variance = (_C**2 / 2 * spread + 1 / 12 - _C**2 / 2) / (bands.n_observations - 1)
    scores = _C * np.abs(coherencies) * np.cos(angles - fitted) / np.sqrt(variance)
    return scores[0].T.copy(), scores[1:].max(axis=1)


def _coherence_scores(bands: Bands, index: int, orders: Array) -> tuple[Array, Array]:
    parts = bands.parts(index, bands.times)
    _to_unit_length(parts)
    squared = np.abs(_coherencies(parts, orders)) ** 2
    # For Gaussian noise this has the tail exp(−u²/2), like the other detectors' scores.
    scores = np.sqrt(-2 * (bands.n_observations - 2) * np.log1p(-squared.clip(0, 0.9999)))
    return scores[0].T.copy(), scores[1:].max(axis=1)


_SCORES = {"mpd": _mpd_scores, "plv": _plv_scores, "coherence": _coherence_scores}


def family_threshold(maxima: Array, n_pairs: int, alpha: float) -> float:
    """The score that any of `n_pairs` exceeds with probability `alpha`, from the best scores of shuffled pairs."""
    tail = -math.expm1(math.log1p(-alpha) / n_pairs)
    ordered = np.sort(maxima.ravel())[::-1].astype(float)
    if tail * len(ordered) >= _COUNTABLE:
        return float(ordered[int(tail * (len(ordered) + 1)) - 1])
    # Too rare to count. The maximum of a Gaussian field has a tail that is exponential in u².
    count = min(_TAIL_POINTS, len(ordered) // 10)
    squares = ordered[: count + 1].clip(0) ** 2
    return float(np.sqrt(squares[-1] + (squares[:-1] - squares[-1]).mean() * math.log(count / len(ordered) / tail)))


@dataclass
class Detection:
    scores: Array  # (pair, freq, time), pairs in the order of `np.triu_indices`
    threshold: float


def n_rounds(n_pairs: int) -> int:
    """Choose how often the trials are shuffled."""
    return min(math.ceil(_SHUFFLED_PAIRS / n_pairs), _MOST_ROUNDS)


def detect(bands: Bands, detector: Detector, alpha: float, seed: int) -> Detection:
    """Score every pair at every point of the plane, and find the threshold from shuffled trials."""
    n_pairs = math.comb(bands.n_channels, 2)
    orders = orders_within(generator(seed, 8), n_rounds(n_pairs) + 1, np.arange(bands.n_channels), bands.groups)
    orders[0] = np.arange(bands.n_trials)

    def at_frequency(index: int) -> Arrays:
        best, null = _SCORES[detector](bands, index, orders)
        inflation = math.sqrt(bands.redundancy[index])
        return {"best": best / inflation, "null": null / inflation}

    rows = list(map_chunks(lambda: at_frequency, range(len(bands.freqs)), "Detecting synchrony"))
    maxima = np.max([row["null"] for row in rows], axis=0)
    return Detection(np.stack([row["best"] for row in rows], axis=1), family_threshold(maxima, n_pairs, alpha))
