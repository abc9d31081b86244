"""The route that open pages poll: who is presenting what, and whether anything shared has changed."""

import re
import threading
import time
from contextlib import suppress
from typing import Any

from flask import Blueprint, request
from pydantic import BaseModel, Field, ValidationError

from synchroscope.workspace.selection import Selection
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.store import digest

_SILENCE_SECONDS = 90  # A browser polls from a hidden tab only once a minute.


class _Pointer(BaseModel):
    """Where the presenter points, as shares of a view or of a pair of its axes."""

    view: str = Field(pattern=r"^[\w-]{1,60}$")
    axes: str = Field(pattern=r"^\w{0,12}$")
    x: float = Field(ge=-1, le=2)
    y: float = Field(ge=-1, le=2)


def _pointer(sent: Any) -> dict[str, Any] | None:
    with suppress(ValidationError):
        return _Pointer.model_validate(sent).model_dump()
    return None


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
                presenters[me] |= {"succeeds": str(sent.get("succeeds")), "pointer": _pointer(sent.get("pointer"))}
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
