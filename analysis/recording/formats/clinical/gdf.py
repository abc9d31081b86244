"""GDF 1 and 2: EDF's records under a binary header, followed by a table of events.

MNE's reader takes GDF 1's millivolts for volts, and fails without a table of events or on channels of different number
types. It also runs the segments of a paused recording together. The samples are decoded by the code for EDF.
"""

import struct
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.files.text import decode_fields
from synchroscope.analysis.recording.formats.clinical import edf
from synchroscope.analysis.recording.formats.clinical.edf_samples import INT24, Records, Signal, place_in_record
from synchroscope.analysis.recording.formats.shared.headers import moment, start_of
from synchroscope.analysis.recording.formats.shared.parts import truncated
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.timeline import Mark

_TYPES = {
    1: "i1",
    2: "u1",
    3: "<i2",
    4: "<u2",
    5: "<i4",
    6: "<u4",
    7: "<i8",
    8: "<u8",
    16: "<f4",
    17: "<f8",
    279: INT24,
}
_UNITS = {4256: "V", 4274: "mV", 4275: "µV", 4276: "nV", 512: "a.u."}  # ISO 11073 codes
_NEW_SEGMENT, _SPARSE_SAMPLE = 0x7FFE, 0x7FFF
_HAS_DURATIONS, _HAS_TIMES = 2, 4  # bits of the event table's mode
_DAY = 2**32  # in GDF's unit of time
_DAYS_TO_1970 = 719_529


def _signals(headers: bytes, is_version_1: bool, name: str, notes: list[str]) -> list[Signal]:
    def numbers(at: int, layout: str) -> list[float]:
        return [struct.unpack(layout, field)[0] for field in edf.fields_of(headers, at, struct.calcsize(layout))]

    units = [edf.text_of(field) for field in edf.fields_of(headers, 96, 8 if is_version_1 else 6)]
    if not is_version_1:
        codes = map(int, numbers(102, "<H"))
        units = [
            _UNITS.get(code, text or f"unit {code}") if code else text for code, text in zip(codes, units, strict=True)
        ]
    types = [int(code) for code in numbers(220, "<I")]
    if not _TYPES.keys() >= set(types):
        raise InputError(f"{name} stores its samples in a type of number that is not read. Export it as EDF.")
    digital = "<q" if is_version_1 else "<d"
    columns = zip(
        decode_fields(edf.fields_of(headers, 0, 16), notes),
        units,
        [_TYPES[code] for code in types],
        map(int, numbers(216, "<I")),
        zip(numbers(104, "<d"), numbers(112, "<d"), strict=True),
        zip(numbers(120, digital), numbers(128, digital), strict=True),
        strict=True,
    )
    return [Signal(*column) for column in columns]


def _start(fixed: bytes, is_version_1: bool) -> datetime | None:
    if is_version_1:
        stamp = edf.text_of(fixed[168:184])
        return start_of(moment(stamp[:8], "%Y%m%d"), moment(stamp[8:].ljust(8, "0"), "%H%M%S%f") if stamp[8:] else None)
    days = int.from_bytes(fixed[168:176], "little") / _DAY - _DAYS_TO_1970
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(days) if 0 < days < 24_000 else None


def _identity(fixed: bytes, is_version_1: bool) -> Identity:
    if is_version_1:
        return edf.identity_of(fixed[8:88], fixed[88:168])
    days = int.from_bytes(fixed[176:184], "little") // _DAY - _DAYS_TO_1970
    born = date(1970, 1, 1) + timedelta(days) if abs(days) < 40_000 else None
    return edf.identity_of(fixed[8:74], fixed[88:152]) | Identity.of(born=born)


def _read_events(recording: Recording, table: bytes, version: float, name: str) -> None:
    if len(table) < 8 or not table[0] & 1:
        return
    mode, short = table[0], int.from_bytes(table[1:4], "little")
    if version < 1.94:
        rate, count = short, int.from_bytes(table[4:8], "little")
    else:
        rate, count = struct.unpack("<f", table[4:8])[0], short
    if len(table) < 8 + count * (6 + 6 * bool(mode & _HAS_DURATIONS) + 8 * bool(mode & _HAS_TIMES)):
        raise truncated(name)
    sfreq = recording.inst.info["sfreq"]
    rate = rate if rate > 0 and abs(rate - sfreq) >= 1 else sfreq
    onsets = (np.frombuffer(table, "<u4", count, 8) - 1.0) / rate
    codes = np.frombuffer(table, "<u2", count, 8 + 4 * count)
    durations = np.frombuffer(table, "<u4", count, 8 + 8 * count) / rate if mode & _HAS_DURATIONS else np.zeros(count)
    stamps = np.zeros(count)
    if mode & _HAS_TIMES:
        stamps = np.frombuffer(table, "<u8", count, 8 + count * (12 if mode & _HAS_DURATIONS else 6))

    # Where a new segment has a time stamp, the clock's lead over the samples has grown by the pause.
    start = recording.inst.info["meas_date"]
    lead = start.timestamp() if start else np.nan
    for index in sorted(np.flatnonzero(codes == _NEW_SEGMENT), key=lambda index: onsets[index]):
        clock = (int(stamps[index]) / _DAY - _DAYS_TO_1970) * 86_400 if stamps[index] else np.nan
        pause, lead = clock - onsets[index] - lead, clock - onsets[index]
        recording.gaps.append((round(onsets[index] * sfreq), max(round(np.nan_to_num(pause) * sfreq), 0)))
    recording.marks = [
        Mark(name=str(code), start=onset, stop=onset + duration)
        for code, onset, duration in zip(codes, onsets, durations, strict=True)
        if code not in (_NEW_SEGMENT, _SPARSE_SAMPLE)
    ]
    if n_sparse := int((codes == _SPARSE_SAMPLE).sum()):
        recording.notes.append(f"Ignored {counted(n_sparse, 'single measurement')} in the table of events.")


def read_gdf(path: Path) -> Recording:
    notes: list[str] = []
    with path.open("rb") as file:
        fixed = file.read(edf.BLOCK)
        if not fixed.startswith(b"GDF "):
            raise InputError(f"{path.name} is not a GDF file, despite its name. Export it again.")
        if len(fixed) < edf.BLOCK:
            raise edf.ends_in_header(path)
        version = float(fixed[4:8])
        is_version_1 = version < 1.9
        count = int.from_bytes(fixed[252 : 256 if is_version_1 else 254], "little")
        limits.check_channels(count, path.name)
        if len(headers := file.read(edf.BLOCK * count)) < edf.BLOCK * count:
            raise edf.ends_in_header(path)
        signals = _signals(headers, is_version_1, path.name, notes)
        record_bytes = place_in_record(signals)
        header_bytes = struct.unpack_from("<q" if is_version_1 else "<H", fixed, 184)[0] * (
            1 if is_version_1 else edf.BLOCK
        )
        announced, numerator, denominator = struct.unpack_from("<qII", fixed, 236)
        seconds = (numerator or 1) / denominator if version < 2.21 else struct.unpack_from("<d", fixed, 244)[0]
        present = edf.count_records(path, (path.stat().st_size - header_bytes) // record_bytes, announced, seconds)
        file.seek(header_bytes + max(announced, 0) * record_bytes)
        table = file.read() if announced > 0 else b""

    channels = [signal for signal in signals if signal.per_record]
    records = Records(path, header_bytes, record_bytes, announced if announced > 0 else present, seconds, channels)
    recording = edf.recording_of_records(records, _start(fixed, is_version_1))
    recording.identity = _identity(fixed, is_version_1)
    recording.notes += notes
    if sparse := [signal.label for signal in signals if not signal.per_record]:
        recording.notes.append(f"Left out, as they have no steady rate: {listing(sparse)}.")
    _read_events(recording, table, version, path.name)
    return recording
