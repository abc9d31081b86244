"""The time-frequency plane of every channel, and what one pair shows at a set of its points."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import kernel
from synchroscope.analysis.delays import candidates
from synchroscope.analysis.delays.bands import Bands
from synchroscope.analysis.delays.residuals import outlier_weights
from synchroscope.analysis.delays.settings import DelaySettings
from synchroscope.analysis.measures.kernels import unit_phasors
from synchroscope.analysis.stats.surrogates import generator

Pair = tuple[int, int]
_RESPONDS = 7.0  # the evoked power, over what a mean of that many trials has by chance


class Region(NamedTuple):
    """Points of the plane."""

    rows: Array  # frequencies
    columns: Array  # times

    @classmethod
    def of(cls, rows: Array, columns: Array) -> "Region":
        """A rectangle."""
        return cls(np.repeat(rows, len(columns)), np.tile(columns, len(rows)))

    def subset(self, points: Array) -> "Region":
        return Region(self.rows[points], self.columns[points])


class Relation(NamedTuple):
    """Of a pair at each (point), or (resample, point)."""

    differences: Array  # the mean phase difference Δφ (eq. 8)
    omegas: Array
    coherency: Array


@kernel
def _cross_terms(
    x: Array, y: Array, dx: Array, dy: Array, rows: Array, columns: Array, by_trial: bool
) -> tuple[Array, Array]:
    """x·conj(y) and its weighted twin as (part, point, observation), or summed over those; and each |x|·|y|."""
    n = x.shape[2] // 2
    terms, sizes = np.empty((4, len(rows), n if by_trial else 1), np.float32), np.empty(len(rows), np.float32)
    products = np.empty((4, n), np.float32)
    for point in range(len(rows)):
        row, column = rows[point], columns[point]
        a, b, da, db = x[row, column], y[row, column], dx[row, column], dy[row, column]
        first = second = np.float32(0)
        for k in range(n):
            ar, ai, br, bi = a[2 * k], a[2 * k + 1], b[2 * k], b[2 * k + 1]
            products[0, k], products[1, k] = ar * br + ai * bi, ai * br - ar * bi
            products[2, k] = da[2 * k] * br + da[2 * k + 1] * bi + ar * db[2 * k] + ai * db[2 * k + 1]
            products[3, k] = da[2 * k + 1] * br - da[2 * k] * bi + ai * db[2 * k] - ar * db[2 * k + 1]
            first, second = first + ar * ar + ai * ai, second + br * br + bi * bi
        sizes[point] = np.sqrt(first) * np.sqrt(second)
        for part in range(4):
            total = np.float32(0)
            for k in range(n):
                total += products[part, k]
            for k in range(terms.shape[2]):
                terms[part, point, k] = products[part, k] if by_trial else total
    return terms, sizes


@dataclass
class Plane:
    bands: Bands
    settings: DelaySettings
    signals: Array  # (channel, freq, time, observation)
    offsets: Array  # the same, weighted by the distance from each band's centre; 0 for the paper's estimator
    resamples: Array  # (observation, resample): how often each is drawn
    responds: Array  # (channel, freq, time): whether it has an evoked response then, within an octave
    spans: Array  # of the filters

    @classmethod
    def of(cls, bands: Bands, settings: DelaySettings) -> Self:
        signals, n = bands.plane(), bands.n_trials
        power = signals.real**2 + signals.imag**2
        chance = power.mean(axis=-1)[:, None] / np.array([len(trials) for trials in bands.groups])[:, None, None]
        responds = (bands.evoked_power() > _RESPONDS * chance).any(axis=1) & (not bands.is_pooled)
        # Jitter cancels the faster part of a response in the mean, and leaves it in the trials.
        is_near = np.abs(np.log2(bands.freqs[:, None] / bands.freqs)) <= 1
        responds = is_near @ responds
        if settings.estimator == "paper":
            signals, offsets = unit_phasors(signals), np.zeros(signals.shape, signals.dtype)
        else:
            trial_power = power.reshape(*power.shape[:3], n, -1).mean(axis=(2, 4))[:, :, None]
            gains = np.sqrt(outlier_weights(trial_power, axis=3)).repeat(len(bands.moments), axis=3)
            offsets = bands.plane(by_offset=True)
            signals *= gains
            offsets *= gains
        draws = generator(settings.seed, 9).multinomial(max(n // 2, 2), np.full(n, 1 / n), settings.n_resamples)
        resamples = draws.T.repeat(len(bands.moments), axis=0).astype(np.float32)
        return cls(bands, settings, signals, offsets, resamples, responds, bands.bank.spans)

    def _products(self, pair: Pair, region: Region, by_trial: bool) -> tuple[Array, Array]:
        x, y, dx, dy = (values[channel].view(np.float32) for values in (self.signals, self.offsets) for channel in pair)
        return _cross_terms(x, y, dx, dy, region.rows.copy(), region.columns.copy(), by_trial)

    def relation(self, pair: Pair, region: Region, draws: Array | None = None) -> Relation:
        """Of all observations, or of each column of `draws` (observation, resample)."""
        terms, sizes = self._products(pair, region, draws is not None)
        sums = terms[..., 0] if draws is None else (terms @ draws).swapaxes(1, 2)
        cross = sums[0] + 1j * sums[1]
        # A filter passes the phase of whatever is shared within it, which need not lie at its centre.
        offset = (sums[2] * sums[0] + sums[3] * sums[1]) / (2 * (sums[0] ** 2 + sums[1] ** 2) + 1e-30)
        centres = self.bands.freqs[region.rows]
        reach = np.minimum(1 / self.spans[region.rows], centres / 2)
        omegas = 2 * np.pi * (centres + offset.clip(-reach, reach))
        return Relation(
            np.ascontiguousarray(np.angle(cross), float), np.ascontiguousarray(omegas), cross / (sizes + 1e-30)
        )

    def imaginary_parts(self, pair: Pair, region: Region) -> Array:
        """(point, trial): each trial's share of the imaginary coherency."""
        terms, sizes = self._products(pair, region, True)
        return np.asarray(terms[1].reshape(len(sizes), self.bands.n_trials, -1).sum(axis=2) / (sizes[:, None] + 1e-30))

    def estimate(self, differences: Array, omegas: Array, coherency: Array) -> Array:
        """(resample, 2): the delay and its runner-up."""
        weights = np.empty(0) if self.settings.estimator == "paper" else precision(coherency)
        return candidates.estimate(differences, omegas, weights, self.settings.max_delay)


def precision(coherency: Array) -> Array:
    """The variance of a phase difference is ∝ (1 − c²)/c²."""
    squared = np.abs(coherency).astype(float).clip(0, 0.99) ** 2
    return np.asarray(squared / (1 - squared))
