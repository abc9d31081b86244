"""Whether a patient's seizures agree: one small grid for each, and their median."""

from dataclasses import replace

import xarray as xr

from synchroscope.components.contacts.values import ContactValue
from synchroscope.components.content import Drawn
from synchroscope.components.figures.seizures import seizure_figures
from synchroscope.components.figures.seizures.seizure_words import likeness_statement, wording_of
from synchroscope.pages.patient.results import selection_in
from synchroscope.pages.results import seizure_views
from synchroscope.pages.results.seizure_results import load, plan_of
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.pictures import picture_of
from synchroscope.pages.runtime.views import Gesture, View
from synchroscope.workspace.selection import Selection


def _values(context: Context, result: xr.Dataset) -> list[ContactValue]:
    """On one scale: the contacts' times or, where clips start too late for those, their mean change."""
    shown = seizure_views.chosen_kind(context, result)
    titles = [*(f"Seizure {number}" for number in shown["seizure"].values.tolist()), "<b>Median</b>"]
    if shown["under_way"].any():
        changes = [*shown["mean_change"].transpose("seizure", ...), shown["mean_change"].median("seizure")]
        values = [seizure_figures.change_value(shown, change, "") for change in changes]
    else:
        times = [*shown["joins"].transpose("seizure", ...), shown["median_joins"]]
        values = [seizure_figures.times_value(one, wording_of(shown), "", "From the onset (s)") for one in times]
    scales = [value.scale for value in values if value.scale and value.values]
    ends = {
        "zmin": min((one["zmin"] for one in scales), default=0),
        "zmax": max((one["zmax"] for one in scales), default=1),
    }
    titled = [
        replace(value, title=title, scale=(value.scale or {}) | ends)
        for value, title in zip(values, titles, strict=True)
    ]
    return titled if len(titled) > 2 else titled[:1]


def _draw(context: Context, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    shown, values = seizure_views.chosen_kind(context, result), _values(context, result)
    what = f"When each contact {wording_of(shown).one}; the grey ones do not."
    if shown["under_way"].any():
        what = "How much each contact changes, since clips start with their seizure under way."
    agreement = likeness_statement(shown).text if len(values) > 1 else "There is one seizure."
    return values, f"{agreement} {what} Click one to follow it."


def _on_grid(context: Context, gesture: Gesture) -> Selection | None:
    """Each drawing has its own axes, which tell the seizure."""
    if gesture.trace is None:
        return None
    result, context.destination = load(context), "/seizure"
    axis = picture_of(AGREEMENT, context, result).content["data"][gesture.trace]["xaxis"]
    numbers, place = result["seizure"].values.tolist(), int(axis[1:] or 1) - 1
    number = numbers[place if place < len(numbers) else 0]
    recording = plan_of(context)[number - 1].recording
    return selection_in(context, recording, seizure=number, change=context.selection.change)


AGREEMENT: View = seizure_views.OfAll(
    "agreement", "contacts", title="Whether the seizures agree", draw=_draw, react=_on_grid, analyses=(), repeats=""
)
