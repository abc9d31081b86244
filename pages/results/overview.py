"""The overview: the four views on one screen, sharing one selection."""

from typing import Any

from dash import html

from synchroscope.pages.results import clusters, delays, findings, seizure_views, synchrony, topography
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.shared import controls
from synchroscope.workspace.selection import Selection


def _on_brain(selection: Selection) -> list[Any]:
    return [html.Div(controls.switch(selection, "brain", "Contacts on the brain"), className="with-coordinates")]


PAGE = Page(
    "overview",
    "Overview",
    [
        Card(
            [synchrony.MAP, seizure_views.SPREAD],
            controls=lambda selection: [controls.measure_choice(selection, "measure", ("group", "pair"))],
            hint=synchrony.MAP_HELP,
            page="synchrony",
        ),
        Card([clusters.STRINGS, clusters.WINDOW], "Clusters", controls=_on_brain, hint=clusters.HELP, page="clusters"),
        Card(
            [topography.LOCAL, topography.P_VALUES],
            "Topography",
            controls=topography.test_controls,
            hint=topography.HELP,
            page="topography",
        ),
        Card([delays.ARROWS], hint=delays.HELP, page="delays"),
    ],
    question="The findings in words, and the four main views",
    above=lambda _: [findings.panel()],
    settings=["synchrony", "clusters", "topography", "delays"],
    checks=["clusters", "topography", "delays"],
    reported=lambda context: [context.selection],
)
