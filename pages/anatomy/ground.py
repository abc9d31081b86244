"""The mesh of the brain that the contacts are drawn on, and the question that settles it if no file does."""

from contextlib import suppress
from typing import Any

import dash_mantine_components as dmc
from dash import html
from flask import Blueprint, Response, abort, jsonify, request

from synchroscope.analysis.anatomy.placing import is_acpc
from synchroscope.analysis.errors import InputError
from synchroscope.components.content import Children, Drawn
from synchroscope.components.figures.anatomy.turning import mesh_arrays
from synchroscope.pages.runtime.callbacks import on_click
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.runtime.placing import APPROXIMATE, is_space_open, patient_brain
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import View, refresh
from synchroscope.pages.shared import controls
from synchroscope.workspace.selection import Selection

_ANSWERS = {"fsaverage": "fsaverage (MNI305)", "MNI152": "MNI152", "individual": "The patient's own scan"}
routes = Blueprint("brain", __name__)


def mesh_address(context: Context) -> str:
    return "api/mesh" + Selection(**context.selection.model_dump(include={"recording", "setup", "show"})).search()


@routes.get("/api/mesh")
def mesh() -> Response:
    try:
        brain = Context(request.query_string.decode()).placement.brain
    except (InputError, EmptyError, NotReadyError):
        abort(404)
    return jsonify(mesh_arrays(brain)) if brain else abort(404)


def _load_question(context: Context) -> str:
    """The question that is open, if any."""
    with suppress(InputError, NotReadyError):  # The picture says why.
        if context.has_coordinates and not patient_brain(context):
            return "space" if is_space_open(context.summary) else "acpc" if is_acpc(context.summary.space) else ""
    return ""


def _draw_question(context: Context, asked: str) -> Drawn[Children]:
    if not asked:
        return None, None
    if asked == "acpc":
        offer = controls.switch(context.selection, APPROXIMATE, "Draw them on the template, approximately")
        return html.Div(
            [html.P("These coordinates are in the patient's ACPC space."), offer], id="space-question"
        ), None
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
    version=lambda context, asked: [context.selection.pin, asked],
)


@on_click("space")
def answer(context: Context, space: str) -> Any:
    """A second click takes the answer back."""
    refresh()
    return go(
        context.edit({"space": None if space == context.setup.space or space not in _ANSWERS else space}), replace=True
    )
