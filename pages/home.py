"""The first page: drop a recording, open a demo, or return to an earlier one."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, callback, ctx, dcc, get_relative_path, html, no_update

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.simulate.demos import DEMOS
from synchroscope.analysis.simulate.models import MODELS
from synchroscope.components.controls.cards import icon
from synchroscope.components.controls.drop_zone import drop_zone
from synchroscope.pages.shared import tour
from synchroscope.pages.shared.context import UNSETTLED, go, services
from synchroscope.pages.shared.views import notify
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
        [html.B("New to phase synchrony?"), html.Span("Seven short lessons with live demos.", className="dim")]
    )
    buttons.append(dcc.Link([icon("help"), lessons], href=get_relative_path("/learn"), className="tile"))
    return [html.H2("Or try a simulated recording"), html.Div(buttons, className="tiles"), select]


def address(entry: Entry) -> str:
    """Where the recording was left: its overview, or its preparation if that was never seen."""
    setup = services().store.last_setup(entry.id)
    page = "/overview" if setup or entry.demo else "/prepare"
    return str(get_relative_path(page + Selection(recording=entry.id, setup=setup or "").search()))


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
    if entries := services().store.entries():
        children += [
            html.H2("Latest recordings"),
            html.Div(
                [dcc.Link(entry.name, href=address(entry), className="tile") for entry in entries[:_MOST_LISTED]],
                className="tiles",
                id="recordings",
            ),
        ]
    return [html.Div(children, className="home")]


@callback(Output("go", "data", allow_duplicate=True), Input({"demo": ALL}, "n_clicks"), prevent_initial_call=True)
def open_demo(clicks: list[int | None]) -> Any:
    if not any(clicks):
        return no_update
    name = ctx.triggered_id["demo"]
    selection = Selection(recording=services().demo(name)[0], setup=services().store.save_setup(UNSETTLED))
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
