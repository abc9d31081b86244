"""Opening a MATLAB file, which can declare far more than it holds, or point to other files."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pymatreader import read_mat

from synchroscope.analysis import limits
from synchroscope.analysis.recording.files.confinement import leads_elsewhere

_HEADER, _COMPRESSED = 128, 15


def _hdf5_sizes(path: Path) -> Iterator[int]:
    with h5py.File(path) as file:
        links: list[tuple[str, Any]] = []
        file.visititems_links(lambda name, link: links.append((name, link)))
        for name, link in links:
            if not isinstance(link, h5py.HardLink):
                raise leads_elsewhere(path)
            if isinstance(item := file[name], h5py.Dataset):
                if item.external or item.is_virtual:
                    raise leads_elsewhere(path)
                yield item.nbytes


def _older_sizes(path: Path) -> Iterator[int]:
    """Each variable's first eight bytes, compressed or not, give its size."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER)[-2:])
        while order and len(tag := file.read(8)) == 8:
            (kind, size), start = struct.unpack(f"{order}II", tag), file.tell()
            inner = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8) if kind == _COMPRESSED else tag
            yield struct.unpack(f"{order}II", inner)[1]
            if not size:
                return
            file.seek(start + size)


def read_variables(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    limits.check_loaded(sum((_hdf5_sizes if h5py.is_hdf5(path) else _older_sizes)(path)), path.name)
    return dict(read_mat(path, variable_names=names))


def rows_of(struct: Any, field: str) -> list[dict[str, Any]]:
    """The elements of a structure array that has `field`. They come as a list for each field, unless there is one."""
    if isinstance(struct, list):
        return [row for row in struct if isinstance(row, dict) and field in row]
    if not isinstance(struct, dict) or field not in struct:
        return []
    if not isinstance(struct[field], list | np.ndarray) or getattr(struct[field], "ndim", 1) == 0:
        return [struct]
    count = len(struct[field])
    columns = {
        key: values for key, values in struct.items() if isinstance(values, list | np.ndarray) and len(values) == count
    }
    return [{key: values[index] for key, values in columns.items()} for index in range(count)]


def number_or_nan(value: Any) -> float:
    try:
        return float(np.asarray(value, float).item())
    except (TypeError, ValueError):
        return np.nan


def strings_of(value: Any) -> list[str]:
    """The texts of a cell array or of a matrix of letters. Empty for anything else."""
    if isinstance(value, str):
        return [value.strip()]
    is_list = isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind in "OU")
    parts = (
        [strings_of(item) for item in (np.ravel(value) if isinstance(value, np.ndarray) else value)] if is_list else []
    )
    return [text for part in parts for text in part] if all(parts) else []
