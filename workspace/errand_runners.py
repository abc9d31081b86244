"""What the worker does for each kind of errand."""

from collections.abc import Callable
from typing import Any

from synchroscope.analysis.clusters.zones import read_zones
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.simulate.demos import write_demo
from synchroscope.workspace.jobs import Task
from synchroscope.workspace.runners import Runner
from synchroscope.workspace.traces import read_page, trial_events, usual_spread


def _opened(runner: Runner, task: dict[str, Any]) -> Inst:
    return runner.signals.opened(task["recording"], Reading(**task["options"]["reading"]))[0].inst


def _outline(runner: Runner, task: dict[str, Any]) -> dict[str, Any]:
    inst = _opened(runner, task)
    return {"spread": usual_spread(inst), "trials": trial_events(inst)}


def _page(runner: Runner, task: dict[str, Any], start: float, seconds: float, names: list[str] | None) -> Any:
    return vars(read_page(_opened(runner, task), start, seconds, names))


def _variables(runner: Runner, task: dict[str, Any]) -> Any:
    """A result that is quicker to compute than to store."""
    return {name: variable.values for name, variable in runner.run(Task(**task)).variables.items()}


def _upload(runner: Runner, name: str) -> list[str]:
    return [entry.id for entry in runner.store.add_files(runner.store.incoming(name))]


def _demo(runner: Runner, name: str) -> list[str]:
    folder = runner.store.new_incoming()
    write_demo(name, folder / f"{name}-simulated.edf")
    return [entry.id for entry in runner.store.add_files(folder, demo=name)]


ERRANDS: dict[str, Callable[..., Any]] = {
    "outline": _outline,
    "page": _page,
    "variables": _variables,
    "upload": _upload,
    "demo": _demo,
    "zones": lambda runner, table, channels: read_zones(runner.store.table(table), channels),
}
