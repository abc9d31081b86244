"""Clusters of days of hourly EDF files at 256 Hz, which hold the clinic's clip: shared reference, hum and leakage."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from pathlib import Path

import mne
import psutil

import synchroscope as sy
from performance.clinic import peak_bytes, plain_read
from performance.recordings import clinic_clip, hourly_files
from synchroscope.analysis.compute.chunks import Venue, running_at
from synchroscope.analysis.compute.scheduler import Cluster
from synchroscope.workspace.jobs.warm_up import compile_kernels

DAY, WEEK = 24, 168  # hours


def _clusters(paths, in_order, n_workers):
    """Seconds to open, seconds to analyse, and the peak memory of this process and of the largest Dask worker."""
    mne.set_log_level("error")
    compile_kernels()
    with ExitStack() as stack:
        if n_workers:
            from distributed import LocalCluster

            options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
            cluster = stack.enter_context(LocalCluster(n_workers=n_workers, **options))
            stack.enter_context(running_at(Venue(Cluster(cluster.scheduler_address).spread)))
        began = time.perf_counter()
        signal = sy.prepare(sy.read(paths, in_order=in_order))
        opened = time.perf_counter()
        sy.clusters(signal)
        seconds, process = (opened - began, time.perf_counter() - opened), psutil.Process()
        return *seconds, peak_bytes(process), max(map(peak_bytes, process.children()), default=0)


def _in_new_process(paths, in_order=False, n_workers=0):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_clusters, paths, in_order, n_workers).result()


def day_rows(folder, hours=DAY):
    paths = hourly_files(folder, 64, hours)
    reading = plain_read(*paths)
    opening, analysing, peak, _ = _in_new_process(paths)
    times = {"MNE reads the files once": reading, "`sy.read` and `sy.prepare`": opening, "`sy.clusters`": analysing}
    yield from ([name, f"{seconds:.1f} s", f"{seconds / reading:.1f}"] for name, seconds in times.items())
    yield ["Peak memory", f"{peak / 1e9:.2f} GB", ""]


def week_rows(folder, cases=((DAY, 0), (WEEK, 0), (WEEK, 2))):
    """Each case is a number of hours and of Dask workers."""
    hour = clinic_clip(folder, 128, 256, 3600)
    for hours, n_workers in cases:
        with tempfile.TemporaryDirectory(dir=folder) as links:
            paths = [Path(links, f"{number}.edf") for number in range(hours)]
            for path in paths:
                path.hardlink_to(hour)
            opening, analysing, peak, of_worker = _in_new_process(paths, True, n_workers)
        memory = f"{peak / 1e9:.2f} GB" + (f", and {of_worker / 1e9:.2f} GB a worker" if n_workers else "")
        yield [str(hours), str(n_workers or "None"), f"{opening:.0f} s", f"{analysing:.0f} s", memory]
