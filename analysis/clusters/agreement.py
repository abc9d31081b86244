"""Recurring groups as the channels that window after window puts together, though no two clusters need be the same."""

from string import ascii_lowercase

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters import focal
from synchroscope.analysis.clusters.recurring import Groups, usual_duration

_LEAST_JACCARD = 0.3  # of a cluster with its group
_LEAST_STABILITY = 0.5
_SHARE_OF_A_CLIP, _CLIP_SECONDS = 0.15, 20.0
_MOST_ATTEMPTS = 200
_MOST_STEPS = 10


def usual_least_duration(total_seconds: float) -> float:
    """The paper's share of a long recording is less than one window of a short one, which would let anything recur."""
    return max(usual_duration(total_seconds), min(_SHARE_OF_A_CLIP * total_seconds, _CLIP_SECONDS))


def _clusters_of(label: Array) -> tuple[Array, Array]:
    """The window of each cluster, and its members as (cluster, channel)."""
    windows, channels = np.nonzero(label)
    stride = label.shape[1] + 1
    keys, rows = np.unique(windows * stride + label[windows, channels], return_inverse=True)
    members = np.zeros((len(keys), label.shape[1]), np.float32)
    members[rows, channels] = 1
    return keys // stride, members


def _likeness(clusters: Array, sizes: Array, group: Array) -> Array:
    """(cluster): Jaccard's index with the group, or 0 if they have too little in common."""
    common = clusters @ group.astype(np.float32)
    jaccard = common / (sizes + group.sum() - common)
    is_alike = (common >= 2) & (2 * common > np.minimum(sizes, group.sum())) & (jaccard >= _LEAST_JACCARD)
    return np.asarray(jaccard * is_alike)


def _consensus(clusters: Array, sizes: Array, windows: Array, group: Array) -> tuple[Array, Array]:
    """Settle on the channels that are in half or more of the windows that show the group; and on its clusters."""
    for _ in range(_MOST_STEPS):
        is_matched = _likeness(clusters, sizes, group) > 0
        stability = clusters[is_matched].sum(axis=0) / max(len(np.unique(windows[is_matched])), 1)
        if np.array_equal(stable := stability >= _LEAST_STABILITY, group) or stable.sum() < 2:
            break
        group = stable
    return group, _likeness(clusters, sizes, group) > 0


def _candidates(clusters: Array, windows: Array, fewest_windows: int) -> list[Array]:
    """Commonest first. Each takes its clusters away, so that a rare group can overlap a common one."""
    sizes, together = clusters.sum(axis=1), clusters.T @ clusters  # (channel, channel): windows in one cluster
    groups: list[Array] = []
    for _ in range(_MOST_ATTEMPTS):
        np.fill_diagonal(together, 0)
        if together.max() < fewest_windows or len(groups) == len(ascii_lowercase):
            break
        core = focal.cores(together * (together >= fewest_windows), 1) == 0
        group, is_matched = _consensus(clusters, sizes, windows, core)
        is_new = all(2 * (group & other).sum() <= min(group.sum(), other.sum()) for other in groups)
        if is_new and len(np.unique(windows[is_matched])) >= fewest_windows:
            groups.append(group)
        together -= clusters[is_matched].T @ clusters[is_matched]
        together[np.ix_(core, core)] *= is_matched.any()  # Or the same core would come up again.
        clusters, sizes, windows = clusters[~is_matched], sizes[~is_matched], windows[~is_matched]
    return groups


def group_by_agreement(label: Array, window_seconds: float, least_seconds: float) -> Groups:
    """From (window, channel), with 0 outside the clusters that count."""
    windows, clusters = _clusters_of(label)
    fewest_windows = max(int(np.ceil(least_seconds / window_seconds - 1e-9)), 2)  # What is seen once does not recur.
    members = np.array(_candidates(clusters, windows, fewest_windows), bool).reshape(-1, label.shape[1])
    sizes = clusters.sum(axis=1)
    while True:
        likeness = [np.zeros(len(clusters)), *(_likeness(clusters, sizes, group) for group in members)]
        home = np.argmax(likeness, axis=0)  # (cluster): 1 for the first group, 0 for none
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
