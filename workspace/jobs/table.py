"""The job table, which the server and the worker share. A job leaves it when its result is stored."""

import gc
import json
import os
import shutil
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Literal, Self
from uuid import uuid4

import diskcache
from diskcache.core import MODE_PICKLE
from pydantic import BaseModel

from synchroscope.analysis import limits
from synchroscope.analysis.compute.cost import Cost
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.results import METHOD_VERSION
from synchroscope.workspace.storage.store import digest

State = Literal["queued", "running", "failed", "cancelled"]
Queue = Literal["quick", "short", "long"]
LONG_SECONDS = 10.0
WAITING = "Waiting its turn"


class Task(BaseModel):
    """What to compute. Equal tasks share one job and one cached result."""

    kind: str
    recording: str
    content: str
    options: dict[str, Any]
    others: list[str] = []  # further recordings that it draws on
    search: str = ""  # the view that first asked for it
    quick: bool = False  # has a queue of its own, so that a click does not wait behind a long analysis

    @property
    def key(self) -> str:
        return digest([self.kind, self.content, self.options, METHOD_VERSION])


class Job(BaseModel):
    task: Task
    attempt: str
    submitted: float
    state: State = "queued"
    stage: str = WAITING
    progress: float = 0.0
    error: str = ""
    needs_rate: bool = False
    cost: Cost | None = None  # known once it has been looked at
    drafts: int = 0  # how often its result so far has been saved

    @property
    def queue(self) -> Queue:
        return "long" if self.cost and self.cost.seconds > LONG_SECONDS else "quick" if self.task.quick else "short"

    @property
    def seconds_left(self) -> float:
        return self.cost.seconds * (1 - self.progress) if self.cost else 0.0

    @property
    def doing(self) -> str:
        return f"{self.stage} ({self.cost})" if self.queue == "long" else self.stage

    @property
    def active(self) -> bool:
        return self.state in ("queued", "running")


class _JsonOnly(diskcache.Disk):  # type: ignore[misc]
    """Loading a pickle runs code, so none is ever loaded."""

    def get(self, key: Any, raw: bool) -> Any:
        if not raw:
            raise ValueError("The job table holds a pickled key.")
        return key

    def store(self, value: Any, read: bool, key: Any = None) -> Any:
        return super().store(json.dumps(value), read, key)

    def fetch(self, mode: int, filename: str, value: Any, read: bool) -> Any:
        if mode == MODE_PICKLE:
            raise ValueError("The job table holds a pickled value.")
        return json.loads(super().fetch(mode, filename, value, read))


class Jobs:
    def __init__(self, root: Path) -> None:
        self._table = diskcache.Cache(str(root / "jobs-1"), disk=_JsonOnly, eviction_policy="none")
        self._bell = root / "jobs-1" / "queued"
        if not self._bell.exists():
            self._bell.touch()

    @classmethod
    def repaired(cls, root: Path) -> Self:
        """A damaged table is begun afresh, since the pages ask again for what they need."""
        with suppress(sqlite3.DatabaseError, ValueError, TypeError), closing(cls(root)) as jobs:
            jobs.all()
            return jobs  # It opens again at its next use.
        gc.collect()  # Closes a table that failed while it opened. Windows deletes no open file.
        shutil.rmtree(root / "jobs-1")
        return cls(root)

    @property
    def last_queued(self) -> int:
        """Changes whenever a job is queued, and is far cheaper to watch than the table."""
        return self._bell.stat().st_mtime_ns

    def _ring(self) -> None:
        os.utime(self._bell, ns=(now := time.time_ns(), now))

    def close(self) -> None:
        self._table.close()

    def get(self, key: str) -> Job | None:
        stored = self._table.get(key, retry=True)
        return Job(**stored) if stored else None

    def all(self) -> list[Job]:
        return sorted(filter(None, map(self.get, list(self._table))), key=lambda job: job.submitted)

    def _put(self, job: Job) -> Job:
        self._table.set(job.task.key, job.model_dump(), retry=True)
        return job

    def submit(self, task: Task, is_done: Callable[[], bool]) -> Job | None:
        """The task's job, or None if it is done. One that failed stays so until it is removed."""
        if is_done():
            return None
        if job := self.get(task.key):
            return job
        if len(self._table) >= limits.JOBS and sum(job.active for job in self.all()) >= limits.JOBS:
            raise InputError(f"{limits.JOBS:,} jobs are waiting already. Wait, or cancel some on the Recordings page.")
        with self._table.transact(retry=True):
            if is_done():
                return None
            job = self.get(task.key) or self._put(Job(task=task, attempt=uuid4().hex, submitted=time.time()))
        self._ring()
        return job

    def next_in(self, queue: Queue) -> Job | None:
        """Of quick jobs the latest, since the last click matters most; of long ones the shortest."""
        waiting = [job for job in self.all() if job.state == "queued" and job.queue == queue]
        if queue == "long":
            waiting.sort(key=lambda job: job.seconds_left)
        return waiting[-1 if queue == "quick" else 0] if waiting else None

    def claim(self, queue: Queue) -> Job | None:
        job = self.next_in(queue)
        return job if job and self.update(job, state="running", stage="Starting") else None

    def update(self, job: Job, **changes: Any) -> bool:
        """Change a job that is still active. False means that it was cancelled meanwhile."""
        with self._table.transact(retry=True):
            current = self.get(job.task.key)
            if not current or current.attempt != job.attempt or not current.active:
                return False
            self._put(current.model_copy(update=changes))
        if changes.get("state") == "queued":
            self._ring()
        return True

    def cancel(self, key: str) -> None:
        if job := self.get(key):
            self.update(job, state="cancelled")

    def remove(self, key: str) -> None:
        self._table.delete(key, retry=True)

    def retry(self, key: str) -> None:
        """Forget a failed or cancelled job, so that it is submitted again when it is next needed."""
        if (job := self.get(key)) and not job.active:
            self.remove(key)

    def recover(self) -> None:
        """After a restart, interrupted jobs queue again and old failures are forgotten."""
        for job in self.all():
            if not self.update(job, state="queued", stage=WAITING):
                self.remove(job.task.key)
