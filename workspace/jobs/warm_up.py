"""Each analysis on a scrap of data, so that the first real one finds its kernels compiled and loaded."""

from collections.abc import Callable

import mne
import numpy as np

import synchroscope as sy
from synchroscope.analysis.recording.formats.clinical.edf_samples import compile_decoding
from synchroscope.analysis.recording.preparation.filters import compile_filters
from synchroscope.analysis.seizures.locking import LockingSettings, contact_locking


def _trials() -> mne.EpochsArray:
    noise = np.random.default_rng(0).normal(size=(24, 4, 128))
    noise[:, 1] = noise[:, 0] + 0.1 * noise[:, 1]
    noise[:, 2] += 3 * np.roll(noise[:, 0], 1, axis=-1)  # A delay, or the kernels that estimate one would not run.
    return mne.EpochsArray(noise, mne.create_info(["G1", "G2", "G3", "G4"], 64, "ecog"))


def _continuous() -> mne.io.RawArray:
    trials = _trials()
    return mne.io.RawArray(np.hstack(list(trials.get_data())), trials.info)


def _map() -> None:
    sy.synchrony(_continuous(), freqs=[10], measures="hts")
    sy.synchrony(_trials(), freqs=[10], measures=["hts", "s", "mean_plv"])


def _clusters() -> None:
    sy.clusters(_continuous(), window=0.625, method="focal", n_surrogates=19)


def _topography() -> None:
    trials = _trials()
    sy.topography(trials[:12], trials[12:], freqs=[10], n_permutations=19)


def _delays() -> None:
    for detector in ("plv", "mpd"):
        sy.delays(_trials(), fmin=8, fmax=14, detector=detector)


def _seizure() -> None:
    contact_locking(_continuous(), LockingSettings(fmin=13, fmax=28), (2, 3), 0)


def _other_measures() -> None:
    sy.synchrony(_trials(), freqs=[10], measures=["wpli", "to_cluster", "mpd", "entropy"])
    sy.synchrony(_trials(), freqs=[10], measures="plv")


def _other_clusters() -> None:
    sy.clusters(_trials(), n_surrogates=0)
    sy.clusters(sy.prepare(_trials(), resample=50), method="markov", n_surrogates=0)


def _modes_and_lessons() -> None:
    sy.memd(_trials().get_data()[0])
    sy.simulate.kuramoto(1, n_oscillators=2, n_times=1)


# What the overview needs comes first.
REHEARSALS = (
    compile_decoding,
    compile_filters,
    _map,
    _clusters,
    _topography,
    _delays,
    _seizure,
    _other_measures,
    _other_clusters,
    _modes_and_lessons,
)


def rehearse(analysis: Callable[[], None]) -> None:
    mne.set_log_level("critical")
    analysis()


def compile_kernels() -> None:
    """In this process. Those that were compiled before are only loaded."""
    for analysis in REHEARSALS:
        rehearse(analysis)
