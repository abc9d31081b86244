"""Whether a cluster is more than chance. Every method finds clusters in pure noise too."""

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import kernel
from synchroscope.analysis.measures.kernels import squared_sizes

# For unrelated channels, PLV over its root mean square has a Rayleigh distribution.
_RAYLEIGH_MEAN = np.sqrt(np.pi) / 2
_RAYLEIGH_SPREAD = np.sqrt(1 - np.pi / 4)


def chance_by_shifting(phasors: Array) -> Array:
    """Each pair's root-mean-square PLV over all circular shifts, from (channel, time), by Parseval's theorem."""
    power = squared_sizes(fft.fft(phasors))
    return np.asarray(np.sqrt(power @ power.T) / phasors.shape[1] ** 2)


@kernel
def cluster_scores(matrix: Array, chance: Array, label: Array) -> Array:
    """Per channel, how far the locking within its cluster exceeds chance, in standard errors. NaN for none."""
    n = len(label)
    excess, pairs, scores = np.zeros(n + 1), np.zeros(n + 1), np.empty(n)
    for i in range(n):
        for j in range(i):
            if label[i] == label[j]:
                excess[label[i]] += (matrix[i, j] / max(chance[i, j], 1e-6) - _RAYLEIGH_MEAN) / _RAYLEIGH_SPREAD
                pairs[label[i]] += 1
    for i in range(n):
        scores[i] = excess[label[i]] / np.sqrt(max(pairs[label[i]], 1)) if label[i] else np.nan
    return scores
