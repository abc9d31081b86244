"""Whether a cluster's members lead and follow each other in the same way, window after window.

Clusters are found without regard to the sign of their lags, so the test of `stats.reversal` stays exact.
"""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.recurring import Groups
from synchroscope.analysis.stats.reversal import lag_agreement, recurrence_p

_MOST_WINDOWS = 200  # of a group, spread over its time


def member_phasors(products: Array, label: Array, participation: Array) -> Array:
    """(channel): each member's mean phasor against its cluster, from the complex (channel, channel) of a window."""
    is_fellow = (label[:, None] == label) & (label > 0)
    against_strongest = products[np.arange(len(label)), (is_fellow * participation).argmax(axis=1)]
    return np.asarray((products * is_fellow) @ against_strongest / is_fellow.sum(axis=1).clip(1), np.complex64)


def recurring_lags(phasors: Array, groups: Groups, alpha: float, rng: np.random.Generator) -> Array:
    """(window, channel): the clusters that repeat their group's lags. `alpha` holds over all groups."""
    is_repeated = np.zeros(phasors.shape, bool)
    for number, members in enumerate(groups.members, 1):
        windows = np.flatnonzero((groups.index == number).any(axis=1))
        lags = (phasors[windows] * (groups.index[windows] == number))[:, members].astype(complex)
        sample = np.linspace(0, len(windows) - 1, min(len(windows), _MOST_WINDOWS)).astype(int)
        agreement = lag_agreement(lags, lags[sample])
        agreement[sample, np.arange(len(sample))] = 0
        if recurrence_p([agreement[sample]], rng)[0] <= alpha / len(groups.members):
            alike = windows[agreement.sum(axis=1) > 0]
            is_repeated[alike] |= groups.index[alike] == number
    return is_repeated
