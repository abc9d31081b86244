"""Samples stored as plain numbers, in a file or in memory, and the recording that they make with a header."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.electrodes.labels import type_from_label
from synchroscope.analysis.recording.formats.shared.parts import truncated
from synchroscope.analysis.recording.formats.shared.units import settle_units
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.on_demand import RawOnDemand

_PIECE_VALUES = 2**18  # Turning frames into rows is quickest within the processor's cache.
_PEEK_SAMPLES = 2000


@dataclass
class Stored:
    """Samples in their file's units, until `recording_of` has settled `volts`."""

    path: Path
    volts: Array = field(init=False)  # (channel)

    @property
    def n_times(self) -> int:
        raise NotImplementedError

    @property
    def is_finite(self) -> bool:
        return False

    def fill(self, out: Array, rows: Array, start: int, stop: int) -> None:
        raise NotImplementedError

    def __deepcopy__(self, _: Any) -> Self:
        """Nothing changes after reading, so the copies of a Raw share it."""
        return self

    def numbers(self, dtype: str, count: int, offset: int) -> Array:
        values = np.fromfile(self.path, dtype, count, offset=offset)
        if len(values) < count:
            raise truncated(self.path.name)
        return values


@dataclass
class Frames(Stored):
    """Each frame holds one sample of every column."""

    dtype: str
    n_columns: int
    blocks: list[tuple[int, int]]  # the byte at which each starts, and its number of frames
    steps: Array  # (channel), units for each step of the stored number
    zero: float = 0.0  # the stored number that means no signal
    by_column: bool = False  # whether a block holds one whole column after another

    @property
    def n_times(self) -> int:
        return sum(length for _, length in self.blocks)

    @property
    def is_finite(self) -> bool:
        return np.dtype(self.dtype).kind != "f" and bool(np.isfinite(self.steps).all())

    def _piece(self, block: tuple[int, int], rows: Array, first: int, count: int) -> Array:
        (offset, length), width = block, np.dtype(self.dtype).itemsize
        if self.by_column:
            return np.array(
                [self.numbers(self.dtype, count, offset + width * (r * length + first)) for r in rows.tolist()]
            )
        values = self.numbers(self.dtype, count * self.n_columns, offset + width * first * self.n_columns)
        return values.reshape(count, self.n_columns).T[rows]

    def fill(self, out: Array, rows: Array, start: int, stop: int) -> None:
        scales = (self.steps * self.volts)[rows, None]
        most = _PIECE_VALUES if self.by_column else max(_PIECE_VALUES // self.n_columns, 1)
        block_start = 0
        for block in self.blocks:
            end = min(block_start + block[1], stop)
            for first in range(max(block_start, start), end, most):
                target = out[:, first - start : min(first + most, end) - start]
                values = self._piece(block, rows, first - block_start, target.shape[1])
                np.multiply(values - float(self.zero) if self.zero else values, scales, out=target)
            block_start += block[1]


@dataclass
class Matrix(Stored):
    """For formats that must be read whole."""

    values: Array  # (channel, time)

    @property
    def n_times(self) -> int:
        return int(self.values.shape[1])

    @property
    def nbytes(self) -> int:
        return int(self.values.nbytes)

    def fill(self, out: Array, rows: Array, start: int, stop: int) -> None:
        np.multiply(self.values[rows, start:stop], self.volts[rows, None], out=out)


def recording_of(
    samples: Stored,
    labels: Sequence[str],
    units: Sequence[str],
    sfreq: float,
    start: datetime | None = None,
    types: Mapping[int, str] | None = None,
) -> Recording:
    """`types` are those that the file states, by row."""
    if samples.n_times < 1:
        raise truncated(samples.path.name)
    limits.check_timeline(sfreq, samples.n_times, samples.path.name)
    samples.path, samples.volts = samples.path.absolute(), np.ones(len(labels))

    def peek(rows: Array) -> Array:
        first = max((samples.n_times - _PEEK_SAMPLES) // 2, 0)
        values = np.empty((len(rows), min(_PEEK_SAMPLES, samples.n_times)))
        samples.fill(values, rows, first, first + values.shape[1])
        return values

    settled = settle_units(labels, units, peek)
    stated = {**settled.types, **(types or {})}
    # A spare input that is named as a trigger carries one.
    stated |= {row: "stim" for row in stated if stated[row] == "misc" and type_from_label(labels[row]) == "stim"}
    samples.volts = np.where([stated.get(row) == "stim" for row in range(len(labels))], 1.0, settled.volts)
    info = mne.create_info(list(labels), sfreq, [stated.get(row, "eeg") for row in range(len(labels))])
    info.set_meas_date(start)
    recording = Recording(RawOnDemand(info, samples, samples.path), notes=settled.notes)
    recording.declared_types = {recording.labels[row]: kind for row, kind in stated.items()}
    return recording
