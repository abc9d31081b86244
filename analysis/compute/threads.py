"""Compiled kernels, and the thread pool that runs them."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar, cast

import numba
from threadpoolctl import ThreadpoolController

from synchroscope.analysis.compute.progress import holding, in_background, report

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # like `map`

# Enough reordering to vectorise sums, while NaN keeps its meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_in_pool = ContextVar("in_pool", default=False)


def _cached(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(nogil=True, cache=True, **options)(function))
    except RuntimeError:  # No cache folder can be written, so each process compiles for itself.
        return cast(Function, numba.njit(nogil=True, **options)(function))


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and run without the GIL.

    Copy arrays in loops: one assignment of an array to a slice adds three seconds of compiling.
    """
    return _cached(function, fastmath=_FAST_MATH, error_model="numpy")


def inlined(function: Function) -> Function:
    """A part of other kernels that makes no arrays, and so need not count references, which would cost most."""
    options: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy", "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))


def exact_kernel(function: Function) -> Function:
    """A kernel that rounds as NumPy does."""
    return _cached(function)


@cache
def _native_pools() -> Any:
    return ThreadpoolController()


def single_threaded_blas() -> Any:
    """Hold BLAS to one thread, for good or as a context. More would fight with ours, and change its rounding."""
    return _native_pools().limit(limits=1, user_api="blas")


def n_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_one_core(function: Callable[[Item], Outcome]) -> Callable[[Item], Outcome]:
    """Wrap `function` for a pool's thread, where it must not start a pool of its own."""

    def wrapped(item: Item) -> Outcome:
        with holding(_in_pool, True):
            return function(item)

    return wrapped


@contextmanager
def thread_pool() -> Iterator[Spread]:
    """Yields a `map` that uses every core."""
    if _in_pool.get():
        yield map
        return
    with single_threaded_blas():
        pool = ThreadPoolExecutor(n_cores())
        try:
            yield lambda function, items: pool.map(in_background(on_one_core(function)), items)
        finally:
            pool.shutdown(cancel_futures=True)


def parallel_map(function: Callable[[Item], Outcome], items: Iterable[Item], stage: str) -> list[Outcome]:
    """Apply `function` on every core, in order, reporting progress as `stage`."""
    items, outcomes = list(items), []
    report(stage)
    with thread_pool() as spread:
        for outcome in spread(function, items):
            outcomes.append(outcome)
            report(stage, len(outcomes) / len(items))
    return outcomes
