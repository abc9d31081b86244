"""The Traces page: the signals as recorded, where channels, spans and periods are marked."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import ALL, Input, Output, State, callback, ctx, no_update

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.cutting import is_called
from synchroscope.analysis.recording.model import BRAIN_TYPES
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.components import tables
from synchroscope.components.cards import card
from synchroscope.components.traces import ROW_PIXELS, navigator_figure, row_volts, traces_figure
from synchroscope.pages import controls, toolbar
from synchroscope.pages.context import Context, EmptyError, NotReadyError, go, toggled
from synchroscope.pages.views import Gesture, View
from synchroscope.workspace.selection import Range, Selection

_HELP = "Click a channel to mark it bad. Drag to select or mark a span. ← and → turn the page, + and − change the gain."
_STEPS = {
    "back": ("Previous page", "ArrowLeft"),
    "forward": ("Next page", "ArrowRight"),
    "smaller": ("Lower gain", "-"),
    "larger": ("Higher gain", "+ ="),
}


def _outline(context: Context) -> Any:
    return context.errand("outline", task=context.inspection)


def _total(summary: Summary) -> float:
    return summary.duration * (1 if summary.continuous else sum(summary.events.values()))


def _marks(context: Context) -> list[Mark]:
    """For a file of trials, which are laid end to end: each one's event."""
    summary = context.summary
    if summary.trial_start is None:
        return context.marks
    names = _outline(context)["trials"]
    times = np.arange(len(names)) * summary.duration - summary.trial_start
    return [Mark(name=name, start=time, stop=time) for name, time in zip(names, times, strict=True)]


def _origins(context: Context) -> list[float]:
    """The moments from which the selection's times count: the start, or each trial's event."""
    events = context.setup.preparation.events
    chosen = {"a": events[:1], "b": events[-1:]}.get(context.selection.condition, events)
    return [mark.start for mark in _marks(context) if any(is_called(mark.name, name) for name in chosen)] or [0.0]


def _limits(context: Context) -> Range:
    chosen, total = context.selection, _total(context.summary)
    seconds, start = min(chosen.seconds, total), chosen.at
    if start is None:
        focus = chosen.window if chosen.window is not None else chosen.time and chosen.time[0]
        start = (
            0 if focus is None else _origins(context)[0] + focus - seconds / (2 if chosen.window is not None else 10)
        )
    start = min(max(start, 0), total - seconds)
    return start, start + seconds


def _draw_traces(context: Context, summary: Summary) -> tuple[Any, str]:
    chosen, limits = context.selection, _limits(context)
    page, volts = context.page(limits), row_volts(_outline(context)["spread"], summary.channels, chosen.gain)
    selected = [part for name in chosen.channels for part in (name, *name.split("-"))]
    highlights = (
        [(origin + chosen.time[0], origin + chosen.time[1]) for origin in _origins(context)] if chosen.time else []
    )
    bads = context.setup.preparation.bads
    figure = traces_figure(
        page.data / volts[:, None],
        page.start,
        page.step,
        limits,
        summary.channels,
        bads,
        selected,
        _marks(context),
        highlights,
        context.theme,
    )
    figure["leastHeight"] = 80 + ROW_PIXELS * len(summary.channels)
    brain = [size for size, channel in zip(volts, summary.channels, strict=True) if channel.type in BRAIN_TYPES]
    scale = f"One row is {1e6 * np.median(brain):,.6g} µV, positive up. " if brain else ""
    return figure, f"As recorded, unfiltered{'' if summary.continuous else ', trials end to end'}. {scale}{_HELP}"


def _add_mark(context: Context, name: str, span: Range) -> Selection:
    if not context.summary.continuous:
        raise InputError(
            "This file is already cut into trials. To drop bad ones, set the amplitude limit on the Prepare page."
        )
    mark = Mark(name=name, start=max(span[0], 0), stop=min(span[1], context.summary.duration))
    return context.with_setup(context.setup.with_changes("preparation", marks=[*context.setup.preparation.marks, mark]))


def _on_traces(context: Context, gesture: Gesture) -> Selection | None:
    chosen = context.selection = context.selection.changed(at=round(_limits(context)[0], 3))
    if gesture.x_range:
        start, stop = sorted(round(end, 2) for end in gesture.x_range)
        if chosen.drag != "select":
            return _add_mark(
                context, "BAD_marked" if chosen.drag == "bad" else chosen.period or "period", (start, stop)
            )
        origin = min(_origins(context), key=lambda time: abs(time - start))
        return chosen.changed(time=(round(start - origin, 2), round(stop - origin, 2)), window=None, event=None)
    name = context.summary.channels[int(gesture.row) if gesture.row else (gesture.trace or 1) - 1].name
    bads = list(toggled(tuple(context.setup.preparation.bads), name))
    changed = context.with_setup(context.setup.with_changes("preparation", bads=bads))
    return changed.changed(
        channels=() if any(name in own.split("-") or name == own for own in chosen.channels) else chosen.channels
    )


def _draw_navigator(context: Context, summary: Summary) -> tuple[Any, None]:
    return navigator_figure(_total(summary), _limits(context), _marks(context), context.theme), None


def _on_navigator(context: Context, gesture: Gesture) -> Selection | None:
    return (
        None if gesture.x is None else context.selection.changed(at=round(gesture.x - context.selection.seconds / 2, 2))
    )


def _load_marks(context: Context) -> list[Mark]:
    if not context.summary.continuous:
        raise EmptyError("This file is already cut into trials.")
    if not context.marks:
        raise EmptyError("No marks yet. Choose what a drag does, then drag across the traces.")
    return context.marks


def _draw_marks(context: Context, _marks: list[Mark]) -> tuple[Any, str]:
    own = {f"own-{index}": mark for index, mark in enumerate(context.setup.preparation.marks)}
    marks = own | {f"file-{index}": mark for index, mark in enumerate(context.summary.marks)}
    rows = [
        {"id": key, "own": key in own, "remove": "✕" * (key in own), **mark.model_dump()} for key, mark in marks.items()
    ]
    editable: dict[str, Any] = {"editable": {"function": "params.data.own"}}
    columns = [
        tables.column("name", "Mark", flex=2, tooltipField="name", **editable),
        tables.column("start", "From (s)", 2, minWidth=60, **editable),
        tables.column("stop", "To (s)", 2, minWidth=60, **editable),
        tables.remover("remove"),
    ]
    return tables.Table(columns, rows), "Click a mark to go there. Double-click one of yours to edit it."


def _on_marks(context: Context, gesture: Gesture) -> Selection | None:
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
        old, marks[at] = marks[at], marks[at].changed(**{edit["colId"]: edit["value"]})
        if old.name not in [mark.name for mark in [*marks, *context.summary.marks]]:
            periods = [marks[at].name if name == old.name else name for name in periods]
    return context.with_setup(context.setup.with_changes("preparation", marks=marks, periods=periods))


NAVIGATOR = View(
    "navigator",
    load=lambda context: context.summary,
    draw=_draw_navigator,
    react=_on_navigator,
    repeats="traces",
    follows_window=True,
)
TRACES = View("traces", load=lambda context: context.summary, draw=_draw_traces, react=_on_traces, follows_window=True)
MARKS = View(
    "marks",
    "table",
    load=_load_marks,
    draw=_draw_marks,
    react=_on_marks,
    version=lambda context: context.selection.setup,
)


def layout(selection: Selection) -> list[Any]:
    lengths = {f"{seconds:g}": f"{seconds:g} s a page" for seconds in sorted({1, 2, 5, 10, 20, 60, selection.seconds})}
    tools = [
        controls.segments(
            selection,
            "drag",
            "What a drag does",
            {"select": "Drag to select", "bad": "Mark bad span", "period": "Mark period"},
        ),
        dmc.TextInput(
            id={"select": "period"},
            value=selection.period,
            debounce=300,
            size="xs",
            w=120,
            **{"aria-label": "Name of the period"},
        ),
        controls.choice(selection, "seconds", "Page length", lengths, 110),
        *controls.key_buttons("step", _STEPS),
    ]
    return toolbar.page(
        [card("Traces", [NAVIGATOR, TRACES], tools, classes="tall traces"), card("Marks", [MARKS], classes="tall")],
        "with-sidebar",
    )


@callback(
    Output("go", "data", allow_duplicate=True),
    Input({"step": ALL}, "n_clicks"),
    State("url", "search"),
    prevent_initial_call=True,
)
def step(_clicks: Any, search: str) -> Any:
    if not ctx.triggered_id or not ctx.triggered[0]["value"]:
        return no_update
    context, name = Context(search), ctx.triggered_id["step"]
    if name in ("smaller", "larger"):
        return go(
            context.selection.changed(
                gain=int(np.clip(context.selection.gain + (1 if name == "larger" else -1), -16, 16))
            ),
            replace=True,
        )
    try:
        start, stop = _limits(context)
    except (NotReadyError, InputError):
        return no_update
    return go(context.selection.changed(at=round(stop if name == "forward" else 2 * start - stop, 3)), replace=True)
