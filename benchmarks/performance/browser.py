"""What a user waits for, in Chromium."""

import os
import tempfile
import time
from itertools import cycle
from unittest.mock import patch

import numpy as np
from playwright.sync_api import sync_playwright

from driving import User, launch, new_profile, running_server
from performance.recordings import long_edf
from synchroscope.components.lessons.texts import LESSONS

# From the mouse button's release to the last figure that it redraws.
STOPWATCH = """() => {
    addEventListener("mouseup", () => { window.clicked = performance.now(); }, true);
    for (const graph of document.querySelectorAll(".js-plotly-plot"))
        graph.on("plotly_afterplot", () => { window.drawn = performance.now(); });
}"""
# One lesson's figure moves all the time, so there the end of the update counts.
REDRAWN = """() => {
    addEventListener("mouseup", () => { window.clicked = performance.now(); }, true);
    new MutationObserver(() => { window.drawn = performance.now(); })
        .observe(document.body, {attributeFilter: ["class"]});
}"""
DRAWN = """() => window.drawn > window.clicked && performance.now() - window.drawn > 300
    && !document.querySelector("body.updating, body.busy")"""


def start_up(browser):
    """Seconds to the first page, and from there to a demo's overview, with no kernel compiled."""
    with tempfile.TemporaryDirectory() as data, tempfile.TemporaryDirectory() as kernels:
        began = time.perf_counter()
        with patch.dict(os.environ, NUMBA_CACHE_DIR=kernels), running_server(data) as server:
            user = User(new_profile(browser), server.url)
            user.open()
            first_page = time.perf_counter()
            user.page.get_by_role("button", name="Scalp experiment").click()
            user.page.wait_for_selector("#view-map .status-ready", state="attached", timeout=120_000)
            first_view = time.perf_counter()
            user.settle()
            times = first_page - began, first_view - first_page, time.perf_counter() - first_page
            user.page.context.close()
    names = "From `serve` to the first page", "Then to a demo's map, nothing compiled", "And to all its views"
    return [[name, f"{seconds:.1f} s"] for name, seconds in zip(names, times, strict=True)]


def click(user, moment):
    user.page.mouse.move(*user.pixel("strings", moment, 5), steps=2)
    user.page.wait_for_timeout(120)
    user.page.mouse.down()
    user.page.mouse.up()


def clicks(users, count):
    """The users take turns to click along the cluster timeline; the median and 95th percentile."""
    for user in users:
        user.page.evaluate(STOPWATCH)
    start, stop = users[0].figure("strings")["layout"]["xaxis"]["range"]
    waits = []
    for user, moment in zip(cycle(users), np.linspace(start, stop, count + 2)[1:-1], strict=False):
        click(user, moment)
        user.page.wait_for_function(DRAWN, polling=100)
        waits.append(user.page.evaluate("window.drawn - window.clicked"))
    return "{:.0f} ms, {:.0f} ms".format(*np.percentile(waits, [50, 95]))


def opened(browser, server, path, sizes):
    user = User(new_profile(browser), server.url)
    user.page.on("requestfinished", lambda r: r.method == "POST" and sizes.append(r.sizes()["responseBodySize"]))
    user.open()
    user.choose("File on the server", path.name)
    return user


def crowd(browser, server, folder):
    """The clusters of 39 hours, seen by ten browsers while its map is computed."""
    sizes = []
    user = opened(browser, server, long_edf(folder, 32, 200, 39), sizes)
    user.visit("Clusters")
    rows = [["39 hours, Clusters page: a click", clicks([user], 40)]]
    address, others = user.page.url, [User(new_profile(browser), server.url) for _ in range(9)]
    for other in others:
        other.open(address)
    user.follow("Synchrony")
    user.page.wait_for_selector("#view-map .status-filling", timeout=120_000)
    rows.append(["The same, in nine browsers by turns, while a tenth shows a long job", clicks(others, 45)])
    assert user.page.locator("#view-map .status-filling").count()
    for each in (user, *others):
        each.page.context.close()
    return [*rows, ["Largest response there", f"{max(sizes) / 1e6:.2f} MB"]]


def wide(browser, server, folder):
    sizes = []
    user = opened(browser, server, long_edf(folder, 128, 200, 0.02), sizes)
    user.visit("Traces")
    user.visit("Overview")
    rows = [["128 channels, Overview: a click", clicks([user], 40)]]
    user.visit("Clusters")
    user.page.context.close()
    return [*rows, ["Largest response there", f"{max(sizes) / 1e6:.2f} MB"]]


def lessons(browser, server):
    """The median of five presses of "New noise", in the quickest and the slowest lesson."""
    user, waits = User(new_profile(browser), server.url), {}
    for name in LESSONS:
        user.open(f"learn?lesson={name}")
        user.page.evaluate(REDRAWN)
        waits[name] = np.median([user.press("New noise") or user.page.evaluate("drawn - clicked") for _ in range(5)])
    user.page.context.close()
    quickest, *_, slowest = sorted(waits, key=waits.get)
    times = ", ".join(f"{waits[name]:.0f} ms ({name})" for name in (quickest, slowest))
    return [["New noise in a lesson: the median of five, in the quickest and the slowest", times]]


def rows(folder):
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as data:
        browser = launch(playwright)
        found = start_up(browser)
        with running_server(data, "--recordings", folder) as server:
            return found + wide(browser, server, folder) + lessons(browser, server) + crowd(browser, server, folder)
