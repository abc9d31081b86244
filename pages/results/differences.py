"""The finding on local synchrony in A and B: that of the search, or of the planned box."""

import json
from collections.abc import Iterator

import xarray as xr

from synchroscope.analysis.maps.contrasts.controls import conclusion_of
from synchroscope.analysis.reference_check import differences
from synchroscope.components.figures.differences import box_of, box_text
from synchroscope.components.figures.seizures.seizure_words import located
from synchroscope.components.statement import Statement
from synchroscope.pages.results import topography
from synchroscope.pages.runtime.context import Context
from synchroscope.workspace.selection import Selection


def _higher(context: Context, result: xr.Dataset) -> str:
    differing, clauses = differences(result["p_corrected"], result["hts_difference"]), []
    for condition, is_a in zip(context.prepared.conditions, (True, False), strict=True):
        if names := [one.channel for one in differing if one.is_higher_in_a == is_a]:
            clauses.append(f"higher in “{condition}” at {located(names, context.layout).rstrip(',')}")
    return ", and ".join(clauses)


def difference_findings(context: Context) -> Iterator[tuple[Statement, Selection]]:
    """With the selection that shows it. A box that the user has dragged changes nothing."""
    selection = context.selection.changed(local="hts", time=None, band=None)
    if len(context.prepared.conditions) < 2:
        yield Statement("not tested", topography.ONE_CONDITION), selection
        return
    result = topography.load_test(context)
    conclusion, in_segments = conclusion_of(result, "hts"), context.plan.over_time
    box, boxed = box_text(box_of(result), in_segments), topography.selection_of(context.at(selection), result)
    if conclusion.state == "shown":
        planned = "" if "searched" in result.attrs else " (planned)"
        yield Statement("shown", f"At {box}{planned}, local synchrony is {_higher(context, result)}."), boxed
    elif conclusion.state == "explained":
        cause = conclusion.reason
        for letter, name in zip("AB", context.prepared.conditions, strict=True):
            if f" in {letter} at " in conclusion.reason:
                cause = cause.replace(f" in {letter} at ", f" in {letter} (“{name}”) at ")
        yield Statement("explained", f"{cause}, which can explain a difference in local synchrony."), boxed
    elif conclusion.state == "not shown":
        tested = box_text(json.loads(result.attrs["searched"]), in_segments) if "searched" in result.attrs else box
        text = f"A difference in local synchrony at {tested} is not shown, {conclusion.reason}."
        yield Statement("not shown", text), selection
    else:
        yield Statement("not tested", f"A difference between A and B is not tested: {conclusion.reason}."), selection
