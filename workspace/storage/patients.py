"""Patients: which recordings are theirs, the timelines that their files form, and moving files between them."""

import shutil
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from pydantic import Field

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.patient.baselines import pair_by_name
from synchroscope.analysis.patient.sorting import Break, timelines
from synchroscope.analysis.recording.files import bids, sources
from synchroscope.analysis.recording.seizure_marks import LONGEST
from synchroscope.analysis.recording.timelines.clock import Place
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage import deletion
from synchroscope.workspace.storage.facts import Facts, Pin, Values
from synchroscope.workspace.storage.folder import DataFolder, Entry, Part
from synchroscope.workspace.storage.history import Edit, History, shifted_mark
from synchroscope.workspace.storage.records import Record, keep, read_backup, read_model
from synchroscope.workspace.storage.removal import is_removed

_MOVED, _SHIFTED = "with recordings that were moved in", "as the files of a timeline changed"


class Patient(Record):
    given_name: str = ""
    order: list[str] = Field([])  # of the files, if the user says that they follow one another
    baselines: dict[str, str] = Field({})  # as the user paired them, by the seizure's recording; "" for its own
    networks: dict[str, list[str]] = Field({})  # the channels of each letter that has been given out


def new_id() -> str:
    return uuid4().hex[:20]


def _by_name(entry: Entry) -> list[str | int]:
    return sources.natural_order(Path(entry.main).name)


def _timeline(files: Sequence[Entry], places: Sequence[Place], in_order: bool) -> Entry:
    first = files[places[0].file]
    assert first.outline
    sfreq = first.outline.sfreq
    parts = [
        Part(recording=files[one.file].id, start=one.first / sfreq, seconds=one.n_times / sfreq, clock=one.clock)
        for one in places
    ]
    outline = first.outline.model_copy(update={"n_times": places[-1].first + places[-1].n_times})
    fields = {"parts": parts, "in_order": in_order, "outline": outline, "upload": None, "content": ""}
    return first.model_copy(update={"id": new_id(), "given_name": "", **fields})


def _moved_pin(pin: Pin, parts: Sequence[Part], homes: Mapping[str, tuple[str, float]]) -> Pin | None:
    """A pin of the timeline that had these `parts`. None if the file that it shows has gone.

    `homes` has, for each file, the recording that now holds it and its start there.
    """

    def part_at(time: float) -> Part:
        return next((part for part in reversed(parts) if part.start <= time), parts[0])

    selection = Selection.parse(pin.search)
    moments = {name: at for name in ("at", "window") if (at := getattr(selection, name)) is not None}
    spans = {name: span for name in ("time", "zoom") if (span := getattr(selection, name))}
    times = [*moments.values(), *(span[0] for span in spans.values())]
    shown = part_at(times[0]) if times else next((part for part in parts if part.recording in homes), parts[0])
    if shown.recording not in homes:
        return None
    recording = homes[shown.recording][0]
    shifts = {
        one.recording: home[1] - one.start
        for one in parts
        if (home := homes.get(one.recording, ("", 0)))[0] == recording
    }
    shift, facts = (
        shifts[shown.recording],
        {key: value for key, value in pin.facts.items() if not key.startswith("mark/")},
    )
    for key, mark in Facts(pin.facts).of("mark").items():
        if (file := part_at(mark["start"]).recording) in shifts:
            facts[f"mark/{key}"] = shifted_mark(mark, shifts[file])
    selection = selection.changed(
        recording=recording,
        setup=selection.setup if recording == selection.recording else "",
        **{name: at + shift for name, at in moments.items()},
        **{name: (start + shift, stop + shift) for name, (start, stop) in spans.items()},
    )
    return pin.model_copy(update={"search": selection.search(), "facts": facts})


class Patients:
    """Only the server uses this. A patient is there as long as one of the entries names it."""

    def __init__(self, store: DataFolder, history: History) -> None:
        self._store, self._history = store, history

    def _path(self, patient: str) -> Path:
        return self._store.patient_folder(patient) / "patient.json"

    def get(self, patient: str) -> Patient:
        try:
            return read_model(Patient, self._path(patient), "a patient")
        except InputError:
            return read_backup(Patient, self._path(patient)) or Patient()

    def change(self, patient: str, change: Callable[[Patient], Values], quietly: bool = False) -> None:
        """`change` gets the latest record, and gives the fields to set. `quietly`, open pages do not look again."""
        with self._store.changing:
            record = self.get(patient)
            if (changed := record.model_copy(update=change(record))) != record and self.files(patient):
                keep(self._path(patient), changed.model_dump())
                if not quietly:
                    self._store.announce_change()

    def everyone(self) -> dict[str, list[Entry]]:
        """Each patient's files. The patient with the latest comes first."""
        files = defaultdict(list)
        for entry in self._store.entries():
            files[entry.patient].append(entry)
        return {patient: sorted(entries, key=_by_name) for patient, entries in files.items()}

    def files(self, patient: str) -> list[Entry]:
        """By name, or in the user's order with any newer ones last."""
        entries = sorted((entry for entry in self._store.entries() if entry.patient == patient), key=_by_name)
        places = {recording: place for place, recording in enumerate(self.get(patient).order)}
        return sorted(entries, key=lambda entry: places.get(entry.id, len(places)))

    def _timelines(self, patient: str) -> list[Entry]:
        return [entry for entry in self._store.timelines() if entry.patient == patient]

    def recordings(self, patient: str) -> list[Entry]:
        """Its timelines, and its files that are on none: by their start, and else by name."""
        on_timeline = {part.recording: entry for entry in self._timelines(patient) for part in entry.parts}
        entries = {(whole := on_timeline.get(file.id, file)).id: whole for file in self.files(patient)}
        return sorted(entries.values(), key=lambda entry: entry.outline.start if entry.outline else 0)

    def name(self, files: Sequence[Entry]) -> str:
        """Of the patient with these files. Unless it was given, it may be a file's, and so is for the screen alone."""
        if given := self.get(files[0].patient).given_name:
            return given
        if files[0].demo == "patient":
            return "Simulated patient"
        if len(files) == 1:
            return files[0].name
        subjects = {bids.entities_of(sources.stem_of(Path(entry.main))).get("sub") for entry in files}
        if len(subjects) == 1 and (subject := subjects.pop()):
            return f"sub-{subject}"
        return f"{files[0].name} and {len(files) - 1} more"

    def _sorted(self, patient: str) -> tuple[list[Entry], list[list[Place]], list[Break]]:
        """Its readable files, the timelines among them, and why others are on none."""
        outlined = [(entry, entry.outline) for entry in self.files(patient) if entry.outline]
        files, outlines = [entry for entry, _ in outlined], [outline for _, outline in outlined]
        found, breaks = timelines(outlines, in_order := bool(self.get(patient).order))
        # Clips that are named as a seizure and its baseline stay apart, so that they can be paired.
        paired = {file for pair in pair_by_name([entry.name for entry in files]).items() for file in pair}
        clips = {place.file for places in found for place in places if outlines[place.file].duration <= LONGEST}
        return files, [places for places in found if in_order or not {p.file for p in places} <= paired & clips], breaks

    def breaks(self, patient: str) -> list[tuple[Entry, Entry, Break]]:
        """Why some of its files are not on one timeline."""
        files, _, breaks = self._sorted(patient)
        return [(files[one.first], files[one.second], one) for one in breaks]

    def put_in_order(self, patient: str, order: Sequence[str]) -> None:
        """Say that its files follow one another like this. Without any, their headers count again."""
        with self._store.changing:
            self.change(patient, lambda _: {"order": list(order)})
            self.settle(patient)

    def settle(self, patient: str) -> None:
        """Bring its timelines in line with its files. One that grows or shrinks keeps its id, and so its links."""
        with self._store.changing:
            files, found, _ = self._sorted(patient)
            earlier, in_order = self._timelines(patient), bool(self.get(patient).order)
            unused, homes = list(earlier), {file.id: (file.id, 0.0) for file in files}
            for places in found:
                new = _timeline(files, places, in_order)
                members = {part.recording for part in new.parts}
                if old := next((one for one in unused if any(p.recording in members for p in one.parts)), None):
                    unused.remove(old)
                    new = new.model_copy(update=old.model_dump(include={"id", "given_name", "added"}))
                    if any(part.recording not in members for part in old.parts):  # Its results hold that file's data.
                        deletion.discard_computed(self._store, self._store.folder(old.id))
                if new != old:
                    self._store.save_entry(new)
                homes |= {part.recording: (new.id, part.start) for part in new.parts}
            for old in earlier:
                if any(homes.get(part.recording) != (old.id, part.start) for part in old.parts):
                    with suppress(InputError):  # Damaged facts are mended where they are shown.
                        self._follow_files(old, homes, is_gone=old in unused)
            for old in unused:
                deletion.begin(self._store, old.id)

    def _follow_files(self, old: Entry, homes: Mapping[str, tuple[str, float]], is_gone: bool) -> None:
        """Keep the pins of a timeline on their samples, after its files have moved or left."""
        facts = self._history.facts(old)
        pins = {n: _moved_pin(pin, old.parts, homes) for n, pin in facts.pins.items() if pin.recording == old.id}
        if is_gone:  # Every edit of its own pins is about to be erased.
            pins = dict(enumerate(pins.values(), self._history.next_pin(old)))
        changes: Values = {f"pin/{number}": pin and pin.model_dump() for number, pin in pins.items()}
        if homes.get(old.parts[0].recording) != (old.id, 0):
            changes["reading/events_table"] = None  # Its times counted from the old start.
        self._history.append(old, [Edit.of(facts, changes).model_copy(update={"remark": _SHIFTED})])
        if is_gone:
            self._history.forget_pins(old.patient, {old.id})

    def _carry_facts(self, source: str, moving: Sequence[Entry], target: str) -> None:
        """Where the two patients' facts differ, the target's hold, and its history has the others to go back to."""
        for name in ("tables", "anatomy"):
            if (folder := self._store.patient_folder(source) / name).is_dir():
                shutil.copytree(folder, self._store.patient_folder(target) / name, dirs_exist_ok=True)
        arrived, ids = moving[0].model_copy(update={"patient": target}), {entry.id for entry in moving}
        theirs, ours = self._history.shared(source), self._history.shared(target)
        pins = [pin for pin in theirs.pins.values() if pin.recording in ids and pin not in ours.pins.values()]
        numbered = enumerate(pins, self._history.next_pin(arrived))
        brought = theirs.without_pins | {f"pin/{number}": pin.model_dump() for number, pin in numbered}
        arrival = Edit.of(ours, brought)
        kept = Edit.of(ours.with_changes(brought), {key: ours.values[key] for key in brought if key in ours.values})
        self._history.append(arrived, [edit.model_copy(update={"remark": _MOVED}) for edit in (arrival, kept)])

    def move(self, recordings: Collection[str], target: str) -> None:
        """Give these files to a patient, who may be new, with their pins and a copy of their patients' facts."""
        with self._store.changing:
            by_source = defaultdict(list)
            for entry in (*map(self._store.entry, recordings), *self._store.timelines()):
                if entry.patient != target and all(part.recording in recordings for part in entry.parts):
                    by_source[entry.patient].append(entry)
            for source, moving in by_source.items():
                self._carry_facts(source, moving, target)
                for entry in moving:
                    self._store.change_entry(entry.id, patient=target)
            for source, moving in by_source.items():
                if any(entry and entry.patient == source for entry in self._store.known_entries().values()):
                    self._history.forget_pins(source, {entry.id for entry in moving})
                    self.settle(source)
                else:
                    name = self.get(source).given_name
                    self.change(target, lambda record, name=name: {"given_name": record.given_name or name})  # type: ignore[misc]
                    is_removed(self._store.patient_folder(source))
            self.settle(target)

    def forget(self, entry: Entry) -> None:
        """Take a deleted recording out of its patient's pins and timelines."""
        if any(part.recording == entry.id for whole in self._timelines(entry.patient) for part in whole.parts):
            self.settle(entry.patient)
        with suppress(InputError):  # Damaged facts are mended where they are shown.
            self._history.forget_pins(entry.patient, {entry.id})
