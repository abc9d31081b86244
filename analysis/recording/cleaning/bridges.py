"""Channels that hold one signal: copies at any gain, and electrodes that gel or fluid has bridged."""

import numpy as np
import scipy
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.cleaning.stretches import Stretches

_BAND = (1.0, 40.0)  # Hz; shared drift and hum lie outside it
_EACH, _TOTAL = 2.0, 24.0  # s
_FEWEST_BINS = 16
# The share of a channel's variance that the other does not explain.
_EXACT_COPY, _ROUNDED_COPY, _COPY, _BRIDGED, _FAST_BRIDGED = 1e-9, 1e-5, 1e-3, 0.04, 0.4
_BRIDGED_VOLTS = 2e-6  # RMS of the difference, which is only the noise of two amplifiers
_LEAST_FAST = 0.02  # of that noise lies in the upper half of the band
_AGAINST_NEIGHBOURS = 0.06  # A dense array, or a loud reference, makes all pairs alike.


def _tapered(data: Array, taper: Array) -> Array:
    """Without its drift. That is fitted under the taper too, or hum at the ends would tilt the line."""
    lines = np.array([np.ones(len(taper)), np.linspace(-1, 1, len(taper))])
    return np.asarray((data - data @ (lines * taper).T / (lines**2 @ taper) @ lines) * taper)


def _covariances(stretches: Stretches, names: list[str]) -> Array:
    """(part, 2, channel, channel): within the band, and within its upper half."""
    rows, covariances = stretches.rows(names), []
    for start, stop in stretches.sample(_EACH, _TOTAL):
        freqs, taper = fft.rfftfreq(stop - start, 1 / stretches.sfreq), np.hanning(stop - start)
        inside = (freqs >= _BAND[0]) & (freqs <= _BAND[1])
        if inside.sum() >= _FEWEST_BINS:
            spectra = fft.rfft(_tapered(stretches.read(rows, start, stop), taper))[:, inside]
            spectra *= np.sqrt(2 / (len(taper) * (taper**2).sum()))
            covariances.append([(own @ own.conj().T).real for own in (spectra, spectra[:, inside.sum() // 2 :])])
    return np.array(covariances)


def _is_one_rhythm(stretches: Stretches, name: str) -> bool:
    """One rhythm can lock two channels completely, as in a seizure. On the scalp, alpha is often most of the signal."""
    rows, second = stretches.rows([name]), stretches.samples(1)
    parts = [stretches.read(rows, *span)[0] for span in stretches.sample(1, _TOTAL)]
    freqs, powers = scipy.signal.welch(
        np.concatenate([scipy.signal.detrend(part) for part in parts]), stretches.sfreq, nperseg=second, noverlap=0
    )
    weighted = (freqs * powers)[(freqs >= _BAND[0]) & (freqs <= _BAND[1])]
    in_peak = np.convolve(weighted, np.ones(5), "valid")[2:].max(initial=0)
    return bool(in_peak > (0.9 if stretches.raw.get_channel_types(rows) == ["eeg"] else 0.55) * weighted.sum())


def _usual_nearest(distances: Array) -> float:
    """How far the nearest other channel lies, for a channel that is not bridged."""
    return float(np.quantile((distances + np.diag(np.full(len(distances), 1e300))).min(axis=1), 0.75, method="higher"))


def find_bridges(stretches: Stretches, names: list[str]) -> dict[str, str]:
    """For each channel that repeats an earlier one for most of the time, what it is, as in "bridged to P3"."""
    covariances = _covariances(stretches, names)
    if not len(covariances):
        return {}
    variances = np.einsum("...cc->...c", covariances)
    products = variances[..., None] * variances[..., None, :]
    unshared, fast_unshared = np.median(1 - covariances**2 / np.where(products > 1e-60, products, np.inf), axis=0)
    smaller, fast_smaller = (np.minimum.outer(own, own) for own in np.median(variances, axis=0))
    # The electrical distance, which is the variance of the difference.
    distances = np.median(variances[:, 0, :, None] + variances[:, 0, None] - 2 * covariances[:, 0], axis=0)
    is_alike = unshared < min(_COPY, _AGAINST_NEIGHBOURS * _usual_nearest(unshared))
    # Large blinks make neighbours alike too, but leave each its own signal.
    # Joined electrodes share the fast activity too, and differ only by noise.
    is_noise = (fast_unshared < _FAST_BRIDGED) & (fast_unshared * fast_smaller > _LEAST_FAST * unshared * smaller)
    is_rounding = unshared < _ROUNDED_COPY
    is_copy = (unshared < _EXACT_COPY) | (
        is_alike & (is_rounding | is_noise & (unshared * smaller < _BRIDGED_VOLTS**2))
    )
    is_near = distances < min(_BRIDGED_VOLTS**2, _AGAINST_NEIGHBOURS * _usual_nearest(distances))
    is_bridged = is_near & is_noise & (unshared < _BRIDGED)
    repeats: dict[str, str] = {}
    for later, earlier in np.argwhere(np.tril(is_copy | is_bridged, -1)).tolist():
        is_exact = is_rounding[later, earlier] or not is_bridged[later, earlier]
        repeats.setdefault(names[later], f"{'a copy of' if is_exact else 'bridged to'} {names[earlier]}")
    return {name: what for name, what in repeats.items() if not _is_one_rhythm(stretches, name)}
