"""Analysing the demos during the installation, with the app's own worker, so that they open at once."""

import shutil
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from flask import Flask

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.simulate.demos import DEMOS
from synchroscope.pages.results.findings import finished_survey
from synchroscope.pages.runtime.context import Context, NotReadyError
from synchroscope.pages.shared import tour
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.services import Services

_POLL_SECONDS = 0.2


def _is_analysed(selection: Selection) -> bool:
    """Asks for whatever the overview's pictures and findings still lack."""
    try:
        finished_survey(Context(selection.search(), path="/overview"))
    except NotReadyError as error:
        if not error.job.active:
            raise InputError(f"A demo could not be analysed. {error.job.error}") from None
        return False
    return True


def _analyse(services: Services) -> None:
    """Add the demos, and compute the overview with which each one's tour begins."""
    (app := Flask(__name__)).config["SERVICES"] = services
    waiting = []
    with app.app_context():
        for name in DEMOS:
            recording = services.demo(name)[0]
            opened = Selection(recording=recording, setup=services.store.save_setup(recording, {}))
            waiting.append(tour.stop_at(name, 1, opened)[0])
        while waiting := [selection for selection in waiting if not _is_analysed(selection)]:
            time.sleep(_POLL_SECONDS)
            while any(job.active for job in services.jobs.all()):  # Asking would take a core from the worker.
                time.sleep(_POLL_SECONDS)


def make_ready(folder: Path) -> None:
    """Fill `folder`, which appears only once it is whole. Those beside it are from other versions, and go."""
    with TemporaryDirectory() as temporary:  # Its path is short, as Windows needs for the names of drafts.
        with Services(Path(temporary)) as services:
            _analyse(services)
        shutil.rmtree(folder.parent, ignore_errors=True)
        shutil.copytree(temporary, draft := folder.with_name("draft"))
    draft.rename(folder)
