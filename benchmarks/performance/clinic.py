"""Clinic recordings in the real app, from Analyse to the four views, beside the time that MNE takes to read them."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import mne
import numpy as np
import psutil

from driving import User, new_profile, running_server
from performance.recordings import clinic_clip
from synchroscope.analysis.clusters.windows import run_clusters
from synchroscope.analysis.exploration import Setup, propose
from synchroscope.analysis.maps.settings import SynchronySettings
from synchroscope.analysis.maps.synchrony import run_synchrony
from synchroscope.analysis.recording.preparation.prepare import prepare_signal
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.recording.summary import Summary
from synchroscope.workspace.jobs.tasks import Plan
from synchroscope.workspace.jobs.warm_up import compile_kernels
from synchroscope.workspace.selection import Selection

VIEWS = ["map", "strings", "window", "local", "p-values", "arrows", "spread", "findings-awaited"]
READING_SECONDS = 15  # that a user spends on Prepare
ROUND_RATES = {256: 250, 512: 500, 999.41: 1000, 1024: 1000, 2048: 2000}
_PATIENCE = 1_800_000  # ms
# When each view last became ready, in ms from the last release of the mouse button.
_STOPWATCH = """() => {
    addEventListener("mouseup", () => { window.began = performance.now(); window.readyAt = {}; }, true);
    new MutationObserver(changes => {
        for (const {target, oldValue} of changes)
            if (target.matches(".status-ready") && !oldValue?.includes("status-ready") && window.readyAt)
                readyAt[target.parentNode.id.slice("view-".length)] = performance.now() - began;
    }).observe(document.body, {subtree: true, attributeFilter: ["class"], attributeOldValue: true});
    new MutationObserver(() => {
        if (window.readyAt && !document.querySelector("body.updating")) readyAt.answer ??= performance.now() - began;
    }).observe(document.body, {attributeFilter: ["class"]});
}"""
_READY = "views => views.every(name => document.querySelector(`#view-${name} > .status-ready`))"


def _best_of(count, work):
    def timed():
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(timed() for _ in range(count))


def load_and_filter(path):
    """One unit."""
    return _best_of(2, lambda: mne.io.read_raw_edf(path, preload=True).filter(1, 40))


def plain_read(*paths):
    """A minute at a time, which is quicker than holding it all."""

    def read():
        for raw in map(mne.io.read_raw_edf, paths):
            step = round(60 * raw.info["sfreq"])
            for start in range(0, raw.n_times, step):
                raw.get_data(start=start, stop=min(start + step, raw.n_times))

    return _best_of(3, read)


def peak_bytes(process):
    """Bytes. Linux keeps the high-water mark; elsewhere only the present size is known."""
    with suppress(FileNotFoundError):
        return 1024 * int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return process.memory_info().rss


def _worker_peak(server):
    return max(map(peak_bytes, psutil.Process(server.pid).children()))


@dataclass
class Visit:
    user: User
    server: object
    opening: float  # s, from choosing the file to the Analyse button
    ready: dict  # s after Analyse, by view

    @property
    def all_views(self):
        return max(self.ready.values())


def _ready_times(user, views):
    user.page.wait_for_function(_READY, arg=views, timeout=_PATIENCE, polling=200)
    return {name: milliseconds / 1000 for name, milliseconds in user.page.evaluate("readyAt").items()}


@contextmanager
def analysed(browser, path, views=VIEWS, pause=0):
    """A new server that has shown a demo, in which Analyse is pressed `pause` s after it can be."""
    with tempfile.TemporaryDirectory() as data, running_server(data, "--recordings", path.parent) as server:
        user = User(new_profile(browser), server.url)
        user.open_demo("Scalp experiment")
        user.open()
        user.page.evaluate(_STOPWATCH)
        user.page.get_by_role("combobox", name="File on the server").click()
        began = time.perf_counter()
        user.page.get_by_role("option", name=path.name, exact=True).click()
        user.page.wait_for_selector("#view-found > .status-ready", state="attached", timeout=_PATIENCE)
        opening = time.perf_counter() - began
        user.page.wait_for_timeout(1000 * pause)
        user.page.get_by_role("button", name="Analyse").first.click()
        times = _ready_times(user, views)
        yield Visit(user, server, opening, {name: times[name] for name in views})
        user.page.context.close()


def _dragged_boxes(user):
    """The median of three boxes of two minutes, each in a band of its own."""
    user.settle()
    waits = []
    for start, band in ((60, (6, 12)), (500, (13, 30)), (900, (30, 80))):
        is_log = user.figure("map")["layout"]["yaxis"].get("type") == "log"
        user.drag("map", (start, start + 120), band if is_log else np.minimum(band, 39))
        waits.append(max(_ready_times(user, VIEWS).values()))
    return np.median(waits)


def _in_units(times, unit):
    return ([name, f"{seconds:.1f} s", f"{seconds / unit:.2f}"] for name, seconds in times.items())


def clip_rows(browser, folder):
    path = clinic_clip(folder)
    unit = load_and_filter(path)
    yield ["MNE loads and band-passes it", f"{unit:.1f} s", "1"]
    with analysed(browser, path) as visit:
        times = {
            "From choosing the file to Prepare": visit.opening,
            "From Analyse to the first view": min(visit.ready.values()),
            "From Analyse to four views and findings": visit.all_views,
            "A dragged box, until every view has followed": _dragged_boxes(visit.user),
        }
        yield from _in_units(times, unit)
        yield ["The worker's peak memory", f"{_worker_peak(visit.server) / 1e9:.2f} GB", ""]
    with analysed(browser, path, pause=READING_SECONDS) as visit:
        after = f"After {READING_SECONDS} s on Prepare, from Analyse to"
        times = {f"{after} the first view": min(visit.ready.values()), f"{after} all of them": visit.all_views}
        yield from _in_units(times, unit)


def rate_rows(browser, folder):
    times = {}
    for sfreq in dict.fromkeys(rate for pair in ROUND_RATES.items() for rate in pair):
        with analysed(browser, clinic_clip(folder, sfreq=sfreq)) as visit:
            times[sfreq] = visit.all_views
    for sfreq, rounded in ROUND_RATES.items():
        ours, plain = times[sfreq], times[rounded]
        yield [f"{sfreq} Hz", f"{ours:.1f} s", f"{rounded} Hz", f"{plain:.1f} s", f"{ours / plain:.2f}"]


def _map_and_clusters(path):
    """With the app's proposed settings. Seconds to open, seconds to analyse, and the process's peak memory."""
    mne.set_log_level("error")
    compile_kernels()
    began = time.perf_counter()
    recording, quality = open_recording(path, Reading())
    summary = Summary.of(recording, quality)
    setup = propose(summary, Setup())
    maps = SynchronySettings(**Plan(Selection(), "", setup, summary).synchrony().options["settings"])
    opened = time.perf_counter()
    signal = prepare_signal(recording.inst, setup.preparation)
    run_synchrony(signal, maps)
    run_clusters(signal, setup.clusters)
    return opened - began, time.perf_counter() - opened, peak_bytes(psutil.Process())


def _large_row(name, opening, analysing, peak, reading):
    seconds = [f"{value:.1f} s" for value in (opening, analysing, reading)]
    return [name, *seconds, f"{analysing / reading:.1f}", f"{peak / 1e9:.2f} GB"]


def large_rows(browser, folder):
    night = clinic_clip(folder, sfreq=512, seconds=21_600)
    cases = [
        ("256 contacts, 2048 Hz, 20 min: four views", clinic_clip(folder, 256, 2048), VIEWS),
        ("128 contacts, 1024 Hz, 200 min: four views", clinic_clip(folder, seconds=12_000), VIEWS),
        ("128 contacts, 512 Hz, 6 h: map and clusters, while the other views start", night, VIEWS[:3]),
    ]
    for name, path, views in cases:
        reading = plain_read(path)
        with analysed(browser, path, views) as visit:
            yield _large_row(name, visit.opening, visit.all_views, _worker_peak(visit.server), reading)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        measured = pool.submit(_map_and_clusters, night).result()
    yield _large_row("The same map and clusters alone, outside the app", *measured, reading)
