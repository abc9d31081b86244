"""Evidence for a delay that instantaneous mixing cannot give.

Mixed sources have a real cross-spectrum (`stats.reversal`). So each trial's Im(x·y*), summed with any fixed weights
over frequency and time, has a mean of 0, and a t-test over the trials looks for a departure. Playing a trial backwards
flips all its sums at once, so random signs give the largest t that any pair reaches by chance.
"""

import math
import threading
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import kernel, parallel_map, thread_pool
from synchroscope.analysis.delays.bands import Bands, in_tiles, mean_power
from synchroscope.analysis.delays.detection import family_threshold
from synchroscope.analysis.delays.residuals import outlier_weights
from synchroscope.analysis.stats.reversal import SIGNS
from synchroscope.analysis.stats.surrogates import generator

_MOMENTS_PER_SPAN = 3
_PEAK = 1.5  # times the power of the spectrum's trend
_TO_PEAKS, _TO_WHOLE_TRIALS = 0.75, 0.5  # shares of the false alarms
REVERSALS = 200
MOST_BOXES = 4  # of one pair
_TILE, _BATCH_VALUES, _BATCHES_PER_TASK = 4, 2**20, 16
_STRONGEST = 37.0  # The normal tail ends here in double precision.


def _lengths(by_trial: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("...r,...r->...", by_trial, by_trial)) + 1e-30)


def _from_sums(sums: Array, n_trials: int, n_means: float) -> Array:
    """Student's t from sums of values of unit length, as the normal deviate that is as rare."""
    dof, squared = max(n_trials - n_means - 1, 1), np.square(sums, dtype=float)
    t = np.sqrt(dof * squared / np.maximum(n_trials - squared, 1e-5 * n_trials))
    return np.asarray(np.sign(sums) * np.minimum(-special.ndtri(special.stdtr(dof, -t)), _STRONGEST))


def standard_errors(by_trial: Array, n_means: float) -> Array:
    """How far the mean of the trials (last axis) lies from 0, after `n_means` evoked responses were taken from them."""
    by_trial = by_trial.astype(float)
    return _from_sums(by_trial.sum(axis=-1) / _lengths(by_trial), by_trial.shape[-1], n_means)


def _balanced(bands: Bands, rows: Array, times: Array) -> tuple[Array, Array]:
    """Scale (freq, channel, time, part, moment, trial) so that no band and no outlying trial drowns the others.

    Also each band's typical log power before that.
    """
    signals = np.empty((len(rows), bands.n_channels, len(times), 2, len(bands.moments), bands.n_trials), np.float32)

    def fill(row: int) -> float:
        band = bands.parts(rows[row], times, out=signals[row])
        squares = (band[:, :, 0] ** 2 + band[:, :, 1] ** 2).reshape(bands.n_channels, -1)
        squares.sort(axis=1)  # faster than np.median
        medians = np.sqrt(squares[:, [(squares.shape[1] - 1) // 2, squares.shape[1] // 2]]).mean(axis=1)
        power = mean_power(band).mean(axis=1)  # (channel, trial)
        weights = outlier_weights(power, axis=1, most=1)
        band *= np.sqrt(weights / ((weights * power).mean(axis=1, keepdims=True) + 1e-30))[:, None, None, None]
        return float(2 * np.log(medians + 1e-30).mean())

    with thread_pool() as spread:
        return signals, np.array(list(spread(fill, range(len(rows)))))


@kernel
def _trial_products(signals: Array, channels: Array) -> tuple[Array, Array]:
    """Compute each pair's x·y* by trial, scaled to unit length in each band.

    Its imaginary part as (freq, time, pair, trial), and the sum of its real part as (pair, freq).
    """
    n_freqs, _, n_times, _, n_moments, n_trials = signals.shape
    imaginary = np.zeros((n_freqs, n_times, len(channels), n_trials), np.float32)
    in_phase, real = np.empty((len(channels), n_freqs), np.float32), np.empty(n_trials, np.float32)
    for row in range(n_freqs):
        for pair in range(len(channels)):
            real[:] = 0
            imaginary_square = real_sum = real_square = np.float32(0)
            for time in range(n_times):
                x, y = signals[row, channels[pair, 0], time], signals[row, channels[pair, 1], time]
                imag = imaginary[row, time, pair]
                for moment in range(n_moments):
                    a, b, c, d = x[0, moment], x[1, moment], y[0, moment], y[1, moment]
                    for k in range(n_trials):
                        real[k] += a[k] * c[k] + b[k] * d[k]
                        imag[k] += b[k] * c[k] - a[k] * d[k]
                for k in range(n_trials):
                    imaginary_square += imag[k] * imag[k]
            scale = np.float32(1) / (np.sqrt(imaginary_square) + np.float32(1e-30))
            for time in range(n_times):
                imag = imaginary[row, time, pair]
                for k in range(n_trials):
                    imag[k] *= scale
            for k in range(n_trials):
                real_sum += real[k]
                real_square += real[k] * real[k]
            in_phase[pair, row] = real_sum / (np.sqrt(real_square) + np.float32(1e-30))
    return imaginary, in_phase


@kernel
def _keep_largest(sums: Array, lengths: Array, largest: Array) -> None:
    """Raise (test, reversal) to any pair's |sum| over its length, from (test, pair, reversal) and (test, pair)."""
    for test in range(len(largest)):
        so_far = largest[test]
        for pair in range(sums.shape[1]):
            reversed_sums, scale = sums[test, pair], np.float32(1) / lengths[test, pair]
            for k in range(len(so_far)):
                so_far[k] = max(so_far[k], abs(reversed_sums[k]) * scale)


def _interpolated(values: Array, step: float, table: Array) -> Array:
    """Interpolate on a grid of 0, `step`, 2·`step`…, without `np.interp`'s search. No value is negative."""
    places = np.minimum(values / step, len(table) - 1)
    below = np.minimum(places.astype(int), len(table) - 2)
    return np.asarray(table[below] + (places - below) * np.diff(table)[below])


def _stretches(count: int, shortest: int) -> list[slice]:
    """Cover an axis with lengths that double from `shortest` up to the whole, each overlapping the next by half."""
    stretches, length = [slice(0, count)], shortest
    while length < count / 1.4:
        n_starts = math.ceil((count - length) / max(length / 2, 1)) + 1
        stretches += [slice(start, start + length) for start in np.linspace(0, count - length, n_starts).astype(int)]
        length *= 2
    return stretches


@dataclass(frozen=True)
class Boxes:
    """Parts of the plane in which a pair has a relation that mixing cannot give. The best is first; none overlap."""

    bands: Array  # (pair, rank, 2): from and to, in Hz; NaN where a pair has no more boxes
    spans: Array  # the same in s
    evidence: Array  # (pair, rank): in standard errors


@dataclass
class _Tests:
    """Along one axis of the plane."""

    weights: Array  # (test, point)
    limits: Array  # (test, 2): the part of the axis that each stands for

    def overlapping(self, tests: Array) -> Array:
        """(one of `tests`, test)."""
        starts, stops = self.limits.T
        return np.asarray((starts <= stops[tests, None]) & (stops >= starts[tests, None]))


def _frequency_tests(freqs: Array, widths: Array, max_delay: float) -> _Tests:
    """A delay τ makes Im(x·y*) vary as sin ωτ, so each stretch of bands gets the cosines that can follow that."""
    rows, limits = [], []
    singles = [slice(index, index + 1) for index in range(len(freqs))] if len(freqs) > 1 else []
    for stretch in singles + _stretches(len(freqs), 3):
        count, reach = stretch.stop - stretch.start, widths[stretch] / 4
        low, high = (freqs[stretch] - reach)[0], (freqs[stretch] + reach)[-1]
        for order in range(min(math.ceil(2 * (high - low) * max_delay), count - 1) + 1):
            rows.append(np.zeros(len(freqs)))
            rows[-1][stretch] = np.cos(np.pi * order * (np.arange(count) + 0.5) / count)
            limits.append((low, high))
    return _Tests(np.array(rows, np.float32), np.array(limits))


def _time_tests(times: Array) -> _Tests:
    stretches, reach = _stretches(len(times), 2), np.ptp(times) / max(len(times) - 1, 1) / 2
    return _Tests(
        np.array([np.eye(len(times), dtype=np.float32)[stretch].sum(axis=0) for stretch in stretches]),
        np.array([(times[stretch][0] - reach, times[stretch][-1] + reach) for stretch in stretches]),
    )


def _shares(favour: Array, part: float) -> Array:
    """Factors with a mean of 1, of which `part` is spread by `favour`, and the rest evenly."""
    return np.asarray(1 - part + part * favour / favour.mean() if favour.any() else np.ones(len(favour)))


def _priorities(log_power: Array, freqs: Array, over_freq: _Tests, over_time: _Tests) -> Array:
    """(freq test, time test): each test's share of the false alarms, over an even share.

    Delays are likeliest in a rhythm, and often last the whole trial. Power is the same in a trial played backwards, so
    favouring the peaks of the spectrum does not bias the test.
    """
    peaks = np.zeros(len(freqs))
    if len(freqs) > 2:
        trend = scipy.stats.siegelslopes(log_power, np.log(freqs))
        over_trend = np.exp(log_power - trend.intercept - trend.slope * np.log(freqs))
        peaks = np.where(over_trend > _PEAK, over_trend - 1, 0)
    matches = (over_freq.weights @ peaks).clip(0) ** 2 / (over_freq.weights**2).sum(axis=1)
    return np.outer(_shares(matches**2, _TO_PEAKS), _shares(over_time.weights.min(axis=1), _TO_WHOLE_TRIALS))


def _weighed(evidence: Array, priorities: Array) -> Array:
    """Adjust the evidence as if each test's p-value were divided by its priority."""
    return np.asarray(np.sqrt((evidence**2 + 2 * np.log(priorities)).clip(0)))


def _distinct_bands(bands: Bands) -> Array:
    """Bands nearer than half a filter's width hold much the same."""
    kept, widths = [0], 2 / bands.spans
    for index in range(1, len(bands.freqs)):
        if bands.freqs[index] - bands.freqs[kept[-1]] >= 0.45 * widths[index]:
            kept.append(index)
    return np.array(kept)


@dataclass(frozen=True)
class Screening:
    """Pairs are in the order of `np.triu_indices`."""

    boxes: Boxes
    best: Array  # (pair): the evidence of its best test, even if that is too little for a box
    in_phase: Array  # (pair, freq): Re(x·y*) in standard errors; negative for a mixture with opposite signs
    freqs: Array
    threshold: float  # which any test of any pair exceeds with a chance of alpha

    def of_pairs(self, pairs: Array) -> "Screening":
        boxes = Boxes(self.boxes.bands[pairs], self.boxes.spans[pairs], self.boxes.evidence[pairs])
        return Screening(boxes, self.best[pairs], self.in_phase[pairs], self.freqs, self.threshold)


class Design:
    """Where the plane is looked at, and the weights of the tests."""

    def __init__(self, bands: Bands, max_delay: float) -> None:
        self.rows = _distinct_bands(bands)
        n_times = math.ceil(np.ptp(bands.times) * _MOMENTS_PER_SPAN / bands.spans.min()) + 1
        self.times = np.linspace(bands.times[0], bands.times[-1], n_times)
        self.over_freq = _frequency_tests(bands.freqs[self.rows], 2 / bands.spans[self.rows], max_delay)
        self.over_time = _time_tests(self.times)
        self.shape = len(self.over_freq.weights), len(self.over_time.weights)

    def sums(self, values: Array) -> Array:
        """Apply each test's weights, from (freq, time, pair, any) to (test, pair, any)."""
        by_row = values.reshape(*values.shape[:2], -1)
        by_row = self.over_time.weights @ by_row if len(self.times) > 1 else by_row
        return np.asarray(self.over_freq.weights @ by_row.reshape(len(self.rows), -1)).reshape(-1, *values.shape[2:])

    def boxes(self, evidence: Array, threshold: float) -> Boxes:
        """Pick each pair's best boxes from (pair, freq test, time test), which is overwritten."""
        bands, spans = np.full((2, len(evidence), MOST_BOXES, 2), np.nan)
        boxes, pairs = Boxes(bands, spans, np.full((len(evidence), MOST_BOXES), np.nan)), np.arange(len(evidence))
        for rank in range(MOST_BOXES):
            passes = evidence.max(axis=(1, 2)) > threshold
            pairs, evidence = pairs[passes], evidence[passes]
            in_freq, in_time = np.divmod(evidence.reshape(-1, math.prod(self.shape)).argmax(axis=1), self.shape[1])
            bands[pairs, rank], spans[pairs, rank] = self.over_freq.limits[in_freq], self.over_time.limits[in_time]
            boxes.evidence[pairs, rank] = evidence.max(axis=(1, 2))
            evidence[self.over_freq.overlapping(in_freq)[:, :, None] & self.over_time.overlapping(in_time)[:, None]] = 0
        return boxes


def screen(bands: Bands, max_delay: float, alpha: float, seed: int) -> Screening:
    """Test every pair in boxes of all sizes. No delays are tried, and the null is one matrix product."""
    design, n_trials, n_means = Design(bands, max_delay), bands.n_trials, len(bands.groups)
    signals, log_power = _balanced(bands, design.rows, design.times)
    priorities = _priorities(log_power, bands.freqs[design.rows], design.over_freq, design.over_time).ravel()
    signs = generator(seed, 8, 1).choice(SIGNS, (REVERSALS, n_trials))
    channels = np.column_stack(np.triu_indices(bands.n_channels, 1))
    evidence = np.empty((len(channels), len(priorities)), np.float32)
    in_phase = np.empty((len(channels), len(design.rows)))
    # Student's tail is slow to compute, and smooth.
    grid = np.linspace(0, math.sqrt(n_trials), 2000)
    on_grid = _from_sums(grid, n_trials, n_means)
    batch = int(np.clip(_BATCH_VALUES // (len(priorities) * (n_trials + REVERSALS)), 1, _TILE**2))
    largest_by_chance, lock = np.zeros((len(priorities), REVERSALS), np.float32), threading.Lock()

    def test(share: Array) -> None:
        largest = np.zeros_like(largest_by_chance)
        for pairs in np.split(share, range(batch, len(share), batch)):
            imaginary, real = _trial_products(signals, channels[pairs])
            by_trial = design.sums(imaginary)  # (test, pair, trial)
            lengths = _lengths(by_trial)
            sums = np.abs(design.sums(imaginary.sum(axis=3, keepdims=True))[..., 0]) / lengths
            evidence[pairs], in_phase[pairs] = _weighed(_interpolated(sums, grid[1], on_grid).T, priorities), real
            reversed_sums = (imaginary.reshape(-1, n_trials) @ signs.T).reshape(*imaginary.shape[:3], -1)
            _keep_largest(design.sums(reversed_sums), lengths, largest)
        with lock:
            np.maximum(largest_by_chance, largest, out=largest_by_chance)

    order, per_task = in_tiles(bands.n_channels, _TILE), batch * _BATCHES_PER_TASK
    parallel_map(test, np.split(order, range(per_task, len(order), per_task)), "Looking for delays")
    tops = _weighed(np.interp(largest_by_chance.T, grid, _from_sums(grid, n_trials, 0)), priorities).argmax(axis=1)
    null = _weighed(_from_sums(largest_by_chance[tops, np.arange(REVERSALS)], n_trials, 0), priorities[tops])
    threshold, best = family_threshold(null, 1, alpha), evidence.max(axis=1).astype(float)
    boxes = design.boxes(evidence.reshape(-1, *design.shape), threshold)
    in_phase = np.sign(in_phase) * _interpolated(np.abs(in_phase), grid[1], on_grid)
    return Screening(boxes, best, in_phase, bands.freqs[design.rows], threshold)
