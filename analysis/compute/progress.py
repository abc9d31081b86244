"""Progress reports, which reach whoever started the work without passing through every call."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
# Called with a stage and the fraction done, or with None to show that the work goes on. It may raise to stop it.
Listener = Callable[[tuple[str, float] | None], None]
_listener: ContextVar[Listener] = ContextVar("progress_listener", default=lambda _: None)


@contextmanager
def holding(variable: ContextVar[Item], value: Item) -> Iterator[None]:
    """Set a context variable within a block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def reporting_to(listener: Listener) -> AbstractContextManager[None]:
    return holding(_listener, listener)


def report(stage: str, fraction: float = 0.0) -> None:
    _listener.get()((stage, fraction))


def checkpoint() -> None:
    """A place where long work can be cancelled."""
    _listener.get()(None)


def part(start: float, stop: float) -> AbstractContextManager[None]:
    """Within this block, progress from 0 to 1 counts as `start` to `stop` of the whole."""
    outer = _listener.get()
    return reporting_to(lambda news: outer(news and (news[0], start + news[1] * (stop - start))))


def in_background(function: Callable[[Item], Outcome]) -> Callable[[Item], Outcome]:
    """Wrap `function` for another thread, where it can be cancelled but does not move the progress bar."""
    outer = _listener.get()

    def wrapped(item: Item) -> Outcome:
        with reporting_to(lambda _: outer(None)):
            return function(item)

    return wrapped
