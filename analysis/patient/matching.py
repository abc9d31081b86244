"""Networks: clusters matched across a patient's recordings, so that each keeps one letter."""

import json
from collections.abc import Mapping, Sequence
from string import ascii_lowercase

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters import agreement
from synchroscope.analysis.clusters.dataset import without_delay
from synchroscope.analysis.clusters.recurring import Groups

Networks = Mapping[str, Sequence[str]]  # the channels of each letter


def likeness(first: Array, second: Array) -> Array:
    """(first, second), of two (group, channel) masks: Jaccard's index, or 0 if they have too little in common."""
    columns = [agreement.likeness(first.astype(np.float32), first.sum(axis=1), group) for group in second]
    return np.array(columns).reshape(len(second), len(first)).T


def assigned(label: Array, members: Array) -> Array:
    """(window, channel): for each cluster of `label`, the number of the network most like it, from 1, or else 0."""
    windows, clusters = agreement.clusters_of(label)
    home = np.argmax(np.hstack([np.zeros((len(clusters), 1)), likeness(clusters, members)]), axis=1)
    index = np.zeros(label.shape, np.int8)
    rows, channels = np.nonzero(clusters)
    index[windows[rows], channels] = home[rows]
    return index


def _masks(networks: Networks, channels: Sequence[str]) -> Array:
    return np.array([np.isin(channels, names) for names in networks.values()], bool).reshape(-1, len(channels))


def letters_for(members: Array, channels: Sequence[str], earlier: Networks) -> list[str]:
    """For each row of (network, channel): the letter of the earlier network most like it, or else the first free."""
    alike, known = likeness(members, _masks(earlier, channels)), list(earlier)
    letters = [""] * len(members)
    while alike.any():
        row, column = np.unravel_index(alike.argmax(), alike.shape)
        letters[row] = known[column]
        alike[row], alike[:, column] = 0, 0
    free = (letter for letter in ascii_lowercase if letter not in letters)
    return [letter or next(free) for letter in letters]


def with_letters(result: xr.Dataset, networks: Networks) -> xr.Dataset:
    """One recording's focal clusters, grouped by its patient's networks. Its other groups take the letters left."""
    channels = result["channel"].values.tolist()
    members, own = _masks(networks, channels), result["group_members"].values.astype(bool)
    index = assigned(result["label"].values * result["significant"].values, members)
    free = [letter for letter in ascii_lowercase if letter not in networks]
    others = np.flatnonzero(~likeness(own, members).any(axis=1))[: len(free)]
    for number, group in enumerate(others, len(members) + 1):
        index[(result["group_index"].values == group + 1) & (index == 0)] = number
    letters, members = np.array([*networks, *free[: len(others)]]), np.vstack([members, own[others]])
    lengths = (result["tmax"] - result["tmin"]).values
    seconds = np.array([lengths[(index == number + 1).any(axis=1)].sum() for number in range(len(letters))])
    order = np.array([number for number in np.argsort(letters) if seconds[number]], int)
    numbers = np.zeros(len(letters) + 1, np.int8)
    numbers[order + 1] = np.arange(1, len(order) + 1)
    groups = Groups(members[order], seconds[order], numbers[index])
    pale = set(without_delay(groups, result["delayed"].values))
    return (
        result.drop_dims("group")
        .assign_coords(group=letters[order])
        .assign(
            group_index=(("window", "channel"), groups.index),
            group_members=(("group", "channel"), groups.members),
            group_stability=(("group", "channel"), groups.stability),
            group_duration=("group", groups.seconds, {"units": "s"}),
        )
        .assign_attrs(
            groups_without_delay=json.dumps(
                [new for new, old in zip(letters[order].tolist(), groups.letters, strict=True) if old in pale]
            )
        )
    )
