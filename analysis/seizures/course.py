"""The course of one or more seizures, aligned on their onsets, and how alike they are."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import scipy
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.results import Variables, record
from synchroscope.analysis.seizures.changes import ALPHA, HOLDS, KINDS, Kind, find_change
from synchroscope.analysis.seizures.locking import N_PARTNERS, STEPS_PER_SECOND, LockingSettings

FEWEST_TO_RANK = 5  # contacts
TOGETHER = 1.0  # s; contacts that change within one window of the earliest count as the first
_BY_KIND = (
    *("joins", "first_band", "from_start", "change", "threshold", "baseline_level"),
    *("mean_change", "median_change", "median_joins", "likeness", "order_likeness"),
)


@dataclass(frozen=True)
class Episode:
    """One seizure, as two results of `contact_locking`. They may come from different recordings."""

    name: str
    baseline: xr.Dataset
    searched: xr.Dataset
    end: float | None = None  # as marked, in s of the recording


def _rank_correlation(first: Array, second: Array) -> float:
    """Spearman's, over the contacts that have both values. NaN if they are few, or all tied."""
    known = np.isfinite(first) & np.isfinite(second)
    if known.sum() < FEWEST_TO_RANK or not (np.ptp(first[known]) and np.ptp(second[known])):
        return np.nan
    return float(np.corrcoef(scipy.stats.rankdata(first[known]), scipy.stats.rankdata(second[known]))[0, 1])


def _likeness(values: Array) -> Array:
    """(seizure, seizure) from (seizure, channel). The diagonal is NaN."""
    matrix = np.full((len(values), len(values)), np.nan)
    for one, other in combinations(range(len(values)), 2):
        matrix[one, other] = matrix[other, one] = _rank_correlation(values[one], values[other])
    return matrix


def variable_of(kind: Kind, name: str) -> str:
    """The result's name for one kind's variable, given its name for joining: ``change`` gives ``leaves_change``."""
    if name.endswith("joins"):
        return name.replace("joins", kind)
    return name if kind == "joins" else f"{kind}_{name}"


def kinds_in(result: xr.Dataset) -> list[Kind]:
    """A result of release 0.1 has joining only."""
    return [kind for kind in KINDS if kind in result]


def among_first(result: xr.Dataset) -> xr.DataArray:
    """(seizure, channel): whether the contact is among the first to become active or join. Never in a late clip."""
    times = result[[kind for kind in kinds_in(result) if kind != "leaves"]].to_dataarray().min("variable")
    return (times <= times.min("channel") + TOGETHER) & ~result["under_way"]


def earlier_onset(course: xr.Dataset) -> float | None:
    """For one seizure: when in its recording the first contact changes, if that is a window or more before the mark."""
    first = float(course[kinds_in(course)].to_dataarray().fillna(np.inf).min())
    return float(course["onset"]) + first if first <= -TOGETHER and not course["under_way"] else None


def of_kind(result: xr.Dataset, kind: Kind) -> xr.Dataset:
    """The result with one kind's variables under the names that those of joining have, and the attribute ``kind``.

    The times of joining are kept as ``locks_at``.
    """
    stored = result.variables  # without coordinates, whose aligning would take most of a click
    own = {name: stored[variable_of(kind, name)] for name in _BY_KIND if variable_of(kind, name) in stored}
    return result.assign(own | {"locks_at": stored["joins"]}).assign_attrs(kind=kind)


def _one_course(episode: Episode, names: list[str]) -> xr.Dataset:
    baseline, searched = (part.sel(channel=names) for part in (episode.baseline, episode.searched))
    n_before = baseline.sizes["time"]
    # Wherever the baseline comes from, it is laid just before the searched time.
    time = float(searched["time"][0]) + np.arange(-n_before, searched.sizes["time"]) / STEPS_PER_SECOND
    is_same = all(baseline.attrs[key] == searched.attrs[key] for key in ("preparation", "onset"))
    is_adjacent = is_same and bool(np.isclose(baseline["time"][-1], time[n_before - 1]))
    variables: Variables = {"first": time[0], "searched_from": time[n_before], "last": time[-1]}
    changes = {kind: find_change(baseline, searched, kind, is_adjacent) for kind in KINDS}
    for kind, change in changes.items():
        own = {
            "change": (("time", "channel"), change.course.astype(np.float32)),
            "threshold": (("time", "channel"), change.needed.astype(np.float32)),
            "baseline_level": ("channel", change.level),
            "joins": ("channel", change.time),
            "first_band": ("channel", change.band.astype(object)),
            "from_start": ("channel", change.from_start),
        }
        variables |= {variable_of(kind, name): value for name, value in own.items()}
    variables["baseline_is_adjacent"] = is_adjacent
    # Without the signal that leads up to it, nothing tells which of those contacts came first.
    variables["under_way"] = not is_adjacent and any(change.from_start.any() for change in changes.values())
    edges = {"onset": float(searched.attrs["onset"]), "end": np.nan if episode.end is None else episode.end}
    return xr.Dataset(variables, {"time": time, "channel": names, **edges})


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


def _usual_time(times: Array) -> Array:
    """(channel): the time by which a contact has changed in more than half of the seizures; NaN if it never has."""
    return np.asarray(np.sort(times, axis=0)[len(times) // 2])  # NaN sorts last.


def _over_seizures(result: xr.Dataset, averaged: tuple[float, float] | None) -> Variables:
    """The means, medians and likenesses of a result of `of_kind`."""
    change, pairs = result["change"], ("seizure", "other")
    with warnings.catch_warnings(action="ignore"):  # Seizures differ in length.
        mean = change.sel(time=slice(*(averaged or (0, None)))).mean("time")
        median = change.median("seizure").where(2 * change.count("seizure") > result.sizes["seizure"])
    times = result["joins"].where(~result["under_way"]).values
    timed = times[~result["under_way"].values]
    return {
        "mean_change": mean,
        "median_change": median,
        "median_joins": ("channel", _usual_time(timed if len(timed) else times)),
        "likeness": (pairs, _likeness(mean.values)),
        "order_likeness": (pairs, _likeness(times)),
    }


def follow_seizures(episodes: Sequence[Episode], averaged: tuple[float, float] | None = None) -> xr.Dataset:
    """Find when each contact becomes active, joins and leaves in each seizure.

    ``docs/methods/seizures.md`` lists the variables.
    Times are in s from the onset. The mean changes are over `averaged`, or else from the onset on.
    """
    parts = [part for episode in episodes for part in (episode.searched, episode.baseline)]
    if len({tuple(part["band"].values) for part in parts}) > 1:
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
    result = xr.concat(list(courses.values()), "seizure", coords=["onset", "end"], join="outer")
    result = result.assign_coords(
        seizure=[number + 1 for number in courses], name=("seizure", [episodes[number].name for number in courses])
    )
    averaged = averaged if averaged and result.sel(time=slice(*averaged)).sizes["time"] else None
    for kind in KINDS:
        summaries = _over_seizures(of_kind(result, kind), averaged)
        result = result.assign({variable_of(kind, name): value for name, value in summaries.items()})
    first = parts[0].attrs
    baselines = [json.dumps(_source(episodes[number].baseline)) for number in courses]
    facts = {key: first[key] for key in ("bands", "sfreq", "reference", "preparation", "layout")}
    result.attrs = record(
        "seizures",
        LockingSettings.model_validate_json(first["settings"]),
        **facts,
        channels=names,
        notes=notes,
        episodes=[
            [episode.name, _source(episode.baseline), _source(episode.searched) | {"end": episode.end}]
            for episode in episodes
        ],
        alpha=ALPHA,
        holds=list(HOLDS),
        n_partners=min(N_PARTNERS, len(names) - 1),
        averaged=list(averaged or ()),
        shares_baseline=int(len(set(baselines)) < len(baselines)),
    )
    return result
