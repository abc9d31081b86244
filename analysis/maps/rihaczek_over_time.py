"""Synchrony of RID-Rihaczek phases in sliding windows.

The distribution at one moment depends on the whole signal that it is given. So each window has one of its own, as a
trial does, and its values do not depend on what lies around it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.chunks import Arrays, map_chunks
from synchroscope.analysis.compute.progress import checkpoint, part
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.maps.assembling import Maps
from synchroscope.analysis.maps.costs import Load, announce_maps
from synchroscope.analysis.maps.measuring import (
    CHANCE_STAGE,
    STAGE,
    Chance,
    Values,
    chance_over_time,
    mean_over_segments,
    measure,
)
from synchroscope.analysis.maps.planning import WindowPlan, plan_windows
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.recording.signals import Continuous, Trials, has_flat_row
from synchroscope.analysis.stats.surrogates import generator, phase_randomised

_WINDOWS_PER_BLOCK = 24  # Surrogates are made within a block.
_CHANCE_WINDOWS = 256  # shared among the channels
_PROBE_WINDOWS = 12  # the length of the stretch that they are made from


@dataclass(frozen=True)
class _Source:
    """Gives windows as (trial, window, channel, sample); a recording is one trial."""

    signals: Continuous | Trials
    n_samples: int

    def _stretch(self, start: int, stop: int) -> Array:
        if isinstance(self.signals, Continuous):
            return self.signals.read(start, stop)[None]
        return self.signals.data[..., start:stop]

    def windows(self, starts: Array) -> Array:
        return np.stack([self._stretch(start, start + self.n_samples) for start in starts], axis=1)

    def random_phases(self, starts: Array, rng: np.random.Generator) -> Array:
        """Drawn over the whole stretch: this phase depends on a window's own spectrum, which must vary too."""
        stretch = self._stretch(starts[0], starts[-1] + self.n_samples)
        unrelated = np.concatenate([phase_randomised(trial, rng, self.signals.name_ranks, 1) for trial in stretch])
        return np.stack([unrelated[..., start : start + self.n_samples] for start in starts - starts[0]], axis=1)


def rihaczek_maps(signals: Continuous | Trials, settings: SynchronySettings) -> xr.Dataset:
    """Measure and test sliding windows, each with a distribution of its own."""
    plan = plan_windows(signals, settings)
    announce_maps(plan, _load(plan, n_trials=1 if isinstance(signals, Continuous) else len(signals)))
    maps = Maps(plan)
    blocks = plan.blocks(_WINDOWS_PER_BLOCK)
    source = _Source(signals, plan.windows.samples)

    with part(0, 0.1):
        chance = _find_chance(source, plan, plan.starts[blocks[len(blocks) // 2]])
    work = partial(_measure_block, source, plan, chance)
    with part(0.1, 1):
        for block, piece in zip(blocks, map_chunks(lambda: work, blocks, STAGE), strict=True):
            maps.merge(block, piece)
    return maps.dataset(plan.attrs(signals), chance)


def _measure_block(source: _Source, plan: WindowPlan, chance: Sequence[Chance], block: Array) -> Arrays:
    """Filter, measure and test the windows in these columns."""
    settings, piece = plan.settings, Maps(plan, len(block))
    data = source.windows(plan.starts[block])  # (trial, window, channel, sample)
    n_trials = len(data)
    columns = np.flatnonzero([not has_flat_row(window) for window in data[0]])  # A flat channel has no phase.
    if not len(columns):
        return piece.arrays()
    piece.valid[:, columns] = True

    def filtered(windows: Array) -> Rows:
        return plan.bank.filter(_end_to_end(windows), plan.windows.decim)

    def measure_row(rows: Rows, index: int) -> Values:
        band = {row: rows(row) for row in plan.band(index)}
        return mean_over_segments(measure(plan, index, band, squares=chance[index].squares), n_trials)

    observed = filtered(data[:, columns])
    observed = cache(observed) if settings.n_surrogates else observed

    def measure_surrogate(number: int) -> list[Values]:
        checkpoint()
        rng = generator(settings.seed, 1, int(block[0]), number)
        if settings.surrogate == "phase":
            unrelated = filtered(source.random_phases(plan.starts[block[columns]], rng))
        else:
            steps = rng.integers(n_trials * len(columns), size=len(plan.ranks))[plan.ranks]  # (channel)
            unrelated = partial(_shifted, observed, steps)
        return [measure_row(unrelated, index) for index in range(len(plan.freqs))]

    nulls = parallel_map(measure_surrogate, range(settings.n_surrogates), STAGE) if settings.n_surrogates else []
    for index in range(len(plan.freqs)):
        piece.store(index, columns, measure_row(observed, index))
        piece.test(index, columns, [by_row[index] for by_row in nulls])
    return piece.arrays()


def _find_chance(source: _Source, plan: WindowPlan, starts: Array) -> list[Chance]:
    """Find each row's chance level from the first of these windows."""
    starts = starts[starts < starts[0] + _PROBE_WINDOWS * source.n_samples]
    rng = generator(plan.settings.seed, 0)
    n_wanted = max(_CHANCE_WINDOWS // len(plan.names), 8)
    segments: list[Array] = []
    while len(segments) < n_wanted:
        segments.extend(_end_to_end(source.random_phases(starts, rng)))
    unrelated = rng.permutation(np.array(segments))[:n_wanted]
    rows = plan.bank.filter(unrelated, plan.windows.decim)

    def of_row(index: int) -> Chance:
        return chance_over_time(plan, index, {row: rows(row) for row in plan.band(index)})

    return parallel_map(of_row, range(len(plan.freqs)), CHANCE_STAGE)


def _end_to_end(windows: Array) -> Array:
    """Flatten (trial, window, channel, sample) to (segment, channel, sample)."""
    return windows.reshape(-1, *windows.shape[2:])


def _shifted(rows: Rows, steps: Array, index: int) -> Array:
    """Shift each channel by its own number of whole windows. Its distribution moves along unchanged."""
    coefficients = rows(index)
    windows = (np.arange(len(coefficients))[:, None] + steps) % len(coefficients)
    return np.asarray(coefficients[windows, np.arange(len(steps))])


def _load(plan: WindowPlan, n_trials: int) -> Load:
    settings, windows, n_windows = plan.settings, plan.windows, len(plan.starts)
    values_per_window = n_trials * len(plan.names) * windows.samples
    n_filterings = 1 + settings.n_surrogates * (settings.surrogate == "phase")
    seconds, memory = plan.bank.cost((n_windows * n_trials, len(plan.names), windows.samples), windows.decim)
    held, n_values = min(_WINDOWS_PER_BLOCK / n_windows, 1), n_windows * values_per_window / windows.decim
    seconds = n_filterings * seconds + 1e-8 * n_values * len(plan.freqs)
    return Load(windows.length * n_trials, seconds, memory * held, n_values * held, 0, held, "shift")
