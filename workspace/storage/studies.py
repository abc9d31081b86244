"""Stored studies: who is in each, and its settings. Everyone who opens one shares it."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from pydantic import BaseModel, Field

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.privacy.file_names import is_code
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.workspace.storage.folder import ID, DataFolder, Entry
from synchroscope.workspace.storage.records import Record, backup_of, keep, read_model
from synchroscope.workspace.storage.removal import remove


class Member(BaseModel):
    recording: str
    filed_as: str  # the subject, as the names of the files tell. It may be a person's name, and is never exported.
    number: int  # of that subject within the study
    subject: str = ""  # as a user typed it
    condition: str = ""
    group: str = ""
    use: bool = True


class Study(Record):
    id: str
    name: str
    added: float
    members: list[Member] = Field([])
    preparation: dict[str, Any] = Field({})  # what was chosen; the rest is proposed from its first recording
    settings: StudySettings = StudySettings()
    unfinished_picks: dict[str, list[str]] = Field({})  # of channels, by setting, while the settings would refuse them
    simulated: bool = False
    earlier_defaults: dict[str, Any] = Field({})  # of a preparation from format 1, until its page has told of them

    def number_for(self, filed_as: str) -> int:
        numbers = {member.filed_as: member.number for member in self.members}
        return numbers.get(filed_as) or max(numbers.values(), default=0) + 1

    def subjects(self, entries: Mapping[str, Entry]) -> dict[str, str]:
        """By recording: the typed label, else the name that its one recording was given, else a neutral one."""
        sizes = Counter(member.number for member in self.members)
        given = {m.recording: entries[m.recording].given_name for m in self.members if m.recording in entries}
        uses = Counter(given.values())

        def proposed(member: Member) -> str:
            if (name := given.get(member.recording)) and sizes[member.number] == uses[name] == 1:
                return name
            is_neutral = is_code(member.filed_as) and not member.filed_as.startswith("Subject ")
            return member.filed_as if is_neutral and not uses[member.filed_as] else f"Subject {member.number}"

        return {member.recording: member.subject or proposed(member) for member in self.members}


class Studies:
    def __init__(self, store: DataFolder) -> None:
        self._store = store

    def ids(self) -> list[str]:
        """Also of the damaged ones."""
        return sorted({path.stem for path in self._store.root.glob("studies/*") if ID.fullmatch(path.stem)})

    def path(self, study: str) -> Path:
        return self._store.root / "studies" / f"{study if study.isalnum() else ''}.json"

    def get(self, study: str) -> Study:
        return read_model(Study, self.path(study), "a study")

    def all(self) -> list[Study]:
        """The sound ones, the latest first."""
        studies = []
        for study in self.ids():
            with suppress(InputError):
                studies.append(self.get(study))
        return sorted(studies, key=lambda study: -study.added)

    def holding(self, recording: str) -> list[Study]:
        return [study for study in self.all() if any(member.recording == recording for member in study.members)]

    def save(self, study: Study) -> Study:
        settings = study.settings.model_dump(mode="json", exclude_defaults=True)
        keep(self.path(study.id), {**study.model_dump(mode="json"), "settings": settings})
        self._store.announce_change()
        return study

    def create(self, name: str) -> Study:
        return self.save(Study(id=uuid4().hex[:20], name=name, added=time.time()))

    def edit(self, study: str, change: Callable[[Study], object]) -> Study:
        """`change` gets the latest version, so that two people who edit different things lose nothing."""
        with self._store.changing:
            change(stored := self.get(study))
            return self.save(stored)

    def delete(self, study: str) -> None:
        with self._store.changing:
            remove(backup_of(self.path(study)))
            remove(self.path(study))
        self._store.announce_change()

    def forget_file_name(self, recording: str) -> None:
        """Of a deleted recording. Its row stays, so that the study can say who is gone."""

        def forget(study: Study) -> None:
            for member in study.members:
                if member.recording == recording and not is_code(member.filed_as):
                    member.filed_as = f"Subject {member.number}"

        for study in self.holding(recording):
            self.edit(study.id, forget)
            if backup_of(path := self.path(study.id)).exists() and backup_of(path).read_bytes() != path.read_bytes():
                remove(backup_of(path))  # The disk had no room for a new one.
