"""The worker process: three queues that take jobs from the table, so that no job waits behind a much longer one."""

import logging
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import mne
import scipy.signal  # noqa: F401  Now, with scipy.stats, or the first job would wait for them.

from synchroscope.analysis.compute.chunks import Executor, on_this_machine
from synchroscope.analysis.compute.progress import reporting_to
from synchroscope.analysis.compute.scheduler import Cluster
from synchroscope.analysis.compute.threads import single_threaded_blas
from synchroscope.workspace.faults import explained
from synchroscope.workspace.jobs.attempt import Attempt
from synchroscope.workspace.jobs.call_handlers import CALLS
from synchroscope.workspace.jobs.calls import from_line, to_line
from synchroscope.workspace.jobs.runners import Runner
from synchroscope.workspace.jobs.table import LONG_SECONDS, Jobs, Queue
from synchroscope.workspace.jobs.warm_up import compile_kernels
from synchroscope.workspace.storage.store import Store

_IDLE_SECONDS, _RECHECK_SECONDS = 0.015, 1.0  # The second is for file systems whose clock is coarse.
_NICENESS = {"quick": 0, "short": 5, "long": 15}


def _serve_queue(queue: Queue, jobs: Jobs, runner: Runner, spread: Executor) -> None:
    if sys.platform == "linux":  # Only there does a thread have a priority of its own, which its pools inherit.
        os.nice(_NICENESS[queue])
    emptied = (0, 0.0)  # when a job was last queued, and when the queue then found none
    while True:
        queued = jobs.last_queued
        if queued == emptied[0] and time.monotonic() - emptied[1] < _RECHECK_SECONDS:
            time.sleep(_IDLE_SECONDS)
        elif job := jobs.claim(queue):
            thread = _begin(Attempt(job, jobs, runner, spread).run)
            # A job that far outlasts its estimate carries on beside the next.
            thread.join(None if queue == "long" else 2 * LONG_SECONDS)
        else:
            emptied = (queued, time.monotonic())


def _begin(work: Callable[[], None]) -> threading.Thread:
    def vital() -> None:
        try:
            work()
        except BaseException as error:
            print("The worker restarts:", explained(error, "the worker"), file=sys.stderr, flush=True)
            os._exit(1)  # The supervisor starts a whole new worker.

    thread = threading.Thread(target=vital, daemon=True)
    thread.start()
    return thread


def _compile_ahead(jobs: Jobs) -> None:
    """One thread compiles at a time, so this gives way to the jobs that someone is waiting for."""

    def give_way(_news: object) -> None:
        with suppress(OSError):
            while any(job.active and job.queue != "long" for job in jobs.all()):
                time.sleep(_RECHECK_SECONDS)

    with reporting_to(give_way):
        compile_kernels()


def _serve_calls(runner: Runner, questions: IO[bytes], answers: IO[bytes]) -> None:
    """Until the server's pipe closes."""
    writing = threading.Lock()

    def answer(question: dict[str, Any]) -> None:
        try:
            line = to_line({"id": question["id"], "outcome": CALLS[question["name"]](runner, **question["with"])})
        except Exception as error:
            line = to_line({"id": question["id"], "error": explained(error, f"a {question['name']} call")})
        with writing, suppress(OSError):
            answers.write(line)
            answers.flush()

    with suppress(OSError):  # The server has gone. Windows reports that as an invalid argument.
        os.write(answers.fileno(), b"ready\n")
        for line in questions:
            _begin(partial(answer, from_line(line)))


def _take_over(stream: IO[str], mode: str) -> IO[bytes]:
    """The pipe behind a standard stream, which from now on leads nowhere."""
    pipe = os.fdopen(os.dup(stream.fileno()), mode)
    with Path(os.devnull).open(mode) as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
    return pipe


def main() -> None:
    # On Windows, a library that is being loaded looks at the standard input, and hangs while a thread waits on it.
    questions = _take_over(sys.stdin, "rb")
    answers = _take_over(sys.stdout, "wb")  # What a library prints could quote a header.
    if not (first_line := questions.readline()):
        return
    orders = from_line(first_line)
    root, offered, scheduler = Path(orders["root"]), orders["offered"], orders["scheduler"]
    # Set once and for all: the queues would undo each other's temporary settings.
    mne.set_log_level("critical")
    warnings.simplefilter("ignore")
    single_threaded_blas()
    logging.getLogger("synchroscope").setLevel(logging.ERROR)
    shared = Jobs(root), Runner(Store(root, Path(offered) if offered else None))
    for queue in ("quick", "short", "long"):
        spread = Cluster(scheduler).spread_or_stay if scheduler and queue != "quick" else on_this_machine
        _begin(partial(_serve_queue, queue, *shared, spread))
    threading.Thread(target=_compile_ahead, args=shared[:1], daemon=True).start()
    _serve_calls(shared[1], questions, answers)
    os._exit(0)
