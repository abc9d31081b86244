"""Synchrony in sliding windows: along a continuous recording, block by block, or along each trial."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.chunks import Arrays, map_chunks, offer, split
from synchroscope.analysis.compute.progress import checkpoint, part
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.maps.assembling import Maps
from synchroscope.analysis.maps.measuring import (
    CHANCE_STAGE,
    STAGE,
    Band,
    Chance,
    Values,
    chance_over_time,
    mean_over_segments,
    measure,
)
from synchroscope.analysis.maps.planning import Load, WindowPlan, plan_windows
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.phase.bank import LINEAR_PHASES
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.recording.signals import Continuous, Trials, has_flat_row
from synchroscope.analysis.stats.surrogates import generator, phase_randomised, scrambler

_BLOCK_VALUES = 2**19  # channels × samples read at a time
_PROBE_VALUES = 2**20  # of those, to find the chance level
_CHANCE_WINDOWS = 1024  # shared among the channels


class _Filtered(NamedTuple):
    """A block's coefficients, and where its windows lie in them."""

    rows: Rows
    unpadded: slice  # of their time axis
    starts: Array  # (window), in samples from the start of that part
    columns: Array  # (window), of the maps that they fill
    number: int  # of the block, which seeds its surrogates


def maps_over_time(signal: Continuous, settings: SynchronySettings) -> xr.Dataset:
    plan = plan_windows(signal, settings)
    blocks = plan.blocks(_windows_per_block(plan))
    lengths = [_samples_read(plan, columns) for columns in blocks]
    plan.announce(_load(signal, plan, lengths))
    maps = Maps(plan)

    chance_share = min(0.1, 1 / len(blocks))
    with part(0, chance_share):
        chance = _find_chance(plan, _probe(signal, plan))

    def assemble() -> xr.Dataset:
        return maps.dataset(plan.attrs(signal), chance)

    work = partial(_measure_blocks, signal, plan, chance, blocks)
    chunks = split(np.arange(len(blocks)), 4 * len(plan.names) * max(lengths) * (1 + settings.n_surrogates))
    with part(chance_share, 1):
        for numbers, piece in zip(chunks, map_chunks(lambda: work, chunks, STAGE), strict=True):
            maps.merge(np.concatenate([blocks[number] for number in numbers]), piece)
            if not settings.n_surrogates:  # Their correction needs the whole map.
                offer(assemble)
    return assemble()


def maps_within_trials(trials: Trials, settings: SynchronySettings) -> xr.Dataset:
    plan = plan_windows(trials, settings)
    bank, windows, starts = plan.bank, plan.windows, plan.starts
    seconds, _ = bank.cost(trials.data.shape, windows.decim)
    plan.announce(Load(windows.length * len(trials), trials.data.size / windows.decim, 1, seconds))
    maps = Maps(plan)
    samples_to_edge = np.minimum(starts, len(trials.times) - starts - windows.samples)
    maps.valid[:] = bank.clear_of_edges(samples_to_edge / trials.sfreq)

    chance = _find_chance(plan, trials.data[len(trials) // 2])
    rows = bank.filter_trials(trials.data, windows.decim)
    _measure_and_test(maps, plan, chance, _Filtered(rows, slice(None), starts, np.arange(len(starts)), 0))
    return maps.dataset(plan.attrs(trials), chance)


def _measure_blocks(
    signal: Continuous, plan: WindowPlan, chance: Sequence[Chance], blocks: Sequence[Array], numbers: Array
) -> Arrays:
    """The piece of the maps that these blocks fill, side by side. It may be computed on another machine."""
    piece = Maps(plan, sum(len(blocks[number]) for number in numbers))
    bank, windows, padding = plan.bank, plan.windows, _padding(plan)
    n_filled = 0
    for number in numbers.tolist():
        checkpoint()
        starts = plan.starts[blocks[number]]
        columns = n_filled + np.arange(len(starts))
        n_filled += len(starts)

        span = signal.spans[plan.stretch[blocks[number][0]]]
        start, stop = starts[0], starts[-1] + windows.samples
        data = _read_padded(signal, span, start - padding, stop + padding)  # (channel, time)
        offsets = starts - start
        # A channel that is flat throughout a window has no phase there.
        has_phase = np.array([not has_flat_row(data[:, at : at + windows.samples]) for at in offsets + padding])
        samples_to_edge = np.minimum(starts - span[0], span[1] - starts - windows.samples)
        piece.valid[:, columns] = bank.clear_of_edges(samples_to_edge / signal.sfreq) & has_phase
        if not has_phase.any():
            continue

        rows = bank.filter(data[None] - data.mean(axis=1, keepdims=True), windows.decim)
        unpadded = slice(padding // windows.decim, (padding + stop - start - 1) // windows.decim + 1)
        _measure_and_test(
            piece, plan, chance, _Filtered(rows, unpadded, offsets[has_phase], columns[has_phase], number)
        )
        del rows, data  # Before the next block's take their memory.
    return piece.arrays()


def _measure_and_test(maps: Maps, plan: WindowPlan, chance: Sequence[Chance], block: _Filtered) -> None:
    settings, gather = plan.settings, partial(plan.windows.gather, starts=block.starts)

    def fill_row(index: int) -> None:
        band = {row: block.rows(row).T[block.unpadded] for row in plan.band(index)}  # (time, channel, segment)
        n_times, _, n_segments = band[index].shape

        def by_window(in_windows: Band) -> Values:
            return mean_over_segments(measure(plan, index, in_windows, squares=chance[index].squares), n_segments)

        maps.store(index, block.columns, by_window({row: gather(band[row]) for row in band}))
        nulls = []
        for surrogate in range(settings.n_surrogates):
            checkpoint()
            rng = generator(settings.seed, 1, block.number, surrogate)
            scramble = scrambler(settings.surrogate or "shift", rng, plan.ranks, n_times, n_segments)
            nulls.append(by_window({row: gather(scramble(band[row])) for row in band}))
        maps.test(index, block.columns, nulls)

    parallel_map(fill_row, range(len(plan.freqs)), STAGE)


def _find_chance(plan: WindowPlan, probe: Array) -> list[Chance]:
    """By row, from unrelated signals with the spectra of the probe, (channel, time)."""
    windows = plan.windows
    starts = windows.starts(probe.shape[1])[:: max(windows.length // windows.step, 1)]
    starts = starts[1:-1] if len(starts) > 2 else starts  # The outer windows feel the edges.
    n_wanted = np.clip(_CHANCE_WINDOWS // len(probe), 8, 256) if plan.settings.phase in LINEAR_PHASES else 1
    n_draws = math.ceil(n_wanted / len(starts))
    unrelated = phase_randomised(probe, generator(plan.settings.seed, 0), plan.ranks, n_draws)
    rows = plan.bank.filter(unrelated, windows.decim)

    def of_row(index: int) -> Chance:
        return chance_over_time(plan, index, {row: windows.gather(rows(row).T, starts) for row in plan.band(index)})

    return parallel_map(of_row, range(len(plan.freqs)), CHANCE_STAGE)


def _probe(signal: Continuous, plan: WindowPlan) -> Array:
    """(channel, time): a few windows from the middle of the longest unbroken stretch."""
    start, stop = max(signal.spans, key=lambda span: span[1] - span[0])
    n_windows = np.clip(_PROBE_VALUES // (len(plan.names) * plan.windows.samples), 3, 12)
    margin = max(stop - start - n_windows * plan.windows.samples, 0) // 2
    return signal.read(start + margin, stop - margin)


def _read_padded(signal: Continuous, span: tuple[int, int], start: int, stop: int) -> Array:
    """Samples `start` to `stop`. Beyond the span the level at its end is held, so an offset makes no step."""
    data = signal.read(max(start, span[0]), min(stop, span[1]))
    widths = (max(span[0] - start, 0), max(stop - span[1], 0))
    return np.pad(data, ((0, 0), widths), "mean", stat_length=max(round(signal.sfreq / 4), 1))


def _windows_per_block(plan: WindowPlan) -> int:
    settings, windows = plan.settings, plan.windows
    if settings.phase not in LINEAR_PHASES:
        return len(plan.starts)  # MEMD depends on all that it is given, so it takes each stretch whole.
    if windows.step > 4 * windows.length and not settings.n_surrogates:
        return 1  # What lies between them need not be filtered.
    n_fitting = _BLOCK_VALUES / (max(len(plan.names), 32) * windows.step * windows.decim)
    n_windows = max(n_fitting, 2 * windows.length / windows.step)
    return math.ceil(n_windows * (8 if settings.n_surrogates else 1))  # Surrogates are made within a block.


def _padding(plan: WindowPlan) -> int:
    """The samples read on each side of a block: the filters' reach, in whole thinned samples."""
    decim = plan.windows.decim
    return math.ceil(plan.bank.padding / decim) * decim if plan.settings.phase in LINEAR_PHASES else 0


def _samples_read(plan: WindowPlan, block: Array) -> int:
    return int(plan.starts[block[-1]] - plan.starts[block[0]]) + plan.windows.samples + 2 * _padding(plan)


def _load(signal: Continuous, plan: WindowPlan, block_lengths: Sequence[int]) -> Load:
    n_channels, n_samples, decim = len(plan.names), sum(block_lengths), plan.windows.decim
    filtering_seconds, _ = plan.bank.cost((1, n_channels, n_samples), decim)
    seconds = filtering_seconds + signal.reading_seconds(n_samples)
    return Load(plan.windows.length, n_channels * n_samples / decim, max(block_lengths) / n_samples, seconds)
