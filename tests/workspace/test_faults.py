"""Crashes, a full disk, damaged files and eviction. Only processes that a test started are killed."""

import os
import subprocess
import sys

import numpy as np
import psutil
import pytest
import xarray as xr
from serving import Client

import synchroscope as sy
from builders import SCALP, noise, write_edf
from driving import running_server
from synchroscope.analysis import limits
from synchroscope.analysis.recording.read import Reading
from synchroscope.workspace.jobs.signals import READING
from synchroscope.workspace.jobs.table import Jobs, Task
from synchroscope.workspace.jobs.tasks import inspect_task
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.eviction import evict
from synchroscope.workspace.storage.history import History
from synchroscope.workspace.storage.store import Store
from waiting import add, eventually, finished, is_alive

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs limits on other processes, and named pipes")


@pytest.mark.slow
def test_a_server_survives_a_full_disk_a_damaged_result_and_a_second_server(tmp_path):
    def room(size):
        """Writes beyond this size really fail, as on a full disk."""
        for process in (parent := psutil.Process(server.pid), *parent.children()):
            process.rlimit(psutil.RLIMIT_FSIZE, (size, psutil.RLIM_INFINITY))

    folder = tmp_path / "data"
    first, second = (
        write_edf(tmp_path / f"{n}.edf", SCALP, np.round(30 * noise(16, 40_000, seed=n))) for n in range(2)
    )
    with running_server(folder, stderr=subprocess.DEVNULL) as server:
        client = Client(server)
        search = "recording=" + client.upload({"a.edf": first.read_bytes()})["recordings"][0]
        picture, before = client.view(search, "strings")["content"], set(folder.glob("results/*"))
        room(2000)
        assert "disk refused" in client.upload({"b.edf": second.read_bytes()})["error"]
        assert "disk refused" in client.view(f"{search}&method=markov", "strings")["message"]
        assert client.view(search, "strings")["content"] == picture
        assert set(folder.glob("results/*")) == before
        room(psutil.RLIM_INFINITY)
        assert client.view(f"{search}&method=markov", "strings", jobs="retry")["style"] == "ready"
        assert client.upload({"b.edf": second.read_bytes()})["recordings"]

        command = [sys.executable, "-P", "-m", "synchroscope.cli", "--port", "0", "--data-dir", folder]
        refusal = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert (refusal.returncode, "Another Synchroscope" in refusal.stderr) == (1, True)
        children = psutil.Process(server.pid).children(recursive=True)
    assert children
    assert not any(map(is_alive, children))

    for path in folder.glob("results/*.nc"):  # One changed number, which netCDF itself would not notice.
        content = bytearray(path.read_bytes())
        content[-1000] ^= 0x40
        path.write_bytes(content)
    (folder / "jobs" / f"{'a' * 20}.json").write_bytes(b"not a job")
    with running_server(folder) as server:
        assert Client(server).view(search, "strings")["content"] == picture


def test_a_result_that_meets_a_full_disk_leaves_nothing_behind(tmp_path):
    store, own = Store(tmp_path), psutil.Process()
    before = own.rlimit(psutil.RLIMIT_FSIZE)
    own.rlimit(psutil.RLIMIT_FSIZE, (50_000, before[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            store.save_result("a" * 20, xr.Dataset({"x": ("n", np.ones(100_000))}))
    finally:
        own.rlimit(psutil.RLIMIT_FSIZE, before)
    assert not list(tmp_path.glob("results/*.nc"))


@pytest.mark.slow
def test_a_file_that_hangs_or_crashes_its_reader_fails_alone_and_can_be_tried_again(tmp_path, monkeypatch):
    with Services(tmp_path) as services:
        entry = add(services.store)
        path, task = services.store.main_file(entry), inspect_task(entry.id, entry.content, Reading())
        content = path.read_bytes()
        path.unlink()
        os.mkfifo(path)  # Opening it never returns.
        eventually(lambda: services.request(task).stage == READING)
        services.supervisor.process.kill()
        assert "Reading the file stopped the worker" in finished(services, task).error
        services.jobs.retry(task.key)
        with monkeypatch.context() as patch:
            patch.setattr(limits, "READING_SECONDS", 0.5)
            assert "took far too long" in finished(services, task).error
        path.unlink()
        path.write_bytes(content)
        services.jobs.retry(task.key)
        assert finished(services, task) is None


def test_eviction_takes_the_results_used_longest_ago_and_nothing_else(tmp_path):
    store, jobs = Store(tmp_path), Jobs(tmp_path)
    entry, keys = add(store), [str(n) * 20 for n in range(5)]
    store.save_setup(entry.id, {})
    History(store).edit(entry, {"bad/Fz": True})

    def kept():
        return {
            p: p.read_bytes() for p in tmp_path.rglob("*") if p.is_file() and p.parent.name not in ("results", "jobs")
        }

    for age, key in enumerate(keys):
        store.save_result(key, xr.Dataset({"x": ("n", np.ones(100_000))}))
        os.utime(store.result_path(key), (age, age))
    assert store.has_result(keys[0])
    before = kept()
    evict(store, jobs, 2.5e6)
    assert {path.stem for path in tmp_path.glob("results/*")} == {keys[0], *keys[3:]}
    evict(store, jobs, 0)
    assert ([path.stem for path in tmp_path.glob("results/*.nc")], kept()) == (keys[:1], before)


def test_too_many_waiting_jobs_are_refused(tmp_path, monkeypatch):
    def submit(number):
        return jobs.submit(Task(kind="x", recording="r", content=str(number), options={}), lambda: False)

    monkeypatch.setattr(limits, "JOBS", 3)
    jobs = Jobs(tmp_path)
    waiting = [submit(number) for number in range(3)]
    with pytest.raises(sy.InputError, match="3 jobs are waiting"):
        submit(3)
    jobs.cancel(waiting[0].task.key)
    assert submit(3).active
