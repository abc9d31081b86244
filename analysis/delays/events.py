"""The events of some pairs: one for each region that locks, and one for each delayed box that the regions miss."""

from typing import NamedTuple

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.delays.estimation.describing import Findings, describe
from synchroscope.analysis.delays.estimation.outlines import box_mask, delayed_parts, locked_regions
from synchroscope.analysis.delays.estimation.regions import Regions
from synchroscope.analysis.delays.evidence import MOST_BOXES
from synchroscope.analysis.delays.plane import PairPlanes, Plane


class _Described(NamedTuple):
    regions: Regions
    events: Array  # one `EVENT` for each

    def replacing(self, is_dropped: Array, others: "_Described", is_added: Array) -> "_Described":
        return _Described(
            self.regions.where(~is_dropped) + others.regions.where(is_added),
            np.concatenate([self.events[~is_dropped], others.events[is_added]]),
        )


def _are_delayed(planes: PairPlanes, findings: Findings, events: Array) -> Array:
    is_lagged = np.abs(events["delay"]) >= planes.settings.zero_lag
    return np.asarray(is_lagged & (events["evidence"] > findings.screening.threshold))


def _trimmed(planes: PairPlanes, findings: Findings, described: _Described) -> _Described:
    """The bands without delay around a delayed one would widen its event and shorten its delay."""
    regions, events = described
    is_tried = events["mixed"] & _are_delayed(planes, findings, events)
    parts = delayed_parts(planes, regions.where(is_tried))
    is_smaller = parts.sizes < regions.sizes[is_tried]
    is_tried[is_tried] = is_smaller
    parts = parts.where(is_smaller)
    trimmed = _Described(parts, describe(planes, findings, parts))
    holds = _are_delayed(planes, findings, trimmed.events)
    is_tried[is_tried] = holds
    return described.replacing(is_tried, trimmed, holds)


def _with_boxes(planes: PairPlanes, findings: Findings, described: _Described, box: Array, rank: int) -> _Described:
    """A weak but steady delay breaks up into scraps of regions, or is swallowed by one without delay."""
    regions, events = described
    parts = delayed_parts(planes, Regions.filling(box))
    in_part = parts.mask(planes.shape)
    overlap = regions.sum(in_part[regions.points])
    explained = regions.pairs[(overlap > 0) & _are_delayed(planes, findings, events)]
    # Without mixing, a region that fills the box has the truer outline, so it is tried first.
    fills = (overlap > in_part.sum(axis=(1, 2))[regions.pairs] / 2) & ~np.isin(regions.pairs, explained)
    fills &= np.isfinite(events["delay"]) & ~events["mixed"]
    outlines = regions.where(fills) + parts.where(~np.isin(parts.pairs, explained))
    tried = _Described(outlines, describe(planes, findings, outlines, rank))
    delayed = np.flatnonzero(_are_delayed(planes, findings, tried.events))
    mended, firsts = np.unique(outlines.pairs[delayed], return_index=True)
    is_added = np.isin(np.arange(len(outlines)), delayed[firsts])
    is_dropped = np.isin(regions.pairs, mended) & (overlap >= regions.sizes / 2)
    is_dropped[fills] |= is_added[: fills.sum()]
    return described.replacing(is_dropped, tried, is_added)


def find_events(plane: Plane, findings: Findings) -> tuple[Array, Array]:
    """The events, and the two channels of each. An event's delay is NaN if none in range fits its region."""
    is_locked = findings.scores > findings.score_threshold
    boxes = [box_mask(plane.bands, findings.screening.boxes, rank) for rank in range(MOST_BOXES)]
    planes = PairPlanes(plane, findings.channels, np.any([is_locked, *boxes], axis=0))
    regions = locked_regions(planes, is_locked)
    described = _trimmed(planes, findings, _Described(regions, describe(planes, findings, regions)))
    for rank, box in enumerate(boxes):
        checkpoint()
        if box.any():
            described = _with_boxes(planes, findings, described, box, rank)
    pairs, events = described.regions.pairs, described.events
    is_instant = np.abs(events["delay"]) < plane.settings.zero_lag
    events["mixed"] |= np.bincount(pairs, is_instant)[pairs] > is_instant  # The pair has another event without delay.
    return events, findings.channels[pairs]
