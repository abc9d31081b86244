"""The shape of one electrode: as stated, else from its coordinates, else from its name and its numbers."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise, product
from typing import Literal

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.electrodes import geometry
from synchroscope.analysis.recording.electrodes.contacts import Electrode, Shape, Source
from synchroscope.analysis.recording.electrodes.geometry import MOST_LINES, Winding
from synchroscope.analysis.recording.electrodes.stated import Build, Size, Statement

Implant = Literal["shafts", "grids", "unclear"]  # what most of the electrodes around one are
LONGEST_STRIP = 8
LONGEST_SHAFT = 18
_LONGEST_STATED = {"strip": 10, "shaft": 24}  # Beyond this, a type was given to all channels alike.
_MOST_CONTACTS = 1024
_FEWEST_MEASURED = 6
_GRID_COLUMNS = {9: 3, 12: 6, 14: 7, 15: 5, 16: 4, 18: 6, 20: 5, 25: 5, 30: 6, 36: 6, 128: 16, 256: 16}
# What a grid must gain over a line, and a lattice over a grid, in `geometry.misfit`.
_LINE_BONUS, _LATTICE_COST = 5.0, 8.0
_DEEP_NAME = re.compile(r"d$|depth|lfp|seeg|hip|amy", re.IGNORECASE)


def _first_number(numbers: Iterable[int], is_deep: bool) -> int:
    """The number of the first contact, present or not. "AT49…AT64" carries on from the electrode before it."""
    ordered = sorted(numbers)
    lowest, highest = ordered[0], ordered[-1]
    span = highest - lowest + 1
    bank = (lowest - 1) // 8 * 8 + 1  # Amplifier inputs come in banks of eight.
    is_whole = len(ordered) >= max(4, 0.7 * span)
    if is_whole and bank - 1 > max(4, span / 4) and not (highest <= LONGEST_SHAFT and (is_deep or lowest != bank)):
        return bank if lowest - bank < 4 else lowest
    return lowest if lowest == 0 or highest > 2 * len(ordered) + 48 else 1


def _in_cells(name: str, contacts: Iterable[str], cells: Array, shape: Shape, source: Source, deep: bool) -> Electrode:
    indices = dict(zip(contacts, (cells @ [shape.run, 1]).tolist(), strict=True))
    is_line = min(shape.rows, shape.columns) == 1
    return Electrode(name, ("shaft" if deep else "strip") if is_line else "grid", indices, shape, source)


def _best_cells(
    numbers: Array, points: Array, options: Iterable[tuple[Winding, float]], allow_lattice: bool
) -> tuple[Array, int]:
    """The cells that fit the coordinates best, and the width of their lines. `points` is NaN where unknown."""
    placed = np.isfinite(points[:, 0])
    scored = [(geometry.misfit(w.cells(numbers[placed]), points[placed]) + cost, w) for w, cost in options]
    least, winding = min(scored, key=lambda option: option[0])
    lattice = geometry.lattice_cells(points[placed]) if allow_lattice else None
    if lattice is None or geometry.misfit(lattice, points[placed]) + _LATTICE_COST >= least:
        return winding.cells(numbers), winding.width
    width = int(lattice[:, 1].max()) + 1
    cells = np.full((len(numbers), 2), -1)
    cells[placed] = lattice
    return cells, width


def _is_measured(points: Array) -> bool:
    return len(np.unique(points[np.isfinite(points[:, 0])], axis=0)) >= max(_FEWEST_MEASURED, len(points) / 3)


def _with_cells(contacts: list[str], cells: Array) -> tuple[list[str], Array]:
    """Leave out the contacts that have no cell: on a lattice, those without coordinates."""
    has_cell = cells[:, 0] >= 0
    return [name for name, keep in zip(contacts, has_cell, strict=True) if keep], cells[has_cell]


def _numbers_and_points(group: Mapping[str, int], positions: Mapping[str, Array]) -> tuple[list[str], Array, Array]:
    contacts = sorted(group, key=group.__getitem__)
    numbers = np.array([group[name] for name in contacts])
    if np.ptp(numbers) >= _MOST_CONTACTS:  # These numbers are codes, not places.
        numbers = np.arange(1, len(numbers) + 1)
    return contacts, numbers, np.array([positions.get(name, np.full(3, np.nan)) for name in contacts], float)


def _of_stated_size(
    name: str, group: Mapping[str, int], size: Size, positions: Mapping[str, Array], deep: bool
) -> Electrode | None:
    """A size says neither which side the numbers run along nor whether they turn back. Coordinates do."""
    contacts, numbers, points = _numbers_and_points(group, positions)
    rows, columns = sorted(size) if 1 in size else size
    lowest, highest = int(numbers[0]), int(numbers[-1])
    starts = (min(lowest, 1), _first_number(numbers.tolist(), deep), lowest)
    first = next((start for start in starts if highest - start < rows * columns), None)
    if first is None or max(size) > MOST_LINES:
        return None
    cells, run = Winding(columns, first).cells(numbers), columns
    if rows > 1 and _is_measured(points):
        options = [
            (Winding(width, first, snakes), 2.0 * (width != columns) + 4 * snakes)
            for width, snakes in product((columns, rows), (False, True))
        ]
        for allow_lattice in (True, False):
            cells, run = _best_cells(numbers, points, options, allow_lattice)
            if run in size and cells[:, 0].max() < rows * columns // run:
                break
    shape = Shape(rows=rows, columns=columns, numbering="top-left-rows" if run == columns else "top-left-columns")
    return _in_cells(name, *_with_cells(contacts, cells), shape, "stated", deep)


def _stated_pieces(
    name: str, group: Mapping[str, int], sizes: tuple[Size, ...], positions: Mapping[str, Array], deep: bool
) -> list[Electrode]:
    """One electrode for each size, numbered in turn; none if the contacts do not fit."""
    pieces = {name: dict(group)}
    if len(sizes) > 1:
        starts = np.cumsum([_first_number(group.values(), deep), *(rows * columns for rows, columns in sizes)]).tolist()
        if max(group.values()) >= starts[-1]:
            return []
        pieces = {
            f"{name}{start}-{stop - 1}": {contact: n - start + 1 for contact, n in group.items() if start <= n < stop}
            for start, stop in pairwise(starts)
        }
    electrodes = [
        _of_stated_size(title, piece, size, positions, deep)
        for (title, piece), size in zip(pieces.items(), sizes, strict=True)
        if piece
    ]
    return [electrode for electrode in electrodes if electrode]


def _width_by_name(name: str, size: int, build: Build | None, implant: Implant) -> int:
    is_called_grid = "g" in name.lower()
    if build in ("grid", "surface"):
        is_grid = size > _LONGEST_STATED["strip"] or (build == "grid" and size >= 4)
    else:
        is_like_others = implant == "grids" and size == 16 and not _DEEP_NAME.search(name)
        is_grid = size > LONGEST_SHAFT or (size > 12 and implant != "shafts" and is_called_grid) or is_like_others
    if not is_grid:
        return size
    if size == 16 and not is_called_grid:  # A double strip.
        return 8
    usual = math.ceil(size / 2) if size <= 12 else 8 if size <= 128 else 16
    return _GRID_COLUMNS.get(size, usual)


def _of_unstated_size(
    name: str, group: Mapping[str, int], build: Build | None, positions: Mapping[str, Array], implant: Implant
) -> Electrode:
    contacts, numbers, points = _numbers_and_points(group, positions)
    seems_deep = (
        implant == "shafts" or bool(_DEEP_NAME.search(name)) or geometry.is_shaft(points[np.isfinite(points[:, 0])])
    )
    deep = build == "shaft" if build else seems_deep
    first = _first_number(numbers.tolist(), deep)
    size = int(numbers[-1]) - first + 1
    deep = deep or (build is None and size > LONGEST_STRIP)
    source: Source
    if size <= _LONGEST_STATED.get(build or "", 0):
        cells, width, source = Winding(size, first).cells(numbers), size, "stated"
    elif _is_measured(points):
        # A short or deep electrode is nearly always one line.
        line_bonus = _LINE_BONUS * (size <= LONGEST_STRIP or deep) * (build != "grid")
        options = list(geometry.windings(int(numbers[0]), int(numbers[-1]), first))
        options += [(Winding(size, first), -line_bonus)] * (size <= MOST_LINES)
        cells, width = _best_cells(numbers, points, options, allow_lattice=True)
        contacts, cells = _with_cells(contacts, cells)
        source = "coordinates"
    else:
        width = max(_width_by_name(name, size, build, implant), math.ceil(size / MOST_LINES))
        cells, source = Winding(width, first).cells(numbers), "names"
    return _in_cells(name, contacts, cells, Shape(rows=int(cells[:, 0].max()) + 1, columns=width), source, deep)


def _measured_pieces(
    whole: Electrode, group: Mapping[str, int], build: Build | None, positions: Mapping[str, Array], implant: Implant
) -> list[Electrode]:
    """The electrodes that coordinates show to share the name of `whole`; none if it is one."""
    contacts, numbers, points = _numbers_and_points({name: group[name] for name in whole.contacts}, positions)
    placed = np.isfinite(points[:, 0])
    if whole.source != "coordinates" or len(contacts) <= LONGEST_SHAFT or len(contacts) < len(group):
        return []
    cells = np.array([whole.shape.cell(whole.contacts[name]) for name in contacts])
    runs = geometry.separate_runs(numbers[placed], points[placed], cells[placed])
    starts = [min(int(numbers[0]), 1), *(int(numbers[placed][run.start]) for run in runs[1:]), int(numbers[-1]) + 1]
    pieces = []
    for start, stop in pairwise(starts) if runs else ():
        piece = {name: int(n) - start + 1 for name, n in zip(contacts, numbers, strict=True) if start <= n < stop}
        pieces.append(_of_unstated_size(f"{whole.name}{start}-{stop - 1}", piece, build, positions, implant))
    return pieces


@lru_cache(maxsize=256)
def _fitted(
    name: str,
    numbers: tuple[tuple[str, int], ...],
    statement: Statement,
    places: tuple[tuple[str, tuple[float, ...]], ...],
    implant: Implant,
    is_one: bool,
) -> list[Electrode]:
    """Cached, since every analysis of a recording that was not read here asks for its layout anew."""
    group, positions = dict(numbers), {contact: np.array(place) for contact, place in places}
    if statement.sizes and not (is_one and len(statement.sizes) > 1):
        is_long = max(map(max, statement.sizes)) > LONGEST_STRIP
        seems_deep = implant == "shafts" or is_long or bool(_DEEP_NAME.search(name))
        deep = statement.build == "shaft" if statement.build else seems_deep
        if pieces := _stated_pieces(name, group, statement.sizes, positions, deep):
            return pieces
    electrode = _of_unstated_size(name, group, statement.build, positions, implant)
    pieces = [] if is_one else _measured_pieces(electrode, group, statement.build, positions, implant)
    return pieces or [electrode]


def shape_electrode(
    name: str,
    group: Mapping[str, int],
    statement: Statement,
    positions: Mapping[str, Array],
    implant: Implant,
    is_one: bool,
) -> list[Electrode]:
    """The electrode with these numbered contacts, or its pieces unless it `is_one`.

    A stated size that the contacts do not fit is passed over.
    """
    places = tuple((contact, tuple(positions[contact].tolist())) for contact in group if contact in positions)
    return [replace(electrode) for electrode in _fitted(name, tuple(group.items()), statement, places, implant, is_one)]
