"""The annotation signals of EDF+ and BDF+: when each record starts, and the events."""

import re
from collections.abc import Iterator

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.files.text import decode_all
from synchroscope.analysis.recording.formats.clinical.edf_samples import Records, Signal
from synchroscope.analysis.recording.timeline import Mark

_STAMP = rb"([+-]\d+[.,]?\d*)(?:\x15(\d*[.,]?\d*))?"
_LIST = re.compile(_STAMP + rb"\x14([^\x00]*)")  # onset, duration and texts
_INNER_STAMP = re.compile(_STAMP)
_FINE_STAMP = re.compile(rb"\+\d+\.\d{6}")

Entry = tuple[float, float, bytes]  # onset, duration, text


def _seconds(digits: bytes | None) -> float:
    return float(digits.replace(b",", b".")) if digits and digits.strip(b".,") else 0.0


def _entries(onset: bytes, duration: bytes, content: bytes) -> Iterator[Entry]:
    """Nihon Kohden leaves out the byte that ends a list, so that the next list's time looks like a text."""
    texts, runs_on = content.split(b"\x14"), False
    for index, text in enumerate(texts):
        stamp = _INNER_STAMP.fullmatch(text)
        has_text = any(texts[index + 1 : index + 2])
        if stamp and has_text and (runs_on or (index and not texts[index - 1]) or _FINE_STAMP.match(text)):
            onset, duration, runs_on = stamp[1], stamp[2], True
        elif text.strip():
            yield _seconds(onset), _seconds(duration), text


def read_annotations(
    records: Records, signals: list[Signal], has_gaps: bool, notes: list[str]
) -> tuple[Array, list[Mark]]:
    """The start of each record (NaN if it states none) and the events, in seconds on the header's clock."""
    starts = np.full(records.n_records, np.nan)
    entries: list[Entry] = []
    for first, content, low in records.pieces(signals, 0, records.n_records):
        parts = [content[:, signal.at - low : signal.at - low + signal.n_bytes] for signal in signals]
        for index in range(len(content)):
            lists = _LIST.findall(b"\x00".join(part[index].tobytes().rstrip(b"\x00") for part in parts))
            # An empty text marks the record's own time, which a file with gaps cannot do without.
            if lists and (has_gaps or lists[0][2][:1] in (b"", b"\x14")):
                starts[first + index] = _seconds(lists[0][0])
            entries += [entry for timed in lists if timed[2] != b"\x14" for entry in _entries(*timed)]

    labels = {signal.label for signal in records.signals}
    marks: list[Mark] = []
    places: dict[tuple[float, float, str], int] = {}  # in `marks`, of those that belong to channels
    for (onset, duration, _), text in zip(entries, decode_all([entry[2] for entry in entries], notes), strict=True):
        # MNE writes a mark of several channels once for each, as "text@@channel".
        name, _, channel = text.partition("@@")
        if channel not in labels:
            marks.append(Mark(name=text.strip() or "unnamed", start=onset, stop=onset + duration))
        elif (place := places.setdefault((onset, duration, name), len(marks))) < len(marks):
            marks[place] = marks[place].changed(channels=(*marks[place].channels, channel))
        else:
            marks.append(Mark(name=name.strip() or "unnamed", start=onset, stop=onset + duration, channels=(channel,)))
    return starts, marks
