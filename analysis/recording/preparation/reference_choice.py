"""The references that suit a recording, and the one to propose."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from synchroscope.analysis.recording.electrodes import labels
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.preparation.reference import (
    FEWEST_FOR_CSD,
    Reference,
    bipolar_pairs,
    local_average_weights,
)

Montage = Literal["scalp", "grid", "depth", "unknown"]
_FEWEST_TO_AVERAGE = 8  # With fewer, the average itself ties the channels together.
_FEWEST_TO_PROPOSE = 16


@dataclass(frozen=True)
class Advice:
    suitable: list[Reference]
    best: Reference
    reason: str  # for a clinician, to follow "since"


# From benchmarks/validation/hard_references.py. In implants the average is level, but spreads a strong seizure.
_KEEP_FOR_IMPLANTS = (
    "in tests on {} none did clearly better, and it does not spread a focus. "
    "The reference electrode can be active, so press “Check against other references” afterwards"
)
BEST: dict[Montage, tuple[Reference, str]] = {
    "scalp": (
        "average",
        "in tests on the scalp it showed planted clusters best, and the recorded reference often hid them",
    ),
    "grid": ("recorded", _KEEP_FOR_IMPLANTS.format("grids")),
    "depth": ("recorded", _KEEP_FOR_IMPLANTS.format("depth electrodes")),
}


def montage_of(layout: Layout, good: Sequence[str]) -> Montage:
    """An implant counts as what most of its contacts lie on."""
    if layout.kind != "intracranial":
        return layout.kind
    shafts = {panel.name for panel in layout.panels if panel.kind == "shaft"}
    n_deep = sum(layout.places[name].electrode in shafts for name in good if name in layout.places)
    return "depth" if 2 * n_deep > len(good) else "grid"


def _is_bipolar(names: Sequence[str]) -> bool:
    """Most names are of two electrodes, even without a reference that they share."""
    halves = [name.split("-") for name in labels.active_names(names).values() if name.count("-") == 1]
    pairs = [(a, b) for a, b in halves if labels.scalp_parts(f"{a}-{b}") or (a[-1:].isdigit() and b[-1:].isdigit())]
    return 2 * len(pairs) > len(names)


def advise(layout: Layout, good: Sequence[str], is_csd: bool) -> Advice:
    """For these good channels of a recording."""
    if is_csd or _is_bipolar(good):
        return Advice(["recorded"], "recorded", f"it is already {'a current source density' if is_csd else 'bipolar'}")
    montage = montage_of(layout, good)
    fits: dict[Reference, bool] = {
        "recorded": True,
        "average": len(good) >= _FEWEST_TO_AVERAGE,
        "bipolar": len(bipolar_pairs(layout, good)) >= 2,
        "laplacian": montage in ("grid", "depth") and bool(local_average_weights(layout, good).any()),
        "csd": montage == "scalp" and len(good) >= FEWEST_FOR_CSD and set(good) <= set(layout.places),
    }
    suitable = [reference for reference, does_fit in fits.items() if does_fit]
    if montage == "unknown":
        return Advice(suitable, "recorded", "the kind of recording is not known")
    best, reason = BEST[montage]
    if best != "recorded" and len(good) < _FEWEST_TO_PROPOSE:
        return Advice(suitable, "recorded", "with so few channels, any other would itself tie them together")
    return Advice(suitable, best, reason)
