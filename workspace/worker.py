"""The worker process: two lanes that take jobs from the table and store their results."""

import logging
import os
import sys
import threading
import time
import traceback
import warnings
from pathlib import Path

import mne
from threadpoolctl import threadpool_limits

from synchroscope.analysis.errors import InputError, RateNeededError
from synchroscope.analysis.progress import Listener, report, reporting_to
from synchroscope.analysis.results import save
from synchroscope.workspace.jobs import Job, Jobs
from synchroscope.workspace.notes import Notes
from synchroscope.workspace.runners import Runner, compile_kernels
from synchroscope.workspace.store import Store

log = logging.getLogger("synchroscope")
_IDLE_SECONDS = 0.04
_REPORT_SECONDS = 0.15


class _CancelledError(BaseException):
    """Not an `Exception`, so that no reader's error handling can swallow it."""


def _listener(jobs: Jobs, job: Job) -> Listener:
    last_time, last_stage, cancelled = 0.0, "", False

    def listen(news: tuple[str, float] | None) -> None:
        nonlocal last_time, last_stage, cancelled
        if not cancelled and (time.monotonic() - last_time > _REPORT_SECONDS or (news and news[0] != last_stage)):
            last_stage = news[0] if news else last_stage
            last_time = time.monotonic() if news else last_time + _REPORT_SECONDS / 2
            cancelled = not jobs.update(job, **({"stage": news[0], "progress": news[1]} if news else {}))
        if cancelled:
            raise _CancelledError

    return listen


def run_job(job: Job, jobs: Jobs, notes: Notes, runner: Runner) -> None:
    try:
        with reporting_to(_listener(jobs, job)):
            result = runner.run(job.task)
            report("Saving", 1.0)
        save(result, runner.store.result_path(job.task.key))
        notes.add_result(job.task.recording, job.task.key, job.task.kind, job.task.search)
        jobs.remove(job.task.key)
    except _CancelledError:
        pass
    except InputError as error:
        jobs.update(job, state="failed", error=str(error), needs_rate=isinstance(error, RateNeededError))
    except MemoryError:
        jobs.update(job, state="failed", error="There is not enough memory. Resample, or use fewer channels or trials.")
    except OSError as error:
        jobs.update(
            job, state="failed", error=f"The disk refused ({error.strerror}). Check its free space, and try again."
        )
    except Exception as error:
        # Where it happened, but not the message, which could quote the file.
        log.error(
            "%s in a %s job\n%s", type(error).__name__, job.task.kind, "".join(traceback.format_tb(error.__traceback__))
        )
        message = (
            f"Synchroscope made an error ({type(error).__name__}). Try other settings, "
            "and report it with the server's log."
        )
        jobs.update(job, state="failed", error=message)


def _lane(jobs: Jobs, notes: Notes, runner: Runner, quick: bool) -> None:
    try:
        while True:
            if job := jobs.claim(quick):
                run_job(job, jobs, notes, runner)
            else:
                time.sleep(_IDLE_SECONDS)
    finally:
        traceback.print_exc()
        os._exit(1)  # The supervisor starts a whole new worker.


def main(root: Path) -> None:
    # Set once and for all: the lanes would undo each other's temporary settings.
    mne.set_log_level("critical")
    warnings.simplefilter("ignore")
    threadpool_limits(1, "blas")
    log.setLevel(logging.ERROR)
    jobs, notes, runner = Jobs(root), Notes(root), Runner(Store(root))
    for quick in (True, False):
        threading.Thread(target=_lane, args=(jobs, notes, runner, quick), daemon=True).start()
    threading.Thread(target=compile_kernels, daemon=True).start()
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
