"""Waiting for a real worker."""

import time

from synchroscope.analysis.exploration import Setup, propose
from synchroscope.analysis.recording.read import Reading
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.tasks import Plan, inspect_task


def eventually(condition):
    deadline = time.monotonic() + 120
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return outcome


def finished(desk, task):
    eventually(lambda: not (job := desk.request(task)) or not job.active)
    return desk.request(task)


def plan_for(desk, entry, **selection):
    content = desk.store.content(entry)
    task = inspect_task(entry.id, content, Reading())
    assert finished(desk, task) is None
    return Plan(
        Selection(recording=entry.id, **selection),
        content,
        propose(desk.summary(task), Setup()),
        desk.summary(task),
    )
