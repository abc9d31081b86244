"""What a view is: how it gets its result, draws it, states its scope, and answers the user."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import xarray as xr
from dash import set_props

from synchroscope.components.contacts.values import ContactValue
from synchroscope.components.content import Drawn
from synchroscope.components.controls.cards import Frame
from synchroscope.components.controls.tables import Table
from synchroscope.components.scope import Scope
from synchroscope.pages.runtime.context import Context
from synchroscope.workspace.jobs.table import Job
from synchroscope.workspace.selection import Selection

Loaded = Any  # what a view's `load` gives its `draw`, most often a result
Content = Any  # by the view's `body`: a Figure, a list of ContactValue, a Table or Children
Version = Any  # anything that JSON can hold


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
    setting: tuple[str, str, Any] | None = None  # of a form's field: its section, its name and its value
    key: str | None = None  # pressed with the pointer at `x`, if it was on the picture


@dataclass(frozen=True, kw_only=True)
class View(Frame):
    """One with a `scope` shows data, and goes into reports. One without is a control or a list of the app's."""

    load: Callable[[Context], Loaded]
    draw: Callable[[Any, Loaded], Drawn[Content]]  # with a `Viewing` if it has `analyses`, or else with a `Context`
    scope: Callable[[Any, Loaded], Scope] | None = None
    title: str = ""
    react: Callable[[Context, Gesture], Selection | None] | None = None
    applies: Callable[[Context], bool] | None = None  # if its card does without it for other recordings
    analyses: Sequence[str] = ()  # whose results it can draw by themselves, as the command's report does
    variants: Callable[[xr.Dataset], Sequence[dict[str, Any]]] = lambda _result: [{}]  # the selections for such a one
    version: Callable[[Context, Loaded], Version] | None = None  # what it depends on, if not the whole selection
    repeats: str = ""  # a view beside it that shows the same messages
    as_table: Callable[[Any, Loaded], Table] | None = None  # its numbers, if it is neither a table nor by contact
    on_brain: Callable[[Any, Loaded], Drawn[list[ContactValue]]] | None = None  # if it is a figure of the electrodes
    follows_window: bool = False  # Most views do not, and need no redrawing as the timeline plays or a page is turned.
    calls_worker: bool = False  # at each gesture; then it asks first
    most_rows: int = 1000  # of a table on the page
    can_download: bool = True  # Not a list of files, whose names may be patients'.
    is_form: bool = False  # see `live_forms`
    fills: str = ""  # the kind of task whose unfinished result it can draw
    has_result: bool = False  # whether the last result that it loads is offered as netCDF

    @property
    def downloads(self) -> list[str]:
        if not self.can_download:
            return []
        extras = {"csv": self.as_table, "nc": self.has_result}
        return list(dict.fromkeys([*super().downloads, *(suffix for suffix, has in extras.items() if has)]))

    def can_draft(self, job: Job) -> bool:
        return job.active and job.drafts > 0 and job.task.kind == self.fills


def as_loaded(_context: Context, loaded: Loaded) -> Version:
    """The `version` of a view that draws nothing but what it has loaded."""
    return loaded


def on_electrode(context: Context, gesture: Gesture) -> Selection | None:
    return context.neighbourhood(gesture.channel) if gesture.channel else None


def refresh() -> None:
    """Have the views look again, after a change that is not in the URL."""
    set_props("nudge", {"data": time.time()})


def notify(text: str, colour: str = "orange") -> None:
    milliseconds = max(9000, 90 * len(text))  # Long enough to read it.
    note = {"action": "show", "id": str(time.time()), "message": text, "color": colour, "autoClose": milliseconds}
    set_props("notifications", {"sendNotifications": [note]})
