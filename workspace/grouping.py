"""Which recordings are one patient's. Identities are read from the headers when they are needed, and never stored."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.patient.sorting import gathered, subject_in
from synchroscope.analysis.recording.files import bids, sources
from synchroscope.analysis.recording.privacy.identity import Person
from synchroscope.analysis.recording.timelines.outline import Outline
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.folder import Entry


class Header(BaseModel):
    """What the worker answers about a file."""

    outline: Outline
    person: Person

    def objection(self, other: "Header") -> str:
        """Why the two cannot be one patient's. Empty if they can."""
        if self.person.is_not(other.person):
            return "their headers name different people"
        return self.outline.other_implant(other.outline)


class _File(NamedTuple):
    entry: Entry
    header: Header


def header_of(services: Services, entry: Entry) -> Header:
    """A timeline has that of its first file."""
    store = services.store
    entry = store.entry(entry.parts[0].recording) if entry.parts else entry
    file = {"recording": entry.id, "content": store.content(entry)}
    reading = services.history.facts(entry).reading.model_dump()
    call = services.calls.shared("header", store.reading_seconds(entry.id), **file, reading=reading)
    return Header.model_validate_json(call.result())


def _readable(services: Services, entries: Sequence[Entry]) -> list[_File]:
    files = []
    for entry in entries:
        with suppress(InputError):  # Its own page says why.
            files.append(_File(entry, header_of(services, entry)))
    return files


def _with_outline(services: Services, file: _File) -> _File:
    if file.entry.outline == file.header.outline:
        return file
    return _File(services.store.change_entry(file.entry.id, outline=file.header.outline), file.header)


def _bids_subject(services: Services, entry: Entry) -> tuple[Path, str] | None:
    """With the folder of its data set, since every set has a sub-01."""
    main = services.store.main_file(entry)
    subject = bids.entities_of(sources.stem_of(main)).get("sub")
    return (bids.folders_of(main, services.store.top_folder(entry))[-1], subject) if subject else None


def admit(services: Services, recordings: Sequence[str]) -> None:
    """Give new recordings to the patient with their BIDS subject, or with the same identity in the headers."""
    store = services.store
    fresh = [entry for entry in map(store.entry, recordings) if not entry.outline]
    known = [next((file for file in files if file.outline), None) for files in services.patients.everyone().values()]
    patients = {entry.patient: (entry, _bids_subject(services, entry)) for entry in known if entry}
    joining = defaultdict(list)
    for file in _readable(services, fresh):
        (entry, header), subject = _with_outline(services, file), _bids_subject(services, file.entry)
        is_named = header.person.is_same(header.person)
        for patient, (other, its_subject) in patients.items():
            assert other.outline
            is_subject = bool(subject) and subject == its_subject
            is_another = subject and its_subject and subject[1] != its_subject[1]  # Their headers may hold one alias.
            is_candidate = (is_subject or (is_named and not is_another)) and not header.outline.other_implant(
                other.outline
            )
            if is_candidate and any(
                not header.objection(its) and (is_subject or header.person.is_same(its.person))
                for _, its in _readable(services, [other])
            ):
                joining[patient].append(entry.id)
                break
        else:
            patients[entry.patient] = entry, subject
    for patient, members in joining.items():
        services.patients.move(members, patient)
    services.finish_deleting()


def proposals(services: Services, entries: Sequence[Entry]) -> list[list[Entry]]:
    """Among files that were dropped together, the sets that may be one patient's, and are not yet."""

    def belong(one: _File, other: _File) -> bool:
        first, second = Path(one.entry.main), Path(other.entry.main)
        is_alike = first.parent == second.parent and subject_in(first) == subject_in(second)
        return is_alike and not one.header.objection(other.header)

    in_order = sorted((entry for entry in entries if entry.outline), key=lambda e: sources.natural_order(e.main))
    groups = [[file.entry for file in group] for group in gathered(_readable(services, in_order), belong)]
    return [group for group in groups if len({entry.patient for entry in group}) > 1]


def move(services: Services, recordings: Sequence[str], patient: str) -> None:
    """As the user asks. It is refused if that would mix implants, caps or people."""
    moving = [entry for entry in map(services.store.entry, recordings) if entry.patient != patient]
    files = [_File(entry, header_of(services, entry)) for entry in moving]
    present = _readable(services, services.patients.files(patient))
    for number, file in enumerate(files):
        for other in (*present, *files[:number]):
            if reason := other.header.objection(file.header):
                raise InputError(f"{file.entry.name} cannot go with {other.entry.name}: {reason}.")
    for file in (*files, *present):
        _with_outline(services, file)
    services.patients.move([entry.id for entry in moving], patient)
    services.finish_deleting()
