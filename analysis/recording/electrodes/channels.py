"""Settling the names and types of a recording's channels, and saying what was guessed.

Stated facts win, then coordinates, then names.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import listing, unknown_name
from synchroscope.analysis.recording.electrodes import caps, implant, kinds, labels
from synchroscope.analysis.recording.history import history_of
from synchroscope.analysis.recording.model import BRAIN_TYPES, IMPLANT_TYPES, Kind, Recording
from synchroscope.analysis.recording.timeline import Inst

T = TypeVar("T")
_LEAD_TITLES = {"ecg": "ECG", "eog": "eye", "emg": "muscle", "resp": "breathing", "stim": "trigger", "misc": "other"}
_BESIDE_ORIGIN = np.array([0, 0, 1e-9])  # m; to MNE the origin itself means "unknown"


class Settled(NamedTuple):
    """What placing the electrodes needs to know of the channels, by their clean names."""

    brain: list[str]
    stated_types: dict[str, str]  # those that are not guessed
    positions: dict[str, Array]  # m, without placeholders
    by_format: bool  # whether only the format speaks of an implant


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


def set_types(inst: Inst, types: Mapping[str, str]) -> None:
    """Change the types of these channels, by name."""
    current = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    changes = {name: kind for name, kind in types.items() if current[name] != kind}
    inst.set_channel_types(changes, on_unit_change="ignore")


def _declared_types(recording: Recording) -> dict[str, str]:
    """By label. Readers call a channel EEG for want of better, and only a file that also has contacts means it."""
    stored = ["seeg" if kind == "dbs" else kind for kind in recording.inst.get_channel_types()]
    was_read_before = any("read" in step for step in history_of(recording.inst))
    has_contacts = any(kind in IMPLANT_TYPES for kind in stored)
    declared = dict(recording.declared_types)
    for label, kind in zip(recording.labels, stored, strict=True):
        if kind != "eeg" or was_read_before or (has_contacts and not labels.type_from_label(label)):
            declared.setdefault(label, kind)
    return declared


def _by_name(recording: Recording, names: Sequence[str], by_label: Mapping[str, T]) -> dict[str, T]:
    return {name: by_label[label] for name, label in zip(names, recording.labels, strict=True) if label in by_label}


def _stated_kind(recording: Recording, kind: Kind | None) -> Kind | None:
    has_contacts = not set(_declared_types(recording).values()).isdisjoint(IMPLANT_TYPES)
    saved: Kind | None = "scalp" if implant.remembered(recording.inst).kind == "scalp" else None
    return kind or ("intracranial" if has_contacts else recording.stated.kind or saved)


def _cap(recording: Recording, kind: Kind | None) -> str | None:
    """BioSemi's own leads count towards its cap; a clinical system's prefix, as in "POL A1", counts against it."""
    if recording.cap or _stated_kind(recording, kind) == "intracranial":
        return recording.cap
    return caps.biosemi_cap([label.removeprefix("EEG ") for label in recording.labels])


def _given_positions(recording: Recording, names: Sequence[str]) -> dict[str, Array]:
    """Those that are stated, or else those that MNE read, placeholders included."""
    in_file = positions_of(recording.inst)
    numbered = {row: in_file[name] for row, name in enumerate(recording.inst.ch_names) if name in in_file}
    return {names[row]: place for row, place in (recording.stated.positions or numbered).items()}


def _kind_and_leads(recording: Recording, names: Sequence[str], kind: Kind | None) -> tuple[Kind, dict[str, str]]:
    """The kind of recording, and a type for each name. Brain channels of no stated type are EEG for now."""
    declared = _by_name(recording, names, _declared_types(recording))
    stated_kind, positions = _stated_kind(recording, kind), _without_placeholders(_given_positions(recording, names))
    by_cap: Kind | None = "scalp" if _cap(recording, kind) and not positions else None
    leads = kinds.other_leads(names, stated_kind or by_cap, positions)
    types = {name: declared.get(name) or leads.get(name, "eeg") for name in names}
    brain = [name for name in names if types[name] in BRAIN_TYPES]
    guess = stated_kind or by_cap or kinds.guess_kind(brain, [], positions)
    if guess == "intracranial" and not stated_kind and all(declared.get(name) == "eeg" for name in brain):
        guess = "scalp"
    # A format that only implants are recorded in has set the kind already.
    return recording.kind if guess == "unknown" else guess, types


def apparent_kind(recording: Recording, kind: Kind | None) -> Kind:
    """Scalp or intracranial by what is stated so far, or the user's `kind`. Nothing is changed."""
    return _kind_and_leads(recording, _clean_names(recording), kind)[0]


def _brain_types(
    recording: Recording, types: dict[str, str], declared: Collection[str], is_stated: bool
) -> dict[str, str]:
    """The types that suit the kind of recording. Contacts of no stated type are ECoG until their shape is known."""
    brain = [name for name in types if types[name] in BRAIN_TYPES]
    if recording.kind == "scalp":
        return types | {name: "eeg" for name in brain if types[name] in IMPLANT_TYPES}
    if recording.kind == "intracranial":
        implanted = kinds.implanted_names(brain)
        scalp = set() if is_stated and not implanted else kinds.scalp_names(brain) - implanted
        # An implant said to have nothing but EEG channels was typed by a writer that knew no better.
        has_contacts = any(types[name] in IMPLANT_TYPES for name in brain)
        untyped = [name for name in brain if types[name] == "eeg" and not (has_contacts and name in declared)]
        types |= {name: "ecog" for name in untyped if name not in scalp}
    return types


def _clean_names(recording: Recording) -> list[str]:
    return labels.numbered_duplicates([labels.strip_label(label) for label in recording.labels])


def _rename(recording: Recording, types: Sequence[str], user_types: Collection[str]) -> None:
    """Give the channels their clean names, and on the scalp the modern ones."""
    spellings = [labels.strip_label(label) for label in recording.labels]
    if recording.kind == "scalp":
        brain = [i for i, kind in enumerate(types) if kind in BRAIN_TYPES]
        for i, modern in zip(brain, labels.modern_scalp_names([spellings[i] for i in brain]), strict=True):
            # The user's types name channels as they were spelled when the types were chosen.
            spellings[i] = spellings[i] if spellings[i] in user_types else modern
    unique = labels.numbered_duplicates(spellings)
    if repeats := [new for old, new in zip(spellings, unique, strict=True) if old != new]:
        recording.notes.append(f"Some labels occur more than once, so the later ones are now {listing(repeats)}.")
    recording.inst.rename_channels(dict(zip(recording.inst.ch_names, unique, strict=True)))


def _without_placeholders(positions: Mapping[str, Array]) -> dict[str, Array]:
    """Writers give unknown positions as 0,0,0, which a change of frame turns into one shared place."""
    counts = Counter(tuple(place) for place in positions.values())
    is_flat = len(counts) > 2 and not np.ptp(np.array(list(positions.values()))[:, 2])
    if is_flat and counts[0, 0, 0] == 1:  # A flat array can start at the origin.
        positions = {name: place if place.any() else _BESIDE_ORIGIN for name, place in positions.items()}
    return {name: place for name, place in positions.items() if place.any() and counts[tuple(place)] < 3}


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


def settle_channels(recording: Recording, kind: Kind | None = None, types: Mapping[str, str] | None = None) -> Settled:
    """Settle the kind of recording, and each channel's name and type. The user's `kind` and `types` overrule all."""
    inst, user_types, clean = recording.inst, dict(types or {}), _clean_names(recording)
    by_label, is_stated, cap = _declared_types(recording), bool(_stated_kind(recording, kind)), _cap(recording, kind)
    recording.kind, leads = _kind_and_leads(recording, clean, kind)
    recording.cap = cap
    guessed = list(_brain_types(recording, leads, _by_name(recording, clean, by_label), is_stated).values())
    _rename(recording, guessed, user_types)
    require_channels(user_types, inst.ch_names)
    settled = dict(zip(inst.ch_names, guessed, strict=True)) | user_types
    set_types(inst, settled)

    declared = _by_name(recording, inst.ch_names, by_label)
    stated_types = {name: stated for name, stated in declared.items() if stated == settled[name]} | user_types
    brain = [name for name in inst.ch_names if settled[name] in BRAIN_TYPES]
    given = _given_positions(recording, inst.ch_names)
    positions = _without_placeholders(given)
    if unknown := [name for name in brain if name in given and name not in positions]:
        recording.notes.append(f"Positions that are 0, 0, 0 or all alike were taken as unknown: {listing(unknown)}.")
    is_guessed = recording.kind != "unknown" and not is_stated
    by_format = is_guessed and not cap and kinds.guess_kind(brain, [], positions) == "unknown"
    if is_guessed:
        evidence = "format" if by_format else "positions and names" if positions else "channel names"
        recording.notes.append(f"The recording was taken to be {recording.kind}, going by its {evidence}.")
    _note_names(recording, {name: settled[name] for name in settled if name not in stated_types}, brain)
    if retyped := [name for name in brain if name in declared and name not in stated_types]:
        recording.notes.append(f"The stated types were changed to suit the kind of recording: {listing(retyped, 4)}.")
    return Settled(brain, stated_types, positions, by_format)
