"""Whether a cluster is more than chance. Every method finds clusters in pure noise too."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import kernel
from synchroscope.analysis.measures.kernels import squared_sizes
from synchroscope.analysis.recording.timeline import Span
from synchroscope.analysis.stats.surrogates import phase_randomised

# For unrelated channels, PLV over its root mean square has a Rayleigh distribution.
_RAYLEIGH_MEAN = np.sqrt(np.pi) / 2
_RAYLEIGH_SPREAD = np.sqrt(1 - np.pi / 4)
_WINDOWS_PER_STRETCH = 12
_VALUES_PER_STRETCH = 2**22  # channels × samples, which bounds the memory


class Stretch(NamedTuple):
    """Samples of a recording from which surrogate windows are made."""

    start: int
    stop: int
    n_surrogates: int


def even_shares(total: int, count: int) -> Array:
    """The surrogates that each of `count` places makes; they are pooled."""
    return np.diff(np.linspace(0, total, count + 1).round().astype(int))


def stretches(starts: Array, length: int, spans: Sequence[Span], n_channels: int, n_surrogates: int) -> list[Stretch]:
    """Stretches around windows from all over the recording, each within one unbroken span.

    Random phases within one window would smear its drift and its narrow lines into noise, which locks less by chance.
    """
    n_windows = int(np.clip(_VALUES_PER_STRETCH // (n_channels * length), 1, _WINDOWS_PER_STRETCH))
    count = min(-(-n_surrogates // n_windows), len(starts))
    middles = starts[((np.arange(count) + 0.5) * len(starts) / max(count, 1)).astype(int)]
    plan = []
    for start, share in zip(middles.tolist(), even_shares(n_surrogates, count).tolist(), strict=True):
        first, last = next(span for span in spans if span[0] <= start < span[1])
        size = max(fft.prev_fast_len(min(n_windows * length, last - first), real=True), length)
        begin = int(np.clip(start - (size - length) // 2, first, last - size))
        plan.append(Stretch(begin, begin + size, share))
    return plan


def unrelated_windows(data: Array, length: int, count: int, rng: np.random.Generator, ranks: Array) -> Iterator[Array]:
    """Windows cut from (channel, time) after its phases are drawn anew, as often as that takes."""
    per_draw = data.shape[1] // length
    for number in range(count):
        if not number % per_draw:
            unrelated = phase_randomised(data, rng, ranks, 1)[0]
        start = number % per_draw * length
        yield unrelated[:, start : start + length]


def mixed_trials(data: Array, rng: np.random.Generator, ranks: Array) -> Array:
    """One window in which no two channels of (trial, channel, time) come from the same trial, run the same way.

    Only the channels beyond twice the number of trials get random phases instead.
    """
    n_trials, n_channels, _ = data.shape
    draws = rng.permutation(max(2 * n_trials, n_channels))[ranks]
    window = data[draws % n_trials, np.arange(n_channels)]
    window = np.where((draws >= n_trials)[:, None], window[:, ::-1], window)
    if n_channels > 2 * n_trials:
        window = np.where((draws >= 2 * n_trials)[:, None], phase_randomised(window, rng, ranks, 1)[0], window)
    return np.asarray(window)


def chance_by_shifting(phasors: Array) -> Array:
    """Each pair's root-mean-square PLV over all circular shifts, from (channel, time), by Parseval's theorem."""
    power = squared_sizes(fft.fft(phasors))
    return np.asarray(np.sqrt(power @ power.T) / phasors.shape[1] ** 2)


@kernel
def cluster_scores(matrix: Array, chance: Array, label: Array) -> Array:
    """Per channel, how far the locking within its cluster exceeds chance, in standard errors. NaN for none."""
    n = len(label)
    excess, pairs, scores = np.zeros(n + 1), np.zeros(n + 1), np.empty(n)
    for i in range(n):
        for j in range(i):
            if label[i] == label[j]:
                excess[label[i]] += (matrix[i, j] / max(chance[i, j], 1e-6) - _RAYLEIGH_MEAN) / _RAYLEIGH_SPREAD
                pairs[label[i]] += 1
    for i in range(n):
        scores[i] = excess[label[i]] / np.sqrt(max(pairs[label[i]], 1)) if label[i] else np.nan
    return scores
