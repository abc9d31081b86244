"""A patient's recordings on one time axis, and where each window lies in relation to the seizures."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Self

import numpy as np
from pydantic import BaseModel

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.timelines.outline import DAY

AWAY = 3600.0  # s from any seizure, for a window to lie between seizures
BEFORE = 300.0  # s up to an onset
WITHOUT_END = 60.0  # s that a seizure is taken to last if its end is not marked
_SPACING = 0.15  # of a usual recording's length, between recordings that have no clock


class Phase(IntEnum):
    BETWEEN = 0
    BEFORE = 1
    DURING = 2
    NEAR = 3  # none of the three


class Source(BaseModel):
    """What is known of one recording besides its samples. Times are in s of the recording."""

    duration: float
    start: float | None = None  # on the header's clock, in s after any one midnight
    clock_changes: list[tuple[float, float]] = []
    seizures: list[tuple[float, float]] = []
    precedes: int | None = None  # the recording that is a seizure which, by their names, this one leads up to


class Course(BaseModel):
    """Where the recordings lie. With a clock, 0 is the midnight that began the first day."""

    sources: list[Source]
    starts: list[float]
    has_clock: bool

    @classmethod
    def of(cls, sources: Sequence[Source]) -> Self:
        """Without starts, or with such as would overlap, the recordings lie side by side in the order given."""
        starts = [source.start for source in sources if source.start is not None]
        if len(starts) == len(sources):
            order = np.argsort(starts)
            firsts, lengths = np.array(starts)[order], np.array([source.duration for source in sources])[order]
            if (np.diff(firsts) > lengths[:-1] - np.minimum(lengths[:-1], lengths[1:]) / 2).all():
                midnight = min(starts) // DAY * DAY
                return cls(sources=list(sources), starts=[start - midnight for start in starts], has_clock=True)
        durations = np.array([source.duration for source in sources])
        steps = durations + _SPACING * np.median(durations)
        return cls(sources=list(sources), starts=(np.cumsum(steps) - steps).tolist(), has_clock=False)

    @property
    def span(self) -> tuple[float, float]:
        return min(self.starts), max(start + one.duration for start, one in zip(self.starts, self.sources, strict=True))

    @property
    def seizures(self) -> list[tuple[float, float, int]]:
        """In order: the onset and end on the axis, and the recording."""
        return sorted(
            (start + onset, start + end, number)
            for number, (start, source) in enumerate(zip(self.starts, self.sources, strict=True))
            for onset, end in source.seizures
        )

    @property
    def has_time_between(self) -> bool:
        """Whether any minute of the recordings lies between seizures."""
        times = [
            np.arange(0, source.duration, 60.0) + start for start, source in zip(self.starts, self.sources, strict=True)
        ]
        moments, recording = np.concatenate(times), np.repeat(np.arange(len(times)), list(map(len, times)))
        return bool((self.phases(moments, moments, recording)[0] == Phase.BETWEEN).any())

    def wall_clock(self, times: Array) -> Array:
        """The axis counts true seconds through a timeline, where the clock on the wall jumps for summer time."""
        clock = np.array(times, float)
        for start, source in zip(self.starts, self.sources, strict=True):
            for since, shift in source.clock_changes:
                clock += shift * ((times >= start + since) & (times <= start + source.duration))
        return clock

    def phases(self, tmin: Array, tmax: Array, recording: Array) -> tuple[Array, Array]:
        """For windows on the axis: the `Phase` of each, and the number of the seizure that it belongs to, or -1."""
        phase, seizure = np.full(len(tmin), Phase.BETWEEN, np.int8), np.full(len(tmin), -1, np.int16)
        centre, claims = (tmin + tmax) / 2, []
        for number, (onset, end, own) in enumerate(self.seizures):
            is_timed = self.has_clock | (recording == own)
            leading = [other for other, source in enumerate(self.sources) if source.precedes == own]
            is_before = is_timed & (tmax <= onset) & (centre >= onset - BEFORE)
            is_before |= np.isin(recording, leading) & (not self.has_clock)
            claims += [
                (Phase.NEAR, -1, is_timed & (tmax > onset - AWAY) & (tmin < end + AWAY)),
                (Phase.BEFORE, number, is_before),
                (Phase.DURING, number, is_timed & (tmin >= onset) & (centre <= end)),
            ]
        for kind in (Phase.NEAR, Phase.BEFORE, Phase.DURING):
            for _, number, is_inside in (claim for claim in claims if claim[0] == kind):
                phase[is_inside], seizure[is_inside] = kind, number
        return phase, seizure
