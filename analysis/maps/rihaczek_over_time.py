"""Synchrony of RID-Rihaczek phases in sliding windows.

The distribution at one moment depends on the whole signal that it is given. So each window has one of its own, as a
trial does, and its values do not depend on what lies around it.
"""

import math
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.chunks import Arrays, map_chunks
from synchroscope.analysis.compute.progress import checkpoint, part
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.measuring import Load, Maps, Values, chance_squares
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.maps.sliding import STAGE, Windows, design_windows, window_dataset
from synchroscope.analysis.phase.bank import Bank
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.phase.trial_phases import within
from synchroscope.analysis.recording.signals import Continuous, Trials, has_flat_row
from synchroscope.analysis.recording.timeline import span_index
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


def _end_to_end(windows: Array) -> Array:
    """(segment, channel, sample)."""
    return windows.reshape(-1, *windows.shape[2:])


def _shifted(rows: Rows, steps: Array, index: int) -> Array:
    """Each channel moves by its own number of whole windows. Its distribution moves along unchanged."""
    coefficients = rows(index)
    windows = (np.arange(len(coefficients))[:, None] + steps) % len(coefficients)
    return np.asarray(coefficients[windows, np.arange(len(steps))])


def _find_chance(maps: Maps, source: _Source, starts: Array, bank: Bank, decim: int) -> list[tuple[float, float]]:
    """Set the chance levels from the first of these windows; return E[HTS²] and E[PLV²]."""
    starts, rng = starts[starts < starts[0] + _PROBE_WINDOWS * source.n_samples], generator(maps.settings.seed, 0)
    wanted, segments = max(_CHANCE_WINDOWS // len(maps.names), 8), list[Array]()
    while len(segments) < wanted:
        segments.extend(_end_to_end(source.random_phases(starts, rng)))
    rows = bank.filter(rng.permutation(np.array(segments))[:wanted], decim)

    def at_frequency(index: int) -> tuple[float, float]:
        observations = cache(rows)
        squares = chance_squares(observations(index))
        maps.set_chance(index, maps.measure(observations, index, chance_squares=squares))
        return squares

    return parallel_map(at_frequency, range(len(bank.freqs)), "Finding the chance level")


def _fill(maps: Maps, source: _Source, starts: Array, blocks: list[Array], bank: Bank, windows: Windows) -> None:
    settings, ranks = maps.settings, source.signals.name_ranks
    with part(0, 0.1):
        squares = _find_chance(maps, source, starts[blocks[len(blocks) // 2]], bank, windows.decim)

    def measure_block(block: Array) -> Arrays:
        piece, data = Maps(settings, maps.names, bank.freqs, maps.times[block]), source.windows(starts[block])
        alive = np.flatnonzero([not has_flat_row(window) for window in data[0]])
        if not len(alive):
            return piece.arrays()
        piece.valid[:, alive] = True
        rows = bank.filter(_end_to_end(data[:, alive]), windows.decim)
        rows = cache(rows) if settings.n_surrogates else rows

        def measured(coefficients: Rows, index: int) -> Values:
            values = piece.measure(coefficients, index, chance_squares=squares[index])
            # Trials, if there are any, are averaged after the measure.
            return {name: v.reshape(len(data), -1, *v.shape[1:]).mean(axis=0) for name, v in values.items()}

        def of_surrogate(number: int) -> list[Values]:
            checkpoint()
            rng = generator(settings.seed, 1, int(block[0]), number)
            if settings.surrogate == "phase":
                unrelated = bank.filter(_end_to_end(source.random_phases(starts[block[alive]], rng)), windows.decim)
            else:
                unrelated = partial(_shifted, rows, rng.integers(len(data) * len(alive), size=len(ranks))[ranks])
            return [measured(unrelated, index) for index in range(len(bank.freqs))]

        nulls = parallel_map(of_surrogate, range(settings.n_surrogates), STAGE) if settings.n_surrogates else []
        for index in range(len(bank.freqs)):
            piece.store(index, alive, measured(rows, index), [null[index] for null in nulls])
        return piece.arrays()

    with part(0.1, 1):
        for block, arrays in zip(blocks, map_chunks(lambda: measure_block, blocks, STAGE), strict=True):
            maps.merge(block, arrays)


def rihaczek_maps(signals: Continuous | Trials, settings: SynchronySettings) -> xr.Dataset:
    if isinstance(signals, Continuous):
        spans, n_times, n_trials, first_time = signals.spans, signals.n_times, 1, 0.0
    else:
        n_times, n_trials, first_time = len(signals.times), len(signals), float(signals.times[0])
        spans = [(0, n_times)]
    windows, bank = design_windows(settings, signals.sfreq, max(stop - start for start, stop in spans))
    starts = windows.starts(n_times)
    times = first_time + starts / signals.sfreq + windows.seconds / 2
    reported = within(times, settings.tmin, settings.tmax)
    starts, times = starts[reported], times[reported]

    values_per_window = n_trials * len(signals.names) * windows.samples
    rounds = 1 + settings.n_surrogates * (settings.surrogate == "phase")
    seconds = rounds * bank.cost((len(starts), values_per_window), windows.decim)[0]
    held = min(_WINDOWS_PER_BLOCK / max(len(starts), 1), 1)
    load = Load(windows.length * n_trials, len(starts) * values_per_window / windows.decim, held, seconds)
    maps = Maps(settings, signals.names, bank.freqs, times, load)
    home = span_index(spans, starts, windows.samples)
    stretches = [np.flatnonzero(home == span) for span in np.unique(home[home >= 0])]
    if not stretches:
        raise InputError("Every window meets a gap or a bad span. Use a shorter window or step.")
    blocks = [b for columns in stretches for b in np.array_split(columns, math.ceil(len(columns) / _WINDOWS_PER_BLOCK))]
    _fill(maps, _Source(signals, windows.samples), starts, blocks, bank, windows)
    return window_dataset(maps, windows, signals)
