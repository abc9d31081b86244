"""Persyst: a text layout (.lay) and interleaved samples (.dat).

MNE's reader gives names to the wrong channels unless [ChannelMap] is in order, and fails if the patient's fields were
removed. It ignores HeaderLength, and the pauses in [SampleTimes].
"""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.files.text import decode
from synchroscope.analysis.recording.formats.shared import headers
from synchroscope.analysis.recording.formats.shared.frames import Frames, recording_of
from synchroscope.analysis.recording.formats.shared.parts import companion
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.timeline import Gap, Mark, pauses

_TYPES = {"0": "<i2", "7": "<i4"}
_PATIENT_KEYS = ("first", "mi", "middle", "last", "fullname", "id", "medicalrecordn", "birthdate")
_DAY = 86_400
_DRIFT = 2e-4  # between the amplifier's clock and the computer's
_JITTER_SECONDS = 0.02


def _labels(lines: list[str], count: int, notes: list[str]) -> list[str]:
    """Each line gives a name and its column, counted from 1."""
    entries = [(name.strip(), column.strip()) for name, _, column in (line.rpartition("=") for line in lines)]
    by_column = {int(column): name for name, column in entries if column.isdigit()}
    first = 0 if sorted(by_column) == list(range(count)) else 1
    names = [by_column.get(first + index, "").upper().split("-REF")[0] for index in range(count)]
    if unnamed := [f"Ch{n}" for n, name in enumerate(names, 1) if not name]:
        notes.append(f"The layout has no names for these channels: {listing(unnamed)}.")
    return [name or f"Ch{n}" for n, name in enumerate(names, 1)]


def _gaps(stamps: list[tuple[int, float]], sfreq: float) -> list[Gap]:
    """[SampleTimes] gives the seconds since midnight at each restart, and some writers add more in between."""
    if len(stamps) < 2:
        return []
    samples, seconds = np.array(stamps).T
    stored = np.diff(samples) / sfreq
    days_lost = np.maximum(np.ceil((stored - np.diff(seconds) - _DAY / 24 - 60) / _DAY), 0)  # Summer time ends by 1 h.
    seconds = seconds + _DAY * np.cumsum([0, *days_lost])
    resolution = 0.999 if (seconds % 1 == 0).all() else max(_JITTER_SECONDS, 1.5 / sfreq)
    return pauses(samples.tolist(), seconds.tolist(), sfreq, resolution + _DRIFT * stored)


def _comments(lines: list[str], notes: list[str]) -> list[Mark]:
    """Onset, duration, state, type and text. The onset counts stored samples only."""
    marks = []
    for line in lines:
        try:
            onset, duration, _, _, text = line.split(",", 4)
            start = float(onset)
            marks.append(Mark(name=text.strip() or "unnamed", start=start, stop=start + max(float(duration), 0)))
        except ValueError:
            continue
    if len(marks) < len(lines):
        notes.append(f"Ignored {counted(len(lines) - len(marks), 'line')} of comments with no time.")
    return marks


def _start(patient: dict[str, str], stamps: list[tuple[int, float]]) -> datetime | None:
    day = headers.moment(patient.get("testdate", ""), "%m/%d/%Y", "%d-%m-%Y", "%Y.%m.%d", "%Y/%m/%d", "%m/%d/%y")
    clock = headers.moment(patient.get("testtime", ""), "%H:%M:%S", "%H:%M:%S.%f", "%H.%M.%S")
    if stamps and stamps[0][0] == 0:  # This gives the same time more finely.
        fine = datetime.fromtimestamp(stamps[0][1] % _DAY, UTC)
        clock = fine if clock is None or clock.time() == fine.time().replace(microsecond=0) else clock
    return headers.start_of(day, clock)


def read_persyst(path: Path) -> Recording:
    notes: list[str] = []
    sections = headers.sections_of(decode(path.read_bytes(), notes))
    layout = headers.settings_of(sections.get("fileinfo", []))
    if layout.get("filetype", "interleaved").lower() != "interleaved" or (layout.get("datatype") or "0") not in _TYPES:
        raise InputError(f"{path.name} describes samples in another maker's format. Export them from Persyst as EDF.")
    if not all(layout.get(key) for key in ("samplingrate", "calibration", "waveformcount", "datatype")):
        raise InputError(f"{path.name} is not a complete Persyst layout. Copy or export it again.")
    limits.check_channels(count := int(layout["waveformcount"]), path.name)
    data = companion(path, layout.get("file", ""), f"{path.stem}.dat")
    dtype, offset = _TYPES[layout["datatype"]], int(layout.get("headerlength") or 0)
    n_times, rest = divmod(data.stat().st_size - offset, count * np.dtype(dtype).itemsize)
    if rest:
        notes.append("The data may be truncated: it ends in the middle of a sample.")
    sfreq = headers.number(layout["samplingrate"])
    entries = headers.entries_of(sections.get("sampletimes", []))
    stamps = sorted((int(sample), headers.number(seconds)) for sample, seconds in entries if seconds)

    samples = Frames(data, dtype, count, [(offset, n_times)], np.full(count, headers.number(layout["calibration"])))
    labels = _labels(sections.get("channelmap", []), count, notes)
    patient = headers.settings_of(sections.get("patient", []))
    recording = recording_of(samples, labels, ["µV"] * count, sfreq, _start(patient, stamps))
    recording.identity = Identity.of(*map(patient.get, _PATIENT_KEYS))
    recording.identity |= Identity.of(patient.get("physician")) | Identity.of(patient.get("technician"))
    recording.marks = _comments(sections.get("comments", []), notes)
    recording.gaps = _gaps(stamps, sfreq)
    recording.notes += notes
    return recording
