"""Keeping contacts that have begun to seize out of the mean that the others are measured against.

`Recentring` takes the majority for quiet. Once most contacts share a rhythm, it would give that rhythm to the rest
instead. One window cannot tell the two apart, but the order in which the contacts grew loud can.
"""

import json
import warnings
from collections.abc import Sequence

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.preparation.recentring import Recentring
from synchroscope.analysis.recording.seizure_marks import Range
from synchroscope.analysis.recording.signals import Continuous
from synchroscope.analysis.seizures.bands import Band
from synchroscope.analysis.seizures.spectra import Spectra

_LOUD = 8.0  # dB over the quiet contacts' median, in some band
_SECONDS = 3  # over which a contact's median must be loud
_FEWEST_QUIET = 8  # A mean of fewer would tie the other contacts together.


def without(recentring: Recentring, is_loud: Array) -> Recentring:
    """The same, with the channels of `is_loud` left out of the mean, and those that grow loud at any time."""
    rows = np.arange(len(is_loud))
    return Recentring(
        [
            pool if pool.n_absent else pool._replace(contacts=rows[pool.contacts][~is_loud[pool.contacts]], spare=())
            for pool in recentring.pools
        ]
    )


def loud_from(recentring: Recentring, signal: Continuous, span: Range, bands: Sequence[Band]) -> Array:
    """(channel): the time within `span` (s) from which each is left out; infinite if it stays in."""
    times = np.full(len(signal.names), np.inf)
    # On the scalp, every electrode sees every source.
    if len(recentring.pools) != 1 or json.loads(signal.origin["layout"])["kind"] == "scalp":
        return times
    members = np.arange(len(times))[recentring.pools[0].contacts]
    for start in np.arange(span[0], span[1] - _SECONDS, _SECONDS):
        is_loud = np.isfinite(times)
        quiet = members[~is_loud[members]]
        if (room := len(quiet) - max(_FEWEST_QUIET, len(members) // 4)) <= 0:
            break
        spectra = Spectra.around(start + np.arange(_SECONDS) + 0.5, 1, signal)
        montage = without(recentring, is_loud)
        power = np.median([spectra.power(spectra.within(band, montage)) for band in bands], axis=1)[:, quiet]
        with warnings.catch_warnings(action="ignore"):  # All may lie in a bad span.
            excess = np.nan_to_num(power - np.nanmedian(power, axis=1, keepdims=True)).max(axis=0)
        times[quiet[np.argsort(-excess)[: min(room, np.count_nonzero(excess > _LOUD))]]] = start + _SECONDS
    return times
