"""Whose recording each file is: proposed from names, BIDS entities and a participants table, or read from a table."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path

from pydantic import BaseModel

from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.sources import TABLE_SUFFIXES, suffix_of
from synchroscope.analysis.recording.tables import Table, is_missing, read_titled_table

_SUBJECT_TITLES = ("participantid", "subject", "participant", "subjectid", "id", "sub")
_GROUP_TITLES = ("group", "diagnosis", "cohort", "arm")
_FILE_TITLES = ("file", "recording", "filename", "path")
_CONDITION_ENTITIES = ("task", "ses", "acq", "cond")  # Runs are repeats, which are pooled.
_GROUP_WORDS = re.compile(r"control|ctrl|ctl|healthy|^hc|patient|^pat$|group|young|^old", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d_]+|\d+")
_FOLDERS_UP = 3  # from sub-01/ses-1/eeg to the top of a BIDS set


class Label(BaseModel):
    subject: str
    condition: str = ""
    group: str = ""


def _stems(paths: Sequence[Path]) -> list[str]:
    """Without the folders that all share, and the endings that formats ask for."""
    shared = len(list(takewhile(lambda own: len(set(own)) == 1, zip(*(p.parent.parts for p in paths), strict=False))))
    names = ["/".join(path.parts[shared:])[: -len(suffix_of(path)) or None] for path in paths]
    return [re.sub(r"[-_](epo|raw|i?eeg)$", "", name) or name for name in names]


def _from_entities(paths: Sequence[Path]) -> list[Label] | None:
    found = [dict(re.findall(r"(?<![a-z])([a-z]+)-([a-zA-Z0-9]+)", "/".join(path.parts[-4:]))) for path in paths]
    if not all("sub" in entities for entities in found):
        return None
    varying = [key for key in _CONDITION_ENTITIES if len({entities.get(key) for entities in found}) > 1]
    return [
        Label(subject=f"sub-{own['sub']}", condition=" ".join(own[key] for key in varying if key in own))
        for own in found
    ]


def _split_once(stems: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """At the first word where the names differ, provided that some still share what comes before."""
    words = [list(_WORD.finditer(stem)) for stem in stems]
    for count in range(1, min(map(len, words))):
        heads = [stem[: own[count - 1].end()] for stem, own in zip(stems, words, strict=True)]
        if 1 < len(set(heads)) < len(stems):
            return heads, [stem[own[count].start() :] for stem, own in zip(stems, words, strict=True)]
    return None


def _from_names(stems: Sequence[str]) -> list[Label]:
    if not (parts := _split_once(stems)):
        return [Label(subject=stem) for stem in stems]
    heads, tails = parts
    is_crossed, is_numbered = 1 < len(set(tails)) < len(stems), all(head[-1].isdigit() for head in heads)
    # control_01 and patient_01 are two people, and pairing them would be a silent mistake.
    names_groups = any(map(_GROUP_WORDS.search, heads)) or all(tail.isdigit() for tail in tails)
    if is_crossed and (is_numbered or not names_groups):
        if not is_numbered and all(re.search(r"\d", tail) for tail in tails):
            heads, tails = tails, heads
        return [Label(subject=head, condition=tail) for head, tail in zip(heads, tails, strict=True)]
    grouped = len(set(heads)) == 2 and not is_numbered
    return [Label(subject=stem, group=head * grouped) for stem, head in zip(stems, heads, strict=True)]


def _identity(subject: str) -> tuple[str, ...]:
    """A spreadsheet turns sub-01 and 01 into 1."""
    words = [word.lstrip("0") or "0" for word in _WORD.findall(subject.lower())]
    return tuple(words[1:] if len(words) > 1 and words[0] in ("sub", "subject", "s") else words)


def _cells(table: Table, titles: Sequence[str]) -> list[str]:
    column = table.find(*titles)
    return [""] * len(table.rows) if column is None else [cell * (not _is_blank(cell)) for cell in table.texts(column)]


def _names(table: Table, titles: Sequence[str]) -> list[str]:
    """Control and control are one group, spelt as it first comes. A and a may be two stimuli."""

    def plain(cell: str) -> str:
        return unicodedata.normalize("NFKC", cell).casefold().rstrip(".") if len(cell) > 2 else cell

    first: dict[str, str] = {}
    return [first.setdefault(plain(cell), cell) for cell in _cells(table, titles)]


def _is_blank(cell: str) -> bool:
    return is_missing(cell) and cell.lower() != "none"  # "none" is a likely name for a condition.


def read_participants(path: Path) -> dict[str, str]:
    """Each subject's group."""
    table = read_titled_table(
        path, ("participant_id", *_SUBJECT_TITLES), 'Give it the columns "participant_id" and "group".'
    )
    if table.find(*_GROUP_TITLES) is None:
        raise InputError(f'{path.name} has no column called "group". Rename the one that holds the groups.')
    groups: dict[str, str] = {}
    for line, subject, group in zip(
        table.lines, _cells(table, _SUBJECT_TITLES), _names(table, _GROUP_TITLES), strict=True
    ):
        if subject and groups.setdefault(subject, group) != group:
            raise InputError(f'Line {line} of {path.name} gives "{subject[:40]}" a second group. Keep one.')
    return groups


def find_participants(recording: Path, top: Path | None = None) -> Path | None:
    """The table beside the recording, or at the top of its BIDS set; never above `top`."""
    for folder in list(recording.absolute().parents)[: _FOLDERS_UP + 1]:
        for path in (folder / f"participants{suffix}" for suffix in TABLE_SUFFIXES):
            if path.is_file() and (top is None or path.resolve().is_relative_to(top)):
                return path
        if not re.fullmatch(r"i?eeg|(sub|ses)-\w+", folder.name):
            break
    return None


def with_groups(labels: Sequence[Label], groups: Mapping[str, str], source: str) -> list[Label]:
    known: dict[tuple[str, ...], set[str]] = {}
    for subject, group in groups.items():
        known.setdefault(_identity(subject), set()).add(group)

    def group_of(subject: str) -> str | None:
        words = _identity(subject.rpartition("/")[2])
        matches = next((known[words[:n]] for n in range(len(words), 0, -1) if words[:n] in known), set())
        return groups.get(subject, next(iter(matches)) if len(matches) == 1 else None)

    found = [group_of(label.subject) for label in labels]
    if all(group is None for group in found):
        raise InputError(
            f"No subject of {source} ({listing(groups, 3)}) is in the study "
            f"({listing(dict.fromkeys(label.subject for label in labels), 3)}). Make the names match."
        )
    return [
        own if group is None else own.model_copy(update={"group": group})
        for own, group in zip(labels, found, strict=True)
    ]


def propose_labels(paths: Sequence[Path], tables: Sequence[Path] = ()) -> tuple[list[Label], list[str]]:
    """The labels, and a note on each participants table that could not be used."""
    labels, notes = _from_entities(paths) or _from_names(_stems(paths)), []
    for table in tables:
        try:
            labels = with_groups(labels, read_participants(table), table.name)
        except InputError as error:
            notes.append(f"No groups were taken from {table.name}. {error}")
    return labels, notes


def read_design(path: Path) -> list[tuple[Path, Label]]:
    """A table with a row for each file, whose path counts from the table's folder."""
    advice = 'A design has the columns "file" and "subject", and "condition" or "group".'
    table = read_titled_table(path, _FILE_TITLES, advice)
    if table.find(*_SUBJECT_TITLES) is None:
        raise InputError(f'{path.name} has no column called "subject". {advice}')
    columns = [_cells(table, own) for own in (_FILE_TITLES, _SUBJECT_TITLES)]
    columns += [_names(table, own) for own in (("condition",), _GROUP_TITLES)]
    rows = []
    for line, file, subject, condition, group in zip(table.lines, *columns, strict=True):
        if not (file and subject):
            raise InputError(f"Line {line} of {path.name} lacks its file or its subject. Fill it in, or remove it.")
        rows.append((path.parent / file.replace("\\", "/"), Label(subject=subject, condition=condition, group=group)))
    return rows


def is_design(path: Path) -> bool:
    return path.is_file() and suffix_of(path) in TABLE_SUFFIXES
