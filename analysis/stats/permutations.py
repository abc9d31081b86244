"""Permutation tests of a difference in means, corrected over columns."""

import math

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.stats import significance

_FEWEST_ARRANGEMENTS = 40  # for a two-sided p of 0.05


def can_be_significant(n_a: int, n_b: int, paired: bool) -> bool:
    return (2**n_a if paired else math.comb(n_a + n_b, n_a)) >= _FEWEST_ARRANGEMENTS


def _sign_flips(differences: Array, n_permutations: int, rng: np.random.Generator) -> Array:
    signs = np.vstack([np.ones(len(differences)), rng.choice([-1.0, 1.0], (n_permutations, len(differences)))])
    return significance.standardised_sizes(signs @ differences / len(differences))


def _welch_sizes(a: Array, b: Array, n_permutations: int, rng: np.random.Generator) -> Array:
    """Welch's |t|, since a plain difference is misjudged if the smaller side varies more."""
    values = np.vstack([a, b])
    values = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-6)
    labels = (np.arange(len(values)) < len(a)).astype(float)
    in_a = np.vstack([labels, rng.permuted(np.tile(labels, (n_permutations, 1)), axis=1)])
    means, squared_errors = [], []
    for members, n in ((in_a, len(a)), (1 - in_a, len(b))):
        means.append(members @ values / n)
        variance = (members @ values**2 / n - means[-1] ** 2).clip(0)
        squared_errors.append(variance / max(n - 1, 1))
    return np.asarray(np.abs(means[0] - means[1]) / np.sqrt(sum(squared_errors) + 1e-9))


def family_wise_p(a: Array, b: Array, paired: bool, n_permutations: int, rng: np.random.Generator) -> Array:
    """(column): two-sided, from (unit, column) of each side, against each permutation's largest score."""
    a, b = a.astype(float), b.astype(float)
    scores = _sign_flips(a - b, n_permutations, rng) if paired else _welch_sizes(a, b, n_permutations, rng)
    return significance.exceedance(scores[0], scores[1:].max(axis=1))
