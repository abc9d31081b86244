"""Each analysis beside the strongest peer that does the same work on the same cores, and gives the same answer."""

import time
from dataclasses import dataclass
from importlib import import_module

import numpy as np

_MODULES = ("race_plv", "race_clusters", "race_memd", "race_kernels", "race_filter")


@dataclass
class Race:
    work: str
    ours: float  # s
    peer: str
    theirs: float  # s
    agreement: str
    usual: str | None = None  # what users run today, if that is not the strongest peer
    usual_seconds: float | None = None

    @property
    def lead(self):
        return self.theirs / self.ours


def timed(call, repeats=1):
    """The outcome, and the best time."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        outcome = call()
        times.append(time.perf_counter() - began)
    return outcome, min(times)


def agreeing(ours, theirs, limit):
    error = float(np.abs(np.asarray(ours) - theirs).max())
    assert error <= limit, f"The answers differ by {error:.2g}."
    return f"within {error:.0e}"


def all_races(folder):
    """Each module has a generator `races(folder)`. They import this module, and so are imported late."""
    for name in _MODULES:
        yield from import_module(f"performance.{name}").races(folder)
