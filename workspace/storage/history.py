"""The one copy of the facts: a list of edits for each recording, and one for each patient. Only the server writes.

A timeline has no marks of its own. They are kept with the file in which they start, so that they follow that file.
"""

import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

from pydantic import BaseModel, Field

from synchroscope.analysis.errors import InputError
from synchroscope.workspace.storage.facts import Facts, Pin, Values, is_of_patient
from synchroscope.workspace.storage.folder import DataFolder, Entry
from synchroscope.workspace.storage.records import Record, backup_of, keep, read_backup, read_model, restore, stamp

_FILE = "facts.json"
Changes = dict[str, tuple[Any, Any]]  # before and after, by key


class Edit(BaseModel):
    id: str
    time: float
    changes: Changes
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


@lru_cache(maxsize=1024)
def _read(path: Path, _stamps: object) -> Edits:
    if not path.exists() and not backup_of(path).exists():
        return Edits()
    return read_model(Edits, path, "the marks, zones and pins")


def read_edits(path: Path) -> Edits:
    return _read(path, (stamp(path), stamp(backup_of(path))))


def shifted_mark(value: Any, seconds: float) -> Any:
    """A mark's value, or None."""
    return value and value | {edge: round(value[edge] + seconds, 9) for edge in ("start", "stop")}


def _marks_in(edits: Sequence[Edit], start: float) -> list[Edit]:
    """The edits of a file's marks, on a timeline where it begins at `start` s."""
    moved = []
    for edit in edits:
        marks = {key: pair for key, pair in edit.changes.items() if key.startswith("mark/")}
        changes = {
            key: (shifted_mark(before, start), shifted_mark(after, start)) for key, (before, after) in marks.items()
        }
        moved += [edit.model_copy(update={"changes": changes})] if changes else []
    return moved


class History:
    def __init__(self, store: DataFolder) -> None:
        self._store = store

    def _shared_path(self, patient: str) -> Path:
        return self._store.patient_folder(patient) / _FILE

    def paths(self, entry: Entry) -> tuple[Path, Path]:
        """Of the recording's edits, and of its patient's."""
        return self._store.folder(entry.id) / _FILE, self._shared_path(entry.patient)

    def _part_paths(self, entry: Entry) -> dict[Path, float]:
        """Of the edits of a timeline's files, with the time at which each begins."""
        return {self._store.root / "recordings" / part.recording / _FILE: part.start for part in entry.parts}

    def _lists(self, entry: Entry) -> list[Edits]:
        """The recording's, its patient's, and then the marks of each file of a timeline."""
        of_parts = [_marks_in(read_edits(path).edits, start) for path, start in self._part_paths(entry).items()]
        return [*map(read_edits, self.paths(entry)), *(Edits(edits=edits) for edits in of_parts)]

    def facts(self, entry: Entry) -> Facts:
        return Facts({key: value for edits in self._lists(entry) for key, value in edits.values.items()})

    def shared(self, patient: str) -> Facts:
        return Facts(read_edits(self._shared_path(patient)).values)

    def pins(self) -> tuple[dict[str, tuple[int, Pin]], bool]:
        """Every patient's, by key and with its number; and whether the facts of all could be read."""
        pins, is_whole = dict[str, tuple[int, Pin]](), True
        for path in self._store.root.glob(f"patients/*/{_FILE}"):
            try:
                pins |= {pin.key: (number, pin) for number, pin in Facts(read_edits(path).values).pins.items()}
            except InputError:
                is_whole = False
        return pins, is_whole

    def position(self, entry: Entry) -> list[str]:
        """The id of the latest edit in each of its lists."""
        return [one.edits[-1].id if one.edits else "" for one in self._lists(entry)]

    def facts_at(self, entry: Entry, position: Sequence[str]) -> Facts | None:
        """None if its history does not hold that position, as after it was deleted and added again."""
        values: Values = {}
        if len(lists := self._lists(entry)) != len(position):
            return None
        for one, last in zip(lists, position, strict=True):
            if last not in (ids := ["", *(edit.id for edit in one.edits)]):
                return None
            values |= Edits(edits=one.edits[: ids.index(last)]).values
        return Facts(values)

    def edits(self, entry: Entry) -> list[Edit]:
        """The oldest first. One that changed several lists is joined again."""
        joined: dict[str, Edit] = {}
        for edit in (edit for one in self._lists(entry) for edit in one.edits):
            changes = dict(joined[edit.id].changes) if edit.id in joined else {}
            for key, (before, after) in edit.changes.items():  # A mark can leave one file for another.
                other = changes.get(key)
                changes[key] = (before or other[0], after or other[1]) if other else (before, after)
            joined[edit.id] = edit.model_copy(update={"changes": changes})
        return sorted(joined.values(), key=lambda edit: edit.time)

    def next_pin(self, entry: Entry) -> int:
        """A number that no pin has had."""
        keys = (key for edit in self.edits(entry) for key in edit.changes if key.startswith("pin/"))
        return max((int(key.removeprefix("pin/")) for key in keys), default=0) + 1

    def forget_pins(self, patient: str, recordings: Collection[str]) -> None:
        """Take every trace of these recordings' pins out of the patient's list, since they copy their marks."""

        def is_theirs(key: str, pair: tuple[Any, Any]) -> bool:
            return key.startswith("pin/") and any(pin and Pin(**pin).recording in recordings for pin in pair)

        edits = read_edits(path := self._shared_path(patient)).edits
        rests = [{key: pair for key, pair in edit.changes.items() if not is_theirs(key, pair)} for edit in edits]
        kept = [edit.model_copy(update={"changes": rest}) for edit, rest in zip(edits, rests, strict=True) if rest]
        if kept != edits:
            keep(path, Edits(edits=kept).model_dump(mode="json"))

    def revision(self, recording: str) -> Any:
        """Changes with every edit."""
        try:
            entry = self._store.entry(recording)
            paths = *self.paths(entry), *self._part_paths(entry)
            return [entry.given_name, entry.content, entry.patient, *map(stamp, paths)]
        except InputError as error:
            return str(error)

    def edit(self, entry: Entry, change: Values | Callable[[Facts], Values], undoes: str | None = None) -> None:
        """Returns once the edit is on the disk. A function gets the latest facts, and no other edit comes between."""
        with self._store.changing:
            facts = self.facts(entry := self._store.entry(entry.id))  # It may have gone to another patient since.
            self.append(entry, [Edit.of(facts, change(facts) if callable(change) else change, undoes)])

    def _by_list(self, entry: Entry, edit: Edit) -> dict[Path, Changes]:
        (own, shared), starts = self.paths(entry), self._part_paths(entry)
        changes: dict[Path, Changes] = defaultdict(dict)
        for key, (before, after) in edit.changes.items():
            if not (starts and key.startswith("mark/")):
                changes[shared if is_of_patient(key) else own][key] = before, after
                continue
            old = next((path for path in starts if key in read_edits(path).values), None)
            new = after and list(starts)[max(bisect_right(list(starts.values()), after["start"]) - 1, 0)]
            for path in filter(None, dict.fromkeys((new, old))):  # A crash between the two loses no mark.
                stored = shifted_mark(after, -starts[path]) if path == new else None
                changes[path][key] = read_edits(path).values.get(key), stored
        return changes

    def append(self, entry: Entry, edits: Sequence[Edit]) -> None:
        parts = defaultdict(list)
        for edit in edits:
            for path, changes in self._by_list(entry, edit).items():
                parts[path].append(edit.model_copy(update={"changes": changes}))
        for path, added in parts.items():
            keep(path, Edits(edits=[*read_edits(path).edits, *added]).model_dump(mode="json"))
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
