"""The clusters of one window, and its surrogates' best."""

from collections.abc import Sequence

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.chunks import Arrays
from synchroscope.analysis.clusters import chance, focal, hilbert
from synchroscope.analysis.clusters.matrix import misfit, partition
from synchroscope.analysis.clusters.mean_field import POOR_FIT, residuals_and_cost
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.measures.ensemble import locking
from synchroscope.analysis.measures.kernels import mean_products, unit_phasors
from synchroscope.analysis.phase.bank import Bank, PhaseSettings
from synchroscope.analysis.phase.memd import MemdSettings, analytic_modes, choose_mode
from synchroscope.analysis.phase.spectral import TAPER, analytic, tapered, unit_scale


def window_phasors(data: Array, sfreq: float, settings: ClusterSettings) -> Array:
    """The phasors of (segment, channel, time), without the tapered ends."""
    n_times, low, high = data.shape[-1], settings.fmin, settings.fmax
    if settings.method == "focal":
        data = np.fft.irfft(
            np.fft.rfft(tapered(data)) * focal.flattening_gain(np.fft.rfftfreq(n_times, 1 / sfreq)), n_times
        )
    if settings.phase == "hilbert":
        signals = analytic(unit_scale(tapered(data)), sfreq, low, high)
    elif settings.phase == "memd":
        found = [analytic_modes(segment, sfreq, MemdSettings(seed=settings.seed)) for segment in data]
        signals = np.array([modes[choose_mode(freqs, energy, low, high)] for modes, freqs, energy in found])
    else:
        assert low and high  # noqa: PT018
        single = PhaseSettings(phase=settings.phase, freqs=[(low + high) / 2], bandwidth=high - low or None)
        signals = Bank.design(single, sfreq, n_times / sfreq, "windows").filter_trials(data, 1)(0)
    return unit_phasors(signals, trim(n_times))


def trim(length: int) -> int:
    return round(TAPER * length)


def matrix_and_level(data: Array, sfreq: float, settings: ClusterSettings) -> tuple[Array, Array]:
    """Of (channel, time): each pair's PLV, and its root mean square by chance."""
    uses_level = settings.n_surrogates > 0 or settings.method == "mean-field"
    if (
        settings.phase == "hilbert"
        and settings.method != "focal"
        and (
            found := hilbert.matrix_and_level(
                data, trim(data.shape[1]), sfreq, settings.fmin, settings.fmax, uses_level
            )
        )
    ):
        return found
    phasors = window_phasors(data[None], sfreq, settings)[0]
    return locking(mean_products(phasors)), chance.chance_by_shifting(phasors)


def best_score(matrix: Array, level: Array, settings: ClusterSettings) -> float:
    parted = focal.above_floor(matrix, level) if settings.method == "focal" else matrix
    scores = chance.cluster_scores(matrix, level, partition(parted, settings).label)
    return float(np.fmax.reduce(scores, initial=-np.inf))


def judge(number: int, matrix: Array, level: Array, settings: ClusterSettings) -> Arrays:
    found = partition(focal.above_floor(matrix, level) if settings.method == "focal" else matrix, settings)
    found.eigenvalue = np.linalg.eigvalsh(matrix.astype(float))[::-1]
    outcome = {
        "number": np.array(number),
        "label": found.label,
        "participation": found.participation.astype(np.float32),
        "eigenvalue": found.eigenvalue,
        "mean_plv": ((matrix.sum(axis=1) - 1) / (len(matrix) - 1)).astype(np.float32),
        "score": chance.cluster_scores(matrix, level, found.label),
    }
    if settings.method == "mean-field":
        residuals, cost = residuals_and_cost(matrix, found.participation)
        fits = misfit(residuals) <= max(POOR_FIT, float(np.median(level)))
        outcome |= {"cost": np.array(cost), "misfit": np.array(misfit(residuals)), "fits": np.array(fits)}
    return outcome


def stacked(windows: Sequence[Arrays]) -> Arrays:
    return {name: np.array([window[name] for window in windows]) for name in (windows[0] if windows else ())}
