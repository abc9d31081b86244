"""Many browsers at once: their connections, and what is computed for them."""

import http.client
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import pytest
from flask import Flask

from synchroscope.analysis.errors import InputError
from synchroscope.workspace.jobs import calls
from synchroscope.workspace.jobs.calls import WorkerCalls, from_line, to_line
from synchroscope.workspace.web.listening import claim_port, create_server
from waiting import eventually


def test_sixty_browsers_keep_six_connections_each_and_another_is_still_served():
    app = Flask(__name__)
    app.get("/")(lambda: "here")
    (listener,) = claim_port("127.0.0.1", 0)
    server = create_server(app, [listener], "")
    (thread := threading.Thread(target=server.run, daemon=True)).start()
    with ExitStack() as held:
        for _ in range(60 * 6 + 1):
            connection = held.enter_context(closing(http.client.HTTPConnection(*listener.getsockname(), timeout=60)))
            connection.request("GET", "/")
            assert connection.getresponse().read() == b"here"
        assert len(server.active_channels) == 361
    eventually(lambda: not server.active_channels)
    server.task_dispatcher.shutdown()
    server.trigger.pull_trigger(server.close)
    thread.join()


class HandWorker:
    """Notes each question, and answers only when the test says so."""

    def __init__(self, answers):
        self.asked, self._answers = [], answers

    def writelines(self, lines):
        self.asked += map(from_line, lines)

    def flush(self):
        pass

    def answer(self, question):
        self._answers.write(to_line({"id": question["id"], "outcome": question["with"]}))

    @property
    def seeds(self):
        return [question["with"]["seed"] for question in self.asked]


@contextmanager
def connected(worker_calls):
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as incoming, ThreadPoolExecutor() as pool, os.fdopen(writing, "wb", 0) as outgoing:
        worker = HandWorker(outgoing)
        pool.submit(worker_calls.listen, worker, incoming)
        outgoing.write(b"ready\n")
        yield worker


def test_equal_calls_are_computed_once_even_if_they_come_together(monkeypatch):
    monkeypatch.setattr(calls, "_MOST_KEPT", 3)  # A call that is under way must outlast any cap.
    worker_calls, together = WorkerCalls(), threading.Barrier(60)

    def ask(student):
        together.wait()
        return worker_calls.shared("traces", 60, seed=student % 10)

    with connected(worker_calls) as worker, ThreadPoolExecutor(60) as pool:
        waiting = list(pool.map(ask, range(60)))
        eventually(lambda: len(worker.asked) >= 10)
        for question in worker.asked:
            worker.answer(question)
        assert [call.result(60) for call in waiting] == [{"seed": student % 10} for student in range(60)]
        assert worker_calls.shared("traces", 60, seed=4).result(0) == {"seed": 4}
    assert sorted(worker.seeds) == list(range(10))


def test_old_answers_make_room(monkeypatch):
    monkeypatch.setattr(calls, "_KEPT_BYTES", 50)
    with connected(worker_calls := WorkerCalls()) as worker:
        for count, seed in enumerate((1, 2, 3, 1), 1):
            call = worker_calls.shared("traces", 60, seed=seed)
            eventually(lambda count=count: len(worker.asked) == count)
            worker.answer(worker.asked[-1])
            call.result(60)
    assert worker.seeds == [1, 2, 3, 1]


def test_lessons_take_turns_with_the_most_wanted_first_and_the_forsaken_last(monkeypatch):
    monkeypatch.setattr(calls, "n_cores", lambda: 1)
    monkeypatch.setattr(calls, "_WANTED_SECONDS", 600)
    worker_calls = WorkerCalls()
    for seed in ["forsaken"] * 9 + ["alone"] + ["presented"] * 5:
        worker_calls.shared("lesson", 60, seed=seed)
    worker_calls.shared("lesson", 60, seed="forsaken").last_asked -= 1000
    worker_calls.send("upload", 60, seed="no lesson")
    with connected(worker_calls) as worker:
        for count in (2, 3, 4):
            eventually(lambda count=count: len(worker.asked) >= count)
            assert len(worker.asked) == count
            worker.answer(worker.asked[-1])
    assert worker.seeds == ["no lesson", "presented", "alone", "forsaken"]


def test_waiting_for_a_turn_is_no_hang_and_ends_with_the_worker(monkeypatch):
    monkeypatch.setattr(calls, "n_cores", lambda: 1)
    worker_calls = WorkerCalls()
    worker_calls.shared("lesson", 600, seed=1)
    in_line = worker_calls.shared("lesson", -1, seed=2)
    with connected(worker_calls) as worker:
        eventually(lambda: worker.asked)
        assert not worker_calls.is_overdue
    worker_calls.abandon("Stopped.")
    with pytest.raises(InputError, match="Stopped"):
        in_line.result(0)
