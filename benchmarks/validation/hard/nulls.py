"""Trials of two conditions, "a" and "b", in which no source is delayed against another or coupled to it."""

import mne
import numpy as np
from scipy import fft

TMIN = -0.5
JITTER = 0.03  # s, the standard deviation


def background(scene, n_trials, seconds):
    """(trial, channel, time), cut from one unbroken signal."""
    signals = scene.signals(n_trials * seconds)
    return np.ascontiguousarray(signals.reshape(len(signals), n_trials, -1).swapaxes(0, 1))


def as_conditions(scene, data):
    """Even trials are condition "a", and odd ones "b"."""
    numbers = np.arange(len(data))
    events = np.column_stack([numbers * data.shape[2], 0 * numbers, 1 + numbers % 2])
    return mne.EpochsArray(5e-5 * data, scene.info, events, TMIN, {"a": 1, "b": 2}, verbose="error")


def response(scene, n_times, shifts=(0,), size=1.5):
    """(shift, channel, time): a 6 Hz wave that reaches each site at its own latency, from 0.22 to 0.3 s."""
    n_channels, times = len(scene.footprints), TMIN + np.arange(n_times) / scene.info["sfreq"]
    latencies = scene.rng.uniform(0.22, 0.3, (n_channels, 1)) + np.reshape(shifts, (-1, 1, 1))
    waves = np.cos(2 * np.pi * 6 * (times - latencies)) * np.exp(-0.5 * ((times - latencies) / 0.08) ** 2)
    gains = scene.footprints * scene.rng.uniform(0.5, 1, n_channels)
    return size * gains @ waves / np.abs(gains).sum(axis=1).mean()


def _same_response(scene, data):
    data += response(scene, data.shape[2])


def _response_in_one(scene, data):
    data[1::2] += response(scene, data.shape[2])


def _doubled_response(scene, data):
    evoked = response(scene, data.shape[2], size=1)
    data += evoked
    data[1::2] += evoked


def _jitter(scene, data):
    data += response(scene, data.shape[2], scene.rng.normal(0, JITTER, len(data)))


def _changed_spectrum(scene, data):
    """Every channel of "b" passes through one filter without delay, which raises 9 to 11 Hz fourfold."""
    freqs = fft.rfftfreq(data.shape[2], 1 / scene.info["sfreq"])
    data[1::2] = fft.irfft(fft.rfft(data[1::2]) * (1 + 3 * np.exp(-0.5 * (freqs - 10) ** 2)), data.shape[2])


def _more_noise(scene, data):
    data[1::2] += 0.5 * scene.rng.standard_normal(data[1::2].shape)


NULLS = {
    "mixing alone": lambda scene, data: None,
    "one evoked response": _same_response,
    "a response in one condition": _response_in_one,
    "a doubled response": _doubled_response,
    "latency jitter": _jitter,
    "a changed spectrum": _changed_spectrum,
    "more sensor noise": _more_noise,
}


def trials(scene, null="mixing alone", n_trials=60, seconds=1.5):
    """Epochs of the scene, with one of the `NULLS` added."""
    data = background(scene, n_trials, seconds)
    NULLS[null](scene, data)
    return as_conditions(scene, data)
