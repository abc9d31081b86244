"""Focal clusters: the locking that is left without chance, and without the floor that all pairs share.

Matrices are (channel, channel). `chance` is each pair's root-mean-square PLV when its channels are unrelated.
"""

from typing import NamedTuple

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.threads import kernel
from synchroscope.analysis.phase.spectral import band_gain

_USUAL_BAND = (4.0, 70.0)  # Hz
_KNEE = 30.0  # Hz. Above it, amplifier noise and muscle level the spectrum by themselves.
_SLOPE = 0.75  # of the gain below the knee: between the fall of scalp spectra (0.5) and of implants' (1 or more)
_MAINS = (50.0, 60.0)  # Hz
_NARROWEST_NOTCHED = 20.0  # Hz; a notch would take too much of a narrower band
_MEDIAN_SQUARE = np.log(2)  # of PLV by chance, over its mean square (Rayleigh)
_SPREADS = 3.0  # times the distance from lower quartile to median, which is about two standard deviations
_HIGHEST_NEAR_FLOOR = 0.35  # Neighbours that lock more strongly than this can still be a cluster, even if all do.
_MEMBER_SHARE = 0.45  # of the members' mean link
_MOST_STEPS = 20


def usual_band(sfreq: float, low: float | None, high: float | None) -> tuple[float, float]:
    """Fill in the ends that were not given."""
    high = high or min(max(_USUAL_BAND[1], 2 * (low or 0)), sfreq / 2)
    return low or min(_USUAL_BAND[0], high / 8), high


def flattening_gain(freqs: Array, sfreq: float, seconds: float, low: float | None, high: float | None) -> Array:
    """Flatten the band. Else the slowest waves set the phase, and a window holds too few to tell from chance."""
    first, last = usual_band(sfreq, low, high)
    gain = band_gain(freqs, first, last) * np.minimum(freqs / _KNEE, 1) ** _SLOPE
    gain *= np.minimum(freqs / first, 1) ** 2  # The band's own flank would let the far stronger slow waves back in.
    if last - first >= _NARROWEST_NOTCHED:
        width = np.clip(2 / seconds, 1, 2)  # Hz; a short window smears the hum
        for mains in _MAINS:
            distance = np.abs(freqs - mains * np.maximum(np.round(freqs / mains), 1))
            gain *= np.sin(np.pi / 2 * np.clip(distance / width - 1, 0, 1)) ** 2
    return np.asarray(gain / max(gain.max(), 1e-30))


def _quantiles(values: Array, *shares: float) -> list[Array]:
    """Find quantiles along the last axis, at the nearest lower rank. One sort is far quicker than NumPy's own."""
    ordered = np.sort(values)
    return [ordered[..., int(share * (values.shape[-1] - 1))] for share in shares]


def _off_diagonal(matrix: Array) -> Array:
    """Drop the diagonal, which leaves (channel, other channel)."""
    n = len(matrix)
    return matrix.ravel()[1:].reshape(n - 1, n + 1)[:, :-1].reshape(n, n - 1)


def shared_floor(plv: Array, chance: Array) -> float:
    """The locking above chance of the median pair."""
    (median,) = _quantiles(_off_diagonal(plv**2 - _MEDIAN_SQUARE * chance**2).ravel(), 0.5)
    return float(np.sqrt(np.maximum(median, 0)))


def _usual_plv(plv: Array, is_adjacent: Array) -> tuple[Array, float]:
    """What each pair would have outside any cluster, and how far pairs scatter around that."""
    # A common source gives ρ_i·ρ_j. A channel's lower quartile follows its ρ, whichever cluster it is in.
    (quartiles,) = _quantiles(_off_diagonal(plv), 0.25)
    (typical,) = _quantiles(quartiles, 0.5)
    usual = np.outer(quartiles, quartiles) / max(float(typical), 1e-6)
    decile, quartile, median = _quantiles(_off_diagonal(plv - usual).ravel(), 0.1, 0.25, 0.5)
    if is_adjacent.any():
        # What even the weakest neighbours have. Their median would also take away the locking that is sought.
        leakage = _quantiles((plv - usual)[is_adjacent], 0.1)[0] - decile
        usual[is_adjacent] += np.clip(leakage, 0, _HIGHEST_NEAR_FLOOR)
    return (usual + median).clip(0, 1), _SPREADS * float(median - quartile)


class Reduced(NamedTuple):
    excess: Array  # each pair's locking beyond chance, the floor and a margin; 0 on the diagonal
    error: Array  # the size of its error
    usual: Array  # the PLV that it would have outside any cluster


def above_floor(plv: Array, chance: Array, is_adjacent: Array) -> Reduced:
    """Take chance, the floor and a margin out of each pair's PLV."""
    usual, usual_scatter = _usual_plv(plv, is_adjacent)
    coupling = np.sqrt(np.maximum(plv**2 - chance**2, 0))
    floor = np.sqrt(np.maximum(usual**2 - _MEDIAN_SQUARE * chance**2, 0))
    scatter = usual_scatter * (1 - usual**2)  # PLV varies less as it nears 1.
    margin = np.maximum(scatter, float(_off_diagonal(chance).mean()))
    excess = np.maximum(coupling - floor - margin, 0)
    np.fill_diagonal(excess, 0)
    return Reduced(excess, np.maximum(chance, scatter).clip(1e-6), usual)


@kernel
def _settle(excess: Array, is_free: Array, is_member: Array) -> None:
    """Members are the free channels whose mean link to the cluster is at least about half that of the members."""
    n = len(excess)
    links = np.empty(n)
    for _ in range(_MOST_STEPS):
        size, within = 0, 0.0
        links[:] = 0
        for member in range(n):
            if is_member[member]:
                size += 1
                for channel in range(n):
                    links[channel] += excess[member, channel]
        for channel in range(n):
            links[channel] *= is_free[channel] / (size - is_member[channel])
            within += links[channel] * is_member[channel] / size
        new_size = n_changes = 0
        for channel in range(n):
            new_size += links[channel] >= _MEMBER_SHARE * within
            n_changes += (links[channel] >= _MEMBER_SHARE * within) != is_member[channel]
        if new_size < 2 or not n_changes or within <= 0:
            return
        for channel in range(n):
            is_member[channel] = links[channel] >= _MEMBER_SHARE * within


@kernel
def _cores(excess: Array, most: int) -> Array:
    n = len(excess)
    assignment, is_free, is_member = np.full(n, -1), np.ones(n, np.bool_), np.zeros(n, np.bool_)
    for number in range(most):
        seed, strongest = -1, 0.0
        for channel in range(n):
            strength = 0.0
            for other in range(n):
                strength += is_free[other] * excess[channel, other] ** 2
            if is_free[channel] and strength > strongest:
                seed, strongest = channel, strength
        if seed < 0:
            break
        best_link = 0.0
        for other in range(n):
            best_link = max(best_link, is_free[other] * excess[seed, other])
        for other in range(n):
            is_member[other] = other == seed or is_free[other] * excess[seed, other] >= _MEMBER_SHARE * best_link
        _settle(excess, is_free, is_member)
        for channel in range(n):
            if is_member[channel]:
                assignment[channel], is_free[channel] = number, False
    return assignment


def cores(excess: Array, most: int | None = None) -> Array:
    """Assign each channel a cluster, from 0, or −1. Each grows from the best-linked channel that is still free."""
    return _cores(np.ascontiguousarray(excess, float), most or len(excess))
