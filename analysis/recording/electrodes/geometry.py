"""The rows and columns of an electrode, from the coordinates of its contacts.

Coordinates that were warped to a template brain miss by half the pitch or more. So an arrangement is judged by all
the distances within the electrode at once, and never by single neighbours. Nothing here depends on the unit.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from synchroscope.analysis.arrays import Array

MOST_LINES = 64  # rows, or columns
_MOST_COMPARED = 96  # contacts; the cost grows with their square
_LEAST_STRESS = 0.004  # Bending alone leaves this much, so less is no better.
_CLEAN_STRESS = 0.02
_BROKEN_LINK = 3.0  # pitches
_FEWEST_IN_RUN = 4
_USUAL_WIDTHS = (4, 5, 6, 8, 16)
_LATTICE_TOLERANCE = 0.6  # of the pitch
_LATTICE_SEEDS = 6
_FEWEST_FOR_LATTICE = 6
# Beside a contact, diagonal to it, and across a missing one.
_LATTICE_STEPS = np.array([step for step in product(range(-2, 3), repeat=2) if 0 < np.abs(step).sum() <= 2])


@dataclass(frozen=True)
class Winding:
    """How numbers fill a grid: in lines of `width` from the number `first` on, perhaps back and forth."""

    width: int
    first: int
    snakes: bool = False

    def cells(self, numbers: Array) -> Array:
        """(contact, 2): the line of each contact, and its place along the line."""
        line, along = np.divmod(numbers - self.first, self.width)
        return np.column_stack([line, np.where(self.snakes & (line % 2 == 1), self.width - 1 - along, along)])


def stress(cells: Array, points: Array) -> float:
    """How badly `cells` (contact, 2) explain `points` (contact, 3), from 0 to 1.

    Σ w (d − p·g)² / Σ w d² over all pairs, with d measured, g on the grid, w = 1 / g, and the pitch p that fits best.
    """
    if len(points) > _MOST_COMPARED:
        compared = np.random.default_rng(0).choice(len(points), _MOST_COMPARED, replace=False)
        cells, points = cells[compared], points[compared]
    on_grid, measured = pdist(cells), pdist(points)
    weights = 1 / on_grid
    agreement = (weights @ (on_grid * measured)) ** 2 / (weights @ on_grid**2) / (weights @ measured**2)
    return float(1 - agreement)


def misfit(cells: Array, points: Array) -> float:
    """The stress on the scale of a negative log-likelihood, so that it counts for more with more contacts."""
    return len(points) * math.log(stress(cells, points) + _LEAST_STRESS)


def windings(lowest: int, highest: int, first: int) -> Iterator[tuple[Winding, float]]:
    """The grids that the numbers could fill, each with a cost for being unusual. `first` is the likeliest start."""
    size = highest - first + 1
    for width in range(max(2, math.ceil(size / MOST_LINES)), min(size - 2, 32) + 1):
        # Numbering that carries on from another electrode can start anywhere.
        starts = {first} if first <= 1 else {first, *range(lowest - min(width, 3) + 1, lowest + 1)}
        for start, snakes in product(sorted(starts), (False, True)):
            ragged = -(highest - start + 1) % width
            cost = (width not in _USUAL_WIDTHS) + 2 * (start != first) + 4 * snakes + min(1.5 * ragged, 4)
            yield Winding(width, start, snakes), cost


def _longest_link(cells: Array, points: Array) -> float:
    """The greatest distance between cells side by side, in pitches."""
    links = pdist(points)[pdist(cells) == 1]
    return float(links.max() / np.median(nearest_distances(points))) if len(links) else math.inf


def _fits_cleanly(cells: Array, points: Array) -> bool:
    return stress(cells, points) < _CLEAN_STRESS and _longest_link(cells, points) < _BROKEN_LINK


def _is_one_electrode(numbers: Array, points: Array) -> bool:
    lowest, highest = int(numbers[0]), int(numbers[-1])
    widths = [highest - lowest + 1, *range(2, min((highest - lowest + 1) // 2, 16) + 1)]
    return any(_fits_cleanly(Winding(width, lowest).cells(numbers), points) for width in widths)


def separate_runs(numbers: Array, points: Array, cells: Array) -> list[slice]:
    """The electrodes in one run of ascending `numbers`, as when a whole implant is numbered from 1 to 96.

    Empty unless `cells`, the best single grid, joins contacts far apart and every piece fits cleanly.
    """
    if not np.median(nearest_distances(points)) or _longest_link(cells, points) < _BROKEN_LINK:
        return []
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    ends = [*(np.flatnonzero(steps > 1.5 * np.median(steps)) + 1).tolist(), len(numbers)]
    runs, start = [], 0
    while start < len(numbers):
        longest_first = (slice(start, end) for end in reversed(ends) if end - start >= _FEWEST_IN_RUN)
        run = next((run for run in longest_first if _is_one_electrode(numbers[run], points[run])), None)
        if run is None:
            return []
        runs.append(run)
        start = run.stop
    return runs if len(runs) > 1 else []


def nearest_distances(points: Array) -> Array:
    return np.asarray(KDTree(points).query(points, k=2)[0][:, 1])


def _grow_lattice(points: Array, tree: KDTree, seed: int) -> Array | None:
    """Spread whole-number cells from one contact. The axes turn on the way, so they follow a bent grid."""
    around = points[tree.query(points[seed], k=min(7, len(points)))[1][1:]] - points[seed]
    lengths = np.linalg.norm(around, axis=1)
    crosswise = np.flatnonzero(np.abs(around @ around[0]) < 0.4 * lengths * lengths[0])
    if not len(crosswise) or not lengths[0]:
        return None
    cells: dict[int, tuple[int, int]] = {}
    taken = set()
    axes_tried = [around[[0, crosswise[0]]]]
    queue = [(0.0, seed, (0, 0), 0)]
    while queue:
        _, contact, cell, axes_index = heapq.heappop(queue)
        if contact in cells or cell in taken:
            continue
        cells[contact] = cell
        taken.add(cell)
        axes = axes_tried[axes_index]
        pitch = np.linalg.norm(axes, axis=1).min()
        misses, others = tree.query(points[contact] + _LATTICE_STEPS @ axes)
        for step, miss, other in zip(_LATTICE_STEPS, misses / pitch, others.tolist(), strict=True):
            if miss < _LATTICE_TOLERANCE and other not in cells:
                surprise = points[other] - points[contact] - step @ axes
                axes_tried.append(axes + 0.35 * np.outer(step, surprise) / (step @ step))
                target = (cell[0] + int(step[0]), cell[1] + int(step[1]))
                heapq.heappush(queue, (miss + 0.05 * (step @ step), other, target, len(axes_tried) - 1))
    return np.array([cells[contact] for contact in range(len(points))]) if len(cells) == len(points) else None


def lattice_cells(points: Array) -> Array | None:
    """(contact, 2) rows and columns from coordinates alone, or None if they form no clean grid.

    The grid is no higher than wide, and has the first contact towards its top left.
    """
    if len(points) < _FEWEST_FOR_LATTICE:
        return None
    tree = KDTree(points)
    seeds = np.argsort(np.linalg.norm(points - points.mean(axis=0), axis=1))[:_LATTICE_SEEDS]
    grown = [cells for seed in seeds.tolist() if (cells := _grow_lattice(points, tree, seed)) is not None]
    if not grown:
        return None
    cells = min(grown, key=lambda cells: stress(cells, points))
    cells = (cells - cells.min(axis=0))[:, np.argsort(np.ptp(cells, axis=0), kind="stable")]
    last = cells.max(axis=0)
    if last.max() >= MOST_LINES or len(points) < 0.6 * np.prod(last + 1):
        return None
    return np.asarray(np.where(2 * cells[0] > last, last - cells, cells))


def is_shaft(points: Array) -> bool:
    """Whether contacts (in m) lie straight and closer together than those of a strip, which are 10 mm apart."""
    if len(points) < 3:
        return False
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(spread[1] < 0.25 * spread[0] and 0.001 < np.median(nearest_distances(points)) < 0.007)


def scatter(electrodes: Sequence[Array]) -> float:
    """The robust standard deviation of the spacing, over all electrodes: how far coordinates can be trusted."""
    spacings = [nearest_distances(points) for points in electrodes if len(points) > 2]
    deviations = [np.abs(spacing - np.median(spacing)) for spacing in spacings]
    return 1.4826 * float(np.median(np.concatenate(deviations))) if deviations else 0.0
