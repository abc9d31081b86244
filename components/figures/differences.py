"""What every picture of a difference shares: which way it is taken, its colour scale, and its words."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import listing
from synchroscope.analysis.maps.contrasts.controls import conclusion_of
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.analysis.stats.significance import SIGNIFICANT
from synchroscope.components import words
from synchroscope.components.figures import plots

Values = TypeVar("Values", Array, xr.DataArray)
SMALLEST_REACH = 0.1  # of a colour scale, so that a difference which is nothing but noise stays pale


@dataclass(frozen=True)
class Direction:
    sign: int  # of the result's difference, which is always A − B
    label: str

    def of(self, difference: Values) -> Values:
        return difference * self.sign


A_MINUS_B, B_MINUS_A = Direction(1, "A − B"), Direction(-1, "B − A")


def _places_in_time(result: xr.Dataset) -> list[list[float]]:
    """The windows or segments of each side, if both are periods of one recording."""
    if result.attrs["analysis"] == "compare":
        parts = json.loads(result.attrs["parts"])
        is_one = len(parts) == 2 and parts[0]["record"]["preparation"] == parts[1]["record"]["preparation"]
        return [part["windows"] for part in parts] if is_one and parts[0]["record"]["over"] == "time" else []
    inputs = json.loads(result.attrs.get("inputs", "[]"))
    is_one = len(inputs) == 2 and inputs[0]["preparation"] == inputs[1]["preparation"]
    in_segments = is_one and any("segment" in step for step in inputs[0]["preparation"])
    return [side["trials"] for side in inputs] if in_segments else []


def direction_of(result: xr.Dataset) -> Direction:
    """Of two periods, the later less the earlier, so that an increase is red."""
    places = _places_in_time(result)
    return B_MINUS_A if places and np.mean(places[1]) > np.mean(places[0]) else A_MINUS_B


def where_higher(difference: xr.DataArray, p_corrected: xr.DataArray, most: int) -> str:
    """As "higher in A at Fz, Cz", from A − B on (channel), largest first. Empty if nothing is significant."""
    significant = difference[p_corrected.values <= SIGNIFICANT]
    significant = significant[np.argsort(-np.abs(significant.values), kind="stable")]
    sides = {"A": significant[significant > 0], "B": significant[significant < 0]}
    clauses = [
        f"higher in {letter} at {listing(map(str, side['channel'].values), most)}"
        for letter, side in sides.items()
        if len(side)
    ]
    return "; and ".join(clauses)


def outcome(result: xr.Dataset, measure: str, shown: str) -> str:
    """What the test of a difference concludes. `shown` is the sentence for a difference that passed it."""
    conclusion = conclusion_of(result, measure)
    if conclusion.state == "shown":
        return f"{shown} {conclusion.reason}, which can explain the rest." if conclusion.reason else shown
    if conclusion.state == "explained":
        return f"{conclusion.reason}, which can explain the difference in {MEASURES[measure].label}."
    if conclusion.state == "not shown":
        return f"A difference in {MEASURES[measure].label} is not shown, {conclusion.reason}."
    return f"Not tested: {conclusion.reason}."


def local_outcome(result: xr.Dataset, measure: str, p_corrected: xr.DataArray, most: int) -> str:
    """`outcome` of a test at each electrode, naming at `most` so many on each side."""
    where = where_higher(result[f"{measure}_difference"], p_corrected, most)
    return outcome(result, measure, f"{measure.upper()} is {where}.")


def box_text(box: Sequence[float], in_segments: bool) -> str:
    """From fmin, fmax, tmin and tmax. Time within a segment means nothing."""
    band = words.span(round(box[0], 0 if box[0] > 10 else 1), round(box[1], 0 if box[1] > 10 else 1), "Hz")
    return band if in_segments else f"{band}, {words.span(box[2], box[3], 's')}"


def box_of(result: xr.Dataset) -> list[float]:
    return [float(result.attrs[end]) for end in ("fmin", "fmax", "tmin", "tmax")]


def scope_text(result: xr.Dataset) -> str:
    """Which box a topography has tested, and how it came to it."""
    in_segments = bool(result.attrs["in_segments"])
    if "searched" not in result.attrs:
        return f"Planned box: {box_text(box_of(result), in_segments)}."
    searched, others = (json.loads(result.attrs[name]) for name in ("searched", "other_boxes"))
    text = f"Searched: {box_text(searched, in_segments)}."
    if searched != box_of(result):
        text += f" Found: {box_text(box_of(result), in_segments)}."
    return " ".join([text, *(f"Also: {box_text(box, in_segments)}." for box in others)])


def diverging_colours(values: Array | xr.DataArray, centre: float = 0) -> dict[str, Any]:
    reach = float(np.fmax.reduce(np.abs(np.ravel(values) - centre), initial=SMALLEST_REACH))
    return {"colorscale": plots.DIVERGING, "zmin": centre - reach, "zmax": centre + reach}


def shared_colours(sides: Array) -> dict[str, Any]:
    """One scale for both sides, wide enough that they look alike if they are."""
    low, high = float(np.nanmin(sides)), float(np.nanmax(sides))
    return {"colorscale": plots.MAGNITUDE, "zmin": low, "zmax": max(high, low + SMALLEST_REACH)}
