"""Times, marks and gaps of a continuous recording. Time 0 is its first sample."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import mne
import numpy as np
from pydantic import Field, model_validator

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.on_demand import RawOnDemand, held_bytes
from synchroscope.analysis.settings import Settings, require_order

Inst = Any  # An MNE Raw or Epochs; MNE ships no type information.
Span = tuple[int, int]  # first sample, and one past the last
Gap = tuple[int, int]  # a stored sample, and how many samples are missing before it


class Mark(Settings):
    """An event, a named period or a bad span."""

    name: str = Field(min_length=1)
    start: float
    stop: float

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: object) -> object:
        """Accept ("rest", 0, 60) and "rest:0:60"."""
        parts = value.rsplit(":", 2) if isinstance(value, str) else value
        return dict(zip(cls.model_fields, parts, strict=False)) if isinstance(parts, list | tuple) else value

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        require_order(self.start, self.stop, f'mark "{self.name}"', "s")
        return self

    @property
    def is_bad(self) -> bool:
        return self.name.lower().startswith(("bad", "edge"))


def is_continuous(inst: Inst) -> bool:
    return isinstance(inst, mne.io.BaseRaw)


def marks_of(raw: Inst) -> list[Mark]:
    notes = raw.annotations
    starts = notes.onset - raw.first_time
    return [
        Mark(name=str(name).strip() or "unnamed", start=start, stop=start + max(duration, 0))
        for name, start, duration in zip(notes.description, starts, np.nan_to_num(notes.duration), strict=True)
    ]


def set_marks(raw: Inst, marks: Sequence[Mark]) -> None:
    starts = [mark.start for mark in marks]
    durations = [mark.stop - mark.start for mark in marks]
    raw.set_annotations(mne.Annotations(starts, durations, [mark.name for mark in marks]), emit_warning=False)


def add_marks(raw: Inst, marks: Iterable[Mark]) -> None:
    if marks := list(marks):
        set_marks(raw, [*marks_of(raw), *marks])


def runs(mask: Array) -> list[Span]:
    """The stretches where `mask` is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def span_marks(name: str, spans: Iterable[Span], sfreq: float) -> list[Mark]:
    return [Mark(name=name, start=start / sfreq, stop=stop / sfreq) for start, stop in spans]


def clean_spans(raw: Inst) -> list[Span]:
    """The stretches between bad spans. A bad mark with no duration still splits them."""
    sfreq, end = raw.info["sfreq"], int(raw.n_times)
    bad = sorted((round(m.start * sfreq), round(m.stop * sfreq)) for m in marks_of(raw) if m.is_bad)
    spans, position = [], 0
    for start, stop in [*bad, (end, end)]:
        if min(start, end) > position:
            spans.append((position, min(start, end)))
        position = max(position, stop)
    return spans


def stretch_edges(raw: Inst) -> list[int]:
    """The samples at which clean and bad stretches meet, with the recording's ends."""
    return sorted({0, int(raw.n_times), *(edge for span in clean_spans(raw) for edge in span)})


def span_index(spans: Sequence[Span], starts: Array, length: int) -> Array:
    """For each stretch of `length` samples, the span that holds all of it, or -1."""
    if not spans:
        return np.full(len(starts), -1)
    firsts, ends = np.array(spans).T
    index = np.searchsorted(firsts, starts, side="right") - 1
    return np.where((index >= 0) & (starts + length <= ends[index]), index, -1)


def uncalibrated(info: mne.Info) -> mne.Info:
    """For a Raw whose samples come from another, and so are in their units already."""
    info = info.copy()
    for channel in info["chs"]:
        channel["cal"] = channel["range"] = 1.0
    return info


def pauses(samples: Sequence[int], seconds: Sequence[float], sfreq: float, tolerance: float | Array) -> list[Gap]:
    """The gaps shown by a clock that read `seconds` at these stored `samples`, and may err by `tolerance` s.

    Where the clock was set back, the length of the gap is unknown, and given as 0.
    """
    missing = np.diff(seconds) - np.diff(samples) / sfreq
    return [
        (int(samples[at + 1]), max(round(missing[at] * sfreq), 0))
        for at in np.flatnonzero(abs(missing) > tolerance).tolist()
    ]


@dataclass
class _SamplesWithGaps:
    """Zeros in the gaps, so that a gap of days costs nothing."""

    stored: Inst
    edges: Array  # (piece + 1), in stored samples
    shifts: Array  # (piece), the samples missing before each

    @property
    def n_times(self) -> int:
        return int(self.edges[-1] + self.shifts[-1])

    @property
    def is_finite(self) -> bool:
        return bool(getattr(self.stored, "is_finite", False))

    @property
    def nbytes(self) -> int:
        return held_bytes(self.stored)

    def fill(self, out: Array, rows: Array, start: int, stop: int) -> None:
        out[:] = 0
        lows = np.maximum(self.edges[:-1] + self.shifts, start)
        highs = np.minimum(self.edges[1:] + self.shifts, stop)
        for low, high, shift in np.c_[lows, highs, self.shifts][lows < highs].tolist():
            out[:, low - start : high - start] = self.stored.get_data(rows, low - shift, high - shift)


def past_gaps(marks: Sequence[Mark], gaps: Sequence[Gap], sfreq: float) -> list[Mark]:
    """Marks whose times count stored samples only, moved to the true timeline."""
    cuts, lengths = np.array(sorted(gaps), int).reshape(-1, 2).T
    shifts = np.cumsum([0, *lengths]) / sfreq
    moved = []
    for mark in marks:
        start = mark.start + shifts[np.searchsorted(cuts, round(mark.start * sfreq), "right")]
        stop = mark.stop + shifts[np.searchsorted(cuts, round(mark.stop * sfreq), "left")]
        moved.append(Mark(name=mark.name, start=start, stop=max(start, stop)))
    return moved


def open_gaps(stored: Inst, gaps: Sequence[Gap], marks: Sequence[Mark]) -> Inst:
    """Put joined pieces back on the true timeline, where `marks` lie already, with each gap marked `BAD_gap`."""
    cuts, lengths = np.array(sorted(gaps)).T
    shifts = np.cumsum([0, *lengths])
    samples = _SamplesWithGaps(stored, np.array([0, *cuts, stored.n_times]), shifts)
    raw = RawOnDemand(uncalibrated(stored.info), samples, stored.filenames[0])
    holes = zip(cuts + shifts[:-1], cuts + shifts[1:], strict=True)
    set_marks(raw, [*marks, *span_marks("BAD_gap", holes, stored.info["sfreq"])])
    return raw
