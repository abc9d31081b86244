"""Simulated grids, bent over a brain, and the tables of real implants."""

import csv

import numpy as np
from scipy.spatial.transform import Rotation

SIZES = [
    (2, 4),
    (2, 5),
    (2, 6),
    (2, 8),
    (3, 4),
    (4, 4),
    (4, 5),
    (4, 6),
    (3, 8),
    (4, 8),
    (5, 6),
    (6, 8),
    (8, 8),
    (8, 16),
]
NUMBERINGS = ["rows", "columns", "snake", "shuffled"]


def bent_grid(rows, columns, rng, numbering="rows", first=1, missing=0.0, error=0.0005):
    """The positions (m) and the true cells of contacts "G…", 10 mm apart on a sphere, in any orientation."""
    cells = np.indices((rows, columns)).reshape(2, -1).T
    radius = rng.uniform(0.05, 0.09) * max(1, columns / 8)
    flat = 0.01 * (cells - cells.mean(axis=0))
    angle = np.linalg.norm(flat, axis=1) / radius
    points = np.c_[flat * np.sinc(angle / np.pi)[:, None], radius * np.cos(angle)]
    points = Rotation.random(rng=rng).apply(points) + rng.normal(0, error, points.shape)
    row, column = cells.T
    order = {
        "rows": row * columns + column,
        "columns": column * rows + row,
        "snake": row * columns + np.where(row % 2, columns - 1 - column, column),
        "shuffled": rng.permutation(len(cells)),
    }[numbering]
    kept = rng.permutation(len(cells))[round(missing * len(cells)) :]
    names = {i: f"G{order[i] + first}" for i in sorted(kept, key=order.__getitem__)}
    return {name: points[i] for i, name in names.items()}, {name: tuple(cells[i]) for i, name in names.items()}


def touching(cells):
    """The pairs of names in cells side by side. They do not change when the grid is turned or mirrored."""
    at = {tuple(cell): name for name, cell in cells.items()}
    return {frozenset((name, at[c])) for (y, x), name in at.items() for c in ((y + 1, x), (y, x + 1)) if c in at}


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, delimiter="\t"))
