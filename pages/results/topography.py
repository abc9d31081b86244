"""The Topography page: local synchrony in two conditions, and where they differ."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from synchroscope.analysis.maps.contrasts.controls import conclusion_of
from synchroscope.analysis.maps.topography.neighbourhoods import LOCAL_MEASURES
from synchroscope.analysis.maps.topography.of_trials import box_means, p_name
from synchroscope.analysis.maps.topography.search import searched_p
from synchroscope.analysis.phase.trial_phases import box_mask
from synchroscope.components.contacts.values import ContactValue, of_p_values, of_sides
from synchroscope.components.content import Drawn
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import Help, page_link
from synchroscope.components.controls.tables import Table
from synchroscope.components.figures import differences
from synchroscope.components.figures.regions import with_regions
from synchroscope.components.scope import Scope
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import EmptyError, Viewing, attribute
from synchroscope.pages.runtime.views import Gesture, View, on_electrode
from synchroscope.pages.shared import controls
from synchroscope.workspace.selection import Selection

HELP = Help(
    "How strongly each electrode locks with its four nearest neighbours. One test searches all electrodes, times and "
    "frequencies for a difference between A and B, unless you plan a box on Prepare. An electrode is coloured only if "
    "the evoked response, the spectrum and noise cannot explain its difference. Click one to see its neighbourhood.",
    "artefacts",
    "guide/views.md#topography",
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
    maps = context.result(plan.neighbourhoods())
    context.used.append(plan.topography())  # The last one is the download.
    freqs, times, valid = (maps[name].values for name in ("freq", "time", "valid"))
    result = box_means(maps, box_mask(freqs, times, valid, selection.band or (None, None), span or (None, None)))
    conclusions = {key: value for key, value in test.attrs.items() if key.endswith(("state", "reason"))}
    result.attrs = result.attrs | conclusions | {"exploring": 1}
    if "searched" in test.attrs and test.attrs["state"] != "not tested":
        for name in LOCAL_MEASURES:
            p = searched_p(test, name, differences.box_of(result), result[f"{name}_difference"].values)
            result[f"{p_name(name)}_corrected"] = ("channel", p)
    return result


def _scope(context: Viewing, result: xr.Dataset) -> Scope:
    fmin, fmax, tmin, tmax = differences.box_of(result)
    return context.compared_scope(result, (fmin, fmax), [] if context.over_time else [(tmin, tmax)])


def _test_scope(context: Viewing, result: xr.Dataset) -> Scope:
    scope = _scope(context, result)
    if context.over_time and context.selection.time:
        return replace(scope, time="", amount="", unfollowed={**scope.unfollowed, "time": "whole periods are tested"})
    return scope


def _draw_local(measure: str, context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    measure = measure or context.selection.local
    values = of_sides(result, measure, f"Local {measure.upper()}", context.prepared.conditions, context.large)
    remarks = {
        "Exploring. ": "hts_b" in result and "exploring" in result.attrs,
        "The marked electrodes differ significantly. ": context.large and values[-1].significant,
        "Less the evoked response. ": attribute(result, "settings")["subtract_evoked"],
    }
    return values, "".join(remark for remark, applies in remarks.items() if applies)


def _exploring_words(context: Viewing, result: xr.Dataset, most: int) -> str:
    measure = context.selection.local
    if conclusion_of(result, measure).state == "not tested":
        return differences.outcome(result, measure, "")
    if "p_corrected" not in result:
        return "Only the planned box is tested. Press Clear to see it."
    search = "the search of the whole periods" if context.over_time else "the search"
    if where := differences.where_higher(result[f"{measure}_difference"], result[f"{p_name(measure)}_corrected"], most):
        return f"Within this box, {search} shows that {measure.upper()} is {where}."
    return f"Within this box, {search} does not show a difference."


def _p_words(context: Viewing, result: xr.Dataset) -> str:
    measure, most = context.selection.local, 6 if context.large else 3
    if "hts_b" not in result:
        return ONE_CONDITION
    if "exploring" in result.attrs:
        return _exploring_words(context, result, most)
    text = differences.local_outcome(result, measure, result[f"{p_name(measure)}_corrected"], most)
    is_tested = conclusion_of(result, measure).state != "not tested"
    return f"{text} {differences.scope_text(result)}" if context.large and is_tested else text


def require_test(context: Viewing, result: xr.Dataset) -> None:
    if "p_corrected" not in result or result.attrs.get("state") == "not tested":
        raise EmptyError(_p_words(context, result))


def _draw_p(context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    require_test(context, result)
    measure = context.selection.local
    return [of_p_values(result[f"{p_name(measure)}_corrected"], measure.upper())], _p_words(context, result)


def _draw_table(context: Viewing, result: xr.Dataset) -> Drawn[Table]:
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
    table = with_regions(tables.Table(columns, frame.to_dict("records")), context.layout.regions, id="Region")
    return table, "The plain p does not allow for the evoked response, the spectrum or noise." if p in result else None


def _on_row(context: Context, gesture: Gesture) -> Selection | None:
    return context.neighbourhood(gesture.row) if gesture.row else None


_OfBox = partial(View, load=load_box, scope=_scope, react=on_electrode, analyses=("topography",))
LOCAL = _OfBox("local", "contacts", 3, title="Local synchrony", draw=partial(_draw_local, ""), variants=lambda _: [])
LOCAL_HTS = _OfBox("local-hts", "contacts", title="Local HTS", draw=partial(_draw_local, "hts"))
LOCAL_S = _OfBox("local-s", "contacts", title="Local S", draw=partial(_draw_local, "s"))
P_VALUES = _OfBox(
    "p-values",
    "contacts",
    title="Significance",
    draw=_draw_p,
    scope=_test_scope,
    variants=lambda result: [{"local": name} for name in LOCAL_MEASURES if "hts_b" in result],
    has_result=True,
    repeats="local",
)
TABLE = _OfBox("electrode-table", "table", title="Electrodes", draw=_draw_table, react=_on_row)


def test_controls(selection: Selection) -> list[Any]:
    """The link shows only while nothing is tested."""
    offer = page_link("prepare", "Choose what to compare", className="offer")
    return [offer, controls.segments(selection, "local", "Measure", {"hts": "HTS", "s": "S"})]


PAGE = Page(
    "topography",
    "Topography",
    [
        Card([LOCAL_HTS], width=60, hint=HELP),
        Card([P_VALUES], width=40, controls=test_controls),
        Card([LOCAL_S], width=60),
        Card([TABLE], width=40),
    ],
    question="Locking with the nearest neighbours, within this recording",
    applies=lambda context: context.summary.kind != "unknown",
    settings=["topography"],
    checks=["topography"],
)
