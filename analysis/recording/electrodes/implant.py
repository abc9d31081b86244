"""The electrodes of a recording: settled once as it is read, reported, and kept in its history."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pydantic import BaseModel

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import listing
from synchroscope.analysis.recording.electrodes import kinds
from synchroscope.analysis.recording.electrodes.contacts import Electrode, numbered_groups, pairs_apart
from synchroscope.analysis.recording.electrodes.grouping import group_electrodes
from synchroscope.analysis.recording.electrodes.stated import Statement, statements_of
from synchroscope.analysis.recording.history import extend_history, latest
from synchroscope.analysis.recording.model import Kind, Recording
from synchroscope.analysis.recording.timeline import Inst

_SOURCES = {
    "stated": "Electrodes as stated",
    "coordinates": "Electrode shapes worked out from the coordinates",
    "names": "Electrode shapes guessed from the names, so please check them",
}


class Remembered(BaseModel):
    """What reading found out that the channels' names, types and positions no longer show."""

    kind: Kind = "unknown"
    electrodes: list[Electrode] = []
    loose: list[str] = []  # contacts on no electrode


def remembered(inst: Inst) -> Remembered:
    return Remembered.model_validate(latest(inst, "electrodes"))


def _loose(contacts: Sequence[str], electrodes: Sequence[Electrode]) -> list[str]:
    grouped = {name for electrode in electrodes for name in electrode.contacts}
    return [name for name in contacts if name not in grouped]


def remember(inst: Inst, kind: Kind, electrodes: list[Electrode], contacts: Sequence[str]) -> None:
    known = Remembered(kind=kind, electrodes=electrodes, loose=_loose(contacts, electrodes))
    extend_history(inst, {"electrodes": known.model_dump()})


def _described(electrodes: Sequence[Electrode]) -> str:
    """As in "G (grid, 8 × 8); LA, LB (shafts of 12)"."""
    alike: dict[tuple[str, int, int], list[str]] = {}
    for electrode in electrodes:
        key = (electrode.kind, electrode.shape.rows, electrode.shape.columns)
        alike.setdefault(key, []).append(electrode.name or "the contacts")
    parts = []
    for (kind, rows, columns), titles in alike.items():
        size = f"{rows} × {columns}" if kind == "grid" else rows * columns
        parts.append(f"{', '.join(titles)} ({kind}{'s' * (len(titles) > 1)} of {size})")
    return "; ".join(parts)


def _is_out_of_order(electrode: Electrode) -> bool:
    groups = numbered_groups(list(electrode.contacts))
    return any(len({n - electrode.contacts[name] for name, n in group.items()}) > 1 for group in groups.values())


def _notes(
    electrodes: Sequence[Electrode], statements: Mapping[str, Statement], positions: Mapping[str, Array]
) -> list[str]:
    notes = [
        f"{opening}: {_described(alike)}."
        for source, opening in _SOURCES.items()
        if (alike := [electrode for electrode in electrodes if electrode.source == source])
    ]
    unstated = [electrode for electrode in electrodes if electrode.source in ("coordinates", "names")]
    if misfits := [e.name for e in unstated if any(statements[name].sizes for name in e.contacts)]:
        notes.append(f"The stated size of {listing(misfits)} does not hold the contacts, and was not used.")
    if reordered := [e.name or "the grid" for e in electrodes if e.source != "table" and _is_out_of_order(e)]:
        notes.append(f"The numbers of {listing(reordered)} do not run row by row, so coordinates place the contacts.")
    if apart := [f"{first} and {second}" for first, second in pairs_apart(electrodes, positions)]:
        notes.append(
            f"Drawn side by side but apart by their coordinates, so never a bipolar pair: {listing(apart, 6)}."
        )
    return notes


def _statements(recording: Recording, contacts: Sequence[str], types: Mapping[str, str]) -> dict[str, Statement]:
    label_of = dict(zip(recording.inst.ch_names, recording.labels, strict=True))
    stem_of = {name: stem for stem, group in numbered_groups(contacts).items() for name in group}
    by_label, unread = statements_of(
        recording.stated,
        {label_of[name]: stem_of.get(name, "") for name in contacts},
        {label_of[name]: kind for name, kind in types.items()},
    )
    if unread:
        recording.notes.append(
            f"Stated sizes that are unclear or belong to no electrode were not used: {listing(unread)}."
        )
    return {name: by_label[label_of[name]] for name in contacts}


def settle_electrodes(
    recording: Recording,
    contacts: Sequence[str],
    stated_types: Mapping[str, str],
    positions: Mapping[str, Array],
    by_format: bool,
) -> list[Electrode]:
    """Group the contacts, and note how. `stated_types` leaves out the types that are only guessed.

    `by_format` says that only the format speaks of an implant. Those formats are mostly used for depth electrodes.
    """
    if not contacts:
        return []
    statements = _statements(recording, contacts, stated_types)
    vouched_for = {
        name for name in contacts if name in positions or replace(statements[name], build=None) != Statement()
    }
    strays = kinds.stray_leads(contacts, vouched_for)
    if typed := [name for name in contacts if name in strays and name in stated_types]:
        recording.notes.append(
            f"Typed as contacts, but named like scalp or other leads, so on no electrode: {listing(typed)}."
        )
    if by_format:
        strays |= kinds.amplifier_inputs(contacts) - vouched_for
    # A file saved from here knows its electrodes, unless tables beside it now say more.
    stated = recording.stated
    is_restated = stated.groups or stated.dimensions or stated.description or stated.positions
    earlier = Remembered() if is_restated else remembered(recording.inst)
    strays |= set(earlier.loose) - latest(recording.inst, "cells").keys()
    electrodes = group_electrodes(
        [name for name in contacts if name not in strays],
        positions,
        cells=latest(recording.inst, "cells"),
        statements=statements,
        known=earlier.electrodes,
    )
    for electrode in electrodes:
        if by_format and (electrode.kind, electrode.source) == ("strip", "names"):
            electrode.kind = "shaft"
    recording.notes += _notes(electrodes, statements, positions)
    if loose := [name for name in _loose(contacts, electrodes) if name not in typed]:
        recording.notes.append(
            f"On no known electrode, so without neighbours: {listing(loose)}. A table of positions would place them."
        )
    return electrodes
