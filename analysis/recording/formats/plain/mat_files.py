"""What a .mat file may hold: a FieldTrip structure, or a matrix with its rate and names."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.formats.plain import fieldtrip
from synchroscope.analysis.recording.formats.plain.matrices import from_bare_matrix
from synchroscope.analysis.recording.formats.shared.matlab import read_variables, strings_of
from synchroscope.analysis.recording.model import Recording

_RATE_VARIABLES = ("sfreq", "fs", "srate", "fsample", "samplingrate", "samplerate", "samplingfrequency", "sr")
_NAME_VARIABLES = ("chnames", "labels", "label", "channels", "channelnames", "channellabels")


def _variables(content: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The outermost first, since those inside a header may describe the recording as it once was."""
    variables = [(name, value) for name, value in content.items() if not name.startswith("__")]
    while variables:
        yield from variables
        structs = [value for name, value in variables if isinstance(value, dict) and name != "cfg"]
        variables = [field for struct in structs for field in struct.items()]


def _from_matrices(variables: list[tuple[str, Any]], name: str, sfreq: float | None) -> Recording:
    numeric = [(key, value) for key, value in variables if isinstance(value, np.ndarray) and value.dtype.kind in "fiu"]
    if not numeric:
        raise InputError(f"{name} holds no matrix of samples. Save one as (channel, time).")
    matrix = max((value for _, value in numeric), key=lambda value: (value.size, value.ndim))
    if len(rivals := [key for key, value in numeric if value.size > matrix.size / 2 and value.ndim > 1]) > 1:
        raise InputError(f"{name} holds several large matrices ({listing(rivals)}). Save one recording a file.")
    plain = [(key.lower().replace("_", ""), value) for key, value in variables]
    rates = [value for key, value in plain if key in _RATE_VARIABLES and np.size(value) == 1]
    lists = [labels for key, value in plain if key in _NAME_VARIABLES and (labels := strings_of(value))]
    fitting = [labels for labels in lists if len(labels) in np.atleast_2d(matrix).shape]
    stated = float(np.ravel(rates[0])[0]) if rates else None
    return from_bare_matrix(matrix, name, sfreq, stated, next(iter(fitting + lists), []))


def read_matlab(path: Path, sfreq: float | None) -> Recording:
    content = read_variables(path)
    variables = list(_variables(content))
    structs = [(name, value) for name, value in [("", content), *variables] if fieldtrip.is_fieldtrip(value)]
    if not structs:
        return _from_matrices(variables, path.name, sfreq)
    name, struct = next((pair for pair in structs if "trial" in pair[1]), structs[0])
    recording = fieldtrip.from_fieldtrip(struct, path.name, sfreq)
    if others := [other for other, value in structs if value is not struct]:
        recording.notes.append(f"Only the variable {name} was read, and not {listing(others)}.")
    return recording
