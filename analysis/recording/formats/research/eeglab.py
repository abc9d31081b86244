"""EEGLAB: a MATLAB structure (.set), with its samples inside it or beside it (.fdt).

MNE's reader joins the pieces at a boundary, and names a trial after all its events, not after the one at time 0.
"""

import re
from datetime import datetime
from pathlib import Path
from typing import Any

import mne
import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.formats.research import eeglab_events
from synchroscope.analysis.recording.formats.shared.frames import Frames, Matrix, Stored, recording_of
from synchroscope.analysis.recording.formats.shared.headers import moment, start_of
from synchroscope.analysis.recording.formats.shared.matlab import number_or_nan, read_variables, rows_of
from synchroscope.analysis.recording.formats.shared.parts import companion, truncated
from synchroscope.analysis.recording.model import BRAIN_TYPES, Recording
from synchroscope.analysis.recording.privacy.identity import Identity

_FIELDS = ["EEG", "data", "trials", "nbchan", "pnts", "srate", "xmin", "chanlocs", "event", "epoch", "subject"]
_FIELDS += ["etc", "history"]
_CUT = re.compile(r"pop_select\([^;]*(time|point)|eegrej|pop_(epoch|mergeset|rmdat|clean_rawdata)|blockrange")
_TYPES = {
    **{kind: kind for kind in ("ecog", "seeg", "csd", "ecg", "eog", "emg", "resp", "stim", "misc")},
    **{"dbs": "seeg", "ekg": "ecg", "heog": "eog", "veog": "eog", "trig": "stim", "trigger": "stim"},
    **dict.fromkeys(("bio", "gsr", "temperature", "meg", "ias", "syst", "chpi", "exci", "eyetrack"), "misc"),
}


def _samples(path: Path, data: Any, count: int, n_times: int) -> Stored:
    """The trials, if any, follow one another."""
    if not isinstance(data, str):
        if np.size(data) != count * n_times:
            raise truncated(path.name)
        return Matrix(path, np.reshape(data, (count, n_times), order="F"))
    suffix = ".dat" if data.lower().endswith(".dat") else ".fdt"  # The older .dat is transposed.
    source = companion(path, data, path.stem + suffix)
    if re.search(r"[/\\]", data) and (named := path.parent / data).exists() and not named.samefile(source):
        raise InputError(f"{path.name} points to data in another folder. Save it again from EEGLAB.")
    if source.stat().st_size < 4 * count * n_times:
        raise truncated(source.name)
    return Frames(source, "<f4", count, [(0, n_times)], np.ones(count), by_column=suffix == ".dat")


def _place(raw: Any, channels: list[dict[str, Any]]) -> None:
    """EEGLAB's x axis points to the nose, and its y axis to the left ear."""
    x, y, z = np.array([[number_or_nan(channel.get(axis)) for channel in channels] for axis in "XYZ"])
    places = np.c_[-y, x, z]
    is_known = np.isfinite(places).all(axis=1) & places.any(axis=1) & np.isin(raw.get_channel_types(), BRAIN_TYPES)
    if is_known.any():
        # No unit is stated. This takes the power of ten that gives a head its usual size.
        radius = np.linalg.norm(places[is_known], axis=1).mean()
        metres = 10.0 ** -np.searchsorted([0.25, 2.5, 25], radius, "right")
        positions = {raw.ch_names[row]: metres * places[row] for row in np.flatnonzero(is_known)}
        raw.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"), on_missing="ignore")


def _start(dataset: dict[str, Any]) -> datetime | None:
    """Importers keep the date and time in etc.T0. After any cut, the first sample no longer lies there."""
    etc, history = dataset.get("etc"), str(dataset.get("history"))
    parts = np.ravel(etc.get("T0", [])) if isinstance(etc, dict) else np.array([])
    if len(parts) != 6 or parts.dtype.kind not in "fiu" or not np.isfinite(parts).all() or _CUT.search(history):
        return None
    day, clock = "{:.0f} {:.0f} {:.0f}".format(*parts[:3]), "{:.0f} {:.0f} {:.6f}".format(*parts[3:])
    return start_of(moment(day, "%Y %m %d"), moment(clock, "%H %M %S.%f"))


def is_dataset(value: Any) -> bool:
    """Whether this is one EEGLAB structure with its samples."""
    fields = value if isinstance(value, dict) else {}
    return fields.keys() >= {"srate", "nbchan", "pnts"} and isinstance(fields.get("data"), np.ndarray)


def from_dataset(dataset: dict[str, Any], path: Path) -> Recording:
    """The recording in an EEGLAB structure, which came from the file `path`."""
    count, per_trial, n_trials = (int(dataset.get(key, 1)) for key in ("nbchan", "pnts", "trials"))
    limits.check_channels(count, path.name)
    channels = rows_of(dataset.get("chanlocs"), "labels")
    notes = []
    if len(channels) != count:
        notes.append("The file has no name for each channel, so they were numbered.")
        channels = [{} for _ in range(count)]
    labels = [eeglab_events.name_of(channel.get("labels")) or f"EEG {row:03}" for row, channel in enumerate(channels)]
    stated = (_TYPES.get(eeglab_events.name_of(channel.get("type")).lower()) for channel in channels)
    types = {row: kind for row, kind in enumerate(stated) if kind}
    samples = _samples(path, dataset["data"], count, per_trial * n_trials)
    recording = recording_of(samples, labels, ["µV"] * count, float(dataset["srate"]), _start(dataset), types)
    recording.notes += notes
    recording.identity = Identity.of(eeglab_events.name_of(dataset.get("subject")).removesuffix(".0"))
    _place(recording.inst, channels)

    events = rows_of(dataset.get("event"), "latency")
    if fields := eeglab_events.further_fields(events):
        recording.notes.append(f"Events are named by their type alone. These fields were not used: {listing(fields)}.")
    if n_trials == 1:
        eeglab_events.read_events(recording, events)
        return recording
    limits.check_loaded(4 * count * per_trial * n_trials, path.name)
    raw, tmin = recording.inst, float(np.nan_to_num(number_or_nan(dataset.get("xmin"))))
    trials = raw.get_data().reshape(count, n_trials, per_trial).swapaxes(0, 1)
    recording.inst = mne.EpochsArray(trials, raw.info, tmin=tmin)
    eeglab_events.name_trials(recording, events, rows_of(dataset.get("epoch"), "eventtype"))
    return recording


def read_eeglab(path: Path) -> Recording:
    dataset = read_variables(path, _FIELDS)
    while "EEG" in dataset:
        dataset = dataset["EEG"]
    if not {"data", "srate"} <= dataset.keys():
        raise InputError(f"{path.name} is truncated, or holds no single EEGLAB dataset. Save it again from EEGLAB.")
    return from_dataset(dataset, path)
