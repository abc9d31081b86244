"""The server's one handle on everything that is kept and run."""

import shutil
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from synchroscope.analysis.compute.scheduler import Cluster
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.limits import FILES, READING_SECONDS, USUAL_CACHE_GB
from synchroscope.analysis.recording.files import sources
from synchroscope.analysis.recording.summary import Summary
from synchroscope.workspace.jobs.calls import WorkerCalls
from synchroscope.workspace.jobs.supervisor import Supervisor
from synchroscope.workspace.jobs.table import Job, Jobs, Task
from synchroscope.workspace.jobs.tasks import Prepared
from synchroscope.workspace.storage.anatomies import Anatomy
from synchroscope.workspace.storage.eviction import Evictor
from synchroscope.workspace.storage.notes import Notes
from synchroscope.workspace.storage.store import Entry, Store
from synchroscope.workspace.storage.studies import Studies

_DEMO_SECONDS = 600


class Services:
    """Use as a context manager: the worker runs inside the block."""

    def __init__(
        self, root: Path, browse: Path | None = None, scheduler: str = "", cache_gb: float = USUAL_CACHE_GB
    ) -> None:
        if scheduler:
            Cluster(scheduler).connect().close()
        if browse and not browse.is_dir():
            raise InputError(f"There is no folder {browse}. Check the path given to --recordings.")
        self.browse = browse and browse.resolve()
        self.store = Store(root.resolve(), self.browse)
        self._lock = FileLock(self.store.root / "server.lock")
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                "Another Synchroscope is using this data folder. Stop it, or choose another with --data-dir."
            ) from None
        self.jobs, self.notes, self.calls = Jobs.repaired(self.store.root), Notes(self.store.root), WorkerCalls()
        self.studies = Studies(self.store)
        self.evictor = Evictor(self.store, self.jobs, 1e9 * cache_gb)
        self.supervisor = Supervisor(self.store, self.jobs, self.calls, scheduler, self.evictor.when_due)
        self._demos: dict[str, list[str]] = {}

    def __enter__(self) -> Self:
        self.store.sweep()
        self.store.make_private()
        self.supervisor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.supervisor.stop()
        self.jobs.close()
        self._lock.release()

    def request(self, task: Task) -> Job | None:
        """Have a task computed. None means that its result is ready."""
        return self.jobs.submit(task, partial(self.store.has_result, task.key))

    def summary(self, task: Task) -> Summary:
        return _summary(self.store.result(task.key).attrs["summary"])

    def prepared(self, task: Task) -> Prepared:
        return _prepared(self.store.result(task.key).attrs["prepared"])

    def _result_files(self, entry: Entry) -> list[Path]:
        return [path for past in self.notes.results(entry.id) if (path := self.store.result_path(past.key)).exists()]

    def disk_uses(self, entries: Sequence[Entry]) -> list[tuple[int, int]]:
        """For each, the bytes of its files and of its results. A file that several need is divided among them."""
        uploaded = [entry for entry in self.store.entries() if entry.upload]
        per_upload = Counter(entry.upload for entry in uploaded)
        parts: dict[str, list[Path]] = {}
        for entry in uploaded:
            with suppress(FileNotFoundError):  # It has just been deleted.
                parts[entry.id] = (
                    _uploaded_parts(self.store.main_file(entry), entry.added)
                    if per_upload[entry.upload] > 1
                    else [path for path in self.store.top_folder(entry).rglob("*") if path.is_file()]
                )
        sharers = Counter(chain.from_iterable(parts.values()))

        def use(entry: Entry) -> tuple[int, int]:
            file_bytes = sum(_size(path) // sharers[path] for path in parts.get(entry.id, []))
            results = [*self._result_files(entry), *self.store.unfinished(entry.id).glob("*/*")]
            return file_bytes + Anatomy(self.store, entry.id).size, sum(map(_size, results))

        return list(map(use, entries))

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.store.root).free

    def delete(self, entry: Entry) -> None:
        """Remove a recording with its jobs, results and notes. A file that is read in place stays."""
        for job in self.jobs.all():
            if entry.id in (job.task.recording, *job.task.others):
                self.jobs.remove(job.task.key)
        for path in self._result_files(entry):
            self.store.discard_result(path.stem)
        for study in self.studies.all():
            self.studies.remove_members(study.id, [entry.id])
        self.notes.forget(entry.id)
        self.store.delete(entry)
        self.calls.send("forget", READING_SECONDS)  # Windows deletes no file that the worker still holds open.

    def demo(self, name: str) -> list[str]:
        """The ids of its recordings."""
        if name not in self._demos or not set(self._demos[name]) <= {entry.id for entry in self.store.entries()}:
            self._demos[name] = self.calls.send("demo", _DEMO_SECONDS, name=name).result()
        return self._demos[name]

    def browsable(self) -> list[str]:
        """The recordings in the server's folder, without links that lead out of it."""
        if not self.browse:
            return []
        inside = [
            path
            for path in sources.find_recordings(self.browse, all_tables=True)
            if path.resolve().is_relative_to(self.browse)
        ]
        return [path.relative_to(self.browse).as_posix() for path in inside]

    def browsable_in(self, folders: Sequence[str]) -> list[Path]:
        """Those under these of its folders."""
        if not (top := self.browse):
            return []
        paths = [top / name for name in self.browsable()]
        per_folder = (sources.without_copies([p for p in paths if p.is_relative_to(top / f)], top / f) for f in folders)
        return sorted({path for originals in per_folder for path in originals})

    def open_in_place(self, name: str) -> Entry:
        if not self.browse or name not in self.browsable():
            raise InputError("That file is no longer in the server's folder. Reload the page.")
        return self.store.add_in_place(self.browse / name)


@lru_cache(maxsize=FILES)
def _uploaded_parts(main: Path, _added: float) -> list[Path]:
    """Finding them takes a look at every file beside it, and an upload does not change."""
    return sources.parts_of(main)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:  # A job has just finished with it.
        return 0


_summary = lru_cache(maxsize=32)(Summary.model_validate_json)
_prepared = lru_cache(maxsize=32)(Prepared.model_validate_json)
