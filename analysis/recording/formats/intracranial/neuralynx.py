"""Neuralynx: a folder with .ncs files for each channel, and events in .nev files. neo reads the headers.

The records are followed here, since neo takes each for full, and refuses a folder whose channels differ in their gaps.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.files.confinement import require_own
from synchroscope.analysis.recording.files.sources import natural_order
from synchroscope.analysis.recording.formats.intracranial.neuralynx_files import (
    HEADER_BYTES,
    RECORD,
    files_with,
    stated_rate,
)
from synchroscope.analysis.recording.formats.shared.fetched import (
    Channel,
    before_null,
    commonest,
    fetched,
    recording_from,
)
from synchroscope.analysis.recording.formats.shared.parts import truncated
from synchroscope.analysis.recording.formats.shared.stamps import Blocks, Event
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.tables.table import decode

_RECORD_SAMPLES = 512
_SAME_RATE = 2e-4


@dataclass(frozen=True)
class _Part:
    """One file. A long recording goes on in further files of the same channel."""

    path: Path
    channel: Channel
    sfreq: float
    timing: tuple[int, int, int]  # its number of records, and the stamps of the first and the last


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


def _part(path: Path) -> _Part:
    from neo.rawio.neuralynxrawio.nlxheader import NlxHeader

    if (path.stat().st_size - HEADER_BYTES) % RECORD.itemsize:
        raise truncated(path.name)
    header, stamps = NlxHeader(path, props_only=True), _records(path)["microseconds"]
    name = header["channel_names"][0]
    step = header.get("bit_to_microVolt", [1.0])[0] * (-1 if header.get("input_inverted") else 1)
    channel = Channel(path.stem if name == "unknown" else name, "uV" * ("bit_to_microVolt" in header), step)
    sfreq = header.get("sampling_rate") or stated_rate(path)
    return _Part(path.absolute(), channel, sfreq, (len(stamps), int(stamps[0]), int(stamps[-1])))


def _events(path: Path) -> list[Event]:
    from neo.rawio.neuralynxrawio.neuralynxrawio import nev_dtype

    with path.open("rb") as file:
        if not file.read(HEADER_BYTES).startswith(b"####"):  # Blackrock has the same suffix.
            return []
        records = np.fromfile(file, nev_dtype)
    return [
        Event(before_null(decode(text)) or str(code), microseconds / 1e6)
        for text, code, microseconds in records[["event_string", "ttl_input", "timestamp"]].tolist()
    ]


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
    for part in (_part(file) for file in rates if rates[file] == rate):
        parts_of[part.channel.label].append(part)
    for parts in parts_of.values():
        parts.sort(key=lambda part: part.timing[1])
    timings = {label: tuple(part.timing for part in parts) for label, parts in parts_of.items()}
    timing = commonest(list(timings.values()))
    kept = [parts for label, parts in parts_of.items() if timings[label] == timing]
    if any(len({part.channel for part in parts}) > 1 for parts in kept):
        raise InputError(
            f"The input range changes between the files beside {path.name}. Put each set in its own folder."
        )
    if any(later[1] <= earlier[2] for earlier, later in pairwise(timing)):
        raise InputError(f"Files beside {path.name} hold the same channel at the same time. Remove the copies.")

    starts = np.concatenate([_records(part.path)["microseconds"] / 1e6 for part in kept[0]])
    counts = np.concatenate([_records(part.path)["n_valid"] for part in kept[0]]).astype(np.int64)
    if counts.max() > _RECORD_SAMPLES:
        raise InputError(f"{kept[0][0].path.name} is damaged: a record declares too many samples. Copy it astep.")
    sfreq = _true_rate(starts, counts, kept[0][0].sfreq)
    fetch = _Fetch(
        [[part.path for part in parts] for parts in kept],
        np.cumsum([0, *(n_records for n_records, _, _ in timing)]),
        np.cumsum(np.append(0, counts)),
    )
    channels = [parts[0].channel for parts in kept]
    recording = recording_from(fetched(path, fetch, channels, counts.sum()), channels, sfreq)
    recording.kind = "intracranial"
    events = dict.fromkeys(event for file in event_files for event in _events(file))
    Blocks.from_starts(starts[counts > 0], counts[counts > 0], sfreq).apply(recording, events)

    if sfreq != kept[0][0].sfreq:
        recording.notes.append(f"The header says {kept[0][0].sfreq:g} Hz, but the time stamps show {sfreq:.6g} Hz.")
    if other_times := [label for label in timings if timings[label] != timing]:
        recording.notes.append(f"Left out, since they do not cover the same times as the rest: {listing(other_times)}.")
    if other_rate := [file.name for file in rates if rates[file] not in (0, rate)]:
        recording.notes.append(
            f"Left out, since they have another rate: {listing(other_rate)}. Open these files on their own to see them."
        )
    if empty := [file.name for file in rates if not rates[file]]:
        recording.notes.append(f"Left out, since they hold no samples: {listing(empty)}.")
    return recording
