"""Passing surrogates through the reference of the real signals.

A reference ties channels together: under the average, they add up to zero. Surrogates cut every tie, so they are mixed
again until they correlate as unrelated contacts would under that reference.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import thread_pool

_SAMPLE_VALUES = 2**21  # from which the spectra are estimated
_STEPS_PER_OCTAVE = 3
_FEWEST_BINS = 64  # over all stretches; a ragged spectrum would make the contacts seem unequal
_LEAST_VARIANCE = 0.01  # of a contact, against the typical one


def _unchanged(values: Array) -> Array:
    return values


def _step_of(freq: float) -> int:
    return round(_STEPS_PER_OCTAVE * math.log2(freq))


def imposed_correlation(weights: Array, power: Array) -> Array:
    """(channel, channel): how unrelated contacts correlate after a reference with `weights` (channel, contact).

    Each contact is taken to be as loud as the channels' `power` implies, and else typical.
    """
    shares = weights**2
    reach = shares.sum(axis=1)
    is_tied = reach > 0
    power = power / max(np.median(power[is_tied] / reach[is_tied]), 1e-300)
    excess = shares.T @ np.linalg.solve(shares @ shares.T + 1e-6 * reach.max() ** 2 * np.eye(len(reach)), power - reach)
    covariance = (weights * (1 + excess).clip(_LEAST_VARIANCE)) @ weights.T + np.diag(~is_tied)
    sizes = np.sqrt(covariance.diagonal())
    return np.asarray(covariance / np.outer(sizes, sizes))


class Ties:
    """Of a reference with `weights` (channel, contact), if any, and a `sample` (…, channel, time) of its channels."""

    def __init__(self, weights: Array | None, sample: Array, sfreq: float) -> None:
        self._weights, self._sfreq = weights, sfreq
        stretches = sample.reshape(-1, *sample.shape[-2:])
        self._sample = stretches[:: math.ceil(stretches.size / _SAMPLE_VALUES)]
        self._mixings: dict[int | None, Array] = {}

    @cached_property
    def _spectra(self) -> Array:
        """(channel, bin): the power of the changes from sample to sample, whose spectrum is nearly level."""
        changes = np.diff(self._sample.astype(float))
        return np.asarray((np.abs(fft.rfft(changes * np.hanning(changes.shape[-1]))) ** 2).mean(axis=0))

    def _power(self, step: int | None) -> Array:
        if step is None:
            return np.asarray(self._spectra.mean(axis=1))
        freqs = fft.rfftfreq(self._sample.shape[-1] - 1, 1 / self._sfreq).clip(1e-3)
        distance = np.abs(_STEPS_PER_OCTAVE * np.log2(freqs) - step)
        count = max(np.count_nonzero(distance <= 1), math.ceil(_FEWEST_BINS / len(self._sample)))
        return np.asarray(self._spectra[:, np.argsort(distance)[:count]].mean(axis=1))

    def _mixing(self, step: int | None) -> Array:
        """The square root of the correlations."""
        assert self._weights is not None
        eigenvalues, vectors = np.linalg.eigh(imposed_correlation(self._weights, self._power(step)))
        return np.asarray((vectors * np.sqrt(eigenvalues.clip(0))) @ vectors.T)

    def work_out(self, freqs: Array) -> None:
        """Find the ties at these frequencies on all cores. Left to `at`, two cores would often find the same."""
        if self._weights is not None:
            steps = sorted(set(map(_step_of, freqs)))
            with thread_pool() as spread:
                self._mixings.update(zip(steps, spread(self._mixing, steps), strict=True))

    def at(self, freq: float | None, like: Array, keep_evoked: bool = False) -> Callable[[Array], Array]:
        """A function that ties surrogates (point, channel, observation) of the size of `like`, at `freq` or overall.

        With `keep_evoked`, the mean over the observations stays: shuffling trials has left it as it was.
        """
        if self._weights is None:
            return _unchanged
        step = None if freq is None else _step_of(freq)
        if step not in self._mixings:
            self._mixings[step] = self._mixing(step)
        sizes = (like.var(axis=2).mean(axis=0) if keep_evoked else like.var(axis=(0, 2))).clip(1e-30) ** 0.5
        mixing = (sizes[:, None] * self._mixings[step] / sizes).astype(like.real.dtype)

        def tie(values: Array) -> Array:
            evoked = values.mean(axis=2, keepdims=True) if keep_evoked else 0
            rest = np.ascontiguousarray(values - evoked, like.dtype)
            return np.asarray((mixing @ rest.view(mixing.dtype)).view(like.dtype) + evoked)

        return tie
