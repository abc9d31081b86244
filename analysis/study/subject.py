"""One subject: its trials, what it can offer, and its maps."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.chunks import Arrays
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.errors import InputError, unknown_name
from synchroscope.analysis.exploration import WHOLE
from synchroscope.analysis.maps.contrasts import evoked
from synchroscope.analysis.maps.contrasts.conditions import on_common_channels
from synchroscope.analysis.maps.topography.across_subjects import stacked, subject_maps
from synchroscope.analysis.maps.topography.neighbourhoods import Neighbourhoods
from synchroscope.analysis.measures import multivariate
from synchroscope.analysis.measures.ensemble import Ensemble
from synchroscope.analysis.phase.bank import PhaseSettings
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.preparation import cutting
from synchroscope.analysis.recording.preparation.prepare import Preparation, cut_trials, prepare_signal
from synchroscope.analysis.recording.signals import Trials, require_recording
from synchroscope.analysis.recording.timeline import Inst, is_continuous, marks_of
from synchroscope.analysis.stats.surrogates import generator
from synchroscope.analysis.study.design import Part

# The recording with this number, and its own bad channels, marks and grids.
Opener = Callable[[int], tuple[Inst, Preparation]]
Conditions = dict[str, list[Trials]]


class Survey(BaseModel):
    channels: list[str]
    counts: dict[str, int]  # of trials, by condition
    timing: tuple[float, int, float]  # the rate, the samples in a trial, and the time of its first
    in_segments: bool
    origin: dict[str, Any]
    inputs: list[dict[str, Any]]  # how to make each part's trials again


class Order(BaseModel):
    """What to measure of a subject. With `groups`, those; else every neighbourhood."""

    subject: str
    channels: list[str]
    neighbours: dict[str, list[str]] = {}
    groups: list[list[str]] = []
    n_trials: int
    decim: int
    phases: PhaseSettings
    subtract_evoked: bool = False


def _cut(inst: Inst, individual: Preparation, common: Preparation, events: Sequence[str]) -> Inst:
    electrodes = {panel.name for panel in layout_of(inst, individual.shapes).panels}
    settings = common.changed(
        bads=[name for name in (*common.bads, *individual.bads) if name in inst.ch_names],
        keep_channels=[name for name in (*common.keep_channels, *individual.keep_channels) if name in inst.ch_names],
        keep_spans=[*common.keep_spans, *individual.keep_spans],
        marks=[*common.marks, *(mark for mark in individual.marks if mark.is_bad)],
        shapes={**individual.shapes, **{name: shape for name, shape in common.shapes.items() if name in electrodes}},
        **({"events": list(events), "periods": []} if events else {}),
    )
    signal = prepare_signal(inst, settings)
    if settings.events or settings.periods or not is_continuous(signal):
        return cut_trials(signal, settings)
    return cut_trials(signal, settings, {WHOLE: [(0.0, signal.n_times / signal.info["sfreq"])]})


def _timing(trials: Trials) -> tuple[float, int, float]:
    return round(trials.sfreq, 3), len(trials.times), round(float(trials.times[0]), 4)


def _events_in(inst: Inst) -> set[str]:
    require_recording(inst)
    if is_continuous(inst):
        return {mark.name for mark in marks_of(inst) if not mark.is_bad}
    return {name for name, code in inst.event_id.items() if code in inst.events[:, 2]}


def trials_of(parts: Sequence[Part], opener: Opener, preparation: Preparation) -> Conditions:
    """One run may lack an event that the subject's other runs have."""
    labels: list[str] = []  # the condition of each set
    trial_sets: list[Trials] = []
    event_names: set[str] = set()
    for number in dict.fromkeys(part.recording for part in parts):
        inst, individual = opener(number)
        event_names |= _events_in(inst)
        present = [
            part
            for part in parts
            if part.recording == number and (not part.event or cutting.has_event(inst, part.event))
        ]
        if not present:
            continue
        events = [part.event for part in present if part.event]
        if events and len(events) < len(present):
            raise InputError("One side is a recording's label and the other an event in it. Choose two of a kind.")
        epochs = _cut(inst, individual, preparation, events)
        cutting.conditions(epochs, events)  # Refuses conditions that share trials.
        for part in present:
            of_condition = epochs[cutting.condition(epochs, part.event)] if part.event else epochs
            labels.append(part.condition)
            trial_sets.append(Trials.of(of_condition))
    if missing := [part.condition for part in parts if part.condition not in labels]:
        raise unknown_name("event", missing[0], event_names)
    if len(set(map(_timing, trial_sets))) > 1:
        raise InputError("Its recordings differ in sampling rate or trial length. Resample them, or cut them alike.")
    conditions: Conditions = {part.condition: [] for part in parts}
    for label, trials in zip(labels, on_common_channels(trial_sets), strict=True):
        conditions[label].append(trials)
    return conditions


def survey(conditions: Conditions) -> Survey:
    first = next(iter(conditions.values()))[0]
    return Survey(
        channels=first.names,
        counts={name: sum(map(len, sets)) for name, sets in conditions.items()},
        timing=_timing(first),
        in_segments=first.are_segments,
        origin=first.origin,
        inputs=[{"condition": name, **trials.as_input()} for name, sets in conditions.items() for trials in sets],
    )


def _drawn(sets: Sequence[Trials], condition: str, order: Order) -> Trials:
    """The draw depends on the names alone, so that it stays when others join the study."""
    data = np.concatenate([trials.subset(names=order.channels).data for trials in sets])
    rng = generator(order.phases.seed, 10, *(zlib.crc32(text.encode()) for text in (order.subject, condition)))
    indices = np.sort(rng.permutation(len(data))[: order.n_trials])
    tags, one_condition = np.zeros((len(indices), 2), int), np.zeros(len(indices), int)
    return replace(
        sets[0], names=order.channels, data=data[indices], indices=indices, tags=tags, conditions=one_condition
    )


def group_quantities(groups: Sequence[Sequence[str]]) -> dict[str, tuple[list[str], list[str]]]:
    """By name: the channels of an S, or the two groups of an Rv (Mutlu & Aviyente 2011, §4.6)."""
    first, second, hub = map(list, groups)
    quantities = {"s_first": (first + hub, []), "s_second": (second + hub, []), "rv_between": (first, second)}
    return quantities | ({"rv_first": (first, hub), "rv_second": (second, hub)} if hub else {})


def _group_maps(phases: TrialPhases, groups: Sequence[Sequence[str]]) -> Array:
    """(quantity, freq, time)."""

    def at_frequency(index: int) -> list[Array]:
        coefficients, values = phases.at(index), []
        for x, y in group_quantities(groups).values():
            channels = [phases.trials.names.index(name) for name in (*x, *y)]
            places = list(range(len(channels)))
            ensemble = Ensemble(coefficients.take(channels, axis=1), groups=(places[: len(x)], places[len(x) :]))
            values.append(multivariate.rv(ensemble) if y else multivariate.s(ensemble))
        return values

    by_frequency = parallel_map(at_frequency, range(len(phases.bank.freqs)), "Measuring the groups")
    return np.swapaxes(by_frequency, 0, 1)


def measure(conditions: Conditions, order: Order) -> Arrays:
    """`maps` is (condition, HTS or S, channel, freq, time); for groups, (condition, quantity, freq, time).

    Neighbourhoods also get the other `subject_maps` of each condition.
    """
    by_condition = []
    for name, sets in conditions.items():
        trials = _drawn(sets, name, order)
        trials = evoked.without_evoked(trials) if order.subtract_evoked else trials
        phases = TrialPhases.of(trials, order.phases, order.decim)
        if order.groups:
            by_condition.append({"maps": _group_maps(phases, order.groups).astype(np.float32)})
        else:
            by_condition.append(subject_maps(phases, Neighbourhoods(order.channels, order.neighbours), phases.valid))
    return {**stacked(by_condition), "freq": phases.bank.freqs, "time": phases.times, "valid": phases.valid}
