"""Turning simulated arrays into what the public functions take."""

from functools import cache

import mne
import numpy as np

import synchroscope as sy
from synchroscope.analysis.measures.ensemble import Ensemble
from synchroscope.analysis.measures.table import MEASURES
from validation.hard.real import data_folder


def _info(n_channels, sfreq):
    return mne.create_info([f"G{number}" for number in range(1, n_channels + 1)], sfreq, "ecog")


def as_raw(data, sfreq):
    return mne.io.RawArray(np.asarray(data, float), _info(len(data), sfreq), verbose="error")


def as_epochs(data, sfreq, tmin=0.0):
    return mne.EpochsArray(np.asarray(data, float), _info(data.shape[1], sfreq), tmin=tmin, verbose="error")


def measure(name, phases, groups=((), ())):
    """One measure of phases (channel, observation) that are already known."""
    return MEASURES[name].compute(Ensemble(np.exp(1j * phases)[None].astype(np.complex64), groups=groups))[0]


@cache
def real_eeg():
    """The EEGLAB sample recording, or None if the test data are not there."""
    folder = data_folder()
    return sy.read(folder / "visual-attention/eeglab_data.set").pick("eeg").load_data() if folder else None
