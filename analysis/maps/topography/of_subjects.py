"""The topography of two lists of subjects, compared by rank tests."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from synchroscope.analysis.compute.chunks import Arrays, map_chunks
from synchroscope.analysis.compute.progress import part
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.contrasts import confounds, evoked
from synchroscope.analysis.maps.contrasts.conditions import on_common_channels
from synchroscope.analysis.maps.power import box_power
from synchroscope.analysis.maps.topography.neighbourhoods import LOCAL_MEASURES, Neighbourhoods, Neighbours
from synchroscope.analysis.maps.topography.of_trials import local_dataset
from synchroscope.analysis.maps.topography.settings import TopographySettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.results import record
from synchroscope.analysis.stats.ranks import rank_test
from synchroscope.analysis.stats.surrogates import generator

_NULL_HYPOTHESIS = "Across subjects, local synchrony is the same in both."
_PAIRING_ASSUMED = (
    f"{confounds.CAUTION}: the two lists are equally long, so they were paired in their order. If they hold different "
    "people, these p-values are wrong: give paired=False (--no-paired). Give paired=True to confirm the pairing."
)


def _equal_draws(sets: Sequence[Trials], paired: bool, seed: int) -> list[Trials]:
    """The chance level depends on the number of trials, so those that are compared get equally many."""
    for number, trials in enumerate(sets, 1):
        trials.require(2, f"Recording {number}", "Leave it out.")
    sizes, rng = np.array([len(trials) for trials in sets]), generator(seed, 3)
    counts = np.minimum(sizes, np.roll(sizes, len(sets) // 2) if paired else sizes.min())
    drawn = [
        trials.subset(np.sort(rng.choice(len(trials), count, replace=False)))
        for trials, count in zip(sets, counts, strict=True)
    ]
    return [replace(trials, conditions=np.zeros(len(trials), int)) for trials in drawn]  # Each is one condition.


def compare_subjects(
    a: Sequence[Inst], b: Sequence[Inst], neighbours: Neighbours | None, settings: TopographySettings
) -> xr.Dataset:
    paired = len(a) == len(b) if settings.paired is None else settings.paired
    if min(len(a), len(b)) < 2 or (paired and len(a) != len(b)):
        raise InputError(
            f"The lists hold {len(a)} and {len(b)} subjects. Each needs two or more, and paired lists equally many."
        )
    sets = on_common_channels([Trials.of(inst, settings.picks) for inst in (*a, *b)])
    names, drawn = sets[0].names, _equal_draws(sets, paired, settings.seed)
    neighbours = neighbours or layout_of(a[0]).neighbours(names)
    hoods, counts = Neighbourhoods(names, neighbours), [len(trials) for trials in drawn]
    facts = {**sets[0].facts(), "n_trials": counts, "test": "signed-rank" if paired else "rank-sum"}
    facts |= {"inputs": [trials.as_input() for trials in sets], "n_first": len(a)}
    facts |= {"in_segments": int(sets[0].are_segments), "neighbours": dict(neighbours)}
    facts["notes"] = [*facts["notes"], *[_PAIRING_ASSUMED] * (paired and settings.paired is None)]
    attrs = record("topography", settings, null_hypothesis=_NULL_HYPOTHESIS, **facts)
    test = partial(
        rank_test,
        paired=paired,
        n_permutations=settings.n_permutations,
        correction=settings.correction,
        seed=settings.seed,
    )

    def measure(subtract_evoked: bool, trials: Trials) -> Arrays:
        phases = TrialPhases.of(evoked.without_evoked(trials) if subtract_evoked else trials, settings, settings.decim)
        return {"means": hoods.box_means(phases, settings.box(phases))}

    def measure_power(trials: Trials) -> Arrays:
        phases = TrialPhases.of(
            evoked.without_evoked(trials) if settings.subtract_evoked else trials, settings, settings.decim
        )
        return {"power": box_power(phases, settings.box(phases)).mean(axis=0)}

    def compared(subtract_evoked: bool, stage: str) -> xr.Dataset:
        subjects = map_chunks(lambda: partial(measure, subtract_evoked), drawn, stage)
        first, second = np.split(np.array([subject["means"] for subject in subjects]), [len(a)])
        tests = [test(first[:, index], second[:, index]) for index in range(len(LOCAL_MEASURES))]
        p_values = [(outcome.p, outcome.p_corrected) for outcome in tests]
        return local_dataset(names, first.mean(axis=0), second.mean(axis=0), p_values, attrs)

    with part(0, 0.5):
        result = compared(settings.subtract_evoked, "Measuring each subject")
    if not confounds.any_differs(result, LOCAL_MEASURES):
        return result
    if not (settings.subtract_evoked or facts["in_segments"]) and min(counts) >= evoked.FEWEST_TRIALS:
        with part(0.5, 0.9):
            result = confounds.with_survival(result, compared(True, confounds.STAGE), LOCAL_MEASURES)
    with part(0.9, 1):
        subjects = map_chunks(lambda: measure_power, drawn, "Comparing power")
        first, second = np.split(np.array([subject["power"] for subject in subjects]), [len(a)])
    difference, p_corrected = first.mean(axis=0) - second.mean(axis=0), test(first, second, break_ties=True).p_corrected
    result = confounds.with_local_power(result, difference, p_corrected, neighbours)
    return confounds.with_verdicts(result, LOCAL_MEASURES)
