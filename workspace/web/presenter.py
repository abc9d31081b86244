"""The route that open pages poll: who is presenting what, and whether anything shared has changed."""

import re
import threading
import time
from typing import Any

from flask import Blueprint, request

from synchroscope.workspace.selection import Selection
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.store import digest

_SILENCE_SECONDS = 90  # A browser polls from a hidden tab only once a minute.


def presenter_routes(services: Services) -> Blueprint:
    routes, guard = Blueprint("presenter", __name__), threading.Lock()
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
            [(job.state, job.stage, round(job.progress, 1)) for job in services.jobs.all()]
            if page == "recordings"
            else []
        )
        return {"presenters": others, "revision": digest([services.store.last_change, jobs])}

    return routes
