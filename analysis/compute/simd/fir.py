"""Filtering and interpolating 16 channels at once, in single precision. It is what a long recording waits for."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd import fourier
from synchroscope.analysis.compute.simd.fourier import LANES
from synchroscope.analysis.compute.simd.lengths import quick_length
from synchroscope.analysis.compute.simd.vectors import load, splat, store
from synchroscope.analysis.compute.threads import kernel

FEWEST_ROWS = LANES
_STEP = 2 * LANES


@kernel
def _subtract(bundle: Array, levels: Array, n_times: int) -> None:
    for at in range(0, n_times * _STEP, LANES):
        store(bundle, at, load(bundle, at) - load(levels, 0))


@kernel
def _multiply(bundle: Array, response: Array) -> None:
    for k in range(len(response)):
        real, imag = load(bundle, k * _STEP), load(bundle, k * _STEP + LANES)
        cos, sin = splat(response[k, 0]), splat(response[k, 1])
        store(bundle, k * _STEP, real * cos - imag * sin)
        store(bundle, k * _STEP + LANES, real * sin + imag * cos)


@kernel
def _weigh(bundle: Array, places: Array, weights: Array, levels: Array, out: Array) -> None:
    for point in range(len(places)):
        total = splat(np.float32(0))
        for k in range(weights.shape[1]):
            total = total + splat(weights[point, k]) * load(bundle, places[point] + k * _STEP)
        store(out, point * LANES, total + load(levels, 0))


def filter_runs(
    data: Array, runs: Sequence[tuple[int, int]], spare: int, levels: Array, fir: tuple[Array, Array, Array], out: Array
) -> None:
    """Filter and interpolate runs of at least `FEWEST_ROWS` rows, from contiguous float32 (row, time) to `out`.

    With `fir` = (taps, firsts, weights), out[row, point] = Σₖ weights[point, k] · filtered[row, firsts[point] + k].
    Sample 0 of `filtered` is the first that the taps fit, once `spare` samples are cut off each end. Each row is
    filtered less its entry in `levels`, so that it keeps its digits.
    """
    # The taps are real, so one complex transform filters both halves of a row. They overlap by the filter's reach.
    (taps, firsts, weights), width, n_points = fir, data.shape[1], out.shape[1]
    n_times = (width - 2 * spare + len(taps) + weights.shape[1] - 1) // 2  # of each half
    second, n_fft = width - 2 * spare - n_times, quick_length(n_times)
    plan, response = fourier.plan(n_fft), np.empty(n_fft, np.complex64)
    response[plan[2]] = fft.fft(taps, n_fft) / n_fft
    in_second = firsts >= second
    places = (firsts + len(taps) - 1 - in_second * second) * _STEP + in_second * LANES
    bundle, points = fourier.bundles(n_fft, make=np.empty), fourier.aligned(len(firsts) * LANES)
    for row in (row for first, last in runs for row in (*range(first, last - LANES, LANES), last - LANES)):
        for part, start in enumerate((spare, spare + second)):
            at, shape = row * width + start, (LANES, n_times)
            fourier.transpose(data.reshape(-1), at, width, shape, bundle.reshape(-1), part * LANES, _STEP)
        _subtract(bundle, levels[row : row + LANES], n_times)
        bundle[n_times:] = 0
        fourier.transform(bundle, plan, fourier.FORWARD)
        _multiply(bundle, response.view(np.float32).reshape(-1, 2))
        fourier.transform(bundle, plan, fourier.BACK)
        _weigh(bundle, places, weights, levels[row : row + LANES] * float(taps.sum()), points)
        fourier.transpose(points, 0, LANES, (n_points, LANES), out.reshape(-1), row * n_points, n_points)
