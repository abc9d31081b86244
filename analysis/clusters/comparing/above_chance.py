"""The values that a comparison of clusters swaps: of each recording or block, with chance taken out."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.comparing.by_band import by_window
from synchroscope.analysis.compute.chunks import Arrays


def has_next(result: xr.Dataset) -> Array:
    """(window): whether the window that follows without a gap is in the result too."""
    starts, stops = result["tmin"].values, result["tmax"].values
    return np.append(np.abs(starts[1:] - stops[:-1]) < 1e-6, False)


def time_in_clusters(result: xr.Dataset) -> xr.DataArray:
    """(window, channel): whether the channel is in a cluster that beats chance."""
    return (result["significant"] & (result["label"] > 0)).astype(float)


def has_chance(result: xr.Dataset) -> Array:
    """(window): whether its chance level is known, from windows that are all in the result."""
    return np.asarray(np.isfinite(result["s_chance"].values) & (has_next(result) | (result.attrs["over"] == "trials")))


def _mean(values: Array) -> Array:
    with warnings.catch_warnings(action="ignore"):  # A block without a measured window has no mean.
        return np.asarray(np.nanmean(values, axis=0, dtype=float))


@dataclass(frozen=True)
class WindowValues:
    """One result of `clusters`, as (window, column) by quantity. NaN where a window was not measured."""

    values: Arrays
    chance: Arrays  # of the quantities that are taken above chance

    @classmethod
    def of(cls, result: xr.Dataset, names: Sequence[str], above_chance: bool) -> Self:
        """Take these channels' values from a result of `clusters`."""
        result = result.sel(channel=list(names))
        mean_plv, s = result["mean_plv"].values, result["s"].values[:, None]
        values = {"mean_plv": mean_plv, "s": s, "share": time_in_clusters(result).values}
        if not above_chance:
            return cls(values, {})
        known = has_chance(result)[:, None]
        plv2 = result["plv2"].values
        chance = {
            "mean_plv": np.where(known, result["plv2_chance"].values, np.nan),
            "s": np.where(known, result["s_chance"].values[:, None], np.nan),
        }
        values |= {
            "mean_plv": plv2,  # Chance and coupling add up in the square.
            "s": np.where(np.isfinite(plv2[:, :1]), s, np.nan),
            "mean_plv_raw": mean_plv,
            "s_raw": s,
            "chance": np.sqrt(chance["mean_plv"]),
        }
        values |= {name: np.where(known, column, np.nan) for name, column in by_window(result).items()}
        return cls(values | ({"power": result["power"].values} if "power" in result else {}), chance)

    def means(self, windows: slice = slice(None)) -> Arrays:
        """Average each quantity into (column). Above chance, x becomes (x − chance)/(1 − chance)."""
        means = {name: _mean(values[windows]) for name, values in self.values.items()}
        for name, chance in self.chance.items():
            room = np.maximum(1 - _mean(chance), 0.01)  # Of the whole period: a block's would be noisy.
            means[name] = (means[name] - _mean(chance[windows])) / room
        return means


def gathered(units: Sequence[Arrays]) -> Arrays:
    """Stack each quantity as (unit, column), over the units in which everything was measured."""
    names = [name for name in units[0] if all(name in unit for unit in units)]
    complete = [all(np.isfinite(unit[name]).all() for name in names) for unit in units]
    return {name: np.array([unit[name] for unit in units])[complete] for name in names}
