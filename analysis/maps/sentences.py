"""The methods text of maps, topographies and modes."""

import json
from collections.abc import Iterator

import xarray as xr

from synchroscope.analysis.provenance import phrases
from synchroscope.analysis.provenance.phrases import CORRECTIONS, Record, at_time, ends, settings_of

_SURROGATES = {"shuffle": "shuffled trials", "shift": "shifted times", "phase": "random Fourier phases"}


def _over(record: Record) -> str:
    if record["over"] == "time":
        return f"in windows of {phrases.number(record['window'])} s"
    return f"over {phrases.trials(record)}"


def _time(result: xr.Dataset) -> str:
    """Give the time that a map covers, up to the outer ends of its windows."""
    (first, last), half = ends(result["time"]), result.attrs.get("window", 0) / 2
    return at_time(result.attrs, (first - half, last + half))


def synchrony(result: xr.Dataset) -> Iterator[str]:
    record, settings = result.attrs, settings_of(result.attrs)
    yield from phrases.phase_sentences(record, *ends(result["freq"]))
    yield f"It gave {phrases.measures(settings['measures'])} {_over(record)}{_time(result)}."
    if "threshold_ratio" in settings["measures"]:
        yield f"The baseline lay at {settings['baseline']:g} s."
    if count := settings["n_surrogates"]:
        kind = _SURROGATES[settings["surrogate"] or ("shuffle" if record["over"] == "trials" else "shift")]
        yield f"The map was tested against {count} surrogates with {kind}, with {CORRECTIONS[settings['correction']]}."


def contrast(result: xr.Dataset) -> Iterator[str]:
    record, settings = result.attrs, settings_of(result.attrs)
    yield from phrases.phase_sentences(record, *ends(result["freq"]))
    values = f"It gave {phrases.measures(settings['measures'])} {_over(record)}"
    if len(json.loads(record["inputs"])) == 2:
        yield f"{values} of each condition{_time(result)}, and the second was subtracted from the first."
    else:
        yield f"{values}{_time(result)}, and the value at the baseline of {settings['baseline']:g} s was subtracted."
    if count := settings["n_surrogates"]:
        yield f"The difference was tested by {count} permutations, with {CORRECTIONS[settings['correction']]}."
        yield from phrases.controls(record)


def power(result: xr.Dataset) -> Iterator[str]:
    record, band = result.attrs, ends(result["freq"])
    if settings_of(record)["subtract_evoked"]:
        yield phrases.WITHOUT_EVOKED
    yield f"Power at {phrases.hertz(*band)} came from {phrases.filters(record, *band)}, {_over(record)}{_time(result)}."
    yield "It was averaged over the channels in decibels."


def box(result: xr.Dataset) -> Iterator[str]:
    record, half = result.attrs, result.attrs.get("window", 0) / 2
    yield from phrases.phase_sentences(record, record["fmin"], record["fmax"])
    yield f"It gave {phrases.measures(settings_of(record)['measures'])} {_over(record)}."
    yield f"The values were averaged over {phrases.box(record, (record['tmin'] - half, record['tmax'] + half))}."
    if spans := phrases.arguments_of(record)["spans"]:
        yield f"Only the windows {phrases.times(spans)} counted."


def neighbourhoods(result: xr.Dataset) -> Iterator[str]:
    yield from phrases.phase_sentences(result.attrs, *ends(result["freq"]))
    yield f"It gave {phrases.LOCAL_MEASURES}, over {phrases.trials(result.attrs)} of each condition{_time(result)}."


def topography(result: xr.Dataset) -> Iterator[str]:
    record, settings = result.attrs, settings_of(result.attrs)
    is_searched = "searched" in record
    whole = json.loads(record["searched"]) if is_searched else [record[end] for end in ("fmin", "fmax", "tmin", "tmax")]
    yield from phrases.phase_sentences(record, *whole[:2])
    data = "in each subject" if "n_first" in record else f"over {phrases.trials(record)} of each condition"
    yield f"It gave {phrases.LOCAL_MEASURES}, {data}{at_time(record, whole[2:])}."
    if "null_hypothesis" not in record:
        return
    test = f"the {record['test']} test" if "n_first" in record else f"{settings['n_permutations']} permutations"
    if is_searched:
        shown = phrases.hertz(record["fmin"], record["fmax"]) + at_time(record, (record["tmin"], record["tmax"]))
        yield (
            f"The conditions were compared by {test}, in a cluster-mass test over electrodes, frequencies and times "
            f"(Maris & Oostenveld 2007). The values shown are the means at {shown}."
        )
    else:
        yield f"Their means were compared by {test}, with {CORRECTIONS[settings['correction']]} over electrodes."
    yield from phrases.controls(record)


def modes(result: xr.Dataset) -> Iterator[str]:
    record, settings = result.attrs, settings_of(result.attrs)
    signal = f"Each of {phrases.trials(record)}" if "n_trials" in record else "The signal"
    yield f"{signal}{at_time(record, ends(result['time']))} was split into modes by {phrases.PHASES['memd']}."
    yield f"Each mode gave {phrases.measures(settings['measures'])} over {record['over']}."
    if count := settings["n_surrogates"]:
        correction = CORRECTIONS[settings["correction"]]
        yield f"They were tested against {count} surrogates that were decomposed alike, with {correction}."
