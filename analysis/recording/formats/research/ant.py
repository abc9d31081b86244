"""ANT Neuro's .cnt, through antio, which is installed on request.

MNE's reader, which also uses antio, ignores the pauses in the .seg file, and crashes on a file without a patient.
"""

import os
import re
from dataclasses import dataclass
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.formats.shared.fetched import Channel, fetched, recording_from
from synchroscope.analysis.recording.formats.shared.headers import moment, wall_clock
from synchroscope.analysis.recording.formats.shared.parts import optional_companion, truncated
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.timeline import Gap, Mark

_MOST_CHUNKS, _LONGEST_INFO = 64, 2**16
_DAYS_TO_1970 = 25_569  # from 30 December 1899


def is_ant(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"RIFF", b"RF64")


def _open(path: Path) -> Any:
    from antio.libeep import InputCNT, pyeep

    return InputCNT(pyeep.read(str(path)))  # antio's own opener refuses .CNT.


@dataclass(frozen=True)
class _Fetch:
    path: Path

    def __call__(self, rows: Array, start: int, stop: int) -> Array:
        return np.asarray(_open(self.path).get_samples_as_nparray(start, stop)[rows])


def _check_length(path: Path) -> None:
    with path.open("rb") as file:
        width = 8 if file.read(4) == b"RF64" else 4
        if int.from_bytes(file.read(width), "little") > path.stat().st_size:
            raise truncated(path.name)


def _info_chunk(path: Path) -> bytes:
    with path.open("rb") as file:
        width = 8 if file.read(4) == b"RF64" else 4
        file.seek(8 + width)
        for _ in range(_MOST_CHUNKS):
            title, size = file.read(4), int.from_bytes(file.read(width), "little")
            if title in (b"info", b""):
                return file.read(min(size, _LONGEST_INFO))
            file.seek(min(size + size % 2, path.stat().st_size), os.SEEK_CUR)
    return b""


def _identity(path: Path) -> Identity:
    """Read here, since antio crashes when it is asked for the patient of a file that has none."""
    fields = dict(re.findall(rb"\[(\w+)\]\n([^\n]*)", _info_chunk(path)))
    born = None
    if parts := re.match(rb"(?:\d+ ){3}(\d+) (\d+) (\d+)", fields.get(b"SubjectDateOfBirth", b"")):  # C's struct tm
        born = moment(f"{1900 + int(parts[3])} {int(parts[2]) + 1} {int(parts[1])}", "%Y %m %d")
    patient = Identity.of(fields.get(b"SubjectName"), fields.get(b"SubjectID"), born=born)
    return patient | Identity.of(fields.get(b"Physician")) | Identity.of(fields.get(b"Technician"))


def _marks(reader: Any, sfreq: float, n_times: int) -> list[Mark]:
    from antio.parser import read_triggers

    samples, lengths, names, _, connection = read_triggers(reader)
    # The amplifier records no EEG while it measures impedances.
    names = ["BAD_impedance" if name == "impedance" else name for name in names]
    spans = list(zip(names, samples, np.add(samples, lengths), strict=True))
    for lost in connection["start"]:
        regained = min((sample for sample in connection["stop"] if sample >= lost), default=n_times)
        spans.append(("BAD_disconnection", lost, regained))
    return [Mark(name=name or "unnamed", start=first / sfreq, stop=end / sfreq) for name, first, end in spans]


def _pauses(path: Path, start: datetime | None, sfreq: float, n_times: int) -> list[Gap]:
    """The .seg file has a row for each segment after the first: its day, a fraction of a second, and its samples."""
    if not (segments := optional_companion(path, f"{path.stem}.seg")):
        return []
    with segments.open("rb") as file:
        if b"NumberSegments" not in file.readline(100):  # BrainVision has this suffix for samples.
            return []
        rows = [line.split() for line in file.read(limits.TABLE_BYTES).splitlines() if line.strip()]
    days, fractions, counts = np.array(rows, float).reshape(-1, 3).T
    firsts = n_times - np.cumsum(counts[::-1])[::-1].astype(int)
    if (firsts <= 0).any():
        raise InputError(f"{segments.name} lists more samples than {path.name} holds. Copy both files again.")
    seconds = np.round((days - _DAYS_TO_1970) * 86_400) + fractions
    leads = np.append(start.timestamp() if start else np.nan, seconds - firsts / sfreq)
    lengths = np.nan_to_num(np.diff(leads)).clip(0) * sfreq
    return [(first, round(length)) for first, length in zip(firsts.tolist(), lengths.tolist(), strict=True)]


def read_ant(path: Path) -> Recording:
    if not find_spec("antio"):
        raise InputError(
            f"{path.name} is an ANT Neuro file, which needs the antio package. "
            "Install it (pip install antio), or export the recording as EDF or BrainVision."
        )
    from antio.parser import read_info

    _check_length(path)
    events_file = optional_companion(path, f"{path.stem}.evt", f"{path.stem}.trg")
    reader = _open(path)
    labels, units, *_ = read_info(reader)
    # BIP1 to BIP24 are the amplifier's inputs for other signals.
    channels = [
        Channel(label, unit, type="misc" if label.startswith("BIP") else None)
        for label, unit in zip(labels, units, strict=True)
    ]
    sfreq, n_times = reader.get_sample_frequency(), reader.get_sample_count()
    start = wall_clock(reader.get_start_time_and_fraction())
    recording = recording_from(fetched(path, _Fetch(path.absolute()), channels, n_times), channels, sfreq, start)
    recording.gaps, recording.clock_is_utc = _pauses(path, start, sfreq, n_times), True
    recording.marks = _marks(reader, sfreq, n_times)
    recording.identity = _identity(path)
    if not events_file and not recording.marks:
        recording.notes.append(f"The companion file {path.stem}.evt is missing, so there are no events.")
    return recording
