"""The text of headers and annotations: its sections, numbers and dates."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime

_NO_DATE = date(1985, 1, 1)  # EDF's date for a recording whose own is blanked
_LAST_YEAR = 2037  # FIF stores no later one.


def sections_of(text: str) -> dict[str, list[str]]:
    """The lines under each [Title], by title in lower case. Those above the first are under ""."""
    sections: dict[str, list[str]] = {"": []}
    lines = sections[""]
    for line in (line.strip() for line in re.split(r"[\r\n]+", text)):
        if title := re.fullmatch(r"\[(.+)\]", line):
            lines = sections.setdefault(title[1].strip().lower(), [])
        elif line and not line.startswith(";"):
            lines.append(line)
    return sections


def entries_of(lines: Iterable[str]) -> list[tuple[str, str]]:
    parts = (line.partition("=") for line in lines)
    return [(key.strip(), value.strip()) for key, equals, value in parts if equals]


def settings_of(lines: Iterable[str]) -> dict[str, str]:
    """By key in lower case."""
    return {key.lower(): value for key, value in entries_of(lines)}


def number(text: str) -> float:
    """Programs write their computer's decimal mark, whatever the format says."""
    return float(text.replace(",", "."))


def moment(text: str, *layouts: str) -> datetime | None:
    """None where a date was blanked, as it often is to hide the patient."""
    for layout in layouts:
        with suppress(ValueError):
            return datetime.strptime(text.strip(), layout).replace(tzinfo=UTC)
    return None


def start_of(day: datetime | None, clock: datetime | None) -> datetime | None:
    """The time of day outlives a blanked date, since tables of events may count on it."""
    if clock is None:
        return None
    return datetime.combine(day.date() if day and 1902 <= day.year <= _LAST_YEAR else _NO_DATE, clock.timetz())


def wall_clock(start: datetime | None) -> datetime | None:
    """The date and time as they are written, whatever their zone. MNE calls every start UTC."""
    return start_of(start, start and start.replace(tzinfo=UTC))


def since_1970(seconds: float) -> datetime | None:
    """None for a stamp that is too small to be a date, and so counts from the start of a session."""
    return wall_clock(datetime.fromtimestamp(seconds, UTC)) if 1e8 < seconds < 1e10 else None
