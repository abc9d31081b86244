"""Settling a recording's timeline: the events of triggers and tables, the gaps, and the padding at its end."""

import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.errors import counted, listing
from synchroscope.analysis.recording.bad_spans import settle_bad_spans
from synchroscope.analysis.recording.formats.shared.triggers import read_triggers
from synchroscope.analysis.recording.model import BRAIN_TYPES, Recording
from synchroscope.analysis.recording.timeline import Mark, add_marks, open_gaps, past_gaps, runs, set_marks, span_marks

_PADDING_SEARCH_SECONDS = 30


def _mark_padding(recording: Recording) -> None:
    """Mark the constant values with which writers fill up the last record."""
    raw, sfreq = recording.inst, recording.inst.info["sfreq"]
    picks = [i for i, kind in enumerate(raw.get_channel_types()) if kind in BRAIN_TYPES]
    start = max(raw.n_times - round(_PADDING_SEARCH_SECONDS * sfreq), 0)
    still = runs((np.diff(raw.get_data(picks, start)) == 0).all(axis=0)) if picks else []
    if still and still[-1][0] > 0 and start + still[-1][1] == raw.n_times - 1:
        first = start + still[-1][0]
        seconds = (raw.n_times - first) / sfreq
        if seconds >= 0.05:
            add_marks(raw, span_marks("BAD_flat", [(first, raw.n_times)], sfreq))
            recording.notes.append(f"The last {seconds:.2g} s are flat in every channel, and were marked bad.")


def settle_timeline(recording: Recording, from_table: list[Mark], name: str) -> None:
    """Open the gaps of a continuous recording, and annotate it with all its marks at their true times."""
    read_triggers(recording)
    limits.check_events(len(recording.marks) + len(from_table), name)
    recording.add_events(from_table)
    settle_bad_spans(recording)
    raw, sfreq = recording.inst, recording.inst.info["sfreq"]
    gaps = recording.gaps
    marks = past_gaps(recording.marks, gaps, sfreq) if gaps and recording.marks_skip_gaps else recording.marks
    missing = sum(length for _, length in gaps)
    if gaps:
        recording.inst = open_gaps(raw, gaps, marks)
        unknown = sum(not length for _, length in gaps)
        extent = "of unknown length" if not missing else f"{'over ' * bool(unknown)}{missing / sfreq:.4g} s in all"
        recording.notes.append(
            f"The recording has {counted(len(gaps), 'gap')}, {extent}. No filter, window or trial crosses one."
        )
    else:
        set_marks(raw, marks)
    end = (raw.n_times + missing) / sfreq
    if outside := [mark.name for mark in marks if mark.stop < 0 or mark.start > end]:
        names = listing(dict.fromkeys(outside), 4)
        recording.notes.append(f"Left out {counted(len(outside), 'event')} from outside the recording: {names}.")
    _mark_padding(recording)
