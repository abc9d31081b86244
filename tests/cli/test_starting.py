"""What the command loads before it answers, what it prints, and the names that it takes."""

import io
import subprocess
import sys
from pathlib import Path

import pytest

from synchroscope import cli
from synchroscope.cli import arguments, demos
from synchroscope.cli.terminal import expanded, tolerate_code_pages
from synchroscope.workspace.jobs import compiling

ASKING_FOR_HELP = """
from contextlib import suppress
from synchroscope.cli import main
for words in ("--version", "--help", "serve -h", "run -h", "report -h", "demo -h", "compile -h"):
    with suppress(SystemExit):
        main(words.split())
"""


def loaded_by(code):
    script = f"{code}\nimport sys; print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True, check=True).stdout
    return set(printed.splitlines()[-1].split())


def test_help_loads_no_engine():
    assert loaded_by(ASKING_FOR_HELP) & {"argparse", "numpy", "pydantic", "mne", "numba", "dash"} == {"argparse"}


@pytest.mark.slow
def test_the_server_and_the_worker_load_a_formats_or_a_brains_library_only_when_it_is_used():
    late = {"nilearn", "nibabel", "sklearn", "pynwb", "hdmf", "neo", "pymef", "pyxdf", "mffpy", "antio"}
    late |= {"matplotlib", "distributed"}
    assert loaded_by("import synchroscope.app") & {"dash", "scipy.stats", "scipy.signal"} == {"dash"}
    assert loaded_by("import synchroscope.app, synchroscope.workspace.jobs.worker") & {"mne", *late} == {"mne"}


@pytest.mark.parametrize(
    ("encoding", "printed"),
    [("cp1252", "rho >= 2 µV, Lodz é -> ?"), ("ascii", "rho >= 2 uV, Lodz e -> ?"), ("utf-8", "ρ ≥ 2 µV, Lodź é → 脳")],
)
def test_what_a_code_page_lacks_is_spelt_out(monkeypatch, encoding, printed):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    tolerate_code_pages()
    print("ρ ≥ 2 µV, Lodź é → 脳", end="", flush=True)
    assert stream.buffer.getvalue().decode(encoding) == printed


def test_a_pattern_that_the_shell_left_alone_is_expanded(tmp_path):
    (folder := tmp_path / "ward [2]").mkdir()
    for name in ("b.edf", "a.edf", "a.txt"):
        (folder / name).touch()
    names = [folder / "*.edf", folder / "a.txt", Path("missing*.edf")]
    assert expanded(names) == [folder / "a.edf", folder / "b.edf", *names[1:]]


@pytest.mark.parametrize(
    ("words", "state", "steps"),
    [
        ("", "new", ["compile", "demos", "serve"]),
        ("--no-browser", "new", ["compile", "demos", "serve"]),
        ("", "compiled", ["serve"]),
        ("", "unwritable", ["serve"]),
        ("serve", "new", ["serve"]),
        ("compile", "new", ["compile", "demos"]),
    ],
)
def test_the_bare_command_finishes_the_installation_first(monkeypatch, tmp_path, words, state, steps):
    done = []
    monkeypatch.setattr(compiling, "can_keep_kernels", lambda: state != "unwritable")
    monkeypatch.setattr(compiling, "is_compiled", lambda: state == "compiled")
    monkeypatch.setattr(compiling, "compile_for_good", lambda: done.append("compile"))
    monkeypatch.setattr(compiling, "demos_folder", lambda: tmp_path if state == "compiled" else tmp_path / "none")
    monkeypatch.setattr(demos, "make_ready", lambda _folder: done.append("demos"))
    monkeypatch.setattr(arguments, "_serve", lambda _arguments: done.append("serve"))
    assert (cli.main(words.split()), done) == (0, steps)
