"""What pairs of channels have in common before any brain activity: a contact in their reference, or nearness."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.methods.focal import flattening_gain
from synchroscope.analysis.phase.spectral import tapered
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.preparation.ties import imposed_correlation
from synchroscope.analysis.recording.preparation.weights import reference_weights
from synchroscope.analysis.recording.signals import Continuous, Trials

Band = tuple[float | None, float | None]
_MOST_NEIGHBOURS = 4  # in a local average
_ADJACENT = 1.25  # electrode spacings: side by side, but not diagonal
_FEWEST_ADJACENT = 20  # pairs; among fewer, one cluster could pass for what is usual


def _band_power(sample: Array, sfreq: float, band: Band) -> Array:
    """Sum the power of (stretch, channel, time) by channel, with the focal method's weights on the frequencies."""
    n_times = sample.shape[-1]
    gain = flattening_gain(fft.rfftfreq(n_times, 1 / sfreq), sfreq, n_times / sfreq, *band)
    return np.asarray((np.abs(gain * fft.rfft(tapered(sample))) ** 2).sum(axis=(0, 2)))


def _reference_limits(signals: Continuous | Trials, band: Band) -> Array | None:
    sample, is_pair = signals.sample(), ~np.eye(len(signals.names), dtype=bool)
    weights = reference_weights(signals, sample)
    if weights is None or signals.origin["reference"] == "csd":
        return None
    if (n_averaged := np.count_nonzero(weights, axis=1).max()) > _MOST_NEIGHBOURS + 1:
        # A contact with v times the others' variance mirrors them by about √v/n. This covers v up to 4n.
        # Quiet contacts are left with little but the mean, and so with one signal.
        shared = imposed_correlation(weights, _band_power(sample, signals.sfreq, band)).clip(0)
        return np.array([-2 / np.sqrt(n_averaged) * is_pair, shared * is_pair])
    # One loud contact can dominate both channels, so only the sign of what it gives is known, not the size.
    added, subtracted = (weights > 0).astype(float), (weights < 0).astype(float)
    opposed = added @ subtracted.T + subtracted @ added.T > 0
    alike = added @ added.T + subtracted @ subtracted.T > 0
    return np.array([-1.0 * (opposed & is_pair), 1.0 * (alike & is_pair)])


def _adjacency(layout: Layout, names: Sequence[str]) -> Array:
    is_adjacent = np.zeros((len(names), len(names)), bool)
    rows = [row for row, name in enumerate(names) if name in layout.places]
    if layout.kind == "unknown" or len(rows) < 2:
        return is_adjacent
    places = [layout.places[names[row]] for row in rows]
    spots = [(place.x, place.y) for place in places]
    distances = cdist(spots, spots)
    np.fill_diagonal(distances, np.inf)
    if layout.style == "head":
        distances /= max(np.median(distances.min(axis=1)), 1e-9)
    else:
        electrodes = np.array([place.electrode for place in places])
        distances[(electrodes[:, None] != electrodes) | (electrodes == "")] = np.inf
    is_adjacent[np.ix_(rows, rows)] = distances <= _ADJACENT
    return is_adjacent if is_adjacent.sum() >= 2 * _FEWEST_ADJACENT else np.zeros_like(is_adjacent)


@dataclass(frozen=True)
class Wiring:
    is_adjacent: Array  # (channel, channel)
    limits: Array | None = None  # (2, channel, channel): the least and most in-phase locking that the reference gives

    @classmethod
    def of(cls, signals: Continuous | Trials, band: Band = (None, None)) -> Self:
        layout = Layout.model_validate_json(signals.origin["layout"])
        return cls(_adjacency(layout, signals.names), _reference_limits(signals, band))

    def discounted(self, plv: Array, in_phase: Array) -> Array:
        """PLV without what the reference could give. A shared contact acts at once, so only on the real part."""
        if self.limits is None:
            return plv
        unexplained = in_phase - np.clip(in_phase, *self.limits)
        return np.asarray(np.sqrt(np.maximum(plv**2 - in_phase**2, 0) + unexplained**2), np.float32)
