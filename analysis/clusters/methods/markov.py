"""Clusters as the sets in which a random walk on the PLV matrix lingers (Allefeld & Bialonski 2007)."""

import numpy as np

from synchroscope.analysis.arrays import Array

_FADED = 0.01  # what is left of the first discarded mode at the chosen time scale
_MOST_STEPS = 100


def _k_means(points: Array, count: int) -> Array:
    """Started from the points farthest apart, so it needs no seed."""
    centres = [points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmax()]]
    while len(centres) < count:
        centres.append(points[np.linalg.norm(points[:, None] - centres, axis=2).min(axis=1).argmax()])
    assignment = np.full(len(points), -1)
    for _ in range(_MOST_STEPS):
        nearest = np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1)
        if (nearest == assignment).all():
            break
        assignment = nearest
        centres = [points[assignment == k].mean(axis=0) if k in assignment else centres[k] for k in range(count)]
    return assignment


def coarse_grain(matrix: Array, n_clusters: int | None) -> Array:
    """(channel): each one's cluster, numbered in no particular order, from PLV as (channel, channel)."""
    n_channels = len(matrix)
    if (n_clusters or 2) >= n_channels:
        return np.arange(n_channels)
    if n_clusters == 1:
        return np.zeros(n_channels, int)
    # The transition matrix R_ij / Σ_i R_ij is similar to this symmetric one, which is the stabler to decompose.
    root = np.sqrt(matrix.sum(axis=0))
    eigenvalues, eigenvectors = np.linalg.eigh(matrix / np.outer(root, root))
    order = np.argsort(-np.abs(eigenvalues), kind="stable")
    rates = np.log(np.abs(eigenvalues[order]).clip(1e-9, 1 - 1e-9))  # ln|λ_k|
    left_eigenvectors = eigenvectors[:, order] / root[:, None]  # A_kj, as (channel j, k)

    # The q ≥ 2 with the largest ln|λ_q| / ln|λ_{q−1}|. Beyond half the channels, the jumps are those of noise near 0.
    jumps = rates[2:] / rates[1:-1]
    count = n_clusters or 2 + int(jumps[: max(n_channels // 2 - 1, 1)].argmax())
    # Channel j lies at |λ_k|^τ·A_kj, at the time τ for which |λ_q|^τ has faded.
    weights = np.exp(rates[:count] * np.log(_FADED) / rates[count])
    # The constant eigenvector moves no channel, but for disconnected clusters it need not come first.
    return _k_means(left_eigenvectors[:, :count] * weights, count)
