"""The topography of two lists of subjects, compared by rank tests."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from synchroscope.analysis.compute.chunks import Arrays, map_chunks
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.contrasts import controls, evoked
from synchroscope.analysis.maps.contrasts.conditions import on_common_channels
from synchroscope.analysis.maps.topography.across_subjects import compare_sides, in_box, stacked, subject_maps
from synchroscope.analysis.maps.topography.neighbourhoods import Neighbourhoods, Neighbours
from synchroscope.analysis.maps.topography.of_trials import box_extent, local_dataset
from synchroscope.analysis.maps.topography.settings import TopographySettings
from synchroscope.analysis.phase.bank import Bank
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.results import record
from synchroscope.analysis.stats.ranks import rank_test
from synchroscope.analysis.stats.surrogates import generator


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
    """Compare the local synchrony of two lists of subjects."""
    if (paired := settings.paired) is None:
        raise InputError(
            "Say whether the two lists hold the same subjects. Give paired=True (--paired) if they do, in the same "
            "order, and paired=False (--no-paired) for two groups of different people."
        )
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
    facts |= Bank.design(settings, sets[0].sfreq, sets[0].duration).facts()

    def measure(trials: Trials) -> Arrays:
        trials = evoked.without_evoked(trials) if settings.subtract_evoked else trials
        phases = TrialPhases.of(trials, settings, settings.decim)
        box = settings.box(phases)
        extent = box_extent(phases.bank.freqs, phases.times, box)
        return in_box(subject_maps(phases, hoods, box), box) | {name: np.array(extent[name]) for name in extent}

    subjects = list(map_chunks(lambda: measure, drawn, "Measuring each subject"))
    extent = {name: subjects[0][name].tolist() for name in ("fmin", "fmax", "tmin", "tmax", "freqs")}
    if any(subject["freqs"].tolist() != extent["freqs"] for subject in subjects):
        raise InputError("The subjects' trials allow different frequencies. Cut them alike, or give fmin and fmax.")
    sides = stacked(subjects[: len(a)]), stacked(subjects[len(a) :])
    test = partial(
        rank_test,
        paired=paired,
        n_permutations=settings.n_permutations,
        correction=settings.correction,
        seed=settings.seed,
    )
    compared = compare_sides(
        sides,
        np.array(extent["freqs"]),
        hoods,
        test,
        paired=paired,
        n_trials=min(counts),
        are_segments=sets[0].are_segments,
        has_response=not (sets[0].are_segments or settings.subtract_evoked),
    )
    facts |= extent | controls.conclusions_as_attrs({name: one.conclusion for name, one in compared.items()})
    attrs = record("topography", settings, null_hypothesis=controls.NULL_HYPOTHESIS, **facts)
    p_values = [(one.plain.p, one.plain.p_corrected, one.p_corrected) for one in compared.values()]
    return local_dataset(names, np.array([side["maps"].mean(axis=0) for side in sides]), attrs, p_values)
