"""The first page: drop a recording, open a demo, or return to an earlier one."""

from contextlib import suppress
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, dcc, html, no_update

from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.simulate.demos import DEMOS
from synchroscope.analysis.simulate.models import MODELS
from synchroscope.components.controls.cards import address, content_id, icon
from synchroscope.components.controls.drop_zone import drop_zone
from synchroscope.pages.runtime.callbacks import callback, on_click
from synchroscope.pages.runtime.context import Context, go, services
from synchroscope.pages.runtime.pages import Page
from synchroscope.pages.runtime.views import View, as_loaded, notify
from synchroscope.pages.shared import tour
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.store import Entry

_MOST_LISTED = 24


def _demos() -> list[Any]:
    buttons: list[Any] = [
        html.Button(
            [icon(name), html.Div([html.B(demo.title), html.Span(demo.summary, className="dim")])],
            id={"demo": name},
            className="tile",
        )
        for name, demo in DEMOS.items()
    ]
    models = [{"value": name, "label": model.title} for name, model in MODELS.items()]
    select = dmc.Select(
        id="model", data=models, placeholder="A model from the papers…", mt="xs", w=330, **{"aria-label": "Model"}
    )
    lessons = html.Div(
        [html.B("New to phase synchrony?"), html.Span("Eight short lessons with live demos.", className="dim")]
    )
    buttons.append(dcc.Link([icon("help"), lessons], href=address("/learn"), className="tile"))
    return [html.H2("Or try a simulated recording"), html.Div(buttons, className="tiles"), select]


def address_of(entry: Entry) -> str:
    """Where the recording was left: its overview, or its preparation if that was never seen."""
    setup = None
    with suppress(InputError):  # Its own page tells of the damage.
        setup = services().store.last_setup(entry.id)
    page = "/overview" if (setup or entry.demo) and not services().problem(entry) else "/prepare"
    return address(page + Selection(recording=entry.id, setup=setup or "").search())


Tile = tuple[str, str, str]  # a recording's name, its address, and why it does not open


def _tiles(context: Context, entries: list[Entry]) -> list[Tile]:
    return [(entry.name, address_of(entry), context.services.problem(entry)) for entry in entries]


def _links(tiles: list[Tile], **properties: Any) -> html.Div:
    links = [
        dcc.Link(
            [icon("alert"), html.Div([name, html.Span(problem)])] if problem else name,
            href=href,
            className="tile problem" if problem else "tile",
        )
        for name, href, problem in tiles
    ]
    return html.Div(links, className="tiles", **properties)


def _load_latest(context: Context) -> list[Tile]:
    return _tiles(context, context.services.store.entries()[:_MOST_LISTED])


def _draw_latest(_context: Context, tiles: list[Tile]) -> tuple[Any, None]:
    return [html.H2("Latest recordings"), _links(tiles, id="recordings")] if tiles else None, None


def _load_added(context: Context) -> list[Tile]:
    entries = context.services.store.entries() if context.selection.added else []
    upload = next((entry.upload for entry in entries if entry.id == context.selection.added), None)
    return _tiles(context, [entry for entry in entries if upload and entry.upload == upload])


def _draw_added(_context: Context, tiles: list[Tile]) -> tuple[Any, None]:
    if not tiles:
        return None, None
    faulty = [tile for tile in tiles if tile[2]]
    but = f", of which {len(faulty)} cannot be opened yet" if faulty else ""
    heading = html.H2(f"Added {counted(len(tiles), 'recording')}{but}. Click one to open it.")
    return html.Div([heading, _links(list(dict.fromkeys([*faulty, *tiles])))], id="added", role="status"), None


LATEST = View("latest", "html", load=_load_latest, draw=_draw_latest, version=as_loaded)
ADDED = View("added", "html", load=_load_added, draw=_draw_added, version=as_loaded)


def layout(_selection: Selection) -> list[Any]:
    intro = html.P(
        "See which parts of the brain keep time together, when, in which rhythm, and which one leads.", className="dim"
    )
    children: list[Any] = [
        html.H1("Phase synchrony in EEG and intracranial recordings"),
        intro,
        drop_zone(
            "Drop a recording here",
            "Drop its companion files, electrode table and events table along with it, or a whole folder or zip.",
        ),
        html.Div(ADDED.render(), className="in-flow"),
        *_demos(),
    ]
    if services().browse:
        select = dmc.Select(
            id="in-place",
            data=services().browsable(),
            searchable=True,
            limit=200,
            placeholder="Search by name",
            nothingFoundMessage="No recordings",
            **{"aria-label": "File on the server"},
        )
        children += [html.H2("Or open a file from the server's folder"), select]
    latest, context = LATEST.render(), Context(None)
    latest[content_id(LATEST.name, "html")].children = _draw_latest(context, _load_latest(context))[0]  # at once
    children.append(html.Div(latest, className="in-flow"))
    return [html.Div(children, className="home")]


@on_click("demo")
def open_demo(_context: Context, name: str) -> Any:
    recording = services().demo(name)[0]
    selection = Selection(recording=recording, setup=services().store.save_setup(recording, {}))
    return go(*tour.stop_at(name, 1, selection))


@callback(Output("go", "data", allow_duplicate=True), Input("model", "value"), prevent_initial_call=True)
def open_model(name: str | None) -> Any:
    return go(Selection(recording=services().demo(name)[0]), "/overview") if name else no_update


@callback(Output("go", "data", allow_duplicate=True), Input("in-place", "value"), prevent_initial_call=True)
def open_in_place(name: str | None) -> Any:
    try:
        return go(Selection(recording=services().open_in_place(name).id), "/prepare") if name else no_update
    except InputError as error:
        notify(str(error))
        return no_update


PAGE = Page("", "Synchroscope", layout=layout, needs_recording=False)
