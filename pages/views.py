"""The machinery that keeps every view in step with the URL and the worker.

One callback watches: it asks each view on the page for its results, which submits the missing jobs, and shows
the state of those. A view is redrawn when its results are there and the selection has changed.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from dash import ALL, MATCH, Input, Output, State, callback, ctx, no_update, set_props

from synchroscope.analysis.errors import InputError
from synchroscope.components import cards
from synchroscope.components.cards import Frame, part_id
from synchroscope.components.tables import Table
from synchroscope.pages.context import Context, EmptyError, NotReadyError, go
from synchroscope.workspace.jobs import Job
from synchroscope.workspace.selection import Selection


@dataclass
class Gesture:
    """What the user did to a view."""

    channel: str | None = None
    event: int | None = None
    row: str | None = None  # of a table, or a trace's label
    x: Any = None
    y: Any = None
    trace: int | None = None
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    edits: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class View(Frame):
    load: Callable[[Context], Any]
    draw: Callable[[Context, Any], tuple[Any, Any]]  # the content and its caption
    react: Callable[[Context, Gesture], Selection | None] | None = None
    version: Callable[[Context], Any] | None = None  # what it depends on, if not the whole selection
    repeats: str = ""  # a view beside it that shows the same messages
    as_table: Callable[[Context, Any], Table] | None = None  # for a list that is not drawn as a table
    follows_window: bool = False  # Most views do not, and need no redrawing as the timeline plays.
    fills: str = ""  # the kind of task whose unfinished result it can draw
    has_result: bool = False  # whether the last result that it loads is offered as netCDF

    @property
    def downloads(self) -> list[str]:
        return [*super().downloads, *["csv"] * bool(self.as_table), *["nc"] * self.has_result]

    def table(self, context: Context, loaded: Any) -> Table:
        found: Table = self.as_table(context, loaded) if self.as_table else self.draw(context, loaded)[0]
        return found

    def can_draft(self, job: Job) -> bool:
        return job.active and job.drafts > 0 and job.task.kind == self.fills

    def __post_init__(self) -> None:
        VIEWS[self.name] = self


VIEWS: dict[str, View] = {}
_MOST_ROWS = 1000
_EVERY = {part: part_id(ALL, part, ALL) for part in ("wanted", "status")}


def on_electrode(context: Context, gesture: Gesture) -> Selection | None:
    return context.neighbourhood(gesture.channel) if gesture.channel else None


@dataclass
class _Standing:
    job: Job | None = None
    message: str = ""
    failed: bool = False


def _standing(view: View, context: Context) -> _Standing | None:
    """None if the view can be drawn."""
    try:
        view.load(context)
    except NotReadyError as error:
        job = error.job
        return _Standing(job, "" if job.active else job.error or "Cancelled.", job.state == "failed")
    except (EmptyError, InputError) as error:
        return _Standing(None, str(error), isinstance(error, InputError))
    return None


@callback(
    Output(_EVERY["wanted"], "data"),
    Output(_EVERY["status"], "children"),
    Output(_EVERY["status"], "className"),
    Output("poll", "max_intervals"),
    Output("page", "className"),
    Input("url", "search"),
    Input("poll", "n_intervals"),
    Input("theme", "data"),
    Input("nudge", "data"),
    State("url", "pathname"),
    State(_EVERY["wanted"], "data"),
)
def watch(search: str, polls: int, theme: str, _nudge: Any, path: str, drawn: list[Any]) -> tuple[Any, ...]:
    context, views = Context(search, theme, path), [VIEWS[output["id"]["view"]] for output in ctx.outputs_list[0]]
    standings = {view.name: _standing(view, context) for view in views}
    wanted, statuses, classes = [], [], []
    chosen, revision = context.selection, context.desk.notes.revision(context.selection.recording)
    any_window = search if chosen.window is None else chosen.changed(window=0.0).search()
    for view, before in zip(views, drawn, strict=True):
        standing, now = standings[view.name], before
        selected = [search if view.follows_window else any_window, revision]
        if standing is None:
            now, status, style = [view.version(context) if view.version else selected, theme], None, "ready"
        elif standing.job and standing.job.active:
            status, style = cards.waiting(standing.job.doing, standing.job.progress), "stale" if before else "waiting"
            if view.can_draft(standing.job):
                now, style = [[selected, standing.job.drafts], theme], "filling"
        else:
            now, status, style = (
                None,
                cards.message(standing.message, standing.failed),
                "failed" if standing.failed else "empty",
            )
        if standing and standing == standings.get(view.repeats):
            status = None
        wanted.append(no_update if now == before else now)
        statuses.append(status)
        classes.append(f"status status-{style}")
    jobs = [standing.job for standing in standings.values() if standing and standing.job]
    busy, stopped = any(job.active for job in jobs), any(not job.active for job in jobs)
    # The next poll is armed only by this answer, so slow answers never pile up.
    return wanted, statuses, classes, (polls or 0) + busy, f"{'busy' * busy} {'stopped' * stopped}"


@callback(
    Output("nudge", "data"),
    Input({"jobs": ALL}, "n_clicks"),
    State("url", "search"),
    State("url", "pathname"),
    State(_EVERY["wanted"], "id"),
    prevent_initial_call=True,
)
def cancel_or_retry(_clicks: Any, search: str, path: str, views: list[dict[str, str]]) -> Any:
    if not ctx.triggered_id or not ctx.triggered[0]["value"]:
        return no_update
    context = Context(search, path=path)
    standings = [_standing(VIEWS[identity["view"]], context) for identity in views]
    act = context.desk.jobs.cancel if ctx.triggered_id["jobs"] == "cancel" else context.desk.jobs.retry
    for key in {standing.job.task.key for standing in standings if standing and standing.job}:
        act(key)
    return time.time()


def _whole_or_draft(view: View, context: Context) -> tuple[Any, Any]:
    try:
        return view.draw(context, view.load(context))
    except NotReadyError as error:
        if not view.can_draft(job := error.job):
            raise
    content, caption = view.draw(context, context.desk.store.draft(job.task.recording, job.task.key, job.drafts))
    return content, caption and f"Unfinished. So far: {caption}"


def _draw(wanted: Any, search: str, path: str, blank: Any) -> tuple[Any, Any]:
    if not wanted:
        return blank, None
    view, context = VIEWS[ctx.outputs_list[-1]["id"]["view"]], Context(search, wanted[1], path)
    try:
        return _whole_or_draft(view, context)
    except (NotReadyError, EmptyError, InputError):
        return blank, no_update  # The selection has moved on, and the watcher will say what became of it.


def _drawing(body: str, *properties: str) -> Any:
    return callback(
        *(Output(part_id(MATCH, "content", body), name) for name in properties),
        Output(part_id(MATCH, "caption", body), "children"),
        Input(part_id(MATCH, "wanted", body), "data"),
        State("url", "search"),
        State("url", "pathname"),
        prevent_initial_call=True,
    )


def draw_single(wanted: Any, search: str, path: str) -> tuple[Any, Any]:
    return _draw(wanted, search, path, no_update)


def draw_table(wanted: Any, search: str, path: str) -> tuple[Any, Any, Any]:
    table, caption = _draw(wanted, search, path, None)
    if table is None:
        return no_update, no_update, caption
    if len(table.rows) > _MOST_ROWS:
        caption = f"{caption or ''} The first {_MOST_ROWS} rows are listed; the CSV has all."
    return table.columns, table.rows[:_MOST_ROWS], caption


_drawing("graph", "figure")(draw_single)
_drawing("html", "children")(draw_single)
_drawing("table", "columnDefs", "rowData")(draw_table)


def _gesture(kind: str, report: Any) -> Gesture | None:
    if kind == "selectedData":
        box = report.get("range") or {}
        return Gesture(x_range=tuple(box["x"]), y_range=tuple(box["y"])) if "x" in box and "y" in box else None
    if kind == "clickAnnotationData":
        what, _, which = report["annotation"].get("name", "").partition(":")
        return Gesture(event=int(which)) if what == "event" else Gesture(row=which)
    if kind == "cellValueChanged":
        return Gesture(edits=report)
    if kind == "cellClicked":
        return Gesture(row=report["rowId"], x=report["colId"])
    point = report["points"][0]
    named = dict([point["customdata"]]) if isinstance(point.get("customdata"), list) else {}
    return Gesture(
        channel=named.get("channel"),
        event=named.get("event"),
        x=point.get("x"),
        y=point.get("y"),
        trace=point["curveNumber"],
    )


@callback(
    Output("go", "data", allow_duplicate=True),
    *(Input(part_id(ALL, "content", "graph"), name) for name in ("clickData", "selectedData", "clickAnnotationData")),
    *(Input(part_id(ALL, "content", "table"), name) for name in ("cellClicked", "cellValueChanged")),
    State("url", "search"),
    State("url", "pathname"),
    prevent_initial_call=True,
)
def react(*values: Any) -> Any:
    for trigger in ctx.triggered:
        if not trigger["value"]:
            continue
        identity, kind = ctx.triggered_prop_ids[trigger["prop_id"]], trigger["prop_id"].rpartition(".")[2]
        view, context = VIEWS[identity["view"]], Context(values[-2], path=values[-1])
        try:
            gesture = _gesture(kind, trigger["value"])
            if gesture and view.react and (selection := view.react(context, gesture)):
                return go(selection)
        except (NotReadyError, EmptyError):
            pass  # A click on a stale picture.
        except InputError as error:
            notify(str(error))
    return no_update


def refresh() -> None:
    """Have the views look again, after a change that is not in the URL."""
    set_props("nudge", {"data": time.time()})


def notify(text: str, colour: str = "orange") -> None:
    note = {"action": "show", "id": str(time.time()), "message": text, "color": colour, "autoClose": 9000}
    set_props("notifications", {"sendNotifications": [note]})
