"""Who leads whom, when, in which band and by how much (Cruz Oropesa et al. 2020)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.chunks import Arrays, joined, map_chunks
from synchroscope.analysis.compute.cost import announce
from synchroscope.analysis.compute.progress import part, report
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.delays.bands import Bands, in_tiles
from synchroscope.analysis.delays.costs import filtering_cost, search_cost
from synchroscope.analysis.delays.detection import Detection, detect, summed_distance
from synchroscope.analysis.delays.estimation import candidates
from synchroscope.analysis.delays.estimation.describing import EVENT, Findings
from synchroscope.analysis.delays.estimation.regions import Regions
from synchroscope.analysis.delays.events import find_events
from synchroscope.analysis.delays.evidence import Screening, screen
from synchroscope.analysis.delays.network import link_events
from synchroscope.analysis.delays.plane import PairPlanes, Plane
from synchroscope.analysis.delays.settings import DelaySettings, SettledDelays
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures.kernels import integer_phases
from synchroscope.analysis.phase.trial_phases import within
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.results import record

FEWEST_TRIALS = 5
_TILE = 16  # channels; a chunk holds the pairs between two such sets
_FEWEST_CHUNKS = 8
_NULL_HYPOTHESIS = "The two channels are unrelated within a trial, though each may respond to the event."
_IN_SECONDS = ("delay", "delay_low", "delay_high", "runner_up", "tmin", "tmax")


def _cropped(trials: Trials, settings: SettledDelays) -> Trials:
    """The rest is cut off before filtering, which would smear it into this part."""
    if settings.tmin is None and settings.tmax is None:
        return trials
    if trials.are_segments:
        raise InputError("Segments of a period have no time of their own. Leave tmin and tmax empty; mark a period.")
    is_kept = within(trials.times, settings.tmin, settings.tmax)
    if is_kept.sum() < 4 * settings.max_delay * trials.sfreq + 2:
        raise InputError(
            f"The trials run from {trials.times[0]:.3g} to {trials.times[-1]:.3g} s, and too little of that lies "
            f"between tmin and tmax. Take over {4 * settings.max_delay:.3g} s of them, four times the largest delay."
        )
    return replace(trials, data=trials.data[..., is_kept], times=trials.times[is_kept])


def _bands(trials: Trials, settings: SettledDelays, in_detail: bool = False) -> Bands:
    trials.require(FEWEST_TRIALS, "Estimating delays", "Cut more trials, or shorter segments.")
    report("Filtering into bands")
    trials = _cropped(trials, settings)
    bands = Bands(trials, settings.bank(trials), settings.max_delay)
    seconds, memory = filtering_cost(bands) if in_detail else search_cost(bands, settings)
    announce("Estimating these delays", seconds, memory, "Use fewer channels, trials or frequencies.")
    return bands.transform()


def _as_arrays(events: Array, channels: Array) -> Arrays:
    return {"events": events, "channels": channels}


def _estimator(bands: Bands, settings: SettledDelays) -> Callable[[Findings], Arrays]:
    plane = Plane.of(bands, settings)
    return lambda findings: _as_arrays(*find_events(plane, findings))


def _estimates(bands: Bands, settings: SettledDelays, detection: Detection, screening: Screening) -> Arrays:
    """The events of the pairs that pass either test, and their channels."""
    is_related = (detection.scores.max(axis=(1, 2)) > detection.threshold) | (screening.best > screening.threshold)
    order, channels = in_tiles(bands.n_channels, _TILE), np.column_stack(np.triu_indices(bands.n_channels, 1))
    related = order[is_related[order]]
    if not len(related):
        return _as_arrays(np.empty(0, EVENT), channels[:0])
    n_chunks = max(math.ceil(len(related) / _TILE**2), min(len(related) // _TILE + 1, _FEWEST_CHUNKS))
    chunks = [
        Findings(channels[pairs], detection.scores[pairs], detection.threshold, screening.of_pairs(pairs))
        for pairs in np.array_split(related, n_chunks)
    ]
    return joined(list(map_chunks(partial(_estimator, bands, settings), chunks, "Estimating delays")))


def _event_table(estimates: Array, pairs: Array, names: list[str], zero_lag: float) -> xr.Dataset:
    """Clear delays come first, by their evidence; then the other events, by their score."""
    is_clear = (np.abs(estimates["delay"]) >= zero_lag) & ~estimates["ambiguous"]
    order = np.lexsort((*pairs.T[::-1], -estimates["score"], -np.where(is_clear, estimates["evidence"], 0)))
    columns, pairs = {name: estimates[name][order] for name in EVENT.names or ()}, pairs[order]
    flipped = columns["delay"] < 0
    pairs[flipped] = pairs[flipped, ::-1]
    for name in ("delay", "delay_low", "delay_high", "runner_up", "psi"):
        columns[name][flipped] *= -1
    columns["delay_low"], columns["delay_high"] = np.sort([columns["delay_low"], columns["delay_high"]], axis=0)
    columns |= {"zero_lag": columns["delay"] < zero_lag, "psi_agrees": columns["psi"] > 0}
    variables: dict[str, Any] = {
        "source": ("event", np.array(names)[pairs[:, 0]]),
        "sink": ("event", np.array(names)[pairs[:, 1]]),
    }
    for name, values in columns.items():
        variables[name] = ("event", values, {"units": "s"} if name in _IN_SECONDS else {})
    events = xr.Dataset(variables, {"event": np.arange(len(order))})
    return events.assign(link=("event", link_events(events, zero_lag)))


def find_delays(trials: Trials, settings: DelaySettings) -> xr.Dataset:
    """Screen the pairs, detect where they lock, and estimate each event's delay."""
    facts, settings = trials.facts(), settings.settled(trials)
    bands = _bands(trials, settings)
    with part(0, 0.1):
        screening = screen(bands, settings.max_delay, settings.alpha / 2, settings.seed)
    with part(0.1, 0.7):
        detection = detect(bands, settings.detector, settings.alpha / 2, settings.seed)
    with part(0.7, 1):
        estimates = _estimates(bands, settings, detection, screening)
    fits = np.isfinite(estimates["events"]["delay"])
    events = _event_table(estimates["events"][fits], estimates["channels"][fits], bands.names, settings.zero_lag)
    facts |= {
        **bands.bank.facts(),
        "fmin": float(bands.freqs[0]),
        "fmax": float(bands.freqs[-1]),
        "threshold": detection.threshold,
        "evidence_threshold": screening.threshold,
        "n_out_of_range": int((~fits).sum()),
        "over": "segments" if bands.is_pooled else "trials",
    }
    return events.assign_attrs(record("delays", settings, null_hypothesis=_NULL_HYPOTHESIS, **facts))


def event_detail(
    epochs: Inst, settings: DelaySettings, band: tuple[float, float], span: tuple[float, float]
) -> xr.Dataset:
    """Compute, for two channels in a box, ρ against the delay at each frequency, and the density of candidates."""
    settings = settings.settled(trials := Trials.of(epochs, settings.picks))
    bands = _bands(trials, settings, in_detail=True)
    pair = np.array([[bands.names.index(name) for name in trials.names[:2]]])
    rows, columns = np.flatnonzero(within(bands.freqs, *band)), np.flatnonzero(within(bands.times, *span))
    shifts = np.linspace(-settings.max_delay, settings.max_delay, 121)
    times, order = bands.times[columns], np.arange(bands.n_observations)

    def rho(index: int) -> Array:
        source = integer_phases(np.tile(bands.at(index, times, pair[0, 0]), len(shifts)))
        sink = integer_phases(bands.at(index, np.add.outer(shifts, times).ravel(), pair[0, 1]))
        distance = np.empty(source.shape[1], np.int32)
        summed_distance(source, sink, 0, order, order, distance)
        return np.asarray(1 - distance.reshape(len(shifts), -1).mean(axis=1) / (32768 * len(order)))

    box = np.outer(within(bands.freqs, *band), within(bands.times, *span))[None]
    differences, omegas, _ = PairPlanes(Plane.of(bands, settings), pair, box).relation(Regions.filling(box))
    grid, heights = candidates.density(
        differences, omegas, candidates.kernel_width(differences, omegas), settings.max_delay
    )
    variables = {
        "rho": (("freq", "delay"), np.array(parallel_map(rho, rows.tolist(), "Tracing the delays"))),
        "density": ("candidate", heights / len(omegas)),
    }
    coords = {"freq": bands.freqs[rows], "delay": shifts, "candidate": grid}
    facts = trials.facts() | bands.bank.facts() | {"arguments": {"band": band, "span": span}}
    return xr.Dataset(variables, coords, record("event", settings, **facts))


def run_delays(epochs: Inst, settings: DelaySettings) -> xr.Dataset:
    return find_delays(Trials.of(epochs, settings.picks), settings)


def delays(
    epochs: Inst,
    *,
    freqs: ArrayLike | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    fstep: float | None = None,
    max_delay: float | None = None,
    alpha: float = 0.05,
    zero_lag: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    phase: str = "quadrature",
    bandwidth: float | None = None,
    n_cycles: ArrayLike | None = None,
    detector: str | None = None,
    estimator: str = "weighted",
    n_resamples: int = 100,
    picks: Sequence[str] | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Detect synchrony between every pair of channels, and estimate its delay (SSDE).

    Parameters
    ----------
    freqs, fmin, fmax, fstep
        The centres of the bands in Hz; by default 2 to 30 in steps of 0.5.
    max_delay, zero_lag
        The longest delay looked for, and the length below which a delay counts as none, in s. By default 75 ms, or a
        fifth of a shorter trial; and 7.5 ms on the scalp, but one sample between implanted contacts.
    tmin, tmax
        Use only this part of each trial, in s. Segments of a period are always pooled over their whole length.
    alpha
        The chance of any false event over all pairs, times and frequencies. Half of it goes to the test of locking,
        and half to that of a delay. Either gives an event; a clear delay needs the second.
    phase, bandwidth, n_cycles
        ``"quadrature"``, ``"hilbert"`` or ``"morlet"``, as for `synchrony`.
    detector, estimator
        The detector of locking is ``"mpd"`` (the paper's), ``"plv"`` (much like it, and far faster for many channels)
        or ``"coherence"``; by default the first up to 32 channels, and else the second.
        The estimator is ``"weighted"`` or ``"paper"`` (see ``docs/methods/delays.md``).
    n_resamples, seed
        Resamples of half the trials, for each delay's interval and runner-up.

    Returns
    -------
    xarray.Dataset
        On (event), best supported delay first: ``source``, ``sink``, ``delay`` (s, ≥ 0, the source leads), ``tmin``,
        ``tmax``, ``fmin``, ``fmax``, ``score``, ``zero_lag``, ``ambiguous``. A delay is clear if the last two are
        false. ``evidence`` that mixing cannot explain it, in standard errors, must exceed the attribute
        ``evidence_threshold``; only then is there a 95% interval ``delay_low`` to ``delay_high``, and a ``share``
        of the resamples, beside ``runner_up`` (negative if the sink would lead) and ``runner_up_share``.
        ``recurs`` in odd and even trials; ``mixed``, if the pair also has a relation without delay; ``evoked``, if
        it rests on the time when both respond to the event; ``inverted``, ``psi``, ``psi_agrees``; and ``link``,
        its arrow in the summary network.
    """
    return run_delays(epochs, DelaySettings.from_call(locals()))
