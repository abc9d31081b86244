"""Each trial's part in the difference between two conditions, by electrode, frequency and span of time.

These do not depend on which condition a trial is in, so a permutation only has to add them up.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.maps.contrasts.cross_spectra import (
    CrossSpectra,
    agreement_terms,
    allowing_for_noise,
    unit_power,
)
from synchroscope.analysis.maps.topography.neighbourhoods import Neighbourhoods
from synchroscope.analysis.phase.trial_phases import TrialPhases

_SPAN_SECONDS, _MOST_SPANS = 0.05, 32


@dataclass(frozen=True)
class Cells:
    """A box of the time-frequency plane, cut into single frequencies and spans of time."""

    rows: list[int]
    spans: list[Array]  # the columns of each
    points: list[list[Array]]  # by row and span, the columns that are tested; none in the edge of the trials
    counts: Array  # (row, span): the columns that these stand for

    @classmethod
    def of(cls, phases: TrialPhases, box: Array, in_spans: bool) -> Self:
        """Divide a box (freq, time) into cells: one a frequency, or with `in_spans` one a frequency and span."""
        rows, columns = np.flatnonzero(box.any(axis=1)).tolist(), np.flatnonzero(box.any(axis=0))
        rate = phases.trials.sfreq / phases.decim
        n_spans = np.clip(round(len(columns) / rate / _SPAN_SECONDS), 1, min(_MOST_SPANS, len(columns)))
        spans = np.split(
            columns, np.linspace(0, len(columns), 1 + n_spans if in_spans else 2)[1:-1].round().astype(int)
        )
        inside = [[span[box[row, span]] for span in spans] for row in rows]
        points = [[phases.spaced(row, cell) for cell in cells] for row, cells in zip(rows, inside, strict=True)]
        return cls(rows, spans, points, np.array([list(map(len, cells)) for cells in inside]))

    @property
    def n_points(self) -> int:
        return sum(len(cell) for cells in self.points for cell in cells)

    def gather(
        self, phases: TrialPhases, summing: Callable[[Array, Array], Callable[[Array], Array]], pooled: bool
    ) -> Array:
        """Sum each cell into (…, trial, channel, row, span), or with `pooled` all cells together.

        `summing(coefficients, columns)` gives a function from some of a row's columns to (…, channel, trial).
        """

        def of_row(row: int, coefficients: Array) -> Array:
            cells, counts = self.points[self.rows.index(row)], self.counts[self.rows.index(row)]
            summed = summing(coefficients, np.concatenate(cells))
            sums = [summed(cell) * np.float32(n / max(len(cell), 1)) for cell, n in zip(cells, counts, strict=True)]
            return np.stack(sums, axis=-1).swapaxes(-2, -3)

        by_row = phases.by_frequency(of_row, self.rows, "Testing the difference")
        return np.asarray(sum(of_cells.sum(axis=-1) for of_cells in by_row)) if pooled else np.stack(by_row, axis=-2)


def to_locking(hoods: Neighbourhoods, phases: TrialPhases, trials: Array, cells: Cells, pooled: bool) -> Array:
    """Find each trial's part in the locking, as (HTS or S, trial, channel, …). See `Cells.gather`."""
    return cells.gather(phases, lambda row, _: lambda points: hoods.agreements(row, points, trials), pooled)


def to_cross_spectra(hoods: Neighbourhoods, spectra: CrossSpectra, cells: Cells, pooled: bool) -> Array:
    """(trial, channel, …): to the squared size of the cross-spectra, over the power of both conditions together."""

    def summing(coefficients: Array, columns: Array) -> Callable[[Array], Array]:
        means = hoods.pair_means * unit_power(coefficients[columns])[hoods.pairs].prod(axis=1)

        def summed(points: Array) -> Array:
            sums = np.zeros((2, len(hoods.pairs), coefficients.shape[2]), np.float32)
            for chunk in spectra.chunks(points):
                sums += [terms.sum(axis=0) for terms in agreement_terms(spectra.products(coefficients[chunk]))]
            return np.asarray(means @ sums)

        return summed

    return allowing_for_noise(*cells.gather(spectra.phases, summing, pooled))
