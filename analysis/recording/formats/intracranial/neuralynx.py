"""Neuralynx: a folder with .ncs files for each channel, and events in .nev files.

The records are followed here, since neo takes each for full, and refuses a folder whose channels differ in their gaps.
It also leaves in the delay of the online filters, which can differ between channels and would show as a lead.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.files.confinement import require_own
from synchroscope.analysis.recording.files.neuralynx_files import (
    HEADER_BYTES,
    RECORD,
    files_with,
    stated_rate,
)
from synchroscope.analysis.recording.files.sources import natural_order
from synchroscope.analysis.recording.files.text import decode_fields
from synchroscope.analysis.recording.formats.shared.fetched import (
    Advanced,
    Channel,
    commonest,
    fetched,
    recording_from,
)
from synchroscope.analysis.recording.formats.shared.headers import moment, since_1970, start_of
from synchroscope.analysis.recording.formats.shared.parts import truncated
from synchroscope.analysis.recording.formats.shared.stamps import Blocks, Event
from synchroscope.analysis.recording.model import Recording

_RECORD_SAMPLES = 512
_SAME_RATE = 2e-4
_MOST_SHIFT = 0.05  # s between channels that were recorded together; no online filter delays by more
_HALF_HOUR = 1800
_OPENED = re.compile(rb"(?:-TimeCreated|(?:Time|Date) Opened\D*) (\d+/\d+/\d+)\D+(\d+:\d+:\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class _Part:
    """One file. A long recording goes on in further files of the same channel."""

    path: Path
    channel: Channel
    sfreq: float
    timing: tuple[int, int, int]  # its number of records, and the stamps of the first and the last
    delay: float  # s by which the samples are late for their stamps
    opened: datetime | None  # by the computer's clock


def _timing(parts: list[_Part]) -> tuple[tuple[int, int, int], ...]:
    """The timing of one channel's files, from its own first stamp."""
    origin = parts[0].timing[1]
    return tuple((n, first - origin, last - origin) for n, first, last in (part.timing for part in parts))


def _true_start(parts: list[_Part]) -> float:
    return parts[0].timing[1] / 1e6 - parts[0].delay


@dataclass(frozen=True)
class _Fetch:
    paths: list[list[Path]]  # (channel, part)
    first_records: Array  # of each part, and one past the last
    first_samples: Array  # of each record, and one past the last

    def __call__(self, rows: Array, start: int, stop: int) -> Array:
        first = int(np.searchsorted(self.first_samples, start, "right")) - 1
        end = int(np.searchsorted(self.first_samples, stop, "left"))
        is_valid = np.arange(_RECORD_SAMPLES) < np.diff(self.first_samples[first : end + 1])[:, None]
        wanted = slice(start - self.first_samples[first], stop - self.first_samples[first])
        numbers = np.empty((len(rows), stop - start), np.int16)
        for out, row in zip(numbers, rows, strict=True):
            records = []
            for path, low, high in zip(self.paths[row], self.first_records[:-1], self.first_records[1:], strict=True):
                if (count := min(end, high) - max(first, low)) > 0:
                    place = HEADER_BYTES + max(first - low, 0) * RECORD.itemsize
                    records.append(np.fromfile(path, RECORD, count, offset=place)["samples"])
            samples = np.concatenate(records)
            out[:] = (samples.ravel() if is_valid.all() else samples[is_valid])[wanted]
        return numbers


def _records(path: Path) -> Array:
    return np.memmap(path, RECORD, "r", HEADER_BYTES)


def _part(path: Path, notes: list[str]) -> _Part:
    if (path.stat().st_size - HEADER_BYTES) % RECORD.itemsize:
        raise truncated(path.name)
    with path.open("rb") as file:
        text = file.read(HEADER_BYTES).partition(b"\0")[0]
    # The key of the delay ends in µs, in any code page.
    header = dict(re.findall(rb"^[ \t]*-([A-Za-z]+)\S*[ \t]+([^\r\n]*?)[ \t]*\r*$", text, re.MULTILINE))
    volts = header.get(b"ADBitVolts", b"").split()[:1]
    step = (1e6 * float(volts[0]) if volts else 1.0) * (-1 if header.get(b"InputInverted") == b"True" else 1)
    (label,) = decode_fields([header.get(b"AcqEntName", b"")], notes)
    is_compensated = header.get(b"DspDelayCompensation") in (b"Enabled", b"True")
    day, clock = decode_fields(found.groups()) if (found := _OPENED.search(text)) else ("", "")
    stamps = _records(path)["microseconds"]
    return _Part(
        path.absolute(),
        Channel(label or path.stem, "uV" if volts else "", step),
        float(header.get(b"SamplingFrequency") or stated_rate(path)),
        (len(stamps), int(stamps[0]), int(stamps[-1])),
        0.0 if is_compensated else float(header.get(b"DspFilterDelay") or 0) / 1e6,
        start_of(moment(day, "%Y/%m/%d", "%m/%d/%Y"), moment(clock, "%H:%M:%S", "%H:%M:%S.%f")),
    )


def _start(opened: datetime | None, first_stamp: float) -> datetime | None:
    """Pegasus stamps the date and time. The header shows their zone, but is written some minutes earlier."""
    stamped = since_1970(first_stamp)
    if not (stamped and opened):
        return stamped or opened
    return opened + timedelta(seconds=((stamped - opened).total_seconds() + 60) % _HALF_HOUR - 60)


def _events(path: Path, notes: list[str]) -> list[Event]:
    from neo.rawio.neuralynxrawio.neuralynxrawio import nev_dtype

    with path.open("rb") as file:
        if not file.read(HEADER_BYTES).startswith(b"####"):  # Blackrock has the same suffix.
            return []
        records = np.fromfile(file, nev_dtype)
    texts, codes, stamps = decode_fields(records["event_string"], notes), records["ttl_input"], records["timestamp"]
    return [Event(text or str(code), int(stamp) / 1e6) for text, code, stamp in zip(texts, codes, stamps, strict=True)]


def _true_rate(starts: Array, counts: Array, stated: float) -> float:
    """Older systems round the interval between samples down to whole microseconds."""
    rates = (counts[:-1] / np.maximum(np.diff(starts), 1e-6))[counts[:-1] == _RECORD_SAMPLES]
    rate = float(np.median(rates)) if len(rates) > 8 else stated
    return stated if abs(rate / stated - 1) < _SAME_RATE else rate


def read_neuralynx(path: Path) -> Recording:
    """With all the channels in its folder that have the same rate."""
    signal_files, event_files = files_with(path.parent, ".ncs"), files_with(path.parent, ".nev")
    require_own(path, [*signal_files, *event_files])
    if not (rate := stated_rate(path)):
        raise InputError(
            f"{path.name} is no Neuralynx channel, or holds no samples. Open its folder, or another of its files."
        )
    rates = {file: stated_rate(file) for file in sorted(signal_files, key=lambda file: natural_order(file.stem))}
    parts_of: dict[str, list[_Part]] = defaultdict(list)
    notes: list[str] = []
    for part in (_part(file, notes) for file in rates if rates[file] == rate):
        parts_of[part.channel.label].append(part)
    for parts in parts_of.values():
        parts.sort(key=lambda part: part.timing[1])
    timing, began = commonest([(_timing(parts), _true_start(parts)) for parts in parts_of.values()])
    kept = [
        parts
        for parts in parts_of.values()
        if _timing(parts) == timing and abs(_true_start(parts) - began) < _MOST_SHIFT
    ]
    if any(len({part.channel for part in parts}) > 1 for parts in kept):
        raise InputError(
            f"The input range changes between the files beside {path.name}. Put each set in its own folder."
        )
    if any(later[1] <= earlier[2] for earlier, later in pairwise(timing)):
        raise InputError(f"Files beside {path.name} hold the same channel at the same time. Remove the copies.")

    starts = np.concatenate([_records(part.path)["microseconds"] / 1e6 for part in kept[0]])
    starts += began - starts[0]
    counts = np.concatenate([_records(part.path)["n_valid"] for part in kept[0]]).astype(np.int64)
    if counts.max() > _RECORD_SAMPLES:
        raise InputError(f"{kept[0][0].path.name} is damaged: a record declares too many samples. Copy it again.")
    sfreq = _true_rate(starts, counts, kept[0][0].sfreq)
    fetch = _Fetch(
        [[part.path for part in parts] for parts in kept],
        np.cumsum([0, *(n_records for n_records, _, _ in timing)]),
        np.cumsum(np.append(0, counts)),
    )
    channels = [parts[0].channel for parts in kept]
    blocks = Blocks.from_starts(starts[counts > 0], counts[counts > 0], sfreq)
    lags = np.round([began - _true_start(parts) for parts in kept], 6)
    samples = fetched(path, Advanced(fetch, lags * sfreq, blocks.edges), channels, counts.sum())
    recording = recording_from(samples, channels, sfreq, _start(kept[0][0].opened, began))
    recording.kind = "intracranial"
    recording.notes += notes
    events = dict.fromkeys(event for file in event_files for event in _events(file, recording.notes))
    blocks.apply(recording, events)

    if moved := [channel.label for channel, lag in zip(channels, lags, strict=True) if lag]:
        recording.notes.append(
            f"Filtered with another delay than the rest, so moved by up to {1000 * abs(lags).max():.3g} ms to match: "
            f"{listing(moved)}."
        )
    if sfreq != kept[0][0].sfreq:
        recording.notes.append(f"The header says {kept[0][0].sfreq:g} Hz, but the time stamps show {sfreq:.6g} Hz.")
    if other_times := [label for label, parts in parts_of.items() if parts not in kept]:
        recording.notes.append(f"Left out, since they do not cover the same times as the rest: {listing(other_times)}.")
    if other_rate := [file.name for file in rates if rates[file] not in (0, rate)]:
        recording.notes.append(
            f"Left out, since they have another rate: {listing(other_rate)}. Open these files on their own to see them."
        )
    if empty := [file.name for file in rates if not rates[file]]:
        recording.notes.append(f"Left out, since they hold no samples: {listing(empty)}.")
    return recording
