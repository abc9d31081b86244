"""An electrode and its contacts: how their names number them, and how a shape places them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.electrodes import geometry
from synchroscope.analysis.recording.electrodes.labels import active_names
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
# Where a shape comes from. A "table" gives each contact's cell; "stated" gives only the size.
Source = Literal["user", "table", "stated", "coordinates", "names"]
Pair = tuple[str, str]
_CONTACT = re.compile(r"(.*?)[ _-]?(\d{1,4})(['’]?)")
_INNER_NUMBER = re.compile(r"([^\W\d]+)_(\d{1,3})((?:_[^\W\d_]+)+)")  # as deep-brain leads have it: LFP_0_R_STN
_HYPHEN = re.compile("-")
# Contacts lie apart beyond this many pitches, and beyond this many deviations of the spacing.
_APART_PITCHES, _APART_DEVIATIONS = 1.8, 8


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
    contacts: dict[str, int]  # channel name: index for `Shape.cell`, from 0
    shape: Shape
    source: Source = "names"

    def _indices_by_number(self, capacity: int) -> dict[str, int]:
        """Count from 1 if the shape has room for that, as saved shapes expect; else from the electrode's start."""
        groups = list(numbered_groups(list(self.contacts)).values())
        if self.source == "table" or len(groups) != 1 or len(groups[0]) < len(self.contacts):
            return self.contacts
        numbers = groups[0]
        lowest, highest = min(numbers.values()), max(numbers.values())
        offsets = {number - self.contacts[name] for name, number in numbers.items()}
        first = offsets.pop() if len(offsets) == 1 else lowest
        if highest <= min(capacity, 2 * len(numbers) + 48):
            first = min(lowest, 1)
        indices = {name: number - first for name, number in numbers.items()}
        return indices if max(indices.values()) < max(capacity, 1024) else self.contacts

    def reshape(self, shape: Shape) -> None:
        if shape == self.shape:
            return
        capacity = shape.rows * shape.columns
        if (capacity, shape.run) != (self.shape.rows * self.shape.columns, self.shape.run):
            self.contacts = self._indices_by_number(capacity)
        if capacity < (size := max(self.contacts.values()) + 1):
            raise InputError(
                f"{self.name or 'The electrode'} has contacts up to number {size}, which do not fit in "
                f"{shape.rows} × {shape.columns}. Add rows or columns."
            )
        self.shape, self.source = shape, "user"
        if min(shape.rows, shape.columns) > 1:
            self.kind = "grid"
        elif self.kind == "grid":
            self.kind = "strip"

    def holding(self, names: Sequence[str]) -> Self:
        """The same electrode with the channels among `names`. A bipolar one takes its first contact's cell."""
        indices = {active: self.contacts[name] for name, active in active_names(list(self.contacts)).items()}
        indices |= self.contacts
        by_index: dict[int, str] = {}
        for name in sorted(names, key=lambda name: name not in indices):
            spellings = [name, *(first for first, _ in _halves(name))]
            if (index := next((indices[s] for s in spellings if s in indices), None)) is not None:
                by_index.setdefault(index, name)
        return replace(self, contacts={name: index for index, name in by_index.items()})

    def touching(self) -> list[Pair]:
        """The contacts in cells side by side, along the lines and across them."""
        by_cell = {self.shape.cell(index): name for name, index in self.contacts.items()}
        return [
            (name, by_cell[beside])
            for (row, column), name in by_cell.items()
            for beside in ((row, column + 1), (row + 1, column))
            if beside in by_cell
        ]


def _halves(name: str) -> Iterator[Pair]:
    return ((name[: hyphen.start()], name[hyphen.end() :]) for hyphen in _HYPHEN.finditer(name))


@lru_cache(maxsize=4096)
def split_contact(name: str) -> tuple[str, int] | None:
    """The electrode and number in "G12", "L'1" or "LFP_0_R". A bipolar "G1-G2" counts as its first contact."""
    name = _INNER_NUMBER.sub(r"\1\3_\2", name) if not _CONTACT.fullmatch(name) else name
    name = next((pair[0] for pair in _halves(name) if all(map(_CONTACT.fullmatch, pair))), name)
    match = _CONTACT.fullmatch(name)
    return (match[1].replace("’", "'") + ("'" if match[3] else ""), int(match[2])) if match else None


def numbered_groups(names: Sequence[str]) -> dict[str, dict[str, int]]:
    """The numbers of the contacts by electrode. Case does not matter; a repeated number is left out."""
    return {stem: dict(numbers) for stem, numbers in _numbered_groups(tuple(names)).items()}


@lru_cache(maxsize=256)
def _numbered_groups(names: tuple[str, ...]) -> dict[str, dict[str, int]]:
    groups: dict[str, dict[str, int]] = defaultdict(dict)
    spellings: dict[str, str] = {}
    for name, active in active_names(names).items():
        if contact := split_contact(active):
            group = groups[spellings.setdefault(contact[0].lower(), contact[0])]
            if contact[1] not in group.values():
                group[name] = contact[1]
    # In such names, U stands for a part that is unknown, so ECOG_U_SM and ECOG_L_SM may be one strip.
    for stem in [stem for stem in groups if "_U_" in stem]:
        pattern = "_".join("[^_]+" if part == "U" else re.escape(part) for part in stem.split("_"))
        fitting = [other for other in groups if other != stem and re.fullmatch(pattern, other)]
        if len(fitting) == 1 and set(groups[stem].values()).isdisjoint(groups[fitting[0]].values()):
            groups[fitting[0]] = groups.pop(stem) | groups[fitting[0]]
    return dict(groups)


def pairs_apart(electrodes: Sequence[Electrode], positions: Mapping[str, Array]) -> list[Pair]:
    """The contacts that are drawn side by side, though their coordinates put them apart."""
    points = [np.array([positions[name] for name in e.contacts if name in positions]) for e in electrodes]
    scatter = geometry.scatter(points)
    apart: list[Pair] = []
    for electrode, placed in zip(electrodes, points, strict=True):
        if len(placed) < 3:
            continue
        # Under a wrong shape most pairs lie apart, so the nearest contacts bound the pitch. Some rows are twice as far.
        widest_pitch = 2 * (np.median(geometry.nearest_distances(placed)) + scatter)
        pairs = [pair for pair in electrode.touching() if all(name in positions for name in pair)]
        is_along = {pair: abs(electrode.contacts[pair[0]] - electrode.contacts[pair[1]]) == 1 for pair in pairs}
        # Rows and columns can differ in pitch.
        for direction in set(is_along.values()):
            spans = {
                (a, b): np.linalg.norm(positions[a] - positions[b]) for a, b in pairs if is_along[a, b] == direction
            }
            pitch = min(np.median(list(spans.values())), widest_pitch)
            limit = max(_APART_PITCHES * pitch, pitch + _APART_DEVIATIONS * scatter)
            apart += [pair for pair, span in spans.items() if span > limit]
    return apart
