"""The bad spans that a file and its tables state: their channels, and artefacts that are marked by their two ends."""

import re
from collections.abc import Callable

from synchroscope.analysis.errors import listing
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.tables.names import match_names
from synchroscope.analysis.recording.timeline import Mark, names_artefact

_START = re.compile(r"(?<![a-z])(on|onset|start\w*|begin\w*|anfang|d[eé]but)(?![a-z])", re.IGNORECASE)
_END = re.compile(r"(?<![a-z])(off|offset|stop\w*|end\w*|fin)(?![a-z])", re.IGNORECASE)


def with_ends_joined(marks: list[Mark], is_wanted: Callable[[str], object]) -> list[Mark]:
    """Of the marks with wanted names, one such as "artefact start" reaches to the "artefact end" that follows it."""
    joined = list(marks)
    opened = None
    moments = [number for number, mark in enumerate(marks) if is_wanted(mark.name)]
    for number in sorted(moments, key=lambda number: marks[number].start):
        if _START.search(marks[number].name):
            opened = number
        elif opened is not None and _END.search(marks[number].name):
            joined[opened] = marks[opened].changed(stop=max(marks[opened].stop, marks[number].start))
            opened = None
    return joined


def settle_bad_spans(recording: Recording) -> None:
    """Give the channels of marks their clean names. A bad span that names no known channel holds for all."""
    names = recording.inst.ch_names
    stated = list(dict.fromkeys(name for mark in recording.marks for name in mark.channels))
    rows = match_names(stated, recording.labels, names) if stated else {}
    unknown: list[str] = []

    def renamed(mark: Mark) -> Mark:
        known = [names[rows[name]] for name in mark.channels if name in rows]
        if mark.is_bad and not known:
            unknown.extend(mark.channels)
        return mark.changed(channels=known)

    marks = [renamed(mark) if mark.channels else mark for mark in recording.marks]
    recording.marks = with_ends_joined(marks, names_artefact)
    if unknown:
        recording.notes.append(
            f"The recording has no channel {listing(dict.fromkeys(unknown))}, so those bad spans hold for all channels."
        )
