"""Filtering and resampling. Any piece comes out as it would from the whole, and nothing crosses a gap."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Self

import mne
import numpy as np
from scipy.signal import fftconvolve, oaconvolve

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import kernel
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.timeline import Span

_ALIAS_GUARD = 0.4  # of the new rate; the filter then stops fully at half of it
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


def check_band(low: float | None, high: float | None, sfreq: float) -> None:
    if low and high and low >= high:
        raise InputError(f"The band runs from {low:g} to {high:g} Hz. Put the lower value first.")
    if (top := max(low or 0, high or 0)) >= sfreq / 2:
        raise InputError(
            f"A recording sampled at {sfreq:.6g} Hz holds only frequencies below {sfreq / 2:.6g} Hz, "
            f"but {top:g} Hz was asked for. Choose a lower frequency."
        )


def _taps(sfreq: float, low: float | Array | None, high: float | Array | None, flank: float | str = "auto") -> Array:
    """A zero-phase FIR filter, by MNE's default design."""
    return np.asarray(mne.filter.create_filter(None, sfreq, low, high, "auto", flank, flank, verbose="critical"))


@kernel
def _interpolate(coefficients: Array, firsts: Array, weights: Array) -> Array:
    out = np.empty((len(coefficients), len(firsts)))
    for row in range(len(out)):
        for point in range(len(firsts)):
            total = 0.0
            for k in range(6):
                total += weights[point, k] * coefficients[row, firsts[point] + k]
            out[row, point] = total
    return out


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
        return cls(sfreq, rate, is_brain, (reduce(fftconvolve, common), reduce(fftconvolve, common + brain_only)))

    def new_sample(self, sample: int) -> int:
        return math.ceil(float(sample * self.rate / self.sfreq) - 1e-6)

    def apply(self, read: Callable[[int, int], Array], stretch: Span, start: int, stop: int) -> Array:
        """New samples `start` to `stop` of an unbroken stretch, which is mirrored through its end points.

        `read` gives old samples as (…, channel, time).
        """
        at = np.arange(start, stop) * self.sfreq / self.rate
        first, last = (start, stop) if self.rate == self.sfreq else (int(at[0]) - 2, int(at[-1]) + 4)
        reach = len(self.taps[1]) // 2
        low, high = max(first - reach, stretch[0]), min(last + reach, stretch[1])
        data = read(low, high)
        if any(missing := (low - first + reach, last + reach - high)):
            data = np.pad(data, [*[(0, 0)] * (data.ndim - 1), missing], "reflect", reflect_type="odd")
        out = np.empty((*data.shape[:-1], stop - start))
        weights = np.vander(at % 1, 6, increasing=True) @ _SPLINE_PIECES.T / 120 if self.rate != self.sfreq else None
        for taps, rows in zip(self.taps, (~self.is_brain, self.is_brain), strict=True):
            if rows.any():
                spare = reach - len(taps) // 2
                piece = data[..., rows, spare : data.shape[-1] - spare]
                flat = piece.reshape(-1, piece.shape[-1])
                if len(taps) > 1:
                    flat = oaconvolve(flat, taps[None], "valid", axes=1)
                if weights is not None:
                    flat = _interpolate(np.ascontiguousarray(flat), at.astype(np.int64) - 2 - first, weights)
                out[..., rows, :] = flat.reshape(*piece.shape[:-1], -1)
        return out
