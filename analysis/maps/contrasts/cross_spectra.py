"""What channels share, in their own units. Sensor noise lowers every measure of locking, but leaves this as it is."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.maps.power import wavelet_settings
from synchroscope.analysis.measures.kernels import squared_sizes
from synchroscope.analysis.phase.trial_phases import TrialPhases
from synchroscope.analysis.recording.preparation.weights import reference_weights
from synchroscope.analysis.recording.signals import Trials

_PRODUCTS_AT_A_TIME = 2**17


def noise_shares(weights: Array, pairs: Array) -> Array:
    """(pair, channel): the cross-spectrum that noise at the sensors gives, from the power that it gives.

    `weights` (channel, sensor) is the reference, which spreads each sensor's noise to other channels.
    """
    return np.asarray((weights[pairs[:, 0]] * weights[pairs[:, 1]]) @ np.linalg.pinv(weights**2, rcond=1e-6))


def agreement(products: Array) -> Array:
    """Multiply each of (…, trial) by the sum of the others. The mean of that, over n − 1, estimates |mean|²."""
    return np.asarray(np.subtract(*agreement_terms(products)))


def agreement_terms(products: Array) -> tuple[Array, Array]:
    """Multiply each of (…, trial) by the sum of all, and by itself."""
    total = products.sum(axis=-1, keepdims=True)
    if not np.iscomplexobj(products):
        return products * total, products**2
    return products.real * total.real + products.imag * total.imag, squared_sizes(products)


def allowing_for_noise(with_all: Array, with_itself: Array) -> Array:
    """Agreements (trial, …) of two halves, from `agreement_terms`, with a difference that noise cannot have made.

    Products with itself raise the noisier half's mean. Without them that mean is unbiased, but so skewed that it
    too often seems steadily lower. So the difference is the smaller of the two, and 0 if they disagree.
    """
    values, n = with_all - with_itself, len(with_all) // 2
    unbiased, raised = (terms[:n].mean(axis=0) - terms[n:].mean(axis=0) for terms in (values, with_all))
    values[:n] += np.clip(raised, np.minimum(unbiased, 0), np.maximum(unbiased, 0)) - unbiased
    return np.asarray(values)


@dataclass(frozen=True)
class CrossSpectra:
    phases: TrialPhases  # wavelet coefficients, of each channel over its entry in `scales`
    scales: Array  # (channel)
    pairs: Array  # (pair, 2) of channels
    noise: Array | None  # `noise_shares` in those units; None if the channels are the sensors

    @classmethod
    def of(cls, trials: Trials, like: TrialPhases, pairs: Array) -> Self:
        """Set up the spectra at the frequencies and times of `like`. The trials must have a mean of zero."""
        scales = np.sqrt(np.einsum("kct,kct->c", trials.data, trials.data, dtype=float) / trials.data[:, 0].size)
        scales[scales == 0] = 1
        scaled = replace(trials, data=trials.data / scales[:, None].astype(np.float32))
        noise = None
        if (weights := reference_weights(trials, trials.data[:8])) is not None:
            noise = (noise_shares(weights, pairs) * scales**2 / scales[pairs].prod(axis=1)[:, None]).astype(np.float32)
        return cls(TrialPhases.of(scaled, wavelet_settings(like.bank), like.decim), scales, pairs, noise)

    def products(self, coefficients: Array) -> Array:
        """Compute x·conj(y) (point, pair, trial) of (point, channel, trial), less the reference's share of noise."""
        products = coefficients[:, self.pairs[:, 0]] * coefficients.conj()[:, self.pairs[:, 1]]
        if self.noise is not None:
            products.real -= self.noise @ squared_sizes(coefficients)
        return np.asarray(products)

    def chunks(self, points: Array) -> list[Array]:
        """Few enough points at a time that their products stay in the cache."""
        size = max(_PRODUCTS_AT_A_TIME // (len(self.pairs) * len(self.phases.trials)), 1)
        return [points[first : first + size] for first in range(0, len(points), size)]


def unit_power(coefficients: Array) -> Array:
    """(channel): the factors that give coefficients (point, channel, trial) a mean power of 1."""
    return np.asarray(1 / np.maximum(squared_sizes(coefficients).mean(axis=(0, 2)), 1e-15))
