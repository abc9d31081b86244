"""Every version of a patient's own anatomy, for pins and undoing. The fact "anatomy" names the one in effect.

The uploaded files, whose headers name people, are not kept.
"""

import hashlib
from pathlib import Path

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.results import replacing
from synchroscope.workspace.storage.store import Store

DAMAGED = "The stored anatomy is damaged. Remove it, and add its files again."


class Anatomies:
    """Of a recording's patient."""

    def __init__(self, store: Store, recording: str) -> None:
        self._folder = store.patient_folder(store.entry(recording).patient) / "anatomy"

    def _path(self, content: str) -> Path:
        return self._folder / f"{content[:20]}.npz"

    @property
    def size(self) -> int:
        return sum(path.stat().st_size for path in self._folder.glob("[!.]*.npz"))

    def arrays(self, content: str) -> bytes:
        path = self._path(content)
        if not path.exists() or hashlib.sha256(arrays := path.read_bytes()).hexdigest() != content:
            raise InputError(DAMAGED)
        return arrays

    def save(self, arrays: bytes) -> str:
        """Returns their checksum."""
        content = hashlib.sha256(arrays).hexdigest()
        self._folder.mkdir(parents=True, exist_ok=True)
        with replacing(self._path(content)) as draft:
            draft.write_bytes(arrays)
        return content
