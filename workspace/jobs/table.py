"""The job table, which the server and the worker share. A job leaves it when its result is stored."""

import json
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any, Literal
from uuid import uuid4

from filelock import FileLock
from pydantic import BaseModel

from synchroscope.analysis import limits
from synchroscope.analysis.compute.cost import Cost
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.results import METHOD_VERSION, patiently
from synchroscope.workspace.storage.folder import ID
from synchroscope.workspace.storage.records import digest
from synchroscope.workspace.storage.removal import remove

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
    def recordings(self) -> list[str]:
        return [self.recording, *self.others]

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
    is_guess: bool = False  # nobody has asked for it yet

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


class Jobs:
    """A file for each job, so that removing one leaves no trace of it in a journal, and needs no room on the disk."""

    def __init__(self, root: Path) -> None:
        self._folder, self._bell = root / "jobs", root / "jobs" / "queued"
        self._folder.mkdir(exist_ok=True)
        if not self._bell.exists():
            self._bell.touch()
        self._among_threads, self._among_processes = Lock(), FileLock(self._folder / "lock")

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._among_threads, self._among_processes.acquire(poll_interval=0.001):
            yield

    @property
    def last_queued(self) -> int:
        """Changes whenever a job is queued, and is far cheaper to watch than the table."""
        return self._bell.stat().st_mtime_ns

    def _ring(self) -> None:
        os.utime(self._bell, ns=(now := time.time_ns(), now))

    def _path(self, key: str) -> Path:
        return self._folder / f"{key if key.isalnum() else ''}.json"

    def _keys(self) -> list[str]:
        return [path.stem for path in self._folder.iterdir() if path.suffix == ".json" and ID.fullmatch(path.stem)]

    def get(self, key: str) -> Job | None:
        """A damaged one counts as none, since the pages ask again for what they need."""
        with suppress(FileNotFoundError, ValueError):
            return Job.model_validate(json.loads(patiently(self._path(key).read_bytes)))
        return None

    def all(self) -> list[Job]:
        return sorted(filter(None, map(self.get, self._keys())), key=lambda job: job.submitted)

    def _put(self, job: Job) -> Job:
        draft = self._folder / "draft"  # It is not flushed: a job need not outlast a power cut.
        try:
            draft.write_text(json.dumps(job.model_dump()), encoding="utf-8")
            patiently(partial(draft.replace, self._path(job.task.key)))
        except OSError:
            remove(draft)
            raise
        return job

    def submit(self, task: Task, is_done: Callable[[], bool], is_guess: bool = False) -> Job | None:
        """The task's job, or None if it is done. One that failed stays so until it is removed."""
        if is_done():
            return None
        if job := self.get(task.key):
            if is_guess or not job.is_guess or self.update(job, is_guess=False):
                return job
            self.retry(task.key)  # It was stopped before anybody wanted it.
        if len(self._keys()) >= limits.JOBS and sum(job.active for job in self.all()) >= limits.JOBS:
            raise InputError(f"{limits.JOBS:,} jobs are waiting already. Wait, or cancel some on the Recordings page.")
        with self._changing():
            if is_done():
                return None
            new = Job(task=task, attempt=uuid4().hex, submitted=time.time(), is_guess=is_guess)
            job = self.get(task.key) or self._put(new)
        self._ring()
        return job

    def guess(self, tasks: Sequence[Task], has_result: Callable[[str], bool]) -> None:
        """Start the tasks that will probably be asked for next, in place of any earlier guesses."""
        wanted = {task.key for task in tasks}
        with self._changing():
            for job in self.all():
                if job.is_guess and job.task.key not in wanted:
                    remove(self._path(job.task.key))
        for task in tasks:
            self.submit(task, partial(has_result, task.key), is_guess=True)

    def next_in(self, queue: Queue) -> Job | None:
        """Of quick jobs the latest, since the last click matters most; of long ones the shortest. Guesses come last."""
        waiting = [job for job in self.all() if job.state == "queued" and job.queue == queue]
        waiting = [job for job in waiting if not job.is_guess] or waiting
        if queue == "long":
            waiting.sort(key=lambda job: job.seconds_left)
        return waiting[-1 if queue == "quick" else 0] if waiting else None

    def claim(self, queue: Queue) -> Job | None:
        job = self.next_in(queue)
        return job if job and self.update(job, state="running", stage="Starting") else None

    def update(self, job: Job, **changes: Any) -> bool:
        """Change a job that is still active. False means that it was cancelled meanwhile."""
        with self._changing():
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
        with self._changing():
            remove(self._path(key))

    def forget(self, recording: str) -> None:
        """Remove every job that draws on it, and whatever is damaged or half written."""
        with self._changing():
            remove(self._folder / "draft")
            for key in self._keys():
                if not (job := self.get(key)) or recording in job.task.recordings:
                    remove(self._path(key))

    def retry(self, key: str) -> None:
        """Forget a failed or cancelled job, so that it is submitted again when it is next needed."""
        if (job := self.get(key)) and not job.active:
            self.remove(key)

    def recover(self) -> None:
        """After a restart, interrupted jobs queue again and old failures are forgotten."""
        for job in self.all():
            with suppress(OSError):  # On a full disk, the server must still start, so that room can be made.
                if self.update(job, state="queued", stage=WAITING):
                    continue
            self.remove(job.task.key)
