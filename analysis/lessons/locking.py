"""PLV and its bias."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.lessons.outcome import Outcome
from synchroscope.analysis.measures import pairwise
from synchroscope.analysis.measures.ensemble import Ensemble
from synchroscope.analysis.measures.multivariate import concentration

TRUE_ANGLE = np.pi / 4
_COUNTS = np.array([2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100, 200])
_REPEATS = 1500


def _differences(locking: float, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Phase differences whose PLV is `locking` in the long run."""
    return rng.vonmises(TRUE_ANGLE, float(concentration(np.array(locking))) * (locking > 0), shape)


def _two_channels(apart: Array) -> Ensemble:
    return Ensemble(np.stack([np.exp(1j * apart), np.ones(apart.shape)], axis=1))


def experiment(trials: int, locking: float, seed: int) -> Outcome:
    drawn = _differences(locking, (_REPEATS, _COUNTS[-1]), np.random.default_rng(seed))
    shown = _two_channels(drawn[:1, :trials])
    repeated = [_two_channels(drawn[:, :count]) for count in _COUNTS]
    return {
        "differences": drawn[0, :trials],
        "plv": pairwise.plv(shown).item(),
        "ppc": pairwise.ppc(shown).item(),
        "counts": _COUNTS,
        "mean_plv": np.array([pairwise.plv(ensemble).mean() for ensemble in repeated]),
        "mean_ppc": np.array([pairwise.ppc(ensemble).mean() for ensemble in repeated]),
    }
