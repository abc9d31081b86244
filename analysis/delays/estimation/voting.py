"""Resamples of half the trials vote on a delay's cycle, and give its interval."""

from dataclasses import dataclass

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.delays.estimation import candidates
from synchroscope.analysis.delays.estimation.regions import Regions
from synchroscope.analysis.delays.plane import PairPlanes, Relation

_MOST_POINTS = 96  # per resample; neighbouring points repeat each other
_MOST_INVERTED = 0.02  # of the resamples
_INTERVAL = np.array([0.025, 0.5, 0.975])


@dataclass
class Cycles:
    """(region): a phase difference fits many delays, a cycle apart."""

    length: Array  # s
    shortest: Array  # the delay nearest to 0
    is_guess: Array  # whether that is reported, for want of a way to tell
    may_invert: Array  # whether a source seen with opposite signs, and a short delay the other way, is a likely rival


def _quantiles(ordered: Array) -> Array:
    """The interval's ends and the median. NumPy's own function takes 20 times as long on so few values."""
    return np.asarray(np.interp(_INTERVAL * (len(ordered) - 1), np.arange(len(ordered)), ordered))


def _set_interval(event: np.void, ordered: Array) -> None:
    # Each resample holds half the trials, and so varies √2 times as much as the whole.
    low, middle, high = _quantiles(ordered)
    event["delay_low"], event["delay_high"] = (event["delay"] + (end - middle) / 2**0.5 for end in (low, high))


def _vote(event: np.void, delays: Array, cycle: float) -> None:
    """Vote on the cycle. A median of all resamples could land between two cycles, so it is of the winner's."""
    in_range = np.sort(delays[np.isfinite(delays)])
    if not len(in_range):
        event["share"] = 0.0
        return
    cycles = np.rint((in_range - event["delay"]) / cycle).astype(int)
    counts = np.bincount(cycles - cycles[0])
    present = np.flatnonzero(counts)
    ranking = present[np.lexsort((np.abs(present + cycles[0]), -counts[present]))] + cycles[0]
    winners = in_range[cycles == ranking[0]]
    event["delay"], event["share"], event["runner_up_share"] = _quantiles(winners)[1], len(winners) / len(delays), 0.0
    _set_interval(event, winners)
    if len(ranking) > 1:
        rivals = in_range[cycles == ranking[1]]
        event["runner_up"], event["runner_up_share"] = _quantiles(rivals)[1], len(rivals) / len(delays)


def resample(
    planes: PairPlanes, regions: Regions, coherency: Array, cycles: Cycles, index: int, event: np.void
) -> float:
    """Settle the event of one region. Returns whether opposite signs fit too many resamples, or NaN if not asked."""
    size, cycle, n_resamples = regions.sizes[index], cycles.length[index], planes.settings.n_resamples
    points = regions.starts[index] + (
        np.arange(size) if size <= _MOST_POINTS else np.linspace(0, size - 1, _MOST_POINTS).astype(int)
    )
    differences, omegas = planes.resampled(regions.pairs[index], regions.rows[points], regions.columns[points])
    drawn = Relation(differences.ravel(), omegas.ravel(), coherency[points])
    sizes = np.full(n_resamples, len(points))
    if cycles.is_guess[index]:
        omega = 2 * np.pi / cycle
        resultants = np.exp(1j * (differences - omega * cycles.shortest[index])).sum(axis=1)
        _set_interval(event, np.sort(np.angle(resultants)) / omega)
    else:
        _vote(event, planes.estimate(drawn, sizes)[:, 0], cycle)
    if not cycles.may_invert[index] or abs(event["delay"]) < planes.settings.zero_lag:
        return np.nan
    delays, reaches = np.full(n_resamples, event["delay"]), np.full(n_resamples, cycle / 4)
    return float(
        candidates.look_inverted(drawn.differences, drawn.omegas, sizes, delays, reaches).mean() > _MOST_INVERTED
    )
