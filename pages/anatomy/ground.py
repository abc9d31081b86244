"""The brain that the open recording is drawn on, and the question that settles it if no file does."""

import threading
from collections import OrderedDict
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

import dash_mantine_components as dmc
import numpy as np
from dash import ALL, Input, Output, State, callback, ctx, html, no_update
from flask import Response, abort, jsonify, request

from synchroscope.analysis.anatomy.brain import Brain
from synchroscope.analysis.anatomy.placing import Placement
from synchroscope.analysis.anatomy.template import to_template
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.electrodes.coordinates import is_patient_space, is_template
from synchroscope.analysis.recording.model import IMPLANT_TYPES
from synchroscope.components.content import Children, Drawn
from synchroscope.components.figures.anatomy.scene import Scene
from synchroscope.components.figures.anatomy.turning import mesh_arrays
from synchroscope.pages.prepare import own_anatomy
from synchroscope.pages.shared.context import Context, EmptyError, NotReadyError, go
from synchroscope.pages.shared.updates import routes
from synchroscope.pages.shared.views import View, refresh
from synchroscope.workspace.jobs.template_task import template_task

_ANSWERS = {"fsaverage": "fsaverage (MNI305)", "MNI152": "MNI152", "individual": "The patient's own scan"}
_MOST_KEPT = 16
_kept: OrderedDict[tuple[str, str | None, str], Placement] = OrderedDict()
_guard = threading.Lock()


def _is_space_open(context: Context) -> bool:
    """Whether the files name no space, or one that means nothing here."""
    space = context.summary.space
    return not space or not (is_template(space) or is_patient_space(space) or to_template(space) is not None)


def _template(context: Context) -> Brain:
    return Brain.from_dataset(context.unlisted(template_task(context.entry.id)))


def _patient_brain(context: Context) -> Brain | None:
    surfaces = own_anatomy.surfaces(context)
    return None if surfaces is None else Brain.from_dataset(surfaces)


def placement_of(context: Context) -> Placement:
    if context.summary.kind == "scalp":
        raise EmptyError("This is a scalp recording. Only implanted contacts are drawn on a brain.")
    if not context.has_coordinates:
        raise EmptyError("The contacts have no x, y and z. Load their positions on the Prepare page.")
    summary, analysed, patient = context.summary, context.prepared.layout, _patient_brain(context)
    space = (context.setup.space if _is_space_open(context) else None) or summary.space
    key = (context.plan.prepare().key, space, patient.fingerprint if patient else "")
    with _guard:
        if key in _kept:
            _kept.move_to_end(key)
            return _kept[key]
    # Scalp leads beside an implant would count as contacts that miss the brain.
    contacts = [channel for channel in summary.brain if channel.type in IMPLANT_TYPES] or summary.brain
    positions = {channel.name: np.array(channel.position) for channel in contacts if channel.position}
    alone = Placement.of(summary.layout(context.setup.preparation.shapes), positions, analysed)
    if not alone.channels:
        raise EmptyError("None of the analysed channels has x, y and z. Load their positions on the Prepare page.")
    alone = replace(alone, unplaced=[name for name in alone.unplaced if name in context.prepared.channels])
    placement = alone.on_patient(patient) if patient else alone.in_space(space, lambda: _template(context))
    with _guard:
        _kept[key] = placement
        while len(_kept) > _MOST_KEPT:
            _kept.popitem(last=False)
    return placement


def scene_of(context: Context) -> Scene:
    return Scene(placement_of(context), context.layout, context.theme, context.selection.channels)


def mesh_address(context: Context) -> str:
    return "api/mesh?" + urlencode(context.selection.model_dump(include={"recording", "setup"}))


@routes.get("/api/mesh")
def mesh() -> Response:
    try:
        brain = placement_of(Context(request.query_string.decode())).brain
    except (InputError, EmptyError, NotReadyError):
        abort(404)
    return jsonify(mesh_arrays(brain)) if brain else abort(404)


def _load_question(context: Context) -> bool:
    try:
        return context.has_coordinates and _is_space_open(context) and not _patient_brain(context)
    except (InputError, NotReadyError):  # The picture says why.
        return False


def _draw_question(context: Context, is_asked: bool) -> Drawn[Children]:
    if not is_asked:
        return None, None
    buttons = [
        dmc.Button(
            label,
            id={"space": space},
            variant="filled" if space == context.setup.space else "default",
            size="compact-sm",
            **{"aria-pressed": str(space == context.setup.space).lower()},
        )
        for space, label in _ANSWERS.items()
    ]
    question = "Which space are the coordinates in? No file says. Ask whoever located the contacts, and do not guess."
    return html.Div([html.P(question), *buttons], id="space-question"), None


QUESTION = View(
    "space-question",
    "html",
    load=_load_question,
    draw=_draw_question,
    version=lambda context: [context.selection.pin, _load_question(context)],
)


@callback(
    Output("go", "data", allow_duplicate=True),
    Input({"space": ALL}, "n_clicks"),
    State("url", "search"),
    prevent_initial_call=True,
)
def answer(_clicks: Any, search: str) -> Any:
    """A second click takes the answer back."""
    if not ctx.triggered_id or not ctx.triggered[0]["value"]:
        return no_update
    context, space = Context(search), ctx.triggered_id["space"]
    refresh()
    return go(
        context.edit({"space": None if space == context.setup.space or space not in _ANSWERS else space}), replace=True
    )
