"""From regions to events, each with a delay and the doubts about it."""

from dataclasses import dataclass

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.delays.estimation import candidates
from synchroscope.analysis.delays.estimation.regions import Regions
from synchroscope.analysis.delays.estimation.voting import Cycles, resample
from synchroscope.analysis.delays.evidence import Screening, standard_errors
from synchroscope.analysis.delays.plane import PairPlanes, Relation, precision
from synchroscope.analysis.delays.residuals import every_other

_DECISIVE_SHARE = 0.8
_AGREES = 3.0  # standard errors, for a box's evidence to be of the delay that was estimated in it
_WIDE_BAND = 0.4  # of its centre frequency
_MIXES = 4.0  # standard errors
_WITHOUT_RESPONSE = 4.5  # standard errors; high, since the filters smear a response into the points around it
_CONFIRMS = 2.33  # standard errors: 1% by chance

_NUMBERS = (
    *("tmin", "tmax", "fmin", "fmax", "score", "delay", "delay_low", "delay_high"),
    *("share", "runner_up", "runner_up_share", "psi", "evidence"),
)
_FLAGS = ("recurs", "mixed", "evoked", "inverted", "ambiguous")
# Delays are signed here: positive if the first channel of the pair leads, and NaN if none in range fits.
EVENT = np.dtype([*((name, float) for name in _NUMBERS), *((name, bool) for name in _FLAGS)], align=True)


@dataclass(frozen=True)
class Findings:
    """What the tests of all pairs found for some of them."""

    channels: Array  # (pair, 2)
    scores: Array  # (pair, freq, time)
    score_threshold: float
    screening: Screening


def _psi(planes: PairPlanes, regions: Regions, coherency: Array) -> Array:
    """Eq. 11, averaged over each region's vertical neighbours. NaN if it has none."""
    _, n_freqs, n_times = planes.shape
    keys = (regions.owners * (n_freqs + 1) + regions.rows) * n_times + regions.columns
    above = np.searchsorted(keys, keys + n_times).clip(0, len(keys) - 1)
    has_neighbour = keys[above] == keys + n_times
    slopes = (coherency.conj().astype(complex) * coherency[above]).imag * has_neighbour
    counts = regions.sum(has_neighbour)
    return np.asarray(regions.sum(slopes) / np.where(counts, counts, np.nan))


def _outlined(planes: PairPlanes, findings: Findings, regions: Regions) -> Array:
    """Events with only their place in the plane, and their score."""
    bands, events = planes.bands, np.zeros(len(regions), EVENT)
    for name in _NUMBERS:
        events[name] = np.nan
    times, freqs = bands.times[regions.columns], bands.freqs[regions.rows]
    events["tmin"] = bands.start if bands.is_pooled else regions.min(times)
    events["tmax"] = bands.stop if bands.is_pooled else regions.max(times)
    events["fmin"], events["fmax"] = regions.min(freqs), regions.max(freqs)
    events["score"] = regions.max(findings.scores[regions.points])
    return events


def _estimate(planes: PairPlanes, regions: Regions, relation: Relation, events: Array, widths: Array) -> Cycles:
    """Set each event's delay and runner-up. `widths` are those of the regions' filters, in Hz."""
    omega = regions.sum(relation.omegas) / regions.sizes
    length, shortest = 2 * np.pi / omega, np.angle(regions.sum(relation.coherency)) / omega
    modest = np.column_stack([shortest, shortest - np.copysign(length, shortest)])
    modest[np.abs(modest) > planes.settings.max_delay] = np.nan
    # So narrow a region holds no slope to tell the cycles apart. The shortest delay is the modest claim.
    is_guess = events["fmax"] - events["fmin"] < 0.49 * widths
    events["delay"], events["runner_up"] = np.where(
        is_guess[:, None], modest, planes.estimate(relation, regions.sizes)
    ).T
    # A pair that shares other sources may see this one with opposite signs.
    return Cycles(length, shortest, is_guess, events["mixed"] & (np.abs(shortest) > length / 4))


def _are_mixed(screening: Screening, pairs: Array, events: Array, widths: Array) -> Array:
    """Whether the bands that hold no delay have a relation without one, of either sign."""
    event_bands = np.column_stack([events["fmin"], events["fmax"]])[:, None]
    delayed = np.concatenate([event_bands, screening.boxes.bands[pairs]], axis=1)  # (event, band, 2)
    reach = widths[:, None, None] / 2
    is_near = (screening.freqs >= delayed[..., :1] - reach) & (screening.freqs <= delayed[..., 1:] + reach)
    is_other = ~is_near.any(axis=1)  # (event, freq)
    in_phase = (screening.in_phase[pairs] * is_other).sum(axis=1)
    return np.asarray(np.abs(in_phase) > _MIXES * np.sqrt(is_other.sum(axis=1)))


def _along_delay(planes: PairPlanes, regions: Regions, delays: Array) -> Array:
    """(region, trial): the sums of `evidence.py`, with the weights sin ωτ of each region's delay."""
    relation = planes.relation(regions)
    weights = np.sqrt(precision(relation.coherency)) * np.sin(relation.omegas * np.nan_to_num(delays)[regions.owners])
    weights /= regions.max(np.abs(weights))[regions.owners] + 1e-30
    return planes.imaginary_sums(regions, weights, regions.owners)


def _rest_on_response(planes: PairPlanes, regions: Regions, delays: Array) -> Array:
    """Whether both channels respond to the event in a region, and its other points do not bear the delay out."""
    responds = planes.both_respond(regions)
    n_responding = regions.sum(responds)
    is_evoked, is_partial = n_responding > 0, (n_responding > 0) & (n_responding < regions.sizes)
    rest = regions.reduced_to(~responds & is_partial[regions.owners])
    evidence = standard_errors(_along_delay(planes, rest, delays[is_partial]), len(planes.bands.groups))
    is_evoked[is_partial] = evidence < _WITHOUT_RESPONSE
    return is_evoked


def _weigh(planes: PairPlanes, screening: Screening, regions: Regions, events: Array, rank: int | None) -> Array:
    """Set each event's evidence, and whether it recurs or is evoked. Returns whether the evidence suffices."""
    n_means, is_odd = len(planes.bands.groups), every_other(planes.bands.groups)
    by_trial = _along_delay(planes, regions, events["delay"])
    evidence = standard_errors(by_trial, n_means)
    # A region was picked by looking, so its evidence counts only as far as the pair's fixed tests bear it out.
    events["evidence"] = np.minimum(evidence, screening.best[regions.pairs])
    if rank is not None:
        events["evidence"][evidence > _AGREES] = screening.boxes.evidence[regions.pairs[evidence > _AGREES], rank]
    is_supported = (events["evidence"] > screening.threshold) & np.isfinite(events["delay"])
    odd, even = (standard_errors(by_trial[is_supported][:, half], n_means / 2) for half in (is_odd, ~is_odd))
    # One half must find it by itself. Any finding of all the trials shows a little in both.
    events["recurs"][is_supported] = (np.maximum(odd, even) > screening.threshold) & (np.minimum(odd, even) > _CONFIRMS)
    events["evoked"][is_supported] = _rest_on_response(
        planes, regions.where(is_supported), events["delay"][is_supported]
    )
    return np.asarray(is_supported)


def _fall_back(events: Array, cycles: Cycles, is_supported: Array, max_delay: float) -> None:
    """Give a mixed pair the shortest delay, unless there is evidence for a longer one."""
    is_longer = (np.abs(events["delay"] - cycles.shortest) > cycles.length / 2) & (np.abs(cycles.shortest) <= max_delay)
    falls = events["mixed"] & ~is_supported & is_longer
    events["runner_up"][falls], events["delay"][falls] = events["delay"][falls], cycles.shortest[falls]
    cycles.is_guess |= falls


def _doubt(
    planes: PairPlanes, regions: Regions, events: Array, cycles: Cycles, is_supported: Array, inverts: Array
) -> None:
    """Set `inverted` and `ambiguous`. `inverts` is the resamples' verdict on opposite signs, or NaN without one."""
    zero_lag, size = planes.settings.zero_lag, np.abs(events["delay"])
    is_lagged = size >= zero_lag
    is_open = is_lagged & np.isnan(inverts)
    differences, omegas, _ = planes.relation(regions.where(is_open))
    reach = np.where(cycles.may_invert, cycles.length / 4, zero_lag)
    inverts[is_open] = candidates.look_inverted(
        differences, omegas, regions.sizes[is_open], events["delay"][is_open], reach[is_open]
    )
    events["inverted"] = is_lagged & (inverts == 1)
    # Only the slope of the phase speaks for a delay of over half a cycle, and mixing bends that in a narrow band.
    is_narrow = (events["fmax"] - events["fmin"]) * cycles.length < _WIDE_BAND
    is_bent = events["mixed"] & (size > cycles.length / 2) & is_narrow
    has_rival = (events["share"] < _DECISIVE_SHARE) | (cycles.is_guess & np.isfinite(events["runner_up"]))
    events["ambiguous"] = is_bent | has_rival | events["inverted"] | (is_lagged & ~is_supported)


def describe(planes: PairPlanes, findings: Findings, regions: Regions, rank: int | None = None) -> Array:
    """An `EVENT` for each region. With a `rank`, each stands for its pair's box of that rank."""
    events = _outlined(planes, findings, regions)
    if not len(regions):
        return events
    relation, widths = planes.relation(regions), 2 / planes.bands.spans[regions.min(regions.rows)]
    events["psi"] = _psi(planes, regions, relation.coherency)
    events["mixed"] = _are_mixed(findings.screening, regions.pairs, events, widths)
    cycles = _estimate(planes, regions, relation, events, widths)
    is_supported = _weigh(planes, findings.screening, regions, events, rank)
    _fall_back(events, cycles, is_supported, planes.settings.max_delay)
    inverts = np.full(len(regions), np.nan)
    for index in np.flatnonzero(is_supported & (planes.settings.n_resamples > 0)).tolist():
        inverts[index] = resample(planes, regions, relation.coherency, cycles, index, events[index])
    _doubt(planes, regions, events, cycles, is_supported, inverts)
    return events
