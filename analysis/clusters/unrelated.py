"""Surrogate windows: channels with the spectra of a recording, and no relation to each other."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.sampling import Sampling
from synchroscope.analysis.compute.simd.lengths import quick_length
from synchroscope.analysis.recording.timeline import Span
from synchroscope.analysis.stats.surrogates import phase_randomised

_WINDOWS_PER_STRETCH = 12
_VALUES_PER_STRETCH = 2**22  # channels × samples, which bounds the memory
_ENOUGH_STRETCHES = 24  # Reading one costs more than drawing its phases again.
_PHASORS = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)  # one for each value of a random byte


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
    to_cover = sum(-(-(last - first) // (n_windows * length)) for first, last in spans)
    most = min(max(_ENOUGH_STRETCHES, -(-n_surrogates // _WINDOWS_PER_STRETCH)), to_cover, len(starts))
    count = min(-(-n_surrogates // n_windows), most)
    middles = starts[((np.arange(count) + 0.5) * len(starts) / max(count, 1)).astype(int)]
    plan = []
    for start, share in zip(middles.tolist(), even_shares(n_surrogates, count).tolist(), strict=True):
        first, last = next(span for span in spans if span[0] <= start < span[1])
        size = min(n_windows * length, last - first)
        begin = min(max(start - (size - length) // 2, first), last - size)
        plan.append(Stretch(begin, begin + size, share))
    return plan


def _amplitudes(data: Array, sampling: Sampling, n_decimated: int) -> Array:
    """Find a stretch's amplitudes (channel, frequency), padded to `n_decimated` samples at the surrogates' rate."""
    length = n_decimated * sampling.surrogate_step
    if sampling.is_broadband:  # Fast waves must keep their share of the power, and so are left to alias.
        data, length = data[:, :: sampling.surrogate_step], n_decimated
    # Without the line from first sample to last, neither the padding nor the wrap-around adds a broadband step.
    levelled = data - data[:, :1]
    levelled -= levelled[:, -1:] * np.linspace(0, 1, data.shape[1], dtype=np.float32)
    amplitudes = np.abs(fft.rfft(levelled, length)[:, : (n_decimated + 1) // 2])
    amplitudes[:, 0] = 0
    return np.asarray(amplitudes, np.float32)


def unrelated_windows(
    data: Array, sampling: Sampling, count: int, rng: np.random.Generator, ranks: Array
) -> Iterator[Array]:
    """Cut windows at the surrogates' rate from (channel, time), whose phases are drawn anew as often as needed."""
    length, n_times = sampling.of_surrogates().n_times, quick_length(data.shape[1] // sampling.surrogate_step)
    amplitudes, per_draw = _amplitudes(data, sampling, n_times), n_times // length
    for first in range(0, count, per_draw):
        draws = np.frombuffer(rng.bytes((n_times // 2 + 1) * len(data)), np.uint8).reshape(-1, len(data))
        unrelated = fft.irfft(amplitudes * _PHASORS.take(draws[: amplitudes.shape[1], ranks].T), n_times)
        for number in range(min(per_draw, count - first)):
            yield unrelated[:, number * length : (number + 1) * length]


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
