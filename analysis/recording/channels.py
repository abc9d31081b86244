"""Giving the channels of a recording their clean names, types and positions."""

import re
from collections.abc import Iterable, Mapping, Sequence

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import listing, unknown_name
from synchroscope.analysis.recording import labels
from synchroscope.analysis.recording.electrodes import group_electrodes, numbered_groups
from synchroscope.analysis.recording.model import BRAIN_TYPES, IMPLANT_TYPES, Kind, Recording
from synchroscope.analysis.recording.timeline import Inst

# Amplifier inputs, which say nothing about where an electrode lies.
_GENERIC_STEM = re.compile(r"(eeg|exg|ex)?[ _]?(ch|chan|channel|col|column|x|na)?", re.IGNORECASE)
_FEWEST_CONTACTS = 4


def require_channels(names: Iterable[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise unknown_name("channel", name, known)


def positions_of(inst: Inst) -> dict[str, Array]:
    """The known positions, by channel name."""
    places = {channel["ch_name"]: channel["loc"][:3] for channel in inst.info["chs"]}
    return {name: place for name, place in places.items() if np.isfinite(place).all() and place.any()}


def set_positions(inst: Inst, positions: Mapping[str, Array]) -> None:
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    placed = {name: place for name, place in positions.items() if types.get(name) in BRAIN_TYPES}
    if placed:
        inst.set_montage(mne.channels.make_dig_montage(placed, coord_frame="head"), on_missing="ignore")


def implanted_names(names: Sequence[str]) -> set[str]:
    """The names that are contacts of a grid, strip or shaft. C1–C6 alone are scalp; within C1–C64 they are not."""
    groups = {stem: g for stem, g in numbered_groups(names).items() if not _GENERIC_STEM.fullmatch(stem)}
    if list(groups) == ["E"]:  # A geodesic net.
        return set()
    long = {stem: group for stem, group in groups.items() if len(group) >= _FEWEST_CONTACTS}
    foreign = [group for group in long.values() if sum(not labels.scalp_parts(name) for name in group) > 1]
    if any(labels.scalp_parts(name) and name.lower().endswith("z") for name in names):
        return {name for group in foreign for name in group}
    # Scalp caps have a midline, and skip numbers on the way out from it.
    unbroken = bool(long) and all(sorted(g.values()) == list(range(1, len(g) + 1)) for g in groups.values())
    return {name for group in groups.values() for name in group} if foreign or unbroken else set()


def guess_kind(names: Sequence[str], types: Sequence[str], n_placed: int) -> Kind:
    """Scalp or intracranial, for the brain channels of a recording."""
    if any(kind in IMPLANT_TYPES for kind in types):
        return "intracranial"
    if n_placed > len(names) / 2:
        return "scalp"
    implanted = implanted_names(names)
    n_scalp = sum(bool(labels.scalp_parts(name)) for name in names if name not in implanted)
    if len(implanted) > n_scalp:
        return "intracranial"
    return "scalp" if n_scalp and n_scalp >= len(names) / 3 else "unknown"


def _implant_types(names: Sequence[str], overruled: bool) -> dict[str, str]:
    """Type the contacts; scalp leads recorded beside them stay EEG."""
    implanted = implanted_names(names)
    contacts = [n for n in names if n in implanted or not labels.scalp_parts(n) or (overruled and not implanted)]
    shafts = {name for e in group_electrodes(contacts) if e.kind == "shaft" for name in e.contacts}
    return {name: "seeg" if name in shafts else "ecog" for name in contacts}


def identify_channels(recording: Recording, kind: Kind | None) -> None:
    """Clean the names and settle the types. `kind` overrules the guess of scalp or intracranial."""
    inst = recording.inst
    names = [labels.strip_label(label) for label in recording.labels]
    stored = ["seeg" if kind == "dbs" else kind for kind in inst.get_channel_types()]
    types = [
        recording.declared_types.get(label) or (own == "eeg" and labels.type_from_label(label)) or own
        for label, own in zip(recording.labels, stored, strict=True)
    ]
    brain = [i for i, own in enumerate(types) if own in BRAIN_TYPES]
    brain_names = [names[i] for i in brain]
    n_placed = len(brain) if recording.cap else len(positions_of(inst))
    recording.kind = kind or guess_kind(brain_names, [types[i] for i in brain], n_placed)

    if recording.kind == "scalp":
        for i, name in zip(brain, labels.modern_scalp_names(brain_names), strict=True):
            names[i] = name
            if recording.labels[i] not in recording.declared_types and types[i] != "csd":
                types[i] = "misc" if re.fullmatch(r"EXG\d", name) else "eeg"
    elif recording.kind == "intracranial" and not any(types[i] in IMPLANT_TYPES for i in brain):
        implanted = _implant_types(brain_names, overruled=kind is not None)
        for i in brain:
            types[i] = implanted.get(names[i], "eeg")

    unique = labels.numbered_duplicates(names)
    if repeats := [new for old, new in zip(names, unique, strict=True) if old != new]:
        recording.notes.append(f"Some labels occur more than once, so the later ones are now {listing(repeats)}.")
    inst.rename_channels(dict(zip(inst.ch_names, unique, strict=True)))
    overrule_types(inst, dict(zip(unique, types, strict=True)))


def overrule_types(inst: Inst, types: Mapping[str, str]) -> None:
    current = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    require_channels(types, inst.ch_names)
    changes = {name: kind for name, kind in types.items() if current[name] != kind}
    inst.set_channel_types(changes, on_unit_change="ignore")


def place_on_scalp(recording: Recording) -> None:
    """Where the file has no positions, take those of its cap or of the standard names."""
    inst = recording.inst
    if recording.kind != "scalp" or len(positions_of(inst)) > len(inst.ch_names) / 3:
        return
    if recording.cap:
        set_positions(inst, labels.cap_positions(recording.cap))
        recording.notes.append(f"The file has no electrode positions. Those of the {recording.cap} cap were assumed.")
    else:
        set_positions(inst, standard_positions(inst.ch_names))


def standard_positions(names: Sequence[str]) -> dict[str, Array]:
    return {name: place for name in names if (place := labels.scalp_position(name)) is not None}
