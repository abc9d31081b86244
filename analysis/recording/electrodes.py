"""Grouping intracranial contacts into grids, strips and shafts by their names."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.settings import Settings

# The corner of the first contact, and whether the numbers run along rows or along columns.
Numbering = Literal[
    "top-left-rows",
    "top-right-rows",
    "bottom-left-rows",
    "bottom-right-rows",
    "top-left-columns",
    "top-right-columns",
    "bottom-left-columns",
    "bottom-right-columns",
]
_CONTACT = re.compile(r"(.*?)[ _-]?(\d{1,4})(['’]?)")
_GRID_COLUMNS = {16: 4, 20: 5, 25: 5, 30: 6, 36: 6, 128: 16, 256: 16}
_LONGEST_STRIP = 8
_LONGEST_SHAFT = 18
_MOST_CONTACTS = 1024
Cell = tuple[str, int, int]  # electrode, row, column


class Shape(Settings):
    rows: int = Field(ge=1, le=64, title="Rows")
    columns: int = Field(ge=1, le=64, title="Columns")
    numbering: Numbering = "top-left-rows"

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: object) -> object:
        """Accept (4, 8), "4x8" and "4x8:top-right-rows"."""
        parts = re.split("[x×:]", value, maxsplit=2) if isinstance(value, str) else value
        return dict(zip(cls.model_fields, parts, strict=False)) if isinstance(parts, list | tuple) else value

    @property
    def run(self) -> int:
        """How many contacts the numbering passes before it starts a new line."""
        return self.columns if self.numbering.endswith("rows") else self.rows

    def cell(self, index: int) -> tuple[int, int]:
        """The row and column of the contact that comes `index` after the first."""
        vertical, horizontal, along = self.numbering.split("-")
        row, column = divmod(index, self.run)[:: 1 if along == "rows" else -1]
        return (
            row if vertical == "top" else self.rows - 1 - row,
            column if horizontal == "left" else self.columns - 1 - column,
        )


@dataclass
class Electrode:
    name: str
    kind: Literal["grid", "strip", "shaft"]
    contacts: dict[str, int]  # channel name: place in the numbering, from 0
    shape: Shape

    @property
    def size(self) -> int:
        return max(self.contacts.values()) + 1

    def reshape(self, shape: Shape) -> None:
        if shape.rows * shape.columns < self.size:
            raise InputError(
                f"{self.name or 'The electrode'} has contacts up to number {self.size}, which do not fit in "
                f"{shape.rows} × {shape.columns}. Add rows or columns."
            )
        self.shape = shape
        if min(shape.rows, shape.columns) > 1:
            self.kind = "grid"
        elif self.kind == "grid":
            self.kind = "strip"


def split_contact(name: str) -> tuple[str, int] | None:
    """The electrode and number in "G12", "L'1" or "LFP_0". A bipolar "G1-G2" counts as its first contact."""
    first, _, second = name.partition("-")
    if _CONTACT.fullmatch(first) and _CONTACT.fullmatch(second):
        name = first
    found = _CONTACT.fullmatch(name)
    return (found[1].replace("’", "'") + ("'" if found[3] else ""), int(found[2])) if found else None


def numbered_groups(names: Sequence[str]) -> dict[str, dict[str, int]]:
    """The numbers of the contacts by electrode. Case does not matter; a repeated number is left out."""
    groups: dict[str, dict[str, int]] = defaultdict(dict)
    spellings: dict[str, str] = {}
    for name in names:
        if contact := split_contact(name):
            group = groups[spellings.setdefault(contact[0].lower(), contact[0])]
            if contact[1] not in group.values():
                group[name] = contact[1]
    return dict(groups)


def _lettered_rows(groups: Mapping[str, Mapping[str, int]]) -> list[str]:
    """The rows of a grid named A1…D8: three or more letters from A on, equally long."""
    longest = {name.upper(): max(group.values()) for name, group in groups.items() if min(group.values()) > 0}
    width = max(longest.get(letter, 0) for letter in "ABC")
    if not 3 <= width <= _LONGEST_STRIP:
        return []
    rows = []
    for letter in ascii_uppercase:
        if not width - 1 <= longest.get(letter, -1) <= width:
            break
        rows.append(next(name for name in groups if name.upper() == letter))
    return rows if len(rows) >= 3 else []


def _measured_columns(contacts: Mapping[str, int], positions: Mapping[str, Array]) -> int | None:
    """A grid's width: the step in numbering, beyond the next contact, that spans the least distance."""
    place = {index: positions[name] for name, index in contacts.items() if name in positions}
    distances = {}
    for step in range(2, min(len(place) // 2, 16) + 1):
        if spans := [np.linalg.norm(place[i] - place[i + step]) for i in place if i + step in place]:
            distances[step] = float(np.median(spans))
    width = min(distances, key=distances.__getitem__, default=2)
    return width if width > 2 else None


def _guess_electrode(name: str, group: Mapping[str, int], is_stereo: bool, positions: Mapping[str, Array]) -> Electrode:
    lowest, highest = min(group.values()), max(group.values())
    first = lowest if lowest == 0 or highest > 2 * len(group) + 48 else 1
    contacts = {contact: number - first for contact, number in group.items()}
    if highest - first >= _MOST_CONTACTS:  # These numbers are codes, not places.
        contacts = {contact: index for index, contact in enumerate(sorted(group, key=group.__getitem__))}
    size = max(contacts.values()) + 1
    if size > _LONGEST_SHAFT or (size > 12 and not is_stereo and "g" in name.lower()):
        usual = _GRID_COLUMNS.get(size, 8 if size <= 128 else 16)
        width = max(_measured_columns(contacts, positions) or usual, math.ceil(size / 64))
        return Electrode(name, "grid", contacts, Shape(rows=math.ceil(size / width), columns=width))
    deep = is_stereo or size > _LONGEST_STRIP or re.search(r"d$|depth|lfp|seeg|hip|amy", name.lower())
    return Electrode(name, "shaft" if deep else "strip", contacts, Shape(rows=1, columns=size))


def _tabled_electrodes(names: Sequence[str], cells: Mapping[str, Cell]) -> list[Electrode]:
    groups: dict[str, dict[str, Cell]] = defaultdict(dict)
    for name in names:
        if cell := cells.get(name) or cells.get(name.partition("-")[0]):
            groups[cell[0]][name] = cell
    electrodes = []
    for title, group in groups.items():
        first = min(1, *(min(cell[1:]) for cell in cells.values() if cell[0] == title))
        rows, columns = (np.max([c[1:] for c in cells.values() if c[0] == title], axis=0) - first + 1).tolist()
        contacts = {name: (row - first) * columns + column - first for name, (_, row, column) in group.items()}
        electrodes.append(
            Electrode(title, "grid" if rows > 1 else "strip", contacts, Shape(rows=rows, columns=columns))
        )
    return electrodes


def group_electrodes(
    names: Sequence[str],
    positions: Mapping[str, Array] | None = None,
    shapes: Mapping[str, Shape] | None = None,
    cells: Mapping[str, Cell] | None = None,
) -> list[Electrode]:
    """Guess the electrodes. `cells` from a table and `shapes` from the user overrule the guess.

    A shape for "A" says that A1, A2… are an electrode of their own, not one row of a lettered grid.
    """
    shapes = shapes or {}
    electrodes = _tabled_electrodes(names, cells or {})
    tabled = {name for electrode in electrodes for name in electrode.contacts}
    groups = numbered_groups([name for name in names if name not in tabled])
    primed = any("'" in name for name in groups)
    if not primed and (rows := _lettered_rows(groups)) and rows[0] not in shapes:
        title = f"{rows[0]}–{rows[-1]}"
        width = max(number for row in rows for number in groups[row].values())
        width = max(width, shapes[title].run) if title in shapes else width
        contacts = {c: r * width + n - 1 for r, row in enumerate(rows) for c, n in groups.pop(row).items()}
        electrodes.append(Electrode(title, "grid", contacts, Shape(rows=len(rows), columns=width)))
    long_ones = sum(_LONGEST_STRIP < max(group.values()) <= _LONGEST_SHAFT for group in groups.values())
    for name, group in groups.items():
        electrode = _guess_electrode(name, group, primed or long_ones >= 3, positions or {})
        if any(other.name == name for other in electrodes):
            electrode.name += " (rest)"
        electrodes.append(electrode)
    for electrode in electrodes:
        if electrode.name in shapes:
            electrode.reshape(shapes[electrode.name])
    return electrodes
