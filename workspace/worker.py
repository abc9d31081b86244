"""The worker process: three lanes that take jobs from the table, so that no job waits behind a much longer one."""

import logging
import os
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import mne
from threadpoolctl import threadpool_limits

from synchroscope.analysis.chunks import Executor, on_this_machine
from synchroscope.analysis.scheduler import Cluster
from synchroscope.workspace.attempt import Attempt
from synchroscope.workspace.jobs import LONG_SECONDS, Jobs, Lane
from synchroscope.workspace.notes import Notes
from synchroscope.workspace.runners import Runner, compile_kernels
from synchroscope.workspace.store import Store

_IDLE_SECONDS = {"quick": 0.01, "short": 0.04, "long": 0.1}
_NICENESS = {"quick": 0, "short": 5, "long": 15}


def _lane(lane: Lane, jobs: Jobs, notes: Notes, runner: Runner, spread: Executor) -> None:
    if sys.platform == "linux":  # Only there does a thread have a priority of its own, which its pools inherit.
        os.nice(_NICENESS[lane])
    while True:
        if job := jobs.claim(lane):
            thread = _begin(Attempt(job, jobs, notes, runner, spread).run)
            # A job that far outlasts its estimate carries on beside the next.
            thread.join(None if lane == "long" else 2 * LONG_SECONDS)
        else:
            time.sleep(_IDLE_SECONDS[lane])


def _begin(work: Callable[[], None]) -> threading.Thread:
    def vital() -> None:
        try:
            work()
        except BaseException:
            traceback.print_exc()
            os._exit(1)  # The supervisor starts a whole new worker.

    thread = threading.Thread(target=vital, daemon=True)
    thread.start()
    return thread


def main(root: Path, scheduler: str) -> None:
    # Set once and for all: the lanes would undo each other's temporary settings.
    mne.set_log_level("critical")
    warnings.simplefilter("ignore")
    threadpool_limits(1, "blas")
    logging.getLogger("synchroscope").setLevel(logging.ERROR)
    shared = Jobs(root), Notes(root), Runner(Store(root))
    for lane in ("quick", "short", "long"):
        spread = Cluster(scheduler).spread if scheduler and lane != "quick" else on_this_machine
        _begin(partial(_lane, lane, *shared, spread))
    threading.Thread(target=compile_kernels, daemon=True).start()
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
