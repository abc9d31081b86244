"""The chance level of a map over time, from unrelated signals with the spectra of a stretch of the real ones."""

import math
from typing import cast

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import parallel_map, thread_pool
from synchroscope.analysis.maps.measuring import CHANCE_STAGE, Chance, chance_over_time
from synchroscope.analysis.maps.planning import WindowPlan
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.recording.preparation.ties import Ties
from synchroscope.analysis.recording.signals import Continuous
from synchroscope.analysis.stats.surrogates import amplitude_spectra, generator, with_random_phases

_PROBE_VALUES = 2**20  # channels × samples
_CHANCE_WINDOWS = 1024  # shared among the channels
_VALUES_AT_ONCE = 2**20  # of unrelated signals that a core makes, unless one draw has more


def probe_of(signal: Continuous, plan: WindowPlan) -> Array:
    """(channel, time): a few windows from the middle of the longest unbroken stretch."""
    start, stop = max(signal.spans, key=lambda span: span[1] - span[0])
    n_windows = np.clip(_PROBE_VALUES // (len(plan.names) * plan.windows.samples), 3, 12)
    margin = max(stop - start - n_windows * plan.windows.samples, 0) // 2
    return signal.read(start + margin, stop - margin)


def n_chance_windows(plan: WindowPlan) -> int:
    return int(np.clip(_CHANCE_WINDOWS // len(plan.names), 8, 256)) if plan.bank.is_linear else 1


def find_chance(plan: WindowPlan, probe: Array, ties: Ties) -> list[Chance]:
    """Find each row's chance level from a probe (channel, time)."""
    windows, n_times = plan.windows, probe.shape[1]
    starts = windows.starts(n_times)[:: max(windows.length // windows.step, 1)]
    starts = starts[1:-1] if len(starts) > 2 else starts  # The outer windows feel the edges.
    needed = slice(0, None)
    if plan.bank.is_linear:
        needed = slice(max(starts[0] - plan.padding, 0), starts[-1] + windows.samples + plan.padding)
    spectra, n_draws = amplitude_spectra(probe), math.ceil(n_chance_windows(plan) / len(starts))

    def filtered(draws: Array) -> Rows:
        rng = generator(plan.settings.seed, 0)
        # The draws share one stream, so skipping the earlier ones' numbers lets each core make its own.
        cast(np.random.PCG64, rng.bit_generator).advance(int(draws[0]) * spectra.size)
        unrelated = with_random_phases(spectra, n_times, rng, plan.ranks, len(draws))
        return plan.bank.filter(unrelated[..., needed], windows.decim)

    batches = np.array_split(np.arange(n_draws), min(math.ceil(n_draws * probe.size / _VALUES_AT_ONCE), n_draws))
    with thread_pool() as spread:
        by_batch = list(spread(filtered, batches))
    ties.work_out(plan.freqs)

    def in_windows(row: int) -> Array:
        unrelated = np.concatenate([windows.gather(rows(row).T, starts - needed.start) for rows in by_batch])
        return ties.at(plan.freqs[row], unrelated)(unrelated)

    def of_row(index: int) -> Chance:
        return chance_over_time(plan, index, {row: in_windows(row) for row in plan.band(index)})

    return parallel_map(of_row, range(len(plan.freqs)), CHANCE_STAGE)
