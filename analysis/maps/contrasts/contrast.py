"""Differences between two conditions, or from a baseline, on the whole time-frequency map."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.progress import checkpoint, part
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.assembling import EVERY_COLUMN, Maps
from synchroscope.analysis.maps.contrasts import confounds, evoked
from synchroscope.analysis.maps.contrasts.conditions import balanced, pooled
from synchroscope.analysis.maps.costs import announce_maps, load_of_trials
from synchroscope.analysis.maps.measuring import Band, Values, measure
from synchroscope.analysis.maps.planning import TrialPlan, plan_moments
from synchroscope.analysis.maps.power import decibels, power_rows
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.results import Attrs, record
from synchroscope.analysis.settings import Names, option
from synchroscope.analysis.stats.permutations import family_wise_p
from synchroscope.analysis.stats.significance import SIGNIFICANT
from synchroscope.analysis.stats.surrogates import generator

_CONDITIONS_NULL = "It makes no difference which condition a trial belongs to."
_BASELINE_NULL = "The phases at each moment behave as they do at the baseline."


class ContrastSettings(SynchronySettings):
    measures: Names = option(["hts"], "Measures", "As for the synchrony maps.", form="none", min_length=1)
    n_surrogates: int = option(199, "Permutations", "199 or more is usual.", form="none", ge=0, le=100_000)


def _measure_halves(plan: TrialPlan, index: int, band: Band, order: Array) -> tuple[Values, Values]:
    """Of the first and the second half of the trials, taken in this `order`."""
    sides = []
    for trials in np.split(order, 2):
        half = {row: band[row][plan.moments].take(trials, axis=2) for row in band}
        # The threshold ratio compares these trials with their own baseline.
        sides.append(measure(plan, index, half, baseline=band[index][[plan.baseline]].take(trials, axis=2)))
    return sides[0], sides[1]


def _measure_with_baseline(plan: TrialPlan, index: int, band: Band, is_swapped: Array) -> tuple[Values, Values]:
    """Of each moment and of the baseline, which trade places in the trials that are swapped."""
    sides = []
    for takes_baseline in (is_swapped, ~is_swapped):
        mixed = {row: np.where(takes_baseline, band[row][plan.baseline], band[row][plan.moments]) for row in band}
        sides.append(measure(plan, index, mixed))
    return sides[0], sides[1]


def _difference(a: Values, b: Values) -> Values:
    return {name: a[name] - b[name] for name in a}


def _tested(phases: TrialPhases, settings: SynchronySettings, in_halves: bool, attrs: Attrs, stage: str) -> xr.Dataset:
    """The first half of the trials less the second, or else each moment less the baseline."""
    plan = plan_moments(phases, settings)
    announce_maps(plan, load_of_trials(phases))
    maps = Maps(plan)
    maps.valid[:] = phases.valid[:, plan.moments]
    if not in_halves or settings.needs_baseline:
        maps.valid &= phases.valid[:, [plan.baseline]]
        if not maps.valid.any():
            raise InputError(
                f"The baseline at {settings.baseline:g} s lies in the edge of the trials. Move it inwards."
            )
    maps_a = {name: blank.copy() for name, blank in maps.values.items()}
    maps_b = {name: blank.copy() for name, blank in maps.values.items()}

    n_trials, rng = len(phases.trials), generator(settings.seed, 2)
    measure_sides = _measure_halves if in_halves else _measure_with_baseline
    as_recorded: Array = np.arange(n_trials) if in_halves else np.zeros(n_trials, bool)
    permutations: list[Array] = [
        rng.permutation(n_trials) if in_halves else rng.random(n_trials) < 0.5 for _ in range(settings.n_surrogates)
    ]

    def fill_row(index: int) -> None:
        checkpoint()
        band = {row: phases.at(row) for row in plan.band(index)}  # (time, channel, trial)
        a, b = measure_sides(plan, index, band, as_recorded)
        for name in settings.measures:
            maps_a[name][index], maps_b[name][index] = a[name], b[name]
        maps.store(index, EVERY_COLUMN, _difference(a, b))
        nulls = []
        for permutation in permutations:
            checkpoint()
            nulls.append(_difference(*measure_sides(plan, index, band, permutation)))
        maps.test(index, EVERY_COLUMN, nulls, two_sided=True)

    parallel_map(fill_row, range(len(plan.freqs)), stage)
    result = maps.dataset(attrs)
    for definition in settings.definitions:
        result[f"{definition.name}_a"] = maps.labelled(definition, maps_a[definition.name])
        result[f"{definition.name}_b"] = maps.labelled(definition, maps_b[definition.name])
    return result


def _with_power(result: xr.Dataset, phases: TrialPhases, settings: SynchronySettings, in_halves: bool) -> xr.Dataset:
    """Test each channel's power at each frequency with a finding, over the times of that finding."""
    findings = [
        confounds.differs(result, name).values.reshape(-1, *result["valid"].shape) for name in settings.measures
    ]
    region = np.asarray(np.concatenate(findings).any(axis=0))  # (freq, time)
    rows = np.flatnonzero(region.any(axis=1))
    plan, power_at = plan_moments(phases, settings), power_rows(phases)

    def levels(row: int) -> Array:
        """(side, trial, channel) in dB."""
        power = power_at(row)  # (trial, channel, time)
        during = power[..., plan.moments[region[row]]]
        if in_halves:
            return np.array(np.split(decibels(during.mean(axis=-1)), 2))
        # The baseline is one moment, so dB come before the mean, or it would seem weaker.
        return np.array([decibels(during).mean(-1), decibels(power[..., plan.baseline])])

    a, b = np.stack(parallel_map(levels, rows.tolist(), "Comparing power"), axis=-1)  # (trial, channel, freq) each
    rng = generator(settings.seed, 13)
    p = family_wise_p(a.reshape(len(a), -1), b.reshape(len(b), -1), not in_halves, settings.n_surrogates, rng)
    difference, p_corrected = np.full((2, a.shape[1], len(region)), np.nan)  # (channel, freq) each
    difference[:, rows] = (a - b).mean(axis=0)
    p_corrected[:, rows] = p.reshape(a.shape[1:])
    return result.assign(
        power_difference=(("channel", "freq"), difference, {"units": "dB"}),
        power_p_corrected=(("channel", "freq"), p_corrected),
        power_differs=("freq", (p_corrected <= SIGNIFICANT).any(axis=0)),
    )


def contrast_maps(phases: TrialPhases, settings: SynchronySettings, split: tuple[Array, Array] | None) -> xr.Dataset:
    """With `split`, the first trials less the second; without, each moment less the baseline."""
    if split is None and settings.needs_baseline:
        raise InputError("The threshold ratio is already a comparison with the baseline. Compare two conditions.")
    if split is None and settings.baseline is None:
        raise InputError("A contrast needs a second condition or a baseline time. Give one of them.")
    facts, in_halves = phases.trials.facts(split or (None,)), split is not None
    if split:
        phases = phases.subset(np.concatenate(balanced(*split, settings.seed)))
    phases.trials.require(4, "A contrast", "Cut more trials.")
    n = len(phases.trials)
    conditions = evoked.halves(n) if split else phases.trials.conditions
    if settings.subtract_evoked:
        phases = evoked.induced_phases(phases, conditions)
    facts |= {"n_trials": n // 2 if split else n, "in_segments": int(phases.trials.are_segments)}
    null = _CONDITIONS_NULL if split else _BASELINE_NULL
    attrs = record("contrast", settings, over="trials", null_hypothesis=null, **facts)
    with part(0, 0.6):
        result = _tested(phases, settings, in_halves, attrs, "Testing the difference")
    if not (settings.n_surrogates and confounds.any_differs(result, settings.measures)):
        return result
    fewest = np.unique(conditions, return_counts=True)[1].min()
    if not (settings.subtract_evoked or facts["in_segments"]) and fewest >= evoked.FEWEST_TRIALS:
        with part(0.6, 0.98):
            induced = _tested(evoked.induced_phases(phases, conditions), settings, in_halves, attrs, confounds.STAGE)
        result = confounds.with_survival(result, induced, settings.measures)
    with part(0.98, 1):
        return confounds.with_verdicts(_with_power(result, phases, settings, in_halves), settings.measures)


def run_contrast(a: Inst, b: Inst | None, settings: SynchronySettings) -> xr.Dataset:
    trials, split = (Trials.of(a, settings.channels), None) if b is None else pooled(a, b, settings.channels)
    phases = TrialPhases.of(trials, settings, settings.decim)
    return confounds.warn_of_doubts(contrast_maps(phases, settings, split))


def contrast(
    a: Inst,
    b: Inst | None = None,
    *,
    baseline: float | None = None,
    freqs: ArrayLike | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    fstep: float | None = None,
    n_cycles: ArrayLike | None = None,
    phase: str = "morlet",
    bandwidth: float | None = None,
    rid_sigma: float = 0.01,
    measures: str | Sequence[str] = ("hts",),
    picks: Sequence[str] | None = None,
    other_group: Sequence[str] | None = None,
    average_pairs: bool = False,
    tmin: float | None = None,
    tmax: float | None = None,
    psi_width: float = 2.0,
    decim: int = 1,
    n_surrogates: int = 199,
    correction: str = "family-wise",
    subtract_evoked: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """The map of `a` less that of `b`, or less its own value at `baseline` s, with a permutation test.

    `a` and `b` are ``Epochs``; the larger is cut down at random to the size of the smaller.
    `n_surrogates` counts the permutations. For the threshold ratio, give both `b` and `baseline`.
    The other arguments are those of `synchrony`.

    Returns
    -------
    xarray.Dataset
        For each measure, the difference under its own name, the two sides ``<measure>_a`` and
        ``<measure>_b``, and the two-sided ``<measure>_p`` and ``<measure>_p_corrected``. If anything differs, a note
        and more variables say whether it may have another cause: ``<measure>_survives`` without the evoked response,
        from ``<measure>_induced_difference`` and ``<measure>_induced_p_corrected``; and ``power_differs`` on (freq),
        from ``power_difference`` (dB) and ``power_p_corrected`` on (channel, freq), at the times that differ.
    """
    return run_contrast(a, b, ContrastSettings.from_call(locals()))
