"""A cache, bounded in bytes, for large values that several threads want at once."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from synchroscope.analysis.compute.memory import free_memory
from synchroscope.analysis.compute.progress import checkpoint

Value = TypeVar("Value")
_SHARE_OF_MEMORY = 0.25  # The rest is for the work itself.
_LOOK_SECONDS = 0.25  # between looks at the free memory, each of which reads several files


def affordable(wanted: float, held: float = 0) -> float:
    """The bytes that a cache may keep, if it wants so many and has `held` of them already."""
    return min(wanted, _SHARE_OF_MEMORY * (free_memory() + held))


class Memo(Generic[Value]):
    """Keeps the values that were used last. A second thread waits for the first rather than computing too.

    The latest value stays whatever its size, since those who come next are about to share it.
    """

    def __init__(self, bytes_of: Callable[[Value], float], most_bytes: float, most_values: int = 2**31) -> None:
        self._bytes_of, self._most_bytes, self._most_values = bytes_of, most_bytes, most_values
        self._guard = threading.Lock()
        self._values: OrderedDict[Hashable, Value] = OrderedDict()
        self._computing: dict[Hashable, threading.Event] = {}
        self._room, self._next_look = most_bytes, -math.inf

    @property
    def nbytes(self) -> float:
        with self._guard:
            return sum(map(self._bytes_of, self._values.values()))

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Return the value under `key`, and compute it if it is not there."""
        while True:
            with self._guard:
                if key in self._values:
                    self._values.move_to_end(key)
                    return self._values[key]
                if (finished := self._computing.get(key)) is None:
                    finished = self._computing[key] = threading.Event()
                    break
            while not finished.wait(0.2):  # If the other thread fails or is cancelled, this one takes over.
                checkpoint()
        try:
            value = compute()
            with self._guard:
                self._values[key] = value
        finally:
            with self._guard:
                del self._computing[key]
            finished.set()
        self.trim()
        return value

    def clear(self) -> None:
        with self._guard:
            self._values.clear()

    def trim(self) -> None:
        """Drop the values that were used longest ago, until the rest fit. Call it after one has grown."""
        with self._guard:
            sizes = [self._bytes_of(value) for value in self._values.values()]
            if len(sizes) > 1 and time.monotonic() >= self._next_look:
                self._room, self._next_look = affordable(self._most_bytes, sum(sizes)), time.monotonic() + _LOOK_SECONDS
            while len(sizes) > 1 and (sum(sizes) > self._room or len(sizes) > self._most_values):
                self._values.popitem(last=False)
                del sizes[0]
