"""HTS and S of each electrode with its nearest neighbours (Al-Khassaweneh et al. 2016, §VI C)."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import kernel, parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures import kernels
from synchroscope.analysis.measures.ensemble import locking
from synchroscope.analysis.measures.kernels import mean_products
from synchroscope.analysis.measures.multivariate import s_of_eigenvalues
from synchroscope.analysis.measures.small_matrices import eigenvalues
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

    def measure(self, coefficients: Array) -> tuple[Array, Array]:
        """HTS and S as (point, channel), from (point, channel, trial). NaN for a channel with no neighbours."""
        phasors = kernels.unit_phasors(coefficients)
        matrices = locking(mean_products(phasors))
        hts, s = np.full((2, len(phasors), self.n_channels), np.nan, np.float32)
        for groups in self._batches:
            hts[:, groups[:, 0]] = np.sqrt((np.abs(_residuals(phasors, groups).mean(axis=-1)) ** 2).mean(axis=-1))
            s[:, groups[:, 0]] = s_of_eigenvalues(eigenvalues(matrices[:, groups[:, :, None], groups[:, None, :]]))
        return hts, s

    def maps(self, phases: TrialPhases, mask: Array) -> tuple[Array, Array]:
        """HTS and S as (channel, freq, time), NaN outside `mask`."""
        hts, s = np.full((2, *mask.shape, self.n_channels), np.nan, np.float32)

        def fill(index: int) -> None:
            hts[index, mask[index]], s[index, mask[index]] = self.measure(phases.at(index)[mask[index]])

        parallel_map(fill, np.flatnonzero(mask.any(axis=1)).tolist(), "Measuring neighbourhoods")
        return np.moveaxis(hts, 2, 0), np.moveaxis(s, 2, 0)

    def box_means(self, phases: TrialPhases, box: Array) -> Array:
        """(measure, channel): HTS and S."""
        return np.array([values[:, box].mean(axis=1) for values in self.maps(phases, box)])

    def _by_channel(
        self, of_groups: Callable[[Array, Array, Array], Array], coefficients: Array, splits: Array
    ) -> Array:
        phasors = kernels.unit_phasors(coefficients)
        sums = np.full((self.n_channels, splits.shape[1]), np.nan, np.float32)
        for groups in self._batches:
            sums[groups[:, 0]] = of_groups(phasors, groups, splits)
        return sums

    def split_differences(self, coefficients: Array, splits: Array) -> Array:
        """(channel, split): HTS of the trials marked 1 in each (trial, split), less the rest, summed over points."""
        return self._by_channel(_hts_differences, coefficients, splits)

    def split_square_differences(self, coefficients: Array, splits: Array) -> Array:
        """The same for the pairs' mean PLV², which is S's leading term and needs no eigenvalues."""
        return self._by_channel(_square_differences, coefficients, splits)


def _hts_differences(phasors: Array, groups: Array, splits: Array) -> Array:
    """(group, split)."""
    sums = np.zeros((len(groups), splits.shape[1]), np.float32)
    for residuals in _residuals(phasors, groups):
        # A trial's residual does not depend on its condition, so one product serves every split.
        parts = np.concatenate([residuals.real, residuals.imag], axis=1)
        first = (parts.reshape(-1, len(splits)) @ splits).reshape(*parts.shape[:2], -1)
        _add_differences(first, parts.sum(axis=-1), sums)
    return np.asarray(sums / (len(splits) / 2 * np.sqrt(groups.shape[1])))


def _square_differences(phasors: Array, groups: Array, splits: Array) -> Array:
    """(group, split).

    If F and T sum a pair's products over the marked trials and over all, |F|² − |T − F|² = Re((2F − T)·conj(T)).
    """
    first, second = np.triu_indices(groups.shape[1], 1)
    members = np.sort([groups[:, first], groups[:, second]], axis=0).reshape(2, -1)
    pairs, places = np.unique(members, return_inverse=True, axis=1)  # Neighbourhoods share most of their pairs.
    weights = np.zeros((pairs.shape[1], len(splits)), np.float32)  # (pair, trial)
    for point in phasors:
        products = point[pairs[0]] * point[pairs[1]].conj()
        weights += (products * products.sum(axis=1, keepdims=True).conj()).real
    by_group = weights[places.reshape(len(groups), -1)].mean(axis=1)
    return np.asarray(by_group @ (2 * splits - 1) / (len(splits) / 2) ** 2)


def _residuals(phasors: Array, groups: Array) -> Array:
    """(point, group, member, trial)."""
    members = phasors.take(groups.ravel(), axis=1).reshape(-1, groups.shape[1], phasors.shape[2])
    return kernels.residual_phasors(members).reshape(len(phasors), *groups.shape, -1)


@kernel
def _add_differences(first: Array, totals: Array, out: Array) -> None:
    n_groups, n_parts, n_splits = first.shape
    ones, others = np.empty(n_splits, np.float32), np.empty(n_splits, np.float32)
    for group in range(n_groups):
        ones[:] = others[:] = 0
        for part in range(n_parts):
            total = totals[group, part]
            for split in range(n_splits):
                value = first[group, part, split]
                ones[split] += value * value
                others[split] += (total - value) * (total - value)
        for split in range(n_splits):
            out[group, split] += np.sqrt(ones[split]) - np.sqrt(others[split])
