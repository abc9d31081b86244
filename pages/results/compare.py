"""The Compare page: two periods of this recording, or two sets of recordings from one implant."""

from typing import Any

import xarray as xr

from synchroscope.analysis.clusters.comparing.comparison import CompareSettings
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import Help, card
from synchroscope.components.figures.clusters import comparison
from synchroscope.components.figures.differences import A_MINUS_B, B_MINUS_A, Direction, direction_of
from synchroscope.components.figures.maps.topoplots import conditions_figure, p_figure
from synchroscope.components.figures.regions import with_regions
from synchroscope.pages import navigation
from synchroscope.pages.shared import controls, recording_sets, toolbar
from synchroscope.pages.shared.context import Context, EmptyError, attribute
from synchroscope.pages.shared.views import View, on_electrode
from synchroscope.workspace.selection import Selection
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


def _load_tested(context: Context) -> xr.Dataset:
    if comparison.is_untested(result := _load(context)):
        raise EmptyError(comparison.finding(result, context.selection.compared))
    return result


def _names(context: Context) -> list[str]:
    sets = context.selection.set_a, context.selection.set_b
    return [recording_sets.set_name(context, side) for side in sets] if sets[0] else context.prepared.conditions


def _direction(context: Context, result: xr.Dataset) -> Direction:
    if not context.selection.set_a:
        return direction_of(result)
    return A_MINUS_B if recording_sets.is_b_earlier(context) else B_MINUS_A


def _draw_sides(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    measure, direction = context.selection.compared, _direction(context, result)
    label, names = comparison.label_of(result, measure), _names(context)
    figure = conditions_figure(
        result,
        measure,
        label,
        context.layout,
        names,
        context.selection.channels,
        context.theme,
        context.large,
        direction,
    )
    notes = [note for note in attribute(result, "notes") if note not in context.prepared.notes]
    return figure, " ".join([f"Red is higher in {direction.label[0]}.", *notes])


def _draw_p(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    measure = context.selection.compared
    p, label = result[f"{measure}_p_corrected"], comparison.label_of(result, measure)
    figure = p_figure(
        p, label[0].lower() + label[1:], context.layout, context.selection.channels, context.theme, context.large
    )
    return figure, f"{comparison.finding(result, measure)} Null hypothesis: {result.attrs['null_hypothesis']}"


def _draw_table(context: Context, result: xr.Dataset) -> tuple[Any, None]:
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
    return with_regions(tables.Table(columns, frame.to_dict("records")), context.regions, id="Region"), None


def _draw_chooser(context: Context, entries: list[Entry]) -> tuple[Any, None]:
    fields = {side: (f"Set {side[-1].upper()}", "This recording's period") for side in ("set_a", "set_b")}
    paired = controls.switch(context.selection, "paired", "Paired, in this order")
    return recording_sets.chooser(context, entries, "/compare", fields, [paired]), None


CHOOSER = View("chooser", "html", load=lambda context: context.services.store.entries(), draw=_draw_chooser)
SIDES = View("sides", has_result=True, load=_load, draw=_draw_sides, react=on_electrode)
P_VALUES = View("sides-p", load=_load_tested, draw=_draw_p, react=on_electrode, repeats="sides")
OVERALL = View(
    "sides-s",
    load=_load,
    draw=lambda c, result: (comparison.units_figure(result, _names(c), c.theme), comparison.describe(result)),
    repeats="sides",
)
TABLE = View("sides-table", "table", load=_load, draw=_draw_table, repeats="sides")


def layout(selection: Selection) -> list[Any]:
    cards = [
        card("What to compare", [CHOOSER], classes="across flow"),
        card("Side by side", [SIDES], [controls.segments(selection, "compared", "Measure", _MEASURES)], _HELP),
        card("Significance", [P_VALUES]),
        card("Contacts", [TABLE]),
        card("All contacts together", [OVERALL]),
    ]
    return toolbar.page(
        cards, "wide-left with-chooser", ["clusters"], checks=["compare"], above=navigation.comparisons()
    )
