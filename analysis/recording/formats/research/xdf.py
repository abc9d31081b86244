"""XDF, from the Lab Streaming Layer. pyxdf reads it whole and puts its streams on one clock."""

import gzip
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.files.sources import most_unpacked
from synchroscope.analysis.recording.formats.shared.fetched import Channel, recording_from
from synchroscope.analysis.recording.formats.shared.frames import Matrix
from synchroscope.analysis.recording.formats.shared.headers import number, wall_clock
from synchroscope.analysis.recording.formats.shared.stamps import Blocks, Event
from synchroscope.analysis.recording.model import Choice, Recording
from synchroscope.analysis.recording.privacy.identity import IDENTIFYING_TITLE, Identity

_BRAIN_STREAMS = ("eeg", "ieeg", "ecog", "seeg", "lfp", "exg")
_TYPES = {
    **{name: name for name in ("ecog", "seeg", "ecg", "eog", "emg", "misc", "stim")},
    **dict.fromkeys(("trigger", "trg", "marker", "markers"), "stim"),
    **dict.fromkeys(("aux", "acc", "accelerometer", "gyro", "counter", "battery", "ppg", "gsr", "impedance"), "misc"),
}
_LONGEST_MARKER = 200


@contextmanager
def _logged_errors() -> Iterator[list[logging.LogRecord]]:
    """pyxdf skips what is damaged, and tells only its log."""
    errors: list[logging.LogRecord] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(keep)
    try:
        yield errors
    finally:
        logger.removeFilter(keep)


def _child(element: Any, *tags: str) -> Any:
    """pyxdf gives XML as dictionaries of lists."""
    for tag in tags:
        element = (element.get(tag) or [None])[0] if isinstance(element, dict) else None
    return element


def _text(element: Any, *tags: str) -> str:
    return text.strip() if isinstance(text := _child(element, *tags), str) else ""


def _is_markers(stream: Any) -> bool:
    info = stream["info"]
    if _text(info, "channel_format") == "string" or "marker" in _text(info, "type").lower():
        return True
    is_irregular = not float(_text(info, "nominal_srate"))
    return is_irregular and _text(info, "channel_count") == "1" and _text(info, "channel_format").startswith("int")


def _rank(stream: Any) -> tuple[bool, bool, int]:
    info = stream["info"]
    is_regular = float(_text(info, "nominal_srate")) > 0
    return _text(info, "type").lower() in _BRAIN_STREAMS, is_regular, stream["time_series"].size


def _described(stream: Any) -> str:
    """Without its name, which may be a person's or a serial number."""
    info = stream["info"]
    return f"{_text(info, 'type') or 'no type'} ({counted(int(_text(info, 'channel_count')), 'channel')})"


def _stamps(stream: Any) -> Array:
    """The times of the samples. A stream may state by how much its stamps are late, which pyxdf leaves to us."""
    lag = number(_text(stream["info"], "desc", "synchronization", "offset_mean") or "0")
    return np.asarray(stream["time_stamps"] - np.nan_to_num(lag))


def _start(header: Any) -> datetime | None:
    """When the recorder began, which is within about a second of the first sample."""
    with suppress(ValueError):
        return wall_clock(datetime.fromisoformat(_text((header or {}).get("info"), "datetime")))
    return None


def _channels(stream: Any) -> list[Channel]:
    count = stream["time_series"].shape[1]
    listed = (_child(stream["info"], "desc", "channels") or {}).get("channel", [])
    stream_type = _TYPES.get(_text(stream["info"], "type").lower())
    # Many programs call every channel EEG, or every channel ExG. One that tells the two apart means it.
    stated = {_text(entry, "type").lower() for entry in listed}
    types = _TYPES | {"eeg": "eeg", "exg": "misc"} if stated >= {"eeg", "exg"} else _TYPES
    return [
        Channel(
            _text(entry, "label") or _text(entry, "name"),
            _text(entry, "unit"),
            float(_text(entry, "scaling_factor") or 1),
            type=types.get(_text(entry, "type").lower(), stream_type),
        )
        for entry in (listed if len(listed) == count else [None] * count)
    ]


def _events(stream: Any) -> list[Event]:
    values, times = stream["time_series"], _stamps(stream)
    if isinstance(values, list):
        names = ["/".join(filter(None, texts)) for texts in values]
    else:
        if float(_text(stream["info"], "nominal_srate")):  # A sampled line, on which a code lasts.
            is_onset = np.diff(values, axis=0, prepend=0).any(axis=1) & values.any(axis=1)
            values, times = values[is_onset], times[is_onset]
        names = ["/".join(f"{code:.10g}" for code in codes) for codes in values.tolist()]
    return [Event(name[:_LONGEST_MARKER], time) for name, time in zip(names, times, strict=True) if name]


def _identity(streams: list[Any]) -> Identity:
    subjects = [subject for stream in streams if isinstance(subject := _child(stream["info"], "desc", "subject"), dict)]
    return Identity.of(*(_text(one, tag) for one in subjects for tag in one if IDENTIFYING_TITLE.search(tag)))


def _check_size(path: Path) -> None:
    limits.check_loaded(path.stat().st_size, path.name)
    with gzip.open(path) if path.suffix.lower() == ".xdfz" else path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise InputError(f"{path.name} is not an XDF file, despite its name. Copy or export it again.")
        if file.seek(min(most_unpacked(path), limits.LOADED_BYTES)) and file.read(1):
            raise InputError(f"{path.name} unpacks to too much. Unpack it yourself, and open the .xdf file.")


def read_xdf(path: Path, chosen: str | None) -> Recording:
    import pyxdf

    _check_size(path)
    with _logged_errors() as errors, gzip.open(path) if path.suffix.lower() == ".xdfz" else path.open("rb") as file:
        # Its own removal of jitter would smear any loss of under 500 samples over the whole recording.
        streams, header = pyxdf.load_xdf(file, dejitter_timestamps=False)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    signals = [stream for stream in streams if not _is_markers(stream) and len(stream["time_stamps"]) > 2]
    if not signals:
        raise InputError(f"{path.name} holds no stream of signals. Select the EEG stream when you record.")
    named = {f"stream {stream['info']['stream_id']}": stream for stream in sorted(signals, key=_rank, reverse=True)}
    choice = Choice.of({name: _described(stream) for name, stream in named.items()}, chosen)
    signal, others = named.pop(choice.chosen), named.values()
    numbers, stated_rate = signal["time_series"].T, float(_text(signal["info"], "nominal_srate"))
    blocks = Blocks.from_stamps(_stamps(signal), stated_rate)
    channels = _channels(signal)
    steps = np.array([[channel.step] for channel in channels])
    if (steps != 1).any():
        numbers = numbers * steps
    # XDF's convention for EEG. Values that are far too small for it are left to be judged by their size.
    is_assumed = not any(channel.unit for channel in channels) and np.nanstd(numbers[:, :2000], axis=1).max() > 1e-3
    if is_assumed:
        channels = [replace(channel, unit="" if channel.type == "misc" else "uV") for channel in channels]
    recording = recording_from(Matrix(path, numbers), channels, blocks.sfreq, _start(header))
    recording.identity, recording.signals = _identity(streams), choice
    blocks.apply(recording, [event for stream in streams if _is_markers(stream) for event in _events(stream)])

    if is_assumed:
        recording.notes.append("The stream gives no unit; µV was assumed. Phase does not depend on it.")
    if blocks.sfreq != stated_rate:
        claim = f"says {stated_rate:g} Hz" if stated_rate else "states no rate"
        recording.notes.append(f"The stream {claim}, but its time stamps show {blocks.sfreq:.6g} Hz, which is used.")
    if others or not _rank(signal)[0]:
        left_out = f" Left out: {listing(map(_described, others))}." if others else ""
        recording.notes.append(f"The stream that was read is of the type {_described(signal)}.{left_out}")
    if errors:
        recording.notes.append("Parts of the file are damaged or cut off, and were skipped.")
    elif "footer" not in signal:
        recording.notes.append("The stream was not closed, so the file may be truncated.")
    return recording
