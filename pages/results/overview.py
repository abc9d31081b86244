"""The overview: the four views on one screen, sharing one selection."""

from typing import Any

from synchroscope.components.controls.cards import card
from synchroscope.pages.results import clusters, delays, findings, synchrony, topography
from synchroscope.pages.shared import controls, toolbar
from synchroscope.workspace.selection import Selection


def layout(selection: Selection) -> list[Any]:
    local = controls.segments(selection, "local", "Measure", {"hts": "HTS", "s": "S"})
    cards = [
        card(
            "Synchrony map",
            [synchrony.MAP],
            [controls.measure_choice(selection, "measure", ("group", "pair"))],
            synchrony.MAP_HELP,
            page="synchrony",
        ),
        card("Clusters", [clusters.STRINGS, clusters.WINDOW], hint=clusters.HELP, page="clusters"),
        card("Topography", [topography.LOCAL, topography.P_VALUES], [local], topography.HELP, page="topography"),
        card("Delays", [delays.ARROWS], hint=delays.HELP, page="delays"),
    ]
    return toolbar.page(cards, "even", ["synchrony", "clusters", "topography", "delays"], above=findings.panel())
