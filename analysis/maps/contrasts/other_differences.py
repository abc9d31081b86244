"""Testing whether two sets of trials differ in their evoked response, or in the power of the rest."""

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.maps.contrasts.controls import Causes
from synchroscope.analysis.maps.contrasts.cross_spectra import agreement
from synchroscope.analysis.maps.power import wavelet_rows
from synchroscope.analysis.measures.kernels import squared_sizes
from synchroscope.analysis.phase.trial_phases import TrialPhases, channel_pieces
from synchroscope.analysis.stats.causes import evoked_cause, power_cause


def other_differences(
    phases: TrialPhases, trials: Array, channels: Array, region: Array, has_response: bool, baseline: int | None = None
) -> Causes:
    """Between the first and the second half of these `trials`; or between them and their column `baseline`.

    It averages over the `channels`, and at each frequency over the times of `region` (freq, time).
    """
    rows, data = np.flatnonzero(region.any(axis=1)), phases.trials.data[np.ix_(trials, channels)]

    def summed_over(piece: slice) -> Array:
        """Sum over these channels, into (evoked or power, side, trial, freq)."""
        filtered, by_row = wavelet_rows(phases, data[:, piece]), []
        for row in rows.tolist():
            coefficients = filtered(row)
            during = coefficients[..., region[row]]  # (trial, channel, time)
            if baseline is None:
                sides = np.array(np.split(during, 2))
            else:
                sides = np.array([during, np.broadcast_to(coefficients[..., [baseline]], during.shape)])
            n, level = sides.shape[1], squared_sizes(sides).mean(axis=(0, 1, 3))
            pooled = np.moveaxis(sides.reshape(-1, *sides.shape[2:]), 0, -1)
            evoked = (agreement(pooled).mean(axis=1) / level[:, None]).sum(axis=0).reshape(2, n) / (n - 1)
            rest = sides - sides.mean(axis=1, keepdims=True) if has_response else sides
            by_row.append([evoked, 10 * np.log10(squared_sizes(rest) + 1e-30).mean(axis=-1).sum(axis=-1)])
        return np.moveaxis(np.array(by_row), 0, -1)

    evoked, power = np.sum(parallel_map(summed_over, channel_pieces(data), "Comparing power"), axis=0) / len(channels)
    freqs, paired = phases.bank.freqs[rows], baseline is not None
    of_response = evoked_cause(freqs, evoked[0], evoked[1], paired) if has_response else None
    return of_response, power_cause(freqs, power[0], power[1], paired)
