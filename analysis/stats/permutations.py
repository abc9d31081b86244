"""Permutation tests of a difference in means, corrected over columns."""

import math
from collections.abc import Sequence

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.stats import significance

_FEWEST_ARRANGEMENTS = 40  # for a two-sided p of 0.05


def can_be_significant(n_a: int, n_b: int, paired: bool) -> bool:
    return (2**n_a if paired else math.comb(n_a + n_b, n_a)) >= _FEWEST_ARRANGEMENTS


def half_splits(n_each: int, n_permutations: int, rng: np.random.Generator) -> Array:
    """(1 + permutation, unit): 1 for A and −1 for B. The first row is the real one, with A's units first."""
    signs = np.repeat(np.array([1, -1], np.float32), n_each)
    return np.vstack([signs, rng.permuted(np.tile(signs, (n_permutations, 1)), axis=1)])


def sign_flips(n_units: int, n_permutations: int, rng: np.random.Generator) -> Array:
    """Draw random signs as (1 + permutation, unit). The first row is the real one, with none flipped."""
    return np.vstack([np.ones(n_units), rng.choice([-1.0, 1.0], (n_permutations, n_units))])


def standardised(values: Array) -> Array:
    """Scale (unit, column) so that its product with a row of `half_splits` is their correlation."""
    centred = values - values.mean(axis=0)
    lengths = np.sqrt(len(values) * np.einsum("uc,uc->c", centred, centred))
    centred /= np.where(lengths > 0, lengths, 1)
    return np.asarray(centred, np.float32)


def split_test(values: Array, signs: Array, correction: significance.Correction) -> significance.SignedP:
    """Two-sided, of each column of (unit, column) between the halves that the first row of `signs` marks."""
    scores = signs @ standardised(values)
    sizes = np.abs(scores)
    p = np.array([significance.exceedance(column[:1], column[1:])[0] for column in sizes.T])
    maxima = np.fmax.reduce(sizes[1:], axis=1)
    return significance.SignedP(np.sign(scores[0]), p, significance.corrected(sizes[0], p, maxima, correction))


def _welch_scores(sums: Sequence[Array], squares: Sequence[Array], sizes: Sequence[int]) -> Array:
    """Welch's |t| as a normal deviate, from each side's sums of values and of their squares."""
    means = [total / n for total, n in zip(sums, sizes, strict=True)]
    dofs = [max(n - 1, 1) for n in sizes]
    errors = [
        (square / n - mean**2).clip(1e-9) / dof
        for square, mean, n, dof in zip(squares, means, sizes, dofs, strict=True)
    ]
    t_squared = (means[0] - means[1]) ** 2 / (errors[0] + errors[1])
    joint = (errors[0] + errors[1]) ** 2 / (errors[0] ** 2 / dofs[0] + errors[1] ** 2 / dofs[1])  # Satterthwaite
    return np.asarray((8 * joint + 1) / (8 * joint + 3) * np.sqrt(joint * np.log1p(t_squared / joint)))  # by Wallace


def _swapped(a: Array, b: Array, n_permutations: int, rng: np.random.Generator) -> Array:
    """(1 + permutation, column): the scores with units swapped between the sides; the first is the observed one."""
    values, labels = np.vstack([a, b]), (np.arange(len(a) + len(b)) < len(a)).astype(float)
    in_a = np.vstack([labels, rng.permuted(np.tile(labels, (n_permutations, 1)), axis=1)])
    sums, squares = ([members @ terms for members in (in_a, 1 - in_a)] for terms in (values, values**2))
    return _welch_scores(sums, squares, (len(a), len(b)))


def _flipped(a: Array, b: Array, count: int, rng: np.random.Generator) -> Array:
    """(draw, column): the scores with each unit mirrored at random about its side's mean, which keeps its spread."""
    residuals = [side - side.mean(axis=0) for side in (a, b)]
    sums = [rng.choice([-1.0, 1.0], (count, len(side))) @ side for side in residuals]
    return _welch_scores(sums, [(side**2).sum(axis=0) for side in residuals], (len(a), len(b)))


def family_wise_p(a: Array, b: Array, paired: bool, n_permutations: int, rng: np.random.Generator) -> Array:
    """(column): two-sided, from (unit, column) of each side, against each permutation's largest score."""
    a, b = a.astype(float), b.astype(float)
    if paired:
        scores = significance.standardised_sizes(sign_flips(len(a), n_permutations, rng) @ (a - b) / len(a))
        return significance.exceedance(scores[0], scores[1:].max(axis=1))
    centre, spread = np.vstack([a, b]).mean(axis=0), np.vstack([a, b]).std(axis=0).clip(1e-6)
    a, b = (a - centre) / spread, (b - centre) / spread
    scores = _swapped(a, b, n_permutations, rng)
    # Swapping is exact only if the sides vary alike, and a narrow spectrum varies far more. Both tests must agree.
    nulls = scores[1:], _flipped(a, b, n_permutations, rng)
    return np.asarray(np.max([significance.exceedance(scores[0], null.max(axis=1)) for null in nulls], axis=0))
