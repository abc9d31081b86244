"""Where consecutive files lie on one timeline, from the start times in their headers."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from itertools import accumulate, pairwise
from zoneinfo import ZoneInfo

from pydantic import BaseModel

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.timelines.outline import DAY, Outline

# Headers name no time zone. Between them, these change to summer time when nearly all places do.
_ZONES = ("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney", "Pacific/Auckland")


class UnclearOrderError(InputError):
    """The headers do not tell in which order these two files were recorded."""

    def __init__(self, first: int, second: int, reason: str) -> None:
        super().__init__(reason)
        self.first, self.second = first, second


class Place(BaseModel):
    """One file on the timeline."""

    file: int  # its index among those given
    first: int  # the timeline's sample at which it starts
    n_times: int  # of its samples that are used: where two overlap, the later one's are
    is_sure: bool = True  # False if the headers leave open whether samples are missing before it
    clock: float | None = None  # at its start, in s after the midnight that began the first day


def _slack(earlier: Outline, later: Outline) -> float:
    """How far a start may be off, in s. Most headers give it in whole seconds."""
    is_rounded = all(math.isclose(one.start, round(one.start), abs_tol=1e-6, rel_tol=0) for one in (earlier, later))
    return 0.999 if is_rounded else max(0.99 / earlier.sfreq, 0.001)


def _starts_in(zone: ZoneInfo, outlines: Sequence[Outline]) -> list[float]:
    """The starts in UTC. In the hour that comes twice, the order of the files tells which of the two is meant."""
    starts, reached = [], -math.inf
    for outline in outlines:
        wall = datetime.fromtimestamp(outline.start, UTC).replace(tzinfo=zone)
        start, again = wall.timestamp(), wall.replace(fold=1).timestamp()
        if again > start:
            start = again if start < reached - 1 else start
            reached = start + outline.duration
        starts.append(start)
    return starts


def _order(starts: Sequence[float]) -> list[int]:
    return sorted(range(len(starts)), key=starts.__getitem__)


def _n_meeting(outlines: Sequence[Outline], starts: Sequence[float]) -> int:
    """How many files would start just as another ends."""
    return sum(
        abs(starts[b] - starts[a] - outlines[a].duration) < _slack(outlines[a], outlines[b])
        for a, b in pairwise(_order(starts))
    )


def _with_dates(outlines: Sequence[Outline]) -> Sequence[Outline]:
    """Anonymised files may keep their times under one date. They pass midnight if that makes more of them meet."""
    stated = [outline.start for outline in outlines]
    if len({start // DAY for start in stated}) > 1:
        return outlines
    days = accumulate((later <= earlier for earlier, later in pairwise(stated)), initial=0)
    dated = [start + DAY * day for start, day in zip(stated, days, strict=True)]
    starts = max(stated, dated, key=partial(_n_meeting, outlines))
    return [outline.model_copy(update={"start": start}) for outline, start in zip(outlines, starts, strict=True)]


def _true_starts(outlines: Sequence[Outline]) -> list[float]:
    """As the headers state them, unless a change to or from summer time makes more files meet."""
    readings = [[outline.start for outline in outlines]]
    if all(outline.has_date and not outline.is_utc for outline in outlines):
        readings += [_starts_in(ZoneInfo(zone), outlines) for zone in _ZONES]
    return max(readings, key=partial(_n_meeting, outlines))


def by_clock(outlines: Sequence[Outline]) -> list[Place]:
    """In order of time. The outlines must share one rate, and be sorted by the names of their files."""
    outlines = _with_dates(outlines)
    starts, sfreq = _true_starts(outlines), outlines[0].sfreq
    order = _order(starts)
    midnight = outlines[order[0]].start // DAY * DAY

    def placed(file: int, first: int, is_sure: bool) -> Place:
        clock = outlines[file].start - midnight if outlines[file].has_date else None
        return Place(file=file, first=first, n_times=outlines[file].n_times, is_sure=is_sure, clock=clock)

    places = [placed(order[0], 0, True)]
    for a, b in pairwise(order):
        earlier, later, last = outlines[a], outlines[b], places[-1]
        step, slack = starts[b] - starts[a], _slack(earlier, later)
        pause = step - earlier.duration
        if step < 0.5 / sfreq:
            raise UnclearOrderError(a, b, "give the same start, as anonymised files do")
        if earlier.has_date != later.has_date:
            raise UnclearOrderError(a, b, "do not both give their start")
        if -pause > slack and -2 * pause > min(earlier.duration, later.duration):
            raise UnclearOrderError(a, b, f"overlap by {min(-pause, later.duration):.6g} s, which is most of one")
        distance = earlier.n_times if abs(pause) < slack else round(step * sfreq)
        last.n_times = min(distance, earlier.n_times)
        places.append(placed(b, last.first + distance, not 1 / sfreq < abs(pause) < slack))
    return places


def end_to_end(outlines: Sequence[Outline]) -> list[Place]:
    """In the order given, whatever their headers say."""
    places, first = [], 0
    for file, outline in enumerate(outlines):
        places.append(Place(file=file, first=first, n_times=outline.n_times, is_sure=not file))
        first += outline.n_times
    return places
