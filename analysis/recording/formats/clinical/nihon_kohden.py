"""Nihon Kohden: blocks of samples (.EEG), with electrode names (.21E) and events (.LOG) beside them.

MNE's reader returns wrong samples, or fails, when a read starts within one block and ends in the next. It ignores the
blocks' times, refuses more than one control block, and knows only UTF-8 and Latin-1 for the electrodes' names.
"""

import struct
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.recording.files.text import decode, decode_all
from synchroscope.analysis.recording.formats.shared import headers
from synchroscope.analysis.recording.formats.shared.frames import Frames, recording_of
from synchroscope.analysis.recording.formats.shared.parts import companion, optional_companion, truncated
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.timeline import Gap, Mark

_DEVICES = (b"EEG-1100", b"EEG-1200", b"EEG-2100", b"QI-403A", b"DAE-2100")
_INDEX, _INDEX_ENTRY = 0x91, 20  # a count of blocks, and then an entry for each that starts with its address
_EXTENSION = 0x3EE  # the address of the further header of an EEG-1200
_BLOCK_HEADER, _CHANNEL_ENTRY = 0x27, 10
_LOG_ENTRY, _FIRST_SUB_LOG = 45, 22
_PATIENT_FIELDS = ((0x604, 10), (0x61C, 10), (0x62E, 20), (0x660, 10), (0x6AA, 20))  # in the .PNT file
_DC_INPUTS, _MARK_INPUTS = range(42, 74), (76, 77)
_MICROVOLT_STEP, _DC_MICROVOLT_STEP = 6399.902 / 65535, 24_005_460 / 65535
# The maker's name for each electrode code.
_DEFAULT_NAMES = [
    *("FP1", "FP2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "F7", "F8", "T3", "T4", "T5", "T6"),
    *("FZ", "CZ", "PZ", "E", "PG1", "PG2", "A1", "A2", "T1", "T2"),
    *(f"X{n}" for n in range(1, 12)),
    *(f"NA{n}" for n in range(1, 6)),
    *(f"DC{n:02}" for n in range(1, 33)),
    *("BN1", "BN2", "Mark1", "Mark2"),
    *(f"NA{n}" for n in range(6, 28)),
    *(f"X{n + 11}/BP{n}" for n in range(1, 5)),
    *(f"X{n}" for n in range(16, 166)),
    *("NA28", "Z"),
]


@dataclass
class _Block:
    """One stretch between pauses. Each frame holds the electrodes, and then a word of marks."""

    offset: int
    n_times: int
    sfreq: int
    codes: list[int]  # of the electrodes
    start: datetime | None  # to the second

    @property
    def end(self) -> int:
        return self.offset + 2 * self.n_times * (len(self.codes) + 1)


def _bytes_at(file: BinaryIO, address: int, count: int) -> bytes:
    file.seek(address)
    if len(content := file.read(count)) < count:
        raise truncated(Path(file.name).name)
    return content


def _addresses(file: BinaryIO, index: int) -> list[int]:
    count = _bytes_at(file, index, 1)[0]
    return [int.from_bytes(_bytes_at(file, index + 1 + _INDEX_ENTRY * n, 4), "little") for n in range(count)]


def _block(file: BinaryIO, address: int) -> _Block:
    header = _bytes_at(file, address, _BLOCK_HEADER)
    rate, tenths = struct.unpack_from("<HI", header, 0x1A)
    sfreq = rate & 0x3FFF
    entries = _bytes_at(file, address + _BLOCK_HEADER, _CHANNEL_ENTRY * header[0x26])
    start = headers.moment(header[0x14:0x1A].hex(), "%y%m%d%H%M%S")  # binary-coded decimals
    return _Block(file.tell(), tenths * sfreq // 10, sfreq, list(entries[::_CHANNEL_ENTRY]), start)


def _read_blocks(path: Path) -> list[_Block]:
    def variant(what: str) -> InputError:
        return InputError(
            f"{path.name} is a Nihon Kohden file {what}, which is not read. Export it as EDF from Neuroworkbench."
        )

    size = path.stat().st_size
    with path.open("rb") as file:
        device = file.read(16)
        if device.startswith(b"Version 3.0"):
            raise InputError(f"{path.name} holds Neuroscan's cut trials, which are not read. Open the .cnt file.")
        if not device.startswith((b"EEG-", b"QI-4", b"DAE-", b"JE-")):
            companion(path, f"{path.stem}.vhdr")
        if not device.startswith(_DEVICES):
            raise variant("of an unknown system")
        blocks = [_block(file, at) for control in _addresses(file, _INDEX) for at in _addresses(file, control + 17)]
        is_extended = device.startswith(b"EEG-1200") and any(_bytes_at(file, _EXTENSION, 4))
    blocks = [block for block in blocks if block.n_times]
    end = max((block.end for block in blocks), default=0)
    # Such a file keeps a stub where the samples used to be, and the recording after it.
    if is_extended and size - end > _BLOCK_HEADER:
        raise variant("in the extended layout of the EEG-1200")
    if not blocks or end > size:
        raise truncated(path.name)
    if any((block.codes, block.sfreq) != (blocks[0].codes, blocks[0].sfreq) for block in blocks):
        raise variant("whose channels or rate change after a pause")
    return blocks


def _names(path: Path, notes: list[str]) -> dict[int, str]:
    names = dict(enumerate(_DEFAULT_NAMES))
    if electrodes := optional_companion(path, f"{path.stem}.21E"):
        sections = headers.sections_of(decode(electrodes.read_bytes(), notes))
        lines = [line for title in sections if title in ("electrode", "reference") for line in sections[title]]
        names |= {int(code): name for code, name in headers.entries_of(lines) if code.isdigit() and name}
    else:
        notes.append(f"The companion file {path.stem}.21E is missing, so channels have the maker's default names.")
    return names


def _log_entries(log: bytes, number: int) -> list[bytes]:
    address = int.from_bytes(log[_INDEX + 1 + _INDEX_ENTRY * number :][:4], "little")
    count = int.from_bytes(log[address + 0x12 : address + 0x13]) if address else 0
    return [log[address + 0x14 + _LOG_ENTRY * n :][:_LOG_ENTRY] for n in range(count)]


def _events(path: Path, notes: list[str]) -> list[Mark]:
    """An entry has 20 bytes of text and the stored time as HHMMSS. Its sub-entry adds text and microseconds."""
    if not (source := optional_companion(path, f"{path.stem}.LOG")):
        notes.append(f"The companion file {path.stem}.LOG is missing, so there are no events.")
        return []
    log, onsets, texts, n_unreadable = source.read_bytes(), [], [], 0
    n_blocks = int.from_bytes(log[_INDEX : _INDEX + 1])
    for number in range(n_blocks):
        entries = _log_entries(log, number)
        sub_entries = _log_entries(log, number + _FIRST_SUB_LOG) if n_blocks < _FIRST_SUB_LOG else []
        for entry, more in zip(
            entries, sub_entries if len(sub_entries) == len(entries) else [b""] * len(entries), strict=True
        ):
            if len(entry) < 26 or not entry[20:26].isdigit():
                n_unreadable += 1
                continue
            fraction = int(more[24:30]) / 1e6 if more[24:30].isdigit() else 0
            onsets.append(3600 * int(entry[20:22]) + 60 * int(entry[22:24]) + int(entry[24:26]) + fraction)
            texts.append((entry[:20] + more[:20]).replace(b"\x00", b""))
    if n_unreadable:
        notes.append(f"Ignored {counted(n_unreadable, 'event')} in {source.name} with no time.")
    names = decode_all(texts, notes)
    return [Mark(name=name.strip() or "unnamed", start=at, stop=at) for name, at in zip(names, onsets, strict=True)]


def _gaps(blocks: list[_Block]) -> list[Gap]:
    gaps, sample = [], 0
    for block, following in pairwise(blocks):
        sample += block.n_times
        elapsed = (following.start - block.start).total_seconds() if block.start and following.start else 0
        gaps.append((sample, max(round(elapsed * block.sfreq) - block.n_times, 0)))
    return gaps


def _start(path: Path, first: _Block) -> datetime | None:
    start = first.start
    if start is None and (patient := optional_companion(path, f"{path.stem}.PNT")):
        start = headers.moment(decode(patient.read_bytes()[0x40:0x4E]), "%Y%m%d%H%M%S")
    return headers.start_of(start, start)


def _identity(path: Path) -> Identity:
    if not (source := optional_companion(path, f"{path.stem}.PNT")):
        return Identity()
    content = source.read_bytes()
    number, investigation, name, born, technician = (content[at : at + length] for at, length in _PATIENT_FIELDS)
    return Identity.of(name, born, codes=[number, investigation]) | Identity.of(technician)


def read_nihon_kohden(path: Path) -> Recording:
    blocks, notes = _read_blocks(path), list[str]()
    codes, names = blocks[0].codes, _names(path, notes)
    labels = [names[code] for code in codes]
    # An input's code, not its name, says that it is no electrode.
    types = {row: "misc" for row, code in enumerate(codes) if code in _DC_INPUTS or code in _MARK_INPUTS}
    steps = np.array([_DC_MICROVOLT_STEP if row in types else _MICROVOLT_STEP for row in range(len(codes))])
    samples = Frames(path, "<u2", len(codes) + 1, [(b.offset, b.n_times) for b in blocks], steps, zero=0x8000)
    recording = recording_of(samples, labels, ["µV"] * len(codes), blocks[0].sfreq, _start(path, blocks[0]), types)
    recording.marks, recording.gaps = _events(path, notes), _gaps(blocks)
    recording.identity = _identity(path)
    if (unread := path.stat().st_size - max(block.end for block in blocks)) > 10**6:
        notes.append(f"The last {unread / 1e6:.0f} MB of the file belong to no block of samples, and were not read.")
    recording.notes += notes
    return recording
