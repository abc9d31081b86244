"""Time and peak memory on long and wide recordings, each in a process of its own."""

import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from multiprocessing import get_context

import mne
import psutil

import synchroscope as sy
from performance.recordings import long_edf
from synchroscope.analysis.compute.cost import announcing_to
from synchroscope.analysis.compute.memory import release_memory
from synchroscope.workspace.jobs.warm_up import compile_kernels

CASES = [
    (32, 200, 39, "clusters", {}),
    (32, 200, 3.9, "clusters", {"notch": 50, "highpass": 0.5, "reference": "average"}),
    (32, 200, 1, "map", {}),
    (128, 1024, 0.33, "map", {"notch": 50, "resample": 500}),
    (256, 2000, 0.1, "clusters", {}),
    (256, 2000, 0.1, "clusters", {"notch": 50, "resample": 500}),
    (128, 500, 0.1, "delays", {"marks": [("all", 0, 360)], "periods": "all", "segment": 2}),
    (128, 500, 0.1, "modes", {}),
    (32, 200, 3.9, "trials", {"marks": [("all", 0, 10_000)], "periods": "all", "segment": 1}),
]
_ANALYSES = {
    "clusters": ("Clusters", {"window": 20.48}),
    "map": ("HTS and S, 2–40 Hz", {"window": 20, "step": 20, "decim": 3}),
    "delays": ("Delays in segments of 2 s", {"fmin": 4, "fmax": 14}),
    "modes": ("MEMD modes of 5 s", {"tmax": 5}),
    "trials": ("Clusters over 10,000 trials of 1 s", {"over": "trials"}),
}


def _watched(work):
    """Its seconds, and the most that the process grew meanwhile."""
    release_memory()
    process, began = psutil.Process(), time.perf_counter()
    held = peak = process.memory_info().rss
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(work)
        while wait([job], 0.01).not_done:
            peak = max(peak, process.memory_info().rss)
    job.result()
    return time.perf_counter() - began, peak - held


def _measure(path, analysis, preparation):
    mne.set_log_level("error")
    compile_kernels()
    analyse = getattr(sy, {"map": "synchrony", "trials": "clusters"}.get(analysis, analysis))
    opened, costs = [], []

    def run():
        with announcing_to(costs.append):
            analyse(opened[0], **_ANALYSES[analysis][1])

    opening = _watched(lambda: opened.append(sy.prepare(sy.read(path), **preparation)))
    return opening, _watched(run), max((cost.seconds, cost.memory) for cost in costs)


def row(folder, n_channels, sfreq, hours, analysis, preparation):
    path = long_edf(folder, n_channels, sfreq, hours)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        costs = pool.submit(_measure, path, analysis, preparation).result()
    steps = "" if "periods" in preparation else ", ".join(f"{name} {value}" for name, value in preparation.items())
    return [
        f"{n_channels} × {sfreq} Hz × {hours:g} h",
        "; ".join(filter(None, [_ANALYSES[analysis][0], steps])),
        *(f"{seconds:.1f} s, {memory / 1e6:.0f} MB" for seconds, memory in costs),
    ]
