"""The topography of two sets of trials, compared by permuting them: in a planned box, or by searching for one."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.cost import announce
from synchroscope.analysis.compute.progress import part
from synchroscope.analysis.maps.contrasts import controls, evoked
from synchroscope.analysis.maps.contrasts.conditions import balanced
from synchroscope.analysis.maps.contrasts.controls import Conclusion, Controlled
from synchroscope.analysis.maps.contrasts.cross_spectra import CrossSpectra
from synchroscope.analysis.maps.contrasts.other_differences import other_differences
from synchroscope.analysis.maps.topography import search
from synchroscope.analysis.maps.topography.contributions import Cells, to_cross_spectra, to_locking
from synchroscope.analysis.maps.topography.neighbourhoods import LOCAL_MEASURES, Neighbourhoods, Neighbours
from synchroscope.analysis.maps.topography.settings import TopographySettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.cleaning import muscle
from synchroscope.analysis.results import Attrs, Variables, record
from synchroscope.analysis.stats.cluster_mass import cluster_test
from synchroscope.analysis.stats.permutations import half_splits, split_test
from synchroscope.analysis.stats.significance import SIGNIFICANT, SignedP
from synchroscope.analysis.stats.surrogates import generator

Sides = Sequence[Array]  # the indices of each condition's trials
Outcome = TypeVar("Outcome")
_MOST_BOXES = 3


def box_extent(freqs: Array, times: Array, box: Array) -> Attrs:
    """What was really averaged, which the edges of the trials can make less than was asked for."""
    freqs, times = freqs[box.any(axis=1)], times[box.any(axis=0)]
    return {"fmin": freqs[0], "fmax": freqs[-1], "tmin": times[0], "tmax": times[-1], "freqs": freqs.tolist()}


def p_name(measure: str) -> str:
    """The topography's p-values of HTS have no prefix."""
    return "p" if measure == "hts" else f"{measure}_p"


def local_dataset(names: list[str], means: Array, attrs: Attrs, p_values: Sequence[Sequence[Array]] = ()) -> xr.Dataset:
    """Label the means (side, measure, channel), and each measure's plain, corrected and controlled p."""
    variables: dict[str, Array] = {}
    for number, name in enumerate(LOCAL_MEASURES):
        variables |= {f"{name}_{letter}": side[number] for letter, side in zip("ab", means, strict=False)}
        if len(means) == 2:
            variables[f"{name}_difference"] = means[0][number] - means[1][number]
    for name, of_measure in zip(LOCAL_MEASURES, p_values, strict=False):
        for suffix, p in zip(("", "_plain_corrected", "_corrected"), of_measure, strict=True):
            variables[p_name(name) + suffix] = np.where(np.isnan(variables[f"{name}_a"]), np.nan, p)
    return xr.Dataset({name: ("channel", values) for name, values in variables.items()}, {"channel": names}, attrs)


def _announce(phases: TrialPhases, box: Array, n_compared: int, cells: Cells | None = None, n_tests: int = 0) -> None:
    """`n_tests` counts each electrode's tests over all permutations."""
    n_channels, n_rows = len(phases.trials.names), int(box.any(axis=1).sum())
    seconds, memory = phases.cost(n_rows, by_frequency=True)
    seconds += box.sum() * n_channels * (2e-6 + 5e-9 * n_compared)
    memory += 16 * box.size * n_channels
    if cells:
        seconds += 3 * phases.cost(n_rows, by_frequency=True)[0] + 6e-8 * phases.trials.data.size
        seconds += cells.n_points * n_channels * n_compared * 2e-7 + n_tests * n_channels * (3e-8 + 2e-10 * n_compared)
        memory += 20 * phases.trials.data.size + 20 * cells.counts.size * n_channels * n_compared
    announce("This topography", seconds, memory, "Use fewer trials or channels, or resample.")


def _equal_sides(phases: TrialPhases, split: Sides, settings: TopographySettings) -> tuple[TrialPhases, Sides]:
    """Draw equally many trials a side, so that their chance levels, and the noise of their means, are equal."""
    sides = balanced(split[0], split[1], settings.seed) if len(split) == 2 else split
    if not settings.subtract_evoked:
        return phases, sides
    labels = np.repeat(np.arange(len(sides)), len(sides[0]))
    induced = evoked.induced_phases(phases.subset(np.concatenate(sides)), labels, keep=True)
    return induced, np.split(np.arange(len(labels)), len(sides))


@dataclass
class _Comparison:
    phases: TrialPhases
    sides: Sides
    hoods: Neighbourhoods
    cells: Cells
    settings: TopographySettings

    def tests(self, test: Callable[[Array, Array], Outcome]) -> Iterator[tuple[Outcome, Outcome, Outcome]]:
        """Yield each measure's parts of `Controlled`. `test` takes the trials' contributions and their splits."""
        phases, hoods, cells, pooled = self.phases, self.hoods, self.cells, self.settings.is_planned

        def tested(stacked: Array, start: float, stop: float) -> list[Outcome]:
            signs = half_splits(stacked.shape[1] // 2, self.settings.n_permutations, generator(self.settings.seed, 4))
            outcomes, step = [], (stop - start) / len(stacked)
            for number, values in enumerate(stacked):
                with part(start + number * step, start + (number + 1) * step):
                    outcomes.append(test(values, signs))
            return outcomes

        with part(0, 0.15):
            values = to_locking(hoods, phases, np.concatenate(self.sides), cells, pooled)
        plain = tested(values, 0.15, 0.35)
        trials = controls.responseless(phases.trials, list(self.sides))
        with part(0.35, 0.55):
            values = to_cross_spectra(hoods, CrossSpectra.of(trials, phases, hoods.pairs), cells, pooled)
        (shared,) = tested(values[None], 0.55, 0.65)
        with part(0.65, 0.68):
            alike = TrialPhases.of(controls.matched_halves(trials), phases.bank.settings, phases.decim)
        with part(0.68, 0.8):
            values = to_locking(hoods, alike, np.arange(len(trials)), cells, pooled)
        return zip(plain, tested(values, 0.8, 1), [shared] * len(plain), strict=True)

    def _muscle(self) -> Array:
        levels = muscle.band_levels(self.phases.trials)
        return self.hoods.with_muscle(muscle.muscle_signs(levels[self.sides[0]], levels[self.sides[1]]))

    def _muscle_in_clusters(self, signs: Array, labels: Array) -> Array:
        """(channel, freq, time). A cluster that is mostly muscle is so as a whole."""
        is_fast = self.phases.bank.freqs[self.cells.rows] >= muscle.REACHES_DOWN_TO
        by_cell = np.broadcast_to(signs[:, None, None] * is_fast[:, None], labels.shape)
        _, numbers, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        shares = (np.bincount(numbers.ravel(), by_cell.ravel()) / sizes)[numbers].reshape(labels.shape)
        return np.asarray(np.where(np.abs(shares) >= 0.5, np.sign(shares), by_cell))

    def conclude(self, controlled: Controlled, box: Array, places: Array | None = None) -> Conclusion:
        n, are_segments = len(self.sides[0]), self.phases.trials.are_segments

        def causes_at(explained: Array) -> controls.Causes:
            channels = self.hoods.around(np.asarray(explained.reshape(len(explained), -1).any(axis=1)))
            has_response = not (are_segments or self.settings.subtract_evoked)
            return other_differences(self.phases, np.concatenate(self.sides), channels, box, has_response)

        amount = controls.amount_of(n, are_segments)
        return controls.too_few(n, are_segments) or controlled.conclude(causes_at, amount, places)

    def planned(self, box: Array, attrs: Attrs) -> xr.Dataset:
        """Test each electrode in a box (freq, time) that was chosen beforehand."""
        has_neighbours = self.hoods.has_neighbours

        def test(values: Array, signs: Array) -> SignedP:
            return split_test(np.where(has_neighbours, values, np.nan), signs, self.settings.correction)

        muscular = self._muscle() if muscle.is_within_reach(self.phases.bank.freqs[box.any(axis=1)]) else 0
        with part(0, 0.8):
            outcomes = [Controlled(*tests, muscular) for tests in self.tests(test)]
        with part(0.8, 0.95):
            means = self.hoods.box_means(self.phases, box, self.sides)
        # A test is of squares, whose mean can change the other way.
        signs = np.sign(means[0] - means[1])
        outcomes = [
            replace(one, plain=one.plain._replace(sign=sign)) for one, sign in zip(outcomes, signs, strict=True)
        ]
        with part(0.95, 1):
            conclusions = {name: self.conclude(one, box) for name, one in zip(LOCAL_MEASURES, outcomes, strict=True)}
        p_values = [(one.plain.p, one.plain.p_corrected, one.p_corrected) for one in outcomes]
        return local_dataset(
            self.phases.trials.names, means, attrs | controls.conclusions_as_attrs(conclusions), p_values
        )

    def _on_plane(self, of_cells: Array) -> Array:
        """A mask on the cells as one on the frequencies and times of the phases."""
        box = np.zeros(self.phases.valid.shape, bool)
        columns = of_cells.repeat(list(map(len, self.cells.spans)), axis=1)
        box[np.ix_(np.array(self.cells.rows), np.concatenate(self.cells.spans))] = columns
        return np.asarray(box & self.phases.valid)

    def searched(self, attrs: Attrs) -> xr.Dataset:
        """Search all electrodes, frequencies and times for a difference."""
        phases, cells = self.phases, self.cells
        with part(0, 0.9):
            clusters = list(self.tests(partial(cluster_test, neighbours=self.hoods.others)))
        signs, outcomes = self._muscle(), []
        for three in clusters:
            plain_p, matched_p, shared_p = (SignedP(np.sign(one.t), one.p, one.p) for one in three)
            outcomes.append(Controlled(plain_p, matched_p, shared_p, self._muscle_in_clusters(signs, three[0].labels)))
        # By size, not by t, which favours high frequencies: a trial holds more of their cycles.
        labels, sizes = clusters[0][0].labels, np.abs(clusters[0][0].difference) / np.maximum(cells.counts, 1)
        is_found = outcomes[0].p_corrected <= SIGNIFICANT
        found = search.boxes_of(search.joined_in_time(labels, outcomes[0].plain.sign * is_found), sizes * is_found)
        chosen = [*found, *search.boxes_of(labels, sizes * outcomes[0].explained), cells.counts > 0][0]
        box = self._on_plane(chosen)
        with part(0.9, 0.95):
            means = self.hoods.box_means(phases, box, self.sides)
        p_values, conclusions, variables = [], {}, Variables()
        for number, (name, outcome) in enumerate(zip(LOCAL_MEASURES, outcomes, strict=True)):
            t, difference = clusters[number][0].t, means[0][number] - means[1][number]
            plain, controlled = (
                search.electrode_p(p, t, chosen, difference) for p in (outcome.plain.p, outcome.p_corrected)
            )
            plain = np.minimum(plain, controlled)
            p_values.append((plain, plain, controlled))
            places = chosen & (t * difference[:, None, None] > 0)
            with part(0.95, 1):
                conclusions[name] = self.conclude(outcome, box, places)
            variables[f"{name}_search_t"] = (("channel", "freq", "time"), t)
            variables[f"{name}_search_p"] = (("channel", "freq", "time"), outcome.p_corrected.astype(np.float32))
        extents = [box_extent(phases.bank.freqs, phases.times, self._on_plane(one)) for one in found[1:_MOST_BOXES]]
        ends = ("fmin", "fmax", "tmin", "tmax")
        attrs = attrs | controls.conclusions_as_attrs(conclusions)
        attrs["searched"] = json.dumps([float(attrs[end]) for end in ends])
        attrs["other_boxes"] = json.dumps([[float(extent[end]) for end in ends] for extent in extents])
        attrs |= {end: value for end, value in box_extent(phases.bank.freqs, phases.times, box).items() if end in ends}
        coords = {
            "freq": ("freq", phases.bank.freqs[cells.rows], {"units": "Hz"}),
            "time": ("time", [phases.times[span].mean() for span in cells.spans], {"units": "s"}),
        }
        return local_dataset(phases.trials.names, means, attrs, p_values).assign(variables).assign_coords(coords)


def compare_trials(
    phases: TrialPhases, split: Sides, neighbours: Neighbours, settings: TopographySettings
) -> xr.Dataset:
    """Compare the local synchrony of two conditions. A lone one is only described."""
    box, hoods = settings.box(phases), Neighbourhoods(phases.trials.names, neighbours)
    are_segments = phases.trials.are_segments
    cells = Cells.of(phases, box, in_spans=not (settings.is_planned or are_segments))
    n_tests = settings.n_permutations * (1 if settings.is_planned else cells.counts.size)
    _announce(phases, box, len(split) * min(map(len, split)), cells if len(split) == 2 else None, n_tests)
    facts = {**phases.facts(split), **box_extent(phases.bank.freqs, phases.times, box)}
    phases, sides = _equal_sides(phases, split, settings)
    facts |= {"n_trials": len(sides[0]), "in_segments": int(are_segments), "neighbours": dict(neighbours)}
    if len(sides) == 1:
        attrs = record("topography", settings, **facts)
        attrs |= controls.conclusions_as_attrs(dict.fromkeys(LOCAL_MEASURES, controls.ONE_CONDITION))
        return local_dataset(phases.trials.names, hoods.box_means(phases, box, sides), attrs)
    attrs = record("topography", settings, null_hypothesis=controls.NULL_HYPOTHESIS, **facts)
    comparison = _Comparison(phases, sides, hoods, cells, settings)
    return comparison.planned(box, attrs) if settings.is_planned else comparison.searched(attrs)


def neighbourhood_maps(
    phases: TrialPhases, split: Sides, neighbours: Neighbours, settings: TopographySettings
) -> xr.Dataset:
    """The values that `compare_trials` averages, for the whole plane, so that any box is a look-up."""
    hoods, facts = Neighbourhoods(phases.trials.names, neighbours), phases.facts(split)
    variables: Attrs = {"valid": (("freq", "time"), phases.valid)}
    _announce(phases, phases.valid, len(split) * min(map(len, split)))
    phases, sides = _equal_sides(phases, split, settings)
    for suffix, of_side in zip("ab", hoods.maps(phases, phases.valid, sides), strict=False):
        for name, values in zip(LOCAL_MEASURES, of_side, strict=True):
            variables[f"{name}_{suffix}"] = (("channel", "freq", "time"), values)
    coords = {"channel": phases.trials.names, "freq": phases.bank.freqs, "time": phases.times}
    facts |= {"n_trials": len(sides[0]), "freqs": phases.bank.freqs.tolist(), "neighbours": dict(neighbours)}
    return xr.Dataset(variables, coords, record("neighbourhoods", settings, **facts))


def box_means(maps: xr.Dataset, box: Array) -> xr.Dataset:
    """Average `neighbourhood_maps` over a box. That gives the result of `compare_trials` without its test."""
    sides = [side for side in "ab" if f"hts_{side}" in maps]
    means = [[maps[f"{name}_{side}"].values[:, box].mean(axis=1) for name in LOCAL_MEASURES] for side in sides]
    attrs = maps.attrs | box_extent(maps["freq"].values, maps["time"].values, box)
    return local_dataset(maps["channel"].values.tolist(), np.array(means), attrs)
