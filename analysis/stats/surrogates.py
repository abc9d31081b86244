"""Surrogates: the same signals with every relation between the channels destroyed."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array

Surrogate = Literal["shuffle", "shift", "phase"]
Scrambler = Callable[[Array], Array]

NULL_HYPOTHESES: dict[Surrogate, str] = {
    "shuffle": "The channels are unrelated within a trial, though each may respond to the event.",
    "shift": "The channels are unrelated, and when something happens in each does not matter.",
    "phase": "The channels are unrelated noise with the spectra of the real ones.",
}


def generator(seed: int, *purpose: int) -> np.random.Generator:
    """An independent stream for each use, so that results do not depend on the order of the work."""
    return np.random.default_rng([seed, *purpose])


def trial_orders(rng: np.random.Generator, count: int, ranks: Array, n_trials: int) -> Array:
    """(count, channel, trial): a separate order of the trials for each channel."""
    orders = rng.permuted(np.broadcast_to(np.arange(n_trials), (count, len(ranks), n_trials)), axis=-1)
    return np.ascontiguousarray(orders[:, ranks])


def scrambler(kind: Surrogate, rng: np.random.Generator, ranks: Array, n_times: int, n_trials: int) -> Scrambler:
    """One surrogate, as a function of complex (time, channel, trial), to apply alike at every frequency."""
    channels = np.arange(len(ranks))[:, None]
    if kind == "shuffle":
        orders = trial_orders(rng, 1, ranks, n_trials)[0]  # (channel, trial)
        flat = (channels * n_trials + orders).ravel()
        return lambda values: values.reshape(len(values), -1).take(flat, axis=1).reshape(values.shape)
    if kind == "shift":
        shifts = rng.integers(n_times, size=(len(ranks), n_trials))[ranks]  # (channel, trial)
        times = (np.arange(n_times)[:, None, None] + shifts) % n_times
        return lambda values: values[times, channels, np.arange(n_trials)]
    phasors = np.exp(2j * np.pi * rng.random((n_times, len(ranks), n_trials), np.float32))[:, ranks]
    return lambda values: fft.ifft(fft.fft(values, axis=0) * phasors, axis=0)


def amplitude_spectra(data: Array) -> Array:
    """Find the amplitudes (channel, bin) of (channel, time), each on its own scale and without its mean."""
    # Without the line from first sample to last, the wrap-around adds no broadband step.
    line = (data[:, -1:] - data[:, :1]) * np.linspace(0, 1, data.shape[1])
    spectra = np.abs(fft.rfft(data - line))
    spectra[:, 0] = 0
    return np.asarray(spectra / spectra.max(axis=1, keepdims=True).clip(1e-300))


def with_random_phases(spectra: Array, n_times: int, rng: np.random.Generator, ranks: Array, count: int) -> Array:
    """Make (count, channel, time) with these amplitudes. Each draw takes one number from `rng` for each of them."""
    # Sines in single precision vectorise, and are ten times as fast.
    angles = (2 * np.pi * rng.random((count, *spectra.shape))).astype(np.float32)[:, ranks]
    shifted = np.empty(angles.shape, np.complex64)
    shifted.real, shifted.imag = spectra * np.cos(angles), spectra * np.sin(angles)
    return np.asarray(fft.irfft(shifted, n_times))


def phase_randomised(data: Array, rng: np.random.Generator, ranks: Array, count: int) -> Array:
    """(count, channel, time): real signals with the spectra of `data`, each on its own scale, and unrelated phases."""
    return with_random_phases(amplitude_spectra(data), data.shape[1], rng, ranks, count)
