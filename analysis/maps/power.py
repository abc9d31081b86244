"""Power at the frequencies and times of a set of phases."""

from dataclasses import replace

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.measures.kernels import squared_sizes
from synchroscope.analysis.phase.bank import PhaseSettings
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.phase.trial_phases import TrialPhases


def power_rows(phases: TrialPhases) -> Rows:
    """Frequency index → (trial, channel, time), from Morlet wavelets, since not every phase comes with a power."""
    bank = phases.bank if phases.bank.settings.phase == "morlet" else replace(phases.bank, settings=PhaseSettings())
    data = phases.trials.data - phases.trials.data.mean(axis=-1, keepdims=True)
    rows = bank.filter(data, phases.decim)
    scale = np.abs(data).max(axis=(0, 2))[:, None]  # The filter divides each channel by this.
    return lambda index: squared_sizes(rows(index)) * scale**2


def decibels(power: Array) -> Array:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-300)))


def box_power(phases: TrialPhases, box: Array) -> Array:
    """(trial, channel) in dB. Every frequency of the box counts alike, as it does for synchrony."""
    power, rows = power_rows(phases), np.flatnonzero(box.any(axis=1)).tolist()
    return np.asarray(np.mean([decibels(power(row)[..., box[row]].mean(axis=-1)) for row in rows], axis=0))
