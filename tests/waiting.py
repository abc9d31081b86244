"""Waiting for a real worker."""

import time

import numpy as np
import psutil

from builders import SCALP, noise, write_edf
from synchroscope.analysis.exploration import Setup, propose
from synchroscope.analysis.recording.read import Reading
from synchroscope.workspace.jobs.tasks import Plan, inspect_task
from synchroscope.workspace.selection import Selection


def add(store, name="a.edf", seed=0):
    folder = store.new_incoming()
    write_edf(folder / name, SCALP, np.round(30 * noise(16, 12_000, seed=seed)))
    return store.add_files(folder)[0]


def filed(store, files):
    """The entries of an upload of these contents, by their paths."""
    folder = store.new_incoming()
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return store.add_files(folder)


def eventually(condition):
    deadline = time.monotonic() + 120
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return outcome


def finished(services, task):
    eventually(lambda: not (job := services.request(task)) or not job.active)
    return services.request(task)


def plan_for(services, entry, **selection):
    content = services.store.content(entry)
    task = inspect_task(entry.id, content, Reading())
    assert finished(services, task) is None
    return Plan(
        Selection(recording=entry.id, **selection),
        content,
        propose(services.summary(task), Setup()),
        services.summary(task),
    )


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
