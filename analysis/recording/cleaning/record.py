"""What cleaning did to a recording, as its history keeps it, and in words."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Self, get_args

import numpy as np
from pydantic import BaseModel

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import counted, listing
from synchroscope.analysis.recording.timeline import Mark

Step = Literal["dropouts", "marked", "pulses", "bridges", "heartbeat", "eyes", "trials"]
STEPS: tuple[Step, ...] = get_args(Step)
History = Sequence[Mapping[str, Any]]
SOUGHT: dict[Step, str] = {
    "dropouts": "dropouts",
    "marked": "marked artefacts",
    "pulses": "marked stimulation pulses",
    "bridges": "bridged electrodes",
    "heartbeat": "the heartbeat (with an ECG lead)",
    "eyes": "blinks and eye movements (on the scalp)",
    "trials": "trials with gross artefacts (on the scalp)",
}
TOO_LARGE = "too large"
_REASONS = {
    "BAD_missing": "missing",
    "BAD_flat": "flat",
    "BAD_saturated": "saturated",
    "BAD_filled": "filled with a line",
    "BAD_stimulation": "stimulation",
    TOO_LARGE: TOO_LARGE,
}
_WAVE_POINTS = 100
_NOUNS = {"heartbeat": "heartbeat", "blinks": "blink", "eye movements": "eye movement"}


def reason_of(mark: Mark) -> str:
    """Why a bad span is bad, in a word or two. The name of one that a person marked may say anything."""
    return _REASONS.get(mark.name, "marked bad")


class Removed(BaseModel):
    """One kind of event that was subtracted. The map and the wave are those of a typical one, in µV."""

    kind: Literal["heartbeat", "blinks", "eye movements"]
    count: int
    map: dict[str, float]  # by channel, at its peak
    times: list[float]  # s from that peak
    wave: list[float]  # in the channel where it is largest
    example: float  # s of the recording

    @classmethod
    def of(cls, kind: Any, count: int, names: list[str], added: Array, peak: int, sfreq: float, example: float) -> Self:
        """`added` is (channel, time) in volts, with the event at sample `peak`."""
        row, column = np.unravel_index(np.abs(added).argmax(), added.shape)
        step = -(-added.shape[1] // _WAVE_POINTS)
        shown = np.arange(column % step, added.shape[1], step)
        return cls(
            kind=kind,
            count=count,
            map=dict(zip(names, (1e6 * added[:, column]).round(1).tolist(), strict=True)),
            times=((shown - peak) / sfreq).round(3).tolist(),
            wave=(1e6 * added[row, shown]).round(1).tolist(),
            example=round(example, 2),
        )

    @property
    def channel(self) -> str:
        return max(self.map, key=lambda name: abs(self.map[name]))

    @property
    def words(self) -> str:
        """As "35 blinks (typically 180 µV at Fpz)"."""
        size = f"typically {abs(self.map[self.channel]):.0f} µV at {self.channel}"
        return f"{counted(self.count, _NOUNS[self.kind])} ({size})"


class Cleaning(BaseModel):
    """Times are in s of the recording. The trials of a file that is cut already count as laid end to end."""

    left_out: dict[str, str] = {}  # by channel, why
    seconds: float = 0.0  # that were recorded
    lost: dict[str, float] = {}  # the seconds of bad spans that all good channels lose, by reason
    n_pulses: int = 0  # that were bridged
    pulse_seconds: float = 0.0  # the usual length of a bridge
    removed: list[Removed] = []
    clipped: list[Mark] = []  # and kept
    rejected: dict[int, Mark] = {}  # the trials of a file that is cut already, by the sample of their event

    def clipping_in(self, channels: Iterable[str], spans: Sequence[Sequence[float]] | None) -> list[str]:
        """Those of the `channels` that clip within the `spans`, or at any time. A pair clips with its contacts."""
        marks = [m for m in self.clipped if spans is None or any(m.start < b and m.stop > a for a, b in spans)]
        clipped = {name for mark in marks for name in mark.channels}
        return [name for name in channels if clipped & {name, *name.split("-")}]

    def sentences(self) -> list[str]:
        """What was changed, for a methods text."""
        sentences, by_reason = [], defaultdict(list)
        for name, reason in self.left_out.items():
            by_reason[reason].append(name)
        if by_reason:
            groups = [f"{', '.join(names)} ({reason})" for reason, names in by_reason.items()]
            sentences.append(f"Cleaning left out {'; '.join(groups)}.")
        if self.lost:
            parts = ", ".join(f"{round(seconds, 2):g} s {reason}" for reason, seconds in self.lost.items())
            sentences.append(f"Of {round(self.seconds, 1):g} s, bad spans were left out: {parts}.")
        if self.n_pulses:
            length = f"{1000 * self.pulse_seconds:.0f} ms"
            sentences.append(f"Straight lines of {length} bridged {counted(self.n_pulses, 'stimulation pulse')}.")
        for one in self.removed:
            how = "their average around the beats of the ECG lead" if one.kind == "heartbeat" else "a spatial filter"
            sentences.append(f"{one.words} were removed by {how}, at full rank.")
        if self.clipped:
            names = dict.fromkeys(name for mark in self.clipped for name in mark.channels)
            sentences.append(f"Brief clipping in {listing(names)} was kept.")
        return sentences


def cleaning_of(history: History) -> Cleaning:
    """The latest in a recording's history. It is empty if there was none."""
    return Cleaning(**next((step["cleaning"] for step in reversed(history) if "cleaning" in step), {}))


def steps_of(history: History) -> list[Step]:
    """The steps of cleaning that ran at any time."""
    return [step for step in STEPS if any(step in (entry.get("clean") or ()) for entry in history)]


def steps_sentence(history: History) -> str:
    """What was looked for, whether or not it was found; "" if nothing was."""
    sought = ", ".join(SOUGHT[step] for step in steps_of(history))
    return f"The recording was searched for {sought}." if sought else ""


def rejected_trials(history: History) -> list[Mark]:
    """Those that were too large, and those of a file of trials that meet a bad span, with the channels at fault."""
    cut = [Mark(**mark) for entry in history for mark in entry.get("rejected", ())]
    return [*cleaning_of(history).rejected.values(), *cut]


def rejection_sentences(history: History) -> list[str]:
    reasons = Counter(map(reason_of, rejected_trials(history)))
    counts = ", ".join(f"{count} {reason}" for reason, count in reasons.items())
    return [f"Trials or segments that were rejected: {counts}."] if counts else []


def clipping_note(history: History, channels: Iterable[str], span: Sequence[float] | None = None) -> str:
    """A sentence for a finding that rests on these channels in this time, or "" if none of them clips."""
    names = cleaning_of(history).clipping_in(channels, [span] if span else None)
    return f"The amplifier clips in {listing(names, 6)}, which distorts the phase there." if names else ""
