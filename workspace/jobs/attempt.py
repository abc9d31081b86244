"""One try at a job: its progress, its move to the long queue, its kept chunks and its outcome."""

import gc
import shutil
import time
from pathlib import Path

from synchroscope.analysis.compute.chunks import Draft, Executor, Venue, running_at
from synchroscope.analysis.compute.cost import Cost, announcing_to
from synchroscope.analysis.compute.memory import release_memory
from synchroscope.analysis.compute.progress import report, reporting_to
from synchroscope.analysis.errors import InputError, RateNeededError
from synchroscope.analysis.results import save
from synchroscope.workspace.faults import explained
from synchroscope.workspace.jobs.runners import Runner
from synchroscope.workspace.jobs.table import WAITING, Job, Jobs

_REPORT_SECONDS, _DRAFT_SECONDS = 0.15, 1.5
_LONGEST_PAUSE = 5.0  # s; drafts come less and less often, since the browser may draw them on the same cores
_WORK_PER_DRAFT = 10  # times as long as the last draft took
_MUCH_SHORTER = 4  # A long job steps aside for one that is this many times shorter than its rest.


class _StoppedError(BaseException):
    """Not an `Exception`, so that no reader's error handling can swallow it."""


class _DeferredError(_StoppedError):
    """The job goes back in the queue."""


class Attempt:
    def __init__(self, job: Job, jobs: Jobs, runner: Runner, spread: Executor) -> None:
        self._job, self._jobs, self._runner, self._spread = job, jobs, runner, spread
        self._is_long, self._stopped, self._n_drafts = job.queue == "long", False, 0
        # A job that was thought short also shows its result so far, once it turns out to keep someone waiting.
        self._reported, self._next_draft = 0.0, 0.0 if self._is_long else time.monotonic() + _DRAFT_SECONDS

    @property
    def _folder(self) -> Path:
        return self._runner.store.unfinished(self._job.task.recording, self._job.task.key)

    def _hear_progress(self, news: tuple[str, float] | None) -> None:
        now, job = time.monotonic(), self._job
        is_new_stage = bool(news and news[0] != job.stage)
        job.stage, job.progress = news or (job.stage, job.progress)
        if not self._stopped and (is_new_stage or now - self._reported > _REPORT_SECONDS):
            self._reported = now
            self._stopped = not self._jobs.update(job, stage=job.stage, progress=job.progress)
        if self._stopped:
            raise _StoppedError

    def _hear_cost(self, cost: Cost) -> None:
        if not self._job.cost or cost.seconds > self._job.cost.seconds:
            self._job.cost = cost
            self._jobs.update(self._job, cost=cost)
        if self._job.queue == "long" and not self._is_long:
            raise _DeferredError

    def _made_folder(self) -> Path:
        for needed in (self._folder.parent, self._folder):  # But not the recording's own, which may have been deleted.
            needed.mkdir(exist_ok=True)
        return self._folder

    def _show(self, draft: Draft) -> None:
        if (began := time.monotonic()) < self._next_draft:
            return
        job = self._job
        save(draft().assign_attrs(draft=1), self._made_folder() / "draft.nc")
        job.drafts += 1
        self._jobs.update(job, drafts=job.drafts)
        pause = min(_DRAFT_SECONDS * (1 + self._n_drafts / 2), _LONGEST_PAUSE)
        self._next_draft = time.monotonic() + max(pause, _WORK_PER_DRAFT * (time.monotonic() - began))
        self._n_drafts += 1
        other = self._jobs.next_in("long") if self._is_long else None
        if other and _MUCH_SHORTER * other.seconds_left < job.seconds_left:
            raise _DeferredError

    def _compute(self) -> None:
        task, store = self._job.task, self._runner.store
        venue = Venue(self._spread, self._made_folder() if self._is_long else None, self._show)
        with reporting_to(self._hear_progress), announcing_to(self._hear_cost), running_at(venue):
            result = self._runner.run(task)
            report("Saving", 1.0)
        for recording in task.recordings:  # First, so that no result outlives its recording unlisted.
            store.list_result(recording, task.key, task.kind, task.search)
        store.save_result(task.key, result)
        try:
            for recording in task.recordings:
                store.folder(recording)
        except InputError:  # It was deleted just now.
            store.discard_result(task.key)
            raise
        self._jobs.remove(task.key)
        shutil.rmtree(self._folder, ignore_errors=True)

    def run(self) -> None:
        try:
            self._compute()
        except _DeferredError:
            self._jobs.update(self._job, state="queued", stage=WAITING)
        except _StoppedError:
            pass
        except Exception as error:
            message = explained(error, f"a {self._job.task.kind} job")
            self._jobs.update(self._job, state="failed", error=message, needs_rate=isinstance(error, RateNeededError))
        else:
            release_memory()
            return
        # Only now has the exception let go of the stopped work's frames, which may hold each other.
        gc.collect()
        release_memory()
