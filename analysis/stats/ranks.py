"""Rank tests across subjects, corrected over electrodes."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.stats import significance
from synchroscope.analysis.stats.permutations import sign_flips
from synchroscope.analysis.stats.surrogates import generator


@dataclass
class RankTest:
    p: Array
    p_corrected: Array
    effect: Array  # rank-biserial correlation, from −1 to 1; positive where `a` is higher


def smallest_p(n_a: int, n_b: int, paired: bool) -> float:
    """Two-sided, when every subject points the same way."""
    return 2 / (1 << n_a if paired else math.comb(n_a + n_b, n_a))


def _alignment(draws: Array, values: Array) -> Array:
    """Score each (draw, column) from 0 to 1, in the order of its |t|."""
    lengths = np.linalg.norm(draws[0]) * np.linalg.norm(values, axis=0)
    return np.asarray(np.abs(draws @ values) / np.where(lengths > 0, lengths, 1))


def rank_test(
    a: Array,
    b: Array,
    paired: bool,
    n_permutations: int,
    correction: significance.Correction,
    seed: int,
) -> RankTest:
    """The two-sided signed-rank or rank-sum test on each column of (subject, channel).

    With few subjects, some electrode reaches the highest rank in many permutations, and then no effect can pass the
    family-wise correction. So equal ranks are ordered by t.
    """
    rng, tested = generator(seed, 6), np.isfinite(a).all(axis=0) & np.isfinite(b).all(axis=0)
    p, effect, scores = np.full((3, a.shape[1]), np.nan)
    a, b = a[:, tested].astype(float), b[:, tested].astype(float)
    if paired:
        signs = np.sign(a - b)
        # Zero differences take the lowest ranks and are then dropped, as in Wilcoxon's test.
        ranks = signs * (scipy.stats.rankdata(np.abs(a - b), axis=0) - (signs == 0).sum(axis=0))
        draws = sign_flips(len(a), n_permutations, rng)
        largest, sizes = np.abs(ranks).sum(axis=0), _alignment(draws, a - b)
        p[tested] = [scipy.stats.wilcoxon(d).pvalue if d.any() else 1.0 for d in (a - b).T]
    else:
        ranks = scipy.stats.rankdata(np.vstack([a, b]), axis=0) - (len(a) + len(b) + 1) / 2
        labels = (np.arange(len(ranks)) < len(a)).astype(float)
        draws = np.vstack([labels, rng.permuted(np.tile(labels, (n_permutations, 1)), axis=1)])
        largest, pooled = np.full(a.shape[1], len(a) * len(b) / 2), np.vstack([a, b])
        sizes = _alignment(draws - labels.mean(), pooled - pooled.mean(axis=0))
        p[tested] = [scipy.stats.mannwhitneyu(x, y).pvalue for x, y in zip(a.T, b.T, strict=True)]
    effects = draws @ ranks / np.maximum(largest, 1)
    strengths = 4 * largest.max() * np.abs(effects) + sizes  # Half a rank is over 1.
    effect[tested], scores[tested] = effects[0], strengths[0]
    corrected = significance.corrected(scores, p, strengths[1:].max(axis=1), correction)
    return RankTest(p, np.maximum(corrected, p), effect)
