"""Events from trigger channels, which hold a code for as long as a port's lines do."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import counted, listing
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.timeline import Gap, Inst, Mark, past_gaps

_PIECE_SAMPLES = 2**20
_LONGEST_SEARCH = 2e9  # values in a recording that has other events; beyond, the search would delay its opening
_MOST_CODES = 256  # unless the channel mostly rests
_FEWEST_NOISY_VALUES = 16
_PULSE_SECONDS, _PERIOD_SECONDS = 0.5, 1.0  # the longest usual pulse, and the shortest code that counts as held
_ALL_LINES_HIGH = (0xFF, 0xFFFF)
_NEW_EPOCH = 2**16  # BioSemi's status bit for a restart after a pause
_SHORTEST_EPOCH_SECONDS = 5  # on average
_SAME_EVENT_SAMPLES = 2


@dataclass
class Levels:
    """A channel as runs of one value."""

    values: Array  # (run)
    edges: Array  # (run + 1), each one's first sample, and then the end

    @property
    def lengths(self) -> Array:
        return np.diff(self.edges)

    @property
    def commonest(self) -> float:
        distinct, index = np.unique(self.values, return_inverse=True)
        return float(distinct[np.bincount(index, self.lengths).argmax()])

    def recoded(self, values: Array) -> Self:
        """With a new value for each run. Neighbours that now agree become one."""
        changes = np.r_[True, values[1:] != values[:-1]]
        return type(self)(values[changes], self.edges[np.r_[changes, True]])


def levels_of(raw: Inst, picks: list[int]) -> list[Levels]:
    """In one pass through the file."""
    values: list[list[Array]] = [[] for _ in picks]
    starts: list[list[Array]] = [[] for _ in picks]
    most = max(_PIECE_SAMPLES // max(len(picks), 1), 1)
    for first in range(0, raw.n_times if picks else 0, most):
        for index, row in enumerate(np.nan_to_num(raw.get_data(picks, first, min(first + most, raw.n_times)))):
            changes = np.flatnonzero(np.diff(row, prepend=np.nan))
            values[index].append(row[changes])
            starts[index].append(first + changes)
    pieces = (
        Levels(np.concatenate(v), np.concatenate([*s, [raw.n_times]])) for v, s in zip(values, starts, strict=True)
    )
    return [levels.recoded(levels.values) for levels in pieces]


def _is_digital(levels: Levels) -> bool:
    """Codes rest or recur. A slow signal that was sampled and held takes a new value at every turn."""
    lengths, steps = levels.lengths, np.diff(levels.values)
    is_restless = lengths[levels.values == levels.commonest].sum() < 0.25 * lengths.sum()
    wanders = len(np.unique(levels.values)) > 16 and np.mean(steps < 0) > 0.25 and np.median(lengths) == lengths.min()
    if is_restless and wanders:
        return False
    samples_per_run = levels.edges[-1] / len(levels.values)
    return bool(samples_per_run >= (2 if len(np.unique(levels.values)) <= _MOST_CODES else 10))


def _as_codes(levels: Levels) -> Levels | None:
    """Whole codes, or None if the channel holds a signal."""
    values, peak = levels.values, np.abs(levels.values).max()
    if 0 < peak < 2**16 * 1e-6:  # Codes that were given a unit, and so were turned into volts.
        values = values * (1e6 if peak * 1e6 >= 0.05 else 1e9)
    if _is_digital(levels):
        # Codes stored in the steps of the brain channels, such as 0.1 µV, would vanish when rounded.
        is_small = (values > 0) & (values <= 0.5)
        if values.min() == 0 and is_small.any() and np.median(levels.lengths[is_small]) > 1:
            values = values / np.diff(np.unique(values)).min()
        return levels.recoded(values.round().astype(np.int64))
    # An analogue input shows a trigger as two noisy levels.
    rest = np.median(np.repeat(values, levels.lengths))
    swing = values - rest
    height = swing[np.abs(swing).argmax()]
    is_on = swing / height > 0.5
    height = np.median(swing[is_on])
    between = np.abs(swing / height - is_on) > 0.2
    pulses = levels.recoded(is_on.astype(np.int64))
    if (
        levels.lengths[between].sum() < 0.5 * levels.lengths[is_on].sum()
        and np.median(pulses.lengths[pulses.values == 1]) > 1
    ):
        code = round(abs(height)) if 0.5 < abs(height) < 16 else 1  # A level in volts keeps its number.
        return pulses.recoded(pulses.values * code)
    rounded = levels.recoded(values.round().astype(np.int64))
    return rounded if _is_digital(rounded) else None


def pulses_in(values: Array) -> Array:
    """A column's values as they are if they are codes, and else the pulses of an analogue input, or zeros."""
    levels = Levels(np.nan_to_num(values), np.arange(len(values) + 1))
    levels = levels.recoded(levels.values)
    if _is_digital(levels) or (len(np.unique(levels.values)) <= _FEWEST_NOISY_VALUES and levels.values.min() >= 0):
        return values
    codes = _as_codes(levels)
    return np.zeros(len(values)) if codes is None else np.repeat(codes.values, codes.lengths)


def _without_status_bits(levels: Levels) -> Levels:
    """BioSemi has 16 trigger lines. With only eight wired, the upper ones float high."""
    levels = levels.recoded(levels.values & 0xFFFF)
    commonest = int(levels.commonest)
    return levels.recoded(levels.values ^ (commonest & 0xFF00)) if commonest & 0x8000 else levels


def _is_bdf(recording: Recording) -> bool:
    return Path(recording.inst.filenames[0] or "").suffix.lower() == ".bdf"


def _restarts(levels: Levels, recording: Recording) -> list[Gap]:
    """The pauses that a BDF file's status shows. Their length is not stored."""
    if not _is_bdf(recording):
        return []
    epochs = levels.recoded(levels.values & _NEW_EPOCH)
    samples = set(epochs.edges[:-1][epochs.values > 0].tolist()) - {0, *(sample for sample, _ in recording.gaps)}
    # Nobody pauses every few seconds; another maker uses that bit for something else.
    is_plausible = len(samples) <= max(levels.edges[-1] / recording.inst.info["sfreq"] / _SHORTEST_EPOCH_SECONDS, 1)
    return [(sample, 0) for sample in sorted(samples)] if is_plausible else []


def _resting_level(levels: Levels, sfreq: float) -> int:
    """0, unless the port keeps coming back to another level between pulses. A code that is held is no rest."""
    commonest = int(levels.commonest)
    away = np.flatnonzero(levels.values[:-1] != commonest)
    away = away[away > 0]
    if not commonest or not len(away):
        return commonest if len(levels.values) == 1 else 0
    comes_back = np.mean(levels.values[away + 1] == commonest) >= 0.5
    are_pulses = np.median(levels.lengths[away]) <= _PULSE_SECONDS * sfreq and levels.values[away].any()
    # A port that is cleared between two held codes shows short runs of 0.
    are_pulses &= np.mean(levels.values[away] == 0) < 0.25
    return commonest if comes_back and (are_pulses or commonest in _ALL_LINES_HIGH) else 0


def _settled(levels: Levels, rest: int) -> Array:
    """Which runs are codes. A port's lines do not switch at once, so a sample can catch it between two codes."""
    values, lengths = levels.values, levels.lengths
    before, during, after = values[:-2], values[1:-1], values[2:]
    is_between = ((during & ~(before | after)) == 0) & ((before & after & ~during) == 0)
    is_passing = (
        is_between
        & (lengths[1:-1] == 1)
        & (np.maximum(lengths[:-2] * (before != rest), lengths[2:] * (after != rest)) > 2)
    )
    return ~np.pad(is_passing, 1)[: len(values)]


def _marks(levels: Levels, label: str, prefix: str, sfreq: float, notes: list[str]) -> list[Mark]:
    rest = _resting_level(levels, sfreq)
    is_held = levels.lengths >= _PERIOD_SECONDS * sfreq
    is_event = levels.values != rest
    if (is_event & (levels.values != 0)).any():
        is_event &= levels.values != 0
    # What the port showed when the recording began is an event only as one held code among several.
    is_event[0] &= is_held[0] and (levels.values == levels.values[0]).sum() > 1
    is_settled = _settled(levels, rest)
    if rest and is_event.any():
        notes.append(f"{label} rests at {rest} between its pulses, so {rest} was not taken for an event.")
    if n_passing := int((is_event & ~is_settled).sum()):
        notes.append(f"Ignored {counted(n_passing, 'single sample')} in {label} caught between two codes.")
    starts, stops = levels.edges[:-1], np.where(is_held, levels.edges[1:], levels.edges[:-1])
    return [
        Mark(name=f"{prefix}{levels.values[run]}", start=starts[run] / sfreq, stop=stops[run] / sfreq)
        for run in np.flatnonzero(is_event & is_settled)
    ]


def _are_known(marks: list[Mark], known: list[Mark], sfreq: float) -> bool:
    """Whether the file's annotations are these very events, as they are in many converted files."""
    onsets = np.sort([mark.start for mark in known])
    times, slack = np.array([mark.start for mark in marks]), _SAME_EVENT_SAMPLES / sfreq
    has_twin = np.searchsorted(onsets, times + slack, "right") > np.searchsorted(onsets, times - slack)
    return bool(has_twin.mean() > 0.5)


def read_triggers(recording: Recording) -> None:
    """Add the events of the trigger channels to the marks, and BioSemi's pauses to the gaps."""
    raw, notes, sfreq = recording.inst, recording.notes, recording.inst.info["sfreq"]
    picks = [row for row, kind in enumerate(raw.get_channel_types()) if kind == "stim"]
    known = [mark for mark in recording.marks if not mark.is_bad]
    if recording.triggers_are_read or not picks:
        return
    if known and int(raw.n_times) * len(raw.ch_names) > _LONGEST_SEARCH:
        names = listing(raw.ch_names[pick] for pick in picks)
        notes.append(f"The recording is long and has annotations, so no events were sought in {names}.")
        return
    for pick, stored in zip(picks, levels_of(raw, picks), strict=True):
        label = raw.ch_names[pick]
        if (levels := _as_codes(stored)) is None:
            notes.append(f"{label} holds a signal rather than trigger codes, so it gave no events.")
            continue
        if label.lower() == "status" or (_is_bdf(recording) and np.abs(levels.values).min() >= _NEW_EPOCH):
            recording.gaps += _restarts(levels, recording)
            levels = _without_status_bits(levels)
        marks = _marks(levels, label, f"{label}/" if len(picks) > 1 else "", sfreq, notes)
        if not recording.marks_skip_gaps:
            marks = past_gaps(marks, recording.gaps, sfreq)
        if marks and _are_known(marks, known, sfreq):
            notes.append(f"The codes in {label} repeat the file's annotations, so only those were kept.")
        else:
            recording.marks += marks
