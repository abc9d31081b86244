"""The formats that MNE reads, with the checks and corrections that each one needs."""

import io
import re
from contextlib import redirect_stdout
from datetime import datetime
from pathlib import Path

import mne
import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.recording.formats.matlab import read_variables
from synchroscope.analysis.recording.formats.parts import companion, truncated
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.tables import decode
from synchroscope.analysis.recording.timeline import Inst, Mark

_EGI_NETS = {32: "GSN-HydroCel-32", 64: "GSN-HydroCel-65_1.0", 128: "GSN-HydroCel-129", 256: "GSN-HydroCel-257"}
_NEUROSCAN_EVENT_TABLE = 886  # where the header gives the end of the samples
_BRAINVISION_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def _setting(header: str, key: str) -> str:
    found = re.search(rf"^{key}\s*=(.*)$", header, re.IGNORECASE | re.MULTILINE)
    return found[1].strip() if found else ""


def _pauses(markers: str, sfreq: float) -> list[tuple[int, int]]:
    """Each "New Segment" after the first follows a pause, whose length its time stamp gives."""
    found = re.findall(r"^Mk\d+=New Segment,[^,]*,(\d+),[^,]*,[^,\s]*,?(\d{20})?", markers, re.MULTILINE)
    pauses, previous_sample, previous_time = [], 0, None
    for position, stamp in found:
        sample = int(position) - 1
        time = datetime.strptime(stamp, "%Y%m%d%H%M%S%f") if stamp.strip("0") else None
        if sample > 0:
            elapsed = round((time - previous_time).total_seconds() * sfreq) if time and previous_time else 0
            pauses.append((sample, max(elapsed - (sample - previous_sample), 0)))
        previous_sample, previous_time = sample, time
    return pauses


def read_brainvision(path: Path) -> Recording:
    header = decode(path.read_bytes())
    if not _setting(header, "DataFile"):
        raise InputError(f"{path.name} is not a complete BrainVision header. Copy or export it again.")
    data = companion(path, _setting(header, "DataFile"), f"{path.stem}.eeg")
    marker_name = _setting(header, "MarkerFile")
    markers = companion(path, marker_name, f"{path.stem}.vmrk") if marker_name else None
    limits.check_channels(int(_setting(header, "NumberOfChannels")), path.name)
    if width := _BRAINVISION_BYTES.get(_setting(header, "BinaryFormat").upper()):
        n_samples, rest = divmod(data.stat().st_size, width * int(_setting(header, "NumberOfChannels")))
        if rest or n_samples < int(_setting(header, "DataPoints") or 1):
            raise truncated(data.name)
    raw = mne.io.read_raw_brainvision(
        path, overrides={"data_fname": data.absolute(), "marker_fname": markers.absolute() if markers else False}
    )
    recording = Recording(raw)
    recording.marks = [mark for mark in recording.marks if not mark.name.startswith("New Segment")]
    if markers:
        text = decode(markers.read_bytes())
        recording.gaps = [pause for pause in _pauses(text, raw.info["sfreq"]) if pause[0] < raw.n_times]
        positions = map(int, re.findall(r"^Mk\d+=[^,]*,[^,]*,(\d+)", text, re.MULTILINE))
        if late := sum(position > raw.n_times + 1 for position in positions):
            recording.notes.append(f"The data may be truncated: it ends before {counted(late, 'marker')}.")
    return recording


def read_eeglab(path: Path) -> Recording:
    header = read_variables(path, ["EEG", "data", "trials", "nbchan", "pnts"])
    header = header.get("EEG", header)
    limits.check_channels(int(header["nbchan"]), path.name)
    if isinstance(header["data"], str):
        data = companion(path, header["data"], f"{path.stem}.fdt")
        if re.search(r"[/\\]", header["data"]) and (path.parent / header["data"]).exists():
            raise InputError(f"{path.name} points to data in another folder. Save it again from EEGLAB.")
        if data.stat().st_size < 4 * int(header["nbchan"]) * int(header["pnts"]) * int(header["trials"]):
            raise truncated(data.name)
    if int(header["trials"]) > 1:
        limits.check_loaded(4 * int(header["nbchan"]) * int(header["pnts"]) * int(header["trials"]), path.name)
        return Recording(mne.io.read_epochs_eeglab(path))
    raw = mne.io.read_raw_eeglab(path)
    recording = Recording(raw)
    recording.marks, boundaries = [], []
    # Read again, since a boundary lasts as long as the removed data and MNE crops it at the end.
    events, sfreq = mne.read_annotations(path), raw.info["sfreq"]
    for name, onset, duration in zip(events.description, events.onset, np.nan_to_num(events.duration), strict=True):
        if name == "boundary":
            boundaries.append((max(int(np.ceil(onset * sfreq - 1e-6)), 0), round(max(duration, 0) * sfreq)))
        else:
            recording.marks.append(Mark(name=str(name) or "unnamed", start=onset, stop=onset + max(duration, 0)))
    recording.gaps = [(sample, length) for sample, length in boundaries if 0 < sample < raw.n_times]
    return recording


def read_nihon_kohden(path: Path) -> Recording:
    with path.open("rb") as file:
        if not file.read(4).startswith((b"EEG-", b"QI-4", b"DAE-")):
            companion(path, f"{path.stem}.vhdr")
    recording = Recording(mne.io.read_raw_nihon(path, encoding="latin-1"))
    for suffix, loss in ((".21E", "channels have the maker's default names"), (".LOG", "there are no events")):
        if not path.with_suffix(suffix).exists():
            recording.notes.append(f"The companion file {path.stem}{suffix} is missing, so {loss}.")
    return recording


def read_persyst(path: Path) -> Recording:
    header = decode(path.read_bytes())
    limits.check_channels(int(_setting(header, "WaveformCount")), path.name)
    companion(path, _setting(header, "File") or f"{path.stem}.dat")
    with redirect_stdout(io.StringIO()):  # MNE prints a birth date that it cannot parse.
        return Recording(mne.io.read_raw_persyst(path))


def read_nicolet(path: Path) -> Recording:
    header = decode(companion(path, f"{path.stem}.head").read_bytes())
    limits.check_channels(int(_setting(header, "num_channels")), path.name)
    if path.stat().st_size < 2 * int(_setting(header, "num_samples")) * int(_setting(header, "num_channels")):
        raise truncated(path.name)
    return Recording(mne.io.read_raw_nicolet(path, ch_type="eeg"))


def _roughness(raw: Inst) -> float:
    data = raw.get_data(stop=min(raw.n_times, 5000))
    live = np.ptp(data, axis=1) > 0
    return float(np.mean(np.where(live, np.diff(data).var(axis=1) / (data.var(axis=1) + 1e-40), 2)))


def read_neuroscan(path: Path) -> Recording:
    with path.open("rb") as file:
        if file.read(4) in (b"RIFF", b"RF64"):
            raise InputError(f"{path.name} is an ANT Neuro file, which is not supported. Export it as EDF.")
    try:
        raw = mne.io.read_raw_cnt(path)
    except RuntimeError:
        # Many headers leave the width of a sample open. Read at the wrong one, a signal turns into noise.
        with path.open("rb") as file:
            file.seek(_NEUROSCAN_EVENT_TABLE)
            if int.from_bytes(file.read(4), "little") > path.stat().st_size:
                raise truncated(path.name) from None
        widths = [
            mne.io.read_raw_cnt(path, data_format=width, recompute_n_samples=True) for width in ("int16", "int32")
        ]
        raw = min(widths, key=_roughness)
    raw.set_montage(None)  # The header holds screen coordinates, not places on the head.
    return Recording(raw)


def read_egi(path: Path) -> Recording:
    recording = Recording(mne.io.read_raw_egi(path))
    if not recording.inst.get_montage():
        recording.cap = _EGI_NETS.get(recording.inst.get_channel_types().count("eeg") // 2 * 2)
    return recording


def read_gdf(path: Path) -> Recording:
    with path.open("rb") as file:
        header = file.read(256)
    limits.check_channels(int.from_bytes(header[252 : 256 if header[4:5] == b"1" else 254], "little"), path.name)
    return Recording(mne.io.read_raw_gdf(path))
