"""Filtering and resampling. Any piece comes out as it would from the whole, and nothing crosses a gap."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple, Self

import mne
import numpy as np
import scipy
from numpy.typing import DTypeLike
from scipy import fft
from scipy.ndimage import maximum_filter1d

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.fir import FEWEST_ROWS, filter_runs
from synchroscope.analysis.compute.threads import kernel
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.timeline import Span, runs

_ALIAS_GUARD = 0.4  # of the new rate; the filter then stops fully at half of it
_GROUP_VALUES = 2**18  # transformed at a time, so that they stay in the processor's cache
_SCIPY_ROWS = 4  # rows that SciPy transforms at once
_NOTCH_WIDTH, _NOTCH_FLANK = 2.0, 0.5  # Hz; mains drifts, and its amplitude varies
# A quintic spline's coefficients are the samples filtered by the inverse of its values at whole steps.
_SPLINE_REACH = 48
_SPLINE = np.roll(
    np.fft.irfft(120 / np.polynomial.chebyshev.chebval(np.cos(np.linspace(0, np.pi, 257)), [66, 52, 2])), _SPLINE_REACH
)[: 2 * _SPLINE_REACH + 1]
_SPLINE_PIECES = np.array(
    [
        [1, -5, 10, -10, 5, -1],
        [26, -50, 20, 20, -20, 5],
        [66, 0, -60, 0, 30, -10],
        [26, 50, 20, -20, -20, 10],
        [1, 5, 10, 10, 5, -5],
        [0, 0, 0, 0, 0, 1],
    ]
)  # (neighbour, power of the fraction), in 120ths


class _Points(NamedTuple):
    """Each new sample as a weighted sum of successive filtered ones."""

    firsts: Array  # (point)
    weights: Array  # (point, neighbour)


def check_band(low: float | None, high: float | None, sfreq: float) -> None:
    if low and high and low >= high:
        raise InputError(f"The band runs from {low:g} to {high:g} Hz. Put the lower value first.")
    if (top := max(low or 0, high or 0)) >= sfreq / 2:
        raise InputError(
            f"A recording sampled at {sfreq:.6g} Hz holds only frequencies below {sfreq / 2:.6g} Hz, "
            f"but {top:g} Hz was asked for. Choose a lower frequency, or a higher rate if it was resampled."
        )


def _taps(sfreq: float, low: float | Array | None, high: float | Array | None, flank: float | str = "auto") -> Array:
    """A zero-phase FIR filter, by MNE's default design."""
    return np.asarray(mne.filter.create_filter(None, sfreq, low, high, "auto", flank, flank, verbose="critical"))


@kernel
def _interpolate(coefficients: Array, firsts: Array, weights: Array) -> Array:
    """The spline with these (row, time) at each point, from its first neighbour and their (point, 6) weights."""
    out = np.empty((len(coefficients), len(firsts)), coefficients.dtype)
    for row in range(len(out)):
        values = coefficients[row]
        for point in range(len(firsts)):
            first = np.uint64(firsts[point])
            total = weights[point, 0] * values[first]
            for k in range(1, 6):
                total += weights[point, k] * values[first + np.uint64(k)]
            out[row, point] = total
    return out


def _convolved(data: Array, taps: Array, response: Array) -> Array:
    """The circular convolution of (row, time) with `taps`, whose spectrum is `response`."""
    spectrum, length = fft.rfft(data), data.shape[1]
    if np.isfinite(spectrum[:, 0]).all():
        spectrum *= response
        return np.asarray(fft.irfft(spectrum, length, overwrite_x=True))
    # A missing value spoils only what the filter reaches from it, wherever the piece was cut.
    is_missing = ~np.isfinite(data)
    filtered = fft.irfft(fft.rfft(np.where(is_missing, 0, data)) * response, length)
    filtered[maximum_filter1d(is_missing, len(taps), mode="constant", origin=len(taps) // 2)] = np.nan
    return np.asarray(filtered)


def _middles(data: Array) -> Array:
    """Of (row, time). Less this level, a row keeps its digits, and a flat one stays exactly flat."""
    return np.asarray(np.nan_to_num(data[:, data.shape[1] // 2], posinf=0, neginf=0))


def _filter_long_runs(data: Array, spare: int, is_wanted: Array, taps: Array, points: _Points, out: Array) -> Array:
    """Filter the wanted rows that lie 16 or more in a row, and return which are left. `spare` is cut off each end."""
    is_left = is_wanted.copy()
    if long_runs := [(first, last) for first, last in runs(is_wanted) if last - first >= FEWEST_ROWS]:
        filter_runs(data, long_runs, spare, _middles(data), (taps, *points), out)
        for first, last in long_runs:
            is_left[first:last] = ~np.isfinite(out[first:last, 0])  # A missing value has spread along the row.
    return is_left


def _filter_rows(data: Array, rows: Array, taps: Array, points: _Points, out: Array) -> None:
    """From those rows of `data` to those of `out`."""
    length, n_fft = data.shape[1], fft.next_fast_len(data.shape[1], real=True)
    response = fft.rfft(taps, n_fft).astype(np.result_type(data, np.complex64))
    levels, gain, lag = _middles(data), float(taps.sum()), len(taps) - 1
    size = _SCIPY_ROWS * max(_GROUP_VALUES // (_SCIPY_ROWS * n_fft), 1)
    padded = np.zeros((min(size, len(rows)), n_fft), data.dtype)
    for group in np.split(rows, range(size, len(rows), size)):
        for row, target in zip(group, padded, strict=False):
            np.subtract(data[row], levels[row], out=target[:length])
        filtered = _convolved(padded[: len(group)], taps, response)
        is_resampled = points.weights.shape[1] > 1
        filtered = (
            _interpolate(filtered, points.firsts + lag, points.weights) if is_resampled else filtered[:, lag:length]
        )
        for row, values in zip(group, filtered, strict=True):
            np.add(values, levels[row] * gain, out=out[row])


@dataclass(frozen=True)
class Filters:
    sfreq: float
    rate: float
    is_brain: Array  # by channel; the others are only resampled
    taps: tuple[Array, Array]  # all steps in one, for the other channels and the brain's

    @classmethod
    def design(
        cls, sfreq: float, is_brain: Array, notch: float | None, low: float | None, high: float | None, rate: float
    ) -> Self:
        check_band(low, high, min(sfreq, rate))
        check_band(None, notch and notch + _NOTCH_WIDTH, sfreq)
        common = [np.ones(1) if rate == sfreq else _SPLINE]
        if rate < sfreq:
            common.append(_taps(sfreq, None, _ALIAS_GUARD * rate))
        brain_only = [_taps(sfreq, low, high)] if low or high else []
        if notch:
            harmonics, reach = np.arange(notch, sfreq / 2 - _NOTCH_WIDTH, notch), _NOTCH_WIDTH / 2 + _NOTCH_FLANK
            brain_only.append(_taps(sfreq, harmonics + reach, harmonics - reach, _NOTCH_FLANK))
        convolve = scipy.signal.fftconvolve
        return cls(sfreq, rate, is_brain, (reduce(convolve, common), reduce(convolve, common + brain_only)))

    @property
    def gains(self) -> Array:
        """(channel): what becomes of a constant."""
        return np.asarray(np.where(self.is_brain, self.taps[1].sum(), self.taps[0].sum()))

    def new_sample(self, sample: int) -> int:
        return math.ceil(float(sample * self.rate / self.sfreq) - 1e-6)

    def apply(self, read: Callable[[int, int], Array], stretch: Span, start: int, stop: int) -> Array:
        """New samples `start` to `stop` of an unbroken stretch, which is mirrored through its end points.

        `read` gives old samples as (…, channel, time), in the precision that the new ones are to have.
        """
        at = np.arange(start, stop) * self.sfreq / self.rate
        first, last = (start, stop) if self.rate == self.sfreq else (int(at[0]) - 2, int(at[-1]) + 4)
        reach = len(self.taps[1]) // 2
        low, high = max(first - reach, stretch[0]), min(last + reach, stretch[1])
        data = read(low, high)
        out: Array = np.empty((*data.shape[:-1], stop - start), data.dtype)
        if high - low < reach:  # Mirrored many times over, it becomes a ramp that needs more digits.
            data = data.astype(float, copy=False)
        if any(missing := (low - first + reach, last + reach - high)):
            data = np.pad(data, [*[(0, 0)] * (data.ndim - 1), missing], "reflect", reflect_type="odd")
        old_rows, new_rows = data.reshape(-1, data.shape[-1]), out.reshape(-1, stop - start)
        is_brain, points = np.resize(self.is_brain, len(old_rows)), self._points(at - first, data.dtype)
        for taps, is_left in zip(self.taps, (~is_brain, is_brain), strict=True):
            spare = reach - len(taps) // 2
            needed = old_rows[:, spare : data.shape[-1] - spare]
            if len(taps) == 1:
                new_rows[is_left] = needed[is_left]
                continue
            if data.dtype == np.float32:
                is_left = _filter_long_runs(np.ascontiguousarray(old_rows), spare, is_left, taps, points, new_rows)
            if is_left.any():
                _filter_rows(needed, np.flatnonzero(is_left), taps, points, new_rows)
        return out

    def _points(self, at: Array, precision: DTypeLike) -> _Points:
        """For new samples at these times, in old ones."""
        if self.rate == self.sfreq:
            return _Points(np.arange(len(at)), np.ones((len(at), 1), precision))
        weights = np.vander(at % 1, 6, increasing=True) @ _SPLINE_PIECES.T / 120
        return _Points(np.floor(at).astype(np.int64) - 2, weights.astype(precision))


def compile_filters() -> None:
    filters = Filters.design(100, np.arange(FEWEST_ROWS + 1) > 0, None, None, None, 50)
    for precision in (np.float32, np.float64):
        filters.apply(partial(_silence, precision), (0, 400), 0, 200)


def _silence(precision: DTypeLike, start: int, stop: int) -> Array:
    return np.zeros((FEWEST_ROWS + 1, stop - start), precision)
