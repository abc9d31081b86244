"""The Report page: the pinned views, and the one file that holds them with their methods."""

from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from synchroscope.analysis.errors import counted
from synchroscope.components.report import free_text
from synchroscope.pages.report import contents
from synchroscope.pages.report.sheets import subject_of
from synchroscope.pages.runtime.context import Context, services
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import View
from synchroscope.pages.shared import controls, pins
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.facts import Pin


def _draw_download(context: Context, texts: free_text.Texts) -> tuple[Any, None]:
    held = (
        "It is one HTML file that opens without a network, and prints. "
        "It holds the findings and the main pages as they are selected now, "
        f"{counted(len(pins.pins_of(context)), 'pin')} with their notes and all their cards, "
        "the methods and settings of each result, and a Python script that computes the numbers again."
    )
    naming = (
        "." if context.entry.demo else ". A file's name may be a patient's. Give it another on the Recordings page."
    )
    privacy = (
        "The names, numbers and birth date in the file's header are masked in marks, notes and regions. "
        "Other names cannot be recognised, and the report may hold this text as written:"
    )
    children = [
        html.P(held),
        html.P(["It calls the recording ", html.B(subject_of(context)), naming]),
        html.P([html.B("Read before you share. "), privacy]),
        free_text.listing(texts),
        dmc.Button("Download the report", **{"data-download": "report.html"}),
    ]
    return html.Div(children, className="prose"), None


def _load_pins(context: Context) -> dict[int, Pin]:
    if not (pinned := pins.pins_of(context)):
        raise EmptyError("No pins yet. On any page, press Pin to keep that view with a note.")
    return pinned


def _draw_pins(context: Context, pinned: dict[int, Pin]) -> tuple[Any, str]:
    items = [
        html.Li(
            [
                dcc.Link(pins.title_of(pin), href=pins.Step(pin, pins.selection_of(number, pin)).address),
                pins.edit_button(pin),
                html.P([pin.note, html.Span(pins.changes_since(context, pin), className="problem since")]),
            ]
        )
        for number, pin in pinned.items()
    ]
    return html.Ol(items, className="pins"), "Open the first pin to step through them all, with Page Down and Page Up."


PINS = View("pins", "html", load=_load_pins, draw=_draw_pins)
DOWNLOAD = View("download", "html", load=contents.free_text_of, draw=_draw_download)


def _study_choice(selection: Selection) -> list[Any]:
    studies = {"": "Without a study", **{study.id: f"With {study.name}" for study in services().studies.all()}}
    return [controls.choice(selection, "with_study", "Study in the report", studies, 220)] if len(studies) > 1 else []


PAGE = Page(
    "report",
    "Report",
    [Card([PINS], "Pins", height=530), Card([DOWNLOAD], "Report", height=530, controls=_study_choice)],
    can_pin=False,
)
