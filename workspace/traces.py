"""The part of a recording that the trace viewer shows, at the resolution of the screen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.model import BRAIN_TYPES
from synchroscope.analysis.recording.preparation.filters import Filters
from synchroscope.analysis.recording.timeline import Inst, Span, clean_spans, is_continuous, marks_of
from synchroscope.analysis.settings import Settings

_MOST_POINTS, _FEWEST_PER_TRACE = 120_000, 500
_FILTERED_TYPES = (*BRAIN_TYPES, "ecg", "eog", "emg")  # A filter would ruin triggers and slow sensors.
_GAPS = ("BAD_gap", "BAD_missing")
_SPREAD_SECONDS = 5
_MEDIAN_OF = 1000  # samples at most, to centre a trace


class Display(Settings):
    """How the traces are made from the channels. Filters are in Hz."""

    names: list[str] | None = None  # the channel of each trace; by default, all
    references: Sequence[Sequence[str]] = ()  # sets of channels
    minus: Sequence[int | None] = ()  # for each trace, the set whose mean is taken from it
    highpass: float | None = None
    lowpass: float | None = None
    notch: float | None = None
    most_points: int = 2400  # of a trace
    trial_seconds: float | None = None  # as recorded; resampling rounds the length of a trial


@dataclass
class Page:
    data: Array  # (trace, point), centred; NaN in gaps
    start: float
    step: float


class _Source:
    """The traces of a display, at the full rate."""

    def __init__(self, inst: Inst, display: Display) -> None:
        self._inst, self._display = inst, display
        names = inst.ch_names if display.names is None else display.names
        needed = list(dict.fromkeys([*names, *(name for reference in display.references for name in reference)]))
        row_of = {name: row for row, name in enumerate(needed)}
        self._picks = [inst.ch_names.index(name) for name in needed]
        self._rows = [row_of[name] for name in names]
        self._references = [[row_of[name] for name in reference] for reference in display.references]
        self._filters = None
        if display.notch or display.highpass or display.lowpass:
            sfreq, types = inst.info["sfreq"], np.array(inst.get_channel_types())[self._picks][self._rows]
            is_filtered = np.isin(types, _FILTERED_TYPES)
            self._filters = Filters.design(sfreq, is_filtered, display.notch, display.highpass, display.lowpass, sfreq)

    def _derived(self, data: Array) -> Array:
        """From (…, channel, time) to (…, trace, time)."""
        traces = data[..., self._rows, :]
        means = [data[..., rows, :].mean(axis=-2) for rows in self._references]
        for row, reference in enumerate(self._display.minus):
            if reference is not None:
                traces[..., row, :] -= means[reference]
        return traces

    def _filtered(self, read: Callable[[int, int], Array], stretch: Span, first: int, last: int) -> Array:
        return self._filters.apply(read, stretch, first, last) if self._filters else read(first, last)

    def continuous(self, first: int, last: int) -> Array:
        """No filter reaches across a gap or a join. It does cross an artefact, which the reader wants to see."""
        raw, sfreq = self._inst, self._inst.info["sfreq"]
        breaks = [
            (round(mark.start * sfreq), round(mark.stop * sfreq))
            for mark in marks_of(raw)
            if mark.name in _GAPS or (mark.is_bad and mark.start == mark.stop)
        ]
        edges = np.unique(np.clip([0, raw.n_times, *np.ravel(breaks)], 0, raw.n_times)).astype(int).tolist()

        def read(start: int, stop: int) -> Array:
            return self._derived(raw.get_data(self._picks, start=start, stop=stop))

        data = np.full((len(self._rows), last - first), np.nan)
        for stretch in pairwise(edges):
            start, stop = max(stretch[0], first), min(stretch[1], last)
            if start < stop and not any(low <= start < high for low, high in breaks):
                data[:, start - first : stop - first] = self._filtered(read, stretch, start, stop)
        return data

    def trials(self, first: int, last: int) -> Array:
        """Laid end to end, each filtered and centred by itself."""
        length = len(self._inst.times)
        trials = self._derived(self._inst.get_data(self._picks, item=slice(first // length, -(-last // length))))
        filtered = self._filtered(lambda start, stop: trials[..., start:stop], (0, length), 0, length)
        centred = filtered - filtered.mean(axis=2, keepdims=True)
        return np.hstack(list(centred))[:, first % length :][:, : last - first]


def _thinned(data: Array, first: int, sfreq: float, points: int) -> Page:
    """Each bin keeps its lowest and highest value in their order, so no spike is lost."""
    if data.shape[1] <= points:
        return Page(data, first / sfreq, 1 / sfreq)
    size = math.ceil(2 * data.shape[1] / points)
    bins = np.pad(data, ((0, 0), (0, -data.shape[1] % size)), "edge").reshape(len(data), -1, size)
    extremes = np.sort(np.stack([bins.argmin(axis=2), bins.argmax(axis=2)], axis=2))
    thinned = np.take_along_axis(bins, extremes, axis=2).reshape(len(data), -1)
    return Page(thinned, (first + size / 4) / sfreq, size / 2 / sfreq)


def read_page(inst: Inst, start: float, seconds: float, display: Display | None = None) -> Page:
    """Read only these seconds, and what the filters need around them. Trials are laid end to end."""
    display = display or Display()
    source, sfreq = _Source(inst, display), inst.info["sfreq"]
    total = inst.n_times if is_continuous(inst) else len(inst.times) * len(inst)
    if display.trial_seconds:
        sfreq = len(inst.times) / display.trial_seconds
    first = min(max(round(start * sfreq), 0), total - 1)
    last = min(first + max(round(seconds * sfreq), 2), total)
    data = source.continuous(first, last) if is_continuous(inst) else source.trials(first, last)
    if len(present := np.flatnonzero(np.isfinite(data).all(axis=0))):
        data = data - np.median(data[:, present[:: math.ceil(len(present) / _MEDIAN_OF)]], axis=1, keepdims=True)
    points = min(max(_MOST_POINTS // len(data), _FEWEST_PER_TRACE), display.most_points)
    return _thinned(data, first, sfreq, points)


def trial_events(inst: Inst) -> list[str]:
    """For a file of trials, the name of each."""
    if is_continuous(inst):
        return []
    names = {code: name for name, code in inst.event_id.items()}
    return [names[code] for code in inst.events[:, 2]]


def usual_spread(inst: Inst, display: Display | None = None) -> Array:
    """Each trace's spread in one fixed stretch, so that the scale stays the same from page to page."""
    first, _ = max(clean_spans(inst) or [(0, 0)], key=lambda span: span[1] - span[0]) if is_continuous(inst) else (0, 0)
    page = read_page(inst, first / inst.info["sfreq"], _SPREAD_SECONDS, display)
    return np.asarray(np.nan_to_num(page.data).std(axis=1))
