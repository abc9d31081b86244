"""Micromed TRC. neo reads the header and the events, but not their texts, which it takes for Western European."""

import struct
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files.text import decode_fields
from synchroscope.analysis.recording.formats.shared.fetched import Channel, fetched, recording_from
from synchroscope.analysis.recording.formats.shared.headers import moment, start_of
from synchroscope.analysis.recording.formats.shared.parts import truncated
from synchroscope.analysis.recording.formats.shared.stamps import Blocks
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.timeline import Mark

# Places in the header, in bytes.
_PATIENT, _DATE, _LAYOUT, _VERSION, _ZONES, _FIXED_BYTES = 64, 128, 138, 175, 176, 640
_ORDER_ZONE, _ELECTRODE_ZONE, _NOTE_ZONE = 0, 1, 2
_ELECTRODE = np.dtype([("type", "V2"), ("label", "S6"), ("reference", "S6"), ("scales", "V114")])
_NOTE = np.dtype([("sample", "<u4"), ("text", "S40")])
_LONGEST_HEADER = 2**26
_MOST_PIECES = 100  # neo joins any further ones without a gap.
_PRIMES = str.maketrans("’´", "''")
_UNITS = {"1": "V"}  # neo has no name for volts.


@dataclass(frozen=True)
class _Fetch:
    path: Path
    first_byte: int
    frame: np.dtype[Any]  # one sample of every channel

    def __call__(self, rows: Array, start: int, stop: int) -> Array:
        place = self.first_byte + start * self.frame.itemsize
        return np.fromfile(self.path, self.frame, stop - start, offset=place).T[rows]


def _start(path: Path) -> datetime | None:
    day, month, year, hour, minute, second = np.fromfile(path, np.uint8, 6, offset=_DATE).tolist()
    date = moment(f"{1900 + year} {month} {day}", "%Y %m %d")
    return start_of(date, moment(f"{hour} {minute} {second}", "%H %M %S"))


def _identity(path: Path) -> Identity:
    header = np.fromfile(path, np.uint8, _DATE).tobytes()
    surname, name, month, day, year = struct.unpack_from("22s20s3B", header, _PATIENT)
    return Identity.of(name, surname, born=moment(f"{1900 + year} {month} {day}", "%Y %m %d"))


def _header(path: Path) -> bytearray:
    """The header of a file that can be read."""
    with path.open("rb") as file:
        fixed = file.read(_FIXED_BYTES)
        if len(fixed) < _FIXED_BYTES:
            raise truncated(path.name)
        if fixed[_VERSION] != 4 or not fixed[_ZONES:].startswith(b"ORDER"):
            raise InputError(
                f"{path.name} is not a Micromed file of header type 4, the one that is read. "
                "Export it as EDF from SystemPlus or Brain Quick."
            )
        first_byte, n_channels, _, _, sample_bytes, is_compressed = struct.unpack_from("<I5H", fixed, _LAYOUT)
        limits.check_channels(n_channels, path.name)
        if is_compressed:
            raise InputError(f"{path.name} is a compressed Micromed file, which is not read. Export it as EDF.")
        data_bytes = path.stat().st_size - first_byte
        if (
            not _FIXED_BYTES <= first_byte <= _LONGEST_HEADER
            or data_bytes <= 0
            or data_bytes % (n_channels * sample_bytes)
        ):
            raise truncated(path.name)
        return bytearray(fixed + file.read(first_byte - _FIXED_BYTES))


def _zone(header: bytearray, number: int, entry: np.dtype[Any]) -> Array:
    """The entries of one part of the header, as a view of it."""
    start, length = struct.unpack_from("<2I", header, _ZONES + 16 * number + 8)
    return np.frombuffer(header, entry, min(length, len(header) - start) // entry.itemsize, start)


def _parsed(path: Path, header: bytearray) -> Any:
    from neo.rawio import MicromedRawIO

    with suppress(ValueError):
        reader = MicromedRawIO(str(path))
        reader.parse_header()
        return reader
    # neo fails on a blanked date and on labels that are not ASCII, so it gets a header without them.
    header = header.copy()
    header[_PATIENT : _DATE + 6] = bytes(_DATE - _PATIENT) + bytes([1, 1, 100, 0, 0, 0])
    electrodes = _zone(header, _ELECTRODE_ZONE, _ELECTRODE)
    electrodes["label"] = electrodes["reference"] = b""
    with TemporaryDirectory() as folder:
        with (stand_in := Path(folder, "header.trc")).open("wb") as file:
            file.write(header)
            file.truncate(path.stat().st_size)  # neo counts the samples by the size. Nothing is written here.
        reader = MicromedRawIO(str(stand_in))
        reader.parse_header()
    return reader


def _marks(reader: Any, header: bytearray, sfreq: float, notes: list[str]) -> list[Mark]:
    """Their times count stored samples."""
    typed = _zone(header, _NOTE_ZONE, _NOTE)
    typed = typed[typed["sample"] > 0]
    marks = [
        Mark(name=text or "unnamed", start=sample / sfreq, stop=sample / sfreq)
        for sample, text in zip(typed["sample"].tolist(), decode_fields(typed["text"], notes), strict=True)
    ]
    for index, source in enumerate(reader.header["event_channels"]["name"]):
        for segment in range(reader.segment_count(0) if source != "Note" else 0):
            samples, lengths, codes = reader.get_event_timestamps(0, segment, index)
            lengths = np.zeros(len(samples)) if lengths is None else np.maximum(lengths.astype(np.int32), 0)
            for sample, length, code in zip(samples, lengths, codes, strict=True):
                name = f"{source} {code}" if source.startswith("Event") else str(code)
                start = (int(sample) - reader.info_segments[0][0]) / sfreq
                marks.append(Mark(name=name, start=start, stop=start + length / sfreq))
    return marks


def read_micromed(path: Path) -> Recording:
    reader = _parsed(path, header := _header(path))
    sfreq, segments = reader.get_signal_sampling_rate(0), range(reader.segment_count(0))
    if len(segments) == _MOST_PIECES:
        raise InputError(
            f"{path.name} is cut into {_MOST_PIECES} pieces or more, which is too many. Export it as EDF+."
        )
    counts = np.array([reader.get_signal_size(0, segment, 0) for segment in segments])
    if (counts <= 0).any():
        raise truncated(path.name)
    signals, notes = reader.header["signal_channels"], list[str]()
    inputs = _zone(header, _ORDER_ZONE, np.dtype("<u2"))[: len(signals)]
    labels = decode_fields(_zone(header, _ELECTRODE_ZONE, _ELECTRODE)["label"][inputs], notes)
    channels = [
        Channel(
            label.translate(_PRIMES), _UNITS.get(signal["units"], signal["units"]), signal["gain"], signal["offset"]
        )
        for label, signal in zip(labels, signals, strict=True)
    ]
    layout = reader.get_analogsignal_buffer_description(0, 0, "0")
    fetch = _Fetch(path.absolute(), layout["file_offset"], np.dtype((f"<{layout['dtype']}", (len(channels),))))
    recording = recording_from(fetched(path, fetch, channels, counts.sum()), channels, sfreq, _start(path))
    recording.identity = _identity(path)
    starts = np.array([reader.get_signal_t_start(0, segment, 0) for segment in segments])
    Blocks.from_starts(starts, counts, sfreq).apply(recording, [])
    recording.marks, recording.marks_skip_gaps = _marks(reader, header, sfreq, notes), True
    recording.notes += notes
    return recording
