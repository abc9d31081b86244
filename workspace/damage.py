"""Finding the stored files that are damaged, and mending each as the user says. Nothing is mended unasked."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from synchroscope.analysis.errors import InputError
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage import deletion
from synchroscope.workspace.storage.decks import Deck
from synchroscope.workspace.storage.folder import Entry
from synchroscope.workspace.storage.history import Edits, read_edits
from synchroscope.workspace.storage.records import (
    DamagedRecordError,
    NewerFormatError,
    backup_of,
    digest,
    read_backup,
    restore,
)
from synchroscope.workspace.storage.removal import remove
from synchroscope.workspace.storage.studies import Study

Remedy = Literal["restore", "delete", "propose", "begin", "upgrade"]


@dataclass(frozen=True)
class Damage:
    owner: str  # the id of the recording or study
    name: str
    what: str
    remedy: Remedy
    path: Path

    @property
    def id(self) -> str:
        return digest([str(self.path), self.remedy])


def _checked(
    owner: str, name: str, read: Callable[[], object], kept: type[BaseModel] | None, otherwise: Remedy
) -> Iterator[Damage]:
    """`kept` is the model of a file that has a backup."""
    try:
        read()
    except DamagedRecordError as error:
        remedy: Remedy = "restore" if kept and read_backup(kept, error.path) else otherwise
        yield Damage(owner, name, error.what, remedy, error.path)
    except NewerFormatError:
        yield Damage(owner, name, "it", "upgrade", Path(owner))
    except InputError:
        pass  # It has just been deleted.


def of_recording(services: Services, recording: str, entry: Entry | None, setup: str = "") -> list[Damage]:
    """`entry` is its entry or the backup of that, and `setup` one that a link names."""
    store, name = services.store, entry.name if entry else f"Recording {recording[:6]}"
    found = list(_checked(recording, name, partial(store.entry, recording), Entry, "delete"))
    if not entry:
        path = store.root / "recordings" / recording
        return found or [Damage(recording, name, "a recording", "delete", path)] * path.is_dir()
    for path in services.history.paths(entry):
        found += _checked(recording, name, partial(read_edits, path), Edits, "begin")

    def read_setups() -> None:
        for one in filter(None, (store.last_setup(recording), setup)):
            store.setup(recording, one)

    return [*found, *_checked(recording, name, read_setups, None, "propose")]


def of_study(services: Services, study: str) -> list[Damage]:
    backup = read_backup(Study, services.studies.path(study))
    name = backup.name if backup else f"Study {study[:6]}"
    return list(_checked(study, name, partial(services.studies.get, study), Study, "delete"))


def of_deck(services: Services, deck: str) -> list[Damage]:
    backup = read_backup(Deck, services.decks.path(deck))
    return list(
        _checked(deck, backup.name if backup else f"Deck {deck[:6]}", partial(services.decks.get, deck), Deck, "delete")
    )


def everywhere(services: Services) -> list[Damage]:
    found = []
    for recording, entry in services.store.known_entries().items():
        try:
            found += of_recording(services, recording, entry)
        except InputError:  # It has just been deleted.
            continue
    found += [damage for deck in services.decks.ids() for damage in of_deck(services, deck)]
    return [*found, *(damage for study in services.studies.ids() for damage in of_study(services, study))]


def mend(services: Services, damage: Damage) -> None:
    store = services.store
    with store.changing:
        if damage.remedy == "restore":
            restore(damage.path)
        elif damage.remedy == "delete" and damage.path.parent.name == "studies":
            services.studies.delete(damage.owner)
        elif damage.remedy == "delete" and damage.path.parent.name == "decks":
            services.decks.delete(damage.owner)
        elif damage.remedy == "delete":
            deletion.begin(store, damage.owner)
            services.finish_deleting()
        elif damage.remedy == "begin":  # What can still be read of them may help someone.
            for path in filter(Path.exists, (backup_of(damage.path), damage.path)):
                path.replace(path.with_name(f"damaged-{path.name}"))
        elif damage.remedy == "propose":
            store.remember_setup(damage.owner, store.save_setup(damage.owner, {}))
            if damage.path.parent.name == "setups" and damage.path.stem != store.last_setup(damage.owner):
                remove(damage.path)
    store.announce_change()
