"""One cluster that every channel joins in part: R_ij ≈ ρ_i·ρ_j (Allefeld & Kurths 2004, §2.3)."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import kernel

POOR_FIT = 0.1  # root-mean-square residual, in units of PLV
_HIGHEST = 0.9999
_SETTLED = 1e-7
_MOST_STEPS = 2000


@kernel
def _fit(matrices: Array) -> Array:
    """Minimise eq. 13 by moving halfway to ρ_k = Σ_i F_ik·ρ_i·R_ik / Σ_i F_ik·ρ_i², until ρ settles."""
    n_matrices, n, _ = matrices.shape
    fitted, target = np.empty((n_matrices, n)), np.empty(n)
    for index in range(n_matrices):
        matrix, rho = matrices[index].astype(np.float64), fitted[index]
        for k in range(n):
            matrix[k, k] = 0
            rho[k] = min(matrix[k].max(), _HIGHEST)
        for _ in range(_MOST_STEPS):
            for k in range(n):
                numerator = denominator = 0.0
                for i in range(n):
                    # F_ik ∝ 1/σ_ik², with σ_ik = (1 − ρ_i²ρ_k²)/√(2n) (eq. 14).
                    weight = (i != k) / (1 - (rho[i] * rho[k]) ** 2) ** 2
                    numerator += weight * rho[i] * matrix[k, i]
                    denominator += weight * rho[i] ** 2
                target[k] = min(numerator / denominator, _HIGHEST) if denominator > 0 else 0
            change = 0.0
            for k in range(n):
                change = max(change, abs(target[k] - rho[k]))
                rho[k] = (rho[k] + target[k]) / 2
            if change < _SETTLED:
                break
    return fitted


def fit_mean_field(matrices: Array) -> Array:
    """ρ as (matrix, channel), from PLV as (matrix, channel, channel)."""
    return _fit(np.ascontiguousarray(matrices, np.float32))


def residuals_and_cost(matrix: Array, rho: Array) -> tuple[Array, float]:
    """R − ρρ, and the cost of eq. 13 for one observation: multiply by their number for Γ."""
    expected = np.outer(rho, rho)
    residuals = matrix - expected
    np.fill_diagonal(residuals, 0)
    errors = residuals / (1 - expected**2)  # E_ij/√(2n). Each pair stands twice, which supplies the 2.
    return residuals, float((errors**2).sum())
