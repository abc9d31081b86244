"""Chance for a group of contacts: patches of the same size and shape, laid elsewhere on the same implant."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.electrodes.layout import Layout

_ANCHOR_WEIGHTS = (2, 1, 1)  # A contact is placed by its distances to the three nearest that are placed already.
_LEAVING, _STAYING = 20.0, 1.0  # the costs of changing electrode where the group does not, and of the reverse
_UNKNOWN_GAP = 3.0  # contacts, between electrodes that follow each other and have no coordinates
_LEEWAY = 0.05  # Places whose costs differ by less count as equally good.


@dataclass
class Geometry:
    """Both are (channel, channel)."""

    log_distance: Array  # counted in contacts, so that shafts and grids of any pitch compare
    same_electrode: Array

    @classmethod
    def of(cls, layout: Layout, channels: Sequence[str]) -> Self:
        places = [layout.places.get(name) for name in channels]
        titles = [place.electrode if place else "" for place in places]
        electrode = np.array([sorted(set(titles)).index(title) for title in titles])
        same_electrode, is_loose = electrode[:, None] == electrode, np.array(titles) == ""

        # Without coordinates: the cells on an electrode, and the order of the names between electrodes.
        cells = np.array([(place.x, place.y) if place else (0, 0) for place in places], dtype=float)
        cells[is_loose] = np.arange(is_loose.sum())[:, None] * [1, 0]
        cells -= np.array([cells[electrode == number].min(axis=0) for number in electrode])
        distance = np.hypot(cdist(cells, cells), _UNKNOWN_GAP * np.sqrt(np.abs(electrode[:, None] - electrode)))

        xyz = np.array([place.xyz if place and place.xyz else (np.nan,) * 3 for place in places])
        metres = cdist(xyz, xyz)
        is_measured = metres > 0
        if is_measured.any():
            nearest = np.where(is_measured, metres, np.inf).min(axis=1)
            pitch = np.median(nearest[np.isfinite(nearest)])
            distance = np.where(is_measured & (~same_electrode | is_loose), metres / pitch, distance)
        return cls(np.log(np.maximum(distance, 0.5)).astype(np.float32), same_electrode)


def _growing_order(log_distance: Array, first: int) -> list[int]:
    """Order the members, each nearest to those before it, so that one part is whole before the next begins."""
    order, gap = [first], log_distance[first].copy()
    while len(order) < len(gap):
        gap[order] = np.inf
        order.append(int(gap.argmin()))
        gap = np.minimum(gap, log_distance[order[-1]])
    return order


def _grown(geometry: Geometry, members: Array, starts: Array, rng: np.random.Generator) -> Array:
    """(patch, channel): copies of the `members`, in their order, with the first on each of `starts`."""
    log_distance, same_electrode = geometry.log_distance, geometry.same_electrode
    patches, n_channels = np.arange(len(starts)), len(log_distance)
    placed = [starts]
    cost_of_taking = _LEEWAY * rng.random((len(starts), n_channels), dtype=np.float32)
    cost_of_taking[patches, starts] = np.inf
    for step, member in enumerate(members[1:], 1):
        cost = cost_of_taking.copy()
        anchors = np.argsort(log_distance[member, members[:step]], kind="stable")
        for anchor, weight in zip(anchors, _ANCHOR_WEIGHTS, strict=False):
            pair = member, members[anchor]
            # (anchor's place, candidate): how unlike the group's pair the two would be.
            misfit = weight * (log_distance - log_distance[pair]) ** 2
            misfit += np.float32(_LEAVING if same_electrode[pair] else _STAYING) * (
                same_electrode != same_electrode[pair]
            )
            cost += misfit[placed[anchor]]
        placed.append(cost.argmin(axis=1))
        cost_of_taking[patches, placed[-1]] = np.inf
    return np.asarray(np.isinf(cost_of_taking))


def like_patches(geometry: Geometry, members: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw patches like a group, as a mask (patch, channel). `members` are the group's channels, as indices.

    A patch starts on any contact, and grows one contact at a time so that it repeats the group's distances. A run along
    a shaft stays a run, and a group in two parts keeps two parts about as far apart.
    """
    within = geometry.log_distance[np.ix_(members, members)]
    starts = np.resize(rng.permutation(len(geometry.log_distance)), count)
    # Growing from the middle and from either end keeps the tips of electrodes as likely as they are for real groups.
    centrality = np.argsort(within.sum(axis=1), kind="stable")
    firsts = [centrality[0], centrality[-1], within[centrality[-1]].argmax()]
    return np.concatenate(
        [
            _grown(geometry, members[_growing_order(within, int(first))], share, rng)
            for first, share in zip(firsts, np.array_split(starts, len(firsts)), strict=True)
        ]
    )
