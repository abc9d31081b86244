"""Whether a cluster is more than chance. Every method finds clusters in pure noise too."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.sampling import Sampling
from synchroscope.analysis.compute.threads import kernel
from synchroscope.analysis.measures.kernels import squared_sizes
from synchroscope.analysis.recording.timeline import Span
from synchroscope.analysis.stats.surrogates import phase_randomised

# For unrelated channels, PLV over its root mean square has a Rayleigh distribution.
_RAYLEIGH_MEAN = math.sqrt(math.pi) / 2
_RAYLEIGH_SPREAD = math.sqrt(1 - math.pi / 4)
_WINDOWS_PER_STRETCH = 12
_VALUES_PER_STRETCH = 2**22  # channels × samples, which bounds the memory
_ENOUGH_STRETCHES = 24  # Reading one costs more than drawing its phases again.
_TURNS = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)  # one for each value of a random byte


class Stretch(NamedTuple):
    """Samples of a recording from which surrogate windows are made."""

    start: int
    stop: int
    n_surrogates: int


def even_shares(total: int, count: int) -> Array:
    """The surrogates that each of `count` places makes; they are pooled."""
    return np.diff(np.linspace(0, total, count + 1).round().astype(int))


def stretches(
    starts: Array, sampling: Sampling, spans: Sequence[Span], n_channels: int, n_surrogates: int
) -> list[Stretch]:
    """Stretches around windows from all over the recording, each within one unbroken span.

    Random phases within one window would smear its drift and its narrow lines into noise, which locks less by chance.
    """
    length, step = sampling.n_times, sampling.surrogate_step
    n_windows = int(np.clip(_VALUES_PER_STRETCH // (n_channels * length), 1, _WINDOWS_PER_STRETCH))
    most = max(_ENOUGH_STRETCHES, -(-n_surrogates // _WINDOWS_PER_STRETCH))
    count = min(-(-n_surrogates // n_windows), most, len(starts))
    middles = starts[((np.arange(count) + 0.5) * len(starts) / max(count, 1)).astype(int)]
    wanted = fft.next_fast_len(n_windows * (length // step), real=True)  # in steps
    plan = []
    for start, share in zip(middles.tolist(), even_shares(n_surrogates, count).tolist(), strict=True):
        first, last = next(span for span in spans if span[0] <= start < span[1])
        size = step * max(min(wanted, fft.prev_fast_len((last - first) // step, real=True)), length // step)
        begin = min(max(start - (size - length) // 2, first), last - size)
        plan.append(Stretch(begin, begin + size, share))
    return plan


def _amplitudes(data: Array, sampling: Sampling) -> Array:
    """(channel, frequency) of a stretch, at the surrogates' rate."""
    n_thinned = data.shape[1] // sampling.surrogate_step
    if sampling.is_broadband:  # Fast waves must keep their share of the power, and so are left to fold down.
        data = data[:, :: sampling.surrogate_step]
    # Without the line from first sample to last, the wrap-around adds no broadband step.
    level = (data[:, :1] - data[:, -1:]) * np.linspace(0, 1, data.shape[1], dtype=np.float32)
    level += data
    amplitudes = np.abs(fft.rfft(level)[:, : n_thinned // 2 + 1])
    amplitudes[:, 0] = 0
    return np.asarray(amplitudes)


def unrelated_windows(
    data: Array, sampling: Sampling, count: int, rng: np.random.Generator, ranks: Array
) -> Iterator[Array]:
    """Windows at the surrogates' rate, cut from (channel, time) after its phases are drawn anew, as often as needed."""
    amplitudes = _amplitudes(data, sampling)
    n_times, length = data.shape[1] // sampling.surrogate_step, sampling.of_surrogates().n_times
    per_draw = n_times // length
    for number in range(count):
        if not number % per_draw:
            spectra = _TURNS.take(rng.integers(len(_TURNS), size=amplitudes.shape, dtype=np.uint8)[ranks])
            spectra *= amplitudes
            unrelated = fft.irfft(spectra, n_times)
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


def above_chance(plv: Array, chance: Array) -> Array:
    """Each pair's locking beyond chance, in standard errors."""
    return np.asarray((plv / np.maximum(chance, 1e-6) - _RAYLEIGH_MEAN) / _RAYLEIGH_SPREAD)


@kernel
def cluster_scores(pair_scores: Array, label: Array) -> Array:
    """Per channel, the scores of the pairs within its cluster, summed and divided by √pairs. NaN for none."""
    n = len(label)
    total, pairs, scores = np.zeros(n + 1), np.zeros(n + 1), np.empty(n)
    for i in range(n):
        with_others, n_others = 0.0, 0
        for j in range(i):
            if label[i] == label[j]:
                with_others += pair_scores[i, j]
                n_others += 1
        total[label[i]] += with_others
        pairs[label[i]] += n_others
    for i in range(n):
        scores[i] = total[label[i]] / np.sqrt(max(pairs[label[i]], 1)) if label[i] else np.nan
    return scores
