"""The overview: the four views on one screen, sharing one selection."""

from typing import Any

from dash import html

from synchroscope.components.controls.cards import card
from synchroscope.pages.anatomy.overview import DRAWINGS
from synchroscope.pages.results import clusters, delays, findings, synchrony, topography
from synchroscope.pages.shared import controls, toolbar
from synchroscope.pages.shared.views import ON_BRAIN
from synchroscope.workspace.selection import Selection

ON_BRAIN.update(DRAWINGS)


def layout(selection: Selection) -> list[Any]:
    local = controls.segments(selection, "local", "Measure", {"hts": "HTS", "s": "S"})
    on_brain = html.Div(controls.switch(selection, "brain", "Contacts on the brain"), className="with-coordinates")
    cards = [
        card(
            "Synchrony map",
            [synchrony.MAP],
            [controls.measure_choice(selection, "measure", ("group", "pair"))],
            synchrony.MAP_HELP,
            page="synchrony",
        ),
        card("Clusters", [clusters.STRINGS, clusters.WINDOW], [on_brain], clusters.HELP, page="clusters"),
        card(
            "Topography",
            [topography.LOCAL, topography.P_VALUES],
            [topography.offer(), local],
            topography.HELP,
            page="topography",
        ),
        card("Delays", [delays.ARROWS], hint=delays.HELP, page="delays"),
    ]
    return toolbar.page(cards, "even", ["synchrony", "clusters", "topography", "delays"], above=findings.panel())
