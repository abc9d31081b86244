"""Measures of a whole group of channels. Each gives (point), or a value per channel or pair."""

import numpy as np
from scipy.special import i0e, i1e, stdtrit, xlogy

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.measures import kernels
from synchroscope.analysis.measures.ensemble import Ensemble, phase_products, phasors, plv_matrices
from synchroscope.analysis.measures.kernels import mean_products
from synchroscope.analysis.measures.mean_field import fit_mean_field

_RATIO_LEVEL = 0.05


def hts_contribution(ensemble: Ensemble) -> Array:
    """Eq. 20: each channel's locking to the rest. HTS is the root mean square of these."""
    return np.asarray(np.minimum(np.abs(kernels.residual_phasors(ensemble.shared(phasors)).mean(axis=-1)), 1))


def hts(ensemble: Ensemble) -> Array:
    return np.asarray(np.sqrt((ensemble.shared(hts_contribution) ** 2).mean(axis=-1)))


def hts2_unbiased(ensemble: Ensemble) -> Array:
    return ensemble.unbiased(hts(ensemble) ** 2, of_hts=True)


def s_of_eigenvalues(eigenvalues: Array) -> Array:
    # A PLV matrix need not be positive semi-definite, so negative eigenvalues are cut off.
    shares = eigenvalues.clip(0)
    shares = shares / shares.sum(axis=-1, keepdims=True)
    return np.asarray((1 + xlogy(shares, shares).sum(axis=-1) / np.log(shares.shape[-1])).clip(0, 1))


def s(ensemble: Ensemble) -> Array:
    return s_of_eigenvalues(np.linalg.eigvalsh(ensemble.shared(plv_matrices)))


def s_unbiased(ensemble: Ensemble) -> Array:
    matrices = ensemble.unbiased(ensemble.shared(plv_matrices) ** 2)
    return matrices[:, 0, 0] if np.isnan(matrices).any() else s_of_eigenvalues(np.linalg.eigvalsh(matrices))


def mean_plv(ensemble: Ensemble) -> Array:
    return np.asarray(ensemble.by_pair(ensemble.shared(plv_matrices)).mean(axis=-1))


def rv(ensemble: Ensemble) -> Array:
    """Mutlu eq. 3. For symmetric matrices each trace is a sum of squares."""
    squares, (x, y) = ensemble.shared(plv_matrices) ** 2, ensemble.groups
    between, within_x, within_y = (squares[:, a][:, :, b].sum(axis=(1, 2)) for a, b in ((x, y), (x, x), (y, y)))
    return np.asarray(between / np.sqrt(within_x * within_y))


def hps(ensemble: Ensemble) -> Array:
    """Eqs. 8 and 9, on the differences of successive channels, which is why their order matters."""
    unit = ensemble.shared(phasors)
    steps = unit[:, :-1] * unit[:, 1:].conj()
    ones = np.ones_like(steps.real[:, :1])
    radii = np.concatenate([ones, np.cumprod(steps.imag, axis=1)], axis=1)
    direction = radii * np.concatenate([steps.real, ones], axis=1)
    return np.asarray(np.linalg.norm(direction.mean(axis=-1), axis=-1))


def _locking_with_variance(ensemble: Ensemble) -> tuple[Array, Array]:
    """PLV per pair, and s² = Σ(cos(θ − mean θ) − R)² / (n(n − 1)), by way of the second moment."""
    first = ensemble.by_pair(ensemble.shared(phase_products))
    second = ensemble.by_pair(mean_products(ensemble.shared(phasors) ** 2))
    mean_cos2 = (1 + (second * np.exp(-2j * np.angle(first))).real) / 2
    return np.abs(first), (mean_cos2 - np.abs(first) ** 2).clip(1e-7) / (ensemble.n - 1)


def threshold_ratio(ensemble: Ensemble) -> Array:
    """Allefeld §4: the share of pairs whose locking exceeds its baseline by a one-sided t-test."""
    assert ensemble.baseline is not None
    now, now_variance = _locking_with_variance(ensemble)
    before, before_variance = ensemble.baseline.shared(_locking_with_variance)
    t = (now - before) / np.sqrt(now_variance + before_variance)
    return np.asarray((t > stdtrit(2 * (ensemble.n - 1), 1 - _RATIO_LEVEL)).mean(axis=-1))


def to_cluster(ensemble: Ensemble) -> Array:
    return fit_mean_field(ensemble.shared(plv_matrices))


def mean_field_residual(ensemble: Ensemble) -> Array:
    rho = ensemble.shared(to_cluster)
    return ensemble.by_pair(ensemble.shared(plv_matrices) - rho[:, :, None] * rho[:, None, :])


def mean_field_misfit(ensemble: Ensemble) -> Array:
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
    """Allefeld eq. 19."""
    rho = ensemble.shared(to_cluster)
    return np.asarray(np.average(rho, axis=-1, weights=concentration(rho)))
