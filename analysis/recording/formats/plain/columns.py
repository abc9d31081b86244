"""Recordings saved as CSV, TSV or TXT, one column per channel."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.formats.plain import clock
from synchroscope.analysis.recording.formats.plain.matrices import from_matrix, settle_rate
from synchroscope.analysis.recording.formats.shared.triggers import pulses_in
from synchroscope.analysis.recording.formats.shared.units import Units, settle_units, volts_per_unit
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.tables.table import (
    Table,
    is_missing,
    is_number,
    is_unit_row,
    plain_title,
    read_table,
    unit_of,
)
from synchroscope.analysis.recording.timeline import Mark, past_gaps

_COUNTER = re.compile(r"(sample|packet|row|frame)?(index|idx|counter|count|number|num|no|nr)|samples?|n|unnamed0")
_TRIGGER = re.compile(r"(marker|trigger|trig|event|stim|stimulus|annotation|status|element)s?(channel|id|code|\d)?")
_STATE = re.compile(r"class|label|state|condition|eyedetection")
_NOT_BRAIN = re.compile(
    r"acc(el|elerometer)?([xyz]|channel)?\d*|gyro.*|mag[xyz]|notused|other\d*|(digital|analog)channel.*"
    r"|(right|left)?aux.*|battery.*|.*quality.*|cq.*|impedance.*|interpolated|epoch|trial|eventd.*|date"
)
_RATE = re.compile(
    r"(?:sampl\w*[ _-]*(?:rate|freq\w*)|\b(?:sfreq|srate|fs)\b)\W{0,4}(k?hz)?\W{0,6}(\d+(?:[.,]\d+)?)\s*(k?hz)?",
    re.IGNORECASE,
)
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_CHANNEL_COUNT = re.compile(r"number of channels\W+(\d+)", re.IGNORECASE)


def _locate(rows: list[list[str]]) -> tuple[int | None, int]:
    """Data starts at the first full row of mostly numbers; the last full row above it is the header."""
    if not rows:
        return None, 0
    width = Counter(map(len, rows[-200:])).most_common(1)[0][0]

    def is_data(row: list[str]) -> bool:
        present = [cell for cell in row if not is_missing(cell)]
        numeric = sum(map(is_number, present))
        return len(row) >= width - 1 and numeric >= len(present) / 2 and not _RATE.search(" ".join(row))

    def is_header(row: list[str]) -> bool:
        return sum(map(bool, row)) > width / 2 and not is_unit_row(row) and not _RATE.search(" ".join(row))

    first = next((i for i, row in enumerate(rows) if is_data(row)), len(rows))
    if first + 1 < len(rows) and width > 2 and rows[first] in ([str(n + k) for k in range(width)] for n in (0, 1)):
        return first, first + 1  # Columns numbered, as pandas writes them.
    return next((i for i in reversed(range(first)) if is_header(rows[i])), None), first


def _stated_rate(table: Table) -> float | None:
    match = next(filter(None, map(_RATE.search, table.preamble)), None)
    if not match:
        return None
    in_khz = (match[1] or match[3] or "").lower() == "khz"
    if re.fullmatch(r"\d{1,2},000", match[2]) and not in_khz:
        return float(match[2].replace(",", ""))
    return float(match[2].replace(",", ".")) * (1000 if in_khz else 1)


def _roles(table: Table) -> list[str]:
    """What each column holds: brain, time, counter, trigger, state or other."""
    roles = []
    for column, title in enumerate(table.titles):
        plain = plain_title(title)
        if clock.is_time_title(plain):
            role = "time"
        elif _COUNTER.fullmatch(plain):
            role = "counter"
        elif _TRIGGER.fullmatch(plain):
            role = "trigger"
        elif _STATE.fullmatch(plain):
            role = "state"
        elif _NOT_BRAIN.fullmatch(plain):
            role = "other"
        elif not table.is_numeric(column):
            role = "time" if clock.is_clock_text(next(filter(None, table.texts(column)), "")) else "other"
        elif not plain or plain.isdigit():
            role = clock.role_by_values(table.numbers(column))
        else:
            role = "brain"
        roles.append(role)
    stated = next(filter(None, map(_CHANNEL_COUNT.search, table.preamble)), None)
    if stated and not any(table.titles):  # OpenBCI lists its motion sensors after the stated channels.
        for column in [c for c, role in enumerate(roles) if role == "brain"][int(stated[1]) :]:
            roles[column] = "other"
    return roles


def _column_marks(table: Table, column: int, is_state: bool, sfreq: float) -> list[Mark]:
    """Each run of one value is an event, or a period if the column holds a state."""
    prefix = ""
    if table.is_numeric(column):
        values = table.numbers(column) if is_state else pulses_in(table.numbers(column))
        codes = ["" if np.isnan(v) or (v == 0 and not is_state) else f"{v:g}" for v in values]
        prefix = f"{plain_title(table.titles[column])} " if is_state else ""
    else:
        codes = ["" if is_missing(cell) else cell for cell in table.texts(column)]
    starts = [i for i in range(len(codes)) if i == 0 or codes[i] != codes[i - 1]]
    return [
        Mark(name=prefix + codes[start], start=start / sfreq, stop=(stop if is_state else start) / sfreq)
        for start, stop in zip(starts, [*starts[1:], len(codes)], strict=True)
        if codes[start]
    ]


def _units(table: Table, columns: list[int], names: list[str], data: Array) -> Units | None:
    """None if no title states a voltage, for then what stands in brackets may be anything."""
    units = [unit_of(table.titles[column]) for column in columns]
    return settle_units(names, units, lambda rows: data[rows]) if any(map(volts_per_unit, units)) else None


def read_columns(path: Path, sfreq: float | None) -> Recording:
    table = read_table(path, _locate)
    table.titles = [title.translate(_WIDE_BRACKETS) for title in table.titles]
    roles = _roles(table)
    columns = [column for column, role in enumerate(roles) if role == "brain"]
    if not columns or len(table.rows) < 2:
        raise InputError(f"{path.name} has no columns of samples. Save one column per channel, one row per sample.")
    if len(columns) > max(len(table.rows), 512):
        raise InputError(f"{path.name} seems to hold one row per channel. Save one column per channel.")

    notes = list(table.notes)
    stated = _stated_rate(table)
    times = [column for column, role in enumerate(roles) if role == "time"]
    counters = [column for column, role in enumerate(roles) if role == "counter" and table.is_numeric(column)]
    if times or counters:  # They show whether a row of empty cells is a lost sample or only a space.
        table.keep_rows([any(cells) for cells in table.rows])
    measured, gaps = clock.read_clock(table, times, sfreq or stated, notes)
    if not gaps and counters:
        gaps = clock.counter_gaps(table.numbers(counters[0]))
    if stated and measured and not sfreq and abs(measured / stated - 1) > 0.05:
        notes.append(f"The header says {stated:g} Hz, which was used, but the times suggest {measured:.4g} Hz.")
    rate = settle_rate(sfreq, stated or measured, notes)

    names = [re.sub(r"\s*[(\[].*", "", table.titles[c]) or f"Ch{n}" for n, c in enumerate(columns, 1)]
    data = np.array([table.numbers(column) for column in columns])
    units = _units(table, columns, names, data)
    recording = from_matrix(data, rate, names, units.volts[:, None] if units else None)
    if units:
        recording.declared_types = {names[row]: kind for row, kind in units.types.items()}
        notes += units.notes
    start, recording.clock_is_utc = clock.read_start(table, times)
    recording.inst.set_meas_date(start)
    for column, role in enumerate(roles):
        if role in ("trigger", "state"):
            recording.marks += _column_marks(table, column, role == "state", rate)
    # The onsets in an events table go by the table's own clock, on which a gap takes time.
    recording.gaps, recording.marks, recording.marks_skip_gaps = gaps, past_gaps(recording.marks, gaps, rate), False
    unused = [c for c, role in enumerate(roles) if role in ("other", "counter", "time")]
    if unused:
        titles = [table.titles[column] or f"column {column + 1}" for column in unused]
        notes.append(f"These columns are not brain signals and were set aside: {listing(titles)}.")
    recording.notes += notes
    return recording
