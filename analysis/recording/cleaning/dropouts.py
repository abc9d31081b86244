"""Stretches in which a channel holds no signal: missing, flat, saturated, or filled with a straight line.

None is found by its size or steepness, which spikes and seizures have too. Brief clipping is noted, and stays.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.recording.cleaning.stretches import Piece, Stretches, merged
from synchroscope.analysis.recording.on_demand import read_single
from synchroscope.analysis.recording.timeline import Mark, runs

MISSING, FLAT, SATURATED, FILLED, CLIPPED = "BAD_missing", "BAD_flat", "BAD_saturated", "BAD_filled", "clipped"
OVERDRIVEN = "BAD_overdriven"  # It swings from limit to limit.
_SHORTEST_FLAT, _FEWEST_FLAT = 0.04, 10  # s and samples
_SHORTEST_LINE = 0.1  # s
_BEYOND_DOUBT = 1.0  # s; a shorter run must stand out from its surroundings, since a coarse, quiet signal has some
_STANDS_OUT = 16  # times the tolerance
_SHORTEST_SATURATION = 0.5  # s at the amplifier's limit; seizures clip for a few hundredths
_SWING_SECONDS, _MOST_AT_LIMITS = (
    0.2,
    0.7,
)  # from one limit to the other; the share of the time, thrice that of seizures
_FEWEST_CLIPPED = 6  # samples
_CLIPPING_REACH = 0.5  # s, within which clipped peaks count as one stretch
_QUIET_BLOCK, _QUIET_BLOCKS = 0.25, 4  # s, and how many in a row
_QUIET_VOLTS, _QUIET_SHARE = 6e-6, 0.1  # peak to peak: an amplifier's own noise, and against the channel's usual swing
_SINGLE_ROUNDING = 2.4e-7


class _Run(NamedTuple):
    row: int
    start: int
    stop: int
    name: str


@dataclass(frozen=True)
class _Scales:
    """Each is (channel), in volts."""

    level: Array
    step: Array  # the least difference between two values that counts
    swing: Array  # the usual one within a quiet block's length

    @classmethod
    def of(cls, stretches: Stretches, rows: Array) -> Self:
        parts = [stretches.read(rows, *span) for span in stretches.sample(_QUIET_BLOCK, 6, _QUIET_BLOCK / 2)]
        if not parts:
            return cls(*np.zeros((3, len(rows))))
        changes = np.abs(np.hstack([np.diff(part) for part in parts]))
        # Not the very least, which a flat channel with one jump would give too.
        steps = np.sort(np.where(changes > 0, changes, np.inf))[:, min(4, changes.shape[1] - 1)]
        swing = np.quantile([np.ptp(part, axis=1) for part in parts], 0.6, axis=0)
        return cls(np.median(np.hstack(parts), axis=1), np.nan_to_num(steps, posinf=0), swing)


def _bend(values: Array) -> float:
    """The furthest that they lie from the line between their ends."""
    return float(np.abs(values - np.linspace(values[0], values[-1], len(values))).max())


def _long_runs(mask: Array, fewest: int) -> list[list[int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return list(edges[edges[:, 1] - edges[:, 0] >= fewest].tolist())


def _straight_runs(values: Array, level: float, tolerance: float, sfreq: float) -> Iterator[tuple[int, int, str]]:
    fewest, near = max(round(_SHORTEST_FLAT * sfreq), _FEWEST_FLAT), max(round(_SHORTEST_LINE * sfreq), _FEWEST_FLAT)
    finite = values[np.isfinite(values)]
    limits = (finite.min(), finite.max()) if len(finite) and np.ptp(finite) > 0 else ()

    def counts(start: int, stop: int) -> bool:
        sides = [side for side in (values[max(start - near, 0) : start], values[stop : stop + near]) if len(side) > 4]
        stands_out = bool(sides) and all(_bend(side) > _STANDS_OUT * tolerance for side in sides)
        return stands_out or not sides or stop - start >= _BEYOND_DOUBT * sfreq

    for first, last in _long_runs(np.abs(np.diff(values, 2)) <= 2 * tolerance, fewest - 2):
        run, is_flat = values[first : last + 2], False
        for start, stop in _long_runs(np.diff(run) == 0, fewest - 1):
            is_flat = is_flat or stop - start > len(run) / 2
            # Zeros lie far from a channel that has an offset, but are no amplifier's limit.
            if run[start] in limits and abs(run[start] + level) > 2 * tolerance:
                if stop - start >= _SHORTEST_SATURATION * sfreq:
                    yield first + start, first + stop + 1, SATURATED
            elif counts(first + start, first + stop + 1):
                yield first + start, first + stop + 1, FLAT
        is_ramp = not is_flat and len(run) >= near and np.ptp(run) > _STANDS_OUT * tolerance
        if is_ramp and _bend(run[3:-3]) <= 2 * tolerance and counts(first, last + 2):
            yield first, last + 2, FILLED


def _clipped_runs(values: Array, level: float, tolerance: float, sfreq: float) -> Iterator[tuple[int, int, str]]:
    """A round peak can repeat its value too, but is not reached by a jump."""
    is_clipped = np.zeros(len(values), bool)
    for limit in (values.min(), values.max()):
        is_at_limit = values == limit
        jumps = np.abs(np.diff(values))[np.diff(is_at_limit)]
        is_held = np.count_nonzero(is_at_limit[1:] & is_at_limit[:-1]) >= _FEWEST_CLIPPED / 2
        if is_held and is_at_limit.sum() >= _FEWEST_CLIPPED and len(jumps) and np.median(jumps) > 4 * tolerance:
            is_clipped |= is_at_limit & (abs(limit + level) > 2 * tolerance)
    for start, stop in merged(runs(is_clipped), round(_SWING_SECONDS * sfreq)):
        is_overdriven = stop - start >= _BEYOND_DOUBT * sfreq and is_clipped[start:stop].mean() > _MOST_AT_LIMITS
        yield start, stop, OVERDRIVEN if is_overdriven else CLIPPED


def _quiet_runs(thinned: Array, scales: _Scales, rate: float) -> Iterator[tuple[int, int, int]]:
    """Where a channel shows only its amplifier's noise. If most channels fall silent together, the brain has."""
    length = max(round(_QUIET_BLOCK * rate), 4)
    blocks = thinned[:, : thinned.shape[1] // length * length].reshape(len(thinned), -1, length)
    swings = np.ptp(np.ascontiguousarray(blocks.mT), axis=1)  # NumPy is slow along a short last axis.
    is_quiet = (swings > 0) & (swings < np.minimum(_QUIET_VOLTS, _QUIET_SHARE * scales.swing)[:, None])
    is_quiet &= (swings < 2 * _QUIET_SHARE * scales.swing[:, None]).mean(axis=0) <= 0.5
    for row in np.flatnonzero(is_quiet.sum(axis=1) >= _QUIET_BLOCKS).tolist():
        for start, stop in _long_runs(is_quiet[row], _QUIET_BLOCKS):
            yield row, (start - 1) * length, (stop + 1) * length


def _runs_in(data: Array, scales: _Scales, sfreq: float, is_finite: bool) -> Iterator[_Run]:
    """Of (row, time). Every few samples show which rows are worth a full look."""
    stride = max(round(_SHORTEST_FLAT * sfreq), _FEWEST_FLAT) // 5
    for row in () if is_finite else np.flatnonzero(~np.isfinite(data.sum(axis=1))).tolist():
        data[row, ~np.isfinite(data[row])] = np.nan
        yield from (_Run(row, *span, MISSING) for span in runs(np.isnan(data[row])))
    thinned = np.ascontiguousarray(data[:, ::stride])
    low, high = np.fmin.reduce(thinned, axis=1, keepdims=True), np.fmax.reduce(thinned, axis=1, keepdims=True)
    sizes = np.nan_to_num(np.maximum(-low, high)[:, 0]) + np.abs(scales.level)
    tolerances = scales.step + _SINGLE_ROUNDING * sizes
    is_straight = np.abs(np.diff(thinned, 2)) <= 2 * tolerances[:, None].astype(np.float32)
    straight = [
        _Run(row, *run)
        for row in np.flatnonzero(
            (is_straight[:, 2:] & is_straight[:, 1:-1] & is_straight[:, :-2]).any(axis=1)
        ).tolist()
        for run in _straight_runs(data[row], scales.level[row], tolerances[row], sfreq)
    ]
    yield from straight

    def is_named(row: int, start: int, stop: int) -> bool:
        return any(r.row == row and min(r.stop, stop) - max(r.start, start) > 0.6 * (stop - start) for r in straight)

    for row in np.flatnonzero(((thinned == low) | (thinned == high)).sum(axis=1) > 3).tolist():
        for run in _clipped_runs(data[row], scales.level[row], tolerances[row], sfreq):
            if not is_named(row, *run[:2]):
                yield _Run(row, *run)
    for row, start, stop in _quiet_runs(thinned, scales, sfreq / stride):
        first, last = max(start * stride, 0), min(stop * stride, data.shape[1])
        if not is_named(row, first, last):
            yield _Run(row, first, last, FLAT)


def _joined(found: list[_Run], reach: int) -> list[_Run]:
    """Each channel's runs that lie within `reach` as one, under the name of the first. Missing values keep theirs."""
    joined: list[_Run] = []
    for run in sorted(found):
        if joined and run.row == joined[-1].row and run.start <= joined[-1].stop + reach:
            name = MISSING if run.name == MISSING else joined[-1].name
            joined[-1] = joined[-1]._replace(stop=max(run.stop, joined[-1].stop), name=name)
        else:
            joined.append(run)
    return joined


def find_dropouts(stretches: Stretches, names: list[str]) -> list[Mark]:
    """The bad spans of these channels, and marks named `CLIPPED` where they touch their amplifier's limit."""
    rows, sfreq = stretches.rows(names), stretches.sfreq
    scales, is_finite = _Scales.of(stretches, rows), getattr(stretches.raw, "is_finite", False)

    def search(piece: Piece) -> list[_Run]:
        with np.errstate(invalid="ignore", over="ignore"):
            data = read_single(stretches.raw, rows, piece.low, piece.high, scales.level)
            found = [
                run._replace(start=piece.low + run.start, stop=piece.low + run.stop)
                for run in _runs_in(data, scales, sfreq, is_finite)
            ]
        return [run for run in found if run.start < piece.stop and run.stop > piece.start]

    pieces = stretches.pieces(len(rows), _BEYOND_DOUBT)
    found = list(chain.from_iterable(parallel_map(search, pieces, "Looking for dropouts")))
    channels = defaultdict(list)
    for run in (
        *_joined([run for run in found if run.name not in (CLIPPED, OVERDRIVEN)], 0),
        *_joined([run for run in found if run.name == OVERDRIVEN], 0),
        *_joined([run for run in found if run.name == CLIPPED], stretches.samples(_CLIPPING_REACH)),
    ):
        channels[run.start, run.stop, run.name].append(names[run.row])
    return [
        Mark(name=name, start=start / sfreq, stop=stop / sfreq, channels=tuple(own))
        for (start, stop, name), own in sorted(channels.items())
    ]
