"""Where each channel is drawn, and which channels are its neighbours."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import BaseModel

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.memo import Memo
from synchroscope.analysis.errors import unknown_name
from synchroscope.analysis.recording.electrodes import caps, kinds, labels
from synchroscope.analysis.recording.electrodes.channels import positions_of
from synchroscope.analysis.recording.electrodes.contacts import (
    Electrode,
    Pair,
    Shape,
    Source,
    numbered_groups,
    pairs_apart,
)
from synchroscope.analysis.recording.electrodes.grouping import Cell, group_electrodes
from synchroscope.analysis.recording.electrodes.implant import Remembered, remember, remembered
from synchroscope.analysis.recording.electrodes.stated import BUILD_OF_TYPE, Statement
from synchroscope.analysis.recording.history import latest
from synchroscope.analysis.recording.model import BRAIN_TYPES, IMPLANT_TYPES, Kind
from synchroscope.analysis.recording.regions.labels import Region
from synchroscope.analysis.recording.timeline import Inst

_LONGITUDINAL_CHAINS = ("Fp1 F7 T7 P7 O1", "Fp1 F3 C3 P3 O1", "Fz Cz Pz", "Fp2 F4 C4 P4 O2", "Fp2 F8 T8 P8 O2")
N_NEIGHBOURS = 4
_OUTERMOST = 0.9  # of the head outline's radius


class Place(BaseModel):
    x: float
    y: float
    electrode: str = ""
    xyz: tuple[float, float, float] | None = None


class Panel(BaseModel):
    """One electrode among the cells. (x, y) is its top left cell."""

    name: str
    kind: str
    shape: Shape
    x: int
    y: int
    source: Source | None = None


class Layout(BaseModel):
    """Scalp channels lie in the unit circle, nose up. Contacts lie on whole numbers, y downwards."""

    kind: Kind
    style: Literal["head", "cells"]
    places: dict[str, Place]
    panels: list[Panel] = []
    zones: dict[str, list[str]] = {}  # contacts that a clinician marked, by zone
    regions: dict[str, Region] = {}  # by contact
    apart: list[Pair] = []  # contacts in cells side by side, which their coordinates put apart

    def ordered(self, names: Sequence[str]) -> list[str]:
        """Contacts by electrode and number; scalp channels from front to back."""
        if self.style == "head":
            order = sorted(self.places, key=lambda name: (-round(4 * self.places[name].y), self.places[name].x))
        else:
            order = list(self.places)
        return [name for name in order if name in names] + [name for name in names if name not in self.places]

    def neighbours(self, names: Sequence[str]) -> dict[str, list[str]]:
        """Each channel's four nearest among `names`. Without coordinates, only within its electrode."""
        placed = sorted((name for name in names if name in self.places), key=_natural_order)
        nearest: dict[str, list[str]] = {name: [] for name in names}
        if self.kind == "unknown" or not placed:
            return nearest
        places = [self.places[name] for name in placed]
        in_space = np.array([place.xyz or (np.nan,) * 3 for place in places])
        on_page = np.array([(place.x, place.y) for place in places])
        electrodes = np.array([place.electrode for place in places])
        for row, (name, here) in enumerate(zip(placed, places, strict=True)):
            spots = in_space if here.xyz else on_page
            distances = np.linalg.norm(spots - spots[row], axis=1).round(9)
            if not here.xyz:
                distances[(electrodes != here.electrode) | (electrodes == "")] = np.nan
            distances[row] = np.nan
            closest = np.argsort(distances, kind="stable")[:N_NEIGHBOURS]
            nearest[name] = [placed[other] for other in closest if not np.isnan(distances[other])]
        return nearest

    def _touch(self, first: str, second: str) -> bool:
        here, there = self.places[first], self.places[second]
        is_beside = abs(here.x - there.x) + abs(here.y - there.y) == 1
        is_apart = (first, second) in self.apart or (second, first) in self.apart
        return bool(here.electrode) and here.electrode == there.electrode and is_beside and not is_apart

    def adjacent(self, names: Sequence[str]) -> dict[str, list[str]]:
        """The contacts among `names` that touch each one on its own electrode. On a head, the four nearest."""
        if self.style == "head":
            return self.neighbours(names)
        by_cell = {(self.places[name].x, self.places[name].y): name for name in names if name in self.places}
        touching: dict[str, list[str]] = {name: [] for name in names}
        for (x, y), name in by_cell.items():
            around = [by_cell.get(cell) for cell in ((x, y - 1), (x - 1, y), (x + 1, y), (x, y + 1))]
            touching[name] = [other for other in around if other and self._touch(name, other)]
        return touching

    def bipolar_pairs(self) -> list[Pair]:
        """The longitudinal chains of the 10-20 system, or the contacts that touch along each line of an electrode."""
        if self.style == "head":
            return _chain_pairs(list(self.places))
        lines: list[list[str]] = []
        for name in self.places:  # They come line by line.
            if lines and self._touch(lines[-1][-1], name):
                lines[-1].append(name)
            else:
                lines.append([name])
        numbers = {name: n for group in numbered_groups(list(self.places)).values() for name, n in group.items()}
        # Where the numbering snakes back, the lower number still comes first.
        return [
            pair
            for line in lines
            for pair in pairwise(
                line[::-1] if numbers.get(line[0], 0) - numbers.get(line[-1], 0) == len(line) - 1 else line
            )
        ]


def _chain_pairs(names: Sequence[str]) -> list[Pair]:
    """Only channels with the same reference are paired, since only then does it cancel."""
    active = labels.active_names(names)
    sites = dict(zip(labels.modern_scalp_names(list(active.values())), names, strict=True))
    reference = {name: name.removeprefix(active[name]).lower() for name in names}
    chained = [pair for chain in _LONGITUDINAL_CHAINS for pair in pairwise(chain.split())]
    pairs = [(sites[first], sites[second]) for first, second in chained if first in sites and second in sites]
    return [(first, second) for first, second in pairs if reference[first] == reference[second]]


def _natural_order(name: str) -> tuple[int, str]:
    return len(name), name


def fit_sphere(points: Array) -> tuple[Array, float]:
    """The centre and radius of the head. Points that are few or in one plane get the standard head's."""
    if len(points) < 12 or np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[2] < 0.03:
        points = np.array(list(labels.scalp_positions().values()))
    return caps.sphere_through(points)


def _on_head(positions: Mapping[str, Array]) -> Layout:
    points = np.array(list(positions.values()))
    x, y, z = (points - fit_sphere(points)[0]).T
    from_vertex = np.arctan2(np.hypot(x, y), z)
    radius = _OUTERMOST * from_vertex / max(from_vertex.max(), np.pi / 2)
    flat = radius * np.exp(1j * np.arctan2(y, x))
    places = {
        name: Place(x=spot.real, y=spot.imag, xyz=tuple(point))
        for name, spot, point in zip(positions, flat, points, strict=True)
    }
    return Layout(kind="scalp", style="head", places=places)


def _pack(sizes: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
    """Top left corners for (columns, rows) boxes, each under a title row, in a compact picture."""
    best: tuple[float, list[tuple[int, int]]] = (math.inf, [])
    widest = max(columns for columns, _ in sizes)
    for width in range(widest, 4 * widest + 8):
        corners, x, y, bottom = [], 0, 0, 0
        for columns, rows in sizes:
            if x + columns > width:
                x, y = 0, bottom
            corners.append((x, y + 1))
            x, bottom = x + columns + 1, max(bottom, y + rows + 1)
        best = min(best, (max(width, bottom), corners), key=lambda option: option[0])
    return best[1]


def _in_cells(kind: Kind, names: Sequence[str], electrodes: list[Electrode], positions: Mapping[str, Array]) -> Layout:
    grouped = {name for electrode in electrodes for name in electrode.contacts}
    apart = pairs_apart(electrodes, positions)
    electrodes = sorted(electrodes, key=lambda electrode: -electrode.shape.rows)
    loose = None
    if others := [name for name in names if name not in grouped]:
        columns = min(len(others), max(math.ceil(math.sqrt(len(others))), 4))
        shape = Shape(rows=math.ceil(len(others) / columns), columns=columns)
        loose = Electrode("Other" if electrodes else "", "strip", {n: i for i, n in enumerate(others)}, shape)
        electrodes.append(loose)
    places, panels = {}, []
    corners = _pack([(e.shape.columns, e.shape.rows) for e in electrodes]) if electrodes else []
    for electrode, (x, y) in zip(electrodes, corners, strict=True):
        is_loose = electrode is loose
        panel = Panel(name=electrode.name, kind="other", shape=electrode.shape, x=x, y=y)
        if not is_loose:
            panel.kind, panel.source = electrode.kind, electrode.source
        panels.append(panel)
        # Coordinates count only if the whole electrode has them, so that its contacts are treated alike.
        measured = all(name in positions for name in electrode.contacts)
        for name, index in sorted(electrode.contacts.items(), key=lambda contact: contact[1]):
            row, column = electrode.shape.cell(index)
            places[name] = Place(
                x=x + column,
                y=y + row,
                electrode="" if is_loose else electrode.name or "contacts",
                xyz=tuple(positions[name]) if measured else None,
            )
    return Layout(kind=kind, style="cells", places=places, panels=panels, apart=apart)


def _electrodes(
    types: Mapping[str, str],
    positions: Mapping[str, Array],
    shapes: Mapping[str, Shape],
    cells: Mapping[str, Cell],
    known: Remembered,
) -> list[Electrode]:
    """The electrodes of an implant, given the types of its brain channels."""
    contacts = [name for name, kind in types.items() if kind != "eeg"] or list(types)
    arranged = [name for stem, group in numbered_groups(contacts).items() if stem in shapes for name in group]
    on_known = [name for electrode in known.electrodes for name in electrode.holding(contacts).contacts]
    strays = kinds.stray_leads(contacts, {*positions, *cells, *on_known}) | set(known.loose)
    contacts = [name for name in contacts if name not in strays or name in arranged]
    statements = {name: Statement(BUILD_OF_TYPE.get(types[name])) for name in contacts}
    return group_electrodes(contacts, positions, shapes, cells, statements, known.electrodes)


# Every job, and every page of traces, asks for the same one.
_layouts: Memo[Layout] = Memo(lambda _layout: 0, most_bytes=0, most_values=8)


def build_layout(
    types: Mapping[str, str],
    positions: Mapping[str, Array],
    shapes: Mapping[str, Shape],
    cells: Mapping[str, Cell],
    known: Remembered,
) -> Layout:
    """The layout of the brain channels among `types`, bad ones included. It is shared, and must not be changed."""
    places = [(name, *map(float, position)) for name, position in positions.items()]
    key = repr((types, places, shapes, cells, known))
    return _layouts.get(key, lambda: _new_layout(types, positions, shapes, cells, known))


def _new_layout(
    types: Mapping[str, str],
    positions: Mapping[str, Array],
    shapes: Mapping[str, Shape],
    cells: Mapping[str, Cell],
    known: Remembered,
) -> Layout:
    brain = {name: kind for name, kind in types.items() if kind in BRAIN_TYPES}
    names = list(brain)
    positions = {name: np.asarray(positions[name]) for name in names if name in positions}
    cap = None if positions else caps.biosemi_cap(list(types))
    kind = kinds.guess_kind(names, list(brain.values()), positions)
    if cells:
        kind = "intracranial"
    elif (cap or known.kind == "scalp") and not set(brain.values()) & set(IMPLANT_TYPES):
        kind = "scalp"
    if kind == "intracranial":
        return _in_cells(kind, names, _electrodes(brain, positions, shapes, cells, known), positions)
    if kind == "scalp":
        if len(positions) <= len(names) / 3:
            positions = caps.template_positions(names, cap)
        if positions and len(positions) >= len(names) / 3:
            return _on_head(positions)
    return _in_cells("unknown", names, [], {})


def _types_of(inst: Inst) -> dict[str, str]:
    return dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))


def regions_of(inst: Inst) -> dict[str, Region]:
    return {contact: Region(*region) for contact, region in latest(inst, "regions").items()}


def layout_of(inst: Inst, shapes: Mapping[str, Shape] | None = None) -> Layout:
    earlier = {name: Shape(**shape) for name, shape in latest(inst, "shapes").items()}
    shapes = {**earlier, **(shapes or {})}
    layout = build_layout(_types_of(inst), positions_of(inst), shapes, latest(inst, "cells"), remembered(inst))
    return layout.model_copy(update={"regions": regions_of(inst)})


def remember_layout(inst: Inst, shapes: Mapping[str, Shape]) -> Layout:
    """The layout with the user's shapes, kept in the history so that it outlasts a change of reference."""
    layout = layout_of(inst, shapes)
    titles = [panel.name for panel in layout.panels if panel.kind != "other"]
    # A saved shape can name channels that are no longer taken for an electrode.
    stems = numbered_groups(inst.ch_names)
    for title in shapes:
        if title not in titles and not all(stem in stems for stem in title.split("–")):
            raise unknown_name("electrode", title, titles)
    if titles and not (known := remembered(inst)).electrodes:
        brain = {name: kind for name, kind in _types_of(inst).items() if kind in BRAIN_TYPES}
        remember(inst, layout.kind, _electrodes(brain, positions_of(inst), {}, latest(inst, "cells"), known), [])
    return layout
