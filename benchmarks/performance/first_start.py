"""A demo's four views straight after installing, beside the same on a later day.

An empty folder for Numba's cache stands in for a new installation.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from unittest.mock import patch

import numpy as np
from playwright.sync_api import sync_playwright

from driving import User, launch, new_profile, running_server

COMMAND = (sys.executable, "-P", "-m", "synchroscope")
LATER_STARTS = 3


def seconds_of(*words):
    began = time.perf_counter()
    subprocess.run([*COMMAND, *words], check=True, capture_output=True)
    return time.perf_counter() - began


def start(browser):
    """Seconds from `serve` to the first page, and from the click on a demo to all its views."""
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as data, running_server(data) as server:
        user = User(new_profile(browser), server.url)
        user.open()
        first_page = time.perf_counter()
        user.page.get_by_role("button", name="Scalp experiment").click()
        user.page.wait_for_selector("#view-map .status-ready", state="attached", timeout=300_000)
        user.settle()
        all_views = time.perf_counter()
        assert user.unfilled() == {}
        user.page.context.close()
    return first_page - began, all_views - first_page


def new_installation(kernels):
    return patch.dict(os.environ, NUMBA_CACHE_DIR=kernels)


def rows(_folder):
    yield ["`synchroscope --help`", f"{min(seconds_of('--help') for _ in range(3)):.2f} s"]
    with sync_playwright() as playwright, closing(launch(playwright)) as browser:
        with tempfile.TemporaryDirectory() as kernels, new_installation(kernels):
            yield ["Compiling, once, as the last step of installing", f"{seconds_of('compile'):.0f} s"]
            _, first = start(browser)
            first_page, later = np.median([start(browser) for _ in range(LATER_STARTS)], axis=0)
        yield ["From `serve` to the first page", f"{first_page:.1f} s"]
        yield [f"From there to a demo's four views, the median of {LATER_STARTS} later starts", f"{later:.1f} s"]
        yield ["The same straight after installing", f"{first:.1f} s, or {first / later:.2f} times as long"]
        with tempfile.TemporaryDirectory() as kernels, new_installation(kernels):
            _, skipped = start(browser)
        yield ["The same if compiling was skipped, and runs in the background", f"{skipped:.0f} s"]
