"""Where each channel is drawn, and which channels are its neighbours."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from pydantic import BaseModel

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording import labels
from synchroscope.analysis.recording.channels import guess_kind, positions_of, standard_positions
from synchroscope.analysis.recording.electrodes import Cell, Electrode, Shape, group_electrodes
from synchroscope.analysis.recording.history import latest
from synchroscope.analysis.recording.model import BRAIN_TYPES, Kind
from synchroscope.analysis.recording.timeline import Inst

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


class Layout(BaseModel):
    """Scalp channels lie in the unit circle, nose up. Contacts lie on whole numbers, y downwards."""

    kind: Kind
    style: Literal["head", "cells"]
    places: dict[str, Place]
    panels: list[Panel] = []
    zones: dict[str, list[str]] = {}  # contacts that a clinician marked, by zone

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
        found: dict[str, list[str]] = {name: [] for name in names}
        if self.kind == "unknown":
            return found
        for name in placed:
            own = self.places[name]
            distances = {}
            for other in placed:
                place = self.places[other]
                if own.xyz and place.xyz:
                    distances[other] = math.dist(own.xyz, place.xyz)
                elif not own.xyz and own.electrode and own.electrode == place.electrode:
                    distances[other] = math.hypot(own.x - place.x, own.y - place.y)
            distances.pop(name, None)
            found[name] = sorted(distances, key=lambda other: round(distances[other], 9))[:N_NEIGHBOURS]
        return found


def _natural_order(name: str) -> tuple[int, str]:
    return len(name), name


def fit_sphere(points: Array) -> tuple[Array, float]:
    """The centre and radius of the head. Points that are few or in one plane get the standard head's."""
    if len(points) < 12 or np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[2] < 0.03:
        points = np.array(list(labels.scalp_positions().values()))
    solution = np.linalg.lstsq(np.c_[2 * points, np.ones(len(points))], (points**2).sum(axis=1))[0]
    return solution[:3], float(np.sqrt(solution[3] + solution[:3] @ solution[:3]))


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
        panels.append(
            Panel(name=electrode.name, kind="other" if is_loose else electrode.kind, shape=electrode.shape, x=x, y=y)
        )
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
    return Layout(kind=kind, style="cells", places=places, panels=panels)


def build_layout(
    types: Mapping[str, str], positions: Mapping[str, Array], shapes: Mapping[str, Shape], cells: Mapping[str, Cell]
) -> Layout:
    """The layout of the brain channels among `types`, bad ones included."""
    names = [name for name, kind in types.items() if kind in BRAIN_TYPES]
    positions = {name: np.asarray(positions[name]) for name in names if name in positions}
    kind = "intracranial" if cells else guess_kind(names, [types[name] for name in names], len(positions))
    if kind == "scalp":
        return _on_head(positions if len(positions) > len(names) / 3 else standard_positions(names))
    implanted = any(types[name] != "eeg" for name in names)
    contacts = [name for name in names if kind == "intracranial" and not (implanted and types[name] == "eeg")]
    return _in_cells(kind, names, group_electrodes(contacts, positions, shapes, cells), positions)


def layout_of(inst: Inst, shapes: Mapping[str, Shape] | None = None) -> Layout:
    known = {name: Shape(**shape) for name, shape in latest(inst, "shapes").items()}
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    return build_layout(types, positions_of(inst), {**known, **(shapes or {})}, latest(inst, "cells"))
