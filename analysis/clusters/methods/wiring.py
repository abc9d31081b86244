"""What pairs of channels have in common before any brain activity: a contact in their reference, or nearness."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.electrodes.layout import Layout, layout_of
from synchroscope.analysis.recording.history import reference_of
from synchroscope.analysis.recording.preparation.reference import local_average_weights
from synchroscope.analysis.recording.preparation.weights import bipolar_weights
from synchroscope.analysis.recording.signals import good_channels
from synchroscope.analysis.recording.timeline import Inst

_RINGS = (1.25, 1.75, 2.5)  # outer edges, in electrode spacings: side by side, diagonal, and one between
_FEWEST_IN_A_RING = 20  # pairs; among fewer, one cluster could pass for what is usual


def _reference_limits(inst: Inst, layout: Layout, names: Sequence[str]) -> Array | None:
    reference, is_pair = reference_of(inst), ~np.eye(len(names), dtype=bool)
    if reference == "average":
        # A contact with v times the others' variance mirrors them by about √v/n. This covers v up to 4n.
        return np.array([-2 / np.sqrt(len(good_channels(inst))) * is_pair, 0.0 * is_pair])
    if reference == "laplacian":
        contacts = list(dict.fromkeys([*good_channels(inst), *names]))
        weights: Array | None = local_average_weights(layout, contacts)[[contacts.index(name) for name in names]]
    else:
        weights = bipolar_weights(names)
    if weights is None:
        return None
    # One loud contact can dominate both channels, so only the sign of what it gives is known, not the size.
    added, subtracted = (weights > 0).astype(float), (weights < 0).astype(float)
    opposed = added @ subtracted.T + subtracted @ added.T > 0
    alike = added @ added.T + subtracted @ subtracted.T > 0
    return np.array([-1.0 * (opposed & is_pair), 1.0 * (alike & is_pair)])


def _rings(layout: Layout, names: Sequence[str]) -> Array:
    rings = np.zeros((len(names), len(names)), np.int8)
    rows = [row for row, name in enumerate(names) if name in layout.places]
    if layout.kind == "unknown" or len(rows) < 2:
        return rings
    places = [layout.places[names[row]] for row in rows]
    spots = [(place.x, place.y) for place in places]
    distances = cdist(spots, spots)
    np.fill_diagonal(distances, np.inf)
    if layout.style == "head":
        distances /= max(np.median(distances.min(axis=1)), 1e-9)
    else:
        electrodes = np.array([place.electrode for place in places])
        distances[(electrodes[:, None] != electrodes) | (electrodes == "")] = np.inf
    rings[np.ix_(rows, rows)] = (np.searchsorted(_RINGS, distances) + 1) % (len(_RINGS) + 1)
    rings[np.bincount(rings.ravel())[rings] < 2 * _FEWEST_IN_A_RING] = 0
    return rings


@dataclass(frozen=True)
class Wiring:
    rings: Array  # (channel, channel): 1 for the nearest pairs, 2 for the next, …; 0 for far ones
    limits: Array | None = None  # (2, channel, channel): the least and most in-phase locking that the reference gives

    @classmethod
    def of(cls, inst: Inst, names: Sequence[str]) -> Self:
        layout = layout_of(inst)
        return cls(_rings(layout, names), _reference_limits(inst, layout, names))

    def discounted(self, plv: Array, in_phase: Array) -> Array:
        """PLV without what the reference could give. A shared contact acts at once, so only on the real part."""
        if self.limits is None:
            return plv
        unexplained = in_phase - np.clip(in_phase, *self.limits)
        return np.asarray(np.sqrt(np.maximum(plv**2 - in_phase**2, 0) + unexplained**2), np.float32)
