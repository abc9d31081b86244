"""Synchrony of RID-Rihaczek phases in sliding windows.

The distribution at one moment depends on the whole signal that it is given. So each window has one of its own, as a
trial does, and its values do not depend on what lies around it.
"""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.chunks import Arrays, map_chunks
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures.map_settings import SynchronySettings
from synchroscope.analysis.measures.maps import Load, Maps, Values, chance_squares
from synchroscope.analysis.measures.sliding import STAGE, Windows, design_windows, window_dataset
from synchroscope.analysis.phase.bank import Bank
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.phase.trial_phases import within
from synchroscope.analysis.progress import checkpoint
from synchroscope.analysis.recording.signals import Continuous, Trials, has_flat_row
from synchroscope.analysis.recording.timeline import span_index
from synchroscope.analysis.stats.surrogates import generator, phase_randomised

_WINDOWS_PER_BLOCK = 24  # Time shifts stay within a block.
_CHANCE_WINDOWS = 256  # shared among the channels
_MOST_PROBES = 12


def _random_phases(pieces: Array, rng: np.random.Generator, ranks: Array, count: int = 1) -> Array:
    """(window × count, channel, sample), each with the spectra of its window."""
    return np.concatenate([phase_randomised(piece, rng, ranks, count) for piece in pieces])


def _shifted(rows: Rows, steps: Array, index: int) -> Array:
    """Each channel moves by its own number of whole windows. Its distribution moves along unchanged."""
    coefficients = rows(index)
    windows = (np.arange(len(coefficients))[:, None] + steps) % len(coefficients)
    return np.asarray(coefficients[windows, np.arange(len(steps))])


def _fill(
    maps: Maps,
    read: Callable[[Array], Array],
    columns: Array,
    bank: Bank,
    windows: Windows,
    signals: Continuous | Trials,
) -> xr.Dataset:
    """`read` gives (trial, window, channel, sample) for some of the `columns`; a recording is one trial."""
    settings, ranks, n_freqs = maps.settings, signals.name_ranks, len(bank.freqs)

    def flattened(pieces: Array) -> Array:
        return pieces.reshape(-1, *pieces.shape[2:])

    probes = flattened(read(columns[:: math.ceil(len(columns) / _MOST_PROBES)]))
    probes = probes[:: math.ceil(len(probes) / _MOST_PROBES)]
    count = math.ceil(_CHANCE_WINDOWS / len(ranks) / len(probes))
    unrelated = bank.filter(_random_phases(probes, generator(settings.seed, 0), ranks, count), windows.decim)
    squares = [chance_squares(unrelated(index)) for index in range(n_freqs)]
    for index in range(n_freqs):
        maps.set_chance(index, maps.measure(unrelated, index, chance_squares=squares[index]))

    def measure_block(block: Array) -> Arrays:
        piece, data = Maps(settings, maps.names, bank.freqs, maps.times[block]), read(block)
        alive = np.flatnonzero([not has_flat_row(window) for window in data[0]])
        if not len(alive):
            return piece.arrays()
        piece.valid[:, alive] = True
        segments = flattened(data[:, alive])
        rows = bank.filter(segments, windows.decim)

        def measured(coefficients: Rows) -> list[Values]:
            """By frequency. Trials, if there are any, are averaged after the measure."""
            checkpoint()
            values = (piece.measure(coefficients, index, None, squares[index]) for index in range(n_freqs))
            return [
                {name: v.reshape(len(data), -1, *v.shape[1:]).mean(axis=0) for name, v in row.items()} for row in values
            ]

        def surrogate(number: int) -> Rows:
            rng = generator(settings.seed, 1, int(block[0]), number)
            if settings.surrogate == "phase":
                return bank.filter(_random_phases(segments, rng, ranks), windows.decim)
            return partial(_shifted, rows, rng.integers(len(segments), size=len(ranks))[ranks])

        rows = cache(rows) if settings.n_surrogates else rows
        nulls = [measured(surrogate(number)) for number in range(settings.n_surrogates)]
        for index, observed in enumerate(measured(rows)):
            piece.store(index, alive, observed, [null[index] for null in nulls])
        return piece.arrays()

    blocks = np.array_split(columns, math.ceil(len(columns) / _WINDOWS_PER_BLOCK))
    for block, arrays in zip(blocks, map_chunks(lambda: measure_block, blocks, STAGE), strict=True):
        maps.merge(block, arrays)
    return window_dataset(maps, windows, signals)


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
    columns = np.flatnonzero(span_index(spans, starts, windows.samples) >= 0)
    if not len(columns):
        raise InputError("Every window meets a gap or a bad span. Use a shorter window or step.")

    def read(block: Array) -> Array:
        if isinstance(signals, Continuous):
            return np.array([list(signals.windows(starts[block], windows.samples))])
        return np.stack([signals.data[..., start : start + windows.samples] for start in starts[block]], axis=1)

    return _fill(maps, read, columns, bank, windows, signals)
