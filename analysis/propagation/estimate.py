"""The wave in one stretch of time: its latencies, its plane and its p-value."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.propagation.latencies import Pairs
from synchroscope.analysis.propagation.plane import Plane, fit_plane, unwrapped
from synchroscope.analysis.propagation.reversal import lag_evidence
from synchroscope.analysis.propagation.segments import Spectra

FEWEST_FOR_WAVE = 6  # channels; on a line or a sheet, one or two fewer can do
_OPPOSED = 0.5  # the resultant of the doubled phases
_FITS_ALL = 0.8  # of the variance


@dataclass(frozen=True)
class Sites:
    points: Array  # (channel, 3) in m; NaN where unknown
    electrodes: Array  # (channel): the name of its grid, strip or shaft, or ""

    @property
    def is_placed(self) -> Array:
        return np.asarray(np.isfinite(self.points).all(axis=1))

    def groups(self, is_usable: Array) -> list[Array]:
        """Masks of the channels that a wave may cross: all, and then each electrode if there are several."""
        masks = [is_usable & (self.electrodes == name) for name in np.unique(self.electrodes) if name]
        return [is_usable, *(mask for mask in masks if FEWEST_FOR_WAVE <= mask.sum() < is_usable.sum())]


@dataclass(frozen=True)
class Wave:
    latency: Array  # (channel) in s, from 0 at the earliest; NaN where unknown
    coherence: Array  # (channel)
    agreement: float
    frequency: float  # Hz
    is_unmixed: bool
    is_opposed: bool  # whether the channels fall into two groups, half a cycle apart
    p_delay: float
    plane: Plane | None
    in_plane: Array  # (channel): whether the plane was fitted to it
    p: float

    def cycles(self, sites: Sites) -> float:
        """Count the plane wave's cycles from the first channel that it crosses to the last."""
        return (
            float(np.ptp(sites.points[self.in_plane] @ self.plane.slowness) * self.frequency) if self.plane else np.nan
        )

    @classmethod
    def of(cls, spectra: Spectra, sites: Sites, evoked: Array | None = None) -> Self:
        """`evoked` holds the patterns of an evoked response, whose delays are no evidence of a wave."""
        evidence = lag_evidence(spectra, evoked)
        recorded = Pairs.of(spectra, evidence.by_freq)
        pairs, latency, is_unmixed = recorded.unmixed(spectra.amplitudes)
        coherence = recorded.coherence(latency)
        is_known = recorded.is_known(coherence, spectra.n_independent)
        is_known &= is_known.sum() > 1
        groups = sites.groups(is_known & sites.is_placed)
        latency = _with_cycles_settled(latency, is_known, pairs, sites, groups)
        plane, in_plane, p_slope = _best_plane(latency, coherence, pairs.omega, sites, groups)
        if plane is None and sites.is_placed.sum() >= FEWEST_FOR_WAVE:
            p_slope = 1.0  # A wave could have shown, and none did.
        return cls(
            latency=np.where(is_known, latency - latency[is_known].min(initial=np.inf), np.nan),
            coherence=coherence,
            agreement=pairs.agreement(latency, is_known) if is_known.sum() > 2 else np.nan,
            frequency=pairs.omega / (2 * np.pi),
            is_unmixed=is_unmixed,
            is_opposed=_is_opposed(pairs.omega * latency[is_known]),
            p_delay=evidence.p,
            plane=plane,
            in_plane=in_plane,
            p=float(np.maximum(evidence.p, p_slope)),  # A wave needs both: true delays, and a slope in them.
        )


def _is_opposed(phases: Array) -> bool:
    """Doubling brings opposite phases together, and spreads any others."""
    single, doubled = (abs(np.exp(1j * order * phases).sum()) for order in (1, 2))
    return bool(doubled > max(single, _OPPOSED * len(phases)))


def _within_one_cycle(latency: Array, omega: float) -> Array:
    """The circle is cut where it has the widest gap."""
    period = 2 * np.pi / omega
    ordered = np.sort(latency % period)
    gaps = np.diff(ordered, append=ordered[0] + period)
    cycles = np.floor((latency - ordered[gaps.argmax()] - gaps.max() / 2) / period)
    return np.asarray(latency - period * (cycles - np.sort(cycles)[len(cycles) // 2]))


def _with_cycles_settled(latency: Array, is_known: Array, pairs: Pairs, sites: Sites, groups: list[Array]) -> Array:
    """Where the signals leave a channel's cycle open, it takes the nearest, or the one on the plane of the others."""
    if is_known.any():
        proposed = latency.copy()
        proposed[is_known] = _within_one_cycle(latency[is_known], pairs.omega)
        latency = pairs.moved_towards(latency, proposed)
    for group in [*groups[1:], groups[0]]:
        if group.sum() >= FEWEST_FOR_WAVE:
            proposed = latency.copy()
            proposed[group] = unwrapped(sites.points[group], latency[group], pairs.omega)
            latency = pairs.moved_towards(latency, proposed)
    return latency


def _best_plane(
    latency: Array, coherence: Array, omega: float, sites: Sites, groups: list[Array]
) -> tuple[Plane | None, Array, float]:
    """The plane through all channels, or else through one electrode; its channels; and its corrected p-value."""
    weights = coherence**2 / (1.1 - coherence**2)  # about the inverse of a phase's variance
    # All channels together get half of the false alarms, and the electrodes share the rest.
    factors = [min(len(groups), 2), *[2 * (len(groups) - 1)] * (len(groups) - 1)]
    fits = [
        (plane, group, min(plane.p * factor, 1))
        for group, factor in zip(groups, factors, strict=True)
        if (plane := fit_plane(sites.points[group], latency[group], weights[group], omega))
    ]
    if not fits:
        return None, np.zeros(len(latency), bool), np.nan
    plane, group, p = fits[0]
    if group is groups[0] and plane.explained > _FITS_ALL and p < 0.01:
        return fits[0]
    return min(fits, key=lambda fit: fit[2])
