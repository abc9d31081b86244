"""The steps of cleaning, in their order. They come before any filter or reference, which would spread an artefact."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import mne
import numpy as np

from synchroscope.analysis.recording.cleaning.bridges import find_bridges
from synchroscope.analysis.recording.cleaning.channel_or_time import better_left_out
from synchroscope.analysis.recording.cleaning.dropouts import CLIPPED, MISSING, OVERDRIVEN, SATURATED, find_dropouts
from synchroscope.analysis.recording.cleaning.eye_sites import EyeSites
from synchroscope.analysis.recording.cleaning.eyes import find_eyes
from synchroscope.analysis.recording.cleaning.heartbeat import find_heartbeat
from synchroscope.analysis.recording.cleaning.pulses import Pulses, find_pulses
from synchroscope.analysis.recording.cleaning.record import Cleaning, Removed, Step, reason_of
from synchroscope.analysis.recording.cleaning.removal import Subtractor, cleaned
from synchroscope.analysis.recording.cleaning.stretches import Stretches, meets, merged
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.model import BRAIN_TYPES
from synchroscope.analysis.recording.preparation.heads import heads_of
from synchroscope.analysis.recording.preparation.streaming import MOST_HELD_VALUES
from synchroscope.analysis.recording.privacy import masking
from synchroscope.analysis.recording.seizure_marks import seizures_of
from synchroscope.analysis.recording.seizure_wording import names_seizure
from synchroscope.analysis.recording.timeline import (
    Inst,
    Mark,
    Span,
    brain_channels,
    in_samples,
    is_continuous,
    marks_of,
    names_artefact,
    set_marks,
    span_index,
    spans_between,
)

Range = tuple[float, float]  # s
UNRECORDED = ("BAD_gap", "BAD_ACQ_SKIP", MISSING)
_EPILEPTIFORM = re.compile(r"spike|sharp|discharge|epilep|ripple|(?<![a-z])(ieds?|hfos?|g?sw|spw)(?![a-z])", re.I)
_AROUND_ONSET = 10.0  # s, since marks are often late
_WITHOUT_END = 120.0  # s, of a seizure
_AROUND_SPIKE = 0.5  # s
_LONGEST_ICTAL_SATURATION = 2.0  # s; beyond it a window holds nothing of that channel
_MOST_CLIPPED = 200  # marks in the history; further ones are joined


@dataclass(frozen=True)
class Wishes:
    steps: Collection[Step]
    keep_channels: Collection[str] = ()
    keep_spans: Sequence[Range] = ()


def trial_marks(epochs: Inst) -> list[Mark]:
    """Each trial under the name of its condition, with the trials laid end to end."""
    names, length = {code: name for name, code in epochs.event_id.items()}, len(epochs.times) / epochs.info["sfreq"]
    return [
        Mark(name=names.get(code, str(code)) or "unnamed", start=number * length, stop=(number + 1) * length)
        for number, code in enumerate(epochs.events[:, 2].tolist())
    ]


def epilepsy_in(marks: Sequence[Mark], are_trials: bool = False) -> list[Range]:
    """The seizures and spikes that are marked. Nothing within them is rejected for its size, or taken for the eyes."""
    named = [mark for mark in marks if _EPILEPTIFORM.search(mark.name) or (are_trials and names_seizure(mark.name))]
    if are_trials:
        return [(mark.start, mark.stop) for mark in named]
    seizures = [(one.onset - _AROUND_ONSET, one.end or one.onset + _WITHOUT_END) for one in seizures_of(marks)]
    return [*seizures, *((mark.start - _AROUND_SPIKE, mark.stop + _AROUND_SPIKE) for mark in named)]


def _laid_out(inst: Inst) -> Stretches:
    """Between its gaps and joins."""
    if is_continuous(inst):
        bad = [m for m in marks_of(inst) if m.name == "BAD_gap" or (m.is_bad and m.start == m.stop and not m.channels)]
        return Stretches(inst, spans_between(in_samples(bad, inst.info["sfreq"]), int(inst.n_times)))
    data, length = inst.get_data(copy=False), len(inst.times)
    raw = mne.io.RawArray(np.hstack(list(data)), inst.info)
    return Stretches(raw, [(start, start + length) for start in range(0, raw.n_times, length)])


def dropouts_of(inst: Inst) -> list[Mark]:
    """In all brain channels, good or bad. It reads the whole recording, and depends on no setting."""
    names = [name for name, kind in zip(inst.ch_names, inst.get_channel_types(), strict=True) if kind in BRAIN_TYPES]
    found = find_dropouts(_laid_out(inst), names) if names else []
    return [mark.changed(channels=()) if mark.is_bad and len(mark.channels) == len(names) else mark for mark in found]


def _is_within(mark: Mark, spans: Sequence[Range], slack: float = 1e-3) -> bool:
    return any(start - slack <= mark.start and mark.stop <= stop + slack for start, stop in spans)


def _outside(marks: Sequence[Mark], spans: Sequence[Span], sfreq: float) -> list[Mark]:
    starts, stops = np.array(in_samples(marks, sfreq), int).reshape(-1, 2).T
    return list(compress(marks, span_index(merged(spans), starts, stops - starts) < 0))


def _as_wished(marks: Sequence[Mark], added: Collection[str], wishes: Wishes) -> Iterator[Mark]:
    """Without the file's bad spans that are to be analysed. Its artefacts get names that MNE takes for bad too."""
    for mark in marks:
        is_artefact = names_artefact(mark.name) and not mark.name.lower().startswith("bad")
        can_be_kept = mark.is_bad and mark.stop > mark.start and mark.name not in UNRECORDED
        is_kept = (is_artefact and "marked" not in wishes.steps) or (
            can_be_kept and _is_within(mark, wishes.keep_spans)
        )
        if mark.name in added or not is_kept:
            yield mark.changed(name=f"BAD_{mark.name}") if is_artefact else mark


def _judged(dropouts: Sequence[Mark], epilepsy: Sequence[Range], kept: Sequence[Range]) -> list[Mark]:
    """A seizure that saturates the amplifier stays, as clipping. Missing values cannot be kept."""
    judged = []
    for mark in dropouts:
        has_signal = mark.name == OVERDRIVEN or mark.stop - mark.start < _LONGEST_ICTAL_SATURATION
        is_ictal = has_signal and meets(epilepsy, mark.start, mark.stop)
        if mark.name in (SATURATED, OVERDRIVEN) and (is_ictal or _is_within(mark, kept)):
            judged.append(mark.changed(name=CLIPPED))
        elif mark.name in (MISSING, CLIPPED) or not _is_within(mark, kept):
            judged.append(mark.changed(name=SATURATED) if mark.name == OVERDRIVEN else mark)
    return judged


def _without(stretches: Stretches, marks: Sequence[Mark], channels: Collection[str]) -> Stretches:
    """Less the bad spans of these channels."""
    end, spoiling = int(stretches.raw.n_times), [mark for mark in marks if mark.spoils(channels)]
    outside = [*spans_between(stretches.spans, end), *((stop, stop) for _, stop in stretches.spans)]
    return replace(stretches, spans=spans_between([*outside, *in_samples(spoiling, stretches.sfreq)], end))


def _commonest_reason(marks: Sequence[Mark], name: str, sfreq: float) -> str:
    seconds: dict[str, float] = defaultdict(float)
    own = [mark for mark in marks if mark.is_bad and name in mark.channels]
    for mark in own:
        seconds[reason_of(mark)] += mark.stop - mark.start
    spans = merged(in_samples(own, sfreq))
    count = f" in {len(spans)} spans" if len(spans) > 1 else ""
    return f"{max(seconds, key=seconds.__getitem__)} for {_seconds(spans, sfreq):.3g} s{count}"


def _seconds(spans: Sequence[Span], sfreq: float) -> float:
    return sum(stop - start for start, stop in spans) / sfreq


def _lost(stretches: Stretches, marks: Sequence[Mark], good: Collection[str]) -> dict[str, float]:
    """Seconds by reason. Time that is bad for two reasons counts for the first."""
    lost, marks = {}, [mark for mark in marks if mark.spoils(good)]
    for reason in dict.fromkeys(map(reason_of, marks)):
        left = _without(stretches, [mark for mark in marks if reason_of(mark) == reason], good)
        lost[reason] = _seconds(stretches.spans, stretches.sfreq) - _seconds(left.spans, stretches.sfreq)
        stretches = left
    return {reason: round(seconds, 3) for reason, seconds in lost.items() if seconds > 0}


def _clipping(marks: Sequence[Mark], left: Stretches, good: Sequence[str]) -> list[Mark]:
    """Of good channels, in the time that is analysed."""
    spans = [(start / left.sfreq, stop / left.sfreq) for start, stop in left.spans]
    marks = [mark for mark in marks if mark.name == CLIPPED and meets(spans, mark.start, mark.stop)]
    by_channel = {name: in_samples([m for m in marks if name in (m.channels or good)], left.sfreq) for name in good}
    reach = left.samples(1)
    while sum(len(merged(own, reach)) for own in by_channel.values()) > max(_MOST_CLIPPED, len(good)):
        reach *= 2
    return [
        Mark(name=CLIPPED, start=round(start / left.sfreq, 3), stop=round(stop / left.sfreq, 3), channels=(name,))
        for name, own in by_channel.items()
        for start, stop in merged(own, reach)
    ]


def _subtractions(
    stretches: Stretches, good: list[str], layout: Layout, steps: Collection[Step], spared: Sequence[Range]
) -> tuple[list[Subtractor], list[Removed]]:
    subtractions: list[Subtractor] = []
    removed = []
    if "heartbeat" in steps and (heart := find_heartbeat(stretches, good)):
        subtractions, removed = heart[0], [heart[1]]
        stretches = replace(stretches, raw=cleaned(stretches.raw, np.empty((0, 2), int), subtractions))
    types = dict(zip(stretches.raw.ch_names, stretches.raw.get_channel_types(), strict=True))
    scalp = [name for name in good if types[name] == "eeg"]
    for head in heads_of(scalp) if "eyes" in steps and layout.kind != "intracranial" and len(scalp) > 1 else ():
        if eyes := find_eyes(stretches, EyeSites.of(head, stretches.leads("eog"), layout), spared):
            subtractions.append(eyes[0])
            removed += eyes[1]
    return subtractions, removed


def _rebuilt(inst: Inst, raw: Inst) -> Inst:
    """Like `inst`, with the samples of `raw`."""
    if not is_continuous(inst):
        trials = np.split(raw.get_data(), len(inst.events), axis=1)
        return inst.load_data().apply_function(lambda _: np.array(trials), picks="all", channel_wise=False)
    raw.info["bads"] = inst.info["bads"]
    return masking.hand_on(inst, raw.load_data() if raw.n_times * len(raw.ch_names) <= MOST_HELD_VALUES else raw)


def clean_recording(
    inst: Inst, added: Sequence[Mark], layout: Layout, wishes: Wishes, dropouts: Callable[[], list[Mark]]
) -> tuple[Inst, Cleaning]:
    """`inst`, which this may change, without its artefacts; and what was done.

    `added` are the user's marks, which a continuous recording holds already. `dropouts` gives its `dropouts_of`.
    """
    steps, are_trials, stretches = wishes.steps, not is_continuous(inst), _laid_out(inst)
    good, sfreq = brain_channels(inst), stretches.sfreq
    in_file = trial_marks(inst) if are_trials else marks_of(inst)
    epilepsy = epilepsy_in(in_file, are_trials)
    if are_trials:  # Their events, which may be pulses.
        in_file = [m.changed(start=m.start - inst.tmin, stop=m.start - inst.tmin) for m in in_file if not m.is_bad]
    marks = [*_as_wished(in_file, {mark.name for mark in added}, wishes), *(added if are_trials else ())]
    pulses = Pulses(np.empty((0, 2), int), [])
    if "pulses" in steps and len(good) > 1:
        pulses = find_pulses(stretches, [mark for mark in marks if not names_seizure(mark.name)], good)
    found = _judged([*pulses.trains, *(dropouts() if "dropouts" in steps else ())], epilepsy, wishes.keep_spans)
    known = in_samples([mark for mark in marks if mark.is_bad and not mark.channels], sfreq)
    # An amplifier may hold its value, or clip, during a pulse.
    found = _outside(found, [*known, *((first, last + 1) for first, last in pulses.bridged.tolist())], sfreq)
    marks += [mark for mark in found if mark.is_bad]

    left_out = {}
    if {"dropouts", "marked"} & set(steps):
        onsets = [(one.onset - _AROUND_ONSET / 2, one.onset + _AROUND_ONSET / 2) for one in seizures_of(marks)]
        names = better_left_out(stretches, marks, good, wishes.keep_channels, [] if are_trials else onsets, are_trials)
        left_out = {name: _commonest_reason(marks, name, sfreq) for name in names}
    good = [name for name in good if name not in left_out]
    left = _without(replace(stretches, raw=cleaned(stretches.raw, pulses.bridged, [])), marks, set(good))
    if "bridges" in steps and len(good) > 2:
        repeats = {name: what for name, what in find_bridges(left, good).items() if name not in wishes.keep_channels}
        left_out |= repeats if len(good) - len(repeats) > 1 else {}  # One channel alone has no synchrony.
        good = [name for name in good if name not in left_out]
    subtractions, removed = _subtractions(left, good, layout, steps, epilepsy) if good and left.spans else ([], [])

    record = Cleaning(
        left_out=left_out,
        seconds=round(_seconds(stretches.spans, sfreq), 3),
        lost={} if are_trials else _lost(stretches, marks, set(good)),
        n_pulses=len(pulses.bridged),
        pulse_seconds=round(float(np.median(np.diff(pulses.bridged))) / sfreq, 4) if len(pulses.bridged) else 0,
        removed=removed,
        clipped=_clipping(found, left, good),
        rejected=_spoilt_trials(inst, marks, set(good)) if are_trials else {},
    )
    inst.info["bads"] = [*inst.info["bads"], *left_out]
    if len(pulses.bridged) or subtractions:
        inst = _rebuilt(inst, cleaned(stretches.raw, pulses.bridged, subtractions))
    if not are_trials and (marks != in_file or inst is not stretches.raw):
        set_marks(inst, marks)
    return inst, record


def _spoilt_trials(epochs: Inst, marks: Sequence[Mark], good: Collection[str]) -> dict[int, Mark]:
    """By the sample of its event: each trial that meets a bad span, with the name and the channels of that."""
    trials, length, spoilt = trial_marks(epochs), len(epochs.times), {}
    marks = [mark for mark in marks if mark.spoils(good)]
    for mark, (start, stop) in zip(marks, in_samples(marks, epochs.info["sfreq"]), strict=True):
        for number in range(max(start // length, 0), min(max(stop - 1, start) // length + 1, len(trials))):
            name = mark.name if reason_of(mark) != "marked bad" else "BAD_marked"
            spoilt[int(epochs.events[number, 0])] = trials[number].changed(name=name, channels=mark.channels)
    return spoilt
