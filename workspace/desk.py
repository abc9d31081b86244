"""The server's one handle on everything that is kept and run."""

import shutil
from functools import lru_cache
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording import sources
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.scheduler import Cluster
from synchroscope.analysis.simulate.demos import write_demo
from synchroscope.workspace.jobs import Job, Jobs, Task
from synchroscope.workspace.notes import Notes
from synchroscope.workspace.signals import Signals
from synchroscope.workspace.store import Entry, Store
from synchroscope.workspace.supervisor import Supervisor
from synchroscope.workspace.tasks import Prepared


class Desk:
    """Use as a context manager: the worker runs inside the block."""

    def __init__(self, root: Path, browse: Path | None = None, scheduler: str = "") -> None:
        if scheduler:
            Cluster(scheduler).connect().close()
        if browse and not browse.is_dir():
            raise InputError(f"There is no folder {browse}. Check the path given to --recordings.")
        self.store, self.browse = Store(root.resolve()), browse and browse.resolve()
        self.jobs, self.signals = Jobs(self.store.root), Signals(self.store)
        self.notes = Notes(self.store.root)
        self.supervisor = Supervisor(self.store.root, self.jobs, scheduler)
        self._demos: dict[str, Entry] = {}
        self._lock = FileLock(self.store.root / "server.lock")

    def __enter__(self) -> Self:
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                "Another Synchroscope is using this data folder. Stop it, or choose another with --data-dir."
            ) from None
        for abandoned in (self.store.root / "incoming").iterdir():
            shutil.rmtree(abandoned, ignore_errors=True)
        self.supervisor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.supervisor.stop()
        self.jobs.close()
        self._lock.release()

    def request(self, task: Task) -> Job | None:
        """Have a task computed. None means that its result is ready."""
        return self.jobs.submit(task, self.store.result_path(task.key).exists)

    def summary(self, task: Task) -> Summary:
        return _summary(self.store.result(task.key).attrs["summary"])

    def prepared(self, task: Task) -> Prepared:
        return _prepared(self.store.result(task.key).attrs["prepared"])

    def _result_files(self, entry: Entry) -> list[Path]:
        return [path for past in self.notes.results(entry.id) if (path := self.store.result_path(past.key)).exists()]

    def disk_use(self, entry: Entry) -> tuple[int, int]:
        """The bytes of its files, and of its results."""
        results = [*self._result_files(entry), *self.store.unfinished(entry.id).glob("*/*")]
        return sum(map(_size, self.store.own_files(entry))), sum(map(_size, results))

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.store.root).free

    def delete(self, entry: Entry) -> None:
        """Remove a recording with its jobs, results and notes. A file that is read in place stays."""
        for job in self.jobs.all():
            if job.task.recording == entry.id:
                self.jobs.remove(job.task.key)
        for path in self._result_files(entry):
            path.unlink(missing_ok=True)
        self.notes.forget(entry.id)
        self.store.delete(entry)

    def demo(self, name: str) -> Entry:
        if name not in self._demos or self._demos[name].id not in [entry.id for entry in self.store.entries()]:
            folder = self.store.new_incoming()
            write_demo(name, folder / f"{name}-simulated.edf")
            self._demos[name] = self.store.add_files(folder, demo=name)[0]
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

    def open_in_place(self, name: str) -> Entry:
        if not self.browse or name not in self.browsable():
            raise InputError("That file is no longer in the server's folder. Reload the page.")
        return self.store.add_in_place(self.browse / name)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:  # A job has just finished with it.
        return 0


_summary = lru_cache(maxsize=32)(Summary.model_validate_json)
_prepared = lru_cache(maxsize=32)(Prepared.model_validate_json)
