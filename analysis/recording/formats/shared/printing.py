"""Keeping what libraries print while they read, which can quote a header, off standard output."""

import io
import sys
import threading


class _Unprinted:
    """`contextlib.redirect_stdout` would leave the output lost for good when two threads read at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_readers = 0
        self._stdout = sys.stdout

    def __enter__(self) -> None:
        with self._lock:
            if not self._n_readers:
                self._stdout, sys.stdout = sys.stdout, io.StringIO()
            self._n_readers += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._n_readers -= 1
            if not self._n_readers:
                sys.stdout = self._stdout


unprinted = _Unprinted()
