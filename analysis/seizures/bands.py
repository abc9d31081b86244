"""The frequency bands in which a seizure is followed."""

import json
import math
from typing import NamedTuple

import xarray as xr

from synchroscope.analysis.errors import InputError

NAMED_BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 80.0),
    "fast activity": (80.0, 150.0),
}
# Delta would need windows longer than many onsets, and fast activity is too local for contacts to share it.
_ACTIVITY_ONLY = ("delta", "fast activity")
_NARROWEST = 2.0  # Hz
_FEWEST_BINS = 8  # for locking; a narrow band gets longer windows


class Band(NamedTuple):
    name: str
    low: float
    high: float
    has_locking: bool = True

    @property
    def window(self) -> int:
        """The length in s of the windows in which locking is measured."""
        return math.ceil(_FEWEST_BINS / (self.high - self.low))


def bands_within(fmin: float | None, fmax: float | None, sfreq: float) -> list[Band]:
    """The named bands, cut to the given limits. If both limits are given, their whole range is searched too."""
    low, high = fmin or 0, fmax or 0.45 * sfreq
    cut = [
        Band(name, max(first, low), min(last, high), name not in _ACTIVITY_ONLY)
        for name, (first, last) in NAMED_BANDS.items()
    ]
    bands = [band for band in cut if band.high - band.low > _NARROWEST]
    if (fmin and fmax) or not any(band.has_locking for band in bands):
        low = fmin or min(1, high / 4)
        if high - low < _NARROWEST:
            raise InputError(
                f"Within {low:g}–{high:g} Hz, unrelated contacts stay in step for seconds. "
                f"Select a band that is {_NARROWEST:g} Hz wide or more."
            )
        name = next((band.name for band in bands if (band.low, band.high) == (low, high)), f"{low:.3g}–{high:.3g} Hz")
        bands = [*(band for band in bands if band.name != name), Band(name, low, high)]
    return bands


def bands_of(result: xr.Dataset) -> list[Band]:
    """The bands that a result was measured in."""
    return [Band(*band) for band in json.loads(result.attrs["bands"])]
