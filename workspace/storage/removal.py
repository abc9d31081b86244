"""Removing files on a system where an open file cannot be removed, as on Windows."""

import shutil
from contextlib import suppress
from pathlib import Path

from synchroscope.analysis.results import patiently


def _remove_now(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)  # Whatever can go, goes.
        if path.exists():
            raise PermissionError
    else:
        path.unlink(missing_ok=True)


def remove(path: Path) -> None:
    """A file or a folder, if it is there. It waits a moment for one that is open."""
    patiently(lambda: _remove_now(path))


def is_removed(path: Path) -> bool:
    """Try once, for a caller that will come back."""
    with suppress(OSError):
        _remove_now(path)
    return not path.exists()
