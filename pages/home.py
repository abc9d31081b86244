"""The first page: drop a recording, open a demo, or return to an earlier one."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import dash_mantine_components as dmc
from dash import Input, Output, dcc, html, no_update

from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.simulate.demos import DEMOS
from synchroscope.analysis.simulate.models import MODELS
from synchroscope.components import words
from synchroscope.components.controls.cards import address, content_id, icon
from synchroscope.components.controls.drop_zone import drop_zone
from synchroscope.pages.runtime.callbacks import callback, on_click
from synchroscope.pages.runtime.context import Context, go, services
from synchroscope.pages.runtime.pages import Page
from synchroscope.pages.runtime.views import View, as_loaded, notify, refresh
from synchroscope.pages.shared import tour
from synchroscope.pages.shared.patient_recordings import noun
from synchroscope.workspace import grouping
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.services import folder_of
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
    about = html.Span(
        "Two days in hourly files: sleep, six seizures, and a network that precedes them.", className="dim"
    )
    monitored = [icon("patient"), html.Div([html.B("A whole patient"), about])]
    buttons.append(html.Button(monitored, id={"demo": "patient"}, className="tile"))
    models = [{"value": name, "label": model.title} for name, model in MODELS.items()]
    select = dmc.Select(
        id="model", data=models, placeholder="A model from the papers…", mt="xs", w=330, **{"aria-label": "Model"}
    )
    lessons = html.Div(
        [html.B("New to phase synchrony?"), html.Span("Nine short lessons with live demos.", className="dim")]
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


class Tile(NamedTuple):
    name: str
    href: str
    problem: str  # why it does not open
    detail: str = ""


class Proposal(NamedTuple):
    first: str  # the id of its first file
    question: str
    answer: str


def _opening(patient: str) -> tuple[Selection, str]:
    """Where a patient with several files opens: on its own page, once its preparation has been seen."""
    first, setup = services().patients.recordings(patient)[0], None
    with suppress(InputError):
        setup = services().store.last_setup(first.id)
    return Selection(recording=first.id, setup=setup or ""), f"/{noun(first) if setup or first.demo else 'prepare'}"


def _tile(files: list[Entry]) -> Tile:
    """Of the patient with these files."""
    name = services().patients.name(files)
    if len(files) == 1:
        return Tile(name, address_of(files[0]), services().problem(files[0]))
    selection, page = _opening(files[0].patient)
    seconds = sum(entry.outline.duration for entry in files if entry.outline)
    detail = f"{noun(files[0]).capitalize()} with {len(files)} files" + (
        f", {words.duration(seconds)}" if seconds else ""
    )
    return Tile(name, address(page + selection.search()), "", detail)


def _links(tiles: list[Tile], **properties: Any) -> html.Div:
    def content(tile: Tile) -> Any:
        if tile.problem:
            return [icon("alert"), html.Div([tile.name, html.Span(tile.problem)])]
        return html.Div([html.B(tile.name), html.Span(tile.detail, className="dim")]) if tile.detail else tile.name

    links = [
        dcc.Link(content(one), href=one.href, className="tile problem" if one.problem else "tile") for one in tiles
    ]
    return html.Div(links, className="tiles", **properties)


def _load_latest(context: Context) -> list[Tile]:
    return [_tile(files) for files in list(context.services.patients.everyone().values())[:_MOST_LISTED]]


def _draw_latest(_context: Context, tiles: list[Tile]) -> tuple[Any, None]:
    return [html.H2("Latest patients and subjects"), _links(tiles, id="recordings")] if tiles else None, None


def _added(context: Context) -> list[Entry]:
    """The files that came with the one that the address names: in its upload, or from its folder on the server."""
    entries = context.services.store.entries() if context.selection.added else []
    places = {entry.id: entry.upload or Path(entry.main).parent for entry in entries}
    return [entry for entry in entries if places[entry.id] == places.get(context.selection.added)]


def _proposal(files: list[Entry]) -> Proposal:
    whose = noun(files[0])
    names = (
        f"{files[0].name} and {files[1].name}" if len(files) == 2 else f"{len(files)} files, from {files[0].name} on,"
    )
    question = (
        f"{names} have the same channels, but nothing in them proves that they are one {whose}'s. If they are, they "
        "share their layout, bad channels and zones, and are reviewed together."
    )
    return Proposal(files[0].id, question, f"They are one {whose}")


def _load_added(context: Context) -> tuple[int, list[Tile], list[Proposal]]:
    added, everyone = _added(context), context.services.patients.everyone()
    tiles = [
        _tile(everyone[patient]) for patient in dict.fromkeys(entry.patient for entry in added) if patient in everyone
    ]
    return len(added), tiles, list(map(_proposal, grouping.proposals(context.services, added)))


def _draw_added(_context: Context, loaded: tuple[int, list[Tile], list[Proposal]]) -> tuple[Any, None]:
    count, tiles, proposals = loaded
    if not tiles:
        return None, None
    faulty = [tile for tile in tiles if tile.problem]
    but = f", of which {len(faulty)} cannot be opened yet" if faulty else ""
    heading = html.H2(f"Added {counted(count, 'recording')}{but}." + ("" if proposals else " Click one to open it."))
    asked = [
        html.Div(
            [html.P(one.question), dmc.Button(one.answer, id={"proposal": one.first}, className="once")],
            className="proposal",
        )
        for one in proposals
    ]
    return html.Div([heading, *asked, _links(list(dict.fromkeys([*faulty, *tiles])))], id="added", role="status"), None


LATEST = View("latest", "html", load=_load_latest, draw=_draw_latest, version=as_loaded)
ADDED = View("added", "html", load=_load_added, draw=_draw_added, version=as_loaded)


def _browsable() -> list[dict[str, str]]:
    """The server's folders that hold several recordings, and then each recording."""
    names = services().browsable()
    folders = {folder: count for folder, count in Counter(map(folder_of, names)).items() if count > 1}
    labels = {
        folder: f"All {count} in {'the top folder' if folder == './' else folder}" for folder, count in folders.items()
    }
    return [{"value": value, "label": labels.get(value, value)} for value in (*folders, *names)]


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
            data=_browsable(),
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
    recording, *others = services().demo(name)
    if others:
        grouping.move(services(), others, patient := services().store.entry(recording).patient)
        recording = services().patients.recordings(patient)[0].id
    selection = Selection(recording=recording, setup=services().store.save_setup(recording, {}))
    return go(*tour.stop_at(name, tour.first_stop(name), selection))


@callback(Output("go", "data", allow_duplicate=True), Input("model", "value"), prevent_initial_call=True)
def open_model(name: str | None) -> Any:
    return go(Selection(recording=services().demo(name)[0]), "/overview") if name else no_update


@callback(Output("go", "data", allow_duplicate=True), Input("in-place", "value"), prevent_initial_call=True)
def open_in_place(name: str | None) -> Any:
    if not name:
        return no_update
    try:
        entries = services().open_folder(name) if name.endswith("/") else [services().open_in_place(name)]
    except InputError as error:
        notify(str(error))
        return no_update
    grouping.admit(services(), ids := [entry.id for entry in entries])
    return go(Selection(added=ids[0]), "/") if len(ids) > 1 else go(Selection(recording=ids[0]), "/prepare")


@on_click("proposal")
def confirm(context: Context, first: str) -> Any:
    """It opens the patient, unless further files wait for an answer."""
    proposals = grouping.proposals(context.services, _added(context))
    if not (files := next((files for files in proposals if files[0].id == first), None)):
        return None
    # Any of them may already have a patient with other files.
    patient = max((entry.patient for entry in files), key=lambda one: len(context.services.patients.files(one)))
    grouping.move(context.services, [entry.id for entry in files], patient)
    refresh()
    return go(*_opening(patient)) if len(proposals) == 1 else None


PAGE = Page("", "Synchroscope", layout=layout, needs_recording=False)
