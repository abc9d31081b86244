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
    n_matrices, n, _ = matrices.shape
    fitted, target = np.empty((n_matrices, n)), np.empty(n)
    for index in range(n_matrices):
        matrix, rho = matrices[index].astype(np.float64), fitted[index]
        for k in range(n):
            matrix[k, k] = 0
            rho[k] = min(matrix[k].max(), _HIGHEST)
        for _ in range(_MOST_STEPS):
            for k in range(n):
                above = below = 0.0
                for i in range(n):
                    # Eq. 14: the weight is the inverse variance of R_ik.
                    weight = (i != k) / (1 - (rho[i] * rho[k]) ** 2) ** 2
                    above += weight * rho[i] * matrix[k, i]
                    below += weight * rho[i] ** 2
                target[k] = min(above / below, _HIGHEST) if below > 0 else 0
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
    return residuals, float(((residuals / (1 - expected**2)) ** 2).sum())
