"""A result of `clusters` in words. None names a focus, since synchrony alone does not find one."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.errors import counted
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.components import words
from synchroscope.components.figures.clusters.bit_strings import is_focal, kind_of, like_leakage
from synchroscope.components.figures.clusters.groups import members_within
from synchroscope.components.figures.seizures.seizure_words import located, seconds
from synchroscope.components.statement import Statement

Range = tuple[float, float]
_MOSTLY_SHARED = 0.5  # PLV
_MOSTLY_CONDUCTED = 0.5  # of the windows


def _within(result: xr.Dataset, time: Range | None) -> xr.Dataset:
    return result.isel(window=((result["tmax"] > time[0]) & (result["tmin"] < time[1])).values) if time else result


def band_of(record: Mapping[str, Any]) -> Range:
    """The band of a result of `clusters`, from its attributes, with open ends filled in."""
    low, high = json.loads(record.get("flattened_band", "null")) or map(
        json.loads(record["settings"]).get, ("fmin", "fmax")
    )
    return low or 0, high or record["sfreq"] / 2


def _band_words(result: xr.Dataset) -> str:
    return words.span(*band_of(result.attrs), "Hz")


def _without_group(result: xr.Dataset, part: xr.Dataset, layout: Layout) -> Statement:
    windows, band = counted(part.sizes["window"], "window"), _band_words(result)
    if not part.sizes["window"]:
        return Statement("not tested", "Clusters were not tested: no window lies in the selected time. Select another.")
    if result.sizes["window"] < 2:
        return Statement("not tested", "Recurring clusters were not tested: there is one window. Use shorter ones.")
    if like_leakage(part).any(axis=1).mean() > _MOSTLY_CONDUCTED:
        cause = "Volume conduction" if layout.kind == "scalp" else "Leakage between neighbours"
        return Statement("explained", f"{cause} explains the clusters at {band}: none recurs with a delay.")
    return Statement("not shown", f"A recurring cluster is not shown, in {windows} at {band}.")


def cluster_statement(result: xr.Dataset, layout: Layout, time: Range | None) -> tuple[Statement, str]:
    """The commonest recurring cluster of the selected time, with its members then; and its letter, if there is one."""
    part = _within(result, time)
    index, letters = part["group_index"].values, result["group"].values.tolist()
    if not (index > 0).any():
        return _without_group(result, part, layout), ""
    shares = [float((index == number + 1).any(axis=1).mean()) for number in range(len(letters))]
    letter, n_others = letters[int(np.argmax(shares))], int(np.count_nonzero(shares)) - 1
    members = members_within(part, letter, layout.ordered(result["channel"].values.tolist()))
    share = "under 1%" if max(shares) < 0.01 else f"{max(shares):.0%}"
    others = f", and {n_others} more" if n_others else ""
    when = f"{share} of {words.span(*time, 's') if time else 'the time'}"
    verb = kind_of(result, letter) or "lock together"
    text = f"{located(members, layout)} {verb} at {_band_words(result)} for {when} (cluster {letter}{others})."
    return Statement("shown", text), letter


def shared_statement(result: xr.Dataset, time: Range | None) -> tuple[Statement, float] | None:
    """If locking is so general that focal clusters, which leave it out, could hide it. With the time of its peak."""
    if not is_focal(result) or not (shared := _within(result, time)["shared"]).size or shared.max() < _MOSTLY_SHARED:
        return None
    peak = float(shared.idxmax())
    text = f"One signal reaches nearly all channels, most at {seconds(peak)} (PLV {float(shared.max()):.2f})."
    return Statement("explained", text), peak
