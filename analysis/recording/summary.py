"""What a recording holds, as plain data with nothing that identifies the patient."""

from collections import Counter
from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import BaseModel, Field

from synchroscope.analysis.recording.electrodes.channels import positions_of
from synchroscope.analysis.recording.electrodes.coordinates import space_of
from synchroscope.analysis.recording.electrodes.grouping import Cell, Shape
from synchroscope.analysis.recording.electrodes.implant import Remembered, remembered
from synchroscope.analysis.recording.electrodes.layout import Layout, build_layout, regions_of
from synchroscope.analysis.recording.history import latest
from synchroscope.analysis.recording.model import BRAIN_TYPES, Choice, Kind, Recording
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.privacy.masking import renamed_in
from synchroscope.analysis.recording.quality import Quality
from synchroscope.analysis.recording.regions.labels import Region
from synchroscope.analysis.recording.timeline import Mark, clean_spans, is_continuous, marks_of


class Channel(BaseModel):
    name: str
    label: str  # as the file spells it
    type: str
    bad: bool
    flags: list[str]
    position: tuple[float, float, float] | None


class Summary(BaseModel):
    kind: Kind
    sfreq: float
    duration: float  # s, of the recording or of one trial
    trial_start: float | None  # None if the recording is continuous
    channels: list[Channel]
    events: dict[str, int]
    marks: list[Mark]
    clean_spans: list[tuple[float, float]]
    cells: dict[str, Cell]
    line_frequency: float | None
    drifts: bool
    clock_start: float | None  # s after midnight
    clock_changes: list[tuple[float, float]] = []  # when summer time put it forward, and by how many s
    notes: list[str]
    joining: list[str] = []  # those of the notes that tell how its files were joined
    faint_line_frequency: float | None = None
    swelling: list[str] = []  # channels that at times grow far louder than the others
    remembered: Remembered = Remembered()
    space: str | None = None  # of the positions, such as "fsaverage"
    regions: dict[str, Region] = {}  # by contact, as its tables state them
    zones: dict[str, list[str]] = {}  # the contacts that its tables mark, by zone
    # These two hold digests of the header's names, from which a name could be guessed. They are never written out.
    identity: Identity = Field(Identity(), exclude=True)  # with which typed texts are masked
    renamed: dict[str, str] = Field({}, exclude=True)  # the masked texts of events, by the digest of what the file says
    is_identified: bool = False  # whether the header names anybody
    signals: Choice = Choice()
    axes_are_open: bool = False  # whether the user must say where the axes of the file's coordinates point

    @classmethod
    def of(cls, recording: Recording, quality: Quality) -> Self:
        inst, positions = recording.inst, positions_of(recording.inst)
        sfreq, continuous = inst.info["sfreq"], is_continuous(inst)
        channels = [
            Channel(
                name=name,
                label=label,
                type=kind,
                bad=name in inst.info["bads"],
                flags=quality.flags.get(name, []),
                position=tuple(positions[name]) if name in positions and kind in BRAIN_TYPES else None,
            )
            for name, label, kind in zip(inst.ch_names, recording.labels, inst.get_channel_types(), strict=True)
        ]
        marks = marks_of(inst) if continuous else []
        if continuous:
            events = dict(Counter(mark.name for mark in marks if not mark.is_bad))
        else:
            events = {name: int((inst.events[:, 2] == code).sum()) for name, code in inst.event_id.items()}
        date, clock = inst.info["meas_date"], None
        if continuous and date:
            seconds = date.second + date.microsecond / 1e6 + inst.first_time
            clock = (3600 * date.hour + 60 * date.minute + seconds) % 86_400
        return cls(
            kind=recording.kind,
            sfreq=sfreq,
            duration=(inst.n_times if continuous else len(inst.times)) / sfreq,
            trial_start=None if continuous else inst.tmin,
            channels=channels,
            events={name: count for name, count in events.items() if count},
            marks=marks,
            clean_spans=[(start / sfreq, stop / sfreq) for start, stop in clean_spans(inst)] if continuous else [],
            cells=latest(inst, "cells"),
            line_frequency=quality.line_frequency,
            faint_line_frequency=quality.faint_line_frequency,
            drifts=quality.drifts,
            swelling=quality.swelling,
            clock_start=clock,
            clock_changes=recording.clock_changes,
            notes=list(dict.fromkeys(recording.notes)),
            joining=[recording.identity.masked(note) for note in recording.joining],
            remembered=remembered(inst),
            space=space_of(inst),
            regions=regions_of(inst),
            identity=recording.identity,
            is_identified=bool(recording.identity),
            renamed=renamed_in(inst),
            zones=recording.stated.zones,
            signals=recording.signals,
            axes_are_open=recording.axes_are_open,
        )

    @property
    def continuous(self) -> bool:
        return self.trial_start is None

    def clock_start_at(self, time: float) -> float | None:
        """What to add to times near this one, in s, for the clock on the wall. None if the header's is blank."""
        if not self.clock_start:  # Midnight sharp is what a blanked clock shows.
            return None
        return self.clock_start + sum(shift for since, shift in self.clock_changes if since <= time)

    @property
    def brain(self) -> list[Channel]:
        return [channel for channel in self.channels if channel.type in BRAIN_TYPES]

    def layout(self, shapes: Mapping[str, Shape]) -> Layout:
        positions = {channel.name: np.array(channel.position) for channel in self.channels if channel.position}
        types = {channel.name: channel.type for channel in self.channels}
        layout = build_layout(types, positions, shapes, self.cells, self.remembered)
        return layout.model_copy(update={"regions": self.regions})
