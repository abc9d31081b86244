"""The drawer that lists every edit of a recording's facts, and undoes any of them."""

from datetime import datetime
from typing import Any

import dash_mantine_components as dmc
from dash import Input, html, set_props

from synchroscope.components.controls.cards import labelled
from synchroscope.pages.runtime.callbacks import callback, on_click
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.views import View, refresh
from synchroscope.pages.shared import edit_words
from synchroscope.workspace.storage.history import Edit

_USUALLY_LISTED = 100


def _draw(context: Context, edits: list[Edit]) -> tuple[Any, None]:
    if not edits:
        return html.P("Nothing has been marked, arranged or pinned yet.", className="dim"), None
    facts = context.services.history.facts(context.entry)

    def row(edit: Edit) -> html.Li:
        text = context.masked(edit_words.describe(edit.changes))
        about = [
            datetime.fromtimestamp(edit.time).strftime("%Y-%m-%d %H:%M"),
            edit.undoes and "by undoing",
            edit.remark,
        ]
        words = html.Div([html.Span(text), html.Span(" · ".join(filter(None, about)), className="dim")])
        style = {"variant": "default", "size": "compact-sm", "className": "once", **labelled(f"Undo: {text}")}
        return html.Li([words, dmc.Button("Undo", id={"undo": edit.id}, **style) if edit.can_undo(facts) else None])

    rows = list(map(row, reversed(edits)))
    parts: list[Any] = [html.Ol(rows[:_USUALLY_LISTED], className="history")]
    if earlier := rows[_USUALLY_LISTED:]:
        parts.append(html.Details([html.Summary(f"{len(earlier)} earlier"), html.Ol(earlier, className="history")]))
    return parts, None


HISTORY = View("history", "html", load=lambda context: context.services.history.edits(context.entry), draw=_draw)


def button() -> Any:
    return dmc.Button("History", id="open-history", variant="subtle", size="compact-sm")


def drawer() -> html.Div:
    about = html.P("Marks, bad channels, layouts, zones, tables, anatomy and pins, for everyone.", className="dim")
    panel = dmc.Drawer(
        html.Div([about, HISTORY.render(), HISTORY.caption()], className="in-flow"),
        id="history",
        title="History",
        position="right",
        withinPortal=False,  # Only the views within the page are kept in step.
        closeButtonProps=labelled("Close"),
    )
    return html.Div(panel, id="history-drawer")


@callback(Input("open-history", "n_clicks"), prevent_initial_call=True)
def open_drawer(_clicks: int) -> None:
    set_props("history", {"opened": True})


@on_click("undo")
def undo(context: Context, edit: Any) -> None:
    context.services.history.undo(context.entry, edit)
    refresh()
