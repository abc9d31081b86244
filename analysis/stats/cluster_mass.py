"""The cluster-mass permutation test over electrodes, frequencies and times (Maris & Oostenveld 2007)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.compute.threads import kernel, parallel_map
from synchroscope.analysis.stats.permutations import standardised
from synchroscope.analysis.stats.significance import exceedance

POINT_P = 0.01  # At 0.05, chance clusters spread over the whole head of real EEG, and outweigh a focal one.
_BATCH = 100  # permutations


class Clusters(NamedTuple):
    """Each is (channel, freq, time)."""

    difference: Array  # of the means, A − B
    t: Array  # Student's
    labels: Array  # from 1; 0 outside every cluster
    p: Array  # of the point's cluster; 1 outside


@kernel
def _label(r: Array, threshold: float, dof: float, links: Array, labels: Array, masses: Array) -> int:
    """Number the clusters of the correlations `r` (point), and put each one's summed |t| at its label in `masses`.

    `links` is (point, neighbour), filled up with −1. `labels` must hold zeros. `dof` is t's degrees of freedom.
    """
    stack, count = np.empty(len(r), np.int32), 0
    for seed in range(len(r)):
        if abs(r[seed]) <= threshold or labels[seed]:
            continue
        count += 1
        sign, mass, depth = np.sign(r[seed]), 0.0, 1
        stack[0], labels[seed] = seed, count
        while depth:
            depth -= 1
            point = stack[depth]
            mass += abs(r[point]) * np.sqrt(dof / max(1 - r[point] * r[point], 1e-6))
            for other in links[point]:
                if other < 0:
                    break
                if sign * r[other] > threshold and not labels[other]:
                    stack[depth], labels[other] = other, count
                    depth += 1
        masses[count] = mass
    return count


def _links(shape: tuple[int, ...], neighbours: Sequence[Sequence[int]]) -> Array:
    """Points touch if they differ by one step in frequency or in time, or lie at neighbouring electrodes."""
    index = np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
    mutual = [
        sorted({*own, *(other for other, theirs in enumerate(neighbours) if channel in theirs)})
        for channel, own in enumerate(neighbours)
    ]
    links = np.full((*shape, 4 + max(map(len, mutual))), -1, np.int32)
    links[:, 1:, :, 0], links[:, :-1, :, 1] = index[:, :-1], index[:, 1:]
    links[:, :, 1:, 2], links[:, :, :-1, 3] = index[:, :, :-1], index[:, :, 1:]
    for channel, others in enumerate(mutual):
        links[channel, ..., 4 : 4 + len(others)] = np.moveaxis(index[others], 0, -1)
    return np.ascontiguousarray(np.sort(links.reshape(index.size, -1))[:, ::-1])


def cluster_test(values: Array, signs: Array, neighbours: Sequence[Sequence[int]]) -> Clusters:
    """Two-sided, of `values` (trial, channel, freq, time) between the halves that the first row of `signs` marks.

    A cluster joins touching points whose t has one sign and p < `POINT_P`. Its summed t is compared with the largest
    such sum in each of the other rows of `signs`. A point whose values are all equal is in no cluster.
    """
    shape, dof = values.shape[1:], float(max(len(values) - 2, 1))
    columns, links = standardised(values.reshape(len(values), -1)), _links(shape, neighbours)
    critical = scipy.stats.t.isf(POINT_P / 2, dof)
    threshold = float(critical / np.sqrt(dof + critical**2))

    def clusters_of(r: Array) -> tuple[Array, Array]:
        labels, masses = np.zeros(len(r), np.int32), np.empty(len(r) + 1)
        masses[0] = 0
        return labels, masses[: _label(r, threshold, dof, links, labels, masses) + 1]

    def largest_masses(some_signs: Array) -> list[float]:
        checkpoint()
        return [clusters_of(r)[1].max() for r in some_signs @ columns]

    batches = [signs[first : first + _BATCH] for first in range(1, len(signs), _BATCH)]
    null = np.concatenate(parallel_map(largest_masses, batches, "Searching electrodes, times and frequencies"))
    r = signs[0] @ columns
    labels, masses = clusters_of(r)
    t = r * np.sqrt(dof / np.maximum(1 - r * r, 1e-6))
    # Relative to the typical mass, so that rounding does not break a tie in favour of a finding.
    scale = max(float(null.mean()), 1.0)
    p = exceedance(masses / scale, null / scale).astype(np.float32)
    difference = np.tensordot(signs[0], values, 1) / (len(values) / 2)
    return Clusters(difference, t.astype(np.float32).reshape(shape), labels.reshape(shape), p[labels].reshape(shape))
