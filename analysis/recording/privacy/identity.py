"""Who a header says the patient is, kept as digests, and where a text says the same."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import combinations, count, permutations, product
from typing import Literal, Self

from synchroscope.analysis.recording.files.text import readings
from synchroscope.analysis.recording.privacy.spelling import Token, dates_in, folded, spellings, tokens_of

Kind = Literal["name", "id", "birth date"]
Field = str | bytes | None
IDENTIFYING_TITLE = re.compile(r"name|birth|dob|(?<![a-z])id\b|patientid|subjectid|mrn|code|record", re.IGNORECASE)

# What headers hold in place of a name or beside it, and the particles of names.
_NO_NAMES = (
    "anon anonym anonyme anonymous anonymised anonymized deidentified removed redacted unknown unspecified none null "
    "nan na no not noname name firstname lastname surname first last new default demo dummy test patient pat pt "
    "subject subj sub participant control id mrn dob born sex male female age years yrs weight height kg cm "
    "startdate date dr md prof mr mrs ms jr sr de del der den di du da la van von al el the and of in on to"
)
# Words that say what happened. Alone they identify nobody, and the analysis acts on some of them.
_EVENT_WORDS = (
    "bad edge gap flat boundary seizure sz ictal preictal postictal interictal onset offset start stop end begin "
    "baseline spike spikes anfall crise eeg ecog seeg ecg ekg emg eog hv photic stim stimulus response trigger "
    "event marker trial cue target standard deviant go nogo error correct left right up down eyes open closed "
    "rest task sleep wake awake rem stage blink artifact artefact movement motor recording study session run off"
)
_HARMLESS = frozenset(f"{_NO_NAMES} {_EVENT_WORDS}".split())
_TITLES = ("mr", "mrs", "ms", "miss", "herr", "frau", "mme")
_ID_WORDS = ("id", "mrn", "pat", "patient", "pt", "sub", "subject")
_SHORTEST_CODE, _SHORTEST_NUMBER_IN_CODE, _SHORTEST_STEM = 4, 5, 4
_MOST_TOKENS, _MOST_WORDS = 12, 8  # in one match, and in one name
_WITHIN_MATCH = re.compile(r"[\W_]{0,3}")


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def _texts(fields: Iterable[Field]) -> Iterator[str]:
    for value in fields:
        if isinstance(value, bytes):
            yield from readings(value.partition(b"\0")[0])
        elif value:
            yield value


def _is_telling(word: str) -> bool:
    return len(word) > 1 and word not in _HARMLESS and bool(word.strip("x"))


def may_be_name(text: str) -> bool:
    """Whether it has a word that is not among those known to name nobody."""
    return any(len(word) > 2 and _is_telling(word) for word in map(folded, re.findall(r"[^\W\d_]+", text)))


def _name_keys(name: str) -> set[str]:
    """Its words, and the ways in which people join them: JohnSmith, jsmith, Mr Smith, Smiths, van den Berg."""
    words = [spellings(word) for word in re.findall(r"(?:[^\W\d_][\u0300-\u036f]*)+", name)][:_MOST_WORDS]
    telling = {word for variants in words for word in variants if _is_telling(word)}
    if not telling and all(word.isascii() for variants in words for word in variants):
        return set()
    keys = telling | {word + "s" for word in telling if len(word) >= _SHORTEST_STEM}
    keys |= {title + word for title in _TITLES for variants in words for word in variants if len(word) > 2}
    for first, second in permutations(words, 2):
        for one, other in product(first, second):
            if {one, other} & telling or not (one + other).isascii():
                keys.add(one + other)
            if other in telling and len(other) >= _SHORTEST_STEM:
                keys |= {one[0] + other, other + one[0]}
    plain = [min(variants) for variants in words]
    runs = (plain[first:stop] for first, stop in combinations(range(len(plain) + 1), 2))
    keys |= {"".join(run) for run in runs if telling.intersection(run)}
    return {key for key in keys if _is_telling(key)}


def _code_keys(code: str) -> set[str]:
    """A short code, such as 1 or P3, is also an event's or a contact's, so it counts only after a word such as ID."""
    pieces = [folded(token.text) for token in tokens_of(code)]
    if not (whole := "".join(pieces)).strip("0x"):
        return set()
    digits = "".join(filter(str.isdecimal, pieces))
    numbers = {form for run in (digits, *filter(str.isdecimal, pieces)) for form in (run, run.lstrip("0"))}
    keys = {word + whole for word in _ID_WORDS} | {n for n in numbers if len(n) >= _SHORTEST_NUMBER_IN_CODE}
    return keys | {whole} if len(whole) >= _SHORTEST_CODE else keys


@dataclass(frozen=True)
class Match:
    start: int
    stop: int
    kind: Kind


@dataclass(frozen=True)
class Person:
    """The patient alone, without staff or the number of a visit, as digests. It tells whose two files are."""

    names: frozenset[str] = frozenset()
    codes: frozenset[str] = frozenset()
    born: frozenset[str] = frozenset()  # every date that the header can mean
    record_numbers: frozenset[str] = frozenset()  # the codes that are too long for two studies to share

    @classmethod
    def of(cls, names: Iterable[str], codes: Iterable[str], born: Iterable[str]) -> Self:
        words = {word for name in names for word in re.findall(r"[^\W\d_]+", folded(name)) if may_be_name(word)}
        plain = {text for code in codes if (text := re.sub(r"[\W_]", "", folded(code))).strip("0x")}
        long = {code for code in plain if len(re.sub(r"\D", "", code).lstrip("0")) >= _SHORTEST_NUMBER_IN_CODE}
        return cls(*(frozenset(map(digest, texts)) for texts in (words, plain, born, long)))

    def is_not(self, other: "Person") -> bool:
        """Whether the headers contradict each other."""
        fields = (self.names, other.names), (self.codes, other.codes), (self.born, other.born)
        return any(own and others and own.isdisjoint(others) for own, others in fields)

    def is_same(self, other: "Person") -> bool:
        """Whether they state one record number, or one full name, and nothing speaks against it."""
        has_name = self.names == other.names and len(self.names) + bool(self.born & other.born) >= 2
        return not self.is_not(other) and (has_name or not self.record_numbers.isdisjoint(other.record_numbers))


@dataclass(frozen=True)
class Identity:
    kinds: dict[str, Kind] = field(default_factory=dict)  # by the digest of each spelling
    person: Person = Person()

    @classmethod
    def of(cls, *fields: Field, codes: Iterable[Field] = (), born: date | None = None) -> Self:
        """`fields` are one person's, and may mix names, numbers and a birth date. `codes` hold only numbers."""
        keys: dict[str, Kind] = {repr((born.year % 100, born.month, born.day)): "birth date"} if born else {}
        names: list[str] = []
        numbers: list[str] = []
        for text in _texts(fields):
            for start, stop, dates in list(dates_in(text)):
                keys |= dict.fromkeys(map(repr, dates), "birth date")
                if not text[start:stop].isdecimal():  # Digits alone may as well be a record number.
                    text = text[:start] + " " * (stop - start) + text[stop:]
            numbers += [chunk for chunk in re.split(r"[\s,;^=:]+", text) if re.search(r"\d", chunk)]
            numbers += re.findall(r"\d+(?: \d+)+", text)
            # The few letters beside a number are a hospital's or a study's.
            names.append(re.sub(r"\w+=|(?<![^\W\d_])[^\W\d_]{1,3}-?(?=\d)", " ", text))
        person = Person.of(names, numbers, keys)
        for name in (*names, " ".join(names)):
            for key in _name_keys(name):
                keys.setdefault(key, "name")
        for number in (*_texts(codes), *numbers):
            for key in _code_keys(number):
                keys.setdefault(key, "id")
        return cls({digest(key): kind for key, kind in keys.items()}, person)

    def __or__(self, other: "Identity") -> "Identity":
        """Both are masked. The patient is the left one's."""
        return Identity(other.kinds | self.kinds, self.person)

    def __bool__(self) -> bool:
        return bool(self.kinds)

    def _kind_of(self, text: str, tokens: list[Token]) -> Kind | None:
        start, stop = tokens[0].start, tokens[-1].stop
        joined = "".join(token.text for token in tokens)
        if len(joined) <= 3 and joined.isascii() and text[stop : stop + 1].isdecimal():
            return None  # a contact, such as LI3
        if joined.isdecimal() and len(tokens) > 1 and len(joined) <= _SHORTEST_NUMBER_IN_CODE:
            return None  # a measure, such as 10.25
        if len(tokens) == 1 and folded(text[start:stop]) in _HARMLESS:
            return None
        forms = spellings(joined) | {joined.lstrip("0")}
        kind = next((kind for form in sorted(forms) if (kind := self.kinds.get(digest(form)))), None)
        return None if kind == "name" and "/" in text[start:stop] else kind  # Each tag of an event is masked alone.

    def _candidates(self, text: str) -> Iterator[Match]:
        for start, stop, dates in dates_in(text):
            if any(digest(repr(one)) in self.kinds for one in dates):
                yield Match(start, stop, "birth date")
        tokens = tokens_of(text)
        for first in range(len(tokens)):
            for last in range(first, min(first + _MOST_TOKENS, len(tokens))):
                if last > first and not _WITHIN_MATCH.fullmatch(text[tokens[last - 1].stop : tokens[last].start]):
                    break
                if kind := self._kind_of(text, tokens[first : last + 1]):
                    yield Match(tokens[first].start, tokens[last].stop, kind)

    def matches(self, text: str) -> list[Match]:
        """In order. Those that overlap are one, and so are the words of a name."""
        merged: list[Match] = []
        for match in sorted(self._candidates(text) if self else (), key=lambda match: match.start):
            last = merged[-1] if merged else None
            continues_name = last and last.kind == match.kind == "name" and not text[last.stop : match.start].strip()
            if last and (match.start < last.stop or continues_name):
                merged[-1] = Match(last.start, max(last.stop, match.stop), last.kind)
            else:
                merged.append(match)
        return merged

    def masked(self, text: str, number: int = 1) -> str:
        """A `number` above 1 tells apart texts that would otherwise become equal."""
        for match in reversed(self.matches(text)):
            text = f"{text[: match.start]}[{match.kind}{f' {number}' * (number > 1)}]{text[match.stop :]}"
        return text

    def masked_apart(self, texts: Iterable[str]) -> dict[str, str]:
        """Each text as masked, with numbers where two would otherwise become one."""
        masks = {text: text for text in texts}
        taken = set(masks)
        for text in filter(self.matches, masks):
            masks[text] = next(mask for number in count(1) if (mask := self.masked(text, number)) not in taken)
            taken.add(masks[text])
        return masks
