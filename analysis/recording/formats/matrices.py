"""Recordings saved as bare arrays: NPY, MATLAB matrices and FieldTrip structures."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, RateNeededError, counted, listing
from synchroscope.analysis.recording.formats.matlab import read_variables
from synchroscope.analysis.recording.labels import numbered_duplicates
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.timeline import add_marks, runs, span_marks

_RATE_VARIABLES = ("sfreq", "fs", "srate", "fsample", "samplingrate", "samplerate", "samplingfrequency", "sr")
_NAME_VARIABLES = ("chnames", "labels", "label", "channels", "channelnames", "channellabels")
_LARGEST_IN_VOLTS = 0.01  # Brain signals stay under 10 mV, and in µV they exceed 0.01.


def settle_rate(given: float | None, stated: float | None, notes: list[str]) -> float:
    """The user's rate beats the file's. With neither, ask."""
    if given and stated and abs(given / stated - 1) > 1e-3:
        notes.append(f"The file implies {stated:.6g} Hz. The {given:g} Hz that you gave was used.")
    rate = given or stated
    if not rate or not 0 < rate < np.inf:
        raise RateNeededError
    return rate


def from_matrix(
    data: Array, sfreq: float, labels: Sequence[str] = (), volts: Array | None = None, tmin: float = 0.0
) -> Recording:
    """A recording from (channel, time) or (trial, channel, time), with missing values marked bad."""
    limits.check_channels(data.shape[-2], "The file")
    limits.check_timeline(sfreq, data.shape[-1], "The file")
    data = np.array(data, float)
    labels = list(labels) or [f"Ch{n}" for n in range(1, data.shape[-2] + 1)]
    missing = ~np.isfinite(data)
    if missing.all():
        raise InputError("The file holds no samples, only empty values. Check the export.")
    notes = []
    if volts is None:
        in_volts = np.median(np.abs(data[~missing])) < _LARGEST_IN_VOLTS
        notes.append(f"The file gives no unit; {'V' if in_volts else 'µV'} was assumed. Phase does not depend on it.")
        volts = np.array(1.0 if in_volts else 1e-6)
    data[missing] = 0
    info = mne.create_info(numbered_duplicates(labels), sfreq, "eeg")
    if data.ndim == 3:
        inst = mne.EpochsArray(data * volts, info, tmin=tmin)
        if (broken := missing.any(axis=(1, 2))).any():
            inst.drop(broken, reason="missing values")
            notes.append(f"Left out {counted(int(broken.sum()), 'trial')} with missing values.")
        return Recording(inst, labels, notes)
    # One mostly empty channel must not turn the whole recording into a bad span.
    empty = missing.mean(axis=1) > 0.5
    empty &= not empty.all()
    for channel in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1)):
        data[channel, missing[channel]] = np.median(data[channel, ~missing[channel]])
    inst = mne.io.RawArray(data * volts, info)
    inst.info["bads"] = [inst.ch_names[channel] for channel in np.flatnonzero(empty)]
    if empty.any():
        notes.append(f"Mostly empty, so marked bad: {listing(inst.info['bads'])}.")
    if spans := runs(missing[~empty].any(axis=0)):
        add_marks(inst, span_marks("BAD_missing", spans, sfreq))
        notes.append(f"Missing values make {counted(len(spans), 'bad span')}.")
    return Recording(inst, labels, notes)


def _from_bare_matrix(
    data: Array, name: str, sfreq: float | None, stated: float | None = None, labels: Sequence[str] = ()
) -> Recording:
    data = np.atleast_2d(data)
    if data.dtype.kind not in "fiu" or data.ndim > 3 or data.size == 0:
        raise InputError(f"{name} holds no matrix of samples. Save real numbers as (channel, time).")
    notes: list[str] = []
    rate = settle_rate(sfreq, stated, notes)
    if data.ndim == 2 and data.shape[0] > data.shape[1] and len(labels) != data.shape[0]:
        data = data.T
    if data.ndim == 3 and data.shape[2] < max(data.shape[:2]):
        raise InputError(f"{name} has the shape {data.shape}. Save trials as (trial, channel, time).")
    trials = f"{data.shape[0]} trials of " if data.ndim == 3 else ""
    notes.append(f"The matrix was read as {trials}{counted(data.shape[-2], 'channel')} × {data.shape[-1]} samples.")
    recording = from_matrix(data, rate, labels if len(labels) == data.shape[-2] else ())
    recording.notes += notes
    return recording


def read_npy(path: Path, sfreq: float | None) -> Recording:
    # Mapped, so that a shape which the file cannot hold is refused before any memory is taken.
    data = np.load(path, mmap_mode="r", allow_pickle=False)
    limits.check_loaded(data.nbytes, path.name)
    return _from_bare_matrix(data, path.name, sfreq)


def _variables(content: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in content.items():
        if not name.startswith("__"):
            yield name, value
            if isinstance(value, dict) and name != "cfg":
                yield from _variables(value)


def _strings(value: Any) -> list[str]:
    items = np.ravel(np.array(value, dtype=object))
    return [item.strip() for item in items] if all(isinstance(item, str) for item in items) else []


def _from_fieldtrip(struct: dict[str, Any], name: str) -> Recording:
    labels = _strings(struct["label"])
    if "trial" not in struct:
        raise InputError(f"{name} is an average, with no single trials. Export the trials or the raw data.")
    trials, times = struct["trial"], struct["time"]
    if not isinstance(trials, list):
        trials = list(trials) if np.ndim(trials) == 3 else [trials]
    times = times if isinstance(times, list) or np.ndim(times) == 2 else [times]
    if any(len(time) != len(times[0]) or not np.allclose(time, times[0]) for time in times):
        raise InputError(f"The trials of {name} cover different times. Cut them alike with ft_redefinetrial.")
    data = np.array([np.reshape(trial, (len(labels), -1)) for trial in trials])
    sfreq = float(struct.get("fsample") or (len(times[0]) - 1) / np.ptp(times[0]))
    recording = from_matrix(data[0] if len(data) == 1 else data, sfreq, labels, tmin=float(times[0][0]))
    codes = np.asarray(struct.get("trialinfo", []))
    if len(data) > 1 and codes.dtype.kind in "fiu" and codes.shape[:1] == (len(data),):
        epochs = recording.inst
        values, index = np.unique(codes.reshape(len(data), -1)[epochs.selection, 0], return_inverse=True)
        epochs.events[:, 2] = index + 1
        epochs.event_id = {f"{value:g}": code for code, value in enumerate(values, 1)}
    return recording


def read_matlab(path: Path, sfreq: float | None) -> Recording:
    content = read_variables(path)
    variables = list(_variables(content))
    for _, value in [("", content), *variables]:
        if isinstance(value, dict) and {"label", "time"} <= value.keys() and value.keys() & {"trial", "avg"}:
            return _from_fieldtrip(value, path.name)
    numeric = [(name, v) for name, v in variables if isinstance(v, np.ndarray) and v.dtype.kind in "fiu"]
    if not numeric:
        raise InputError(f"{path.name} holds no matrix of samples. Save one as (channel, time).")
    largest = max(matrix.size for _, matrix in numeric)
    rivals = [(name, matrix) for name, matrix in numeric if matrix.size > largest / 2 and matrix.ndim > 1]
    if len(rivals) > 1:
        names = listing(name for name, _ in rivals)
        raise InputError(f"{path.name} holds several large matrices ({names}). Save one recording a file.")
    by_name = {name.lower().replace("_", ""): value for name, value in variables}
    rates = [by_name[name] for name in _RATE_VARIABLES if np.size(by_name.get(name, [])) == 1]
    stated = float(np.ravel(rates[0])[0]) if rates else None
    labels = next(filter(None, (_strings(by_name.get(name, [])) for name in _NAME_VARIABLES)), [])
    matrix = next(matrix for _, matrix in numeric if matrix.size == largest)
    return _from_bare_matrix(matrix, path.name, sfreq, stated, labels)
