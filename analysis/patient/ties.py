"""Whether a network is tied to seizures or to the time of day.

A network comes and goes over minutes and hours, so its windows are no independent evidence. Seizures and days are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.stats.surrogates import generator

HOUR, HOURS = 3600.0, 24
_DRAWS = 1999
_FEWEST_HOURS = 12  # with data, for a day to count


class Test(NamedTuple):
    p: Array  # (network), not corrected
    least_p: Array  # (network): the lowest that these data could have given
    n_units: int


def against_controls(units: Sequence[Array], is_selected: Array) -> Test:
    """Whether each network's share of time is higher at seizures than at their control times.

    Each unit is (1 + control, network): one seizure's shares, and then those of its controls. The statistic is the sum
    of the seizures' ranks among their own controls, and its null puts any one of those in the seizure's place. A
    network that `is_selected` was looked for at the seizures, so the seizure that favours it most does not count.
    """
    if not units:
        return Test(np.full(len(is_selected), np.nan), np.ones(len(is_selected)), 0)
    ranks = [(scipy.stats.rankdata(unit, axis=0) - 0.5) / len(unit) for unit in units]
    sizes = np.array(list(map(len, units)))
    counts = ~is_selected | (np.arange(len(units))[:, None] != np.argmax([unit[0] for unit in ranks], axis=0))
    rng = generator(0, 31)
    drawn = np.array([unit[np.r_[0, rng.integers(len(unit), size=_DRAWS)]] for unit in ranks])
    total = (drawn * counts[:, None]).sum(axis=0)
    return Test((total >= total[0] - 1e-9).mean(axis=0), (1.0 / sizes[:, None] ** counts).prod(axis=0), len(units))


def hourly_shares(clock: Array, seconds: Array, present: Array) -> Array:
    """(hour, network): the share of each hour's analysed time, from the first hour with any. NaN without data."""
    hours = (clock // HOUR - clock.min() // HOUR).astype(int)
    totals = np.bincount(hours, seconds)
    sums = np.array([np.bincount(hours, seconds * column) for column in present.T]).reshape(-1, len(totals))
    return np.asarray((sums / np.where(totals > 0, totals, np.nan)).T)


def _without_drift(shares: Array) -> Array:
    """Less the mean of the day around each hour, or a steady rise would give every day the same shape."""
    departures = np.zeros_like(shares)
    for hour in np.flatnonzero(~np.isnan(shares).any(axis=1)):
        first = max(hour - HOURS // 2, 0)
        departures[hour] = shares[hour] - np.nanmean(shares[first : hour + HOURS // 2], axis=0)
    return departures


def against_turned_days(shares: Array) -> Test:
    """Whether the days of `hourly_shares` agree on when each network is present.

    The statistic is the squared length of the days' summed profiles, each scaled to length 1. Its null turns each day
    round the clock by its own random number of hours, which keeps how long a network lasts.
    """
    n_networks, n_missing = shares.shape[1], -len(shares) % HOURS
    padded = np.vstack([shares, np.full((n_missing, n_networks), np.nan)])
    has_data = ~np.isnan(padded).any(axis=1).reshape(-1, HOURS)
    days = _without_drift(padded).reshape(len(has_data), HOURS, n_networks)[has_data.sum(axis=1) >= _FEWEST_HOURS]
    if len(days) < 2:
        return Test(np.full(n_networks, np.nan), np.ones(n_networks), len(days))
    days -= days.mean(axis=1, keepdims=True)
    days /= np.maximum(np.linalg.norm(days, axis=1, keepdims=True), 1e-9)
    turns = generator(0, 32).integers(HOURS, size=(len(days), _DRAWS + 1, 1))
    turns[:, 0] = 0
    hours = (np.arange(HOURS) + turns) % HOURS
    p = []
    for profiles in days.transpose(2, 0, 1):
        agreement = (np.take_along_axis(profiles[:, None], hours, axis=2).sum(axis=0) ** 2).sum(axis=1)
        p.append((agreement >= agreement[0] - 1e-9).mean())
    return Test(np.array(p), np.full(n_networks, float(HOURS) ** (1 - len(days))), len(days))
