"""From the text of a table to its lines and cells, with any separator or line ending."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files.text import decode
from synchroscope.analysis.recording.tables.cells import SHEET_ERRORS, with_micro_signs

Row = tuple[int, list[str]]  # the number of its line, and its cells

COMMENT = re.compile(rf'\s*"?(?!{"|".join(map(re.escape, SHEET_ERRORS))})(#|%|//)', re.IGNORECASE)
# What comes with pasted text: characters without width, a terminal's colours, and the padding of fixed fields.
# After a letter of Persian or of an Indian script, a joiner or non-joiner belongs to the word.
_UNSEEN = re.compile(r"[\ufeff\u200b\u200e\u200f\u2060\x00]|\x1b\[[\d;]*m|[\u200c\u200d](?<![^\x00-\u05ff].)")
_INNER_NUL = re.compile(r'\x00[^\x00,;|"\s]')
_SAMPLE_ROWS = 200
_MOST_LINES_IN_A_ROW = 20


def text_lines(content: bytes, name: str, notes: list[str]) -> list[str]:
    """Every line. Those that only tell a program how to show the table are emptied."""
    text = decode(content, notes, name).rstrip("\x1a\x00").replace("\u00a0", " ")
    if _INNER_NUL.search(text):
        raise InputError(f"{name} is not a text table. Save it as CSV.")
    text = with_micro_signs(unicodedata.normalize("NFC", _UNSEEN.sub("", text)))
    lines = re.split(r"\r\r?\n|\n|\r", text)
    return ["" if line.lstrip('"').startswith(("sep=", "```")) else line for line in lines]


def _quoted_row(lines: Sequence[str], separator: str) -> tuple[list[str], int]:
    """The cells of the first row, and how many of the lines it takes."""
    lines = [f"{line.strip() if separator == ' ' else line.rstrip(' ')}\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return [re.sub("\n+", " ", cell) for cell in next(reader)], reader.line_num
    except csv.Error:  # A stray quote must not swallow the rows below.
        return next(csv.reader(lines[:1], delimiter=separator, skipinitialspace=True)), 1


def split_rows(lines: Sequence[str], separator: str) -> Iterator[Row]:
    """The cells of each row. A blank line is no row, and a quoted cell may run over several lines."""
    index = 0
    while index < len(lines):
        cells, n_lines = lines[index].split(None if separator == " " else separator), 1
        if '"' in lines[index]:
            try:
                cells, n_lines = _quoted_row(lines[index : index + _MOST_LINES_IN_A_ROW], separator)
            except csv.Error:
                raise InputError("The table has a cell that is too long to be read. Save it again as CSV.") from None
        if separator in lines[index] or lines[index].strip():
            yield index + 1, [cell.strip() for cell in cells] or [""] * (len(lines[index]) + 1)
        index += n_lines


def likeliest_separator(lines: Sequence[str]) -> str:
    sample = lines[-_SAMPLE_ROWS:]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in sample]
    for candidate in "\t;|":
        if sum(candidate in line.strip(" ") for line in unquoted) > len(sample) / 2:
            return candidate
    if sum("," in line for line in unquoted) <= len(sample) / 2:
        return " "
    # Commas are decimal marks only in rows like "1,5 2,5".
    spaced = sum(bool(re.fullmatch(r"\s*[-+]?\d+(,\d+)?( +[-+]?\d+(,\d+)?)+\s*", line)) for line in sample)
    return " " if spaced > len(sample) / 2 else ","


def filled_width(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
