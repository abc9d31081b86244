"""Whether a cluster's members lead and follow each other in the same way, window after window.

Sources that are mixed at once give lags too, by chance. But such a mixture is as likely played backwards, so its lags
take either sign. Clusters are found without regard to that sign, and so flipping the windows' signs is an exact test.
"""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.recurring import Groups
from synchroscope.analysis.stats.significance import exceedance

_FLIPS = 1999
_MOST_WINDOWS = 200  # of a group, spread over its time
_LEAST_LIKENESS = 0.3  # cosine, between a window's lags and those of the group's other windows


def member_phasors(products: Array, label: Array, participation: Array) -> Array:
    """(channel): each member's mean phasor against its cluster, from the complex (channel, channel) of a window."""
    is_fellow = (label[:, None] == label) & (label > 0)
    against_strongest = products[np.arange(len(label)), (is_fellow * participation).argmax(axis=1)]
    return np.asarray((products * is_fellow) @ against_strongest / is_fellow.sum(axis=1).clip(1), np.complex64)


def _agreement(first: Array, second: Array) -> Array:
    """(window, window): Σ over pairs of Im(u_i·conj(u_j)) in one window times that in the other, by its closed form."""
    return np.asarray((np.abs(first @ second.conj().T) ** 2 - np.abs(first @ second.T) ** 2) / 4)


def recurring_lags(phasors: Array, groups: Groups, alpha: float, rng: np.random.Generator) -> Array:
    """(window, channel): the clusters that repeat their group's lags. `alpha` holds over all groups."""
    is_repeated = np.zeros(phasors.shape, bool)
    for number, members in enumerate(groups.members, 1):
        windows = np.flatnonzero((groups.index == number).any(axis=1))
        lags = (phasors[windows] * (groups.index[windows] == number))[:, members].astype(complex)
        sample = np.linspace(0, len(windows) - 1, min(len(windows), _MOST_WINDOWS)).astype(int)
        agreement = _agreement(lags, lags[sample])
        size_of_all = np.sqrt(agreement[sample].sum().clip(0))
        agreement[sample, np.arange(len(sample))] = 0
        signs = rng.choice([-1.0, 1.0], (_FLIPS, len(sample)))
        scale = max(np.linalg.norm(agreement[sample]), 1e-30)
        null = ((signs @ agreement[sample]) * signs).sum(axis=1) / scale
        if exceedance(agreement[sample].sum() / scale, null) <= alpha / len(groups.members):
            sizes = np.sqrt((((np.abs(lags) ** 2).sum(axis=1)) ** 2 - np.abs((lags**2).sum(axis=1)) ** 2).clip(0)) / 2
            alike = windows[agreement.sum(axis=1) > _LEAST_LIKENESS * sizes * size_of_all]
            is_repeated[alike] |= groups.index[alike] == number
    return is_repeated
