"""HTS and S of each electrode with its nearest neighbours (Al-Khassaweneh et al. 2016, §VI C)."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.topography import kernels
from synchroscope.analysis.measures.multivariate import hts_of_contributions, s_of_eigenvalues
from synchroscope.analysis.measures.small_matrices import eigenvalues
from synchroscope.analysis.phase.trial_phases import TrialPhases

Neighbours = Mapping[str, Sequence[str]]
LOCAL_MEASURES = ("hts", "s")


class Splits:
    """Ways to mark half of some trials. `marked` is 0 or 1 as (trial, split), and `trials` are their indices."""

    def __init__(self, trials: Array, marked: Array) -> None:
        self.trials, self.signs, self.codes = trials, 2 * marked - 1, kernels.split_codes(marked)


def _as_floats(coefficients: Array) -> Array:
    return np.ascontiguousarray(coefficients, np.complex64).view(np.float32)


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

    def measure(self, coefficients: Array, trials: Array) -> Array:
        """HTS and S over some trials as (measure, channel, point). NaN for a channel without neighbours."""
        values = np.full((2, self.n_channels, len(coefficients)), np.nan, np.float32)
        for groups in self._batches:
            matrices = kernels.local_locking(_as_floats(coefficients), trials, groups)
            diagonals = np.einsum("...ii->...i", matrices)
            values[0, groups[:, 0]] = hts_of_contributions(diagonals).T
            diagonals[...] = 1
            values[1, groups[:, 0]] = s_of_eigenvalues(eigenvalues(matrices)).T
        return values

    def maps(self, phases: TrialPhases, mask: Array, sides: Sequence[Array] | None = None) -> Array:
        """(side, HTS or S, channel, freq, time), NaN outside `mask`. A side is some trials; by default, one has all."""
        sides = sides or [np.arange(len(phases.trials))]
        values = np.full((len(sides), 2, self.n_channels, *mask.shape), np.nan, np.float32)

        def fill(index: int, coefficients: Array) -> None:
            columns = run_of(mask[index])
            values[..., index, columns] = [self.measure(coefficients[columns], trials) for trials in sides]

        phases.by_frequency(fill, np.flatnonzero(mask.any(axis=1)).tolist(), "Measuring neighbourhoods")
        return values

    def box_means(self, phases: TrialPhases, box: Array) -> Array:
        """(measure, channel): HTS and S."""
        return np.asarray(self.maps(phases, box)[0][..., box].mean(axis=-1))

    def split_differences(self, coefficients: Array, points: Array, splits: Splits) -> Array:
        """(measure, channel, split): the marked trials less the rest, summed over some points.

        The measures are HTS, and the pairs' mean PLV², which is S's leading term and needs no eigenvalues.
        """
        n_marked = len(splits.trials) / 2
        sums = np.full((2, self.n_channels, splits.signs.shape[1]), np.nan, np.float32)
        for groups in self._batches:
            hts, weights = kernels.split_sums(_as_floats(coefficients), points, splits.trials, groups, splits.codes)
            sums[0, groups[:, 0]] = hts / (n_marked * math.sqrt(groups.shape[1]))
            # If F and T sum a pair's products over the marked trials and all, |F|² − |T − F|² = Re((2F − T)·conj(T)).
            sums[1, groups[:, 0]] = weights @ splits.signs / (n_marked**2 * math.comb(groups.shape[1], 2))
        return sums


def run_of(row: Array) -> slice:
    """A row of a box, which has no holes, as a slice, which copies nothing."""
    columns = np.flatnonzero(row)
    return slice(columns[0], columns[-1] + 1)
