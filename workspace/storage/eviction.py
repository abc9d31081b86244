"""Keeping the cached results under their cap. Nothing that cannot be computed again is touched."""

import shutil
import time
from contextlib import suppress
from pathlib import Path

from synchroscope.workspace.jobs.table import Jobs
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
            self.evict()

    def evict(self) -> None:
        """Remove the results, and the chunks of abandoned jobs, that were used longest ago."""
        root, cached = self._store.root, []
        for path in (*root.glob("results/[!.]*.nc"), *root.glob("recordings/*/unfinished/*")):
            with suppress(FileNotFoundError):
                cached.append((path.stat().st_mtime, _size(path), path))
        excess = sum(size for _, size, _ in cached) - self._most_bytes
        for used, size, path in sorted(cached):
            if excess <= 0 or time.time() - used < _IN_USE_SECONDS:
                return
            if not path.is_dir():
                self._store.discard_result(path.stem)
            elif (job := self._jobs.get(path.name)) and job.active:
                continue
            else:
                shutil.rmtree(path, ignore_errors=True)
            excess -= size
