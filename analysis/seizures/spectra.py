"""The power and the phase of a band within short windows."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods.focal import flattening_gain
from synchroscope.analysis.recording.preparation.recentring import Recentring
from synchroscope.analysis.recording.signals import Continuous
from synchroscope.analysis.recording.timeline import span_index
from synchroscope.analysis.seizures.bands import Band

_BINS_PER_PART = 14
_SMOOTHING = 1.5  # bins, of the power that whitens
_TAPER = 0.4


def _power_nearby(values: Array) -> Array:
    return np.asarray(gaussian_filter1d(np.abs(values) ** 2, 2 * _SMOOTHING, axis=-1))


@dataclass(frozen=True)
class Spectra:
    """The Fourier transforms of tapered windows of one length."""

    values: Array  # (window, channel, bin), in units of `scale`
    scale: Array  # (window, 1); single precision would not hold the powers of volts
    is_usable: Array  # (window, channel): not flat
    seconds: float
    sfreq: float

    @classmethod
    def of(cls, windows: Array, seconds: float, sfreq: float) -> Self:
        """Transform `windows` (window, channel, time), which last `seconds` to within a sample."""
        ranges = np.ptp(windows, axis=-1)
        scale = ranges.max(axis=1, keepdims=True).astype(float).clip(1e-100)
        scaled = ((windows - windows.mean(axis=-1, keepdims=True)) / scale[..., None]).astype(np.float32)
        taper = scipy.signal.windows.tukey(windows.shape[-1], _TAPER).astype(np.float32)
        values = fft.rfft(scaled * taper, norm="forward")
        return cls(values, scale, ranges > 0, seconds, sfreq)

    @classmethod
    def around(cls, centres: Array, seconds: int, signal: Continuous) -> Self:
        """Read and transform the windows at `centres` (s). Those in a bad span are left flat."""
        length = round(seconds * signal.sfreq)
        starts = np.round((centres - seconds / 2) * signal.sfreq).astype(int)
        is_clean = span_index(signal.spans, starts, length) >= 0
        windows = np.zeros((len(starts), len(signal.names), length))
        if is_clean.any():
            windows[is_clean] = list(signal.windows(starts[is_clean], length))
        return cls.of(windows, seconds, signal.sfreq)

    def _within(self, band: Band, recentring: Recentring) -> Array:
        """(window, channel, bin): the band's bins, about level and without the mains."""
        freqs = np.arange(self.values.shape[-1]) / self.seconds
        bins = np.flatnonzero((freqs >= band.low) & (freqs <= band.high))
        gain = flattening_gain(freqs, self.sfreq, self.seconds, band.low, band.high)[bins].astype(np.float32)
        return recentring(self.values[..., bins] * gain, _power_nearby)

    def power(self, band: Band, recentring: Recentring) -> Array:
        """(window, channel), in dB; NaN if flat. Only its changes have a meaning, since the band is levelled."""
        power = (np.abs(self._within(band, recentring)) ** 2).sum(axis=-1).clip(1e-30)
        return np.where(self.is_usable, 10 * np.log10(power) + 20 * np.log10(self.scale), np.nan)

    def phasors(self, band: Band, recentring: Recentring) -> list[Array]:
        """(window, channel, time) for each narrow part of the band, shifted to 0 Hz, which PLV ignores.

        A louder rhythm would take over the phase and bring its own coupling with it, so each part is partly whitened.
        """
        values = self._within(band, recentring)
        values = values / gaussian_filter1d(np.abs(values) ** 2, _SMOOTHING, axis=-1).clip(1e-30) ** 0.25
        parts = np.array_split(values, max(round(values.shape[-1] / _BINS_PER_PART), 1), axis=-1)
        signals = [fft.ifft(part, 2 * part.shape[-1]) for part in parts]
        return [signal / np.abs(signal).clip(1e-30) for signal in signals]
