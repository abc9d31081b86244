"""Telling scalp electrodes, implanted contacts and other leads apart, where nothing states which is which."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.electrodes import caps, geometry, labels
from synchroscope.analysis.recording.electrodes.contacts import numbered_groups
from synchroscope.analysis.recording.model import IMPLANT_TYPES, Kind

# Amplifier inputs, which say nothing about where an electrode lies.
_GENERIC_STEM = re.compile(r"(eeg|exg|ex)?[ _]?(ch|chan|channel|col|column|x|na|csc|elec)?", re.IGNORECASE)
# However many of these there are, they are no electrode.
_LEAD_STEM = re.compile(
    r".*(e[ck]g|eog|emg|trig|mark|event|accel|gyro|analog|\$|\.).*|(aux|misc|mkr|bip|ainp|ttl|chin|resp|[ce]q_).*",
    re.IGNORECASE,
)
_SPARE_ON_SCALP = re.compile(r"EXG?\d|X\d\d?|E")
_OXIMETER = {"osat", "pr", "pleth"}  # Amplifiers that write these also write their DC inputs.
_FEWEST_CONTACTS = 4
_WIDEST_PITCH = 0.0125  # m


def _is_run(numbers: Collection[int], fewest: int = _FEWEST_CONTACTS) -> bool:
    """Whether the numbers count up from about 1, with few missing."""
    return len(numbers) >= max(fewest, 0.7 * max(numbers))


def scalp_names(names: Sequence[str]) -> set[str]:
    return {name for name, active in labels.active_names(names).items() if labels.scalp_parts(active)}


def amplifier_inputs(names: Sequence[str]) -> set[str]:
    """Names such as "CSC12" and "chan3", whose numbers follow the amplifier and not the electrode."""
    return {name for stem, group in numbered_groups(names).items() if _GENERIC_STEM.fullmatch(stem) for name in group}


def implanted_names(names: Sequence[str]) -> set[str]:
    """The names that are contacts of a grid, strip or shaft. C1–C6 alone are scalp; within C1–C64 they are not."""
    groups = {stem: g for stem, g in numbered_groups(names).items() if not _GENERIC_STEM.fullmatch(stem)}
    if list(groups) == ["E"]:  # A geodesic net.
        return set()
    scalp, active = scalp_names(names), labels.active_names(names)
    n_midline = sum(active[name].lower().endswith("z") for name in scalp)
    long = [group for group in groups.values() if len(group) >= _FEWEST_CONTACTS]
    if not any(len(group.keys() - scalp) > 1 for group in long):
        # Scalp caps have a midline, and skip numbers on the way out from it.
        unbroken = all(sorted(group.values()) == list(range(1, len(group) + 1)) for group in groups.values())
        return {name for group in groups.values() for name in group} if long and unbroken and not n_midline else set()
    doubtful = [group for group in groups.values() if len(group.keys() - scalp) <= 1 and group.keys() & scalp]
    if n_midline > 3:  # A cap this dense has unbroken rows of its own.
        on_scalp = doubtful
    else:
        broken = [group for group in doubtful if not _is_run(group.values())]
        on_scalp = broken if n_midline or len(broken) >= 3 else []
    return {name for group in groups.values() if group not in on_scalp for name in group}


def _kind_by_names(names: Sequence[str]) -> Kind:
    if caps.is_equidistant_cap(names):
        return "scalp"
    implanted = implanted_names(names)
    n_scalp = len(scalp_names(names) - implanted)
    if len(implanted) > n_scalp:
        return "intracranial"
    return "scalp" if n_scalp and n_scalp >= len(names) / 3 else "unknown"


def guess_kind(names: Sequence[str], types: Sequence[str], positions: Mapping[str, Array]) -> Kind:
    """Scalp or intracranial, for the brain channels of a recording: by their types, coordinates or names."""
    if any(kind in IMPLANT_TYPES for kind in types):
        return "intracranial"
    points = np.array([positions[name] for name in names if name in positions])
    if len(points) <= len(names) / 2:
        return _kind_by_names(names)
    if caps.covers_head(points):
        return "scalp"
    is_dense = len(points) >= _FEWEST_CONTACTS and np.median(geometry.nearest_distances(points)) < _WIDEST_PITCH
    # Sites of the 10-5 system keep their meaning in any unit; other names need the spacing of an implant.
    are_sites = len(scalp_names(names) - implanted_names(names)) >= len(names) / 2
    return "intracranial" if is_dense and not are_sites else "scalp"


def _is_padded(names: Collection[str]) -> bool:
    return any(re.search(r"(?<!\d)0\d", name) for name in names)


def _is_electrode(
    stem: str, group: Mapping[str, int], others: Sequence[Mapping[str, int]], names: Sequence[str]
) -> bool:
    """Whether names such as ACC1…ACC12, which other leads have too, are numbered like the implant's contacts."""
    if _LEAD_STEM.fullmatch(stem) or not _is_run(group.values()):
        return False
    if stem.lower() not in ("dc", "bp", "sti"):
        return True
    # Amplifiers have whole banks of inputs with these names.
    if not others or (stem.lower() == "dc" and _OXIMETER & {name.lower() for name in names}):
        return False
    is_bank = len(group) in (4, 16) and all(len(other) != len(group) for other in others)
    return not is_bank and any(_is_padded(other) == _is_padded(group) for other in others)


def _type_by_name(name: str, active: str) -> str | None:
    return labels.type_from_label(name) or labels.type_from_label(active)


def other_leads(names: Sequence[str], kind: Kind | None, placed: Collection[str]) -> dict[str, str]:
    """The type of each lead whose name says that it is no brain signal.

    Unless the recording is from the scalp, a numbered run or coordinates make such a name a contact after all.
    """
    leads = {name: lead for name, active in labels.active_names(names).items() if (lead := _type_by_name(name, active))}
    # Micromed ends its bipolar inputs in "+", and calls an input without a name "el".
    has_markers = any(name.lower().startswith("mkr") for name in leads)
    inputs = [name for name in names if re.fullmatch(r".*\+(-.*)?", name)]
    inputs = inputs if len(inputs) < len(names) / 2 else []
    unused = [name for name in names if has_markers and re.fullmatch(r"el\d+(-.*)?", name)]
    leads = dict.fromkeys([*inputs, *unused], "misc") | leads
    brain = [name for name in names if name not in leads]
    kind = kind or (_kind_by_names(brain) if brain else "intracranial")
    if kind == "scalp":
        spare = [name for name in brain if _SPARE_ON_SCALP.fullmatch(name) and name not in placed]
        return leads | dict.fromkeys(spare if len(spare) < len(brain) / 2 else [], "misc")
    groups = numbered_groups(names)
    electrodes = [group for group in groups.values() if len(group) >= _FEWEST_CONTACTS and not group.keys() & leads]
    for stem, group in groups.items():
        is_mixed = len(group.keys() - leads) >= 2 and not _LEAD_STEM.fullmatch(stem)  # CO2 within CO1…CO8
        is_placed = len(group.keys() & placed) >= 2 and not _LEAD_STEM.fullmatch(stem)
        if is_mixed or (kind == "intracranial" and (is_placed or _is_electrode(stem, group, electrodes, names))):
            leads = {name: lead for name, lead in leads.items() if name not in group}
    return leads


def stray_leads(names: Sequence[str], placed: Collection[str]) -> set[str]:
    """Scalp and ECG leads among channels that are all typed as contacts. They form no electrode."""
    implanted = implanted_names(names)
    scalp = scalp_names(names) - implanted if implanted else set()
    from_body = {name for name in names if re.search("e[ck]g|eog|emg", name.lower()) and labels.type_from_label(name)}
    return (scalp | from_body) - set(placed)
