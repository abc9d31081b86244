"""Events and periods from a table."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.recording.bad_spans import settle_bad_spans
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.tables.cells import (
    folded,
    is_blank,
    is_missing,
    line_numbers,
    plain_name,
    plain_title,
    quoted,
)
from synchroscope.analysis.recording.tables.headers import MNE_ANNOTATIONS, read_titled_table
from synchroscope.analysis.recording.tables.names import names_by_row
from synchroscope.analysis.recording.tables.table import Table
from synchroscope.analysis.recording.tables.times import (
    Clock,
    has_bare_numbers,
    is_date,
    is_elapsed,
    looks_like_time,
    read_lengths,
    read_moments,
    unit_of_times,
)
from synchroscope.analysis.recording.timeline import Mark

_ONSET_TITLES = (
    *("onset", "time", "start", "onsettime", "starttime", "timeonset", "timestart", "begin", "begintime", "from"),
    *("eventonset", "eventtime", "stimonset", "stimulusonset", "seizureonset", "tstart", "tmin"),
    *("elapsed", "elapsedtime", "relativetime", "timefromstart", "timesincestart"),
    *("sample", "begsample", "sampleindex", "samplenumber", "latency"),
    *("clocktime", "clock", "timeofday", "timestamp", "datetime", "startdatetime", "second", "minute", "sec", "t"),
    *("beginn", "anfang", "startzeit", "zeit", "zeitpunkt", "uhrzeit", "debut", "temps", "inicio", "tiempo", "inizio"),
    *("*onset", "*onsettime", "*start", "*starttime"),
)
_PREFIXED_ONSET = re.compile(r"(.+?)(onset|start)")  # as in cue_onset, whose end is then cue_offset
_END_TITLES = (
    *("end", "stop", "endtime", "stoptime", "timeend", "timestop", "finish", "to", "until", "tmax", "endsample"),
    *("eventend", "seizureend", "enddatetime", "ende", "endzeit", "fin", "fine", "offset", "offsettime"),
)
_DURATION_TITLES = ("duration", "dur", "length", "eventduration", "dauer", "duree", "duracion", "durata")
_DATE_TITLES = ("date", "startdate", "datum", "fecha")
# Where one of these columns is empty, the next gives the name.
_NAME_TITLES = ("trialtype", "condition", "description", "event", "type", "label", "name", "value", "code")
_OTHER_NAME_TITLES = (
    *("eventtype", "eventname", "eventlabel", "conditionname", "cond", "annotation", "marker", "markername"),
    *("stimtype", "stimulustype", "stimulus", "stim", "category", "class", "stage", "sleepstage", "state", "task"),
    *("seizuretype", "trigger", "triggercode", "eventcode", "eventid", "markercode", "tag", "bedingung", "ereignis"),
    *("evenement", "evento", "condicion", "text", "comment", "note", "remark", "kommentar", "bemerkung"),
)
_CHANNEL_TITLES = (
    *("channel", "channels", "chnames", "channelname", "channelnames", "electrodesinvolved", "electrodesinvolvedonset"),
    *("electrode", "electrodes", "contact", "contacts"),
)
_UNNAMED = "event"


class _Rows(NamedTuple):
    """The events of a table."""

    names: list[str]
    spans: Array  # (event, start and stop) in s
    lines: list[int]
    channels: list[list[str]]


def _clock(recording: Recording) -> Clock:
    raw, sfreq = recording.inst, recording.inst.info["sfreq"]
    length = (raw.n_times + sum(missing for _, missing in recording.gaps)) / sfreq
    began = raw.info["meas_date"]
    return Clock(
        sfreq, length, began and began.replace(tzinfo=None) + timedelta(seconds=raw.first_time), recording.clock_is_utc
    )


def _without_gaps(times: Array, recording: Recording) -> Array:
    """From the true timeline to that of the recording's marks, which may count stored samples only."""
    if not recording.marks_skip_gaps:
        return times
    sfreq = recording.inst.info["sfreq"]
    for sample, missing in sorted(recording.gaps):
        times = times - (times - sample / sfreq).clip(0, missing / sfreq)
    return times


def _without_remarks(table: Table) -> None:
    """Drop rows such as a footer, whose one cell is no time."""
    is_remark = [sum(map(bool, cells)) == 1 and not looks_like_time("".join(cells)) for cells in table.rows]
    if len(table.titles) > 1 and any(is_remark) and not all(is_remark):
        table.note_skipped([row for row, remark in enumerate(is_remark) if remark], "no onset")
        table.keep_rows([not remark for remark in is_remark])


def _name_columns(table: Table, time_columns: list[int]) -> list[int]:
    """The columns that name the events, best first."""

    def titled(titles: tuple[str, ...]) -> list[int]:
        columns = [column for title in titles if (column := table.find(title)) not in (None, *time_columns)]
        return [column for column in columns if column is not None and not all(map(is_blank, table.texts(column)))]

    if columns := titled(_NAME_TITLES) or titled(_OTHER_NAME_TITLES)[:1]:
        return columns
    others = [column for column in range(len(table.titles)) if column not in time_columns]
    worded = [
        column
        for column in others
        if any(not is_blank(cell) and not looks_like_time(cell) for cell in table.texts(column))
    ]
    varied = [column for column in worded if len(set(table.texts(column))) > 1]
    if columns := (varied or worded)[:1]:
        table.notes.append(
            f'The events of {table.name} were named after its column "{table.title(columns[0])}". '
            'To use another, call that one "condition".'
        )
    return columns


def _names(table: Table, columns: list[int]) -> tuple[list[str], set[int]]:
    """Each row's name, and the columns that gave one."""
    sources = [next((column for column in columns if not is_blank(cells[column])), None) for cells in table.rows]
    names = [_UNNAMED if column is None else cells[column] for cells, column in zip(table.rows, sources, strict=True)]
    if columns and (unnamed := [line for line, column in zip(table.lines, sources, strict=True) if column is None]):
        table.notes.append(f'No name stands on {line_numbers(unnamed)} of {table.name}, so "{_UNNAMED}" was used.')
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        spellings.setdefault(plain_name(name), []).append(name)
    if alike := [name for group in spellings.values() if len(group) > 1 for name in group if len(name) > 1]:
        table.notes.append(f"In {table.name}, {quoted(alike)} are spelt almost alike, but count as different events.")
    return names, {column for column in sources if column is not None}


def _durations(table: Table, column: int, titles: tuple[str, ...], onset_unit: float | None, sfreq: float) -> Array:
    unit = unit_of_times(table, column, titles, sfreq)
    if unit is None and onset_unit not in (None, 1.0) and has_bare_numbers(table, column):
        bare = read_lengths(table, column, 1.0, sfreq)
        if onset_unit and onset_unit > 1:
            row = int(np.argmax(np.nan_to_num(bare) != 0))
            raise table.fault(row, column, ', a duration without a unit. Call the column "duration (s)" or the like.')
        look_like_seconds = np.nanmax(bare) < 10 and (np.nan_to_num(bare) % 1).any()
        unit = 1.0 if look_like_seconds else onset_unit
        taken = "seconds" if look_like_seconds else "in that of the onsets"
        table.notes.append(f"The durations in {table.name} have no unit, and were taken as {taken}.")
    lengths = read_lengths(table, column, unit or 1.0, sfreq)
    lengths[np.isinf(lengths)] = np.nan
    if negative := [table.lines[row] for row in np.flatnonzero(lengths < 0)]:
        table.notes.append(f"The negative duration on {line_numbers(negative)} of {table.name} was taken as 0.")
    return np.asarray(lengths.clip(0))


def _stops(table: Table, end_column: int, times: Array, durations: Array) -> Array:
    """From the ends (rows, onset and end) where they are given, which must agree with the durations."""
    onsets, ends = times.T
    for row in np.flatnonzero(ends < onsets).tolist():
        raise table.fault(row, end_column, " as an end, which is before its onset. Correct the one or the other.")
    for row in np.flatnonzero(np.abs(ends - onsets - durations) > np.maximum(1.0, 0.05 * durations)).tolist():
        raise table.fault(row, end_column, " as an end, which does not fit its duration. Keep one of the two columns.")
    return np.asarray(np.where(np.isfinite(ends), ends, onsets + np.nan_to_num(durations)))


def _mne_origin(table: Table) -> datetime | None:
    """The moment from which the onsets in MNE's text files count."""
    for line in table.preamble:
        if origin := re.match(r"#\s*orig_time\s*:\s*(.+)", line):
            with suppress(ValueError):
                return datetime.fromisoformat(origin[1].strip()).replace(tzinfo=None)
    return None


def _from_origin(times: Array, origin: datetime | None, clock: Clock, name: str, notes: list[str]) -> Array:
    if origin and clock.start:
        moved = times + (origin - clock.start).total_seconds()
        if ((moved[:, 0] >= 0) & (moved[:, 0] < clock.length)).any():
            return moved
        notes.append(f"{name} states another date than the recording. Its onsets were counted from the first sample.")
    return times


def _is_bids(table: Table, onset_column: int) -> bool:
    """There, and in MNE's files, an onset is in seconds by definition."""
    return table.titles[onset_column] == "onset" and (table.name.endswith(".tsv") or MNE_ANNOTATIONS in table.preamble)


def _onset_column(table: Table) -> int:
    """Beside a start and an end, a plain "time" is something else."""
    starts = [title for title in _ONSET_TITLES if re.match("[^*]*(onset|start|begin|from)", title)]
    return table.find(*starts * (table.find(*_END_TITLES) is not None), *_ONSET_TITLES) or 0


def _with_prefix(titles: tuple[str, ...], onset_title: str) -> tuple[str, ...]:
    prefixed = _PREFIXED_ONSET.match(folded(plain_title(onset_title)))
    return (*(prefixed[1] + title for title in titles), *titles) if prefixed else titles


def _require_one_column(table: Table, column: int) -> None:
    """Minutes and seconds may have a column each, and neither is then the time."""
    parts = [
        re.fullmatch(r"(.*?)(min|minutes?|s|secs?|seconds?)", re.sub(r"[\W_]", "", folded(t))) for t in table.titles
    ]
    if not (part := parts[column]):
        return
    twins = {other[2][0]: c for c, other in enumerate(parts) if other and other[1] == part[1] and table.is_numeric(c)}
    if len(twins) == 2 and (np.abs(60 * table.numbers(twins["m"]) - table.numbers(twins["s"])) > 6).any():
        raise InputError(
            f"{table.name} has {quoted(table.titles[twin] for twin in twins.values())}, which give different times. "
            "Put each time into one column, as in 1:30."
        )


def _end_column(table: Table, titles: tuple[str, ...], onset_column: int, duration_column: int | None) -> int | None:
    """A column may have the title and be none: FieldTrip's offset, or the stop signals of a task."""
    if (column := table.find(*titles)) is None:
        return None
    has_durations = duration_column is not None and not all(map(is_missing, table.texts(duration_column)))
    if has_durations and (_is_bids(table, onset_column) or "offset" in folded(table.titles[column])):
        return None
    return column if any(looks_like_time(cell) and cell != "0" for cell in table.texts(column)) else None


def _date_column(table: Table, onset_column: int) -> int | None:
    """The dates that go with times of day."""
    column = table.find(*_DATE_TITLES)
    if column is None or is_elapsed(table.titles[onset_column]) or ":" not in "".join(table.texts(onset_column)):
        return None
    return column if any(map(is_date, table.texts(column))) else None


def _channels_of_bad_spans(table: Table, names: list[str], recording: Recording) -> tuple[list[list[str]], set[int]]:
    """The channels that each row names if it is a bad span, and the column that gave them."""
    column, is_bad = table.find(*_CHANNEL_TITLES), [Mark(name=name, start=0, stop=0).is_bad for name in names]
    if column is None or not any(is_bad):
        return [[] for _ in names], set()
    cells = [
        cell.strip("[]()").replace('"', "") if bad and not is_blank(cell) and cell.lower() != "all" else ""
        for cell, bad in zip(table.texts(column), is_bad, strict=True)
    ]
    return names_by_row(cells, table, recording.inst.ch_names, recording.labels), {column}


def _read_table(path: Path, recording: Recording) -> _Rows:
    advice = "An events table needs each event's onset, in seconds or as a time of day."
    companions = (*_DURATION_TITLES, *_END_TITLES, *_NAME_TITLES, *_OTHER_NAME_TITLES)
    table, clock = read_titled_table(path, _ONSET_TITLES, advice, companions, "event|seizure|annot"), _clock(recording)
    _without_remarks(table)
    onset_column = _onset_column(table)
    end_titles, duration_titles = (_with_prefix(t, table.titles[onset_column]) for t in (_END_TITLES, _DURATION_TITLES))
    duration_column, date_column = table.find(*duration_titles), _date_column(table, onset_column)
    end_column = _end_column(table, end_titles, onset_column, duration_column)
    columns = [column for column in (onset_column, end_column) if column is not None]
    table.typed_numbers = [column for column in (*columns, duration_column) if column is not None]
    for column in table.typed_numbers:
        _require_one_column(table, column)

    unit = unit_of_times(table, onset_column, _ONSET_TITLES, clock.sfreq)
    if unit is None and has_bare_numbers(table, onset_column):
        if plain_title(table.titles[onset_column]) == "latency":
            raise InputError(f'The latencies in {path.name} have no unit. Call the column "onset (s)" or "sample".')
        if not _is_bids(table, onset_column):
            table.notes.append(f"The onsets in {path.name} have no unit, and were taken as seconds.")
    units = [unit, *(unit_of_times(table, column, end_titles, clock.sfreq) or unit for column in columns[1:])]
    times, by_clock = read_moments(table, columns, units, date_column, clock)
    times = _from_origin(times, _mne_origin(table), clock, path.name, table.notes)

    durations = np.full(len(times), np.nan)
    if duration_column is not None:
        durations = _durations(table, duration_column, duration_titles, unit, clock.sfreq)
    onsets = times[:, 0]
    stops = onsets + np.nan_to_num(durations) if end_column is None else _stops(table, end_column, times, durations)
    spans = np.column_stack([onsets, stops])
    if by_clock or MNE_ANNOTATIONS in table.preamble:
        spans = _without_gaps(spans, recording)

    time_columns = [column for column in (*table.typed_numbers, date_column) if column is not None]
    names, name_columns = _names(table, _name_columns(table, time_columns))
    channels, channel_columns = _channels_of_bad_spans(table, names, recording)
    table.note_unused({*time_columns, *name_columns, *channel_columns})
    table.note_skipped(np.flatnonzero(~np.isfinite(onsets)).tolist(), "no onset")
    recording.notes += table.notes
    timed = np.flatnonzero(np.isfinite(onsets))
    lines = [table.lines[row] for row in timed]
    return _Rows([names[row] for row in timed], spans[timed], lines, [channels[row] for row in timed])


def _read_fif(path: Path, recording: Recording) -> _Rows:
    annotations = mne.read_annotations(path)
    spans = np.column_stack([annotations.onset, annotations.onset + np.nan_to_num(annotations.duration).clip(0)])
    origin = annotations.orig_time and annotations.orig_time.replace(tzinfo=None)
    spans = _without_gaps(_from_origin(spans, origin, _clock(recording), path.name, recording.notes), recording)
    names = [str(name).strip() or _UNNAMED for name in annotations.description]
    return _Rows(names, spans, list(range(1, len(spans) + 1)), list(map(list, annotations.ch_names)))


def read_events(recording: Recording, path: Path) -> list[Mark]:
    """The table's events within the recording, on the timeline of its own marks."""
    names, spans, lines, channels = (_read_fif if path.suffix.lower() == ".fif" else _read_table)(path, recording)
    if not names:
        raise InputError(f"{path.name} lists no events with an onset. Check the table.")
    clock = _clock(recording)
    is_inside = (spans[:, 1] >= 0) & (spans[:, 0] < clock.length)
    if not is_inside.any():
        raise InputError(
            f"No event of {path.name} falls within the {clock.length:.4g} s of the recording. "
            'Give the unit of the onsets, as in "onset (ms)", and check that the table belongs to it.'
        )
    added = [
        Mark(name=names[row], start=spans[row, 0], stop=spans[row, 1], channels=tuple(channels[row]))
        for row in np.flatnonzero(is_inside)
    ]
    note = f"Read {counted(len(added), 'event')} from {path.name}."
    if outside := [lines[row] for row in np.flatnonzero(~is_inside)]:
        note += f" Left out {len(outside)} outside the recording, on {line_numbers(outside)}."
    recording.notes.append(note)
    return added


def apply_events(recording: Recording, path: Path) -> list[Mark]:
    """Add the table's events to a recording that is read already, and return them."""
    recording.add_events(events := read_events(recording, path))
    settle_bad_spans(recording)
    return events
