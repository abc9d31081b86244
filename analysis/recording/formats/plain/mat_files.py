"""Finding the recording in a MATLAB file: a FieldTrip or EEGLAB structure, or a matrix with its rate and names."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.recording.formats.plain import fieldtrip
from synchroscope.analysis.recording.formats.plain.matrices import from_bare_matrix
from synchroscope.analysis.recording.formats.plain.time_stamps import fit_clock
from synchroscope.analysis.recording.formats.research import eeglab
from synchroscope.analysis.recording.formats.shared.matlab import read_variables, rows_of, strings_of
from synchroscope.analysis.recording.model import Choice, Recording

# Variables by their names in lower case, without underscores.
_RATE = re.compile(
    r"(eeg|ieeg|ecog|lfp|data)?(sfreq|fs|s?rate|sr|fsamp(le)?|(samp(le|ling)?|smpl?)(rate|freq(uency)?))(hz|eeg|ecog|lfp)?"
)
_FREQUENCY = re.compile(r"(freq(uency)?|sf|hz)(hz)?")
_INTERVAL = re.compile(r"dt|samp(le|ling)(interval|period)")
_TIMES = re.compile(r"(t|times?|timestamps?|time(vec(tor)?|axis)|tvec|taxis)(?P<unit>s|sec|ms)?")
_NAMES = re.compile(r".*(label|name|chan|elec|contact|montage|clab).*|chs?")
_USUAL_HZ = (20, 100_000)
_LOWEST_BARE_RATE = 100  # Hz; a lower "frequency" is more likely that of the mains or of a rhythm
_SHORTEST_CHANNEL = 100  # samples, for a vector to be one


class _Variable(NamedTuple):
    place: str  # as MATLAB writes it: "data{2}.hdr"
    key: str  # its own name, in lower case and without underscores
    value: Any


def _variables(content: dict[str, Any]) -> Iterator[_Variable]:
    """The outermost first, since those inside a header may describe the recording as it once was."""

    def inside(place: str, value: Any) -> Iterator[_Variable]:
        if isinstance(value, dict) and fieldtrip.is_struct_array(value):
            value = rows_of(value, "label")
        if isinstance(value, list):
            cells = ((f"{place}{{{n}}}", cell) for n, cell in enumerate(value, 1) if isinstance(cell, dict | list))
            yield from (_Variable(name, "", cell) for name, cell in cells)
        elif isinstance(value, dict):
            for name in (name for name in value if not name.startswith(("__", "cfg"))):
                yield _Variable(f"{place}.{name}".lstrip("."), name.lower().replace("_", ""), value[name])

    level = [_Variable("", "", content)]
    while level:
        yield from level
        level = [inner for variable in level for inner in inside(variable.place, variable.value)]


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu"


def _samples(variables: list[_Variable], name: str) -> tuple[Array, list[str]]:
    """The largest matrix or cell of equal trials; or else the vectors of one length, with their variables' names."""
    arrays = {v.place: v.value for v in variables if _is_numeric(v.value) and not _TIMES.fullmatch(v.key)}
    for place, _, cells in variables:
        if isinstance(cells, list) and all(map(_is_numeric, cells)) and len({cell.shape for cell in cells}) == 1:
            arrays[f"{place}{{:}}"] = np.array([cell.T if len(cell) > cell.shape[-1] else cell for cell in cells])
    if not arrays:
        raise InputError(f"{name} holds no matrix of samples. Save one as (channel, time).")
    matrix = max(arrays.values(), key=lambda value: (value.size, value.ndim))
    rivals = [place for place, value in arrays.items() if value.size > matrix.size / 2 and value.ndim > 1]
    # Cells beside a matrix mostly hold pieces that were cut from it.
    if len(rivals := [place for place in rivals if "{" not in place] or rivals) > 1:
        raise InputError(f"{name} holds several large matrices ({listing(rivals)}). Save one recording a file.")
    matrix = arrays[rivals[0]] if rivals and matrix.ndim > 1 else matrix
    vectors = {place.rpartition(".")[2]: value for place, value in arrays.items() if value.shape == (matrix.size,)}
    if matrix.ndim == 1 and len(vectors) > 1 and matrix.size >= _SHORTEST_CHANNEL:
        return np.array(list(vectors.values())), list(vectors)
    return matrix, []


def _numbers(variables: list[_Variable], pattern: re.Pattern[str]) -> Iterator[tuple[str, float]]:
    """The place and value of each that is one number. A header may give it once for each channel, or as text."""
    for place, key, value in variables:
        if pattern.fullmatch(key):
            with suppress(TypeError, ValueError):
                value = value.lower().removesuffix("hz") if isinstance(value, str) else value
                yield place, float(np.unique(np.asarray(value, float)).item())


def _hinted_rates(variables: list[_Variable], n_times: int) -> Iterator[tuple[str, float]]:
    """From times and intervals, which may have another unit than s, and from a frequency, which may be of anything."""
    for place, key, times in variables:
        title = _TIMES.fullmatch(key)
        if title and _is_numeric(times) and times.shape == (max(n_times, 3),) and (np.diff(times) > 0).all():
            rate, gaps = fit_clock((times - times[0]) / (1000 if title["unit"] == "ms" else 1))
            if not gaps:
                yield place, rate
    yield from ((place, 1 / interval) for place, interval in _numbers(variables, _INTERVAL) if interval > 0)
    yield from ((place, rate) for place, rate in _numbers(variables, _FREQUENCY) if rate >= _LOWEST_BARE_RATE)


def _rate(variables: list[_Variable], n_times: int) -> tuple[str, float | None]:
    """The place of the variable that gives the sampling rate, and that rate."""
    usual = (hint for hint in _hinted_rates(variables, n_times) if _USUAL_HZ[0] <= hint[1] <= _USUAL_HZ[1])
    return next(chain(_numbers(variables, _RATE), usual), ("", None))


def _names(variables: list[_Variable], shape: tuple[int, ...]) -> list[str]:
    """A list of texts that fits the matrix. One of any name serves if its texts all differ, unlike units."""
    lists = [(key, texts) for _, key, value in variables if (texts := strings_of(value))]
    # A structure "channels" may have a field for each.
    structs = [(key, value) for _, key, value in variables if isinstance(value, dict) and _NAMES.fullmatch(key)]
    lists += [(key, [*value.values()]) for key, value in structs if all(isinstance(one, str) for one in value.values())]
    named = [texts for key, texts in lists if _NAMES.fullmatch(key) and (len(set(texts)) > 1 or 1 in shape)]
    unnamed = [texts for _, texts in lists if len(set(texts)) == len(texts) > 1]
    sizes = shape if len(shape) == 2 else shape[1:2]
    fitting = sorted(
        (texts for texts in named if len(texts) in sizes), key=lambda texts: len(set(texts)) < len(texts) / 2
    )
    return next(iter(fitting + [texts for texts in unnamed if len(texts) in sizes] + named), [])


def read_matlab(path: Path, sfreq: float | None, chosen: str | None) -> Recording:
    """One of the file's structures, also from a cell array; or else its matrix."""
    variables = list(_variables(read_variables(path)))
    structs = {
        v.place or "data": v.value for v in variables if fieldtrip.is_fieldtrip(v.value) or eeglab.is_dataset(v.value)
    }
    if not structs:
        matrix, labels = _samples(variables, path.name)
        place, rate = _rate(variables, max(matrix.shape, default=1))
        recording = from_bare_matrix(
            matrix, path.name, sfreq, rate, labels or _names(variables, np.atleast_2d(matrix).shape)
        )
        if place and not sfreq:
            recording.notes.append(f"The sampling rate comes from the variable {place}.")
        return recording
    offered = {
        place: f"{place} ({counted(int(struct.get('nbchan') or np.size(struct['label'])), 'channel')})"
        for place, struct in sorted(structs.items(), key=lambda item: item[1].keys().isdisjoint(("trial", "nbchan")))
    }
    choice = Choice.of(offered, chosen)
    if fieldtrip.is_fieldtrip(struct := structs[choice.chosen]):
        recording = fieldtrip.from_fieldtrip(struct, path.name, sfreq)
    else:
        recording = eeglab.from_dataset(struct | {"srate": sfreq or struct["srate"]}, path)
    recording.signals = choice
    if others := [place for place in structs if place != choice.chosen]:
        recording.notes.append(f"The signal {choice.chosen} was read. You can choose {listing(others)} instead.")
    return recording
