"""Power at the frequencies and times of a set of phases."""

from dataclasses import replace

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.simd.convolution import Convolution
from synchroscope.analysis.measures.kernels import squared_sizes
from synchroscope.analysis.phase.bank import Bank, PhaseSettings
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.phase.trial_phases import TrialPhases


def wavelet_settings(bank: Bank) -> PhaseSettings:
    """Morlet wavelets at the bank's frequencies, since not every phase comes with a power."""
    if bank.settings.phase == "morlet":
        return PhaseSettings(freqs=bank.freqs.tolist(), n_cycles=bank.cycles.tolist())
    cycles = np.minimum(replace(bank, settings=PhaseSettings()).cycles, bank.freqs * bank.duration)
    return PhaseSettings(freqs=bank.freqs.tolist(), n_cycles=cycles.tolist())


def wavelet_rows(phases: TrialPhases, data: Array) -> Convolution:
    """Convolve (trial, channel, time) with wavelets at the frequencies and times of `phases`."""
    bank = replace(phases.bank, settings=wavelet_settings(phases.bank))
    return Convolution(data, bank.filters(), phases.decim, large_offset=0)


def power_rows(phases: TrialPhases) -> Rows:
    """Frequency index → (trial, channel, time), from Morlet wavelets."""
    rows = wavelet_rows(phases, phases.trials.data)
    return lambda index: squared_sizes(rows(index)) * rows.scales[:, None] ** 2


def decibels(power: Array) -> Array:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-300)))
