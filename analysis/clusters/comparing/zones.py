"""Contacts that a clinician has marked, and how far a group of channels overlaps with them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from scipy.stats import hypergeom

from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.tables.cells import folded, is_missing, plain_title, quoted, yes_or_no
from synchroscope.analysis.recording.tables.channel_rows import flags
from synchroscope.analysis.recording.tables.headers import read_titled_table
from synchroscope.analysis.recording.tables.names import (
    NAME_TITLES,
    match_names,
    name_cells,
    names_by_row,
    no_name_matches,
)
from synchroscope.analysis.recording.tables.table import Table

ZONES = {"onset": "Onset zone", "resected": "Resected", "eloquent": "Eloquent"}
# As plain titles, and as the words of a cell when they are joined.
_SPELLINGS = {
    "onset": (
        *("soz", "onset", "onsetzone", "seizureonset", "seizureonsetzone", "ictalonset", "ictalonsetzone", "ioz"),
        *("szonset", "issoz", "insoz", "anfallsursprung"),
    ),
    "resected": (
        *("resected", "resection", "rz", "resect", "resectedzone", "resectionzone", "resectedarea", "resectionarea"),
        *("isresected", "reseziert", "resektion"),
    ),
    "eloquent": ("eloquent", "eloquentcortex", "eloquentarea", "eloquentzone", "iseloquent"),
}
_ZONE_OF = {spelling: zone for zone, spellings in _SPELLINGS.items() for spelling in spellings}
_ZONE_TITLES = ("zone", "seizurezone", "statusdescription")
# These are tried only if no column is plainly one of zones.
_LOOSE_ZONE_TITLES = ("category", "class", "classification", "marking", "label", "region", "type", "status", "comment")
_NEGATIONS = ("no", "not", "non", "outside", "nicht")
_LONGEST_SPELLING = 3  # words
_ADVICE = 'Give it a column "name", and columns "soz", "resected" or "eloquent" that hold 1 or 0.'


def _zones_in_phrase(words: list[str]) -> set[str] | None:
    """None if any word is not understood, since "resection margin" or "possible SOZ" marks no zone."""
    zones: set[str] = set()
    while words:
        is_negated = words[0] in _NEGATIONS
        words = words[is_negated:]
        lengths = range(min(len(words), _LONGEST_SPELLING), 0, -1)
        if not (length := next((n for n in lengths if "".join(words[:n]) in _ZONE_OF), 0)):
            return None
        zones |= set() if is_negated else {_ZONE_OF["".join(words[:length])]}
        words = words[length:]
    return zones


def _zones_in_cell(cell: str) -> tuple[set[str], list[str]]:
    """The zones in a cell such as "SOZ + resected", and its phrases that name none."""
    zones, others = set(), []
    for phrase in [] if yes_or_no(cell) is False else re.split(r"[,;/+&|]|\b(?:and|und)\b", cell, flags=re.IGNORECASE):
        if (named := _zones_in_phrase(re.findall(r"[^\W_]+|\?", folded(phrase)))) is None:
            others.append(phrase.strip())
        zones |= named or set()
    return zones, others


def _zone_columns(table: Table, name_columns: Collection[int]) -> list[int]:
    """Those that hold zones as words. There may be a "zone 1" and a "zone 2"."""
    titles = [plain_title(title).rstrip("s0123456789") for title in table.titles]
    if columns := [column for column, title in enumerate(titles) if title in _ZONE_TITLES]:
        return columns
    loose = [column for column in map(table.find, _LOOSE_ZONE_TITLES) if column is not None]
    naming_zones = [column for column in loose if any(_zones_in_cell(cell)[0] for cell in table.texts(column))]
    return [column for column in naming_zones if column not in name_columns][:1]


def _by_contact(table: Table, contacts: Sequence[str]) -> tuple[dict[str, list[str]], list[str]]:
    """From a table with a row for each contact or range: the names by zone, and all names."""
    cells, name_columns = name_cells(table)
    names = names_by_row(cells, table, contacts)
    flag_columns = {zone: table.find(*spellings) for zone, spellings in _SPELLINGS.items()}
    rows = {
        zone: {row for row, flag in enumerate(flags(table, column)) if flag}
        for zone, column in flag_columns.items()
        if column is not None
    }
    unread: dict[str, list[str]] = {}
    for zone_column in (zone_columns := _zone_columns(table, name_columns)):
        for row, (zones, others) in enumerate(map(_zones_in_cell, table.texts(zone_column))):
            for zone in zones:
                rows.setdefault(zone, set()).add(row)
            for phrase in others:
                unread.setdefault(phrase, []).append(cells[row])
    if unread:
        phrases = listing((f"{quoted([phrase])} ({listing(marked, 4)})" for phrase, marked in unread.items()), 5)
        if not rows:
            raise InputError(f'{table.name} marks no zone with {phrases}. Write "soz", "resected" or "eloquent".')
        table.notes.append(f"Not a zone, so not marked: {phrases}.")
    table.note_skipped(sorted({row for marked in rows.values() for row in marked if not names[row]}), "no name")
    table.note_unused({*name_columns, *flag_columns.values(), *zone_columns})
    by_zone = {zone: [name for row in sorted(rows[zone]) for name in names[row]] for zone in ZONES if zone in rows}
    return by_zone, [name for listed in names for name in listed]


def _by_zone(table: Table, contacts: Sequence[str]) -> tuple[dict[str, list[str]], list[str]]:
    """The same from a table with a column of contacts for each zone."""
    columns = {zone: column for zone, titles in _SPELLINGS.items() if (column := table.find(*titles)) is not None}
    by_zone = {}
    for zone, column in columns.items():
        cells = [cell for cell in table.texts(column) if not is_missing(cell)]
        if cells and all(yes_or_no(cell) is not None for cell in cells):
            raise InputError(f'{table.name} has no column called "name". {_ADVICE}')
        by_zone[zone] = [name for listed in names_by_row(cells, table, contacts) for name in listed]
    table.note_unused(columns.values())
    return by_zone, [name for names in by_zone.values() for name in names]


def read_zones(
    path: Path, channels: Sequence[str], notes: list[str] | None = None
) -> tuple[dict[str, list[str]], list[str]]:
    """The marked contacts by zone, and the marked names that are not among `channels`.

    What else was skipped or guessed is added to `notes`.
    """
    titles, lists = (*NAME_TITLES, *_ZONE_OF), (*_ZONE_TITLES, *NAME_TITLES)
    table = read_titled_table(path, titles, _ADVICE, (*_ZONE_OF, *_ZONE_TITLES, "zone1"), "zone|soz", lists)
    # A table names contacts, though the recording may hold only their bipolar pairs.
    paired = [contact for name in channels if re.fullmatch(r"[^-]*\d'?-[^-]*\d'?", name) for contact in name.split("-")]
    contacts = list(dict.fromkeys([*channels, *paired]))
    marked, names = (_by_zone if table.find(*NAME_TITLES) is None else _by_contact)(table, contacts)
    if not marked:
        raise InputError(f"{path.name} marks no zone. {_ADVICE}")
    if not (matches := match_names(names, contacts)):
        raise no_name_matches(path.name, names, channels)
    if notes is not None:
        notes += table.notes
    zones = {
        zone: list(dict.fromkeys(contacts[matches[name]] for name in listed if name in matches))
        for zone, listed in marked.items()
    }
    return zones, sorted({name for listed in marked.values() for name in listed if name not in matches})


def channels_in(zone: Collection[str], channels: Sequence[str]) -> list[str]:
    """A bipolar channel is in a zone if either of its contacts is."""
    return [name for name in channels if name in zone or any(part in zone for part in name.split("-"))]


@dataclass
class Overlap:
    shared: int
    expected: float  # for as many contacts drawn at random
    p: float  # of sharing at least as many


def overlap(group: Collection[str], zone: Collection[str], channels: Sequence[str]) -> Overlap:
    inside = set(channels_in(zone, channels))
    shared, draw = len(inside & set(group)), hypergeom(len(channels), len(inside), len(group))
    return Overlap(shared, len(inside) * len(group) / len(channels), float(draw.sf(shared - 1)))
