"""The flat views of an implant: which sides to show, what each holds, and where it stands in the figure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from synchroscope.analysis.anatomy.outlines import Side, Silhouette, seen_from
from synchroscope.analysis.anatomy.placing import Placement
from synchroscope.analysis.arrays import Array

_MARGIN = 0.07  # around each view, of the largest extent; it holds the labels
_NARROWEST = 0.45  # of the largest extent, so that a single shaft still has room for its title
_CLEAR = 0.03  # of the largest extent; contacts further apart do not cover each other


@dataclass(frozen=True, eq=False)
class Panel:
    """One view. Its coordinates are mm, plus the `shift` to its place in the figure."""

    side: Side
    spots: dict[str, Array]  # (right, up, nearness) of the contacts and channels that it shows
    silhouette: Silhouette | None
    low: Array  # (2,), the corner of its box
    high: Array
    shift: Array

    def at(self, names: Sequence[str]) -> Array:
        """(names, 2) in the figure."""
        return np.asarray(np.array([self.spots[name][:2] for name in names]).reshape(-1, 2) + self.shift)

    @property
    def box(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top, in the figure."""
        (left, bottom), (right, top) = (self.low + self.shift).tolist(), (self.high + self.shift).tolist()
        return left, right, bottom, top


def _hemispheres(placement: Placement, points: dict[str, Array]) -> dict[str, Side]:
    """The side view of each point. An electrode stays whole, though its tip may cross the midline."""
    if not placement.brain:  # Without a midline, all are seen from one side.
        return dict.fromkeys(points, "left" if np.mean([point[0] for point in points.values()]) < 0 else "right")
    middles = [mesh.vertices[:, 0].mean() for mesh in placement.brain.hemispheres.values()]
    midline = np.mean(middles) if len(middles) == 2 else 0
    x = {name: np.mean([points[contact][0] for contact in names]) for name, names in placement.members().items()}
    return {
        name: "left" if x.get(placement.electrodes[name], point[0]) < midline else "right"
        for name, point in points.items()
    }


@lru_cache(maxsize=16)
def panels_of(placement: Placement) -> tuple[Panel, ...]:
    """From each side that has contacts, from above and from the front."""
    points = placement.contacts | placement.channels
    hemispheres, panels = _hemispheres(placement, points), []
    sides: list[Side] = [*sorted(set(hemispheres.values())), "top", "front"]
    if not placement.brain and not np.ptp([point[2] for point in points.values()]):  # A table without z.
        sides = ["top"]
    for side in sides:
        names = [name for name in points if side in ("top", "front", hemispheres[name])]
        seen = seen_from(side, np.array([points[name] for name in names]))
        silhouette = placement.brain.silhouettes.get(side) if placement.brain else None
        covered = np.concatenate([seen[:, :2], *([silhouette.outline] if silhouette else [])])
        if placement.has_midline and side in ("top", "front"):
            covered = np.concatenate([covered, [[0, covered[0, 1]]]])
        low, high = np.nanmin(covered, axis=0), np.nanmax(covered, axis=0)
        panels.append(Panel(side, dict(zip(names, seen, strict=True)), silhouette, low, high, np.zeros(2)))
    extent = max(max(float((panel.high - panel.low).max()) for panel in panels), 1.0)
    margin = _MARGIN * extent * (1 if placement.brain else 2)
    pads = [margin + (_NARROWEST * extent - (panel.high - panel.low)).clip(0) / 2 for panel in panels]
    return tuple(replace(p, low=p.low - pad, high=p.high + pad) for p, pad in zip(panels, pads, strict=True))


@lru_cache(maxsize=16)
def clearest_first(placement: Placement) -> tuple[Panel, ...]:
    """By how many channels stand clear of the others. A view that lacks some comes last."""
    panels = panels_of(placement)
    clear = _CLEAR * max(float((panel.high - panel.low).max()) for panel in panels)

    def clarity(panel: Panel) -> float:
        if not panel.spots.keys() >= placement.channels.keys() or len(placement.channels) < 2:
            return -1.0
        spots = panel.at(list(placement.channels))
        return float(KDTree(spots).query(spots, k=2)[0][:, 1].clip(0, clear).mean())

    return tuple(sorted(panels, key=clarity, reverse=True))


def arranged(lines: Sequence[Sequence[Panel]], as_columns: bool = False) -> list[Panel]:
    """All on one scale: in rows from the top down, or in columns from the left. Each line is centred."""
    along, across = (np.array([0, -1]), np.array([1, 0]))[:: 1 if as_columns else -1]
    placed, start = [], 0.0
    for line in lines:
        sizes = np.array([panel.high - panel.low for panel in line])
        lengths, breadth = sizes @ np.abs(along), (sizes @ np.abs(across)).max()
        for panel, offset in zip(line, lengths.cumsum() - lengths / 2 - lengths.sum() / 2, strict=True):
            centre = offset * along + (start + breadth / 2) * across
            placed.append(replace(panel, shift=centre - (panel.low + panel.high) / 2))
        start += breadth
    return placed


def bounds(panels: Sequence[Panel]) -> tuple[list[float], list[float]]:
    left, right, bottom, top = np.array([panel.box for panel in panels]).T
    return [float(left.min()), float(right.max())], [float(bottom.min()), float(top.max())]


def pixels_per_mm(panels: Sequence[Panel], room: tuple[int, int]) -> float:
    x, y = bounds(panels)
    return min(room[0] / (x[1] - x[0]), room[1] / (y[1] - y[0]))


def spread(row: Sequence[Panel], room: tuple[int, int]) -> list[Panel]:
    """With the spare width between them, so that their titles have room."""
    left, right = bounds(row)[0]
    gap = (room[0] / pixels_per_mm(row, room) - (right - left)) / len(row)
    return [replace(panel, shift=panel.shift + np.array([place * gap, 0])) for place, panel in enumerate(row)]


def filling(panels: Sequence[Panel], room: tuple[int, int]) -> list[Panel]:
    """Arranged to be largest in this many pixels."""
    options = [
        arranged([panels]),
        arranged([line for line in (panels[:2], panels[2:]) if line]),
        arranged([panels[:2], *([panel] for panel in panels[2:])], as_columns=True),
    ]
    return max(options, key=lambda placed: pixels_per_mm(placed, room))
