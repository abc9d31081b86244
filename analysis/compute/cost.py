"""What an analysis will take, known before it starts."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar

from pydantic import BaseModel

from synchroscope.analysis.compute.memory import free_memory
from synchroscope.analysis.compute.progress import holding
from synchroscope.analysis.compute.threads import n_cores
from synchroscope.analysis.errors import InputError


class Cost(BaseModel):
    seconds: float
    memory: float  # bytes

    def __str__(self) -> str:
        size, unit = next(pair for pair in ((3600, "h"), (60, "min"), (0, "s")) if self.seconds >= 1.5 * pair[0])
        return f"about {max(self.seconds / max(size, 1), 1):.0f} {unit} and {_gigabytes(self.memory)}"


_listener: ContextVar[Callable[[Cost], None]] = ContextVar("cost_listener", default=lambda _: None)


def announcing_to(listener: Callable[[Cost], None]) -> AbstractContextManager[None]:
    return holding(_listener, listener)


def _gigabytes(size: float) -> str:
    return f"{max(size / 1e9, 0.1):.{int(size < 1e10)}f} GB"


def require_memory(memory: float, what: str, remedy: str) -> None:
    """Refuse work that needs more bytes than are free."""
    if memory > 1e8 and memory > (free := free_memory()):
        raise InputError(f"{what} would take {_gigabytes(memory)} of memory, but {_gigabytes(free)} are free. {remedy}")


def announce(what: str, core_seconds: float, memory: float, remedy: str) -> None:
    """Refuse work that cannot fit; else tell whoever started it. `make bench` checks the callers' rates."""
    require_memory(memory, what, remedy)
    _listener.get()(Cost(seconds=core_seconds / n_cores(), memory=memory))
