"""The settings in effect: the proposal for a recording and its facts, overlaid with what the user chose."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import product
from typing import Any

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import Setup, propose, propose_periods
from synchroscope.analysis.recording.preparation.cutting import is_called
from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.recording.privacy.masking import name_now
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.analysis.settings import Settings
from synchroscope.workspace.storage.facts import KEPT, Facts
from synchroscope.workspace.storage.store import Choices

_FACTS = {"reading", "bads", "marks", "shapes", "keep_channels", "keep_spans"}
_TOGETHER = (("events", "periods"), ("tmin", "tmax"))  # One of them alone could contradict a later proposal.
_FREQUENCIES = ("notch", "highpass", "lowpass", "fmin", "fmax")


def shown_name(summary: Summary, name: str) -> str:
    """Of a mark or a condition, without what the file's header says of the patient."""
    name = name_now(name, summary.renamed)
    return name if name in summary.events else summary.identity.masked(name)


def typed_marks(summary: Summary, facts: Facts) -> dict[str, Mark]:
    """By id."""
    return {key: mark.changed(name=shown_name(summary, mark.name)) for key, mark in facts.marks.items()}


def offered_periods(summary: Summary, facts: Facts) -> tuple[list[str], list[Mark]]:
    """The periods to propose, and the marks that they need. A typed mark stands in for proposed ones of its name."""
    typed = list(typed_marks(summary, facts).values())
    taken, edited = {mark.name for mark in typed}, [shown_name(summary, name) for name in facts.periods]
    if edited and set(edited) <= taken:
        return edited, []
    names, marks = propose_periods(summary, typed)
    return names, [mark for mark in marks if mark.name not in taken]


def _are_among(names: Iterable[str], present: Iterable[str]) -> bool:
    present = set(present)
    return all(any(is_called(other, name) for other in present) for name in names)


def _conditions(summary: Summary, facts: Facts, proposed: Preparation, chosen: dict[str, Any]) -> dict[str, Any]:
    """Conditions that are no longer there give way to the proposed ones."""
    events, periods = ([shown_name(summary, name) for name in chosen.get(kind, ())] for kind in ("events", "periods"))
    typed = [mark for mark in typed_marks(summary, facts).values() if mark.name != KEPT]
    if not summary.continuous:  # Trials can also be chosen by the events within them, which only the worker knows.
        return {"events": events or proposed.events, "periods": [], "marks": [mark for mark in typed if mark.is_bad]}
    offered, added = offered_periods(summary, facts)
    present = [mark.name for mark in (*summary.marks, *typed, *added)]
    if not (events and _are_among(events, present)):
        events = [] if periods else proposed.events
    if events:
        return {"events": events, "periods": [], "marks": typed}
    periods = periods if periods and _are_among(periods, present) else offered
    return {"events": [], "periods": periods, "marks": [*(mark for mark in added if mark.name in periods), *typed]}


def in_effect(summary: Summary, facts: Facts, choices: Choices) -> Setup:
    channels, typed = {channel.name for channel in summary.channels}, list(typed_marks(summary, facts).values())
    entered = Preparation(bads=facts.bads(), marks=typed, shapes=facts.shapes)
    setup = propose(summary, Setup(reading=facts.reading, space=facts.values.get("space", ""), preparation=entered))
    conditions = _conditions(summary, facts, setup.preparation, choices.get("preparation", {}))
    bads = [name for name in facts.bads(setup.preparation.bads) if name in channels]
    kept = facts.kept | {"keep_channels": [name for name in facts.kept["keep_channels"] if name in channels]}
    electrodes = {panel.name for panel in summary.layout(entered.shapes).panels}
    shapes = {name: shape for name, shape in entered.shapes.items() if name in electrodes}
    setup = setup.with_changes("preparation", **conditions, **kept, bads=bads, shapes=shapes)
    for section, values in choices.items():
        others = {name: value for name, value in values.items() if name not in conditions}
        try:
            setup = setup.with_changes(section, **others)
        except InputError:  # One contradicts what is now proposed. The form must still show, with the rest.
            for name, value in others.items():
                with suppress(InputError):
                    setup = setup.with_changes(section, **{name: value})
    return setup


def changes_between(before: Setup, after: Setup) -> Choices:
    """Of the settings, not of the facts."""
    changes = {}
    for section, settings in after:
        if isinstance(settings, Settings) and section not in _FACTS:
            old, new = (one.model_dump(mode="json", exclude=_FACTS) for one in (getattr(before, section), settings))
            names = {name for name in new if new[name] != old[name]}
            if section == "preparation":
                names.update(*(together for together in _TOGETHER if names.intersection(together)))
            changes[section] = {name: new[name] for name in sorted(names)}
    return {section: values for section, values in changes.items() if values}


def overlaps(summary: Summary, preparation: Preparation) -> Iterator[str]:
    """Where the two compared periods share time, in words."""
    if len(preparation.periods) == 2:
        marks = [mark for mark in (*summary.marks, *preparation.marks) if mark.stop > mark.start]
        sides = ([mark for mark in marks if is_called(mark.name, name)] for name in preparation.periods)
        for first, second in product(*sides):
            start, stop = max(first.start, second.start), min(first.stop, second.stop)
            if stop - start > 1.5 / summary.sfreq:
                yield f"The periods “{first.name}” and “{second.name}” would overlap from {start:g} to {stop:g} s."


def require_possible(summary: Summary, preparation: Preparation, section: str, changed: dict[str, Any]) -> None:
    """Refuse a changed value that this recording does not allow. `preparation` is the one that would be in effect."""
    rate, is_preparation = preparation.resample or summary.sfreq, section == "preparation"
    numbers = {name: value for name, value in changed.items() if isinstance(value, int | float)}
    if "resample" in numbers:
        if rate > summary.sfreq:
            raise InputError(f"The recording has {summary.sfreq:.6g} samples a second. Resample to a lower rate.")
        numbers |= {name: value for name in ("highpass", "lowpass") if (value := getattr(preparation, name))}
    for name in numbers.keys() & _FREQUENCIES:
        if numbers[name] >= (limit := (summary.sfreq if name == "notch" else rate) / 2):
            raise InputError(f"{numbers[name]:g} Hz is not below half the sampling rate. Stay under {limit:.6g} Hz.")
    if not is_preparation:
        return
    low, high = preparation.highpass, preparation.lowpass
    if numbers.keys() & {"highpass", "lowpass"} and isinstance(low, float) and high and low >= high:
        raise InputError(f"A high-pass of {low:g} Hz and a low-pass of {high:g} Hz leave nothing. Move them apart.")
    length = max(numbers.get("segment", 0), numbers.get("tmax", 0) - numbers.get("tmin", 0))
    if summary.continuous and length > summary.duration:
        raise InputError(f"The whole recording lasts {summary.duration:.4g} s. Choose something shorter.")
    if "periods" in changed and (overlap := next(overlaps(summary, preparation), None)):
        raise InputError(f"{overlap} Choose others, or change their times on the Traces page.")
