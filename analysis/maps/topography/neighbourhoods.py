"""HTS and S of each electrode with its nearest neighbours (Al-Khassaweneh et al. 2016, §VI C)."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.neighbourhoods import agreements, local_locking
from synchroscope.analysis.compute.simd.small_matrices import eigenvalues
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures.multivariate import hts_of_contributions, s_of_eigenvalues
from synchroscope.analysis.phase.trial_phases import TrialPhases

Neighbours = Mapping[str, Sequence[str]]
LOCAL_MEASURES = ("hts", "s")


class Neighbourhoods:
    def __init__(self, names: Sequence[str], neighbours: Neighbours) -> None:
        by_size = defaultdict(list)
        for name in names:
            if others := [other for other in neighbours.get(name, ()) if other in names and other != name]:
                by_size[len(others)].append([names.index(member) for member in (name, *others)])
        if not by_size:
            raise InputError(
                "Neighbours need electrode positions, and these channels have none. Add a table of positions, "
                "or set the kind of recording to intracranial if they are numbered contacts."
            )
        self.n_channels = len(names)
        self._batches = [np.array(groups) for groups in by_size.values()]  # (group, member), the centre first
        members = {group[0]: group for groups in by_size.values() for group in groups}
        self.others = [members.get(channel, [channel])[1:] for channel in range(len(names))]
        self.has_neighbours = np.array(list(map(bool, self.others)))
        # The pairs that lie within a neighbourhood, as (pair, 2); and (channel, pair), which averages over them.
        within = [(centre, *pair) for centre, group in members.items() for pair in combinations(sorted(group), 2)]
        centres, pairs = np.array(within)[:, 0], np.array(within)[:, 1:]
        self.pairs, numbers = np.unique(pairs, axis=0, return_inverse=True)
        self.pair_means = np.zeros((len(names), len(self.pairs)), np.float32)
        self.pair_means[centres, numbers.ravel()] = 1 / np.bincount(centres)[centres]

    def measure(self, coefficients: Array, trials: Array) -> Array:
        """HTS and S over some trials as (measure, channel, point). NaN for a channel without neighbours."""
        values = np.full((2, self.n_channels, len(coefficients)), np.nan, np.float32)
        for groups in self._batches:
            matrices = local_locking(coefficients, trials, groups)
            diagonals = np.einsum("...ii->...i", matrices)
            values[0, groups[:, 0]] = hts_of_contributions(diagonals).T
            diagonals[...] = 1
            values[1, groups[:, 0]] = s_of_eigenvalues(eigenvalues(matrices)).T
        return values

    def maps(self, phases: TrialPhases, mask: Array, sides: Sequence[Array] | None = None) -> Array:
        """Map (side, HTS or S, channel, freq, time), NaN outside `mask`. A side is some trials; by default all."""
        sides = sides or [np.arange(len(phases.trials))]
        values = np.full((len(sides), 2, self.n_channels, *mask.shape), np.nan, np.float32)

        def fill(index: int, coefficients: Array) -> None:
            columns = run_of(mask[index])
            values[..., index, columns] = [self.measure(coefficients[columns], trials) for trials in sides]

        phases.by_frequency(fill, np.flatnonzero(mask.any(axis=1)).tolist(), "Measuring neighbourhoods")
        return values

    def box_means(self, phases: TrialPhases, box: Array, sides: Sequence[Array]) -> Array:
        """Average over a box (freq, time), into (side, HTS or S, channel)."""

        def sums(index: int, coefficients: Array) -> Array:
            return np.array([self.measure(coefficients[run_of(box[index])], trials).sum(axis=-1) for trials in sides])

        by_row = phases.by_frequency(sums, np.flatnonzero(box.any(axis=1)).tolist(), "Measuring neighbourhoods")
        return np.asarray(np.sum(by_row, axis=0) / int(box.sum()))

    def agreements(self, coefficients: Array, points: Array, trials: Array) -> Array:
        """Sum over some points how far each trial has the phase relations of all, into (measure, channel, trial).

        If F and G sum unit phasors over two halves of the trials, |F|² − |G|² = Re((F − G)·conj(F + G)). So for any
        split, the halves' mean agreements differ by n times as much as their HTS² does, with n trials in a half.
        The second measure is the pairs' mean PLV², which is S's leading term and needs no eigenvalues.
        """
        values = np.zeros((2, self.n_channels, len(trials)), np.float32)
        for groups in self._batches:
            sums, size = agreements(coefficients, points, trials, groups), groups.shape[1]
            values[0, groups[:, 0]], values[1, groups[:, 0]] = sums[:, 0] / size, sums[:, 1] / math.comb(size, 2)
        return values

    def with_muscle(self, signs: Array) -> Array:
        """(channel): the side on which its neighbourhood has more muscle, from that of each channel."""
        return np.sign([signs[[own, *others]].sum() for own, others in enumerate(self.others)])

    def around(self, is_centre: Array) -> Array:
        """The channels of the neighbourhoods of these centres, given as a mask."""
        return np.unique(np.concatenate([groups[is_centre[groups[:, 0]]].ravel() for groups in self._batches]))


def run_of(row: Array) -> slice:
    """A row of a box, which has no holes, as a slice, which copies nothing."""
    columns = np.flatnonzero(row)
    return slice(columns[0], columns[-1] + 1)
