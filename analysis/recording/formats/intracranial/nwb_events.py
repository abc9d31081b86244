"""The events of an NWB file: its tables of intervals and of events, and its annotations."""

from typing import Any

import numpy as np

from synchroscope.analysis.errors import listing
from synchroscope.analysis.recording.files.text import decode
from synchroscope.analysis.recording.formats.shared.stamps import Event

# Only times are standard in these tables. These are the titles in use for a row's name, the likeliest first.
_NAME_COLUMNS = (
    *("condition", "trial_type", "label", "labels", "annotation", "event_type", "type", "category"),
    *("stimulus", "stim_type", "stimulus_name", "name", "tags"),
)
_TIME_COLUMNS = ("start_time", "stop_time", "timestamp", "duration", "timeseries")


def text_of(value: Any) -> str:
    if isinstance(value, list | np.ndarray):
        return "/".join(map(text_of, value))
    return (decode(value) if isinstance(value, bytes) else str(value)).strip()


def _names(table: Any, notes: list[str]) -> list[str]:
    if table.name == "invalid_times":
        return ["BAD_invalid"] * len(table)
    spellings = {title.lower(): title for title in table.colnames}
    title = next((spellings[title] for title in _NAME_COLUMNS if title in spellings), None)
    if unused := [other for other in table.colnames if other not in (title, *_TIME_COLUMNS)]:
        notes.append(
            f'The rows of "{table.name}" are named after {f"its column {title}" if title else "the table"}. '
            f"Not used: {listing(unused)}. Attach an events table to use one of them."
        )
    return [text_of(value) or table.name for value in table[title][:]] if title else [table.name] * len(table)


def events_of(content: Any, notes: list[str]) -> list[Event]:
    from pynwb.epoch import TimeIntervals
    from pynwb.event import EventsTable
    from pynwb.misc import AnnotationSeries

    events: list[Event] = []
    for part in sorted(content.objects.values(), key=lambda part: part.name):
        if isinstance(part, TimeIntervals) and len(part):
            starts, stops = np.asarray(part["start_time"][:]), np.asarray(part["stop_time"][:])
            events += map(Event, _names(part, notes), starts, stops - starts)
        elif isinstance(part, EventsTable) and len(part):
            durations = part["duration"][:] if "duration" in part.colnames else np.zeros(len(part))
            events += map(Event, _names(part, notes), part["timestamp"][:], durations)
        elif isinstance(part, AnnotationSeries):
            events += map(Event, map(text_of, part.data[:]), part.get_timestamps()[:])
    return events
