"""Samples that a library fetches from a file, and what the readers of acquisition systems share."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.formats.shared.frames import Stored, recording_of
from synchroscope.analysis.recording.model import Recording

# (rows, start, stop) → stored numbers (row, time). It is pickled with the recording, so it holds no open file.
Fetch = Callable[[Array, int, int], Array]
Key = TypeVar("Key", bound=Hashable)

_PIECE_VALUES = 2**23
_HALF_TAPS, _KAISER_BETA = (
    24,
    7.0,
)  # of the interpolation between samples, which is exact to 0.1% up to 0.45 of the rate


@dataclass(frozen=True)
class Channel:
    """Its values, in `unit`, are the stored numbers × `step` + `offset`."""

    label: str
    unit: str
    step: float = 1.0
    offset: float = 0.0
    type: str | None = None  # if the file states one


@dataclass
class _Fetched(Stored):
    fetch: Fetch
    length: int
    steps: Array
    offsets: Array
    holds_integers: bool

    @property
    def n_times(self) -> int:
        return self.length

    @property
    def is_finite(self) -> bool:
        return self.holds_integers

    def fill(self, out: Array, rows: Array, start: int, stop: int) -> None:
        # A file with interleaved channels is read across all of them, however few are wanted.
        most = max(_PIECE_VALUES // len(self.steps), 1)
        for first in range(start, stop, most):
            last = min(first + most, stop)
            target = out[:, first - start : last - start]
            np.multiply(self.fetch(rows, first, last), (self.steps * self.volts)[rows, None], out=target)
            if self.offsets.any():
                target += (self.offsets * self.volts)[rows, None]


@dataclass(frozen=True)
class Advanced:
    """A `Fetch` that reads each channel later by its lag, so that all of them show the same moment."""

    fetch: Fetch
    lags: Array  # (channel), in samples; they need not be whole
    edges: Array  # the first sample after each pause, with 0 and the end

    def _row(self, row: int, start: int, stop: int, low: int, high: int) -> Array:
        """By windowed sinc interpolation. Beyond the stretch from `low` to `high`, its end samples are repeated."""
        whole = round(self.lags[row])
        offsets = np.arange(-_HALF_TAPS, _HALF_TAPS + 1) - (self.lags[row] - whole)
        taps = np.sinc(offsets) * np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / (_HALF_TAPS + 1)) ** 2))
        places = np.arange(start + whole - _HALF_TAPS, stop + whole + _HALF_TAPS).clip(low, high - 1)
        numbers = self.fetch(np.array([row]), places[0], places[-1] + 1)[0]
        return np.correlate(numbers[places - places[0]], taps / taps.sum(), "valid")

    def __call__(self, rows: Array, start: int, stop: int) -> Array:
        numbers = self.fetch(rows, start, stop)
        for index in np.flatnonzero(self.lags[rows]):
            numbers = numbers.astype(float, copy=False)
            for low, high in pairwise(self.edges.tolist()):
                if (first := max(start, low)) < (last := min(stop, high)):
                    numbers[index, first - start : last - start] = self._row(rows[index], first, last, low, high)
        return numbers


def recording_from(
    samples: Stored, channels: Sequence[Channel], sfreq: float, start: datetime | None = None
) -> Recording:
    limits.check_channels(len(channels), samples.path.name)
    if not np.isfinite([(channel.step, channel.offset) for channel in channels]).all():
        raise InputError(f"The header of {samples.path.name} gives a channel no valid scale. Export it again.")
    labels = [channel.label or f"Ch{row + 1}" for row, channel in enumerate(channels)]
    types = {row: channel.type for row, channel in enumerate(channels) if channel.type}
    return recording_of(samples, labels, [channel.unit for channel in channels], float(sfreq), start, types)


def fetched(path: Path, fetch: Fetch, channels: Sequence[Channel], n_times: int, holds_integers: bool = True) -> Stored:
    steps, offsets = np.array([(channel.step, channel.offset) for channel in channels], float).T
    return _Fetched(path, fetch, int(n_times), steps, offsets, holds_integers)


def commonest(keys: Sequence[Key]) -> Key:
    """Of equally common ones, the first."""
    return Counter(keys).most_common(1)[0][0]
