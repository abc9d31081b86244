"""Take the manual's pictures by walking through the tutorial and the clinician's page, on simulated recordings."""

import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from driving import User, launch, new_profile, running_server
from synchroscope.analysis.simulate.demos import DEMOS
from synchroscope.workspace.selection import Selection

FOLDER = Path(__file__).parents[1] / "pictures"


def walk(user):
    """Yields the name of each picture when the page shows it."""

    def show(page, **selected):
        user.open(page + Selection(recording=recording, setup=setup, **selected).search())

    user.open()
    yield "first-page"
    user.open_demo(DEMOS["grid"].title)
    user.page.get_by_text("End tour").click()
    user.visit("Prepare")
    yield "prepare"
    user.press("Analyse")
    selection = Selection.parse("?" + user.page.url.partition("?")[2])
    recording, setup = selection.recording, selection.setup
    yield "overview"
    user.drag("map", (445, 478), (4, 14))
    yield "box"
    show("traces")
    yield "traces"
    show("overview")
    user.page.get_by_label("Show the planted truth").click()
    user.settle()
    yield "truth"
    show("seizure", band=(4, 30))
    yield "seizure"
    show("propagation", band=(4, 30), time=(468, 480), channels=DEMOS["grid"].seizing)
    yield "propagation"
    user.open_demo(DEMOS["depths"].title)
    user.page.get_by_text("End tour").click()
    user.visit("Anatomy")
    yield "anatomy"
    user.open_demo("A whole patient")
    user.page.get_by_text("End tour").click()
    yield "patient"


if __name__ == "__main__":
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as data, running_server(data) as server:
        visitor = User(new_profile(launch(playwright)), server.url)
        for name in walk(visitor):
            visitor.page.mouse.move(0, 0)
            visitor.settle()
            visitor.page.screenshot(path=FOLDER / f"{name}.png")
