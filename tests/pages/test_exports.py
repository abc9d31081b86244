"""A download that cannot be given says why."""

import pytest

from driving import LOGIN, TOKEN
from synchroscope.app import create_app
from synchroscope.pages.results import clusters
from synchroscope.workspace.services import Services
from synchroscope.workspace.web.access import Access
from waiting import add


@pytest.mark.parametrize(
    ("ending", "reason"),
    [
        ({"state": "failed", "error": "The window is <too> long."}, "The window is <too> long."),
        ({"state": "cancelled"}, "It was cancelled."),
        ({"state": "running"}, "still being computed"),
    ],
)
@pytest.mark.parametrize("download", [f"{clusters.STRINGS.name}.nc", f"{clusters.GROUPS.name}.csv"])
def test_downloading_an_unfinished_analysis_says_why(tmp_path, ending, reason, download):
    services = Services(tmp_path)  # No worker runs, so the test decides how the job ends.
    app = create_app(services, Access(TOKEN)).server
    address = f"/export/{download}?recording={add(services.store).id}"
    app.test_client().get(address, headers=LOGIN)
    (job,) = services.jobs.all()
    services.jobs.update(job, **ending)
    answer = app.test_client().get(address, headers=LOGIN)
    assert (answer.status_code, answer.mimetype) == (409, "text/plain")
    assert reason in answer.text
    assert "Content-Disposition" not in answer.headers
