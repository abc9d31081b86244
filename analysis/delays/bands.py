"""Narrow-band signals of every trial, at any moments, straight from the few Fourier bins of each band."""

import math

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.delays.residuals import condition_groups, without_evoked
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.phase.bank import Bank
from synchroscope.analysis.phase.spectral import tapered, unit_scale
from synchroscope.analysis.recording.signals import Trials

_POINTS_PER_SPAN = 16  # A band changes no faster than its filter's span, so this loses nothing.
_POOLED_PER_SPAN = 3  # enough for a sum over time
_SHIFTS_PER_CYCLE = 20 / 3  # the paper's 5 ms steps for 30 Hz
_NEGLIGIBLE_GAIN = 1e-4


class Bands:
    """Each condition's response to the event is removed: two responses lock, whether or not they are coupled.

    An observation is a trial. Segments have no time of their own, so there each of a few moments of a segment is an
    observation, and `times` holds only the middle.
    """

    def __init__(self, trials: Trials, bank: Bank, max_delay: float) -> None:
        self.bank, self.freqs, self.is_pooled = bank, bank.freqs, trials.are_segments
        self.n_channels, self.n_trials, self.groups = (
            len(trials.names),
            len(trials),
            condition_groups(trials.conditions),
        )
        n_shifts = math.ceil(max_delay * min(_SHIFTS_PER_CYCLE * bank.freqs[-1], trials.sfreq) - 1e-9)
        self.shifts = np.linspace(-max_delay, max_delay, 2 * n_shifts + 1)
        self.start, self.stop = trials.times[[0, -1]]
        room = self.stop - self.start - 2 * max_delay
        if room < trials.duration / 2:
            raise InputError(
                f"Delays of up to {max_delay:g} s are too long for {trials.duration:.3g} s of each trial. "
                f"The largest delay is in seconds; keep it under {trials.duration / 4:.2g}."
            )
        if self.is_pooled:
            count = math.ceil(room * _POOLED_PER_SPAN / bank.spans.min())
            self.times = np.array([(self.start + self.stop) / 2])
            self.moments = room * ((np.arange(count) + 0.5) / count - 0.5)
        else:
            count = max(round(room * _POINTS_PER_SPAN / bank.spans.min()), 1) + 1
            self.times, self.moments = np.linspace(self.start + max_delay, self.stop - max_delay, count), np.zeros(1)
        n_fft = fft.next_fast_len(len(trials.times) + bank.padding, real=True)
        bins = fft.rfftfreq(n_fft, 1 / trials.sfreq)
        n_bins = 1 + np.flatnonzero(bank.gain(len(bank.freqs) - 1, bins) > _NEGLIGIBLE_GAIN)[-1]
        self._bins = bins[:n_bins]
        channels = unit_scale(tapered(trials.data, remove_trend=True)).transpose(1, 0, 2)
        spectra = np.array([fft.rfft(channel, n_fft)[:, :n_bins] for channel in channels])
        residuals = without_evoked(spectra, self.groups)
        self._spectra = residuals.astype(np.complex64)
        self._evoked = (spectra - residuals)[:, [trials[0] for trials in self.groups]].astype(np.complex64)

    @property
    def n_observations(self) -> int:
        return self.n_trials * len(self.moments)

    def observations(self, trial_orders: Array) -> Array:
        """Orders of the trials (last axis) as orders of the observations. A segment's moments stay together."""
        n_moments = len(self.moments)
        return np.asarray(trial_orders[..., None] * n_moments + np.arange(n_moments)).reshape(
            *trial_orders.shape[:-1], -1
        )

    def redundancy(self, index: int) -> float:
        """How many observations of a band are worth one independent one, for a flat spectrum."""
        power, gaps = self.bank.gain(index, self._bins) ** 2, np.subtract.outer(self.moments, self.moments).ravel()
        correlations = np.abs(np.exp(2j * np.pi * np.outer(gaps, self._bins)) @ power) / power.sum()
        return float((correlations**2).sum() / len(self.moments))

    def _filtered(self, spectra: Array, index: int, times: Array, by_offset: bool = False) -> Array:
        gain = self.bank.gain(index, self._bins)
        used = np.flatnonzero(gain > _NEGLIGIBLE_GAIN)
        weights = gain[used] * (self._bins[used] - self.freqs[index] if by_offset else 1)
        waves = weights[:, None] * np.exp(2j * np.pi * np.outer(self._bins[used], times - self.start))
        return np.asarray(spectra[..., used[0] : used[-1] + 1] @ waves.astype(np.complex64))

    def at(self, index: int, times: Array, channel: int | slice = slice(None), by_offset: bool = False) -> Array:
        """(channel, observation, time). With `by_offset`, each bin is weighted by its Hz from the centre."""
        signals = self._filtered(self._spectra[channel], index, np.add.outer(self.moments, times).ravel(), by_offset)
        return signals.reshape(*signals.shape[:-2], self.n_observations, len(times))

    def plane(self, by_offset: bool = False) -> Array:
        """(channel, freq, time, observation)."""
        rows = [self.at(index, self.times, by_offset=by_offset) for index in range(len(self.freqs))]
        return np.ascontiguousarray(np.array(rows).transpose(1, 0, 3, 2))

    def evoked_power(self) -> Array:
        """(channel, condition, freq, time): of what was removed."""
        rows = [np.abs(self._filtered(self._evoked, index, self.times)) ** 2 for index in range(len(self.freqs))]
        return np.stack(rows, axis=2)
