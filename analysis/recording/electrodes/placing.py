"""Giving the settled channels their positions, and grouping contacts into electrodes."""

from collections.abc import Sequence

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import counted, listing
from synchroscope.analysis.recording.electrodes import caps, implant, kinds, labels
from synchroscope.analysis.recording.electrodes.channels import Settled, positions_of, set_positions, set_types
from synchroscope.analysis.recording.history import extend_history
from synchroscope.analysis.recording.model import IMPLANT_TYPES, Recording


def _facing_forward(positions: dict[str, Array], source: str, notes: list[str]) -> dict[str, Array]:
    """Standard names show where the nose is, even against what is stated. A few may be so by chance, as A1 or C3."""
    if 2 * sum(bool(labels.scalp_parts(name)) for name in positions) <= len(positions):
        return positions
    turned = labels.facing_forward(positions)
    if any(not np.allclose(turned[name], place) for name, place in positions.items()):
        notes.append(f"The positions in {source} were turned, so that they fit the names of the electrodes.")
    return turned


def _record_table(recording: Recording, brain: Sequence[str]) -> None:
    """Keep the space and the cells that a table of positions gave, and say which channels it placed."""
    inst, stated = recording.inst, recording.stated
    if stated.positions:
        extend_history(inst, {"coordinates": {"space": stated.space}})
    if stated.cells:
        extend_history(inst, {"cells": {inst.ch_names[row]: cell for row, cell in stated.cells.items()}})
    placed = {inst.ch_names[row] for row in (*stated.positions, *stated.cells)}
    space = f", in {stated.space} space" if stated.space else ""
    note = f"The positions of {counted(len(placed), 'channel')} come from {stated.positions_source}{space}."
    if placed and (absent := [name for name in brain if name not in placed]):
        note += f" It has none for {listing(absent)}."
    recording.notes.append(note)


def _set_given_positions(recording: Recording, settled: Settled) -> None:
    inst, stated, positions = recording.inst, recording.stated, settled.positions
    if stated.positions and recording.kind == "scalp":
        positions = _facing_forward(positions, stated.positions_source or "the file", recording.notes)
    for channel in inst.info["chs"]:
        if channel["ch_name"] not in positions:
            channel["loc"][:3] = np.nan
    if stated.positions:
        set_positions(inst, positions)
    if stated.positions_source:
        _record_table(recording, settled.brain)


def _place_on_scalp(recording: Recording, brain: Sequence[str]) -> None:
    """Where the file has no positions, take those of its cap or of the standard names."""
    inst, notes = recording.inst, recording.notes
    if len(positions_of(inst).keys() & brain) <= len(brain) / 3:
        template = caps.template_positions(brain, recording.cap)
        set_positions(inst, template)
        if template:
            source = f"the {recording.cap} cap" if recording.cap else "the standard names"
            notes.append(f"The file has no electrode positions. Those of {source} were assumed.")
    placed = positions_of(inst)
    if placed and (unplaced := [name for name in brain if name not in placed]):
        notes.append(f"Without a position, so missing from pictures of the head: {listing(unplaced)}.")


def place_electrodes(recording: Recording, settled: Settled) -> None:
    """Set the positions, and work out the grids, strips and shafts. Contacts on a shaft become sEEG."""
    inst = recording.inst
    _set_given_positions(recording, settled)
    if recording.kind == "scalp":
        _place_on_scalp(recording, settled.brain)
    types, positions = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True)), positions_of(inst)
    contacts = [name for name in settled.brain if types[name] in IMPLANT_TYPES]
    electrodes = implant.settle_electrodes(recording, contacts, settled.stated_types, positions, settled.by_format)
    shafts = [name for electrode in electrodes if electrode.kind == "shaft" for name in electrode.contacts]
    set_types(inst, {name: "seeg" for name in shafts if name not in settled.stated_types})
    if contacts or kinds.guess_kind(settled.brain, [], positions) != recording.kind:
        implant.remember(inst, recording.kind, electrodes, contacts)
