"""Whether muscle activity differs between two sides on the scalp.

It cannot be subtracted, since it has no fixed pattern, but it is known by its spectrum: it raises all fast frequencies
together, and leaves the slow ones. A rhythm of the brain raises one band.
"""

import json

import numpy as np
from scipy import fft, special

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.signals import Trials

REACHES_DOWN_TO = 14.0  # Hz, with the width of a wavelet
_BANDS = ((4, 12), (20, 27), (30, 38), (39, 56))  # Hz: the slow one, and the fast ones
_MAINS, _MAINS_REACH = 50.0, 3.0  # Hz
_LEVEL, _CHANNELS_PER_TEST = 0.05, 5  # two-sided, and not corrected within a neighbourhood: a cause need not be proved
_LEAST_RISE, _LEAST_SHARE = 0.3, 0.15  # in every fast band: dB, and against the band that rises most
_PLAIN_RISE = 1.5  # dB; a smaller one counts only in a channel with bursts
_BURSTS = 0.4  # the correlation of two fast bands over the units


def band_levels(trials: Trials) -> Array:
    """(trial, channel, band) in dB, as `muscle_signs` takes them. All are 0 off the scalp, or if a band is missing."""
    n_times, levels = trials.data.shape[-1], np.zeros((*trials.data.shape[:2], len(_BANDS)))
    freqs = fft.rfftfreq(n_times, 1 / trials.sfreq)
    is_usable = (np.abs(freqs - _MAINS) > _MAINS_REACH) & (freqs < 0.45 * trials.sfreq)
    bands = np.array([(freqs >= low) & (freqs <= high) & is_usable for low, high in _BANDS], float).T
    if json.loads(trials.origin["layout"])["kind"] == "scalp" and bands.any(axis=0).all():
        for own, trial in zip(levels, trials.data, strict=True):
            spectrum = fft.rfft((trial - trial.mean(axis=1, keepdims=True)) * np.hanning(n_times))
            own[:] = 10 * np.log10(np.abs(spectrum) ** 2 @ bands + 1e-60)
    return levels


def muscle_signs(a: Array, b: Array, paired: bool = False, n_together: int = 1) -> Array:
    """(channel): 1 where muscle is stronger in A, −1 where in B, and else 0.

    `a` and `b` are (unit, channel, band) in dB, for a slow band and two or more fast ones. A place that is judged rests
    on `n_together` channels, any of which may have the muscle.
    """
    if min(len(a), len(b)) < 3:
        return np.zeros(a.shape[1])
    fast_a, fast_b = a[..., 1:].mean(axis=-1), b[..., 1:].mean(axis=-1)
    if paired:
        variance = (fast_a - fast_b).var(axis=0, ddof=1) / len(a)
    else:
        variance = fast_a.var(axis=0, ddof=1) / len(a) + fast_b.var(axis=0, ddof=1) / len(b)
    differences = a.mean(axis=0) - b.mean(axis=0)
    signs = np.sign(differences[:, 1:].sum(axis=1))
    slow, rises = signs * differences[:, 0], signs[:, None] * differences[:, 1:]
    rise = rises.mean(axis=1)
    differs = rise > -special.ndtri(_LEVEL / 2 / max(n_together / _CHANNELS_PER_TEST, 1)) * np.sqrt(variance)
    is_broad = rises.min(axis=1) > np.maximum(_LEAST_RISE, _LEAST_SHARE * rises.max(axis=1))
    lower, upper = np.moveaxis(np.concatenate([side - side.mean(axis=0) for side in (a, b)])[..., -2:], -1, 0)
    has_bursts = (lower * upper).sum(axis=0) > _BURSTS * np.sqrt((lower**2).sum(axis=0) * (upper**2).sum(axis=0))
    return np.asarray(signs * (differs & is_broad & (slow < rise / 2) & (has_bursts | (rise > _PLAIN_RISE))))


def is_within_reach(freqs: Array) -> bool:
    """Whether muscle can make a difference in the mean over these frequencies."""
    return bool(np.mean(freqs >= REACHES_DOWN_TO) >= 0.5)
