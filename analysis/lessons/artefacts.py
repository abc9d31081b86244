"""Synchrony that is not there, and what each remedy does about it."""

from functools import cache, lru_cache
from typing import Any

import mne
import numpy as np
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.lessons.outcome import Outcome
from synchroscope.analysis.maps.synchrony import synchrony
from synchroscope.analysis.recording.electrodes.labels import scalp_positions
from synchroscope.analysis.recording.electrodes.layout import Layout, layout_of
from synchroscope.analysis.recording.preparation.reference import Mix, channels_only, rereferencing
from synchroscope.analysis.simulate.subjects import NAMES
from synchroscope.analysis.simulate.trials import coloured_noise

CHANNELS, PAIR = NAMES.split(), ("C3", "C4")
REMEDIES = ("PLV", "PLV after CSD", "wPLI", "PLV less surrogates")
_SFREQ, _N_TIMES, _N_TRIALS = 64.0, 64, 200
_RHYTHM, _LAG = 10.0, 0.025  # Hz, s
_SPREAD = 0.12  # m, of a deep source on the scalp


@cache
def _scalp() -> tuple[mne.Info, Layout, Mix]:
    info = mne.create_info(CHANNELS, _SFREQ, "eeg")
    layout = layout_of(channels_only(info))
    return info, layout, rereferencing(info, "csd", layout)[1]


def layout() -> Layout:
    return _scalp()[1]


def _at_pair(signal: Array) -> Array:
    """At the first of the pair, and a quarter of a cycle later at the second."""
    later = fft.irfft(fft.rfft(signal) * np.exp(-2j * np.pi * fft.rfftfreq(_N_TIMES, 1 / _SFREQ) * _LAG))
    out = np.zeros((*signal.shape[:-1], len(CHANNELS), _N_TIMES))
    out[..., CHANNELS.index(PAIR[0]), :], out[..., CHANNELS.index(PAIR[1]), :] = signal, later
    return out


def _artefact(cause: str, shared: Array) -> Array:
    if cause == "evoked":
        times = np.arange(_N_TIMES) / _SFREQ - 0.5
        return _at_pair(0.6 * np.cos(2 * np.pi * _RHYTHM * times) * np.exp(-0.5 * (times / 0.15) ** 2))
    distances = np.linalg.norm([scalp_positions()[name] - scalp_positions()["Cz"] for name in CHANNELS], axis=1)
    weights = np.exp(-0.5 * (distances / _SPREAD) ** 2) if cause == "conduction" else np.ones(len(CHANNELS))
    return np.asarray(weights[:, None] * shared[:, None])


def _measured(data: Array, seed: int) -> Outcome:
    info, _, csd = _scalp()
    options: dict[str, Any] = {"freqs": [_RHYTHM], "n_cycles": 4, "tmin": 0.42, "tmax": 0.58, "decim": 2, "seed": seed}
    epochs, sharpened = (mne.EpochsArray(trials, info, verbose="critical") for trials in (data, csd(data)))
    pair = synchrony(epochs, picks=PAIR, measures=["plv", "wpli"], n_surrogates=39, **options).mean()
    every = synchrony(epochs, measures="plv", **options)["plv"].mean(["freq", "time"])
    with_first = np.full(len(CHANNELS), np.nan)
    for first, second, value in zip(every["first"].values, every["second"].values, every.values, strict=True):
        if PAIR[0] in (first, second):
            with_first[CHANNELS.index(second if first == PAIR[0] else first)] = value
    after_csd = synchrony(sharpened, picks=PAIR, measures="plv", **options)["plv"].mean()
    values = (pair["plv"], after_csd, pair["wpli"], pair["plv"] - pair["plv_null"])
    return {"remedies": [max(float(value), 0) for value in values], "with_first": with_first}


@lru_cache(maxsize=4)
def _clean(coupling: float, seed: int) -> tuple[Array, Array, Outcome]:
    noise = coloured_noise((_N_TRIALS, len(CHANNELS) + 2, _N_TIMES), seed=seed)
    data = noise[:, 2:] + coupling * _at_pair(noise[:, 0])
    return data, noise[:, 1], _measured(data, seed)


def experiment(cause: str, strength: float, coupling: float, seed: int) -> Outcome:
    data, shared, truth = _clean(coupling, seed)
    return {"true": truth, "seen": _measured(data + strength * _artefact(cause, shared), seed)}
