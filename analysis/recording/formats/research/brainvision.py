"""BrainVision: a text header, the samples as numbers or as text, and a text file of markers.

MNE's reader runs across the pauses between segments, and follows a header's paths out of the recording's folder.
"""

import re
from datetime import datetime
from pathlib import Path

import mne
import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.electrodes.labels import scalp_parts, strip_label, type_from_label
from synchroscope.analysis.recording.files.text import decode
from synchroscope.analysis.recording.formats.shared import headers
from synchroscope.analysis.recording.formats.shared.frames import Frames, Matrix, Stored, recording_of
from synchroscope.analysis.recording.formats.shared.parts import companion, truncated
from synchroscope.analysis.recording.formats.shared.units import volts_per_unit
from synchroscope.analysis.recording.model import BRAIN_TYPES, Recording
from synchroscope.analysis.recording.timeline import Gap, Mark

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_HEAD_RADIUS_MM = 95  # for idealised positions, whose radius is given as 1

Settings = dict[str, str]


def _incomplete(path: Path) -> InputError:
    return InputError(f"{path.name} is not a complete BrainVision header. Copy or export it again.")


def _fields(entry: str, count: int) -> list[str]:
    """At least `count` of them. A comma within one is written as \\1."""
    return [field.replace("\\1", ",") for field in entry.split(",")] + [""] * (count - 1 - entry.count(","))


def _require_single_trials(common: Settings, name: str) -> None:
    if common.get("datatype", "").upper() not in ("", "TIMEDOMAIN"):
        raise InputError(f"{name} holds a spectrum or wavelet values, not signals. Export the data before that step.")
    if common.get("averaged", "").upper() == "YES":
        raise InputError(f"{name} is an average, with no single trials. Export the segments or the raw data.")


def _absurd_floats(data: Path, dtype: str, offset: int) -> int:
    """In the wrong byte order, a float has any exponent."""
    sizes = np.abs(np.fromfile(data, dtype, 2**16, offset=offset))
    return int(np.sum((sizes != 0) & ~((sizes > 1e-15) & (sizes < 1e15))))


def _binary_samples(data: Path, common: Settings, binary: Settings, steps: Array) -> Stored:
    kind = _TYPES.get(binary.get("binaryformat", "INT_16").upper())
    if kind is None or any(int(binary.get(key) or 0) for key in ("segmentheadersize", "channeloffset")):
        raise InputError(f"{data.name} has a binary layout that is not read. Export it as IEEE 32-bit floats.")
    offset, trailer = (int(binary.get(key) or 0) for key in ("dataoffset", "trailersize"))
    is_big = binary.get("usebigendianorder", "").upper() == "YES"
    if is_big and kind == "f4":  # Writers disagree on whether the key covers floats.
        is_big = _absurd_floats(data, ">f4", offset) <= _absurd_floats(data, "<f4", offset)
    n_times, rest = divmod(data.stat().st_size - offset - trailer, np.dtype(kind).itemsize * len(steps))
    stated = int(common.get("datapoints") or 0)
    by_column = common.get("dataorientation", "").upper() == "VECTORIZED"
    if n_times < stated or (rest and not stated):
        raise truncated(data.name)
    blocks = [(offset, stated if by_column and stated else n_times)]
    return Frames(data, (">" if is_big else "<") + kind, len(steps), blocks, steps, by_column=by_column)


def _text_samples(data: Path, common: Settings, layout: Settings, steps: Array) -> Stored:
    limits.check_loaded(data.stat().st_size, data.name)
    comma = "." if layout.get("decimalsymbol", ".") != "." else " "
    lines = decode(data.read_bytes()).split("\n")[int(layout.get("skiplines") or 0) :]
    skipped = int(layout.get("skipcolumns") or 0)
    rows = [np.array(line.replace(",", comma).split()[skipped:], float) for line in lines if line.strip()]
    if len({len(row) for row in rows}) != 1:
        raise truncated(data.name)
    values = np.array(rows) if common.get("dataorientation", "").upper() == "VECTORIZED" else np.array(rows).T
    if len(values) != len(steps) or values.shape[1] < int(common.get("datapoints") or 0):
        raise truncated(data.name)
    return Matrix(data, values * steps[:, None])


def _place(recording: Recording, coordinates: Settings) -> None:
    """Each entry gives a radius in mm, the angle from the top, and the angle from the right ear. 0,0,0 is unknown."""
    raw, positions = recording.inst, {}
    for number, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True), 1):
        radius, theta, phi = (float(field or 0) for field in _fields(coordinates.get(f"ch{number}", ""), 3)[:3])
        if radius and kind in BRAIN_TYPES:
            theta, phi = np.deg2rad([theta, phi])
            direction = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
            positions[name] = direction * (_HEAD_RADIUS_MM if radius == 1 else radius) / 1000
    if positions:
        raw.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"), on_missing="ignore")
    # On a cap whose electrodes have places, the eye and heart leads have none.
    if sum(bool(scalp_parts(name)) for name in positions) > len(raw.ch_names) / 2:
        unplaced = [name for name in raw.ch_names if name not in positions and name not in recording.declared_types]
        if leads := [name for name in unplaced if not scalp_parts(strip_label(name)) and not type_from_label(name)]:
            recording.declared_types |= dict.fromkeys(leads, "misc")
            recording.notes.append(f"With no place on the cap, so not taken for brain signals: {listing(leads)}.")


def _pauses(segments: list[tuple[int, datetime | None]], sfreq: float) -> list[Gap]:
    """Each "New Segment" after the first follows a pause, whose length its time stamp gives."""
    gaps = []
    for (previous, began), (sample, resumed) in zip([(0, None), *segments], segments, strict=False):
        elapsed = round((resumed - began).total_seconds() * sfreq) if began and resumed else 0
        gaps.append((sample, max(elapsed - (sample - previous), 0)))
    return gaps


def _read_markers(recording: Recording, path: Path) -> None:
    raw, sfreq = recording.inst, recording.inst.info["sfreq"]
    sections = headers.sections_of(decode(path.read_bytes(), recording.notes))
    segments, n_unreadable, n_late = [], 0, 0
    for _, entry in headers.entries_of(sections.get("marker infos", [])):
        kind, description, position, size, _, stamp = _fields(entry, 6)[:6]
        if not re.fullmatch(r"-?\d+(\.\d*)?", position.strip()):
            n_unreadable += 1
        elif (sample := round(float(position)) - 1) > raw.n_times:
            n_late += 1
        elif kind.strip().lower() == "new segment":
            segments.append((sample, headers.moment(stamp, "%Y%m%d%H%M%S%f")))
        else:
            stop = sample + (int(size) if size.strip().isdigit() else 0)
            recording.marks.append(Mark(name=f"{kind}/{description}".strip(), start=sample / sfreq, stop=stop / sfreq))
    recording.gaps = _pauses(sorted(segments, key=lambda segment: segment[0]), sfreq)
    if segments and segments[0][0] <= 0:
        raw.set_meas_date(headers.start_of(segments[0][1], segments[0][1]))
    if n_late:
        recording.notes.append(f"The data may be truncated: it ends before {counted(n_late, 'marker')}.")
    if n_unreadable:
        recording.notes.append(f"Ignored {counted(n_unreadable, 'marker')} with no position.")


def read_brainvision(path: Path) -> Recording:
    notes: list[str] = []
    text = decode(path.read_bytes(), notes)
    sections = {title: headers.settings_of(lines) for title, lines in headers.sections_of(text).items()}
    common, entries = sections.get("common infos", {}), sections.get("channel infos", {})
    if not all(common.get(key) for key in ("datafile", "numberofchannels", "samplinginterval")):
        raise _incomplete(path)
    _require_single_trials(common, path.name)
    limits.check_channels(count := int(common["numberofchannels"]), path.name)
    if any(f"ch{n}" not in entries for n in range(1, count + 1)):
        raise _incomplete(path)
    first, last = entries["ch1"], entries[f"ch{count}"]
    unit = _fields(last, 4)[3]
    if text.endswith(f"={last}") and (last.count(",") < first.count(",") or (unit and not volts_per_unit(unit))):
        raise _incomplete(path)  # It ends in the middle of the last channel's scale.

    channels = [_fields(entries[f"ch{n}"], 4) for n in range(1, count + 1)]  # name, reference, resolution, unit
    labels = [channel[0].strip() or f"Ch{n}" for n, channel in enumerate(channels, 1)]
    steps = np.array([float(channel[2].strip() or 1) for channel in channels])
    units = [channel[3].strip() or "µV" for channel in channels]
    # "$b" stands for the header's own name.
    data_name, marker_name = (common.get(key, "").replace("$b", path.stem) for key in ("datafile", "markerfile"))
    data = companion(path, data_name, path.stem + (Path(data_name).suffix or ".eeg"), f"{path.stem}.eeg")
    markers = companion(path, marker_name, f"{path.stem}.vmrk") if marker_name else None
    if common.get("dataformat", "").upper() == "ASCII":
        samples = _text_samples(data, common, sections.get("ascii infos", {}), steps)
    else:
        samples = _binary_samples(data, common, sections.get("binary infos", {}), steps)

    recording = recording_of(samples, labels, units, 1e6 / headers.number(common["samplinginterval"]))
    recording.notes += notes
    _place(recording, sections.get("coordinates", {}))
    if markers:
        _read_markers(recording, markers)
    return recording
