"""Power at the frequencies and times of a set of phases."""

from dataclasses import replace

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.measures.kernels import squared_sizes
from synchroscope.analysis.phase.bank import Bank, PhaseSettings
from synchroscope.analysis.phase.convolution import Convolution
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.phase.trial_phases import TrialPhases, channel_pieces


def _wavelets(bank: Bank) -> Bank:
    """Not every phase comes with a power."""
    return bank if bank.settings.phase == "morlet" else replace(bank, settings=PhaseSettings())


def power_rows(phases: TrialPhases) -> Rows:
    """Frequency index → (trial, channel, time), from Morlet wavelets."""
    rows = Convolution(phases.trials.data, _wavelets(phases.bank).filters(), phases.decim, large_offset=0)
    return lambda index: squared_sizes(rows(index)) * rows.scales[:, None] ** 2


def decibels(power: Array) -> Array:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-300)))


def box_power(phases: TrialPhases, box: Array) -> Array:
    """(trial, channel) in dB. Every frequency of the box counts alike, as it does for synchrony."""
    rows = np.flatnonzero(box.any(axis=1)).tolist()
    filters, weights = _wavelets(phases.bank).filters(rows), box.astype(np.float32)

    def of_channels(channels: slice) -> Array:
        filtered = Convolution(phases.trials.data[:, channels], filters, phases.decim, large_offset=0)
        # Channel first, as the coefficients lie in memory.
        sums = np.array([squared_sizes(filtered(row).swapaxes(0, 1)) @ weights[row] for row in rows])
        power = sums / box[rows].sum(axis=1)[:, None, None] * filtered.scales[:, None] ** 2  # (freq, channel, trial)
        return np.asarray(decibels(power).mean(axis=0))

    return np.concatenate(parallel_map(of_channels, channel_pieces(phases.trials.data), "Comparing power")).T
