"""The data folder: recordings, setups, attached tables and cached results."""

import hashlib
import json
import os
import re
import shutil
import time
from collections import Counter
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from tempfile import mkdtemp

import xarray as xr
from filelock import FileLock
from pydantic import BaseModel, Field

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import Setup
from synchroscope.analysis.recording.files import file_names, sources
from synchroscope.analysis.recording.files.sidecars import inherited_files
from synchroscope.analysis.results import DamagedError, encoded, flush, load, patiently, replacing
from synchroscope.workspace.storage.records import FORMAT, GONE, Entry, digest, file_digest, read_model, write_text
from synchroscope.workspace.storage.removal import is_removed, remove

__all__ = ["FORMAT", "Entry", "Store", "digest", "read_model", "write_text"]

_FOLDERS = ("files", "incoming", "recordings", "results", "setups", "studies", "tables")
_OTHER_NAMES = ("format.json", "jobs-1", "notes.sqlite", "server.lock", "cookie-key")
_DAMAGED = "A stored result was damaged, and has been removed. Try again, and it is computed anew."
_RESUMABLE_SECONDS, _TOUCH_SECONDS = 7 * 86_400, 30
_FILING, _DELETING = "filing-", "deleting-"
_ID = re.compile(r"[0-9a-f]{20}")


class _Marker(BaseModel):
    format: int = FORMAT


class _Deletion(BaseModel):
    format: int = FORMAT
    id: str = Field(pattern=f"^{_ID.pattern}$")
    upload: str | None
    parts: list[str]  # relative to files/


class Store:
    def __init__(self, root: Path, offered: Path | None = None) -> None:
        self.root, self.offered = root, offered  # `offered` is the server's folder of recordings
        self._last_used: dict[str, float] = {}
        root.mkdir(parents=True, exist_ok=True, mode=0o700)
        if not (marker := root / "format.json").exists():
            write_text(marker, _Marker().model_dump_json())
        read_model(_Marker, marker, "a data folder")
        for name in _FOLDERS:
            (root / name).mkdir(exist_ok=True, mode=0o700)

    def make_private(self) -> None:
        """A folder that also holds other things keeps its own mode, and only our part of it is closed."""
        ours = [path for path in self.root.iterdir() if path.name in _FOLDERS or path.name.startswith(_OTHER_NAMES)]
        for path in [*ours, *[self.root] * (len(ours) == len(list(self.root.iterdir())))]:
            with suppress(PermissionError, FileNotFoundError):  # A mounted volume can belong to someone else.
                path.chmod(0o700 if path.is_dir() else 0o600)

    def sweep(self) -> None:
        """Finish or remove what a crash left half done, and remove uploads that nobody came back to."""
        self.finish_deleting()
        for listing in list((self.root / "files").glob(f"{_FILING}*.json")):
            if listing.with_suffix("").is_dir():
                self._finish_filing(listing.with_suffix(""))
        for rest in list((self.root / "files").glob(f"{_FILING}*")):
            is_removed(rest)
        self._list_strays()
        folders = ("files", "results", "setups", "studies", "recordings/*", "recordings/*/anatomy")
        for pattern in (".*", *(f"{folder}/.*" for folder in folders)):
            for path in self.root.glob(pattern):
                if re.match(r"\.[0-9a-f]{32}\.", path.name):
                    is_removed(path)
        for folder in (self.root / "incoming").iterdir():
            if time.time() - folder.stat().st_mtime > _RESUMABLE_SECONDS:
                shutil.rmtree(folder, ignore_errors=True)

    def _list_strays(self) -> None:
        """Files that no recording owns are filed anew, so that the user can see them and delete them."""
        entries = self.entries()
        if len(entries) < len(list((self.root / "recordings").glob("*/recording.json"))):
            return  # A damaged one may own them.
        owned = {entry.upload for entry in entries} | {deletion.upload for deletion in self._being_deleted().values()}
        for folder in list((self.root / "files").iterdir()):
            if _ID.fullmatch(folder.name) and folder.name not in owned:
                with suppress(InputError):  # They hold no recording, and are gone.
                    self.add_files(folder.rename(self.root / "incoming" / folder.name))

    def place(self, folder: str, name: str, what: str, suffix: str = "") -> Path:
        path = self.root / folder / f"{name}{suffix}"
        if not _ID.fullmatch(name) or not path.exists():
            raise InputError(GONE.format(what))
        return path

    def folder(self, recording: str) -> Path:
        return self.place("recordings", recording, "a recording")

    def entry(self, recording: str) -> Entry:
        return read_model(Entry, self.folder(recording) / "recording.json", "a recording")

    def entries(self) -> list[Entry]:
        entries = []
        for folder in (self.root / "recordings").iterdir():
            with suppress(InputError):  # One that is damaged, or being deleted, must not hide the rest.
                entries.append(self.entry(folder.name))
        return sorted(entries, key=lambda entry: (-entry.added, entry.name))

    def save_entry(self, entry: Entry) -> Entry:
        write_text(self.root / "recordings" / entry.id / "recording.json", entry.model_dump_json())
        return entry

    def _keep(self, entry: Entry) -> Entry:
        try:
            return self.entry(entry.id)
        except InputError:
            return self.save_entry(entry)

    def new_incoming(self) -> Path:
        return Path(mkdtemp(dir=self.root / "incoming"))

    def incoming(self, name: str) -> Path:
        if not re.fullmatch(r"\w{1,64}", name) or not (folder := self.root / "incoming" / name).is_dir():
            raise InputError("The server no longer has this upload. Drop the files again.")
        return folder

    def add_files(self, folder: Path, demo: str | None = None) -> list[Entry]:
        """Take over a folder of uploaded files, and list each recording in it."""
        try:
            archives = [path for path in folder.rglob("*") if path.suffix.lower() == ".zip" and path.is_file()]
            for archive in archives:
                sources.unpack(archive, archive.parent, len(archives))
                remove(archive)
            files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
            mains = sources.find_recordings(folder)
            if not mains:
                raise sources.nothing_to_open(files)
            hashes = {path: file_digest(path) for path in files}
            upload = digest([(path.relative_to(folder).as_posix(), checksum) for path, checksum in hashes.items()])
        except InputError:  # After any other fault, the upload can resume.
            shutil.rmtree(folder, ignore_errors=True)
            raise
        entries, now, names = [], time.time(), Counter(main.name for main in mains)
        beside = [(path.name, checksum) for path, checksum in hashes.items() if path not in mains]
        for main in mains:
            # Renaming a lone file, or uploading it among other recordings, changes no result.
            relative = main.relative_to(folder).as_posix()
            # A header or a folder says nothing of the samples, so two of one name are told apart by their place.
            name = relative if names[main.name] > 1 else main.name
            content = digest([hashes.get(main), sources.suffix_of(main), beside, name if beside else ""])
            entry = Entry(
                id=digest([content, relative]),
                name=_title(Path(relative)),
                upload=upload,
                main=relative,
                content=content,
                added=now,
                demo=demo,
            )
            entries.append(entry)
        for path in files:
            flush(path)
        # One rename takes the upload over. From then on, its list lets a restart finish the filing.
        filing = self.root / "files" / f"{_FILING}{folder.name}"
        write_text(filing.with_suffix(".json"), json.dumps([entry.model_dump() for entry in entries]))
        patiently(partial(folder.rename, filing))
        with self._moving_files():
            return self._finish_filing(filing)

    def _moving_files(self) -> FileLock:
        """The server deletes and the worker files, and the same recording may be uploaded anew meanwhile."""
        return FileLock(self.root / "server.lock-files")

    def _finish_filing(self, filing: Path) -> list[Entry]:
        entries = [Entry(**values) for values in json.loads(filing.with_suffix(".json").read_bytes())]
        upload, known = str(entries[0].upload), {entry.id: entry.upload for entry in self.entries()}
        # If other uploads already hold all of its recordings, nothing would own these files.
        is_needed = any(known.get(entry.id, upload) == upload for entry in entries)
        for path in [path for path in filing.rglob("*") if is_needed and path.is_file()]:
            if not (kept := self.root / "files" / upload / path.relative_to(filing)).exists():
                kept.parent.mkdir(parents=True, exist_ok=True)
                patiently(partial(path.rename, kept))
        entries = [self._keep(entry) for entry in entries]
        remove(filing.with_suffix(".json"))
        is_removed(filing)
        return entries

    def add_in_place(self, path: Path) -> Entry:
        return self._keep(
            Entry(id=digest(str(path)), name=_title(path), upload=None, main=str(path), added=time.time())
        )

    def main_file(self, entry: Entry) -> Path:
        return self.root / "files" / entry.upload / entry.main if entry.upload else Path(entry.main)

    def top_folder(self, entry: Entry) -> Path:
        """No table above this folder is read for the recording."""
        if entry.upload:
            return self.root / "files" / entry.upload
        main = Path(entry.main)
        return self.offered if self.offered and main.is_relative_to(self.offered) else main.parent

    def reading_seconds(self, recording: str) -> float:
        """How long opening it may take."""
        size = 0
        with suppress(InputError, OSError):
            main = self.main_file(self.entry(recording))
            size = sum(path.stat().st_size for path in sources.parts_of(main))
        return limits.READING_SECONDS + size / limits.READING_BYTES_PER_SECOND

    def own_files(self, entry: Entry) -> list[Path]:
        """Its uploaded files, without those that another recording of the same upload needs."""
        if not entry.upload:
            return []
        main, others = (
            self.main_file(entry),
            [self.main_file(e) for e in self.entries() if e.upload == entry.upload and e.id != entry.id],
        )
        if not others:
            return [path for path in (self.root / "files" / entry.upload).rglob("*") if path.is_file()]
        parts = sources.parts_of(main)
        needed = {part for other in others if other.parent == main.parent for part in sources.parts_of(other)}
        # Recordings of one name, such as a.edf and a.vhdr, share all files of that name but their main ones.
        return [part for part in parts if part not in needed or part.is_relative_to(main)]

    def delete(self, entry: Entry) -> None:
        """It is unlisted at once. Windows removes no open file, so `finish_deleting` comes back for those."""
        listing, files = self.folder(entry.id) / "recording.json", self.root / "files"
        parts = [path.relative_to(files).as_posix() for path in self.own_files(entry)]
        deletion = _Deletion(id=entry.id, upload=entry.upload, parts=parts)
        with self._moving_files():
            write_text(files / f"{_DELETING}{entry.id}.json", deletion.model_dump_json())
            remove(listing)
        self.finish_deleting()

    def _being_deleted(self) -> dict[Path, _Deletion]:
        deletions = {}
        for path in (self.root / "files").glob(f"{_DELETING}*.json"):
            with suppress(InputError):
                deletions[path] = read_model(_Deletion, path, "a deletion")
        return deletions

    def is_being_deleted(self, recording: str) -> bool:
        return any(deletion.id == recording for deletion in self._being_deleted().values())

    def finish_deleting(self) -> None:
        for note, deletion in self._being_deleted().items():
            with self._moving_files():
                folder, files = self.root / "recordings" / deletion.id, self.root / "files"
                if (folder / "recording.json").exists():  # It has been added again.
                    is_removed(note)
                    continue
                paths = [folder, *(files / part for part in deletion.parts)]
                if deletion.upload and all(other.upload != deletion.upload for other in self.entries()):
                    paths.append(files / deletion.upload)
                if not [path for path in paths if not is_removed(path)]:
                    is_removed(note)

    def content(self, entry: Entry) -> str:
        """What identifies the data. Files read in place are too large to hash, so their sizes and dates stand in."""
        if entry.upload:
            return entry.content
        main = Path(entry.main)
        related = {
            p for p in main.parent.glob("*") if p.stem == main.stem or p.suffix.lower() in sources.TABLE_SUFFIXES
        }
        with suppress(OSError):
            related.update(sources.parts_of(main), inherited_files(main, self.top_folder(entry)))
        return digest(
            [entry.main, sorted((p.name, p.stat().st_size, p.stat().st_mtime_ns) for p in related if p.exists())]
        )

    def save_setup(self, setup: Setup, recording: str | None = None) -> str:
        """Setups never change, so a link keeps its meaning. A `recording` remembers its last one."""
        name = digest(setup.model_dump(mode="json"))
        if not (path := self.root / "setups" / f"{name}.json").exists():
            write_text(path, setup.model_dump_json())
        if recording:
            write_text(self.folder(recording) / "setup.json", json.dumps({"format": FORMAT, "setup": name}))
        return name

    def last_setup(self, recording: str) -> str | None:
        path = self.folder(recording) / "setup.json"
        return str(json.loads(patiently(path.read_bytes))["setup"]) if path.exists() else None

    def setup(self, name: str) -> Setup:
        return _load_setup(self.place("setups", name, "a set of settings", ".json"))

    def save_table(self, name: str, content: bytes) -> str:
        if len(content) > limits.TABLE_BYTES:
            raise InputError(f"A table may take {limits.TABLE_BYTES / 1e6:.0f} MB. Check that this is the right file.")
        relative = Path(hashlib.sha256(content).hexdigest()[:20], file_names.storable_path(name).name)
        file_names.check_length(self.root / "tables" / relative, file_names.DRAFT_MARGIN)
        (self.root / "tables" / relative.parent).mkdir(exist_ok=True)
        with replacing(self.root / "tables" / relative) as draft:
            draft.write_bytes(content)
        return relative.as_posix()

    def table(self, name: str) -> Path:
        return self.root / "tables" / file_names.safe_relative_path(name)

    def result_path(self, key: str) -> Path:
        return self.root / "results" / f"{key}.nc"

    def unfinished(self, recording: str, key: str = "") -> Path:
        """Where a job keeps `draft.nc`, its result so far, and a long one its chunks."""
        return self.folder(recording) / "unfinished" / key

    def draft(self, recording: str, key: str, number: int) -> xr.Dataset:
        return _load_draft(self.unfinished(recording, key) / "draft.nc", number)

    def result(self, key: str) -> xr.Dataset:
        """Shared between requests, so it must not be changed."""
        try:
            return _load_result(self.place("results", key, "a result", ".nc"))
        except DamagedError:
            self.discard_result(key)
            raise DamagedError(_DAMAGED) from None

    def result_file(self, key: str) -> Path:
        """Checked afresh, for a download."""
        if not _is_intact(path := self.place("results", key, "a result", ".nc")):
            self.discard_result(key)
            raise DamagedError(_DAMAGED)
        return path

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
        with replacing(path) as draft:
            draft.write_bytes(content)

    def discard_result(self, key: str) -> None:
        for suffix in (".nc", ".sha256"):
            remove(self.result_path(key).with_suffix(suffix))


def _title(main: Path) -> str:
    """A Neuralynx recording is its folder, and its main file only one of the channels."""
    return main.parent.name if sources.suffix_of(main) == ".ncs" and main.parent.name else main.name


@lru_cache(maxsize=256)
def _load_setup(path: Path) -> Setup:
    return read_model(Setup, path, "a set of settings")


@lru_cache(maxsize=4)
def _load_draft(path: Path, _number: int) -> xr.Dataset:
    return load(path)


def _is_intact(path: Path) -> bool:
    """netCDF itself does not notice a changed number. A result may have no checksum."""
    checksum = path.with_suffix(".sha256")
    return not checksum.exists() or checksum.read_bytes() == file_digest(path).encode()


@lru_cache(maxsize=96)
def _load_result(path: Path) -> xr.Dataset:
    if not _is_intact(path):
        raise DamagedError
    return load(path)
