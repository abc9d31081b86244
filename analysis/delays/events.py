"""From one pair's significant points to its events, each with a delay."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import kernel
from synchroscope.analysis.delays import candidates
from synchroscope.analysis.delays.bands import Bands
from synchroscope.analysis.delays.settings import DelaySettings
from synchroscope.analysis.measures.kernels import unit_phasors
from synchroscope.analysis.stats.surrogates import generator

_EIGHT_NEIGHBOURS = np.ones((3, 3), bool)
_MOST_POINTS = 96  # per resample; neighbouring points repeat each other
_DECISIVE_SHARE = 0.8
_DISAGREEMENT = 3.0  # standard errors
_CLEAR = 4.0  # standard errors; strict, since a recording can have hundreds of relations without delay
_MOST_SPLITS = 2


@dataclass
class Event:
    """Delays are signed here: positive if the first channel of the pair leads."""

    tmin: float
    tmax: float
    fmin: float
    fmax: float
    score: float
    delay: float = np.nan
    delay_low: float = np.nan
    delay_high: float = np.nan
    share: float = np.nan
    runner_up: float = np.nan
    runner_up_share: float = np.nan
    psi: float = np.nan
    inverted: bool = False
    ambiguous: bool = False


@kernel
def _cross_terms(
    x: Array, y: Array, dx: Array, dy: Array, rows: Array, columns: Array, by_trial: bool
) -> tuple[Array, Array]:
    """x·conj(y) and its weighted twin as (part, point, trial), or summed over trials; and |x|·|y| at each point."""
    n = x.shape[2] // 2
    terms, sizes = np.empty((4, len(rows), n if by_trial else 1), np.float32), np.empty(len(rows), np.float32)
    own = np.empty((4, n), np.float32)
    for point in range(len(rows)):
        row, column = rows[point], columns[point]
        a, b, da, db = x[row, column], y[row, column], dx[row, column], dy[row, column]
        first = second = np.float32(0)
        for k in range(n):
            ar, ai, br, bi = a[2 * k], a[2 * k + 1], b[2 * k], b[2 * k + 1]
            own[0, k], own[1, k] = ar * br + ai * bi, ai * br - ar * bi
            own[2, k] = da[2 * k] * br + da[2 * k + 1] * bi + ar * db[2 * k] + ai * db[2 * k + 1]
            own[3, k] = da[2 * k + 1] * br - da[2 * k] * bi + ai * db[2 * k] - ar * db[2 * k + 1]
            first, second = first + ar * ar + ai * ai, second + br * br + bi * bi
        sizes[point] = np.sqrt(first) * np.sqrt(second)
        for part in range(4):
            total = np.float32(0)
            for k in range(n):
                total += own[part, k]
            for k in range(terms.shape[2]):
                terms[part, point, k] = own[part, k] if by_trial else total
    return terms, sizes


@dataclass
class Plane:
    """What the estimates need of every channel, as (channel, freq, time, trial)."""

    bands: Bands
    settings: DelaySettings
    signals: Array
    offsets: Array  # the same, weighted by the distance from each band's centre; 0 for the paper's estimator
    resamples: Array  # (trial, resample): how often each trial is drawn
    spans: Array  # of the filters

    @classmethod
    def of(cls, bands: Bands, settings: DelaySettings) -> Self:
        signals = bands.plane()
        if settings.estimator == "paper":
            signals, offsets = unit_phasors(signals), np.zeros(signals.shape, signals.dtype)
        else:
            # Two responses to the same event lock with the lag between their latencies, coupled or not.
            offsets = bands.plane(by_offset=True)
            signals -= signals.mean(axis=-1, keepdims=True)
            offsets -= offsets.mean(axis=-1, keepdims=True)
        n = signals.shape[-1]
        draws = generator(settings.seed, 9).multinomial(max(n // 2, 2), np.full(n, 1 / n), settings.n_resamples)
        return cls(bands, settings, signals, offsets, draws.T.astype(np.float32), bands.bank.spans)

    def differences(
        self, pair: tuple[int, int], rows: Array, columns: Array, weights: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Per (point) or (resample, point): the mean phase difference (eq. 8), its ω, and the coherency."""
        x, y, dx, dy = (own[channel].view(np.float32) for own in (self.signals, self.offsets) for channel in pair)
        terms, sizes = _cross_terms(x, y, dx, dy, rows.copy(), columns.copy(), weights is not None)
        sums = terms[..., 0] if weights is None else (terms @ weights).swapaxes(1, 2)
        cross = sums[0] + 1j * sums[1]
        # A filter passes the phase of whatever is shared within it, which need not lie at its centre.
        offset = (sums[2] * sums[0] + sums[3] * sums[1]) / (2 * (sums[0] ** 2 + sums[1] ** 2) + 1e-30)
        reach = np.minimum(1 / self.spans[rows], self.bands.freqs[rows] / 2)
        freqs, coherency = self.bands.freqs[rows] + offset.clip(-reach, reach), cross / (sizes + 1e-30)
        return np.ascontiguousarray(np.angle(cross), float), np.ascontiguousarray(2 * np.pi * freqs), coherency

    def estimate(self, differences: Array, omegas: Array, coherency: Array) -> Array:
        """(resample, 2): the delay and its runner-up. The variance of a phase difference is ∝ (1 − c²)/c²."""
        squared = np.abs(coherency).astype(float).clip(0, 0.99) ** 2
        weights = np.empty(0) if self.settings.estimator == "paper" else squared / (1 - squared)
        return candidates.estimate(differences, omegas, weights, self.settings.max_delay)


def _psi(rows: Array, columns: Array, coherency: Array, shape: tuple[int, ...]) -> float:
    """Eq. 11, averaged over the region's vertical neighbours. NaN if it has none."""
    plane = np.full(shape, np.nan, complex)
    plane[rows, columns] = coherency
    slopes = (plane[:-1].conj() * plane[1:]).imag
    return float(np.nanmean(slopes)) if np.isfinite(slopes).any() else np.nan


def _set_interval(event: Event, delays: Array) -> None:
    # Each resample holds half the trials, and so varies √2 times as much as the whole.
    low, middle, high = np.quantile(delays, [0.025, 0.5, 0.975])
    event.delay_low, event.delay_high = event.delay + (np.array([low, high]) - middle) / np.sqrt(2)


def _vote(event: Event, delays: Array, cycle: float) -> None:
    """Vote on the cycle. A median of all resamples could land between two cycles, so it is of the winner's."""
    found = delays[np.isfinite(delays)]
    if not len(found):
        event.share = 0.0
        return
    cycles = np.round((found - event.delay) / cycle)
    values, counts = np.unique(cycles, return_counts=True)
    order = np.lexsort((np.abs(values), -counts))
    winners = found[cycles == values[order[0]]]
    event.delay, event.share, event.runner_up_share = float(np.median(winners)), len(winners) / len(delays), 0.0
    _set_interval(event, winners)
    if len(order) > 1:
        event.runner_up = float(np.median(found[cycles == values[order[1]]]))
        event.runner_up_share = counts[order[1]] / len(delays)


def _looks_inverted(differences: Array, omegas: Array, delay: float, zero_lag: float) -> bool:
    """Whether one source seen with opposite signs, with no delay, fits as well as the delay does."""

    def fit(offset: float, lag: Array) -> float:
        return float(np.cos((differences - offset - np.outer(lag, omegas)).astype(np.float32)).mean(axis=1).max())

    return fit(np.pi, np.linspace(-zero_lag, zero_lag, 31)) >= fit(0, delay + np.linspace(-1e-3, 1e-3, 5))


def _rules_out_no_delay(drawn: Array, omegas: Array, coherency: Array, delay: float) -> bool:
    """From resampled phase differences: whether they clearly differ from 0, or clearly fit `delay` better."""
    weights = np.abs(coherency) ** 2
    now, shifted = drawn.astype(np.float32), (drawn - omegas * delay).astype(np.float32)  # Only these vectorise.
    evidence = np.array([np.sin(now) @ weights, (np.cos(shifted) - np.cos(now)) @ weights])
    offset, gain = np.sqrt(2) * evidence.mean(axis=1) / (evidence.std(axis=1) + 1e-12)
    return bool(max(abs(offset), gain) > _CLEAR)


def _describe(
    plane: Plane, pair: tuple[int, int], rows: Array, columns: Array, scores: Array, mixed: bool
) -> Event | None:
    """`mixed` says that the pair has a stronger relation without delay, which makes another one likely."""
    settings, bands = plane.settings, plane.bands
    times, freqs = bands.times[columns], bands.freqs[rows]
    differences, omegas, coherency = plane.differences(pair, rows, columns)
    filter_width, cycle = 2 / plane.spans[rows[0]], 2 * np.pi / omegas.mean()
    shortest = float(np.angle(coherency.sum()) / omegas.mean())
    modest = [
        d if abs(d) <= settings.max_delay else np.nan for d in (shortest, shortest - np.copysign(cycle, shortest))
    ]
    # So narrow a region holds no slope to tell the cycles apart. The shortest delay is the modest claim.
    guessed = bool(np.ptp(freqs) < 0.49 * filter_width)
    delay, runner_up = modest if guessed else plane.estimate(differences[None], omegas[None], coherency)[0]
    if np.isnan(delay):
        return None
    event = Event(times.min(), times.max(), freqs.min(), freqs.max(), float(scores[rows, columns].max()), delay)
    event.runner_up, event.psi, is_delayed = runner_up, _psi(rows, columns, coherency, scores.shape), True
    # As in the paper, a broad region without delay is beyond doubt and not worth resampling.
    if settings.n_resamples and (abs(delay) >= settings.zero_lag or np.ptp(freqs) < 2 * filter_width):
        chosen = np.unique(np.linspace(0, len(rows) - 1, _MOST_POINTS).astype(int))
        drawn, drawn_omegas, _ = plane.differences(pair, rows[chosen], columns[chosen], plane.resamples)
        is_delayed = _rules_out_no_delay(drawn, drawn_omegas, coherency[chosen], delay)
        if mixed and not is_delayed and abs(delay - modest[0]) > cycle / 2:
            event.delay, event.runner_up, guessed = shortest, delay, True
        if guessed:
            _set_interval(event, np.angle(np.exp(1j * (drawn - omegas.mean() * shortest)).sum(axis=1)) / omegas.mean())
        else:
            _vote(event, plane.estimate(drawn, drawn_omegas, coherency[chosen])[:, 0], cycle)
    lagged = abs(event.delay) >= settings.zero_lag
    event.inverted = lagged and _looks_inverted(differences, omegas, event.delay, settings.zero_lag)
    doubts = (event.share < _DECISIVE_SHARE, guessed and np.isfinite(event.runner_up), lagged and not is_delayed)
    event.ambiguous = bool(any(doubts) or event.inverted)
    return event


def _regions(mask: Array) -> list[tuple[Array, Array]]:
    labelled, _ = ndimage.label(mask, _EIGHT_NEIGHBOURS)
    return list(ndimage.value_indices(labelled, ignore_value=0).values())


def _split(plane: Plane, pair: tuple[int, int], rows: Array, columns: Array, splits: int) -> list[tuple[Array, Array]]:
    """The region, with its large parts that disagree with it on the delay set apart."""
    settings, bands = plane.settings, plane.bands
    if not splits or np.ptp(bands.freqs[rows]) < 3 / plane.spans.max():
        return [(rows, columns)]
    differences, omegas, coherency = plane.differences(pair, rows, columns)
    delay, _ = candidates.best_delay(differences, omegas, settings.max_delay)
    strength = np.abs(coherency).clip(1e-3, 1)
    error = np.sqrt((1 - strength**2) / (2 * plane.signals.shape[-1])) / strength
    residual = np.abs(np.angle(np.exp(1j * (differences - omegas * np.nan_to_num(delay)))))
    dissent, taken = np.zeros((2, *plane.signals.shape[1:3]), bool)
    dissent[rows, columns] = residual > np.maximum(_DISAGREEMENT * error, omegas * settings.zero_lag)
    parts = []
    for part in _regions(dissent):
        span = plane.spans[part[0][0]]
        if np.ptp(bands.freqs[part[0]]) >= 1.5 / span and np.ptp(bands.times[part[1]]) >= span / 5:
            parts.append(part)
            taken[part] = True
    kept = ~taken[rows, columns]
    if not kept.any():
        return [(rows, columns)]
    return [(rows[kept], columns[kept]), *(piece for part in parts for piece in _split(plane, pair, *part, splits - 1))]


def pair_events(plane: Plane, pair: tuple[int, int], scores: Array, threshold: float) -> list[Event | None]:
    """One entry per region of `scores` (freq, time); None where no delay in range fits."""
    regions = [piece for region in _regions(scores > threshold) for piece in _split(plane, pair, *region, _MOST_SPLITS)]
    events: list[Event | None] = []
    for region in sorted(regions, key=lambda region: -scores[region].max()):
        mixed = any(event and abs(event.delay) < plane.settings.zero_lag for event in events)
        events.append(_describe(plane, pair, *region, scores, mixed))
    return events
