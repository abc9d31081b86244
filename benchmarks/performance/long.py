"""Time and peak memory on long and wide recordings, each in a process of its own."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import mne
import psutil

import synchroscope as sy
from performance.recordings import long_edf
from synchroscope.analysis.compute.cost import announcing_to
from synchroscope.workspace.jobs.warm_up import compile_kernels

CASES = [
    (32, 200, 39, "clusters", {}),
    (32, 200, 3.9, "clusters", {"notch": 50, "highpass": 0.5, "reference": "average"}),
    (32, 200, 1, "map", {}),
    (256, 2000, 0.1, "clusters", {}),
    (256, 2000, 0.1, "clusters", {"notch": 50, "resample": 500}),
    (128, 500, 0.1, "delays", {"marks": [("all", 0, 360)], "periods": "all", "segment": 2}),
    (128, 500, 0.1, "modes", {}),
]
_ANALYSES = {
    "clusters": ("Clusters", {"window": 20.48}),
    "map": ("HTS and S, 2–40 Hz", {"window": 20, "step": 20, "decim": 3}),
    "delays": ("Delays in segments of 2 s", {"fmin": 4, "fmax": 14}),
    "modes": ("MEMD modes of 5 s", {"tmax": 5}),
}


def _peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _measure(path, analysis, preparation):
    mne.set_log_level("error")
    compile_kernels()
    analyse = getattr(sy, "synchrony" if analysis == "map" else analysis)
    costs, held, began = [], psutil.Process().memory_info().rss, time.perf_counter()
    with announcing_to(costs.append):
        analyse(sy.prepare(sy.read(path), **preparation), **_ANALYSES[analysis][1])
    return time.perf_counter() - began, max(costs, key=lambda cost: cost.seconds), _peak() - held


def row(folder, n_channels, sfreq, hours, analysis, preparation):
    path = long_edf(folder, n_channels, sfreq, hours)
    # A forked or spawned child would start with this process's peak.
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        seconds, cost, grown = pool.submit(_measure, path, analysis, preparation).result()
    steps = "" if "periods" in preparation else ", ".join(f"{name} {value}" for name, value in preparation.items())
    return [
        f"{n_channels} × {sfreq} Hz × {hours:g} h",
        "; ".join(filter(None, [_ANALYSES[analysis][0], steps])),
        f"{seconds:.1f} s",
        f"{grown / 1e6:.0f} MB",
        f"{cost.seconds:.1f} s, {cost.memory / 1e6:.0f} MB",
    ]
