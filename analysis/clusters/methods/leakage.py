"""Whether a cluster is more than leakage: adjacent contacts that each see some of the other's source, at once."""

import math
from typing import NamedTuple

import numpy as np

from synchroscope.analysis.arrays import Array

# For unrelated channels, the size of PLV's imaginary part, over PLV's root mean square, is half-normal.
_LAGGED_MEAN = math.sqrt(1 / math.pi)
_LAGGED_SPREAD = math.sqrt(1 / 2 - 1 / math.pi)
# In standard errors. They are high because the members were chosen for their locking.
_LEAST_APART = 3.0
_LEAST_LAGGED = 5.0
_AS_STRONG = 0.9  # Members of a true patch lock as well with each other as with a contact between them.


class Verdicts(NamedTuple):
    """Each is (channel), and speaks of the channel's cluster."""

    like_leakage: Array  # it rests on members that are adjacent, or have a neighbour in common
    has_delay: Array  # so one source, seen by all its members, cannot explain it


def judge_leakage(label: Array, is_adjacent: Array, plv: Array, floor: Array, lagged: Array, error: Array) -> Verdicts:
    """Leakage gives no delay, does not reach past a common neighbour, and is weaker past it than with it.

    After `label`, all are (channel, channel): `floor` is the PLV of a pair outside any cluster, `lagged` the size of
    PLV's imaginary part, and `error` the size of PLV's error.
    """
    first, second = pairs = np.nonzero(np.triu((label[:, None] == label) & (label > 0), 1))
    cluster, adjacent, links = label[first], is_adjacent[pairs], plv * is_adjacent
    with_neighbour = np.minimum(links[first], links[second]).max(axis=1, initial=0)
    is_flanking = ~adjacent & (with_neighbour > 0)

    def total(values: Array, counted: Array) -> Array:
        return np.asarray(np.bincount(cluster[counted], values[counted], len(label) + 1)[label])

    def pooled(pair_scores: Array, counted: Array) -> Array:
        return np.asarray(total(pair_scores, counted) / np.sqrt(total(counted, counted).clip(1)))

    scores, lagged_scores = ((plv - floor) / error)[pairs], ((lagged / error)[pairs] - _LAGGED_MEAN) / _LAGGED_SPREAD
    has_delay = pooled(lagged_scores, np.ones_like(adjacent)) >= _LEAST_LAGGED
    is_even = total(plv[pairs], is_flanking) > _AS_STRONG * total(with_neighbour, is_flanking)
    # One loud source locks all its neighbours evenly, so a contact with only its neighbours proves nothing by that.
    is_fellow = label[:, None] == label
    is_even &= ~np.isin(label, label[(is_fellow & is_adjacent).sum(axis=1) == is_fellow.sum(axis=1) - 1])
    locks_apart = pooled(scores, ~adjacent & ~is_flanking) >= _LEAST_APART
    locks_apart |= is_even & (pooled(scores, ~adjacent) >= _LEAST_APART)
    return Verdicts(np.isin(label, cluster[adjacent | is_flanking]) & ~locks_apart & ~has_delay, has_delay)
