"""Whether a cluster is more than chance. Every method finds clusters in pure noise too."""

import math

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import kernel
from synchroscope.analysis.measures.kernels import squared_sizes

# For unrelated channels, PLV over its root mean square has a Rayleigh distribution.
_RAYLEIGH_MEAN = math.sqrt(math.pi) / 2
_RAYLEIGH_SPREAD = math.sqrt(1 - math.pi / 4)


def chance_by_shifting(phasors: Array) -> Array:
    """Each pair's root-mean-square PLV over all circular shifts, from (channel, time), by Parseval's theorem."""
    power = squared_sizes(fft.fft(phasors))
    return np.asarray(np.sqrt(power @ power.T) / phasors.shape[1] ** 2)


def above_chance(plv: Array, chance: Array) -> Array:
    """Each pair's locking beyond chance, in standard errors."""
    return np.asarray((plv / np.maximum(chance, 1e-6) - _RAYLEIGH_MEAN) / _RAYLEIGH_SPREAD)


@kernel
def cluster_scores(pair_scores: Array, label: Array) -> Array:
    """Per channel, the scores of the pairs within its cluster, summed and divided by √pairs. NaN for none."""
    n = len(label)
    total, pairs, scores = np.zeros(n + 1), np.zeros(n + 1), np.empty(n)
    for i in range(n):
        with_others, n_others = 0.0, 0
        for j in range(i):
            if label[i] == label[j]:
                with_others += pair_scores[i, j]
                n_others += 1
        total[label[i]] += with_others
        pairs[label[i]] += n_others
    for i in range(n):
        scores[i] = total[label[i]] / np.sqrt(max(pairs[label[i]], 1)) if label[i] else np.nan
    return scores
