"""The phases of a set of trials, computed once and shared between analyses."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Self, TypeVar

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.cost import announce
from synchroscope.analysis.compute.progress import checkpoint, part, report
from synchroscope.analysis.compute.threads import n_cores, parallel_map, thread_pool
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.phase.bank import Bank, PhaseSettings
from synchroscope.analysis.phase.spectral import Rows
from synchroscope.analysis.recording.signals import Trials

Outcome = TypeVar("Outcome")
MOST_HELD_BYTES = 2**27  # of spectra or coefficients; beyond this, trials are filtered again for each few frequencies
_VALUES_PER_PIECE = 2**20  # of trials that are filtered together, and stay in the cache
_STAGE = "Finding phases"
_MOMENTS_PER_BOX = 32


def _on_first_use(make_rows: Callable[[], Rows]) -> Rows:
    lock, made = threading.Lock(), cache(make_rows)

    def rows(index: int) -> Array:
        with lock:
            of_row = made()
        return of_row(index)

    return rows


def channel_pieces(data: Array) -> list[slice]:
    """Runs of channels of (trial, channel, time) that are small enough to filter together."""
    n_trials, n_channels, n_times = data.shape
    width = max(_VALUES_PER_PIECE // (n_trials * n_times), math.ceil(16 / n_trials))
    return [slice(first, first + width) for first in range(0, n_channels, width)]


@dataclass(frozen=True)
class TrialPhases:
    trials: Trials
    bank: Bank
    decim: int
    times: Array
    valid: Array  # (freq, time): clear of the edges
    at: Rows  # frequency index → coefficients (time, channel, trial)
    nbytes: float  # the most that `at` comes to hold
    can_refilter: bool  # whether `bank.convolve_trials` of any of the trials gives their phases again

    @classmethod
    def of(cls, trials: Trials, settings: PhaseSettings, decim: int, keep: bool = False) -> Self:
        """Set up the phases of these trials. With `keep`, each frequency stays in memory once used, if they all fit."""
        bank = Bank.design(settings, trials.sfreq, trials.duration)
        seconds, memory = bank.cost(trials.data.shape, decim)
        make_rows = partial(bank.filter_trials, trials.data, decim, by_time=True)
        if bank.is_linear:  # Quick, so it is part of the cost of whatever uses them.
            rows = _on_first_use(make_rows)
        else:
            announce("Finding these phases", seconds, memory, "Use fewer trials or channels, or resample.")
            report(_STAGE)
            rows = make_rows()

        def at(index: int) -> Array:
            return np.ascontiguousarray(rows(index).transpose(2, 1, 0))

        kept_bytes = 8 * trials.data.size * len(bank.freqs) / decim
        keep = keep and kept_bytes <= MOST_HELD_BYTES * (1 if bank.is_linear else 4)
        times = trials.times[::decim]
        valid = bank.clear_of_edges(np.minimum(times - trials.times[0], trials.times[-1] - times))
        return cls(
            trials, bank, decim, times, valid, cache(at) if keep else at, memory + keep * kept_bytes, bank.is_linear
        )

    def facts(self, split: Sequence[Array | None] = (None,)) -> dict[str, Any]:
        """The trials and the filters, for a result's record."""
        return self.trials.facts(split) | self.bank.facts()

    @property
    def row_bytes(self) -> int:
        return 8 * len(self.times) * len(self.trials.names) * len(self.trials)

    @property
    def is_streamed(self) -> bool:
        """Whether `by_frequency` does without `at`, whose spectra would be large."""
        return self.can_refilter and self.bank.cost(self.trials.data.shape, self.decim)[1] > MOST_HELD_BYTES

    def cost(self, n_rows: int, by_frequency: bool = False) -> tuple[float, float]:
        """The core seconds and bytes of so many frequencies, through `at` or `by_frequency`."""
        seconds, _ = self.bank.cost(self.trials.data.shape, self.decim)
        row_seconds = (2e-9 if self.bank.is_linear else 1e-8) * n_rows * self.row_bytes / 8
        if by_frequency and self.is_streamed:
            n_batches = math.ceil(n_rows * self.row_bytes / MOST_HELD_BYTES)
            return seconds * n_batches + row_seconds, n_rows * self.row_bytes / n_batches + 1e7 * n_cores()
        return seconds + row_seconds, self.nbytes

    def by_frequency(self, function: Callable[[int, Array], Outcome], rows: Sequence[int], stage: str) -> list[Outcome]:
        """`function(row, self.at(row))` for each, on every core and in bounded memory. It must not keep the array."""
        if not self.is_streamed:
            return parallel_map(lambda row: function(row, self.at(row)), rows, stage)
        batches = np.array_split(rows, min(math.ceil(len(rows) * self.row_bytes / MOST_HELD_BYTES), len(rows)))
        held = np.empty((len(batches[0]), len(self.times), len(self.trials.names), len(self.trials)), np.complex64)
        outcomes = []
        for number, batch in enumerate(batches):
            with part(number / len(batches), (number + 1) / len(batches)):
                report(stage)
                self._refilter(batch.tolist(), held)
                outcomes += parallel_map(lambda entry: function(*entry), zip(batch.tolist(), held, strict=False), stage)
        return outcomes

    def _refilter(self, rows: list[int], out: Array) -> None:
        def fill(channels: slice) -> None:
            checkpoint()
            filtered = self.bank.convolve_trials(self.trials.data[:, channels], self.decim, True, rows)
            for place, row in enumerate(rows):
                out[place, :, channels] = filtered(row).T

        with thread_pool() as spread:
            list(spread(fill, channel_pieces(self.trials.data)))

    def subset(self, trials: Array | None = None, names: Sequence[str] | None = None) -> Self:
        """Keep some trials, by index, and some channels, by name."""
        columns = None if names is None else [self.trials.names.index(name) for name in names]

        def at(index: int) -> Array:
            coefficients = self.at(index)
            coefficients = coefficients if columns is None else coefficients.take(columns, axis=1)
            return coefficients if trials is None else coefficients.take(trials, axis=2)

        return replace(self, trials=self.trials.subset(trials, names), at=at)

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
            can_refilter=False,
        )

    def spaced(self, row: int, columns: Array) -> Array:
        """Pick from a run of columns those that a test needs. Points within a sixth of a wavelet repeat each other."""
        stride = max(int(self.bank.spans[row] / 6 * self.trials.sfreq / self.decim), 1)
        return np.ascontiguousarray(columns[(len(columns) - 1) % stride // 2 :: stride])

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
