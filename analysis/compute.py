"""Compiled kernels, and the thread pool that runs them."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar, cast

import numba
from threadpoolctl import ThreadpoolController

from synchroscope.analysis.progress import in_background, report

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Enough freedom to vectorise sums, while NaN keeps its meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and run without the GIL."""
    compiler = numba.njit(nogil=True, cache=True, fastmath=_FAST_MATH, error_model="numpy")
    return cast(Function, compiler(function))


@cache
def _native_pools() -> Any:
    return ThreadpoolController()


def parallel_map(function: Callable[[Item], Outcome], items: Iterable[Item], stage: str) -> list[Outcome]:
    """Apply `function` on every core, in order, reporting progress as `stage`."""
    items = list(items)
    n_cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    outcomes = []
    report(stage)
    # BLAS threads would fight with the pool over these small matrices.
    with _native_pools().limit(limits=1, user_api="blas"):
        pool = ThreadPoolExecutor(n_cores)
        try:
            for outcome in pool.map(in_background(function), items):
                outcomes.append(outcome)
                report(stage, len(outcomes) / len(items))
        finally:
            pool.shutdown(cancel_futures=True)
    return outcomes
