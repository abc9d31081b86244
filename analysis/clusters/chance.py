"""Whether a cluster is more than chance. Every method finds clusters in pure noise too."""

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.measures.kernels import squared_sizes

# For unrelated channels, PLV over its root mean square has a Rayleigh distribution.
_RAYLEIGH_MEAN = np.sqrt(np.pi) / 2
_RAYLEIGH_SPREAD = np.sqrt(1 - np.pi / 4)


def chance_by_shifting(phasors: Array) -> Array:
    """Each pair's root-mean-square PLV over all circular shifts, from (channel, time), by Parseval's theorem."""
    power = squared_sizes(fft.fft(phasors))
    return np.asarray(np.sqrt(power @ power.T) / phasors.shape[1] ** 2)


def cluster_scores(matrix: Array, chance: Array, label: Array) -> Array:
    """Per channel, how far the locking within its cluster exceeds chance, in standard errors. NaN for none."""
    excess = (matrix / np.maximum(chance, 1e-6) - _RAYLEIGH_MEAN) / _RAYLEIGH_SPREAD
    np.fill_diagonal(excess, 0)
    members = (label[:, None] == np.arange(label.max() + 1)).astype(float)
    sizes = members.sum(axis=0)
    scores = ((excess @ members) * members).sum(axis=0) / np.sqrt(np.maximum(2 * sizes * (sizes - 1), 1))
    return np.where(label > 0, scores[label], np.nan)
