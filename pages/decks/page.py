"""The Decks page: every deck, or the slides of one in their order."""

from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html, set_props

from synchroscope.analysis.errors import InputError, counted
from synchroscope.components.content import Children, Drawn
from synchroscope.components.controls.cards import address, data, labelled
from synchroscope.components.controls.forms import field_id
from synchroscope.pages.decks import lecture
from synchroscope.pages.runtime.callbacks import on_click
from synchroscope.pages.runtime.context import Context, go, services
from synchroscope.pages.runtime.pages import Page
from synchroscope.pages.runtime.site import site
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import Gesture, View, refresh
from synchroscope.pages.shared import pins
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.decks import Deck
from synchroscope.workspace.storage.records import digest

_PLAIN = {"variant": "default", "size": "sm"}


def _draw_all(_context: Context, decks: list[Deck]) -> Drawn[Children]:
    tiles = [
        dcc.Link(
            html.Div([html.B(deck.name), html.Span(counted(len(pins.steps_of(deck)), "slide"), className="dim")]),
            href=address(f"/decks?deck={deck.id}"),
            className="tile",
        )
        for deck in decks
    ]
    return html.Div(tiles, className="tiles"), None


def _load(context: Context) -> Deck:
    return context.services.decks.get(context.selection.deck)


def _subject(context: Context, selection: Selection) -> str:
    if selection.recording:
        return context.services.store.entry(selection.recording).name
    return context.services.studies.get(selection.study).name if selection.study else ""


def _item(context: Context, step: pins.Step) -> html.Li:
    pin, title = step.pin, pins.title_of(step.pin)
    where = " · ".join(filter(None, [_subject(context, step.selection), site().pages[pin.page].title]))
    words = [dcc.Link(html.B(title), href=step.address), html.Span(where, className="dim"), html.P(pin.note)]
    children = [
        html.Div(className="thumbnail", role="img", **labelled(f"A picture of {title}")),
        html.Div(words, className="words"),
        *(
            html.Button(sign, **data(move=way), **labelled(f"Move {title} {way}"))
            for way, sign in (("up", "↑"), ("down", "↓"))
        ),
        pins.edit_button(pin),
        dmc.Button("Leave out", id={"leave-out": pin.key}, variant="subtle", size="compact-sm", className="once"),
    ]
    version = digest([pin.page, step.selection.search()])
    return html.Li(children, key=pin.key, draggable="true", **data(key=pin.key, version=version))


def _draw_slides(context: Context, deck: Deck) -> Drawn[Children]:
    if not (steps := pins.steps_of(deck)):
        raise EmptyError("This deck has no slides. Press Pin on any page of results, a study or a lesson.")
    buttons = [
        dcc.Link(dmc.Text("Present", span=True, id="present-deck"), href=steps[0].address, className="as-button"),
        dmc.Button("Save as PowerPoint", id="powerpoint", **_PLAIN),
        html.Span(
            "The file holds the titles and notes as written. Look for names before you share it.", className="dim"
        ),
    ]
    items = [_item(context, step) for step in steps]
    return [html.Div(buttons, className="deck-bar"), html.Ol(items, className="slides")], None


def _on_slides(context: Context, gesture: Gesture) -> None:
    """The row is the slide that moves, and x the one that it goes before."""
    context.services.decks.edit(context.selection.deck, lambda deck: deck.move(str(gesture.row), str(gesture.x)))


def _draw_name(_context: Context, deck: Deck) -> Drawn[Children]:
    identity = field_id("deck-name", "deck", "name")
    return dmc.TextInput(id=identity, value=deck.name, debounce=500, size="md", **labelled("Name of the deck")), None


def _on_name(context: Context, gesture: Gesture) -> Selection:
    if not (name := pins.deck_name(gesture.setting and gesture.setting[2])):
        raise InputError("A deck needs a name.")
    context.services.decks.edit(context.selection.deck, lambda deck: setattr(deck, "name", name))
    return context.selection


def _any_change(context: Context, _loaded: Any) -> int:
    return context.last_change


DECKS = View("decks", "html", load=lambda context: context.services.decks.all(), draw=_draw_all, version=_any_change)
SLIDES = View("slides", "html", load=_load, draw=_draw_slides, react=_on_slides, version=_any_change)
NAME = View("deck-name", "html", load=_load, draw=_draw_name, react=_on_name, is_form=True)


def layout(selection: Selection) -> list[Any]:
    if not selection.deck:
        children = [
            html.H1("Decks"),
            html.P("A deck is a running order of pins, for a meeting or a lecture. Press Pin on a page to begin one."),
            html.Div(DECKS.render(), className="in-flow"),
            html.H2("For teachers"),
            dmc.Button(f"Copy the lecture “{lecture.NAME}”", id={"deck": "lecture"}, className="once", **_PLAIN),
        ]
        return [html.Div(children, className="home")]
    services().decks.get(selection.deck)  # Raises if it is gone.
    buttons = [
        dmc.Button("Keep it", id={"deck": "keep"}, variant="default"),
        dmc.Button("Delete for good", id={"deck": "delete"}, color="red"),
    ]
    consequence = dmc.Text("It is removed for everyone. The pins of recordings stay on their Report pages.")
    confirm = dmc.Modal(
        dmc.Stack([consequence, dmc.Group(buttons, justify="end")]),
        id="confirm-deck",
        title="Delete this deck?",
        closeButtonProps=labelled("Close"),
    )
    bar = html.Div(
        [html.H1("Deck"), NAME.render(), dmc.Button("Delete", id={"deck": "ask"}, **_PLAIN)], className="deck-bar"
    )
    return [html.Div([bar, SLIDES.render()], className="deck in-flow"), confirm]


PAGE = Page("decks", "Decks", layout=layout, needs_recording=False, can_pin=False)


@on_click("deck")
def act(context: Context, action: str) -> Any:
    if action == "lecture":
        return go(Selection(deck=lecture.copied(context.services).id))
    set_props("confirm-deck", {"opened": action == "ask"})
    if action == "delete":
        context.services.decks.delete(context.selection.deck)
        return go(Selection())
    return None


@on_click("leave-out")
def leave_out(context: Context, key: str) -> None:
    def without(deck: Deck) -> None:
        deck.slides = [slide for slide in deck.slides if slide.key != key]

    context.services.decks.edit(context.selection.deck, without)
    refresh()
