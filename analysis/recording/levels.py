"""The level that is taken from each channel before its samples are rounded to single precision."""

from bisect import bisect_right

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.timeline import Inst, stretch_edges

_SAMPLES = 63


class Levels:
    """One for each unbroken stretch, so that nothing crosses a gap and a flat part stays exactly flat."""

    def __init__(self, raw: Inst, rows: Array) -> None:
        self._raw, self._rows, self._edges = raw, rows, stretch_edges(raw)
        self._by_stretch: dict[int, Array] = {}

    def at(self, sample: int) -> Array:
        """(row): the median of a few values in the middle of the stretch that holds this sample."""
        number = bisect_right(self._edges, sample) - 1
        if number not in self._by_stretch:
            start, stop = self._edges[number : number + 2]
            middle = (start + stop) // 2
            values = np.sort(self._raw.get_data(self._rows, middle, min(middle + _SAMPLES, stop)))
            self._by_stretch[number] = np.nan_to_num(values[:, values.shape[1] // 2], posinf=0, neginf=0)
        return self._by_stretch[number]
