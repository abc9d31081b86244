"""The filtered and re-referenced signal. A long one is computed piece by piece as it is read."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.model import BRAIN_TYPES
from synchroscope.analysis.recording.on_demand import RawOnDemand, note_filtering
from synchroscope.analysis.recording.preparation.filters import Filters
from synchroscope.analysis.recording.preparation.reference import Mix, Reference, rereferencing
from synchroscope.analysis.recording.timeline import Inst, clean_spans, is_continuous, marks_of, set_marks, uncalibrated

MOST_HELD_VALUES = 2**24  # channels × samples; a smaller signal is kept in memory
_PIECE_VALUES = 2**21


@dataclass(frozen=True)
class _Recipe:
    """The `Samples` of the prepared signal."""

    source: Inst
    rows: Array
    edges: list[int]  # of the source's clean and bad stretches
    new_edges: list[int]
    filters: Filters
    mix: Mix

    def pieces(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Each lies in one stretch, and is short enough to hold but long against the filter."""
        old_length = max(_PIECE_VALUES // len(self.rows), 2 * len(self.filters.taps[1]))
        inner = self.new_edges[bisect_right(self.new_edges, start) : bisect_right(self.new_edges, stop - 1)]
        cuts = np.linspace(start, stop, max(round((stop - start) / self.filters.new_sample(old_length)), 1) + 1)
        edges = sorted({*cuts.round().astype(int).tolist(), *inner})
        return list(pairwise(edges))

    def compute(self, start: int, stop: int) -> Array:
        """(channel, time) of one of the `pieces`."""
        number = bisect_right(self.new_edges, start) - 1
        stretch = (self.edges[number], self.edges[number + 1])
        filtered = self.filters.apply(lambda a, b: self.source.get_data(self.rows, a, b), stretch, start, stop)
        return self.mix(filtered)

    @property
    def n_times(self) -> int:
        return self.new_edges[-1]

    @property
    def is_finite(self) -> bool:
        return False

    def fill(self, out: Array, rows: Array, start: int, stop: int) -> None:
        for first, last in self.pieces(start, stop):
            out[:, first - start : last - start] = self.compute(first, last)[rows]


def _on_demand(info: mne.Info, recipe: _Recipe) -> Inst:
    raw = RawOnDemand(uncalibrated(info), recipe, recipe.source.filenames[0])
    raw.seconds_per_value = 1e-8 + 2.5e-8 * recipe.filters.sfreq / recipe.filters.rate
    return raw


def _in_memory(info: mne.Info, recipe: _Recipe) -> Inst:
    data = np.empty((len(info["chs"]), recipe.new_edges[-1]))

    def fill(piece: tuple[int, int]) -> None:
        data[:, slice(*piece)] = recipe.compute(*piece)

    parallel_map(fill, recipe.pieces(0, data.shape[1]), "Filtering")
    return mne.io.RawArray(data, info)


def transformed(
    inst: Inst,
    layout: Layout,
    reference: Reference,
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
    info, mix = rereferencing(info, reference, layout)
    if not is_continuous(inst):
        trials, length = inst.get_data(rows), len(inst.times)
        data = [
            mix(filters.apply(lambda a, b, trial=trial: trial[:, a:b], (0, length), 0, filters.new_sample(length)))  # type: ignore[misc]
            for trial in trials
        ]
        options = {"on_missing": "ignore", "metadata": inst.metadata, "proj": False}  # Pending projectors stay so.
        return mne.EpochsArray(np.array(data), info, inst.events, inst.tmin, inst.event_id, **options)

    edges = sorted({0, int(inst.n_times), *(edge for span in clean_spans(inst) for edge in span)})
    recipe = _Recipe(inst, rows, edges, list(map(filters.new_sample, edges)), filters, mix)
    is_small = len(rows) * max(edges[-1], recipe.new_edges[-1]) <= MOST_HELD_VALUES
    raw = _in_memory(info, recipe) if is_small else _on_demand(info, recipe)

    def moved(seconds: float) -> float:
        return float(filters.new_sample(round(seconds * sfreq)) / rate)

    # Bad spans must cover exactly the new samples that came from them.
    set_marks(raw, [m.changed(start=moved(m.start), stop=moved(m.stop)) if m.is_bad else m for m in marks_of(inst)])
    return raw
