"""Pinning a view with a note, and stepping through the pins as an agenda."""

from dataclasses import asdict
from typing import Any

import dash_mantine_components as dmc
from dash import (
    ALL,
    Input,
    Output,
    State,
    callback,
    ctx,
    dcc,
    get_relative_path,
    html,
    no_update,
    set_props,
    strip_relative_path,
)

from synchroscope.components.controls.cards import icon
from synchroscope.pages.shared.context import Context, services
from synchroscope.pages.shared.views import View, notify, refresh
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.notes import Pin

_LONGEST_NOTE = 10_000


def pins_of(context: Context) -> list[Pin]:
    return context.services.notes.pins(context.entry.id)


def address(pin: Pin) -> str:
    return str(get_relative_path(f"/{pin.page}{Selection.parse(pin.search).changed(pin=pin.id).search()}"))


def edit_button(pin: Pin) -> Any:
    return dmc.Button("Edit", id={"pin": pin.id}, variant="subtle", size="compact-sm")


def _draw_agenda(context: Context, pins: list[Pin]) -> tuple[Any, None]:
    place = next((index for index, pin in enumerate(pins) if pin.id == context.selection.pin), None)
    if place is None:
        return None, None

    def step(offset: int, label: str, name: str, key: str) -> Any:
        if not 0 <= place + offset < len(pins):
            return None
        return dcc.Link(html.Span([icon(name), label], **{"data-keys": key}), href=address(pins[place + offset]))  # type: ignore[arg-type]

    leave = dcc.Link(
        "Close", href=get_relative_path(f"/{pins[place].page}{context.selection.changed(pin=None).search()}")
    )
    parts = [
        html.B(f"Pin {place + 1} of {len(pins)}"),
        html.P(pins[place].note),
        step(-1, "Previous pin", "back", "PageUp"),
        step(1, "Next pin", "forward", "PageDown"),
        leave,
    ]
    return html.Div(parts, id="agenda"), None


AGENDA = View("agenda", "html", load=pins_of, draw=_draw_agenda, follows_window=True)


def editor() -> Any:
    note = dmc.Textarea(
        id="pin-note",
        label="Note",
        autosize=True,
        minRows=4,
        inputProps={"maxLength": _LONGEST_NOTE, "data-autofocus": True},
    )
    buttons = [
        dmc.Button("Remove pin", id={"pin-action": "remove"}, variant="default"),
        dmc.Button("Save", id={"pin-action": "save"}),
    ]
    content = [dmc.Stack([note, dmc.Group(buttons, justify="end")]), dcc.Store("pin-edited")]
    return dmc.Modal(
        content,
        id="pin-editor",
        title="Pin this view for everyone who opens the recording",
        keepMounted=True,
        closeButtonProps={"aria-label": "Close"},
    )


@callback(
    Output("pin-editor", "opened"),
    Output("pin-note", "value"),
    Output("pin-edited", "data"),
    Output({"pin-action": "remove"}, "display"),
    Input({"pin": ALL}, "n_clicks"),
    State("url", "pathname"),
    State("url", "search"),
    prevent_initial_call=True,
)
def open_editor(_clicks: Any, path: str, search: str) -> Any:
    if not ctx.triggered_id or not ctx.triggered[0]["value"]:
        return no_update
    context = Context(search)
    new = Pin(0, context.entry.id, strip_relative_path(path), context.selection.changed(pin=None).search(), "", 0)
    pin = (
        next((pin for pin in pins_of(context) if pin.id == ctx.triggered_id["pin"]), None)
        if ctx.triggered_id["pin"]
        else new
    )
    return (True, pin.note, asdict(pin), "inline-block" if pin.id else "none") if pin else no_update


@callback(
    Input({"pin-action": ALL}, "n_clicks"),
    State("pin-note", "value"),
    State("pin-edited", "data"),
    prevent_initial_call=True,
)
def close_editor(_clicks: Any, note: str | None, edited: dict[str, Any] | None) -> None:
    if not edited or not ctx.triggered[0]["value"]:
        return
    pin = Pin(**{**edited, "note": (note or "").strip()[:_LONGEST_NOTE]})
    if ctx.triggered_id["pin-action"] == "remove":
        if not services().notes.remove_pin(pin):
            notify("A colleague has just changed this note, so it was not removed.")
    elif not services().notes.save_pin(pin):
        notify("A colleague changed this pin meanwhile. Your note was saved as a new pin.")
    elif not pin.id:
        notify("Pinned. The pins are on the Report page.", "green")
    set_props("pin-editor", {"opened": False})
    refresh()
