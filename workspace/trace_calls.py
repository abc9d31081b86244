"""The calls of the trace viewer. A task with a preparation names the analysed signal; any other, the recorded one."""

from collections.abc import Callable
from typing import Any

from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.workspace.jobs.runners import Runner
from synchroscope.workspace.traces import Display, read_page, trial_events, usual_spread


def _signal(runner: Runner, task: dict[str, Any]) -> Inst:
    recording, options = task["recording"], task["options"]
    reading = Reading(**options["reading"])
    if "preparation" in options:
        return runner.signals.prepared(recording, reading, Preparation(**options["preparation"]))
    return runner.signals.opened(recording, reading)[0].inst


def _page(runner: Runner, task: dict[str, Any], start: float, seconds: float, display: dict[str, Any]) -> Any:
    page = read_page(_signal(runner, task), start, seconds, Display(**display))
    return {**vars(page), "data": page.data.astype("float32")}


TRACE_CALLS: dict[str, Callable[..., Any]] = {
    "traces": _page,
    "spread": lambda runner, task, display: usual_spread(_signal(runner, task), Display(**display)),
    "trial_events": lambda runner, task: trial_events(_signal(runner, task)),
}
