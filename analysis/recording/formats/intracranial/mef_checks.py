"""What must hold before pymef opens a MEF3 session. Its C library crashes on a file that is missing or damaged."""

import struct
from pathlib import Path

import numpy as np

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.formats.shared.parts import truncated

# Every file starts with the same header. These are its size and places in it, in bytes.
_HEADER_BYTES, _N_ENTRIES, _PASSWORD_CHECKS = 1024, 32, slice(868, 900)
_METADATA_BYTES, _SIZES = 16384, 8920
_INDEX = np.dtype(
    [("place", "<i8"), ("time", "<i8"), ("sample", "<i8"), ("count", "<u4"), ("bytes", "<u4"), ("", "V24")]
)
_BLOCK_SIZES = np.arange(32, 40)  # where a block gives its number of samples and of bytes
_RECORD_HEADER_BYTES = _RECORD_INDEX_BYTES = 24
_RECORD_TYPES = (b"Note", b"SyLg", b"EDFA", b"LNTP", b"CSti", b"ESti", b"Seiz", b"Curs", b"Epoc")


def damaged(name: str) -> InputError:
    return InputError(f"{name} is damaged. Copy the whole MEF3 folder again.")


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
    n_samples, n_blocks, longest_block = struct.unpack_from("<2q8xI", metadata, _SIZES)
    if np.fromfile(index_file, "<i8", 1, offset=_N_ENTRIES).tolist() != [n_blocks]:
        raise damaged(index_file.name)
    if n_blocks < 1 or index_file.stat().st_size != _HEADER_BYTES + n_blocks * _INDEX.itemsize:
        raise truncated(index_file.name)
    index = np.fromfile(index_file, _INDEX, offset=_HEADER_BYTES)
    if (index["place"] < _HEADER_BYTES).any() or (index["place"] + index["bytes"] > data_file.stat().st_size).any():
        raise truncated(data_file.name)
    is_in_order = (np.diff(index["sample"]) == index["count"][:-1]).all() and (np.diff(index["place"]) > 0).all()
    if not is_in_order or index["count"].sum() != n_samples or index["count"].max() > longest_block:
        raise damaged(index_file.name)


def _check_records(path: Path) -> None:
    content, place, index_file = path.read_bytes(), _HEADER_BYTES, path.with_suffix(".ridx")
    if len(content) < _HEADER_BYTES:
        raise truncated(path.name)
    (n_records,) = struct.unpack_from("<q", content, _N_ENTRIES)
    for _ in range(n_records):
        if place + _RECORD_HEADER_BYTES > len(content):
            raise truncated(path.name)
        record_type, length = struct.unpack_from("<4x4s4xI", content, place)
        if record_type not in _RECORD_TYPES:
            raise InputError(
                f"{path.name} holds a note that is damaged or of an unknown type. "
                f"To read the signals without the notes, remove that file and {index_file.name}."
            )
        place += _RECORD_HEADER_BYTES + length
    if place != len(content):
        raise truncated(path.name)
    if not index_file.is_file() or index_file.stat().st_size < _HEADER_BYTES + n_records * _RECORD_INDEX_BYTES:
        raise truncated(index_file.name)


def check_blocks(channel: Path, start: int, stop: int) -> None:
    """The blocks that hold these samples. pymef trusts a block's stated size before it tests its checksum."""
    first = 0
    for segment in sorted(_visible(channel, ".segd")):
        index = np.memmap(segment / f"{segment.stem}.tidx", _INDEX, "r", _HEADER_BYTES)
        ends = first + np.cumsum(index["count"], dtype=np.int64)
        if len(blocks := index[(ends >= start) & (ends - index["count"] <= stop)]):
            data = np.memmap(segment / f"{segment.stem}.tdat", np.uint8, "r")
            stated = np.array(data[blocks["place"][:, None] + _BLOCK_SIZES]).view("<u4")
            if not np.array_equal(stated, np.column_stack([blocks["count"], blocks["bytes"]])):
                raise damaged(f"{segment.stem}.tdat")
        if (first := int(ends[-1])) > stop:
            break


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
