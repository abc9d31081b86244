"""Keeping the names of files out of what can be exported, since files are often named after the patient."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from synchroscope.analysis.recording.history import extend_history, history_of
from synchroscope.analysis.recording.timeline import Inst

_CODE = re.compile(r"(sub(j|ject)?|s|p|vp)?[-_ ]?\d{1,3}", re.IGNORECASE)
_PLAIN_TABLES = ("events", "channels", "electrodes")
_ENDING = r"\.(?:[a-z][a-z0-9]{1,4}|21e)\b"
_FILE_NAME = re.compile(rf"[^\s\"“(.][^\s\"“(]+({_ENDING})", re.IGNORECASE)


def is_code(label: str) -> bool:
    """Such as sub-01 or S003, which names nobody."""
    return bool(_CODE.fullmatch(label))


def is_plain_table(name: str) -> bool:
    """Such as events.tsv. A script finds any other table that lies beside the recording by itself."""
    return Path(name).stem.lower() in _PLAIN_TABLES


def without_file_names(message: str, mains: Iterable[str | Path]) -> str:
    """A message about the recordings with these main files, with "file.edf" for each file that it names."""
    for main in mains:  # Only here can a name with spaces be told from the words around it.
        message = re.sub(rf"{re.escape(Path(main).stem)}(?=\S*{_ENDING})", "file", message, flags=re.IGNORECASE)
    return _FILE_NAME.sub(r"file\1", message)


def name_tables_by_kind(inst: Inst, attached: Mapping[str, str]) -> None:
    """In its history, call each `attached` table after its argument, as events_table.csv."""
    steps, inst.info["description"] = history_of(inst), None
    names = {argument: argument + Path(path).suffix.lower() for argument, path in attached.items()}
    for step in steps:
        extend_history(inst, step | {"read": step["read"] | names} if "read" in step else step)
