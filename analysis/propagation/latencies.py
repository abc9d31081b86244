"""One latency for each channel, from the delays of all pairs.

The latencies τ maximise Σ w(f)·Re(Cᵢⱼ(f)·e^(−jω(τⱼ − τᵢ))) over pairs and frequencies, with C the coherency. That is
the least-squares fit to the pairs' delays, taken on the circle, so no pair has to choose its cycle alone.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.propagation.segments import Spectra

_STEPS_PER_CYCLE = 12
_COST_OF_A_CYCLE = 0.1  # of a channel's fit; it settles what a narrow band leaves open
_AS_GOOD = 0.85  # of a channel's fit, after a move by whole cycles
_SEARCHES, _REFINEMENTS = 3, 6
_KNOWN = 4.0  # standard errors of a channel's coherence with the others
_TAKES_PART = 0.6  # of the third highest coherence
_SHARES = (0.5, 1.0)  # of the mean real coherency, taken for the shared signal
_TELLING_SPREAD = 0.7  # rad, the standard deviation of the channels' phases
_UNMIXINGS = 4


@dataclass(frozen=True)
class Pairs:
    coherency: Array  # (freq, channel, channel)
    omegas: Array  # (freq)
    weights: Array  # (freq), which sum to 1
    longest: float  # s, the largest latency looked for, either way

    @classmethod
    def of(cls, spectra: Spectra, lag_by_freq: Array) -> Self:
        """A frequency counts as far as it holds delays: the others would pull all latencies together."""
        weights = lag_by_freq.clip(0) + 1e-9
        return cls(spectra.coherency(), spectra.omegas, weights / weights.sum(), spectra.seconds / 2)

    @property
    def omega(self) -> float:
        """The frequency that carries the delays, in rad/s."""
        return float(self.weights @ self.omegas)

    def _phasors(self, latency: Array) -> Array:
        """(freq, channel): a wave with these latencies."""
        return np.asarray(np.exp(-1j * np.outer(self.omegas, latency)), np.complex64)

    def _with_others(self, latency: Array) -> Array:
        """(freq, channel): each channel's coherency with the sum of the others, once those are aligned."""
        return np.asarray((self.coherency @ self._phasors(latency)[..., None])[..., 0])

    def _aligned(self, latency: Array) -> Array:
        """(freq, channel): the same with the channel aligned too. It is real where its latency is right."""
        return np.asarray(self._with_others(latency) * self._phasors(latency).conj())

    def fit(self, latency: Array) -> Array:
        """(channel): its part of the sum that the latencies maximise."""
        return np.asarray(self.weights @ self._aligned(latency).real)

    def moved_towards(self, latency: Array, proposed: Array) -> Array:
        """Take the `proposed` latencies, which differ by whole cycles, for the channels that fit nearly as well so."""
        if np.allclose(proposed, latency):
            return latency
        proposed = self.refined(proposed)
        return self.refined(np.where(self.fit(proposed) > _AS_GOOD * self.fit(latency), proposed, latency))

    def refined(self, latency: Array) -> Array:
        """Climb to the nearest maximum. All channels move at once, so the steps are damped."""
        for _ in range(_REFINEMENTS):
            aligned = self._aligned(latency)
            slope = (self.weights * self.omegas) @ aligned.imag
            curvature = (self.weights * self.omegas**2) @ np.abs(aligned)
            latency = latency - (1 - 1 / len(latency)) * slope / (curvature + 1e-30)
        return latency

    def latencies(self) -> Array:
        """Fit (channel) in s. They start as delays behind the best-connected channel, and are then set against all."""
        step = 2 * np.pi / self.omegas.max() / _STEPS_PER_CYCLE
        lags = step * np.arange(-int(self.longest / step), int(self.longest / step) + 1)
        trial_waves = self.weights[:, None] * self._phasors(lags).conj()  # (freq, lag)
        discount = 1 / (1 + _COST_OF_A_CYCLE * np.abs(lags) * self.omega / (2 * np.pi))

        def best_lags(coherency: Array) -> Array:
            return np.asarray(lags[((coherency.T @ trial_waves).real * discount).argmax(axis=1)])

        hub = (self.weights @ (np.abs(self.coherency) ** 2).sum(axis=2)).argmax()
        latency = best_lags(self.coherency[:, :, hub])
        latency[hub] = 0
        for _ in range(_SEARCHES if len(latency) > 3 else 0):
            latency = best_lags(self._with_others(latency - np.median(latency)))
        return self.refined(latency)

    def _wave(self, latency: Array) -> tuple[Array, Array, float]:
        """A wave's coherency (freq, channel, channel), its size (freq), and how much imaginary part it explains."""
        phasors = self._phasors(latency)
        wave = phasors[:, :, None] * phasors[:, None].conj()
        match = np.einsum("fij,fij->f", self.coherency.imag, wave.imag).clip(0)
        size = match / (np.einsum("fij,fij->f", wave.imag, wave.imag) + 1e-12)
        return wave, size, float(self.weights @ (size * match))

    def _spread(self, latency: Array) -> float:
        """The circular standard deviation of the channels' phases."""
        return float(np.sqrt(-2 * np.log(np.abs(np.exp(1j * self.omega * latency).mean()).clip(1e-9, 1))))

    def unmixed(self, amplitudes: Array) -> tuple["Pairs", Array, bool]:
        """These pairs without a signal that all channels share, their latencies, and whether it could be told apart.

        A shared reference adds to the real part alone, and shortens every delay. The imaginary part, P·sin ω(τⱼ − τᵢ),
        gives the wave's own size P once the sine bends, and the rest of the real part is then the shared signal.
        Over a small part of a cycle, a weak slow wave and a strong fast one look the same, so nothing is removed.
        """
        gains = (amplitudes.min(axis=1, keepdims=True) / amplitudes).astype(np.float32)
        shared = gains[:, :, None] * gains[:, None] * (1 - np.eye(gains.shape[1], dtype=np.float32))
        norms = np.einsum("fij,fij->f", shared, shared) + 1e-30

        def less_shared(real_part: Array) -> "Pairs":
            size = (np.einsum("fij,fij->f", real_part, shared) / norms).clip(0)
            return replace(self, coherency=self.coherency - size[:, None, None] * shared)

        plain = self.latencies()
        starts = [plain, *(less_shared(share * self.coherency.real).latencies() for share in _SHARES)]
        latency = max(starts, key=lambda start: self._wave(start)[2])
        for _ in range(_UNMIXINGS):
            wave, size, _ = self._wave(latency)
            pairs = less_shared(self.coherency.real - size[:, None, None] * wave.real)
            latency = pairs.refined(latency)
        if self._spread(latency) < _TELLING_SPREAD:
            return self, plain, False
        return (pairs, latency, True) if self._wave(latency)[2] > self._wave(plain)[2] else (self, plain, True)

    def agreement(self, latency: Array, is_known: Array) -> float:
        """The share of the pairs' delays that the latencies explain, from 0 to 1; coherent pairs count most."""
        phasors = self._phasors(latency)
        aligned = np.tensordot(self.weights, self.coherency * phasors.conj()[:, :, None] * phasors[:, None], 1)
        weights = np.abs(aligned) * np.outer(is_known, is_known)
        misses = np.angle(aligned)
        phases = self.omega * (latency - latency[:, None]) + misses
        total = (weights * (1 - np.cos(phases))).sum()
        return float(np.clip(1 - (weights * (1 - np.cos(misses))).sum() / total, 0, 1)) if total > 0 else np.nan

    def coherence(self, latency: Array) -> Array:
        """(channel): with the aligned sum of the others."""
        aligned = self.fit(latency)
        power_of_others = len(latency) - 1 + aligned.sum() - 2 * aligned
        return np.asarray((aligned / np.sqrt(power_of_others.clip(1e-9))).clip(0, 0.999))

    def is_known(self, coherence: Array, n_segments: float) -> Array:
        """(channel): whether it shares enough with the others to have a latency.

        A channel beside a focal rhythm picks up a little of it, which is significant but says nothing of its timing.
        """
        # Under a Hann taper, the noise in bins side by side has a squared correlation of 4/9.
        n_bins = 1 / (self.weights @ self.weights + 8 / 9 * self.weights[1:] @ self.weights[:-1])
        is_significant = np.arctanh(coherence) * np.sqrt(2 * n_segments * n_bins) > _KNOWN
        return np.asarray(is_significant & (coherence > _TAKES_PART * np.sort(coherence)[-3:][0]))
