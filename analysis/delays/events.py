"""From one pair's regions to its events, each with a delay and the doubts about it."""

from dataclasses import dataclass

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.delays.evidence import Box, PairEvidence, standard_errors
from synchroscope.analysis.delays.plane import Pair, Plane, Region, Relation, precision
from synchroscope.analysis.delays.regions import box_region, delayed_part, pair_regions
from synchroscope.analysis.delays.residuals import every_other

_MOST_POINTS = 96  # per resample; neighbouring points repeat each other
_DECISIVE_SHARE = 0.8
_AGREES = 3.0  # standard errors, for a box's evidence to be of the delay that was estimated in it
_WIDE_BAND = 0.4  # of its centre frequency
_MOST_INVERTED = 0.02  # of the resamples
_MIXES = 4.0  # standard errors
_WITHOUT_RESPONSE = 4.5  # standard errors; high, since the filters smear a response into the points around it
_CONFIRMS = 2.33  # standard errors: 1% by chance


@dataclass
class Event:
    """Delays are signed here: positive if the first channel of the pair leads."""

    tmin: float
    tmax: float
    fmin: float
    fmax: float
    score: float
    delay: float = np.nan
    delay_low: float = np.nan
    delay_high: float = np.nan
    share: float = np.nan
    runner_up: float = np.nan
    runner_up_share: float = np.nan
    psi: float = np.nan
    evidence: float = np.nan
    recurs: bool = False
    mixed: bool = False
    evoked: bool = False
    inverted: bool = False
    ambiguous: bool = False


@dataclass(frozen=True)
class Findings:
    """What the tests of all pairs found for one of them."""

    pair: Pair
    scores: Array  # (freq, time)
    score_threshold: float
    evidence: PairEvidence
    evidence_threshold: float


def _psi(region: Region, coherency: Array, shape: tuple[int, ...]) -> float:
    """Eq. 11, averaged over the region's vertical neighbours. NaN if it has none."""
    plane = np.full(shape, np.nan, complex)
    plane[region] = coherency
    slopes = (plane[:-1].conj() * plane[1:]).imag
    return float(np.nanmean(slopes)) if np.isfinite(slopes).any() else np.nan


def _set_interval(event: Event, delays: Array) -> None:
    # Each resample holds half the trials, and so varies √2 times as much as the whole.
    low, middle, high = np.quantile(delays, [0.025, 0.5, 0.975])
    event.delay_low, event.delay_high = event.delay + (np.array([low, high]) - middle) / np.sqrt(2)


def _vote(event: Event, delays: Array, cycle: float) -> None:
    """Vote on the cycle. A median of all resamples could land between two cycles, so it is of the winner's."""
    in_range = delays[np.isfinite(delays)]
    if not len(in_range):
        event.share = 0.0
        return
    cycles = np.round((in_range - event.delay) / cycle)
    values, counts = np.unique(cycles, return_counts=True)
    order = np.lexsort((np.abs(values), -counts))
    winners = in_range[cycles == values[order[0]]]
    event.delay, event.share, event.runner_up_share = float(np.median(winners)), len(winners) / len(delays), 0.0
    _set_interval(event, winners)
    if len(order) > 1:
        event.runner_up = float(np.median(in_range[cycles == values[order[1]]]))
        event.runner_up_share = counts[order[1]] / len(delays)


def _looks_inverted(relation: Relation, delay: float, reach: float) -> Array:
    """For each resample: whether opposite signs and a delay within `reach` fit as well as `delay` does."""
    differences, omegas = np.atleast_2d(relation.differences, relation.omegas)

    def best_fit(turn: float, delays: Array) -> Array:
        residuals = (differences - turn - delays[:, None, None] * omegas).astype(np.float32)
        return np.asarray(np.cos(residuals).mean(axis=2).max(axis=0))

    return best_fit(np.pi, np.linspace(-reach, reach, 31)) >= best_fit(0, delay + np.linspace(-1e-3, 1e-3, 5))


def _is_mixed(evidence: PairEvidence, freqs: Array, filter_width: float) -> bool:
    """Whether the bands that hold no delay have a relation without one, of either sign."""
    is_other = np.ones(len(evidence.freqs), bool)
    for low, high in [(freqs.min(), freqs.max()), *((box.fmin, box.fmax) for box in evidence.boxes)]:
        is_other &= (evidence.freqs < low - filter_width / 2) | (evidence.freqs > high + filter_width / 2)
    return bool(abs(evidence.in_phase[is_other].sum()) > _MIXES * np.sqrt(is_other.sum()))


def _evidence(plane: Plane, pair: Pair, region: Region, relation: Relation, delay: float) -> list[float]:
    """The test of `evidence.py` with the weights sin ωτ of this delay: in all, the odd and the even trials."""
    n_means, is_odd = len(plane.bands.groups), every_other(plane.bands.groups)
    weights = np.sqrt(precision(relation.coherency)) * np.sin(relation.omegas * delay)
    by_trial = weights / (np.abs(weights).max() + 1e-30) @ plane.imaginary_parts(pair, region)
    halves = (standard_errors(by_trial[half], n_means / 2) for half in (is_odd, ~is_odd))
    return [standard_errors(by_trial, n_means), *halves]


def _rests_on_response(plane: Plane, pair: Pair, region: Region, delay: float) -> bool:
    """Whether both channels respond to the event in the region, and its other points do not bear the delay out."""
    responds = plane.responds[pair[0]][region] & plane.responds[pair[1]][region]
    if responds.all() or not responds.any():
        return bool(responds.any())
    rest = region.subset(~responds)
    return _evidence(plane, pair, rest, plane.relation(pair, rest), delay)[0] < _WITHOUT_RESPONSE


def _describe(plane: Plane, findings: Findings, region: Region, box: Box | None = None) -> Event | None:
    settings, bands, pair = plane.settings, plane.bands, findings.pair
    times = np.array([bands.start, bands.stop]) if bands.is_pooled else bands.times[region.columns]
    freqs, relation = bands.freqs[region.rows], plane.relation(pair, region)
    omega, filter_width = relation.omegas.mean(), 2 / plane.spans[region.rows[0]]
    cycle, shortest = 2 * np.pi / omega, float(np.angle(relation.coherency.sum()) / omega)
    modest = [
        delay if abs(delay) <= settings.max_delay else np.nan
        for delay in (shortest, shortest - np.copysign(cycle, shortest))
    ]
    # So narrow a region holds no slope to tell the cycles apart. The shortest delay is the modest claim.
    is_guess = bool(np.ptp(freqs) < 0.49 * filter_width)
    delay, runner_up = (
        modest if is_guess else plane.estimate(relation.differences[None], relation.omegas[None], relation.coherency)[0]
    )
    if np.isnan(delay):
        return None
    event = Event(times.min(), times.max(), freqs.min(), freqs.max(), float(findings.scores[region].max()), delay)
    event.runner_up, event.psi = runner_up, _psi(region, relation.coherency, findings.scores.shape)
    event.mixed = _is_mixed(findings.evidence, freqs, filter_width)
    evidence, *halves = _evidence(plane, pair, region, relation, delay)
    # A region was picked by looking, so its evidence counts only as far as the pair's fixed tests bear it out.
    event.evidence = box.evidence if box and evidence > _AGREES else min(evidence, findings.evidence.best)
    is_supported = event.evidence > findings.evidence_threshold
    # One half must find it by itself. Any finding of all the trials shows a little in both.
    event.recurs = is_supported and max(halves) > findings.evidence_threshold and min(halves) > _CONFIRMS
    event.evoked = is_supported and _rests_on_response(plane, pair, region, delay)
    if event.mixed and not is_supported and abs(delay - modest[0]) > cycle / 2:
        event.delay, event.runner_up, is_guess = shortest, delay, True
    drawn = relation
    if settings.n_resamples and is_supported:
        points = np.unique(np.linspace(0, len(freqs) - 1, _MOST_POINTS).astype(int))
        drawn = plane.relation(pair, region.subset(points), plane.resamples)
        if is_guess:
            _set_interval(event, np.angle(np.exp(1j * (drawn.differences - omega * shortest)).sum(axis=1)) / omega)
        else:
            _vote(event, plane.estimate(drawn.differences, drawn.omegas, relation.coherency[points])[:, 0], cycle)
    is_lagged = abs(event.delay) >= settings.zero_lag
    if is_lagged and event.mixed and abs(shortest) > cycle / 4:
        # The pair shares other sources, so it may see this one with opposite signs, and a short delay the other way.
        event.inverted = bool(_looks_inverted(drawn, event.delay, cycle / 4).mean() > _MOST_INVERTED)
    elif is_lagged:
        event.inverted = bool(_looks_inverted(relation, event.delay, settings.zero_lag)[0])
    # Only the slope of the phase speaks for a delay of over half a cycle, and mixing bends that in a narrow band.
    is_bent = event.mixed and abs(event.delay) > cycle / 2 and np.ptp(freqs) * cycle < _WIDE_BAND
    is_undecided = is_bent or event.share < _DECISIVE_SHARE or (is_guess and np.isfinite(event.runner_up))
    event.ambiguous = bool(is_undecided or event.inverted or (is_lagged and not is_supported))
    return event


def pair_events(plane: Plane, findings: Findings) -> list[Event | None]:
    """One entry per region, and one per delayed box that the regions missed; None where no delay in range fits."""

    def is_delayed(event: Event | None) -> bool:
        return bool(
            event and abs(event.delay) >= plane.settings.zero_lag and event.evidence > findings.evidence_threshold
        )

    described = []
    for region in pair_regions(plane, findings.pair, findings.scores, findings.score_threshold):
        event = _describe(plane, findings, region)
        # The bands without delay around it would widen its band and shorten it.
        if event and event.mixed and is_delayed(event):
            part = delayed_part(plane, findings.pair, region)
            if len(part.rows) < len(region.rows) and is_delayed(trimmed := _describe(plane, findings, part)):
                region, event = part, trimmed
        described.append((region, event))
    # A weak but steady delay breaks up into scraps of regions, or is swallowed by one without delay.
    for box in findings.evidence.boxes:
        part, mask = delayed_part(plane, findings.pair, box_region(plane, box)), np.zeros(findings.scores.shape, bool)
        mask[part] = True
        overlapping = [(region, event) for region, event in described if event and mask[region].any()]
        if any(is_delayed(event) for _, event in overlapping):
            continue
        # Without mixing, a region that fills the box has the truer outline.
        outlines = [region for region, event in overlapping if not event.mixed and mask[region].sum() > mask.sum() / 2]
        for outline in [*outlines, part]:
            if is_delayed(event := _describe(plane, findings, outline, box)):
                kept = [(region, other) for region, other in described if mask[region].mean() < 0.5]
                described = [*(entry for entry in kept if entry[0] is not outline), (outline, event)]
                break
    events = [event for _, event in described]
    instant = [event for event in events if event and abs(event.delay) < plane.settings.zero_lag]
    for event in filter(None, events):
        event.mixed |= any(other is not event for other in instant)
    return events
