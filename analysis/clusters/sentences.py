"""The methods text of clusters, and of their comparison."""

import json
from collections.abc import Iterator

import xarray as xr

from synchroscope.analysis.clusters.methods.focal import usual_band
from synchroscope.analysis.errors import counted
from synchroscope.analysis.provenance import phrases
from synchroscope.analysis.provenance.phrases import Record, settings_of

_METHODS = {
    "eigen": "eigenvalue decomposition (Bialonski & Lehnertz 2006)",
    "markov": "Markov coarse-graining (Allefeld & Bialonski 2007)",
    "mean-field": "the mean-field model (Allefeld & Kurths 2004)",
}


def phase_sentence(record: Record) -> str:
    """Say where the phases of a window came from, for an analysis that has the clusters' settings."""
    settings = settings_of(record)
    low, high, source = settings["fmin"], settings["fmax"], phrases.PHASES[settings["phase"]]
    if settings["method"] == "focal" and settings["phase"] == "hilbert":
        band = phrases.hertz(*usual_band(record["sfreq"], low, high))
        return f"Phase at {band} came from {source}, after flattening the spectrum."
    if low or high:
        return f"Phase at {phrases.hertz(low or 0, high or record['sfreq'] / 2)} came from {source}."
    return f"Phase came from {source}, without a band."


def _finding(record: Record) -> Iterator[str]:
    settings = settings_of(record)
    if settings["method"] == "focal":
        yield (
            "Chance and the floor that all pairs share were subtracted, and clusters were grown from the best-linked "
            "channels. Windows and participation follow Bialonski & Lehnertz 2006."
        )
    else:
        yield f"Clusters came from {_METHODS[settings['method']]}."
    if settings["n_surrogates"]:
        yield f"They were tested against {settings['n_surrogates']} surrogates at p ≤ {settings['alpha']:g}."


def clusters(result: xr.Dataset) -> Iterator[str]:
    record, starts, stops = result.attrs, result["tmin"].values, result["tmax"].values
    windows = f"{counted(len(starts), 'window')} of {phrases.number(stops[0] - starts[0])} s"
    yield phase_sentence(record)
    if record["over"] == "trials":
        windows += f"{phrases.at_time(record, (starts[0], stops[-1]))}, over {phrases.trials(record)}"
    elif "n_trials" not in record:  # Trials that are laid end to end have no time in common.
        windows += f" {phrases.seconds(starts[0], stops[-1])}"
    yield f"It gave a phase-locking matrix in each of {windows}."
    yield from _finding(record)
    if settings_of(record)["method"] == "focal":
        yield "Recurring groups are the channels that shared a significant cluster in the most windows."
    else:
        yield f"Bit strings within {record['max_distance']} bits were grouped."


def window(result: xr.Dataset) -> Iterator[str]:
    record = result.attrs
    time = phrases.seconds(*phrases.arguments_of(record)["span"])
    over = f", over {phrases.trials(record)}" if "n_trials" in record else ""
    yield phase_sentence(record)
    yield f"It gave {phrases.measures(['plv'])} of each pair {time}{over}."


def compare(result: xr.Dataset) -> Iterator[str]:
    record, parts = result.attrs, json.loads(result.attrs["parts"])
    n_a, n_b = (
        sum(len(part["windows"]) for part in side) for side in (parts[: record["n_first"]], parts[record["n_first"] :])
    )
    yield phase_sentence(parts[0]["record"])
    yield f"It gave a phase-locking matrix in each of {counted(n_a, 'window')} in A and {n_b} in B."
    yield from _finding(parts[0]["record"])
    count = settings_of(record)["n_permutations"]
    yield f"The two sides were compared by {count} permutations, each {record['unit']} being one unit."
    if record["above_chance"]:
        yield "Mean PLV and S were taken above chance, which came from the same pairs in different windows."
