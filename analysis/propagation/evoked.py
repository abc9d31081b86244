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
_VARIES = 1.3  # times the usual variance over trials
_MOST_PATTERNS = 4
_OCTAVES = 2.0 ** np.arange(1, 10)  # Hz, where each starts


def has_evoked(trials: Trials) -> bool:
    """Whether a response could be told from the rest. Segments of a period follow no event."""
    return not trials.are_segments and len(trials) >= _FEWEST_TRIALS


def induced(trials: Trials) -> Array:
    """Take each condition's evoked response out of (trial, channel, time), at the cost of one trial a condition.

    Trials less their mean would depend on each other; Helmert's contrasts do not. Each contrast draws only on
    weaker trials, so that an artefact is not copied into the others.
    """
    power = trials.data.var(axis=2).sum(axis=1)
    ordered = [group[np.argsort(power[group], kind="stable")] for group in condition_groups(trials.conditions)]
    return np.concatenate([np.tensordot(linalg.helmert(len(group)), trials.data[group], 1) for group in ordered])


def _most_patterns(trials: Trials) -> int:
    return min(_MOST_PATTERNS, len(trials.names) // 3)


def _patterns_in(trials: Trials, span: Span, band: Band) -> Array:
    freqs = fft.rfftfreq(len(trials.times), 1 / trials.sfreq)
    in_band = (freqs >= band[0] - freqs[1] / 2) & (freqs <= band[1] + freqs[1] / 2) & (freqs > 0)
    filtered = fft.irfft(fft.rfft(trials.data) * in_band, len(trials.times))
    groups, inside = condition_groups(trials.conditions), slice(*span)
    means = np.array([np.sqrt(len(group)) * filtered[group].mean(axis=0)[:, inside] for group in groups])
    loudness = np.square(means).sum(axis=1, keepdims=True)  # (condition, 1, time)
    loudness /= loudness.max() + 1e-300
    patterns = np.linalg.svd(np.hstack(list(means * loudness)), full_matrices=False)[0]
    patterns = patterns[:, : _most_patterns(trials)]

    variances = np.array([(patterns.T @ filtered[group]).var(axis=0, ddof=1) for group in groups])
    usual = np.median(variances, axis=(0, 2))  # (pattern)
    at_response = (variances[..., inside] * loudness**2).sum(axis=(0, 2)) / (np.square(loudness).sum() + 1e-300)
    is_evoked = np.abs(patterns.T @ means).max(axis=(0, 2)) > _EVOKED * np.sqrt(usual)
    return np.asarray(patterns[:, is_evoked & (at_response > _VARIES * usual)[is_evoked].any()])


def _octaves(band: Band) -> list[Band]:
    return [(low, 2 * low) for low in _OCTAVES.tolist() if low < band[1] and 2 * low >= band[0]] or [band]


def evoked_seconds(trials: Trials, band: Band) -> float:
    """Estimate the time of `induced` and `evoked_patterns` on one core."""
    return float(trials.data.size * (1e-8 + 1.5e-8 * len(_octaves(band))))


def evoked_patterns(trials: Trials, span: Span, band: Band) -> Array:
    """Find how an evoked response that varies in this time lies over the channels: orthonormal (channel, pattern).

    A response whose latency or size varies survives the subtraction of its mean, but stays within these patterns.
    There are none for a steady response, which the subtraction removes. Each octave that touches the band is searched
    alone, since in a wide band the background would hide the response.
    """
    patterns = np.hstack([_patterns_in(trials, span, octave) for octave in _octaves(band)])
    return np.linalg.svd(patterns, full_matrices=False)[0][:, : _most_patterns(trials)] if patterns.size else patterns
