"""Users edit, undo and delete at once through a real server, which is killed. No acknowledged edit is lost."""

import http.client
import itertools
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from serving import Client

from builders import SCALP, edf_bytes
from driving import running_server

USERS = SCALP[:3]  # Each is named after the channel that they mark bad, and changes only what is theirs.
UNANSWERED = (OSError, http.client.HTTPException, IndexError)
PLANS = st.tuples(
    *[st.lists(st.sampled_from(["mark", "rename", "remove", "undo", "channel"]), min_size=3, max_size=8)] * 3
)


class Ward:
    """The server, which all the examples share since it takes seconds to start."""

    def __init__(self, folder):
        self.folder, self.running, self.numbers, self.tally = folder, ExitStack(), itertools.count(), Counter()
        self.start()

    def start(self):
        self.running.close()
        self.server = self.running.enter_context(running_server(self.folder))
        self.client = Client(self.server)


class Shift(RuleBasedStateMachine):
    """A user's state is the names of their marks, with their own name if their channel is bad."""

    def __init__(self, ward):
        super().__init__()
        self.ward, self.n_kills = ward, 0
        self.states = {}  # by recording and user: what it may be. Only an edit without an answer leaves two.
        self.undoable = {}  # by recording and user: the word that tells the last edit, and the state before it

    @property
    def recordings(self):
        return list(dict.fromkeys(recording for recording, _ in self.states))

    def link(self, recording, user):
        """Each user keeps the address that they began with."""
        return self.links[recording, user]

    @initialize()
    def begin(self):
        self.links = {}
        for _ in range(2):
            self.upload()

    @precondition(lambda self: len(self.recordings) < 2)
    @rule()
    def upload(self):
        client, number = self.ward.client, next(self.ward.numbers)
        (recording,) = client.upload({"a.edf": edf_bytes(SCALP[:4], 10, number)})["recordings"]
        client.view(search := f"?recording={recording}", "marks")
        for lowpass, user in enumerate(USERS, 30):
            self.links[recording, user] = client.set(search, "settings", "preparation", "lowpass", lowpass)["go"]
            self.states[recording, user] = [frozenset()]

    def _step(self, recording, user, step):
        """The request for a step, the state after it, and the word by which History tells it. None if there is none."""
        client, link, (state,) = self.ward.client, self.link(recording, user), self.states[recording, user]
        name, own = f"{user}x{recording}x{next(self.ward.numbers)}x", sorted(state - {user})
        if step == "channel":
            after = state ^ {user}
            return lambda: client.edit_cell(link, "channel-table", user, "use", user not in after), after, user
        if step == "undo" and (recording, user) in self.undoable:
            word, before = self.undoable[recording, user]
            rows = client.view(link, "history")["content"]["children"][0]["props"]["children"]
            buttons = (button["props"] for row in rows if (button := row["props"]["children"][1]))
            button = next(one for one in buttons if any(f"{word}{end}" in one["aria-label"] for end in "” ."))
            return lambda: client.callback(button["id"], url_search=link), before, word
        if step in ("rename", "remove") and own:
            row = next(row["id"] for row in client.rows(link, "marks") if row["name"] == own[0])
            if step == "rename":
                return lambda: client.edit_cell(link, "marks", row, "name", name), state - {own[0]} | {name}, own[0]
            click = {"rowId": row, "colId": "remove"}
            return lambda: client.gesture(link, "marks", "cellClicked", click), state - {own[0]}, own[0]
        box = {"x": [1, 2], "y": [0, 1]}
        return lambda: client.gesture(f"{link}&drag=period&period={name}", "traces", "box", box), state | {name}, name

    def _work(self, recording, user, steps, answered):
        with suppress(*UNANSWERED):
            for step in steps:
                request, after, word = self._step(recording, user, step)
                (before,) = self.states[recording, user]
                self.states[recording, user] = [before, after]
                self.undoable.pop((recording, user), None)
                answer = request()
                assert "refusal" not in answer
                assert "notifications" not in answer.get("sideUpdate", {})
                self.states[recording, user], self.undoable[recording, user] = [after], (word, before)
                self.ward.tally[step] += 1
                answered.release()

    def _delete(self, recording):
        """Until it is acknowledged, it may be whole or gone."""
        with suppress(*UNANSWERED):
            self.ward.client.press({"recording": "confirm"}, f"?focus={recording}")
            assert not (self.ward.folder / "recordings" / recording).exists()

    def _together(self, plans, is_deleting, kill=None):
        (edited, *others), answered = self.recordings, threading.Semaphore(0)
        doomed = others[:1] if is_deleting else []
        with ThreadPoolExecutor(4) as pool:
            work = [pool.submit(self._work, edited, *plan, answered) for plan in zip(USERS, plans, strict=True)]
            for _ in range(kill[0] if kill else 0):
                assert answered.acquire(timeout=120)
            work += [pool.submit(self._delete, recording) for recording in doomed]
            if kill:
                time.sleep(kill[1] / 1000)
                self.ward.server.kill()
        for one in work:
            one.result()
        if kill:
            self.ward.tally.update(kills=1, unanswered=sum(len(states) > 1 for states in self.states.values()))
            self.ward.start()
        for recording in doomed:
            if not kill or not (self.ward.folder / "recordings" / recording).exists():
                self._require_gone(recording)
        # The next round edits another recording.
        self.states = dict(sorted(self.states.items(), key=lambda item: item[0][0] == edited))

    def _require_gone(self, recording):
        self.states = {key: states for key, states in self.states.items() if key[0] != recording}
        self.ward.tally["deleted"] += 1
        for path in (path for path in self.ward.folder.rglob("*") if path.is_file()):
            with suppress(FileNotFoundError):
                assert recording.encode() not in path.read_bytes() + bytes(path), path

    @rule(plans=PLANS, is_deleting=st.booleans())
    def work(self, plans, is_deleting):
        self._together(plans, is_deleting)

    @precondition(lambda self: self.n_kills < 1)
    @rule(plans=PLANS, is_deleting=st.booleans(), n_answers=st.integers(1, 6), milliseconds=st.integers(0, 20))
    def work_until_the_server_is_killed(self, plans, is_deleting, n_answers, milliseconds):
        self.n_kills += 1
        self._together(plans, is_deleting, (n_answers, milliseconds))

    @invariant()
    def everyone_sees_every_acknowledged_edit(self):
        client = self.ward.client
        for (recording, user), states in self.states.items():
            link = self.link(recording, USERS[USERS.index(user) - 1])  # through a colleague's address
            names = [row["name"] for row in client.rows(link, "marks") if row["name"].startswith(f"{user}x")]
            names += [row["id"] for row in client.rows(link, "channel-table") if row["id"] == user and not row["use"]]
            assert sorted(names) in map(sorted, states)
            self.states[recording, user] = [frozenset(names)]
        assert client.view("", "notices")["content"] == {"children": []}


@pytest.mark.slow
def test_no_acknowledged_edit_is_ever_lost(tmp_path):
    ward = Ward(tmp_path)
    with ward.running:
        seeded = settings(max_examples=8, stateful_step_count=6, phases=[Phase.generate])
        run_state_machine_as_test(lambda: Shift(ward), settings=seeded)
    print(dict(ward.tally))
    assert all(ward.tally[what] >= 3 for what in ("mark", "rename", "remove", "undo", "channel", "deleted", "kills"))
