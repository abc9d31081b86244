"""What a user waits for, in Chromium."""

import tempfile
from itertools import cycle
from urllib.parse import urlencode

import numpy as np

from driving import User, new_profile, running_server
from performance.recordings import clinic_clip, long_edf
from synchroscope.analysis.simulate.demos import DEMOS
from synchroscope.components.lessons.texts import LESSONS

N_CLICKS = 20
# `answered` is when every view has been redrawn or says that it waits for a job, and `drawn` when none waits.
STOPWATCH = """() => {
    const start = () => { window.clicked = performance.now(); window.answered = window.drawn = undefined; };
    addEventListener("mouseup", start, true);
    new MutationObserver(() => {
        if (document.querySelector("body.updating")) return;
        window.answered ??= performance.now();
        if (!document.querySelector("body.busy")) window.drawn ??= performance.now();
    }).observe(document.body, {attributeFilter: ["class"]});
}"""
# One lesson's figure moves all the time, so there the end of the update counts.
REDRAWN = """() => {
    addEventListener("mouseup", () => { window.clicked = performance.now(); }, true);
    new MutationObserver(() => { window.drawn = performance.now(); })
        .observe(document.body, {attributeFilter: ["class"]});
}"""
DRAWN = """() => window.drawn > window.clicked && performance.now() - window.drawn > 300
    && !document.querySelector("body.updating, body.busy")"""


def moments(user, view, count):
    """Places along a timeline."""
    layout = user.figure(view)["layout"]
    height = np.mean(layout["yaxis"].get("range", [5]))
    return [(moment, height) for moment in np.linspace(*layout["xaxis"]["range"], count + 2)[1:-1]]


def contacts(user, view, count):
    return list(user.electrodes(view).values())[::3][:count]


def clicks(users, view, places):
    """The users take turns to click. (click, 2): the ms until each was answered, and until all was drawn."""
    for user in users:
        user.page.evaluate(STOPWATCH)
    waits = []
    for user, place in zip(cycle(users), places, strict=False):
        user.page.mouse.move(*user.pixel(view, *place), steps=2)
        user.page.wait_for_timeout(120)
        user.page.mouse.down()
        user.page.mouse.up()
        user.page.wait_for_function(DRAWN, polling=100)
        waits.append(user.page.evaluate("[answered - clicked, drawn - clicked]"))
    return np.array(waits)


def percentiles(waits):
    answered, drawn = ("{:.0f} ms, {:.0f} ms".format(*np.percentile(times, [50, 95])) for times in waits.T)
    return answered if drawn == answered else f"{answered}. With the analyses that it starts: {drawn}"


PAGES = {
    "Clinic clip": {
        "Overview": ("strings", moments),
        "Clusters": ("strings", moments),
        "Traces": ("navigator", moments),
        "Synchrony": ("channels", contacts),
        "Topography": ("local-hts", contacts),
        "Compare": ("sides", contacts),
        "Contacts": ("contact-value", contacts),
        "Delays": ("arrows", contacts),
    },
    DEMOS["depths"].title: {
        "Anatomy": ("brain", contacts),
        "Seizure": ("raster", moments),
        "Propagation": ("wave", contacts),
    },
}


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
    rows = [["39 hours, Clusters page: a click", percentiles(clicks([user], "strings", moments(user, "strings", 40)))]]
    address, others = user.page.url, [User(new_profile(browser), server.url) for _ in range(9)]
    for other in others:
        other.open(address)
    user.follow("Synchrony")
    user.page.wait_for_selector("#view-map .status-filling", timeout=120_000)
    waits = clicks(others, "strings", moments(others[0], "strings", 45))
    rows.append(["The same, in nine browsers by turns, while a tenth shows a long job", percentiles(waits)])
    assert user.page.locator("#view-map .status-filling").count()
    for each in (user, *others):
        each.page.context.close()
    return [*rows, ["Largest response there", f"{max(sizes) / 1e6:.2f} MB"]]


def every_page(browser, server, folder):
    """The pages that need coordinates, and the seizure's, use the depth demo, and the others the clinic clip."""
    sizes, slowest = [], {}
    user = opened(browser, server, clinic_clip(folder), sizes)
    for recording, pages in PAGES.items():
        if recording != "Clinic clip":
            user.open_demo(recording)
        for page, (view, places) in pages.items():
            user.open(f"{page.lower()}?{urlencode({name: user.query[name][0] for name in ('recording', 'setup')})}")
            what = "the timeline" if places is moments else "a contact"
            waits = clicks([user], view, places(user, view, N_CLICKS))
            slowest[page] = np.percentile(waits[:, 0], 95)
            yield [f"{recording}, {page}: a click on {what}", percentiles(waits)]
    user.page.context.close()
    page = max(slowest, key=slowest.get)
    yield ["A click on any of these pages: the highest 95th percentile", f"{slowest[page]:.0f} ms ({page})"]
    yield ["Largest response there", f"{max(sizes) / 1e6:.2f} MB"]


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


def rows(browser, folder):
    with tempfile.TemporaryDirectory() as data, running_server(data, "--recordings", folder) as server:
        yield from every_page(browser, server, folder)
        yield from lessons(browser, server)
        yield from crowd(browser, server, folder)
