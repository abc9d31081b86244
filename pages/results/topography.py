"""The Topography page: local synchrony in two conditions, and where they differ."""

from typing import Any

import xarray as xr

from synchroscope.analysis.errors import counted
from synchroscope.analysis.maps.contrasts.confounds import verdict
from synchroscope.analysis.maps.topography.of_trials import box_means
from synchroscope.analysis.phase.trial_phases import box_mask
from synchroscope.analysis.stats.permutations import can_be_significant
from synchroscope.components import words
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import Help, card
from synchroscope.components.figures.differences import direction_of, where_higher
from synchroscope.components.figures.maps.topoplots import conditions_figure, p_figure
from synchroscope.components.figures.regions import with_regions
from synchroscope.pages import navigation
from synchroscope.pages.shared import controls, toolbar
from synchroscope.pages.shared.context import Context, EmptyError, attribute
from synchroscope.pages.shared.views import Gesture, View, on_electrode
from synchroscope.workspace.selection import Selection

HELP = Help(
    (
        "How strongly each electrode locks with its four nearest neighbours, in the selected box. "
        "The p-values come from "
        "swapping trials between A and B, and are corrected for the number of electrodes. "
        "Click an electrode to see its "
        "neighbourhood on the map."
    ),
    "artefacts",
)


def load_test(context: Context) -> xr.Dataset:
    return context.analysed(context.plan.topography())


def _load_p_values(context: Context) -> xr.Dataset:
    result = load_test(context)
    if not can_be_significant(n := int(result.attrs["n_trials"]), n, paired=False):
        unit = "segment" if context.plan.over_time else "trial"
        raise EmptyError(f"There are too few data to test: {counted(n, unit)} on each side, and it takes four.")
    return result


def load_means(context: Context) -> xr.Dataset:
    """From the stored maps if they cover the selection, so that a new box needs no job."""
    plan, selection = context.plan, context.selection
    if plan.compared_periods != plan.periods:
        return load_test(context)
    maps = context.analysed(plan.neighbourhoods())
    span = None if plan.over_time else selection.time
    return box_means(
        maps,
        box_mask(
            maps["freq"].values,
            maps["time"].values,
            maps["valid"].values,
            selection.band or (None, None),
            span or (None, None),
        ),
    )


def box_words(context: Context, result: xr.Dataset) -> str:
    attrs = result.attrs
    band = words.span(attrs["fmin"], attrs["fmax"], "Hz")
    if not context.plan.over_time:
        evoked = ", less the evoked response" * attribute(result, "settings")["subtract_evoked"]
        span = words.span(attrs["tmin"], attrs["tmax"], "s")
        return f"{band}, {span}, {counted(attrs['n_trials'], 'trial')} each{evoked}. "
    spans = [
        f"{letter} {words.span(min(s)[0], max(s)[1], 's')}"
        for letter, s in zip("AB", context.plan.compared_periods.values(), strict=True)
    ]
    return f"{band}; {', '.join(spans)}; {counted(attrs['n_trials'], 'segment')} each. "


def _conditions(measure: str | None) -> Any:
    def draw(context: Context, result: xr.Dataset) -> tuple[Any, str]:
        prepared, selection = context.prepared, context.selection
        name = measure or selection.local
        figure = conditions_figure(
            result,
            name,
            f"Local {name.upper()}",
            context.layout,
            prepared.conditions,
            selection.channels,
            context.theme,
            context.large,
        )
        return figure, box_words(context, result)

    return draw


def _p_name(measure: str) -> str:
    return "p" if measure == "hts" else f"{measure}_p"


def corrected_p(result: xr.Dataset, measure: str) -> xr.DataArray:
    return result[f"{_p_name(measure)}_corrected"]


def p_words(context: Context, result: xr.Dataset) -> str:
    measure, label = context.selection.local, context.selection.local.upper()
    where = where_higher(result[f"{measure}_difference"], corrected_p(result, measure), 6 if context.large else 3)
    text = f"{label} is {where}. {verdict(result, measure)}" if where else "No electrode differs significantly."
    if context.large and not where:
        text += f" Null hypothesis: {result.attrs['null_hypothesis']}"
    return text


def _draw_p(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    measure, selected = context.selection.local, context.selection.channels
    figure = p_figure(
        corrected_p(result, measure), measure.upper(), context.layout, selected, context.theme, context.large
    )
    return figure, p_words(context, result)


def _draw_table(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    measure, direction = context.selection.local, direction_of(result)
    label, p = measure.upper(), _p_name(measure)
    numbers = {f"{measure}_a": f"{label} A", f"{measure}_b": f"{label} B", f"{measure}_difference": direction.label}
    numbers |= {p: "p", f"{p}_corrected": "Corrected p"}
    frame = result[list(numbers)].to_dataframe().dropna().sort_values([f"{p}_corrected", p], kind="stable")
    frame = frame.rename_axis("id").reset_index()
    frame[f"{measure}_difference"] *= direction.sign
    frame["chosen"] = frame["id"].isin(context.selection.channels[:1])
    columns = [
        tables.column("id", "Electrode", minWidth=84),
        *(tables.column(name, title, 3, minWidth=88 if "corrected" in name else 58) for name, title in numbers.items()),
    ]
    table = with_regions(tables.Table(columns, frame.to_dict("records")), context.regions, id="Region")
    return table, "Choose the box before looking at the difference, or p is too hopeful."


def _on_row(context: Context, gesture: Gesture) -> Selection | None:
    return context.neighbourhood(gesture.row) if gesture.row else None


LOCAL = View("local", weight=3, load=load_means, draw=_conditions(None), react=on_electrode)
LOCAL_HTS = View("local-hts", load=load_means, draw=_conditions("hts"), react=on_electrode)
LOCAL_S = View("local-s", load=load_means, draw=_conditions("s"), react=on_electrode)
P_VALUES = View("p-values", has_result=True, load=_load_p_values, draw=_draw_p, react=on_electrode, repeats="local")
TABLE = View("electrode-table", "table", load=load_test, draw=_draw_table, react=_on_row)


def layout(selection: Selection) -> list[Any]:
    cards = [
        card("Local HTS", [LOCAL_HTS], hint=HELP),
        card("Significance", [P_VALUES], [controls.segments(selection, "local", "Measure", {"hts": "HTS", "s": "S"})]),
        card("Local S", [LOCAL_S]),
        card("Electrodes", [TABLE]),
    ]
    return toolbar.page(cards, "wide-left", ["topography"], above=navigation.comparisons())
