"""The Anatomy page: any contact value, on the template brain or the patient's own."""

from dataclasses import replace
from typing import Any

import numpy as np
from dash import html

from synchroscope.analysis.anatomy.template import CREDIT, LICENCE
from synchroscope.analysis.errors import InputError
from synchroscope.components.contacts.drawings import contact_table
from synchroscope.components.contacts.values import ContactValue, Link
from synchroscope.components.content import Drawn
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import Help
from synchroscope.components.figures.anatomy.flat import flat_figure
from synchroscope.components.figures.anatomy.scene import ground_sentence
from synchroscope.components.figures.anatomy.turning import turning_figure
from synchroscope.components.figures.plots import Figure
from synchroscope.pages.anatomy import choices, ground
from synchroscope.pages.anatomy.choices import CHOICES, Chosen
from synchroscope.pages.prepare import own_anatomy
from synchroscope.pages.results import delays, regions, seizure_results
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import EmptyError, Viewing
from synchroscope.pages.runtime.views import View
from synchroscope.pages.shared import controls
from synchroscope.workspace.selection import Selection

_HELP = Help(
    "The brain is see-through: a contact may lie on its surface, deep inside or underneath, so compare two views. "
    "Lines join the contacts of an electrode, and a bipolar channel lies between its two. Enlarge the card to see "
    "every contact's number. A template is an average brain, so it cannot tell which fold a contact is in.",
    "clusters",
    "guide/views.md#anatomy",
)
_ROOM = (860, 550)  # pixels, on a laptop


def _with_size(context: Context, shown: Chosen) -> tuple[ContactValue, str]:
    selection, value = context.selection, shown.value
    if selection.size == "equal":
        return replace(value, weights=dict.fromkeys(value.colours, 0.5)), ""
    name = selection.size or selection.colour
    sizes, larger = shown if name == selection.colour else choices.chosen(context, name), CHOICES[name].larger
    sentence = f"Larger contacts {larger}." if sizes.value.weights and larger else sizes.caption
    return value.sized_by(sizes.value), sentence


def _arrows(context: Context) -> tuple[list[Link], str]:
    try:
        (arrows, _), caption = delays.draw_on_brain(context, delays.ARROWS.load(context))
    except (EmptyError, InputError) as error:
        return [], str(error)
    n_missing = len(arrows.links) - len(context.scene.links(arrows))
    return arrows.links, f"{caption} Arrows that lack coordinates: {n_missing}." if n_missing else caption or ""


def _load(context: Context) -> Chosen:
    _ = context.placement
    shown = choices.load(context)
    value, sizes = _with_size(context, shown)
    links, arrows = _arrows(context) if "arrows" in context.selection.show else ([], "")
    caption = " ".join(filter(None, dict.fromkeys([shown.caption, sizes, arrows])))
    return Chosen(replace(value, links=[*value.links, *links]), caption, shown.scope)


def draw_flat(context: Viewing, shown: Chosen, room: tuple[int, int] = _ROOM) -> Drawn[Figure]:
    marks = "Diamonds differ significantly." if shown.value.significant else ""
    caption = " ".join(filter(None, [shown.caption, marks, ground_sentence(context.placement)]))
    return flat_figure(context.scene, shown.value, room), caption


def _draw(context: Context, shown: Chosen) -> Drawn[Figure]:
    if context.selection.form == "flat":
        return draw_flat(context, shown)
    figure = turning_figure(context.scene, shown.value, ground.mesh_address(context))
    return figure, f"{shown.caption} {ground_sentence(context.placement)} Drag to turn it."


def _table(context: Context, shown: Chosen) -> tables.Table:
    """With the coordinates as they are drawn."""
    table, placement = contact_table([shown.value], context.layout), context.placement
    frame = " in fsaverage" if placement.is_on_template else ""
    columns = [tables.column("electrode", "Electrode"), *(tables.column(x, f"{x} (mm{frame})", 1) for x in "xyz")]
    rows = [
        row
        | {"electrode": placement.electrodes.get(row["id"])}
        | dict(zip("xyz", np.round(placement.channels.get(row["id"], [np.nan] * 3), 2).tolist(), strict=True))
        for row in table.rows
    ]
    return tables.Table([*table.columns, *columns], rows)


BRAIN = View(
    "brain",
    title="On the brain",
    load=_load,
    draw=_draw,
    scope=lambda _, shown: shown.scope,
    react=delays.on_event,
    as_table=_table,
    follows_window=True,
)


def _controls(selection: Selection) -> list[Any]:
    sizes = {"": "As the colour", "equal": "All alike"} | {n: c.title for n, c in CHOICES.items() if c.larger}
    return [
        choices.control(selection),
        html.Div(["Size", controls.choice(selection, "size", "Size by", sizes, 130)], className="named"),
        controls.switch(selection, "arrows", "Delay arrows"),
        controls.segments(selection, "form", "Form", {"flat": "Flat views", "3d": "3-D"}),
    ]


def _reported(context: Context) -> list[Selection]:
    """As it is chosen now, and with the main result of each kind."""
    if not context.has_coordinates:
        return []
    selection = context.selection
    colours = ["clusters", "difference"] if len(context.prepared.conditions) > 1 else ["clusters"]
    colours += ["activating", "joining"] if seizure_results.has_seizures(context) else []
    arrows = selection.changed(colour="electrode", size="", show={*selection.show, "arrows"})
    return [selection, *(selection.changed(colour=colour, size="") for colour in colours), arrows]


PAGE = Page(
    "anatomy",
    "Anatomy",
    [
        Card([BRAIN], width=70, height=560, controls=_controls, hint=_HELP),
        Card([choices.TABLE], width=30),
        regions.CARD,
        own_anatomy.CARD,
    ],
    question="Any result on the brain",
    applies=lambda context: context.has_coordinates,
    above=lambda _: [html.Div([ground.QUESTION.render(), ground.QUESTION.caption()], className="toolbar agenda")],
    below=lambda _: [html.Details([html.Summary(CREDIT), LICENCE], className="credit")],
    settings=["clusters", "topography", "delays"],
    reported=_reported,
)
