"""From the command to a demo's four views, with a new data folder and a new browser profile each time.

An empty folder for Numba's cache stands in for a new installation. Version 0.1.0 is taken from the repository's
history, and the two are started by turns. Today's demo opens on one card, so the click that shows all counts too.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from driving import User, launch, new_profile, running_server

COMMAND = (sys.executable, "-P", "-m", "synchroscope")
RELEASE = "8238b30"
N_STARTS = 3
_FOUR_VIEWS = """() => ["map", "strings", "window", "local", "p-values", "arrows"]
    .every(name => document.querySelector(`#view-${name} > .status-ready`))"""


def seconds_of(word, environment=None):
    began = time.perf_counter()
    subprocess.run([*COMMAND, word], check=True, capture_output=True, env=environment)
    return time.perf_counter() - began


def start(browser, environment, opens_one_card=True):
    """Seconds from `serve` to the first page, and to the demo's four views."""
    with closing(new_profile(browser)) as profile, tempfile.TemporaryDirectory() as data:
        began = time.perf_counter()
        with running_server(data, env=environment) as server:
            page = User(profile, server.url).page
            page.set_default_timeout(300_000)
            page.goto(server.url)
            (demo := page.get_by_role("button", name="Scalp experiment")).wait_for()
            first_page = time.perf_counter() - began
            demo.click()
            if opens_one_card:
                page.get_by_role("link", name="Show all four views").click()
            page.wait_for_function(_FOUR_VIEWS, polling=50)
            return first_page, time.perf_counter() - began


def new_installation(folder):
    return os.environ | {"NUMBA_CACHE_DIR": str(folder)}


def release_in(folder):
    """The environment in which the command is the release's."""
    command = ["git", "archive", "--prefix=synchroscope/", RELEASE]
    archive = subprocess.run(command, cwd=Path(__file__).parents[2], check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return new_installation(folder / "kernels") | {"PYTHONPATH": str(folder)}


def rows(_folder):
    yield ["`synchroscope --help`", f"{min(seconds_of('--help') for _ in range(3)):.2f} s"]
    with sync_playwright() as playwright, closing(launch(playwright)) as browser, tempfile.TemporaryDirectory() as top:
        today, release = new_installation(Path(top, "kernels")), release_in(Path(top, "release"))
        yield ["`synchroscope compile`, once, with the demos", f"{seconds_of('compile', today):.0f} s"]
        seconds_of("compile", release)
        start(browser, release, opens_one_card=False)  # Python compiles its modules at the first start.
        times = [(*start(browser, today), start(browser, release, opens_one_card=False)[1]) for _ in range(N_STARTS)]
        first_page, views, released = np.median(times, axis=0)
        yield [f"From `serve` to the first page, the median of {N_STARTS}", f"{first_page:.1f} s"]
        yield ["From `serve` to a demo's four views", f"{views:.1f} s"]
        yield ["The same in version 0.1.0", f"{released:.1f} s, of which today's takes {views / released:.2f}"]
        _, skipped = start(browser, new_installation(Path(top, "none")))
        yield ["Today's, if `compile` was skipped", f"{skipped:.0f} s"]
