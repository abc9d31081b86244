"""Blackrock NSx, with the events of its .nev file, through neo. MNE's reader takes no events from that file."""

import struct
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files.text import decode_fields
from synchroscope.analysis.recording.formats.shared.fetched import Channel, fetched, recording_from
from synchroscope.analysis.recording.formats.shared.handles import Aliases, Reopening
from synchroscope.analysis.recording.formats.shared.headers import moment, start_of
from synchroscope.analysis.recording.formats.shared.parts import optional_companion, truncated
from synchroscope.analysis.recording.formats.shared.stamps import Blocks, Event
from synchroscope.analysis.recording.model import Recording

_WITHOUT_SCALES = b"NEURALSG"  # Version 2.1 keeps them in the .nev file.
_SIGNATURES = (_WITHOUT_SCALES, b"NEURALCD", b"BRSMPGRP")
_INPUT_CHANGED, _SERIAL = 0x01, 0x80
_RESTART = "critical load restart"
_UTF_16 = 1
_BLOCK_SECONDS = 10  # over which the sampling clock keeps a steady pace against that of the stamps


def _open(path: Path, scales_file: Path | None) -> Any:
    from neo.rawio import BlackrockRawIO

    class Reader(BlackrockRawIO):  # type: ignore[misc]
        def _read_nsx_header(self, *arguments: Any) -> Any:
            """neo takes labels and units for UTF-8, with the leftovers after their end, and fails on them."""
            basic, channels = super()._read_nsx_header(*arguments)
            channels = np.array(channels)
            self.texts = {}
            for field in {"electrode_label", "units"} & set(channels.dtype.names or ()):
                self.texts[field], channels[field] = channels[field].tolist(), b""
            return basic, channels

    names = Aliases([path, *filter(None, [scales_file])])
    base, number = str(names.path.with_suffix("")), int(path.suffix[-1])
    # With a tolerance of 0, every jump of more than two samples starts a segment.
    reader = Reader(base, nsx_to_load=number, load_nev=bool(scales_file), gap_tolerance_ms=0)
    reader._avail_nsx = [number]  # A damaged file of another rate must not keep this one from opening.
    reader.names = names
    try:
        reader.parse_header()
    finally:
        _close_files(reader)
    return reader


def _close_files(reader: Any) -> None:
    """Windows cannot delete a file that is open. neo opens it again when needed."""
    for file in vars(reader).pop("_nsx_fids", {}).values():
        file.close()


@dataclass(frozen=True)
class _Fetch:
    reader: Reopening
    edges: list[int]  # the first sample of each segment, and one past the last

    def __call__(self, rows: Array, start: int, stop: int) -> Array:
        pieces = []
        with self.reader as reader:
            for segment, (first, end) in enumerate(pairwise(self.edges)):
                if (low := max(start, first)) < (high := min(stop, end)):
                    pieces.append(reader.get_analogsignal_chunk(0, segment, low - first, high - first, 0)[:, rows])
            _close_files(reader)
        return np.concatenate(pieces).T


def _events(events_file: Path, blocks: Blocks, notes: list[str]) -> list[Event]:
    """Read apart from the signals, since neo refuses the pair if no event follows a pause."""
    from neo.rawio import BlackrockRawIO

    names = Aliases([events_file])
    reader = BlackrockRawIO(str(names.path.with_suffix("")), nsx_to_load=[])
    reader._avail_nsx = []
    reader.parse_header()
    # Each packet comes with the run of the clock that it lies in; the clock restarts when amplifiers synchronise.
    named = []
    for packet, run in zip(*reader.nev_data["NonNeural"], strict=True):
        if (reason := packet["packet_insertion_reason"]) & _INPUT_CHANGED:
            named.append(
                (f"{'serial ' if reason & _SERIAL else ''}{packet['digital_input']}", packet["timestamp"], run)
            )
    packets, runs = reader.nev_data.get("Comments", ([], []))
    texts = decode_fields((b"" if packet["char_set"] == _UTF_16 else packet["comment"] for packet in packets), notes)
    for packet, text, run in zip(packets, texts, runs, strict=True):
        if packet["char_set"] == _UTF_16:
            text = (packet["comment"] + b"\0").decode("utf-16-le", "ignore").partition("\0")[0]
        named.append((text, packet["timestamp"], run))

    n_runs = 1 + max(int(runs.max(initial=0)) for _, runs in reader.nev_data.values())
    first_blocks = [0, *(np.flatnonzero(blocks.firsts[1:] <= blocks.firsts[:-1]) + 1).tolist()]
    if len(first_blocks) == 1 and all(name != _RESTART for name, _, _ in named):
        n_runs = 1  # Comments are often stamped a little before the packet that precedes them.
    if n_runs != len(first_blocks):
        notes.append(
            f"The clock restarts at other points in {events_file.name}. The last parts were matched; check the events."
        )
    block_of_run = dict(zip(reversed(range(n_runs)), reversed(first_blocks), strict=False))
    return [
        Event(name, float(reader.rescale_event_timestamp(np.array(stamp), "float64")), block=block)
        for name, stamp, run in named
        if (block := block_of_run.get(min(run, n_runs - 1))) is not None
    ]


def _blocks(reader: Any, counts: Array, sfreq: float) -> Blocks:
    """Gemini systems stamp every sample on the clock of the events (PTP), against which the sampling drifts."""
    blocks, most = [], round(_BLOCK_SECONDS * sfreq)
    for segment, count in enumerate(counts.tolist()):
        for first in range(0, count, most):
            ends = (first, min(first + most, count) - 1)
            stamps = [reader._get_blackrock_timestamps(0, segment, end, end + 1, 0)[0] for end in ends]
            blocks.append((*stamps, ends[1] + 1 - first))
    _close_files(reader)
    firsts, lasts, sizes = np.reshape(blocks, (-1, 3)).T
    return Blocks.from_starts(firsts, sizes, sfreq, lasts)


def _start(path: Path) -> datetime | None:
    """Files of version 2.1 have none."""
    with path.open("rb") as file:
        if (header := file.read(310)).startswith(_WITHOUT_SCALES):
            return None
    year, month, _weekday, day, *clock = struct.unpack_from("<8H", header, 294)
    if not any((year, *clock)):
        return None
    return start_of(moment(f"{year} {month} {day}", "%Y %m %d"), moment("{} {} {} {:03}".format(*clock), "%H %M %S %f"))


def read_blackrock(path: Path) -> Recording:
    with path.open("rb") as file:
        if (signature := file.read(8)) not in _SIGNATURES:
            raise InputError(f"{path.name} is not a Blackrock NSx file, despite its name. Copy or export it again.")
    events_file = optional_companion(path, f"{path.stem}.nev")
    scales_file = events_file.absolute() if events_file and signature == _WITHOUT_SCALES else None
    holder = Reopening(partial(_open, path.absolute(), scales_file))
    with holder as reader:
        sfreq, segments = reader.get_signal_sampling_rate(0), range(reader.segment_count(0))
        counts = np.array([reader.get_signal_size(0, segment, 0) for segment in segments], np.int64)
        signals, texts = reader.header["signal_channels"], reader.texts
        if 2 * len(signals) * counts.sum() > path.stat().st_size:
            raise truncated(path.name)
        blocks = _blocks(reader, counts, sfreq)
    notes: list[str] = []
    labels = decode_fields(texts["electrode_label"], notes) if texts else signals["name"].tolist()
    units = [decode_fields([unit])[0] for unit in texts["units"]] if texts else signals["units"].tolist()
    channels = [
        Channel(label, unit, signal["gain"], signal["offset"], "misc" if label.startswith("ainp") else None)
        for label, unit, signal in zip(labels, units, signals, strict=True)
    ]
    fetch = _Fetch(holder, np.cumsum([0, *counts]).tolist())
    recording = recording_from(fetched(path, fetch, channels, counts.sum()), channels, sfreq, _start(path))
    recording.kind, recording.clock_is_utc, events = "intracranial", True, []
    recording.notes += notes
    if not events_file:
        recording.notes.append(f"The companion file {path.stem}.nev is missing, so there are no events.")
    else:
        try:
            events = _events(events_file, blocks, recording.notes)
        except (ValueError, KeyError, IndexError, OSError):
            recording.notes.append(f"{events_file.name} is damaged, so there are no events.")
    blocks.apply(recording, events)
    return recording
