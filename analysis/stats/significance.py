"""P-values from surrogates or permutations, and their correction for many tests."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import scipy

from synchroscope.analysis.arrays import Array

Correction = Literal["family-wise", "fdr"]
# "explained": by a named cause. "not shown": with so much data. "not tested": for a reason.
State = Literal["shown", "explained", "not shown", "not tested"]
SIGNIFICANT = 0.05
_TIE = 1e-4  # standard deviations; single precision must not break a tie in favour of a finding


class SignedP(NamedTuple):
    """The outcome of a two-sided test at each place."""

    sign: Array  # of A − B
    p: Array
    p_corrected: Array


@dataclass
class Comparison:
    score: Array  # the observed values, in standard deviations of their null
    p: Array
    maxima: Array  # each surrogate's largest score among the tested points


def compare(observed: Array, null: Array, tested: Array | None = None, two_sided: bool = False) -> Comparison:
    """Compare with `null`, whose first axis is the surrogate. `tested` masks the first axis of `observed`."""
    # The observed values are standardised along with the rest, so they stay exchangeable.
    scores = np.concatenate([observed[None], null])
    scores -= scores.mean(axis=0)
    scores /= np.maximum(scores.std(axis=0), 1e-3)
    if two_sided:
        scores = np.abs(scores)
    score, null_scores = scores[0], scores[1:]
    n_exceeding = (null_scores >= score - _TIE).sum(axis=0)
    p = (1 + n_exceeding) / (1 + len(null))
    family = null_scores if tested is None else null_scores[:, tested]
    maxima = np.fmax.reduce(family.reshape(len(null), -1), axis=1, initial=-np.inf)
    return Comparison(score, np.where(np.isnan(score), np.nan, p), maxima)


def standardised_sizes(differences: Array) -> Array:
    """|difference| in units of its spread over the permutations, which run along the first axis."""
    # Swapping the two sides is as likely as any other arrangement, so the null is centred on 0.
    return np.asarray(np.abs(differences) / np.maximum(np.sqrt((differences**2).mean(axis=0)), 1e-6))


def exceedance(scores: Array, null: Array) -> Array:
    """Turn scores into p-values: (1 + the null values at or above each) / (1 + their number). NaN stays NaN."""
    above = len(null) - np.searchsorted(np.sort(null), scores - _TIE)
    return np.where(np.isnan(scores), np.nan, (1 + above) / (1 + len(null)))


def false_discovery(p: Array) -> Array:
    """Benjamini–Hochberg over all the p-values that are not NaN."""
    corrected, tested = np.full(p.shape, np.nan), np.isfinite(p)
    if tested.any():
        corrected[tested] = scipy.stats.false_discovery_control(p[tested])
    return corrected


def corrected(scores: Array, p: Array, maxima: Array, correction: Correction) -> Array:
    """Family-wise, each score is compared with every surrogate's largest. Where `p` is NaN, nothing was tested."""
    if correction == "fdr":
        return false_discovery(p)
    return exceedance(np.where(np.isnan(p), np.nan, scores), maxima)
