"""The sampling rate and the gaps that a table's time or counter column reveals."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, RateNeededError
from synchroscope.analysis.recording.formats.plain.time_stamps import arrive_unevenly, fit_clock, steps_back
from synchroscope.analysis.recording.formats.shared.headers import moment, since_1970, start_of
from synchroscope.analysis.recording.tables.cells import SAMPLE_UNITS, SECONDS_PER_UNIT, bracketed, folded, plain_title
from synchroscope.analysis.recording.tables.table import Table

Gaps = list[tuple[int, int]]

# A time's title, and a unit that follows it or stands alone. Without brackets, "th" and "min" may be channels.
_UNIT = "|".join(SECONDS_PER_UNIT)
_TITLE = re.compile(
    r"(?:unix|lsl|elapsed|original|relative)?(?:times?|timestamps?|datetime|zeit|temps|tiempo|tempo|tijd|elapsed|t(?!h$))"
    rf"(?:(?:in)?(?P<unit>{_UNIT})|formatted|\d+hz)?|(?P<alone>(?=ms$|sec|\w{{5}})(?:{_UNIT}))"
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)")
_PLAUSIBLE_HZ = (20, 100_000)
_DAY = 86_400


def is_time_title(plain_title: str) -> bool:
    return _TITLE.fullmatch(folded(plain_title)) is not None


def is_clock_text(cell: str) -> bool:
    return _TIME_OF_DAY.search(cell) is not None


def role_by_values(values: Array) -> str:
    """Tell an untitled time or counter column from a signal: only they keep rising."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < 8:
        return "brain"
    if np.mean(steps == 1) > 0.9:
        return "counter"
    regular = np.mean(np.abs(steps - np.median(steps)) <= 0.5 * np.median(steps)) > 0.9
    rising = (steps >= 0).all() and steps.sum() > 0
    return "time" if rising and (regular or np.nanmin(values) > 1e9) else "brain"


def counter_gaps(counts: Array) -> Gaps:
    """Samples that a wireless amplifier dropped, from the skips in its wrapping counter."""
    if not np.isfinite(counts).all():
        return []
    steps = np.diff(counts) % (np.ptp(counts) + 1)
    if np.mean(steps == 1) < 0.9:
        return []
    return [(int(at) + 1, int(steps[at]) - 1) for at in np.flatnonzero(steps > 1)]


def _stated_unit(title: str) -> float | None:
    """The seconds in the title's unit. NaN for a unit that is none of time, and None for no unit."""
    parts = _TITLE.fullmatch(folded(plain_title(title)))
    remark = bracketed(title)
    words = [*re.findall(r"[^\W\d_]+", remark), *((parts["unit"], parts["alone"]) if parts else ())]
    is_plural = folded(plain_title(title)) in ("times", "timestamps", "ts") and not re.search(r"[\W_]s\b", title)
    if re.search(r"\d", remark.replace("1970", "")) or not set(words).isdisjoint(SAMPLE_UNITS):  # as in "1/100 s"
        return np.nan
    unit = next((SECONDS_PER_UNIT[word] for word in words if word in SECONDS_PER_UNIT), None)
    return None if is_plural and not remark else unit


def _seconds(table: Table, column: int) -> tuple[Array, bool | None]:
    """A time column in seconds, and whether its unit is certain. None if that is no known unit of time."""
    if not table.is_numeric(column):
        parts = pd.Series(table.texts(column)).str.replace(",", ".").str.extract(_TIME_OF_DAY).to_numpy(float)
        seconds = parts @ np.array([3600.0, 60.0, 1.0])
        return seconds + _DAY * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -_DAY / 2), True
    values, title = table.numbers(column), table.titles[column]
    if scale := _stated_unit(title):
        return (values, None) if np.isnan(scale) else (values * scale, True)
    size = np.abs(values[np.isfinite(values)]).max(initial=0)
    # Clock time since 1970 shows its unit by its size.
    scale = 1e-9 if size > 1e17 else 1e-6 if size > 1e14 else 1e-3 if size > 1e11 else 1.0
    return values * scale, bool(size > 1e9)


def read_clock(
    table: Table, columns: Sequence[int], known_rate: float | None, notes: list[str]
) -> tuple[float | None, Gaps]:
    """The rate (None if the table does not show it) and the gaps, from the best time column."""
    if not columns:
        return None, []
    column = next((c for c in columns if table.is_numeric(c)), columns[0])
    times, unit_is_certain = _seconds(table, column)
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 3 or np.ptp(times[known]) == 0:
        if known_rate is None:
            raise RateNeededError(
                f'The column "{table.title(column)[:40]}" of {table.name} holds no times that can be read.'
            )
        return None, []
    times = np.interp(np.arange(len(times)), known, times[known] - times[known[0]])
    backwards = steps_back(times)
    if len(backwards) or times[-1] <= 0:
        line = table.lines[backwards[0] + 1 if len(backwards) else 1]
        raise InputError(
            f"Time runs backwards at line {line} of {table.name}. Sort the rows by time, one recording a file."
        )
    rate, gaps = fit_clock(times)
    if unit_is_certain or (unit_is_certain is not None and _PLAUSIBLE_HZ[0] <= rate <= _PLAUSIBLE_HZ[1]):
        if arrive_unevenly(times):
            notes.append(
                f"The time stamps are uneven. Over the whole recording they give {rate:.6g} Hz, "
                "and a loss of samples that is shorter than their scatter cannot be seen."
            )
        return rate, gaps
    if known_rate is None:
        cause = (
            "has a unit that is not known"
            if unit_is_certain is None
            else "does not say its unit, and seconds do not fit"
        )
        raise RateNeededError(f"The time column of {table.name} {cause}.")
    return None, gaps


def read_start(table: Table, columns: Sequence[int]) -> tuple[datetime | None, bool]:
    """When the first row was recorded, and whether that is in UTC. A written time beats a count from 1970."""
    for column in sorted(columns, key=table.is_numeric):
        cell = table.rows[0][column]
        if clock := _TIME_OF_DAY.search(cell):
            day = _DATE.search(cell)
            written = moment(clock[0].replace(",", ".")[:15], "%H:%M:%S", "%H:%M:%S.%f")
            return start_of(moment(day[0] if day else "", "%Y-%m-%d"), written), False
        if table.is_numeric(column) and (start := since_1970(_seconds(table, column)[0][0])):
            return start, True
    return None, False
