"""The Compare page: two periods of this recording, or two sets of recordings from one implant."""

from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from synchroscope.analysis.clusters.comparing.comparison import CompareSettings
from synchroscope.components.contacts.values import ContactValue, of_p_values, of_sides
from synchroscope.components.content import Drawn
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import Help
from synchroscope.components.controls.tables import Table
from synchroscope.components.figures.clusters import comparison
from synchroscope.components.figures.clusters.cluster_words import band_of
from synchroscope.components.figures.differences import A_MINUS_B, B_MINUS_A, Direction, direction_of
from synchroscope.components.figures.regions import with_regions
from synchroscope.components.scope import Part, Scope
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import EmptyError, Viewing, attribute
from synchroscope.pages.runtime.views import View, on_electrode
from synchroscope.pages.shared import controls, recording_sets
from synchroscope.workspace.storage.store import Entry

_MEASURES = {"mean_plv": "Mean PLV", "share": "Time in a cluster"}
_HELP = Help(
    (
        "Each contact's locking with all the others, less what the same pairs give across different windows; or its "
        "share of time in a cluster. Neighbouring windows are not "
        "independent, so the test swaps whole recordings, or long blocks of windows. "
        "A difference counts only if the spectrum, the noise and the evoked response cannot explain it. "
        "Every recording gets this one's filters, "
        "reference and bad channels."
    ),
    "locking",
    "guide/views.md#compare",
)


def _load(context: Context) -> xr.Dataset:
    selection, plan = context.selection, context.plan
    _ = context.prepared
    if not (selection.set_a or selection.set_b):
        if len(plan.periods) < 2:
            raise EmptyError("Choose two sets of recordings above, or two periods on the Prepare page.")
        key = context.ready(plan.clusters()).key
        return context.result(
            plan.compare([[(key, spans)] for spans in plan.compared_periods.values()], CompareSettings())
        )
    if not (selection.set_a and selection.set_b) or set(selection.set_a) & set(selection.set_b):
        raise EmptyError("Choose recordings for both sets, and none for both at once.")
    settings = plan.cluster_settings.changed(window=plan.cluster_window)

    def clusters_key(recording: str) -> tuple[str, None]:
        return context.ready(recording_sets.plan_alike(context, recording).whole_clusters(settings)).key, None

    keys = recording_sets.for_each(context, [*selection.set_a, *selection.set_b], clusters_key)
    sides = keys[: len(selection.set_a)], keys[len(selection.set_a) :]
    return context.result(plan.compare(sides, CompareSettings(paired="paired" in selection.show)))


def _names(context: Viewing) -> list[str]:
    sets = context.selection.set_a, context.selection.set_b
    if sets[0] and isinstance(context, Context):
        return [recording_sets.set_name(context, side) for side in sets]
    return context.prepared.conditions


def _direction(context: Viewing, result: xr.Dataset) -> Direction:
    if context.selection.set_a and isinstance(context, Context):
        return A_MINUS_B if recording_sets.is_b_earlier(context) else B_MINUS_A
    return direction_of(result)


def _scope(context: Viewing, result: xr.Dataset) -> Scope:
    scope = context.compared_scope(result, band_of(attribute(result, "parts")[0]["record"]))
    if not context.selection.set_a:
        return scope
    unfollowed: dict[Part, str] = {**scope.unfollowed, "time": "whole recordings are compared"}
    return replace(scope, time="", condition=context.condition_words(True, _names(context)), unfollowed=unfollowed)


def _draw_sides(context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    measure, direction = context.selection.compared, _direction(context, result)
    values = of_sides(result, measure, comparison.label_of(result, measure), _names(context), context.large, direction)
    return values, " ".join([f"Red is higher in {direction.label[0]}.", *context.own_notes(result)])


def _draw_p(context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    measure = context.selection.compared
    finding, label = comparison.finding(result, measure), comparison.label_of(result, measure)
    if comparison.is_untested(result):
        raise EmptyError(finding)
    value = of_p_values(result[f"{measure}_p_corrected"], label[0].lower() + label[1:])
    return [value], f"{finding} Null hypothesis: {result.attrs['null_hypothesis']}"


def _draw_table(context: Viewing, result: xr.Dataset) -> Drawn[Table]:
    measure, direction = context.selection.compared, _direction(context, result)
    parts = {"a": "A", "b": "B", "difference": direction.label, "p_corrected": "Corrected p", "p": "Plain p"}
    if comparison.is_untested(result):
        del parts["p_corrected"], parts["p"]
    titles = {f"{measure}_{part}": title for part, title in parts.items()}
    result = result.assign({f"{measure}_difference": direction.of(result[f"{measure}_difference"])})
    frame = result[list(titles)].to_dataframe().rename_axis("id").reset_index()
    frame = frame.sort_values(f"{measure}_difference", key=abs, ascending=False, kind="stable")
    if "p_corrected" in parts:
        frame = frame.sort_values(f"{measure}_p_corrected", kind="stable")
    columns = [tables.column("id", "Contact"), *(tables.column(name, title, 3) for name, title in titles.items())]
    return with_regions(tables.Table(columns, frame.to_dict("records")), context.layout.regions, id="Region"), None


def _draw_chooser(context: Context, entries: list[Entry]) -> tuple[Any, None]:
    fields = {side: (f"Set {side[-1].upper()}", "This recording's period") for side in ("set_a", "set_b")}
    paired = controls.switch(context.selection, "paired", "Paired, in this order")
    return recording_sets.chooser(context, entries, "/compare", fields, [paired]), None


CHOOSER = View("chooser", "html", load=recording_sets.choosable, draw=_draw_chooser)
_OfComparison = partial(View, load=_load, scope=_scope, analyses=("compare",), repeats="sides")
SIDES = _OfComparison("sides", "contacts", title="Side by side", draw=_draw_sides, react=on_electrode, has_result=True)
P_VALUES = _OfComparison("sides-p", "contacts", title="Significance", draw=_draw_p, react=on_electrode)
TABLE = _OfComparison("sides-table", "table", title="Contacts", draw=_draw_table)
OVERALL = _OfComparison(
    "sides-s",
    title="All contacts together",
    draw=lambda c, result: (comparison.units_figure(result, _names(c), c.theme), comparison.describe(result)),
)


def _has_sides(context: Context) -> bool:
    """Two periods, or other recordings of the same patient."""
    if len(context.plan.periods) > 1 or context.selection.set_a or context.selection.set_b:
        return True
    return len(context.services.patients.files(context.entry.patient)) > 1


PAGE = Page(
    "compare",
    "Compare",
    [
        Card([CHOOSER], "What to compare", width=100, height=0),
        Card(
            [SIDES],
            width=60,
            height=390,
            controls=lambda selection: [controls.segments(selection, "compared", "Measure", _MEASURES)],
            hint=_HELP,
        ),
        Card([P_VALUES], width=40),
        Card([TABLE], width=60),
        Card([OVERALL], width=40),
    ],
    question="Locking with all channels, between periods or sets of recordings",
    applies=_has_sides,
    settings=["clusters"],
    checks=["compare"],
    has_sets=True,
    reported=lambda context: [context.selection] if context.selection.set_a and context.selection.set_b else [],
)
