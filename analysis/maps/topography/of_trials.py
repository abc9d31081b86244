"""The topography of two sets of trials, compared by permuting them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.cost import announce
from synchroscope.analysis.compute.progress import part
from synchroscope.analysis.maps.contrasts import confounds, evoked
from synchroscope.analysis.maps.contrasts.conditions import balanced
from synchroscope.analysis.maps.power import box_power
from synchroscope.analysis.maps.topography.neighbourhoods import (
    LOCAL_MEASURES,
    Neighbourhoods,
    Neighbours,
    Splits,
    run_of,
)
from synchroscope.analysis.maps.topography.settings import TopographySettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.results import Attrs, record
from synchroscope.analysis.stats import significance
from synchroscope.analysis.stats.permutations import can_be_significant, family_wise_p
from synchroscope.analysis.stats.surrogates import generator

Sides = tuple[Array, Array]  # the indices of each condition's trials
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


def _tested_columns(phases: TrialPhases, box: Array, index: int) -> Array:
    """Points closer than a sixth of the wavelet repeat each other, so the test skips between them."""
    columns = np.flatnonzero(box[index])
    stride = max(int(phases.bank.spans[index] / 6 * phases.trials.sfreq / phases.decim), 1)
    return np.ascontiguousarray(columns[(len(columns) - 1) % stride // 2 :: stride])


def _p_values(differences: Array, correction: significance.Correction) -> PValues:
    """From (channel, split), where the first split is the real one."""
    scores = significance.standardised_sizes(differences.T)
    p = np.array([significance.exceedance(column[:1], column[1:])[0] for column in scores.T])
    return p, significance.corrected(scores[0], p, np.fmax.reduce(scores[1:], axis=1), correction)


def _measure_and_test(
    hoods: Neighbourhoods, phases: TrialPhases, sides: Sides, box: Array, settings: TopographySettings
) -> tuple[Array, Array, list[PValues]]:
    """Each side's means over the box as (measure, channel), and each measure's p-values from permuted trials."""
    labels = np.repeat(np.array([1, 0], np.float32), len(sides[0]))
    shuffled = generator(settings.seed, 4).permuted(np.tile(labels, (settings.n_permutations, 1)), axis=1)
    splits = Splits(np.concatenate(sides), np.ascontiguousarray(np.vstack([labels, shuffled]).T))

    def at_frequency(index: int, coefficients: Array) -> tuple[Array, Array]:
        in_box, tested = coefficients[run_of(box[index])], _tested_columns(phases, box, index)
        sums = np.array([hoods.measure(in_box, trials).sum(axis=-1) for trials in sides])
        return sums, hoods.split_differences(coefficients, tested, splits) * (len(in_box) / len(tested))

    by_row = phases.by_frequency(at_frequency, np.flatnonzero(box.any(axis=1)).tolist(), "Testing the difference")
    means, differences = (np.asarray(sum(sums)) / int(box.sum()) for sums in zip(*by_row, strict=True))
    return means[0], means[1], [_p_values(of_measure, settings.correction) for of_measure in differences]


def _announce(phases: TrialPhases, box: Array, n_compared: int, n_permutations: int) -> None:
    n_channels, rows = len(phases.trials.names), np.flatnonzero(box.any(axis=1)).tolist()
    n_tested = sum(len(_tested_columns(phases, box, row)) for row in rows) if n_permutations else 0
    seconds, memory = phases.cost(len(rows), by_frequency=True)
    seconds += box.sum() * n_channels * (2e-6 + 5e-9 * n_compared)
    seconds += n_tested * n_channels * (n_compared + 48) * (1.5e-8 + 3e-11 * n_permutations)
    memory += 16 * box.size * n_channels + n_permutations * (8 * len(rows) * n_channels + 20 * n_compared)
    announce("This topography", seconds, memory, "Use fewer trials or channels, or resample.")


def _induced(phases: TrialPhases, sides: Sides) -> tuple[TrialPhases, Sides]:
    """Without the evoked response. Both sides are equally large, so the means that they lose are equally noisy."""
    n = len(sides[0])
    induced = evoked.induced_phases(phases.subset(np.concatenate(sides)), evoked.halves(2 * n))
    return induced, (np.arange(n), np.arange(n, 2 * n))


def _equal_sides(phases: TrialPhases, split: Sides, settings: TopographySettings) -> tuple[TrialPhases, Sides]:
    sides = balanced(*split, settings.seed)
    return _induced(phases, sides) if settings.subtract_evoked else (phases, sides)


def compare_trials(
    phases: TrialPhases, split: tuple[Array, Array], neighbours: Neighbours, settings: TopographySettings
) -> xr.Dataset:
    names, box = phases.trials.names, settings.box(phases)
    hoods = Neighbourhoods(names, neighbours)
    _announce(phases, box, 2 * min(map(len, split)), settings.n_permutations)
    facts = {**phases.trials.facts(split), **box_extent(phases.bank.freqs, phases.times, box)}
    phases, sides = _equal_sides(phases, split, settings)
    n = len(sides[0])
    facts |= {"n_trials": n, "in_segments": int(phases.trials.are_segments), "neighbours": dict(neighbours)}
    if not can_be_significant(n, n, paired=False):
        facts["notes"] = [*facts["notes"], f"With {n} trials each, no difference can reach p < 0.05."]
    attrs = record("topography", settings, null_hypothesis=_NULL_HYPOTHESIS, **facts)

    def compared(phases: TrialPhases, sides: Sides) -> xr.Dataset:
        return local_dataset(names, *_measure_and_test(hoods, phases, sides, box, settings), attrs)

    with part(0, 0.7):
        result = compared(phases, sides)
    if not confounds.any_differs(result, LOCAL_MEASURES):
        return result
    if not (settings.subtract_evoked or facts["in_segments"]) and n >= evoked.FEWEST_TRIALS:
        with part(0.7, 0.95):
            induced = compared(*_induced(phases, sides))
        result = confounds.with_survival(result, induced, LOCAL_MEASURES)
    with part(0.95, 1):
        a, b = box_power(phases, box)[np.array(sides)]
    p_corrected = family_wise_p(a, b, False, settings.n_permutations, generator(settings.seed, 13))
    result = confounds.with_local_power(result, a.mean(axis=0) - b.mean(axis=0), p_corrected, neighbours)
    return confounds.with_verdicts(result, LOCAL_MEASURES)


def neighbourhood_maps(
    phases: TrialPhases, split: tuple[Array, Array], neighbours: Neighbours, settings: TopographySettings
) -> xr.Dataset:
    """The values that `compare_trials` averages, for the whole plane, so that any box is a look-up."""
    hoods, facts = Neighbourhoods(phases.trials.names, neighbours), phases.trials.facts(split)
    variables: Attrs = {"valid": (("freq", "time"), phases.valid)}
    _announce(phases, phases.valid, 2 * min(map(len, split)), 0)
    phases, sides = _equal_sides(phases, split, settings)
    for suffix, of_side in zip("ab", hoods.maps(phases, phases.valid, sides), strict=True):
        for name, values in zip(LOCAL_MEASURES, of_side, strict=True):
            variables[f"{name}_{suffix}"] = (("channel", "freq", "time"), values)
    coords = {"channel": phases.trials.names, "freq": phases.bank.freqs, "time": phases.times}
    facts["n_trials"] = len(sides[0])
    return xr.Dataset(variables, coords, record("neighbourhoods", settings, **facts))


def box_means(maps: xr.Dataset, box: Array) -> xr.Dataset:
    """From `neighbourhood_maps`, the result of `compare_trials` with its p-values still missing."""
    a, b = (np.array([maps[f"{name}_{side}"].values[:, box].mean(axis=1) for name in LOCAL_MEASURES]) for side in "ab")
    untested = np.full(a.shape[1], np.nan)
    attrs = maps.attrs | box_extent(maps["freq"].values, maps["time"].values, box)
    return local_dataset(maps["channel"].values.tolist(), a, b, [(untested, untested)] * 2, attrs)
