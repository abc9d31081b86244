"""Multivariate empirical mode decomposition (Rehman & Mandic 2010; Mutlu & Aviyente 2011, §2.3)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.progress import report
from synchroscope.analysis.compute.simd.envelopes import mean_envelope
from synchroscope.analysis.compute.threads import Spread, thread_pool
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.phase.spectral import analytic
from synchroscope.analysis.settings import Settings, option, seed_option

MOST_CHANNELS = 128
MOST_VALUES = 4_000_000  # channels × samples; the time grows with this times the directions
# Sifting stops when the mean envelope is small against the amplitude (Rilling et al. 2003).
_SMALL, _SMALL_EXCEPTIONS, _NEVER = 0.075, 0.075, 0.75
_MOST_SIFTS = 100
_CACHED_VALUES = 2**20  # Larger signals do not stay in the processor's cache.
_NOISE_LEVEL = 0.2  # of each channel's standard deviation


class MemdSettings(Settings):
    n_directions: int | None = option(
        None, "Directions", "Projections per sifting step: 64, or twice the channels if that is more.", ge=2, le=4096
    )
    noise_channels: int = option(
        0, "Noise channels", "Added while sifting and then dropped; they keep modes from mixing.", ge=0, le=16
    )
    seed: int = seed_option()

    def directions_for(self, n_channels: int) -> int:
        return self.n_directions or max(64, 2 * (n_channels + self.noise_channels))


def directions(n_channels: int, count: int, rng: np.random.Generator) -> Array:
    """Evenly spread unit vectors: a fan in the plane, else random orthonormal bases, which never bunch."""
    if n_channels == 2:
        angles = np.pi * (np.arange(count) + rng.random()) / count
        return np.column_stack([np.cos(angles), np.sin(angles)])
    bases = np.linalg.qr(rng.normal(size=(-(-count // n_channels), n_channels, n_channels))).Q
    return bases.reshape(-1, n_channels)[:count]


def _sift(signal: Array, compass: Array, progress: float, spread: Spread) -> Array | None:
    """The fastest mode of (time, channel), or None if most directions no longer oscillate."""
    mode = signal
    for step in range(_MOST_SIFTS):
        report("Sifting modes", progress)
        mean, amplitude, n_oscillating = mean_envelope(mode, compass, spread)
        if n_oscillating < len(compass) / 2:
            return mode if step else None
        size = np.sqrt(np.einsum("tc,tc->t", mean, mean))
        if np.mean(size > _SMALL * amplitude) <= _SMALL_EXCEPTIONS and (size <= _NEVER * amplitude).all():
            break
        mode = mode - mean
    return mode


def sifting_seconds(n_channels: int, n_times: int, settings: MemdSettings | None = None) -> float:
    """Estimate the time of `decompose` on one core. There is about one mode an octave, of some ten steps."""
    settings = settings or MemdSettings()
    width = 8 * math.ceil((n_channels + settings.noise_channels) / 8)  # Channels are sifted eight at a time.
    per_octave = 1.5e-3 + settings.directions_for(n_channels) * n_times * (9e-8 + 5.6e-9 * width)
    slowing = 1.3 if width * n_times > _CACHED_VALUES else 1
    return slowing * per_octave * math.log2(max(n_times, 2))


def require_size(n_channels: int, n_times: int) -> None:
    """Refuse a signal that is too large to sift, or has only one channel."""
    if not 2 <= n_channels <= MOST_CHANNELS:
        raise InputError(
            f"MEMD takes 2 to {MOST_CHANNELS} channels, as (channel, time), but got {n_channels}. Pick channels."
        )
    if n_channels * n_times > MOST_VALUES:
        raise InputError(
            f"MEMD takes {MOST_VALUES // n_channels} samples of {n_channels} channels at most, but got {n_times}. "
            "Choose a shorter span or fewer channels, or resample."
        )


def decompose(data: Array, settings: MemdSettings) -> Array:
    """Sift (channel, time) into (mode, channel, time), fastest first. The last is the residue."""
    n_channels, n_times = data.shape
    require_size(n_channels, n_times)
    data = data.astype(float, copy=False)
    width, count = n_channels + settings.noise_channels, settings.directions_for(n_channels)
    if count < 2 * width:
        raise InputError(f"{width} channels need at least {2 * width} directions, not {count}. Use more.")
    scale = data.std(axis=1, keepdims=True)
    scale[scale == 0] = 1
    standard = (data - data.mean(axis=1, keepdims=True)) / scale
    # Sorted by a property of the signals, so that the same directions meet them in any order.
    order = np.argsort(np.abs(np.diff(standard)).sum(axis=1), kind="stable")
    rng = np.random.default_rng(settings.seed)
    compass = directions(width, count, rng)
    noise = _NOISE_LEVEL * rng.normal(size=(settings.noise_channels, n_times))
    rest = np.ascontiguousarray(np.vstack([standard[order], noise]).T)
    modes: list[Array] = []
    expected = np.log2(max(n_times, 2))
    with thread_pool() as spread:
        while len(modes) < 3 * expected and np.ptp(rest, axis=0).max() > 1e-9:
            mode = _sift(rest, compass, min(len(modes) / expected, 0.99), spread)
            if mode is None:
                break
            modes.append(mode.T[np.argsort(order)] * scale)
            rest = rest - mode
    return np.array([*modes, data - sum(modes)])


def mean_frequencies(signals: Array, sfreq: float) -> Array:
    """The power-weighted mean of the instantaneous frequency, for analytic (mode, channel, time)."""
    advances = signals[..., 1:] * signals[..., :-1].conj()
    weights = np.abs(advances)
    radians_per_sample = (np.angle(advances) * weights).sum(axis=(1, 2)) / weights.sum(axis=(1, 2))
    return np.asarray(radians_per_sample * sfreq / (2 * np.pi))


def analytic_modes(data: Array, sfreq: float, settings: MemdSettings) -> tuple[Array, Array, Array]:
    """Find each mode's analytic signal (in its channel's standard deviations), mean frequency and energy share."""
    modes = decompose(data, settings)[:-1]
    if not len(modes):
        raise InputError("The signals do not oscillate, so they have no modes. Choose a longer span.")
    spread = data.std(axis=1, keepdims=True)
    modes /= np.where(spread > 0, spread, 1)
    signals = analytic(modes)
    energy = modes.var(axis=2).sum(axis=1)
    return signals, mean_frequencies(signals, sfreq), energy / energy.sum()


def choose_mode(freqs: Array, energy: Array, fmin: float | None, fmax: float | None) -> int:
    """The mode with most energy in the band; if none lies in it, the nearest."""
    octaves = np.log2(np.maximum(freqs, 1e-9) / np.clip(freqs, fmin or 1e-9, fmax or np.inf))
    return int(np.lexsort((-energy, np.abs(octaves)))[0])


def memd(array: ArrayLike, *, n_directions: int | None = None, noise_channels: int = 0, seed: int = 0) -> Array:
    """Split a multichannel signal into modes that are aligned across its channels.

    Parameters
    ----------
    array : (channel, time)
        2 to 128 channels, in any units.
    n_directions
        Projections per sifting step, at least two per channel. By default 64, or twice the channels.
    noise_channels
        For noise-assisted MEMD: channels of white noise that are sifted along and then dropped.
    seed
        For the directions and the noise.

    Returns
    -------
    (mode, channel, time)
        Fastest first. The last is the residue, so the modes add up to the input.
    """
    settings = MemdSettings.checked(n_directions=n_directions, noise_channels=noise_channels, seed=seed)
    data = np.asarray(array)
    if data.ndim != 2 or data.dtype.kind not in "fiu" or data.shape[1] < 4:
        raise InputError(f"MEMD takes real numbers as (channel, time), but got {data.dtype} of shape {data.shape}.")
    if not np.isfinite(data).all():
        raise InputError("The array has missing or infinite values. Cut them out first.")
    return decompose(data, settings)
