"""Installs the lowest or the newest versions of the dependencies in a temporary folder, and runs smoke.py there."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
RESOLUTIONS = {"lowest": "lowest-direct", "newest": "highest"}


def try_versions(which, folder, python, is_quick):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "build", "tests", "benchmarks", "*.egg-info")
    source = shutil.copytree(ROOT, folder / "source", ignore=ignored)
    uv, installed = [sys.executable, "-m", "uv", "--quiet"], folder / "environment" / "bin" / "python"
    install = [*uv, "pip", "install", "--python", installed]
    # Only as the project's requirements do the dependencies count as direct, and so get their lowest versions.
    requirements = ["-r", source / "pyproject.toml", "--extra", "ant", "--extra", "cluster"]
    for command in (
        [*uv, "venv", "--no-python-downloads", "--python", python, folder / "environment"],
        [*install, "--resolution", RESOLUTIONS[which], *requirements],
        [*install, "--no-deps", source],
        [installed, "-P", Path(__file__).with_name("smoke.py"), *["quick"] * is_quick],
    ):
        subprocess.run(command, cwd=folder, check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=RESOLUTIONS)
    parser.add_argument("--python", default=sys.executable, help="the interpreter to try")
    parser.add_argument("--quick", action="store_true", help="leave out what takes long to compile")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        try_versions(arguments.which, Path(temporary), arguments.python, arguments.quick)
