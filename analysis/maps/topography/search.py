"""From the clusters of a search to the box and the electrodes that they stand for."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse import csgraph

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.phase.trial_phases import within
from synchroscope.analysis.stats.significance import SIGNIFICANT

_BOX_SHARE = 0.4  # of the heaviest frequency's or time's mass
_ELECTRODE_SHARE = 0.2  # of the heaviest electrode's


def _core(masses: Array) -> Array:
    heavy = np.flatnonzero(masses >= _BOX_SHARE * masses.max())
    return np.asarray((np.arange(len(masses)) >= heavy[0]) & (np.arange(len(masses)) <= heavy[-1]))


def joined_in_time(labels: Array, signs: Array) -> Array:
    """One label for clusters of one sign that share an electrode and a frequency. `signs` is 0 where none counts.

    A lasting difference that is near the threshold breaks into pieces, none of which tells its time.
    """
    channels, freqs, _ = np.nonzero(signs)
    n_labels, (n_channels, n_freqs, _) = int(labels.max()) + 1, labels.shape
    lines = n_labels + 2 * (channels * n_freqs + freqs) + (signs[signs != 0] > 0)
    size = n_labels + 2 * n_channels * n_freqs
    graph = sparse.coo_array((np.ones(len(lines)), (labels[signs != 0], lines)), shape=(size, size))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1][labels])


def boxes_of(labels: Array, masses: Array) -> list[Array]:
    """Find a box (freq, time) around the bulk of each cluster's `masses`, heaviest first, without its fringe."""
    totals, boxes = np.bincount(labels.ravel(), masses.ravel()), list[Array]()
    for label in np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]:
        plane = (masses * (labels == label)).sum(axis=0)
        box = np.outer(_core(plane.sum(axis=1)), _core(plane.sum(axis=0)))
        if not any(plane[earlier].sum() > plane.sum() / 2 for earlier in boxes):
            boxes.append(box)
    return boxes


def electrode_p(p: Array, t: Array, box: Array, difference: Array) -> Array:
    """(channel): the smallest `p` (channel, freq, time) in a box, of clusters with the sign of the mean `difference`.

    An electrode that a significant cluster only brushes gets 1. NaN stays NaN.
    """
    p, t = p[:, box], t[:, box]
    p = np.where(t * difference[:, None] > 0, p, 1)
    masses = (np.abs(t) * (p <= SIGNIFICANT)).sum(axis=1)
    is_brushed = (masses > 0) & (masses < _ELECTRODE_SHARE * masses.max())
    return np.where(np.isnan(difference), np.nan, np.where(is_brushed, 1, p.min(axis=1, initial=1)))


def searched_p(result: xr.Dataset, measure: str, box: Sequence[float], difference: Array) -> Array:
    """`electrode_p` of a search's result in a box of fmin, fmax, tmin and tmax, which may have been chosen by eye."""
    axes = result["freq"].values, result["time"].values
    cells = [
        within(axis, *np.clip(ends, axis[0], axis[-1])) for axis, ends in zip(axes, (box[:2], box[2:]), strict=True)
    ]
    p, t = (result[f"{measure}_search_{part}"].values for part in ("p", "t"))
    return electrode_p(p, t, np.outer(cells[0], cells[1]), difference)
