"""Times, marks and gaps of a continuous recording. Time 0 is its first sample."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import mne
import numpy as np
from pydantic import Field, field_validator, model_validator

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.on_demand import RawOnDemand, held_bytes
from synchroscope.analysis.settings import Settings, require_order

Inst = Any  # An MNE Raw or Epochs; MNE ships no type information.
Span = tuple[int, int]  # first sample, and one past the last
Gap = tuple[int, int]  # a stored sample, and how many samples are missing before it
_ARTEFACT = re.compile(r"art[eéi]fa[ckt]|артефакт|\bartf\b|\belectrode ?pop|\belpp\b")
# A mark with one of these words denies the artefact, doubts it, or speaks of epilepsy too.
_NOT_ONLY_ARTEFACT = re.compile(
    r"\b(no|not|non|without|kein\w*|ohne|sans|pas|sin|sem|senza|geen|szr?s?|ictal|crises?|crisis?)\b"
    r"|free|frei\b|vrij|clean|seiz|anfall|aanval|spike|sharp|epilep"
)


@lru_cache(maxsize=4096)
def names_artefact(name: str) -> bool:
    """Whether a mark of this name, such as "artefact" or "Muscle_Artifact", says that the signal is spoilt."""
    words = name.lower().replace("_", " ")
    return bool(_ARTEFACT.search(words)) and not _NOT_ONLY_ARTEFACT.search(words)


class Mark(Settings):
    """An event, a named period or a bad span. A bad span may belong to some `channels` alone."""

    name: str = Field(min_length=1)
    start: float
    stop: float
    channels: tuple[str, ...] = Field((), exclude_if=lambda names: not names)

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: object) -> object:
        """Accept ("rest", 0, 60) and "rest:0:60"; with channels, ("BAD", 0, 9, ["G1", "G2"]) and "BAD:0:9@G1,G2"."""
        if isinstance(value, str):
            on_channels = re.fullmatch(r"(.*:[\d.]+)@([^:]+)", value)
            value = [*on_channels[1].rsplit(":", 2), on_channels[2].split(",")] if on_channels else value.rsplit(":", 2)
        return dict(zip(cls.model_fields, value, strict=False)) if isinstance(value, list | tuple) else value

    @field_validator("channels", mode="before")
    @classmethod
    def _from_one_name(cls, value: object) -> object:
        return (value,) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        require_order(self.start, self.stop, f'mark "{self.name}"', "s")
        return self

    @property
    def is_bad(self) -> bool:
        return self.name.lower().startswith(("bad", "edge")) or names_artefact(self.name)

    def spoils(self, channels: Collection[str]) -> bool:
        """Whether it is a bad span on any of these channels."""
        return self.is_bad and (not self.channels or any(name in channels for name in self.channels))


def is_continuous(inst: Inst) -> bool:
    return isinstance(inst, mne.io.BaseRaw)


def marks_of(raw: Inst) -> list[Mark]:
    notes = raw.annotations
    starts = notes.onset - raw.first_time
    stops = starts + np.nan_to_num(notes.duration).clip(0)
    return [
        Mark(name=str(name).strip() or "unnamed", start=start, stop=stop, channels=tuple(map(str, channels)))
        for name, start, stop, channels in zip(notes.description, starts, stops, notes.ch_names, strict=True)
    ]


def set_marks(raw: Inst, marks: Sequence[Mark]) -> None:
    """A bad span on channels that `raw` does not have is left out."""
    present = set(raw.ch_names)
    marks = [mark for mark in marks if not mark.is_bad or mark.spoils(present)]
    annotations = mne.Annotations(
        [mark.start for mark in marks],
        [mark.stop - mark.start for mark in marks],
        [mark.name for mark in marks],
        ch_names=[[name for name in mark.channels if name in present] for mark in marks],
    )
    raw.set_annotations(annotations, emit_warning=False)


def add_marks(raw: Inst, marks: Iterable[Mark]) -> None:
    if marks := list(marks):
        set_marks(raw, [*marks_of(raw), *marks])


def runs(mask: Array) -> list[Span]:
    """The stretches where `mask` is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def span_marks(name: str, spans: Iterable[Span], sfreq: float) -> list[Mark]:
    return [Mark(name=name, start=start / sfreq, stop=stop / sfreq) for start, stop in spans]


def brain_channels(inst: Inst) -> list[str]:
    """The names of those that are not marked bad."""
    return [inst.ch_names[row] for row in mne.pick_types(inst.info, eeg=True, ecog=True, seeg=True, dbs=True, csd=True)]


def in_samples(marks: Iterable[Mark], sfreq: float) -> list[Span]:
    return [(round(mark.start * sfreq), round(mark.stop * sfreq)) for mark in marks]


def clean_spans(raw: Inst, channels: Collection[str] | None = None) -> list[Span]:
    """The stretches between the bad spans of these channels, by default of the good brain channels."""
    names = set(brain_channels(raw) if channels is None else channels)
    return spans_between(in_samples((m for m in marks_of(raw) if m.spoils(names)), raw.info["sfreq"]), int(raw.n_times))


def spans_between(bad: Iterable[Span], end: int) -> list[Span]:
    """What the `bad` spans leave of the samples before `end`. One with no duration still splits them."""
    spans, position = [], 0
    for start, stop in [*sorted(bad), (end, end)]:
        if min(start, end) > position:
            spans.append((position, min(start, end)))
        position = max(position, stop)
    return spans


def stretch_edges(raw: Inst) -> list[int]:
    """The samples at which clean and bad stretches meet, with the recording's ends."""
    return sorted({0, int(raw.n_times), *(edge for span in clean_spans(raw) for edge in span)})


def span_index(spans: Sequence[Span], starts: Array, length: int | Array) -> Array:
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
        moved.append(mark.changed(start=start, stop=max(start, stop)))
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
