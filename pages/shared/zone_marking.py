"""Marking the zones: by a click on a contact, or from a table, which shows first what it would replace."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html, no_update, set_props

from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.preparation.reference import contacts_of
from synchroscope.analysis.recording.regions.zones import ZONES
from synchroscope.components.controls.cards import labelled
from synchroscope.pages.runtime.callbacks import callback, on_click
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.runtime.views import Gesture, notify, refresh
from synchroscope.pages.shared import table_uploads
from synchroscope.workspace.selection import Selection

Zones = dict[str, list[str]]
_MOST_NAMED = 40


def on_contact(context: Context, gesture: Gesture) -> Selection | None:
    """A bipolar channel stands for two contacts, and is drawn as marked if either is."""
    if (name := gesture.channel) is None:
        return None
    zone, recorded = context.selection.zone, [channel.name for channel in context.summary.channels]
    contacts = sorted(contacts_of(name, recorded), key=name.find)
    marked = [contact for contact in contacts if contact in context.zones.get(zone, ())]
    if len(contacts) > 1:
        context.notice = (
            f"{ZONES[zone]}: {'cleared' if marked else 'marked'} {' and '.join(marked or contacts)}. "
            "A bipolar channel is outlined if either of its contacts is marked."
        )
    return context.edit({f"zone/{zone}/{contact}": not marked for contact in marked or contacts})


def table_button() -> html.Div:
    buttons = [
        dmc.Button("Keep as it is", id={"zones": "keep"}, variant="default"),
        dmc.Button("Replace", id={"zones": "replace"}),
    ]
    dialog = dmc.Modal(
        dmc.Stack([html.Div(id="zones-change"), dmc.Group(buttons, justify="end")]),
        id="zones-dialog",
        title="Replace the zones with this table?",
        keepMounted=True,
        closeButtonProps=labelled("Close"),
    )
    return html.Div([table_uploads.button("Zones from a table…", "zones-table"), dialog, dcc.Store("zones-read")])


def _change_words(zone: str, now: list[str], tabled: list[str]) -> html.P:
    gained, lost = [name for name in tabled if name not in now], [name for name in now if name not in tabled]
    parts = [f"{verb} {listing(names, _MOST_NAMED)}" for verb, names in (("gains", gained), ("loses", lost)) if names]
    change = f"{'; '.join(parts)}. It then has {counted(len(tabled), 'contact')}." if parts else "stays as it is."
    return html.P([html.B(ZONES[zone]), f" {change}"])


def _replace(context: Context, zones: Zones) -> Any:
    refresh()
    return go(context.edit(lambda facts: facts.replacing_zones(zones)), replace=True)


@callback(
    Output("go", "data", allow_duplicate=True),
    Input("zones-table", "contents"),
    State("zones-table", "filename"),
    State("url", "search"),
    prevent_initial_call=True,
)
def load_table(contents: str | None, name: str, search: str) -> Any:
    if not contents:
        return no_update
    context = Context(search)
    try:
        channels = [channel.name for channel in context.summary.channels]
    except NotReadyError:
        table_uploads.take(contents)
        raise InputError("The recording is still being read. Try again.") from None
    (zones, unknown), notes = table_uploads.read(context, "zones", name, contents, channels=channels)
    notes = [f"Not in this recording: {listing(unknown)}."] * bool(unknown) + notes
    now = context.services.history.facts(context.entry).zones(context.summary.zones)
    if any(zone in now and set(now[zone]) != set(contacts) for zone, contacts in zones.items()):
        changes = [_change_words(zone, now.get(zone, []), contacts) for zone, contacts in zones.items()]
        set_props("zones-change", {"children": [*changes, *(html.P(note, className="dim") for note in notes)]})
        set_props("zones-read", {"data": zones})
        set_props("zones-dialog", {"opened": True})
        return no_update
    marked = ", ".join(f"{ZONES[zone].lower()} {len(contacts)}" for zone, contacts in zones.items())
    notify(" ".join([f"Marked: {marked}.", *notes]), "orange" if unknown else "green")
    return _replace(context, zones)


@on_click("zones", State("zones-read", "data", allow_optional=True))
def decide(context: Context, action: str, zones: Zones | None) -> Any:
    set_props("zones-dialog", {"opened": False})
    return _replace(context, zones) if zones and action == "replace" and zones.keys() <= ZONES.keys() else None
