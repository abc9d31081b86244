"""Giving the channels of a recording their clean names, types and positions, and saying what was guessed.

Stated facts win, then coordinates, then names.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import listing, unknown_name
from synchroscope.analysis.recording.electrodes import caps, implant, kinds, labels
from synchroscope.analysis.recording.electrodes.caps import standard_positions
from synchroscope.analysis.recording.history import history_of
from synchroscope.analysis.recording.model import BRAIN_TYPES, IMPLANT_TYPES, Kind, Recording
from synchroscope.analysis.recording.timeline import Inst

__all__ = [
    "identify_channels",
    "place_channels",
    "positions_of",
    "require_channels",
    "set_positions",
    "standard_positions",
]

T = TypeVar("T")
_LEAD_TITLES = {"ecg": "ECG", "eog": "eye", "emg": "muscle", "resp": "breathing", "stim": "trigger", "misc": "other"}
_BESIDE_ORIGIN = np.array([0, 0, 1e-9])  # m; to MNE the origin itself means "unknown"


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


def _set_types(inst: Inst, types: Mapping[str, str]) -> None:
    current = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    changes = {name: kind for name, kind in types.items() if current[name] != kind}
    inst.set_channel_types(changes, on_unit_change="ignore")


def _declare_stored_types(recording: Recording) -> None:
    """Readers call a channel EEG for want of better. Only a file that tells contacts from EEG means it."""
    stored = ["seeg" if kind == "dbs" else kind for kind in recording.inst.get_channel_types()]
    was_read_before = any("read" in step for step in history_of(recording.inst))
    has_contacts = any(kind in IMPLANT_TYPES for kind in stored)
    for label, kind in zip(recording.labels, stored, strict=True):
        if kind != "eeg" or was_read_before or (has_contacts and not labels.type_from_label(label)):
            recording.declared_types.setdefault(label, kind)
    if implant.remembered(recording.inst).kind == "scalp":
        recording.stated.kind = recording.stated.kind or "scalp"


def _by_name(recording: Recording, names: Sequence[str], by_label: Mapping[str, T]) -> dict[str, T]:
    return {name: by_label[label] for name, label in zip(names, recording.labels, strict=True) if label in by_label}


def _stated_kind(recording: Recording, kind: Kind | None) -> Kind | None:
    declared = set(recording.declared_types.values())
    return kind or ("intracranial" if declared & set(IMPLANT_TYPES) else recording.stated.kind)


def _settle_types(
    recording: Recording, names: Sequence[str], kind: Kind | None, positions: Mapping[str, Array]
) -> dict[str, str]:
    """Set the kind of recording, and give each name a type. Contacts of no stated type are ECoG for now."""
    declared = _by_name(recording, names, recording.declared_types)
    stated_kind = _stated_kind(recording, kind)
    placed = [name for name in names if name in positions]
    by_cap: Kind | None = "scalp" if recording.cap and not placed else None
    leads = kinds.other_leads(names, stated_kind or by_cap, placed)
    types = {name: declared.get(name) or leads.get(name, "eeg") for name in names}
    brain = [name for name in names if types[name] in BRAIN_TYPES]
    guess = stated_kind or by_cap or kinds.guess_kind(brain, [], positions)
    if guess == "intracranial" and not stated_kind and all(declared.get(name) == "eeg" for name in brain):
        guess = "scalp"
    # A format that only implants are recorded in has set the kind already.
    recording.kind = recording.kind if guess == "unknown" else guess
    if recording.kind == "scalp":
        return types | {name: "eeg" for name in brain if types[name] in IMPLANT_TYPES}
    if recording.kind == "intracranial":
        implanted = kinds.implanted_names(brain)
        scalp = set() if stated_kind and not implanted else kinds.scalp_names(brain) - implanted
        # An implant said to have nothing but EEG channels was typed by a writer that knew no better.
        has_contacts = any(types[name] in IMPLANT_TYPES for name in brain)
        untyped = [name for name in brain if types[name] == "eeg" and not (has_contacts and name in declared)]
        types |= {name: "ecog" for name in untyped if name not in scalp}
    return types


def _clean_names(recording: Recording) -> list[str]:
    return labels.numbered_duplicates([labels.strip_label(label) for label in recording.labels])


def identify_channels(recording: Recording, kind: Kind | None, types: Mapping[str, str] | None = None) -> None:
    """Clean the names, and type the channels well enough for a table of positions to be applied.

    The user's `kind` and `types` overrule everything.
    """
    inst, types = recording.inst, types or {}
    _declare_stored_types(recording)
    names = _clean_names(recording)
    # BioSemi's own leads count towards its cap; a clinical system's prefix, as in "POL A1", counts against it.
    if _stated_kind(recording, kind) != "intracranial":
        recording.cap = recording.cap or caps.biosemi_cap([label.removeprefix("EEG ") for label in recording.labels])
    in_file = positions_of(inst)
    positions = {name: in_file[old] for name, old in zip(names, inst.ch_names, strict=True) if old in in_file}
    guessed = list(_settle_types(recording, names, kind, _without_placeholders(positions)).values())

    spellings = [labels.strip_label(label) for label in recording.labels]
    if recording.kind == "scalp":
        brain = [i for i, guess in enumerate(guessed) if guess in BRAIN_TYPES]
        for i, modern in zip(brain, labels.modern_scalp_names([spellings[i] for i in brain]), strict=True):
            # The user's types name channels as they were spelled when the types were chosen.
            spellings[i] = spellings[i] if spellings[i] in types else modern
    unique = labels.numbered_duplicates(spellings)
    if repeats := [new for old, new in zip(spellings, unique, strict=True) if old != new]:
        recording.notes.append(f"Some labels occur more than once, so the later ones are now {listing(repeats)}.")
    inst.rename_channels(dict(zip(inst.ch_names, unique, strict=True)))
    require_channels(types, unique)
    _set_types(inst, dict(zip(unique, guessed, strict=True)) | dict(types))


def _without_placeholders(positions: Mapping[str, Array]) -> dict[str, Array]:
    """Writers give unknown positions as 0,0,0, which a change of frame turns into one shared place."""
    counts = Counter(tuple(place) for place in positions.values())
    is_flat = len(counts) > 2 and not np.ptp(np.array(list(positions.values()))[:, 2])
    if is_flat and counts[0, 0, 0] == 1:  # A flat array can start at the origin.
        positions = {name: place if place.any() else _BESIDE_ORIGIN for name, place in positions.items()}
    return {name: place for name, place in positions.items() if place.any() and counts[tuple(place)] < 3}


def _known_positions(recording: Recording) -> dict[str, Array]:
    """The positions from the file and its tables, with the placeholders among them erased."""
    inst = recording.inst
    given = _by_name(recording, inst.ch_names, recording.stated.positions) | positions_of(inst)
    positions = _without_placeholders(given)
    unknown = given.keys() - positions.keys()
    for channel in inst.info["chs"]:
        if channel["ch_name"] in unknown:
            channel["loc"][:3] = np.nan
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    if brain := [name for name in inst.ch_names if name in unknown and types[name] in BRAIN_TYPES]:
        recording.notes.append(f"Positions that are 0, 0, 0 or all alike were taken as unknown: {listing(brain)}.")
    return positions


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


def _note_names(recording: Recording, guessed: Mapping[str, str], brain: Sequence[str]) -> None:
    """`guessed` holds the types that neither the file nor the user gave."""
    notes = recording.notes
    leads = {title: [name for name in guessed if guessed[name] == lead] for lead, title in _LEAD_TITLES.items()}
    if parts := [f"{listing(names, 6)} ({title})" for title, names in leads.items() if names]:
        notes.append(f"Not brain signals, going by their names, so not analysed: {'; '.join(parts)}.")
    doubtful = [name for name in brain if labels.type_from_label(name)]
    if contacts := [name for name in doubtful if name in guessed]:
        notes.append(f"Taken for contacts, though other leads have such names too: {listing(contacts, 6)}.")
    if recording.kind == "intracranial" and (scalp := [name for name in guessed if guessed[name] == "eeg"]):
        notes.append(f"Taken for scalp electrodes beside the implant, going by their names: {listing(scalp)}.")
    active = labels.active_names(brain)
    if references := {name.rpartition("-")[2].strip() for name in brain if active[name] != name}:
        notes.append(
            f"{listing(sorted(references))} in the names was taken for a common reference, not a bipolar pair."
        )
    old_names = {labels.strip_label(label).upper() for label in recording.labels}
    if renamed := [
        f"{old} is {new}" for old, new in labels.OLD_NAMES.items() if old in old_names - set(brain) and new in brain
    ]:
        notes.append(f"Old scalp names were replaced: {listing(renamed)}.")


def place_channels(recording: Recording, kind: Kind | None = None, types: Mapping[str, str] | None = None) -> None:
    """With all tables applied, settle the kind, types, positions and electrodes, and note every guess."""
    inst, user_types = recording.inst, dict(types or {})
    positions = _known_positions(recording)
    settled = _settle_types(recording, inst.ch_names, kind, positions) | user_types
    declared = _by_name(recording, inst.ch_names, recording.declared_types)
    stated_types = {name: stated for name, stated in declared.items() if stated == settled[name]} | user_types
    _set_types(inst, settled)
    brain = [name for name in inst.ch_names if settled[name] in BRAIN_TYPES]
    if (positions.keys() - positions_of(inst).keys()) & set(brain):
        set_positions(inst, positions)

    is_guessed = recording.kind != "unknown" and not _stated_kind(recording, kind)
    by_format = is_guessed and not recording.cap and kinds.guess_kind(brain, [], positions) == "unknown"
    if is_guessed:
        evidence = "format" if by_format else "positions and names" if positions else "channel names"
        recording.notes.append(f"The recording was taken to be {recording.kind}, going by its {evidence}.")
    _note_names(recording, {name: settled[name] for name in settled if name not in stated_types}, brain)
    if retyped := [name for name in brain if name in declared and name not in stated_types]:
        recording.notes.append(f"The stated types were changed to suit the kind of recording: {listing(retyped, 4)}.")
    if recording.kind == "scalp":
        _place_on_scalp(recording, brain)
    contacts = [name for name in brain if settled[name] in IMPLANT_TYPES]
    electrodes = implant.settle_electrodes(recording, contacts, stated_types, positions_of(inst), by_format)
    shafts = [name for electrode in electrodes if electrode.kind == "shaft" for name in electrode.contacts]
    _set_types(inst, {name: "seeg" for name in shafts if name not in stated_types})
    if contacts or kinds.guess_kind(brain, [], positions_of(inst)) != recording.kind:
        implant.remember(inst, recording.kind, electrodes, contacts)
