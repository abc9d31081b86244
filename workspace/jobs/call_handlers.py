"""What the worker does for each kind of call."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from synchroscope.analysis.clusters.comparing.zones import read_zones
from synchroscope.analysis.lessons.table import EXPERIMENTS
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.simulate.demos import FOLDERS, write_demo
from synchroscope.analysis.study.labels import find_participants, propose_labels, read_participants
from synchroscope.workspace.jobs.anatomy_tasks import add_anatomy
from synchroscope.workspace.jobs.opening import header_of, masks_of
from synchroscope.workspace.jobs.runners import Runner
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.trace_calls import TRACE_CALLS


def _variables(runner: Runner, task: dict[str, Any]) -> Any:
    """A result that is quicker to compute than to store."""
    return {name: variable.values for name, variable in runner.run(Task(**task)).variables.items()}


def _upload(runner: Runner, name: str) -> list[str]:
    return [entry.id for entry in runner.store.add_files(runner.store.incoming(name))]


def _demo(runner: Runner, name: str) -> list[str]:
    folder = runner.store.new_incoming()
    path = folder if name in FOLDERS else folder / f"{name}-simulated.edf"
    write_demo(name, path)
    return [entry.id for entry in runner.store.add_files(folder, demo=name)]


def _header(runner: Runner, recording: str, reading: dict[str, Any], **_version: str) -> str:
    return header_of(runner.store, recording, Reading(**reading))


def _masks(runner: Runner, recording: str, reading: dict[str, Any], **_version: str) -> str:
    return masks_of(runner.signals.opened(recording, Reading(**reading))[0])


def _labels(runner: Runner, recordings: list[str], top: str) -> Any:
    """`top` is the server's folder, above which no table is looked for."""
    store, names, tables = runner.store, [], []
    for entry in map(store.entry, recordings):
        names.append(Path(entry.main))
        tables.append(
            find_participants(
                store.main_file(entry), store.root / "files" / entry.upload if entry.upload else Path(top or entry.main)
            )
        )
    labels, notes = propose_labels(names, list(dict.fromkeys(filter(None, tables))))
    return [label.model_dump() for label in labels], notes


def _with_notes(read: Callable[..., Any], *arguments: Any) -> Any:
    """What a table holds, and the notes on what was skipped or guessed."""
    notes: list[str] = []
    return read(*arguments, notes), notes


CALLS: dict[str, Callable[..., Any]] = {
    **TRACE_CALLS,
    "variables": _variables,
    "upload": _upload,
    "demo": _demo,
    "anatomy": lambda runner, recording, name, earlier: add_anatomy(runner.store, recording, name, earlier),
    "forget": lambda runner: runner.signals.forget(),
    "header": _header,
    "masks": _masks,
    "labels": _labels,
    "participants": lambda _runner, table: _with_notes(read_participants, Path(table)),
    "lesson": lambda _runner, lesson, values: EXPERIMENTS[lesson].run(**values),
    "zones": lambda _runner, table, channels: _with_notes(read_zones, Path(table), channels),
}
