"""The record that every result carries, and its file."""

import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

import xarray as xr

from synchroscope import __version__
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.migration import migrated
from synchroscope.analysis.settings import Settings

RESULT_FORMAT = 1
# Raise this when a change alters any number, so that cached results are computed anew.
METHOD_VERSION = 4
_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5)  # s, between tries at a file that is held open

Attrs = dict[str, Any]  # a result's record, or facts for it, by name
Variables = dict[str, Any]  # a result's variables or coordinates by name, as xarray takes them: (dims, values[, attrs])
Outcome = TypeVar("Outcome")


@cache
def _versions() -> str:
    libraries = {name: version(name) for name in ("mne", "numba", "numpy", "scipy", "xarray")}
    return json.dumps({"synchroscope": __version__, **libraries})


def record(analysis: str, settings: Settings, **facts: Any) -> Attrs:
    """Attributes for a result. netCDF holds only text and numbers, so the rest is JSON."""
    return {
        "analysis": analysis,
        "format_version": RESULT_FORMAT,
        "method_version": METHOD_VERSION,
        "settings": settings.model_dump_json(),
        "seed": getattr(settings, "seed", 0),
        "versions": _versions(),
        **{name: json.dumps(fact) if isinstance(fact, list | dict) else fact for name, fact in facts.items()},
    }


class DamagedError(InputError):
    """A result's file cannot be trusted."""


def patiently(action: Callable[[], Outcome]) -> Outcome:
    """Windows refuses a file that a reader or a virus scanner holds open, which mostly lasts only a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


def flush(path: Path) -> None:
    with patiently(lambda: path.open("r+b")) as file:
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name that becomes `path` on success, so that not even a power cut leaves half a file."""
    draft = path.with_name(f".{uuid4().hex}.{path.name[-100:]}")
    try:
        yield draft
        flush(draft)
        patiently(lambda: draft.replace(path))
    finally:
        with suppress(OSError):  # It must not hide why the writing failed.
            draft.unlink()


def load(path: Path) -> xr.Dataset:
    try:
        result = patiently(lambda: xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False))
    except PermissionError:  # It may well be whole, and a damaged result would be removed.
        raise InputError(f"{path.name} is open in another program, or may not be read. Close it there.") from None
    except (OSError, ValueError, KeyError, RuntimeError):
        cause = "is damaged, or is no netCDF file" if path.exists() else "is not there"
        raise DamagedError(f"{path.name} {cause}. Name a result that Synchroscope wrote.") from None
    if result.attrs.get("format_version", RESULT_FORMAT) > RESULT_FORMAT:
        raise InputError(f"{path.name} comes from a newer Synchroscope. Upgrade to open it.")
    return migrated(result)


def encoded(result: xr.Dataset) -> memoryview:
    """Made in memory, since HDF5 can crash on a disk that fills up under it."""
    return result.to_netcdf(engine="h5netcdf")


def save(result: xr.Dataset, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_bytes(encoded(result))
