"""The references that suit a recording, and the one to propose."""

from collections.abc import Sequence
from dataclasses import dataclass

from synchroscope.analysis.recording.electrodes import labels
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.preparation.heads import heads_of
from synchroscope.analysis.recording.preparation.reference import (
    FEWEST_FOR_CSD,
    Reference,
    bipolar_pairs,
    local_average_weights,
)

_FEWEST_TO_AVERAGE = 8  # With fewer, the average itself ties the channels together.
_FEWEST_TO_PROPOSE = 16


@dataclass(frozen=True)
class Advice:
    suitable: list[Reference]
    best: Reference
    reason: str  # for a clinician, to follow "since"


def _is_bipolar(names: Sequence[str]) -> bool:
    """Most names are of two electrodes, even without a reference that they share."""
    halves = [name.split("-") for name in labels.active_names(names).values() if name.count("-") == 1]
    pairs = [(a, b) for a, b in halves if labels.scalp_parts(f"{a}-{b}") or (a[-1:].isdigit() and b[-1:].isdigit())]
    return 2 * len(pairs) > len(names)


def advise(layout: Layout, good: Sequence[str], is_csd: bool) -> Advice:
    """For these good channels of a recording."""
    heads = heads_of(good)
    if is_csd or (len(heads) == 1 and _is_bipolar(good)):
        return Advice(["recorded"], "recorded", f"it is already {'a current source density' if is_csd else 'bipolar'}")
    fewest, is_one_scalp = min(map(len, heads)), layout.kind == "scalp" and len(heads) == 1
    has_neighbours = bool(local_average_weights(layout, good).any())
    fits: dict[Reference, bool] = {
        "recorded": True,
        "average": fewest >= _FEWEST_TO_AVERAGE,
        "bipolar": len(heads) == 1 and len(bipolar_pairs(layout, good)) >= 2,
        "laplacian": len(heads) == 1 and layout.kind == "intracranial" and has_neighbours,
        "csd": is_one_scalp and len(good) >= FEWEST_FOR_CSD and set(good) <= set(layout.places),
    }
    suitable = [reference for reference, does_fit in fits.items() if does_fit]
    if fewest < _FEWEST_TO_PROPOSE:
        return Advice(suitable, "recorded", "with so few channels, any other would itself tie them together")
    reason = "it takes out whatever the reference electrode picks up, which would look like synchrony everywhere"
    return Advice(suitable, "average", reason if len(heads) == 1 else f"{reason}; each head gets its own")
