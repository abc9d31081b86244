"""Whose recording each file is: proposed from names, BIDS entities and a participants table, or read from a table."""

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path

from pydantic import BaseModel

from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.files.sources import TITLED_SUFFIXES, suffix_of
from synchroscope.analysis.recording.tables.cells import is_blank, line_numbers, plain_name, quoted
from synchroscope.analysis.recording.tables.headers import read_titled_table
from synchroscope.analysis.recording.tables.table import Table

_SUBJECT_TITLES = (
    *("participantid", "subject", "participant", "subjectid", "id", "sub", "subj", "subid", "subjid", "patientid"),
    *("subjectcode", "participantcode", "subjectnumber", "participantnumber", "subjectno", "patient", "proband", "vp"),
)
_GROUP_TITLES = ("group", "diagnosis", "cohort", "arm", "groupname", "studygroup", "dx", "gruppe", "groupe", "grupo")
_FILE_TITLES = ("file", "recording", "filename", "path", "filepath", "eegfile", "datafile", "datei", "fichier")
_CONDITION_TITLES = ("condition", "cond", "conditionname", "trialtype", "bedingung", "condicion")
_LOOSE_CONDITION_TITLES = ("task", "state", "treatment", "session", "ses", "visit", "timepoint", "phase", "stimulus")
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
    shared = len(
        list(takewhile(lambda parts: len(set(parts)) == 1, zip(*(p.parent.parts for p in paths), strict=False)))
    )
    names = ["/".join(path.parts[shared:])[: -len(suffix_of(path)) or None] for path in paths]
    return [re.sub(r"[-_](epo|raw|i?eeg)$", "", name) or name for name in names]


def _from_entities(paths: Sequence[Path]) -> list[Label] | None:
    named = [dict(re.findall(r"(?<![a-z])([a-z]+)-([a-zA-Z0-9]+)", "/".join(path.parts[-4:]))) for path in paths]
    if not all("sub" in entities for entities in named):
        return None
    varying = [key for key in _CONDITION_ENTITIES if len({entities.get(key) for entities in named}) > 1]
    return [
        Label(subject=f"sub-{entities['sub']}", condition=" ".join(entities[key] for key in varying if key in entities))
        for entities in named
    ]


def _split_once(stems: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """At the first word where the names differ, provided that some still share what comes before."""
    words = [list(_WORD.finditer(stem)) for stem in stems]
    for count in range(1, min(map(len, words))):
        heads = [stem[: parts[count - 1].end()] for stem, parts in zip(stems, words, strict=True)]
        if 1 < len(set(heads)) < len(stems):
            return heads, [stem[parts[count].start() :] for stem, parts in zip(stems, words, strict=True)]
    return None


def _from_names(stems: Sequence[str]) -> list[Label]:
    if not (halves := _split_once(stems)):
        return [Label(subject=stem) for stem in stems]
    heads, tails = halves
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


def _cells(table: Table, column: int | None) -> list[str]:
    return [""] * len(table.rows) if column is None else [cell * (not is_blank(cell)) for cell in table.texts(column)]


def _names(table: Table, column: int | None, keep_letters: bool = False) -> list[str]:
    """HC and hc are one name, spelt as it first comes. With `keep_letters`, A and a are two, as stimuli may be."""

    def plain(cell: str) -> str:
        is_kept = keep_letters and len(cell) == 1
        return cell if is_kept else plain_name(cell)

    first: dict[str, str] = {}
    cells = _cells(table, column)
    names = [first.setdefault(plain(cell), cell) for cell in cells]
    if merged := {
        f'"{cell[:40]}" as "{name[:40]}"': 0 for cell, name in zip(cells, names, strict=True) if cell != name
    }:
        table.notes.append(f"In {table.name}, read {listing(merged)}.")
    return names


def _note_empty(table: Table, names: Sequence[str], what: str) -> None:
    if any(names) and (lines := [line for line, name in zip(table.lines, names, strict=True) if not name]):
        table.notes.append(f"No {what} stands on {line_numbers(lines)} of {table.name}.")


def _participants_table(path: Path) -> Table:
    advice = 'Give it the columns "participant_id" and "group".'
    return read_titled_table(
        path, ("participant_id", *_SUBJECT_TITLES), advice, _GROUP_TITLES, "participant|subject|group"
    )


def participants_without(path: Path, going: Sequence[Path], staying: Sequence[Path]) -> list[list[str]] | None:
    """The table's titles and rows, less those about the recordings `going` alone. None if it has no such row."""
    table, paths = _participants_table(path), [*going, *staying]
    known_as = []
    for main, label in zip(paths, _from_entities(paths) or _from_names(_stems(paths)), strict=True):
        stated = _from_entities([main])
        names = [stated[0].subject] if stated else [label.subject.rpartition("/")[2], *main.parts]
        known_as.append({words[:n] for words in map(_identity, names) for n in range(1, len(words) + 1)})
    gone = set().union(*known_as[: len(going)]).difference(*known_as[len(going) :])
    subjects = _cells(table, table.find(*_SUBJECT_TITLES))
    rows = [row for row, subject in zip(table.rows, subjects, strict=True) if _identity(subject) not in gone]
    return [table.titles, *rows] if len(rows) < len(table.rows) else None


def read_participants(path: Path, notes: list[str] | None = None) -> dict[str, str]:
    """Each subject's group. What was skipped or guessed is added to `notes`."""
    table = _participants_table(path)
    subject_column, group_column = table.find(*_SUBJECT_TITLES), table.find(*_GROUP_TITLES)
    if group_column is None:
        if (group_column := table.find(*_CONDITION_TITLES)) is None:
            raise InputError(f'{path.name} has no column called "group". Rename the one that holds the groups.')
        table.notes.append(f'The groups come from the column "{table.title(group_column)}" of {path.name}.')
    subjects, names = _cells(table, subject_column), _names(table, group_column)
    groups: dict[str, str] = {}
    for line, subject, group in zip(table.lines, subjects, names, strict=True):
        if subject and groups.setdefault(subject, group) != group:
            raise InputError(f'Line {line} of {path.name} gives "{subject[:40]}" a second group. Keep one.')
    table.note_skipped([row for row, subject in enumerate(subjects) if not subject], "no subject")
    _note_empty(table, names, "group")
    table.note_unused({subject_column, group_column})
    if notes is not None:
        notes += table.notes
    return groups


def find_participants(recording: Path, top: Path | None = None) -> Path | None:
    """The table beside the recording, or at the top of its BIDS set; never above `top`."""
    for folder in list(recording.absolute().parents)[: _FOLDERS_UP + 1]:
        for path in (folder / f"participants{suffix}" for suffix in TITLED_SUFFIXES):
            if path.is_file() and (top is None or path.resolve().is_relative_to(top)):
                return path
        if not re.fullmatch(r"i?eeg|(sub|ses)-\w+", folder.name):
            break
    return None


def with_groups(
    labels: Sequence[Label], groups: Mapping[str, str], source: str, notes: list[str] | None = None
) -> list[Label]:
    known: dict[tuple[str, ...], set[str]] = {}
    for subject, group in groups.items():
        known.setdefault(_identity(subject), set()).add(group)

    def group_of(subject: str) -> str | None:
        words = _identity(subject.rpartition("/")[2])
        matches = next((known[words[:n]] for n in range(len(words), 0, -1) if words[:n] in known), set())
        return groups.get(subject, next(iter(matches)) if len(matches) == 1 else None)

    tabled = [group_of(label.subject) for label in labels]
    if all(group is None for group in tabled):
        raise InputError(
            f"No subject of {source} ({listing(groups, 3)}) is in the study "
            f"({listing(dict.fromkeys(label.subject for label in labels), 3)}). Make the names match."
        )
    pairs = list(zip(labels, tabled, strict=True))
    if notes is not None and (absent := [label.subject for label, group in pairs if group is None and not label.group]):
        notes.append(f"{source} has no row, or no single one, for {quoted(absent)}.")
    return [label if group is None else label.model_copy(update={"group": group}) for label, group in pairs]


def propose_labels(paths: Sequence[Path], tables: Sequence[Path] = ()) -> tuple[list[Label], list[str]]:
    """The labels, and notes on what was not used of the participants tables."""
    labels = _from_entities(paths) or _from_names(_stems(paths))
    notes: list[str] = []
    for table in tables:
        try:
            labels = with_groups(
                labels, read_participants(table, notes), table.name, notes if len(tables) == 1 else None
            )
        except InputError as error:
            notes.append(f"No groups were taken from {table.name}. {error}")
    return labels, notes


def guessed_from_names(paths: Sequence[Path]) -> set[str]:
    """The conditions and groups that are mere pieces of the names, and not stated by BIDS entities."""
    labels = [] if _from_entities(paths) else _from_names(_stems(paths))
    return {text for label in labels for text in (label.condition, label.group)}


def _condition_column(table: Table) -> int | None:
    if (column := table.find(*_CONDITION_TITLES)) is not None:
        return column
    columns = [column for column in map(table.find, _LOOSE_CONDITION_TITLES) if column is not None]
    column = next((column for column in columns if len(set(table.texts(column))) > 1), None)
    if column is not None:
        table.notes.append(f'The conditions come from the column "{table.title(column)}" of {table.name}.')
    return column


def read_design(path: Path, notes: list[str] | None = None) -> list[tuple[Path, Label]]:
    """A table with a row for each file, whose path counts from the table's folder."""
    advice = 'A design has the columns "file" and "subject", and "condition" or "group".'
    table = read_titled_table(path, _FILE_TITLES, advice, _SUBJECT_TITLES, "design|file")
    file_column, subject_column = table.find(*_FILE_TITLES), table.find(*_SUBJECT_TITLES)
    if subject_column is None:
        raise InputError(f'{path.name} has no column called "subject". {advice}')
    condition_column, group_column = _condition_column(table), table.find(*_GROUP_TITLES)
    files, subjects = _cells(table, file_column), _names(table, subject_column, keep_letters=True)
    conditions, groups = _names(table, condition_column, keep_letters=True), _names(table, group_column)
    rows = []
    for line, file, subject, condition, group in zip(table.lines, files, subjects, conditions, groups, strict=True):
        if not (file and subject):
            raise InputError(f"Line {line} of {path.name} lacks its file or its subject. Fill it in, or remove it.")
        rows.append((path.parent / file.replace("\\", "/"), Label(subject=subject, condition=condition, group=group)))
    _note_empty(table, conditions, "condition")
    table.note_unused({file_column, subject_column, condition_column, group_column})
    if notes is not None:
        notes += table.notes
    return rows


def is_design(path: Path) -> bool:
    return path.is_file() and suffix_of(path) in TITLED_SUFFIXES
