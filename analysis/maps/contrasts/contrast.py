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
from synchroscope.analysis.maps.contrasts import controls, evoked
from synchroscope.analysis.maps.contrasts.conditions import balanced, pooled
from synchroscope.analysis.maps.contrasts.controls import Conclusion, Controlled
from synchroscope.analysis.maps.contrasts.other_differences import other_differences
from synchroscope.analysis.maps.contrasts.shared_maps import shared_tests
from synchroscope.analysis.maps.costs import announce_maps, load_of_trials
from synchroscope.analysis.maps.measuring import Band, Values, measure
from synchroscope.analysis.maps.planning import TrialPlan, plan_moments
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.cleaning import muscle
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.results import Attrs, record
from synchroscope.analysis.settings import Names, option
from synchroscope.analysis.stats.permutations import can_be_significant
from synchroscope.analysis.stats.significance import SignedP
from synchroscope.analysis.stats.surrogates import generator

_BASELINE_NULL = "Each moment differs from the baseline in nothing but the evoked response, the power or the noise."
_FEWEST_PERMUTATIONS = 19  # for p = 0.05
_AGAINST_BASELINE = ("than at the baseline", "at the baseline")


class ContrastSettings(SynchronySettings):
    measures: Names = option(["hts"], "Measures", "As for the synchrony maps.", form="none", min_length=1)
    n_surrogates: int = option(199, "Permutations", "199 or more is usual.", form="none", ge=0, le=100_000)


def _measure_halves(plan: TrialPlan, index: int, band: Band, order: Array) -> tuple[Values, Values]:
    """Measure the first and the second half of the trials, taken in this `order`."""
    sides = []
    for trials in np.split(order, 2):
        half = {row: band[row][plan.moments].take(trials, axis=2) for row in band}
        # The threshold ratio compares these trials with their own baseline.
        sides.append(measure(plan, index, half, baseline=band[index][[plan.baseline]].take(trials, axis=2)))
    return sides[0], sides[1]


def _measure_with_baseline(plan: TrialPlan, index: int, band: Band, is_swapped: Array) -> tuple[Values, Values]:
    """Measure each moment and the baseline, which trade places in the trials that are swapped."""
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


def _signed(result: xr.Dataset, name: str) -> SignedP:
    return SignedP(np.sign(result[name].values), result[f"{name}_p"].values, result[f"{name}_p_corrected"].values)


def _controlled(
    result: xr.Dataset, phases: TrialPhases, settings: SynchronySettings, conditions: Array, in_halves: bool
) -> xr.Dataset:
    """`result` is the plain test of these phases."""
    plan, n = plan_moments(phases, settings), result.attrs["n_trials"]
    groups = [np.flatnonzero(conditions == label) for label in np.unique(conditions)]
    trials = controls.responseless(phases.trials, groups)
    if len(trials) < 2:
        raise InputError("Nearly every trial follows an event of its own kind. Cut trials around one or two kinds.")
    with part(0, 0.15):
        shared = shared_tests(trials, phases, plan, result["valid"].values, in_halves)
    with part(0.15, 0.95):
        alike = TrialPhases.of(
            controls.matched_halves(trials) if in_halves else trials, phases.bank.settings, phases.decim
        )
        matched = _tested(alike, settings, in_halves, {}, "Testing without the evoked response")

    def causes_at(explained: Array) -> controls.Causes:
        region = np.zeros(phases.valid.shape, bool)
        region[:, plan.moments] = explained.reshape(-1, *explained.shape[-2:]).any(axis=0)
        has_response = not (phases.trials.are_segments or settings.subtract_evoked)
        everything = np.arange(len(phases.trials)), np.arange(len(plan.names))
        return other_differences(phases, *everything, region, has_response, None if in_halves else plan.baseline)

    conclusions, are_segments, side = {}, phases.trials.are_segments, 0
    if in_halves:
        levels = muscle.band_levels(phases.trials)
        side = np.sign(muscle.muscle_signs(levels[:n], levels[n:], n_together=levels.shape[1]).sum())
    muscular = side * (plan.freqs >= muscle.REACHES_DOWN_TO)[:, None]
    for name in settings.measures:
        controlled, plain = (
            Controlled(_signed(result, name), _signed(matched, name), shared[name], muscular),
            result[f"{name}_p_corrected"],
        )
        result = result.assign(
            {
                f"{name}_p_plain_corrected": plain,
                f"{name}_p_corrected": plain.copy(data=controlled.p_corrected.astype(np.float32)),
            }
        )
        with part(0.95, 1):
            if in_halves:
                amount = controls.amount_of(n, are_segments)
                conclusions[name] = controls.too_few(n, are_segments) or controlled.conclude(causes_at, amount)
            elif not can_be_significant(len(trials), len(trials), paired=True):
                conclusions[name] = Conclusion("not tested", f"{n} trials are too few for it. Cut more trials")
            else:
                conclusions[name] = controlled.conclude(causes_at, f"{n} trials", sides=_AGAINST_BASELINE)
    return result.assign_attrs(controls.conclusions_as_attrs(conclusions))


def contrast_maps(phases: TrialPhases, settings: SynchronySettings, split: Sequence[Array] | None) -> xr.Dataset:
    """Map the first trials of `split` less the second; or without it, each moment less the baseline."""
    if split is None and settings.needs_baseline:
        raise InputError("The threshold ratio is already a comparison with the baseline. Compare two conditions.")
    if split is None and settings.baseline is None:
        raise InputError("A contrast needs a second condition or a baseline time. Give one of them.")
    facts, in_halves = phases.facts(split or (None,)), split is not None
    if split:
        phases = phases.subset(np.concatenate(balanced(split[0], split[1], settings.seed)))
    phases.trials.require(4, "A contrast", "Cut more trials.")
    n = len(phases.trials)
    conditions = evoked.halves(n) if split else phases.trials.conditions
    if settings.subtract_evoked:
        phases = evoked.induced_phases(phases, conditions)
    facts |= {"n_trials": n // 2 if split else n, "in_segments": int(phases.trials.are_segments)}
    null = controls.NULL_HYPOTHESIS if split else _BASELINE_NULL
    attrs = record("contrast", settings, over="trials", null_hypothesis=null, **facts)
    if settings.n_surrogates < _FEWEST_PERMUTATIONS:
        untested = Conclusion("not tested", f"it takes {_FEWEST_PERMUTATIONS} permutations or more. Raise n_surrogates")
        attrs |= controls.conclusions_as_attrs(dict.fromkeys(settings.measures, untested))
    with part(0, 0.45 if settings.n_surrogates else 1):
        result = _tested(phases, settings, in_halves, attrs, "Testing the difference")
    if not settings.n_surrogates:
        return result
    with part(0.45, 1):
        return _controlled(result, phases, settings, conditions, in_halves).assign_attrs(attrs)


def run_contrast(a: Inst, b: Inst | None, settings: ContrastSettings) -> xr.Dataset:
    trials, split = (Trials.of(a, settings.channels), None) if b is None else pooled(a, b, settings.channels)
    phases = TrialPhases.of(trials, settings, settings.decim)
    return contrast_maps(phases, settings, split)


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
        ``<measure>_b``, and three two-sided p-values. ``<measure>_p`` is the plain one, and
        ``<measure>_p_plain_corrected`` is corrected for the whole map. ``<measure>_p_corrected`` also allows for a
        difference in the evoked response, the spectrum or the sensor noise. The attributes ``<measure>_state`` and
        ``<measure>_reason`` are as in `topography`; ``state`` and ``reason`` are those of the first measure.
    """
    return run_contrast(a, b, ContrastSettings.from_call(locals()))
