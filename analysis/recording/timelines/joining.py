"""One Raw from consecutive files. Their samples are fetched when they are asked for."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from operator import or_

import mne
import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.model import BRAIN_TYPES, Recording
from synchroscope.analysis.recording.on_demand import RawOnDemand, held_bytes, read_single
from synchroscope.analysis.recording.timeline import Inst, Mark, marks_of, set_marks, span_marks, uncalibrated
from synchroscope.analysis.recording.timelines.clock import Place, UnclearOrderError, by_clock, end_to_end
from synchroscope.analysis.recording.timelines.outline import Outline

_COMPARED = 64  # samples on each side of a boundary
_LARGEST_STEP = 1.5  # across a boundary, against the largest step near it
_ROUNDING = 2.0  # s; a longer overlap is no slip of a clock


@dataclass
class _Files:
    """The `Samples` of a timeline. A pause holds zeros, and costs nothing."""

    raws: list[Inst]
    rows: list[Array]  # for each file, where it has the timeline's channels
    firsts: list[int]
    ends: list[int]

    def __deepcopy__(self, _: object) -> "_Files":
        return self

    @property
    def n_times(self) -> int:
        return self.ends[-1]

    @property
    def is_finite(self) -> bool:
        return all(getattr(raw, "is_finite", False) for raw in self.raws)

    @property
    def nbytes(self) -> int:
        return sum(map(held_bytes, self.raws))

    def _pieces(self, out: Array, rows: Array, start: int, stop: int) -> Iterator[tuple[Array, Inst, Array, int, int]]:
        """For each file in that time: its part of `out`, its Raw, and the rows, start and stop in it."""
        for file in range(bisect_right(self.ends, start), bisect_right(self.firsts, stop - 1)):
            first = self.firsts[file]
            low, high = max(first, start), min(self.ends[file], stop)
            yield out[:, low - start : high - start], self.raws[file], self.rows[file][rows], low - first, high - first

    def fill(self, out: Array, rows: Array, start: int, stop: int) -> None:
        out[:] = 0
        for part, raw, *where in self._pieces(out, rows, start, stop):
            part[:] = raw.get_data(*where)

    def fill_less(self, out: Array, rows: Array, start: int, stop: int, levels: Array) -> None:
        pieces = list(self._pieces(out, rows, start, stop))
        if sum(part.shape[1] for part, *_ in pieces) < out.shape[1]:
            out[:] = -levels[:, None]
        for part, raw, own_rows, low, high in pieces:
            read_single(raw, own_rows, low, high, levels, part)


def _places(recordings: Sequence[Recording], names: Sequence[str], in_order: bool) -> list[Place]:
    outlines = [Outline.of(recording) for recording in recordings]
    for file, (recording, outline) in enumerate(zip(recordings[1:], outlines[1:], strict=True), 1):
        is_stranger = any(recording.identity.person.is_not(other.identity.person) for other in recordings[:file])
        if reason := "their headers name different people" if is_stranger else outlines[0].other_signal(outline):
            raise InputError(f"{names[0]} and {names[file]} are not one recording: {reason}. Open one of them.")
    try:
        return end_to_end(outlines) if in_order else by_clock(outlines)
    except UnclearOrderError as error:
        raise InputError(
            f"There are {len(names)} recordings, and {names[error.first]} and {names[error.second]} {error}. "
            "Open one of them. If they follow one another, list them in their order, with in_order."
        ) from None


def _runs_on(before: Array, after: Array) -> bool:
    """Whether (channel, time) on each side of a boundary look like one signal: most channels take no leap there."""
    steps = np.abs(np.hstack([np.diff(before), np.diff(after)])).max(axis=1, initial=0)
    leaps = np.abs(after[:, 0] - before[:, -1]) > _LARGEST_STEP * steps
    return bool(2 * leaps.sum() <= len(leaps))


def _repeats(dropped: Array, kept: Array) -> bool:
    """Whether the end of a file, (channel, time), is the next one's start, or only fills up its last record."""
    # Two exports may round the same samples differently.
    return bool(not np.ptp(dropped, axis=1).any() or np.abs(dropped - kept).mean() < 0.05 * kept.std(axis=1).mean())


def _is_unbroken(earlier: Inst, later: Inst, used: int, is_sure: bool, channels: list[str]) -> bool:
    """Of two files that meet after `used` samples of the earlier."""
    if is_sure and used == earlier.n_times:
        return True
    after = later.get_data(channels, 0, min(_COMPARED, later.n_times))
    if used == earlier.n_times:
        return _runs_on(earlier.get_data(channels, max(used - _COMPARED, 0), used), after)
    dropped = earlier.get_data(channels, used, min(used + after.shape[1], earlier.n_times))
    return _repeats(dropped, after[:, : dropped.shape[1]])


def _boundaries(raws: Sequence[Inst], places: Sequence[Place], names: Sequence[str], brain: list[str]) -> list[Mark]:
    """A `BAD_gap` wherever samples are missing between two files. It has no length if that is unknown."""
    gaps, sfreq = [], raws[0].info["sfreq"]
    for earlier, later in pairwise(places):
        end, raw = earlier.first + earlier.n_times, raws[earlier.file]
        if end < later.first or not _is_unbroken(raw, raws[later.file], earlier.n_times, later.is_sure, brain):
            if (overlap := (raw.n_times - earlier.n_times) / sfreq) > _ROUNDING:
                raise InputError(
                    f"{names[earlier.file]} and {names[later.file]} overlap by {overlap:.6g} s, but hold different "
                    "samples there, so a clock is wrong. Put the files in order yourself (in_order)."
                )
            gaps.append((end, later.first))
    return span_marks("BAD_gap", gaps, sfreq)


def _marks(raws: Sequence[Inst], places: Sequence[Place]) -> list[Mark]:
    """Each once. One that a file's end has cut in two is whole again."""
    sfreq = raws[0].info["sfreq"]
    marks: list[Mark] = []
    reaching: list[int] = []  # the marks that reach the end of the previous file
    for place in places:
        offset, end, n_earlier = place.first / sfreq, (place.first + place.n_times) / sfreq, len(marks)
        for mark in marks_of(raws[place.file]):
            start, stop = mark.start + offset, min(mark.stop + offset, end) if mark.is_bad else mark.stop + offset
            if mark.is_bad and start > end - 0.5 / sfreq:
                continue
            same = (at for at in reaching if marks[at].changed(start=0, stop=0) == mark.changed(start=0, stop=0))
            at = next((at for at in same if marks[at].start - 1.5 / sfreq < start < marks[at].stop + 1.5 / sfreq), None)
            if at is None:
                marks.append(mark.changed(start=start, stop=stop))
            else:
                marks[at] = marks[at].changed(stop=max(stop, marks[at].stop))
        reaching = [at for at in (*reaching, *range(n_earlier, len(marks))) if marks[at].stop > end - 1.5 / sfreq]
    return marks


def _clock_changes(places: Sequence[Place], sfreq: float) -> list[tuple[float, float]]:
    """When the clock on the wall was put forward or back, in s of the timeline, and by how many s."""
    changes = []
    for earlier, later in pairwise(places):
        if earlier.clock is not None and later.clock is not None:
            hours = round((later.clock - earlier.clock - (later.first - earlier.first) / sfreq) / 3600)
            if hours:
                changes.append((later.first / sfreq, 3600.0 * hours))
    return changes


def _notes(raws: Sequence[Inst], places: Sequence[Place], gaps: Sequence[Mark], shared: Sequence[str]) -> list[str]:
    sfreq = raws[0].info["sfreq"]
    notes = [f"{len(raws)} files were joined into one recording."]
    if gaps:
        seconds = sum(gap.stop - gap.start for gap in gaps)
        extent = f"{seconds:.6g} s in all" if seconds else "of unknown length"
        notes.append(
            f"Between them {'is' if len(gaps) == 1 else 'are'} {counted(len(gaps), 'pause')}, {extent}. "
            "No filter, window or trial crosses one."
        )
    if overlaps := [lost for place in places if (lost := raws[place.file].n_times - place.n_times)]:
        notes.append(
            f"Files overlap at {counted(len(overlaps), 'place')}, by {sum(overlaps) / sfreq:.6g} s in all. "
            "That time is used once."
        )
    for time, shift in _clock_changes(places, sfreq):
        change = "forward to summer time" if shift > 0 else "back from summer time"
        notes.append(f"The clock was put {change} before the file that starts at {time:.6g} s.")
    if lacking := dict.fromkeys(name for raw in raws for name in raw.ch_names if name not in shared):
        notes.append(f"The channels change between the files. Left out, since some lack them: {listing(lacking)}.")
    return notes


def join(recordings: Sequence[Recording], names: Sequence[str], in_order: bool) -> Recording:
    """The recordings on one timeline: by their clocks, or else end to end. `names` are their files', for errors."""
    places, raws = _places(recordings, names, in_order), [recording.inst for recording in recordings]
    leading = recordings[places[0].file]
    everywhere = set.intersection(*(set(raw.ch_names) for raw in raws))
    rows = [row for row, name in enumerate(leading.inst.ch_names) if name in everywhere]
    info = uncalibrated(mne.pick_info(leading.inst.info, rows))
    shared = info["ch_names"]
    info["bads"] = [name for name in shared if any(name in raw.info["bads"] for raw in raws)]
    samples = _Files(
        [raws[place.file] for place in places],
        [np.array([raws[place.file].ch_names.index(name) for name in shared]) for place in places],
        [place.first for place in places],
        [place.first + place.n_times for place in places],
    )
    limits.check_timeline(info["sfreq"], samples.n_times, "The set of files")
    brain = [name for name, kind in zip(shared, info.get_channel_types(), strict=True) if kind in BRAIN_TYPES]
    gaps, marks = _boundaries(raws, places, names, brain), _marks(raws, places)
    limits.check_events(len(marks), "The set of files")
    raw = RawOnDemand(info, samples, leading.inst.filenames[0])
    raw.set_meas_date(None if places[0].clock is None else Outline.of(leading).start)
    set_marks(raw, [*marks, *gaps])
    notes, own = (
        _notes(raws, places, gaps, shared),
        Counter(note for one in recordings for note in dict.fromkeys(one.notes)),
    )
    return replace(
        leading,
        inst=raw,
        labels=[leading.labels[row] for row in rows],
        notes=[
            *notes,
            *(f"{'Each file' if n == len(raws) else f'{n} of the files'}: {note}" for note, n in own.items()),
        ],
        joining=notes,
        gaps=[],
        identity=reduce(or_, (recording.identity for recording in recordings)),
        clock_changes=_clock_changes(places, info["sfreq"]),
    )
