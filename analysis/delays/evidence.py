"""Evidence for a delay that instantaneous mixing cannot give.

Mixed sources have a real cross-spectrum, whatever the signs and sizes of the gains. So each trial's Im(x·y*), summed
with any fixed weights over frequency and time, has a mean of 0, and a t-test over the trials looks for a departure.
Playing a trial backwards turns the sign of all its sums at once and leaves a mixture as it was, so random signs give
the largest t that any pair reaches by chance.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.delays.bands import Bands
from synchroscope.analysis.delays.detection import family_threshold
from synchroscope.analysis.delays.residuals import outlier_weights
from synchroscope.analysis.stats.surrogates import generator

_MOMENTS_PER_SPAN = 3
_PEAK = 1.5  # times the power of the spectrum's trend
_TO_PEAKS, _TO_WHOLE_TRIALS = 0.75, 0.5  # shares of the false alarms
_REVERSALS = 200
_MOST_BOXES = 4  # of one pair
_STRONGEST = 37.0  # The normal tail ends here in double precision.


def _unit_length(by_trial: Array) -> Array:
    return np.asarray(by_trial / (np.sqrt(np.einsum("...r,...r->...", by_trial, by_trial))[..., None] + 1e-30))


def _from_sums(sums: Array, n_trials: int, n_means: float) -> Array:
    """Student's t from sums of values of unit length, as the normal deviate that is as rare."""
    freedom, squared = max(n_trials - n_means - 1, 1), np.square(sums, dtype=float)
    t = np.sqrt(freedom * squared / np.maximum(n_trials - squared, 1e-5 * n_trials))
    return np.asarray(np.sign(sums) * np.minimum(-special.ndtri(special.stdtr(freedom, -t)), _STRONGEST))


def standard_errors(by_trial: Array, n_means: float) -> float:
    """How far the mean of the trials lies from 0, after `n_means` evoked responses were taken from them."""
    return float(_from_sums(_unit_length(by_trial).sum(), len(by_trial), n_means))


def _balanced(signals: Array) -> Array:
    """(channel, freq, time, trial, moment), scaled so that no band and no outlying trial drowns the others."""
    power = (signals.real**2 + signals.imag**2).mean(axis=(2, 4), keepdims=True)
    weights = outlier_weights(power, axis=3, most=1)
    return np.asarray(signals * np.sqrt(weights / ((weights * power).mean(axis=3, keepdims=True) + 1e-30)))


def _stretches(count: int, shortest: int) -> list[slice]:
    """Of an axis: lengths that double from `shortest` up to the whole, each overlapping the next by half."""
    stretches, length = [slice(0, count)], shortest
    while length < count / 1.4:
        n_starts = math.ceil((count - length) / max(length / 2, 1)) + 1
        stretches += [slice(start, start + length) for start in np.linspace(0, count - length, n_starts).astype(int)]
        length *= 2
    return stretches


class Box(NamedTuple):
    """A part of the plane in which a pair has a relation that mixing cannot give."""

    fmin: float
    fmax: float
    tmin: float
    tmax: float
    evidence: float  # in standard errors


@dataclass
class _Tests:
    """Along one axis of the plane."""

    weights: Array  # (test, point)
    limits: Array  # (test, 2): the part of the axis that each stands for

    def overlapping(self, test: int) -> Array:
        return np.asarray((self.limits[:, 0] <= self.limits[test, 1]) & (self.limits[:, 1] >= self.limits[test, 0]))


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


def _priorities(signals: Array, freqs: Array, over_freq: _Tests, over_time: _Tests) -> Array:
    """(freq test, time test): each test's share of the false alarms, over an even share.

    Delays are likeliest in a rhythm, and often last the whole trial. Power is the same in a trial played backwards, so
    favouring the peaks of the spectrum does not bias the test.
    """
    peaks = np.zeros(len(freqs))
    if len(freqs) > 2:
        log_power = 2 * np.log(np.median(np.abs(signals), axis=(2, 3)) + 1e-30).mean(axis=0)
        trend = stats.siegelslopes(log_power, np.log(freqs))
        over_trend = np.exp(log_power - trend.intercept - trend.slope * np.log(freqs))
        peaks = np.where(over_trend > _PEAK, over_trend - 1, 0)
    matches = (over_freq.weights @ peaks).clip(0) ** 2 / (over_freq.weights**2).sum(axis=1)
    return np.outer(_shares(matches**2, _TO_PEAKS), _shares(over_time.weights.min(axis=1), _TO_WHOLE_TRIALS))


def _weighed(evidence: Array, priorities: Array) -> Array:
    """As if each test's p-value were divided by its priority."""
    return np.asarray(np.sqrt((evidence**2 + 2 * np.log(priorities)).clip(0)))


def _distinct_bands(bands: Bands) -> Array:
    """Bands nearer than half a filter's width hold much the same."""
    kept, widths = [0], 2 / bands.bank.spans
    for index in range(1, len(bands.freqs)):
        if bands.freqs[index] - bands.freqs[kept[-1]] >= 0.45 * widths[index]:
            kept.append(index)
    return np.array(kept)


@dataclass(frozen=True)
class PairEvidence:
    boxes: list[Box]  # best first; none overlap
    best: float  # the evidence of its best test, even if that is too little for a box
    freqs: Array
    in_phase: Array  # (freq): Re(x·y*) in standard errors. Mixing makes it positive, or negative with opposite signs.


@dataclass
class Screening:
    pairs: list[PairEvidence]  # in the order of `np.triu_indices`
    threshold: float  # which any test of any pair exceeds with a chance of alpha


def screen(bands: Bands, max_delay: float, alpha: float, seed: int) -> Screening:
    """Test every pair in boxes of all sizes. No delays are tried, and the null is one matrix product."""
    rows, spans, n_trials = _distinct_bands(bands), bands.bank.spans, bands.n_trials
    n_times = math.ceil(np.ptp(bands.times) * _MOMENTS_PER_SPAN / spans.min()) + 1
    times = np.linspace(bands.times[0], bands.times[-1], n_times)
    signals = np.stack([bands.at(index, times).swapaxes(1, 2) for index in rows], axis=1)
    over_freq, over_time = _frequency_tests(bands.freqs[rows], 2 / spans[rows], max_delay), _time_tests(times)
    priorities = _priorities(signals, bands.freqs[rows], over_freq, over_time)
    signals = _balanced(signals.reshape(*signals.shape[:3], n_trials, -1))
    signals = np.ascontiguousarray(signals.transpose(0, 4, 1, 2, 3))  # (channel, moment, freq, time, trial)
    signs = generator(seed, 8, 1).choice(np.array([-1, 1], np.float32), (_REVERSALS, n_trials))

    def with_later_channels(first: int) -> tuple[Array, Array, Array]:
        n_pairs = bands.n_channels - first - 1
        sums, in_phase = np.empty((n_pairs, *priorities.shape), np.float32), np.empty((n_pairs, len(rows)))
        largest_by_chance = np.zeros((_REVERSALS, priorities.size), np.float32)
        for pair, y in enumerate(signals[first + 1 :]):
            cross = (signals[first] * y.conj()).sum(axis=0)  # (freq, time, trial)
            imaginary = _unit_length(cross.imag.reshape(len(rows), -1)).reshape(cross.shape)
            by_trial = over_freq.weights @ (over_time.weights @ imaginary).reshape(len(rows), -1)
            by_trial = _unit_length(by_trial.reshape(-1, n_trials))
            sums[pair] = np.abs(by_trial.sum(axis=1)).reshape(priorities.shape)
            in_phase[pair] = _unit_length(cross.real.sum(axis=1)).sum(axis=1)
            np.maximum(largest_by_chance, np.abs(signs @ by_trial.T), out=largest_by_chance)
        return sums, in_phase, largest_by_chance

    sums, in_phase, maxima = zip(
        *parallel_map(with_later_channels, range(bands.n_channels - 1), "Looking for delays"), strict=True
    )
    null = _weighed(_from_sums(np.max(maxima, axis=0), n_trials, 0), priorities.ravel())
    threshold, n_means = family_threshold(null.max(axis=1), 1, alpha), len(bands.groups)
    # Student's tail is slow to compute, and smooth.
    grid = np.linspace(0, math.sqrt(n_trials), 2000)
    on_grid = _from_sums(grid, n_trials, n_means)

    def pair_evidence(pair_sums: Array, real: Array) -> PairEvidence:
        tests, boxes = _weighed(np.interp(pair_sums, grid, on_grid), priorities), list[Box]()
        best = float(tests.max())
        while len(boxes) < _MOST_BOXES and tests.max() > threshold:
            in_freq, in_time = divmod(int(tests.argmax()), tests.shape[1])
            (fmin, fmax), (tmin, tmax) = over_freq.limits[in_freq], over_time.limits[in_time]
            boxes.append(Box(fmin, fmax, tmin, tmax, float(tests.max())))
            tests[np.ix_(over_freq.overlapping(in_freq), over_time.overlapping(in_time))] = 0
        return PairEvidence(boxes, best, bands.freqs[rows], real)

    real_parts = _from_sums(np.concatenate(in_phase), n_trials, n_means)
    return Screening(list(map(pair_evidence, np.concatenate(sums), real_parts)), threshold)
