"""The methods text of a seizure's course and of a network."""

import json
from collections.abc import Iterator

import xarray as xr

from synchroscope.analysis.provenance import phrases
from synchroscope.analysis.seizures.bands import bands_of
from synchroscope.analysis.seizures.locking import N_PARTNERS
from synchroscope.analysis.seizures.network import N_SURROGATES


def locking(result: xr.Dataset) -> Iterator[str]:
    bands, n_partners = bands_of(result), result.attrs.get("n_partners", min(N_PARTNERS, result.sizes["channel"] - 1))
    if "power" in result or "activates" in result:
        limits = ", ".join(phrases.hertz(band.low, band.high) for band in bands)
        yield f"Each contact's power was taken in windows of 1 s at {limits}."
    windows = ", ".join(
        f"{phrases.hertz(band.low, band.high)} ({band.window} s windows)" for band in bands if band.has_locking
    )
    yield (
        f"Each contact's squared PLV with its {n_partners} strongest partners was taken at {windows}, above the "
        "chance level between different windows."
    )


def seizures(result: xr.Dataset) -> Iterator[str]:
    record = result.attrs
    yield from locking(result)
    for name, baseline, searched in json.loads(record["episodes"]):
        followed, before = phrases.seconds(*searched["span"]), phrases.seconds(*baseline["span"])
        yield f"{name} was followed {followed}, against a baseline {before}."
    holds = " or ".join(f"{hold:g}" for hold in json.loads(record["holds"]))
    yield (
        f"A contact changed if its mean over {holds} s left the range of its baseline. For each kind of change, the "
        f"threshold aimed at a family-wise rate of {record['alpha']:g} over contacts, bands and times."
    )


def network(result: xr.Dataset) -> Iterator[str]:
    record = result.attrs
    pieces = "trials, less their mean," if record["are_trials"] else "windows"
    yield (
        f"PLV and ciPLV of every pair were taken at {phrases.hertz(*json.loads(record['band']))} over "
        f"{record['n_windows']} {pieces} of {record['window']:.3g} s."
    )
    yield (
        f"Chance came from {N_SURROGATES} surrogates with one channel of each pair shifted or reversed in time. "
        "A pair counted if it exceeded the largest of all pairs in all surrogates."
    )
