"""Measures of two channels. Each gives (point, pair); a signed one is high when the first leads.

x and y are the two channels' coefficients, ΔΦ = Φ_x − Φ_y, and ⟨·⟩ is the mean over the observations.
"""

from itertools import pairwise

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.measures import kernels
from synchroscope.analysis.measures.ensemble import Ensemble, coherency, phase_products


def plv(ensemble: Ensemble) -> Array:
    """|⟨exp(jΔΦ)⟩| (Al-Khassaweneh eq. 5)."""
    return kernels.pair_locking(ensemble.shared(phase_products).view(np.float32))


def ppc(ensemble: Ensemble) -> Array:
    """(N·PLV² − 1)/(N − 1) (Al-Khassaweneh eq. 40)."""
    return ensemble.unbiased(plv(ensemble) ** 2)


def coh(ensemble: Ensemble) -> Array:
    """|C_xy|."""
    return np.asarray(np.minimum(np.abs(ensemble.shared(coherency)), 1))


def imcoh(ensemble: Ensemble) -> Array:
    """Im C_xy."""
    return ensemble.shared(coherency).imag


def ciplv(ensemble: Ensemble) -> Array:
    """|⟨sin ΔΦ⟩| / √(1 − ⟨cos ΔΦ⟩²)."""
    products = ensemble.by_pair(ensemble.shared(phase_products))
    # The floor keeps identical signals at 0, where rounding would give 0/0.
    largest_possible = np.sqrt((1 - products.real**2).clip(1e-6))
    return np.asarray(np.minimum(np.abs(products.imag) / largest_possible, 1))


def _lags(ensemble: Ensemble) -> tuple[Array, Array]:
    return kernels.lag_statistics(np.ascontiguousarray(ensemble.coefficients, np.complex64), *ensemble.pairs)


def pli(ensemble: Ensemble) -> Array:
    """|⟨sign sin ΔΦ⟩|."""
    mean_sign, _ = ensemble.shared(_lags)
    return np.asarray(np.abs(mean_sign))


def dpli(ensemble: Ensemble) -> Array:
    """⟨H(ΔΦ)⟩, with the step H = (1 + sign)/2 (Cruz Oropesa eq. 12)."""
    mean_sign, _ = ensemble.shared(_lags)
    return np.asarray((1 + mean_sign) / 2)


def wpli(ensemble: Ensemble) -> Array:
    """|⟨Im x·conj(y)⟩| / ⟨|Im x·conj(y)|⟩."""
    _, weighted_sign = ensemble.shared(_lags)
    return np.asarray(np.abs(weighted_sign))


def psi(ensemble: Ensemble) -> Array:
    """Σ_ω Im(conj(C_xy(ω))·C_xy(ω + Δω)) over the neighbouring frequencies (Cruz Oropesa eq. 11)."""
    coherencies = map(coherency, ensemble.band)
    return np.asarray(sum((lower.conj() * higher).imag for lower, higher in pairwise(coherencies)))


def _integer_phases(ensemble: Ensemble) -> Array:
    return kernels.integer_phases(ensemble.coefficients)


def mpd(ensemble: Ensemble) -> Array:
    """1 − ⟨|wrap ΔΦ|⟩/π (Cruz Oropesa eqs. 1 and 2, without a delay)."""
    return 1 - kernels.mean_phase_distance(ensemble.shared(_integer_phases), *ensemble.pairs)


def entropy(ensemble: Ensemble) -> Array:
    """(S_max − S)/S_max of the phase differences, in as many bins as Tass et al. (1998) use."""
    n_bins = round(np.exp(0.626 + 0.4 * np.log(ensemble.n - 1)))
    entropies = kernels.difference_entropy(ensemble.shared(_integer_phases), *ensemble.pairs, n_bins)
    return np.asarray((1 - entropies / np.log(n_bins)).clip(0))
