"""The sheets of an Excel or OpenDocument workbook, as rows of text."""

import io
import re
import unicodedata
import zipfile
from datetime import time, timedelta

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.tables.text import Row

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_UNPACKED_BYTES = 10 * limits.TABLE_BYTES
_MOST_CELLS = 5_000_000
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c [^<>]*?\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")


def is_workbook(content: bytes) -> bool:
    """By content, since programs save text as .xls and people rename workbooks to .csv."""
    return content.startswith((_ZIP, _COMPOUND_FILE))


def _too_large(name: str) -> InputError:
    return InputError(f"{name} has a sheet that is too large. Copy the table alone into a new workbook.")


def _require_small(content: bytes, name: str) -> None:
    """A sheet is loaded as one rectangle, which a stray cell far from the table makes huge."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED_BYTES:
            raise _too_large(name)
        for entry in archive.infolist():
            if cells := _FILLED_CELL.findall(archive.read(entry)):
                letters = max((column for column, _ in cells), key=lambda column: (len(column), column))
                width = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))
                if width * max(int(row) for _, row in cells) > _MOST_CELLS:
                    raise _too_large(name)


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"  # as many digits as a spreadsheet keeps
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 6), 60)
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".rstrip("0").rstrip(".")
        return "-" * (value < timedelta()) + clock
    return unicodedata.normalize("NFC", " ".join(str(value).split()))


def _rows(sheet: CalamineSheet) -> list[Row]:
    top, left = sheet.start or (0, 0)
    cells = [[_text(value) for value in row] for row in sheet.to_python()]
    # A cell that is merged downwards speaks for each of its rows.
    for (first, column), (last, _) in sheet.merged_cell_ranges or ():
        if first >= top and (rows := cells[first - top : last - top + 1]) and 0 <= column - left < len(rows[0]):
            for row in rows[1:]:
                row[column - left] = rows[0][column - left] if any(row) else ""
    return [(number, row) for number, row in enumerate(cells, top + 1) if any(row)]


def read_sheets(content: bytes, name: str) -> dict[str, list[Row]]:
    """The rows that hold anything, by sheet. Hidden sheets come last."""
    try:
        if content.startswith(_ZIP):
            _require_small(content, name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        listed = sorted(workbook.sheets_metadata, key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
        sheets = {}
        for title in (sheet.name for sheet in listed if sheet.typ == SheetTypeEnum.WorkSheet):
            sheet = workbook.get_sheet_by_name(title)
            if sheet.height * sheet.width > _MOST_CELLS:
                raise _too_large(name)
            if rows := _rows(sheet):
                sheets[title] = rows
    except InputError:
        raise
    except Exception:
        raise InputError(
            f"{name} is damaged, locked with a password, or no workbook. Save it again as .xlsx or CSV."
        ) from None
    return sheets
