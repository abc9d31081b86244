"""Gaps and event times of a recording whose samples, or blocks of samples, carry time stamps."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import counted
from synchroscope.analysis.recording.formats.plain.time_stamps import fit_clock
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.timeline import Mark

_JITTER_SAMPLES = 0.75
_SAME_RATE = 2e-4  # The clocks of an amplifier and a computer differ by about 50 parts in a million.


class Event(NamedTuple):
    name: str
    time: float  # in seconds on the clock of the stamps
    duration: float = 0.0
    block: int | None = None  # tells which run of the clock is meant, if it was set back


@dataclass
class Blocks:
    """Stretches of evenly spaced samples. Each array has one value a block."""

    sfreq: float
    counts: Array
    firsts: Array  # the time of the block's first sample
    lasts: Array
    is_after_pause: Array

    @classmethod
    def from_starts(cls, starts: Array, counts: Array, sfreq: float, lasts: Array | None = None) -> "Blocks":
        """From the stamp of each block's first sample, and of its last if the file has that too."""
        starts, counts = np.asarray(starts, float), np.asarray(counts, np.int64)
        lasts = starts + (counts - 1) / sfreq if lasts is None else lasts
        excess = (starts[1:] - lasts[:-1]) * sfreq - 1
        # A stray stamp is undone by its neighbour; after a pause the clock stays ahead.
        padded = np.pad(excess, 1)
        is_undone = (np.abs(excess + padded[:-2]) < _JITTER_SAMPLES) | (np.abs(excess + padded[2:]) < _JITTER_SAMPLES)
        is_pause = (np.abs(excess) > _JITTER_SAMPLES) & ~is_undone
        return cls(sfreq, counts, starts, lasts, np.append(False, is_pause))

    @classmethod
    def from_stamps(cls, stamps: Array, stated_rate: float = 0) -> "Blocks":
        """From one stamp a sample. A line through each block's stamps removes their jitter."""
        steps = np.diff(stamps)
        longest_step = max(1.0, 500 * np.median(steps))  # as in the XDF reference readers
        cuts = []
        for run in np.split(np.arange(len(stamps)), np.flatnonzero(np.abs(steps) > longest_step) + 1):
            cuts += run[[0, *_losses(stamps[run] - stamps[run[0]])]].tolist()
        ends = np.array([_line_ends(piece) for piece in np.split(stamps, cuts[1:])])
        counts = np.diff([*cuts, len(stamps)])
        rate = (counts - 1).sum() / (ends[:, 1] - ends[:, 0]).sum()
        if stated_rate and abs(rate / stated_rate - 1) < _SAME_RATE:
            rate = stated_rate
        elif abs(round(rate) / rate - 1) < 1e-7:
            rate = round(rate)
        return cls(float(rate), counts, ends[:, 0], ends[:, 1], np.arange(len(counts)) > 0)

    @property
    def edges(self) -> Array:
        """The stored samples at which the stretches between pauses start, and then the end."""
        return np.compress([True, *self.is_after_pause[1:], True], np.append(0, np.cumsum(self.counts)))

    def apply(self, recording: Recording, events: Iterable[Event]) -> None:
        """Give the recording its gaps, and its marks on the timeline that includes them."""
        between = self.firsts[1:] - self.lasts[:-1]
        missing = np.where(self.is_after_pause[1:], np.maximum(np.round(between * self.sfreq) - 1, 0), 0).astype(int)
        stored_starts = np.cumsum(self.counts) - self.counts
        pauses = np.flatnonzero(self.is_after_pause[1:])
        recording.gaps = [(int(stored_starts[pause + 1]), int(missing[pause])) for pause in pauses]

        is_set_back = self.is_after_pause[1:] & (between <= 0)
        if is_set_back.any():
            recording.notes.append(
                f"The recording's clock goes back {counted(int(is_set_back.sum()), 'time')}. "
                "The length of the pause there is unknown, and was taken as zero."
            )
        shifts = np.cumsum(np.append(0, np.where(is_set_back, 1 / self.sfreq - between, 0)))
        # Events are placed between the stamps around them, so that a drift of the clock does not add up.
        true_starts = stored_starts + np.cumsum(np.append(0, missing))
        times = np.maximum.accumulate(np.column_stack([self.firsts + shifts, self.lasts + shifts]).ravel())
        seconds = np.column_stack([true_starts, true_starts + self.counts - 1]).ravel() / self.sfreq
        recording.marks, recording.marks_skip_gaps = [], False
        for event in events:
            if not np.isfinite(event.time):
                continue
            block = event.block
            if block is None:
                block = int(np.argmax(self.lasts >= event.time)) if is_set_back.any() else 0
            time = event.time + shifts[block]
            start = float(np.interp(time, times, seconds) + time - np.clip(time, times[0], times[-1]))
            start = 0.0 if -0.5 / self.sfreq < start < 0 else start
            duration = event.duration if 0 < event.duration < np.inf else 0.0
            recording.marks.append(
                Mark(name=" ".join(event.name.split()) or "unnamed", start=start, stop=start + duration)
            )


def _losses(stamps: Array) -> list[int]:
    """The samples before which some were lost. A jump within the clock's own wandering shows no loss."""
    if len(stamps) < 3 or stamps[-1] <= 0:
        return []
    rate, gaps = fit_clock(stamps)
    pieces = np.split(stamps, [sample for sample, _ in gaps])
    errors = np.concatenate([piece - np.linspace(*_line_ends(piece), len(piece)) for piece in pieces])
    return [sample for sample, length in gaps if length > 3 * errors.std() * rate]


def _line_ends(stamps: Array) -> tuple[float, float]:
    index = np.arange(len(stamps)) - (len(stamps) - 1) / 2
    middle = stamps[0] + np.mean(stamps - stamps[0])
    step = index @ (stamps - middle) / (index @ index) if len(stamps) > 1 else 0.0
    return middle + step * index[0], middle + step * index[-1]
