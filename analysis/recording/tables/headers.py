"""Reading a table that a person made, as text or as a workbook, by finding the titles of its columns."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files.text import read_bytes
from synchroscope.analysis.recording.tables.cells import is_missing, is_number, line_numbers, quoted
from synchroscope.analysis.recording.tables.table import Table, find_title, is_unit_row, too_many_cells, with_units
from synchroscope.analysis.recording.tables.text import COMMENT, Row, filled_width, split_rows, text_lines
from synchroscope.analysis.recording.tables.workbooks import is_workbook, read_sheets

MNE_ANNOTATIONS = "# MNE-Annotations"
_SEPARATORS = "\t;,| "
_ROWS_SEARCHED = 50
_MOST_COLUMNS = 1000


@dataclass
class _Header:
    """A row that may be the header, in one sheet or with one separator."""

    part: str  # the sheet's name, or the separator
    index: int
    titles: list[str]
    merit: tuple[bool, ...]  # compared in order


def _is_marked(cells: Sequence[str]) -> bool:
    return COMMENT.match(cells[0]) is not None


def _is_value(cell: str) -> bool:
    return is_number(cell) or re.match(r"\d+:\d", cell) is not None


def _titles(cells: Sequence[str], separator: str, width: int) -> list[str]:
    """Without the sign of a header that is written as a comment. "#" can also be the title of a column."""
    titles = list(cells)
    if separator == " ":
        titles = []
        for cell in cells:
            titles += [f"{titles.pop()} {cell}" if titles and cell.startswith(("(", "[")) else cell]
    if _is_marked(titles):
        if rest := titles[0].lstrip('#%/" '):
            titles[0] = rest
        elif len(titles) == width + 1 and titles[-1] and separator == " ":
            del titles[0]
    return titles


def _headers(
    part: str, rows: Sequence[Row], separator: str, titles: Sequence[str], companions: Sequence[str]
) -> Iterator[_Header]:
    for index, (_, cells) in enumerate(rows[:_ROWS_SEARCHED]):
        below = [row for _, row in rows[index + 1 : index + 1 + _ROWS_SEARCHED]]
        widths = Counter(len(row) for row in [row for row in below if not _is_marked(row)] or below)
        width = max(widths, key=widths.__getitem__, default=0)
        candidate = _titles(cells[:_MOST_COLUMNS], separator, width)
        if (key := find_title(candidate, titles)) is not None:
            others = [*candidate[:key], *candidate[key + 1 :]]
            fits = width in (len(candidate), filled_width(candidate))
            merit = (
                not any(map(_is_value, candidate)),
                separator != " " or fits,  # Any sentence splits at its spaces.
                find_title(others, companions) is not None,
                fits,
                any(others),
                not _is_marked(cells),
            )
            yield _Header(part, index, candidate, merit)


def _without_comments(rows: Sequence[Row], key: int, name: str, notes: list[str]) -> list[Row]:
    """A row that starts with # is data if it is shaped like data and the sign can belong to its first cell."""
    plain = [cells for _, cells in rows if not _is_marked(cells)]
    width = max((filled_width(cells) for _, cells in rows), default=0)
    value_columns = [
        column
        for column in range(width)
        if (present := [cells[column] for cells in plain[:200] if column < len(cells) and cells[column]])
        and all(map(_is_value, present))
    ]

    def is_data(cells: Sequence[str]) -> bool:
        if filled_width(cells) < max(key + 1, 2):
            return False
        if not plain:
            return True
        values = [cells[column] for column in value_columns if 0 < column < len(cells)]
        can_own_the_sign = key > 0 and (0 not in value_columns or re.fullmatch(r"#\d*", cells[0]) is not None)
        return can_own_the_sign and all(_is_value(cell) or is_missing(cell) for cell in values)

    marked = {number: is_data(cells) for number, cells in rows if _is_marked(cells)}
    if comments := [number for number, is_kept in marked.items() if not is_kept]:
        notes.append(f"Left out {line_numbers(comments)} of {name}: marked as a comment.")
    if plain and (kept := [number for number, is_kept in marked.items() if is_kept]):
        notes.append(f"Read {line_numbers(kept)} of {name} as data, though marked like a comment.")
    return [(number, cells) for number, cells in rows if marked.get(number, True)]


def _widened(titles: list[str], data: Sequence[Row], separator: str) -> list[str]:
    """Give columns that lack a title an empty one. Among commas, surplus cells may be decimals instead."""
    width = Counter(filled_width(cells) for _, cells in data).most_common(1)[0][0]
    if width == len(titles) + 1 and all(cells[0] == str(count) for count, (_, cells) in enumerate(data, 1)):
        return ["", *titles] if separator != "," and len(data) > 1 else titles  # R gives its row numbers no title.
    return titles + [""] * (width - len(titles)) if separator in "\t;|" else titles


def _shaped(data: Sequence[Row], width: int, name: str, is_open_ended: bool) -> list[list[str]]:
    rows = []
    for number, cells in data:
        if filled_width(cells) > width:
            if not is_open_ended:
                raise too_many_cells(number, name, filled_width(cells), width)
            cells = [*cells[: width - 1], ", ".join(filter(None, cells[width - 1 :]))]
        rows.append((cells + [""] * width)[:width])
    return rows


def read_titled_table(
    path: Path,
    titles: Sequence[str],
    advice: str,
    companions: Sequence[str],
    sheet: str,
    list_titles: Sequence[str] = (),
) -> Table:
    """Read the table whose header holds one of `titles`, and best also one of `companions`.

    Of a workbook's sheets that have both, one whose name has the pattern `sheet` is preferred.
    A last column with one of `list_titles` takes in the surplus cells of its row.
    """
    notes: list[str] = []
    content = read_bytes(path, limits.TABLE_BYTES)
    if from_workbook := is_workbook(content):
        parts = read_sheets(content, path.name)
    else:
        lines = text_lines(content, path.name, notes)

        def split(separator: str, most: int | None = None) -> list[Row]:
            return list(islice((row for row in split_rows(lines, separator) if any(row[1])), most))

        parts = {separator: split(separator, 2 * _ROWS_SEARCHED) for separator in _SEPARATORS}
        with_other_separators = {n for n, _ in parts[" "] if re.search("[\t;,|]", lines[n - 1])}
    if not any(parts.values()):
        raise InputError(f"{path.name} holds no rows. Check that the export finished.")
    headers = [
        header
        for part, rows in parts.items()
        for header in _headers(part, rows, "" if from_workbook else part, titles, companions)
        if from_workbook or part != " " or rows[header.index][0] not in with_other_separators
    ]
    if not headers:
        raise InputError(f'{path.name} has no column called "{titles[0]}". {advice}')
    header = max(headers, key=lambda h: (h.merit[:3], bool(re.search(sheet, h.part.lower())), h.merit[3:]))
    separator, rows = ("", parts[header.part]) if from_workbook else (header.part, split(header.part))
    if from_workbook and len(parts) > 1:
        others = quoted(part for part in parts if part != header.part)
        notes.append(f'Read the sheet "{header.part}" of {path.name}, and not {others}.')

    above, data, names = rows[: header.index], rows[header.index + 1 :], header.titles
    # What stands above the header may name the patient, so it is not quoted.
    if skipped := [number for number, cells in above if not _is_marked(cells)]:
        notes.append(f"Left out {line_numbers(skipped)} of {path.name}: above the titles of the columns.")
    key = find_title(names, titles) or 0
    if data and is_unit_row(units := data[0][1]) and (len(data) > 1 and any(map(_is_value, data[1][1]))):
        names, data = with_units(names, units), data[1:]
    data = [row for row in data if row[1] != rows[header.index][1]]  # Joined exports repeat their header.
    if not (data := _without_comments(data, key, path.name, notes)):
        raise InputError(f"{path.name} has no rows of data. Check that the export finished.")
    preamble = [separator.join(cells) for _, cells in above]
    is_open_ended = find_title(names[-1:], list_titles) is not None or (MNE_ANNOTATIONS in preamble and len(names) == 3)
    names = names if is_open_ended else _widened(names, data, separator)
    return Table(
        name=path.name,
        titles=names,
        rows=_shaped(data, len(names), path.name, is_open_ended),
        lines=[number for number, _ in data],
        preamble=preamble,
        separator=separator,
        notes=notes,
        typed_numbers=(),
    )
