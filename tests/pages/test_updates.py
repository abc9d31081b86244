"""The route that keeps the views in step with the worker."""

import json

import numpy as np

from builders import SFREQ, noise, write_edf
from driving import LOGIN, TOKEN
from in_process import WithoutWorker
from synchroscope.app import create_app
from synchroscope.workspace.jobs.table import Job
from synchroscope.workspace.web.access import Access


class EndsBetweenViews(WithoutWorker):
    """The review of cleaning is still running when it is first asked for, and done the second time."""

    is_started = False

    def request(self, task):
        if task.kind == "review" and not self.is_started:
            self.is_started = True
            return Job(task=task, attempt="", submitted=0, state="running")
        return super().request(task)


def test_a_view_that_was_drawn_just_before_its_result_came_is_asked_for_again(tmp_path):
    write_edf(tmp_path / "a.edf", [f"G{number}" for number in range(1, 9)], np.round(30 * noise(8, 20 * SFREQ)))
    services = EndsBetweenViews(tmp_path / "data", tmp_path)
    client = create_app(services, Access(TOKEN)).server.test_client()
    search = f"?recording={services.open_in_place('a.edf').id}"

    def ask():
        sent = {"search": search, "drawn": dict.fromkeys(["cleaning-steps", "left-out"])}
        answer = client.post("/api/views", data=json.dumps(sent), content_type="application/json", headers=LOGIN)
        _, steps, left_out, last = map(json.loads, answer.text.splitlines())
        return "Looking" in str(steps), left_out["style"], last["busy"]

    assert ask() == (True, "ready", True)
    assert ask() == (False, "ready", False)
