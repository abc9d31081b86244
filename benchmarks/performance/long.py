"""Time and peak memory on long and wide recordings, each in a process of its own."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import mne

import synchroscope as sy
from performance.recordings import long_edf
from synchroscope.analysis.compute.cost import announcing_to

_LONGEST_FILE = 39  # h; a longer recording is that file several times over
CASES = [
    (32, 200, 39, "clusters", {}),
    (32, 200, 390, "clusters", {}),
    (32, 200, 3.9, "clusters", {"notch": 50, "highpass": 0.5, "reference": "average"}),
    (32, 200, 1, "map", {}),
    (256, 2000, 0.1, "clusters", {}),
    (256, 2000, 0.1, "clusters", {"notch": 50, "resample": 500}),
]


def _measure(path, copies, analysis, preparation):
    mne.set_log_level("error")
    costs, began = [], time.perf_counter()
    with announcing_to(costs.append):
        raw = sy.read(path)
        raw = sy.prepare(
            mne.concatenate_raws([raw.copy() for _ in range(copies)]) if copies > 1 else raw, **preparation
        )
        if analysis == "clusters":
            result = sy.clusters(raw, window=20.48, n_surrogates=199 if len(raw.ch_names) < 100 else 19)
        else:
            result = sy.synchrony(raw, window=20, step=20, decim=3)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - began, costs[0], peak, result.nbytes


def row(folder, n_channels, sfreq, hours, analysis, preparation):
    copies = max(round(hours / _LONGEST_FILE), 1)
    path = long_edf(folder, n_channels, sfreq, hours / copies)
    # A forked or spawned child would start with this process's peak.
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        seconds, cost, peak, size = pool.submit(_measure, path, copies, analysis, preparation).result()
    steps = ", ".join(f"{name} {value}" for name, value in preparation.items())
    return [
        f"{n_channels} × {sfreq} Hz × {hours:g} h",
        "; ".join(filter(None, [{"clusters": "Clusters", "map": "HTS and S, 2–40 Hz"}[analysis], steps])),
        f"{seconds:.1f} s",
        f"{peak / 1e6:.0f} MB",
        f"{size / 1e6:.1f} MB",
        f"{cost.seconds:.0f} s, {cost.memory / 1e6:.0f} MB",
    ]
