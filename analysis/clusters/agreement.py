"""Recurring groups as the channels that window after window puts together, though no two clusters need be the same."""

import math
from string import ascii_lowercase

import numpy as np
import scipy

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods import focal
from synchroscope.analysis.clusters.recurring import Groups, usual_duration

_LEAST_JACCARD = 0.3  # of a cluster with its group
_MOST_OVERLAP = 1 / 3  # of the smaller of two groups
_SHARE_OF_A_CLIP, _CLIP_SECONDS = 0.2, 12.0
_SIZE_BY_CHANCE = 5  # channels of a false cluster, generously
_FALSE_GROUP_RATE = 0.02  # over all pairs
_MOST_ATTEMPTS = 200


def usual_least_duration(n_windows: int, window_seconds: float, n_channels: int, alpha: float) -> float:
    """The paper's share of a long recording, or more: in a short one, that would let any two windows make a group."""
    total = n_windows * window_seconds
    false_match = alpha * min(_SIZE_BY_CHANCE / n_channels, 1) ** 2  # that a false cluster holds a given pair
    by_chance = float(scipy.stats.binom.isf(_FALSE_GROUP_RATE / math.comb(n_channels, 2), n_windows, false_match))
    beyond_chance = min(by_chance + 1, n_windows) * window_seconds
    return max(usual_duration(total), min(_SHARE_OF_A_CLIP * total, _CLIP_SECONDS), beyond_chance)


def clusters_of(label: Array) -> tuple[Array, Array]:
    """The window of each cluster, and its members as (cluster, channel)."""
    windows, channels = np.nonzero(label)
    stride = label.shape[1] + 1
    keys, rows = np.unique(windows * stride + label[windows, channels], return_inverse=True)
    members = np.zeros((len(keys), label.shape[1]), np.float32)
    members[rows, channels] = 1
    return keys // stride, members


def likeness(clusters: Array, sizes: Array, group: Array) -> Array:
    """(cluster): Jaccard's index with the group, or 0 if they have too little in common."""
    common = clusters @ group.astype(np.float32)
    jaccard = common / (sizes + group.sum() - common)
    is_alike = (common >= 2) & (2 * common > np.minimum(sizes, group.sum())) & (jaccard >= _LEAST_JACCARD)
    return np.asarray(jaccard * is_alike)


def _candidates(clusters: Array, weights: Array, windows: Array, fewest_windows: int) -> list[Array]:
    """Strongest first. Each takes its clusters away, so that a rare group can overlap a common one."""
    sizes, is_left = clusters.sum(axis=1), np.ones(len(clusters), bool)
    agreement = weights.T @ weights  # (channel, channel): the windows spent in one cluster, weighted
    counts = clusters.T @ clusters
    np.fill_diagonal(counts, 0)
    groups: list[Array] = []
    for _ in range(_MOST_ATTEMPTS):
        # Members need not meet in every window of their group, but some pair must in half.
        if 2 * counts.max() < fewest_windows or len(groups) == len(ascii_lowercase):
            break
        core = focal.cores(agreement * (counts > 0), most=1) == 0
        is_matched = is_left & (likeness(clusters, sizes, core) > 0)
        is_new = all((core & other).sum() <= _MOST_OVERLAP * min(core.sum(), other.sum()) for other in groups)
        if is_new and len(np.unique(windows[is_matched])) >= fewest_windows:
            groups.append(core)
        agreement -= weights[is_matched].T @ weights[is_matched]
        counts -= clusters[is_matched].T @ clusters[is_matched]
        counts[np.ix_(core, core)] *= is_matched.any()  # Or the same core would come up again.
        is_left &= ~is_matched
    return groups


def group_by_agreement(label: Array, participation: Array, window_seconds: float, least_seconds: float) -> Groups:
    """Find the groups in two (window, channel) arrays. `label` is 0 outside the clusters that count."""
    windows, clusters = clusters_of(label)
    weights = clusters * np.sqrt(participation[windows], dtype=float)  # The fringe of a cluster counts for less.
    fewest_windows = max(int(np.ceil(least_seconds / window_seconds - 1e-9)), 2)  # What is seen once does not recur.
    members = np.array(_candidates(clusters, weights, windows, fewest_windows), bool).reshape(-1, label.shape[1])
    sizes = clusters.sum(axis=1)
    while True:  # Give each cluster to the group most like it, drop the groups left too rare, and sort the rest.
        by_group = [np.zeros(len(clusters)), *(likeness(clusters, sizes, group) for group in members)]
        home = np.argmax(by_group, axis=0)  # (cluster): 1 for the first group, 0 for none
        counts = np.array([len(np.unique(windows[home == number + 1])) for number in range(len(members))], int)
        order = np.lexsort((-members.sum(axis=1), -counts))
        order = order[counts[order] >= fewest_windows]
        if np.array_equal(order, np.arange(len(members))):
            break
        members = members[order]
    index = np.zeros(label.shape, np.int8)
    rows, channels = np.nonzero(clusters)
    index[windows[rows], channels] = home[rows]
    return Groups(members, counts * window_seconds, index)
