"""The filtered and re-referenced signal. A long one is computed in blocks as it is read, in single precision."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Self

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.memo import Memo, affordable
from synchroscope.analysis.compute.threads import n_cores, parallel_map, thread_pool
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.levels import Levels
from synchroscope.analysis.recording.model import BRAIN_TYPES
from synchroscope.analysis.recording.on_demand import (
    RawOnDemand,
    held_bytes,
    note_filtering,
    read_single,
    reading_seconds,
)
from synchroscope.analysis.recording.preparation.filters import Filters
from synchroscope.analysis.recording.preparation.reference import Mix, Reference, contacts_of, rereferencing
from synchroscope.analysis.recording.timeline import (
    Inst,
    Mark,
    Span,
    is_continuous,
    marks_of,
    set_marks,
    stretch_edges,
    uncalibrated,
)

MOST_HELD_VALUES = 2**24  # channels × samples; a smaller signal is loaded, in double precision
MOST_KEPT_BYTES = 640e6  # A signal up to this size keeps all of its blocks: 20 minutes of 256 channels at 500 Hz.
_RECENT_BYTES = 128e6  # A larger one keeps only its latest.
_PIECE_VALUES = 2**21
_FILTERS_PER_PIECE = 8  # in length, since a piece is read with a filter's length to spare
_GLANCE_SECONDS = 4.0  # A read this short is a trial or a probe, and the next may lie far away.
_BLOCKS_WORTH_THREADS = 4
_FILTER_SECONDS, _MIX_SECONDS, _COPY_SECONDS = 5e-9, 1e-9, 4e-10  # of one core, for each value


@dataclass(frozen=True)
class _Recipe:
    source: Inst
    rows: Array
    edges: list[int]  # of the source's clean and bad stretches
    new_edges: list[int]
    filters: Filters
    mix: Mix

    def piece_edges(self) -> list[int]:
        """Each piece lies in one stretch, and is short enough to hold but long against the filter."""
        n_taps, usual = len(self.filters.taps[1]), _PIECE_VALUES // len(self.rows)
        length = self.filters.new_sample(max(usual, _FILTERS_PER_PIECE * min(n_taps, usual), 2 * n_taps))
        starts = (start for first, last in pairwise(self.new_edges) for start in range(first, last, length))
        return [*starts, self.new_edges[-1]]

    def stretch_of(self, new_sample: int) -> Span:
        """In the source's samples."""
        number = bisect_right(self.new_edges, new_sample) - 1
        return self.edges[number], self.edges[number + 1]

    def compute(self, read: Callable[[int, int], Array], start: int, stop: int) -> Array:
        """(channel, time) within one piece, from the source's rows as `read` gives them."""
        return self.mix(self.filters.apply(read, self.stretch_of(start), start, stop))


class _Block(NamedTuple):
    """Every step is linear, so the levels go through them apart from the rest, in double precision."""

    values: Array  # (channel, time) in single precision, less the levels
    levels: Array  # (channel)


class _Blocks:
    """The `Samples` of a long prepared signal. All threads, and all copies of its Raw, share the computed blocks."""

    def __init__(self, recipe: _Recipe, n_channels: int) -> None:
        self._recipe, self._n_channels, self._edges = recipe, n_channels, recipe.piece_edges()
        self._source_levels = Levels(recipe.source, recipe.rows)
        self._whole_bytes = 4 * n_channels * self.n_times
        self._keeps_all = self._whole_bytes <= affordable(MOST_KEPT_BYTES)
        block_bytes = 4 * n_channels * int(np.diff(self._edges).max())
        self._most_bytes = self._whole_bytes if self._keeps_all else max(_RECENT_BYTES, 2 * n_cores() * block_bytes)
        self._blocks: Memo[_Block] = Memo(lambda block: block.values.nbytes, self._most_bytes)

    def __deepcopy__(self, _: Any) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _Blocks, (self._recipe, self._n_channels)

    @property
    def n_times(self) -> int:
        return self._edges[-1]

    @property
    def is_finite(self) -> bool:
        return bool(getattr(self._recipe.source, "is_finite", False))

    @property
    def nbytes(self) -> int:
        return int(self._most_bytes) + held_bytes(self._recipe.source)

    def reading_seconds(self, n_rows: int, n_samples: float) -> float:
        """Every channel is filtered, however few are read."""
        recipe, filters = self._recipe, self._recipe.filters
        n_missing = self.n_times * (1 - self._blocks.nbytes / self._whole_bytes) if self._keeps_all else n_samples
        n_old = min(n_samples, n_missing) * filters.sfreq / filters.rate
        each = _MIX_SECONDS + _FILTER_SECONDS * (len(filters.taps[1]) > 1)
        computing = reading_seconds(recipe.source, len(recipe.rows), n_old) + each * len(recipe.rows) * n_old
        return computing + _COPY_SECONDS * n_rows * n_samples

    def reading_bytes(self, n_samples: float) -> float:
        """The blocks that will be kept besides those that are."""
        return min(4 * self._n_channels * n_samples, max(self._most_bytes - self._blocks.nbytes, 0))

    def _compute(self, start: int, stop: int) -> _Block:
        recipe = self._recipe
        levels = self._source_levels.at(recipe.stretch_of(start)[0])
        values = recipe.compute(lambda a, b: read_single(recipe.source, recipe.rows, a, b, levels), start, stop)
        return _Block(values, recipe.mix((levels * recipe.filters.gains)[:, None])[:, 0])

    def _part(self, number: int, start: int, stop: int, is_glance: bool) -> _Block:
        """Of block `number`."""
        if is_glance and not self._keeps_all:
            return self._compute(start, stop)
        first, last = self._edges[number : number + 2]
        block = self._blocks.get(number, lambda: self._compute(first, last))
        return _Block(block.values[:, start - first : stop - first], block.levels)

    def fill(self, out: Array, rows: Array, start: int, stop: int) -> None:
        self.fill_less(out, rows, start, stop, np.zeros(len(rows)))

    def fill_less(self, out: Array, rows: Array, start: int, stop: int, levels: Array) -> None:
        is_glance = stop - start <= _GLANCE_SECONDS * self._recipe.filters.rate
        is_every_row = np.array_equal(rows, np.arange(self._n_channels))

        def copy(number: int) -> None:
            first, last = max(self._edges[number], start), min(self._edges[number + 1], stop)
            part = self._part(number, first, last, is_glance)
            shifts = (part.levels[rows] - levels).astype(out.dtype)[:, None]
            np.add(part.values if is_every_row else part.values[rows], shifts, out=out[:, first - start : last - start])

        numbers = range(bisect_right(self._edges, start) - 1, bisect_right(self._edges, stop - 1))
        if len(numbers) < _BLOCKS_WORTH_THREADS:
            for number in numbers:
                copy(number)
        else:
            with thread_pool() as spread:
                list(spread(copy, numbers))


def _on_demand(info: mne.Info, recipe: _Recipe) -> Inst:
    return RawOnDemand(uncalibrated(info), _Blocks(recipe, info["nchan"]), recipe.source.filenames[0])


def _in_memory(info: mne.Info, recipe: _Recipe) -> Inst:
    data = np.empty((len(info["chs"]), recipe.new_edges[-1]))

    def fill(piece: Span) -> None:
        data[:, slice(*piece)] = recipe.compute(lambda a, b: recipe.source.get_data(recipe.rows, a, b), *piece)

    parallel_map(fill, pairwise(recipe.piece_edges()), "Filtering")
    return mne.io.RawArray(data, info)


def _on_pairs(marks: list[Mark], pairs: list[str], contacts: list[str]) -> list[Mark]:
    """A mark on a contact passes to the bipolar channels that hold it."""
    ends = {pair: contacts_of(pair, contacts) for pair in pairs}
    return [
        mark.changed(channels=[pair for pair in pairs if ends[pair].intersection(mark.channels)] or mark.channels)
        for mark in marks
    ]


def transformed(
    inst: Inst,
    layout: Layout,
    reference: Reference,
    unaveraged: list[str],
    notch: float | None,
    low: float | None,
    high: float | None,
    rate: float | None,
) -> Inst:
    """`inst` with its brain channels filtered, all channels at the new rate, and the new reference."""
    sfreq, types = inst.info["sfreq"], np.array(inst.get_channel_types())
    rate = rate or sfreq
    rows = np.flatnonzero((types != "stim") | (rate == sfreq))  # Trigger codes cannot be interpolated.
    filters = Filters.design(sfreq, np.isin(types[rows], BRAIN_TYPES), notch, low, high, rate)
    info = mne.pick_info(inst.info, rows)
    highpass = max(info["highpass"], low or 0)
    lowpass = min(info["lowpass"], high or rate / 2, rate / 2)
    note_filtering(info, rate, highpass, lowpass)
    info, mix = rereferencing(info, reference, layout, unaveraged)
    if not is_continuous(inst):
        trials, length = inst.get_data(rows), len(inst.times)
        data = [
            mix(filters.apply(lambda a, b, trial=trial: trial[:, a:b], (0, length), 0, filters.new_sample(length)))  # type: ignore[misc]
            for trial in trials
        ]
        options = {"on_missing": "ignore", "metadata": inst.metadata, "proj": False}  # Pending projectors stay so.
        return mne.EpochsArray(np.array(data), info, inst.events, inst.tmin, inst.event_id, **options)

    edges = stretch_edges(inst)
    recipe = _Recipe(inst, rows, edges, list(map(filters.new_sample, edges)), filters, mix)
    is_small = len(rows) * max(edges[-1], recipe.new_edges[-1]) <= MOST_HELD_VALUES
    raw = _in_memory(info, recipe) if is_small else _on_demand(info, recipe)

    def moved(seconds: float) -> float:
        return float(filters.new_sample(round(seconds * sfreq)) / rate)

    # Bad spans must cover exactly the new samples that came from them.
    marks = [m.changed(start=moved(m.start), stop=moved(m.stop)) if m.is_bad else m for m in marks_of(inst)]
    set_marks(raw, _on_pairs(marks, raw.ch_names, inst.ch_names) if reference == "bipolar" else marks)
    return raw
