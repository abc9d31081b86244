"""From labelled recordings to what each subject gives to each side."""

from collections.abc import Sequence

from pydantic import BaseModel

from synchroscope.analysis.errors import InputError, listing, unknown_name
from synchroscope.analysis.exploration import propose_events
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.study.labels import Label
from synchroscope.analysis.study.settings import StudySettings

ALL_TRIALS = "all"


class Part(BaseModel):
    """Trials of one recording: those of one event, or else all that the preparation cuts."""

    condition: str
    recording: int
    event: str | None


class Subject(BaseModel):
    name: str
    group: str
    parts: list[Part]


def conditions_in(labels: Sequence[Label]) -> list[str]:
    return list(dict.fromkeys(label.condition for label in labels if label.condition))


def groups_in(labels: Sequence[Label]) -> list[str]:
    return list(dict.fromkeys(label.group for label in labels if label.group))


def settled(settings: StudySettings, labels: Sequence[Label], events: Sequence[str], example: Summary) -> StudySettings:
    """What is compared, where the user has not said. `events` are those that the preparation names."""
    conditions, groups = conditions_in(labels), groups_in(labels)
    by = settings.by
    if by is None and settings.between:
        by = "groups" if set(settings.between) <= set(groups) else "conditions"
    by = by or ("groups" if len(groups) > 1 and len(conditions) < 2 and len(events) < 2 else "conditions")
    usual = groups if by == "groups" else conditions if len(conditions) > 1 else events or propose_events(example)
    if not (between := settings.between or list(usual[:2]) or conditions * (by != "groups")):
        raise InputError(
            "No recording has a group. Fill in the groups, or load a participants table."
            if by == "groups"
            else "There is nothing to compare. Give the recordings their conditions or groups."
        )
    return settings.changed(by=by, between=between)


def subjects_of(labels: Sequence[Label], settings: StudySettings) -> tuple[list[Subject], dict[str, str]]:
    """The subjects who take part, in the table's order, and why each of the others does not."""
    conditions, groups = conditions_in(labels), groups_in(labels)
    by_groups = settings.by == "groups"
    for name in settings.between if by_groups else ():
        if name not in groups:
            raise unknown_name("group", name, groups)
    wanted = [settings.condition] if by_groups else list(settings.between)
    subjects, left_out = [], {}
    for name in dict.fromkeys(label.subject for label in labels):
        recordings = {number: label for number, label in enumerate(labels) if label.subject == name}
        # A condition that no recording is labelled with is an event within the recordings.
        parts = [
            Part(condition=side or ALL_TRIALS, recording=number, event=None if side in conditions else side)
            for side in wanted
            for number, label in recordings.items()
            if side not in conditions or label.condition == side
        ]
        group = groups_in(list(recordings.values())) or [""]
        missing = [side for side in wanted if side and side not in {part.condition for part in parts}]
        if len(group) > 1:
            left_out[name] = f"Its recordings are in different groups ({listing(group)}). Give them one."
        elif by_groups and group[0] not in settings.between:
            left_out[name] = f"It is not in {' or '.join(settings.between)}."
        elif missing:
            left_out[name] = f"It has no recording of {listing(missing)}."
        else:
            subjects.append(Subject(name=name, group=group[0], parts=parts))
    return subjects, left_out
