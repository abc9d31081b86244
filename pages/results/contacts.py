"""The Contacts page: the recurring clusters beside what the clinicians have marked."""

from typing import Any

import xarray as xr

from synchroscope.analysis.clusters.comparing.zones import ZONES
from synchroscope.analysis.errors import counted
from synchroscope.components.content import Drawn
from synchroscope.components.controls.cards import Help, card
from synchroscope.components.figures.clusters import groups
from synchroscope.components.figures.plots import Figure
from synchroscope.pages.anatomy import anatomy
from synchroscope.pages.results import clusters
from synchroscope.pages.shared import controls, toolbar, zone_marking
from synchroscope.pages.shared.context import Context, EmptyError
from synchroscope.pages.shared.views import View
from synchroscope.workspace.selection import Selection

_HELP = Help(
    (
        "Each letter is a cluster that recurs; a is seen longest. Marks are shared with everyone who opens "
        "this recording."
    ),
    "clusters",
)


def _draw_letters(context: Context, result: xr.Dataset) -> Drawn[Figure]:
    count = counted(result.sizes["group"], "recurring cluster")
    return groups.letters_figure(
        result, context.layout, (), context.theme
    ), f"{count}; paler members have a stability below 50%. Click a contact to mark it, or to clear its mark."


def _draw_share(context: Context, result: xr.Dataset) -> Drawn[Figure]:
    caption = (
        f"The share of {counted(result.sizes['window'], 'window')} in which each contact is in a cluster "
        "that beats chance."
    )
    return groups.share_figure(result, context.layout, (), context.theme), caption


def _load_overlap(context: Context) -> xr.Dataset:
    result = clusters.load_groups(context)
    if not context.layout.zones:
        raise EmptyError("No contacts are marked. Click them above, or load a table of zones.")
    return result


LETTERS = View("letters", load=clusters.load, draw=_draw_letters, react=zone_marking.on_contact)
SHARE = View("share", load=clusters.load, draw=_draw_share, react=zone_marking.on_contact)
OVERLAP = View(
    "overlap",
    "table",
    load=_load_overlap,
    draw=lambda c, result: (groups.overlap_table(result, c.layout), groups.OVERLAP_CAVEAT),
)
SPACE = View(
    "space",
    load=lambda context: anatomy.load_shown(context, "clusters"),
    draw=lambda context, shown: anatomy.draw_turning(context, shown, is_small=not context.is_enlarged),
)


def layout(selection: Selection) -> list[Any]:
    cards = [
        card(
            "Recurring clusters",
            [LETTERS],
            [controls.segments(selection, "zone", "What a click marks", ZONES), zone_marking.table_button()],
            _HELP,
        ),
        card("Time in a cluster", [SHARE]),
        card("Overlap with the marked zones", [OVERLAP]),
        card("In three dimensions", [SPACE], page="anatomy"),
    ]
    return toolbar.page(cards, "even top-heavy", ["clusters"])
