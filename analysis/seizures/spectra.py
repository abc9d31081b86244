"""The power and the phase of a band within short windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import scipy
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods.focal import flattening_gain
from synchroscope.analysis.measures.kernels import squared_sizes
from synchroscope.analysis.recording.preparation.recentring import Recentring
from synchroscope.analysis.recording.signals import Continuous
from synchroscope.analysis.recording.timeline import span_index
from synchroscope.analysis.seizures.bands import Band

_BINS_PER_PART = 14
_SMOOTHING = 1.5  # bins, of the power that whitens
_TAPER = 0.4
_FEW_BINS = 256


@lru_cache(maxsize=32)
def _smoothing(n_bins: int, width: float) -> Array:
    return np.asarray(gaussian_filter1d(np.eye(n_bins, dtype=np.float32), width))


def _power_nearby(values: Array, width: float = 2 * _SMOOTHING) -> Array:
    """Smooth the power of (…, bin). For a few bins, a product with a matrix is many times quicker."""
    power, n_bins = squared_sizes(values), values.shape[-1]
    return np.asarray(power @ _smoothing(n_bins, width) if n_bins <= _FEW_BINS else gaussian_filter1d(power, width))


@dataclass(frozen=True)
class Spectra:
    """The Fourier transforms of tapered windows of one length."""

    values: Array  # (window, channel, bin), in units of `scale`
    scale: Array  # (window, 1); single precision would not hold the powers of volts
    is_usable: Array  # (window, channel): not flat
    seconds: float
    sfreq: float

    @classmethod
    def of(cls, windows: Array | Sequence[Array], seconds: float, sfreq: float) -> Self:
        """Transform `windows` (window, channel, time), which last `seconds` to within a sample."""
        taper = scipy.signal.windows.tukey(windows[0].shape[-1], _TAPER).astype(np.float32)
        ranges = np.array([np.ptp(window, axis=-1) for window in windows])
        scale = ranges.max(axis=1, keepdims=True).astype(float).clip(1e-100)
        values = np.empty((*ranges.shape, len(taper) // 2 + 1), np.complex64)
        for number, window in enumerate(windows):  # One at a time stays in the cache.
            scaled = ((window - window.mean(axis=-1, keepdims=True)) * (1 / scale[number])).astype(np.float32)
            values[number] = fft.rfft(scaled * taper, norm="forward")
        return cls(values, scale, ranges > 0, seconds, sfreq)

    @classmethod
    def around(cls, centres: Array, seconds: int, signal: Continuous) -> Self:
        """Read and transform the windows at `centres` (s). Those in a bad span are left flat."""
        length = round(seconds * signal.sfreq)
        starts = np.round((centres - seconds / 2) * signal.sfreq).astype(int)
        is_clean = span_index(signal.spans, starts, length) >= 0
        clean = signal.windows(starts[is_clean], length, single=True)  # It reads nothing until a window is taken.
        flat = np.zeros((len(signal.names), length))
        return cls.of([next(clean) if has_signal else flat for has_signal in is_clean], seconds, signal.sfreq)

    def within(self, band: Band, recentring: Recentring) -> Array:
        """(window, channel, bin): the band's bins, about level and without the mains."""
        freqs = np.arange(self.values.shape[-1]) / self.seconds
        bins = np.flatnonzero((freqs >= band.low) & (freqs <= band.high))
        gain = flattening_gain(freqs, self.sfreq, self.seconds, band.low, band.high)[bins].astype(np.float32)
        return recentring(self.values.take(bins, axis=-1) * gain, _power_nearby)

    def power(self, in_band: Array) -> Array:
        """(window, channel) in dB, from `within`; NaN if flat. The band is levelled, so only changes have a meaning."""
        power = squared_sizes(in_band).sum(axis=-1).clip(1e-30)
        return np.where(self.is_usable, 10 * np.log10(power) + 20 * np.log10(self.scale), np.nan)


def phasors_of(in_band: Array) -> list[Array]:
    """(window, channel, time) for each narrow part of `Spectra.within` a band, shifted to 0 Hz, which PLV ignores.

    A louder rhythm would take over the phase and bring its own coupling with it, so each part is partly whitened.
    """
    values = in_band * (1 / np.sqrt(np.sqrt(_power_nearby(in_band, _SMOOTHING).clip(1e-30))))
    parts = np.array_split(values, max(round(values.shape[-1] / _BINS_PER_PART), 1), axis=-1)
    signals = [fft.ifft(part, 2 * part.shape[-1]) for part in parts]
    return [signal * (1 / np.abs(signal).clip(1e-30)) for signal in signals]
