"""Clusters that keep coming back, as groups of similar bit strings (Bialonski & Lehnertz 2006, §III B)."""

from dataclasses import dataclass
from string import ascii_lowercase

import numpy as np

from synchroscope.analysis.arrays import Array

STRONGEST = 3  # clusters of each window that become bit strings
_PAPER_SECONDS, _PAPER_RECORDING = 360.0, 39 * 3600.0
_PAPER_BITS, _PAPER_CHANNELS = 3, 32
_MOST_SEEDS = 2000


def member_stability(is_in_group: Array) -> Array:
    """Find each channel's share of the windows that show a group, from its mask (window, channel)."""
    return np.asarray(is_in_group.sum(axis=0) / max(is_in_group.any(axis=1).sum(), 1))


@dataclass
class Groups:
    members: Array  # bool (group, channel): the commonest bit string of each, or the channels that windows agree on
    seconds: Array  # (group), descending
    index: Array  # (window, channel): 1 for the first group; 0 for none

    @property
    def stability(self) -> Array:
        """Each channel's `member_stability`, as (group, channel)."""
        rows = [member_stability(self.index == number + 1) for number in range(len(self.members))]
        return np.array(rows, np.float32).reshape(self.members.shape)

    @property
    def letters(self) -> list[str]:
        return list(ascii_lowercase[: len(self.seconds)])


def usual_distance(n_channels: int) -> int:
    """The paper's 3 bits in 32, and more for a larger implant."""
    return max(round(_PAPER_BITS * n_channels / _PAPER_CHANNELS), _PAPER_BITS)


def usual_duration(total_seconds: float) -> float:
    """The paper's 6 minutes in 39 hours, scaled down for a shorter recording."""
    return _PAPER_SECONDS * min(total_seconds / _PAPER_RECORDING, 1)


def group_bit_strings(label: Array, window_seconds: float, distance: int, least_seconds: float) -> Groups:
    """Group the clusters of `label` (window, channel). Strings seen for `least_seconds` start groups.

    A group takes all the strings within `distance` bits.
    """
    strings = label[:, None, :] == np.arange(1, STRONGEST + 1)[:, None]  # (window, rank, channel)
    sizes = strings.sum(axis=2)
    windows, ranks = np.nonzero((sizes > 1) & (sizes < label.shape[1]))
    distinct, string_of, counts = np.unique(strings[windows, ranks], axis=0, return_inverse=True, return_counts=True)
    seeds = np.argsort(-counts, kind="stable")[:_MOST_SEEDS]
    seeds = seeds[counts[seeds] * window_seconds >= least_seconds - 1e-9]
    bits, size = distinct.astype(np.float32), distinct.sum(axis=1)

    def similar(seed: int) -> Array:
        shared = bits @ bits[seed]
        hamming_distance = size + size[seed] - 2 * shared
        # Small strings can lie within the distance and yet have little in common.
        shares_most = 2 * shared > np.minimum(size, size[seed])
        return np.asarray((hamming_distance <= distance) & shares_most)

    support = np.array([counts[similar(seed)].sum() for seed in seeds])
    founder_of = np.full(len(distinct), -1)
    for seed in seeds[np.lexsort((-size[seeds], -support, -counts[seeds]))]:
        if founder_of[seed] < 0:
            founder_of[similar(seed) & (founder_of < 0)] = seed
    founders = np.unique(founder_of[founder_of >= 0])
    seconds = np.array([len(np.unique(windows[founder_of[string_of] == seed])) * window_seconds for seed in founders])
    order = np.lexsort((-size[founders], -seconds))[: len(ascii_lowercase)]
    order = order[seconds[order] > window_seconds]  # What is seen once does not recur.
    index = np.zeros(label.shape, np.int8)
    for number, seed in enumerate(founders[order], 1):
        for at in np.flatnonzero(founder_of[string_of] == seed):
            index[windows[at], distinct[string_of[at]]] = number
    return Groups(distinct[founders[order]], seconds[order], index)
