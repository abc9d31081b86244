"""Pinning a view with a note, and stepping through the pins as an agenda."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, ctx, dcc, html, no_update, set_props

from synchroscope.analysis.errors import InputError
from synchroscope.components.controls.cards import address, icon
from synchroscope.pages.runtime.callbacks import callback
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.views import View, notify, refresh
from synchroscope.pages.shared import edit_words
from synchroscope.pages.shared.recording_sets import label_of
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.facts import Facts, Pin, Values

_LONGEST_NOTE = 10_000


def pins_of(context: Context) -> dict[int, Pin]:
    """By number, with the patient's name masked in their notes."""
    pins = context.services.history.facts(context.entry).pins
    return {number: pin.model_copy(update={"note": context.masked(pin.note)}) for number, pin in pins.items()}


def selection_of(number: int, pin: Pin) -> Selection:
    """The selection that shows it with its own facts."""
    return Selection.parse(pin.search).changed(pin=number)


def address_of(number: int, pin: Pin) -> str:
    return address(f"/{pin.page}{selection_of(number, pin).search()}")


def _positions(context: Context) -> dict[str, list[str]]:
    """Of the other recordings in the sets, as they are shown."""
    positions, earlier = {}, context.pin.others if context.pin else {}
    for recording in (*context.selection.set_a, *context.selection.set_b):
        with suppress(InputError):  # It has been deleted.
            if (entry := context.services.store.entry(recording)).id != context.entry.id:
                positions[recording] = earlier.get(recording) or context.services.history.position(entry)
    return positions


def _changes_in_sets(context: Context, pin: Pin) -> Iterator[str]:
    """Without the details, which this recording's header could not mask."""
    history, pinned = context.services.history, context.at(Selection.parse(pin.search))
    for recording, position in pin.others.items():
        try:
            entry = context.services.store.entry(recording)
            if (then := history.facts_at(entry, position)) is None:
                yield f"The facts of {label_of(pinned, recording)}, which could not be kept."
            elif then.without_pins != history.facts(entry).without_pins:
                yield f"The facts of {label_of(pinned, recording)}."
        except InputError:
            yield "A recording of its sets is deleted or damaged."


def changes_since(context: Context, pin: Pin) -> str:
    """A sentence on what has been edited since it was pinned. Empty if nothing has."""
    if pin.recording != context.entry.id:  # It shows another recording of the patient.
        return changes_since(Context(pin.search), pin)
    changes = edit_words.between(pin.facts, context.services.history.facts(context.entry).without_pins)
    # A table's name is a file's, which belongs in no report.
    unnamed = {
        key: (old, new and "another") if key.endswith("_table") else (old, new) for key, (old, new) in changes.items()
    }
    sentences = " ".join(dict.fromkeys([edit_words.describe(unnamed), *_changes_in_sets(context, pin)])).strip()
    return context.masked(f"Changed since it was pinned: {sentences}") if sentences else ""


def edit_button(number: int) -> Any:
    return dmc.Button("Edit", id={"pin": number}, variant="subtle", size="compact-sm")


def _draw_agenda(context: Context, pins: dict[int, Pin]) -> tuple[Any, None]:
    numbers = list(pins)
    if (number := context.selection.pin) is None or number not in pins:
        return None, None
    place, pin = numbers.index(number), pins[number]

    def step(offset: int, label: str, name: str, key: str) -> Any:
        if not 0 <= place + offset < len(pins):
            return None
        other = numbers[place + offset]
        return dcc.Link(html.Span([icon(name), label], **{"data-keys": key}), href=address_of(other, pins[other]))  # type: ignore[arg-type]

    changes = changes_since(context, pin)
    today = address(f"/{pin.page}{context.selection.changed(pin=None).search()}")
    parts = [
        html.B(f"Pin {place + 1} of {len(pins)}"),
        html.P([pin.note, html.Span(f"Shown as it was. {changes}", className="problem since") if changes else None]),
        step(-1, "Previous pin", "back", "PageUp"),
        step(1, "Next pin", "forward", "PageDown"),
        dcc.Link("Close, and show as it is now" if changes else "Close", href=today),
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
        dmc.Button("Save", id={"pin-action": "save"}, className="once"),
    ]
    content = [dmc.Stack([note, dmc.Group(buttons, justify="end")]), dcc.Store("pin-edited")]
    return dmc.Modal(
        content,
        id="pin-editor",
        title="Pin this view for everyone who opens these recordings",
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
    context, number = Context(search), ctx.triggered_id["pin"]
    if number:
        pin = context.services.history.facts(context.entry).pins.get(number)
    else:
        shown = context.selection.changed(pin=None).search()
        facts, others = context.facts.without_pins, _positions(context)
        pin = Pin(page=path.rpartition("/")[2], search=shown, note="", facts=facts, others=others)
    if not pin:
        return no_update
    return True, pin.note, {"number": number, "pin": pin.model_dump()}, "inline-block" if number else "none"


def save(context: Context, number: int, opened: Pin, note: str | None) -> bool:
    """Give the pin as it was `opened` a note, or remove it with None. Number 0 is a new one.

    False if a colleague has changed it meanwhile. It then stays, and the note becomes a pin of its own.
    """
    history, is_as_opened = context.services.history, True

    def change(facts: Facts) -> Values:
        nonlocal is_as_opened
        present = facts.pins.get(number)
        is_as_opened = not number or present == opened or (present is None and note is None)
        if note is None:
            return {f"pin/{number}": None} if is_as_opened else {}
        unused = history.next_pin(context.entry)
        return {f"pin/{number if number and is_as_opened else unused}": opened.model_dump() | {"note": note}}

    context.edit(change)
    return is_as_opened


@callback(
    Input({"pin-action": ALL}, "n_clicks"),
    State("pin-note", "value"),
    State("pin-edited", "data"),
    prevent_initial_call=True,
)
def close_editor(_clicks: Any, note: str | None, edited: dict[str, Any] | None) -> None:
    if not edited or not ctx.triggered[0]["value"]:
        return
    pin, is_removing = Pin(**edited["pin"]), ctx.triggered_id["pin-action"] == "remove"
    if not save(
        Context(pin.search), edited["number"], pin, None if is_removing else (note or "").strip()[:_LONGEST_NOTE]
    ):
        outcome = "so it was not removed" if is_removing else "so your note was saved as a new pin"
        notify(f"A colleague has just changed this pin, {outcome}.")
    elif not edited["number"]:
        notify("Pinned. The pins are on the Report page.", "green")
    set_props("pin-editor", {"opened": False})
    refresh()
