"""Clusters and delays, planted in any recording or set of trials."""

import mne
import numpy as np
from scipy import fft

from synchroscope.analysis.recording.electrodes.layout import layout_of

BANDS = {"delta": (2, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 60)}


def rhythm(band, delays, shape, sfreq, rng):
    """(…, delay, time) of unit variance: one noise within `band`, late by each delay. `shape` is (…, time)."""
    freqs = fft.rfftfreq(2 * shape[-1], 1 / sfreq)
    spectrum = fft.rfft(rng.normal(size=(*shape[:-1], 1, 2 * shape[-1]))) * ((freqs >= band[0]) & (freqs <= band[1]))
    signals = fft.irfft(spectrum * np.exp(-2j * np.pi * np.outer(delays, freqs)))[..., : shape[-1]]
    return signals / signals.std()


def _rms(data, band, sfreq):
    """Of each channel of (…, channel, time), within the band."""
    freqs, taper = fft.rfftfreq(data.shape[-1], 1 / sfreq), np.hanning(data.shape[-1])
    spectrum = fft.rfft((data - data.mean(axis=-1, keepdims=True)) * taper)[
        ..., (freqs >= band[0]) & (freqs <= band[1])
    ]
    power = 2 * (np.abs(spectrum) ** 2).sum(axis=-1) / (data.shape[-1] * (taper**2).sum())
    return np.sqrt(power.reshape(-1, data.shape[-2]).mean(axis=0))


def plant(inst, delays, band, strength, rng, *, against=None, footprints=None):
    """A copy of a Raw or Epochs with one rhythm added to the channels of `delays`, a dict of name and seconds.

    `strength` is the rhythm's size over that of each channel's background in the band `against`: by default, all
    above 2 Hz. With a scene's `footprints`, the rhythm spreads as that scene's sources do.
    """
    data, sfreq = inst.get_data().copy(), inst.info["sfreq"]
    rows = [inst.ch_names.index(name) for name in delays]
    sizes = strength * _rms(data[..., rows, :], against or (2, sfreq / 2), sfreq)
    signals = rhythm(band, list(delays.values()), (*data.shape[:-2], data.shape[-1]), sfreq, rng)
    gains = np.eye(len(inst.ch_names)) if footprints is None else footprints
    data += (gains[:, rows] * sizes) @ signals
    if data.ndim == 3:
        return mne.EpochsArray(data, inst.info, inst.events, inst.tmin, inst.event_id, verbose="error")
    return mne.io.RawArray(data, inst.info, inst.first_samp, verbose="error").set_annotations(inst.annotations)


def patch(inst, size, rng):
    """Neighbouring channels, grown from one drawn at random; the next in the list where an electrode runs out."""
    neighbours = layout_of(inst).neighbours(inst.ch_names)
    members = [str(rng.choice(inst.ch_names))]
    while len(members) < size:
        last = inst.ch_names.index(members[-1])
        near = [other for name in members for other in neighbours.get(name, [])]
        near += inst.ch_names[last:] + inst.ch_names[:last][::-1]
        members.append(next(name for name in near if name not in members))
    return members


def jaccard(first, second):
    return len(set(first) & set(second)) / max(len(set(first) | set(second)), 1)
