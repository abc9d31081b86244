"""FieldTrip's structures of raw or time-locked trials.

pymatreader parses the file, as it does for MNE. MNE's reader must be told the variable and whether it holds trials,
refuses cell arrays, and takes microvolts for volts.
"""

from typing import Any

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.formats.plain.matrices import from_matrix, settle_rate
from synchroscope.analysis.recording.formats.shared.matlab import strings_of
from synchroscope.analysis.recording.formats.shared.units import volts_per_unit
from synchroscope.analysis.recording.model import Recording

_SPECTRA = {"powspctrm", "fourierspctrm", "crsspctrm", "freq"}
_METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001}
_X_TO_NOSE = ("ctf", "4d", "bti", "eeglab", "als")
_TYPES = {**{kind: kind for kind in ("ecg", "eog", "emg", "ecog", "seeg")}, "dbs": "seeg", "trigger": "stim"}


def is_struct_array(value: dict[str, Any]) -> bool:
    """Whether these are several structures, which come as one with a list in each field."""
    labels = value.get("label")
    return "time" in value and isinstance(labels, list) and all(isinstance(item, list | np.ndarray) for item in labels)


def is_fieldtrip(value: Any) -> bool:
    """Whether this is one of FieldTrip's structures, of signals or of spectra."""
    if not isinstance(value, dict) or "label" not in value or is_struct_array(value):
        return False
    return bool(
        ("time" in value and value.keys() & {"trial", "avg", "individual"}) or {"freq", "dimord"} <= value.keys()
    )


def _from_header(struct: dict[str, Any], field: str) -> dict[str, str]:
    """By label, since the header still lists the channels that were left out or reordered since."""
    header = struct.get("hdr")
    if not isinstance(header, dict):
        return {}
    labels, values = strings_of(header.get("label", [])), strings_of(header.get(field, []))
    return dict(zip(labels, values, strict=True)) if len(labels) == len(values) else {}


def _volts(struct: dict[str, Any], labels: list[str]) -> Array | None:
    units = _from_header(struct, "chanunit")
    scales = [volts_per_unit(units.get(label, "")) for label in labels]
    return None if None in scales else np.array(scales)[:, None]


def _place(recording: Recording, elec: dict[str, Any]) -> None:
    """By label, since `elec` may list other electrodes, in another order."""
    labels, places = strings_of(elec.get("label", [])), np.asarray(elec.get("chanpos", elec.get("elecpos", [])))
    metres = _METRES.get(str(elec.get("unit")))
    if metres is None or places.shape != (len(labels), 3):
        recording.notes.append("elec does not give a position in a stated unit for each label, and was not used.")
        return
    if str(elec.get("coordsys")).lower() in _X_TO_NOSE:
        places = np.c_[-places[:, 1], places[:, 0], places[:, 2]]
    is_known = np.isfinite(places).all(axis=1) & places.any(axis=1) & np.isin(labels, recording.labels)
    recording.stated.positions = {
        recording.labels.index(labels[row]): metres * places[row] for row in np.flatnonzero(is_known)
    }


def _name_trials(recording: Recording, trialinfo: Array, n_trials: int) -> None:
    epochs, columns = recording.inst, trialinfo.reshape(n_trials, -1)
    values, index = np.unique(columns[epochs.selection, 0], return_inverse=True)
    epochs.events[:, 2] = index + 1
    epochs.event_id = {f"{value:g}": code for code, value in enumerate(values, 1)}
    if columns.shape[1] > 1:
        recording.notes.append(f"The first of the {columns.shape[1]} columns of trialinfo gives the conditions.")


def from_fieldtrip(struct: dict[str, Any], name: str, sfreq: float | None) -> Recording:
    if struct.keys() & _SPECTRA:
        raise InputError(f"{name} holds spectra, not signals. Export the trials or the raw data.")
    if "trial" not in struct:
        raise InputError(f"{name} is an average, with no single trials. Export the trials or the raw data.")
    labels, trials, times = strings_of(struct["label"]), struct["trial"], struct["time"]
    if not isinstance(trials, list):
        trials = list(trials) if np.ndim(trials) == 3 else [trials]
    times = times if isinstance(times, list) or np.ndim(times) == 2 else [times]
    if any(len(time) != len(times[0]) or not np.allclose(time, times[0]) for time in times):
        raise InputError(f"The trials of {name} cover different times. Cut them alike with ft_redefinetrial.")
    if any(np.size(trial) != len(labels) * len(times[0]) for trial in trials):
        raise InputError(f"The trials of {name} do not match its labels and times. Check it with ft_checkdata.")
    data = np.array([np.reshape(trial, (len(labels), -1)) for trial in trials])

    # FieldTrip itself goes by the times; fsample may date from before resampling.
    notes: list[str] = []
    rate, stated = (len(times[0]) - 1) / np.ptp(times[0]), float(struct.get("fsample") or 0)
    if abs(stated / rate - 1) < 1e-3:
        rate = stated
    elif stated:
        notes.append(f"fsample says {stated:g} Hz, but the times step at {rate:.6g} Hz, which was used.")
    rate = settle_rate(sfreq, rate, notes)
    recording = from_matrix(
        data[0] if len(data) == 1 else data, rate, labels, _volts(struct, labels), float(times[0][0])
    )
    recording.notes += notes
    types = _from_header(struct, "chantype")
    recording.declared_types = {
        label: _TYPES[kind] for label in labels if (kind := types.get(label, "").lower()) in _TYPES
    }
    trialinfo = np.asarray(struct.get("trialinfo", []))
    if len(data) > 1 and trialinfo.dtype.kind in "fiu" and trialinfo.shape[:1] == (len(data),):
        _name_trials(recording, trialinfo, len(data))
    if isinstance(struct.get("elec"), dict):
        _place(recording, struct["elec"])
    return recording
