"""Electrode positions from a table of coordinates or of rows and columns, or from a montage file."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.electrodes import labels
from synchroscope.analysis.recording.electrodes.coordinates import (
    CoordinateSystem,
    metres_per_unit,
    outside_the_head,
    turn_by_landmarks,
    turn_to_ras,
)
from synchroscope.analysis.recording.electrodes.grouping import Cell
from synchroscope.analysis.recording.model import Kind, Recording
from synchroscope.analysis.recording.regions.applying import anatomy_columns
from synchroscope.analysis.recording.regions.columns import region_columns
from synchroscope.analysis.recording.tables.cells import (
    METRES_PER_UNIT,
    bracketed,
    folded,
    is_missing,
    line_numbers,
    unit_after,
)
from synchroscope.analysis.recording.tables.channel_rows import GROUP_TITLES, copy_texts, rows_by_channel
from synchroscope.analysis.recording.tables.headers import read_titled_table
from synchroscope.analysis.recording.tables.names import (
    NAME_TITLES,
    contacts_of,
    match_names,
    name_cells,
    no_name_matches,
)
from synchroscope.analysis.recording.tables.table import Table

MONTAGE_SUFFIXES = (".loc", ".locs", ".eloc", ".sfp", ".elc", ".elp", ".bvef", ".csd")
_SPACE_WORDS = {"mni": "MNI", "mni152": "MNI152", "mni305": "MNI305", "tal": "Talairach", "talairach": "Talairach"}
# The titles of the three coordinates, and what they say of themselves.
_COORDINATE_TITLES = {
    ("x", "y", "z"): CoordinateSystem(),
    **{
        tuple(pattern.format(word=word, axis=axis) for axis in "xyz"): CoordinateSystem(space, axes=space and "RAS")
        for word, space in {**_SPACE_WORDS, **dict.fromkeys(("coord", "coordinate", "pos", "position", "loc"))}.items()
        for pattern in ("{word}{axis}", "{axis}{word}")
    },
    ("r", "a", "s"): CoordinateSystem(axes="RAS"),
    ("l", "p", "s"): CoordinateSystem(axes="LPS"),
}
_ROW_TITLES, _COLUMN_TITLES = ("row", "gridrow", "zeile"), ("col", "column", "gridcol", "gridcolumn", "spalte")
_ADVICE = 'Give it the columns "name", and "x", "y" and "z", or "row" and "col".'
_GRID_SIZE = 64
_FEWEST_TO_JUDGE_SIZE = 6


def _cells(table: Table, rows: Mapping[int, int], columns: list[int]) -> dict[int, Cell]:
    places, group_column = np.column_stack([table.numbers(column) for column in columns]), table.find(*GROUP_TITLES)
    cells: dict[int, Cell] = {}
    for channel, row in rows.items():
        if np.isfinite(places[row]).all():
            group = "Grid" if group_column is None else table.rows[row][group_column]
            cell = (group, int(places[row, 0]), int(places[row, 1]))
            if cell in cells.values() or not np.isin(places[row], np.arange(_GRID_SIZE)).all():
                raise InputError(
                    f"Line {table.lines[row]} of {table.name} names a cell that is taken or lies outside "
                    f'0 to {_GRID_SIZE - 1}. Correct it, or add a "group" column to tell electrodes apart.'
                )
            cells[channel] = cell
    return cells


def _coordinate_titles(table: Table) -> tuple[str, ...] | None:
    has_both = (titles for titles in _COORDINATE_TITLES if None not in map(table.find, titles[:2]))
    return next((titles for titles in has_both if titles[0] not in "rl" or table.find("s") is not None), None)


def _stated_numbers(table: Table, titles: tuple[str, ...]) -> tuple[Array, str]:
    """The coordinates (rows, 3) as written, and the unit that the table gives them."""
    places, units = np.full((len(table.rows), 3), np.nan), set()
    for axis, title in enumerate(titles):
        if (column := table.find(title)) is None:
            continue
        units |= {unit_after(title, table.titles[column]), *re.findall(r"\w+", bracketed(table.titles[column]))}
        amounts = [re.fullmatch(r"(.*\d) ?([cmuμ]?m)", folded(cell)) for cell in table.texts(column)]
        units |= {amount[2] for amount in amounts if amount}
        cells = [amount[1] if amount else cell for amount, cell in zip(amounts, table.texts(column), strict=True)]
        places[:, axis] = table.numbers(column, cells)
    if (unit_column := table.find("unit")) is not None:
        units |= set(map(folded, table.texts(unit_column)))
    by_size = {METRES_PER_UNIT[unit]: unit for unit in units if unit and unit in METRES_PER_UNIT}
    if len(by_size) > 1:
        raise InputError(f"{table.name} mixes {listing(sorted(by_size.values()))}. Give all coordinates in one unit.")
    return places, next(iter(by_size.values()), "")


def _coordinates(
    table: Table, titles: tuple[str, ...], names: list[str], system: CoordinateSystem, kind: Kind
) -> Array:
    """The coordinates (rows, 3) in m, with x to the right and y to the front as far as that is stated."""
    places, unit = _stated_numbers(table, titles)
    if np.isnan(places[:, 2]).all() and np.isfinite(places).any():
        if kind == "scalp":
            raise InputError(f"{table.name} has no z, which positions on the scalp need. {_ADVICE}")
        places[:, 2] = 0
        table.notes.append(f"{table.name} has no z, so its contacts were taken to lie in one plane.")
    # A few contacts may truly lie close to a template's origin, so only more can show that its unit is wrong.
    space = system.space if np.isfinite(places).all(axis=1).sum() >= _FEWEST_TO_JUDGE_SIZE else None
    places *= metres_per_unit(places, unit or system.unit, kind, table.name, table.notes, space)
    if (is_outside := outside_the_head(places)).any():
        lines = line_numbers(np.array(table.lines)[is_outside].tolist())
        table.notes.append(f"Some coordinates in {table.name} lie too far from the rest, and were not used ({lines}).")
        places[is_outside] = np.nan
    if system.axes:
        return places @ turn_to_ras(system.axes)
    for landmarks in (dict(zip(names, places, strict=True)), system.landmarks or {}):
        if kind == "scalp" and (turn := turn_by_landmarks(landmarks)) is not None:
            table.notes.append(f"The positions in {table.name} were turned by the nasion and the ears.")
            return np.asarray(places @ turn)
    return places


def _midpoints(recording: Recording, names: list[str], places: Array, placed: Mapping[int, int]) -> dict[int, Array]:
    """A bipolar channel that has no row lies halfway between its contacts."""
    pairs = {c: labels.strip_label(label).split("-") for c, label in enumerate(recording.labels) if c not in placed}
    rows = match_names([contact for pair in pairs.values() for contact in pair], names)
    ends = {
        c: places[[rows[n] for n in pair]] for c, pair in pairs.items() if len(pair) == 2 and rows.keys() >= {*pair}
    }
    return {channel: both.mean(axis=0) for channel, both in ends.items() if both.any(axis=1).all()}


def _state(
    recording: Recording, places: Mapping[int, Array], source: str, space: str | None, cells: dict[int, Cell]
) -> None:
    """A table's coordinates replace all of the file's own."""
    stated = recording.stated
    stated.positions_source, stated.cells = source, cells
    if known := {channel: place for channel, place in places.items() if np.isfinite(place).all()}:
        stated.positions, stated.space = known, space


def _cell_columns(table: Table) -> list[int]:
    columns = [column for column in (table.find(*_ROW_TITLES), table.find(*_COLUMN_TITLES)) if column is not None]
    return columns if len(columns) == 2 else []


def has_positions(table: Table) -> bool:
    return bool(_coordinate_titles(table) or _cell_columns(table))


def _from_table(recording: Recording, table: Table, system: CoordinateSystem, kind: Kind) -> None:
    titles, cell_columns = _coordinate_titles(table), _cell_columns(table)
    coordinate_columns = [column for title in titles or () if (column := table.find(title)) is not None]
    if not has_positions(table) and not region_columns(table):
        raise InputError(f"{table.name} has no positions. {_ADVICE}")
    table.typed_numbers = [*coordinate_columns, *cell_columns]
    names, name_columns = name_cells(table)
    rows = rows_by_channel(recording, table, [[name] if name else [] for name in names], table.typed_numbers)

    cells = _cells(table, rows, cell_columns) if cell_columns else {}
    places: dict[int, Array] = {}
    if titles and system.is_in_pixels:
        table.notes.append(f"The coordinates in {table.name} are the pixels of a picture, and were not used.")
    elif titles:
        by_titles = _COORDINATE_TITLES[titles]
        system = replace(system, space=by_titles.space or system.space, axes=by_titles.axes or system.axes)
        coordinates = _coordinates(table, titles, names, system, kind)
        if places := _midpoints(recording, names, coordinates, rows):
            table.notes = [note for note in table.notes if not note.startswith("Named in")] if not rows else table.notes
            table.notes.append(f"Placed {counted(len(places), 'bipolar channel')} halfway between the two contacts.")
        places |= {channel: coordinates[row] for channel, row in rows.items()}
    if (
        not rows
        and not places
        and not match_names(names, contacts_of([labels.strip_label(label) for label in recording.labels]))
    ):
        raise no_name_matches(table.name, names, recording.inst.ch_names)

    stated = recording.stated
    described = [table.find(*GROUP_TITLES), table.find("type", "electrodetype"), table.find("dimension")]
    for column, texts in zip(described, (stated.groups, stated.electrode_types, stated.dimensions), strict=True):
        copy_texts(recording, table, rows, column, texts)
    table.note_unused({*name_columns, *table.typed_numbers, *described, table.find("unit"), *anatomy_columns(table)})
    recording.notes += table.notes
    if has_positions(table):
        _state(recording, places, table.name, system.space, cells)
    else:
        recording.notes.append(f"{table.name} has regions, but no positions.")


def _from_montage(recording: Recording, path: Path) -> None:
    positions = labels.head_positions(mne.channels.read_custom_montage(path))
    matches = match_names(list(positions), recording.labels, recording.inst.ch_names)
    if not matches:
        raise no_name_matches(path.name, list(positions), recording.inst.ch_names)
    if unknown := [name for name in positions if name not in matches and not is_missing(name)]:
        recording.notes.append(f"Named in {path.name}, but not in the recording: {listing(unknown)}.")
    places = {matches[name]: place for name, place in positions.items() if name in matches}
    _state(recording, places, path.name, None, {})


def apply_positions(recording: Recording, path: Path, system: CoordinateSystem, kind: Kind) -> Table | None:
    """State the positions in a table, which is returned, or in a montage.

    `system` is what the files beside the table state; the table's own titles beat it. `kind` helps to judge the unit.
    """
    if path.suffix.lower() in MONTAGE_SUFFIXES:
        _from_montage(recording, path)
        return None
    companions = (*(titles[0] for titles in _COORDINATE_TITLES), *_ROW_TITLES)
    table = read_titled_table(path, NAME_TITLES, _ADVICE, companions, "electrode|position|coord")
    _from_table(recording, table, system, kind)
    return table
