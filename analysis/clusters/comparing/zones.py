"""How far groups of channels overlap with the zones that a clinician has marked, and whether chance explains it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.comparing.patches import Geometry, like_patches
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.regions.zones import ZONES, read_zones

__all__ = ["ZONES", "Overlap", "channels_in", "overlaps", "read_zones"]

_PATCHES = 999


def channels_in(zone: Collection[str], channels: Sequence[str]) -> list[str]:
    """A bipolar channel is in a zone if either of its contacts is."""
    return [name for name in channels if name in zone or any(part in zone for part in name.split("-"))]


@dataclass
class Overlap:
    shared: int
    expected: float  # the mean for patches like the group
    p: float  # of such a patch sharing at least as many
    p_corrected: float  # of any group doing as well with any zone


def _shares_reaching(shared: Array) -> Array:
    """Find for each (patch, zone) the share of the patches with at least as many channels in that zone."""
    tails = [np.cumsum(np.bincount(counts)[::-1])[::-1][counts] for counts in shared.T]
    return np.asarray(np.column_stack(tails) / len(shared))


def overlaps(
    groups: Mapping[str, Collection[str]], zones: Mapping[str, Collection[str]], layout: Layout, channels: Sequence[str]
) -> dict[tuple[str, str], Overlap]:
    """Test each group's overlap with each zone. Patches lie only on `channels`, those that were analysed.

    The correction is by the least p (Westfall & Young), so zones that nearly coincide count nearly as one.
    """
    if not groups or not zones:
        return {}
    channels = layout.ordered(channels)
    geometry = Geometry.of(layout, channels)
    in_zone = np.column_stack([np.isin(channels, channels_in(contacts, channels)) for contacts in zones.values()])
    shared, p = {}, {}  # (patch, zone) each; the first patch is the group itself
    for letter, members in groups.items():
        is_member = np.isin(channels, list(members))
        patches = like_patches(geometry, np.flatnonzero(is_member), _PATCHES, np.random.default_rng(0))
        shared[letter] = (np.vstack([is_member, patches]).astype(np.float32) @ in_zone).astype(int)
        p[letter] = _shares_reaching(shared[letter])
    least_p = np.array([by_zone.min(axis=1) for by_zone in p.values()])  # (group, patch)

    def corrected(level: float) -> float:
        # Groups are moved independently, which errs on the safe side for those that share contacts.
        return float(1 - np.prod((least_p > level).mean(axis=1)))

    return {
        (letter, zone): Overlap(
            shared=int(shared[letter][0, column]),
            expected=float(shared[letter][1:, column].mean()),
            p=float(p[letter][0, column]),
            p_corrected=corrected(p[letter][0, column]),
        )
        for letter in groups
        for column, zone in enumerate(zones)
    }
