"""An MNE Raw that fetches its samples when asked, and the Info of a filtered one.

MNE has no public way to make either. Its private hooks are used here alone.
"""

from pathlib import Path
from typing import Any, Protocol

import mne
import numpy as np

from synchroscope.analysis.arrays import Array


class Samples(Protocol):
    """It is copied and pickled with its Raw, so it holds paths and no open files."""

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


def note_filtering(info: mne.Info, sfreq: float, highpass: float, lowpass: float) -> None:
    """Change these entries in place. MNE lets only its own filters do so."""
    with info._unlock():
        info["sfreq"], info["highpass"], info["lowpass"] = sfreq, highpass, lowpass
