"""Stored studies: who is in each, and its settings. Everyone who opens one shares it."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal
from uuid import uuid4

from pydantic import BaseModel

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.study.labels import Label
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.workspace.storage.store import Store, read_model, write_text


class Member(Label):
    recording: str
    use: bool = True


class Study(BaseModel):
    format: Literal[1] = 1
    id: str
    name: str
    added: float
    members: list[Member] = []
    preparation: Preparation | None = None  # None: still to be proposed, from its first recording
    settings: StudySettings = StudySettings()
    simulated: bool = False

    @property
    def used(self) -> list[Member]:
        return [member for member in self.members if member.use]


class Studies:
    def __init__(self, store: Store) -> None:
        self._store, self._editing = store, threading.Lock()

    def _path(self, study: str) -> Path:
        return self._store.place("studies", study, "a study", ".json")

    def get(self, study: str) -> Study:
        return read_model(Study, self._path(study), "a study")

    def all(self) -> list[Study]:
        studies = []
        for path in self._store.root.glob("studies/[!.]*.json"):
            with suppress(InputError):
                studies.append(self.get(path.stem))
        return sorted(studies, key=lambda study: -study.added)

    def _save(self, study: Study) -> Study:
        write_text(self._store.root / "studies" / f"{study.id}.json", study.model_dump_json())
        return study

    def create(self, name: str) -> Study:
        return self._save(Study(id=uuid4().hex[:20], name=name, added=time.time()))

    def edit(self, study: str, change: Callable[[Study], object]) -> Study:
        """`change` gets the latest version, so that two people who edit different cells lose nothing."""
        with self._editing:
            change(stored := self.get(study))
            return self._save(stored)

    def revision(self, study: str) -> int:
        try:
            return self._path(study).stat().st_mtime_ns
        except (InputError, FileNotFoundError):
            return 0

    def delete(self, study: str) -> None:
        with self._editing:
            self._path(study).unlink()

    def remove_members(self, study: str, recordings: Sequence[str]) -> None:
        def remove(stored: Study) -> None:
            stored.members = [member for member in stored.members if member.recording not in recordings]

        self.edit(study, remove)
