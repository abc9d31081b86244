"""A simulated study of errors against correct responses, after Al-Khassaweneh et al. 2016, §VI C."""

from pathlib import Path

import mne
import numpy as np
from scipy import fft

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.phase.spectral import band_gain
from synchroscope.analysis.recording.electrodes.labels import scalp_positions
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.simulate.trials import coloured_noise

NAMES = "Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FCz FC2 FC6 T7 C3 Cz C4 T8 CP3 CP1 CPz CP2 CP4 P7 P3 Pz P4 P8 PO3 PO4 O1 Oz O2"
PATCH = ("F3", "Fz", "F4", "FC1", "FCz", "FC2", "Cz")
BAND, SPAN = (4.0, 8.0), (0.025, 0.075)
TRUTH = (
    f"After errors, {', '.join(PATCH)} share a 4–8 Hz rhythm that peaks at 25–75 ms. Its strength and the number of "
    "errors differ from subject to subject. Nothing differs at the back of the head."
)
_SFREQ, _TMIN, _N_TIMES = 128.0, -0.5, 160
_CORRECT_TRIALS, _ERRORS = 64, (20, 61)
_BURST_WIDTH = 0.07  # s, the standard deviation of its envelope


def simulated_subject(seed: int, strength: float = 1.0, names: str = NAMES) -> Inst:
    """Epochs of "error" and "correct". Each subject has its own volume conduction, the same in both."""
    rng, channels = np.random.default_rng([seed, 19]), names.split()
    is_error = rng.permutation(np.arange(_CORRECT_TRIALS + rng.integers(_ERRORS[0], _ERRORS[1] + 1)) >= _CORRECT_TRIALS)
    sources = coloured_noise((len(is_error), len(channels) + 1, _N_TIMES), seed=int(rng.integers(2**32)))
    places = np.array([scalp_positions()[name] for name in channels])
    leak = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / rng.uniform(0.016, 0.026))
    data = leak @ sources[:, 1:] / np.linalg.norm(leak, axis=1, keepdims=True)
    theta = fft.irfft(fft.rfft(sources[:, 0]) * band_gain(fft.rfftfreq(_N_TIMES, 1 / _SFREQ), *BAND))
    envelope = np.exp(-0.5 * ((_TMIN + np.arange(_N_TIMES) / _SFREQ - np.mean(SPAN)) / _BURST_WIDTH) ** 2)
    burst = strength * rng.uniform(0.2, 0.7) * envelope * theta / theta.std()
    data += (is_error[:, None] * np.isin(channels, PATCH))[..., None] * burst[:, None]
    events = np.column_stack([_N_TIMES * np.arange(len(data)), np.zeros(len(data), int), 1 + is_error])
    info = mne.create_info(channels, _SFREQ, "eeg")
    return mne.EpochsArray(20e-6 * data, info, events, _TMIN, {"correct": 1, "error": 2}, verbose="critical")


def write_study(folder: Path, n_subjects: int = 19) -> None:
    if folder.is_file() or folder.suffix.lower() in (".edf", ".fif"):
        raise InputError("The simulated study is many recordings. Name a folder for them.")
    folder.mkdir(exist_ok=True)
    for number in range(1, n_subjects + 1):
        simulated_subject(number).save(
            folder / f"sub-{number:02}_simulated-epo.fif", overwrite=True, verbose="critical"
        )
