"""What must hold before pymef opens a MEF3 session. Its C library crashes on a file that is missing or cut short."""

import struct
from pathlib import Path

import numpy as np

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.formats.parts import truncated

# Every file starts with the same header. These are its size and places in it, in bytes.
_HEADER_BYTES, _N_ENTRIES, _PASSWORD_CHECKS = 1024, 32, slice(868, 900)
_METADATA_BYTES, _N_BLOCKS = 16384, 8928
_INDEX = np.dtype(
    [("place", "<i8"), ("time", "<i8"), ("sample", "<i8"), ("count", "<u4"), ("bytes", "<u4"), ("", "V24")]
)
_RECORD_HEADER_BYTES, _RECORD_LENGTH = 24, 12


def _visible(folder: Path, suffix: str) -> list[Path]:
    return [path for path in folder.glob(f"*{suffix}") if not path.name.startswith(".")]


def _check_segment(segment: Path, session: Path) -> None:
    metadata_file, index_file, data_file = (segment / f"{segment.stem}.{end}" for end in ("tmet", "tidx", "tdat"))
    for part in (metadata_file, index_file, data_file):
        if not part.is_file():
            raise InputError(f"{session.name} lacks its file {part.name}. Copy the whole folder again.")
    if metadata_file.stat().st_size != _METADATA_BYTES:
        raise truncated(metadata_file.name)
    metadata = metadata_file.read_bytes()
    if any(metadata[_PASSWORD_CHECKS]):
        raise InputError(f"{session.name} is locked with a password. Export it without one, or as EDF.")
    (n_blocks,) = struct.unpack_from("<q", metadata, _N_BLOCKS)
    if n_blocks < 1 or index_file.stat().st_size != _HEADER_BYTES + n_blocks * _INDEX.itemsize:
        raise truncated(index_file.name)
    index = np.fromfile(index_file, _INDEX, offset=_HEADER_BYTES)
    if (index["place"] < _HEADER_BYTES).any() or (index["place"] + index["bytes"] > data_file.stat().st_size).any():
        raise truncated(data_file.name)


def _check_records(path: Path) -> None:
    content, place = path.read_bytes(), _HEADER_BYTES
    if len(content) < _HEADER_BYTES:
        raise truncated(path.name)
    for _ in range(struct.unpack_from("<q", content, _N_ENTRIES)[0]):
        if place + _RECORD_HEADER_BYTES > len(content):
            raise truncated(path.name)
        place += _RECORD_HEADER_BYTES + struct.unpack_from("<I", content, place + _RECORD_LENGTH)[0]
    if place > len(content):
        raise truncated(path.name)


def check_session(session: Path) -> None:
    channels = _visible(session, ".timd") if session.is_dir() else []
    if not channels:
        raise InputError(f"{session.name} holds no MEF3 channels (.timd folders). Copy the whole folder again.")
    for channel in channels:
        if not (segments := _visible(channel, ".segd")):
            raise InputError(f"The channel {channel.name} of {session.name} is empty. Copy the whole folder again.")
        for segment in segments:
            _check_segment(segment, session)
    for records in session.rglob("[!.]*.rdat"):
        _check_records(records)
