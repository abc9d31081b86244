"""What surrounds every page: the header, the footer and the address."""

from contextlib import suppress
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html, set_props

from synchroscope import __version__
from synchroscope.analysis.errors import InputError
from synchroscope.components.controls.cards import address, data, icon, message
from synchroscope.pages import navigation
from synchroscope.pages.runtime.callbacks import callback, in_browser
from synchroscope.pages.runtime.context import Context, go
from synchroscope.pages.runtime.site import site
from synchroscope.pages.shared import history, notices, pins, toolbar
from synchroscope.workspace.selection import Selection


def layout() -> Any:
    brand = dcc.Link([icon("logo"), "Synchroscope"], href=address("/"), className="brand")
    toggle = dmc.ColorSchemeToggle(
        lightIcon=icon("sun"), darkIcon=icon("moon"), variant="subtle", color="gray", **{"aria-label": "Light or dark"}
    )
    buttons = [
        history.button(),
        dmc.Button("Follow the presenter", id="follow", size="compact-sm", display="none"),
        dmc.Button("Present", id="present", variant="subtle", size="compact-sm"),
        html.Form(html.Button("Log out", className="plain"), action=address("/logout"), method="post"),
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

    name, selection = path.removeprefix(address("")).strip("/"), Selection.parse(search)
    if not (page := site().pages.get(name)):
        return framed(_nothing("There is no such page. The name at the top left leads to the first one."))
    if selection.recording and not selection.setup:
        # Fixed in the link at once, or a colleague's changes to the settings would change this view too.
        with suppress(InputError, OSError):
            context = Context(search)
            setup = context.setup_name or context.services.store.save_setup(context.entry.id, {})
            set_props("go", {"data": go(selection.changed(setup=setup), replace=True)})
    page = site().pages[""] if page.needs_recording and not selection.recording else page
    try:
        parts = page.layout(selection) if page.layout else toolbar.around(page, selection, navigation.tabs(page))
        strip = None if name == "learn" else notices.strip()
        return framed(
            [
                strip,
                pins.agenda(),
                *parts,
                history.drawer() if page.needs_recording else None,
                pins.editor(page.can_pin),
            ]
        )
    except InputError as error:
        return framed(_nothing(str(error)))


GO = in_browser("shell", "go", Input("go", "data"), prevent_initial_call=True)
ROUTE = in_browser(
    "shell",
    "route",
    Output("route", "data"),
    Input("url", "pathname"),
    Input("url", "search"),
    State("route", "data"),
)
