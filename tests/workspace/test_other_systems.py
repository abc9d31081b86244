"""Windows, macOS and desktops, as far as Linux can play them."""

import ast
import errno
import os
import re
import signal
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import xarray as xr

import synchroscope as sy
from driving import running_server
from synchroscope.analysis import results
from synchroscope.workspace.faults import explained
from synchroscope.workspace.jobs import supervisor
from synchroscope.workspace.jobs.table import Jobs
from synchroscope.workspace.web import desktop, listening
from waiting import eventually, is_alive

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="plays the other systems on Linux")
ROOT = Path(sy.__file__).parent
RESULT = xr.Dataset({"x": ("n", [1.0, 2.0])})
# A desktop whose browser only prints its address.
AT_A_DESKTOP = """
import signal, sys, webbrowser
from synchroscope.workspace.web import desktop
desktop.is_at_desktop = lambda: True
webbrowser.open = lambda url: print("opened", url, flush=True)
signal.signal(signal.SIGINT, signal.default_int_handler)
from synchroscope.cli import main
sys.exit(main())
"""


def test_a_desktop_gets_its_browser_and_ctrl_c_ends_the_worker_without_reaching_it(tmp_path):
    options = {"program": (sys.executable, "-P", "-c", AT_A_DESKTOP), "start_new_session": True}
    with running_server(tmp_path, stderr=subprocess.PIPE, **options) as server:
        assert server.stdout.readline() == f"opened {server.url}\n"
        (worker,) = eventually(psutil.Process(server.pid).children)
        # Nothing waits on its standard input, which would hang the loading of libraries on Windows.
        eventually(lambda: Path(f"/proc/{worker.pid}/fd/0").readlink() == Path(os.devnull))
        assert os.getpgid(worker.pid) != server.pid
        os.killpg(server.pid, signal.SIGINT)
        assert server.wait(120) in (0, 130)
        assert server.stderr.read() == ""
    assert not is_alive(worker)


@pytest.mark.slow
def test_no_browser_opens_none(tmp_path):
    with running_server(tmp_path, "--no-browser", program=(sys.executable, "-P", "-c", AT_A_DESKTOP)) as server:
        urllib.request.urlopen(server.url).close()
        server.terminate()
        assert server.stdout.read() == ""


def test_on_windows_the_worker_gets_a_group_of_its_own(monkeypatch):
    monkeypatch.setattr(supervisor, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    assert supervisor.beyond_ctrl_c() == {"creationflags": 512}


@pytest.mark.parametrize(
    ("platform", "variables", "circumstance", "opens"),
    [
        ("win32", "", "", True),
        ("darwin", "", "", True),
        ("linux", "WAYLAND_DISPLAY", "", True),
        ("linux", "", "", False),
        ("linux", "DISPLAY SSH_CONNECTION", "", False),
        ("darwin", "SSH_TTY", "", False),
        ("linux", "DISPLAY", "container", False),
        ("win32", "", "redirected", False),
        ("darwin", "PYTEST_CURRENT_TEST", "", False),
    ],
)
def test_what_counts_as_a_desktop(monkeypatch, tmp_path, platform, variables, circumstance, opens):
    terminal = SimpleNamespace(isatty=lambda: circumstance != "redirected")
    monkeypatch.setattr(desktop, "sys", SimpleNamespace(platform=platform, stdout=terminal))
    monkeypatch.setattr(desktop, "os", SimpleNamespace(environ=dict.fromkeys(variables.split(), "1")))
    monkeypatch.setattr(desktop, "_CONTAINER_FILES", [tmp_path] * (circumstance == "container"))
    assert desktop.is_at_desktop() is opens


def test_a_port_in_use_is_named():
    (first,) = listening.claim_port("127.0.0.1", 0)
    with first, pytest.raises(sy.InputError, match=f"Port {first.getsockname()[1]} is in use"):
        listening.claim_port(*first.getsockname())


def test_on_windows_the_port_is_not_shared(monkeypatch):
    monkeypatch.setattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_KEEPALIVE, raising=False)  # Linux knows this one.
    (listener,) = listening.claim_port("127.0.0.1", 0)
    with listener:
        assert listener.getsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE)
        assert not listener.getsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR)


@pytest.mark.parametrize(("ceiling", "connections", "files"), [(-1, 800, 1700), (1024, 800, 1024), (256, 156, 256)])
def test_a_macs_limit_on_open_files_is_raised_or_heeded(monkeypatch, ceiling, connections, files):
    limits = [(256, ceiling)]
    monkeypatch.setattr("resource.getrlimit", lambda _kind: limits[-1])
    monkeypatch.setattr("resource.setrlimit", lambda _kind, limit: limits.append(limit))
    assert (listening.most_connections(), limits[-1][0]) == (connections, files)


def held_open(monkeypatch, owner, name, times):
    """Makes a function fail as it does on Windows while another process has the file open."""
    plain, refusals = getattr(owner, name), iter(range(times))

    def refusing(*arguments, **options):
        if next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return plain(*arguments, **options)

    monkeypatch.setattr(owner, name, refusing)
    monkeypatch.setattr(results, "_PAUSES", (0, 0, 0))


def test_a_result_that_is_open_for_a_moment_is_replaced_and_read(monkeypatch, tmp_path):
    (path := tmp_path / "a.nc").write_bytes(b"earlier")
    held_open(monkeypatch, Path, "replace", 3)
    held_open(monkeypatch, xr, "load_dataset", 3)
    results.save(RESULT, path)
    xr.testing.assert_equal(results.load(path), RESULT)


def test_a_result_that_stays_open_is_left_whole_and_not_called_damaged(monkeypatch, tmp_path):
    (path := tmp_path / "a.nc").write_bytes(b"earlier")
    held_open(monkeypatch, Path, "replace", 99)
    held_open(monkeypatch, xr, "load_dataset", 99)
    with pytest.raises(PermissionError) as refusal:
        results.save(RESULT, path)
    assert "open in another program" in explained(refusal.value, "saving")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]
    with pytest.raises(sy.InputError, match="open in another program") as refusal:
        results.load(path)
    assert not isinstance(refusal.value, results.DamagedError)


@pytest.mark.parametrize("damage", ["file", "entry"])
def test_a_damaged_job_table_is_closed_before_it_is_deleted(monkeypatch, tmp_path, damage):
    (jobs := Jobs(tmp_path))._table.set("key", {"no": "job"})
    jobs.close()
    if damage == "file":
        (tmp_path / "jobs-1/cache.db").write_bytes(b"not a database" * 999)
    unlink = os.unlink

    def unlink_if_closed(*arguments, **options):
        assert not [file for file in psutil.Process().open_files() if Path(file.path).is_relative_to(tmp_path)]
        unlink(*arguments, **options)

    monkeypatch.setattr(os, "unlink", unlink_if_closed)
    assert Jobs.repaired(tmp_path).all() == []


def source_nodes():
    folders = ("analysis", "cli", "components", "pages", "workspace")
    for path in [*ROOT.glob("*.py"), *(path for folder in folders for path in (ROOT / folder).rglob("*.py"))]:
        if not re.search(rb"(open|_text)\(", source := path.read_bytes()):
            continue
        for node in ast.walk(ast.parse(source)):
            yield f"{path.relative_to(ROOT)}:{getattr(node, 'lineno', 0)}", node


def leaves_encoding_open(call):
    name, keywords = getattr(call.func, "attr", getattr(call.func, "id", "")), [word.arg for word in call.keywords]
    modes = [word.value for word in call.args if isinstance(word, ast.Constant)]
    is_text_file = name == "open" and (not call.args or any(mode in ("r", "w", "a") for mode in modes))
    is_short = len(call.args) < {"read_text": 1, "write_text": 2}.get(name, 0)
    return (is_text_file or is_short) and "encoding" not in keywords


def test_every_text_file_has_its_encoding_named():
    """Windows would otherwise use its legacy code page."""
    assert leaves_encoding_open(ast.parse("path.read_text()").body[0].value)
    assert [place for place, node in source_nodes() if isinstance(node, ast.Call) and leaves_encoding_open(node)] == []
