"""Holding a library's reader open for a recording that may be pickled."""

from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any


class Reopening:
    """Opens a reader at its first use, and lends it to one thread at a time. Another process opens its own."""

    def __init__(self, open_reader: Callable[[], Any]) -> None:
        self._open_reader, self._lock = open_reader, Lock()
        self._reader: Any = None

    def __enter__(self) -> Any:
        with self._lock:
            if self._reader is None:
                self._reader = self._open_reader()
        self._lock.acquire()
        return self._reader

    def __exit__(self, *_error: object) -> None:
        self._lock.release()

    def __reduce__(self) -> tuple[Any, ...]:
        return Reopening, (self._open_reader,)


class LowerCaseNames:
    """For libraries that insist on lower-case suffixes. While it lives, `path` leads to the first of `parts`."""

    def __init__(self, parts: Sequence[Path]) -> None:
        names = [parts[0].stem + part.suffix.lower() for part in parts]
        folder = parts[0].parent
        if not all((folder / name).exists() for name in names):  # Never so on Windows, where links need a privilege.
            self._links = TemporaryDirectory()
            folder = Path(self._links.name)
            for name, part in zip(names, parts, strict=True):
                (folder / name).symlink_to(part.absolute())
        self.path = folder / names[0]
