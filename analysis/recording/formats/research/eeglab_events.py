"""EEGLAB's events: the marks and boundaries of a continuous dataset, and the event that each trial was cut around."""

from typing import Any

import numpy as np
import pandas as pd

from synchroscope.analysis.errors import counted
from synchroscope.analysis.recording.formats.shared.matlab import number_or_nan
from synchroscope.analysis.recording.model import ALL_EVENTS, Recording
from synchroscope.analysis.recording.timeline import Mark

Row = dict[str, Any]
_BOUNDARY = ("boundary", "-99", "-99.0")  # It is -99 where the types are numbers.
_BOOKKEEPING = {
    "type",
    "latency",
    "duration",
    "urevent",
    "epoch",
    "bvtime",
    "bvmknum",
    "visible",
    "init_index",
    "init_time",
}


def name_of(value: Any) -> str:
    """A text or a number as text. MATLAB leaves an unset field as an empty matrix."""
    return str(np.ravel(value)[0]).strip() if value is not None and np.size(value) == 1 else ""


def further_fields(events: list[Row]) -> list[str]:
    """The fields that tell events apart, and so may hold conditions."""
    fields = [field for field in (events[0] if events else ()) if field not in _BOOKKEEPING]
    plain = {field: [event[field] for event in events if np.isscalar(event[field])] for field in fields}
    return [field for field in fields if len(set(map(str, plain[field]))) > 1]


def read_events(recording: Recording, events: list[Row]) -> None:
    """Latencies count samples from 1. A boundary lies between two, and lasts as long as the data that was removed."""
    sfreq, n_untimed = recording.inst.info["sfreq"], 0
    for event in events:
        name, sample = name_of(event.get("type")), number_or_nan(event["latency"]) - 1
        length = max(float(np.nan_to_num(number_or_nan(event.get("duration")))), 0)
        if not np.isfinite(sample):
            n_untimed += 1
        elif name.lower() in _BOUNDARY:
            recording.gaps.append((int(np.ceil(sample - 1e-6)), round(length)))
        else:
            recording.marks.append(Mark(name=name or "unnamed", start=sample / sfreq, stop=(sample + length) / sfreq))
    if n_untimed:
        recording.notes.append(f"Ignored {counted(n_untimed, 'event')} with no latency.")


def _cells(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list) else list(np.ravel(value))


def _events_by_trial(trials: Any, events: list[Row], epochs: list[Row]) -> list[list[tuple[str, float]]]:
    """The name and the time in s of each event in each trial."""
    if len(epochs) == len(trials) and all("eventlatency" in epoch for epoch in epochs):
        pairs = (zip(_cells(epoch["eventtype"]), _cells(epoch["eventlatency"]), strict=False) for epoch in epochs)
        return [[(name_of(name), number_or_nan(ms) / 1000) for name, ms in trial] for trial in pairs]
    # Without that summary, the latencies count through the trials as if they were joined.
    by_trial: list[list[tuple[str, float]]] = [[] for _ in range(len(trials))]
    for event in events:
        index, sample = divmod(number_or_nan(event["latency"]) - 1, len(trials.times))
        if 0 <= index < len(trials):
            by_trial[int(index)].append((name_of(event.get("type")), trials.tmin + sample / trials.info["sfreq"]))
    return by_trial


def name_trials(recording: Recording, events: list[Row], epochs: list[Row]) -> None:
    """A trial belongs to its event at time 0, whatever else happens within it."""
    trials, names = recording.inst, []
    by_trial = _events_by_trial(trials, events, epochs)
    for timed in by_trial:
        timed = [(name, time) for name, time in timed if name and name.lower() not in _BOUNDARY]
        # Resampling moves an event by up to a sample.
        near = [(name, abs(time)) for name, time in timed if abs(time) < 1.5 / trials.info["sfreq"]]
        locked = [name for name, distance in near if distance == min(other for _, other in near)]
        names.append("/".join(dict.fromkeys(locked)) or (timed[0][0] if len(timed) == 1 else "unknown"))
    trials.event_id = {name: code for code, name in enumerate(dict.fromkeys(names), 1)}
    trials.events[:, 0] = len(trials.times) * np.arange(len(trials)) + max(
        round(-trials.tmin * trials.info["sfreq"]), 0
    )
    trials.events[:, 2] = [trials.event_id[name] for name in names]
    if n_unknown := names.count("unknown"):
        recording.notes.append(
            f'No event lies at time 0 in {counted(n_unknown, "trial")}, whose condition is "unknown".'
        )
    if any(len(timed) > 1 for timed in by_trial):
        trials.metadata = pd.DataFrame({ALL_EVENTS: ["/".join(name for name, _ in timed) for timed in by_trial]})
        recording.notes.append("Some trials hold several events. Each trial is named after its event at time 0.")
