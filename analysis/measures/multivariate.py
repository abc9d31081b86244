"""Measures of a whole group of channels. Each gives (point), unless it says otherwise.

There are M channels, and ⟨·⟩ is the mean over N observations. An equation without a name is that of Al-Khassaweneh
et al. (2016); the others are from Mutlu & Aviyente (2011) and Allefeld & Kurths (2004).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import i0e, i1e, stdtrit, xlogy

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.products import mean_products
from synchroscope.analysis.measures import kernels
from synchroscope.analysis.measures.ensemble import Ensemble, phase_products, phasors, plv_matrices
from synchroscope.analysis.measures.mean_field import fit_mean_field

_RATIO_LEVEL = 0.05


def hts_contribution(ensemble: Ensemble) -> Array:
    """(point, channel): PLV_i = |⟨exp(jθ_i)⟩|, each channel's locking to the rest (eq. 20)."""
    residuals = kernels.residual_phasors(ensemble.shared(phasors))  # exp(jθ_i), by eq. 13
    locking = np.abs(residuals.mean(axis=-1))
    return np.asarray(np.minimum(locking, 1))


def hts_of_contributions(locking: Array) -> Array:
    """√(Σ_i PLV_i² / M) (eq. 24), along the last axis."""
    return np.asarray(np.sqrt((locking**2).mean(axis=-1)))


def hts(ensemble: Ensemble) -> Array:
    return hts_of_contributions(ensemble.shared(hts_contribution))


def hts2_unbiased(ensemble: Ensemble) -> Array:
    """(N·HTS² − 1)/(N − 1) (eq. 39)."""
    return ensemble.unbiased(hts(ensemble) ** 2, of_hts=True)


def s_of_eigenvalues(eigenvalues: Array) -> Array:
    """1 + Σ_m λ_m·log λ_m / log M (eq. 6), along the last axis, after scaling the λ_m to sum to 1."""
    # A PLV matrix need not be positive semi-definite, so negative eigenvalues are cut off.
    shares = eigenvalues.clip(0)
    shares = shares / shares.sum(axis=-1, keepdims=True)
    entropy = -xlogy(shares, shares).sum(axis=-1)
    return np.asarray((1 - entropy / np.log(shares.shape[-1])).clip(0, 1))


def s(ensemble: Ensemble) -> Array:
    return s_of_eigenvalues(np.linalg.eigvalsh(ensemble.shared(plv_matrices)))


def s_unbiased(ensemble: Ensemble) -> Array:
    """S of the matrix of unbiased PLV² (eq. 40)."""
    matrices = ensemble.unbiased(ensemble.shared(plv_matrices) ** 2)
    if np.isnan(matrices).any():  # Chance is 1, so all are NaN.
        return matrices[:, 0, 0]
    return s_of_eigenvalues(np.linalg.eigvalsh(matrices))


def mean_plv(ensemble: Ensemble) -> Array:
    """The mean over all pairs (Allefeld eq. 18)."""
    return np.asarray(ensemble.by_pair(ensemble.shared(plv_matrices)).mean(axis=-1))


def rv(ensemble: Ensemble) -> Array:
    """tr(R_xy·R_yx) / √(tr(R_xx²)·tr(R_yy²)), from the blocks of the PLV matrix (Mutlu eq. 3)."""
    squares = ensemble.shared(plv_matrices) ** 2
    x, y = ensemble.groups

    def trace(rows: Sequence[int], columns: Sequence[int]) -> Array:
        """A block times its transpose has the sum of its squares as its trace."""
        return np.asarray(squares[:, rows][:, :, columns].sum(axis=(1, 2)))

    return np.asarray(trace(x, y) / np.sqrt(trace(x, x) * trace(y, y)))


def hps(ensemble: Ensemble) -> Array:
    """‖⟨Γ⟩‖ (eq. 9). The angles θ are the differences of successive channels, which is why their order matters."""
    unit = ensemble.shared(phasors)
    steps = unit[:, :-1] * unit[:, 1:].conj()  # exp(jθ), (point, channel − 1, observation)
    ones = np.ones_like(steps.real[:, :1])
    # Eq. 8: γ_m = sin θ_1 ⋯ sin θ_{m−1}·cos θ_m, and the last has no cosine.
    sines = np.concatenate([ones, np.cumprod(steps.imag, axis=1)], axis=1)
    cosines = np.concatenate([steps.real, ones], axis=1)
    gamma = sines * cosines
    return np.asarray(np.linalg.norm(gamma.mean(axis=-1), axis=-1))


def _locking_with_variance(ensemble: Ensemble) -> tuple[Array, Array]:
    """(point, pair) each: the PLV R, and its variance s² = Σ(cos(θ − mean θ) − R)² / (N(N − 1))."""
    first_moment = ensemble.by_pair(ensemble.shared(phase_products))  # ⟨exp(jθ)⟩
    second_moment = ensemble.by_pair(mean_products(ensemble.shared(phasors) ** 2))  # ⟨exp(2jθ)⟩
    locking, mean_angle = np.abs(first_moment), np.angle(first_moment)
    # cos²a = (1 + cos 2a)/2
    mean_cos2 = (1 + (second_moment * np.exp(-2j * mean_angle)).real) / 2
    return locking, (mean_cos2 - locking**2).clip(1e-7) / (ensemble.n - 1)


def threshold_ratio(ensemble: Ensemble) -> Array:
    """The share of pairs whose locking exceeds its baseline by a one-sided t-test (Allefeld §4)."""
    assert ensemble.baseline is not None
    now, now_variance = _locking_with_variance(ensemble)
    before, before_variance = ensemble.baseline.shared(_locking_with_variance)
    t = (now - before) / np.sqrt(now_variance + before_variance)
    critical_t = stdtrit(2 * (ensemble.n - 1), 1 - _RATIO_LEVEL)
    return np.asarray((t > critical_t).mean(axis=-1))


def to_cluster(ensemble: Ensemble) -> Array:
    """(point, channel): ρ_i in R_ij ≈ ρ_i·ρ_j (Allefeld eqs. 12 and 13)."""
    return fit_mean_field(ensemble.shared(plv_matrices))


def mean_field_residual(ensemble: Ensemble) -> Array:
    """(point, pair): R_ij − ρ_i·ρ_j."""
    rho = ensemble.shared(to_cluster)
    return ensemble.by_pair(ensemble.shared(plv_matrices) - rho[:, :, None] * rho[:, None, :])


def mean_field_misfit(ensemble: Ensemble) -> Array:
    """The root mean square of the residuals."""
    return np.asarray(np.sqrt((mean_field_residual(ensemble) ** 2).mean(axis=-1)))


def concentration(rho: Array) -> Array:
    """The von Mises κ with I₁(κ)/I₀(κ) = ρ, by Newton's method from a close start."""
    rho = np.asarray(rho, float).clip(1e-6, 0.9999)
    kappa = rho * (2 - rho**2) / (1 - rho**2)
    for _ in range(3):
        ratio = i1e(kappa) / i0e(kappa)
        kappa -= (ratio - rho) / (1 - ratio**2 - ratio / kappa)
    return np.asarray(kappa)


def cluster_strength(ensemble: Ensemble) -> Array:
    """Σ_j κ_j·ρ_j / Σ_j κ_j, with κ = A⁻¹(ρ) (Allefeld eq. 19)."""
    rho = ensemble.shared(to_cluster)
    return np.asarray(np.average(rho, axis=-1, weights=concentration(rho)))
