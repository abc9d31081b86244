"""Keeping the names of a recording's tables out of its history, since a file may be named after the patient."""

from collections.abc import Mapping
from pathlib import Path

from synchroscope.analysis.recording.history import extend_history, history_of
from synchroscope.analysis.recording.timeline import Inst

_PLAIN = ("events", "channels", "electrodes")


def forget_table_names(inst: Inst, attached: Mapping[str, str]) -> None:
    """An `attached` table is called by its kind, as events_table.csv. A script finds a namesake by itself."""
    steps, inst.info["description"] = history_of(inst), None
    for step in steps:
        if "read" in step:
            kept = {
                name: value
                for name, value in step["read"].items()
                if not name.endswith("_table") or Path(value).stem.lower() in _PLAIN
            }
            step["read"] = kept | {name: name + Path(path).suffix.lower() for name, path in attached.items()}
        extend_history(inst, step)
