"""The patient's own anatomy, kept in the patient's folder. The uploaded files, whose headers name people, are not."""

import hashlib
import threading
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from synchroscope.analysis.anatomy.patient.frames import Frame
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.results import replacing
from synchroscope.workspace.storage.records import DamagedRecordError, read_model, write_text
from synchroscope.workspace.storage.removal import remove
from synchroscope.workspace.storage.store import Store

DAMAGED = "The stored anatomy is damaged. Delete it, and add its files again."
changing = threading.Lock()  # for whoever reads the anatomy in order to change it


class AnatomyEntry(BaseModel):
    format: Literal[1] = 1
    content: str  # the checksum of the arrays, which also names their file
    parts: list[Literal["left", "right", "labels"]]
    answer: Frame | None = None  # the frame that the user says the contacts are in


class Anatomy:
    """Of a recording's patient."""

    def __init__(self, store: Store, recording: str) -> None:
        self._folder = store.patient_folder(store.entry(recording).patient) / "anatomy"
        self._listing = self._folder / "anatomy.json"

    def _arrays_path(self, content: str) -> Path:
        return self._folder / f"{content[:20]}.npz"

    @property
    def is_added(self) -> bool:
        return self._listing.exists()

    @property
    def size(self) -> int:
        return sum(path.stat().st_size for path in self._folder.glob("[!.]*.npz"))

    def entry(self) -> AnatomyEntry | None:
        try:
            return read_model(AnatomyEntry, self._listing, "an anatomy") if self.is_added else None
        except DamagedRecordError:
            raise InputError(DAMAGED) from None

    def arrays(self, content: str) -> bytes:
        path = self._arrays_path(content)
        if not path.exists() or hashlib.sha256(arrays := path.read_bytes()).hexdigest() != content:
            raise InputError(DAMAGED)
        return arrays

    def save(self, arrays: bytes, parts: list[Literal["left", "right", "labels"]]) -> None:
        """The listing is switched last, so a crash leaves the earlier anatomy whole. New files ask anew."""
        entry = AnatomyEntry(content=hashlib.sha256(arrays).hexdigest(), parts=parts)
        self._folder.mkdir(parents=True, exist_ok=True)
        with replacing(path := self._arrays_path(entry.content)) as draft:
            draft.write_bytes(arrays)
        write_text(self._listing, entry.model_dump_json())
        for earlier in set(self._folder.iterdir()) - {path, self._listing}:
            remove(earlier)

    def answer(self, frame: Frame) -> None:
        if entry := self.entry():
            write_text(self._listing, AnatomyEntry(**{**entry.model_dump(), "answer": frame}).model_dump_json())

    def delete(self) -> None:
        remove(self._listing)
        remove(self._folder)
