"""The route that keeps every view in step with the address and the worker.

One request applies the user's gesture, asks each view for its results, which submits the missing jobs, and streams
each view's state, with a new picture if it needs one. Dash's callbacks would take three round trips for that.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import plotly
from dash import ALL, Input
from flask import Blueprint, Response, abort, request, send_file, stream_with_context
from plotly.io.json import to_json_plotly
from plotly.utils import PlotlyJSONEncoder

from synchroscope.analysis.errors import InputError
from synchroscope.components.controls.cards import content_id
from synchroscope.pages.runtime import live_forms
from synchroscope.pages.runtime.callbacks import in_browser
from synchroscope.pages.runtime.context import Context, NotReadyError, UnansweredError
from synchroscope.pages.runtime.pictures import picture_of
from synchroscope.pages.runtime.site import site
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import Gesture, View
from synchroscope.pages.shared.tour import with_truth
from synchroscope.workspace.faults import explained
from synchroscope.workspace.jobs.table import Job
from synchroscope.workspace.storage.store import digest

routes = Blueprint("updates", __name__)
Line = dict[str, Any]
_CALL_SECONDS = 0.7  # After that, the view says that it is waiting.


@dataclass
class _Status:
    """Why a view cannot be drawn."""

    job: Job | None = None
    message: str = ""
    style: str = "waiting"

    @classmethod
    def of(cls, error: Exception, view: View) -> "_Status":
        if isinstance(error, NotReadyError):
            job = error.job
            style = "waiting" if job.active else "failed" if job.state == "failed" else "empty"
            return cls(job, job.doing if job.active else job.error or "Cancelled.", style)
        if isinstance(error, EmptyError):
            return cls(None, str(error), "empty")
        return cls(None, explained(error, f"the view {view.name}"), "failed")


class _Update:
    def __init__(self, context: Context, drawn: dict[str, str | None]) -> None:
        self._context, self._drawn = context, drawn
        self._statuses: dict[str, _Status] = {}
        selection = context.selection
        recordings = filter(None, (selection.recording, *selection.set_a, *selection.set_b))
        self._revision = list(map(context.services.history.revision, recordings))

    def _version(self, view: View, loaded: Any, drafts: int = 0) -> str:
        """From what was loaded, and never from a second look, which could be newer than the picture."""
        selection = self._context.selection
        if not view.follows_window:
            moved = [name for name in ("window", "at") if getattr(selection, name) is not None]
            selection = selection.changed(**dict.fromkeys(moved, 0.0)) if moved else selection
        inputs = view.version(self._context, loaded) if view.version and not drafts else selection.search()
        looks = self._context.theme.paper, self._context.large, self._context.is_enlarged
        return digest([inputs, self._revision, drafts, looks, selection.order_of(view.name)])

    def _picture(self, view: View, loaded: Any) -> Line:
        content, caption, scope = with_truth(view, self._context, picture_of(view, self._context, loaded))
        if view.body == "table":
            if len(content.rows) > view.most_rows:
                caption = f"{caption or ''} The first {view.most_rows} rows are listed; the CSV has all."
            content = {"columnDefs": content.columns, "rowData": content.rows[: view.most_rows]}
        return {
            "content": {"children": content} if view.body == "html" else content,
            "caption": caption,
            "scope": scope,
        }

    def _draft(self, view: View, job: Job) -> Line:
        line: Line = {"style": "filling", "version": self._version(view, None, job.drafts)}
        if line["version"] != self._drawn[view.name]:
            line |= self._picture(
                view, self._context.services.store.draft(job.task.recording, job.task.key, job.drafts)
            )
            line["caption"] = line["caption"] and f"Unfinished. So far: {line['caption']}"
        return line

    def _stalled(self, view: View, error: Exception) -> Line:
        status = self._statuses[view.name] = _Status.of(error, view)
        job, line = status.job, dict[str, Any](style=status.style, version=None, caption=None, scope=None)
        if job and job.active:
            before = self._drawn[view.name]
            line = {"style": "stale" if before else "waiting", "version": before, "progress": job.progress}
            with suppress(InputError, EmptyError):  # The job has just finished, or has too little to show.
                line |= self._draft(view, job) if view.can_draft(job) else {}
        if not isinstance(error, (NotReadyError, EmptyError, InputError, OSError)):
            line["fault"] = True
        beside = self._statuses.get(view.repeats)
        return line if beside and beside.message == status.message else {**line, "message": status.message}

    def _form(self, view: View, loaded: Any) -> Line:
        picture = self._picture(view, loaded)
        structure, fields = live_forms.take_apart(picture)
        line = {"view": view.name, "style": "ready", "version": digest(structure), "fields": fields}
        return line if line["version"] == self._drawn[view.name] else line | picture

    def _line(self, view: View) -> Line | None:
        """None if it needs a call that has not been waited for."""
        try:
            if view.applies and not view.applies(self._context):
                return {"view": view.name, "style": "absent", "version": None, "caption": None, "scope": None}
            loaded = view.load(self._context)
            if view.is_form:
                return self._form(view, loaded)
            line = {"view": view.name, "style": "ready", "version": self._version(view, loaded)}
            return line if line["version"] == self._drawn[view.name] else line | self._picture(view, loaded)
        except Exception as error:
            if isinstance(error, UnansweredError) and not self._context.patience:
                return None
            return {"view": view.name, **self._stalled(view, error)}

    def lines(self, is_gesture: bool) -> Iterator[Line]:
        # The worker runs the calls while the other views are drawn.
        self._context.patience, later = 0, []
        views = [site().views[name] for name in self._drawn]
        if is_gesture:  # The words are worked out last, while the browser draws the pictures.
            views.sort(key=lambda view: (not view.calls_worker, view.body == "html"))
        for view in views:
            if line := self._line(view):
                yield line
            else:
                later.append(view)
        self._context.patience = _CALL_SECONDS
        yield from filter(None, map(self._line, later))
        jobs = [status.job for status in self._statuses.values() if status.job]
        pages = _suited_pages(self._context)
        # A view may have been drawn without a result that came in time for the view that waits for it.
        is_late = any(self._context.services.store.has_result(task.key) for task in self._context.awaited)
        is_busy, is_stopped = is_late or any(job.active for job in jobs), any(not job.active for job in jobs)
        yield {"busy": is_busy, "stopped": is_stopped, "pages": pages}


def _suited_pages(context: Context) -> list[str]:
    """Of the pages that suit only some recordings, those that suit this one. Empty until it has been read."""
    with suppress(Exception):  # The views report whatever is wrong, and must still reach the browser.
        return [name for name, page in site().pages.items() if page.applies and page.applies(context)]
    return []


def _gesture(kind: str, report: Any) -> Gesture:
    if kind == "key":
        return Gesture(key=report["key"], x=report.get("x"))
    if kind == "field":
        return Gesture(setting=(report["section"], report["name"], None if report["value"] == "" else report["value"]))
    if kind == "box":
        return Gesture(x_range=report.get("x") and tuple(report["x"]), y_range=tuple(report["y"]))
    if kind == "label":
        what, _, which = report.partition(":")
        return Gesture(event=int(which)) if what == "event" else Gesture(row=which)
    if kind == "cellValueChanged":
        return Gesture(edits=report)
    if kind == "cellClicked":
        return Gesture(row=report["rowId"], x=report["colId"])
    named = dict([report["customdata"]]) if isinstance(report.get("customdata"), list) else {}
    return Gesture(named.get("channel"), named.get("event"), None, report.get("x"), report.get("y"), report["trace"])


def _steer_jobs(context: Context, views: list[View], action: str) -> None:
    context.patience, keys = 0, set()
    for view in views:
        try:
            view.load(context)
        except NotReadyError as error:
            keys |= {job.task.key for job in (error.job, *error.others)}
        except (EmptyError, InputError):
            pass
    for key in keys:
        (context.services.jobs.cancel if action == "cancel" else context.services.jobs.retry)(key)


def _act(context: Context, sent: dict[str, Any]) -> Line:
    """The first line: the address that a gesture leads to, or why it leads nowhere."""
    try:
        if action := sent.get("jobs"):
            _steer_jobs(context, [site().views[name] for name in sent["drawn"]], action)
        if (gesture := sent.get("gesture")) and gesture["kind"] == "sort":
            return {"go": context.selection.with_order(gesture["view"], *gesture["report"]).search()}
        if gesture and (react := site().views[gesture["view"]].react):
            selection = react(context, _gesture(gesture["kind"], gesture["report"]))
            line = {"notice": context.notice} if context.notice else {}
            line |= {"path": context.destination} if context.destination else {}
            return line | {"go": selection.search()} if selection else line
    except (NotReadyError, EmptyError):
        # A click on a stale picture needs no word, but something that was typed does.
        if sent.get("gesture", {}).get("kind") in ("field", "cellValueChanged", "key"):
            return {"refusal": "The recording is still being worked on, so that was not saved. Try again."}
    except Exception as error:
        return {"refusal": explained(error, "a gesture")}
    return {}


def _as_text(line: Line) -> str:
    """Plotly's encoder takes several passes, and is needed only to turn NaN into null."""
    try:
        return json.dumps(line, allow_nan=False, separators=(",", ":"), default=PlotlyJSONEncoder().default) + "\n"
    except ValueError:
        return f"{to_json_plotly(line)}\n"


@routes.post("/api/views")
def update() -> Response:
    sent = request.get_json()
    if (
        not isinstance(sent, dict)
        or not isinstance(sent.get("drawn"), dict)
        or sent["drawn"].keys() - site().views.keys()
    ):
        abort(400)
    search, theme, path = (str(sent.get(key, "")) for key in ("search", "theme", "path"))
    first = _act(Context(search, theme, path), sent)
    if (gesture := sent.get("gesture", {})).get("kind") == "cellValueChanged" and gesture["view"] in sent["drawn"]:
        sent["drawn"][gesture["view"]] = ""  # The cell shows what was typed, which need not be what is in effect.

    def text() -> Iterator[str]:
        yield _as_text(first)
        if "path" in first:  # These views are about to go.
            return
        context = Context(first.get("go", search), theme, path)
        yield from map(_as_text, _Update(context, sent["drawn"]).lines("gesture" in sent))

    # A proxy that gathered the lines would delay the first picture until the last.
    return Response(stream_with_context(text()), mimetype="application/x-ndjson", headers={"X-Accel-Buffering": "no"})


@routes.get("/plotly.js")
def plotly_script() -> Response:
    return send_file(Path(plotly.__file__).parent / "package_data" / "plotly.min.js", "text/javascript")


ON_NUDGE = in_browser("views", "onNudge", Input("nudge", "data"), prevent_initial_call=True)
ON_TABLE = in_browser(
    "views",
    "onTable",
    *(Input(content_id(ALL, "table"), name) for name in ("cellClicked", "cellValueChanged")),
    prevent_initial_call=True,
)
