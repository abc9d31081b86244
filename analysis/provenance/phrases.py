"""The phrases that the `sentences.py` of several analyses share."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.errors import counted
from synchroscope.analysis.measures.table import MEASURES

Record = Mapping[str, Any]  # a result's attributes
_MOST_SPANS = 3  # to be listed
PHASES = {
    "morlet": "Morlet wavelets",
    "hilbert": "the Hilbert transform",
    "quadrature": "a bank of quadrature filters",
    "rid-rihaczek": "the RID-Rihaczek distribution (Al-Khassaweneh et al. 2016)",
    "memd": "multivariate empirical mode decomposition (Mutlu & Aviyente 2011)",
}
CORRECTIONS = {"family-wise": "family-wise correction", "fdr": "correction for the false discovery rate"}
LOCAL_MEASURES = "HTS and S of each electrode with its nearest neighbours (Al-Khassaweneh et al. 2016)"
WITHOUT_EVOKED = "Each condition first lost its own evoked response."
_CONTROLS = (
    "A difference counted only if it held without evoked responses and, between conditions, with equal spectra, and "
    "if the unnormalised cross-spectra changed with it."
)


def settings_of(record: Record) -> dict[str, Any]:
    return dict(json.loads(record["settings"]))


def arguments_of(record: Record) -> dict[str, Any]:
    """Give what the analysis took besides its settings. Most take nothing."""
    return dict(json.loads(record.get("arguments", "{}")))


def number(value: float) -> str:
    """Round to three digits, but keep all those before the point."""
    return f"{float(value):.0f}" if abs(value) >= 1000 else f"{round(float(value), 3) + 0:.3g}"


def hertz(low: float, high: float) -> str:
    return f"{number(low)} Hz" if low == high else f"{number(low)}–{number(high)} Hz"


def seconds(start: float, stop: float) -> str:
    """Give a span to the millisecond, which three digits would not do late in a recording."""
    first, last = (f"{round(float(time), 3) + 0:.10g}" for time in (start, stop))
    return f"from {first} to {last} s"


def times(spans: Sequence[Sequence[float]]) -> str:
    """List a few spans, or sum up many."""
    if len(spans) <= _MOST_SPANS:
        return " and ".join(seconds(*span) for span in spans)
    return f"in {len(spans)} parts of {number(sum(stop - start for start, stop in spans))} s together"


def ends(values: xr.DataArray) -> tuple[float, float]:
    return float(values.min()), float(values.max())


def _in_segments(record: Record) -> bool:
    return any(step.get("periods") for step in json.loads(record["preparation"]))


def trials(record: Record) -> str:
    """Count them, as "40 trials" or "40 segments"."""
    return counted(int(record["n_trials"]), "segment" if _in_segments(record) else "trial")


def at_time(record: Record, span: Sequence[float]) -> str:
    """Give " from 0 to 1 s", or nothing for segments, which have no time of their own."""
    return "" if _in_segments(record) else f" {seconds(*span)}"


def box(record: Record, span: Sequence[float]) -> str:
    """Name what was averaged, after a sentence that gave the band."""
    return "that band" if _in_segments(record) else f"that band and {seconds(*span)}"


def measures(names: Iterable[str]) -> str:
    """List them, each with its source."""
    *others, last = (f"{MEASURES[name].label} ({MEASURES[name].citation})" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def controls(record: Record) -> list[str]:
    """Say what a difference had to pass, if it was put to that test."""
    return [] if record["state"] == "not tested" else [_CONTROLS]


def filters(record: Record, low: float, high: float) -> str:
    """Name the phase method, with the cycles or the width that it had between `low` and `high` Hz."""
    settings, bank = settings_of(record), json.loads(record["bank"])
    name = PHASES[settings["phase"]]
    if bank and settings["phase"] == "morlet":
        first, last = map(number, np.interp([low, high], bank["freqs"], bank["cycles"]))
        return f"{name} of {first} cycles" if first == last else f"{name} of {first} to {last} cycles"
    if bank and settings["phase"] in ("hilbert", "quadrature"):
        return f"{name}, in bands {number(bank['width'])} Hz wide"
    return name


def phase_sentences(record: Record, low: float, high: float) -> list[str]:
    """Say where the phases between `low` and `high` Hz came from, and whether the evoked response was in them."""
    phase = f"Phase at {hertz(low, high)} came from {filters(record, low, high)}."
    return [WITHOUT_EVOKED, phase] if settings_of(record).get("subtract_evoked") else [phase]
