"""What is left of the trials without each condition's response to the event, and shuffles that respect conditions."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.stats.surrogates import trial_orders

_FEWEST_IN_CONDITION = 3
_OUTLYING = 3.0  # times the median power


def condition_groups(conditions: Array) -> list[Array]:
    """The trials of each condition. Those too rare to have a mean of their own are pooled."""
    _, labels, counts = np.unique(conditions, return_inverse=True, return_counts=True)
    is_rare = counts[labels] < _FEWEST_IN_CONDITION
    labels[is_rare] = -1 if is_rare.sum() >= _FEWEST_IN_CONDITION else counts.argmax()
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def outlier_weights(power: Array, axis: int, most: float = _OUTLYING) -> Array:
    """Factors that cut the power of trials down to `most` times the median, and leave the others alone."""
    limit = most * np.median(power, axis=axis, keepdims=True) + 1e-30
    return np.asarray(limit / np.maximum(power, limit))


def without_evoked(spectra: Array, groups: list[Array]) -> Array:
    """Subtract each condition's mean from (channel, trial, bin).

    A plain mean would copy one trial's artefact into all the others, where it would look like a steady relation.
    """
    residuals = np.empty_like(spectra)
    for trials in groups:
        members = spectra[:, trials]
        power = np.abs(members - members.mean(axis=1, keepdims=True)) ** 2
        whitened = (power / (power.mean(axis=1, keepdims=True) + 1e-30)).mean(axis=2, keepdims=True)
        weights = outlier_weights(whitened, axis=1)
        residuals[:, trials] = members - (weights * members).sum(axis=1, keepdims=True) / weights.sum(1, keepdims=True)
    return residuals


def orders_within(rng: np.random.Generator, count: int, ranks: Array, groups: list[Array]) -> Array:
    """(count, channel, trial): for each channel, an order in which every trial keeps its condition."""
    orders = np.empty((count, len(ranks), sum(map(len, groups))), int)
    for trials in groups:
        orders[..., trials] = trials[trial_orders(rng, count, ranks, len(trials))]
    return orders


def every_other(groups: list[Array]) -> Array:
    """A mask of every other trial of each condition."""
    mask = np.zeros(sum(map(len, groups)), bool)
    mask[np.concatenate(groups)[::2]] = True
    return mask
