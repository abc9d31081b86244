"""The methods text of a seizure's course."""

import json
from collections.abc import Iterator

import xarray as xr

from synchroscope.analysis.provenance import phrases
from synchroscope.analysis.seizures.locking import N_PARTNERS


def _measure(result: xr.Dataset) -> str:
    return (
        f"Each contact's squared PLV with its {min(N_PARTNERS, result.sizes['channel'] - 1)} strongest partners was "
        f"taken at {phrases.hertz(*json.loads(result.attrs['band']))} in windows of {result.attrs['window']:g} s"
    )


def locking(result: xr.Dataset) -> Iterator[str]:
    yield f"{_measure(result)}, {phrases.seconds(*json.loads(result.attrs['span']))}."
    yield "Its chance level came from the same pairs in different windows."


def seizures(result: xr.Dataset) -> Iterator[str]:
    record = result.attrs
    yield f"{_measure(result)}, above the chance level between different windows."
    for name, baseline, searched in json.loads(record["episodes"]):
        followed, before = phrases.seconds(*searched["span"]), phrases.seconds(*baseline["span"])
        yield f"{name} was followed {followed}, against a baseline {before}."
    yield (
        f"A contact joined a seizure if its mean over {record['held']:g} s rose above its baseline, at a family-wise "
        f"rate of {record['alpha']:g}."
    )
