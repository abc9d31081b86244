"""Recordings saved as bare arrays."""

from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, RateNeededError, counted, listing
from synchroscope.analysis.recording.electrodes.labels import numbered_duplicates
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.timeline import add_marks, runs, span_marks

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


def from_bare_matrix(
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
    if labels and len(labels) != data.shape[-2]:
        notes.append(f"The file's {counted(len(labels), 'channel name')} do not fit the matrix, and were not used.")
    recording = from_matrix(data, rate, labels if len(labels) == data.shape[-2] else ())
    recording.notes += notes
    return recording


def read_npy(path: Path, sfreq: float | None) -> Recording:
    # Mapped, so that a shape which the file cannot hold is refused before any memory is taken.
    data = np.load(path, mmap_mode="r", allow_pickle=False)
    limits.check_loaded(data.nbytes, path.name)
    return from_bare_matrix(data, path.name, sfreq)
