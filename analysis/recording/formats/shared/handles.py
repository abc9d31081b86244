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


class Aliases:
    """Files under the names that a library insists on: one stem, and suffixes in lower case.

    While it lives, `path` leads to the first of `parts`.
    """

    def __init__(self, parts: Sequence[Path], stem: str = "") -> None:
        names = [(stem or parts[0].stem) + part.suffix.lower() for part in parts]
        self.path = parts[0].with_name(names[0])
        aliases = [part.with_name(name) for name, part in zip(names, parts, strict=True)]
        if all(alias.exists() and alias.samefile(part) for alias, part in zip(aliases, parts, strict=True)):
            return
        self._links = TemporaryDirectory()
        self.path = Path(self._links.name, names[0])
        try:
            for name, part in zip(names, parts, strict=True):
                self.path.with_name(name).symlink_to(part.absolute(), part.is_dir())
        except OSError:  # On Windows, links need a privilege.
            self.path = parts[0].with_suffix(parts[0].suffix.lower())
