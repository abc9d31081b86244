"""Keeping the cached results under their cap. Nothing that cannot be computed again is touched."""

import time
from contextlib import suppress
from pathlib import Path

from synchroscope.workspace.jobs.table import Jobs
from synchroscope.workspace.storage.removal import is_removed
from synchroscope.workspace.storage.store import Store

_IN_USE_SECONDS = 120  # A page must get to draw what it has just had computed, however small the cap.
_PAUSE_SECONDS = 20


def _size(path: Path) -> int:
    return sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))


class Evictor:
    def __init__(self, store: Store, jobs: Jobs, most_bytes: float) -> None:
        self._store, self._jobs, self._most_bytes, self._next = store, jobs, most_bytes, 0.0

    def when_due(self) -> None:
        if time.monotonic() > self._next:
            self._next = time.monotonic() + _PAUSE_SECONDS
            self._store.finish_deleting()
            self.evict()

    def evict(self) -> None:
        """Remove the results, and the chunks of abandoned jobs, that were used longest ago."""
        root, cached = self._store.root, []
        for path in (*root.glob("results/[!.]*.nc"), *root.glob("recordings/*/unfinished/*")):
            with suppress(FileNotFoundError, PermissionError):  # Windows refuses one that is being deleted.
                cached.append((path.stat().st_mtime, _size(path), path))
        excess = sum(size for _, size, _ in cached) - self._most_bytes
        for used, size, path in sorted(cached):
            if excess <= 0 or time.time() - used < _IN_USE_SECONDS:
                return
            is_result = not path.is_dir()
            is_running = not is_result and (job := self._jobs.get(path.name)) and job.active
            # On Windows, a result that is being downloaded stays until the next round.
            if not is_running and is_removed(path):
                excess -= size
                if is_result:
                    is_removed(path.with_suffix(".sha256"))
