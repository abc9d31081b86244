"""The card where the patient's own anatomy is added, checked against the contacts, and removed."""

import json
from functools import partial
from typing import Any

import dash_mantine_components as dmc
import xarray as xr
from dash import html, set_props

from synchroscope.analysis.anatomy.patient.fit import FRAME_WORDS
from synchroscope.analysis.errors import InputError
from synchroscope.components.content import Children, Drawn
from synchroscope.components.controls import cards
from synchroscope.components.controls.drop_zone import drop_zone
from synchroscope.pages.runtime.callbacks import on_click
from synchroscope.pages.runtime.context import Context, go
from synchroscope.pages.runtime.pages import Card
from synchroscope.pages.runtime.views import View, notify, refresh
from synchroscope.workspace import anatomy_changes
from synchroscope.workspace.faults import explained
from synchroscope.workspace.selection import Selection

_PART_WORDS = {"left": "left surface", "right": "right surface", "labels": "label volume"}
_CHOICE_WORDS = {"scanner": "Scanner RAS", "surface": "FreeSurfer's tkrRAS", "unstated": "As in these files"}
_INVITATION = (
    "To see the contacts on the patient's brain and name their regions, add lh.pial, rh.pial and aparc+aseg.mgz, or "
    "the whole FreeSurfer folder. They must come from the MRI on which the contacts were located. "
    "Only shapes and region numbers are kept, and they are deleted with the recording."
)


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


STATUS = View(
    "own-anatomy",
    "html",
    load=lambda context: context.anatomy,
    draw=_draw,
    version=lambda context, _: [context.entry.id, context.selection.pin],
)


def _drop_zone(selection: Selection) -> list[Any]:
    return [
        html.Div(
            drop_zone("", "Drop here, or"), style={"margin": "0 8px 8px"}, **cards.data(anatomy=selection.recording)
        )
    ]


CARD = Card([STATUS], "The patient's own brain", width=35, height=250, below=_drop_zone)


@on_click("own-anatomy")
def change(context: Context, action: str) -> None:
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
