"""One subject: its trials, what it can offer, and its maps."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from synchroscope.analysis.compute.chunks import Arrays
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.errors import InputError, unknown_name
from synchroscope.analysis.maps import evoked
from synchroscope.analysis.maps.conditions import on_common_channels
from synchroscope.analysis.maps.power import decibels, power_rows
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


def _cut(inst: Inst, own: Preparation, common: Preparation, events: Sequence[str]) -> Inst:
    electrodes = {panel.name for panel in layout_of(inst, own.shapes).panels}
    settings = common.changed(
        bads=[name for name in (*common.bads, *own.bads) if name in inst.ch_names],
        marks=[*common.marks, *(mark for mark in own.marks if mark.is_bad)],
        shapes={**own.shapes, **{name: shape for name, shape in common.shapes.items() if name in electrodes}},
        **({"events": list(events), "periods": []} if events else {}),
    )
    signal = prepare_signal(inst, settings)
    if settings.events or settings.periods or not is_continuous(signal):
        return cut_trials(signal, settings)
    return cut_trials(signal, settings, {"whole recording": [(0.0, signal.n_times / signal.info["sfreq"])]})


def _timing(trials: Trials) -> tuple[float, int, float]:
    return round(trials.sfreq, 3), len(trials.times), round(float(trials.times[0]), 4)


def _events_in(inst: Inst) -> set[str]:
    require_recording(inst)
    if is_continuous(inst):
        return {mark.name for mark in marks_of(inst) if not mark.is_bad}
    return {name for name, code in inst.event_id.items() if code in inst.events[:, 2]}


def trials_of(parts: Sequence[Part], opener: Opener, preparation: Preparation) -> Conditions:
    """One run may lack an event that the subject's other runs have."""
    found, seen = [], set[str]()
    for number in dict.fromkeys(part.recording for part in parts):
        inst, its_preparation = opener(number)
        seen |= _events_in(inst)
        own = [
            part
            for part in parts
            if part.recording == number and (not part.event or cutting.has_event(inst, part.event))
        ]
        if not own:
            continue
        events = [part.event for part in own if part.event]
        if events and len(events) < len(own):
            raise InputError("One side is a recording's label and the other an event in it. Choose two of a kind.")
        epochs = _cut(inst, its_preparation, preparation, events)
        if len(events) == 2:
            cutting.two_conditions(epochs, events)  # Refuses conditions that share trials.
        for part in own:
            chosen = epochs[cutting.condition(epochs, part.event)] if part.event else epochs
            found.append((part.condition, Trials.of(chosen)))
    if missing := [part.condition for part in parts if part.condition not in dict(found)]:
        raise unknown_name("event", missing[0], seen)
    if len({_timing(trials) for _, trials in found}) > 1:
        raise InputError("Its recordings differ in sampling rate or trial length. Resample them, or cut them alike.")
    conditions: Conditions = {part.condition: [] for part in parts}
    for (name, _), trials in zip(found, on_common_channels([trials for _, trials in found]), strict=True):
        conditions[name].append(trials)
    return conditions


def survey(conditions: Conditions) -> Survey:
    first = next(iter(conditions.values()))[0]
    return Survey(
        channels=first.names,
        counts={name: sum(map(len, sets)) for name, sets in conditions.items()},
        timing=_timing(first),
        in_segments=evoked.are_segments(first),
        origin=first.origin,
        inputs=[{"condition": name, **trials.as_input()} for name, sets in conditions.items() for trials in sets],
    )


def _drawn(sets: Sequence[Trials], condition: str, order: Order) -> Trials:
    """The draw depends on the names alone, so that it stays when others join the study."""
    data = np.concatenate([trials.subset(names=order.channels).data for trials in sets])
    rng = generator(order.phases.seed, 10, *(zlib.crc32(text.encode()) for text in (order.subject, condition)))
    chosen = np.sort(rng.permutation(len(data))[: order.n_trials])
    tags, one_condition = np.zeros((len(chosen), 2), int), np.zeros(len(chosen), int)
    return replace(
        sets[0], names=order.channels, data=data[chosen], indices=chosen, tags=tags, conditions=one_condition
    )


def group_quantities(groups: Sequence[Sequence[str]]) -> dict[str, tuple[list[str], list[str]]]:
    """By name: the channels of an S, or the two groups of an Rv (Mutlu & Aviyente 2011, §4.6)."""
    first, second, hub = map(list, groups)
    found = {"s_first": (first + hub, []), "s_second": (second + hub, []), "rv_between": (first, second)}
    return found | ({"rv_first": (first, hub), "rv_second": (second, hub)} if hub else {})


def _group_maps(phases: TrialPhases, groups: Sequence[Sequence[str]]) -> list[Any]:
    def at_frequency(index: int) -> list[Any]:
        coefficients, values = phases.at(index), []
        for x, y in group_quantities(groups).values():
            own = coefficients.take([phases.trials.names.index(name) for name in (*x, *y)], axis=1)
            ensemble = Ensemble(own, groups=(list(range(len(x))), list(range(len(x), len(x) + len(y)))))
            values.append((multivariate.rv if y else multivariate.s)(ensemble))
        return values

    return list(np.swapaxes(parallel_map(at_frequency, range(len(phases.bank.freqs)), "Measuring the groups"), 0, 1))


def measure(conditions: Conditions, order: Order) -> Arrays:
    """`maps` is (condition, HTS or S, channel, freq, time); for groups, (condition, quantity, freq, time).

    Neighbourhoods also get `power` (condition, channel, freq, time) in dB, and `induced`: their maps without the evoked
    response, if there is one that can be subtracted.
    """
    layers: dict[str, list[Any]] = defaultdict(list)
    for name, sets in conditions.items():
        trials = _drawn(sets, name, order)
        trials = evoked.without_evoked(trials) if order.subtract_evoked else trials
        phases = TrialPhases.of(trials, order.phases, order.decim)
        if order.groups:
            layers["maps"].append(_group_maps(phases, order.groups))
            continue
        hoods, power_at = Neighbourhoods(order.channels, order.neighbours), power_rows(phases)
        layers["maps"].append(hoods.maps(phases, phases.valid))
        power = np.stack([power_at(row).mean(axis=0) for row in range(len(phases.bank.freqs))], axis=1)
        layers["power"].append(decibels(power))
        if not (order.subtract_evoked or evoked.are_segments(trials)) and len(trials) >= evoked.FEWEST_TRIALS:
            layers["induced"].append(hoods.maps(evoked.induced_phases(phases), phases.valid))
    arrays = {name: np.array(layer, np.float32) for name, layer in layers.items() if len(layer) == len(conditions)}
    return {**arrays, "freq": phases.bank.freqs, "time": phases.times, "valid": phases.valid}
