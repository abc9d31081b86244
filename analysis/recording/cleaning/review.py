"""What was left out of a prepared recording, where and why, for a person to check."""

from collections.abc import Sequence
from typing import Self

from pydantic import BaseModel

from synchroscope.analysis.recording.cleaning.clean import trial_marks
from synchroscope.analysis.recording.cleaning.record import Cleaning, Step, cleaning_of, rejected_trials, steps_of
from synchroscope.analysis.recording.history import history_of
from synchroscope.analysis.recording.preparation.cutting import Counts, is_called
from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.recording.preparation.reference import contacts_of
from synchroscope.analysis.recording.timeline import Inst, Mark, brain_channels, is_continuous, marks_of


class Review(BaseModel):
    """Times are in s of the recording, with a file's trials laid end to end. Channels are named as recorded."""

    steps: list[Step]  # that ran
    cleaning: Cleaning
    costly: list[Mark]  # the bad spans and rejected trials that all good channels lose
    free: list[Mark]  # the bad spans of channels that are left out
    trials: list[Mark]  # all that were found, named after their events; none if periods are compared
    counts: Counts  # empty if no trial is left

    @classmethod
    def of(cls, recorded: Inst, signal: Inst, epochs: Inst | None, settings: Preparation) -> Self:
        """From the recording as it was read, prepared and cut."""
        history, good = history_of(signal if epochs is None else epochs), set(brain_channels(signal))
        bad = [mark for mark in marks_of(signal) if mark.is_bad] if is_continuous(signal) else []
        pairs = {name: contacts_of(name, recorded.ch_names) for name in signal.ch_names}
        costly = [*(mark for mark in bad if mark.spoils(good)), *rejected_trials(history)]
        return cls(
            steps=steps_of(history),
            cleaning=cleaning_of(history),
            costly=[_on_contacts(mark, pairs) for mark in costly],
            free=[mark for mark in bad if not mark.spoils(good)],
            trials=_trials(signal, settings),
            counts=history[-1].get("trials", {}),
        )


def _on_contacts(mark: Mark, pairs: dict[str, frozenset[str]]) -> Mark:
    """In place of bipolar channels, the contacts whose pairs are all marked; or else both contacts of each."""
    if all(pairs.get(name, {name}) == {name} for name in mark.channels):
        return mark
    touched = {contact for name in mark.channels for contact in pairs[name]}
    sound = {contact for name, contacts in pairs.items() if name not in mark.channels for contact in contacts}
    return mark.changed(channels=sorted(touched - sound or touched))


def _is_among(name: str, wanted: Sequence[str]) -> bool:
    return any(is_called(name, event) for event in wanted)


def _trials(signal: Inst, settings: Preparation) -> list[Mark]:
    if not is_continuous(signal):
        return trial_marks(signal)
    events = [mark for mark in marks_of(signal) if _is_among(mark.name, settings.events)]
    return [Mark(name=m.name, start=m.start + settings.tmin, stop=m.start + settings.tmax) for m in events]
