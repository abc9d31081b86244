"""The data folder: recordings, their setups and attached tables, and cached results."""

import hashlib
import os
import re
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import xarray as xr
from pydantic import Field

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files import file_names, sources
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.analysis.results import DamagedError, encoded, load, replacing
from synchroscope.workspace.storage import filing, in_place
from synchroscope.workspace.storage.folder import ANATOMY_UPLOAD, ID, DataFolder, Entry, entry_in, own_patient
from synchroscope.workspace.storage.history import History
from synchroscope.workspace.storage.records import GONE, Record, digest, file_digest, read_model, write_text
from synchroscope.workspace.storage.removal import is_removed, remove

__all__ = ["Choices", "Entry", "PastResult", "Store", "StoredSetup", "digest", "write_text"]

Choices = dict[str, dict[str, Any]]  # the settings that a user chose, by their section of `Setup` and their name
_DAMAGED = "A stored result was damaged, and has been removed. Try again, and it is computed anew."
_RESUMABLE_SECONDS, _ANATOMY_SECONDS, _TOUCH_SECONDS = 7 * 86_400, 600, 30


class StoredSetup(Record):
    """What a link names. Whatever was not chosen follows the proposal."""

    choices: Choices = Field({})
    # Of a setup from format 1, until its page has told of them:
    earlier_defaults: Choices = Field({})
    earlier_marks: dict[str, Mark] = Field({})  # by id; those that are not among the recording's facts


class LastSetup(Record):
    setup: str


class PastResult(Record):
    key: str
    kind: str
    search: str
    made: float


class Store(DataFolder):
    def __init__(self, root: Path, offered: Path | None = None) -> None:
        super().__init__(root, offered)
        self._last_used: dict[str, float] = {}

    def sweep(self) -> None:
        """Finish or remove what a crash left half done. No worker may be running."""
        filing.finish_all(self)
        for folder in (self.root / "recordings").iterdir():
            if ID.fullmatch(folder.name) and all(path.name.startswith(".") for path in folder.iterdir()):
                is_removed(folder)
        drafts = ("*/.*", "recordings/*/**/.*", f"patients/{'[0-9a-f]' * 20}/**/.*")
        for path in [path for pattern in (".*", *drafts) for path in self.root.glob(pattern)]:
            if re.match(r"\.[0-9a-f]{32}\.", path.name):
                is_removed(path)
        listed = {path.stem for path in self.root.glob("recordings/*/results/*.json")}
        unlisted = [path for path in self.root.glob("results/*") if ID.fullmatch(path.stem) and path.stem not in listed]
        for path in (*unlisted, *self.root.glob(f"incoming/{ANATOMY_UPLOAD}*")):
            is_removed(path)
        self.expire_uploads()

    def expire_uploads(self) -> None:
        for folder in (self.root / "incoming").iterdir():
            with suppress(FileNotFoundError):
                lasts = _ANATOMY_SECONDS if folder.name.startswith(ANATOMY_UPLOAD) else _RESUMABLE_SECONDS
                if time.time() - folder.stat().st_mtime > lasts:
                    is_removed(folder)

    def new_incoming(self, prefix: str = "files_") -> Path:
        return Path(mkdtemp(prefix=prefix, dir=self.root / "incoming"))

    def incoming(self, name: str) -> Path:
        if not re.fullmatch(r"\w{1,64}", name) or not (folder := self.root / "incoming" / name).is_dir():
            raise InputError("The server no longer has this upload. Drop the files again.")
        return folder

    def add_files(self, folder: Path, demo: str | None = None) -> list[Entry]:
        return filing.add_files(self, folder, demo)

    def add_in_place(self, path: Path) -> Entry:
        """A file that has been replaced by another is a new recording. The ids of both begin alike."""
        main, content, folder = str(path), in_place.signature(path), self.root / "recordings"
        prefix = digest(main)[:10]
        with self.moving_files():
            earlier = filter(None, map(entry_in, folder.glob(f"{prefix}*")))
            by_id = {entry.id: entry for entry in earlier}
            if known := next((one for one in by_id.values() if (one.main, one.content) == (main, content)), None):
                return known
            recording = prefix + digest(content)[:10]
            if recording in by_id:  # That entry has since taken on another file.
                recording = prefix + digest(time.time())[:10]
            place = {"upload": None, "main": main, "content": content}
            return self.save_entry(Entry(id=recording, patient=own_patient(recording), added=time.time(), **place))

    def content(self, entry: Entry) -> str:
        """What identifies the data, for the keys of results."""
        if entry.parts:
            return digest([self.part_contents(entry), entry.in_order])
        return entry.content if entry.upload else in_place.version(Path(entry.main), self.top_folder(entry))

    def part_contents(self, entry: Entry) -> list[str]:
        """Of a timeline's files, each with how it is read."""
        return [digest([self.content(one), History(self).facts(one).of("reading")]) for one in self.files_of(entry)]

    def files_of(self, entry: Entry) -> list[Entry]:
        """The parts of a timeline, or else the entry itself."""
        return [self.entry(part.recording) for part in entry.parts] or [entry]

    def require_unreplaced(self, entry: Entry) -> None:
        if entry.parts:
            try:
                for part in self.files_of(entry):
                    self.require_unreplaced(part)
            except in_place.ReplacedError:
                raise InputError("One of its files has changed. Open that one from the Recordings page.") from None
        elif not entry.upload and in_place.signature(Path(entry.main)) != entry.content:
            raise in_place.ReplacedError

    def reading_seconds(self, recording: str) -> float:
        """How long opening it may take."""
        size = 0
        with suppress(InputError, OSError):
            mains = map(self.main_file, self.files_of(self.entry(recording)))
            size = sum(path.stat().st_size for main in mains for path in sources.parts_of(main))
        return limits.READING_SECONDS + size / limits.READING_BYTES_PER_SECOND

    def setup_path(self, recording: str, name: str) -> Path:
        if not ID.fullmatch(name):
            raise InputError(GONE.format("a set of settings"))
        return self.folder(recording) / "setups" / f"{name}.json"

    def setup(self, recording: str, name: str) -> StoredSetup:
        return read_model(StoredSetup, self.setup_path(recording, name), "a set of settings")

    def save_setup(self, recording: str, choices: Choices) -> str:
        """Its name, which comes from the choices, so that a link keeps its own."""
        name = digest(choices)
        try:
            self.setup(recording, name)
        except InputError:
            write_text(self.setup_path(recording, name), StoredSetup(choices=choices).model_dump_json())
        return name

    def _forget(self, recording: str, name: str, what: str) -> None:
        with self.changing, suppress(InputError):
            if getattr(stored := self.setup(recording, name), what):
                write_text(self.setup_path(recording, name), stored.model_dump_json(exclude={what}))

    def forget_earlier_defaults(self, recording: str) -> None:
        for path in self.folder(recording).glob("setups/[!.]*.json"):
            self._forget(recording, path.stem, "earlier_defaults")

    def forget_earlier_marks(self, recording: str, name: str) -> None:
        self._forget(recording, name, "earlier_marks")

    def remember_setup(self, recording: str, name: str) -> None:
        with self.changing:  # Or it could bring back the folder of a recording that is being deleted.
            write_text(self.folder(recording) / "setup.json", LastSetup(setup=name).model_dump_json())

    def last_setup(self, recording: str) -> str | None:
        path = self.folder(recording) / "setup.json"
        return read_model(LastSetup, path, "a set of settings").setup if path.exists() else None

    def save_table(self, folder: Path, name: str, content: bytes) -> str:
        """Keep a table in the folder of a recording, a patient or an upload. Returns its name there."""
        if len(content) > limits.TABLE_BYTES:
            raise InputError(f"A table may take {limits.TABLE_BYTES / 1e6:.0f} MB. Check that this is the right file.")
        relative = Path(hashlib.sha256(content).hexdigest()[:20], file_names.storable_path(name).name)
        file_names.check_length(path := folder / "tables" / relative, file_names.DRAFT_MARGIN)
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(content)
        return relative.as_posix()

    def table(self, entry: Entry, name: str) -> Path:
        """One that is attached to the recording, or else to its patient."""
        relative = Path("tables", file_names.safe_relative_path(name))
        own = self.folder(entry.id) / relative
        return own if own.exists() else self.patient_folder(entry.patient) / relative

    def unfinished(self, recording: str, key: str = "") -> Path:
        """Where a job keeps `draft.nc`, its result so far, and a long one its chunks."""
        return self.folder(recording) / "unfinished" / key

    def draft(self, recording: str, key: str, number: int) -> xr.Dataset:
        return _load_draft(self.unfinished(recording, key) / "draft.nc", number)

    def list_result(self, recording: str, key: str, kind: str, search: str) -> None:
        """A result is deleted with any recording that lists it."""
        past = PastResult(key=key, kind=kind, search=search, made=time.time())
        write_text(self.folder(recording) / "results" / f"{key}.json", past.model_dump_json())

    def result_keys(self, recording: str) -> list[str]:
        return [path.stem for path in self.folder(recording).glob("results/[!.]*.json")]

    def past_result(self, recording: str, key: str) -> PastResult:
        return read_model(PastResult, self.folder(recording) / "results" / f"{key}.json", "a result")

    def past_results(self, recording: str) -> list[PastResult]:
        """The latest first."""
        results = []
        for key in self.result_keys(recording):
            with suppress(InputError):
                results.append(self.past_result(recording, key))
        return sorted(results, key=lambda past: -past.made)

    def result(self, key: str) -> xr.Dataset:
        """Shared between requests, so it must not be changed."""
        try:
            return _load_result(self.place("results", key, "a result", ".nc"))
        except DamagedError:
            self.discard_result(key)
            raise DamagedError(_DAMAGED) from None

    def has_result(self, key: str) -> bool:
        """Asking counts as a use, which keeps it from being evicted."""
        if not (path := self.result_path(key)).exists():
            return False
        if time.time() - self._last_used.get(key, 0) > _TOUCH_SECONDS:
            self._last_used[key] = time.time()
            with suppress(OSError):
                os.utime(path)
        return True

    def save_result(self, key: str, result: xr.Dataset) -> None:
        content, path = encoded(result), self.result_path(key)
        write_text(path.with_suffix(".sha256"), hashlib.sha256(content).hexdigest())
        try:
            with replacing(path) as draft:
                draft.write_bytes(content)
        except OSError:  # A full disk must not keep the checksum of nothing.
            self.discard_result(key)
            raise

    def discard_result(self, key: str) -> None:
        for suffix in (".nc", ".sha256"):
            remove(self.result_path(key).with_suffix(suffix))


@lru_cache(maxsize=4)
def _load_draft(path: Path, _number: int) -> xr.Dataset:
    return load(path)


@lru_cache(maxsize=96)
def _load_result(path: Path) -> xr.Dataset:
    """netCDF itself does not notice a changed number. A result may have no checksum."""
    checksum = path.with_suffix(".sha256")
    if checksum.exists() and checksum.read_bytes() != file_digest(path).encode():
        raise DamagedError
    return load(path)
