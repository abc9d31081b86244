"""What surrounds every page: the header, the footer and the address."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import dash_mantine_components as dmc
from dash import (
    ClientsideFunction,
    Input,
    Output,
    State,
    callback,
    clientside_callback,
    dcc,
    get_relative_path,
    html,
    set_props,
    strip_relative_path,
)

from synchroscope import __version__
from synchroscope.analysis.errors import InputError
from synchroscope.components.controls.cards import data, icon, message
from synchroscope.pages import home, learn, navigation, recordings, report
from synchroscope.pages.anatomy import anatomy
from synchroscope.pages.prepare import prepare
from synchroscope.pages.results import (
    clusters,
    compare,
    contacts,
    delays,
    modes,
    overview,
    propagation,
    seizure,
    synchrony,
    topography,
)
from synchroscope.pages.shared import history, notices
from synchroscope.pages.shared.context import Context, go
from synchroscope.pages.study import design, results
from synchroscope.pages.traces import traces
from synchroscope.workspace.selection import Selection

PAGES: dict[str, Callable[[Selection], list[Any]]] = {
    "prepare": prepare.layout,
    "traces": traces.layout,
    "overview": overview.layout,
    "synchrony": synchrony.layout,
    "clusters": clusters.layout,
    "contacts": contacts.layout,
    "anatomy": anatomy.layout,
    "compare": compare.layout,
    "topography": topography.layout,
    "delays": delays.layout,
    "propagation": propagation.layout,
    "seizure": seizure.layout,
    "modes": modes.layout,
    "report": report.layout,
}
# These need no recording.
OTHER_PAGES: dict[str, Callable[[Selection], list[Any]]] = {
    "": home.layout,
    "recordings": recordings.layout,
    "learn": learn.layout,
    "study": design.layout,
    "study-results": results.layout,
}


def layout() -> Any:
    brand = dcc.Link([icon("logo"), "Synchroscope"], href=get_relative_path("/"), className="brand")
    toggle = dmc.ColorSchemeToggle(
        lightIcon=icon("sun"), darkIcon=icon("moon"), variant="subtle", color="gray", **{"aria-label": "Light or dark"}
    )
    buttons = [
        history.button(),
        dmc.Button("Follow the presenter", id="follow", size="compact-sm", display="none"),
        dmc.Button("Present", id="present", variant="subtle", size="compact-sm"),
        html.Form(html.Button("Log out", className="plain"), action=get_relative_path("/logout"), method="post"),
    ]
    children = [
        dcc.Location(id="url", refresh=False),
        *(dcc.Store(name) for name in ("go", "route", "nudge")),
        dmc.NotificationContainer(id="notifications", position="bottom-center"),
        html.A("Skip to the content", href="#page", className="skip"),
        html.Header([brand, navigation.menu(), *buttons, toggle], className="masthead"),
        html.P("The server does not answer. This page carries on when it is back.", id="offline", role="alert"),
        html.Main(id="page", tabIndex=-1),
        html.Footer(
            f"Synchroscope {__version__} is a research tool, not a medical device. "
            "Do not base a diagnosis on it alone.",
            className="footer",
        ),
    ]
    return dmc.MantineProvider(
        html.Div(children, className="shell"),
        theme={"primaryShade": 8, "defaultRadius": "sm"},
        defaultColorScheme="auto",
    )


def _nothing(reason: str) -> Any:
    return html.Div([html.H1("Nothing to show"), message(reason)], className="home")


@callback(
    Output("page", "children"),
    Input("route", "data"),
    State("url", "pathname"),
    State("url", "search"),
    prevent_initial_call=True,
)
def show_page(route: str, path: str, search: str) -> Any:
    def framed(children: Any) -> Any:
        # The key makes React build each page anew, rather than morph the last one into it.
        return html.Div(children, key=route, className="page", **data(route=route))

    name, selection = strip_relative_path(path), Selection.parse(search)
    if name not in PAGES | OTHER_PAGES:
        return framed(_nothing("There is no such page. The name at the top left leads to the first one."))
    if selection.recording and not selection.setup:
        # Fixed in the link at once, or a colleague's changes to the settings would change this view too.
        with suppress(InputError, OSError):
            context = Context(search)
            setup = context.setup_name or context.services.store.save_setup(context.entry.id, {})
            set_props("go", {"data": go(selection.changed(setup=setup), replace=True)})
    try:
        if name in PAGES and selection.recording:
            return framed([notices.strip(), *PAGES[name](selection), history.drawer()])
        strip = [] if name == "learn" else [notices.strip()]
        return framed([*strip, *OTHER_PAGES.get(name, home.layout)(selection)])
    except InputError as error:
        return framed(_nothing(str(error)))


clientside_callback(ClientsideFunction("shell", "go"), Input("go", "data"), prevent_initial_call=True)
clientside_callback(
    ClientsideFunction("shell", "route"),
    Output("route", "data"),
    Input("url", "pathname"),
    Input("url", "search"),
    State("route", "data"),
)
