"""A recording together with what was learned while reading it."""

from dataclasses import dataclass, field
from typing import Literal

from synchroscope.analysis.recording.electrodes.stated import Stated
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.timeline import Gap, Inst, Mark, is_continuous, marks_of

Kind = Literal["scalp", "intracranial", "unknown"]
BRAIN_TYPES = ("eeg", "ecog", "seeg", "csd")
IMPLANT_TYPES = ("ecog", "seeg")
ALL_EVENTS = "all events"  # the column of metadata that joins the names of every event within a trial


@dataclass
class Recording:
    inst: Inst
    labels: list[str] = field(default_factory=list)  # as the file spells them, in channel order
    notes: list[str] = field(default_factory=list)  # what the user should know, a sentence each
    kind: Kind = "unknown"
    gaps: list[Gap] = field(default_factory=list)
    marks: list[Mark] = field(init=False)  # kept apart until the gaps are open, since MNE crops them
    marks_skip_gaps: bool = True  # whether the times of marks count stored samples only
    triggers_are_read: bool = False  # whether the marks hold the events of the trigger channels already
    arrives_loaded: bool = False  # from `sy.read`; programs rely on that to call MNE's in-place methods
    cap: str | None = None  # the electrode cap that the format implies
    declared_types: dict[str, str] = field(default_factory=dict)  # by label; these beat any guess
    identity: Identity = field(default_factory=Identity)  # of the patient and the staff in the header
    stated: Stated = field(default_factory=Stated)

    def __post_init__(self) -> None:
        self.labels = self.labels or list(self.inst.ch_names)
        self.marks = marks_of(self.inst) if is_continuous(self.inst) else []
