"""What differs from beat to beat, such as an early beat of another shape, as the ECG lead shows it.

It reaches the channels by the same way as the usual beat. The lead's own noise and any brain signal in it do not, so
only one share for each band is fitted, and no weights for single channels.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy
from scipy import fft

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.cleaning.removal import Subtraction
from synchroscope.analysis.recording.cleaning.stretches import Stretches

_FLOOR = 1e-4  # of the usual beat's highest power; below it, the beat does not show the way
_BAND_EDGES = (1, 4, 8, 14, 22, 32, 45)  # Hz
_EACH, _TOTAL = 2.0, 120.0  # s
_SHARED = 4.0  # standard errors
_FEWEST_PARTS = 8


def transfer_taps(components: Array, of_lead: Array, length: int) -> Array:
    """(component, tap), centred: filters that turn the lead's usual beat into the components'. Both are spectra."""
    power = np.abs(of_lead) ** 2
    taps = fft.irfft(components * of_lead.conj() / (power + _FLOOR * power.max()), length)
    return np.asarray(np.roll(taps, (length - 1) // 2, axis=1)[:, : (length - 1) // 2 * 2 + 1])


@dataclass(frozen=True)
class LeadChanges:
    stretches: Stretches
    rows: Array  # of the lead
    weights: Array  # (row)
    usual: Subtraction  # of the usual beats from the lead
    patterns: Array  # (channel, component)
    taps: Array  # (component, tap)

    def _courses(self, start: int, stop: int, stretch: tuple[int, int]) -> Array:
        """(component, time), within one stretch."""
        reach = self.taps.shape[1] // 2
        low, high = max(start - reach, stretch[0]), min(stop + reach, stretch[1])
        lead = (self.weights @ self.stretches.read(self.rows, low, high))[None]
        self.usual(lead, np.zeros(1, int), low)
        padded = np.pad(lead, ((0, 0), (reach - (start - low), reach - (high - stop))), "edge")
        return np.array([scipy.signal.oaconvolve(padded[0], taps, "valid") for taps in self.taps])

    def __call__(self, data: Array, rows: Array, start: int) -> None:
        for stretch in self.stretches.spans:
            low, high = max(stretch[0], start), min(stretch[1], start + data.shape[1])
            if low < high:
                courses = self._courses(low, high, stretch).astype(data.dtype)
                data[:, low - start : high - start] -= self.patterns[rows].astype(data.dtype) @ courses

    def as_far_as_shared(self, usual_beats: Subtraction, rows: Array, filters: Array) -> Self | None:
        """Scaled in each band to what the channels `rows` show. `filters` (component, row) give their components."""
        products: list[Array] = []
        powers: list[Array] = []
        sfreq = self.stretches.sfreq
        for start, stop in self.stretches.sample(_EACH, _TOTAL):
            data = self.stretches.read(rows, start, stop)
            usual_beats(data, rows, start)
            pair = scipy.signal.detrend([filters @ data, self._courses(start, stop, (start, stop))])
            found, expected = fft.rfft(pair * np.hanning(stop - start))
            bands = np.searchsorted(_BAND_EDGES, fft.rfftfreq(stop - start, 1 / sfreq))
            for sums, first in ((products, found), (powers, expected)):
                sums.append(np.bincount(bands, (first * expected.conj()).real.sum(axis=0), len(_BAND_EDGES) + 1))
        if len(products) < _FEWEST_PARTS:
            return None
        is_shared = np.mean(products, axis=0) > _SHARED * np.std(products, axis=0) / np.sqrt(len(products))
        shares = (np.sum(products, axis=0) / np.sum(powers, axis=0).clip(1e-60)).clip(0, 1) * is_shared
        shares[[0, -1]] = 0
        if not shares.any():
            return None
        length = self.taps.shape[1]
        gains = shares[np.searchsorted(_BAND_EDGES, fft.rfftfreq(length, 1 / sfreq))]
        taper = scipy.signal.windows.tukey(length)
        taps = fft.irfft(fft.rfft(self.taps) * gains, length) * taper
        return replace(self, taps=taps - taps.sum(axis=1, keepdims=True) * taper / taper.sum())  # No offset passes.
