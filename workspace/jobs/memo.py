"""A small cache for large values that several threads want at once."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.workspace.storage.store import digest

Value = TypeVar("Value")


class Memo(Generic[Value]):
    """Keeps the last few values. A second thread waits for the first rather than computing too."""

    def __init__(self, size: int) -> None:
        self._size, self._guard = size, threading.Lock()
        self._slots: OrderedDict[str, tuple[threading.Lock, list[Value]]] = OrderedDict()

    def get(self, identity: Any, compute: Callable[[], Value]) -> Value:
        key = digest(identity)
        with self._guard:
            lock, held = self._slots.setdefault(key, (threading.Lock(), []))
            self._slots.move_to_end(key)
            while len(self._slots) > self._size:
                self._slots.popitem(last=False)
        while not lock.acquire(timeout=0.2):
            checkpoint()
        try:
            if not held:
                held.append(compute())
            return held[0]
        finally:
            lock.release()
