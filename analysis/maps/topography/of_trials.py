"""The topography of two sets of trials, compared by permuting them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.cost import announce
from synchroscope.analysis.compute.progress import part
from synchroscope.analysis.compute.threads import n_cores, parallel_map
from synchroscope.analysis.maps import confounds, evoked
from synchroscope.analysis.maps.conditions import balanced
from synchroscope.analysis.maps.power import box_power
from synchroscope.analysis.maps.topography.neighbourhoods import LOCAL_MEASURES, Neighbourhoods, Neighbours
from synchroscope.analysis.maps.topography.settings import TopographySettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.results import Attrs, record
from synchroscope.analysis.stats import significance
from synchroscope.analysis.stats.permutations import can_be_significant, family_wise_p
from synchroscope.analysis.stats.surrogates import generator

PValues = tuple[Array, Array]  # (channel) each: as they are, and corrected
_NULL_HYPOTHESIS = "It makes no difference to local synchrony which condition a trial belongs to."


def box_extent(freqs: Array, times: Array, box: Array) -> Attrs:
    """What was really averaged, which the edges of the trials can make less than was asked for."""
    freqs, times = freqs[box.any(axis=1)], times[box.any(axis=0)]
    return {"fmin": freqs[0], "fmax": freqs[-1], "tmin": times[0], "tmax": times[-1], "freqs": freqs.tolist()}


def local_dataset(names: list[str], a: Array, b: Array, p_values: Sequence[PValues], attrs: Attrs) -> xr.Dataset:
    """From (measure, channel) of each side, and each measure's p-values."""
    (p, p_corrected), (s_p, s_p_corrected) = p_values
    variables = {"p": p, "p_corrected": p_corrected}
    for name, first, second in zip(LOCAL_MEASURES, a, b, strict=True):
        variables |= {f"{name}_a": first, f"{name}_b": second, f"{name}_difference": first - second}
    variables |= {"s_p": s_p, "s_p_corrected": s_p_corrected}
    return xr.Dataset({name: ("channel", values) for name, values in variables.items()}, {"channel": names}, attrs)


def _permutation_test(
    hoods: Neighbourhoods, phases: TrialPhases, box: Array, settings: TopographySettings
) -> list[PValues]:
    """The first half of the trials against the second."""
    n = len(phases.trials)
    labels = (np.arange(n) < n // 2).astype(np.float32)
    shuffled = generator(settings.seed, 4).permuted(np.tile(labels, (settings.n_permutations, 1)), axis=1)
    splits = np.ascontiguousarray(np.vstack([labels, shuffled]).T)

    def at_frequency(index: int) -> Array:
        # Points closer than a sixth of the wavelet repeat each other, so the test skips between them.
        columns = np.flatnonzero(box[index])
        stride = max(int(phases.bank.spans[index] / 6 * phases.trials.sfreq / phases.decim), 1)
        tested = columns[(len(columns) - 1) % stride // 2 :: stride]
        coefficients = phases.at(index)[tested]
        sums = [hoods.split_differences(coefficients, splits), hoods.split_square_differences(coefficients, splits)]
        return np.asarray(np.array(sums) * len(columns) / len(tested))

    def p_values(differences: Array) -> PValues:
        scores = significance.standardised_sizes(differences.T)
        p = np.array([significance.exceedance(column[:1], column[1:])[0] for column in scores.T])
        return p, significance.corrected(scores[0], p, np.fmax.reduce(scores[1:], axis=1), settings.correction)

    sums = sum(parallel_map(at_frequency, np.flatnonzero(box.any(axis=1)).tolist(), "Testing the difference"))
    return [p_values(differences) for differences in np.asarray(sums) / box.sum()]


def _announce(phases: TrialPhases, n_points: int, n_permutations: int) -> None:
    n_trials, n_channels, _ = phases.trials.data.shape
    seconds = n_points * n_channels * (8e-6 + n_trials * (3e-8 + 1e-10 * n_permutations))
    memory = 16 * n_points * n_channels + 40 * n_cores() * phases.trials.data.size / phases.decim
    announce("This topography", seconds, memory, "Use fewer trials or channels, or resample.")


def _equal_halves(phases: TrialPhases, split: tuple[Array, Array], settings: TopographySettings) -> TrialPhases:
    """Equally many trials of each condition, end to end. The mean that they lose is then equally noisy, too."""
    phases = phases.subset(np.concatenate(balanced(*split, settings.seed)))
    if settings.subtract_evoked:
        return evoked.induced_phases(phases, evoked.halves(len(phases.trials)), keep=True)
    return phases


def _sides(phases: TrialPhases) -> list[TrialPhases]:
    return [phases.subset(trials) for trials in np.split(np.arange(len(phases.trials)), 2)]


def compare_trials(
    phases: TrialPhases, split: tuple[Array, Array], neighbours: Neighbours, settings: TopographySettings
) -> xr.Dataset:
    names, box = phases.trials.names, settings.box(phases)
    hoods = Neighbourhoods(names, neighbours)
    _announce(phases, int(box.sum()), settings.n_permutations)
    facts = {**phases.trials.facts(split), **box_extent(phases.bank.freqs, phases.times, box)}
    phases = _equal_halves(phases, split, settings)
    n = len(phases.trials) // 2
    facts |= {"n_trials": n, "in_segments": int(phases.trials.are_segments), "neighbours": dict(neighbours)}
    if not can_be_significant(n, n, paired=False):
        facts["notes"] = [*facts["notes"], f"With {n} trials each, no difference can reach p < 0.05."]
    attrs = record("topography", settings, null_hypothesis=_NULL_HYPOTHESIS, **facts)

    def compared(halves: TrialPhases) -> xr.Dataset:
        with part(0, 0.4):
            a, b = (hoods.box_means(side, box) for side in _sides(halves))
        with part(0.4, 1):
            return local_dataset(names, a, b, _permutation_test(hoods, halves, box, settings), attrs)

    with part(0, 0.7):
        result = compared(phases)
    if not confounds.any_differs(result, LOCAL_MEASURES):
        return result
    if not (settings.subtract_evoked or facts["in_segments"]) and n >= evoked.FEWEST_TRIALS:
        with part(0.7, 1):
            induced = compared(evoked.induced_phases(phases, evoked.halves(2 * n), keep=True))
        result = confounds.with_survival(result, induced, LOCAL_MEASURES)
    a, b = np.split(box_power(phases, box), 2)
    p_corrected = family_wise_p(a, b, False, settings.n_permutations, generator(settings.seed, 13))
    result = confounds.with_local_power(result, a.mean(axis=0) - b.mean(axis=0), p_corrected, neighbours)
    return confounds.with_verdicts(result, LOCAL_MEASURES)


def neighbourhood_maps(
    phases: TrialPhases, split: tuple[Array, Array], neighbours: Neighbours, settings: TopographySettings
) -> xr.Dataset:
    """The values that `compare_trials` averages, for the whole plane, so that any box is a look-up."""
    hoods, facts = Neighbourhoods(phases.trials.names, neighbours), phases.trials.facts(split)
    variables: Attrs = {"valid": (("freq", "time"), phases.valid)}
    _announce(phases, phases.valid.size, 0)
    sides = _sides(_equal_halves(phases, split, settings))
    for suffix, side, start in zip("ab", sides, (0.0, 0.5), strict=True):
        with part(start, start + 0.5):
            for name, values in zip(LOCAL_MEASURES, hoods.maps(side, phases.valid), strict=True):
                variables[f"{name}_{suffix}"] = (("channel", "freq", "time"), values)
    coords = {"channel": phases.trials.names, "freq": phases.bank.freqs, "time": phases.times}
    facts["n_trials"] = len(sides[0].trials)
    return xr.Dataset(variables, coords, record("neighbourhoods", settings, **facts))


def box_means(maps: xr.Dataset, box: Array) -> xr.Dataset:
    """From `neighbourhood_maps`, the result of `compare_trials` with its p-values still missing."""
    a, b = (np.array([maps[f"{name}_{side}"].values[:, box].mean(axis=1) for name in LOCAL_MEASURES]) for side in "ab")
    untested = np.full(a.shape[1], np.nan)
    attrs = maps.attrs | box_extent(maps["freq"].values, maps["time"].values, box)
    return local_dataset(maps["channel"].values.tolist(), a, b, [(untested, untested)] * 2, attrs)
