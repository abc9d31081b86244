"""The course of one or more seizures, aligned on their onsets, and how alike they are."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import rankdata

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.results import record
from synchroscope.analysis.seizures.joining import ALPHA, HELD_WINDOWS, above_chance, find_joining
from synchroscope.analysis.seizures.locking import N_PARTNERS, STEPS_PER_WINDOW, LockingSettings

FEWEST_TO_RANK = 5  # contacts


@dataclass(frozen=True)
class Episode:
    """One seizure, as two results of `contact_locking`. They may come from different recordings."""

    name: str
    baseline: xr.Dataset
    searched: xr.Dataset


def _rank_correlation(first: Array, second: Array) -> float:
    """Spearman's, over the contacts that have both values. NaN if they are few, or all tied."""
    known = np.isfinite(first) & np.isfinite(second)
    if known.sum() < FEWEST_TO_RANK or not (np.ptp(first[known]) and np.ptp(second[known])):
        return np.nan
    return float(np.corrcoef(rankdata(first[known]), rankdata(second[known]))[0, 1])


def _likeness(values: Array) -> Array:
    """(seizure, seizure) from (seizure, channel). The diagonal is NaN."""
    matrix = np.full((len(values), len(values)), np.nan)
    for one, other in combinations(range(len(values)), 2):
        matrix[one, other] = matrix[other, one] = _rank_correlation(values[one], values[other])
    return matrix


def _one_course(episode: Episode, names: list[str]) -> xr.Dataset:
    baseline, searched = (part.sel(channel=names) for part in (episode.baseline, episode.searched))
    joining = find_joining(baseline, searched)
    step, n_before = searched.attrs["window"] / STEPS_PER_WINDOW, baseline.sizes["time"]
    # Wherever the baseline comes from, it is laid just before the searched time.
    time = float(searched["time"][0]) + step * np.arange(-n_before, searched.sizes["time"])
    change = np.vstack([above_chance(baseline), above_chance(searched)]) - joining.level
    needed = np.vstack([np.full((n_before, len(names)), np.nan), joining.needed])
    is_adjacent = all(baseline.attrs[key] == searched.attrs[key] for key in ("preparation", "onset")) and bool(
        np.isclose(baseline["time"][-1], time[n_before - 1])
    )
    variables = {
        "change": (("time", "channel"), change.astype(np.float32)),
        "threshold": (("time", "channel"), needed.astype(np.float32)),
        "baseline_level": ("channel", joining.level),
        "joins": ("channel", joining.time),
        "from_start": ("channel", joining.from_start),
        "onset": searched.attrs["onset"],
        "first": time[0],
        "searched_from": time[n_before],
        "last": time[-1],
        "baseline_is_adjacent": is_adjacent,
    }
    return xr.Dataset(variables, {"time": time, "channel": names})


def _shared_channels(parts: Sequence[xr.Dataset], notes: list[str]) -> list[str]:
    lists = [part["channel"].values.tolist() for part in parts]
    shared = set.intersection(*map(set, lists))
    if len(shared) < max(len(lists[0]) / 2, 2):
        raise InputError("These recordings have too few contacts in common. Choose recordings of one implant.")
    if missing := sorted(set().union(*lists) - shared):
        notes.append(f"Left out, since some recordings lack them: {listing(missing)}.")
    return [name for name in lists[0] if name in shared]


def _source(locking: xr.Dataset) -> dict[str, Any]:
    """How to measure it again."""
    return {"onset": float(locking.attrs["onset"])} | {
        key: json.loads(locking.attrs[key]) for key in ("preparation", "span")
    }


def _usual_joining(joins: Array) -> Array:
    """(channel): the time by which a contact has joined in more than half of the seizures; NaN if it never has."""
    return np.asarray(np.sort(joins, axis=0)[len(joins) // 2])  # NaN sorts last.


def follow_seizures(episodes: Sequence[Episode], averaged: tuple[float, float] | None = None) -> xr.Dataset:
    """Each contact's course in each seizure. Times are in s from the onset.

    ``change`` (seizure, time, channel) is the locking above chance less ``baseline_level``; a contact ``joins`` when
    that stays above ``threshold``. ``mean_change`` is its mean over `averaged`, or else from the onset on. Between
    seizures, ``likeness`` is the rank correlation of ``mean_change``, and ``order_likeness`` that of ``joins``.
    """
    parts = [part for episode in episodes for part in (episode.searched, episode.baseline)]
    if len({part.attrs["band"] for part in parts}) > 1:
        raise InputError("These recordings' sampling rates give different bands. Select a band that all of them hold.")
    notes: list[str] = []
    names, courses, refusals = _shared_channels(parts, notes), {}, []
    for number, episode in enumerate(episodes):
        try:
            courses[number] = _one_course(episode, names)
        except InputError as error:
            refusals.append(error)
            notes.append(f"{episode.name} is left out. {error}")
    if not courses:
        raise refusals[0]
    result = xr.concat(list(courses.values()), "seizure", join="outer")
    result = result.assign_coords(
        seizure=[number + 1 for number in courses], name=("seizure", [episodes[number].name for number in courses])
    )
    averaged = averaged if averaged and result.sel(time=slice(*averaged)).sizes["time"] else None
    with warnings.catch_warnings(action="ignore"):  # Seizures differ in length.
        result["mean_change"] = result["change"].sel(time=slice(*(averaged or (0, None)))).mean("time")
        has_most = 2 * result["change"].count("seizure") > len(courses)
        result["median_change"] = result["change"].median("seizure").where(has_most)
    result["median_joins"] = ("channel", _usual_joining(result["joins"].values))
    result["likeness"] = (("seizure", "other"), _likeness(result["mean_change"].values))
    result["order_likeness"] = (("seizure", "other"), _likeness(result["joins"].values))
    first = parts[0].attrs
    baselines = [json.dumps(_source(episodes[number].baseline)) for number in courses]
    facts = {key: first[key] for key in ("band", "window", "sfreq", "reference", "preparation", "layout")}
    result.attrs = record(
        "seizures",
        LockingSettings.model_validate_json(first["settings"]),
        **facts,
        channels=names,
        notes=notes,
        episodes=[[episode.name, _source(episode.baseline), _source(episode.searched)] for episode in episodes],
        alpha=ALPHA,
        held=HELD_WINDOWS * first["window"],
        n_partners=min(N_PARTNERS, len(names) - 1),
        averaged=list(averaged or ()),
        shares_baseline=int(len(set(baselines)) < len(baselines)),
    )
    return result
