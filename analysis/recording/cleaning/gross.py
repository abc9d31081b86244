"""Scalp trials with gross artefacts, by a limit that each channel's own trials set."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.timeline import runs

_FEWEST_TRIALS = 8  # of a condition, to show what is usual
_DEVIATIONS = 5.0  # of the logarithm of the swing
_LEAST_RATIO = 2.5  # against the median trial
_LEAST_IN_TRIAL, _LEAST_IN_SEGMENT = 200e-6, 600e-6  # V; segments of a clinical recording may hold spikes
_BEYOND_BRAIN = 1e-3  # V; it caps the limit, should most trials of one condition be spoilt
_SUSTAINED, _AROUND = 3, 11  # segments


def swings_of(data: Array) -> Array:
    """From the lowest to the highest value of (…, time), without the drift from its start to its end."""
    ramp, end = np.linspace(0, 1, data.shape[-1], dtype=data.dtype), max(data.shape[-1] // 10, 1)
    drift = data[..., -end:].mean(axis=-1, keepdims=True) - data[..., :end].mean(axis=-1, keepdims=True)
    return np.asarray(np.ptp(data - drift * ramp, axis=-1))


def gross_artefacts(swings: Array, conditions: Sequence[str], are_segments: bool) -> Array:
    """(trial, channel): which of these `swings` exceed their channel's limit.

    All conditions get the highest of their limits, so that none loses trials for being the louder one.
    """
    logs = np.log(swings.clip(1e-30))
    groups = [logs[np.array(conditions) == name] for name in set(conditions)]
    groups = [group for group in groups if len(group) >= _FEWEST_TRIALS] or [logs]
    if len(logs) < _FEWEST_TRIALS:
        return np.zeros(swings.shape, bool)
    # The median and the spread follow from the quietest third, which artefacts do not reach.
    tenths, thirds = np.stack([np.quantile(group, (0.1, 0.33), axis=0) for group in groups], axis=1)
    spreads = (thirds - tenths) / 0.84
    medians = thirds + 0.44 * spreads
    limits = np.exp((medians + np.maximum(_DEVIATIONS * spreads, np.log(_LEAST_RATIO))).max(axis=0))
    limits = np.minimum(limits, np.maximum(_BEYOND_BRAIN, _LEAST_RATIO**2 * np.exp(medians.min(axis=0))))
    is_gross = swings > np.maximum(limits, _LEAST_IN_SEGMENT if are_segments else _LEAST_IN_TRIAL)
    if are_segments:  # A seizure that nobody marked lasts, and is loud around its loudest segments too.
        is_gross &= swings > _LEAST_RATIO**2 * ndimage.median_filter(swings, (_AROUND, 1), mode="mirror")
        for start, stop in runs((swings > _LEAST_RATIO * np.exp(medians.min(axis=0))).any(axis=1)):
            is_gross[start:stop] &= stop - start < _SUSTAINED
    return np.asarray(is_gross)
