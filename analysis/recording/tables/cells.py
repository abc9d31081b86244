"""What one cell or title of a table says: nothing, a number, a name or a unit."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from synchroscope.analysis.errors import listing

SHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv", "#wert!")
_BLANK = frozenset({"", "n/a", "n.a.", "na", "<na>", "nan", "-nan", "nat", "-", "--", "–", "—", "?", *SHEET_ERRORS})
_MISSING = _BLANK | {"null", "none"}
_YES = ("yes", "y", "true", "t", "x", "+", "✓", "✔", "ja", "j", "wahr", "oui", "vrai", "si", "sí")
_NO = ("no", "n", "false", "f", "nein", "nee", "falsch", "non", "faux")

SECONDS_PER_UNIT = {
    **dict.fromkeys(("ns", "nsec", "nanosecond", "nanoseconds"), 1e-9),
    **dict.fromkeys(("us", "μs", "usec", "μsec", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ms", "msec", "msecs", "msek", "millis", "millisec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden", "secondes", "segundos"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten", "minutos"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "stunden", "heures", "horas"), 3600.0),
    **dict.fromkeys(("day", "days"), 86_400.0),
}
SAMPLE_UNITS = ("sample", "samples", "samp", "smp", "points", "pts")
METRES_PER_UNIT = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("cm", "centimeter", "centimeters", "centimetre", "centimetres"), 1e-2),
    **dict.fromkeys(("mm", "millimeter", "millimeters", "millimetre", "millimetres"), 1e-3),
    **dict.fromkeys(("um", "μm", "micron", "microns", "micrometer", "micrometers", "micrometre", "micrometres"), 1e-6),
}
_UNITS = frozenset({*SECONDS_PER_UNIT, *SAMPLE_UNITS, *METRES_PER_UNIT})

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_KEPT_AS_TEXT = re.compile(r"""'(.*)|="(.*)\"""")  # how spreadsheets protect a cell
_SPACED_THOUSANDS = re.compile(r"(?<=\d)['’ ](?=\d{3}(?!\d))")
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_MINUS_SIGNS = str.maketrans("−–", "--")
# A file whose only special character is a Western µ cannot be told from one in these scripts.
_MICRO_UNITS = {
    unit.encode("cp1252").decode(script): unit
    for unit in ("µV", "µv", "µs", "µm")
    for script in ("big5", "cp874", "cp932", "cp949", "gb18030")
}
_MICRO_UNIT = re.compile(rf"(?<![^\W_])({'|'.join(_MICRO_UNITS)})(?=(olts?|ec)?\b)")


def with_micro_signs(text: str) -> str:
    """With µV, µs and µm where a word is what another script makes of their bytes."""
    return text if text.isascii() else _MICRO_UNIT.sub(lambda unit: _MICRO_UNITS[unit[0]], text)


def is_blank(cell: str) -> bool:
    """For names, since a condition may well be called "none"."""
    return cell.lower() in _BLANK


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def yes_or_no(cell: str) -> bool | None:
    """None if the cell says neither. An empty cell says no."""
    if number := re.fullmatch(r"([01])([.,]0*)?(e\+?0+)?", folded(plain_number(cell))):
        return number[1] == "1"
    return True if cell.lower() in _YES else False if cell.lower() in _NO or is_missing(cell) else None


def plain_number(cell: str) -> str:
    """With a plain minus sign, and without the spaces or apostrophes that set thousands apart."""
    if _NUMBER.fullmatch(cell):
        return cell
    if kept := _KEPT_AS_TEXT.fullmatch(cell):
        cell = kept[1] or kept[2] or ""
    return _SPACED_THOUSANDS.sub("", unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS))


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(plain_number(cell)) is not None


def doubtful_mark(number: str) -> str | None:
    """The mark in a number such as 1,250 or 1.250, which may set off decimals or thousands."""
    doubtful = _DOUBTFUL.fullmatch(number)
    return doubtful[1] if doubtful else None


def thousands_mark(number: str) -> str | None:
    """The mark that beyond doubt sets off thousands, as in 1,250.5 or 1.250.000."""
    grouped = _GROUPED.fullmatch(number)
    return grouped[1] if grouped and not doubtful_mark(number) else None


def decimal_mark(number: str) -> str | None:
    """The decimal mark that the number shows beyond doubt."""
    if doubtful_mark(number) or not _NUMBER.fullmatch(number):
        return None
    if thousands := thousands_mark(number):
        return "," if thousands == "." else "."
    marks = re.findall("[.,]", number)
    return marks[0] if len(marks) == 1 else None


def folded(text: str) -> str:
    """Without case or accents. The micro sign becomes the Greek letter."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def plain_name(name: str) -> str:
    """What the spellings of one condition or group share, whatever their case, spaces or final period."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())


def plain_title(title: str) -> str:
    """A column title without its bracketed unit, case or punctuation: "Trial type" gives "trialtype"."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*?[)\]]", "", title)).lower()


@lru_cache(maxsize=2**15)  # Each cell is tried against every known title, for each file that shares its table.
def unit_after(name: str, title: str) -> str | None:
    """The unit that follows the name in a title such as "OnsetMs" or "time in min". None if it is another title.

    A name such as "*onset" allows anything before it.
    """
    plain = folded(plain_title(re.sub(r"\b[hms]\w{0,2}(:[hms]\w{0,2})+(\.\w+)?", "", title, flags=re.IGNORECASE)))
    if name.startswith("*"):
        name = name[1:]
        plain = plain[max(plain.rfind(name), 0) :]
    if not plain.startswith(name):
        return None
    rest = plain.removeprefix(name)
    return next((unit for unit in (rest, rest.removeprefix("in")) if unit in _UNITS), None if rest else "")


def bracketed(title: str) -> str:
    """What a title holds in brackets, folded."""
    return folded(" ".join(re.findall(r"[(\[]\s*(.*?)\s*[)\]]", title)))


def unit_of(title: str) -> str:
    """The unit in a title such as "Time (ms)" or "time_ms", in lower case."""
    unit = re.search(r"[(\[]\s*(.*?)\s*[)\]]|[_ ](ms|us|µs|ns|s|sec|mm|cm)$", title.lower())
    return (unit[1] or unit[2] or "") if unit else ""


def quoted(texts: Iterable[str], most: int = 8) -> str:
    """Cells for a sentence, each once."""
    return listing((f'"{text[:40]}"' for text in dict.fromkeys(texts)), most)


def line_numbers(numbers: Iterable[int]) -> str:
    """For a sentence, as in "lines 3, 7"."""
    texts = [str(number) for number in dict.fromkeys(numbers)]
    return f"line{'s' * (len(texts) > 1)} {listing(texts)}"
