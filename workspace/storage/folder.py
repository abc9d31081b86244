"""Where things lie in the data folder, and the entries of its recordings."""

import os
import re
import threading
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from filelock import FileLock
from pydantic import BaseModel, Field

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files import sources
from synchroscope.analysis.recording.timelines.outline import Outline
from synchroscope.workspace.storage.records import (
    GONE,
    DamagedRecordError,
    Record,
    digest,
    keep,
    read_backup,
    read_model,
    stamp,
    write_text,
)

ID = re.compile(r"[0-9a-f]{20}")
ANATOMY_UPLOAD = "anatomy_"  # begins the name of an upload that may hold an MRI, and so outlasts no restart
FILING = "filing-"  # begins the name of an upload on its way into files/
_FOLDERS = ("decks", "files", "incoming", "jobs", "patients", "recordings", "results", "studies")
_OTHER_NAMES = ("format.json", "server.lock", "cookie-key", "token", "open.html")


class Part(BaseModel):
    """One file on a timeline."""

    recording: str
    start: float  # s of the timeline
    seconds: float
    clock: float | None  # at its start, in s after the midnight that began the timeline's first day


class Entry(Record):
    """One recording: a file, or a timeline of consecutive files, each of which has an entry too.

    An upload that holds several recordings shares its files among their entries.
    """

    id: str
    patient: str  # whose facts it shares
    given_name: str = ""  # by a user. No other name of it goes into an export.
    upload: str | None  # its folder under files/; None if it is read in place
    main: str  # relative to that folder, or absolute if read in place
    content: str  # tells its samples from any others
    added: float
    demo: str | None = None
    outline: Outline | None = None  # once its header has been read
    parts: list[Part] = Field([])  # of a timeline, whose `main` is that of the first
    in_order: bool = False  # whether the user has ordered the parts, and not their clocks

    @property
    def name(self) -> str:
        more = f" and the {len(self.parts) - 1} after it" if self.parts else ""
        return self.given_name or title_of(Path(self.main)) + more


class Marker(BaseModel):
    """The version of the whole folder."""

    format: int = 2


def title_of(main: Path) -> str:
    """A Neuralynx recording is its folder, and its main file only one of the channels."""
    return main.parent.name if sources.suffix_of(main) == ".ncs" and main.parent.name else main.name


def own_patient(recording: str) -> str:
    """Each recording begins as a patient of its own."""
    return digest(["patient", recording])


class DataFolder:
    def __init__(self, root: Path, offered: Path | None = None) -> None:
        self.root, self.offered = root, offered  # `offered` is the server's folder of recordings
        self.changing = threading.RLock()  # for whoever reads a record in order to change it
        root.mkdir(parents=True, exist_ok=True, mode=0o700)
        if not (marker := root / "format.json").exists():
            # Only format 1 had that database.
            write_text(marker, Marker(format=1 if (root / "notes.sqlite").exists() else 2).model_dump_json())
        try:
            self.format = read_model(Marker, marker, "a data folder").format
        except DamagedRecordError:
            raise InputError(f"{marker} is damaged. Restore it from a backup, or delete it.") from None
        for name in _FOLDERS:
            (root / name).mkdir(exist_ok=True, mode=0o700)

    def make_private(self) -> None:
        """A folder that also holds other things keeps its own mode, and only our part of it is closed."""
        ours = [path for path in self.root.iterdir() if path.name in _FOLDERS or path.name.startswith(_OTHER_NAMES)]
        for path in [*ours, *[self.root] * (len(ours) == len(list(self.root.iterdir())))]:
            with suppress(PermissionError, FileNotFoundError):  # A mounted volume can belong to someone else.
                path.chmod(0o700 if path.is_dir() else 0o600)

    def moving_files(self) -> FileLock:
        """The server deletes and the worker files, and the same recording may be uploaded anew meanwhile."""
        return FileLock(self.root / "server.lock-files")

    def place(self, folder: str, name: str, what: str, suffix: str = "") -> Path:
        path = self.root / folder / f"{name}{suffix}"
        if not ID.fullmatch(name) or not path.exists():
            raise InputError(GONE.format(what))
        return path

    def folder(self, recording: str) -> Path:
        return self.place("recordings", recording, "a recording")

    def patient_folder(self, patient: str) -> Path:
        """It is made with the patient's first fact."""
        return self.root / "patients" / patient

    def recordings(self) -> list[str]:
        """Their ids, also of those whose entry is damaged."""
        return list(filter(ID.fullmatch, (path.name for path in (self.root / "recordings").iterdir())))

    def entry(self, recording: str) -> Entry:
        """Shared between requests, so it must not be changed."""
        return _read_entry(path := self.folder(recording) / "recording.json", stamp(path))

    def _sound_entries(self) -> list[Entry]:
        entries = []
        for recording in self.recordings():
            with suppress(InputError):
                entries.append(self.entry(recording))
        return entries

    def timelines(self) -> list[Entry]:
        return [entry for entry in self._sound_entries() if entry.parts]

    def entries(self) -> list[Entry]:
        """The sound ones of files, the latest first."""
        entries = [entry for entry in self._sound_entries() if not entry.parts]
        return sorted(entries, key=lambda entry: (-entry.added, sources.natural_order(entry.name)))

    def known_entries(self) -> dict[str, Entry | None]:
        """By id, with a backup in place of a damaged entry, and None where there is neither."""
        return {recording: entry_in(self.root / "recordings" / recording) for recording in self.recordings()}

    def save_entry(self, entry: Entry) -> Entry:
        keep(self.root / "recordings" / entry.id / "recording.json", entry.model_dump())
        self.announce_change()
        return entry

    def announce_change(self) -> None:
        """Have every open page look again."""
        with suppress(OSError):  # The change itself is stored.
            os.utime(self.root / "recordings", ns=(now := time.time_ns(), now))

    @property
    def last_change(self) -> int:
        return (self.root / "recordings").stat().st_mtime_ns

    def change_entry(self, recording: str, **changes: object) -> Entry:
        with self.moving_files():
            return self.save_entry(self.entry(recording).model_copy(update=changes))

    def main_file(self, entry: Entry) -> Path:
        return self.root / "files" / entry.upload / entry.main if entry.upload else Path(entry.main)

    def top_folder(self, entry: Entry) -> Path:
        """No table above this folder is read for the recording."""
        if entry.upload:
            return self.root / "files" / entry.upload
        main = Path(entry.main)
        return self.offered if self.offered and main.is_relative_to(self.offered) else main.parent

    def result_path(self, key: str) -> Path:
        return self.root / "results" / f"{key}.nc"


@lru_cache(maxsize=4096)
def _read_entry(path: Path, _stamp: object) -> Entry:
    return read_model(Entry, path, "a recording")


def entry_in(folder: Path) -> Entry | None:
    """The entry in a recording's folder, or else its backup."""
    try:
        return read_model(Entry, folder / "recording.json", "a recording")
    except InputError:
        return read_backup(Entry, folder / "recording.json")
