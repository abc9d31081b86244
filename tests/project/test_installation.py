"""Installing outside the checkout, with the lowest versions, and by the Dockerfile."""

import json
import os
import re
import shlex
import shutil
import site
import subprocess
import sys
import urllib.request
import venv
import zipfile
from pathlib import Path

import pytest
import xarray as xr

from builders import SCALP, noise, write_edf
from driving import running_server

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository with the files of the checkout."""
    ignored = shutil.ignore_patterns(".*", "__pycache__", "build", "tests", "benchmarks", "*.egg-info")
    folder = shutil.copytree(ROOT, tmp_path_factory.mktemp("source") / "repository", ignore=ignored)
    for command in ("init -q", "add .", "-c user.name=test -c user.email= commit -qm copy"):
        run("git", *command.split(), cwd=folder)
    return folder


def environment(folder, borrows=False, with_pip=False):
    """With `borrows`, it sees the tests' own libraries, but not the checkout, which only a hook makes importable."""
    venv.create(folder, with_pip=with_pip)
    if borrows:
        next(folder.glob("lib/*/site-packages")).joinpath("borrowed.pth").write_text("\n".join(site.getsitepackages()))
    return folder / "bin"


def assert_works(programs, folder):
    where = run(programs / "python", "-c", "import synchroscope; print(synchroscope.__file__)", cwd=folder)
    assert Path(where).is_relative_to(programs.parent)
    write_edf(folder / "a.edf", SCALP[:3], (30 * noise(3, 6000)).round())
    run(programs / "synchroscope", "run", "mvar", "a.edf", "--out", "a.nc", cwd=folder)
    assert xr.load_dataset(folder / "a.nc")["score"].notnull().any()
    with running_server(folder / "data", program=[programs / "synchroscope"], cwd=folder, token="") as server:
        browser = urllib.request.build_opener(urllib.request.HTTPCookieProcessor())
        page = browser.open(server.printed).read().decode()
        parts = [*re.findall(r'(?:src|href)="/([^"]+)', page), "plotly.js", "_dash-layout"]
        assert {"assets/views.js", "assets/style.css"} <= {part.partition("?")[0] for part in parts}
        assert not [part for part in parts if browser.open(server.url + part).read(9) == b"<!DOCTYPE"]
        assert b'<h2 id="clusters">' in browser.open(server.url + "manual/guide/views.md").read()


@pytest.mark.slow
@pytest.mark.parametrize(("origin", "borrows"), [("wheel", False), ("git", True)])
def test_an_installed_copy_serves_and_analyses(source, tmp_path, origin, borrows):
    target = f"git+{source.as_uri()}"
    if origin == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source, cwd=tmp_path)
        with zipfile.ZipFile(target := next(tmp_path.glob("*.whl"))) as wheel:
            files = [*source.rglob("*.py"), *source.glob("assets/*"), *source.glob("docs/**/*.*")]
            files = [path for path in files if not {"build", "scripts"} & set(path.relative_to(source).parts)]
            assert {f"synchroscope/{path.relative_to(source)}" for path in files} <= set(wheel.namelist())
    programs = environment(tmp_path / "environment", borrows)
    if borrows:
        flags = ["--no-deps", "--no-build-isolation", "--no-index", "--ignore-installed"]
        run(programs / "python", "-m", "pip", "install", "--quiet", *flags, target, cwd=tmp_path)
    else:  # The dependencies take pip minutes, and the Dockerfile's test has it install them.
        run(sys.executable, "-m", "uv", "--quiet", "pip", "install", "--python", programs / "python", target)
    assert_works(programs, tmp_path)


@pytest.mark.slow
def test_the_lowest_versions_of_the_dependencies_work():
    assert run(sys.executable, "-P", Path(__file__).with_name("other_versions.py"), "lowest", "--quick").endswith(
        "works.\n"
    )


@pytest.mark.skipif(not (Path(sys.executable).parent / "hadolint").exists(), reason="needs hadolint")
def test_the_dockerfile_passes_its_linter():
    assert run(Path(sys.executable).parent / "hadolint", "--failure-threshold", "style", ROOT / "Dockerfile") == ""


@pytest.mark.slow
def test_the_dockerfiles_steps_give_a_healthy_server_with_a_login(source, tmp_path):
    """All but the making of its user. The server listens on a free port."""
    programs = environment(tmp_path / "environment", with_pip=True)
    settings = {"PATH": f"{programs}:{os.environ['PATH']}", "SYNCHROSCOPE_DATA_DIR": str(tmp_path / "data")}
    settings["PIP_COMPILE"] = "false"  # Only the modules that are used get compiled, which halves the time.
    options = {"env": os.environ | settings, "cwd": source}
    for step in (part for line in instructions("RUN") for part in line.split("&&") if "pip" in part):
        run(*shlex.split(step), **options)
    assert_works(programs, tmp_path)
    options["cwd"] = tmp_path
    check = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])
    with subprocess.Popen(
        [*json.loads(instructions("CMD")[0]), "--port", "0"], stdout=subprocess.PIPE, text=True, **options
    ) as server:
        try:
            check[-1] = check[-1].replace("8050", re.search(r":(\d+)/\?token=\w+", server.stdout.readline())[1])
            run(*check, **options)
        finally:
            server.terminate()
    assert subprocess.run(check, capture_output=True, **options).returncode == 1
