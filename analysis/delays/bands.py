"""Narrow-band signals of every trial, at any moments, straight from the few Fourier bins of each band."""

import math

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.phase.bank import Bank
from synchroscope.analysis.phase.spectral import tapered, unit_scale
from synchroscope.analysis.recording.signals import Trials

_POINTS_PER_SPAN = 16  # A band changes no faster than its filter's span, so this loses nothing.
_SHIFTS_PER_CYCLE = 20 / 3  # the paper's 5 ms steps for 30 Hz
_NEGLIGIBLE_GAIN = 1e-4


class Bands:
    def __init__(self, trials: Trials, bank: Bank, max_delay: float) -> None:
        self.bank, self.freqs = bank, bank.freqs
        n_shifts = math.ceil(max_delay * min(_SHIFTS_PER_CYCLE * bank.freqs[-1], trials.sfreq) - 1e-9)
        self.shifts = np.linspace(-max_delay, max_delay, 2 * n_shifts + 1)
        room = trials.times[-1] - trials.times[0] - 2 * max_delay
        if room < trials.duration / 2:
            raise InputError(
                f"Delays of up to {max_delay:g} s are too long for trials of {trials.duration:.3g} s. "
                f"The largest delay is in seconds; keep it under {trials.duration / 4:.2g}."
            )
        count = max(round(room * _POINTS_PER_SPAN / bank.spans.min()), 1) + 1
        self._origin = trials.times[0]
        self.times = np.linspace(trials.times[0] + max_delay, trials.times[-1] - max_delay, count)
        n_fft = fft.next_fast_len(len(trials.times) + bank.padding, real=True)
        self._bins = fft.rfftfreq(n_fft, 1 / trials.sfreq)
        needed = 1 + np.flatnonzero(bank.gain(len(bank.freqs) - 1, self._bins) > _NEGLIGIBLE_GAIN)[-1]
        self._bins = self._bins[:needed]
        channels = unit_scale(tapered(trials.data, remove_trend=True)).transpose(1, 0, 2)
        self._spectra = np.array([fft.rfft(channel, n_fft)[:, :needed] for channel in channels], np.complex64)

    def at(self, index: int, times: Array, channel: int | slice = slice(None), by_offset: bool = False) -> Array:
        """(channel, trial, time). With `by_offset`, each bin is weighted by its distance from the centre, in Hz."""
        gain = self.bank.gain(index, self._bins)
        used = np.flatnonzero(gain > _NEGLIGIBLE_GAIN)
        weights = gain[used] * (self._bins[used] - self.freqs[index] if by_offset else 1)
        waves = weights[:, None] * np.exp(2j * np.pi * np.outer(self._bins[used], times - self._origin))
        return np.asarray(self._spectra[channel, :, used[0] : used[-1] + 1] @ waves.astype(np.complex64))

    def plane(self, by_offset: bool = False) -> Array:
        """(channel, freq, time, trial)."""
        rows = [self.at(index, self.times, by_offset=by_offset) for index in range(len(self.freqs))]
        return np.ascontiguousarray(np.array(rows).transpose(1, 0, 3, 2))
