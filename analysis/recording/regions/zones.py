"""The zones that a table marks: one made for that, or a recording's own table of channels or electrodes."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.tables.cells import folded, is_missing, plain_title, quoted, yes_or_no
from synchroscope.analysis.recording.tables.headers import read_titled_table
from synchroscope.analysis.recording.tables.names import (
    NAME_TITLES,
    contacts_of,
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


def _worded_columns(table: Table, name_columns: Collection[int]) -> list[int]:
    """Those that hold zones as words. There may be a "zone 1" and a "zone 2"."""
    titles = [plain_title(title).rstrip("s0123456789") for title in table.titles]
    if columns := [column for column, title in enumerate(titles) if title in _ZONE_TITLES]:
        return columns
    loose = [column for column in map(table.find, _LOOSE_ZONE_TITLES) if column is not None]
    naming_zones = [column for column in loose if any(_zones_in_cell(cell)[0] for cell in table.texts(column))]
    return [column for column in naming_zones if column not in name_columns][:1]


def zone_columns(table: Table) -> list[int]:
    """Those that state zones, in a table that was made for something else. Its free text may name none."""
    flagging = [column for spellings in _SPELLINGS.values() if (column := table.find(*spellings)) is not None]
    worded = _worded_columns(table, name_cells(table)[1])
    return flagging + [column for column in worded if any(_zones_in_cell(cell)[0] for cell in table.texts(column))]


def _by_contact(
    table: Table, contacts: Sequence[str], worded_columns: Sequence[int]
) -> tuple[dict[str, list[str]], list[str]]:
    """From a table with a row for each contact or range: the names by zone, and all names."""
    cells = name_cells(table)[0]
    names = names_by_row(cells, table, contacts)
    flag_columns = {zone: table.find(*spellings) for zone, spellings in _SPELLINGS.items()}
    rows = {
        zone: {row for row, flag in enumerate(table.flags(column)) if flag}
        for zone, column in flag_columns.items()
        if column is not None
    }
    unread: dict[str, list[str]] = {}
    for zone_column in worded_columns:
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


def zone_table(path: Path) -> Table:
    """A table that does nothing but mark zones."""
    titles, lists = (*NAME_TITLES, *_ZONE_OF), (*_ZONE_TITLES, *NAME_TITLES)
    return read_titled_table(path, titles, _ADVICE, (*_ZONE_OF, *_ZONE_TITLES, "zone1"), "zone|soz", lists)


def read_zones(
    path: Path, channels: Sequence[str], notes: list[str] | None = None
) -> tuple[dict[str, list[str]], list[str]]:
    """As `zones_in`, from a file. What else was skipped or guessed is added to `notes`."""
    zones = zones_in(table := zone_table(path), channels)
    if notes is not None:
        notes += table.notes
    return zones


def zones_in(table: Table, channels: Sequence[str]) -> tuple[dict[str, list[str]], list[str]]:
    """The marked contacts by zone, and the marked names that are not among `channels`."""
    contacts = contacts_of(channels)
    if table.find(*NAME_TITLES) is None:
        marked, names = _by_zone(table, contacts)
    else:
        name_columns = name_cells(table)[1]
        worded_columns = _worded_columns(table, name_columns)
        marked, names = _by_contact(table, contacts, worded_columns)
        table.note_unused({*name_columns, *worded_columns, *zone_columns(table)})
    if not marked:
        raise InputError(f"{table.name} marks no zone. {_ADVICE}")
    if not (matches := match_names(names, contacts)):
        raise no_name_matches(table.name, names, channels)
    return _matched(marked, matches, contacts)


def stated_zones(table: Table, channels: Sequence[str]) -> tuple[dict[str, list[str]], list[str]]:
    """As `zones_in`, from a table of channels or electrodes. Most of those mark nothing."""
    if not (columns := zone_columns(table)):
        return {}, []
    contacts = contacts_of(channels)
    worded_columns = [column for column in _worded_columns(table, name_cells(table)[1]) if column in columns]
    marked, names = _by_contact(table, contacts, worded_columns)
    return _matched(marked, match_names(names, contacts), contacts)


def _matched(
    marked: Mapping[str, Sequence[str]], matches: Mapping[str, int], contacts: Sequence[str]
) -> tuple[dict[str, list[str]], list[str]]:
    zones = {
        zone: list(dict.fromkeys(contacts[matches[name]] for name in listed if name in matches))
        for zone, listed in marked.items()
    }
    return zones, sorted({name for listed in marked.values() for name in listed if name not in matches})
