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
_LEAST_LAGGED = 4.0


class Verdicts(NamedTuple):
    """Each is (channel), and speaks of the channel's cluster."""

    like_leakage: Array  # it rests on adjacent members that lock without delay
    has_delay: Array  # so one source, seen by all its members, cannot explain it


def judge_leakage(label: Array, is_adjacent: Array, over_floor: Array, lagged: Array, error: Array) -> Verdicts:
    """Leakage gives neither a delay, nor much locking between members that lie apart.

    After `label`, all are (channel, channel): `over_floor` is PLV minus the floor, `lagged` the size of PLV's
    imaginary part, and `error` the size of PLV's error.
    """
    pairs = np.nonzero(np.triu((label[:, None] == label) & (label > 0), 1))
    cluster, adjacent = label[pairs[0]], is_adjacent[pairs]

    def pooled(pair_scores: Array, counted: Array) -> Array:
        total = np.bincount(cluster[counted], pair_scores[counted], len(label) + 1)
        n_pairs = np.bincount(cluster[counted], minlength=len(label) + 1)
        return np.asarray(total / np.sqrt(np.maximum(n_pairs, 1)))[label]

    lagged_scores = (lagged[pairs] / error[pairs] - _LAGGED_MEAN) / _LAGGED_SPREAD
    has_delay = pooled(lagged_scores, np.ones_like(adjacent)) >= _LEAST_LAGGED
    locks_apart = pooled(over_floor[pairs] / error[pairs], ~adjacent) >= _LEAST_APART
    return Verdicts(np.isin(label, cluster[adjacent]) & ~locks_apart & ~has_delay, has_delay)
