"""From significant points and boxes to regions that each hold one relation."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.delays.bands import Bands
from synchroscope.analysis.delays.estimation import candidates
from synchroscope.analysis.delays.estimation.regions import Regions
from synchroscope.analysis.delays.evidence import Boxes
from synchroscope.analysis.delays.plane import PairPlanes

_DISAGREEMENT = 3.0  # standard errors
_CARRIES = 0.5  # of the strongest band's evidence
_MOST_SPLITS = 2
_ROUNDING = 1e-9


def _are_large(bands: Bands, regions: Regions) -> Array:
    spans = bands.spans[regions.min(regions.rows)]
    last = bands.is_pooled | (regions.extent(bands.times[regions.columns]) >= spans / 5)
    return np.asarray(last & (regions.extent(bands.freqs[regions.rows]) >= 1.5 / spans))


def _dissent(planes: PairPlanes, regions: Regions) -> Array:
    """(point): whether its phase difference is at odds with its region's delay."""
    settings, bands = planes.settings, planes.bands
    differences, omegas, coherency = planes.relation(regions)
    delays = candidates.estimate(differences, omegas, np.empty(0), regions.sizes, settings.max_delay)[:, 0]
    strength = np.abs(coherency).clip(1e-3, 1)
    n_independent = bands.n_observations / bands.redundancy[regions.min(regions.rows)]
    error = np.sqrt((1 - strength**2) / (2 * n_independent[regions.owners])) / strength
    residual = differences - omegas * np.nan_to_num(delays)[regions.owners]
    distance = np.abs((residual + np.pi) % (2 * np.pi) - np.pi)
    return np.asarray(distance > np.maximum(_DISAGREEMENT * error, omegas * settings.zero_lag))


def _split(planes: PairPlanes, regions: Regions, splits: int) -> Regions:
    """The regions, with their large parts that disagree with them on the delay set apart."""
    bands = planes.bands
    is_wide = regions.extent(bands.freqs[regions.rows]) >= 3 / bands.spans.max()
    if not splits or not is_wide.any():
        return regions
    wide = regions.where(is_wide)
    parts = Regions.connected(wide.reduced_to(_dissent(planes, wide)).mask(planes.shape))
    parts = parts.where(_are_large(bands, parts))
    is_left = ~parts.mask(planes.shape)[regions.points]
    is_left |= (regions.sum(is_left) == 0)[regions.owners]  # A region that would go as a whole stays.
    rest = regions.reduced_to(is_left)
    parts = parts.reduced_to(~rest.mask(planes.shape)[parts.points])
    return rest + _split(planes, parts, splits - 1)


def locked_regions(planes: PairPlanes, is_locked: Array) -> Regions:
    """The regions of a mask (pair, freq, time)."""
    return _split(planes, Regions.connected(is_locked), _MOST_SPLITS)


def box_mask(bands: Bands, boxes: Boxes, rank: int) -> Array:
    """(pair, freq, time): the points in each pair's box of this rank."""

    def inside(values: Array, limits: Array) -> Array:
        return np.asarray((values >= limits[:, rank, :1] - _ROUNDING) & (values <= limits[:, rank, 1:] + _ROUNDING))

    return np.asarray(inside(bands.freqs, boxes.bands)[:, :, None] & inside(bands.times, boxes.spans)[:, None])


def delayed_parts(planes: PairPlanes, regions: Regions) -> Regions:
    """The regions, without the bands at their top and bottom that mixing alone can explain."""
    n_freqs = len(planes.bands.freqs)
    _, band_of_point = np.unique(regions.owners * n_freqs + regions.rows, return_inverse=True)
    by_trial = planes.imaginary_sums(regions, np.ones(len(regions.rows)), band_of_point)  # (region's band, trial)
    strengths = (np.abs(by_trial.sum(axis=1)) / (np.linalg.norm(by_trial, axis=1) + 1e-30))[band_of_point]
    carries = strengths >= _CARRIES * regions.max(strengths)[regions.owners]
    lowest = regions.min(np.where(carries, regions.rows, n_freqs))[regions.owners]
    highest = regions.max(np.where(carries, regions.rows, -1))[regions.owners]
    return regions.reduced_to((regions.rows >= lowest) & (regions.rows <= highest))
