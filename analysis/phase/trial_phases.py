"""The phases of a set of trials, computed once and shared between analyses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.cost import announce
from synchroscope.analysis.compute.progress import report
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.phase.bank import Bank, PhaseSettings
from synchroscope.analysis.phase.convolution import Convolution
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.recording.signals import Trials

_MOST_KEPT_BYTES = 2**29
_MOMENTS_PER_BOX = 32


@dataclass(frozen=True)
class TrialPhases:
    trials: Trials
    bank: Bank
    decim: int
    times: Array
    valid: Array  # (freq, time): clear of the edges
    at: Rows  # frequency index → coefficients (time, channel, trial)
    in_lanes: Rows | None = None  # see `Convolution.phasors_in_lanes`

    @classmethod
    def of(cls, trials: Trials, settings: PhaseSettings, decim: int, keep: bool = False) -> Self:
        """With `keep`, each frequency stays in memory after its first use, if they all fit."""
        bank = Bank.design(settings, trials.sfreq, trials.duration)
        seconds, memory = bank.cost(trials.data.shape, decim)
        announce("Finding these phases", seconds, memory, "Use fewer trials or channels, or resample.")
        report("Finding phases")
        rows = bank.filter_trials(trials.data, decim, by_time=True)

        def at(index: int) -> Array:
            return np.ascontiguousarray(rows(index).transpose(2, 1, 0))

        in_lanes = rows.phasors_in_lanes if isinstance(rows, Convolution) else None
        fits = 8 * trials.data.size * len(bank.freqs) / decim <= _MOST_KEPT_BYTES
        times = trials.times[::decim]
        valid = bank.clear_of_edges(np.minimum(times - trials.times[0], trials.times[-1] - times))
        return cls(trials, bank, decim, times, valid, cache(at) if keep and fits else at, in_lanes)

    def subset(self, trials: Array | None = None, names: Sequence[str] | None = None) -> Self:
        columns = None if names is None else [self.trials.names.index(name) for name in names]

        def at(index: int) -> Array:
            coefficients = self.at(index)
            coefficients = coefficients if columns is None else coefficients.take(columns, axis=1)
            return coefficients if trials is None else coefficients.take(trials, axis=2)

        return replace(self, trials=self.trials.subset(trials, names), at=at, in_lanes=None)

    def narrowed(self, box: Array, with_neighbours: bool = False) -> Self:
        """Only a box's frequencies, and enough of its moments to average. The rest is no longer valid."""
        rows, columns = np.flatnonzero(box.any(axis=1)), np.flatnonzero(box.any(axis=0))
        if with_neighbours:
            rows = np.arange(max(rows[0] - 1, 0), min(rows[-1] + 2, len(box)))
        columns = columns[:: -(-len(columns) // _MOMENTS_PER_BOX)]
        bank = replace(self.bank, freqs=self.bank.freqs[rows])
        return replace(
            self,
            bank=bank,
            times=self.times[columns],
            valid=box[rows][:, columns],
            at=lambda i: self.at(rows[i])[columns],
            in_lanes=None,
        )

    def box(self, fmin: float | None, fmax: float | None, tmin: float | None, tmax: float | None) -> Array:
        return box_mask(self.bank.freqs, self.times, self.valid, (fmin, fmax), (tmin, tmax))


def within(values: Array, low: float | None, high: float | None) -> Array:
    """Which values lie in a range. A range that falls between two of them takes the nearer."""
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    inside = (values >= low - 1e-9) & (values <= high + 1e-9)
    if not inside.any() and low <= values[-1] and high >= values[0]:
        inside[np.abs(values - (low + high) / 2).argmin()] = True
    return np.asarray(inside)


def box_mask(
    freqs: Array, times: Array, valid: Array, band: Sequence[float | None], span: Sequence[float | None]
) -> Array:
    """(freq, time): the points of a box that are clear of the edges."""
    box = np.outer(within(freqs, *band), within(times, *span))
    if not box.any():
        raise InputError(
            f"The box lies outside the data, which cover {times[0]:.3g} to {times[-1]:.3g} s and "
            f"{freqs[0]:g} to {freqs[-1]:g} Hz. Move it inside."
        )
    if not (box & valid).any():
        raise InputError(
            "The box lies wholly in the edge of the trials, where phase is unreliable. "
            "Move it inwards or up in frequency, or cut longer trials."
        )
    return np.asarray(box & valid)
