"""Four ways to a phase, on the same noisy signals."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.lessons.outcome import Outcome
from synchroscope.analysis.measures import pairwise
from synchroscope.analysis.measures.ensemble import Ensemble
from synchroscope.analysis.measures.multivariate import concentration
from synchroscope.analysis.phase.bank import Bank, Phase, PhaseSettings
from synchroscope.analysis.phase.memd import MemdSettings, analytic_modes, choose_mode
from synchroscope.analysis.phase.spectral import analytic

METHODS = ("Hilbert", "Wavelet", "MEMD", "RID-Rihaczek")
RHYTHM, SLOW = 10.0, 2.5  # Hz
_SFREQ, _N_TIMES, _N_TRIALS = 80.0, 160, 40
_MIDDLE = slice(56, 104)


def _differences(locking: float) -> Array:
    """Evenly through a von Mises distribution, so that even these few trials lock exactly as asked."""
    angles = np.linspace(-np.pi, np.pi, 2001)
    weights = np.cumsum(np.exp(concentration(np.array(locking)) * np.cos(angles)))
    return np.asarray(np.interp((np.arange(_N_TRIALS) + 0.5) / _N_TRIALS, weights / weights[-1], angles))


def _filtered(data: Array, phase: Phase) -> Array:
    settings = PhaseSettings(freqs=[RHYTHM], phase=phase, n_cycles=[7])
    return Bank.design(settings, _SFREQ, _N_TIMES / _SFREQ).filter_trials(data, 1)(0)


def _nearest_mode(trial: Array) -> Array:
    modes, freqs, energy = analytic_modes(trial, _SFREQ, MemdSettings(n_directions=12))
    return np.asarray(modes[choose_mode(freqs, energy, 0.7 * RHYTHM, 1.4 * RHYTHM)])


def _plv(coefficients: Array) -> float:
    return float(pairwise.plv(Ensemble(coefficients[..., _MIDDLE].T)).mean())


def experiment(locking: float, noise: float, slow: float, seed: int) -> Outcome:
    """`noise` and the shared `slow` wave are amplitudes, against the rhythm's 1."""
    rng, times = np.random.default_rng(seed), np.arange(_N_TIMES) / _SFREQ
    start, slow_start = rng.uniform(0, 2 * np.pi, (2, _N_TRIALS, 1, 1))
    white = rng.normal(size=(_N_TRIALS, 2, _N_TIMES))
    true = 2 * np.pi * RHYTHM * times + start - _differences(locking)[:, None, None] * np.array([[0], [1]])
    data = np.cos(true) + slow * np.cos(2 * np.pi * SLOW * times + slow_start) + noise * white
    modes = np.array(parallel_map(_nearest_mode, data, "Sifting modes"))
    estimates = [analytic(data), _filtered(data, "morlet"), modes, _filtered(data, "rid-rihaczek")]
    return {
        "times": times[_MIDDLE] - times[_MIDDLE][0],
        "signal": data[0, 0, _MIDDLE],
        "true_phase": np.angle(np.exp(1j * true[0, 0, _MIDDLE])),
        "phases": np.array([np.angle(estimate[0, 0, _MIDDLE]) for estimate in estimates]),
        "plv": [_plv(estimate) for estimate in estimates],
        "true_plv": _plv(np.exp(1j * true)),
    }
