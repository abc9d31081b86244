"""Compiling ahead: that it covers what users see first, and happens when it must and no oftener."""

import json
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numba
import pytest

from driving import LOGIN, TOKEN
from synchroscope.analysis.compute.threads import exact_kernel, kernel
from synchroscope.app import create_app
from synchroscope.cli import demos
from synchroscope.pages.shared import tour
from synchroscope.workspace import ready_demos
from synchroscope.workspace.jobs import compiling
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.services import Services
from synchroscope.workspace.web.access import Access

HEADER = "from synchroscope.analysis.compute.threads import kernel\n"


@pytest.mark.slow
def test_the_warm_up_covers_every_kernel_of_an_overview(tmp_path):
    here = Path(__file__)
    environment = os.environ | {"PYTHONPATH": f"{here.parents[1]}{os.pathsep}{here.parents[2] / 'benchmarks'}"}
    command = [sys.executable, "-P", here.with_name("unrehearsed.py"), tmp_path]
    printed = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    assert printed.strip() == ""


def test_a_kernel_follows_a_change_in_one_that_it_calls_and_others_stay_compiled(tmp_path, monkeypatch):
    def imported():
        for name in ("inner", "outer", "apart"):
            monkeypatch.delitem(sys.modules, name, raising=False)
        return [import_module(name) for name in ("inner", "outer", "apart")]

    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "inner.py").write_text(f"{HEADER}@kernel\ndef one(): return 1")
    (tmp_path / "outer.py").write_text(f"{HEADER}from inner import one\n@kernel\ndef two(): return 2 * one()")
    (tmp_path / "apart.py").write_text(f"{HEADER}@kernel\ndef three(): return 3")
    _, outer, apart = imported()
    assert (outer.two(), apart.three()) == (2, 3)
    (tmp_path / "inner.py").write_text(f"{HEADER}@kernel\ndef one(): return 10")
    os.utime(tmp_path / "inner.py", (later := (tmp_path / "inner.py").stat().st_mtime + 10, later))
    _, outer, apart = modules = imported()
    compiling.discard_outdated(modules)
    assert (outer.two(), apart.three(), len(apart.three.stats.cache_hits)) == (20, 3, 1)


def test_the_stamp_lapses_when_the_source_changes(tmp_path, monkeypatch):
    (source := tmp_path / "a.py").write_text("1")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "_sources", lambda: [source])
    assert not compiling.is_compiled()
    compiling._stamp().write_bytes(compiling._fingerprint())
    folder = compiling.demos_folder()
    source.touch()
    assert compiling.is_compiled()
    assert compiling.demos_folder() == folder
    source.write_text("2")
    assert not compiling.is_compiled()
    assert compiling.demos_folder() != folder


@pytest.mark.slow
def test_a_demo_that_was_analysed_ahead_opens_without_a_worker(tmp_path, monkeypatch):
    (outdated := tmp_path / "demos" / "old").mkdir(parents=True)
    monkeypatch.setattr(ready_demos, "demos_folder", lambda: outdated.with_name("new"))
    monkeypatch.setattr(demos, "DEMOS", ["delays"])
    demos.make_ready(outdated.with_name("new"))
    assert not outdated.exists()

    services = Services(tmp_path / "data")
    assert ready_demos.add_ready_demo(services.store, "grid") == []
    (recording,) = ready_demos.add_ready_demo(services.store, "delays")
    services.store.sweep()  # It would remove a result that no recording lists.
    selection, path = tour.stop_at("delays", 1, Selection(recording=recording))
    asked = {"search": selection.search(), "path": path, "drawn": dict.fromkeys(["map", "local", "arrows", "findings"])}
    client = create_app(services, Access(TOKEN)).server.test_client()
    _, *views, _ = map(json.loads, client.post("/api/views", json=asked, headers=LOGIN).text.splitlines())
    assert ([view["style"] for view in views], services.jobs.all()) == (["ready"] * 4, [])


def test_kernels_run_where_no_cache_folder_can_be_written(monkeypatch):
    def refuse(*_arguments, **_options):
        raise PermissionError

    monkeypatch.setattr(os, "makedirs", refuse)
    assert not compiling.can_keep_kernels()
    assert (kernel(lambda: 1)(), exact_kernel(lambda: 2)()) == (1, 2)
