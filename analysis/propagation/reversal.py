"""Whether the channels hold any true delay, by the test of `stats.reversal` on their segments."""

from typing import NamedTuple

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.propagation.segments import Spectra
from synchroscope.analysis.stats.reversal import lag_agreement, recurrence_p
from synchroscope.analysis.stats.surrogates import generator

_LEFT_BY_EVOKED = 0.02  # of the evidence; the patterns of an evoked response are known only so well


class LagEvidence(NamedTuple):
    p: float
    by_freq: Array  # how strongly the imaginary part recurs; 0 by chance


def lag_evidence(spectra: Spectra, evoked: Array | None = None) -> LagEvidence:
    """Test for a delay. Those within the (channel, pattern) of an `evoked` response do not count towards p."""
    lengths = np.linalg.norm(spectra.values, axis=2, keepdims=True) + 1e-30

    def agreement_of(values: Array) -> Array:
        units = values / lengths
        return np.asarray(lag_agreement(units, units) * ~spectra.overlaps)  # (freq, segment, segment)

    tested = agreement = agreement_of(spectra.values)
    by_freq = agreement.mean(axis=(1, 2))
    if evoked is not None and evoked.size:
        tested = agreement_of(spectra.without(evoked))
        if tested.sum() < _LEFT_BY_EVOKED * agreement.sum():
            return LagEvidence(1.0, by_freq)
    return LagEvidence(float(recurrence_p([tested.sum(axis=0)], generator(0, 17))[0]), by_freq)
