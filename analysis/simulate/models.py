"""The papers' models as ordinary recordings. Slow ones are played faster, to resemble the brain's rhythms."""

from collections.abc import Callable
from dataclasses import dataclass

import mne
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.timeline import Inst, Mark, set_marks
from synchroscope.analysis.simulate import oscillators, trials

_TRIANGLES = [(0, 1), (0, 2), (1, 2), (3, 4), (3, 5), (4, 5)]
_SFREQ = 200.0


@dataclass(frozen=True)
class Model:
    title: str
    truth: str
    build: Callable[[], Inst]


def _recording(signals: Array, sfreq: float = _SFREQ) -> Inst:
    info = mne.create_info([f"G{number}" for number in range(1, len(signals) + 1)], sfreq, "ecog")
    centred = signals - signals.mean(axis=1, keepdims=True)
    return mne.io.RawArray(20e-6 * centred / centred.std(), info, verbose="critical")


def _end_to_end(data: Array) -> Inst:
    """(trial, channel, time) as one recording, with an event 0.5 s into each trial."""
    raw = _recording(np.hstack(list(data)))
    starts = np.arange(len(data)) * data.shape[2] / _SFREQ
    set_marks(raw, [Mark(name="trial", start=start + 0.5, stop=start + 0.5) for start in starts])
    return raw


def _von_mises() -> Inst:
    phases = oscillators.von_mises([8, 8, 4, 4, 2, 2, 0, 0]).T[..., None]
    rhythms = np.cos(2 * np.pi * 10 * np.arange(600) / _SFREQ + phases)  # (trial, channel, time), at 10 Hz
    return _end_to_end(oscillators.add_noise(rhythms, snr_db=6))


MODELS = {
    "kuramoto": Model(
        "Kuramoto oscillators",
        "64 oscillators near 6.4 Hz with K = 3: most lock, and those far from that frequency do not.",
        lambda: _recording(oscillators.add_noise(np.cos(oscillators.kuramoto(3, n_times=60 * 128)), snr_db=6), 128),
    ),
    "roessler": Model(
        "Rössler network",
        "G1–G3 are coupled, and so are G4–G6, near 8 Hz.",
        lambda: _recording(oscillators.roessler(oscillators.network(6, _TRIANGLES, strength=0.5), n_times=45_000), 750),
    ),
    "lorenz": Model(
        "Lorenz network",
        "G1–G3 are coupled, and so are G4–G6, near 10 Hz, under noise as strong as the signal.",
        lambda: _recording(
            oscillators.add_noise(oscillators.lorenz(oscillators.network(6, _TRIANGLES), n_times=12_000))
        ),
    ),
    "lattice": Model(
        "Lorenz lattice",
        "G10, G15 and G28 each drive a group of their neighbours, near 10 Hz.",
        lambda: _recording(oscillators.lorenz_lattice(1.4, n_times=96_000)[0], 800),
    ),
    "van-der-pol": Model(
        "Van der Pol oscillators",
        "G1 and G2 are one oscillator, driven at 4 and 10.4 Hz. It drives the other, G3 and G4.",
        lambda: _recording(oscillators.add_noise(oscillators.van_der_pol(n_times=12_000), snr_db=10), 400),
    ),
    "von-mises": Model(
        "Von Mises phases", "At 10 Hz, the locking across trials falls from G1 to G6; G7 and G8 are free.", _von_mises
    ),
    "spectral": Model(
        "Spectral delay model",
        "G1 leads G2 by 30 ms at 8–12 Hz, from 0.5 to 1.05 s after each event.",
        lambda: _end_to_end(trials.spectral_model(bandwidth=4).get_data()),
    ),
    "mvar": Model(
        "MVAR model",
        "G1 drives G2 after 15 ms, near 21 Hz.",
        lambda: _end_to_end(trials.mvar_model(strength=0.1).get_data()),
    ),
}
