"""Phase from the reduced-interference Rihaczek distribution (Al-Khassaweneh et al. 2016, eqs. 1–3).

The kernel exp(−(θτ)²/σ), with θ in rad/sample and τ in samples, vanishes unless θ or τ is small.
So a few rows and columns of the ambiguity plane give the whole distribution.
"""

import math

import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.progress import checkpoint
from synchroscope.analysis.compute.threads import n_cores, thread_pool
from synchroscope.analysis.phase.spectral import Rows, unit_scale

_NEGLIGIBLE = 4.0  # θτ/√σ beyond which the kernel is below 1e-7


def _reach(size: int, sigma: float) -> int:
    """Where both θ and τ lie more than this many steps from 0, the kernel is negligible."""
    return min(math.ceil(math.sqrt(_NEGLIGIBLE * math.sqrt(sigma) * size / (2 * np.pi))), (size - 1) // 2)


def rihaczek_cost(shape: tuple[int, ...], n_freqs: int, sigma: float, decim: int) -> tuple[float, float]:
    """The core seconds and bytes for (…, time), with every frequency."""
    n_values, n_near = math.prod(shape), 2 * _reach(2 * shape[-1], sigma) + 1
    segment_bytes = 50 * n_near * math.prod(shape[-2:]) * n_cores()
    return n_values * n_near * (4e-8 + n_freqs * (3e-10 + 1e-9 / decim)), n_values * (
        20 + 4 * n_near / decim
    ) + segment_bytes


def rihaczek_rows(data: Array, sfreq: float, freqs: Array, sigma: float, decim: int) -> Rows:
    """C(t, ω) = ∬ exp(−(θτ)²/σ)·exp(jθτ/2)·A(θ, τ)·exp(−j(θt + τω)) dτ dθ (eq. 1), of (segment, channel, time).

    The factor exp(jθτ/2) turns the product x(u + τ/2)·x(u − τ/2) in A (eq. 2) into x(u)·x(u − τ).
    """
    n_times = data.shape[-1]
    size = fft.next_fast_len(2 * n_times)  # Padded, so that no lag wraps around.
    reach = _reach(size, sigma)
    near = np.arange(-reach, reach + 1)
    lags = fft.fftfreq(size, 1 / size)  # τ
    thetas = 2 * np.pi * fft.fftfreq(size)
    omegas = 2 * np.pi * freqs / sfreq
    times = np.arange(0, n_times, decim)

    def choi_williams(first: Array, second: Array) -> Array:
        return np.asarray(np.exp(-(np.outer(first, second) ** 2) / sigma), np.float32)

    short_lag_kernel = choi_williams(near, thetas[: size // 2 + 1])  # (near τ, θ ≥ 0)
    long_lag_kernel = choi_williams(thetas[near], lags) * (np.abs(lags) > reach)  # (near θ, τ)
    lag_waves = np.exp(-1j * np.outer(lags, omegas)).astype(np.complex64)  # (τ, freq)
    time_waves = (np.exp(1j * np.outer(thetas[near], times)) / size).astype(np.complex64)  # (near θ, time)
    shifted = (np.arange(size) - near[:, None]) % size  # (near τ, u): the index of u − τ

    padded = np.zeros((*data.shape[:-1], size), np.float32)
    padded[..., :n_times] = unit_scale(data - data.mean(axis=-1, keepdims=True))
    smoothed = np.empty((*data.shape[:-1], len(near), len(times)), np.float32)
    slow = np.empty((*data.shape[:-1], len(near), len(freqs)), np.complex64)

    def transform(index: int) -> None:
        checkpoint()
        segment = padded[index]
        # Short lags: x(t)x(t − τ), smoothed along time.
        products = fft.rfft(segment[:, None] * segment[:, shifted])
        smoothed[index] = fft.irfft(products * short_lag_kernel, size)[..., times]
        # Long lags: only the slowest changes along time survive.
        spectrum = fft.fft(segment)
        ambiguity = fft.ifft(spectrum[:, shifted[::-1]] * spectrum.conj()[:, None])
        slow[index] = (ambiguity * long_lag_kernel) @ lag_waves

    with thread_pool() as spread:
        list(spread(transform, range(len(padded))))

    def row(index: int) -> Array:
        waves = lag_waves[near, index]
        # The short lags' part plus the long ones'. As one expression, it is measurably faster.
        return np.asarray(waves.real @ smoothed + 1j * (waves.imag @ smoothed) + slow[..., index] @ time_waves)

    return row
