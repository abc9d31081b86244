"""From one pair's significant points to regions that each hold one relation."""

import numpy as np
from scipy import ndimage

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.delays import candidates
from synchroscope.analysis.delays.evidence import Box
from synchroscope.analysis.delays.plane import Pair, Plane, Region
from synchroscope.analysis.phase.trial_phases import within

_EIGHT_NEIGHBOURS = np.ones((3, 3), bool)
_DISAGREEMENT = 3.0  # standard errors
_CARRIES = 0.5  # of the strongest band's evidence
_MOST_SPLITS = 2


def _connected(mask: Array) -> list[Region]:
    labelled, _ = ndimage.label(mask, _EIGHT_NEIGHBOURS)
    return [Region(*points) for points in ndimage.value_indices(labelled, ignore_value=0).values()]


def _is_large(plane: Plane, region: Region) -> bool:
    bands, span = plane.bands, plane.spans[region.rows[0]]
    lasts = bands.is_pooled or np.ptp(bands.times[region.columns]) >= span / 5
    return bool(lasts and np.ptp(bands.freqs[region.rows]) >= 1.5 / span)


def _split(plane: Plane, pair: Pair, region: Region, splits: int) -> list[Region]:
    """The region, with its large parts that disagree with it on the delay set apart."""
    settings, bands = plane.settings, plane.bands
    if not splits or np.ptp(bands.freqs[region.rows]) < 3 / plane.spans.max():
        return [region]
    differences, omegas, coherency = plane.relation(pair, region)
    delay, _ = candidates.best_delay(differences, omegas, settings.max_delay)
    strength = np.abs(coherency).clip(1e-3, 1)
    n_independent = bands.n_observations / bands.redundancy(region.rows[0])
    error = np.sqrt((1 - strength**2) / (2 * n_independent)) / strength
    residual = np.abs(np.angle(np.exp(1j * (differences - omegas * np.nan_to_num(delay)))))
    dissents, is_taken = np.zeros((2, *plane.signals.shape[1:3]), bool)
    dissents[region] = residual > np.maximum(_DISAGREEMENT * error, omegas * settings.zero_lag)
    parts = [part for part in _connected(dissents) if _is_large(plane, part)]
    for part in parts:
        is_taken[part] = True
    if is_taken[region].all():
        return [region]
    rest = region.subset(~is_taken[region])
    return [rest, *(piece for part in parts for piece in _split(plane, pair, part, splits - 1))]


def pair_regions(plane: Plane, pair: Pair, scores: Array, threshold: float) -> list[Region]:
    """The regions of `scores` (freq, time)."""
    return [piece for region in _connected(scores > threshold) for piece in _split(plane, pair, region, _MOST_SPLITS)]


def box_region(plane: Plane, box: Box) -> Region:
    rows = np.flatnonzero(within(plane.bands.freqs, box.fmin, box.fmax))
    return Region.of(rows, np.flatnonzero(within(plane.bands.times, box.tmin, box.tmax)))


def delayed_part(plane: Plane, pair: Pair, region: Region) -> Region:
    """The region, without the bands at its top and bottom that mixing alone can explain."""
    rows = np.unique(region.rows)
    by_trial = (region.rows == rows[:, None]).astype(np.float32) @ plane.imaginary_parts(pair, region)
    strengths = np.abs(by_trial.sum(axis=1)) / (np.linalg.norm(by_trial, axis=1) + 1e-30)
    carrying = rows[strengths >= _CARRIES * strengths.max()]
    return region.subset((region.rows >= carrying[0]) & (region.rows <= carrying[-1]))
