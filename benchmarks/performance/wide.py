"""The worker's jobs for the first map of 30 s at 512 Hz, with the app's proposed settings. Preparing includes the
cleaning, which the app does while Prepare is open. Each time is the best of three."""

import tempfile
import time
from pathlib import Path

import numpy as np

from performance.recordings import long_edf
from synchroscope.analysis.exploration import Setup, propose
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.summary import Summary
from synchroscope.workspace.jobs.runners import Runner
from synchroscope.workspace.jobs.tasks import Plan, inspect_task
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.services import Services

COUNTS = (64, 640)


def _seconds(path):
    """To prepare it, and to map it."""
    with tempfile.TemporaryDirectory() as data:
        store = Services(Path(data), path.parent).store
        entry, runner = store.add_in_place(path), Runner(store)
        inspected = runner.run(inspect_task(entry.id, store.content(entry), Reading()))
        summary = Summary.model_validate_json(inspected.attrs["summary"])
        plan = Plan(Selection(recording=entry.id), store.content(entry), propose(summary, Setup()), summary)
        moments = [time.perf_counter()]
        for task in (plan.prepare(), plan.synchrony()):
            runner.run(task)
            moments.append(time.perf_counter())
    return np.diff(moments)


def rows(folder):
    paths = [long_edf(folder, count, 512, 30 / 3600).resolve() for count in COUNTS]
    few, many = (np.min([_seconds(path) for _ in range(3)], axis=0) for path in paths)
    for name, one, other in zip(("Preparing", "The map"), few, many, strict=True):
        yield [name, f"{one:.2f} s", f"{other:.2f} s", f"{other / one:.1f}"]
