"""What a channel's unit says: how to reach volts, or that the channel is no brain signal."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import listing
from synchroscope.analysis.recording.electrodes.labels import type_from_label
from synchroscope.analysis.recording.tables.cells import with_micro_signs

# The micro sign, the Greek letter, and what other code pages and lossy conversions make of them.
_MICRO = "u|mu|mc|mk|micro|mikro|мк|ì|æ|îœ|î¼|ƒê|\x83ê|[âã]?[µμ]|[?\ufffd]+|ï¿½"
_PREFIXES = {"": 1.0, "m|milli|м": 1e-3, _MICRO: 1e-6, "n|nano|н": 1e-9}
_ARBITRARY = re.compile(r"n/?a|a\.?u\.?|arb.*|counts?|adc.*|adu|bits?|lsb|raw|units?|unknown|none|[-?]*")
# Brain signals swing by some tens of µV. Each limit lies between the sizes that this gives in two units.
_GUESSES = ((1e-3, "V"), (0.3, "mV"), (np.inf, "µV"))


def volts_per_unit(unit: str) -> float | None:
    """None if the text names no voltage. Case is ignored, since no one records in megavolts."""
    text = re.sub(r"[\s\x00()\[\]_-]", "", with_micro_signs(unit)).lower()
    scales = (scale for prefix, scale in _PREFIXES.items() if re.fullmatch(f"({prefix})(v|volts?|в)", text))
    return next(scales, None)


@dataclass
class Units:
    volts: Array  # (channel), the factor from the file's values; 1 for what is no voltage
    types: dict[int, str]  # of the channels whose unit rules out a brain signal
    notes: list[str]


def _guess(values: Array) -> str:
    """The likeliest unit of (channel, time)."""
    spreads = np.nan_to_num(values).std(axis=1)
    spread = np.median(spreads[spreads > 0]) if spreads.any() else 1
    return next(unit for limit, unit in _GUESSES if spread <= limit)


def settle_units(labels: Sequence[str], units: Sequence[str], peek: Callable[[Array], Array]) -> Units:
    """`peek` gives some values of the channels asked for, for where a unit must be guessed."""
    units = [unit.strip("\x00 ") for unit in units]
    named = [type_from_label(label) for label in labels]
    scales = [volts_per_unit(unit) for unit in units]
    candidates = [row for row, kind in enumerate(named) if kind is None]
    unknown = {row for row, unit in enumerate(units) if not unit}
    if not any(scales[row] for row in candidates):
        # With no voltage among the brain channels, an arbitrary unit does not set a lead apart from them.
        unknown |= {row for row, unit in enumerate(units) if _ARBITRARY.fullmatch(unit.lower())}
        if candidates and unknown.isdisjoint(candidates):
            unknown |= set(candidates)
    others = [row for row, scale in enumerate(scales) if scale is None and row not in unknown]

    # A trigger's values are codes, whatever unit the writer gave to all channels.
    volts = np.array([1.0 if kind == "stim" else scale or 1.0 for scale, kind in zip(scales, named, strict=True)])
    notes = []
    if guessed := sorted(unknown.intersection(candidates)):
        unit = _guess(peek(np.array(guessed)))
        volts[[row for row in unknown if named[row] in (None, "ecg", "eog", "emg")]] = volts_per_unit(unit)
        which = "any channel" if guessed == candidates else listing(labels[row] for row in guessed)
        notes.append(f"The file gives no unit of voltage for {which}; {unit} was assumed. Phase does not depend on it.")
    if set_aside := [f"{labels[row]} ({units[row]})" for row in others if named[row] is None]:
        notes.append(f"Not measured in volts, so not taken for brain signals: {listing(set_aside)}.")
    return Units(volts, {row: named[row] or "misc" for row in others}, notes)
