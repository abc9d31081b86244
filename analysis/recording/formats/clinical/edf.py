"""EDF and BDF, with or without the annotations and gaps of EDF+.

MNE's reader joins the records of EDF+D as if there were no gaps, and takes every label for Latin-1.
"""

import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.files.text import decode_fields
from synchroscope.analysis.recording.formats.clinical.edf_annotations import read_annotations
from synchroscope.analysis.recording.formats.clinical.edf_samples import INT24, Records, Signal, place_in_record
from synchroscope.analysis.recording.formats.shared.frames import recording_of
from synchroscope.analysis.recording.formats.shared.headers import moment, number, start_of
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.timeline import Gap, pauses

BLOCK = 256  # bytes in the fixed header, and in each signal's header
_ANNOTATION_LABELS = ("edf annotations", "bdf annotations")


def text_of(field: bytes) -> str:
    """One field by itself, such as a number or a unit. Writers spell the micro sign in a code page of their own."""
    return decode_fields([field])[0]


def fields_of(headers: bytes, at: int, width: int) -> list[bytes]:
    """One field of every signal. It would start at byte `at` if there were a single signal."""
    count = len(headers) // BLOCK
    return [headers[at * count + width * index :][:width] for index in range(count)]


def ends_in_header(path: Path) -> InputError:
    return InputError(f"{path.name} is truncated: it ends inside its header. Copy or export it again.")


def count_records(path: Path, present: int, announced: int, record_seconds: float) -> int:
    """A recorder that was not stopped properly leaves the count at -1, or too low."""
    if present < max(announced, 1):
        raise InputError(
            f"{path.name} is truncated: it holds {present * record_seconds:g} s, but its header "
            f"announces {max(announced, 1) * record_seconds:g} s. Copy or export it again."
        )
    return present


def recording_of_records(records: Records, start: datetime | None) -> Recording:
    labels = [signal.label or f"Ch{n}" for n, signal in enumerate(records.signals, 1)]
    units = [signal.unit for signal in records.signals]
    recording = recording_of(records, labels, units, records.sfreq, start)
    recording.notes += records.notes()
    return recording


def _read_headers(path: Path, notes: list[str]) -> tuple[bytes, list[Signal]]:
    with path.open("rb") as file:
        fixed = file.read(BLOCK)
        if not fixed.startswith((b"0", b"\xffBIOSEMI")):
            raise InputError(f"{path.name} is not an EDF or BDF file, despite its name. Export it again.")
        if len(fixed) < BLOCK:
            raise ends_in_header(path)
        count = int(number(text_of(fixed[252:256])))
        limits.check_channels(count, path.name)
        headers = file.read(BLOCK * count)
    if len(headers) < BLOCK * count:
        raise ends_in_header(path)

    def numbers(at: int) -> list[float]:
        return [number(text or "0") for text in decode_fields(fields_of(headers, at, 8))]

    columns = zip(
        decode_fields(fields_of(headers, 0, 16), notes),
        map(text_of, fields_of(headers, 96, 8)),
        [INT24 if fixed[0] == 0xFF else "<i2"] * count,
        map(int, numbers(216)),
        zip(numbers(104), numbers(112), strict=True),
        zip(numbers(120), numbers(128), strict=True),
        strict=True,
    )
    signals = [Signal(*column) for column in columns]
    if any(signal.per_record < 0 for signal in signals):
        raise ValueError("a negative number of samples")
    return fixed, signals


def _start(fixed: bytes) -> datetime | None:
    """EDF+ repeats the date in the recording's field, with all four digits of the year."""
    long_date = text_of(fixed[88:168]).removeprefix("Startdate ")[:11]
    day = moment(long_date, "%d-%b-%Y") or moment(text_of(fixed[168:176]), "%d.%m.%y")
    return start_of(day, moment(text_of(fixed[176:184]), "%H.%M.%S", "%H:%M:%S"))


def identity_of(patient: bytes, investigation: bytes) -> Identity:
    """EDF+ follows the date with the investigation's number and the technician. Plain EDF has free text there."""
    words = investigation.split()
    if words[:1] == [b"Startdate"]:
        return Identity.of(patient, codes=words[2:3]) | Identity.of(*words[3:4])
    return Identity.of(patient, codes=re.findall(rb"\d{5,}", investigation))


def _gaps(starts: Array, records: Records) -> list[Gap]:
    name, per_record = records.path.name, records.per_record
    if np.isnan(starts).any():
        raise InputError(f"{name} is marked as having gaps, but a record has no time. Export it again.")
    gaps, shift = [], 0
    # Record times are rounded, so only a lead of a whole sample is a gap.
    for index, start in enumerate((starts - starts[0]).tolist()):
        lead = start * records.sfreq - index * per_record - shift
        if lead > 0.99:
            gaps.append((index * per_record, round(lead)))
            shift += round(lead)
        elif lead < -per_record / 2:
            raise InputError(f"The records of {name} overlap in time at {start:g} s. Export it again.")
    return gaps


def _unflagged_gaps(starts: Array, records: Records) -> list[Gap]:
    """Programs that cut pieces out may leave the file marked as continuous. A clock that is mostly off is ignored."""
    samples = range(0, records.n_times, records.per_record)
    gaps = pauses(samples, starts.tolist(), records.sfreq, records.record_seconds / 2)
    return gaps if all(length for _, length in gaps) and len(gaps) <= records.n_records / 2 else []


def read_edf(path: Path) -> Recording:
    notes: list[str] = []
    fixed, signals = _read_headers(path, notes)
    record_bytes, header_bytes = place_in_record(signals), BLOCK * (len(signals) + 1)
    annotations = [signal for signal in signals if signal.label.lower() in _ANNOTATION_LABELS]
    channels = [signal for signal in signals if signal.label.lower() not in _ANNOTATION_LABELS and signal.per_record]
    if not channels:
        raise InputError(f"{path.name} holds only annotations, no signals. Open the recording that it belongs to.")
    announced, seconds = (number(text_of(fixed[at : at + 8]) or "0") for at in (236, 244))
    n_records = count_records(path, (path.stat().st_size - header_bytes) // record_bytes, int(announced), seconds)
    records = Records(path, header_bytes, record_bytes, n_records, seconds or 1.0, channels)
    recording = recording_of_records(records, start := _start(fixed))
    recording.identity = identity_of(fixed[8:88], fixed[88:168])
    recording.notes += notes

    # The labels as they are, where MNE has numbered those that repeat.
    labels = [signal.label or name for signal, name in zip(channels, recording.labels, strict=True)]
    recording.declared_types = {label: kind for label, kind in recording.declared_types.items() if label in labels}
    recording.labels, recording.marks_skip_gaps = labels, False
    if not seconds:
        recording.notes.append("The header gives records no length. 1 s was assumed; check the sampling rate.")
    if 0 < announced < n_records:
        recording.notes.append(f"The header announces {announced:g} records, but there are {n_records}. All were read.")
    if empty := [signal.label for signal in signals if not signal.per_record]:
        recording.notes.append(f"Left out, as they hold no samples: {listing(empty)}.")

    has_gaps = fixed[195:197] == b"+D"
    starts, marks = (
        read_annotations(records, annotations, has_gaps, recording.notes) if annotations else (np.array([np.nan]), [])
    )
    origin = float(np.nan_to_num(starts[0]))
    recording.marks = [mark.changed(start=mark.start - origin, stop=mark.stop - origin) for mark in marks]
    recording.gaps = _gaps(starts, records) if has_gaps else _unflagged_gaps(starts, records) if annotations else []
    if start and 0 < origin < 86_400:
        recording.inst.set_meas_date(start + timedelta(seconds=origin))
    return recording
