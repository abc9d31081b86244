"""The Topography page: local synchrony in two conditions, and where they differ."""

import math
from typing import Any

import xarray as xr

from synchroscope.analysis.errors import counted
from synchroscope.analysis.maps.contrasts.controls import conclusion_of
from synchroscope.analysis.maps.topography.neighbourhoods import LOCAL_MEASURES
from synchroscope.analysis.maps.topography.of_trials import box_means, p_name
from synchroscope.analysis.maps.topography.search import searched_p
from synchroscope.analysis.phase.trial_phases import box_mask
from synchroscope.components import words
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import Help, card, page_link
from synchroscope.components.figures import differences
from synchroscope.components.figures.maps.topoplots import conditions_figure, p_figure
from synchroscope.components.figures.regions import with_regions
from synchroscope.pages import navigation
from synchroscope.pages.shared import controls, toolbar
from synchroscope.pages.shared.context import Context, EmptyError, attribute
from synchroscope.pages.shared.views import Gesture, View, on_electrode
from synchroscope.workspace.selection import Selection

HELP = Help(
    "How strongly each electrode locks with its four nearest neighbours. One test searches all electrodes, times and "
    "frequencies for a difference between A and B, unless you plan a box on Prepare. An electrode is coloured only if "
    "the evoked response, the spectrum and noise cannot explain its difference. Click one to see its neighbourhood.",
    "artefacts",
)
ONE_CONDITION = "There is one condition, so nothing is compared. Choose two periods or two events on Prepare."


def load_test(context: Context) -> xr.Dataset:
    """The search, or the test of the planned box. It does not depend on the selection."""
    return context.analysed(context.plan.topography())


def selection_of(context: Context, test: xr.Dataset) -> Selection:
    """With the box that was tested or found, rounded outwards so that it loses no point."""
    low, high, start, stop = differences.box_of(test)
    band, time = ((math.floor(1000 * a) / 1000, math.ceil(1000 * b) / 1000) for a, b in ((low, high), (start, stop)))
    return context.selection.changed(band=band, time=None if context.plan.over_time else time)


def load_box(context: Context) -> xr.Dataset:
    """The test's own result, unless another box is selected. That one is looked up in maps, and is for exploring."""
    plan, selection, test = context.plan, context.selection, load_test(context)
    own, is_narrowed = selection_of(context, test), plan.compared_periods != plan.periods
    span = None if plan.over_time else selection.time
    if not is_narrowed and (selection.band, span) in ((None, None), (own.band, own.time)):
        return test
    maps = context.unlisted(plan.neighbourhoods())
    freqs, times, valid = (maps[name].values for name in ("freq", "time", "valid"))
    result = box_means(maps, box_mask(freqs, times, valid, selection.band or (None, None), span or (None, None)))
    result.attrs = result.attrs | {"exploring": 1}
    if "searched" in test.attrs and test.attrs["state"] != "not tested":
        for name in LOCAL_MEASURES:
            p = searched_p(test, name, differences.box_of(result), result[f"{name}_difference"].values)
            result[f"{p_name(name)}_corrected"] = ("channel", p)
    return result


def _load_p_values(context: Context) -> xr.Dataset:
    result = load_box(context)
    if "p_corrected" not in result or result.attrs.get("state") == "not tested":
        raise EmptyError(p_words(context, result))
    return result


def box_words(context: Context, result: xr.Dataset) -> str:
    plan, unit = context.plan, "segment" if context.plan.over_time else "trial"
    box, is_compared = differences.box_text(differences.box_of(result), plan.over_time), "hts_b" in result
    amount = counted(result.attrs["n_trials"], unit) + (" each" if is_compared else "")
    opening = "Exploring " if is_compared and "exploring" in result.attrs else ""
    if not plan.over_time:
        evoked = ", less the evoked response" if attribute(result, "settings")["subtract_evoked"] else ""
        return f"{opening}{box}, {amount}{evoked}. "
    spans = [words.span(min(s)[0], max(s)[1], "s") for s in plan.compared_periods.values()]
    return f"{opening}{box}; {f'A {spans[0]}, B {spans[1]}' if is_compared else spans[0]}; {amount}. "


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


def _exploring_words(context: Context, result: xr.Dataset, most: int) -> str:
    measure, test = context.selection.local, load_test(context)
    if conclusion_of(test, measure).state == "not tested":
        return differences.outcome(test, measure, "")
    if "p_corrected" not in result:
        return "Only the planned box is tested. Press Clear to see it."
    search = "the search of the whole periods" if context.plan.over_time else "the search"
    if where := differences.where_higher(result[f"{measure}_difference"], result[f"{p_name(measure)}_corrected"], most):
        return f"Within this box, {search} shows that {measure.upper()} is {where}."
    return f"Within this box, {search} does not show a difference."


def p_words(context: Context, result: xr.Dataset) -> str:
    measure, most = context.selection.local, 6 if context.large else 3
    if "hts_b" not in result:
        return ONE_CONDITION
    if "exploring" in result.attrs:
        return _exploring_words(context, result, most)
    text = differences.local_outcome(result, measure, result[f"{p_name(measure)}_corrected"], most)
    is_tested = conclusion_of(result, measure).state != "not tested"
    return f"{text} {differences.scope_text(result)}" if context.large and is_tested else text


def _draw_p(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    measure, selected = context.selection.local, context.selection.channels
    p = result[f"{p_name(measure)}_corrected"]
    return p_figure(p, measure.upper(), context.layout, selected, context.theme, context.large), p_words(
        context, result
    )


def _draw_table(context: Context, result: xr.Dataset) -> tuple[Any, str | None]:
    measure, direction = context.selection.local, differences.direction_of(result)
    label, p = measure.upper(), p_name(measure)
    titles = {f"{measure}_a": f"{label} A", f"{measure}_b": f"{label} B", f"{measure}_difference": direction.label}
    titles |= {p: "Plain p", f"{p}_corrected": "Corrected p"}
    numbers = (
        {name: title for name, title in titles.items() if name in result}
        if "hts_b" in result
        else {f"{measure}_a": label}
    )
    frame = result[list(numbers)].to_dataframe().dropna()
    frame = frame.sort_values(
        f"{measure}_difference" if "hts_b" in result else f"{measure}_a", key=abs, ascending=False
    )
    frame = frame.sort_values([name for name in (f"{p}_corrected", p) if name in frame], kind="stable")
    frame = frame.rename_axis("id").reset_index()
    if "hts_b" in result:
        frame[f"{measure}_difference"] *= direction.sign
    frame["chosen"] = frame["id"].isin(context.selection.channels[:1])
    columns = [
        tables.column("id", "Electrode", minWidth=84),
        *(tables.column(name, title, 3, minWidth=88 if "corrected" in name else 58) for name, title in numbers.items()),
    ]
    table = with_regions(tables.Table(columns, frame.to_dict("records")), context.regions, id="Region")
    return table, "The plain p does not allow for the evoked response, the spectrum or noise." if p in result else None


def _on_row(context: Context, gesture: Gesture) -> Selection | None:
    return context.neighbourhood(gesture.row) if gesture.row else None


LOCAL = View("local", weight=3, load=load_box, draw=_conditions(None), react=on_electrode)
LOCAL_HTS = View("local-hts", load=load_box, draw=_conditions("hts"), react=on_electrode)
LOCAL_S = View("local-s", load=load_box, draw=_conditions("s"), react=on_electrode)
P_VALUES = View("p-values", has_result=True, load=_load_p_values, draw=_draw_p, react=on_electrode, repeats="local")
TABLE = View("electrode-table", "table", load=load_box, draw=_draw_table, react=_on_row)


def offer() -> Any:
    """It shows only while nothing is tested."""
    return page_link("prepare", "Choose what to compare", className="offer")


def layout(selection: Selection) -> list[Any]:
    cards = [
        card("Local HTS", [LOCAL_HTS], hint=HELP),
        card(
            "Significance",
            [P_VALUES],
            [offer(), controls.segments(selection, "local", "Measure", {"hts": "HTS", "s": "S"})],
        ),
        card("Local S", [LOCAL_S]),
        card("Electrodes", [TABLE]),
    ]
    return toolbar.page(cards, "wide-left topography", ["topography"], above=navigation.comparisons())
