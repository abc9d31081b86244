"""The recording without its stimulation pulses, heartbeats and eye movements, computed as it is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.on_demand import RawOnDemand, held_bytes, read_single, reading_seconds
from synchroscope.analysis.recording.timeline import Inst, uncalibrated

Subtractor = Callable[[Array, Array, int], None]  # as `Subtraction`


@dataclass(frozen=True)
class Subtraction:
    """Events, each of which adds a short wave to the channels in fixed proportions."""

    patterns: Array  # (channel, component), for every channel of the recording
    waves: Sequence[Array]  # each (component, time)
    events: Array  # (event, 4): its wave's number and first sample, and the span of samples in which that counts
    gains: Array  # (event)

    def __call__(self, data: Array, rows: Array, start: int) -> None:
        """Subtract in place from these `rows`, as (row, time) from sample `start` on."""
        stop = start + data.shape[1]
        inside = np.flatnonzero((self.events[:, 2] < stop) & (self.events[:, 3] > start))
        if not len(inside):
            return
        course = np.zeros((self.patterns.shape[1], data.shape[1]), data.dtype)
        for (wave, origin, first, last), gain in zip(self.events[inside].tolist(), self.gains[inside], strict=True):
            low, high = max(first, start), min(last, stop)
            course[:, low - start : high - start] += gain * self.waves[wave][:, low - origin : high - origin]
        data -= self.patterns[rows].astype(data.dtype) @ course


@dataclass(frozen=True)
class _CleanedSamples:
    source: Inst
    bridged: Array  # (pulse, 2): the last sample before each pulse and the first after it, in order and apart
    subtractions: Sequence[Subtractor]
    is_trigger: Array  # (channel)

    def __deepcopy__(self, _: Any) -> Self:
        return self

    @property
    def n_times(self) -> int:
        return int(self.source.n_times)

    @property
    def is_finite(self) -> bool:
        return bool(getattr(self.source, "is_finite", False))

    @property
    def nbytes(self) -> int:
        return held_bytes(self.source)

    def reading_seconds(self, n_rows: int, n_samples: float) -> float:
        return reading_seconds(self.source, n_rows, n_samples) * (1 + len(self.subtractions))

    def fill(self, out: Array, rows: Array, start: int, stop: int) -> None:
        self.fill_less(out, rows, start, stop, np.zeros(len(rows)))

    def fill_less(self, out: Array, rows: Array, start: int, stop: int, levels: Array) -> None:
        pulses = self.bridged[(self.bridged[:, 0] < stop) & (self.bridged[:, 1] > start)]
        low, high = int(pulses.min(initial=start)), int(pulses.max(initial=stop - 1)) + 1
        if out.dtype == np.float32:
            data = read_single(self.source, rows, low, high, levels)
        else:
            data = self.source.get_data(rows, low, high) - levels[:, None]
        signals = ~self.is_trigger[rows]
        with np.errstate(invalid="ignore"):  # A channel that is left out may hold infinite values.
            for first, last in (pulses - low).tolist():
                line = np.linspace(data[signals, first], data[signals, last], last - first + 1, axis=1)
                data[signals, first + 1 : last] = line[:, 1:-1]
        for subtract in self.subtractions:
            subtract(data, rows, low)
        out[:] = data[:, start - low : stop - low]


def cleaned(raw: Inst, bridged: Array, subtractions: Sequence[Subtractor]) -> Inst:
    """A Raw without marks that reads `raw` on demand. `bridged` is (pulse, 2): the samples between which lines run."""
    if not len(bridged) and not subtractions:
        return raw
    samples = _CleanedSamples(raw, bridged, tuple(subtractions), np.array(raw.get_channel_types()) == "stim")
    return RawOnDemand(uncalibrated(raw.info), samples, raw.filenames[0])
