"""The route that open pages poll: who is presenting what, and whether shared notes have changed."""

import re
import threading
import time
from typing import Any

from flask import Blueprint, request

from synchroscope.workspace.desk import Desk
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.store import digest

_SILENCE_SECONDS = 90  # A browser polls from a hidden tab only once a minute.


def meeting_routes(desk: Desk) -> Blueprint:
    routes, guard = Blueprint("meeting", __name__), threading.Lock()
    presenters: dict[str, dict[str, Any]] = {}

    @routes.post("/api/meeting")
    def poll() -> dict[str, Any]:
        sent, now = request.get_json(), time.monotonic()
        me, page, selection = (
            digest(str(sent.get("me"))),
            str(sent.get("page")),
            Selection.parse(str(sent.get("search"))),
        )
        with guard:
            if sent.get("presenting") and re.fullmatch("[a-z-]*", page):
                presenters[me] = {"id": me, "path": f"/{page}", "search": selection.search(), "seen": now}
            else:
                presenters.pop(me, None)
            for silent in [key for key, presenter in presenters.items() if now - presenter["seen"] > _SILENCE_SECONDS]:
                del presenters[silent]
            others = [presenter for key, presenter in presenters.items() if key != me]
        jobs = (
            [(job.state, job.stage, round(job.progress, 1)) for job in desk.jobs.all()] if page == "recordings" else []
        )
        revisions = desk.notes.revision(selection.recording), desk.studies.revision(selection.study)
        return {"presenters": others, "revision": digest([*revisions, jobs])}

    return routes
