"""The route that keeps the views in step with the worker."""

import json

import numpy as np
import pytest

from builders import SFREQ, noise, write_edf
from driving import LOGIN, TOKEN
from in_process import WithoutWorker
from synchroscope.app import create_app
from synchroscope.pages.results import overview
from synchroscope.workspace.jobs.table import Job
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.web.access import Access


class Late(WithoutWorker):
    """A task of the kind `running` is under way when it is first asked for, and done the second time."""

    running = ""

    def request(self, task):
        if task.kind == self.running:
            self.running = ""
            return Job(task=task, attempt="", submitted=0, state="running")
        return super().request(task)


def opened(folder, running, notes=()):
    """The app, the selection of a new recording, and what asks for the lines of some views."""
    names, values = [f"G{number}" for number in range(1, 9)], np.round(30 * noise(8, 30 * SFREQ))
    write_edf(folder / "a.edf", names, values, notes)
    services = Late(folder / "data", folder)
    app, selection = create_app(services, Access(TOKEN)), Selection(recording=services.open_in_place("a.edf").id)
    services.running = running

    def ask(*views):
        sent = {"search": selection.search(), "drawn": dict.fromkeys(views)}
        answer = app.server.test_client().post("/api/views", json=sent, headers=LOGIN)
        return list(map(json.loads, answer.text.splitlines()))[1:]

    return app, selection, ask


def test_a_view_that_was_drawn_just_before_its_result_came_is_asked_for_again(tmp_path):
    *_, ask = opened(tmp_path, "review")
    for is_early in (True, False):
        steps, left_out, last = ask("cleaning-steps", "left-out")
        assert ("Looking" in str(steps), left_out["style"], last["busy"]) == (is_early, "ready", is_early)


@pytest.mark.parametrize(("notes", "style"), [([(18, 0, "seizure onset")], "ready"), ([], "absent")])
def test_an_overview_that_opens_before_its_file_is_read_shows_the_spread_if_there_is_one(tmp_path, notes, style):
    app, selection, ask = opened(tmp_path, "inspect", notes)
    with app.server.test_request_context():
        assert "view-spread" in str(overview.PAGE.cards[0].render(selection))
        assert ask("spread")[0]["style"] == style
        assert ("view-spread" in str(overview.PAGE.cards[0].render(selection))) == bool(notes)
