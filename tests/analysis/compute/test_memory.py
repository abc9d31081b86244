"""Limits on memory, estimates of it, and giving it back."""

import gc
import os
import sys
import tracemalloc
import weakref
from functools import partial
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import psutil
import pytest

import synchroscope as sy
from builders import noise
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.clusters.windows import run_clusters
from synchroscope.analysis.compute import memory
from synchroscope.analysis.compute.cost import announcing_to
from synchroscope.analysis.compute.progress import report
from synchroscope.analysis.delays.mvar import MvarSettings, fit_mvar
from synchroscope.analysis.delays.settings import DelaySettings
from synchroscope.analysis.delays.ssde import find_delays
from synchroscope.analysis.maps.modes import ModeSettings, run_modes
from synchroscope.analysis.propagation.settings import PropagationSettings
from synchroscope.analysis.propagation.waves import run_propagation
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.workspace.jobs import attempt
from validation.inputs import as_epochs, as_raw

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="These limits are Linux's.")
VERSION_2 = {
    "memory.max": "9000",
    "memory.current": "7000",
    "memory.stat": "anon 4000\nactive_file 1000\ninactive_file 2000",
}
VERSION_1 = {
    "memory.limit_in_bytes": "9000",
    "memory.usage_in_bytes": "7000",
    "memory.stat": "total_active_file 1000\ntotal_inactive_file 2000",
}


@pytest.mark.parametrize(
    ("membership", "groups"),
    [
        ("0::/", {".": VERSION_2}),
        ("0::/user/app", {"user/app": {**VERSION_2, "memory.max": "max"}, "user": VERSION_2}),
        ("3:cpu:/other\n2:memory:/app", {"memory/app": VERSION_1}),
        ("2:memory:/seen/only/by/the/host", {"memory": VERSION_1}),
    ],
)
def test_a_container_leaves_its_limit_less_what_it_cannot_give_up(tmp_path, monkeypatch, membership, groups):
    (tmp_path / "cgroup").write_text(membership, "utf-8")
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)
    assert memory.free_memory() > 1e6
    for folder, files in groups.items():
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (tmp_path / folder / name).write_text(text, "utf-8")
    assert memory.free_memory() == 5000


@on_linux
@pytest.mark.parametrize("limited", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_limit_on_the_process_counts_what_it_has_reserved(monkeypatch, limited):
    def rlimit(_process, resource):
        return (9000 if resource == getattr(psutil, limited) else psutil.RLIM_INFINITY), psutil.RLIM_INFINITY

    monkeypatch.setattr(psutil.Process, "rlimit", rlimit)
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(vms=5000, data=3000, rss=1000))
    assert memory.free_memory() == {"RLIMIT_AS": 4000, "RLIMIT_DATA": 6000}[limited]


def trials_of(*shape):
    return Trials.of(as_epochs(noise(*shape) + noise(shape[0], 1, shape[2], seed=1), 200))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("analyse", "make", "settings"),
    [
        (find_delays, lambda: trials_of(100, 12, 300), DelaySettings(detector="plv")),
        (fit_mvar, lambda: trials_of(200, 3, 600), MvarSettings(n_surrogates=19)),
        (run_clusters, lambda: as_epochs(noise(2000, 32, 200), 200), ClusterSettings(n_surrogates=19)),
        (run_modes, lambda: as_raw(noise(16, 1500), 200), ModeSettings()),
        (partial(run_propagation, by_window=False), lambda: as_raw(noise(48, 60_000), 200), PropagationSettings()),
    ],
)
def test_the_announced_memory_is_within_a_factor_of_two(monkeypatch, analyse, make, settings):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0}, raising=False)  # so that the peak is always the same
    data, costs = make(), []
    analyse(data, settings)  # Compiling takes memory too.
    tracemalloc.start()
    try:
        with announcing_to(costs.append):
            analyse(data, settings)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.5 < peak / costs[0].memory < 2


def test_a_span_too_long_for_modes_is_refused_before_it_is_read(monkeypatch):
    monkeypatch.setattr(Continuous, "read", Mock(side_effect=AssertionError))
    with pytest.raises(sy.InputError, match="Choose a shorter span"):
        sy.modes(as_raw(noise(2, 2_000_001), 200))


def test_a_cancelled_job_lets_go_of_its_arrays_before_memory_is_returned(monkeypatch):
    arrays, held_at_release = [], []

    def run(_task):
        cycle = [np.zeros(9)]
        cycle.append(cycle)
        arrays.append(weakref.ref(cycle[0]))
        report("Working")

    monkeypatch.setattr(attempt, "release_memory", lambda: held_at_release.append(arrays[0]() is not None))
    cancelled = Mock(update=Mock(return_value=False))
    gc.disable()
    try:
        attempt.Attempt(Mock(queue="short"), cancelled, Mock(run=run), Mock()).run()
    finally:
        gc.enable()
    assert held_at_release == [False]
