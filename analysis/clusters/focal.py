"""Focal clusters: the locking that is left without chance, and without the floor that all pairs share."""

import numpy as np

from synchroscope.analysis.arrays import Array


def flattening_gain(freqs: Array) -> Array:
    return np.asarray(np.clip(freqs, 0, 30) * (freqs >= 1) * (freqs <= 70) / 30)


def above_floor(matrix: Array, level: Array) -> Array:
    pairs = np.triu_indices(len(matrix), 1)
    coupling = np.sqrt(np.maximum(matrix**2 - level**2, 0))
    excess = np.maximum(coupling - np.quantile(coupling[pairs], 0.75) - level[pairs].mean() / 2, 0)
    np.fill_diagonal(excess, 1)
    return np.asarray(excess)
