"""A real Dask scheduler and worker processes."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import cloudpickle
import edfio
import numpy as np
import pytest
import xarray as xr

import synchroscope as sy
from builders import SCALP, epochs_of, noise, write_edf
from synchroscope.analysis.compute import scheduler
from synchroscope.analysis.compute.chunks import Venue, running_at
from synchroscope.analysis.compute.progress import reporting_to
from synchroscope.analysis.recording.preparation import streaming
from synchroscope.analysis.results import load
from synchroscope.cli import main
from synchroscope.workspace.services import Services
from waiting import finished, plan_for


@contextmanager
def node(*scheduler_address):
    command = [sys.executable, Path(__file__).parents[2] / "dask_node.py", *scheduler_address]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            process.address = process.stdout.readline().strip()
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def cluster():
    with ExitStack() as stack:
        head = stack.enter_context(node())
        head.workers = [stack.enter_context(node(head.address)) for _ in range(2)]
        yield head


@pytest.fixture
def recording(tmp_path):
    return write_edf(tmp_path / "a.edf", SCALP, np.round(30 * (noise(16, 40_000) + noise(40_000, seed=1))))


def cut_in_two(path):
    halves = [path.with_name(f"{first}.edf") for first in (0, 100)]
    for half, first in zip(halves, (0, 100), strict=True):
        edf = edfio.read_edf(path, lazy_load_data=False)
        edf.slice_between_seconds(first, first + 100)
        edf.write(half)
    return halves


def on(cluster):
    return running_at(Venue(scheduler.Cluster(cluster.address).spread))


def tasks_done(cluster):
    with scheduler.Cluster(cluster.address).connect() as client:
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.slow
@pytest.mark.parametrize("chunks", ["windows", "files", "map", "pairs", "subjects"])
def test_the_cluster_gives_the_local_result(cluster, recording, monkeypatch, chunks):
    monkeypatch.setattr(streaming, "MOST_HELD_VALUES", 0)
    raw = sy.prepare(sy.read(recording), highpass=1, reference="average")
    trials = epochs_of(noise(20, 5, 300) + noise(20, 1, 300, seed=1))
    analyse = {
        "windows": lambda: sy.clusters(raw, n_surrogates=19),
        "files": lambda: sy.clusters(sy.prepare(sy.read(cut_in_two(recording)), highpass=1), n_surrogates=19),
        "map": lambda: sy.synchrony(raw, freqs=[10, 20], decim=4),
        "pairs": lambda: sy.delays(trials, fmin=8, fmax=14),
        "subjects": lambda: sy.topography(
            [trials[:5], trials[5:10]], [trials[10:15], trials[15:]], freqs=[10], paired=True
        ),
    }[chunks]
    before = tasks_done(cluster)
    with on(cluster):
        remote = analyse()
    assert tasks_done(cluster) > before + 2
    xr.testing.assert_identical(remote, analyse())


@pytest.mark.slow
def test_the_command_and_the_server_use_it(cluster, recording, tmp_path):
    expected, before = sy.clusters(sy.prepare(sy.read(recording))), tasks_done(cluster)
    assert (
        main(["run", "clusters", str(recording), "--scheduler", cluster.address, "--out", str(tmp_path / "c.nc")]) == 0
    )
    xr.testing.assert_equal(load(tmp_path / "c.nc"), expected)
    between = tasks_done(cluster)
    with Services(tmp_path / "data", tmp_path, cluster.address) as services:
        task = plan_for(services, services.open_in_place(recording.name)).clusters()
        assert finished(services, task) is None
        xr.testing.assert_equal(services.store.result(task.key), expected)
    assert before < between < tasks_done(cluster)


def test_the_workers_find_files_that_were_named_from_another_folder(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # The workers stay where they were started.
    for seed in range(4):
        write_edf(
            tmp_path / f"sub-{seed // 2}_task-{'ab'[seed % 2]}_eeg.edf",
            SCALP,
            np.round(30 * noise(16, 2000, seed=seed)),
        )
    monkeypatch.setattr(streaming, "MOST_HELD_VALUES", 0)

    def analyse():
        maps = sy.synchrony(sy.read("sub-0_task-a_eeg.edf"), freqs=[10], decim=4)
        return maps, sy.study(".", freqs=[10], cache="kept", preparation={"reference": "recorded"})

    with on(cluster):
        remote = analyse()
    assert remote[1].sizes["subject"] == 2
    assert len(list(tmp_path.glob("kept/*.npz"))) >= 2
    for theirs, ours in zip(remote, analyse(), strict=True):
        xr.testing.assert_identical(theirs, ours)


def test_the_server_computes_for_itself_what_the_workers_cannot_read(cluster):
    here = os.getpid()

    def measure(chunk):
        if chunk >= 2 and os.getpid() != here:
            raise PermissionError
        return {"chunk": chunk, "is_here": os.getpid() == here}

    dask = scheduler.Cluster(cluster.address)
    outcomes = [tuple(arrays.values()) for arrays in dask.spread_or_stay(lambda: measure, range(4))]
    assert outcomes == [(0, False), (1, False), (2, True), (3, True)]
    with pytest.raises(sy.InputError, match="cannot read the recording"):
        list(dask.spread(lambda: measure, range(4)))


def test_another_release_on_a_worker_is_refused(cluster, recording, monkeypatch):
    monkeypatch.setattr(scheduler, "METHOD_VERSION", -1)
    with on(cluster), pytest.raises(sy.InputError, match="another Synchroscope"):
        sy.clusters(sy.read(recording))


def test_a_worker_that_is_killed_midway_changes_nothing(cluster, recording):
    raw = sy.read(recording)

    def kill_midway(news):
        if news and news[0] == "Finding clusters" and news[1] > 0.3:
            cluster.workers[0].kill()

    with on(cluster), reporting_to(kill_midway):
        remote = sy.clusters(raw, n_surrogates=19)
    assert cluster.workers[0].wait() != 0
    xr.testing.assert_identical(remote, sy.clusters(raw, n_surrogates=19))


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr(scheduler, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(sy.InputError, match="No Dask scheduler answers"):
            scheduler.Cluster(f"tcp://127.0.0.1:{closed.getsockname()[1]}").connect()


def test_work_that_is_in_use_passes_to_another_worker_as_it_was_sent():
    def start():
        cache = {}
        return lambda chunk: cache.setdefault(chunk, len(cache))

    work = scheduler._Work(cloudpickle.dumps(start))
    sent = cloudpickle.dumps(work)
    assert [work.built(chunk) for chunk in "aba"] == [0, 1, 0]
    assert cloudpickle.dumps(work) == sent
    assert cloudpickle.loads(sent).built("b") == 0
