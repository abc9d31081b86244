"""From the bytes of a text table to its lines and cells, in any encoding, separator or line ending."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from charset_normalizer import from_bytes

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.tables.cells import SHEET_ERRORS

Line = tuple[int, str]  # its number in the file, and its text
Row = tuple[int, list[str]]  # the number of its line, and its cells

COMMENT = re.compile(rf'\s*"?(?!{"|".join(map(re.escape, SHEET_ERRORS))})(#|%|//)', re.IGNORECASE)
# What comes with pasted text: characters without width, a terminal's colours, and the padding of fixed fields.
_UNSEEN = re.compile(r"[\ufeff\u200b-\u200f\u2060\x00]|\x1b\[[\d;]*m")
_INNER_NUL = re.compile(r'\x00[^\x00,;|"\s]')
_ALPHABETS = ["cp1251", "cp1253"]
_CODE_PAGES = [*_ALPHABETS, "cp932", "gbk", "cp949", "big5"]
_SAMPLE_ROWS = 200
_MOST_LINES_IN_A_CELL = 20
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
    # Read as Cyrillic, an alphabet's words keep their case, while double-byte scripts mix cases at random.
    as_cyrillic = re.findall(r"[^ -~]+", b" ".join(words).decode("cp1251", errors="replace"))
    is_alphabet = all(re.fullmatch("[А-ЯЁ]?[а-яё]+|[А-ЯЁ]", word) for word in as_cyrillic)
    best = from_bytes(b" ".join(words), cp_isolation=_ALPHABETS if is_alphabet else _CODE_PAGES).best()
    return best.encoding if best else _ALPHABETS[0] if is_alphabet else "cp1252", False


def _decoded(content: bytes, encoding: str) -> str:
    """A stray byte within UTF-8 was most likely typed in a Western code page."""
    if encoding != "utf-8":
        return content.decode(encoding, errors="replace")
    text = content.decode(encoding, errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def decode(content: bytes) -> str:
    return _decoded(content, detect_encoding(content)[0])


def read_bytes(path: Path, most_bytes: int) -> bytes:
    if (size := path.stat().st_size) > most_bytes:
        raise InputError(
            f"{path.name} takes {size / 1e6:,.0f} MB, and such a table may take {most_bytes / 1e6:,.0f} MB. "
            "Check that it is the right file; export a long recording as EDF."
        )
    return path.read_bytes()


def text_lines(content: bytes, name: str, notes: list[str]) -> list[Line]:
    """The lines that hold anything."""
    encoding, is_certain = detect_encoding(content)
    text = _decoded(content, encoding).rstrip("\x1a\x00").replace("\u00a0", " ")
    if _INNER_NUL.search(text):
        raise InputError(f"{name} is not a text table. Save it as CSV.")
    if not is_certain:
        notes.append(f"{name} is not plain UTF-8, and was read as {encoding}. If names look wrong, save it as UTF-8.")
    text = unicodedata.normalize("NFC", _UNSEEN.sub("", text))
    return [(number, line) for number, line in _lines(text) if not line.lstrip('"').startswith(("sep=", "```"))]


def _lines(text: str) -> list[Line]:
    """A line that ends within a quoted cell takes in those up to the closing quote."""
    physical = re.split(r"\r\r?\n|\n|\r", text)
    lines, index = [], 0
    while index < len(physical):
        line, last = physical[index], index
        while line.count('"') % 2 and re.search(r'(^|[,;\t|]) *"([^"]|"")*$', line):
            following = range(last + 1, min(last + _MOST_LINES_IN_A_CELL, len(physical)))
            closing = next((later for later in following if physical[later].count('"') % 2), None)
            if closing is None:
                # The cell may close on a line on which another opens.
                closing = next((later for later in following if re.match(r'[^"]*"[,;\t|]', physical[later])), None)
            if closing is None or not re.match(r'([^"]|"")*" *($|[,;\t|])', physical[closing]):
                break
            line, last = " ".join([line, *filter(None, physical[last + 1 : closing + 1])]), closing
        if line.strip():
            lines.append((index + 1, line))
        index = last + 1
    return lines


def split_line(line: str, separator: str) -> list[str]:
    if '"' in line:
        text = line.strip() if separator == " " else line
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise InputError("The table has a cell that is too long to be read. Save it again as CSV.") from None
    else:
        cells = line.split(None if separator == " " else separator)
    return [cell.strip() for cell in cells]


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
