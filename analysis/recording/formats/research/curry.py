"""Curry 6 to 9: plain samples beside text files.

MNE's reader loads all samples, shifts the names after a label with a space, and leaves the head facing backwards.
"""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import mne
import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.electrodes.labels import type_from_label
from synchroscope.analysis.recording.files.text import decode
from synchroscope.analysis.recording.formats.shared.fetched import Channel, recording_from
from synchroscope.analysis.recording.formats.shared.frames import Frames, Matrix, Stored
from synchroscope.analysis.recording.formats.shared.headers import moment, start_of
from synchroscope.analysis.recording.formats.shared.parts import companion, optional_companion, truncated
from synchroscope.analysis.recording.model import BRAIN_TYPES, Recording
from synchroscope.analysis.recording.timeline import Mark

_COMPRESSED = "{2912E8D8-F5C8-4E25-A8E7-A1385967DA09}"
_TO_HEAD = np.array([-1e-3, -1e-3, 1e-3])  # Curry's axes point left, back and up, in mm.


@dataclass
class _Header:
    text: str

    def settings(self, section: str) -> dict[str, str]:
        """Curry 6 writes NUM_SAMPLES for NumSamples, so the keys are in lower case, without underscores."""
        block = re.search(rf"^{section} START\b(.*?)^{section} END\b", self.text, re.MULTILINE | re.DOTALL)
        pairs = re.findall(r"^\s*(\w+)[ \t]*=(.*)$", block[1] if block else "", re.MULTILINE)
        return {key.replace("_", "").lower(): value.strip() for key, value in pairs}

    def rows(self, name: str) -> list[str]:
        block = re.search(rf"^{name} START_LIST[^\n]*\n(.*?)^{name} END_LIST", self.text, re.MULTILINE | re.DOTALL)
        return [line.strip() for line in block[1].split("\n")[:-1]] if block else []


def _read_header(notes: list[str], *parts: Path | None) -> _Header:
    texts = [decode(part.read_bytes(), notes) for part in parts if part]
    return _Header("\n".join(texts).replace("\r\n", "\n"))


def _channels(header: _Header, path: Path) -> tuple[list[Channel], dict[str, Array], list[str]]:
    """The channels in the order of the samples, the positions of electrodes, and the names that have no samples."""
    by_place: dict[int, Channel] = {}
    positions, absent = {}, []
    for group in re.findall(r"^DEVICE_PARAMETERS(\w*) START\b", header.text, re.MULTILINE):
        settings = header.settings(f"DEVICE_PARAMETERS{group}")
        count, n_earlier = int(settings["numchanthisgroup"]), len(by_place)
        limits.check_channels(count or 1, path.name)
        labels = header.rows(f"LABELS{group}") or [""] * count
        places = [int(row) for row in header.rows(f"CHAN_IN_FILE{group}")] or range(
            n_earlier + 1, n_earlier + count + 1
        )
        is_eeg = not re.search("MAG|OTHER", group)
        unit, step = settings.get("dataunit", ""), float(settings.get("commonscale") or 1) or 1.0
        for label, place in zip(labels, places, strict=True):
            if place > 0:
                by_place[place] = Channel(label, unit, step, type=None if is_eeg else _other_type(label))
            else:
                absent.append(label)
        if is_eeg and len(sensors := header.rows(f"SENSORS{group}")) == len(labels):
            for label, row in zip(labels, sensors, strict=True):
                positions[label] = np.array(row.split()[:3], float) * _TO_HEAD
    return [by_place[place] for place in sorted(by_place)], positions, absent


def _other_type(label: str) -> str:
    named = type_from_label(label)
    return named if named and named not in BRAIN_TYPES else "misc"


def _samples(path: Path, settings: dict[str, str], channels: list[Channel]) -> Stored:
    """Trials follow each other."""
    n_channels, steps = len(channels), np.array([channel.step for channel in channels])
    n_trials, size = int(settings.get("numtrials", 1)), path.stat().st_size
    n_times = int(settings["numsamples"]) * n_trials
    data_format, is_by_channel = settings.get("dataformat", "FLOAT"), settings.get("datasamporder") == "CHAN"
    is_text = "ASCII" in (data_format, settings.get("databyteorder"))
    is_plain = is_text or (data_format in ("FLOAT", "6") and settings.get("dataguid") != _COMPRESSED)
    if not is_plain or (is_by_channel and n_trials > 1):
        raise InputError(
            f"{path.name} is in a Curry variant that is not read. Save it from Curry as raw float, or as EDF."
        )
    if is_text:
        limits.check_loaded(size, path.name)
        numbers = np.array(path.read_bytes().replace(b",", b".").split(), np.float32)
        if len(numbers) != n_times * n_channels:
            raise truncated(path.name)
        numbers = numbers.reshape(n_channels, -1) if is_by_channel else numbers.reshape(-1, n_channels).T
        return Matrix(path, numbers * steps[:, None])
    if n_times < 0:  # The recording was not closed.
        n_times = size // (4 * n_channels)
    if size < 4 * n_channels * n_times:
        raise truncated(path.name)
    dtype = "<f4" if settings.get("databyteorder", "INTEL") == "INTEL" else ">f4"
    return Frames(path, dtype, n_channels, [(0, n_times)], steps, by_column=is_by_channel)


def _start(settings: dict[str, str]) -> datetime | None:
    day = " ".join(settings.get(f"start{part}", "") for part in ("year", "month", "day"))
    clock = " ".join(settings.get(f"start{part}", "").zfill(2) for part in ("hour", "min", "sec"))
    milliseconds = settings.get("startmillisec", "").zfill(3)
    return start_of(moment(day, "%Y %m %d"), moment(f"{clock}.{milliseconds}", "%H %M %S.%f")) if day.strip() else None


def _marks(events: _Header, sfreq: float) -> list[Mark]:
    """A row holds the sample, the code in its third place, and the first and last sample in its fifth and sixth."""
    marks, remarks = [], events.rows("REMARK_LIST")
    for index, row in enumerate(events.rows("NUMBER_LIST")):
        sample, _, code, _, first, last = (int(number) for number in row.split()[:6])
        name = remarks[index] if index < len(remarks) and remarks[index] else str(code)
        start, stop = (first, last) if first == sample < last else (sample, sample)
        marks.append(Mark(name=name, start=start / sfreq, stop=stop / sfreq))
    return marks


def _as_trials(recording: Recording, header: _Header, path: Path) -> Recording:
    """A row of the trials' list starts with the number of averaged trials, their total, the code and acceptance."""
    settings, raw = header.settings("DATA_PARAMETERS"), recording.inst
    n_trials, n_times = int(settings["numtrials"]), int(settings["numsamples"])
    limits.check_loaded(8 * len(raw.ch_names) * raw.n_times, path.name)
    rows = [row.split() for row in header.rows("EPOCH_INFORMATION")] or [["1"] * 4] * n_trials
    codes = [int(row[2]) for row in rows]
    trials = raw.get_data().reshape(-1, n_trials, n_times).swapaxes(0, 1)
    events = np.column_stack([np.arange(n_trials) * n_times, np.zeros(n_trials, int), codes])
    tmin = float(settings.get("triggeroffsetusec", 0)) / 1e6
    epochs = mne.EpochsArray(trials, raw.info, events, tmin, {str(code): code for code in codes})
    if rejected := [index for index, row in enumerate(rows) if row[3] == "0"]:
        epochs.drop(rejected)
        recording.notes.append(f"Left out, since Curry marks them as rejected: {counted(len(rejected), 'trial')}.")
    return replace(recording, inst=epochs)


def read_curry(path: Path) -> Recording:
    notes: list[str] = []
    if path.suffix.lower() == ".cdt":
        base = path.name
        parameters = optional_companion(path, f"{base}.dpa", f"{base}.dpo")
        if not parameters:
            raise InputError(
                f"{base} needs its companion file {base}.dpa or {base}.dpo, which is missing. "
                "Keep the files in one folder, and upload them together."
            )
        header = _read_header(notes, parameters)
    else:
        base = path.stem
        header = _read_header(notes, companion(path, f"{base}.dap"), companion(path, f"{base}.rs3"))
    settings = header.settings("DATA_PARAMETERS")
    is_average = any(int(row.split()[0]) > 1 for row in header.rows("EPOCH_INFORMATION"))
    if is_average or settings.get("frequencydomain", "0") != "0":
        raise InputError(
            f"{path.name} is {'an average' if is_average else 'a spectrum'}. Synchrony is measured across trials "
            "or over time, so open the epochs or the raw recording."
        )
    channels, positions, absent = _channels(header, path)
    if len(channels) != int(settings["numchannels"]):
        raise InputError(f"The header of {path.name} lists other channels than it declares. Save it again from Curry.")
    # The interval is the more exact of the two, unless it is only the rate's rounded inverse.
    sfreq, interval = float(settings.get("samplefreqhz", 0)), float(settings.get("sampletimeusec", 0))
    if interval and abs(sfreq * interval / 1e6 - 1) > 1e-4:
        sfreq = 1e6 / interval
    recording = recording_from(_samples(path, settings, channels), channels, sfreq, _start(settings))
    recording.stated.positions = {row: positions[c.label] for row, c in enumerate(channels) if c.label in positions}
    recording.notes += notes
    if absent:
        recording.notes.append(f"Listed in the header, but not stored in the file: {listing(absent)}.")
    if int(settings.get("numtrials", 1)) > 1:
        return _as_trials(recording, header, path)
    recording.marks = _marks(
        _read_header(recording.notes, optional_companion(path, f"{base}.cef", f"{base}.ceo")), sfreq
    )
    return recording
