"""Text tables, however they were saved: any encoding, separator, decimal mark or line ending."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import numpy as np
from charset_normalizer import from_bytes

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError

_SHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv", "#wert!")
MISSING = frozenset({"", "n/a", "na", "nan", "-nan", "null", "none", "-", "?", *_SHEET_ERRORS})
_COMMENT = re.compile(rf'\s*"?(?!{"|".join(map(re.escape, _SHEET_ERRORS))})(#|%|//)', re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?(s|sec|ms|[uµμ]s|[muµμ]?v|[mc]?m|hz|g|units?|-|)[)\]]?", re.IGNORECASE)
_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gbk", "cp949", "big5"]
_NUMBER = re.compile(r"[-+−]?(\d[\d.,' \u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPING = str.maketrans({"−": "-", "'": None, " ": None, "\u00a0": None, "\u202f": None})
_SAMPLE_ROWS = 200
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def detect_encoding(content: bytes) -> tuple[str, bool]:
    """The encoding, and whether it is certain. A code page can only be guessed."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding, True
    head = content[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding, True
    text = content.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    if not broken or len(text) - len(text.encode("ascii", "ignore")) > 3 * broken:
        return "utf-8", not broken
    # Western text has an accent here and there. Other scripts fill whole words.
    words = re.findall(rb"[\x80-\xff][\x20\x40-\xff]*", content)[:200]
    if not any(re.search(rb"[\x80-\xff]{3}|([\x81-\x9f][\x40-\x7e]){2}", word) for word in words):
        return "cp1252", False
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252", False


def decode(content: bytes) -> str:
    return content.decode(detect_encoding(content)[0], errors="replace")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def plain_title(title: str) -> str:
    """A column title without its unit, case or punctuation: "Trial type" gives "trialtype"."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", title)).lower()


def unit_of(title: str) -> str:
    """The unit in a title such as "Time (ms)" or "time_ms", in lower case."""
    found = re.search(r"[(\[]\s*(.*?)\s*[)\]]|[_ ](ms|us|µs|ns|s|sec|mm|cm)$", title.lower())
    return (found[1] or found[2] or "") if found else ""


@dataclass
class Table:
    name: str
    titles: list[str]  # empty strings if the table has no header
    rows: list[list[str]]
    lines: list[int]  # the line of the file that each row came from
    preamble: list[str]  # comment and title lines
    separator: str
    notes: list[str]
    n_empty_rows: int  # rows of empty cells inside the table, which were skipped

    def find(self, *names: str) -> int | None:
        """The column with the first of these plain titles that the table has."""
        plain = [plain_title(title) for title in self.titles]
        return next((plain.index(name) for name in names if name in plain), None)

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        present = [cell for cell in self.texts(column) if not is_missing(cell)][:_SAMPLE_ROWS]
        return bool(present) and sum(map(is_number, present)) > len(present) / 2

    @cached_property
    def _decimal_mark(self) -> str:
        cells = [cell.translate(_GROUPING) for row in self.rows[:5000] for cell in row if is_number(cell)]
        with_comma = [cell for cell in cells if "," in cell]
        if not with_comma:
            return "."
        if both := next((cell for cell in with_comma if "." in cell), None):
            return "," if both.rfind(",") > both.rfind(".") else "."
        if not all(re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", cell) for cell in with_comma):
            return ","
        if any("." in cell or cell.count(",") > 1 for cell in cells):
            return "."
        if self.separator == ";":  # Spreadsheets use it where the comma is the decimal mark.
            return ","
        raise InputError(
            f'In {self.name}, "{with_comma[0]}" could have a decimal comma or a thousands separator. '
            "Save the table with decimal points and no thousands separators."
        )

    def numbers(self, column: int) -> Array:
        """A column as floats, with NaN for empty cells."""
        cells, mark = self.texts(column), self._decimal_mark
        if mark == ".":
            try:
                return np.array(cells, dtype=float)
            except ValueError:
                pass  # Some cell needs a closer look.
        other = "," if mark == "." else "."
        grouped = re.compile(rf"[-+]?\d{{1,3}}(\{other}\d{{3}})+(\{mark}\d*)?")
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            if is_missing(cell):
                continue
            plain = cell.translate(_GROUPING)
            if grouped.fullmatch(plain):
                plain = plain.replace(other, "")
            try:
                values[index] = float(plain.replace(",", "."))
            except ValueError:
                raise InputError(
                    f'Line {self.lines[index]} of {self.name} has "{cell[:30]}" where a number belongs. '
                    "Correct it, or leave the cell empty."
                ) from None
        return values


def is_unit_row(cells: Sequence[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells))


def _lines(text: str) -> list[tuple[int, str]]:
    """The lines that hold anything, by number. One that ends within a quoted cell takes in the next."""
    lines: list[tuple[int, str]] = []
    for number, line in enumerate(re.split(r"\r\r?\n|\n|\r", text), 1):
        if (
            lines
            and line.count('"') % 2
            and lines[-1][1].count('"') % 2
            and re.search(r'(^|[,;\t|])"[^"]*$', lines[-1][1])
        ):
            lines[-1] = (lines[-1][0], f"{lines[-1][1]} {line}")
        elif line.strip():
            lines.append((number, line))
    return lines


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        text = line.strip() if separator == " " else line
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    return [cell.strip() for cell in cells]


def _separator(lines: Sequence[str]) -> str:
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


def _filled_width(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def read_table(
    path: Path, locate: Callable[[list[list[str]]], tuple[int | None, int]], most_bytes: int = limits.TEXT_BYTES
) -> Table:
    """Read a table. `locate` finds, in its rows, the header (or None) and the first row of data."""
    if (size := path.stat().st_size) > most_bytes:
        raise InputError(
            f"{path.name} takes {size / 1e6:,.0f} MB, and such a table may take {most_bytes / 1e6:,.0f} MB. "
            "Check that it is the right file; export a long recording as EDF."
        )
    content = path.read_bytes()
    encoding, is_certain = detect_encoding(content)
    guess = f"{path.name} is not plain UTF-8, and was read as {encoding}. If names look wrong, save it as UTF-8."
    text = content.decode(encoding, errors="replace").rstrip("\x1a\x00").replace("\u00a0", " ")
    if "\x00" in text:
        raise InputError(f"{path.name} is not a text table. Save it as CSV.")
    numbered = _lines(text)
    body = [(n, line) for n, line in numbered if not _COMMENT.match(line) and not line.startswith("sep=")]
    if not body:
        raise InputError(f"{path.name} holds no rows. Check that the export finished.")
    separator = _separator([line for _, line in body])
    try:
        split = [(n, _split(line, separator)) for n, line in body]
    except csv.Error:
        raise InputError(f"{path.name} has a cell that cannot be read. Save it again as CSV.") from None
    filled = [(n, cells) for n, cells in split if any(cells)]
    header, first = locate([cells for _, cells in filled])
    if header is not None and header + 1 < len(filled) and is_unit_row(units := filled[header + 1][1]):
        number, names = filled[header]
        pairs = zip_longest(names, (unit.strip("()[]") for unit in units), fillvalue="")
        filled[header] = (number, [f"{name} ({unit})" if name and unit else name for name, unit in pairs])
        first = max(first, header + 2)
    data = filled[first:]
    if not data:
        raise InputError(f"{path.name} has no rows of data. Check that the export finished.")
    preamble = [line for n, line in numbered if n < data[0][0] and (header is None or n != filled[header][0])]
    width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    titles = filled[header][1] if header is not None else _commented_header(preamble, separator, width)
    data = [(n, cells) for n, cells in data if cells != titles]  # Joined exports repeat their header.
    width = max(width, _filled_width(titles))
    if width > limits.CHANNELS:
        raise InputError(
            f"{path.name} has {width:,} columns, and {limits.CHANNELS:,} are accepted. "
            "Give each channel a column, not a row."
        )
    for n, cells in data:
        if _filled_width(cells) > width:
            raise InputError(
                f"Line {n} of {path.name} has {len(cells)} cells, but the table has {width} columns. "
                "Correct that line, or put quotes around cells that hold the separator."
            )
    padding = [""] * width
    return Table(
        name=path.name,
        titles=(titles + padding)[:width],
        rows=[cells if len(cells) == width else (cells + padding)[:width] for _, cells in data],
        lines=[n for n, _ in data],
        preamble=preamble,
        separator=separator,
        notes=[] if is_certain else [guess],
        n_empty_rows=sum(not any(cells) and data[0][0] < n < data[-1][0] for n, cells in split),
    )


def _commented_header(preamble: Sequence[str], separator: str, width: int) -> list[str]:
    """NumPy and others write the header as a comment."""
    if not preamble or not _COMMENT.match(preamble[-1]) or re.search("[=:]", preamble[-1]):
        return []
    cells = _split(_COMMENT.sub("", preamble[-1], count=1), separator)
    return cells if len(cells) == width and all(cells) and not any(map(is_number, cells)) else []


def read_titled_table(path: Path, titles: Sequence[str], advice: str) -> Table:
    """Read a table whose header holds one of these plain titles."""

    def locate(rows: list[list[str]]) -> tuple[int, int]:
        candidates = [i for i, row in enumerate(rows[:50]) if any(plain_title(cell) in titles for cell in row)]
        if not candidates:
            raise InputError(f'{path.name} has no column called "{titles[0]}". {advice}')
        # A title row can be the one word "Name" too.
        header = next((i for i in candidates if _filled_width(rows[i]) > 1), candidates[0])
        return header, header + 1

    return read_table(path, locate, limits.TABLE_BYTES)
