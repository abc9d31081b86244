"""Keeping the cached results under their cap. Nothing that cannot be computed again is touched."""

import time
from contextlib import suppress
from pathlib import Path

from synchroscope.workspace.jobs.table import Jobs
from synchroscope.workspace.storage.removal import is_removed
from synchroscope.workspace.storage.store import Store

_IN_USE_SECONDS = 120  # A page must get to draw what it has just had computed, however small the cap.


def _size(path: Path) -> int:
    return sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))


def evict(store: Store, jobs: Jobs, most_bytes: float) -> None:
    """Remove the results, and the chunks of abandoned jobs, that were used longest ago."""
    cached = []
    for path in (*store.root.glob("results/[!.]*.nc"), *store.root.glob("recordings/*/unfinished/*")):
        with suppress(FileNotFoundError, PermissionError):  # Windows refuses one that is being deleted.
            cached.append((path.stat().st_mtime, _size(path), path))
    excess = sum(size for _, size, _ in cached) - most_bytes
    for used, size, path in sorted(cached):
        if excess <= 0 or time.time() - used < _IN_USE_SECONDS:
            return
        is_result = not path.is_dir()
        is_running = not is_result and (job := jobs.get(path.name)) and job.active
        # On Windows, a result that is being read stays until the next round.
        if not is_running and is_removed(path):
            excess -= size
            if is_result:
                is_removed(path.with_suffix(".sha256"))
