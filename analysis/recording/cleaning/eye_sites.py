"""Where on a head the eyes show, and whether a map of voltages is theirs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.electrodes.labels import scalp_position, scalp_positions
from synchroscope.analysis.recording.electrodes.layout import Layout, fit_sphere

# Angles in degrees, as seen from the centre of the head.
_AT_SITE = 27.0  # for an electrode to stand in for Fp1, Fp2, F7 or F8
_BEYOND_FOREHEAD = 38.0  # from Fpz, which leaves F3, Fz and F4 outside
_BEYOND_EYES = 75.0
_MOST_BEYOND = 0.8  # of a blink's size on the forehead; discharges of the frontal lobes peak at F3, Fz or F4
_LEAST_BALANCE = 0.4  # of the smaller side against the larger; a spike has one side


def _directions(names: list[str], layout: Layout) -> Array:
    """(channel, xyz) as unit vectors, by the names of the 10-20 system or else by position; 0 without either."""
    centre = fit_sphere(np.array(list(scalp_positions().values())))[0]
    placed = {name: np.array(place.xyz) for name, place in layout.places.items() if place.xyz}
    own_centre = fit_sphere(np.array(list(placed.values())))[0]
    vectors = np.zeros((len(names), 3))
    for row, name in enumerate(names):
        if (standard := scalp_position(name)) is not None:
            vectors[row] = standard - centre
        elif name in placed:
            vectors[row] = placed[name] - own_centre
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12))


@dataclass(frozen=True)
class EyeSites:
    """Rows and maps follow `names`: the scalp channels of one head, and then the eye leads."""

    names: list[str]
    n_scalp: int
    forehead: list[int]  # the rows nearest to Fp1 and Fp2
    temples: list[int]  # those nearest to F7 and F8, if there are both
    beyond_forehead: Array
    beyond_eyes: Array

    @classmethod
    def of(cls, scalp: list[str], leads: list[str], layout: Layout) -> Self:
        sites = ["Fpz", "Fp1", "Fp2", "F7", "F8"]
        cosines = _directions(sites, layout) @ _directions(scalp, layout).T
        angles = dict(zip(sites, np.degrees(np.arccos(cosines.clip(-1, 1))), strict=True))
        nearest = {site: int(own.argmin()) for site, own in angles.items() if own.min() <= _AT_SITE}
        forehead = [nearest[site] for site in ("Fp1", "Fp2") if site in nearest]
        forehead = [row for row in forehead if angles["Fpz"][row] <= _BEYOND_FOREHEAD]
        temples = [nearest["F7"], nearest["F8"]] if {"F7", "F8"} <= nearest.keys() else []
        beyond = (np.flatnonzero(angles["Fpz"] > angle) for angle in (_BEYOND_FOREHEAD, _BEYOND_EYES))
        return cls([*scalp, *leads], len(scalp), forehead, temples, *beyond)

    def _mean_of(self, rows: list[int] | Array) -> Array:
        return np.bincount(rows, minlength=len(self.names)) / max(len(rows), 1)

    def _leads(self) -> list[Array]:
        return list(np.eye(len(self.names))[self.n_scalp :])

    def blink_guides(self) -> list[Array]:
        """Weights (channel) whose sum of the channels rises in a blink. A lead may lie above or below the eye."""
        on_scalp = [self._mean_of(self.forehead) - self._mean_of(self.beyond_eyes)] if self.forehead else []
        return [*on_scalp, *(sign * lead for lead in self._leads() for sign in (1, -1))]

    def glance_guides(self) -> list[Array]:
        on_scalp = [self._mean_of(self.temples[:1]) - self._mean_of(self.temples[1:])] if self.temples else []
        return [*on_scalp, *self._leads()]

    def _on_scalp(self, values: Array) -> Array:
        """Against the back of the head, whatever the reference is."""
        return np.asarray(
            values[: self.n_scalp] - (np.median(values[self.beyond_eyes]) if len(self.beyond_eyes) else 0)
        )

    def _is_largest_at_lead(self, values: Array) -> bool:
        """A lead that has the reference of the scalp also shows what that picks up, but no more than they do."""
        return bool(np.abs(values[self.n_scalp :]).max(initial=0) > 1.2 * np.abs(values[: self.n_scalp]).max())

    def is_blink(self, values: Array) -> bool:
        """A blink is positive on both sides of the forehead, and falls off steeply behind it."""
        scalp = self._on_scalp(values)
        front = scalp[self.forehead]
        is_balanced = len(front) > 0 and front.min() > _LEAST_BALANCE * front.max() > 0
        falls_off = is_balanced and np.abs(scalp[self.beyond_forehead]).max(initial=0) < _MOST_BEYOND * front.mean()
        return bool(falls_off) or self._is_largest_at_lead(values)

    def is_glance(self, values: Array) -> bool:
        """A glance to the side drives the temples apart, and little behind them."""
        scalp = self._on_scalp(values)
        sizes = np.abs(scalp[self.temples])
        is_opposed = len(sizes) > 0 and scalp[self.temples].prod() < 0 and sizes.min() > _LEAST_BALANCE * sizes.max()
        falls_off = is_opposed and np.abs(scalp[self.beyond_eyes]).max(initial=0) < _MOST_BEYOND * sizes.mean()
        return bool(falls_off) or self._is_largest_at_lead(values)
