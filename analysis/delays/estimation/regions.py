"""Many regions of the time-frequency plane at once. A grid has thousands of pairs, too many to take one by one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from synchroscope.analysis.arrays import Array

_EIGHT_NEIGHBOURS = np.pad(np.ones((1, 3, 3), bool), ((1, 1), (0, 0), (0, 0)))  # within one pair's plane


@dataclass(frozen=True)
class Regions:
    """Their points lie end to end, in the order of (row, column) within each region. None is empty."""

    pairs: Array  # (region): the pair that each belongs to
    sizes: Array  # (region): in points
    rows: Array  # (point): frequencies
    columns: Array  # (point): times

    @classmethod
    def filling(cls, mask: Array) -> "Regions":
        """One region for each pair that has points in the mask (pair, freq, time)."""
        pairs, rows, columns = np.nonzero(mask)
        return cls(*np.unique(pairs, return_counts=True), rows.copy(), columns.copy())

    @classmethod
    def connected(cls, mask: Array) -> "Regions":
        """The points of the mask (pair, freq, time), joined over 8 neighbours."""
        labels = ndimage.label(mask, _EIGHT_NEIGHBOURS)[0][mask]
        order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)[1:]
        pairs, rows, columns = (indices[order] for indices in np.nonzero(mask))
        return cls(pairs[np.cumsum(sizes) - sizes], sizes, rows, columns)

    def __len__(self) -> int:
        return len(self.pairs)

    def __add__(self, other: "Regions") -> "Regions":
        return Regions(
            np.concatenate([self.pairs, other.pairs]),
            np.concatenate([self.sizes, other.sizes]),
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.columns, other.columns]),
        )

    @cached_property
    def starts(self) -> Array:
        """(region): its first point."""
        return np.asarray(np.cumsum(self.sizes) - self.sizes)

    @cached_property
    def owners(self) -> Array:
        """(point): its region."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def points(self) -> tuple[Array, Array, Array]:
        """An index into (pair, freq, time)."""
        return self.pairs[self.owners], self.rows, self.columns

    def where(self, is_kept: Array) -> "Regions":
        """The regions in a mask (region)."""
        at = is_kept[self.owners]
        return Regions(self.pairs[is_kept], self.sizes[is_kept], self.rows[at], self.columns[at])

    def reduced_to(self, is_kept: Array) -> "Regions":
        """The points in a mask (point). Regions that keep none are dropped."""
        sizes = self.sum(is_kept)
        return Regions(self.pairs[sizes > 0], sizes[sizes > 0], self.rows[is_kept], self.columns[is_kept])

    def mask(self, shape: tuple[int, ...]) -> Array:
        """Mark the regions' points in (pair, freq, time)."""
        mask = np.zeros(shape, bool)
        mask[self.points] = True
        return mask

    # From values at each point to one for each region.

    def sum(self, values: Array) -> Array:
        return np.asarray(np.add.reduceat(values, self.starts))

    def min(self, values: Array) -> Array:
        return np.asarray(np.minimum.reduceat(values, self.starts))

    def max(self, values: Array) -> Array:
        return np.asarray(np.maximum.reduceat(values, self.starts))

    def extent(self, values: Array) -> Array:
        return np.asarray(self.max(values) - self.min(values))
