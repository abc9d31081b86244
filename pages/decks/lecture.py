"""The ready deck: a lecture of 20 minutes, from two waves to a seizure."""

from typing import Any, NamedTuple
from uuid import uuid4

from synchroscope.workspace.selection import Selection
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.decks import Deck, Slide
from synchroscope.workspace.storage.facts import Pin

NAME = "Phase synchrony in 20 minutes"


class _Step(NamedTuple):
    title: str
    note: str
    page: str
    selection: dict[str, Any]
    demo: str = ""


_STEPS = (
    _Step(
        "A rhythm has a phase",
        "Two minutes. The arrow's angle is the phase. Watch the angle between the two arrows: it hardly changes.",
        "learn",
        {"lesson": "waves"},
    ),
    _Step(
        "Without locking, the dots go all round",
        "One minute. Each wave looks as before, but their difference wanders, and the mean shrinks.",
        "learn",
        {"lesson": "waves", "knobs": {"locking": "0.1"}},
    ),
    _Step(
        "Chance is not zero",
        "Two minutes. Nothing is locked here, yet eight trials give an arrow. Add trials, and it shrinks.",
        "learn",
        {"lesson": "locking", "knobs": {"locking": "0"}},
    ),
    _Step(
        "From a pair to a crowd",
        "Two minutes. Lower the coupling to 1 and raise it again: the crowd locks all at once.",
        "learn",
        {"lesson": "transition"},
    ),
    _Step(
        "Locking need not be coupling",
        "Two minutes. A shared reference locks every channel, with no delay. Try the other causes.",
        "learn",
        {"lesson": "artefacts"},
    ),
    _Step(
        "A delay tells who leads",
        "Two minutes. One frequency fits many delays, but a band fits only the true one.",
        "learn",
        {"lesson": "leads"},
    ),
    _Step(
        "Alpha reaches the front later",
        "One minute. The arrows leave the back of the head. The lines on the right have no delay, and prove nothing.",
        "overview",
        {"band": (8, 13), "card": "arrows"},
        "delays",
    ),
    _Step(
        "Eight minutes from a grid on the cortex",
        "One minute. Yellow is where all contacts lock most. A seizure fills the last minute.",
        "overview",
        {"card": "map"},
        "grid",
    ),
    _Step(
        "Groups come and go",
        "Two minutes. Cluster a recurs long before the seizure. Click a column to see it on the grid.",
        "overview",
        {"card": "strings", "group": "a"},
        "grid",
    ),
    _Step(
        "The seizure, as a clinician sees it",
        "One minute. It starts on other contacts than those of the cluster, which are blue.",
        "traces",
        {"group": "a", "at": 416, "seconds": 20, "card": "traces"},
        "grid",
    ),
    _Step(
        "Activity comes before locking",
        "Two minutes. The first contacts to lock need not be where a seizure starts.",
        "learn",
        {"lesson": "seizures"},
    ),
    _Step(
        "The seizure spreads",
        "Two minutes. Each row is a contact, and a dot marks when it changes. Synchrony alone does not find a focus.",
        "seizure",
        {"card": "raster"},
        "grid",
    ),
)


def copied(services: Services) -> Deck:
    """A new deck with its slides, which anyone can change."""
    slides = []
    for step in _STEPS:
        selection = Selection(**step.selection)
        if step.demo:
            recording = services.demo(step.demo)[0]
            selection = selection.changed(recording=recording, setup=services.store.save_setup(recording, {}))
        pin = Pin(
            key=uuid4().hex, page=step.page, search=selection.search(), title=step.title, note=step.note, facts={}
        )
        slides.append(Slide(key=pin.key, pin=pin))
    return services.decks.create(NAME, slides)
