"""The one copy of the facts: a list of edits for each recording, and one for each patient. Only the server writes."""

import time
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

from pydantic import BaseModel, Field

from synchroscope.analysis.errors import InputError
from synchroscope.workspace.storage.facts import Facts, Values, is_of_patient
from synchroscope.workspace.storage.folder import DataFolder, Entry
from synchroscope.workspace.storage.records import Record, backup_of, keep, read_backup, read_model, restore, stamp

_FILE = "facts.json"


class Edit(BaseModel):
    id: str
    time: float
    changes: dict[str, tuple[Any, Any]]  # before and after, by key
    undoes: str | None = None
    remark: str = ""  # where it came from, if no user made it

    @classmethod
    def of(cls, facts: Facts, changes: Values, undoes: str | None = None) -> "Edit":
        pairs = {key: (facts.values.get(key), value) for key, value in changes.items()}
        changed = {key: (before, after) for key, (before, after) in pairs.items() if before != after}
        return cls(id=uuid4().hex[:12], time=time.time(), changes=changed, undoes=undoes)

    def can_undo(self, facts: Facts) -> bool:
        """Not once something that it set has been changed again."""
        return all(facts.values.get(key) == after for key, (_, after) in self.changes.items())


class Edits(Record):
    edits: list[Edit] = Field([])

    @cached_property
    def values(self) -> Values:
        latest = {key: after for edit in self.edits for key, (_, after) in edit.changes.items()}
        return {key: value for key, value in latest.items() if value is not None}


@lru_cache(maxsize=256)
def _read(path: Path, _stamps: object) -> Edits:
    if not path.exists() and not backup_of(path).exists():
        return Edits()
    return read_model(Edits, path, "the marks, zones and pins")


def read_edits(path: Path) -> Edits:
    return _read(path, (stamp(path), stamp(backup_of(path))))


class History:
    def __init__(self, store: DataFolder) -> None:
        self._store = store

    def paths(self, entry: Entry) -> tuple[Path, Path]:
        """Of the recording's edits, and of its patient's."""
        return self._store.folder(entry.id) / _FILE, self._store.patient_folder(entry.patient) / _FILE

    def facts(self, entry: Entry) -> Facts:
        own, shared = map(read_edits, self.paths(entry))
        return Facts(own.values | shared.values)

    def position(self, entry: Entry) -> list[str]:
        """The id of the latest edit in each of its two lists."""
        return [edits[-1].id if (edits := read_edits(path).edits) else "" for path in self.paths(entry)]

    def facts_at(self, entry: Entry, position: Sequence[str]) -> Facts | None:
        """None if its history does not hold that position, as after it was deleted and added again."""
        values: Values = {}
        for path, last in zip(self.paths(entry), position, strict=True):
            edits = read_edits(path).edits
            if last not in (ids := ["", *(edit.id for edit in edits)]):
                return None
            values |= Edits(edits=edits[: ids.index(last)]).values
        return Facts(values)

    def edits(self, entry: Entry) -> list[Edit]:
        """The oldest first. One that changed both the recording and its patient is joined again."""
        joined: dict[str, Edit] = {}
        for edit in (edit for path in self.paths(entry) for edit in read_edits(path).edits):
            earlier = joined[edit.id].changes if edit.id in joined else {}
            joined[edit.id] = edit.model_copy(update={"changes": earlier | edit.changes})
        return sorted(joined.values(), key=lambda edit: edit.time)

    def revision(self, recording: str) -> Any:
        """Changes with every edit."""
        try:
            entry = self._store.entry(recording)
            return [entry.given_name, entry.content, *map(stamp, self.paths(entry))]
        except InputError as error:
            return str(error)

    def edit(self, entry: Entry, change: Values | Callable[[Facts], Values], undoes: str | None = None) -> None:
        """Returns once the edit is on the disk. A function gets the latest facts, and no other edit comes between."""
        with self._store.changing:
            facts = self.facts(entry)
            self.append(entry, [Edit.of(facts, change(facts) if callable(change) else change, undoes)])

    def append(self, entry: Entry, edits: Sequence[Edit]) -> None:
        for path, is_shared in zip(self.paths(entry), (False, True), strict=True):
            parts = [
                edit.model_copy(update={"changes": changes})
                for edit in edits
                if (changes := {key: pair for key, pair in edit.changes.items() if is_of_patient(key) == is_shared})
            ]
            if parts:
                keep(path, Edits(edits=[*read_edits(path).edits, *parts]).model_dump(mode="json"))
        self._store.announce_change()

    def undo(self, entry: Entry, edit_id: str) -> None:
        """Undoing is an edit too, and so can be undone. Asked for twice, it happens once."""
        with self._store.changing:
            edits = self.edits(entry)
            if not (edit := next((edit for edit in edits if edit.id == edit_id), None)):
                raise InputError("That change is not in this recording's history.")
            if edit.can_undo(self.facts(entry)):
                self.edit(entry, {key: before for key, (before, _) in edit.changes.items()}, edit.id)
            elif all(other.undoes != edit_id for other in edits):
                raise InputError("That has been changed again since. Undo the later change first.")

    def renew_backups(self) -> None:
        """Catch up on a backup that a crash or a full disk left behind, or that is damaged itself."""
        for path in self._store.root.glob(f"*/*/{_FILE}"):
            backup = backup_of(path)
            if backup.exists() and backup.read_bytes() == path.read_bytes():
                continue
            try:
                edits, earlier = read_edits(path), read_backup(Edits, path)
                if earlier and len(earlier.edits) > len(edits.edits):
                    restore(path)  # A power cut undid the later of two renames.
                else:
                    keep(path, edits.model_dump(mode="json"))
            except (InputError, OSError):
                continue
