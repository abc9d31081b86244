"""Kuramoto oscillators: the transition of a crowd, and a small network of the user's own."""

from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.lessons.outcome import Outcome
from synchroscope.analysis.measures import multivariate
from synchroscope.analysis.measures.ensemble import Ensemble, plv_matrices
from synchroscope.analysis.simulate.oscillators import kuramoto, network

CRITICAL = 2.0
NODES = "ABCDEF"  # Rv compares the first three with the last three.
EDGES = [first + second for first, second in combinations(NODES, 2)]
FRAME_RATE = 12  # Hz
_SWEEP = np.arange(0, 6.1, 0.5)
_SAMPLES, _FRAMES = 600, 240


def _over_time(phases: Array) -> Ensemble:
    return Ensemble(np.exp(1j * phases)[None], groups=([0, 1, 2], [3, 4, 5]))


def _crowd(coupling: float, count: int, seed: int) -> Array:
    """Seen from a frame that turns with their common frequency."""
    return kuramoto(coupling, n_oscillators=count, n_times=_SAMPLES, sfreq=FRAME_RATE, centre=0, seed=seed)


def _scores(phases: Array) -> list[float]:
    """HTS, S, and Kuramoto's own r."""
    ensemble = _over_time(phases)
    order = np.abs(ensemble.coefficients[0].mean(axis=0)).mean()
    return [multivariate.hts(ensemble).item(), multivariate.s(ensemble).item(), float(order)]


@lru_cache(maxsize=16)
def _sweep(count: int, seed: int) -> Array:
    return np.array([_scores(_crowd(coupling, count, seed)) for coupling in _SWEEP]).T


def true_order(coupling: Array) -> Array:
    """Kuramoto's r for infinitely many oscillators."""
    return np.asarray(np.sqrt(1 - CRITICAL / np.maximum(coupling, CRITICAL)))


def transition(coupling: float, oscillators: int, seed: int) -> Outcome:
    phases = _crowd(coupling, oscillators, seed)
    following = multivariate.hts_contribution(_over_time(phases))[0]
    orders = [np.argsort(-following), np.argsort(following), np.random.default_rng(seed).permutation(oscillators)]
    reordered = [_over_time(phases[order]) for order in orders]
    return {
        "frames": phases[:, :_FRAMES].T % (2 * np.pi),
        "following": following,
        "now": _scores(phases),
        "couplings": _SWEEP,
        "sweep": _sweep(oscillators, seed),
        "hts_by_order": [multivariate.hts(ensemble).item() for ensemble in reordered],
        "hps_by_order": [multivariate.hps(ensemble).item() for ensemble in reordered],
    }


def built_network(edges: list[str], strength: float, seed: int) -> Outcome:
    """The truth is that of perfect locking among whatever is connected, and none between."""
    pairs = [(NODES.index(first), NODES.index(second)) for first, second in map(tuple, edges)]
    options: dict[str, Any] = {"n_times": 10_000, "sfreq": 16, "centre": 0, "width": 0, "noise": 1, "seed": seed}
    ensemble = _over_time(kuramoto(network(len(NODES), pairs, strength=strength), **options))
    _, parts = connected_components(network(len(NODES), pairs), directed=False)
    ideal = _over_time(np.random.default_rng(0).uniform(0, 2 * np.pi, (len(NODES), 20_000))[parts])
    measures = (multivariate.hts, multivariate.s, multivariate.rv)
    return {
        "measured": [measure(ensemble).item() for measure in measures],
        "ideal": [measure(ideal).item() for measure in measures],
        "plv": plv_matrices(ensemble)[0],
        "parts": parts,
    }
