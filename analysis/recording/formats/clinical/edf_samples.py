"""The data records of EDF, BDF and GDF: each holds a stretch of one signal after another."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import exact_kernel
from synchroscope.analysis.errors import listing
from synchroscope.analysis.recording.electrodes.labels import type_from_label
from synchroscope.analysis.recording.formats.shared.frames import Stored
from synchroscope.analysis.recording.formats.shared.parts import truncated

INT24 = "int24"
_WORTH_COMPILING, _PIECE_VALUES = 2**17, 2**20
_WORTH_SEEKING = 2**14  # unwanted bytes in each record
_TRIGGER_BITS = 2**17 - 1  # Above them, BioSemi keeps the amplifier's state.
# A slow signal is resampled with this much more on each side, so that reads in pieces show no seams.
_MARGIN_SAMPLES, _MARGIN_SECONDS = 2048, 20


@dataclass
class Signal:
    label: str
    unit: str
    dtype: str
    per_record: int
    physical: tuple[float, float]  # the values that the two stored numbers of `digital` stand for
    digital: tuple[float, float]
    at: int = 0  # its first byte in a record

    @property
    def n_bytes(self) -> int:
        return self.per_record * (3 if self.dtype == INT24 else np.dtype(self.dtype).itemsize)

    @property
    def is_status(self) -> bool:
        """Whether this is BioSemi's word of trigger lines and status bits."""
        return self.dtype == INT24 and self.label.lower() == "status"

    @cached_property
    def scale(self) -> tuple[float, float]:
        """Step and offset, from a stored number to the signal's unit."""
        # Writers of BDF store codes as they are, and yet give them the range of the other channels.
        if self.dtype == INT24 and self.label.lower() in ("status", "trigger"):
            return 1.0, 0.0
        step = ((self.physical[1] - self.physical[0]) or 1) / ((self.digital[1] - self.digital[0]) or 1)
        return step, self.physical[0] - self.digital[0] * step

    def numbers(self, content: Array) -> Array:
        """From (record, byte) to the stored numbers in a row."""
        content = np.ascontiguousarray(content)
        if self.dtype != INT24:
            return np.asarray(content.view(self.dtype).ravel())
        words = np.zeros((content.size // 3, 4), np.uint8)
        words[:, 1:] = content.reshape(-1, 3)
        return np.asarray(words.view("<i4").ravel() >> 8)  # The shift keeps the sign.


def place_in_record(signals: list[Signal]) -> int:
    """Give each signal its place, and return the bytes of a record."""
    size = 0
    for signal in signals:
        signal.at, size = size, size + signal.n_bytes
    return size


@exact_kernel
def _decode(records: Array, columns: Array, per_record: int, skipped: int, scales: Array, out: Array, at: int) -> None:
    """Fill `out` (channel, time) from sample `at` on. The first record's `skipped` samples are not wanted."""
    for row in range(len(out)):
        step, offset, unit, level = scales[0, row], scales[1, row], scales[2, row], scales[3, row]
        for record in range(len(records)):
            first = at + record * per_record - skipped
            low, high = max(at - first, 0), min(out.shape[1] - first, per_record)
            source, target = records[record, columns[row] + low :], out[row, first + low :]
            for k in range(high - low):
                target[k] = (source[k] * step + offset) * unit - level


def compile_decoding() -> None:
    for precision in (np.float32, np.float64):
        _decode(np.zeros((1, 1), "<i2"), np.zeros(1, int), 1, 0, np.zeros((4, 1)), np.zeros((1, 1), precision), 0)


@dataclass
class Records(Stored):
    """Slower signals come resampled to the fastest rate."""

    header_bytes: int
    record_bytes: int
    n_records: int
    record_seconds: float
    signals: list[Signal]  # those that are channels

    @cached_property
    def per_record(self) -> int:
        return max(signal.per_record for signal in self.signals)

    @property
    def sfreq(self) -> float:
        return self.per_record / self.record_seconds

    @property
    def n_times(self) -> int:
        return self.per_record * self.n_records

    @cached_property
    def is_finite(self) -> bool:
        return all("f" not in signal.dtype and np.isfinite(signal.scale).all() for signal in self.signals)

    def notes(self) -> list[str]:
        notes = []
        for count in dict.fromkeys(s.per_record for s in self.signals if s.per_record < self.per_record):
            names, rate = listing(s.label for s in self.signals if s.per_record == count), count / self.record_seconds
            notes.append(
                f"Recorded at {rate:g} Hz and resampled to {self.sfreq:.6g} Hz, "
                f"so empty above {rate / 2:g} Hz: {names}."
            )
        if unscaled := [
            s.label for s in self.signals if s.physical[0] == s.physical[1] or s.digital[0] == s.digital[1]
        ]:
            notes.append(f"The header gives no range, so the amplitude is unknown: {listing(unscaled)}.")
        return notes

    def pieces(self, signals: list[Signal], first: int, last: int) -> Iterator[tuple[int, Array, int]]:
        """For records `first` to `last`: each piece's first record, its (record, byte), and the byte it starts at."""
        low, high = min(signal.at for signal in signals), max(signal.at + signal.n_bytes for signal in signals)
        if self.record_bytes - (high - low) < _WORTH_SEEKING:
            low, high = 0, self.record_bytes
        most = max(2 * _PIECE_VALUES // (high - low), 1)
        with self.path.open("rb") as file:
            for record in range(first, last, most):
                content = np.empty((min(most, last - record), high - low), np.uint8)
                for index, target in enumerate([content] if high - low == self.record_bytes else content):
                    file.seek(self.header_bytes + (record + index) * self.record_bytes + low)
                    if file.readinto(target.data) < target.size:
                        raise truncated(self.path.name)
                yield record, content, low

    def _values(self, row: int, content: Array, low: int) -> Array:
        signal = self.signals[row]
        step, offset = signal.scale
        numbers = signal.numbers(content[:, signal.at - low : signal.at - low + signal.n_bytes])
        values = np.multiply(numbers, step, dtype=float) + offset
        if signal.is_status:
            return np.asarray(numbers & _TRIGGER_BITS, float)
        return np.asarray(values * self.volts[row])

    def _resampled(self, row: int, start: int, stop: int) -> Array:
        signal = self.signals[row]
        margin = int(np.ceil(min(_MARGIN_SAMPLES / signal.per_record, _MARGIN_SECONDS / self.record_seconds)))
        first, last = (
            max(start // self.per_record - margin, 0),
            min(-(-stop // self.per_record) + margin, self.n_records),
        )
        values = np.concatenate([self._values(row, *piece[1:]) for piece in self.pieces([signal], first, last)])
        wanted = np.arange(start, stop) - first * self.per_record
        if type_from_label(signal.label) == "stim":  # A code holds until the next.
            return np.asarray(values[wanted * signal.per_record // self.per_record])
        length = (last - first) * self.per_record
        return np.asarray(mne.filter.resample(values, length, len(values), npad=0, verbose="critical")[wanted])

    def fill(self, out: Array, rows: Array, start: int, stop: int) -> None:
        self.fill_less(out, rows, start, stop, np.zeros(len(rows)))

    def fill_less(self, out: Array, rows: Array, start: int, stop: int, levels: Array) -> None:
        """Each row less its level, which is taken off before the values are rounded to the type of `out`."""
        signals = [self.signals[row] for row in rows]
        is_slow = np.array([signal.per_record < self.per_record for signal in signals], bool)
        for index in np.flatnonzero(is_slow):
            out[index] = self._resampled(rows[index], start, stop) - levels[index]
        if is_slow.all():
            return
        # Long reads of plain EDF take one compiled pass. NumPy makes four, and holds the GIL between them.
        is_plain = all(s.dtype == "<i2" for s in self.signals)
        compiled = is_plain and not is_slow.any() and out.size >= _WORTH_COMPILING and out.flags.c_contiguous
        for record, content, low in self.pieces(signals, start // self.per_record, -(-stop // self.per_record)):
            at = record * self.per_record - start
            skipped, at = max(-at, 0), max(at, 0)
            if compiled:
                columns = np.array([(signal.at - low) // 2 for signal in signals])
                steps, offsets = np.transpose([signal.scale for signal in signals])
                scales = np.array([steps, offsets, self.volts[rows], levels])
                _decode(content.view("<i2"), columns, self.per_record, skipped, scales, out, at)
                continue
            for index in np.flatnonzero(~is_slow):
                values = self._values(rows[index], content, low)[skipped : skipped + out.shape[1] - at]
                out[index, at : at + len(values)] = values - levels[index]
