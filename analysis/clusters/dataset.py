"""From the windows' clusters to the result: which beat chance, and which recur."""

import json
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters import agreement, recurring
from synchroscope.analysis.clusters.methods import focal
from synchroscope.analysis.clusters.methods.lags import recurring_lags
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.compute.chunks import Arrays, joined
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures.multivariate import s_of_eigenvalues
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.analysis.results import Attrs, Variables, record
from synchroscope.analysis.stats.significance import exceedance
from synchroscope.analysis.stats.surrogates import generator

_OFTEN_DELAYED = 0.2  # of a group's windows; mixing alone stays below this on the hard benchmark


@dataclass
class Windows:
    starts: Array  # s, of every window, done or not
    seconds: float
    null: Array  # the best cluster's score in each surrogate
    chunks: list[Arrays] = field(default_factory=list)


def _groups(
    label: Array, participation: Array, seconds: float, settings: ClusterSettings
) -> tuple[recurring.Groups, Attrs]:
    """The groups, and the limits that were used for them."""
    n_windows, n_channels = label.shape
    least = settings.min_duration
    distance = recurring.usual_distance(n_channels) if settings.max_distance is None else settings.max_distance
    if settings.method == "focal":
        if least is None:
            least = agreement.usual_least_duration(n_windows, seconds, n_channels, settings.alpha)
        groups = agreement.group_by_agreement(label, participation, seconds, least)
    else:
        if least is None:
            least = recurring.usual_duration(n_windows * seconds)
        groups = recurring.group_bit_strings(label, seconds, distance, least)
    return groups, {"max_distance": distance, "min_duration": least}


def _delayed(done: Arrays, beats_chance: Array, seconds: float, settings: ClusterSettings, over: str) -> Array:
    """(window, channel): the clusters whose lags are too large for chance in one window, or recur in many."""
    is_delayed = done["has_delay"] & beats_chance
    if over == "trials":  # Its windows hold the same trials, so they cannot confirm each other.
        return np.asarray(is_delayed)
    groups, _ = _groups(done["label"] * beats_chance, done["participation"], seconds, settings)
    share = settings.alpha / 2  # The other half is for single windows.
    return np.asarray(is_delayed | recurring_lags(done["phasor"], groups, share, generator(settings.seed, 8)))


def without_delay(groups: recurring.Groups, is_delayed: Array) -> list[str]:
    """The groups that seldom lock with a delay."""
    return [
        letter
        for number, letter in enumerate(groups.letters, 1)
        if is_delayed[groups.index == number].mean() < _OFTEN_DELAYED
    ]


def _advice(done: Arrays, settings: ClusterSettings) -> list[str]:
    if settings.method == "mean-field" and not done["fits"].all():
        share = f"{(~done['fits']).sum()} of {len(done['fits'])} windows"
        return [f"One cluster does not fit {share}. Try the eigenvalue or Markov method."]
    if settings.method == "focal" and settings.max_distance is not None:
        return ["Focal groups come from agreement between windows, so the distance in bits was not used."]
    return []


def as_dataset(windows: Windows, signals: Continuous | Trials, settings: ClusterSettings, over: str) -> xr.Dataset:
    """Test the windows' clusters, find those that recur, and label the result."""
    if not windows.chunks:
        raise InputError("Every window has a flat channel. Mark the flat channels bad.")
    done, names, seconds = joined(windows.chunks), signals.names, windows.seconds
    starts, label, eigenvalue = windows.starts[done["number"]], done["label"], done["eigenvalue"]
    p = exceedance(done["score"], windows.null) if settings.n_surrogates else np.full(label.shape, np.nan)
    significant = p <= settings.alpha if settings.n_surrogates else label > 0
    if settings.method == "focal":
        delayed = _delayed(done, significant, seconds, settings, over)
        # On the scalp, every source reaches many electrodes at once.
        is_conducted = done["like_leakage"] | (json.loads(signals.origin["layout"])["kind"] == "scalp")
        significant &= delayed | ~is_conducted | (not settings.n_surrogates)
    groups, limits = _groups(label * significant, done["participation"], seconds, settings)
    by_channel = ("window", "channel")
    variables: Variables = {
        "label": (by_channel, label),
        "participation": (by_channel, done["participation"]),
        "mean_plv": (by_channel, done["mean_plv"]),
        "plv2": (by_channel, done["plv2"]),
        "p": (by_channel, p.astype(np.float32)),
        "significant": (by_channel, significant),
        "eigenvalue": (("window", "rank"), eigenvalue),
        "s": ("window", s_of_eigenvalues(eigenvalue)),
        "shared": ("window", done["shared"], {"long_name": "shared by all contacts"}),
        "group_index": (by_channel, groups.index),
        "group_members": (("group", "channel"), groups.members),
        "group_stability": (("group", "channel"), groups.stability),
        "group_duration": ("group", groups.seconds, {"units": "s"}),
    }
    variables |= {name: ("window", done[name]) for name in ("cost", "misfit", "fits") if name in done}
    facts = {**signals.facts(), **limits}
    facts["notes"] = [*facts["notes"], *_advice(done, settings)]
    if settings.method == "focal":
        variables["delayed"] = (by_channel, delayed)
        facts["groups_without_delay"] = without_delay(groups, delayed)
    if settings.method == "focal" and settings.phase == "hilbert":
        facts["flattened_band"] = list(focal.usual_band(signals.sfreq, settings.fmin, settings.fmax))
    coords = {
        "window": ("window", starts + seconds / 2, {"units": "s"}),
        "tmin": ("window", starts),
        "tmax": ("window", starts + seconds),
        "channel": names,
        "rank": np.arange(1, len(names) + 1),
        "group": np.array(groups.letters, dtype=str),
    }
    return xr.Dataset(variables, coords, record("clusters", settings, over=over, **facts))
