"""Who leads whom, when, in which band and by how much (Cruz Oropesa et al. 2020)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.chunks import Arrays, joined, map_chunks, split
from synchroscope.analysis.compute import parallel_map
from synchroscope.analysis.cost import announce
from synchroscope.analysis.delays import candidates
from synchroscope.analysis.delays.bands import Bands
from synchroscope.analysis.delays.detection import detect, n_rounds, summed_distance
from synchroscope.analysis.delays.events import Event, Plane, pair_events
from synchroscope.analysis.delays.network import link_events
from synchroscope.analysis.delays.settings import DelaySettings
from synchroscope.analysis.measures.kernels import integer_phases
from synchroscope.analysis.phase.trial_phases import within
from synchroscope.analysis.progress import part, report
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.results import record

Pair = tuple[int, int]
FEWEST_TRIALS = 5
_CHUNKS_OF_PAIRS = 48
_NULL_HYPOTHESIS = "The two channels are unrelated within a trial, though each may respond to the event."
_IN_SECONDS = ("delay", "delay_low", "delay_high", "runner_up", "tmin", "tmax")


def _bands(trials: Trials, settings: DelaySettings) -> Bands:
    trials.require(FEWEST_TRIALS, "Estimating delays", "Cut more trials, or shorter segments.")
    report("Filtering into bands")
    bands = Bands(trials, settings.bank(trials), settings.max_delay)
    n_channels, points = len(trials.names), len(bands.freqs) * len(bands.times)
    n_pairs, phases = math.comb(n_channels, 2), points * len(trials)
    detecting = phases * len(bands.shifts) * (3e-9 * n_channels + 6e-11 * n_pairs * (1 + n_rounds(n_pairs)))
    memory = n_channels * (32 * phases + 4 * points * n_channels)
    # How many pairs hold events is not known yet; in real recordings, most do.
    seconds = detecting + n_pairs * (0.01 + 1e-8 * phases)
    announce("Estimating these delays", seconds, memory, "Use fewer channels, trials or frequencies.")
    return bands


def _as_arrays(found: list[tuple[Pair, Event | None]]) -> Arrays:
    events = [(pair, event) for pair, event in found if event]
    return {
        **{f.name: np.array([getattr(event, f.name) for _, event in events], f.type) for f in fields(Event)},
        "pair": np.array([pair for pair, _ in events], int).reshape(-1, 2),
        "fits": np.array([event is not None for _, event in found], bool),
    }


def _estimator(bands: Bands, settings: DelaySettings, threshold: float) -> Callable[[list[tuple[Pair, Array]]], Arrays]:
    plane = Plane.of(bands, settings)
    return lambda chunk: _as_arrays(
        [(pair, event) for pair, scores in chunk for event in pair_events(plane, pair, scores, threshold)]
    )


def _event_table(found: Arrays, names: list[str], zero_lag: float) -> xr.Dataset:
    order = np.argsort(-found["score"], kind="stable")
    columns, pairs = {f.name: found[f.name][order] for f in fields(Event)}, found["pair"][order]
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
    facts = trials.facts()
    trials = trials.subset(names=sorted(trials.names))  # The second of a pair is the one that is shifted.
    bands = _bands(trials, settings)
    with part(0, 0.6):
        detection = detect(bands, len(trials.names), len(trials), settings.detector, settings.alpha, settings.seed)
    pairs = list(zip(*(side.tolist() for side in np.triu_indices(len(trials.names), 1)), strict=True))
    active = np.flatnonzero(detection.scores.max(axis=(1, 2)) > detection.threshold)
    chunks = [
        [(pairs[i], detection.scores[i]) for i in own] for own in split(active, values_each=0, fewest=_CHUNKS_OF_PAIRS)
    ]
    with part(0.6, 1):
        start = partial(_estimator, bands, settings, detection.threshold)
        found = list(map_chunks(start, chunks, "Estimating delays"))
    table = _event_table(joined(found or [_as_arrays([])]), trials.names, settings.zero_lag)
    n_regions = sum(len(own["fits"]) for own in found)
    facts |= {"threshold": detection.threshold, "n_out_of_range": n_regions - table.sizes["event"]}
    return table.assign_attrs(record("delays", settings, null_hypothesis=_NULL_HYPOTHESIS, **facts))


def event_detail(
    trials: Trials, settings: DelaySettings, band: tuple[float, float], span: tuple[float, float]
) -> xr.Dataset:
    """For two channels in a box: ρ against the delay at each frequency, and the density of candidate delays."""
    bands = _bands(trials, settings)
    rows, columns = np.flatnonzero(within(bands.freqs, *band)), np.flatnonzero(within(bands.times, *span))
    shifts, times, order = (
        np.linspace(-settings.max_delay, settings.max_delay, 121),
        bands.times[columns],
        np.arange(len(trials)),
    )

    def rho(index: int) -> Array:
        source = integer_phases(np.tile(bands.at(index, times, 0), len(shifts)))
        sink = integer_phases(bands.at(index, np.add.outer(shifts, times).ravel(), 1))
        distance = np.empty(source.shape[1], np.int32)
        summed_distance(source, sink, 0, order, order, distance)
        return np.asarray(1 - distance.reshape(len(shifts), -1).mean(axis=1) / (32768 * len(trials)))

    differences, omegas, _ = Plane.of(bands, settings).differences(
        (0, 1), np.repeat(rows, len(columns)), np.tile(columns, len(rows))
    )
    grid, heights = candidates.density(
        differences, omegas, candidates.kernel_width(differences, omegas), settings.max_delay
    )
    variables = {
        "rho": (("freq", "delay"), np.array(parallel_map(rho, rows.tolist(), "Tracing the delays"))),
        "density": ("candidate", heights / len(omegas)),
    }
    coords = {"freq": bands.freqs[rows], "delay": shifts, "candidate": grid}
    return xr.Dataset(variables, coords, record("event", settings, **trials.facts()))


def run_delays(epochs: Inst, settings: DelaySettings) -> xr.Dataset:
    return find_delays(Trials.of(epochs, settings.picks), settings)


def delays(
    epochs: Inst,
    *,
    freqs: ArrayLike | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    fstep: float | None = None,
    max_delay: float = 0.075,
    alpha: float = 0.05,
    zero_lag: float = 0.0075,
    phase: str = "quadrature",
    bandwidth: float | None = None,
    n_cycles: ArrayLike | None = None,
    detector: str = "mpd",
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
        The longest delay looked for, and the length below which a delay counts as none, in s.
    alpha
        The chance of any false event, over all pairs, times and frequencies.
    phase, bandwidth, n_cycles
        ``"quadrature"``, ``"hilbert"`` or ``"morlet"``, as for `synchrony`.
    detector, estimator
        ``"mpd"`` or ``"coherence"``; ``"weighted"`` or ``"paper"`` (see ``docs/methods.md``).
    n_resamples, seed
        Resamples of half the trials, for each delay's interval and runner-up.

    Returns
    -------
    xarray.Dataset
        On (event), strongest first: ``source``, ``sink``, ``delay`` (s, ≥ 0, the source leads), ``tmin``,
        ``tmax``, ``fmin``, ``fmax``, ``score``, ``zero_lag``; the 95% interval ``delay_low`` to ``delay_high``;
        ``runner_up`` (negative if the sink would lead), ``share`` and ``runner_up_share`` of the resamples;
        ``ambiguous``, ``inverted``, ``psi``, ``psi_agrees``; and ``link``, its arrow in the summary network.
    """
    return run_delays(epochs, DelaySettings.from_call(locals()))
