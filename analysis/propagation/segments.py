"""Cutting a stretch of a recording, or of its trials, into overlapping segments, and their spectra."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.delays.residuals import outlier_weights
from synchroscope.analysis.recording.signals import Continuous
from synchroscope.analysis.recording.timeline import Span

Band = tuple[float, float]

FEWEST_CYCLES = 1.5  # in a segment, at the centre of the band
_LENGTHS_WANTED = 6  # With their overlap that makes 11 segments, enough for p = 0.001.
_LONGEST = 2.0  # s
_MOST_BINS = 40


def shortest_segment(band: Band) -> float:
    """Give the least length of a segment in s."""
    return FEWEST_CYCLES / (sum(band) / 2)


def segment_length(spans: list[Span], n_trials: int, band: Band, sfreq: float) -> int:
    """Choose a length in samples: as long as leaves enough segments, since a segment must outlast the delays."""
    lengths = [stop - start for start, stop in spans]
    longest = min(_LONGEST, _MOST_BINS / max(band[1] - band[0], 1e-9)) * sfreq
    wanted = min(n_trials * sum(lengths) / _LENGTHS_WANTED, longest, max(lengths))
    return max(math.floor(wanted), math.ceil(shortest_segment(band) * sfreq), 4)


def segment_starts(spans: list[Span], length: int) -> Array:
    """Spread over each span, overlapping by about half."""
    starts = [
        np.linspace(start, stop - length, round(2 * (stop - start) / length) - 1)
        for start, stop in spans
        if stop - start >= length
    ]
    return np.concatenate([[], *starts]).round().astype(int)


@dataclass(frozen=True)
class Spectra:
    values: Array  # (freq, segment, channel); each channel has a mean power of 1 at each frequency
    amplitudes: Array  # (freq, channel), which `values` were divided by
    omegas: Array  # (freq) in rad/s: where the power in each bin truly lies
    overlaps: Array  # (segment, segment): whether two share samples
    seconds: float  # of one segment

    @classmethod
    def of(cls, segments: Iterable[Array], starts: Array, length: int, band: Band, sfreq: float) -> Self:
        """Transform segments of (channel, time). `starts` has the first sample of each, on a common axis."""
        freqs = fft.rfftfreq(length, 1 / sfreq)
        bins = np.flatnonzero((freqs >= band[0]) & (freqs <= band[1]))
        bins = bins if len(bins) else np.abs(freqs - sum(band) / 2).argmin(keepdims=True)

        angles = 2 * np.pi * (np.arange(length) + 0.5) / length
        tapers = np.column_stack([1 - np.cos(angles), np.sin(angles)])  # Hann's, and its derivative
        # Few bins are wanted, so a matrix product is faster than a whole transform, whatever the length.
        waves = tapers[..., None] * np.exp(-2j * np.pi * np.outer(np.arange(length), bins) / length)[:, None]
        basis = (waves - waves.mean(axis=0)).reshape(length, -1).view(float)  # blind to the signal's mean
        tapered = np.array([(data @ basis).view(complex).reshape(-1, 2, len(bins)) for data in segments])
        values, by_slope = tapered.transpose(2, 3, 0, 1) / (np.abs(tapered).max() + 1e-300)

        power = np.abs(values) ** 2
        relative_power = (power / (power.mean(axis=1, keepdims=True) + 1e-30)).mean(axis=(0, 2), keepdims=True)
        weights = outlier_weights(relative_power, axis=1)
        amplitudes = np.sqrt((weights * power).mean(axis=1)) + 1e-15
        scale = np.sqrt(weights) / amplitudes[:, None]
        values, by_slope = values * scale, by_slope * scale

        # Reassignment. A rhythm leaks into the bins beside it, and brings the phase of its own frequency.
        offsets = (by_slope * values.conj()).imag.mean(axis=(1, 2))  # in bins
        omegas = 2 * np.pi * np.maximum(bins - offsets, 0.25) * sfreq / length
        overlaps = np.abs(starts[:, None] - starts) < 0.8 * length
        return cls(np.ascontiguousarray(values, np.complex64), amplitudes, omegas, overlaps, length / sfreq)

    @property
    def n_independent(self) -> float:
        """Roughly, the segments' worth of independent data."""
        return float(len(self.overlaps) / (1 + 0.05 * (self.overlaps.sum(axis=1).mean() - 1)))

    def without(self, patterns: Array) -> Array:
        """The values less what lies over the channels as (channel, pattern) do. A real filter adds no delay."""
        in_volts = self.values * self.amplitudes[:, None]
        remainder = (in_volts - in_volts @ patterns @ patterns.T) / self.amplitudes[:, None]
        return np.asarray(remainder, np.complex64)

    def coherency(self) -> Array:
        """Compute (freq, channel, channel), with an empty diagonal. Its angle is ω(τⱼ − τᵢ) at [i, j]."""
        coherency = self.values.swapaxes(1, 2) @ self.values.conj() / self.values.shape[1]
        return np.asarray(coherency * (1 - np.eye(coherency.shape[1], dtype=np.float32)))


def _evenly_spaced(count: int, most: int) -> Array:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def spectra_of(source: Continuous | Array, spans: list[Span], band: Band, sfreq: float, most: int) -> Spectra | None:
    """Transform up to `most` segments, spread over a recording or (trial, channel, time). None if under three fit."""
    n_trials = 1 if isinstance(source, Continuous) else len(source)
    if not spans:
        return None
    length = segment_length(spans, n_trials, band, sfreq)
    starts = segment_starts(spans, length)
    if n_trials * len(starts) < 3:
        return None
    if isinstance(source, Continuous):
        starts = starts[_evenly_spaced(len(starts), most)]
        return Spectra.of(source.windows(starts, length), starts, length, band, sfreq)
    trials, columns = np.divmod(_evenly_spaced(n_trials * len(starts), most), len(starts))
    segments = (source[trial, :, at : at + length] for trial, at in zip(trials, starts[columns], strict=True))
    return Spectra.of(segments, starts[columns] + trials * source.shape[2], length, band, sfreq)
