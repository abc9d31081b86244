"""`lowest` or `newest`: installs those versions of the dependencies in a temporary folder, and runs smoke.py there."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
RESOLUTIONS = {"lowest": "lowest-direct", "newest": "highest"}


def try_versions(which, folder, *smoke_arguments, python=sys.executable):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "build", "tests", "benchmarks", "docs", "*.egg-info")
    source = shutil.copytree(ROOT, folder / "source", ignore=ignored)
    uv, installed = [sys.executable, "-m", "uv", "--quiet"], folder / "environment" / "bin" / "python"
    install = [*uv, "pip", "install", "--python", installed]
    # Only as the project's requirements do the dependencies count as direct, and so get their lowest versions.
    requirements = ["-r", source / "pyproject.toml", "--extra", "ant", "--extra", "cluster"]
    for command in (
        [*uv, "venv", "--no-python-downloads", "--python", python, folder / "environment"],
        [*install, "--resolution", RESOLUTIONS[which], *requirements],
        [*install, "--no-deps", source],
        [installed, "-P", Path(__file__).with_name("smoke.py"), *smoke_arguments],
    ):
        subprocess.run(command, cwd=folder, check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        try_versions(sys.argv[1], Path(temporary), python=[sys.executable, *sys.argv[2:]][-1])
