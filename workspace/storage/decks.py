"""Stored decks: named running orders of pins. Everyone shares them."""

import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from pydantic import BaseModel, Field

from synchroscope.analysis.errors import InputError
from synchroscope.workspace.storage.facts import Pin
from synchroscope.workspace.storage.folder import ID, DataFolder
from synchroscope.workspace.storage.records import Record, backup_of, keep, read_model
from synchroscope.workspace.storage.removal import remove


class Slide(BaseModel):
    """A pin of a recording stays among its patient's facts, with their history, and the slide only names it."""

    key: str  # of the pin
    pin: Pin | None = None  # of a study or a lesson, or a view of a demo without facts


class Deck(Record):
    id: str
    name: str
    changed: float
    slides: list[Slide] = Field([])

    def move(self, key: str, before: str) -> None:
        """Put a slide before another, or last. By their keys, so that a colleague's move meanwhile does no harm."""
        if slide := next((slide for slide in self.slides if slide.key == key != before), None):
            self.slides.remove(slide)
            keys = [other.key for other in self.slides]
            self.slides.insert(keys.index(before) if before in keys else len(keys), slide)


class Decks:
    def __init__(self, store: DataFolder) -> None:
        self._store = store

    def ids(self) -> list[str]:
        """Also of the damaged ones."""
        return sorted({path.stem for path in self._store.root.glob("decks/*") if ID.fullmatch(path.stem)})

    def path(self, deck: str) -> Path:
        return self._store.root / "decks" / f"{deck if deck.isalnum() else ''}.json"

    def get(self, deck: str) -> Deck:
        return read_model(Deck, self.path(deck), "a deck")

    def all(self) -> list[Deck]:
        """The sound ones, the last changed first."""
        decks = []
        for deck in self.ids():
            with suppress(InputError):
                decks.append(self.get(deck))
        return sorted(decks, key=lambda deck: -deck.changed)

    def save(self, deck: Deck) -> Deck:
        keep(self.path(deck.id), deck.model_dump(mode="json"))
        self._store.announce_change()
        return deck

    def create(self, name: str, slides: list[Slide]) -> Deck:
        return self.save(Deck(id=uuid4().hex[:20], name=name, changed=time.time(), slides=slides))

    def edit(self, deck: str, change: Callable[[Deck], object]) -> Deck:
        """`change` gets the latest version, so that two people who edit different things lose nothing."""
        with self._store.changing:
            change(stored := self.get(deck))
            stored.changed = time.time()
            return self.save(stored)

    def delete(self, deck: str) -> None:
        with self._store.changing:
            remove(backup_of(self.path(deck)))
            remove(self.path(deck))
        self._store.announce_change()

    def forget(self, owner: str, pinned: Collection[str] | None = None) -> None:
        """Remove the slides of a deleted recording or study. A deck without any other goes too, with its name.

        `pinned` are the keys of the pins that patients still have.
        """

        def stays(slide: Slide) -> bool:
            return owner not in slide.pin.search if slide.pin else pinned is None or slide.key in pinned

        with self._store.changing:
            for deck in self.all():
                if not (kept := list(filter(stays, deck.slides))) and deck.slides:
                    self.delete(deck.id)
                elif kept != deck.slides:
                    remove(backup_of(self.path(deck.id)))  # The disk may have no room for a new one.
                    self.save(deck.model_copy(update={"slides": kept}))
