"""A recording together with what was learned while reading it."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from typing import Literal, Self

from pydantic import BaseModel

from synchroscope.analysis.errors import unknown_name
from synchroscope.analysis.recording.electrodes.stated import Stated
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.timeline import Gap, Inst, Mark, is_continuous, marks_of

Kind = Literal["scalp", "intracranial", "unknown"]
BRAIN_TYPES = ("eeg", "ecog", "seeg", "dbs", "csd")
IMPLANT_TYPES = ("ecog", "seeg", "dbs")
ALL_EVENTS = "all events"  # the column of metadata that joins the names of every event within a trial


class Choice(BaseModel):
    """The signals that a file holds on different clocks, of which one is read."""

    offered: dict[str, str] = {}  # a description by name, the likeliest first
    chosen: str = ""

    @classmethod
    def of(cls, offered: dict[str, str], asked: str | None) -> Self:
        """The one that the user asks for, or else the first."""
        if asked and asked not in offered:
            raise unknown_name("signal", asked, offered)
        return cls(offered=offered, chosen=asked or next(iter(offered)))


@dataclass
class Recording:
    """The samples, with what the file and its tables state. The steps of reading fill it in one after another."""

    inst: Inst
    labels: list[str] = field(default_factory=list)  # as the file spells them, in channel order
    notes: list[str] = field(default_factory=list)  # what the user should know, a sentence each
    joining: list[str] = field(default_factory=list)  # those of the notes that tell how its files were joined
    kind: Kind = "unknown"
    gaps: list[Gap] = field(default_factory=list)
    marks: list[Mark] = field(init=False)  # kept apart until the gaps are open, since MNE crops them
    marks_skip_gaps: bool = True  # whether the times of marks count stored samples only
    triggers_are_read: bool = False  # whether the marks hold the events of the trigger channels already
    clock_is_utc: bool = False  # whether the format gives its start in UTC, and not by the clock on the wall
    clock_changes: list[tuple[float, float]] = field(default_factory=list)  # when it was put forward, and by how many s
    signals: Choice = field(default_factory=Choice)
    axes_are_open: bool = False  # whether the file has coordinates and does not show where their axes point
    cap: str | None = None  # the electrode cap that the format implies
    declared_types: dict[str, str] = field(default_factory=dict)  # by label; these beat any guess
    identity: Identity = field(default_factory=Identity)  # of the patient and the staff in the header
    stated: Stated = field(default_factory=Stated)

    def __post_init__(self) -> None:
        self.labels = self.labels or list(self.inst.ch_names)
        self.marks = marks_of(self.inst) if is_continuous(self.inst) else []

    def add_events(self, events: list[Mark]) -> None:
        """A table's events replace those of the file that they repeat; the file's other marks stay."""
        starts, slack = sorted(event.start for event in events), 1.5 / self.inst.info["sfreq"]

        def is_repeated(mark: Mark) -> bool:
            return bisect_right(starts, mark.start + slack) > bisect_left(starts, mark.start - slack)

        self.marks = [mark for mark in self.marks if mark.is_bad or not is_repeated(mark)] + events
