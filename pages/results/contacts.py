"""The Contacts page: the recurring clusters beside what the clinicians have marked."""

import base64
from typing import Any

import dash_mantine_components as dmc
import xarray as xr
from dash import Input, State, callback, dcc

from synchroscope.analysis.clusters.comparing.zones import ZONES, channels_in
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.limits import TABLE_BYTES
from synchroscope.components.content import Drawn
from synchroscope.components.controls.cards import Help, card
from synchroscope.components.figures.clusters import groups
from synchroscope.components.figures.plots import Figure
from synchroscope.pages.anatomy import anatomy
from synchroscope.pages.results import clusters
from synchroscope.pages.shared import controls, toolbar
from synchroscope.pages.shared.context import Context, EmptyError, NotReadyError
from synchroscope.pages.shared.views import Gesture, View, notify, refresh
from synchroscope.workspace.selection import Selection

_HELP = Help(
    (
        "Each letter is a cluster that recurs; a is seen longest. Marks are shared with everyone who opens "
        "this recording."
    ),
    "clusters",
)


def _on_contact(context: Context, gesture: Gesture) -> None:
    if (name := gesture.channel) is None:
        return
    zone, known = context.selection.zone, {channel.name for channel in context.summary.channels}
    contacts = [name] if name in known else name.split("-")
    context.services.notes.mark(
        context.entry.id, {zone: contacts}, on=not channels_in(context.layout.zones.get(zone, ()), [name])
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


LETTERS = View("letters", load=clusters.load, draw=_draw_letters, react=_on_contact)
SHARE = View("share", load=clusters.load, draw=_draw_share, react=_on_contact)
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
    upload = dcc.Upload(
        dmc.Button("Zones from a table…", variant="default", size="xs"), id="zones-table", max_size=2 * TABLE_BYTES
    )
    cards = [
        card(
            "Recurring clusters",
            [LETTERS],
            [controls.segments(selection, "zone", "What a click marks", ZONES), upload],
            _HELP,
        ),
        card("Time in a cluster", [SHARE]),
        card("Overlap with the marked zones", [OVERLAP]),
        card("In three dimensions", [SPACE], page="anatomy"),
    ]
    return toolbar.page(cards, "even top-heavy", ["clusters"])


@callback(
    Input("zones-table", "contents"),
    State("zones-table", "filename"),
    State("url", "search"),
    prevent_initial_call=True,
)
def load_zones(contents: str | None, name: str, search: str) -> None:
    if not contents:
        return
    context = Context(search)
    try:
        table = context.services.store.save_table(name, base64.b64decode(contents.partition(",")[2]))
        (zones, unknown), notes = context.call_worker(
            "zones", table=table, channels=[channel.name for channel in context.summary.channels]
        )
    except (InputError, NotReadyError) as error:
        notify(str(error) if isinstance(error, InputError) else "The recording is still being read. Try again.")
        return
    context.services.notes.mark(context.entry.id, zones)
    marked = ", ".join(f"{ZONES[zone].lower()} {len(contacts)}" for zone, contacts in zones.items())
    notes = [f"Not in this recording: {listing(unknown)}."] * bool(unknown) + notes
    notify(" ".join([f"Marked: {marked}.", *notes]), "orange" if unknown else "green")
    refresh()
