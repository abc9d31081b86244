"""EGI: the simple binary format (.raw), and Net Station's folders (.mff), which MNE reads.

MNE's reader of .raw gives an event for each sample that a state lasts, and runs across the starts of epochs.
"""

import html
import re
import struct
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files.text import decode, decode_fields
from synchroscope.analysis.recording.formats.shared import headers
from synchroscope.analysis.recording.formats.shared.frames import Frames, recording_of
from synchroscope.analysis.recording.formats.shared.parts import truncated
from synchroscope.analysis.recording.formats.shared.printing import unprinted
from synchroscope.analysis.recording.formats.shared.triggers import levels_of
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.on_demand import RawOnDemand
from synchroscope.analysis.recording.privacy.identity import IDENTIFYING_TITLE, Identity
from synchroscope.analysis.recording.timeline import Inst, Mark, marks_of, runs, uncalibrated

_NETS = {32: "GSN-HydroCel-32", 64: "GSN-HydroCel-65_1.0", 128: "GSN-HydroCel-129", 256: "GSN-HydroCel-257"}
_TYPES = {2: ">i2", 4: ">f4", 6: ">f8"}  # by version; the next odd one is cut into segments
_HEADER = struct.Struct(">i6hi5hih")
_EPOCH_START, _TIMING = "epoc", ("sync", "TREV")


def _read_states(recording: Recording, codes: dict[int, str]) -> None:
    """Each kind of event has a column, which is not zero for as long as the event lasts."""
    sfreq = recording.inst.info["sfreq"]
    for code, levels in zip(codes.values(), levels_of(recording.inst, list(codes)), strict=True):
        spans = levels.edges[np.array(runs(levels.values != 0), int).reshape(-1, 2)].tolist()
        if code == _EPOCH_START:
            recording.gaps = [(start, 0) for start, _ in spans]
        if code not in _TIMING:
            recording.marks += [
                Mark(name=code, start=start / sfreq, stop=(stop if stop > start + 1 else start) / sfreq)
                for start, stop in spans
            ]


def _read_simple_binary(path: Path) -> Recording:
    with path.open("rb") as file:
        header = file.read(_HEADER.size)
        version = int.from_bytes(header[:4])
        if version - 1 in _TYPES:
            raise InputError(f"{path.name} is an EGI file of segments or averages, which is not read. Export it uncut.")
        if version not in _TYPES:
            raise InputError(f"{path.name} is not in EGI's simple binary format. Export it as EDF.")
        if len(header) < _HEADER.size:
            raise truncated(path.name)
        _, *when, sfreq, count, _, bits, full_range, n_times, n_codes = _HEADER.unpack(header)
        limits.check_channels(count, path.name)
        limits.check_channels(count + n_codes, path.name)
        codes = decode_fields(file.read(4) for _ in range(n_codes))
        offset = _HEADER.size + 4 * n_codes
    if path.stat().st_size < offset + n_times * (count + n_codes) * np.dtype(_TYPES[version]).itemsize:
        raise truncated(path.name)

    microvolts = full_range / 2**bits if bits and full_range else 1.0  # Both are 0 if the samples are in µV.
    steps = np.array([microvolts] * count + [1.0] * n_codes)
    day = headers.moment("{} {} {}".format(*when[:3]), "%Y %m %d")
    start = headers.start_of(day, headers.moment("{} {} {} {:03}".format(*when[3:6], when[6] % 1000), "%H %M %S %f"))
    labels = [f"E{n}" for n in range(1, count + 1)] + codes
    samples = Frames(path, _TYPES[version], len(labels), [(offset, n_times)], steps)
    states = {row: code or "unnamed" for row, code in enumerate(codes, count)}
    recording = recording_of(samples, labels, ["µV"] * len(labels), sfreq, start, dict.fromkeys(states, "stim"))
    _read_states(recording, states)
    return recording


@dataclass
class _MffSamples:
    """EGI's library prints at every read, also long after the file was opened."""

    raw: Inst
    is_finite = False

    @property
    def n_times(self) -> int:
        return int(self.raw.n_times)

    def fill(self, out: Array, rows: Array, start: int, stop: int) -> None:
        with unprinted:
            out[:] = self.raw.get_data(rows, start, stop)


def _identity(subject_file: Path) -> Identity:
    """Each site names the fields as it likes."""
    text = decode(subject_file.read_bytes()) if subject_file.is_file() else ""
    fields = re.findall(r"<name>([^<]*)</name>\s*<data[^>/]*>([^<]*)<", text)
    return Identity.of(*(html.unescape(value) for title, value in fields if IDENTIFYING_TITLE.search(title)))


def _read_mff(path: Path) -> Recording:
    categories = path / "categories.xml"
    if categories.is_file() and b">#seg<" in categories.read_bytes():  # Each average counts its segments.
        raise InputError(f"{path.name} is an average, with no single trials. Export the continuous recording.")
    # The library insists on a suffix in lower case, which on Windows and macOS names the same folder.
    if (lower := path.with_suffix(".mff")).exists() and lower.samefile(path):
        stored = mne.io.read_raw_egi(lower)
    else:
        limits.check_loaded(sum(part.stat().st_size for part in path.glob("*.bin")), path.name)
        with TemporaryDirectory() as folder:
            (link := Path(folder) / "a.mff").symlink_to(path.absolute())
            stored = mne.io.read_raw_egi(link, preload=True)
    recording = Recording(RawOnDemand(uncalibrated(stored.info), _MffSamples(stored), path.absolute()))
    # MNE gives the start in UTC, and the other formats by the clock on the wall.
    if (start := stored.info["meas_date"]) and (offset := stored.info["utc_offset"]):
        recording.inst.set_meas_date(headers.wall_clock(start.astimezone(datetime.strptime(offset, "%z").tzinfo)))
    recording.marks, recording.identity = marks_of(stored), _identity(path / "subject.xml")
    return recording


def read_egi(path: Path) -> Recording:
    recording = _read_mff(path) if path.is_dir() else _read_simple_binary(path)
    recording.triggers_are_read = True
    if not recording.inst.get_montage():
        recording.cap = _NETS.get(recording.inst.get_channel_types().count("eeg") // 2 * 2)
    return recording
