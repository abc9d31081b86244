"""Compiling the kernels ahead of the first analysis."""

import mne
import numpy as np

import synchroscope as sy


def compile_kernels() -> None:
    """Run the main analyses on a scrap of data, so that the first real one finds its kernels compiled."""
    mne.set_log_level("critical")
    noise = np.random.default_rng(0).normal(size=(24, 4, 128))
    noise[:, 1] = noise[:, 0] + 0.1 * noise[:, 1]
    epochs = mne.EpochsArray(noise, mne.create_info(["G1", "G2", "G3", "G4"], 64, "ecog"))
    sy.clusters(mne.io.RawArray(np.hstack(list(noise)), epochs.info), window=0.625, method="focal", n_surrogates=0)
    sy.topography(epochs[:12], epochs[12:], freqs=[10], n_permutations=19)
    sy.delays(epochs, fmin=8, fmax=14)
    sy.synchrony(epochs, freqs=[10], measures=["wpli", "to_cluster", "mpd", "entropy"])
    sy.clusters(epochs, n_surrogates=0)
    sy.clusters(sy.prepare(epochs, resample=50), method="markov", n_surrogates=0)
    sy.memd(noise[0])
    sy.synchrony(epochs, freqs=[10], measures="plv")
    sy.simulate.kuramoto(1, n_oscillators=2, n_times=1)
