"""What every picture of a difference shares: which way it is taken, and its colour scale."""

import json
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import listing
from synchroscope.analysis.stats.significance import SIGNIFICANT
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


def diverging_colours(values: Array | xr.DataArray, centre: float = 0) -> dict[str, Any]:
    reach = float(np.fmax.reduce(np.abs(np.ravel(values) - centre), initial=SMALLEST_REACH))
    return {"colorscale": plots.DIVERGING, "zmin": centre - reach, "zmax": centre + reach}


def shared_colours(sides: Array) -> dict[str, Any]:
    """One scale for both sides, wide enough that they look alike if they are."""
    low, high = float(np.nanmin(sides)), float(np.nanmax(sides))
    return {"colorscale": plots.MAGNITUDE, "zmin": low, "zmax": max(high, low + SMALLEST_REACH)}
