"""Marking on the traces: bad spans, periods, a seizure's onset and end, and the list of all marks."""

from typing import Any

import dash_mantine_components as dmc

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import with_seizure_periods
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.analysis.seizures.marks import seizures_of
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import data, labelled
from synchroscope.pages.shared import controls
from synchroscope.pages.shared.context import Context, EmptyError
from synchroscope.pages.shared.views import Gesture, View
from synchroscope.workspace.selection import Range, Selection

_HELP = "Drag across the traces to select or mark. Click a mark to go there; double-click one of yours to edit it."
_SEIZURE_KEYS = {"o": "seizure onset", "e": "seizure end"}
_SAME_SEIZURE = 5.0  # s; a mark this near to one of its kind corrects it


def _require_continuous(context: Context) -> None:
    if not context.summary.continuous:
        raise InputError(
            "This file is already cut into trials. To drop bad ones, set the amplitude limit on the Prepare page."
        )


def _with_marks(context: Context, marks: list[Mark], **changes: Any) -> Selection:
    """Proposed periods follow the marks of seizures."""
    setup = context.setup.with_changes("preparation", marks=marks, **changes)
    in_file, before = context.summary.marks, context.setup.preparation.marks
    if seizures_of(in_file, marks) != seizures_of(in_file, before):
        setup = with_seizure_periods(setup, context.summary)
    return context.with_setup(setup)


def add_span(context: Context, name: str, span: Range) -> Selection:
    _require_continuous(context)
    mark = Mark(name=name, start=max(span[0], 0), stop=min(span[1], context.summary.duration))
    return _with_marks(context, [*context.setup.preparation.marks, mark])


def with_seizure_mark(marks: list[Mark], name: str, time: float) -> list[Mark]:
    """Add an onset or an end. It replaces one nearby, unless a mark of the other kind lies between them."""
    others = [mark.start for mark in marks if mark.name != name and mark.name in _SEIZURE_KEYS.values()]

    def is_corrected(mark: Mark) -> bool:
        early, late = sorted((mark.start, time))
        is_near = mark.name == name and mark.start == mark.stop and late - early <= _SAME_SEIZURE
        return is_near and not any(early < other < late for other in others)

    return [*(mark for mark in marks if not is_corrected(mark)), Mark(name=name, start=time, stop=time)]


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
    time = round(min(max(float(time), 0), context.summary.duration), 3)
    return _with_marks(context, with_seizure_mark(context.setup.preparation.marks, name, time))


def _load(context: Context) -> list[Mark]:
    if not context.summary.continuous:
        raise EmptyError("This file is already cut into trials.")
    if not context.marks:
        raise EmptyError("No marks yet. Choose what a drag does, then drag across the traces.")
    return context.marks


def _draw(context: Context, _marks: list[Mark]) -> tuple[Any, str]:
    added = {f"own-{index}": mark for index, mark in enumerate(context.setup.preparation.marks)}
    marks = added | {f"file-{index}": mark for index, mark in enumerate(context.summary.marks)}
    rows = [
        {"id": key, "own": key in added, "remove": "✕" * (key in added), **mark.model_dump()}
        for key, mark in marks.items()
    ]
    editable: dict[str, Any] = {"editable": {"function": "params.data.own"}}
    width = max(60, 22 + 7 * len(f"{context.summary.duration:.2f}"))  # px
    columns = [
        tables.column("name", "Mark", flex=2, wrapText=True, autoHeight=True, **editable),
        tables.column("start", "From (s)", 2, minWidth=width, **editable),
        tables.column("stop", "To (s)", 2, minWidth=width, **editable),
        tables.remover("remove"),
    ]
    return tables.Table(columns, rows), _HELP


def _edited(mark: Mark, column: str, value: Any) -> Mark:
    """A moment stays a moment when its start is changed."""
    is_moved = column == "start" and mark.start == mark.stop
    return mark.changed(start=value, stop=value) if is_moved else mark.changed(**{column: value})


def _react(context: Context, gesture: Gesture) -> Selection | None:
    preparation = context.setup.preparation
    marks, periods = list(preparation.marks), preparation.periods
    if gesture.row:
        origin, index = gesture.row.split("-")
        if gesture.x != "remove" or origin != "own":
            start = (marks if origin == "own" else context.summary.marks)[int(index)].start
            return context.selection.changed(at=round(start - context.selection.seconds / 10, 2))
        gone = marks.pop(int(index))
        if gone.name in periods and gone.name not in [mark.name for mark in [*marks, *context.summary.marks]]:
            raise InputError(
                f'"{gone.name}" is being compared. Choose another period on the Prepare page first, or edit its times.'
            )
    for edit in gesture.edits:
        at = int(edit["rowId"].split("-")[1])
        old, marks[at] = marks[at], _edited(marks[at], edit["colId"], edit["value"])
        if old.name not in [mark.name for mark in [*marks, *context.summary.marks]]:
            periods = [marks[at].name if name == old.name else name for name in periods]
    return _with_marks(context, marks, periods=periods)


MARKS = View("marks", "table", load=_load, draw=_draw, react=_react, version=lambda context: context.selection.setup)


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
        dmc.TextInput(className="period-name", **period, **labelled("Name of the period")),
    ]
