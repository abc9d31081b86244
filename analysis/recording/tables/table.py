"""A table's cells by column, and the reading of one whose first row of data must be found by its numbers."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, zip_longest
from pathlib import Path

import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files.text import read_bytes
from synchroscope.analysis.recording.tables.cells import (
    SECONDS_PER_UNIT,
    SHEET_ERRORS,
    decimal_mark,
    doubtful_mark,
    is_missing,
    is_number,
    line_numbers,
    plain_number,
    plain_title,
    quoted,
    thousands_mark,
    unit_after,
    unit_of,
    yes_or_no,
)
from synchroscope.analysis.recording.tables.text import (
    COMMENT,
    filled_width,
    likeliest_separator,
    split_rows,
    text_lines,
)

__all__ = ["Table", "is_missing", "is_number", "plain_title", "read_table", "unit_of"]

_UNIT = re.compile(
    rf"[(\[]?({'|'.join(SECONDS_PER_UNIT)}|samples|(hh:)?mm:ss|hh:mm|[mnuµμ]?v|[mcuµμ]?m|hz|g|units?|-|)[)\]]?",
    re.IGNORECASE,
)
_SAMPLE_ROWS = 200
_ROWS_THAT_SHOW_THE_MARK = 5000


@dataclass
class Table:
    name: str
    titles: list[str]  # empty strings if the table has no header
    rows: list[list[str]]
    lines: list[int]  # the line of the file that each row came from
    preamble: list[str]  # comment and title lines
    separator: str  # empty for a workbook
    notes: list[str]
    # The columns that are read as numbers, where a person may have typed them. None if a program wrote all alike.
    typed_numbers: Collection[int] | None = None

    def find(self, *names: str) -> int | None:
        """The column with the first of these plain titles that the table has. A unit may follow the title."""
        return find_title(self.titles, names)

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def keep_rows(self, is_kept: Sequence[bool]) -> None:
        """Drop the other rows."""
        self.rows, self.lines = list(compress(self.rows, is_kept)), list(compress(self.lines, is_kept))

    def title(self, column: int) -> str:
        return self.titles[column] or f"column {column + 1}"

    def is_numeric(self, column: int) -> bool:
        present = [cell for cell in self.texts(column) if not is_missing(cell)][:_SAMPLE_ROWS]
        return bool(present) and sum(map(is_number, present)) > len(present) / 2

    def fault(self, row: int, column: int, problem: str) -> InputError:
        """The error for one cell. `problem` goes on from the cell's text, and ends with the remedy."""
        return InputError(f'Line {self.lines[row]} of {self.name} has "{self.rows[row][column][:30]}"{problem}')

    def flags(self, column: int) -> list[bool]:
        answers = [yes_or_no(cell) for cell in self.texts(column)]
        if None in answers:
            raise self.fault(answers.index(None), column, f" under {self.titles[column]}. Write 1 or 0.")
        if doubts := [row for row, cell in enumerate(self.texts(column)) if cell.lower() in ("?", *SHEET_ERRORS)]:
            self.notes.append(
                f'Under "{self.title(column)}", {self.name} has {quoted(self.rows[row][column] for row in doubts)} on '
                f"{line_numbers(self.lines[row] for row in doubts)}, which marks nothing."
            )
        return [bool(answer) for answer in answers]

    def note_unused(self, used: Collection[int | None]) -> None:
        """Name the other columns, if they hold anything."""
        others = [column for column in range(len(self.titles)) if column not in used]
        if unused := [self.title(column) for column in others if not all(map(is_missing, self.texts(column)))]:
            self.notes.append(f"Columns of {self.name} that were not used: {quoted(unused, 12)}.")

    def note_skipped(self, rows: Sequence[int], reason: str) -> None:
        if rows:
            self.notes.append(f"Left out {line_numbers(self.lines[row] for row in rows)} of {self.name}: {reason}.")

    @cached_property
    def _marks_shown(self) -> Counter[str]:
        """How many cells in the columns of numbers show each decimal mark beyond doubt."""
        columns = list(zip(*self.rows[:_ROWS_THAT_SHOW_THE_MARK], strict=True))
        if self.typed_numbers is None:  # A stray 1,2 in a column of markers says nothing about the signals.
            columns = [cells for cells in columns if 2 * sum("," in cell or "." in cell for cell in cells) > len(cells)]
        else:
            columns = [columns[column] for column in self.typed_numbers]
        return Counter(filter(None, (decimal_mark(plain_number(cell)) for cells in columns for cell in cells)))

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in "".join(row) for row in self.rows[:_ROWS_THAT_SHOW_THE_MARK])

    def _sets_off_decimals(self, mark: str, numbers: Sequence[str]) -> bool | None:
        """Whether the mark in a column's 1,250 or 1.250 is the decimal one. None if nothing tells."""
        if mark in map(decimal_mark, numbers):
            return True
        shown = set(filter(None, map(decimal_mark, numbers)))
        # BIDS prescribes the point, and a workbook's numbers are written with it here.
        is_prescribed = not self.separator or (self.separator == "\t" and self.name.startswith(("sub-", "task-")))
        if mark == "." and is_prescribed and not shown:
            return True
        if mark in map(thousands_mark, numbers):
            return False
        usual = next(iter(shown), None) or max(self._marks_shown, key=self._marks_shown.__getitem__, default=None)
        if usual is None:
            # Spreadsheets separate by semicolons where the comma is the decimal mark.
            return True if mark == "." or self.separator == ";" else None
        if usual == mark:
            return True
        has_whole_numbers = any(number.lstrip("+-").isdigit() for number in numbers)
        is_spreadsheet_habit = (mark, self.separator) == (",", ",") or (
            (mark, self.separator) == (".", ";") and has_whole_numbers and not shown
        )
        return False if self.typed_numbers is None or is_spreadsheet_habit else None

    def numbers(self, column: int, cells: Sequence[str] | None = None) -> Array:
        """A column as floats, with NaN for empty cells. `cells` stand in for its own, as without their units."""
        cells = self.texts(column) if cells is None else cells
        if not self._has_commas:
            with suppress(ValueError):
                return np.array(cells, dtype=float)
        text = "\n".join("nan" if is_missing(cell) else cell for cell in cells)
        marks = [mark for mark in ".," if mark in text]
        if not marks or (len(marks) == 1 and self._sets_off_decimals(marks[0], cells[:_ROWS_THAT_SHOW_THE_MARK])):
            with suppress(ValueError):
                return np.array(text.replace(",", ".").split("\n"), dtype=float)
        return self._numbers_one_by_one(column, cells)

    def _numbers_one_by_one(self, column: int, cells: Sequence[str]) -> Array:
        numbers = ["" if is_missing(cell) else plain_number(cell) for cell in cells]
        is_decimal: dict[str, bool | None] = {}
        values = np.full(len(cells), np.nan)
        for row, number in enumerate(numbers):
            thousands = thousands_mark(number)
            if mark := doubtful_mark(number):
                if mark not in is_decimal:
                    is_decimal[mark] = self._sets_off_decimals(mark, numbers)
                    if is_decimal[mark] is False and self.typed_numbers is not None:
                        self.notes.append(f'In {self.name}, "{number}" was read as {number.replace(mark, "")}.')
                if is_decimal[mark] is None:
                    raise self.fault(
                        row,
                        column,
                        f", which could have a decimal {'comma' if mark == ',' else 'point'} or a thousands "
                        "separator. Save the table with decimal points and no thousands separators.",
                    )
                thousands = None if is_decimal[mark] else mark
            try:
                values[row] = float((number.replace(thousands, "") if thousands else number).replace(",", ".") or "nan")
            except ValueError:
                raise self.fault(row, column, " where a number belongs. Correct it, or leave the cell empty.") from None
        return values


def find_title(titles: Sequence[str], names: Sequence[str]) -> int | None:
    for name in names:
        units = [unit_after(name, title) for title in titles]
        if columns := [column for column, unit in enumerate(units) if unit is not None]:
            return min(columns, key=lambda column: bool(units[column]))
    return None


def is_unit_row(cells: Sequence[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells))


def with_units(titles: Sequence[str], units: Sequence[str]) -> list[str]:
    pairs = zip_longest(titles, (unit.strip("()[]") for unit in units), fillvalue="")
    return [f"{title} ({unit})" if title and unit.strip("-") else title for title, unit in pairs]


def too_many_cells(line: int, name: str, n_cells: int, width: int) -> InputError:
    return InputError(
        f"Line {line} of {name} has {n_cells} cells, but the table has {width} columns. "
        "Correct that line, or put quotes around cells that hold the separator."
    )


def read_table(
    path: Path, locate: Callable[[list[list[str]]], tuple[int | None, int]], most_bytes: int = limits.TEXT_BYTES
) -> Table:
    """Read a text table. `locate` finds, in its rows, the header (or None) and the first row of data."""
    notes: list[str] = []
    lines = text_lines(read_bytes(path, most_bytes), path.name, notes)
    numbered = [(n, line) for n, line in enumerate(lines, 1) if line.strip()]
    body = [line for _, line in numbered if not COMMENT.match(line)]
    if not body:
        raise InputError(f"{path.name} holds no rows. Check that the export finished.")
    separator = likeliest_separator(body)
    split = [(n, cells) for n, cells in split_rows(lines, separator) if not COMMENT.match(lines[n - 1])]
    filled = [(n, cells) for n, cells in split if any(cells)]
    header, first = locate([cells for _, cells in filled])
    if header is not None and header + 1 < len(filled) and is_unit_row(units := filled[header + 1][1]):
        filled[header] = (filled[header][0], with_units(filled[header][1], units))
        first = max(first, header + 2)
    data = filled[first:]
    if not data:
        raise InputError(f"{path.name} has no rows of data. Check that the export finished.")
    preamble = [line for n, line in numbered if n < data[0][0] and (header is None or n != filled[header][0])]
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    titles = filled[header][1] if header is not None else _commented_header(preamble, separator, width)
    data = [(n, cells) for n, cells in data if cells != titles]  # Joined exports repeat their header.
    width = max(width, filled_width(titles))
    if width > limits.CHANNELS:
        raise InputError(
            f"{path.name} has {width:,} columns, and {limits.CHANNELS:,} are accepted. "
            "Give each channel a column, not a row."
        )
    for n, cells in data:
        if len(cells) > width and filled_width(cells) > width:
            raise too_many_cells(n, path.name, len(cells), width)
    if comments := [n for n, line in numbered if n > data[0][0] and COMMENT.match(line)]:
        notes.append(f"Left out {line_numbers(comments)} of {path.name}: marked as a comment.")
    # Programs write a lost sample as a row of empty cells.
    above = filled[first - 1][0] if header is not None else data[0][0] if first else 0
    if empty := [
        (n, cells) for n, cells in split if above < n < data[-1][0] and len(cells) >= width and not any(cells)
    ]:
        data = sorted(data + empty)
    padding = [""] * width
    return Table(
        name=path.name,
        titles=(titles + padding)[:width],
        rows=[cells if len(cells) == width else (cells + padding)[:width] for _, cells in data],
        lines=[n for n, _ in data],
        preamble=preamble,
        separator=separator,
        notes=notes,
    )


def _commented_header(preamble: Sequence[str], separator: str, width: int) -> list[str]:
    """NumPy and others write the header as a comment, and a first column may be called "#"."""
    if not preamble or not COMMENT.match(preamble[-1]) or re.search("[=:]", preamble[-1]):
        return []
    for line in (COMMENT.sub("", preamble[-1], count=1), preamble[-1]):
        _, cells = next(split_rows([line], separator), (0, []))
        if len(cells) == width and all(cells) and not any(map(is_number, cells)):
            return cells
    return []
