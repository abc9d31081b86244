"""Mixing sources into a recording, under volume conduction and a shared reference."""

from collections.abc import Mapping

import mne
import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.phase.spectral import band_gain
from synchroscope.analysis.recording.timeline import Inst, Mark, set_marks
from synchroscope.analysis.simulate.trials import coloured_noise

SFREQ = 200.0
_VOLTS = 20e-6
_RAMP = 0.08  # s
_REACH = {"seeg": 0.002, "ecog": 0.0045, "eeg": 0.015}  # m, over which a source's potential falls to 1/e
_REFERENCE_SIZE = 0.65  # of the reference electrode's own signal, against the background


class Mixer:
    """Unrelated 1/f background under every electrode, to which shared sources are added."""

    def __init__(self, places: Mapping[str, Array], kind: str, seconds: float, seed: int) -> None:
        """`places` are in m."""
        self.kind, self.names, self.places = kind, list(places), np.array(list(places.values()))
        self.times = np.arange(round(seconds * SFREQ)) / SFREQ
        self.rng = np.random.default_rng(seed)
        self.spreading = np.array([self.source((1, None)) for _ in places])
        self.local = np.zeros_like(self.spreading)

    def source(self, band: tuple[float, float | None], delays: tuple[float, ...] | None = None) -> Array:
        noise = coloured_noise((len(self.times),), seed=int(self.rng.integers(2**32)))
        freqs = fft.rfftfreq(len(noise), 1 / SFREQ)
        shifts = np.exp(-2j * np.pi * np.multiply.outer(delays or 0.0, freqs))
        # A delay gets sharp edges, so that it lies in the stated band alone.
        gain = (freqs >= band[0]) & (freqs <= band[1]) if delays and band[1] else band_gain(freqs, *band)
        signals = fft.irfft(fft.rfft(noise) * gain * shifts, len(noise))
        return np.asarray(signals / signals.std())

    def gate(self, starts: Array, length: float) -> Array:
        inside = np.min([self.times - starts[:, None], starts[:, None] + length - self.times], axis=0).max(axis=0)
        return np.asarray((inside / _RAMP + 0.5).clip(0, 1))

    def waves(self, onsets: Array, humps: list[tuple[float, float, float]]) -> Array:
        """After each onset, bell curves with a latency and a width in s, and a height."""
        lags, train = np.arange(-SFREQ, SFREQ + 1) / SFREQ, np.zeros(len(self.times))
        train[(onsets * SFREQ).astype(int)] = 1
        shape = np.sum([height * np.exp(-0.5 * ((lags - at) / width) ** 2) for at, width, height in humps], axis=0)
        return np.convolve(train, shape, "same")

    def add(self, names: tuple[str, ...], signal: Array, spreads: bool = True) -> None:
        (self.spreading if spreads else self.local)[[self.names.index(name) for name in names]] += signal

    def raw(self, marks: list[Mark], reference_size: float = _REFERENCE_SIZE) -> Inst:
        """As an amplifier records it: sources spread at once, and one more electrode is subtracted from all."""
        conduction = np.exp(-cdist(self.places, self.places) / _REACH[self.kind])
        recorded = conduction @ self.spreading + self.local - reference_size * self.source((1, None))
        raw = mne.io.RawArray(_VOLTS * recorded, mne.create_info(self.names, SFREQ, self.kind), verbose="critical")
        set_marks(raw, marks)
        return raw
