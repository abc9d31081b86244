"""The Contacts page: any contact value on the grid or head, beside what the clinicians have marked."""

from contextlib import suppress
from typing import Any

import xarray as xr

from synchroscope.analysis.clusters.comparing.zones import ZONES
from synchroscope.analysis.errors import InputError
from synchroscope.components.contacts.values import ContactValue
from synchroscope.components.content import Drawn
from synchroscope.components.controls.cards import Help
from synchroscope.components.controls.tables import Table
from synchroscope.components.figures.clusters import groups
from synchroscope.pages.anatomy import choices
from synchroscope.pages.results import clusters
from synchroscope.pages.runtime.context import Context, NotReadyError
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import EmptyError, Viewing
from synchroscope.pages.runtime.views import Gesture, View, on_electrode
from synchroscope.pages.shared import controls, zone_marking
from synchroscope.workspace.selection import Selection

_HELP = Help(
    "Choose any result to colour the contacts with. Each letter is a cluster that recurs; a is seen longest. Marks are "
    "shared with everyone who opens this recording.",
    "clusters",
    "reference/anatomy.md#colour-size-and-arrows",
)


def _is_implant(context: Context) -> bool:
    """Channels of an unknown kind may be one."""
    return context.summary.kind != "scalp"


def _draw(context: Context, shown: choices.Chosen) -> Drawn[list[ContactValue]]:
    hint = " Click a contact to mark it, or to clear its mark." if _is_implant(context) else ""
    return [shown.value], shown.caption + hint


def _on_contact(context: Context, gesture: Gesture) -> Selection | None:
    return (zone_marking.on_contact if _is_implant(context) else on_electrode)(context, gesture)


def _draw_overlap(context: Viewing, result: xr.Dataset) -> Drawn[Table]:
    clusters.require_groups(context, result)
    if not context.layout.zones:
        raise EmptyError("No contacts are marked as a clinical zone.")
    return groups.overlap_table(result, context.layout), groups.OVERLAP_CAVEAT


VALUE = View(
    "contact-value",
    "contacts",
    title="On the electrodes",
    load=choices.load,
    draw=_draw,
    scope=lambda _, shown: shown.scope,
    react=_on_contact,
    follows_window=True,
)
OVERLAP = clusters.OfClusters(
    "overlap", "table", title="Overlap with the marked zones", draw=_draw_overlap, scope=clusters.recurring_scope
)


def _controls(selection: Selection) -> list[Any]:
    with suppress(NotReadyError, InputError):
        if not _is_implant(Context(selection.search())):
            return [choices.control(selection)]
    zones = controls.segments(selection, "zone", "What a click marks", ZONES)
    return [choices.control(selection), zones, zone_marking.table_button()]


PAGE = Page(
    "contacts",
    "Contacts",
    [
        Card([VALUE], width=65, height=520, controls=_controls, hint=_HELP),
        Card([choices.TABLE], width=35),
        Card([OVERLAP], width=100),
    ],
    question="Any result on the electrodes, beside the clinical zones",
    settings=["clusters"],
    checks=["clusters"],
    reported=lambda context: [context.selection.changed(colour=colour) for colour in ("clusters", "share")],
)
