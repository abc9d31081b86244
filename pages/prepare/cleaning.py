"""The cards of the Prepare page that show what cleaning did, step by step, and switch the steps off."""

from collections import Counter
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
import xarray as xr
from dash import html

from synchroscope.analysis.errors import counted, listing
from synchroscope.analysis.exploration import Setup
from synchroscope.analysis.recording.cleaning.record import STEPS, Removed, Step
from synchroscope.analysis.recording.cleaning.review import Review
from synchroscope.components.contacts.drawings import electrodes_figure
from synchroscope.components.contacts.values import of_values
from synchroscope.components.controls import forms
from synchroscope.components.controls.cards import card
from synchroscope.components.figures.cleaning import course_figure, left_out_figure, why
from synchroscope.components.figures.differences import diverging_colours
from synchroscope.pages.prepare import inspecting
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import Gesture, View
from synchroscope.pages.shared.cleaning import STEP_LABELS, left_out_channels, ready_review, review_of
from synchroscope.workspace.selection import Selection

_STEP_OF_REASON: dict[str, Step] = {
    **dict.fromkeys(("flat", "saturated", "filled", "missing"), "dropouts"),
    **{"marked": "marked", "stimulation": "pulses", "bridged": "bridges", "a": "bridges", "too": "trials"},
}  # by a reason's first word


def _outcome(review: Review, step: Step, unit: str) -> str:
    cleaning = review.cleaning

    def is_own(reason: str) -> bool:
        return _STEP_OF_REASON.get(reason.split()[0]) == step

    channels = [f"{name} ({reason})" for name, reason in cleaning.left_out.items() if is_own(reason)]
    parts = [f"Left out {listing(channels, 3)}"] if channels else []
    parts += [f"{seconds:.3g} s {reason}" for reason, seconds in cleaning.lost.items() if is_own(reason)]
    rejected = review.costly if step == "trials" else cleaning.rejected.values()
    parts += [f"{counted(n, unit)} {reason}" for reason, n in Counter(map(why, rejected)).items() if is_own(reason)]
    if step == "pulses" and cleaning.n_pulses:
        parts.append(f"Bridged {counted(cleaning.n_pulses, 'pulse')}")
    if step in ("heartbeat", "eyes"):
        own = [one for one in cleaning.removed if (one.kind == "heartbeat") == (step == "heartbeat")]
        parts += [f"Removed {one.words}" for one in own]
    return ". ".join(parts) or "None found"


def _unsuited(context: Context) -> dict[Step, str]:
    summary, reasons = context.summary, dict[Step, str]()
    if not any(channel.type == "ecg" for channel in summary.channels):
        reasons["heartbeat"] = "Needs an ECG lead"
    if summary.kind == "intracranial":
        reasons |= {"eyes": "Only on the scalp", "trials": "Only on the scalp, since spikes are large too"}
    return reasons


def _draw_steps(context: Context, setup: Setup) -> tuple[Any, None]:
    review, on, unsuited = ready_review(context), setup.preparation.steps, _unsuited(context)
    unit = "segment" if context.over_time else "trial"

    def outcome(step: Step) -> str:
        if step in unsuited or step not in on:
            return unsuited.get(step, "Switched off")
        return _outcome(review, step, unit) if review else "Looking…"

    boxes = [
        dmc.Checkbox(
            id=forms.field_id("cleaning", "cleaning", step),
            label=label,
            description=outcome(step),
            checked=step in on,
            size="sm",
        )
        for step, label in STEP_LABELS.items()
    ]
    return html.Div(boxes, className="cleaning-steps"), None


def _on_steps(context: Context, gesture: Gesture) -> Selection | None:
    if not gesture.setting:
        return None
    _, changed, is_on = gesture.setting
    steps = [step for step in STEPS if (is_on if step == changed else step in context.setup.preparation.steps)]
    return context.with_setup(context.setup.with_changes("preparation", clean=steps))


def _draw_left_out(context: Context, review: Review) -> tuple[Any, str]:
    names, left_out = inspecting.channel_order(context), left_out_channels(context)
    chosen = inspecting.chosen_span(context, review) if context.selection.inspected else None
    figure = left_out_figure(review, names, left_out, inspecting.columns_of(context, review), chosen, context.theme)
    unit = "segment" if context.over_time else "trial"
    counts = [
        f"{name}: {tally['kept']} of {counted(tally['found'], unit)} kept." for name, tally in review.counts.items()
    ]
    n_analysed = sum(name not in left_out for name in names)
    channels = f"{n_analysed} of {counted(len(names), 'channel')} kept."
    hint = "Click anywhere to see those traces, and to keep or reject them."
    return figure, " ".join([channels, *(counts or [f"No {unit} is left."]), hint])


def _load_removed(context: Context) -> list[Removed]:
    if not (review := ready_review(context)) or not review.cleaning.removed:
        raise EmptyError("No heartbeat, blink or eye movement was removed.")
    return review.cleaning.removed


def _draw_maps(context: Context, removed: list[Removed]) -> tuple[Any, str]:
    maps = [xr.DataArray(list(one.map.values()), {"channel": list(one.map)}, "channel") for one in removed]
    scale = diverging_colours(xr.concat(maps, "channel"))  # They share a colour bar.
    values = [
        replace(of_values(sizes, "µV", scale, digits=0), title=one.kind.capitalize())
        for one, sizes in zip(removed, maps, strict=True)
    ]
    layout = context.summary.layout(context.setup.preparation.shapes)
    return electrodes_figure(values, layout, context.theme, large=False), "A typical one of each kind."


def _draw_courses(context: Context, removed: list[Removed]) -> tuple[Any, str]:
    return course_figure(removed, context.theme), "Click a curve to see it in the traces."


def _on_course(context: Context, gesture: Gesture) -> Selection | None:
    removed = _load_removed(context)
    one = removed[min(gesture.trace or 0, len(removed) - 1)]
    return context.selection.changed(inspected=one.channel, at=one.example)


STEPS_FORM = View(
    "cleaning-steps",
    "html",
    weight=2,
    load=lambda context: context.setup,
    draw=_draw_steps,
    react=_on_steps,
    is_form=True,
)
LEFT_OUT = View(
    "left-out", weight=5, load=review_of, draw=_draw_left_out, react=inspecting.on_cell, follows_window=True
)
REMOVED_MAPS = View("removed-maps", load=_load_removed, draw=_draw_maps)
REMOVED_COURSES = View("removed-courses", load=_load_removed, draw=_draw_courses, react=_on_course)


def cards() -> list[Any]:
    return [
        card("What cleaning left out", [STEPS_FORM, LEFT_OUT], classes="across cleaning"),
        card("Before and after cleaning", [inspecting.TRACES, inspecting.VERDICT], classes="across cleaning optional"),
        card("What cleaning subtracted", [REMOVED_MAPS, REMOVED_COURSES], classes="across cleaning optional"),
    ]
