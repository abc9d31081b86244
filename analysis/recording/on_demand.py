"""An MNE Raw that fetches its samples when asked, and the Info of a filtered one.

MNE has no public way to make either. Its private hooks are used here alone.
"""

from pathlib import Path
from typing import Any, Protocol

import mne
import numpy as np

from synchroscope.analysis.arrays import Array

_PIECE_VALUES = 2**20  # read in double precision at a time
_LOADED_SECONDS, _STORED_SECONDS = 1e-9, 2e-9  # of one core, for each value


class Samples(Protocol):
    """It is copied and pickled with its Raw, so it holds paths and no open files.

    It may also offer `fill_less` for `read_single`, `nbytes` for `held_bytes`, `reading_seconds` and `reading_bytes`.
    """

    @property
    def n_times(self) -> int: ...

    @property
    def is_finite(self) -> bool:
        """Whether no sample can be missing, so that nobody need search for one."""

    def fill(self, out: Array, rows: Array, start: int, stop: int) -> None:
        """Write the channels `rows` into `out` (row, time), in volts."""


class RawOnDemand(mne.io.BaseRaw):  # type: ignore[misc]
    """The channels of `info` must have no calibration, as `mne.create_info` makes them."""

    def __init__(self, info: mne.Info, samples: Samples, path: Path | None) -> None:
        extras = {"samples": samples, "rows": np.arange(info["nchan"])}
        super().__init__(info, last_samps=[samples.n_times - 1], filenames=[path], raw_extras=[extras])

    @property
    def is_finite(self) -> bool:
        """Samples that were loaded may have been changed since."""
        return not self.preload and all(extras["samples"].is_finite for extras in self._raw_extras)

    def _read_segment_file(self, data: Array, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any) -> None:
        samples, rows = self._raw_extras[fi]["samples"], self._raw_extras[fi]["rows"][idx]
        if mult is None:
            samples.fill(data, rows, int(start), int(stop))
        else:  # Projectors were applied, which mix the channels.
            samples.fill(unmixed := np.zeros((len(rows), stop - start)), rows, int(start), int(stop))
            data[:] = mult @ unmixed


def _direct(raw: Any, method: str) -> Any:
    """That method of the samples behind `raw`, unless it has since been loaded, joined or projected."""
    if not isinstance(raw, RawOnDemand) or raw.preload or len(raw._raw_extras) > 1 or raw._projector is not None:
        return None
    return getattr(raw._raw_extras[0]["samples"], method, None)


def read_single(raw: Any, rows: Array, start: int, stop: int, levels: Array, out: Array | None = None) -> Array:
    """(row, time) in single precision, less the `levels` (row), so that an amplifier's offset costs no digits."""
    stop = min(stop, raw.n_times)
    out = np.empty((len(rows), stop - start), np.float32) if out is None else out
    if fill_less := _direct(raw, "fill_less"):
        stored_rows, cropped = raw._raw_extras[0]["rows"][raw._read_picks[0][rows]], int(raw.first_samp)
        fill_less(out, stored_rows, cropped + start, cropped + stop, levels)
    elif raw.preload:
        for target, row, level in zip(out, rows, levels, strict=True):
            np.subtract(raw._data[row, start:stop], level, out=target)
    else:
        length = max(_PIECE_VALUES // len(rows), 1)
        for first in range(start, stop, length):
            piece = raw.get_data(rows, first, min(first + length, stop))
            np.subtract(piece, levels[:, None], out=out[:, first - start : first - start + length])
    return out


def reading_seconds(raw: Any, n_rows: int, n_samples: float) -> float:
    """Roughly, on one core."""
    if estimate := _direct(raw, "reading_seconds"):
        return float(estimate(n_rows, n_samples))
    return n_rows * n_samples * (_LOADED_SECONDS if raw.preload else _STORED_SECONDS)


def reading_bytes(raw: Any, n_samples: float) -> float:
    """The memory that stays taken once so many samples have been read."""
    estimate = _direct(raw, "reading_bytes")
    return float(estimate(n_samples)) if estimate else 0.0


def held_bytes(inst: Any) -> int:
    """The most memory that the samples of a Raw or Epochs take, or will come to take as they are read."""
    if inst.preload:
        return int(inst._data.nbytes)
    is_ours = isinstance(inst, RawOnDemand)
    return sum(getattr(extras["samples"], "nbytes", 0) for extras in inst._raw_extras) if is_ours else 0


def note_filtering(info: mne.Info, sfreq: float, highpass: float, lowpass: float) -> None:
    """Change these entries in place. MNE lets only its own filters do so."""
    with info._unlock():
        info["sfreq"], info["highpass"], info["lowpass"] = sfreq, highpass, lowpass
