"""The card where the patient's own anatomy is added, checked against the contacts, and removed."""

import json
from functools import partial
from typing import Any

import dash_mantine_components as dmc
import xarray as xr
from dash import ALL, Input, State, callback, ctx, html, set_props

from synchroscope.analysis.anatomy.patient.fit import FRAME_WORDS
from synchroscope.analysis.errors import InputError
from synchroscope.components.content import Children, Drawn
from synchroscope.components.controls import cards
from synchroscope.components.controls.drop_zone import drop_zone
from synchroscope.pages.shared.context import Context, go
from synchroscope.pages.shared.views import View, notify, refresh
from synchroscope.workspace import anatomy_changes
from synchroscope.workspace.faults import explained
from synchroscope.workspace.jobs.anatomy_tasks import fit_task
from synchroscope.workspace.selection import Selection

_PART_WORDS = {"left": "left surface", "right": "right surface", "labels": "label volume"}
_CHOICE_WORDS = {"scanner": "Scanner RAS", "surface": "FreeSurfer's tkrRAS", "unstated": "As in these files"}
_INVITATION = (
    "To see the contacts on the patient's brain and name their regions, add lh.pial, rh.pial and aparc+aseg.mgz, or "
    "the whole FreeSurfer folder. They must come from the MRI on which the contacts were located. "
    "Only shapes and region numbers are kept, and they are deleted with the recording."
)


def _fit(context: Context) -> xr.Dataset | None:
    task = fit_task(context.entry.id, context.facts.anatomy, context.summary)
    return context.unlisted(task) if task else None


def surfaces(context: Context) -> xr.Dataset | None:
    """The patient's `Brain` in the contacts' frame. None if there is none, or if it does not fit."""
    fit = _fit(context)
    return fit if fit is not None and fit.attrs["frame"] else None


def _button(label: str, action: str, variant: str = "default", **properties: Any) -> dmc.Button:
    return dmc.Button(label, id={"own-anatomy": action}, variant=variant, size="compact-xs", **properties)


def _frame_choices(fit: xr.Dataset) -> list[dmc.Button]:
    n_outside, in_use = json.loads(fit.attrs["n_outside"]), fit.attrs["frame"]
    return [
        _button(
            f"{_CHOICE_WORDS[frame]} ({n_outside[frame]} outside)",
            frame,
            "filled" if frame == in_use else "default",
            **{"aria-pressed": frame == in_use},
        )
        for frame in FRAME_WORDS
        if frame in n_outside and (len(n_outside) > 1 or not in_use)
    ]


def _draw(context: Context, fit: xr.Dataset | None) -> Drawn[Children]:
    if fit is None or not (anatomy := context.facts.anatomy):
        return dmc.Text(_INVITATION, size="xs", px="xs"), None
    added, message = ", ".join(_PART_WORDS[part] for part in anatomy.parts), fit.attrs["message"]
    fits = bool(fit.attrs["frame"])
    heading = dmc.Text(f"{'In use' if fits else 'Not in use'}{': ' * bool(added)}{added}", size="xs", fw=600)
    children = [
        dmc.Group([heading, _button("Remove", "remove")], justify="space-between", wrap="nowrap"),
        dmc.Text(message, size="xs", id="own-anatomy-message", className="" if fits else "error", ta="left", fz="xs"),
        dmc.Group(_frame_choices(fit), gap=6),
    ]
    return dmc.Stack(children, gap=4, px="xs"), None


def _version(context: Context) -> Any:
    return [context.entry.id, context.selection.pin]


STATUS = View("own-anatomy", "html", load=_fit, draw=_draw, version=_version)


def card(selection: Selection) -> html.Section:
    section = cards.card("The patient's own brain", [STATUS])
    zone = drop_zone("", "Drop here, or")
    section.children.insert(-1, html.Div(zone, style={"margin": "0 8px"}, **cards.data(anatomy=selection.recording)))
    return section


@callback(Input({"own-anatomy": ALL}, "n_clicks"), State("url", "search"), prevent_initial_call=True)
def change(_clicks: Any, search: str) -> None:
    if not ctx.triggered_id or not ctx.triggered[0]["value"]:
        return
    action, context = ctx.triggered_id["own-anatomy"], Context(search)
    try:
        if action in FRAME_WORDS:
            today = context.edit(partial(anatomy_changes.answering, context.facts.anatomy, action))
        else:
            today = context.edit({"anatomy": None})
        if today != context.selection:
            set_props("go", {"data": go(today)})
    except (InputError, OSError) as error:
        notify(explained(error, "a change of the anatomy"))
    refresh()
