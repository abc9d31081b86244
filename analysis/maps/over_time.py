"""Synchrony along a continuous recording, block by block."""

import math
from functools import partial

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.chunks import Arrays, map_chunks, offer, split
from synchroscope.analysis.compute.progress import checkpoint, part
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.maps.measuring import Load, Maps
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.maps.sliding import STAGE, Filler, Windows, design_windows, find_chance, window_dataset
from synchroscope.analysis.phase.bank import LINEAR_PHASES
from synchroscope.analysis.phase.trial_phases import within
from synchroscope.analysis.recording.signals import Continuous, has_flat_row
from synchroscope.analysis.recording.timeline import span_index

_BLOCK_VALUES = 2**19  # channels × samples read at a time
_PROBE_VALUES = 2**20  # of those, to find the chance level


def _read_padded(signal: Continuous, span: tuple[int, int], start: int, stop: int) -> Array:
    """Samples `start` to `stop`. Beyond the span the level at its end is held, so an offset makes no step."""
    data = signal.read(max(start, span[0]), min(stop, span[1]))
    widths = (max(span[0] - start, 0), max(stop - span[1], 0))
    return np.pad(data, ((0, 0), widths), "mean", stat_length=max(round(signal.sfreq / 4), 1))


def _blocks(home: Array, windows: Windows, n_channels: int, settings: SynchronySettings) -> list[Array]:
    """The windows that are filtered together, from each one's unbroken stretch."""
    fitting = _BLOCK_VALUES / (max(n_channels, 32) * windows.step * windows.decim)
    # Surrogates are made within a block, so theirs are longer.
    per_block = math.ceil(max(fitting, 2 * windows.length / windows.step) * (8 if settings.n_surrogates else 1))
    if settings.phase not in LINEAR_PHASES:
        per_block = len(home)  # MEMD depends on all that it is given, so it takes each stretch whole.
    elif windows.step > 4 * windows.length and not settings.n_surrogates:
        per_block = 1
    stretches = [np.flatnonzero(home == span) for span in np.unique(home[home >= 0])]
    return [block for own in stretches for block in np.array_split(own, math.ceil(len(own) / per_block))]


def maps_over_time(signal: Continuous, settings: SynchronySettings) -> xr.Dataset:
    windows, bank = design_windows(settings, signal.sfreq, signal.longest)
    decim, names, ranks = windows.decim, signal.names, signal.name_ranks
    starts = windows.starts(signal.n_times)
    starts = starts[within(starts / signal.sfreq + windows.seconds / 2, settings.tmin, settings.tmax)]
    times, home = starts / signal.sfreq + windows.seconds / 2, span_index(signal.spans, starts, windows.samples)
    if len(home) and (home < 0).all():
        raise InputError("Every window meets a gap or a bad span. Use a shorter window or step.")
    blocks = _blocks(home, windows, len(names), settings)
    padding = -(-bank.padding // decim) * decim if settings.phase in LINEAR_PHASES else 0
    lengths = [int(starts[block[-1]] - starts[block[0]]) + windows.samples + 2 * padding for block in blocks] or [1]
    seconds = bank.cost((1, len(names), sum(lengths)), decim)[0] + signal.reading_seconds(sum(lengths))
    load = Load(windows.length, len(names) * sum(lengths) / decim, max(lengths) / sum(lengths), seconds)
    maps = Maps(settings, names, bank.freqs, times, load)

    first, last = max(signal.spans, key=lambda span: span[1] - span[0])
    n_probed = np.clip(_PROBE_VALUES // (len(names) * windows.samples), 3, 12)
    margin = max(last - first - n_probed * windows.samples, 0) // 2
    before = min(0.1, 1 / len(blocks))
    with part(0, before):
        squares = find_chance(maps, bank, windows, signal.read(first + margin, last - margin), ranks)

    def measure_block(number: int) -> Arrays:
        own = starts[blocks[number]]
        span, piece = signal.spans[home[blocks[number][0]]], Maps(settings, names, bank.freqs, times[blocks[number]])
        start, stop, local = own[0], own[-1] + windows.samples, own - own[0]
        data = _read_padded(signal, span, start - padding, stop + padding)
        # A channel that is flat throughout a window has no phase there.
        alive = np.array([not has_flat_row(data[:, s : s + windows.samples]) for s in local + padding])
        distance = np.minimum(own - span[0], span[1] - own - windows.samples) / signal.sfreq
        piece.valid[:] = bank.clear_of_edges(distance) & alive
        if alive.any():
            usable = slice(padding // decim, (padding + stop - start - 1) // decim + 1)
            rows = bank.filter(data[None] - data.mean(axis=1, keepdims=True), decim)
            filler = Filler(piece, windows, ranks, squares)
            fill = partial(filler.fill, rows, local[alive], np.flatnonzero(alive), usable, number)
            parallel_map(fill, range(len(bank.freqs)), STAGE)
        return piece.arrays()

    def measure_chunk(numbers: Array) -> Arrays:
        piece = Maps(settings, names, bank.freqs, times[np.concatenate([blocks[n] for n in numbers])])
        ends = np.cumsum([len(blocks[n]) for n in numbers])
        for number, end in zip(numbers.tolist(), ends, strict=True):
            checkpoint()
            piece.merge(np.arange(end - len(blocks[number]), end), measure_block(number))
        return piece.arrays()

    chunks = split(np.arange(len(blocks)), 4 * len(names) * max(lengths) * (1 + settings.n_surrogates))
    with part(before, 1):
        for numbers, arrays in zip(chunks, map_chunks(lambda: measure_chunk, chunks, STAGE), strict=True):
            maps.merge(np.concatenate([blocks[n] for n in numbers]), arrays)
            if not settings.n_surrogates:  # Their correction needs the whole map.
                offer(partial(window_dataset, maps, windows, signal))
    return window_dataset(maps, windows, signal)
