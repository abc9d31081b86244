"""Cutting a continuous recording into trials around events, or segments of periods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.cost import require_memory
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.errors import InputError, unknown_name
from synchroscope.analysis.recording.cleaning.gross import gross_artefacts, swings_of
from synchroscope.analysis.recording.cleaning.record import TOO_LARGE
from synchroscope.analysis.recording.cleaning.stretches import meets
from synchroscope.analysis.recording.levels import Levels
from synchroscope.analysis.recording.model import ALL_EVENTS
from synchroscope.analysis.recording.on_demand import read_single
from synchroscope.analysis.recording.privacy import masking
from synchroscope.analysis.recording.signals import good_channels
from synchroscope.analysis.recording.timeline import Inst, Mark, clean_spans, is_continuous, marks_of, span_index

Counts = dict[str, dict[str, int]]
_COPIES = 2  # of the trials: their own, and the one that an analysis takes of the good channels
_BATCHES = 16  # of successive trials, which the threads share


def is_called(name: str, wanted: str) -> bool:
    """As in MNE, "square" and "pos1" both select "square/pos1"."""
    return f"/{wanted}/" in f"/{name}/"


def marks_called(marks: Sequence[Mark], wanted: str, what: str) -> list[Mark]:
    matches = [mark for mark in marks if is_called(mark.name, wanted)]
    if not matches:
        raise unknown_name(what, wanted, {mark.name for mark in marks if not mark.is_bad})
    return matches


def condition(epochs: Inst, wanted: str) -> Array:
    """The indices of the trials of one condition, or else of those in which these events occur."""
    wanted = masking.name_now(wanted, masking.renamed_in(epochs))
    if codes := [code for name, code in epochs.event_id.items() if is_called(name, wanted)]:
        return np.flatnonzero(np.isin(epochs.events[:, 2], codes))
    within = epochs.metadata.get(ALL_EVENTS, ()) if epochs.metadata is not None else ()
    if trials := [index for index, names in enumerate(within) if is_called(names, wanted)]:
        return np.array(trials)
    raise unknown_name("condition", wanted, epochs.event_id)


def has_event(inst: Inst, wanted: str) -> bool:
    wanted = masking.name_now(wanted, masking.renamed_in(inst))
    try:
        return (
            len(marks_called(marks_of(inst), wanted, "event") if is_continuous(inst) else condition(inst, wanted)) > 0
        )
    except InputError:
        return False


def conditions(epochs: Inst, names: Sequence[str]) -> list[Array]:
    """The trials of one condition, or of two that share none."""
    sides = [condition(epochs, name) for name in names]
    if len(sides) == 2 and np.intersect1d(sides[0], sides[1]).size:
        raise InputError(f'"{names[0]}" and "{names[1]}" share trials. Choose conditions that do not overlap.')
    return sides


def segment_starts(raw: Inst, periods: Sequence[tuple[float, float]], length: int) -> Array:
    """Segments of `length` samples that tile the clean parts of the periods, given in seconds."""
    sfreq, spans = raw.info["sfreq"], clean_spans(raw)
    starts: list[int] = []
    for begin, end in sorted(periods):
        for first, last in spans:
            free = starts[-1] + length if starts else 0
            starts += range(max(round(begin * sfreq), first, free), min(round(end * sfreq), last) - length + 1, length)
    return np.array(starts, dtype=int)


def evenly(items: Array, most: int | None) -> Array:
    return (
        items if most is None or len(items) <= most else items[np.linspace(0, len(items) - 1, most).round().astype(int)]
    )


@dataclass(frozen=True)
class Rejection:
    """Which trials are too large. Spans are in s."""

    limit_uv: float | None = None  # the user's, from the lowest to the highest value
    by_data: bool = False  # whether gross artefacts go too
    are_segments: bool = False
    epilepsy: Sequence[tuple[float, float]] = ()  # where nothing counts as a gross artefact
    kept: Sequence[tuple[float, float]] = ()

    def measure(self, trial: Array) -> Array:
        """(2, channel) of (channel, time): the swing as it is, and without drift. Each is 0 unless it is needed."""
        unneeded = np.zeros(len(trial))
        return np.array(
            [np.ptp(trial, axis=-1) if self.limit_uv else unneeded, swings_of(trial) if self.by_data else unneeded]
        )

    def too_large(self, measures: Array, trials: Sequence[Mark], names: Sequence[str]) -> dict[int, Mark]:
        """By number, those of the `trials` that go, with the channels at fault. `measures` is (trial, 2, channel)."""
        is_large = measures[:, 0] > 1e-6 * (self.limit_uv or np.inf)
        if self.by_data:
            is_gross = gross_artefacts(measures[:, 1], [trial.name for trial in trials], self.are_segments)
            for number in np.flatnonzero(is_gross.any(axis=1)).tolist():
                is_large[number] |= is_gross[number] & (
                    not meets(self.epilepsy, trials[number].start, trials[number].stop)
                )
        return {
            number: trials[number].changed(name=TOO_LARGE, channels=list(compress(names, is_large[number])))
            for number in np.flatnonzero(is_large.any(axis=1)).tolist()
            if not meets(self.kept, *[(trials[number].start + trials[number].stop) / 2] * 2)
        }


@dataclass(frozen=True)
class Cuttings:
    data: Array  # (trial, channel, time), the good channels less their mean
    events: Array  # (trial, 3), as in MNE
    counts: Counts  # what became of each condition's trials; their order gives the events' codes
    rejected: list[Mark]  # the trials that were too large

    def as_epochs(self, info: mne.Info, data: Array, tmin: float) -> Inst:
        codes = {name: code for code, name in enumerate(self.counts, 1)}
        # MNE would apply the projectors that a FIF file leaves pending, and so change the reference.
        return mne.EpochsArray(data, info, self.events, tmin, codes, on_missing="ignore", proj=False)


def _candidates(
    raw: Inst, onsets: Mapping[str, Array], first: int, length: int, most: int | None
) -> tuple[Array, Counts]:
    """The events, in order of time, of the trials that are to be read."""
    spans, names = clean_spans(raw), list(onsets)
    codes: dict[int, int] = {}
    counts: Counts = {}
    for code, name in enumerate(names, 1):
        samples = np.unique(onsets[name])
        clean = samples[span_index(spans, samples + first, length) >= 0]
        counts[name] = {"found": len(samples), "at a gap or edge": len(samples) - len(clean), "too large": 0, "kept": 0}
        for onset in evenly(clean, most).tolist():
            if codes.setdefault(onset, code) != code:
                raise InputError(
                    f'"{name}" and "{names[codes[onset] - 1]}" share the trial at '
                    f"{onset / raw.info['sfreq']:.4g} s. Choose conditions that do not overlap."
                )
    return np.array([(onset, 0, codes[onset]) for onset in sorted(codes)], int).reshape(-1, 3), counts


def cut(
    raw: Inst,
    onsets: Mapping[str, Array],
    first: int,
    length: int,
    rejection: Rejection,
    most: int | None,
    lean: bool = False,
) -> Cuttings:
    """Trials of `length` samples from `first` after each onset.

    `lean` ones hold only the good channels, in single precision.
    """
    good = np.array([raw.ch_names.index(name) for name in good_channels(raw)])
    events, counts = _candidates(raw, onsets, first, length, most)
    shape = (len(events), len(good) if lean else len(raw.ch_names), length)
    remedy = "Lower the most trials per condition (max_trials), or resample."
    require_memory((4 if lean else 8 * _COPIES) * np.prod(shape, dtype=float), f"Cutting {len(events)} trials", remedy)
    data, measures = np.empty(shape, np.float32 if lean else float), np.zeros((len(events), 2, len(good)))
    levels = Levels(raw, good)
    analysed = slice(None) if len(good) == shape[1] else good

    def read(batch: Array) -> None:
        for index in batch:
            checkpoint()
            start, trial = int(events[index, 0]) + first, data[index]
            if lean:
                read_single(raw, good, start, start + length, levels.at(start), out=trial)
            else:
                trial[:] = raw.get_data(start=start, stop=start + length)
            measures[index] = rejection.measure(trial[analysed])
            trial[analysed] -= trial[analysed].mean(axis=-1, keepdims=True)

    parallel_map(read, np.array_split(np.arange(len(events)), _BATCHES), "Cutting trials")
    sfreq, names = raw.info["sfreq"], list(counts)
    trials = [
        Mark(name=names[code - 1], start=(onset + first) / sfreq, stop=(onset + first + length) / sfreq)
        for onset, _, code in events.tolist()
    ]
    too_large = rejection.too_large(measures, trials, good_channels(raw))
    is_large = np.isin(np.arange(len(events)), list(too_large))
    for code, tally in enumerate(counts.values(), 1):
        rejected = is_large[events[:, 2] == code]
        tally["too large"], tally["kept"] = int(rejected.sum()), int((~rejected).sum())
    if is_large.all():
        raise no_trials_left(counts)
    return Cuttings(data[~is_large] if is_large.any() else data, events[~is_large], counts, [*too_large.values()])


def no_trials_left(counts: Counts) -> InputError:
    total: dict[str, Any] = {key: sum(tally.get(key, 0) for tally in counts.values()) for key in ("found", "too large")}
    if total["too large"]:
        return InputError(
            f"No trial is left: {total['too large']} of {total['found']} exceed the amplitude limit. "
            "Raise the limit, or mark the noisy channels bad."
        )
    return InputError(
        "No trial fits between the gaps, bad spans and ends of the recording. Make them shorter, or check what "
        "cleaning left out."
    )


def event_onsets(raw: Inst, wanted: Sequence[str]) -> dict[str, Array]:
    marks = marks_of(raw)
    names = dict.fromkeys(mark.name for name in wanted for mark in marks_called(marks, name, "event"))
    return {name: np.array([round(m.start * raw.info["sfreq"]) for m in marks if m.name == name]) for name in names}


def period_spans(raw: Inst, name: str) -> list[tuple[float, float]]:
    spans = [(m.start, m.stop) for m in marks_called(marks_of(raw), name, "period") if m.stop > m.start]
    if not spans:
        raise InputError(f'"{name}" marks a moment, not a period. Mark a period, or cut trials around it.')
    return spans


def period_onsets(raw: Inst, periods: Mapping[str, Sequence[tuple[float, float]]], length: int) -> dict[str, Array]:
    onsets = {name: segment_starts(raw, spans, length) for name, spans in periods.items()}
    if (np.diff(np.sort(np.concatenate(list(onsets.values())))) < length).any():
        raise InputError(f"The periods {' and '.join(periods)} overlap. Mark periods that share no time.")
    return onsets
