"""The networks of all of a patient's recordings: when each is present, and what it is tied to."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters import agreement
from synchroscope.analysis.clusters.dataset import without_delay
from synchroscope.analysis.clusters.recurring import Groups
from synchroscope.analysis.patient import matching, ties
from synchroscope.analysis.patient.course import Course, Phase
from synchroscope.analysis.patient.ties import HOUR, HOURS
from synchroscope.analysis.results import Variables
from synchroscope.analysis.stats.significance import SIGNIFICANT

PHASES = ("between", "before", "during")
NIGHT = (22, 6)  # o'clock
_NEAR_HOURS = [hours for hours in range(-12, 13) if hours]
_LIKE_HOURS = (-1, 0, 1)  # around the same time on other days
_FRESH = 4 * HOUR  # after the last seizure, for the next to count as further evidence


class Piece(NamedTuple):
    """The clusters of one recording of a course, or of a part of it."""

    clusters: xr.Dataset
    recording: int
    start: float = 0.0  # of its times, in s of the recording


@dataclass(frozen=True)
class Windows:
    """Of all recordings, in order of time."""

    time: Array  # the centre, on the patient's axis
    seconds: Array
    phase: Array
    seizure: Array
    present: Array  # (window, network)

    def share(self, rows: Array) -> Array:
        """(network): of these windows' time. NaN if there are none."""
        total = self.seconds[rows].sum()
        return np.asarray(self.seconds[rows] @ self.present[rows] / (total or np.nan))

    def within(self, start: float, stop: float) -> Array:
        return np.arange(*np.searchsorted(self.time, [start, stop]))

    def shifted(self, rows: Array, shifts: Iterable[float], phase: Phase) -> list[Array]:
        """The windows of this phase that lie so many s from `rows`, wherever they are at least half as many."""
        margin = self.seconds[rows[0]] / 2
        spans = (self.within(self.time[rows[0]] - margin + s, self.time[rows[-1]] + margin + s) for s in shifts)
        return [other for other in spans if 2 * len(other) >= len(rows) and (self.phase[other] == phase).all()]


def _pooled(results: Sequence[xr.Dataset], name: str, channels: list[str]) -> Array:
    """(window, channel). A channel that a recording lacks is in none of its clusters."""
    return np.vstack([result[name].reindex(channel=channels, fill_value=0).values for result in results])


def _pooled_groups(label: Array, participation: Array, seconds: Array, alpha: float) -> Array:
    """(group, channel): the clusters that recur in these windows, whichever recordings they come from."""
    if not len(label):
        return np.zeros(label.shape, bool)
    usual = float(np.median(seconds))
    least = agreement.usual_least_duration(len(label), usual, label.shape[1], alpha)
    return agreement.group_by_agreement(label, participation, usual, least).members


def _distinct(searches: Sequence[Array]) -> tuple[Array, Array]:
    """From (group, channel) for each search: those unlike any earlier one, and the number of the search of each."""
    members, found_in = searches[0], [0] * len(searches[0])
    for number, found in enumerate(searches[1:], 1):
        new = found[~matching.likeness(found, members).any(axis=1)]
        members, found_in = np.vstack([members, new]), found_in + [number] * len(new)
    return members[: len(ascii_lowercase)], np.array(found_in[: len(ascii_lowercase)], int)


def _leading_seizures(course: Course) -> list[int]:
    """The first of each burst. The later ones meet the networks in the same state."""
    seizures = course.seizures
    return [
        number
        for number, (onset, _, recording) in enumerate(seizures)
        if not number
        or onset - seizures[number - 1][1] > _FRESH
        or not (course.has_clock or recording == seizures[number - 1][2])
    ]


def _units(windows: Windows, course: Course, phase: Phase, hours: Sequence[int]) -> list[Array]:
    """For `ties.against_controls`. The controls lie so many hours from the seizure, and between seizures.

    A seizure without any is compared with the time just before it.
    """
    units = []
    for number in _leading_seizures(course):
        if not len(rows := np.flatnonzero((windows.seizure == number) & (windows.phase == phase))):
            continue
        controls = windows.shifted(rows, HOUR * np.array(hours), Phase.BETWEEN) if course.has_clock else []
        before = np.flatnonzero((windows.seizure == number) & (windows.phase == Phase.BEFORE))[-len(rows) :]
        if not controls and phase == Phase.DURING and len(before):
            rows, controls = rows[: len(before)], [before]
        if controls:
            units.append(np.array([windows.share(one) for one in (rows, *controls)]))
    return units


def ties_of(windows: Windows, course: Course, is_selected: Array, is_common: Array) -> Variables:
    """The p-values, corrected for all that are given. A network that recurs in one recording alone is not tested."""
    n_days = int((course.span[1] - course.span[0]) / HOUR / HOURS) + 1
    like_hours = [HOURS * day + hours for day in range(-n_days, n_days + 1) for hours in _LIKE_HOURS if day]
    tests, at_like_hours = [], []
    for phase in (Phase.BEFORE, Phase.DURING):
        tests.append(ties.against_controls(_units(windows, course, phase, _NEAR_HOURS), is_selected))
        at_like_hours.append(ties.against_controls(_units(windows, course, phase, like_hours), is_selected).p)
    calm = np.isin(windows.phase, [Phase.BETWEEN, Phase.NEAR]) & course.has_clock
    shares = np.zeros((0, len(is_selected)))
    if calm.any() and len(is_selected):
        shares = ties.hourly_shares(course.wall_clock(windows.time[calm]), windows.seconds[calm], windows.present[calm])
    tests.append(ties.against_turned_days(shares))
    at_like_hours.append(tests[-1].p)
    p, least = np.array([test.p for test in tests]), np.where(is_common, [test.least_p for test in tests], 1)
    # A test that could never pass is not made, and so costs the others nothing.
    n_tests = next(n for n in range(1, p.size + 2) if (least * n <= SIGNIFICANT).sum() <= n)
    is_tested = least * n_tests <= SIGNIFICANT
    corrected = np.where(is_tested, np.minimum(p * n_tests, 1), np.nan)
    cases = [~is_tested, corrected > SIGNIFICANT, ~(np.array(at_like_hours) * n_tests <= SIGNIFICANT)]
    return {
        "state": (("tie", "network"), np.select(cases, ["not tested", "not shown", "explained"], "shown")),
        "p_corrected": (("tie", "network"), corrected),
        "n_units": ("tie", np.array([test.n_units for test in tests])),
    }


def _shares(windows: Windows, course: Course) -> Variables:
    n_seizures, n_networks = len(course.seizures), windows.present.shape[1]
    by_seizure = [
        [windows.share((windows.seizure == number) & (windows.phase == phase)) for number in range(n_seizures)]
        for phase in (Phase.BEFORE, Phase.DURING)
    ]
    shares: Array = np.array(by_seizure).reshape(2, n_seizures, n_networks)
    hour = course.wall_clock(windows.time) / HOUR % HOURS
    is_calm = np.isin(windows.phase, [Phase.BETWEEN, Phase.NEAR]) & course.has_clock
    is_night = (hour >= NIGHT[0]) | (hour < NIGHT[1])
    return {
        "share": (("phase", "network"), np.array([windows.share(windows.phase == n) for n in range(len(PHASES))])),
        "phase_seconds": ("phase", np.array([windows.seconds[windows.phase == n].sum() for n in range(len(PHASES))])),
        "before_share": (("seizure", "network"), shares[0]),
        "during_share": (("seizure", "network"), shares[1]),
        "night_share": ("network", windows.share(is_calm & is_night)),
        "day_share": ("network", windows.share(is_calm & ~is_night)),
    }


def find_networks(pieces: Sequence[Piece], course: Course) -> xr.Dataset:
    """Match the clusters of all `pieces`.

    Returns ``members`` (network, channel); ``is_common``, which is false for a network that recurs only in one piece;
    ``present`` (window, network) with each window's ``s``, ``seconds``,
    ``phase_of`` and ``recording``; the shares of time by phase, by seizure, and by night and day; ``between_share``
    (channel), the share of the time between seizures that each spends in a network; and each finding's ``state``
    with its ``p_corrected`` on (tie, network). A tie to seizures is "explained" if it is gone against the same time
    of day. ``window`` is in s of the course.
    """
    results = [piece.clusters for piece in pieces]
    channels = list(dict.fromkeys(name for result in results for name in result["channel"].values.tolist()))
    origin = np.repeat(np.arange(len(results)), [result.sizes["window"] for result in results])
    tmin, tmax, s = (np.concatenate([result[name].values for result in results]) for name in ("tmin", "tmax", "s"))
    starts = np.array([course.starts[piece.recording] + piece.start for piece in pieces])[origin]
    tmin, tmax = tmin + starts, tmax + starts
    order = np.argsort(tmin + tmax, kind="stable")
    label = (_pooled(results, "label", channels) * _pooled(results, "significant", channels))[order]
    origin, tmin, tmax, s = origin[order], tmin[order], tmax[order], s[order]
    recording = np.array([piece.recording for piece in pieces])[origin]
    phase, seizure = course.phases(tmin, tmax, recording)
    alpha = json.loads(results[0].attrs["settings"])["alpha"]
    participation = _pooled(results, "participation", channels)[order]
    # Seizures are a tiny part of a week, so the time during and before them is searched by itself too.
    parts = slice(None), phase == Phase.DURING, phase == Phase.BEFORE
    searches = [_pooled_groups(label[rows], participation[rows], (tmax - tmin)[rows], alpha) for rows in parts]
    own = [result["group_members"].astype(bool).reindex(channel=channels, fill_value=False) for result in results]
    members, found_in = _distinct([*searches, *(groups.values for groups in own)])
    is_seen = np.isin(np.arange(len(members)) + 1, matching.assigned(label, members))  # Others can take its clusters.
    members, found_in = members[is_seen], found_in[is_seen]
    index = matching.assigned(label, members)
    present = np.array([(index == number + 1).any(axis=1) for number in range(len(members))], bool)
    windows = Windows((tmin + tmax) / 2, tmax - tmin, phase, seizure, present.reshape(len(members), len(label)).T)
    between = windows.seconds * (phase == Phase.BETWEEN)
    analysed = between @ np.array([np.isin(channels, result["channel"].values) for result in results])[origin]
    variables: Variables = {
        "members": (("network", "channel"), members),
        "is_common": ("network", found_in < len(parts)),
        "present": (("window", "network"), windows.present),
        "s": ("window", s),
        "seconds": ("window", windows.seconds),
        "phase_of": ("window", phase),
        "recording": ("window", recording),
        "between_share": ("channel", between @ (index > 0) / np.where(analysed > 0, analysed, np.nan)),
        **_shares(windows, course),
        **ties_of(windows, course, is_selected=found_in > 0, is_common=found_in < len(parts)),
    }
    if all("delayed" in result for result in results):
        groups = Groups(members, windows.seconds @ windows.present, index)
        pale = without_delay(groups, _pooled(results, "delayed", channels)[order])
        variables["shares_one_signal"] = ("network", np.isin(groups.letters, pale))
    coords = {
        "window": ("window", windows.time, {"units": "s"}),
        "channel": channels,
        "network": np.array(list(ascii_lowercase[: len(members)]), dtype=str),
        "phase": list(PHASES),
        "tie": ["before", "during", "time of day"],
        "seizure": np.arange(1, len(course.seizures) + 1),
    }
    return xr.Dataset(variables, coords, {"analysis": "networks"})
