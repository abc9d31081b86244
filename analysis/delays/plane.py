"""The time-frequency plane of every channel, and what pairs of them show at its points."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.compute.threads import kernel, thread_pool
from synchroscope.analysis.delays.bands import Bands, mean_power
from synchroscope.analysis.delays.estimation import candidates
from synchroscope.analysis.delays.estimation.regions import Regions
from synchroscope.analysis.delays.residuals import outlier_weights
from synchroscope.analysis.delays.settings import SettledDelays
from synchroscope.analysis.stats.surrogates import generator

_RESPONDS = 7.0  # the evoked power, over what a mean of that many trials has by chance


class Relation(NamedTuple):
    """Of a pair at each point."""

    differences: Array  # the mean phase difference Δφ (eq. 8)
    omegas: Array
    coherency: Array


# The kernels take signals as (line, real or imaginary part, observation). A line is one channel at one point.


@kernel
def _cross_sums(signals: Array, offsets: Array, first: Array, second: Array) -> Array:
    """(4, point): the parts of Σ x·conj(y), and of its twin Σ dx·conj(y) + x·conj(dy)."""
    sums = np.empty((4, len(first)), np.float32)
    for point in range(len(first)):
        x, y, dx, dy = signals[first[point]], signals[second[point]], offsets[first[point]], offsets[second[point]]
        real = imag = twin_real = twin_imag = np.float32(0)
        for k in range(x.shape[1]):
            a, b, c, d = x[0, k], x[1, k], y[0, k], y[1, k]
            real += a * c + b * d
            imag += b * c - a * d
            twin_real += dx[0, k] * c + dx[1, k] * d + a * dy[0, k] + b * dy[1, k]
            twin_imag += dx[1, k] * c - dx[0, k] * d + b * dy[0, k] - a * dy[1, k]
        sums[0, point], sums[1, point], sums[2, point], sums[3, point] = real, imag, twin_real, twin_imag
    return sums


@kernel
def _cross_by_trial(signals: Array, offsets: Array, first: Array, second: Array, n_trials: int) -> Array:
    """(4, point, trial): as `_cross_sums`, but summed only over the moments of each trial."""
    sums = np.zeros((4, len(first), n_trials), np.float32)
    for point in range(len(first)):
        x, y, dx, dy = signals[first[point]], signals[second[point]], offsets[first[point]], offsets[second[point]]
        real, imag, twin_real, twin_imag = sums[0, point], sums[1, point], sums[2, point], sums[3, point]
        for start in range(0, x.shape[1], n_trials):
            a, b, c, d = x[0, start:], x[1, start:], y[0, start:], y[1, start:]
            da, db, dc, dd = dx[0, start:], dx[1, start:], dy[0, start:], dy[1, start:]
            for k in range(n_trials):
                real[k] += a[k] * c[k] + b[k] * d[k]
                imag[k] += b[k] * c[k] - a[k] * d[k]
            for k in range(n_trials):
                twin_real[k] += da[k] * c[k] + db[k] * d[k] + a[k] * dc[k] + b[k] * dd[k]
                twin_imag[k] += db[k] * c[k] - da[k] * d[k] + b[k] * dc[k] - a[k] * dd[k]
    return sums


@kernel
def _add_imaginary(signals: Array, first: Array, second: Array, weights: Array, targets: Array, out: Array) -> None:
    """Add each point's weighted Im(x·conj(y)) to its row of (target, trial)."""
    n_trials = out.shape[1]
    for point in range(len(first)):
        x, y, sums, weight = signals[first[point]], signals[second[point]], out[targets[point]], weights[point]
        for start in range(0, x.shape[1], n_trials):
            a, b, c, d = x[0, start:], x[1, start:], y[0, start:], y[1, start:]
            for k in range(n_trials):
                sums[k] += weight * (b[k] * c[k] - a[k] * d[k])


@dataclass
class Plane:
    bands: Bands
    settings: SettledDelays
    signals: Array  # (line, part, observation); the lines are (freq, channel, time)
    offsets: Array  # the same, weighted by the distance from each band's centre; 0 for the paper's estimator
    norms: Array  # (line): of the signals
    resamples: Array  # (trial, resample): how often each is drawn
    responds: Array  # (line): whether the channel has an evoked response then, within an octave

    @classmethod
    def of(cls, bands: Bands, settings: SettledDelays) -> Self:
        n, lines = bands.n_trials, (len(bands.freqs), bands.n_channels, len(bands.times))
        signals, offsets = (np.zeros((*lines, 2, len(bands.moments), n), np.float32) for _ in range(2))

        def fill(index: int) -> tuple[Array, Array]:
            checkpoint()
            band = bands.parts(index, bands.times, out=signals[index])
            power = mean_power(band)  # (channel, time, trial)
            if settings.estimator == "paper":
                band /= np.sqrt((band**2).sum(axis=2, keepdims=True) + 1e-30)
            else:
                gains = np.sqrt(outlier_weights(power.mean(axis=1), axis=1))[:, None, None, None]
                band *= gains
                bands.parts(index, bands.times, by_offset=True, out=offsets[index])
                offsets[index] *= gains
            return power.mean(axis=2), np.sqrt(np.einsum("ctpmr,ctpmr->ct", band, band))

        with thread_pool() as spread:
            power, norms = map(np.array, zip(*spread(fill, range(len(bands.freqs))), strict=True))
        draws = generator(settings.seed, 9).multinomial(max(n // 2, 2), np.full(n, 1 / n), settings.n_resamples)
        by_line = (norms.size, 2, bands.n_observations)
        resamples, responds = draws.T.astype(np.float32), _responds(bands, power).ravel()
        return cls(
            bands, settings, signals.reshape(by_line), offsets.reshape(by_line), norms.ravel(), resamples, responds
        )


def _responds(bands: Bands, power: Array) -> Array:
    """Mark where a channel has an evoked response, given the trials' mean power. Both are (freq, channel, time)."""
    if bands.is_pooled:
        return np.zeros(power.shape, bool)
    chance = power[:, :, None] / np.array([len(trials) for trials in bands.groups])[:, None]
    responds = (bands.evoked_power() > _RESPONDS * chance).any(axis=2)
    # Jitter cancels the faster part of a response in the mean, and leaves it in the trials.
    is_near = np.abs(np.log2(bands.freqs[:, None] / bands.freqs)) <= 1
    return np.array([responds[near].any(axis=0) for near in is_near])


class PairPlanes:
    """The planes of some pairs, whose relation is computed once at the points that matter."""

    def __init__(self, plane: Plane, channels: Array, matters: Array) -> None:
        """`channels` is (pair, 2), and `matters` a mask (pair, freq, time)."""
        self._plane, self._channels, self.shape = plane, channels, matters.shape
        self.bands, self.settings = plane.bands, plane.settings
        # Point by point, so that pairs find a channel that they share in the cache.
        rows, columns, pairs = np.nonzero(matters.transpose(1, 2, 0))
        first, second = self._lines(pairs, rows, columns)
        sums = _cross_sums(plane.signals, plane.offsets, first, second)
        coherency = (sums[0] + 1j * sums[1]) / (plane.norms[first] * plane.norms[second] + 1e-30)
        self._relation = Relation(*self._phases_and_omegas(sums, rows), coherency)
        self._places = np.zeros(self.shape, np.int32)
        self._places[pairs, rows, columns] = np.arange(len(rows))

    def _lines(self, pairs: Array | int, rows: Array, columns: Array) -> tuple[Array, Array]:
        n_times = len(self.bands.times)
        origins = rows * (self.bands.n_channels * n_times) + columns
        return origins + self._channels[pairs, 0] * n_times, origins + self._channels[pairs, 1] * n_times

    def _phases_and_omegas(self, sums: Array, rows: Array) -> tuple[Array, Array]:
        real, imag, twin_real, twin_imag = sums
        # A filter passes the phase of whatever is shared within it, which need not lie at its centre.
        offset = (twin_real * real + twin_imag * imag) / (2 * (real**2 + imag**2) + 1e-30)
        centres = self.bands.freqs[rows]
        reach = np.minimum(1 / self.bands.spans[rows], centres / 2)
        omegas = 2 * np.pi * (centres + np.minimum(np.maximum(offset, -reach), reach))
        return np.arctan2(imag, real).astype(float), omegas

    def relation(self, regions: Regions) -> Relation:
        places = self._places[regions.points]
        return Relation(*(values[places] for values in self._relation))

    def resampled(self, pair: int, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The phase differences and ω of one pair, as (resample, point)."""
        plane, (first, second) = self._plane, self._lines(pair, rows, columns)
        by_trial = _cross_by_trial(plane.signals, plane.offsets, first, second, self.bands.n_trials)
        return self._phases_and_omegas(plane.resamples.T @ by_trial.swapaxes(1, 2), rows)

    def imaginary_sums(self, regions: Regions, weights: Array, targets: Array) -> Array:
        """(target, trial): each trial's share of the imaginary coherency, as a weighted sum over a target's points."""
        order, norms = np.lexsort((regions.columns, regions.rows)), self._plane.norms
        first, second = self._lines(*(indices[order] for indices in regions.points))
        weights = (weights[order] / (norms[first] * norms[second] + 1e-30)).astype(np.float32)
        sums = np.zeros((targets.max(initial=-1) + 1, self.bands.n_trials), np.float32)
        _add_imaginary(self._plane.signals, first, second, weights, targets[order], sums)
        return sums

    def both_respond(self, regions: Regions) -> Array:
        """(point): whether both channels have an evoked response there."""
        first, second = self._lines(*regions.points)
        return np.asarray(self._plane.responds[first] & self._plane.responds[second])

    def estimate(self, relation: Relation, sizes: Array) -> Array:
        """(region, 2): the delay and its runner-up, for regions of these sizes. Resamples share one coherency."""
        weights = np.empty(0) if self.settings.estimator == "paper" else precision(relation.coherency)
        return candidates.estimate(relation.differences, relation.omegas, weights, sizes, self.settings.max_delay)


def precision(coherency: Array) -> Array:
    """The variance of a phase difference is ∝ (1 − c²)/c²."""
    squared = np.minimum(np.abs(coherency).astype(float), 0.99) ** 2
    return np.asarray(squared / (1 - squared))
