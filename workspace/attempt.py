"""One try at a job: its progress, its move to the long lane, its kept chunks and its outcome."""

import logging
import shutil
import time
import traceback

from synchroscope.analysis.chunks import Draft, Executor, Venue, running_at
from synchroscope.analysis.cost import Cost, announcing_to
from synchroscope.analysis.errors import InputError, RateNeededError
from synchroscope.analysis.progress import report, reporting_to
from synchroscope.analysis.results import save
from synchroscope.workspace.jobs import WAITING, Job, Jobs
from synchroscope.workspace.notes import Notes
from synchroscope.workspace.runners import Runner

log = logging.getLogger("synchroscope")
_REPORT_SECONDS, _DRAFT_SECONDS = 0.15, 1.5
_WORK_PER_DRAFT = 10  # times as long as the last draft took
_MUCH_SHORTER = 4  # A long job steps aside for one that is this many times shorter than its rest.


class _StoppedError(BaseException):
    """Not an `Exception`, so that no reader's error handling can swallow it."""


class _DeferredError(_StoppedError):
    """The job goes back in the queue."""


class Attempt:
    def __init__(self, job: Job, jobs: Jobs, notes: Notes, runner: Runner, spread: Executor) -> None:
        self._job, self._jobs, self._notes, self._runner, self._spread = job, jobs, notes, runner, spread
        self._is_long, self._stopped = job.lane == "long", False
        self._reported = self._next_draft = 0.0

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
        if self._job.lane == "long" and not self._is_long:
            raise _DeferredError

    def _show(self, draft: Draft) -> None:
        if (began := time.monotonic()) < self._next_draft:
            return
        job = self._job
        folder = self._runner.store.unfinished(job.task.recording, job.task.key)
        save(draft().assign_attrs(draft=1), folder / "draft.nc")
        job.drafts += 1
        self._jobs.update(job, drafts=job.drafts)
        self._next_draft = time.monotonic() + max(_DRAFT_SECONDS, _WORK_PER_DRAFT * (time.monotonic() - began))
        if (other := self._jobs.next_in("long")) and _MUCH_SHORTER * other.seconds_left < job.seconds_left:
            raise _DeferredError

    def _compute(self) -> None:
        task, store = self._job.task, self._runner.store
        folder, venue = store.unfinished(task.recording, task.key), Venue(self._spread)
        if self._is_long:
            folder.mkdir(parents=True, exist_ok=True)
            venue = Venue(self._spread, folder, self._show)
        with reporting_to(self._hear_progress), announcing_to(self._hear_cost), running_at(venue):
            result = self._runner.run(task)
            report("Saving", 1.0)
        save(result, store.result_path(task.key))
        self._notes.add_result(task.recording, task.key, task.kind, task.search)
        self._jobs.remove(task.key)
        shutil.rmtree(folder, ignore_errors=True)

    def _fail(self, message: str, needs_rate: bool = False) -> None:
        self._jobs.update(self._job, state="failed", error=message, needs_rate=needs_rate)

    def run(self) -> None:
        try:
            self._compute()
        except _DeferredError:
            self._jobs.update(self._job, state="queued", stage=WAITING)
        except _StoppedError:
            pass
        except InputError as error:
            self._fail(str(error), isinstance(error, RateNeededError))
        except MemoryError:
            self._fail("There is not enough memory. Resample, or use fewer channels or trials.")
        except OSError as error:
            self._fail(f"The disk refused ({error.strerror}). Check its free space, and try again.")
        except Exception as error:
            # Where it happened, but not the message, which could quote the file.
            kind, trace = type(error).__name__, "".join(traceback.format_tb(error.__traceback__))
            log.error("%s in a %s job\n%s", kind, self._job.task.kind, trace)
            self._fail(f"Synchroscope made an error ({kind}). Try other settings, and report it with the server's log.")
