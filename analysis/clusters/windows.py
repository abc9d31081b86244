"""Clusters window by window (Bialonski & Lehnertz 2006)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters import chance, recurring
from synchroscope.analysis.clusters.matrix import Partition, check_size, misfit, partition
from synchroscope.analysis.clusters.mean_field import POOR_FIT, residuals_and_cost
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.compute import parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures.ensemble import locking, mean_products
from synchroscope.analysis.measures.kernels import unit_phasors
from synchroscope.analysis.measures.multivariate import s_of_eigenvalues
from synchroscope.analysis.phase.bank import Bank, PhaseSettings
from synchroscope.analysis.phase.memd import MemdSettings, analytic_modes, choose_mode
from synchroscope.analysis.phase.spectral import TAPER, analytic, tapered, unit_scale
from synchroscope.analysis.recording.filters import check_band
from synchroscope.analysis.recording.signals import Continuous, Trials
from synchroscope.analysis.recording.timeline import Inst, is_continuous
from synchroscope.analysis.results import record
from synchroscope.analysis.stats.significance import exceedance
from synchroscope.analysis.stats.surrogates import generator, phase_randomised, trial_orders

_USUAL_WINDOWS = (20.48, 10.0, 5.0, 2.0)  # s; the first is the paper's 4096 samples at 200 Hz
_WANTED_WINDOWS = 50
_WINDOWS_PER_TRIAL = 12
_FEWEST_SAMPLES = 16
_SHUFFLES_FOR_CHANCE = 12


@dataclass
class _Window:
    found: Partition
    mean_plv: Array
    scores: Array
    null: list[float]  # the best cluster's score in each of this window's surrogates
    fit: tuple[float, float, bool]  # of the mean field: cost, misfit, and whether that is small


def window_phasors(data: Array, sfreq: float, settings: ClusterSettings) -> Array:
    """The phasors of (segment, channel, time), without the tapered ends."""
    n_times, low, high = data.shape[-1], settings.fmin, settings.fmax
    if settings.phase == "hilbert":
        signals = analytic(unit_scale(tapered(data)), sfreq, low, high)
    elif settings.phase == "memd":
        found = [analytic_modes(segment, sfreq, MemdSettings(seed=settings.seed)) for segment in data]
        signals = np.array([modes[choose_mode(freqs, energy, low, high)] for modes, freqs, energy in found])
    else:
        assert low and high  # noqa: PT018
        single = PhaseSettings(phase=settings.phase, freqs=[(low + high) / 2], bandwidth=high - low or None)
        signals = Bank.design(single, sfreq, n_times / sfreq, "windows").filter_trials(data, 1)(0)
    return unit_phasors(signals[..., _trim(n_times) : n_times - _trim(n_times)])


def _trim(length: int) -> int:
    return round(TAPER * length)


def _judge(
    matrix: Array, level: Array, surrogates: Iterable[tuple[Array, Array]], settings: ClusterSettings
) -> _Window:
    """`level` is each pair's root-mean-square PLV by chance. Each surrogate is a matrix and its level."""
    found = partition(matrix, settings)
    null = [
        np.fmax.reduce(chance.cluster_scores(m, own, partition(m, settings).label), initial=-np.inf)
        for m, own in surrogates
    ]
    fit = (np.nan, np.nan, False)
    if settings.method == "mean-field":
        residuals, cost = residuals_and_cost(matrix, found.participation)
        fit = (cost, misfit(residuals), misfit(residuals) <= max(POOR_FIT, float(np.median(level))))
    return _Window(
        found,
        (matrix.sum(axis=1) - 1) / (len(matrix) - 1),
        chance.cluster_scores(matrix, level, found.label),
        null,
        fit,
    )


def _shares(total: int, count: int) -> Array:
    """The surrogates that each window makes, spread evenly; they are pooled."""
    return np.diff(np.linspace(0, total, count + 1).round().astype(int))


def _over_time(
    read: Callable[[int], Array], count: int, signals: Continuous | Trials, settings: ClusterSettings
) -> list[_Window | None]:
    if settings.phase == "rid-rihaczek":
        raise InputError("RID-Rihaczek phase works over trials only. Cut trials, or choose another phase.")
    shares, ranks = _shares(settings.n_surrogates, count), signals.name_ranks

    def measured(data: Array) -> tuple[Array, Array]:
        phasors = window_phasors(data[None], signals.sfreq, settings)[0]
        return locking(mean_products(phasors)), chance.chance_by_shifting(phasors)

    def analyse(number: int) -> _Window | None:
        data = read(number)
        if not np.ptp(data, axis=1).all():
            return None  # A flat channel has no phase.
        rng = generator(settings.seed, 7, number)
        surrogates = (measured(phase_randomised(data, rng, ranks, 1)[0]) for _ in range(shares[number]))
        return _judge(*measured(data), surrogates, settings)

    return parallel_map(analyse, range(count), "Finding clusters")


def _over_trials(trials: Trials, settings: ClusterSettings) -> tuple[list[_Window | None], Array, float]:
    trials.require(2, "Clustering over trials", 'One trial always gives 1. Use over="time" instead.')
    phasors = window_phasors(trials.data, trials.sfreq, settings).transpose(1, 0, 2)
    n_channels, n_times = len(phasors), phasors.shape[2]
    length = max(round(settings.window * trials.sfreq) if settings.window else n_times // _WINDOWS_PER_TRIAL, 1)
    if length > n_times:
        raise InputError(
            f"The window lasts {settings.window:g} s, but only {n_times / trials.sfreq:.3g} s of each trial "
            "lie clear of its ends. Use a shorter window."
        )
    starts = np.arange(n_times % length // 2, n_times - length + 1, length)
    shares = _shares(settings.n_surrogates, len(starts))

    def analyse(number: int) -> _Window | None:
        piece = phasors[..., starts[number] : starts[number] + length]
        orders = trial_orders(
            generator(settings.seed, 7, number), _SHUFFLES_FOR_CHANCE + shares[number], trials.name_ranks, len(trials)
        )
        shuffled = [
            locking(mean_products(piece[np.arange(n_channels)[:, None], o].reshape(n_channels, -1))) for o in orders
        ]
        level = np.sqrt(np.mean(np.square(shuffled[:_SHUFFLES_FOR_CHANCE]), axis=0))
        return _judge(
            locking(mean_products(piece.reshape(n_channels, -1))),
            level,
            [(matrix, level) for matrix in shuffled[_SHUFFLES_FOR_CHANCE:]],
            settings,
        )

    windows = parallel_map(analyse, range(len(starts)), "Finding clusters")
    return windows, trials.times[starts + _trim(len(trials.times))], length / trials.sfreq


def usual_window(total: float, longest: float) -> float:
    """The longest usual window that gives enough of them, in a recording and its longest stretch (s)."""
    fitting = (w for w in _USUAL_WINDOWS if total >= _WANTED_WINDOWS * w * (1 - 2 * TAPER) and w <= longest / 2)
    return next(fitting, min(_USUAL_WINDOWS[-1], longest))


def _window_length(signal: Continuous, settings: ClusterSettings) -> int:
    total = sum(stop - start for start, stop in signal.spans) / signal.sfreq
    return round((settings.window or usual_window(total, signal.longest / signal.sfreq)) * signal.sfreq)


def _over_recording(signal: Continuous, settings: ClusterSettings) -> tuple[list[_Window | None], Array, float]:
    if settings.over == "trials":
        raise InputError('A continuous recording has no trials. Cut some (sy.prepare), or use over="time".')
    length = _window_length(signal, settings)
    signal.require_window(length)
    if length < _FEWEST_SAMPLES:
        raise InputError(f"The window holds only {length} samples. Use a longer one.")
    kept = length - 2 * _trim(length)  # The windows overlap, so that their kept parts tile the recording.
    starts = np.concatenate([np.arange(start, stop - length + 1, kept) for start, stop in signal.spans])
    windows = _over_time(
        lambda number: signal.read(starts[number], starts[number] + length), len(starts), signal, settings
    )
    return windows, (starts + _trim(length)) / signal.sfreq, kept / signal.sfreq


def _dataset(
    windows: list[_Window | None], starts: Array, seconds: float, names: list[str], settings: ClusterSettings
) -> xr.Dataset:
    done = [window for window in windows if window]
    if not done:
        raise InputError("Every window has a flat channel. Mark the flat channels bad.")
    starts = starts[[window is not None for window in windows]]
    label, eigenvalue = np.array([w.found.label for w in done]), np.array([w.found.eigenvalue for w in done])
    null = np.array([score for window in done for score in window.null])
    p = exceedance(np.array([w.scores for w in done]), null) if len(null) else np.full(label.shape, np.nan)
    significant = p <= settings.alpha if len(null) else label > 0
    distance = recurring.usual_distance(len(names)) if settings.max_distance is None else settings.max_distance
    least = recurring.usual_duration(len(done) * seconds) if settings.min_duration is None else settings.min_duration
    groups = recurring.group_bit_strings(label * significant, seconds, distance, least)
    by_channel = ("window", "channel")
    variables: dict[str, Any] = {
        "label": (by_channel, label),
        "participation": (by_channel, np.array([w.found.participation for w in done], np.float32)),
        "mean_plv": (by_channel, np.array([w.mean_plv for w in done], np.float32)),
        "p": (by_channel, p.astype(np.float32)),
        "significant": (by_channel, significant),
        "eigenvalue": (("window", "rank"), eigenvalue),
        "s": ("window", s_of_eigenvalues(eigenvalue)),
        "group_index": (by_channel, groups.index),
        "group_members": (("group", "channel"), groups.members),
        "group_duration": ("group", groups.seconds, {"units": "s"}),
    }
    if settings.method == "mean-field":
        variables |= {name: ("window", [w.fit[i] for w in done]) for i, name in enumerate(("cost", "misfit", "fits"))}
    coords = {
        "window": ("window", starts + seconds / 2, {"units": "s"}),
        "tmin": ("window", starts),
        "tmax": ("window", starts + seconds),
        "channel": names,
        "rank": np.arange(1, len(names) + 1),
        "group": np.array(groups.letters, dtype=str),
    }
    return xr.Dataset(variables, coords, {"max_distance": distance, "min_duration": least})


def window_matrix(inst: Inst, settings: ClusterSettings, tmin: float, tmax: float) -> xr.Dataset:
    """The PLV matrix behind the window that covers `tmin` to `tmax`."""
    if is_continuous(inst):
        signals: Continuous | Trials = (signal := Continuous.of(inst, settings.picks))
        length = _window_length(signal, settings)
        start = round(tmin * signal.sfreq) - _trim(length)
        phasors = window_phasors(signal.read(start, start + length)[None], signal.sfreq, settings)[0]
    else:
        signals = trials = Trials.of(inst, settings.picks)
        first, last = (round((t - trials.times[0]) * trials.sfreq) - _trim(len(trials.times)) for t in (tmin, tmax))
        phasors = np.hstack(list(window_phasors(trials.data, trials.sfreq, settings)[..., first:last]))
    matrix = {"plv": (("channel", "other"), locking(mean_products(phasors)))}
    return xr.Dataset(
        matrix, {"channel": signals.names, "other": signals.names}, record("window", settings, **signals.facts())
    )


def run_clusters(inst: Inst, settings: ClusterSettings) -> xr.Dataset:
    signals = Continuous.of(inst, settings.picks) if is_continuous(inst) else Trials.of(inst, settings.picks)
    check_size(settings, len(signals.names))
    check_band(settings.fmin, settings.fmax, signals.sfreq)
    over = settings.over or ("time" if isinstance(signals, Continuous) else "trials")
    if isinstance(signals, Continuous):
        windows, starts, seconds = _over_recording(signals, settings)
    elif over == "trials":
        windows, starts, seconds = _over_trials(signals, settings)
    else:  # Each trial is one window, laid end to end.
        windows = _over_time(signals.data.__getitem__, len(signals), signals, settings)
        starts, seconds = signals.indices * signals.duration, signals.duration
    result = _dataset(windows, starts, seconds, signals.names, settings)
    facts = signals.facts()
    if "fits" in result and not result["fits"].all():
        share = f"{int((~result['fits']).sum())} of {result.sizes['window']} windows"
        facts["notes"] = [*facts["notes"], f"One cluster does not fit {share}. Try the eigenvalue or Markov method."]
    return result.assign_attrs(record("clusters", settings, over=over, **facts))


def clusters(
    inst: Inst,
    *,
    window: float | None = None,
    method: str = "eigen",
    n_clusters: int | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    phase: str = "hilbert",
    over: str | None = None,
    picks: Sequence[str] | None = None,
    n_surrogates: int = 199,
    alpha: float = 0.05,
    max_distance: int | None = None,
    min_duration: float | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Find the groups of channels that lock together, window by window.

    Parameters
    ----------
    window
        In s. For ``Raw``, the length before a tenth is trimmed from each end. For ``Epochs``, the part of
        the trial that is pooled across trials; with ``over="time"``, each trial is one window.
    method, n_clusters
        As for `cluster_matrix`.
    fmin, fmax, phase
        An optional band in Hz, and the phase method, as for `synchrony`.
    n_surrogates, alpha, seed
        The test of each cluster against chance, corrected for the clusters of its window.
    max_distance, min_duration
        Bit strings seen for `min_duration` s found a group, which takes those within `max_distance` bits.

    Returns
    -------
    xarray.Dataset
        ``label`` (1 is the strongest cluster, 0 none), ``participation``, ``mean_plv``, ``p``, ``significant`` and
        ``group_index`` on (window, channel); ``eigenvalue`` (window, rank); ``s`` (window); ``group_members``
        (group, channel) and ``group_duration`` (group). The coordinate ``window`` is the centre in s,
        between ``tmin`` and ``tmax``. The mean field adds ``cost``, ``misfit`` and ``fits`` on (window).
    """
    return run_clusters(inst, ClusterSettings.from_call(locals()))
