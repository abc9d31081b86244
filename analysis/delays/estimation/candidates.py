"""Algorithm 1: of the delays that fit each point's phase difference, the one that most points agree on."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import kernel

_CYCLE = 2 * np.pi
_NARROWEST = 2.5e-4  # s; Silverman's rule gives 0 for an exact delay
_CONTENDER = 0.8  # of the highest binned peak; binning errs by a few percent
_REFINEMENTS = 4


@kernel
def wrap(angle: float) -> float:
    return float(angle - _CYCLE * np.floor(angle / _CYCLE + 0.5))


@kernel
def _cosine(angle: float) -> float:
    """Compute a cosine by the half angle's Taylor series: good to 1e-9, and unlike the library's it vectorises."""
    q = (wrap(angle) / 2) ** 2
    tail = 1 / 40_320 - q * (1 / 3_628_800 - q * (1 / 479_001_600 - q * (1 / 87_178_291_200)))
    half = 1 - q * (1 / 2 - q * (1 / 24 - q * (1 / 720 - q * tail)))
    return 2 * half * half - 1


@kernel
def kernel_width(differences: Array, omegas: Array) -> float:
    """Eq. 10 on the group G₀, unwrapped around its mean direction so that ±π does not split it."""
    centre = np.arctan2(np.sin(differences).sum(), np.cos(differences).sum())
    group = np.empty(len(omegas))
    for point in range(len(omegas)):
        group[point] = (centre + wrap(differences[point] - centre)) / omegas[point]
    return float(max(1.06 * group.std() * len(group) ** -0.2, _NARROWEST))


@kernel
def climb(differences: Array, omegas: Array, width: float, delay: float) -> tuple[float, float]:
    """Follow eq. 9's density uphill from `delay`; return the mode and its height."""
    height = 0.0
    for _ in range(_REFINEMENTS):
        height = pull = 0.0
        for point in range(len(omegas)):
            offset = wrap(differences[point] - omegas[point] * delay) / omegas[point]  # to its nearest candidate
            if abs(offset) < 5 * width:
                weight = np.exp(-0.5 * (offset / width) ** 2)
                height += weight
                pull += weight * offset
        if height == 0:
            break
        delay += pull / height
    return delay, height


@kernel
def density(differences: Array, omegas: Array, width: float, max_delay: float) -> tuple[Array, Array]:
    """Eq. 9 for all the candidates of eq. 5, on a grid that reaches a little beyond ±`max_delay`."""
    step, taps = width / 2, 8
    half = int(max_delay / step) + 2 + taps
    counts = np.zeros(2 * half + 2)
    for point in range(len(omegas)):
        period, first = _CYCLE / omegas[point], differences[point] / omegas[point]
        for k in range(
            int(np.ceil((-half * step - first) / period)), int(np.floor((half * step - first) / period)) + 1
        ):
            place = min(max((first + k * period) / step + half, 0), 2 * half)
            counts[int(place)] += 1 - place % 1
            counts[int(place) + 1] += place % 1
    heights = np.zeros(2 * (half - taps) + 1)
    for tap in range(-taps, taps + 1):
        weight = np.exp(-tap * tap / 8)
        for at in range(len(heights)):
            heights[at] += weight * counts[at + taps + tap]
    return (np.arange(len(heights)) - (half - taps)) * step, heights


@kernel
def best_delay(differences: Array, omegas: Array, max_delay: float) -> tuple[float, float]:
    """The highest mode within ±`max_delay`, or NaN if there is none; and the next highest."""
    width = kernel_width(differences, omegas)
    grid, heights = density(differences, omegas, width, max_delay)
    peaks, n_peaks = np.empty(len(grid), np.int64), 0
    for peak in range(1, len(grid) - 1):
        if heights[peak - 1] < heights[peak] >= heights[peak + 1]:
            place = n_peaks  # Highest first. A library's sort would take seconds to compile.
            while place and heights[peaks[place - 1]] < heights[peak]:
                peaks[place], place = peaks[place - 1], place - 1
            peaks[place], n_peaks = peak, n_peaks + 1
    best, best_height, reference = np.nan, 0.0, 0.0
    for peak in peaks[:n_peaks]:
        if heights[peak] < _CONTENDER * reference:
            break
        delay, height = climb(differences, omegas, width, grid[peak])
        if abs(delay) <= max_delay * 1.001:
            reference = max(reference, heights[peak])
            if height > best_height:
                best, best_height = delay, height
    for peak in peaks[:n_peaks]:
        if abs(grid[peak] - best) * omegas.mean() > np.pi and abs(grid[peak]) <= max_delay:
            return best, climb(differences, omegas, width, grid[peak])[0]
    return best, np.nan


@kernel
def _agreement(differences: Array, omegas: Array, weights: Array, delay: float) -> tuple[float, float]:
    """Σ w·cos(Δφ − ωτ), and Newton's step towards its peak."""
    height = slope = curvature = 0.0
    for point in range(len(omegas)):
        residual, omega = differences[point] - omegas[point] * delay, omegas[point]
        agreement = weights[point] * _cosine(residual)
        height += agreement
        slope += weights[point] * omega * _cosine(residual - np.pi / 2)
        curvature += omega * omega * agreement
    return height, slope / curvature if curvature > 0 else 0.0


@kernel
def likeliest_delay(differences: Array, omegas: Array, weights: Array, max_delay: float) -> tuple[float, float]:
    """Find the best two delays as `best_delay` does, but weighting points by precision, with a von Mises kernel."""
    step = _CYCLE / omegas.max() / 8
    half = int(max_delay / step) + 2
    heights = np.empty(2 * half + 1)
    for at in range(len(heights)):
        height = 0.0
        for point in range(len(omegas)):
            height += weights[point] * _cosine(differences[point] - omegas[point] * (at - half) * step)
        heights[at] = height
    best = second = np.nan
    best_height = second_height = 0.0
    for peak in range(1, len(heights) - 1):
        if heights[peak - 1] < heights[peak] >= heights[peak + 1] and heights[peak] > 0:
            delay = (peak - half) * step
            delay += min(max(_agreement(differences, omegas, weights, delay)[1], -step), step)
            height, rest = _agreement(differences, omegas, weights, delay)
            delay += min(max(rest, -step), step)
            if abs(delay) <= max_delay * 1.001 and height > best_height:
                best, best_height, second, second_height = delay, height, best, best_height
            elif abs(delay) <= max_delay * 1.001 and height > second_height:
                second, second_height = delay, height
    return best, second


@kernel
def estimate(differences: Array, omegas: Array, weights: Array, sizes: Array, max_delay: float) -> Array:
    """The delay and its runner-up for regions of these sizes, whose points lie end to end.

    The weights start again when they run out, so that resamples can share them. Without any, by Algorithm 1.
    """
    delays, start = np.empty((len(sizes), 2)), 0
    for region in range(len(sizes)):
        stop = start + sizes[region]
        if len(weights):
            in_turn = weights[start % len(weights) :]
            best, second = likeliest_delay(differences[start:stop], omegas[start:stop], in_turn, max_delay)
        else:
            best, second = best_delay(differences[start:stop], omegas[start:stop], max_delay)
        delays[region, 0], delays[region, 1], start = best, second, stop
    return delays


@kernel
def _best_fit(differences: Array, omegas: Array, offset: float, centre: float, reach: float, count: int) -> float:
    """The most that Σ cos(Δφ − offset − ωτ) reaches, for `count` delays τ within `reach` of the centre."""
    heights = np.zeros(count)
    for point in range(len(omegas)):
        first, step = (
            differences[point] - offset - omegas[point] * (centre - reach),
            omegas[point] * 2 * reach / (count - 1),
        )
        for at in range(count):
            heights[at] += _cosine(first - at * step)
    return float(heights.max())


@kernel
def look_inverted(differences: Array, omegas: Array, sizes: Array, delays: Array, reaches: Array) -> Array:
    """Tell for each region whether opposite signs and a delay within its reach fit as well as its own delay."""
    verdicts, start = np.empty(len(sizes)), 0
    for region in range(len(sizes)):
        stop = start + sizes[region]
        inverted = _best_fit(differences[start:stop], omegas[start:stop], np.pi, 0.0, reaches[region], 31)
        upright = _best_fit(differences[start:stop], omegas[start:stop], 0.0, delays[region], 1e-3, 5)
        verdicts[region], start = inverted >= upright, stop
    return verdicts
