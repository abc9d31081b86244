"""Worker calls: what the server has the worker do at once, outside the job table, so that it parses no upload itself.

Questions and answers are lines of JSON on the worker's standard input and output.
"""

import base64
import itertools
import json
import threading
import time
from collections import OrderedDict
from concurrent.futures import Future
from contextlib import suppress
from operator import attrgetter
from typing import IO, Any

import numpy as np

from synchroscope.analysis.compute.threads import n_cores
from synchroscope.analysis.errors import InputError
from synchroscope.workspace.storage.store import digest

_KEPT_BYTES = 200 * 10**6  # of answers that may be asked for again
_MOST_KEPT = 2000
_FAILURE_SECONDS = 5  # after which a failed call is tried again
# A class asks for these by the dozen. All at once, each would take as long as all together.
_TAKING_TURNS = ("lesson",)
_WANTED_SECONDS = 4  # A page that has not asked for this long has moved on.


def _pack(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return {"$array": [value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()]}


def _unpack(values: dict[str, Any]) -> Any:
    if list(values) != ["$array"]:
        return values
    kind, shape, content = values["$array"]
    return np.frombuffer(base64.b64decode(content), kind).reshape(shape)


def to_line(message: dict[str, Any]) -> bytes:
    return json.dumps(message, default=_pack).encode() + b"\n"


def from_line(line: bytes) -> dict[str, Any]:
    return dict(json.loads(line, object_hook=_unpack))


class WorkerCall(Future[Any]):
    def __init__(self, number: int, name: str, arguments: dict[str, Any], patience: float) -> None:
        super().__init__()
        self.number, self.patience, self.since = number, patience, time.monotonic()
        self.question = to_line({"id": number, "name": name, "with": arguments})
        self.takes_turns = name in _TAKING_TURNS
        self.times_asked, self.last_asked, self.answer_bytes = 1, self.since, 0

    @property
    def demand(self) -> tuple[bool, int]:
        """Pages ask again while they wait, so this grows with their number and with the wait."""
        return time.monotonic() - self.last_asked < _WANTED_SECONDS, self.times_asked

    def fail(self, message: str) -> None:
        self.since = time.monotonic()
        self.set_exception(InputError(message))

    @property
    def has_lapsed(self) -> bool:
        return self.done() and bool(self.exception()) and time.monotonic() - self.since > _FAILURE_SECONDS


class WorkerCalls:
    """The server's end. Questions wait while there is no worker."""

    def __init__(self) -> None:
        self._guard, self._numbers = threading.RLock(), itertools.count()
        self._writing = threading.Lock()
        self._unsent: list[WorkerCall] = []
        self._open: dict[int, WorkerCall] = {}
        self._kept: OrderedDict[str, WorkerCall] = OrderedDict()
        self._pipe: IO[bytes] | None = None

    def _add(self, name: str, patience: float, arguments: dict[str, Any]) -> WorkerCall:
        with self._guard:
            self._unsent.append(call := WorkerCall(next(self._numbers), name, arguments, patience))
        return call

    def send(self, name: str, patience: float, /, **arguments: Any) -> WorkerCall:
        """After `patience` s, the worker counts as hung."""
        call = self._add(name, patience, arguments)
        self._dispatch()
        return call

    def shared(self, name: str, patience: float, /, **arguments: Any) -> WorkerCall:
        """As `send`, for a call that changes nothing: equal calls are computed once, and share the answer."""
        key = digest([name, arguments])
        with self._guard:
            if (call := self._kept.get(key)) and not call.has_lapsed:
                call.times_asked, call.last_asked = call.times_asked + 1, time.monotonic()
                self._kept.move_to_end(key)
                return call
            self._kept.pop(key, None)
            self._forget_oldest()
            call = self._kept[key] = self._add(name, patience, arguments)
        self._dispatch()
        return call

    def _forget_oldest(self) -> None:
        """Only answered calls go, since someone who waits for one would otherwise start it again."""
        excess = sum(call.answer_bytes for call in self._kept.values()) - _KEPT_BYTES
        for key, call in list(self._kept.items()):
            if excess <= 0 and len(self._kept) < _MOST_KEPT:
                return
            if call.done():
                excess -= self._kept.pop(key).answer_bytes

    def _dispatch(self) -> None:
        """Send the worker every call that need not wait for its turn."""
        with self._guard:
            if not (pipe := self._pipe):
                return
            free_turns = n_cores() - sum(call.takes_turns for call in self._open.values())
            in_line = sorted(
                (call for call in self._unsent if call.takes_turns), key=attrgetter("demand"), reverse=True
            )
            due = [call for call in self._unsent if not call.takes_turns] + in_line[:free_turns]
            for call in due:
                self._unsent.remove(call)
                self._open[call.number], call.since = call, time.monotonic()
        with self._writing, suppress(OSError, ValueError):  # The worker has died, which its supervisor will see.
            pipe.writelines(call.question for call in due)
            pipe.flush()

    def listen(self, questions: IO[bytes], answers: IO[bytes]) -> None:
        """Serve one worker until it ends. Its first line says that it is ready."""
        if not answers.readline():
            return
        with self._guard:
            self._pipe = questions
        self._dispatch()
        for line in answers:
            if line.endswith(b"\n"):
                answer = from_line(line)
                with self._guard:
                    call = self._open.pop(answer["id"])
                call.answer_bytes = len(line)
                if "error" in answer:
                    call.fail(answer["error"])
                else:
                    call.set_result(answer["outcome"])
                self._dispatch()

    @property
    def is_overdue(self) -> bool:
        now = time.monotonic()
        with self._guard:
            return any(now - call.since > call.patience for call in self._open.values())

    def abandon(self, message: str) -> None:
        with self._guard:
            lost = [*self._open.values(), *self._unsent]
            self._pipe, self._open, self._unsent = None, {}, []
        for call in lost:
            call.fail(message)
