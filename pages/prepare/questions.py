"""What reading had to decide, each with its correction: the signal, the axes, and the marks of seizures."""

from collections import Counter
from typing import Any, get_args

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, ctx, html, no_update

from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.recording.electrodes.coordinates import Axes, axes_words
from synchroscope.analysis.recording.seizure_marks import VERDICTS, Seizure, edge_of, role_of, seizures_of, with_verdict
from synchroscope.analysis.recording.seizure_wording import Edge
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.components import words
from synchroscope.components.controls import forms
from synchroscope.components.controls.cards import labelled
from synchroscope.pages.runtime.callbacks import callback
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.runtime.views import notify, refresh
from synchroscope.workspace.storage.facts import Facts, Values, new_mark

_ROLES: dict[str, Edge | None] = {"Onset": "onset", "End": "end", "Neither": None}
_AXES_HINTS = {"RAS": " (as in MNI)", "PIR": " (NWB's standard)"}
_OPEN_ROWS, _MOST_ROWS = 8, 100
_FEWEST_TRIALS = 8  # of one name, which are then a task's events and no one's notes


def _select(field: str, title: str, options: dict[str, str], value: str | None, **more: Any) -> dmc.Select:
    return dmc.Select(
        id=forms.field_id("found", "reading", field),
        data=[{"value": name, "label": label} for name, label in options.items()],
        value=value,
        allowDeselect=False,
        size="xs",
        **labelled(title),
        **more,
    )


def _axes(chosen: str | None) -> list[Any]:
    options = {axes: f"{axes}: {axes_words(axes)}{_AXES_HINTS.get(axes, '')}" for axes in get_args(Axes)}
    question = (
        "The file does not say which way its coordinates run, so left and right are unknown. "
        "Whoever located the contacts will know."
    )
    select = _select("axes", "Axes of the coordinates", options, chosen, placeholder="Choose", error=not chosen)
    return [select, None if chosen else html.Div(question)]


def _mark_row(mark: Mark, seizures: list[Seizure]) -> html.Div:
    role, when = role_of(mark, seizures), f"{mark.start:.1f} s"
    buttons = [
        dmc.Button(
            title,
            id={"verdict": title, "microseconds": round(1e6 * mark.start)},
            variant="default" if edge != role else "filled" if edge else "light",
            size="compact-xs",
            **{"aria-pressed": edge == role, **labelled(f"{title}: {mark.name} at {when}")},
        )
        for title, edge in _ROLES.items()
    ]
    cells = [html.Span(when, className="dim"), html.Span(mark.name, style={"flex": 1}), dmc.ButtonGroup(buttons)]
    return html.Div(cells, style={"display": "flex", "gap": 8, "alignItems": "center", "margin": "3px 0"})


def _moments(in_file: list[Mark], added: list[Mark], seizures: list[Seizure]) -> list[Mark]:
    """One mark for each time at which a seizure starts or ends, or at which someone typed a note."""
    counts = Counter(mark.name for mark in in_file)
    own = [mark.changed(name=f"{mark.name} (added)") for mark in added if mark.name in VERDICTS.values()]
    ends = [
        mark.changed(name=f"end of {mark.name}", start=mark.stop)
        for mark in (*in_file, *added)
        if mark.stop > mark.start
    ]
    by_time: dict[float, list[Mark]] = {}
    for mark in in_file:
        if not mark.is_bad and (counts[mark.name] < _FEWEST_TRIALS or role_of(mark, seizures)):
            by_time.setdefault(round(mark.start, 3), []).append(mark)
    for mark in (*own, *(mark for mark in (*added, *ends) if edge_of(mark.name) and role_of(mark, seizures))):
        by_time.setdefault(round(mark.start, 3), [mark])
    return [marks[0].changed(name="; ".join(mark.name for mark in marks)) for _, marks in sorted(by_time.items())]


def _seizure_marks(summary: Summary, added: list[Mark]) -> list[Any]:
    seizures = seizures_of(summary.marks, added)
    moments = _moments(summary.marks, added, seizures)
    if not moments:
        return []
    judged = {round(mark.start, 3) for mark in added if mark.name in VERDICTS.values()}
    shown = [mark for mark in moments if role_of(mark, seizures) or round(mark.start, 3) in judged][:_OPEN_ROWS]
    others = [mark for mark in moments if mark not in shown]
    others.sort(key=lambda mark: min((abs(mark.start - seizure.onset) for seizure in seizures), default=0))
    listed = sorted(others[:_MOST_ROWS], key=lambda mark: mark.start)

    told = f"{len(seizures)} marked" if seizures else "None marked"
    if len(seizures) == 1 and (end := seizures[0].end):
        told += f", lasting {words.duration(end - seizures[0].onset)}"
    elif n_open := sum(seizure.end is None for seizure in seizures):
        told += ", without an end" if len(seizures) == 1 else f", {n_open} without an end"
    parts: list[Any] = [html.Div(told), *(_mark_row(mark, seizures) for mark in shown)]
    if listed:
        title = counted(len(others), "other mark" if shown else "mark") + " to choose from"
        rest = "The others can be marked on the Traces page." if len(listed) < len(others) else None
        parts.append(html.Details([html.Summary(title), *(_mark_row(mark, seizures) for mark in listed), rest]))
    return parts


def rows(context: Context, summary: Summary) -> list[Any]:
    """Titles and contents for the list of what was found. A question that does not arise has no row."""
    contents: dict[str, Any] = {}
    if len(summary.signals.offered) > 1:
        contents["Signal"] = _select("signal", "Signal", summary.signals.offered, summary.signals.chosen)
    if summary.axes_are_open or context.facts.reading.axes:
        contents["Axes"] = _axes(context.facts.reading.axes)
    if marks := _seizure_marks(summary, list(context.facts.marks.values())):
        contents["Seizures"] = html.Div(marks, id="seizure-marks")
    return [part for title, content in contents.items() for part in (html.Dt(title), html.Dd(content))]


def verdict(facts: Facts, in_file: list[Mark], time: float, edge: Edge | None) -> Values:
    """The edit that makes the mark at `time` a seizure's onset, its end or neither."""
    *kept, new = with_verdict(in_file, list(facts.marks.values()), time, edge)
    if edge and role_of(new, seizures_of(in_file, [*kept, new])) != edge:
        cause = "No seizure starts before this mark. Choose its onset first." if edge == "end" else ""
        raise InputError(cause or "You marked an onset just before this one. Set that one to Neither first.")
    return {f"mark/{key}": None for key, mark in facts.marks.items() if mark not in kept} | new_mark(new)


@callback(
    Output("go", "data", allow_duplicate=True),
    Input({"verdict": ALL, "microseconds": ALL}, "n_clicks"),
    State("url", "search"),
    prevent_initial_call=True,
)
def judge(_clicks: Any, search: str) -> Any:
    """Keep the verdict as a mark of the user's, for everyone."""
    if not ctx.triggered_id or not ctx.triggered[0]["value"]:
        return no_update
    context, time, edge = Context(search), ctx.triggered_id["microseconds"] / 1e6, _ROLES[ctx.triggered_id["verdict"]]
    try:
        in_file = context.summary.marks
        selection = context.edit(lambda facts: verdict(facts, in_file, time, edge))
    except (InputError, NotReadyError) as error:
        notify(str(error) if isinstance(error, InputError) else "The recording is still being read. Try again.")
        return no_update
    refresh()
    return go(selection.changed(event=None, mode=None), replace=True)
