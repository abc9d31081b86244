"""The public recordings, as backgrounds to plant in and as sources of real spectra."""

import os
from functools import cache
from pathlib import Path

import mne
import numpy as np
from scipy import fft, signal

import synchroscope as sy
from synchroscope.analysis.recording.history import extend_history, history_of

# Name: kind, files, mains frequency.
RECORDINGS = {
    "visual-attention": ("scalp", ["visual-attention/eeglab_data.set"], 60),
    "eyes open": ("scalp", ["rest-and-motor/S001R01.edf"], 60),
    "eyes closed": ("scalp", ["rest-and-motor/S002R02.edf"], 60),
    "grid-eight-seizures": ("grid", [f"grid-eight-seizures/sz{n}_pre.edf" for n in range(1, 9)], 60),
    "grid-seizure": ("grid", ["grid-seizure/sample_ecog.edf"], 60),
    "onset-zone": ("depth", ["onset-zone/pt01_sz1_14ch_m10_p20.edf"], None),
    "ieeg-bids": ("depth", ["ieeg-bids/sub-testsub_ses-EphysMedOff_task-gripforce_run-0_ieeg.vhdr"], 60),
}
_HIGHEST_RATE = 400


def data_folder():
    """None if the test data are not there."""
    folder = os.environ.get("SYNCHROSCOPE_TEST_DATA")
    return Path(folder) if folder else None


def names_of(kind):
    return [name for name, (other, *_) in RECORDINGS.items() if other == kind]


def as_if_read(inst):
    """Forget that it was prepared, so that `sy.prepare` still proposes what it would for a new file."""
    steps, inst.info["description"] = history_of(inst), None
    for step in steps:
        if "reference" not in step:
            extend_history(inst, step)
    return inst


@cache
def _opened(name):
    _, files, mains = RECORDINGS[name]
    raws = [sy.read(data_folder() / file).pick(["eeg", "ecog", "seeg"], exclude="bads").load_data() for file in files]
    raw = mne.concatenate_raws(raws, verbose="error")
    rate = _HIGHEST_RATE if raw.info["sfreq"] > _HIGHEST_RATE else None
    return as_if_read(
        sy.prepare(raw, notch=mains, highpass=None, reference="recorded", resample=rate, clean=False).load_data()
    )


def recording(name):
    """A copy of its brain channels with their own reference and coupling; only the mains hum is removed."""
    return _opened(name).copy().load_data()


def uncoupled(name, rng):
    """The recording with each channel's Fourier phases drawn anew, over the whole of each file."""
    raw = recording(name)
    for piece in np.array_split(np.arange(raw.n_times), len(RECORDINGS[name][1])):
        spectrum = fft.rfft(raw.get_data(start=piece[0], stop=piece[-1] + 1))
        raw[:, piece[0] : piece[-1] + 1] = fft.irfft(
            spectrum * np.exp(2j * np.pi * rng.random(spectrum.shape)), len(piece)
        )
    return raw


@cache
def amplitude_spectra(name):
    """The frequencies, and each channel's amplitude at them, in steps of 0.25 Hz."""
    raw = _opened(name)
    freqs, power = signal.welch(raw.get_data(), raw.info["sfreq"], nperseg=round(4 * raw.info["sfreq"]))
    return freqs, np.sqrt(power)
