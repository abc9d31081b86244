"""Whether the channels hold any delay that instantaneous mixing cannot give.

Mixed sources have a real cross-spectrum. A delay gives it an imaginary part that recurs from segment to segment, and
playing a segment backwards turns that part's sign while it leaves a mixture as it was.
"""

from typing import NamedTuple

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.propagation.segments import Spectra
from synchroscope.analysis.stats.surrogates import generator

_REVERSALS = 1999
_LEFT_BY_EVOKED = 0.02  # of the evidence; the patterns of an evoked response are known only so well


class LagEvidence(NamedTuple):
    p: float
    by_freq: Array  # how strongly the imaginary part recurs; 0 by chance


def _likeness(values: Array, overlaps: Array) -> Array:
    """(freq, segment, segment): Im(x·xᴴ)·Im(y·yᴴ) over all pairs of channels, which is (|xᴴy|² − |xᵀy|²)/2."""
    forwards, backwards = values @ values.conj().swapaxes(1, 2), values @ values.swapaxes(1, 2)
    return np.asarray((np.abs(forwards) ** 2 - np.abs(backwards) ** 2) / 2 * ~overlaps)


def _p_value(likeness: Array) -> float:
    signs = generator(0, 17).choice(np.array([-1, 1], np.float32), (_REVERSALS, len(likeness)))
    by_chance = ((signs @ likeness) * signs).sum(axis=1)
    rounding = 1e-5 * np.abs(likeness).sum() + 1e-6  # so that ties count against a delay
    return float(1 + (by_chance >= likeness.sum() - rounding).sum()) / (1 + _REVERSALS)


def lag_evidence(spectra: Spectra, evoked: Array | None = None) -> LagEvidence:
    """Delays within the (channel, pattern) of an `evoked` response do not count towards the p-value."""
    lengths = np.linalg.norm(spectra.values, axis=2, keepdims=True) + 1e-30
    likeness = _likeness(spectra.values / lengths, spectra.overlaps)
    by_freq = likeness.mean(axis=(1, 2))
    if evoked is None or not evoked.size:
        return LagEvidence(_p_value(likeness.sum(axis=0)), by_freq)
    remainder = _likeness(spectra.without(evoked) / lengths, spectra.overlaps).sum(axis=0)
    is_evoked = remainder.sum() < _LEFT_BY_EVOKED * likeness.sum()
    return LagEvidence(1.0 if is_evoked else _p_value(remainder), by_freq)
