"""Surrogate windows: channels with the spectra of a recording, and no relation to each other."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.pairs.sampling import Sampling, quick_plan
from synchroscope.analysis.compute.fourier import BACK, LANES, Plan, bundles, quick_length, transform, transpose
from synchroscope.analysis.compute.real_fourier import mean_and_variance, real_spectra
from synchroscope.analysis.compute.threads import kernel
from synchroscope.analysis.recording.timeline import Span
from synchroscope.analysis.stats.surrogates import phase_randomised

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


def _amplitudes(data: Array, sampling: Sampling, n_thinned: int) -> Array:
    """(group, frequency, lane) of a stretch that is padded to `n_thinned` samples at the surrogates' rate."""
    length = n_thinned * sampling.surrogate_step
    if sampling.is_broadband:  # Fast waves must keep their share of the power, and so are left to fold down.
        data, length = data[:, :: sampling.surrogate_step], n_thinned
    # Without the line from first sample to last, neither the padding nor the wrap-around adds a broadband step.
    levelled = (data[:, :1] - data[:, -1:]) * np.linspace(0, 1, data.shape[1], dtype=np.float32)
    levelled += data
    factors = mean_and_variance(levelled)[1].clip(1e-70) ** -0.5
    squares = real_spectra(levelled[:, :length], levelled[:, 0], factors, length, n_thinned // 2 + 1)
    squares *= squares
    return np.asarray(np.sqrt(squares[:, :, 0] + squares[:, :, 1]))


@kernel
def _draw(amplitudes: Array, draws: Array, ranks: Array, plan: Plan, bundle: Array, out: Array) -> None:
    """Signals x and y of two groups come from one transform of X + jY. `draws` is (frequency, rank)."""
    (n_groups, _, _), n, places, turned = amplitudes.shape, len(bundle), plan[2], np.zeros((2, 2, LANES), np.float32)
    for first in range(0, n_groups, 2):
        bundle[places[0]] = bundle[places[n // 2]] = 0
        for k in range(1, (n + 1) // 2):
            for channel in range(first * LANES, min((first + 2) * LANES, len(ranks))):
                group, lane = np.uint64(channel // LANES - first), np.uint64(channel % LANES)
                turn = _TURNS[draws[k, np.uint64(ranks[channel])]]
                turned[group, 0, lane], turned[group, 1, lane] = turn.real, turn.imag
            at, mirrored, second = np.uint64(places[k]), np.uint64(places[n - k]), min(first + 1, n_groups - 1)
            for i in range(LANES):
                x, y = amplitudes[first, k, i], amplitudes[second, k, i]
                x_real, x_imag = x * turned[0, 0, i], x * turned[0, 1, i]
                y_real, y_imag = y * turned[1, 0, i], y * turned[1, 1, i]
                bundle[at, 0, i], bundle[at, 1, i] = x_real - y_imag, x_imag + y_real
                bundle[mirrored, 0, i], bundle[mirrored, 1, i] = x_real + y_imag, y_real - x_imag
        transform(bundle, plan, BACK)
        width = np.int64(2 * LANES)
        transpose(bundle.reshape(-1), np.int64(0), width, (n, width), out.reshape(-1), first * LANES * n, n)


def unrelated_windows(
    data: Array, sampling: Sampling, count: int, rng: np.random.Generator, ranks: Array
) -> Iterator[Array]:
    """Windows at the surrogates' rate, cut from (channel, time) after its phases are drawn anew, as often as needed.

    Each is overwritten by a later one.
    """
    n_channels, length = len(data), sampling.of_surrogates().n_times
    n_times = quick_length(data.shape[1] // sampling.surrogate_step)
    amplitudes, bundle = _amplitudes(data, sampling, n_times), bundles(n_times, make=np.empty)
    unrelated = np.empty((-(-len(amplitudes) // 2) * 2 * LANES, n_times), np.float32)
    per_draw = n_times // length
    for number in range(count):
        if not number % per_draw:
            draws = np.frombuffer(rng.bytes(amplitudes.shape[1] * n_channels), np.uint8).reshape(-1, n_channels)
            _draw(amplitudes, draws, ranks, quick_plan(n_times), bundle, unrelated)
        start = number % per_draw * length
        yield unrelated[:n_channels, start : start + length]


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
