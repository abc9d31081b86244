"""The clusters of one PLV matrix R, (channel, channel). Equations are those of Bialonski & Lehnertz (2006)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods import focal
from synchroscope.analysis.clusters.methods.markov import coarse_grain
from synchroscope.analysis.compute.threads import kernel
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures.mean_field import POOR_FIT, fit_mean_field, residuals_and_cost
from synchroscope.analysis.measures.multivariate import s_of_eigenvalues
from synchroscope.analysis.results import Variables, record
from synchroscope.analysis.settings import Settings, option

Method = Literal["eigen", "markov", "mean-field", "focal"]
_ROUNDING = 1e-6
_MOST_STEPS, _SETTLED = 50, 1e-18  # of the power iteration; a squared change


def method_option(default: Method) -> Any:
    help_text = (
        "Focal finds compact groups in real recordings. Eigenvalues are the paper's method; Markov also separates "
        "equally strong clusters; the mean field fits one."
    )
    return option(default, "Method", help_text, form="basic")


class MatrixSettings(Settings):
    method: Method = method_option("eigen")
    n_clusters: int | None = option(None, "Number of clusters", "For Markov. Empty: chosen from the data.", ge=1)


@dataclass
class Partition:
    label: Array  # (channel): 1 is the strongest cluster, 0 none
    participation: Array  # (channel): λ_c·v_jc² in its cluster c (eq. 11), or the mean field's ρ
    eigenvalue: Array  # (rank): of the untrimmed matrix, descending


@kernel
def _leading(block: Array) -> tuple[float, Array]:
    """The largest eigenvalue and its vector. Power iteration is far quicker, unless the next one is nearly as large."""
    size = len(block)
    vector, image = np.full(size, 1 / np.sqrt(size)), np.empty(size)
    for _ in range(_MOST_STEPS):
        norm = change = 0.0
        for i in range(size):
            total = -vector[i]  # Without the diagonal of ones, the eigenvalues lie further apart.
            for j in range(size):
                total += block[i, j] * vector[j]
            image[i] = total
            norm += total**2
        norm = np.sqrt(norm)
        if norm == 0:
            return 1.0, vector
        for i in range(size):
            change += (image[i] / norm - vector[i]) ** 2
            vector[i] = image[i] / norm
        if change < _SETTLED:
            return 1 + norm, vector
    eigenvalues, eigenvectors = np.linalg.eigh(block)
    for i in range(size):
        vector[i] = eigenvectors[i, -1]
    return eigenvalues[-1], vector


@kernel
def _trimmed(matrix: Array, assignment: Array) -> tuple[Array, Array]:
    """Zero the entries between clusters and decompose again; block by block, so equal ones cannot mix."""
    n = len(matrix)
    label, participation, strength = np.zeros(n, np.int16), np.zeros(n), np.zeros(n)
    members, numbers = np.empty(n, np.int64), np.full(n, -1)
    for first in range(n):
        size = 0
        for channel in range(first, n):
            if assignment[first] >= 0 and assignment[channel] == assignment[first] and numbers[channel] < 0:
                members[size], numbers[channel] = channel, first
                size += 1
        if size > 1:
            block = np.empty((size, size))
            for i in range(size):
                for j in range(size):
                    block[i, j] = matrix[members[i], members[j]]
            eigenvalue, eigenvector = _leading(block)
            if eigenvalue > 1 + _ROUNDING:
                strength[first] = eigenvalue
                for i in range(size):
                    participation[members[i]] = eigenvalue * eigenvector[i] ** 2
    for channel in range(n):
        cluster = numbers[channel]
        if cluster >= 0 and strength[cluster] > 0:
            label[channel] = 1
            for other in range(n):
                if strength[other] > strength[cluster] or (strength[other] == strength[cluster] and other < cluster):
                    label[channel] += 1
    return label, participation


@kernel
def _by_participation(eigenvalues: Array, eigenvectors: Array) -> Array:
    """Channel j joins the cluster c, among those with λ_c > 1, for which p_jc = λ_c·v_jc² (eq. 11) is largest."""
    assignment = np.full(len(eigenvalues), -1)
    for channel in range(len(eigenvalues)):
        largest = _ROUNDING
        for rank in range(len(eigenvalues)):
            participation = eigenvalues[rank] * eigenvectors[channel, rank] ** 2
            if eigenvalues[rank] > 1 + _ROUNDING and participation > largest:
                assignment[channel], largest = rank, participation
    return assignment


@kernel
def _decomposed(matrix: Array) -> tuple[Array, Array]:
    """Find eigenvalues and eigenvectors in the matrix's own precision, whereas NumPy always takes double."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    return eigenvalues.astype(np.float64), eigenvectors.astype(np.float64)


def _by_component(matrix: Array, eigenvalues: Array, eigenvectors: Array) -> Array:
    """Wholly unconnected clusters of equal strength share an eigenvalue, whose eigenvectors could mix them."""
    if matrix.all():
        return _by_participation(eigenvalues, eigenvectors)
    _, component = connected_components(matrix, directed=False)
    assignment = np.full(len(matrix), -1)
    for number in np.unique(component):
        members = np.flatnonzero(component == number)
        block = matrix[members[:, None], members]
        ranks = _by_participation(*np.linalg.eigh(block))
        assignment[members] = np.where(ranks < 0, -1, ranks + number * len(matrix))
    return assignment


def focal_members(excess: Array) -> tuple[Array, Array]:
    """Label and participation. Members come from the `excess` over the floor; the rest is the paper's, from that."""
    return _trimmed(excess + np.eye(len(excess)), focal.cores(excess))


def focal_partition(matrix: Array, excess: Array) -> Partition:
    return Partition(*focal_members(excess), np.linalg.eigvalsh(matrix.astype(float))[::-1])


def partition(matrix: Array, settings: MatrixSettings) -> Partition:
    """Find the clusters of a PLV matrix by the chosen method."""
    given, matrix = matrix, matrix.astype(float)
    if settings.method == "focal":  # A matrix alone tells neither its chance level nor which channels are near.
        unknown = np.zeros(matrix.shape)
        excess = focal.above_floor(matrix, chance=unknown, is_adjacent=unknown > 0).excess
        return focal_partition(matrix, excess)
    eigenvalues, eigenvectors = _decomposed(given)  # Eq. 10: R·v_c = λ_c·v_c, ascending.
    if settings.method == "mean-field":
        rho = fit_mean_field(matrix[None])[0]
        is_member = (rho >= rho.max() / 2) & (rho > 1e-3)
        is_member &= is_member.sum() > 1  # One channel is no cluster.
        return Partition(is_member.astype(np.int16), rho, eigenvalues[::-1])
    if settings.method == "markov":
        assignment = coarse_grain(matrix, settings.n_clusters).astype(np.int64)
    else:
        assignment = _by_component(matrix, eigenvalues, eigenvectors)
    label, participation = _trimmed(matrix, assignment)
    return Partition(label, participation, eigenvalues[::-1])


def misfit(residuals: Array) -> float:
    """The root mean square of R − ρρ, off the diagonal."""
    return float(np.sqrt((residuals**2).sum() / (residuals.size - len(residuals))))


def check_size(settings: MatrixSettings, n_channels: int) -> None:
    """Refuse a method, or a number of clusters, that so many channels do not allow."""
    if settings.method != "eigen" and n_channels < 3:
        raise InputError(f"The {settings.method} method needs three or more channels. Choose more, or use eigenvalues.")
    if settings.n_clusters and settings.method != "markov":
        raise InputError("Only the Markov method takes a number of clusters. Leave it empty, or choose Markov.")
    if (settings.n_clusters or 0) >= n_channels:
        raise InputError(f"{n_channels} channels cannot form {settings.n_clusters} clusters. Ask for fewer.")


def cluster_matrix(matrix: ArrayLike, *, method: str = "eigen", n_clusters: int | None = None) -> xr.Dataset:
    """Find the clusters in one symmetric matrix of phase-locking values.

    Parameters
    ----------
    matrix : (channel, channel)
        Values from 0 to 1. The diagonal is taken as 1.
    method
        ``"eigen"``, ``"markov"`` (with `n_clusters`, by default from the data), ``"mean-field"``, or ``"focal"``,
        which first takes out the floor that all pairs share.

    Returns
    -------
    xarray.Dataset
        ``label`` (1 is the strongest cluster, 0 none) and ``participation`` on (channel), ``eigenvalue``
        on (rank), and ``s``. For the mean field, ``participation`` is ρ, and there are ``residual``
        (channel, other), ``cost``, ``misfit`` and ``fits``.
    """
    settings = MatrixSettings.from_call(locals())
    values = np.array(matrix)
    if values.ndim != 2 or values.shape[0] != values.shape[1] or len(values) < 2 or values.dtype.kind not in "fiub":
        raise InputError(f"Expected a square matrix of real numbers, but got {values.dtype} of shape {values.shape}.")
    values = values.astype(float)
    np.fill_diagonal(values, 1)
    # Estimates near a limit, and matrices drawn at random around one, can overshoot it a little.
    if not np.isfinite(values).all() or values.min() < -0.25 or values.max() > 1.25:
        raise InputError("Phase-locking values lie between 0 and 1, but the matrix has others, or NaN. Check it.")
    if not np.allclose(values, values.T, atol=1e-4):
        raise InputError("The matrix is not symmetric. If only one triangle is filled, add its transpose.")
    check_size(settings, len(values))
    values = ((values + values.T) / 2).clip(0, 1)
    parts = partition(values, settings)
    variables: Variables = {
        "label": ("channel", parts.label),
        "participation": ("channel", parts.participation),
        "eigenvalue": ("rank", parts.eigenvalue),
        "s": s_of_eigenvalues(parts.eigenvalue),
    }
    if settings.method == "mean-field":
        residuals, cost = residuals_and_cost(values, parts.participation)
        error = misfit(residuals)
        variables |= {
            "residual": (("channel", "other"), residuals),
            "cost": cost,
            "misfit": error,
            "fits": error <= POOR_FIT,
        }
    coords = {"channel": np.arange(len(values)), "rank": np.arange(1, len(values) + 1)}
    return xr.Dataset(variables, coords, record("cluster_matrix", settings))
