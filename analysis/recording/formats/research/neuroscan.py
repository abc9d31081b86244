"""Neuroscan's continuous files: a header, an entry for each electrode, the samples, and a table of events.

MNE's reader fails on an accent in the patient's name, on a rejection that lasts to the end, and on a header that does
not state its length. It runs across restarts, and takes an electrode with a name of five letters for a bad one.
"""

import struct
from pathlib import Path

import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.errors import listing
from synchroscope.analysis.recording.files.text import decode_fields
from synchroscope.analysis.recording.formats.clinical.edf import text_of
from synchroscope.analysis.recording.formats.clinical.edf_samples import Records, Signal, place_in_record
from synchroscope.analysis.recording.formats.shared import headers
from synchroscope.analysis.recording.formats.shared.frames import recording_of
from synchroscope.analysis.recording.formats.shared.parts import truncated
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.timeline import Mark

_HEADER, _ELECTRODE = 900, 75
_EVENT = struct.Struct("<HBBI")  # stimulus, keyboard, response pad with flag, and place
_EVENT_BYTES = {1: 8, 2: 19, 3: 19}  # by the type of the table
_DC_RESET, _REJECT, _ACCEPT, _RESTART = 0xB, 0xC, 0xD, 0xE


def _signal(label: str, entry: bytes, width: int, per_record: int) -> Signal:
    baseline, sensitivity, calibration = struct.unpack_from("<h10xf8xf", entry, 47)
    step = sensitivity * calibration / 204.8
    return Signal(label, "µV", f"<i{width}", per_record, (0, step), (baseline, baseline + 1))


def _records(path: Path, header: bytes, entries: list[tuple[str, bytes]], n_bytes: int, width: int) -> Records:
    """Older amplifiers store a run of samples of one electrode after another."""
    per_record = max(struct.unpack_from("<i", header, 894)[0] // width, 1)
    signals = [_signal(label, entry, width, per_record) for label, entry in entries]
    size, sfreq = place_in_record(signals), struct.unpack_from("<H", header, 376)[0]
    return Records(path, _HEADER + _ELECTRODE * len(entries), size, n_bytes // size, per_record / sfreq, signals)


def _roughness(records: Records) -> float:
    """Read at the wrong width, a signal turns into noise."""
    records.volts = np.ones(len(records.signals))
    data = np.empty((len(records.signals), min(records.n_times, 5000)))
    records.fill(data, np.arange(len(data)), 0, data.shape[1])
    return float(np.mean(np.where(np.ptp(data, axis=1) > 0, np.diff(data).var(axis=1) / (data.var(axis=1) + 1e-40), 2)))


def _read_events(recording: Recording, table: bytes, records: Records) -> None:
    sfreq, frame = recording.inst.info["sfreq"], records.record_bytes // records.per_record
    kind, length = struct.unpack_from("<Bi", table) if len(table) >= 9 else (0, 1)
    if length > len(table) - 9:
        raise truncated(records.path.name)
    if kind not in _EVENT_BYTES:
        recording.notes.append("The table of events is of an unknown type, and was not read.")
        return
    rejected_from = None
    for at in range(9, 9 + length - _EVENT.size + 1, _EVENT_BYTES[kind]):
        stimulus, key, response, place = _EVENT.unpack_from(table, at)
        # The place is the byte after the event's sample, or in the newest tables that sample's number.
        sample = place if kind == 3 else (place - records.header_bytes) // frame
        time, flag, pad = max(sample - 1, 0) / sfreq, response >> 4, response & 0xF
        if flag in (_RESTART, _DC_RESET):
            recording.gaps.append((sample, 0))
        elif flag == _REJECT and rejected_from is None:
            rejected_from = time
        elif flag == _ACCEPT and rejected_from is not None:
            recording.marks.append(Mark(name="BAD_rejected", start=rejected_from, stop=max(time, rejected_from)))
            rejected_from = None
        if pad or key or stimulus or not flag:
            name = f"KeyPad Response {pad}" if pad else f"Keyboard Response {key}" if key else str(stimulus)
            recording.marks.append(Mark(name=name, start=time, stop=time))
    if rejected_from is not None:
        recording.marks.append(
            Mark(name="BAD_rejected", start=rejected_from, stop=max(records.n_times / sfreq, rejected_from))
        )


def _identity(header: bytes) -> Identity:
    number, operator, doctor, referrer, _hospital, patient = struct.unpack_from("20s" * 6, header, 21)
    return Identity.of(patient, number) | Identity.of(operator) | Identity.of(doctor) | Identity.of(referrer)


def read_neuroscan(path: Path) -> Recording:
    size = path.stat().st_size
    with path.open("rb") as file:
        if len(header := file.read(_HEADER)) < _HEADER:
            raise truncated(path.name)
        count, sfreq = struct.unpack_from("<H4xH", header, 370)
        limits.check_channels(count, path.name)
        entries = [file.read(_ELECTRODE) for _ in range(count)]
        n_times, table_at = struct.unpack_from("<I18xI", header, 864)
        table_at += (size - table_at) // 2**32 * 2**32 * (size > table_at)  # The field is too small for 4 GB.
        n_bytes = table_at - _HEADER - _ELECTRODE * count
        if table_at > size or n_bytes <= 0:
            raise truncated(path.name)
        file.seek(table_at)
        table = file.read(limits.TABLE_BYTES)

    # Many headers leave the width of a sample open.
    widths = [width for width in (2, 4) if n_bytes == width * count * n_times] or [2, 4]
    notes: list[str] = []
    named = list(zip(decode_fields((entry[:10] for entry in entries), notes), entries, strict=True))
    readings = [_records(path, header, named, n_bytes, width) for width in widths]
    records = min(readings, key=_roughness) if len(readings) > 1 else readings[0]
    day = headers.moment(text_of(header[225:235]), "%m/%d/%y", "%m/%d/%Y")
    start = headers.start_of(day, headers.moment(text_of(header[235:247]), "%H:%M:%S"))
    labels = [signal.label or f"Ch{n}" for n, signal in enumerate(records.signals, 1)]
    recording = recording_of(records, labels, ["µV"] * count, sfreq, start)
    recording.identity = _identity(header)
    recording.notes += notes + records.notes()
    if len(readings) > 1:
        bits = 8 * np.dtype(records.signals[0].dtype).itemsize
        recording.notes.append(f"The header does not state the size of a sample. {bits} bits fit best.")
    if bads := [name for name, entry in zip(recording.inst.ch_names, entries, strict=True) if entry[14]]:
        recording.inst.info["bads"] = bads
        recording.notes.append(f"Marked bad in the file: {listing(bads)}.")
    _read_events(recording, table, records)
    return recording
