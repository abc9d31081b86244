"""Keeping the response to an event out of the waves. It reaches the channels one after another without any coupling."""

import numpy as np
from scipy import fft, linalg

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.delays.residuals import condition_groups
from synchroscope.analysis.propagation.segments import Band
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Span

_FEWEST_TRIALS = 4
_EVOKED = 4.0  # standard errors, at the response's peak
_MOST_PATTERNS = 4


def has_evoked(trials: Trials) -> bool:
    """Whether a response could be told from the rest. Segments of a period follow no event."""
    return not trials.are_segments and len(trials) >= _FEWEST_TRIALS


def induced(trials: Trials) -> Array:
    """(trial, channel, time) without each condition's evoked response, at the cost of one trial a condition.

    Trials less their mean would depend on each other; Helmert's contrasts do not. Each contrast draws only on
    weaker trials, so that an artefact is not copied into the others.
    """
    power = trials.data.var(axis=2).sum(axis=1)
    ordered = [group[np.argsort(power[group], kind="stable")] for group in condition_groups(trials.conditions)]
    return np.concatenate([np.tensordot(linalg.helmert(len(group)), trials.data[group], 1) for group in ordered])


def evoked_patterns(trials: Trials, span: Span, band: Band) -> Array:
    """(channel, pattern), orthonormal: how the evoked responses in this time and band lie over the channels.

    A response whose latency or size varies survives the subtraction of its mean, but stays within these patterns.
    """
    freqs = fft.rfftfreq(len(trials.times), 1 / trials.sfreq)
    in_band = (freqs >= band[0] - freqs[1] / 2) & (freqs <= band[1] + freqs[1] / 2) & (freqs > 0)
    filtered = fft.irfft(fft.rfft(trials.data) * in_band, len(trials.times))[..., slice(*span)]
    groups = condition_groups(trials.conditions)
    means = np.hstack([np.sqrt(len(group)) * filtered[group].mean(axis=0) for group in groups])
    loudness = np.square(means).sum(axis=0)  # so that the times without a response add little noise
    patterns = np.linalg.svd(means * loudness / (loudness.max() + 1e-300), full_matrices=False)[0]
    patterns = patterns[:, : min(_MOST_PATTERNS, len(trials.names) // 3)]
    deviations = np.hstack([(patterns.T @ filtered[group]).std(axis=0, ddof=1) for group in groups])
    peaks = np.abs(patterns.T @ means).max(axis=1)
    return np.asarray(patterns[:, peaks > _EVOKED * np.median(deviations, axis=1)])
