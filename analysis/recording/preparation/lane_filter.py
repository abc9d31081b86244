"""Filtering and interpolating 16 channels at once, in single precision. It is what a long recording waits for."""

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import fourier
from synchroscope.analysis.compute.fourier import LANES
from synchroscope.analysis.compute.threads import kernel
from synchroscope.analysis.compute.vectors import load, splat, store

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


class LaneFilter:
    """out[row, point] = Σₖ weights[point, k] · filtered[row, firsts[point] + k], for rows of `length` samples.

    Sample 0 of `filtered` is the first that the taps fit. Since they are real, one complex transform filters two
    signals: here the two halves of a row, which overlap by what the taps and the weights reach.
    """

    def __init__(self, taps: Array, length: int, firsts: Array, weights: Array) -> None:
        overlap = len(taps) - 1 + weights.shape[1] - 1
        self._n_times = (length + overlap + 1) // 2  # of each half
        self._second = length - self._n_times  # where the second half starts
        n_fft = fourier.quick_length(self._n_times)
        plan = fourier.plan(n_fft)
        assert plan is not None
        response = np.empty(n_fft, np.complex64)
        response[plan[2]] = fft.fft(taps, n_fft) / n_fft
        self._plan, self._response, self._gain = plan, response.view(np.float32).reshape(-1, 2), float(taps.sum())
        in_second = firsts >= self._second
        self._places = (firsts + len(taps) - 1 - in_second * self._second) * _STEP + in_second * LANES
        self._weights = weights
        self._bundle, self._points = fourier.bundles(n_fft, make=np.empty), fourier.aligned(len(firsts) * LANES)

    def apply(self, data: Array, row: int, column: int, levels: Array, out: Array) -> None:
        """From the 16 rows of `data` that begin at (row, column) to the same rows of `out`. Both are contiguous."""
        bundle, width, n_points = self._bundle, data.shape[1], out.shape[1]
        for part, start in enumerate((column, column + self._second)):
            at, shape = row * width + start, (LANES, self._n_times)
            fourier.transpose(data.reshape(-1), at, width, shape, bundle.reshape(-1), part * LANES, _STEP)
        _subtract(bundle, levels, self._n_times)
        bundle[self._n_times :] = 0
        fourier.transform(bundle, self._plan, fourier.FORWARD)
        _multiply(bundle, self._response)
        fourier.transform(bundle, self._plan, fourier.BACK)
        _weigh(bundle, self._places, self._weights, levels * self._gain, self._points)
        fourier.transpose(self._points, 0, LANES, (n_points, LANES), out.reshape(-1), row * n_points, n_points)
