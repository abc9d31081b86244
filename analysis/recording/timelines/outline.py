"""What decides whether two files belong together: their implant or cap, their rate and their time."""

import math
from datetime import UTC, datetime
from typing import Self

from pydantic import BaseModel

from synchroscope.analysis.errors import listing
from synchroscope.analysis.recording.electrodes.channels import positions_of
from synchroscope.analysis.recording.model import BRAIN_TYPES, Kind, Recording
from synchroscope.analysis.recording.timeline import is_continuous

DAY = 86_400
_LEAST_SHARED = 0.8  # of the channels, since contacts are unplugged as the days go by
_SAME_PLACE = 0.005  # m
_EPOCH = datetime.fromtimestamp(0, UTC)


class Outline(BaseModel):
    kind: Kind
    channels: dict[str, tuple[float, ...]]  # the brain channels, with an implanted one's position in m if it is known
    sfreq: float
    n_times: int  # 0 if it is cut into trials
    start: float  # s after 1970 began, by the header's clock; near 0 if the header has no date
    is_utc: bool = False

    @classmethod
    def of(cls, recording: Recording) -> Self:
        inst, is_raw = recording.inst, is_continuous(recording.inst)
        places = positions_of(inst) if recording.kind == "intracranial" else {}
        types = zip(inst.ch_names, inst.get_channel_types(), strict=True)
        return cls(
            kind=recording.kind,
            channels={name: tuple(places.get(name, ())) for name, kind in types if kind in BRAIN_TYPES},
            sfreq=inst.info["sfreq"],
            n_times=inst.n_times if is_raw else 0,
            start=(inst.info["meas_date"] or _EPOCH).timestamp() + (inst.first_time if is_raw else 0),
            is_utc=recording.clock_is_utc,
        )

    @property
    def duration(self) -> float:
        return self.n_times / self.sfreq

    @property
    def has_date(self) -> bool:
        return self.start > 366 * DAY

    def other_implant(self, other: "Outline") -> str:
        """Why the two cannot come from one implant or cap. Empty if they can."""
        shared = self.channels.keys() & other.channels.keys()
        if {self.kind, other.kind} == {"scalp", "intracranial"}:
            return "one is from the scalp and the other from an implant"
        if not shared or len(shared) < _LEAST_SHARED * min(len(self.channels), len(other.channels)):
            return f"they share only {len(shared)} of their {len(self.channels)} and {len(other.channels)} channels"
        places = [(self.channels[name], other.channels[name]) for name in shared]
        are_apart = [math.dist(one, two) > _SAME_PLACE for one, two in places if one and two]
        return "their contacts have different coordinates" if 2 * sum(are_apart) > len(are_apart) else ""

    def other_signal(self, other: "Outline") -> str:
        """Why the samples of one cannot continue those of the other. Empty if they can."""
        if not (self.n_times and other.n_times):
            return "one is cut into trials"
        if not math.isclose(self.sfreq, other.sfreq, rel_tol=1e-6):
            return f"the sampling rate changes from {self.sfreq:.7g} to {other.sfreq:.7g} Hz"
        if reason := self.other_implant(other):
            return reason
        shared = self.channels.keys() & other.channels.keys()
        if len(shared) < _LEAST_SHARED * max(len(self.channels), len(other.channels)):
            return f"only one has {listing(name for name in self.channels | other.channels if name not in shared)}"
        return ""
