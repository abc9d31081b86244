"""The clusters of one window, and its surrogates' best."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters import chance
from synchroscope.analysis.clusters.methods import focal
from synchroscope.analysis.clusters.methods.lags import member_phasors
from synchroscope.analysis.clusters.methods.leakage import judge_leakage
from synchroscope.analysis.clusters.methods.matrix import focal_members, focal_partition, misfit, partition
from synchroscope.analysis.clusters.methods.wiring import Wiring
from synchroscope.analysis.clusters.sampling import Sampling, hilbert_locking, trim, window_gain
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.compute.chunks import Arrays
from synchroscope.analysis.compute.simd.products import mean_products
from synchroscope.analysis.measures.ensemble import locking
from synchroscope.analysis.measures.kernels import unit_phasors
from synchroscope.analysis.measures.mean_field import POOR_FIT, residuals_and_cost
from synchroscope.analysis.phase.bank import Bank, PhaseSettings
from synchroscope.analysis.phase.memd import MemdSettings, analytic_modes, choose_mode
from synchroscope.analysis.phase.spectral import tapered, unit_scale
from synchroscope.analysis.recording.preparation.recentring import Recentring
from synchroscope.analysis.recording.signals import Continuous, Trials


class Pairs(NamedTuple):
    """Each is (channel, channel)."""

    plv: Array  # R_jk = |⟨exp(j(φ_j − φ_k))⟩| over the window's samples (Bialonski eq. 2)
    in_phase: Array  # the real part of the mean phasor, whose size is PLV
    quadrature: Array  # its imaginary part
    chance: Array  # the root mean square of PLV between unrelated channels


def recentring_for(signals: Continuous | Trials, settings: ClusterSettings) -> Callable[[Array], Array]:
    """Return what takes a loud patch's mirror image out of a window, for the focal method in an implant."""
    if settings.method != "focal" or json.loads(signals.origin["layout"])["kind"] == "scalp":
        return np.asarray
    return partial(Recentring.of(signals, signals.sample()).broadband, sfreq=signals.sfreq)


def window_phasors(data: Array, sfreq: float, settings: ClusterSettings) -> Array:
    """exp(jφ) of (segment, channel, time), without the tapered ends (Bialonski §II A, eqs. 3 and 5)."""
    n_times, low, high = data.shape[-1], settings.fmin, settings.fmax
    if settings.phase == "hilbert":
        spectra = fft.rfft(unit_scale(tapered(data)).astype(np.float32))
        spectra *= window_gain(Sampling.of(n_times, sfreq, settings)).astype(np.float32)
        spectra[..., -1] /= 2 - n_times % 2  # The Nyquist bin is its own mirror image.
        signals = fft.ifft(spectra, n_times)
    elif settings.phase == "memd":
        sifted = [analytic_modes(segment, sfreq, MemdSettings(seed=settings.seed)) for segment in data]
        signals = np.array([modes[choose_mode(freqs, energy, low, high)] for modes, freqs, energy in sifted])
    else:
        assert low and high  # noqa: PT018
        single = PhaseSettings(phase=settings.phase, freqs=[(low + high) / 2], bandwidth=high - low or None)
        signals = Bank.design(single, sfreq, n_times / sfreq, "windows").filter_trials(data, 1)(0)
    return unit_phasors(signals, trim(n_times))


def measure_pairs(data: Array, sampling: Sampling, settings: ClusterSettings, with_chance: bool = True) -> Pairs:
    """Measure all pairs of one window, (channel, time). Without `with_chance`, that part is NaN."""
    if settings.phase == "hilbert":
        return Pairs(*hilbert_locking(sampling).within(data, with_chance))
    phasors = window_phasors(data[None], sampling.sfreq, settings)[0]
    products = mean_products(phasors)
    level = chance.chance_by_shifting(phasors) if with_chance else np.full(products.shape, np.nan)
    return Pairs(locking(products), products.real, products.imag, level)


def plv_matrix(data: Array, sampling: Sampling, settings: ClusterSettings) -> Array:
    """The matrix behind a window's ``mean_plv`` and ``s``, from (channel, time)."""
    return measure_pairs(data, sampling, settings, with_chance=False).plv


def plv_across(window: Array, other: Array, sampling: Sampling, settings: ClusterSettings) -> Array:
    """Measure PLV between two windows (channel, time), as (channel of window, channel of other)."""
    if settings.phase == "hilbert":
        return hilbert_locking(sampling).across(window, other)
    return plv_matrix(np.vstack([window, other]), sampling, settings)[: len(window), len(window) :]


def mean_squares(plv: Array) -> Array:
    """(channel): the mean of PLV² over a channel's partners."""
    return np.asarray((np.vecdot(plv, plv) - plv.diagonal() ** 2) / (len(plv) - 1))


def best_score(pairs: Pairs, wiring: Wiring, settings: ClusterSettings) -> float:
    """Score a surrogate window's best cluster."""
    evidence = wiring.discounted(pairs.plv, pairs.in_phase)
    if settings.method == "focal":
        excess, error, _ = focal.above_floor(evidence, pairs.chance, wiring.is_adjacent)
        pair_scores, label = excess / error, focal_members(excess)[0]
    else:
        pair_scores, label = chance.above_chance(evidence, pairs.chance), partition(pairs.plv, settings).label
    return float(np.fmax.reduce(chance.cluster_scores(pair_scores, label), initial=-np.inf))


def judge(number: int, pairs: Pairs, wiring: Wiring, settings: ClusterSettings) -> Arrays:
    """Find and score the clusters of window `number`."""
    evidence = wiring.discounted(pairs.plv, pairs.in_phase)
    if settings.method == "focal":
        excess, error, usual = focal.above_floor(evidence, pairs.chance, wiring.is_adjacent)
        pair_scores, parts = excess / error, focal_partition(pairs.plv, excess)
    else:
        pair_scores, parts = chance.above_chance(evidence, pairs.chance), partition(pairs.plv, settings)
    outcome = {
        "number": np.array(number),
        "label": parts.label,
        "participation": parts.participation.astype(np.float32),
        "eigenvalue": parts.eigenvalue,
        "mean_plv": ((pairs.plv.sum(axis=1) - 1) / (len(pairs.plv) - 1)).astype(np.float32),
        "plv2": mean_squares(pairs.plv),
        "shared": np.array(focal.shared_floor(pairs.plv, pairs.chance), np.float32),
        "score": chance.cluster_scores(pair_scores, parts.label),
    }
    if settings.method == "focal":
        lagged = np.abs(pairs.quadrature)
        outcome["phasor"] = member_phasors(pairs.in_phase + 1j * pairs.quadrature, parts.label, parts.participation)
        outcome |= judge_leakage(parts.label, wiring.is_adjacent, evidence, usual, lagged, error)._asdict()
    if settings.method == "mean-field":
        residuals, cost = residuals_and_cost(pairs.plv, parts.participation)
        fits = misfit(residuals) <= max(POOR_FIT, float(np.median(pairs.chance)))
        outcome |= {"cost": np.array(cost), "misfit": np.array(misfit(residuals)), "fits": np.array(fits)}
    return outcome


def stacked(windows: Sequence[Arrays]) -> Arrays:
    return {name: np.array([window[name] for window in windows]) for name in (windows[0] if windows else ())}
