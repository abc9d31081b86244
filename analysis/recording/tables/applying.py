"""Applying a recording's tables: what they state is added to what its file states."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.electrodes.channels import apparent_kind
from synchroscope.analysis.recording.electrodes.coordinates import CoordinateSystem
from synchroscope.analysis.recording.files import bids
from synchroscope.analysis.recording.files.sidecars import ZONE_KINDS, Sidecars, space_in_name
from synchroscope.analysis.recording.model import Kind, Recording
from synchroscope.analysis.recording.regions.zones import zone_table
from synchroscope.analysis.recording.tables.channel_rows import apply_channels
from synchroscope.analysis.recording.tables.events import read_events
from synchroscope.analysis.recording.tables.positions import apply_positions, has_positions
from synchroscope.analysis.recording.tables.table import Table
from synchroscope.analysis.recording.timeline import Mark, is_continuous

Outcome = TypeVar("Outcome")
Explaining = Callable[[Path], AbstractContextManager[None]]  # turns a reader's failure into advice
_ARGUMENTS = {"channels": "channels_table", "electrodes": "positions_table", "events": "events_table"}  # of `read`


@dataclass
class Applied:
    """What the later steps need of the tables."""

    names: dict[str, str] = field(default_factory=dict)  # of the files, by the argument of `read` that takes them
    describing: list[Table] = field(default_factory=list)  # of channels and electrodes, the weightiest last
    zones: list[Table] = field(default_factory=list)
    events: list[Mark] = field(default_factory=list)


def _state_by_bids_name(recording: Recording, sidecars: Sidecars) -> None:
    stem = sidecars.stem
    if "sub" in bids.entities_of(stem) and stem.endswith(("_ieeg", "_eeg")):
        recording.stated.kind = "intracranial" if stem.endswith("_ieeg") else "scalp"
    if stem.endswith("_ieeg"):
        groups = sidecars.ieeg_fields(recording.notes).get("iEEGElectrodeGroups")
        recording.stated.description = groups if isinstance(groups, str) else ""


def apply_tables(
    recording: Recording, sidecars: Sidecars, asked: Mapping[str, str | None], kind: Kind | None, explaining: Explaining
) -> Applied:
    """Those that the user `asked` for, by the argument of `read`, and in place of the others those that are found."""
    applied = Applied()

    def apply(what: str, read: Callable[[Path], Outcome], given: str | None = None) -> Outcome | None:
        """A table that was merely found must not keep the recording from opening."""
        if not (table := Path(given) if given else sidecars.find(what, recording.notes)):
            return None
        try:
            with explaining(table):
                outcome = read(table)
        except InputError as error:
            if given:
                raise
            recording.notes.append(f"{table.name} was not used. {error}")
            return None
        # A script that repeats the reading finds an inherited table by itself.
        if what in _ARGUMENTS and (given or sidecars.is_beside(table)):
            applied.names.setdefault(_ARGUMENTS[what], table.name)
        return outcome

    def apply_electrodes(given: str | None) -> Table | None:
        def read(table: Path) -> Table | None:
            fields, seems = (
                sidecars.coordinate_fields(table, bool(given), recording.notes),
                apparent_kind(recording, kind),
            )
            return apply_positions(
                recording, table, CoordinateSystem.from_bids(fields, space_in_name(table), seems), seems
            )

        return apply("electrodes", read, given)

    _state_by_bids_name(recording, sidecars)
    channels = apply("channels", lambda table: apply_channels(recording, table), asked["channels_table"])
    electrodes = apply_electrodes(asked["positions_table"])
    # A user's table of regions alone leaves the recording its own positions.
    is_regions_only = asked["positions_table"] and electrodes and not has_positions(electrodes)
    applied.describing = list(filter(None, [channels, apply_electrodes(None) if is_regions_only else None, electrodes]))
    applied.zones = list(filter(None, (apply(what, zone_table) for what in ZONE_KINDS)))
    if is_continuous(recording.inst):
        applied.events = apply("events", lambda table: read_events(recording, table), asked["events_table"]) or []
    elif asked["events_table"]:
        raise InputError(f"{sidecars.main.name} is already cut into trials. Leave out the events table.")
    return applied
