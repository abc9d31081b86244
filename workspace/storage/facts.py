"""What people have entered about a recording and its patient, as values by key.

A key is a kind of fact and a name, as in "bad/G3". An edit sets some keys, and None takes one away.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal
from uuid import uuid4

from pydantic import BaseModel, Field

from synchroscope.analysis.anatomy.patient.frames import Frame
from synchroscope.analysis.recording.electrodes.contacts import Shape
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.workspace.selection import Selection

Values = dict[str, Any]
KEPT = "KEEP"  # the name of a mark within which nothing is rejected
_OF_PATIENT = ("bad/", "shape/", "zone/", "type/", "space", "anatomy", "pin/")
_READING_OF_PATIENT = ("reading/kind", "reading/channels_table", "reading/positions_table")


def is_of_patient(key: str) -> bool:
    """Whether it holds for every recording of the implant or cap."""
    return key.startswith(_OF_PATIENT) or key in _READING_OF_PATIENT


def new_mark(mark: Mark) -> Values:
    return {f"mark/{uuid4().hex[:12]}": mark.model_dump()}


class AnatomyEntry(BaseModel):
    content: str  # the checksum of the arrays, which also names their file
    parts: list[Literal["left", "right", "labels"]]
    answer: Frame | None = None  # the frame that the user says the contacts are in


class Pin(BaseModel):
    """A view with a note, and the facts as they were when it was pinned."""

    key: str = Field(default_factory=lambda: uuid4().hex)  # by which a deck names it
    page: str
    search: str
    title: str = ""
    note: str
    facts: Values
    # The `History.position` of each other recording in its sets. A copy of their facts would outlast their deletion.
    others: dict[str, list[str]] = {}

    @property
    def recording(self) -> str:
        return Selection.parse(self.search).recording


@dataclass(frozen=True)
class Facts:
    values: Values = field(default_factory=dict)

    def of(self, kind: str) -> Values:
        """By the rest of their keys."""
        prefix = f"{kind}/"
        return {key.removeprefix(prefix): value for key, value in self.values.items() if key.startswith(prefix)}

    def with_changes(self, changes: Values) -> "Facts":
        return Facts({key: value for key, value in (self.values | changes).items() if value is not None})

    @cached_property
    def marks(self) -> dict[str, Mark]:
        """By id."""
        return {name: Mark(**value) for name, value in self.of("mark").items()}

    @property
    def periods(self) -> list[str]:
        """The names of the proposed periods, once someone has edited one. They then stay the proposal."""
        return list(self.values.get("periods", ()))

    def bads(self, proposed: Sequence[str] = ()) -> list[str]:
        """The channels that are `proposed` to be left out, as the users have changed them."""
        return [name for name, is_bad in (dict.fromkeys(proposed, True) | self.of("bad")).items() if is_bad]

    @property
    def kept(self) -> dict[str, Any]:
        """What people have taken into the analysis against the cleaning, as settings of the preparation."""
        return {
            "keep_channels": [name for name, is_bad in self.of("bad").items() if not is_bad],
            "keep_spans": [(mark.start, mark.stop) for mark in self.marks.values() if mark.name == KEPT],
        }

    @property
    def shapes(self) -> dict[str, Shape]:
        return {name: Shape(**value) for name, value in self.of("shape").items()}

    @property
    def anatomy(self) -> AnatomyEntry | None:
        return AnatomyEntry(**value) if (value := self.values.get("anatomy")) else None

    @cached_property
    def reading(self) -> Reading:
        return Reading.checked(**self.of("reading"), types=self.of("type"))

    def zones(self, stated: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
        """The contacts by zone: those `stated` in the recording's tables, as the users have changed them.

        "zone/onset/G3" says whether G3 is in that zone, and "zone/onset/" that the tables no longer count for it.
        """
        own = self.of("zone")
        marked = {f"{zone}/{name}": True for zone in stated if f"{zone}/" not in own for name in stated[zone]} | own
        zones: dict[str, list[str]] = {}
        for key in filter(marked.get, marked):
            zone, _, contact = key.partition("/")
            zones.setdefault(zone, []).append(contact)
        return zones

    def replacing_zones(self, zones: Mapping[str, Sequence[str]]) -> Values:
        """The edit after which these zones hold exactly these contacts."""
        changes: Values = {f"zone/{key}": None for key in self.of("zone") if key.partition("/")[0] in zones}
        changes |= {f"zone/{zone}/": False for zone in zones}
        return changes | {f"zone/{zone}/{name}": True for zone in zones for name in zones[zone]}

    @cached_property
    def pins(self) -> dict[int, Pin]:
        """By number, in the order in which they were pinned."""
        return dict(sorted((int(number), Pin(**value)) for number, value in self.of("pin").items()))

    @cached_property
    def without_pins(self) -> Values:
        return {key: value for key, value in self.values.items() if not key.startswith("pin/")}
