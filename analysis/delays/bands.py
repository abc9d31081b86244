"""Narrow-band signals of every trial, at any moments, straight from the few Fourier bins of each band."""

import math
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.compute.threads import thread_pool
from synchroscope.analysis.delays.residuals import condition_groups, without_evoked
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.phase.bank import Bank
from synchroscope.analysis.phase.spectral import taper
from synchroscope.analysis.recording.preparation.recentring import Recentring
from synchroscope.analysis.recording.signals import Trials

_POINTS_PER_SPAN = 16  # A band changes no faster than its filter's span, so this loses nothing.
_POOLED_PER_SPAN = 3  # enough for a sum over time
_SHIFTS_PER_CYCLE = 20 / 3  # the paper's 5 ms steps for 30 Hz
_NEGLIGIBLE_GAIN = 1e-4
_SMOOTHING = 1.5  # bins
_VALUES_AT_ONCE = 2**20


def mean_power(parts: Array) -> Array:
    """Average the power of (…, part, moment, trial), into (…, trial)."""
    return np.asarray(np.einsum("...pmr,...pmr->...r", parts, parts) / parts.shape[-2])


def _low_spectra(signals: Array, n_fft: int, n_bins: int) -> tuple[Array, float]:
    """Detrend, taper and transform one channel's (trial, time). Returns (trial, bin) over its size, and that."""
    n_trials, n_times = signals.shape
    # The offset goes first, and in the signal's own precision, since it can dwarf the rest.
    centred = signals - signals[:, n_times // 2, None]
    centred /= (size := float(max(centred.max(), -centred.min()) or 1))
    centred = centred.astype(np.float32, copy=False)
    ramp = np.linspace(-1, 1, n_times)
    trends = np.array([np.full(n_times, n_times**-0.5), ramp / np.linalg.norm(ramp)], np.float32)  # orthonormal
    centred -= (centred @ trends.T) @ trends
    padded = np.zeros((n_trials, n_fft), np.float32)
    np.multiply(centred, taper(n_times).astype(np.float32), out=padded[:, :n_times])
    return np.array(fft.rfft(padded)[:, :n_bins]), size


def _power_nearby(spectra: Array) -> Array:
    """Smooth the mean power of (trial, channel, bin) over the bins, into (1, channel, bin)."""
    return np.asarray(gaussian_filter1d((np.abs(spectra) ** 2).mean(axis=0, keepdims=True), _SMOOTHING))


class Bands:
    """Each condition's response to the event is removed: two responses lock, whether or not they are coupled.

    An observation is a trial. Segments have no time of their own, so there each of a few moments of a segment is an
    observation, and `times` holds only the middle.

    The channels are sorted by name, since the second of a pair is the one that is shifted.
    """

    def __init__(self, trials: Trials, bank: Bank, max_delay: float) -> None:
        self.bank, self.freqs, self.spans, self.is_pooled = bank, bank.freqs, bank.spans, trials.are_segments
        self.names, self.n_channels, self.n_trials = sorted(trials.names), len(trials.names), len(trials)
        self.groups, self._trials = condition_groups(trials.conditions), trials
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
        self.n_fft = fft.next_fast_len(len(trials.times) + bank.padding, real=True)
        bins = fft.rfftfreq(self.n_fft, 1 / trials.sfreq)
        self.bins = bins[: 1 + np.flatnonzero(bank.gain(len(bank.freqs) - 1, bins) > _NEGLIGIBLE_GAIN)[-1]]

    def transform(self) -> Self:
        """Take the trials' spectra, which all that follows needs. Until then the sizes can be had for free."""
        shape = (self.n_channels, len(self.bins), 2)
        self._spectra = np.empty((*shape, self.n_trials), np.float32)  # (channel, bin, part, trial)
        self._evoked = np.empty((*shape, len(self.groups)), np.float32)
        trials, firsts = self._trials, [members[0] for members in self.groups]

        def fill(channel: int) -> float:
            checkpoint()
            signals = trials.data[:, trials.names.index(self.names[channel])]
            spectra, size = _low_spectra(signals, self.n_fft, len(self.bins))
            residuals = without_evoked(spectra[None], self.groups)[0]
            for target, values in ((self._spectra, residuals), (self._evoked, spectra[firsts] - residuals[firsts])):
                target[channel, :, 0], target[channel, :, 1] = values.real.T, values.imag.T
            return size

        with thread_pool() as spread:
            sizes = np.array(list(spread(fill, range(self.n_channels))))
        self._recentre(Recentring.of(trials, trials.data[:8], self.names), sizes / sizes.max())
        del self._trials  # These bands may be sent to other machines.
        return self

    def _recentre(self, recentring: Recentring, sizes: Array) -> None:
        """Or the mirror image of a pair's rhythm would lengthen its delay, and give every other contact an arrow."""
        if not recentring.pools:
            return
        n_bins, sizes = len(self.bins), sizes.astype(np.float32)[:, None]
        for bins in np.array_split(np.arange(n_bins), min(math.ceil(self._spectra.size / _VALUES_AT_ONCE), n_bins)):
            parts = self._spectra[:, bins].transpose(2, 3, 0, 1)  # (part, trial, channel, bin)
            spectra = (recentring((parts[0] + 1j * parts[1]) * sizes, _power_nearby) / sizes).transpose(1, 2, 0)
            self._spectra[:, bins, 0], self._spectra[:, bins, 1] = spectra.real, spectra.imag

    @property
    def n_observations(self) -> int:
        return self.n_trials * len(self.moments)

    @cached_property
    def redundancy(self) -> Array:
        """(freq): how many observations of a band are worth one independent one, for a flat spectrum."""
        power = np.array([self.bank.gain(index, self.bins) ** 2 for index in range(len(self.freqs))])
        n_moments, gaps = len(self.moments), self.moments - self.moments[0]
        correlations = np.abs(power @ np.exp(2j * np.pi * np.outer(self.bins, gaps))) / power.sum(axis=1, keepdims=True)
        return np.asarray(2 * correlations**2 @ (1 - np.arange(n_moments) / n_moments) - 1)

    def _filter(self, index: int, times: Array, by_offset: bool = False) -> tuple[slice, Array]:
        """The rows of a channel's (bin × part, trial) that a band needs, and its weights (time, part, moment, row)."""
        gain = self.bank.gain(index, self.bins)
        passed = np.flatnonzero(gain > _NEGLIGIBLE_GAIN)
        used = slice(passed[0], passed[-1] + 1)
        weights = gain[used] * (self.bins[used] - self.freqs[index] if by_offset else 1)
        seconds = np.add.outer(times - self.start, self.moments)
        waves = (weights * np.exp(2j * np.pi * seconds[..., None] * self.bins[used])).astype(np.complex64)
        # (a + jb)·w has the real part a·Re w − b·Im w, and the imaginary part a·Im w + b·Re w.
        as_real = np.stack([waves.conj(), 1j * waves.conj()], axis=1).view(np.float32)
        return slice(2 * used.start, 2 * used.stop), as_real

    def parts(self, index: int, times: Array, by_offset: bool = False, out: Array | None = None) -> Array:
        """Filter one band into (channel, time, part, moment, trial). `by_offset` weights bins by Hz off centre."""
        rows, weights = self._filter(index, times, by_offset)
        out = np.empty((self.n_channels, *weights.shape[:3], self.n_trials), np.float32) if out is None else out
        spectra = self._spectra.reshape(self.n_channels, -1, self.n_trials)[:, rows]
        np.matmul(weights.reshape(-1, weights.shape[3]), spectra, out=out.reshape(self.n_channels, -1, self.n_trials))
        return out

    def at(self, index: int, times: Array, channel: int | slice = slice(None)) -> Array:
        """Complex (channel, observation, time). A trial's moments follow each other."""
        rows, weights = self._filter(index, times)
        spectra = self._spectra.reshape(self.n_channels, -1, self.n_trials)[channel, rows].swapaxes(-1, -2)
        signals = spectra @ weights.transpose(3, 2, 0, 1).reshape(weights.shape[3], -1)
        return np.asarray(signals.view(np.complex64).reshape(*signals.shape[:-2], self.n_observations, len(times)))

    def evoked_power(self) -> Array:
        """(freq, channel, condition, time): of what was removed."""
        evoked = self._evoked.reshape(self.n_channels, -1, len(self.groups))
        filters = (self._filter(index, self.times) for index in range(len(self.freqs)))
        parts = [np.tensordot(evoked[:, rows], weights, (1, 3)) for rows, weights in filters]
        return np.asarray(np.square(parts).sum(axis=(4, 5)))


def in_tiles(n_channels: int, side: int) -> Array:
    """The pairs of `np.triu_indices` in an order that keeps to few channels at a time, which stay in the cache."""
    first, second = np.triu_indices(n_channels, 1)
    return np.lexsort((second // side, first // side))
