"""Making two conditions alike in what changes phase locking without any change in coupling.

A response to the event aligns all channels to it. A peak in the spectrum shifts the weight within a wavelet's band
towards the sources at that frequency.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.phase.trial_phases import channel_pieces
from synchroscope.analysis.recording.preparation.recentring import Recentring
from synchroscope.analysis.recording.signals import Trials

_SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9  # over cosine bins, of which two make one Fourier bin
_FLOOR = 1e-10  # of a channel's largest power; below it lies only rounding


def without_response(trials: Trials) -> Trials:
    """One trial fewer, in single precision and with no evoked response. Segments have none, and are all kept.

    Trials less their mean sum to zero, so they are not independent, and permuting them would find too much. These
    orthonormal contrasts of the trials are uncorrelated, and each is still mostly one trial.
    """
    data = np.empty(trials.data.shape, np.float32)
    np.subtract(trials.data, trials.data.mean(axis=-1, keepdims=True), out=data)  # An offset would cost digits.
    if trials.are_segments:
        return replace(trials, data=data)
    root = np.float32(np.sqrt(len(trials)))
    data[:-1] -= (root * data.mean(axis=0) + data[-1]) / (root + 1)
    return replace(trials.subset(np.arange(len(trials) - 1)), data=data[:-1])


def _spectrum(cosines: Array) -> Array:
    """Estimate the smoothed power (channel, bin) from the cosine transforms of the trials."""
    power = np.einsum("kcb,kcb->cb", cosines, cosines, dtype=float) / len(cosines)
    return np.asarray(ndimage.convolve1d(power, _SMOOTHING, mode="mirror"))


def _log_spectrum(cosines: Array) -> Array:
    power = _spectrum(cosines)
    return np.asarray(np.log(power + _FLOOR * power.max(axis=-1, keepdims=True) + 1e-300))


def recentre(trials: Trials) -> None:
    """Take loud contacts out of an average reference, in place, or all others would share their rhythms."""
    recentring = Recentring.of(trials, trials.data[:8])
    if recentring.pools:
        cosines = recentring(fft.dct(trials.data, norm="ortho"), lambda values: _spectrum(values).astype(np.float32))
        trials.data[:] = fft.idct(cosines, norm="ortho", overwrite_x=True)


def equalise_spectra(sets: Sequence[Array]) -> None:
    """Filter each (trial, channel, time) in place and without delay, so that all have one spectrum in each channel.

    That is the geometric mean of theirs. A lone set is made white, and so alike with any other.
    """

    def equalise(channels: slice) -> None:
        # The cosine transform mirrors a trial at its ends, where the Fourier transform would see a jump.
        cosines = [fft.dct(data[:, channels], norm="ortho") for data in sets]
        spectra = [_log_spectrum(of_set) for of_set in cosines]
        target = np.mean(spectra, axis=0) if len(sets) > 1 else 0
        for data, of_set, spectrum in zip(sets, cosines, spectra, strict=True):
            data[:, channels] = fft.idct(of_set * np.exp((target - spectrum) / 2).astype(data.dtype), norm="ortho")

    parallel_map(equalise, channel_pieces(sets[0]), "Matching the spectra")
