"""The Seizure page: when each contact becomes active, joins and leaves, and whether other seizures do the same."""

import math
from typing import Any

import numpy as np
import xarray as xr
from dash import html

from synchroscope.analysis.errors import InputError
from synchroscope.components.content import Drawn
from synchroscope.components.controls.cards import Help
from synchroscope.components.controls.tables import Table
from synchroscope.components.figures.seizures.seizure_tables import discussion_table
from synchroscope.components.figures.seizures.seizure_words import WORDINGS
from synchroscope.pages.patient import results as patient_results
from synchroscope.pages.results import seizure_traces
from synchroscope.pages.results import seizure_views as views
from synchroscope.pages.results.seizure_results import load, patient_has_seizures
from synchroscope.pages.runtime.context import Context, NotReadyError
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import EmptyError, Viewing
from synchroscope.pages.shared import controls
from synchroscope.pages.shared.patient_recordings import members
from synchroscope.pages.shared.playback import Player
from synchroscope.workspace.selection import Selection

_HELP = Help(
    "A row to a contact, against its own baseline. It becomes active if its power rises, joins if its locking with its "
    "four strongest partners rises, and leaves if that falls. All bands are searched, and a dot marks the start of a "
    "change that lasts 3 s or more; the threshold aims at a false one in 1 recording in 20. The baseline is the minute "
    "before, or a period named “baseline”. The first contact need not be where the seizure begins.",
    "seizures",
    "guide/views.md#seizure",
)
_SEVERAL_HELP = Help(
    "Every seizure against its own baseline, aligned on its onset, with the contacts in one order. A rank correlation "
    "of 1 means that two seizures change the same contacts most; 0 means no relation.",
    "seizures",
    "methods/seizures.md#several-seizures",
)
_DISCUSSION_HELP = Help(
    "A time is that by which the contact has changed in more than half of the seizures. The first become "
    "active or join within a second of a seizure's earliest. The columns are separate evidence: none of them, and no "
    "sum of them, says where the seizures begin.",
    "seizures",
    "methods/seizures.md#several-seizures",
)
_MOVES = {"back": ("Earlier", "ArrowLeft"), "play": ("Play or pause", "Space"), "forward": ("Later", "ArrowRight")}
_PLAY_MILLISECONDS = 500
_MOST_FRAMES = 120


def _load_discussion(context: Context) -> xr.Dataset:
    """With each contact's share of the time in a network between seizures, where that can be had."""
    result = load(context)
    if not (found := members(context)) or not patient_results.course_of(found).has_time_between:
        return result
    try:
        shares = patient_results.networks(context)["between_share"]
    except NotReadyError as error:
        if error.job.active:
            raise
        return result
    except (EmptyError, InputError):  # The Patient page says why.
        return result
    return result.assign(between_share=shares.reset_coords(drop=True).reindex(channel=result["channel"]))


def _draw_discussion(context: Viewing, result: xr.Dataset) -> Drawn[Table]:
    between = result["between_share"].to_series().dropna().to_dict() if "between_share" in result else {}
    table = discussion_table(result, between, context.layout, context.selection.channels)
    missing = "" if between else "The share of time in a network needs signal an hour or more from any seizure. "
    return table, f"{missing}Click a heading to sort, or a row to see that contact on the electrodes and in the traces."


DISCUSSION = views.OfAll(
    "discussion", "table", title="Contacts to discuss", load=_load_discussion, draw=_draw_discussion, react=views.on_row
)


def _may_have_seizures(context: Context) -> bool:
    """An implant's seizures may be unmarked, in files of their own."""
    return (context.summary.kind != "scalp" and context.over_time) or patient_has_seizures(context)


def _raster_controls(selection: Selection) -> list[Any]:
    kinds = {str(kind): wording.title for kind, wording in WORDINGS.items()}
    return [controls.segments(selection, "change", "What the contacts do", kinds), *_PLAYER.buttons()]


def _on_brain(selection: Selection) -> list[Any]:
    return [html.Div(controls.switch(selection, "brain", "Contacts on the brain"), className="with-coordinates")]


def _reported(context: Context) -> list[Selection]:
    kinds = dict.fromkeys([context.selection.change, "activates", "joins"])
    return [context.selection.changed(change=kind) for kind in kinds] if patient_has_seizures(context) else []


PAGE = Page(
    "seizure",
    "Seizure",
    [
        Card([views.RASTER], width=60, height=440, controls=_raster_controls, hint=_HELP),
        Card([views.TIMES, views.MOMENT], "On the electrodes", width=40, controls=_on_brain),
        Card([seizure_traces.TRACES], width=60, height=380),
        Card([views.TABLE], width=40),
        Card([views.ALIGNED], width=60, height=370, hint=_SEVERAL_HELP),
        Card([views.LIKENESS], width=40),
        Card([DISCUSSION], width=60, height=400, hint=_DISCUSSION_HELP),
        Card([views.USUAL_TIMES, views.USUAL_CHANGE], "Their median on the electrodes", width=40),
    ],
    applies=_may_have_seizures,
    above=lambda _: [html.Div(seizure_traces.OFFER.render(), className="toolbar agenda")],
    below=lambda _: [_PLAYER.timer()],
    checks=["seizure"],
    reported=_reported,
    spans_patient=True,
)


def _moved(course: xr.Dataset, selection: Selection, direction: int, restart: bool) -> Selection:
    """A step along the selected time, or else the searched time. With `restart`, the end leads to the start."""
    times, step = views.window_times(course), views.shown_step(course, selection)
    steps = np.flatnonzero(course["time"] >= course["searched_from"])
    if span := selection.time or selection.zoom:
        inside = np.flatnonzero((times >= span[0]) & (times <= span[1]))
        steps = inside if len(inside) else steps
    if step is None or (restart and step >= steps[-1]):
        step = int(steps[0])
    elif not restart:
        step = int(np.clip(step + direction * math.ceil(len(steps) / _MOST_FRAMES), 0, max(steps[-1], step)))
    return selection.changed(window=round(float(times[step]), 3), at=None)


def _after(context: Context, move: str) -> Selection:
    course = views.shown_course(context, load(context))
    return _moved(course, context.selection, -1 if move == "back" else 1, restart=move == "play")


_PLAYER: Player = Player("seizure-move", _MOVES, _after, _PLAY_MILLISECONDS)
