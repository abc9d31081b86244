"""Consecutive EDF files of 30 minutes, with 32 contacts at 200 Hz, are read in place by a new server. The time is
the worker's CPU time until the patient's networks are known, and the memory is the worker's peak. Then one more file is
added. The library's rows run `sy.clusters(sy.prepare(sy.read(files)))` in a new process."""

import json
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from multiprocessing import get_context
from pathlib import Path

import edfio
import mne
import numpy as np
import psutil

import synchroscope as sy
from builders import SFREQ, noise, write_edf
from performance.clinic import peak_bytes
from synchroscope.app import create_app
from synchroscope.workspace import grouping
from synchroscope.workspace.services import Services
from synchroscope.workspace.web.access import Access

COUNTS = (5, 50)
_START, _SECONDS = datetime(2024, 5, 6, 12), 1800


def _write(folder, count):
    """The files have the same samples, since making them anew would take longest."""
    values = 30 * noise(32, _SECONDS * SFREQ)
    values[[0, 1, 8, 9]] += 30 * noise(_SECONDS * SFREQ, seed=1)
    header = {"recording": edfio.Recording(startdate=_START.date()), "patient": edfio.Patient(code="1234567")}
    content = write_edf(folder / "0.edf", [f"G{n}" for n in range(1, 33)], np.round(values), **header).read_bytes()
    for number in range(count):
        start = _START + timedelta(seconds=_SECONDS * number)
        stamped = content.replace(b"06-MAY-2024", start.strftime("%d-%b-%Y").upper().encode(), 1)
        (folder / f"{number}.edf").write_bytes(
            stamped[:168] + start.strftime("%d.%m.%y%H.%M.%S").encode() + stamped[184:]
        )
    return [folder / f"{number}.edf" for number in range(count)]


def _library(paths):
    mne.set_log_level("error")
    sy.clusters(sy.prepare(sy.read(paths)))
    return time.process_time(), peak_bytes(psutil.Process())


def _wait_for_networks(client, recording):
    asked, login = {"search": f"?recording={recording}", "drawn": {"course": None}}, {"Authorization": "token token"}
    while (line := json.loads(client.post("/api/views", json=asked, headers=login).text.splitlines()[1]))[
        "style"
    ] != "ready":
        assert line["style"] == "waiting", line
        time.sleep(1)


def _in_app(data, paths):
    with Services(data, paths[0].parent) as services:
        client, spent = create_app(services, Access("token")).server.test_client(), []
        for added in (paths[:-1], paths[-1:]):
            grouping.admit(services, [services.open_in_place(path.name).id for path in added])
            (timeline,) = services.store.timelines()
            _wait_for_networks(client, timeline.id)
            worker = psutil.Process(services.supervisor.process.pid)
            spent.append((sum(worker.cpu_times()[:2]), peak_bytes(worker)))
    return spent[0], (spent[1][0] - spent[0][0], spent[1][1])


def rows(folder):
    columns = []
    with tempfile.TemporaryDirectory(dir=folder) as offered:
        paths = _write(Path(offered), max(COUNTS) + 1)
        for count in COUNTS:
            with tempfile.TemporaryDirectory(dir=folder) as data:
                in_app = _in_app(Path(data), paths[: count + 1])
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                columns.append([*in_app, pool.submit(_library, paths[:count]).result()])
    titles = ["The patient's page", "One more file", "The library, all files as one recording"]
    return [
        [title, *(f"{seconds:.0f} s, {memory / 1e6:.0f} MB" for seconds, memory in costs)]
        for title, *costs in zip(titles, *columns, strict=True)
    ]
