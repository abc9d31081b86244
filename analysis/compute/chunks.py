"""Long work in independent chunks, which can run elsewhere, and be kept so that the work can resume."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, closing
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from zipfile import BadZipFile

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.progress import holding, part, report
from synchroscope.analysis.compute.threads import thread_pool
from synchroscope.analysis.results import replacing

Chunk = TypeVar("Chunk")
Arrays = dict[str, Array]
# Builds what the chunks share, and returns the function that computes one. It is called where the chunks run.
Start = Callable[[], Callable[[Chunk], Arrays]]
Executor = Callable[[Start[Any], Sequence[Any]], Generator[Arrays, None, None]]
Draft = Callable[[], xr.Dataset]

_VALUES_PER_CHUNK = 2**25  # channels × samples: a fraction of a second, against the cost of a file or a message
_FEWEST_CHUNKS = 16


def on_this_machine(start: Start[Chunk], chunks: Sequence[Chunk]) -> Generator[Arrays, None, None]:
    """Compute the chunks on every core, and yield their arrays in order."""
    if len(chunks) == 1:  # It can use the cores itself.
        yield start()(chunks[0])
    else:
        with thread_pool() as spread:
            yield from spread(start(), chunks)


@dataclass(frozen=True)
class Venue:
    spread: Executor = on_this_machine
    folder: Path | None = None  # keeps the finished chunks of one analysis
    show: Callable[[Draft], None] | None = None  # may build the result so far, or raise to stop the work


_venue: ContextVar[Venue | None] = ContextVar("venue", default=None)


def running_at(venue: Venue) -> AbstractContextManager[None]:
    return holding(_venue, venue)


def offer(draft: Draft) -> None:
    """Offer the result so far to whoever is waiting for it."""
    if (venue := _venue.get()) and venue.show:
        venue.show(draft)


def split(items: Array, values_each: float, fewest: int = _FEWEST_CHUNKS) -> list[Array]:
    """Chunks of items. They do not depend on the machine, so that any can finish what another began."""
    count = max(int(np.ceil(len(items) * values_each / _VALUES_PER_CHUNK)), fewest)
    return np.array_split(items, min(count, len(items))) if len(items) else []


def keep(path: Path, arrays: Arrays) -> None:
    """Write a chunk's arrays, whole or not at all."""
    with replacing(path) as draft:
        np.savez(draft, allow_pickle=False, **arrays)


def kept(path: Path) -> Arrays | None:
    """Read what `keep` wrote. None if it is missing or damaged."""
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, BadZipFile):  # Cut short, as by a power failure.
        return None


def map_chunks(start: Start[Chunk], chunks: Sequence[Chunk], stage: str) -> Iterator[Arrays]:
    """Compute each chunk's arrays, and yield them in order. Within one analysis, each call needs its own `stage`."""
    venue = _venue.get() or Venue()
    paths = [venue.folder / f"{stage} {n} of {len(chunks)}.npz" for n in range(len(chunks))] if venue.folder else []
    finished = {number for number, path in enumerate(paths) if path.exists()}
    report(stage)
    with closing(venue.spread(start, [chunk for n, chunk in enumerate(chunks) if n not in finished])) as computed:
        for number, chunk in enumerate(chunks):
            if number not in finished or (arrays := kept(paths[number])) is None:
                with part(number / len(chunks), (number + 1) / len(chunks)):
                    arrays = start()(chunk) if number in finished else next(computed)
                if paths:
                    keep(paths[number], arrays)
            report(stage, (number + 1) / len(chunks))
            yield arrays


def joined(pieces: Sequence[Arrays]) -> Arrays:
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
