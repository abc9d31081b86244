"""The plane wave that fits the latencies: τ = τ₀ + s·r, with s the slowness, whose length is 1/speed."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from synchroscope.analysis.arrays import Array

_LINE, _SHEET = 0.12, 0.35  # Thinner than this share of their length, positions are a line, or a sheet.
_BETTER_IN_DEPTH = 0.4  # of the misfit
_SPARE = 2  # channels beyond the unknowns
_REWEIGHTINGS, _OUTLYING = 8, 4.685  # Tukey's biweight
_SMOOTH_SHARES = np.array([0, 0.3, 0.6, 0.8, 0.9, 0.97, 0.995])
_SMOOTH_REACH = 3.0  # distances between neighbours
_BETTER_STANDING = 0.8  # of the misfit
_CLEAN_PHASES = 5.0  # Rayleigh's n·R², which random phases pass once in 150 times


@dataclass(frozen=True)
class Plane:
    slowness: Array  # (3) in s/m
    n_axes: int  # along which the positions can show travel: 1 on a shaft, 2 on a grid, else 3
    explained: float  # the share of the latencies' variance
    p: float  # against latencies without a slope

    @property
    def speed(self) -> float:
        return float(1 / np.linalg.norm(self.slowness))

    @property
    def direction(self) -> Array:
        return self.slowness * self.speed


def _principal_axes(points: Array) -> tuple[Array, Array]:
    """Find the axes (axis, 3), longest first, and the extent along each as a share of the longest."""
    _, extents, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    return axes, extents / (extents[0] + 1e-30)


def _design(points: Array, axes: Array) -> Array:
    return np.column_stack([np.ones(len(points)), (points - points.mean(axis=0)) @ axes.T])


def _robust_fit(design: Array, latency: Array, weights: Array) -> tuple[Array, float]:
    """The coefficients, and the robust deviation of the residuals. A channel outside the wave does not tilt it."""
    trust = np.ones(len(latency))
    for _ in range(_REWEIGHTINGS):
        root = np.sqrt(weights * trust)
        coefficients = np.linalg.lstsq(design * root[:, None], latency * root)[0]
        residuals = latency - design @ coefficients
        deviation = 1.4826 * np.median(np.abs(residuals)) + 1e-12
        if len(latency) < 3 * design.shape[1]:  # too few to tell which are the outliers
            break
        trust = (1 - (residuals / (_OUTLYING * deviation)) ** 2).clip(1e-3) ** 2
    return coefficients, float(deviation)


def _slope_p(design: Array, latency: Array, distances: Array) -> float:
    """An F-test by generalised least squares, since volume conduction makes any latencies smooth, and so sloped.

    The residuals are part independent and part correlated as e^(−distance/reach). The shares are those of the largest
    restricted likelihood.
    """
    n_channels, n_unknowns = design.shape
    pitch = np.median(np.where(distances > 0, distances, np.inf).min(axis=1))
    eigenvalues, modes = np.linalg.eigh(np.exp(-distances / (_SMOOTH_REACH * pitch)))
    design, latency = modes.T @ design, modes.T @ latency
    outcomes = []
    for share in _SMOOTH_SHARES:
        deviations = np.sqrt(1 - share + share * eigenvalues.clip(0))
        basis, triangle = np.linalg.qr(design / deviations[:, None])
        whitened = latency / deviations
        parts = basis.T @ whitened
        misfit = np.square(whitened - basis @ parts).sum() + 1e-30
        volume = np.log(deviations).sum() + np.log(np.abs(np.diag(triangle))).sum()
        ratio = np.square(parts[1:]).mean() / (misfit / (n_channels - n_unknowns))
        outcomes.append(((n_channels - n_unknowns) * np.log(misfit) + 2 * volume, ratio))
    return float(special.fdtrc(n_unknowns - 1, n_channels - n_unknowns, min(outcomes)[1]))


def _is_standing(phases: Array, misses: Array, weights: Array) -> bool:
    """Whether "all in step or opposite" fits the phases better than the plane, which misses them by `misses`.

    One source, seen from both sides, gives steps of half a cycle that can pass for a slope. Doubling removes them.
    """
    standing, travelling = (1 - abs(np.average(np.exp(2j * angles), weights=weights)) for angles in (phases, misses))
    return bool(standing < _BETTER_STANDING * travelling)


def fit_plane(points: Array, latency: Array, weights: Array, omega: float) -> Plane | None:
    """Fit points (channel, 3) in m to latencies in s, at `omega` rad/s. None if too few, or all equally late.

    Travel across a grid or a shaft cannot be seen, so the slope is sought only along it. A bent grid gets its third
    axis if the wave fits far better with it, and still runs mainly along the grid.
    """
    if len(points) < 2 + _SPARE or not np.ptp(points, axis=0).any() or np.ptp(latency) < 1e-7:
        return None
    axes, extents = _principal_axes(points)
    n_axes = 1 + int(extents[1] > _LINE) + int(extents[2] > _SHEET)
    if len(points) < n_axes + 1 + _SPARE:
        return None
    coefficients, deviation = _robust_fit(_design(points, axes[:n_axes]), latency, weights)
    p = _slope_p(_design(points, axes[:n_axes]), latency, cdist(points, points))
    if n_axes == 2 and extents[2] > 0.03 and len(points) >= 12:
        in_depth, deviation_in_depth = _robust_fit(_design(points, axes), latency, weights)
        is_along = abs(in_depth[3]) < 2 * np.linalg.norm(in_depth[1:3])
        if is_along and deviation_in_depth < _BETTER_IN_DEPTH * deviation:
            n_axes, coefficients = 3, in_depth
    residuals = latency - _design(points, axes[:n_axes]) @ coefficients
    spread = latency - np.average(latency, weights=weights)
    explained = 1 - (weights @ residuals**2) / (weights @ spread**2)
    p = 1.0 if _is_standing(omega * latency, omega * residuals, weights) else p
    return Plane(coefficients[1:] @ axes[:n_axes], n_axes, max(float(explained), 0), p)


def unwrapped(points: Array, latency: Array, omega: float) -> Array:
    """The latencies moved by whole cycles onto the plane that neighbours' phases give, if those lie on one.

    A narrow band cannot tell a delay from one that is a cycle longer, but neighbours are under half a cycle apart.
    """
    axes, extents = _principal_axes(points)
    design = _design(points, axes[: 1 + int(extents[1] > _LINE) + int(extents[2] > _SHEET)])
    distances = cdist(points, points) + np.diag(np.full(len(points), np.inf))
    first, second = np.nonzero(distances <= 1.5 * distances.min(axis=1, keepdims=True))
    steps = np.angle(np.exp(1j * omega * (latency[second] - latency[first])))
    phases = design @ np.linalg.lstsq(design[second] - design[first], steps, rcond=0.05)[0]
    resultant = np.exp(1j * (omega * latency - phases)).mean()
    if abs(resultant) < 0.7 or (len(points) - 1) * abs(resultant) ** 2 < _CLEAN_PHASES:
        return latency
    cycles = np.round((phases + np.angle(resultant) - omega * latency) / (2 * np.pi))
    cycles -= np.sort(cycles)[len(cycles) // 2]  # Most channels stay, and so keep their place among the rest.
    return np.asarray(latency + 2 * np.pi * cycles / omega)
