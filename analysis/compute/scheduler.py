"""Running chunks on a Dask cluster."""

import logging
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from functools import cached_property
from typing import Any

from synchroscope import __version__
from synchroscope.analysis.compute.chunks import Arrays, Start, on_this_machine
from synchroscope.analysis.compute.memory import reuse_freed_memory
from synchroscope.analysis.compute.progress import checkpoint, report
from synchroscope.analysis.compute.threads import on_one_core, single_threaded_blas
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.results import METHOD_VERSION

_CONNECT_SECONDS, _POLL_SECONDS = 5, 0.5
_AHEAD_PER_THREAD = 4  # chunks; more would only pile up results


class _UnreachableError(InputError):
    """The cluster's workers do not see the recording."""


class _Work:
    """It passes between workers as it was sent. Once built, its caches would change while it is pickled."""

    def __init__(self, pickled_start: bytes) -> None:
        self._pickled_start = pickled_start

    def __reduce__(self) -> tuple[Any, ...]:
        return _Work, (self._pickled_start,)

    @cached_property
    def built(self) -> Callable[[Any], Arrays]:
        start: Start[Any] = pickle.loads(self._pickled_start)
        return start()


def _compute(work: _Work, chunk: Callable[[], Any], release: tuple[str, int]) -> Arrays:
    _enter_worker(release)
    return on_one_core(work.built)(chunk())


def _enter_worker(release: tuple[str, int]) -> None:
    if tuple(release) != (__version__, METHOD_VERSION):
        raise InputError(f"A cluster worker has another Synchroscope ({__version__}). Install {release[0]} on it.")
    single_threaded_blas()  # Not undone, since the worker's other threads may be computing.
    reuse_freed_memory()


class Cluster:
    def __init__(self, address: str) -> None:
        self._address = address

    def connect(self) -> Any:
        """Open a Dask client, or explain why there is none."""
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask. In the source folder, run: pip install ".[cluster]"') from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            return Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(f"No Dask scheduler answers at {self._address}. Start it, or check the address.") from None

    def spread(self, start: Start[Any], chunks: Sequence[Any]) -> Generator[Arrays, None, None]:
        """Compute the chunks on the cluster's workers, and yield their arrays in order."""
        release = (__version__, METHOD_VERSION)
        with self.connect() as client:
            import cloudpickle
            from distributed import KilledWorker

            try:
                # A task, not scattered data, so that the scheduler can make it again if its worker dies.
                work = _submit(client, _Work, cloudpickle.dumps(start))
                ahead = _AHEAD_PER_THREAD * max(sum(client.nthreads().values()), 1)
                running: deque[Any] = deque()
                for chunk in chunks:
                    # Wrapped, or Dask would search the chunk for tasks.
                    running.append(_submit(client, _compute, work, lambda chunk=chunk: chunk, release))
                    if len(running) > ahead:
                        yield _outcome(client, running.popleft())
                while running:
                    yield _outcome(client, running.popleft())
            except KilledWorker:
                raise InputError("One chunk has killed several cluster workers. Give them more memory.") from None
            except (FileNotFoundError, PermissionError):
                raise _UnreachableError(
                    "A cluster worker cannot read the recording. Give every machine the same storage, at the same path."
                ) from None
            except (CancelledError, OSError):
                raise InputError("The connection to the Dask cluster was lost. Start it, and try again.") from None

    def spread_or_stay(self, start: Start[Any], chunks: Sequence[Any]) -> Generator[Arrays, None, None]:
        """Use `spread`, but compute here what the workers cannot read, such as an upload to the server."""
        n_finished = 0
        try:
            with closing(self.spread(start, chunks)) as computed:
                for arrays in computed:
                    n_finished += 1
                    yield arrays
        except _UnreachableError:
            yield from on_this_machine(start, chunks[n_finished:])


def _submit(client: Any, *call: Any) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(*call, pure=False)


def _outcome(client: Any, future: Any) -> Arrays:
    while True:
        try:
            future.exception(_POLL_SECONDS)  # Only waits.
        except TimeoutError:
            checkpoint()
            if not client.nthreads():
                report("Waiting for the cluster's workers")
        else:
            return dict(future.result())
