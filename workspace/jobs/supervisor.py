"""Keeps one worker process alive for as long as the app runs, and ends one that a file has hung."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from synchroscope.workspace.jobs.calls import WorkerCalls, to_line
from synchroscope.workspace.jobs.launching import Process, launch_worker
from synchroscope.workspace.jobs.signals import READING
from synchroscope.workspace.jobs.table import WAITING, Job, Jobs
from synchroscope.workspace.storage.store import Store

_CRASHED = "The analysis stopped unexpectedly, perhaps for lack of memory. Try again, or use less data."
_CRASHED_READING = "Reading the file stopped the worker: it is damaged, or too large. Export it again, as EDF."
_HUNG = "Reading the file took far too long, and was stopped. It may be damaged. Export it again, as EDF."
_ROUND_SECONDS = 0.5


class Supervisor:
    def __init__(self, store: Store, jobs: Jobs, calls: WorkerCalls, scheduler: str, tidy: Callable[[], None]) -> None:
        """`tidy` is called on every round."""
        self._store, self._jobs, self._calls, self._scheduler, self._tidy = store, jobs, calls, scheduler, tidy
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._reading_since: dict[str, float] = {}
        self.process: Process | None = None
        self.spare: Process | None = None  # a worker that was launched ahead, which is used first

    def start(self) -> None:
        self._jobs.recover()
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _running(self) -> list[Job]:
        return [job for job in self._jobs.all() if job.state == "running"]

    def _hung(self) -> list[Job]:
        now, readers = time.monotonic(), [job for job in self._running() if job.stage == READING]
        since = self._reading_since = {job.attempt: self._reading_since.get(job.attempt, now) for job in readers}
        return [job for job in readers if now - since[job.attempt] > self._store.reading_seconds(job.task.recording)]

    def _one_life(self) -> bool:
        """Run a worker to its end. True if it had hung."""
        process, self.spare = self.spare or launch_worker(), None
        assert process.stdin
        with suppress(OSError):  # It has died already, which is seen below.
            root, offered = str(self._store.root), str(self._store.offered or "")
            process.stdin.write(to_line({"root": root, "offered": offered, "scheduler": self._scheduler}))
            process.stdin.flush()
        self.process, has_hung = process, False
        listener = threading.Thread(target=self._calls.listen, args=(process.stdin, process.stdout), daemon=True)
        listener.start()
        while not has_hung and process.poll() is None and not self._stopping.wait(_ROUND_SECONDS):
            with suppress(OSError):
                has_hung = bool(self._hung()) or self._calls.is_overdue
                self._tidy()
        process.kill()
        listener.join()
        with suppress(OSError), process:  # Closes its pipes.
            self._calls.abandon(_HUNG if has_hung else _CRASHED)
        return has_hung

    def _blame(self, has_hung: bool) -> None:
        """Fail the jobs that may have ended the worker. The others carry on."""
        running = self._running()
        readers = self._hung() if has_hung else [job for job in running if job.stage == READING]
        for job in running:
            if job in readers:
                self._jobs.update(job, state="failed", error=_HUNG if has_hung else _CRASHED_READING)
            elif readers or has_hung:
                self._jobs.update(job, state="queued", stage=WAITING)
            else:
                self._jobs.update(job, state="failed", error=_CRASHED)

    def _watch(self) -> None:
        while not self._stopping.is_set():
            has_hung = self._one_life()
            while not self._stopping.wait(_ROUND_SECONDS):
                with suppress(OSError):  # On a full disk, this waits for room.
                    self._blame(has_hung)
                    break
