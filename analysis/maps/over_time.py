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
from synchroscope.analysis.compute.simd.convolution import Convolution
from synchroscope.analysis.compute.simd.hts_over_time import sliding_contributions
from synchroscope.analysis.compute.threads import n_cores, parallel_map
from synchroscope.analysis.maps.assembling import Maps
from synchroscope.analysis.maps.costs import Load, announce_fused, announce_maps
from synchroscope.analysis.maps.measuring import (
    FROM_CONTRIBUTIONS,
    STAGE,
    Band,
    Chance,
    Values,
    mean_over_segments,
    measure,
    of_contributions,
)
from synchroscope.analysis.maps.planning import WindowPlan, plan_windows
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.maps.window_chance import find_chance, n_chance_windows, probe_of
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.recording.preparation.ties import Ties
from synchroscope.analysis.recording.preparation.weights import reference_weights
from synchroscope.analysis.recording.signals import Continuous, Trials, has_flat_row
from synchroscope.analysis.stats.surrogates import generator, scrambler

_BLOCK_VALUES = 2**23  # channels × samples read at a time, at most
_BLOCK_PHASES = 2**18  # channels × decimated samples at one frequency, which stay in the cache
_SURROGATE_BLOCK_VALUES = 2**22  # surrogates are made within a block, so this shapes their results
_COEFFICIENT_SECONDS, _FUSED_SECONDS = 3e-9, 2.2e-9  # to filter and gather a value; to filter it and add it to HTS
_ROW_SECONDS = 2e-4  # of Python, for each frequency of each block
_WIDEST_GAP = 512  # decimated samples between windows that cost less to filter than a block of its own


class _Filtered(NamedTuple):
    """A block's coefficients, and where its windows lie in them."""

    rows: Rows
    unpadded: slice  # of their time axis
    starts: Array  # (window), in samples from the start of that part
    columns: Array  # (window), of the maps that they fill
    number: int  # of the block, which seeds its surrogates
    ties: Ties


def maps_over_time(signal: Continuous, settings: SynchronySettings) -> xr.Dataset:
    """Measure and test sliding windows along a continuous recording."""
    plan = plan_windows(signal, settings)
    blocks = plan.blocks(_windows_per_block(plan))
    lengths = [_samples_read(plan, columns) for columns in blocks]
    _announce(signal, plan, lengths)
    maps = Maps(plan)

    chance_share = min(0.1, 1 / len(blocks))
    with part(0, chance_share):
        weights = reference_weights(signal, probe := probe_of(signal, plan))
        chance = find_chance(plan, probe, Ties(weights, probe, signal.sfreq))

    def assemble() -> xr.Dataset:
        return maps.dataset(plan.attrs(signal), chance)

    work = partial(_measure_blocks, signal, plan, chance, weights, blocks)
    chunks = split(np.arange(len(blocks)), 4 * len(plan.names) * max(lengths) * (1 + settings.n_surrogates))
    with part(chance_share, 1):
        for numbers, piece in zip(chunks, map_chunks(lambda: work, chunks, STAGE), strict=True):
            maps.merge(np.concatenate([blocks[number] for number in numbers]), piece)
            if not settings.n_surrogates:  # Their correction needs the whole map.
                offer(assemble)
    return assemble()


def maps_within_trials(trials: Trials, settings: SynchronySettings) -> xr.Dataset:
    """Measure and test sliding windows along each trial, and average over the trials."""
    plan = plan_windows(trials, settings)
    bank, windows, starts = plan.bank, plan.windows, plan.starts
    seconds, memory = bank.cost(trials.data.shape, windows.decim)
    n_values = trials.data.size / windows.decim
    seconds += _COEFFICIENT_SECONDS * n_values * len(plan.freqs)
    announce_maps(plan, Load(windows.length * len(trials), seconds, memory, n_values, surrogate="shift"))
    maps = Maps(plan)
    samples_to_edge = np.minimum(starts, len(trials.times) - starts - windows.samples)
    maps.valid[:] = bank.clear_of_edges(samples_to_edge / trials.sfreq)

    ties = Ties(reference_weights(trials, trials.data[:8]), trials.data, trials.sfreq)
    chance = find_chance(plan, trials.data[len(trials) // 2], ties)
    rows = bank.filter_trials(trials.data, windows.decim)
    _measure_and_test(maps, plan, chance, _Filtered(rows, slice(None), starts, np.arange(len(starts)), 0, ties))
    return maps.dataset(plan.attrs(trials), chance)


def _measure_blocks(
    signal: Continuous,
    plan: WindowPlan,
    chance: Sequence[Chance],
    weights: Array | None,
    blocks: Sequence[Array],
    numbers: Array,
) -> Arrays:
    """The piece of the maps that these blocks fill, side by side. It may be computed on another machine."""
    piece = Maps(plan, sum(len(blocks[number]) for number in numbers))
    bank, windows, padding = plan.bank, plan.windows, plan.padding
    n_filled = 0
    for number in numbers.tolist():
        checkpoint()
        starts = plan.starts[blocks[number]]
        columns = n_filled + np.arange(len(starts))
        n_filled += len(starts)

        span = signal.spans[plan.stretch[blocks[number][0]]]
        start, stop = starts[0], starts[-1] + windows.samples
        data = _read_padded(signal, span, start - padding, stop + padding, bank.is_linear)  # (channel, time)
        offsets = starts - start
        # A channel that is flat throughout a window has no phase there.
        has_phase = np.array([not has_flat_row(data[:, at : at + windows.samples]) for at in offsets + padding])
        samples_to_edge = np.minimum(starts - span[0], span[1] - starts - windows.samples)
        piece.valid[:, columns] = bank.clear_of_edges(samples_to_edge / signal.sfreq) & has_phase
        if not has_phase.any():
            continue

        unpadded = slice(padding // windows.decim, (padding + stop - start - 1) // windows.decim + 1)
        rows = _filter_block(plan, data)
        # Only surrogates need the block's own amplitudes.
        ties = Ties(weights, data if plan.settings.n_surrogates else data[:, :1].copy(), signal.sfreq)
        del data  # Before the measures take their memory.
        _measure_and_test(
            piece, plan, chance, _Filtered(rows, unpadded, offsets[has_phase], columns[has_phase], number, ties)
        )
        del rows
    return piece.arrays()


def _filter_block(plan: WindowPlan, data: Array) -> Rows:
    if not plan.bank.is_linear:
        return plan.bank.filter(data[None] - data.mean(axis=1, keepdims=True), plan.windows.decim)
    # The block has its own padding, and only that feels the wrap-around.
    return Convolution(data[None], plan.bank.filters()._replace(padding=0), plan.windows.decim, large_offset=0)


def _is_hts_alone(plan: WindowPlan) -> bool:
    return FROM_CONTRIBUTIONS.issuperset(plan.settings.measures) and not plan.settings.n_surrogates


def _measure_hts(maps: Maps, plan: WindowPlan, chance: Sequence[Chance], block: _Filtered, rows: Convolution) -> None:
    starts = block.starts // plan.windows.decim + (block.unpadded.start or 0)
    contributions = sliding_contributions(rows, starts, plan.windows.length)

    def fill_row(index: int) -> None:
        squares = chance[index].squares
        assert squares
        maps.store(index, block.columns, of_contributions(plan, contributions(index), squares))

    parallel_map(fill_row, range(len(plan.freqs)), STAGE)


def _measure_and_test(maps: Maps, plan: WindowPlan, chance: Sequence[Chance], block: _Filtered) -> None:
    if _is_hts_alone(plan) and isinstance(block.rows, Convolution) and block.rows.n_segments == 1:
        _measure_hts(maps, plan, chance, block, block.rows)
        return
    settings, gather = plan.settings, partial(plan.windows.gather, starts=block.starts)

    def fill_row(index: int) -> None:
        band = {row: block.rows(row).T[block.unpadded] for row in plan.band(index)}  # (time, channel, segment)
        n_times, _, n_segments = band[index].shape

        def by_window(in_windows: Band) -> Values:
            return mean_over_segments(measure(plan, index, in_windows, squares=chance[index].squares), n_segments)

        maps.store(index, block.columns, by_window({row: gather(band[row]) for row in band}))
        nulls = []
        tie = {row: block.ties.at(plan.freqs[row], gather(band[row])) for row in band if settings.n_surrogates}
        for surrogate in range(settings.n_surrogates):
            checkpoint()
            rng = generator(settings.seed, 1, block.number, surrogate)
            scramble = scrambler(settings.surrogate or "shift", rng, plan.ranks, n_times, n_segments)
            nulls.append(by_window({row: tie[row](gather(scramble(band[row]))) for row in band}))
        maps.test(index, block.columns, nulls)

    parallel_map(fill_row, range(len(plan.freqs)), STAGE)


def _read_padded(signal: Continuous, span: tuple[int, int], start: int, stop: int, single: bool) -> Array:
    """Samples `start` to `stop`. Beyond the span the level at its end is held, so an offset makes no step."""
    data = (signal.read_single if single else signal.read)(max(start, span[0]), min(stop, span[1]))
    widths = (max(span[0] - start, 0), max(stop - span[1], 0))
    if not any(widths):
        return data
    return np.pad(data, ((0, 0), widths), "mean", stat_length=max(round(signal.sfreq / 4), 1))


def _windows_per_block(plan: WindowPlan) -> int:
    windows, n_channels = plan.windows, max(len(plan.names), 32)
    if not plan.bank.is_linear:
        return len(plan.starts)  # MEMD depends on all that it is given, so it takes each stretch whole.
    fewest = 2 * windows.length / windows.step
    if plan.settings.n_surrogates:
        return math.ceil(max(_SURROGATE_BLOCK_VALUES / (n_channels * windows.step * windows.decim), 8 * fewest))
    first_window = windows.length + 2 * plan.padding // windows.decim  # decimated samples, as is all below
    if windows.step - first_window > _WIDEST_GAP:
        return 1
    # Long enough that little of it is padding and overlap.
    wanted = max(_BLOCK_PHASES // min(n_channels, 64), 5 * (first_window - windows.step))
    n_samples = min(wanted, _BLOCK_VALUES // (n_channels * windows.decim))
    return max((n_samples - first_window) // windows.step + 1, math.ceil(fewest))


def _samples_read(plan: WindowPlan, block: Array) -> int:
    return int(plan.starts[block[-1]] - plan.starts[block[0]]) + plan.windows.samples + 2 * plan.padding


def _announce(signal: Continuous, plan: WindowPlan, block_lengths: Sequence[int]) -> None:
    """The signals that give the chance level count as more of the recording."""
    n_channels, windows, longest = len(plan.names), plan.windows, max(block_lengths)
    n_chance_samples = n_chance_windows(plan) * windows.samples * 3 // 2
    n_samples = sum(block_lengths) + n_chance_samples
    seconds, _ = plan.bank.cost((1, n_channels, n_samples), windows.decim)
    seconds += (
        signal.reading_seconds(sum(block_lengths))
        + (2e-8 + 3e-9 * len(plan.freqs) / windows.decim) * n_channels * n_chance_samples
    )
    seconds += _ROW_SECONDS * len(plan.freqs) * len(block_lengths) * (1 + plan.settings.n_surrogates)
    _, block_bytes = plan.bank.cost((1, n_channels, longest), windows.decim)
    memory = signal.reading_bytes(sum(block_lengths)) + max(
        (block_bytes + 8 * n_channels * longest) * min(n_cores(), len(block_lengths)),
        10 * n_channels * n_chance_samples,
    )
    # Channels are filtered 16 at a time.
    n_filtered = 16 * math.ceil(n_channels / 16) * n_samples / windows.decim * len(plan.freqs)
    if _is_hts_alone(plan) and plan.bank.is_linear:
        announce_fused(plan, seconds + _FUSED_SECONDS * n_filtered, memory)
        return
    seconds += _COEFFICIENT_SECONDS * n_filtered
    row_values, held = n_channels * longest / windows.decim, longest / sum(block_lengths)
    announce_maps(plan, Load(windows.length, seconds, memory, row_values, n_chance_windows(plan), held, "shift"))
