"""Trials of two channels with a known delay (Cruz Oropesa et al. 2020, §3.3). Each returns MNE `Epochs`."""

import mne
import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.timeline import Inst

_SFREQ, _N_TIMES = 200.0, 512
_PAPER_SPAN = (1.0, 1.55)  # s
_RAMP = 0.02  # s
_AUTOREGRESSIONS = {"whole": ((1.2, -0.9), (1.45, -0.85)), "windowed": ((1.42, -0.85), (1.8, -0.96))}


def _epochs(x: Array, y: Array) -> Inst:
    data = np.stack([x, y], axis=1)
    return mne.EpochsArray(1e-5 * data / data.std(), mne.create_info(["x", "y"], _SFREQ, "eeg"), verbose="critical")


def spectral_model(
    *,
    centre: float = 10.0,
    bandwidth: float = 2.0,
    delay: float = 0.03,
    span: tuple[float, float] | None = _PAPER_SPAN,
    strength: float = 1.0,
    snr: float | None = None,
    spurious: float = 0.0,
    n_trials: int = 200,
    seed: int = 0,
) -> Inst:
    """Eqs. 15 and 16: channel x leads channel y by `delay` s, in one band (Hz) and `span` (s; None for always).

    `strength` is γ, `snr` the variance of the signal over that of the sensor noise, and `spurious` the share of
    trials without the relation. Trials have 512 samples at 200 Hz and a spectrum that falls as 1/f.
    """
    if not (0 <= strength <= 1 and 0 <= spurious <= 1 and n_trials > 0 and (snr is None or snr > 0)):
        raise InputError("The strength and the spurious share lie between 0 and 1; trials and SNR are positive.")
    rng = np.random.default_rng(seed)
    freqs = fft.rfftfreq(_N_TIMES, 1 / _SFREQ)
    times = np.arange(_N_TIMES) / _SFREQ
    shape = (2, n_trials, len(freqs))  # (x or y, trial, freq)
    amplitudes = rng.rayleigh(size=shape) * (freqs > 0) / np.sqrt(np.maximum(freqs, 1))
    phases = rng.uniform(0, 2 * np.pi, shape)
    x, y = fft.irfft(amplitudes * np.exp(1j * phases))  # (trial, time) each, unrelated

    # Within the band, the locked signal has y's amplitudes and x's phases less ωτ.
    in_band = np.abs(freqs - centre) <= bandwidth / 2
    locked_phases = np.where(in_band, phases[0] - 2 * np.pi * freqs * delay, phases[1])
    locked = fft.irfft(amplitudes[1] * np.exp(1j * locked_phases))

    window = np.ones(_N_TIMES)
    if span is not None:
        seconds_inside = np.minimum(times - span[0], span[1] - times)
        window = (seconds_inside / _RAMP + 0.5).clip(0, 1)
    is_related = np.arange(n_trials) >= round(spurious * n_trials)
    gamma = strength * np.outer(is_related, window)
    y += gamma * (locked - y)  # (1 − γ)·y + γ·locked
    if snr:
        x, y = (signal + rng.normal(size=signal.shape) * signal.std() / np.sqrt(snr) for signal in (x, y))
    return _epochs(x, y)


def mvar_model(
    *, strength: float = 0.05, lag: int = 3, windowed: bool = False, n_trials: int = 200, seed: int = 0
) -> Inst:
    """§3.3.7: two resonators, where x drives y after `lag` samples of 5 ms; if `windowed`, from 1 to 1.55 s only."""
    if not (1 <= lag <= 100 and n_trials > 0):
        raise InputError("The lag lies between 1 and 100 samples, and the number of trials is positive.")
    warm_up = 200
    (y1, y2), (x1, x2) = _AUTOREGRESSIONS["windowed" if windowed else "whole"]
    x, y = np.random.default_rng(seed).normal(size=(2, warm_up + _N_TIMES, n_trials))
    for t in range(max(lag, 2), len(x)):
        active = not windowed or _PAPER_SPAN[0] <= (t - warm_up) / _SFREQ <= _PAPER_SPAN[1]
        x[t] += x1 * x[t - 1] + x2 * x[t - 2]
        y[t] += y1 * y[t - 1] + y2 * y[t - 2] + active * strength * x[t - lag]
    return _epochs(x[warm_up:].T, y[warm_up:].T)


def coloured_noise(shape: tuple[int, ...], *, exponent: float = 1.0, seed: int = 0) -> Array:
    """Unit-variance noise whose power falls as 1/f^`exponent` along the last axis."""
    spectrum = fft.rfft(np.random.default_rng(seed).normal(size=(*shape[:-1], 2 * shape[-1])))
    spectrum[..., 0] = 0
    spectrum[..., 1:] /= np.arange(1, spectrum.shape[-1]) ** (exponent / 2)
    noise = fft.irfft(spectrum)[..., : shape[-1]]  # Half of a longer piece, so that its ends do not match.
    return np.asarray(noise / noise.std())
