"""Columns of times and lengths as seconds: numbers in any unit, mm:ss, times of day, and dates."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import lru_cache

import numpy as np
import pandas as pd

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.tables.cells import (
    SAMPLE_UNITS,
    SECONDS_PER_UNIT,
    bracketed,
    folded,
    is_missing,
    plain_number,
    unit_after,
)
from synchroscope.analysis.recording.tables.table import Table

EPOCH = datetime(1970, 1, 1)
_DAY = 86_400
_DATE = r"\d{1,4}[-./]\d\d?[-./]\d\d(?:\d\d)?|\d\d?[-. ]+[a-z]{3,9}[-., ]+\d{2,4}|[a-z]{3,9}\.? \d\d?,? \d{4}"
_STAMP = re.compile(
    rf"(?:(?P<date>\d{{4}}[-./]\d\d?[-./]\d\d?|{_DATE})(?:[t, ]+|$))?"
    r"(?:(?P<fields>\d{1,4}(?::[0-5]?\d){1,2}(?:[.,]\d+)?) ?(?:(?P<half>[ap])\.?m\.?|h|uhr|min)?"
    r" ?(?P<zone>z|utc|[-+]\d\d:?\d\d)?)?"
)
_AMOUNT = re.compile(r"([-+]?[\d.,]*\d) ?([^\W\d_]+)\.?[ ,]*")
_SAYS_CLOCK = re.compile(r"clock|time.?of.?day|uhrzeit|wall|\butc|\blocal")
_SAYS_ELAPSED = re.compile(r"elapsed|relativ|(since|from|after).?(the.?)?(start|rec|begin)")
_SAYS_FIELDS = re.compile(r"\b[hm]\w*(:[ms]\w*)+([.,]\w+)?")
_ELAPSED, _CLOCK, _MINUTES = "time since the start", "times of day", "minutes and seconds"


@dataclass
class Clock:
    """The recording that the times belong to."""

    sfreq: float
    length: float  # s, with the gaps
    start: datetime | None  # of the first sample, by the recording's own clock
    is_utc: bool = False


@dataclass
class _Stamp:
    """A cell with colons or a date in it."""

    fields: list[float]
    date: str
    half: str | None  # "a" or "p", on a clock of twelve hours
    zone: float  # s ahead of UTC

    def elapsed(self, starts_with_hours: bool) -> float:
        scales = (3600, 60, 1) if starts_with_hours or len(self.fields) == 3 else (60, 1)
        return sum(value * scale for value, scale in zip(self.fields, scales, strict=False))

    @property
    def time_of_day(self) -> float:
        """NaN if no clock shows it."""
        if self.fields[0] > (12 if self.half else 24) or (len(self.fields) == 2 and self.fields[1] % 1):
            return np.nan
        seconds = self.elapsed(starts_with_hours=True)
        return seconds % (_DAY / 2) + _DAY / 2 * (self.half == "p") if self.half else seconds


def _stamp(cell: str) -> _Stamp | None:
    parts = _STAMP.fullmatch(folded(cell).lstrip("'"))
    if not parts or not parts[0]:
        return None
    fields = [float(field) for field in (parts["fields"] or "0:0:0").replace(",", ".").split(":")]
    zone = re.fullmatch(r"([-+])(\d\d):?(\d\d)", parts["zone"] or "")
    ahead = int(f"{zone[1]}1") * (3600 * int(zone[2]) + 60 * int(zone[3])) if zone else 0
    return _Stamp(fields, parts["date"] or "", parts["half"], ahead)


def looks_like_time(cell: str) -> bool:
    return _stamp(cell) is not None or re.match(r"[-+]?[.,]?\d", plain_number(cell)) is not None


def is_elapsed(title: str) -> bool:
    """Whether the title says that its times count from the recording's start."""
    fields = _SAYS_FIELDS.search(folded(title))
    return bool(_SAYS_ELAPSED.search(folded(title)) or (fields and fields[0].startswith("m")))


def is_date(cell: str) -> bool:
    return (stamp := _stamp(cell)) is not None and bool(stamp.date) and ":" not in cell


@lru_cache(maxsize=256)
def _day(text: str, is_day_first: bool) -> date | None:
    with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
        day: date = pd.to_datetime(text, dayfirst=is_day_first and not text[:4].isdigit()).date()
        return day
    return None


def unit_of_times(table: Table, column: int, names: Sequence[str], sfreq: float) -> float | None:
    """The seconds in one unit of the column, whose title is one of `names`. None if the title does not say."""
    title = table.titles[column]
    name, suffix = next((name, unit) for name in names if (unit := unit_after(name, title)) is not None)
    remark = _SAYS_FIELDS.sub("", bracketed(title))
    is_plural = folded(title).endswith(f"{name.lstrip('*')}s") and suffix == "s" and not title.endswith("S")
    stated = [*re.findall(r"[^\W\d_]+", remark), "" if is_plural else suffix, name]
    if not re.search(r"\d", remark):  # as in "1/100 s"
        for unit in stated:
            if unit in SECONDS_PER_UNIT or unit in SAMPLE_UNITS or unit.startswith("sample") or unit.endswith("sample"):
                return SECONDS_PER_UNIT.get(unit, 1 / sfreq)
    is_explained = _SAYS_CLOCK.search(remark) or _SAYS_ELAPSED.search(remark) or _SAYS_FIELDS.search(folded(title))
    if (remark.strip() or suffix not in ("", "s")) and not is_explained:
        raise InputError(
            f'The column "{title[:40]}" of {table.name} has a unit that is not known. '
            "Give its times in s, ms, min, h or samples, and say so in brackets."
        )
    return None


def has_bare_numbers(table: Table, column: int) -> bool:
    """Whether any cell other than 0 depends on the column's unit."""
    return any(re.fullmatch(r"[-+\d.,e]*[1-9][-+\d.,e]*", plain_number(cell)) for cell in _unstamped(table, column))


def _unstamped(table: Table, column: int) -> list[str]:
    return ["" if _stamp(cell) else cell for cell in table.texts(column)]


def _amounts(table: Table, column: int, unit: float, sfreq: float) -> Array:
    """The cells such as 90, "90 s" and "1 min 30 s", in s. NaN for the others."""
    units = {**SECONDS_PER_UNIT, "m": 60.0, **dict.fromkeys(SAMPLE_UNITS, 1 / sfreq)}
    cells = _unstamped(table, column)
    scales, added = np.full(len(cells), unit), np.zeros(len(cells))
    for row, cell in enumerate(cells):
        text = folded(plain_number(cell))
        amounts = _AMOUNT.findall(text)
        if amounts and not _AMOUNT.sub("", text) and all(word in units for _, word in amounts):
            *leading, (cells[row], last_word) = amounts
            if not all(number.isdigit() for number, _ in leading):
                raise table.fault(row, column, ", which is no time. Write it as 90, 1:30 or 1 min 30 s.")
            scales[row], added[row] = units[last_word], sum(int(number) * units[word] for number, word in leading)
        elif ":" in cell or not (is_missing(cell) or looks_like_time(cell) or text in ("inf", "-inf")):
            raise table.fault(row, column, " where a time belongs. Write it as 90, 1:30 or 0:01:30.")
    if _SAYS_FIELDS.search(folded(table.titles[column])) and has_bare_numbers(table, column):
        row = next(row for row, cell in enumerate(cells) if re.search("[1-9]", cell))
        if ":" not in "".join(table.texts(column)):
            raise table.fault(row, column, f' under "{table.titles[column][:40]}". Write it so, or correct the title.')
    return np.asarray(table.numbers(column, cells) * scales + added)


def _starts_with_hours(title: str, unit: float | None) -> bool:
    fields = _SAYS_FIELDS.search(folded(title))
    return fields[0].startswith("h") and fields[0].count(":") == 1 if fields else unit == 3600


def read_lengths(table: Table, column: int, unit: float, sfreq: float) -> Array:
    """Durations in s, with NaN for empty cells."""
    lengths = _amounts(table, column, unit, sfreq)
    for row, stamp in enumerate(map(_stamp, table.texts(column))):
        if stamp and (stamp.date or stamp.half):
            raise table.fault(row, column, " where a duration belongs. Write it as 90 or 1:30.")
        if stamp:
            lengths[row] = stamp.elapsed(_starts_with_hours(table.titles[column], unit))
    return lengths


class _Stamps:
    """The stamps of an onset column and perhaps an end column, and the ways in which they can be read.

    Each reading is an array (rows, columns) in s from the recording's start, with NaN where a cell has no stamp.
    """

    def __init__(self, table: Table, columns: Sequence[int], date_column: int | None, clock: Clock) -> None:
        self.table, self.column, self.clock = table, columns[0], clock
        self.cells: dict[tuple[int, int], _Stamp] = {}
        day = ""  # A date holds until the next one is given.
        for row, cells in enumerate(table.rows):
            if date_column is not None and not is_missing(cells[date_column]):
                day = cells[date_column]
                if not is_date(day):
                    raise table.fault(row, date_column, " where a date belongs. Write it as 2024-03-31.")
            for place, column in enumerate(columns):
                if stamp := _stamp(cells[column]):
                    day = (stamp.date or day) if place == 0 else day
                    self.cells[row, place] = replace(stamp, date=stamp.date or day)
        self.shape = (len(table.rows), len(columns))

    def _array(self, values: Sequence[float]) -> Array:
        times = np.full(self.shape, np.nan)
        times[tuple(zip(*self.cells, strict=True))] = values
        return times

    def fault(self, problem: str) -> InputError:
        row = next((row for row, place in self.cells if place == 0), 0)
        return self.table.fault(row, self.column, problem)

    def n_inside(self, times: Array) -> int:
        return int(np.sum((times[:, 0] >= 0) & (times[:, 0] < self.clock.length)))

    def elapsed(self, starts_with_hours: bool) -> Array:
        return self._array([stamp.elapsed(starts_with_hours) for stamp in self.cells.values()])

    def by_time_of_day(self, start: datetime) -> Array:
        since_midnight = (start - start.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
        # What lies outside a short recording counts as before or after it, whichever is nearer.
        margin = max(_DAY - self.clock.length, 0) / 2
        times = self._array([stamp.time_of_day for stamp in self.cells.values()])
        times = (times - since_midnight + margin) % _DAY - margin
        if self.clock.length > _DAY:  # The rows are then taken to be in order.
            known = np.isfinite(times[:, 0])
            times[known] += _DAY * np.cumsum(np.diff(times[known, 0], prepend=0) < 0)[:, None]
        return _past_midnight(times)

    def by_date(self, start: datetime, is_day_first: bool, in_utc: bool = False) -> Array:
        seconds = []
        for (row, _), stamp in self.cells.items():
            if not stamp.date or not (day := _day(stamp.date, is_day_first)) or np.isnan(stamp.time_of_day):
                raise self.table.fault(row, self.column, ", which is no date and time. Write 2024-03-31 14:05:00.")
            midnight = (datetime(day.year, day.month, day.day) - start).total_seconds()
            seconds.append(midnight + stamp.time_of_day - stamp.zone * in_utc)
        return _past_midnight(self._array(seconds))


def _past_midnight(times: Array) -> Array:
    """A period from 23:50 to 00:10 ends on the next day."""
    times[:, 1:] += _DAY * (times[:, 1:] < times[:, :1] - _DAY / 2)
    return times


def _best(stamps: _Stamps, readings: dict[str, Array], remedy: str) -> tuple[str, Array]:
    """The reading that puts most events inside the recording. A tie between different ones is refused."""
    best = max(readings, key=lambda name: stamps.n_inside(readings[name]))
    for name, times in readings.items():
        is_tied = stamps.n_inside(times) == stamps.n_inside(readings[best]) > 0
        if is_tied and not np.allclose(times, readings[best], rtol=0, atol=1e-3, equal_nan=True):
            raise stamps.fault(f", and such cells fit the recording both as {best} and as {name}. {remedy}")
    return best, readings[best]


def _no_clock(stamps: _Stamps) -> InputError:
    return stamps.fault(", but the recording does not say when it began. Give the time since its start instead.")


def _dated(stamps: _Stamps) -> tuple[str, Array]:
    since_epoch, start = stamps.by_date(EPOCH, is_day_first=True), stamps.clock.start
    if np.nanmax(np.abs(since_epoch)) < stamps.clock.length + 365 * _DAY and (not start or start.year != EPOCH.year):
        return _ELAPSED, since_epoch  # MNE writes this where it knows no date.
    if not start:
        raise _no_clock(stamps)
    readings = {
        "dates and times of day": stamps.by_date(start, is_day_first=True),
        "dates with the month first": stamps.by_date(start, is_day_first=False),
    }
    name, times = _best(stamps, readings, "Write dates as 2024-03-31.")
    if not stamps.n_inside(times) and stamps.n_inside(in_utc := stamps.by_date(start, True, in_utc=True)):
        return "dates and times of day, taking the recording's clock to show UTC", in_utc
    is_blanked = start.year <= 1985 or (start.month, start.day) == (1, 1)
    spans_little = np.nanmax(times) - np.nanmin(times) < stamps.clock.length <= _DAY
    if not stamps.n_inside(times) and is_blanked and spans_little:
        return f"{_CLOCK}, without their dates, since the recording's own seems blanked", stamps.by_time_of_day(start)
    if not stamps.n_inside(times):
        raise stamps.fault(
            ", but no date and time in the table falls within the recording. "
            "If the recording's date was changed, leave out the dates, or give the time since its start."
        )
    return name, times


def _may_be_times_of_day(stamps: _Stamps, starts_with_hours: bool) -> bool:
    """Those of a recording of under an hour hardly are if they start with 0, which would be just after midnight."""
    cells = stamps.cells.values()
    has_hours = starts_with_hours or all(len(stamp.fields) == 3 for stamp in cells)
    latest = np.max([stamp.time_of_day for stamp in cells])
    return bool(has_hours and np.isfinite(latest) and max(latest, stamps.clock.length) > 3600)


def _undated(stamps: _Stamps, unit: float | None) -> tuple[str, Array]:
    table, start = stamps.table, stamps.clock.start
    title = table.titles[stamps.column]
    says_clock = bool(_SAYS_CLOCK.search(folded(title))) or any(stamp.half for stamp in stamps.cells.values())
    says_elapsed = not says_clock and (unit not in (None, 3600) or is_elapsed(title))
    fields = _SAYS_FIELDS.search(folded(title))
    starts_with_hours = _starts_with_hours(title, unit)
    if says_clock and not start:
        raise _no_clock(stamps)

    readings = {}
    if not says_clock:
        has_hours = starts_with_hours or any(len(stamp.fields) == 3 for stamp in stamps.cells.values())
        readings[_ELAPSED if has_hours else f"{_MINUTES} since the start"] = stamps.elapsed(starts_with_hours)
    # A recording that starts at midnight sharp has most likely lost its clock.
    has_clock = start and (says_clock or start.time() != datetime.min.time())
    if start and has_clock and not says_elapsed:
        by_clock = stamps.by_time_of_day(start)
        if np.isfinite(by_clock).sum() == len(stamps.cells):
            readings[_CLOCK] = by_clock
    if not readings:
        raise stamps.fault(", in a column that does not hold times of day throughout. Write them as 14:05:00.")
    name, times = _best(stamps, readings, 'Call the column "clock time" or "elapsed time".')
    if name == _CLOCK and stamps.n_inside(times + _DAY) == stamps.n_inside(times) > 0:
        raise stamps.fault(', which comes on more than one day of the recording. Add a column "date".')

    # A spreadsheet stores a typed 1:40 as 1:40:00.
    if not says_clock and all(stamp.fields[2:] == [0] for stamp in stamps.cells.values()):
        as_typed = stamps.elapsed(starts_with_hours=True) / 60
        if not table.separator and fields and fields[0].startswith("m"):
            return f"{_MINUTES} since the start", as_typed
        if not table.separator and name != _CLOCK and stamps.n_inside(as_typed) > stamps.n_inside(times):
            raise stamps.fault(
                ", and the column runs past the recording's end. A spreadsheet takes a typed 1:40 for hours and "
                'minutes. If minutes and seconds are meant, call the column "onset (mm:ss)".'
            )
    if not stamps.n_inside(times):
        own = "its clock, which shows UTC" if stamps.clock.is_utc else "its clock"
        clock = own if has_clock else "a time of day, since the recording does not say when it began"
        raise stamps.fault(
            f", but no time in the table falls within the {stamps.clock.length:.4g} s of the recording, "
            f"whether as time since its start or {'by' if has_clock else 'as'} {clock}. "
            "Check that the table belongs to it."
        )
    if not has_clock and not says_elapsed and _may_be_times_of_day(stamps, starts_with_hours):
        raise stamps.fault(
            ", which may be a time of day, but the recording does not say when it began. "
            'Give the time since its start, and call the column "elapsed time".'
        )
    return name, times


def read_moments(
    table: Table, columns: Sequence[int], units: Sequence[float | None], date_column: int | None, clock: Clock
) -> tuple[Array, bool]:
    """Onsets and perhaps ends (rows, columns) in s, with NaN for empty cells; and whether a clock gave them."""
    pairs = zip(columns, units, strict=True)
    times = np.column_stack([_amounts(table, column, unit or 1.0, clock.sfreq) for column, unit in pairs])
    stamps = _Stamps(table, columns, date_column, clock)
    if stamps.cells:
        is_dated = any(stamp.date for stamp in stamps.cells.values())
        name, stamped = _dated(stamps) if is_dated else _undated(stamps, units[0])
        is_in_utc = clock.start and clock.is_utc and "since the start" not in name
        zone = f" in UTC, by which the recording began at {clock.start:%H:%M:%S}" if is_in_utc else ""
        table.notes.append(f"The times in {table.name} were read as {name}{zone}.")
        return np.where(np.isnan(stamped), times, stamped), "since the start" not in name or is_dated
    if clock.start and np.nanmin(times[:, 0], initial=np.inf) > 1e8 and np.isfinite(times).any():
        table.notes.append(f"The times in {table.name} were read as counting from 1970.")
        return times - (clock.start - EPOCH).total_seconds(), True
    return times, False
