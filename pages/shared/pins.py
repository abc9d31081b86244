"""Pinning a page or a card into a deck, and stepping through a deck or through a patient's pins."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple
from uuid import uuid4

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, ctx, dcc, html, no_update, set_props

from synchroscope.analysis.errors import InputError
from synchroscope.components.controls.cards import address, data, icon
from synchroscope.components.lessons.texts import LESSONS
from synchroscope.pages.runtime.callbacks import callback
from synchroscope.pages.runtime.context import Context, services
from synchroscope.pages.runtime.site import site
from synchroscope.pages.runtime.views import View, notify, refresh
from synchroscope.pages.shared import edit_words
from synchroscope.pages.shared.recording_sets import label_of
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.decks import Deck, Slide
from synchroscope.workspace.storage.facts import Pin

_LONGEST_NOTE, _LONGEST_TITLE = 10_000, 200
_FIRST_DECK = "Meeting"


class Step(NamedTuple):
    """A pin, with the selection that shows it."""

    pin: Pin
    selection: Selection

    @property
    def address(self) -> str:
        return address(f"/{self.pin.page}{self.selection.search()}")


def _masked(context: Context, pin: Pin) -> Pin:
    return pin.model_copy(update={"title": context.masked(pin.title), "note": context.masked(pin.note)})


def pins_of(context: Context) -> dict[int, Pin]:
    """By number, with the patient's name masked in their titles and notes."""
    pins = context.services.history.facts(context.entry).pins
    return {number: _masked(context, pin) for number, pin in pins.items()}


def selection_of(number: int, pin: Pin) -> Selection:
    """The selection that shows it with its own facts."""
    return Selection.parse(pin.search).changed(pin=number)


def title_of(pin: Pin) -> str:
    """Its own, or else that of its card, its lesson or its page."""
    selection, page = Selection.parse(pin.search), site().pages[pin.page]
    cards = [card for card in page.cards if any(view.name == selection.card for view in card.views)]
    if pin.title or cards:
        return pin.title or cards[0].title or cards[0].views[0].title
    return LESSONS[selection.lesson].question if selection.lesson in LESSONS else page.title


def steps_of(deck: Deck) -> list[Step]:
    """Without the slides whose pins have been removed. Undoing that brings them back."""
    pinned, steps = services().history.pins()[0], []
    for slide in deck.slides:
        here = {"deck": deck.id, "slide": slide.key}
        if slide.pin:
            steps.append(Step(slide.pin, Selection.parse(slide.pin.search).changed(**here)))
        elif slide.key in pinned:
            number, pin = pinned[slide.key]
            steps.append(Step(_masked(Context(pin.search), pin), selection_of(number, pin).changed(**here)))
    return steps


def deck_name(typed: Any) -> str:
    return " ".join(str(typed or "").split())[:_LONGEST_TITLE]


def _positions(context: Context, page: str) -> dict[str, list[str]]:
    """Where the histories stand of the other recordings that the page shows."""
    positions, earlier = {}, context.pin.others if context.pin else {}
    own = context.services.patients.recordings(context.entry.patient) if site().pages[page].spans_patient else []
    for recording in (*context.selection.set_a, *context.selection.set_b, *(entry.id for entry in own)):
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
            yield "A recording that it shows is deleted or damaged."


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


def edit_button(pin: Pin) -> Any:
    return dmc.Button("Edit", id={"pin": pin.key}, variant="subtle", size="compact-sm")


def _load_agenda(context: Context) -> list[Step]:
    selection = context.selection
    if selection.slide:
        return steps_of(context.services.decks.get(selection.deck))
    pins = pins_of(context) if selection.pin and selection.recording else {}
    return [Step(pin, selection_of(number, pin)) for number, pin in pins.items()]


def _draw_agenda(context: Context, steps: list[Step]) -> tuple[Any, None]:
    selection, name = context.selection, "slide" if context.selection.slide else "pin"
    places = [getattr(step.selection, name) for step in steps]
    if getattr(selection, name) not in places:
        return None, None
    place = places.index(getattr(selection, name))
    pin = steps[place].pin

    def link(offset: int, label: str, keys: str, sign: str = "") -> Any:
        if not 0 <= place + offset < len(steps):
            return None
        content = html.Span([icon(sign) if sign else None, label], title=keys, **data(keys=keys))
        return dcc.Link(content, href=steps[place + offset].address)

    changes = changes_since(context, pin) if selection.pin else ""
    today = address(f"/{context.page}{selection.changed(pin=None).search()}")
    words = [html.B(f"{pin.title}. ") if pin.title else None, pin.note]
    parts = [
        html.B(f"{name.capitalize()} {place + 1} of {len(steps)}"),
        html.P([*words, html.Span(f"Shown as it was. {changes}", className="problem since") if changes else None]),
        link(0, f"Back to the {name}", "Home")
        if (context.page, selection) != (pin.page, steps[place].selection)
        else None,
        link(-1, f"Previous {name}", "PageUp", "back"),
        link(1, f"Next {name}", "PageDown", "forward"),
        dcc.Link("Close", href=address(f"/decks?deck={selection.deck}"))
        if selection.slide
        else dcc.Link("Close, and show as it is now" if changes else "Close", href=today),
    ]
    return html.Div(parts, id="agenda"), None


AGENDA = View(
    "agenda",
    "html",
    load=_load_agenda,
    draw=_draw_agenda,
    version=lambda context, steps: steps and [context.selection.search(), context.last_change],
)


def agenda() -> html.Div:
    return html.Div([AGENDA.render(), AGENDA.caption()], className="toolbar agenda")


def editor(can_pin: bool) -> html.Div:
    fields = [
        dmc.TextInput(id="pin-title", label="Title", inputProps={"maxLength": _LONGEST_TITLE, "data-autofocus": True}),
        dmc.Textarea(id="pin-note", label="Note", autosize=True, minRows=4, inputProps={"maxLength": _LONGEST_NOTE}),
        dmc.Autocomplete(id="pin-deck", label="Deck", description="Choose one, or type the name of a new one."),
    ]
    buttons = [
        dmc.Button("Remove pin", id={"pin-action": "remove"}, variant="default"),
        dmc.Button("Save", id={"pin-action": "save"}, className="once"),
    ]
    dialog = dmc.Modal(
        [dmc.Stack([*fields, dmc.Group(buttons, justify="end")]), dcc.Store("pin-edited")],
        id="pin-editor",
        title="Pin this view, for everyone",
        closeButtonProps={"aria-label": "Close"},
        keepMounted=True,
    )
    return html.Div(dialog, className="can-pin" if can_pin else "")


def _stored(key: str) -> tuple[Deck | int | None, Pin | None]:
    """The pin, and the deck that holds it or else its number among its patient's."""
    for deck in services().decks.all():
        for slide in (slide for slide in deck.slides if slide.key == key and slide.pin):
            return deck, slide.pin
    return services().history.pins()[0].get(key, (None, None))


def _new_pin(context: Context, page: str, card: str) -> Pin:
    shown = context.selection.changed(pin=None, deck="", slide="", tour=None, card=card).search()
    if not context.selection.recording:
        return Pin(page=page, search=shown, note="", facts={})
    return Pin(page=page, search=shown, note="", facts=context.facts.without_pins, others=_positions(context, page))


@callback(
    Output("pin-editor", "opened"),
    Output("pin-title", "value"),
    Output("pin-note", "value"),
    Output("pin-edited", "data"),
    Output({"pin-action": "remove"}, "display"),
    Input({"pin": ALL}, "n_clicks"),
    State("url", "pathname"),
    State("url", "search"),
    prevent_initial_call=True,
)
def open_editor(_clicks: Any, path: str, search: str) -> Any:
    """A button names a pin by its key. A new one is 0 for the page, or "card:" and a view of the card."""
    if not ctx.triggered_id or not ctx.triggered[0]["value"]:
        return no_update
    name = ctx.triggered_id["pin"] or "card:"
    is_new, names = name.startswith("card:"), [deck.name for deck in services().decks.all()]
    pin = _new_pin(Context(search), path.rpartition("/")[2], name[5:]) if is_new else _stored(name)[1]
    if not pin:
        return no_update
    choice = {"data": list(dict.fromkeys(names)), "value": next(iter(names), _FIRST_DECK)}
    set_props("pin-deck", {**choice, "display": "block" if is_new else "none"})
    return True, pin.title, pin.note, {"is_new": is_new, "pin": pin.model_dump()}, "none" if is_new else "inline-block"


def add(pin: Pin, decks: Sequence[Deck]) -> None:
    """Keep a new pin, as the last slide of each deck."""
    if pin.recording:
        context = Context(pin.search)
        context.edit(lambda _facts: {f"pin/{context.services.history.next_pin(context.entry)}": pin.model_dump()})
    slide = Slide(key=pin.key, pin=None if pin.recording else pin)
    for deck in decks:
        services().decks.edit(deck.id, lambda stored: stored.slides.append(slide))


def change(opened: Pin, edited: Pin | None) -> bool:
    """Replace the pin as it was `opened`, or remove it with None.

    False if a colleague has changed it meanwhile. It then stays, and the edited one becomes a pin of its own.
    """
    place, present = _stored(opened.key)
    if present != opened:
        if edited:
            holding = [deck for deck in services().decks.all() if any(one.key == opened.key for one in deck.slides)]
            add(edited.model_copy(update={"key": uuid4().hex}), holding)
        return not (present or edited)
    if isinstance(place, Deck):
        slides = [Slide(key=one.key, pin=edited) if one.key == opened.key else one for one in place.slides]
        kept = [one for one in slides if edited or one.key != opened.key]
        services().decks.edit(place.id, lambda deck: setattr(deck, "slides", kept))
    else:
        Context(opened.search).edit({f"pin/{place}": edited and edited.model_dump()})
    return True


@callback(
    Input({"pin-action": ALL}, "n_clicks"),
    State("pin-title", "value"),
    State("pin-note", "value"),
    State("pin-deck", "value"),
    State("pin-edited", "data"),
    prevent_initial_call=True,
)
def close_editor(_clicks: Any, title: str | None, note: str | None, name: str | None, sent: Any) -> None:
    if not sent or not ctx.triggered[0]["value"]:
        return
    opened, decks, is_removing = Pin(**sent["pin"]), services().decks, ctx.triggered_id["pin-action"] == "remove"
    edited = opened.model_copy(update={"title": deck_name(title), "note": (note or "").strip()[:_LONGEST_NOTE]})
    with services().store.changing:
        if sent["is_new"]:
            name = deck_name(name) or _FIRST_DECK
            add(edited, [next((deck for deck in decks.all() if deck.name == name), None) or decks.create(name, [])])
            notify(f"Pinned into “{name}”, which is under Decks.", "green")
        elif not change(opened, None if is_removing else edited):
            outcome = "so it was not removed" if is_removing else "so your note was saved as a new pin"
            notify(f"A colleague has just changed this pin, {outcome}.")
    set_props("pin-editor", {"opened": False})
    refresh()
