"""Clusters on the Lorenz lattice, and in a matrix of two equal ones (Bialonski & Lehnertz 2006, §III A)."""

from functools import lru_cache
from typing import get_args

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods.matrix import Method, cluster_matrix
from synchroscope.analysis.clusters.recurring import STRONGEST
from synchroscope.analysis.clusters.windows import clusters
from synchroscope.analysis.lessons.outcome import Outcome
from synchroscope.analysis.simulate.oscillators import lorenz_lattice

METHODS = get_args(Method)
_SFREQ, _WINDOW, _N_WINDOWS = 100, 20_480, 4  # Lorenz phases wander slowly, so shorter windows lock by chance.
_WITHIN, _SAMPLES = 0.8, 200


def matched(labels: Array, truth: Array) -> Array:
    """Renumber clusters as the true ones that they overlap most, so that colours can be compared."""
    result, free = np.zeros(len(labels), int), list(range(1, truth.max() + 1))
    for label in range(1, labels.max() + 1):
        overlaps = [((labels == label) & (truth == group)).sum() for group in free]
        result[labels == label] = free.pop(int(np.argmax(overlaps))) if any(overlaps) else truth.max() + 1
    return result


@lru_cache(maxsize=8)
def _lattice(coupling: float, seed: int) -> tuple[Array, Array]:
    return lorenz_lattice(coupling, n_times=_WINDOW + (_N_WINDOWS - 1) * round(0.8 * _WINDOW), seed=seed)


def _two_equal(between: float, seed: int) -> tuple[Array, Array]:
    truth = np.repeat([1, 2], 16)
    exact = np.where(truth[:, None] == truth, _WITHIN, between)
    error = np.triu(np.random.default_rng(seed).normal(size=exact.shape) * (1 - exact**2) / np.sqrt(2 * _SAMPLES), 1)
    return np.abs(exact + error + error.T), truth


def experiment(coupling: float, finder: str, between: float, seed: int) -> Outcome:
    signals, groups = _lattice(coupling, seed)
    raw = mne.io.RawArray(signals, mne.create_info(len(signals), _SFREQ, "misc"), verbose="critical")
    result = clusters(raw, window=_WINDOW / _SFREQ, method=finder, picks=raw.ch_names, n_surrogates=19, seed=seed)
    labels = result["label"].values * (result["significant"].values & (result["label"].values <= STRONGEST))
    matrix, pair = _two_equal(between, seed)
    return {
        "groups": groups,
        "strings": np.array([matched(row, groups) for row in labels]),
        "pair": pair,
        "by_method": np.array([matched(cluster_matrix(matrix, method=name)["label"].values, pair) for name in METHODS]),
    }
