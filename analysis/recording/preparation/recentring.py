"""Taking loud contacts back out of the average reference.

The mean holds a share of every strong rhythm, so each other contact gets its mirror image, and seems to lock with it.
Any weighted mean of the contacts removes the reference electrode just as well. Here the loud ones count for little.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.preparation.weights import averaged_pools
from synchroscope.analysis.recording.signals import Signals

_ROUNDS = 3
_LINE_RATE = 125.0  # Hz; the changes between samples this far apart weight the frequencies about evenly
Power = Callable[[Array], Array]  # from values to their power, with the same axes, some of them of length 1


class _Rows(NamedTuple):
    channels: Array | slice
    contacts: Array | slice  # those of the channels that the mean was made of
    n_absent: int  # further contacts in the mean, which were not picked
    spare: tuple[int, ...] = ()  # channels that were kept out of the mean, since they grow loud at some time


def _as_index(rows: Array) -> Array | slice:
    """Give an unbroken run of rows as a slice, which copies nothing."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows


def _median(levels: Array) -> Array:
    """Take the median of (…, channel, column) over the channels. Sorting rows is several times quicker than NumPy's."""
    ordered, count = np.sort(np.ascontiguousarray(levels.mT)), levels.shape[-2]
    return np.asarray((ordered[..., (count - 1) // 2] + ordered[..., count // 2])[..., None, :] / 2)


def _weighted_sum(weights: Array, values: Array) -> Array:
    """Sum (…, channel, column) over the channels. With one weight for each, a product is several times quicker."""
    return np.asarray(weights.mT @ values if weights.shape[-1] == 1 else (weights * values).sum(-2, keepdims=True))


def _variance(values: Array) -> Array:
    """Take it along the last axis, without the copies that NumPy's makes."""
    return np.asarray(np.vecdot(values, values) / values.shape[-1] - values.mean(axis=-1) ** 2)[..., None]


def _weights(values: Array, n_spare: int, n_absent: int, power: Power) -> Array:
    """Weight the contacts that are present, of which the last `n_spare` were not in the mean.

    Those in the mean add up to 0, so the absent ones' sum is known too.
    """
    n_averaged = values.shape[-2] - n_spare
    is_averaged = (np.arange(values.shape[-2]) < n_averaged).astype(np.float32)[:, None]
    if n_absent > n_averaged:
        return np.asarray(-is_averaged / n_absent)
    centre: Array | int = 0
    for _ in range(_ROUNDS):
        levels = power(values - centre).clip(1e-36)
        typical = _median(levels[..., :n_averaged, :])
        if n_spare:  # While they are quiet, a loud patch can be most of the mean and yet few of all.
            typical = np.minimum(typical, _median(levels))
        trust = np.minimum(typical / levels, 1) ** 2
        weights = (trust - is_averaged if n_absent else trust) / (trust.sum(axis=-2, keepdims=True) + n_absent)
        centre = _weighted_sum(weights, values)
    return np.asarray(weights)


@dataclass(frozen=True)
class Recentring:
    pools: list[_Rows]  # none unless the reference is the average

    @classmethod
    def of(cls, signals: Signals, sample: Array, names: list[str] | None = None) -> Self:
        """For values whose channels are in the order of `names`, by default that of the signals."""
        pools = []
        for pool in averaged_pools(signals, sample):
            channels, contacts = (
                np.flatnonzero(np.isin(names or signals.names, side)) for side in (pool["channels"], pool["contacts"])
            )
            if len(contacts):
                n_absent, spare = len(pool["contacts"]) - len(contacts), np.setdiff1d(channels, contacts).tolist()
                pools.append(_Rows(_as_index(channels), _as_index(contacts), n_absent, tuple(spare)))
        return cls(pools)

    @classmethod
    def of_all(cls, n_channels: int) -> Self:
        """For channels that still have the reference that they were recorded with."""
        return cls([_Rows(slice(n_channels), slice(n_channels), 0)])

    def __call__(self, values: Array, power: Power, judged: Callable[[Array], Array] = np.asarray) -> Array:
        """Recentre a copy of (…, channel, column). The weights come from the power of `judged(values)`."""
        recentred = values.copy() if self.pools else values
        for channels, contacts, n_absent, spare in self.pools:
            own = values[..., np.r_[np.arange(values.shape[-2])[contacts], spare] if spare else contacts, :]
            recentred[..., channels, :] -= _weighted_sum(_weights(judged(own), len(spare), n_absent, power), own)
        return recentred

    def broadband(self, data: Array, sfreq: float) -> Array:
        """Recentre (…, channel, time), with one weight for each channel."""
        step = max(round(sfreq / _LINE_RATE), 1)
        return self(data, _variance, lambda own: np.diff(own[..., ::step]))
