"""The data folder: recordings, setups, attached tables and cached results."""

import hashlib
import json
import re
import shutil
import time
from functools import lru_cache
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, Literal

import xarray as xr
from pydantic import BaseModel

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import Setup
from synchroscope.analysis.recording import sources
from synchroscope.analysis.results import load, replacing

FORMAT = 1
_ID = re.compile(r"[0-9a-f]{20}")


def digest(value: Any) -> str:
    """A short name for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def write_text(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


class Entry(BaseModel):
    """One recording. An upload that holds several shares its files among their entries."""

    format: Literal[1] = 1
    id: str
    name: str
    upload: str | None  # its folder under files/; None if it is read in place
    main: str  # relative to that folder, or absolute if read in place
    content: str = ""
    added: float
    demo: str | None = None


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root
        root.mkdir(parents=True, exist_ok=True, mode=0o700)
        marker = root / "format.json"
        if not marker.exists():
            write_text(marker, json.dumps({"format": FORMAT}))
        if (found := json.loads(marker.read_text())["format"]) > FORMAT:
            raise InputError(
                f"The data folder has format {found}, from a newer Synchroscope. Upgrade, or use another folder."
            )
        for name in ("files", "incoming", "recordings", "results", "setups", "tables"):
            (root / name).mkdir(exist_ok=True, mode=0o700)

    def _place(self, folder: str, name: str, what: str, suffix: str = "") -> Path:
        path = self.root / folder / f"{name}{suffix}"
        if not _ID.fullmatch(name) or not path.exists():
            raise InputError(f"This link points to {what} that is not here. It may have been deleted.")
        return path

    def folder(self, recording: str) -> Path:
        return self._place("recordings", recording, "a recording")

    def entry(self, recording: str) -> Entry:
        return Entry.model_validate_json((self.folder(recording) / "recording.json").read_bytes())

    def entries(self) -> list[Entry]:
        found = [Entry.model_validate_json(path.read_bytes()) for path in self.root.glob("recordings/*/recording.json")]
        return sorted(found, key=lambda entry: (-entry.added, entry.name))

    def save_entry(self, entry: Entry) -> Entry:
        write_text(self.root / "recordings" / entry.id / "recording.json", entry.model_dump_json())
        return entry

    def _keep(self, entry: Entry) -> Entry:
        known = (self.root / "recordings" / entry.id / "recording.json").exists()
        return self.entry(entry.id) if known else self.save_entry(entry)

    def new_incoming(self) -> Path:
        return Path(mkdtemp(dir=self.root / "incoming"))

    def add_files(self, folder: Path, demo: str | None = None) -> list[Entry]:
        """Take over a folder of uploaded files, and list each recording in it."""
        try:
            for archive in [path for path in folder.rglob("*") if path.suffix.lower() == ".zip" and path.is_file()]:
                sources.unpack(archive, archive.parent)
                archive.unlink()
            files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
            mains = sources.find_recordings(folder)
            if not mains:
                raise sources.nothing_to_open(files)
            hashes = {path: _file_digest(path) for path in files}
            upload = digest([(path.relative_to(folder).as_posix(), own) for path, own in hashes.items()])
            for path in files:
                if not (kept := self.root / "files" / upload / path.relative_to(folder)).exists():
                    kept.parent.mkdir(parents=True, exist_ok=True)
                    path.rename(kept)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
        entries, now = [], time.time()
        for main in mains:
            # Renaming a lone file, or uploading it among other recordings, changes no result.
            beside = [(path.name, own) for path, own in hashes.items() if path not in mains]
            content = digest([hashes.get(main), sources.suffix_of(main), beside, main.name if beside else ""])
            relative = main.relative_to(folder).as_posix()
            entry = Entry(
                id=digest([content, relative]),
                name=main.name,
                upload=upload,
                main=relative,
                content=content,
                added=now,
                demo=demo,
            )
            entries.append(self._keep(entry))
        return entries

    def add_in_place(self, path: Path) -> Entry:
        return self._keep(Entry(id=digest(str(path)), name=path.name, upload=None, main=str(path), added=time.time()))

    def main_file(self, entry: Entry) -> Path:
        return self.root / "files" / entry.upload / entry.main if entry.upload else Path(entry.main)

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
        shares_stem = any(other.with_suffix("") == main.with_suffix("") for other in others)
        own = [main] if shares_stem else [path for path in main.parent.iterdir() if path.stem == main.stem]
        return [file for path in own for file in ([path] if path.is_file() else path.rglob("*")) if file.is_file()]

    def delete(self, entry: Entry) -> None:
        files = self.own_files(entry)
        shutil.rmtree(self.folder(entry.id))
        for path in files:
            path.unlink()
        if entry.upload and all(other.upload != entry.upload for other in self.entries()):
            shutil.rmtree(self.root / "files" / entry.upload)

    def content(self, entry: Entry) -> str:
        """What identifies the data. Files read in place are too large to hash, so their sizes and dates stand in."""
        if entry.upload:
            return entry.content
        main = Path(entry.main)
        related = [
            p for p in main.parent.glob("*") if p.stem == main.stem or p.suffix.lower() in sources.TABLE_SUFFIXES
        ]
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
        return str(json.loads(path.read_text())["setup"]) if path.exists() else None

    def setup(self, name: str) -> Setup:
        return _load_setup(self._place("setups", name, "a set of settings", ".json"))

    def save_table(self, name: str, content: bytes) -> str:
        relative = Path(hashlib.sha256(content).hexdigest()[:20], sources.safe_relative_path(name).name)
        (self.root / "tables" / relative.parent).mkdir(exist_ok=True)
        with replacing(self.root / "tables" / relative) as draft:
            draft.write_bytes(content)
        return relative.as_posix()

    def table(self, name: str) -> Path:
        return self.root / "tables" / sources.safe_relative_path(name)

    def result_path(self, key: str) -> Path:
        return self.root / "results" / f"{key}.nc"

    def unfinished(self, recording: str, key: str = "") -> Path:
        """Where a long job keeps its chunks, and `draft.nc`, its result so far."""
        return self.folder(recording) / "unfinished" / key

    def draft(self, recording: str, key: str, number: int) -> xr.Dataset:
        return _load_draft(self.unfinished(recording, key) / "draft.nc", number)

    def result(self, key: str) -> xr.Dataset:
        """Shared between requests, so it must not be changed."""
        return _load_result(self._place("results", key, "a result", ".nc"))


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=256)
def _load_setup(path: Path) -> Setup:
    return Setup.model_validate_json(path.read_bytes())


@lru_cache(maxsize=4)
def _load_draft(path: Path, _number: int) -> xr.Dataset:
    return load(path)


@lru_cache(maxsize=48)
def _load_result(path: Path) -> xr.Dataset:
    return load(path)
