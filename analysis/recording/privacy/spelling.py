"""Cutting a text into words and numbers, and finding the dates in it, however they are spelled."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

Date = tuple[int, int, int]  # the last two digits of the year, which is often all that is written; month; day

_UNSPACED = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"  # In these scripts, each sign counts as a word.
_TOKEN = re.compile(rf"\d+|[{_UNSPACED}]|(?:[^\W\d_{_UNSPACED}][\u0300-\u036f]*)+")
_WITHOUT_ACCENT = str.maketrans("øłđıð", "oldid")
_SPELLED_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe", "æ": "ae", "œ": "oe"})
# In English, German, French, Spanish, Italian, Dutch and Portuguese. The first three letters or more count.
_MONTHS = (
    "january januar janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTH_BY_WORD = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_DATE_FILLERS = frozenset(["st", "nd", "rd", "th", "er", "of", "de", "del", "年", "月", "년", "월"])
_DATE_SEPARATOR = re.compile(r"[\s./,'’_\-–]{0,3}")  # A colon makes it a time of day.
_ORDERS = ((2, 1, 0), (2, 0, 1), (0, 1, 2))  # where the year, month and day stand


@dataclass(frozen=True)
class Token:
    text: str
    start: int
    stop: int


def folded(text: str) -> str:
    """Without case and accents."""
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_WITHOUT_ACCENT)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def spellings(word: str) -> set[str]:
    """Headers in ASCII write Müller as Muller or as Mueller."""
    return {folded(word), folded(unicodedata.normalize("NFC", word.casefold()).translate(_SPELLED_OUT))}


def tokens_of(text: str) -> list[Token]:
    """Runs of letters and runs of digits. A capital inside a word, as in szSmith or EEGSmith, starts a new one."""
    tokens = []
    for match in _TOKEN.finditer(text):
        word, first = match[0], 0
        for at in range(1, len(word)):
            if word[at].isupper() and (word[at - 1].islower() or word[at + 1 : at + 2].islower()):
                tokens.append(Token(word[first:at], match.start() + first, match.start() + at))
                first = at
        tokens.append(Token(word[first:], match.start() + first, match.end()))
    return tokens


def _readings(fields: Sequence[str]) -> set[Date]:
    """Every date that three fields can mean."""
    dates = set()
    for year, month, day in ([fields[place] for place in order] for order in _ORDERS):
        number = int(month) if month.isdecimal() and len(month) <= 2 else _MONTH_BY_WORD.get(folded(month), 0)
        is_year = year.isdecimal() and (len(year) == 2 or (len(year) == 4 and 1890 <= int(year) < 2100))
        if is_year and day.isdecimal() and len(day) <= 2 and 1 <= int(day) <= 31 and 1 <= number <= 12:
            dates.add((int(year) % 100, number, int(day)))
    return dates


def _compact_readings(digits: str) -> set[Date]:
    if not digits.isdecimal() or len(digits) not in (6, 8):
        return set()
    cuts = product((2, 4), (4, 6))
    return {date for one, two in cuts for date in _readings([digits[:one], digits[one:two], digits[two:]])}


def dates_in(text: str) -> Iterator[tuple[int, int, set[Date]]]:
    """Where each starts and stops, and the dates that it can mean."""
    tokens = tokens_of(text)
    for index, first in enumerate(tokens):
        if dates := _compact_readings(first.text):
            yield first.start, first.stop, dates
        fields, last = [first.text], first
        for token in tokens[index + 1 : index + 6]:
            if len(fields) == 3 or not _DATE_SEPARATOR.fullmatch(text[last.stop : token.start]):
                break
            fields += [token.text] * (token.text.lower() not in _DATE_FILLERS)
            last = token
        if len(fields) == 3 and (dates := _readings(fields)):
            yield first.start, last.stop, dates
