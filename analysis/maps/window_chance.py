"""The chance level of a map over time, from unrelated signals with the spectra of a stretch of the real ones."""

import math

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import parallel_map, thread_pool
from synchroscope.analysis.maps.measuring import (
    CHANCE_STAGE,
    FROM_CONTRIBUTIONS,
    Chance,
    chance_of_contributions,
    chance_over_time,
)
from synchroscope.analysis.maps.planning import WindowPlan
from synchroscope.analysis.measures.hts_over_time import SlidingContributions
from synchroscope.analysis.phase.convolution import Convolution
from synchroscope.analysis.recording.signals import Continuous
from synchroscope.analysis.stats.surrogates import generator, phase_randomised

_PROBE_VALUES = 2**20  # channels × samples
_CHANCE_WINDOWS = 1024  # shared among the channels
_LONG_WINDOW = 4096  # samples


def probe_of(signal: Continuous, plan: WindowPlan) -> Array:
    """(channel, time): a few windows from the middle of the longest unbroken stretch."""
    start, stop = max(signal.spans, key=lambda span: span[1] - span[0])
    n_windows = np.clip(_PROBE_VALUES // (len(plan.names) * plan.windows.samples), 3, 12)
    margin = max(stop - start - n_windows * plan.windows.samples, 0) // 2
    return signal.read(start + margin, stop - margin)


def n_chance_windows(plan: WindowPlan) -> int:
    return int(np.clip(_CHANCE_WINDOWS // len(plan.names), 8, 256)) if plan.bank.is_linear else 1


def find_chance(plan: WindowPlan, probe: Array) -> list[Chance]:
    """By row, from a probe (channel, time)."""
    windows = plan.windows
    if plan.bank.is_linear and windows.samples > _LONG_WINDOW:
        return _from_looped_draws(plan, probe)
    starts = windows.starts(probe.shape[1])[:: max(windows.length // windows.step, 1)]
    starts = starts[1:-1] if len(starts) > 2 else starts  # The outer windows feel the edges.
    n_draws = math.ceil(n_chance_windows(plan) / len(starts))
    unrelated = phase_randomised(probe, generator(plan.settings.seed, 0), plan.ranks, n_draws)
    rows = plan.bank.filter(unrelated, windows.decim)

    def of_row(index: int) -> Chance:
        return chance_over_time(plan, index, {row: windows.gather(rows(row).T, starts) for row in plan.band(index)})

    return parallel_map(of_row, range(len(plan.freqs)), CHANCE_STAGE)


def _from_looped_draws(plan: WindowPlan, probe: Array) -> list[Chance]:
    """A surrogate is periodic. So it has no edges, and all of it serves, which long windows need to be quick."""
    windows, filters = plan.windows, plan.bank.filters()._replace(padding=0)
    probe = probe[:, : fft.prev_fast_len(probe.shape[1], real=True)]
    n_windows, padding = max(round(probe.shape[1] / windows.samples), 1), plan.padding
    starts = padding + windows.length * windows.decim * np.arange(n_windows)

    def draw(number: int) -> Convolution:
        unrelated = phase_randomised(probe, generator(plan.settings.seed, 0, number), plan.ranks, 1)
        after = max(starts[-1] + windows.samples - probe.shape[1], 0)
        return Convolution(np.pad(unrelated, ((0, 0), (0, 0), (padding, after)), "wrap"), filters, windows.decim, 0)

    with thread_pool() as spread:
        draws = list(spread(draw, range(math.ceil(n_chance_windows(plan) / n_windows))))
    contributions = SlidingContributions(starts // windows.decim, windows.length, len(probe))

    def in_windows(row: int) -> Array:
        return np.concatenate([windows.gather(rows(row).T, starts) for rows in draws])

    def of_row(index: int) -> Chance:
        if FROM_CONTRIBUTIONS.issuperset(plan.settings.measures):
            locking = np.concatenate([contributions(rows.in_bundles(index)) for rows in draws])
            return chance_of_contributions(plan, locking)
        return chance_over_time(plan, index, {row: in_windows(row) for row in plan.band(index)})

    return parallel_map(of_row, range(len(plan.freqs)), CHANCE_STAGE)
