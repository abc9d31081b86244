"""Marking on the traces: bad spans, periods, a seizure's onset and end, and the list of all marks."""

from collections.abc import Callable, Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import html

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.electrodes.channels import require_channels
from synchroscope.analysis.recording.tables.names import listed_names, match_names
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import data, labelled
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import Gesture, View
from synchroscope.pages.shared import controls
from synchroscope.workspace import choices
from synchroscope.workspace.selection import Range, Selection
from synchroscope.workspace.storage.facts import Facts, Values, new_mark
from synchroscope.workspace.storage.records import digest

_HELP = "Drag across the traces to select or mark. Click a mark to go there; double-click one of yours to edit it."
_SEIZURE_KEYS = {"o": "seizure onset", "e": "seizure end"}
_OWN_CHANNELS = "own-channels"  # a switch
_LONGEST_NAME = 200
_SAME_SEIZURE = 5.0  # s; a mark this near to one of its kind corrects it


def _require_continuous(context: Context) -> None:
    if not context.summary.continuous:
        raise InputError("This file is already cut into trials. Reject bad ones in the review on the Prepare page.")


def _require_within(context: Context, mark: Mark) -> None:
    end = context.summary.duration
    if mark.start < 0 or mark.start >= end + 0.005 or mark.stop >= end + 0.005:
        time = mark.start if not 0 <= mark.start <= end else mark.stop
        raise InputError(f"The recording runs from 0 to {end:.2f} s, so “{mark.name}” cannot lie at {time:g} s.")


def _edit_marks(context: Context, change: Callable[[Facts], Values]) -> Selection:
    """Refused if it makes the compared periods overlap."""
    summary, chosen = context.summary, context.stored_setup.choices

    def checked(facts: Facts) -> Values:
        changes = change(facts)
        before, after = (
            list(choices.overlaps(summary, context.services.setup(context.inspection, state, chosen).preparation))
            for state in (facts, facts.with_changes(changes))
        )
        if len(after) > len(before):
            raise InputError(f"{next(words for words in after if words not in before)} Shorten the other one first.")
        return changes

    return context.edit(checked).changed(event=None, mode=None)


def marks_channels(selection: Selection) -> bool:
    """Whether a drag marks a bad span of the boxed channels alone."""
    return selection.drag == "bad" and _OWN_CHANNELS in selection.show


def add_span(context: Context, name: str, span: Range, channels: Sequence[str] = ()) -> Selection:
    _require_continuous(context)
    _require_within(context, Mark(name=name, start=max(span[0], 0), stop=max(span[0], 0)))
    mark = Mark.checked(
        name=name, start=max(span[0], 0), stop=min(span[1], context.summary.duration), channels=channels
    )
    return _edit_marks(context, lambda _facts: new_mark(mark))


def seizure_mark(marks: dict[str, Mark], name: str, time: float) -> Values:
    """The edit that adds an onset or an end. It moves one nearby, unless a mark of the other kind lies between them."""
    others = [mark.start for mark in marks.values() if mark.name != name and mark.name in _SEIZURE_KEYS.values()]

    def is_corrected(mark: Mark) -> bool:
        early, late = sorted((mark.start, time))
        is_near = mark.name == name and mark.start == mark.stop and late - early <= _SAME_SEIZURE
        return is_near and not any(early < other < late for other in others)

    new, corrected = Mark(name=name, start=time, stop=time), [key for key in marks if is_corrected(marks[key])]
    if not corrected:
        return new_mark(new)
    return {f"mark/{key}": None for key in corrected} | {f"mark/{corrected[0]}": new.model_dump()}


def mark_seizure(context: Context, gesture: Gesture) -> Selection | None:
    """At the pointer; without one, at the start or the end of the selected time."""
    if (name := _SEIZURE_KEYS.get(gesture.key or "")) is None:
        return None
    _require_continuous(context)
    time, selected = gesture.x, context.selection.time
    if time is None:
        if not selected or context.setup.preparation.events:  # Around events, a selected time recurs in every trial.
            raise InputError(f"Point at the {name} in the traces, and press {str(gesture.key).upper()}.")
        time = selected[gesture.key == "e"]
    time = round(float(time), 3)
    _require_within(context, Mark(name=name, start=time, stop=time))
    return _edit_marks(context, lambda facts: seizure_mark(facts.marks, name, time))


def move_onset(context: Context, time: float) -> Selection:
    return _edit_marks(context, lambda facts: seizure_mark(facts.marks, _SEIZURE_KEYS["o"], time))


def _proposed_marks(context: Context, facts: Facts) -> dict[str, Mark]:
    """By the id that each keeps once it is edited."""
    return {digest(mark.model_dump())[:12]: mark for mark in choices.offered_periods(context.summary, facts)[1]}


def _listed(context: Context) -> dict[str, Mark]:
    """By the id of their rows."""
    in_use = context.setup.preparation.periods
    proposed = {key: mark for key, mark in _proposed_marks(context, context.facts).items() if mark.name in in_use}
    in_file = {f"file-{index}": mark for index, mark in enumerate(context.summary.marks)}
    return proposed | choices.typed_marks(context.summary, context.facts) | in_file


def _load(context: Context) -> list[Mark]:
    if not context.summary.continuous:
        raise EmptyError("This file is already cut into trials.")
    if not context.marks:
        raise EmptyError("No marks yet. Choose what a drag does, then drag across the traces.")
    return context.marks


def _draw(context: Context, _marks: list[Mark]) -> tuple[Any, str]:
    rows = [
        {
            "id": key,
            "own": not key.startswith("file-"),
            "remove": "✕" * (key in context.facts.marks),
            **mark.model_dump(),
            "channels": ", ".join(mark.channels),
        }
        for key, mark in _listed(context).items()
    ]
    editable: dict[str, Any] = {"editable": {"function": "params.data.own"}}
    width = max(60, 22 + 7 * len(f"{context.summary.duration:.2f}"))  # px
    columns = [
        tables.column("name", "Mark", flex=2, wrapText=True, autoHeight=True, **editable),
        tables.column("start", "From (s)", 2, minWidth=width, **editable),
        tables.column("stop", "To (s)", 2, minWidth=width, **editable),
        tables.remover("remove"),
    ]
    if any(row["channels"] for row in rows):
        columns.insert(1, tables.column("channels", "On", flex=1.5, wrapText=True, autoHeight=True, **editable))
    return tables.Table(columns, rows), _HELP


def _edited(context: Context, mark: Mark, column: str, value: Any) -> Mark:
    """A moment stays a moment when its start is changed."""
    if column == "name":
        if not (name := str(value or "").strip()[:_LONGEST_NAME]):
            raise InputError("A mark needs a name. To remove it, click its ✕.")
        return mark.changed(name=name)
    if column == "channels":
        recorded, typed = [channel.name for channel in context.summary.channels], str(value or "").strip()
        names = [typed] if typed in recorded else listed_names(typed)
        rows = match_names(names, recorded)
        require_channels(set(names) - rows.keys(), recorded)
        return mark.changed(channels=[recorded[rows[name]] for name in names])
    try:
        time = float(str(value).replace(",", "."))
    except ValueError:
        raise InputError("Type the time in seconds, as in 12.5.") from None
    is_moved = column == "start" and mark.start == mark.stop
    mark = mark.changed(start=time, stop=time) if is_moved else mark.changed(**{column: time})
    _require_within(context, mark)
    return mark


def _is_only(context: Context, key: str) -> bool:
    """Whether no other mark has this one's name."""
    marks = _listed(context)
    return key in marks and sum(mark.name == marks[key].name for mark in marks.values()) == 1


def _change(context: Context, key: str, column: str, value: Any) -> Selection:
    """Editing a proposed period makes facts of all that were proposed with it, so that none moves again."""
    is_renamed = column == "name" and _is_only(context, key)

    def change(facts: Facts) -> Values:
        marks, periods, changes = facts.marks, facts.periods, dict[str, Any]()
        if key not in marks:
            marks, periods = _proposed_marks(context, facts), choices.offered_periods(context.summary, facts)[0]
            changes = {f"mark/{other}": mark.model_dump() for other, mark in marks.items()}
        if key not in marks:
            raise InputError("That mark has just been removed or moved. History, at the top, can bring it back.")
        mark = _edited(context, marks[key], column, value)
        periods = [mark.name if is_renamed and name == marks[key].name else name for name in periods]
        return changes | {f"mark/{key}": mark.model_dump(), "periods": periods or None}

    chosen, old = context.stored_setup.choices, _listed(context).get(key)
    selection, periods = _edit_marks(context, change), chosen.get("preparation", {}).get("periods", [])
    if not (is_renamed and old and old.name in periods):
        return selection
    periods = [_edited(context, old, column, value).name if name == old.name else name for name in periods]
    return context.with_choices(chosen | {"preparation": chosen["preparation"] | {"periods": periods}}).changed(
        pin=None
    )


def _remove(context: Context, key: str) -> Selection:
    compared = context.stored_setup.choices.get("preparation", {}).get("periods", ())
    if _is_only(context, key) and (name := _listed(context)[key].name) in compared:
        raise InputError(f"“{name}” is being compared. Choose another period on Prepare first, or edit its times.")
    return _edit_marks(context, lambda _facts: {f"mark/{key}": None})


def _react(context: Context, gesture: Gesture) -> Selection | None:
    selection = None
    for edit in gesture.edits:
        selection = _change(context, edit["rowId"], edit["colId"], edit.get("value"))
    if gesture.x == "remove" and gesture.row in context.facts.marks:
        return _remove(context, gesture.row)
    if mark := _listed(context).get(gesture.row or ""):
        return context.selection.changed(at=round(mark.start - context.selection.seconds / 10, 2))
    return selection


MARKS = View(
    "marks", "table", load=_load, draw=_draw, react=_react, version=lambda c, _: [c.setup_name, c.selection.pin]
)


def tools(selection: Selection) -> list[Any]:
    seizure_buttons = [
        dmc.Button(f"{name.capitalize()} ({key.upper()})", variant="default", size="xs", px=4, **data(marks=key))
        for key, name in _SEIZURE_KEYS.items()
    ]
    drags = {"select": "Select", "bad": "Mark bad span", "period": "Mark period"}
    period = {"id": {"select": "period"}, "value": selection.period, "debounce": 300, "size": "xs"}
    return [
        dmc.Group(seizure_buttons, grow=True, gap=6),
        controls.segments(selection, "drag", "What a drag does", drags),
        html.Div(
            controls.switch(selection, _OWN_CHANNELS, "Only on the channels in the box"), className="own-channels"
        ),
        dmc.TextInput(className="period-name", **period, **labelled("Name of the period")),
    ]
