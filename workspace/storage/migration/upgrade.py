"""The steps of the migration. The old files go last, so one that is broken off simply runs again."""

import json
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.workspace.storage import in_place
from synchroscope.workspace.storage.decks import Deck, Decks, Slide
from synchroscope.workspace.storage.facts import AnatomyEntry, Facts, Pin, Values, is_of_patient
from synchroscope.workspace.storage.folder import Entry, Marker, own_patient, title_of
from synchroscope.workspace.storage.history import Edit, History
from synchroscope.workspace.storage.migration import setups
from synchroscope.workspace.storage.migration.notes import Notes, read_notes
from synchroscope.workspace.storage.migration.setups import EarlierSetup
from synchroscope.workspace.storage.records import backup_of, digest, file_digest, read_model, write_text
from synchroscope.workspace.storage.removal import is_removed, remove
from synchroscope.workspace.storage.store import Store, StoredSetup
from synchroscope.workspace.storage.studies import Member, Studies, Study

_UNREADABLE = (OSError, ValueError, KeyError, TypeError)  # A damaged file stays as it is, and is then listed as such.


def upgrade(store: Store) -> None:
    """Does nothing to a folder that has the present format."""
    if store.format == 1:
        _Upgrade(store).run()
        write_text(store.root / "format.json", Marker().model_dump_json())
        store.format = Marker().format
    if (store.root / "setups").is_dir():
        _remove_earlier_files(store.root)


def _remove_earlier_files(root: Path) -> None:
    """Whatever else someone keeps in the data folder stays."""
    for name in ("jobs-1", "notes.sqlite-journal", "notes.sqlite"):
        is_removed(root / name)
    for folder in list(root.glob("recordings/*/anatomy")):
        is_removed(folder)
    for folder in (root / "tables", root / "setups"):
        for path in folder.glob("*"):
            if re.match(r"\.?[0-9a-f]{20}", path.name):
                is_removed(path)
        with suppress(OSError):
            folder.rmdir()


def _setup_in(search: str) -> str:
    return parse_qs(search.removeprefix("?")).get("setup", [""])[0]


def _of_format_1(path: Path) -> dict[str, Any]:
    values = dict(json.loads(path.read_bytes()))
    if values.pop("format") != 1:
        raise ValueError
    return values


def _anatomy(earlier: Path, folder: Path) -> Values:
    """Move its arrays from the one folder to the other, and give its fact."""
    for path in list(earlier.glob("[!.]*.npz")):
        folder.mkdir(parents=True, exist_ok=True)
        path.replace(folder / path.name)
    if not (earlier / "anatomy.json").exists():
        return {}
    with suppress(*_UNREADABLE[1:]):
        return {"anatomy": AnatomyEntry(**_of_format_1(earlier / "anatomy.json")).model_dump()}
    # The listing is damaged, but the arrays are all that a fit needs.
    arrays = next(folder.glob("*.npz"), None)
    return {"anatomy": AnatomyEntry(content=file_digest(arrays), parts=[]).model_dump()} if arrays else {}


class _Upgrade:
    def __init__(self, store: Store) -> None:
        self._store, self._notes = store, read_notes(store.root / "notes.sqlite")
        self._setups: dict[str, EarlierSetup] = {}
        for path in sorted(store.root.glob("setups/[!.]*.json"), key=lambda path: path.stat().st_mtime):
            with suppress(InputError):
                self._setups[path.stem] = read_model(EarlierSetup, path, "a set of settings")
        self._summary = cache(self._read_summary)

    def run(self) -> None:
        self._finish_file_moves()
        recordings = self._store.recordings()
        for recording in recordings:
            with suppress(*_UNREADABLE[1:], FileNotFoundError):
                self._entry(recording)
        named = {recording: self._named_setups(recording) for recording in recordings}
        unnamed = self._setups.keys() - {name for names in named.values() for name in names}
        kin = {recording: self._kin(names, unnamed) for recording, names in named.items()}
        # Every recording's first link named the same blank setup.
        blank = {name for name, setup in self._setups.items() if not setup.settled and not setup.marks}
        strays = unnamed.difference(*kin.values()) | blank
        for recording in recordings:
            self._recording(recording, [*named[recording], *kin[recording]], strays)
        for path in self._store.root.glob("studies/[!.]*.json"):
            with suppress(*_UNREADABLE[1:]):
                self._study(_of_format_1(path))

    def _finish_file_moves(self) -> None:
        """Deletions and filings that were under way."""
        files = self._store.root / "files"
        for note in list(files.glob("deleting-*.json")):
            with suppress(*_UNREADABLE):
                deleted = _of_format_1(note)
                if not (self._store.root / "recordings" / deleted["id"] / "recording.json").exists():
                    for path in (
                        self._store.root / "recordings" / deleted["id"],
                        *(files / p for p in deleted["parts"]),
                    ):
                        remove(path)
            remove(note)
        for note in list(files.glob("filing-*.json")):
            with suppress(*_UNREADABLE):  # Its files become an upload that nobody owns, which the start then files.
                upload = files / json.loads(note.read_bytes())[0]["upload"]
                shutil.copytree(note.with_suffix(""), upload, dirs_exist_ok=True, copy_function=shutil.move)
            remove(note)

    def _entry(self, recording: str) -> None:
        old = _of_format_1(self._store.folder(recording) / "recording.json")
        main, name, results = Path(old["main"]), old.pop("name"), self._notes[recording].results
        if not old["upload"]:
            old["content"] = ""  # It has changed since its last result, or is away. Its page then asks.
            with suppress(InputError, OSError):
                if not results or main.stat().st_mtime <= results[-1].made:
                    old["content"] = in_place.signature(main)
        self._store.save_entry(Entry(**old, patient=own_patient(recording), given_name=name * (name != title_of(main))))

    def _last_setup(self, recording: str) -> str:
        with suppress(*_UNREADABLE):
            return str(json.loads((self._store.folder(recording) / "setup.json").read_bytes())["setup"])
        return ""

    def _named_setups(self, recording: str) -> list[str]:
        notes = self._notes[recording]
        searches = [*(past.search for past in notes.results), *(search for _, _, search, _ in notes.pins)]
        own = [_setup_in(search) for search in searches if f"recording={recording}" in search]
        return list(filter(None, dict.fromkeys([*own, self._last_setup(recording)])))

    def _traits(self, name: str) -> set[str]:
        """What one user's setups have in common, and another's hardly: typed marks."""
        marks = self._setups[name].marks if name in self._setups else []
        return {repr(mark) for mark in marks if mark.name not in self._setups[name].preparation["periods"]}

    def _kin(self, names: Iterable[str], unnamed: set[str]) -> list[str]:
        """Format 1 did not say whose a setup was."""
        traits = {trait for name in names for trait in self._traits(name)}
        return [name for name in sorted(unnamed) if traits & self._traits(name)] if traits else []

    def _read_summary(self, recording: str, reading_json: str) -> Summary | None:
        """From a stored result if the file was read in only one way, since that is what the proposal saw."""
        store, reading = self._store, json.loads(reading_json)
        inspections = [past.key for past in self._notes[recording].results if past.kind == "inspect"]
        with suppress(Exception):
            entry = store.entry(recording)
            keys = [digest(["inspect", entry.content, {"reading": reading}, version]) for version in (2, 1)]
            for key in filter(store.has_result, keys if entry.upload else inspections * (len(inspections) == 1)):
                with suppress(InputError, ValueError):
                    return Summary.model_validate_json(store.result(key).attrs["summary"])
            tables = {name: table for name, table in reading.items() if name.endswith("_table") and table}
            reading |= {name: str(store.root / "tables" / table) for name, table in tables.items()}
            return Summary.of(
                *open_recording(store.main_file(entry), Reading(**reading), True, store.top_folder(entry))
            )
        return None

    def _summary_for(self, recording: str, setup: EarlierSetup | None) -> Summary | None:
        plain: dict[str, Any] = {"sfreq": None, "kind": None, "types": {}}
        plain |= dict.fromkeys(("events_table", "channels_table", "positions_table"))
        # Only a reading that has worked before is tried, since a file may hang or crash its reader.
        if not (setup and setup.settled) and all(past.kind != "inspect" for past in self._notes[recording].results):
            return None
        return self._summary(recording, json.dumps(setup.reading if setup else plain))

    def _recording(self, recording: str, names: list[str], strays: set[str]) -> None:
        store, notes, last = self._store, self._notes[recording], self._last_setup(recording)
        folder = store.folder(recording)
        for past in notes.results:
            write_text(folder / "results" / f"{past.key}.json", past.model_dump_json())
        if last:
            store.remember_setup(recording, last)
        for name in names:
            if name not in self._setups and (damaged := store.root / "setups" / f"{name}.json").exists():
                write_text(store.setup_path(recording, name), damaged.read_text("utf-8", "replace"))

        def parted(name: str) -> setups.Parted:
            return setups.part(self._setups[name], self._summary_for(recording, self._setups[name]))

        own = {name: parted(name) for name in self._setups if name in names}  # the oldest first
        current = own[last].facts if last in own else next(reversed(own.values())).facts if own else {}
        others = {key: value for one in own.values() for key, value in one.facts.items() if key not in current}
        self._write_facts(recording, current, others, notes, own)
        # A setup that nothing names may be behind a link. It is kept for each recording that it can be of.
        if strays and (own or notes.results):
            summary = self._summary_for(recording, self._setups.get(last))
            own |= {
                name: setups.part(self._setups[name], summary)
                for name in strays - own.keys()
                if not summary or setups.fits(self._setups[name], summary)
            }
        for name, one in own.items():
            absent = Facts(others if name == last else {k: v for k, v in one.facts.items() if k not in current})
            stored = StoredSetup(choices=one.choices, earlier_defaults=one.defaults, earlier_marks=absent.marks)
            write_text(store.setup_path(recording, name), stored.model_dump_json())

    def _write_facts(
        self, recording: str, current: Values, others: Values, notes: Notes, own: dict[str, setups.Parted]
    ) -> None:
        """What only older setups held goes into the history, from where it can be brought back."""
        store, history = self._store, History(self._store)
        entry = Entry(id=recording, patient=own_patient(recording), upload=None, main="", content="", added=0)
        for key, table in {
            (key, value)
            for one in own.values()
            for key, value in one.facts.items()
            if "_table" in key and key.startswith("reading/")
        }:
            if (path := store.root / "tables" / table).exists():
                folder = store.patient_folder(entry.patient) if is_of_patient(key) else store.folder(recording)
                (folder / "tables" / table).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, folder / "tables" / table)
        # Format 1 had one copy of these, which its pins showed too.
        common = notes.zones | _anatomy(
            store.folder(recording) / "anatomy", store.patient_folder(entry.patient) / "anatomy"
        )
        pins = {}
        for number, page, search, note in notes.pins:
            then = own[name].facts if (name := _setup_in(search)) in own else current
            pins[f"pin/{number}"] = Pin(
                key=digest([recording, number]), page=page, search=search, note=note, facts=then | common
            ).model_dump()
        if pins:
            name, slides = (
                f"Pins of {entry.given_name or f'recording {recording[:6]}'}",
                [Slide(key=pin["key"]) for pin in pins.values()],
            )
            Decks(store).save(Deck(id=digest(["deck", recording]), name=name, changed=entry.added, slides=slides))
        edits = [Edit.of(Facts({key: value}), {key: None}) for key, value in others.items()]
        edits = [edit.model_copy(update={"remark": "Only an earlier link had it"}) for edit in edits]
        taken = Edit.of(Facts(), current | common | pins)
        for path in history.paths(entry):  # from a run that was broken off
            remove(backup_of(path))
            remove(path)
        history.append(entry, [*edits, taken.model_copy(update={"remark": "From the earlier version"})])

    def _study(self, old: dict[str, Any]) -> None:
        members, preparation, settings = old.pop("members"), old.pop("preparation"), old.pop("settings")
        chosen, _ = setups.split(settings, setups.STUDY_DEFAULTS)
        study = Study(
            **old, settings={name: value for name, value in chosen.items() if name in StudySettings.model_fields}
        )
        entries = self._store.known_entries()
        for member in members:
            label, entry = member.pop("subject"), entries.get(member["recording"])
            typed = label if entry and label not in entry.main else ""
            study.members.append(Member(**member, filed_as=label, number=study.number_for(label), subject=typed))
        first = next((member.recording for member in study.members if member.use), None)
        summary = self._summary_for(first, self._setups.get(self._last_setup(first))) if first else None
        proposed = setups.study_proposal(summary)
        values = {name: value for name, value in (preparation or proposed).items() if name in Preparation.model_fields}
        study.preparation, study.earlier_defaults = (values, {}) if study.simulated else setups.split(values, proposed)
        Studies(self._store).save(study)
