"""Clusters window by window (Bialonski & Lehnertz 2006)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.chunks import Arrays, joined, map_chunks, offer, split
from synchroscope.analysis.clusters import recurring
from synchroscope.analysis.clusters.matrix import check_size
from synchroscope.analysis.clusters.one_window import best_score, judge, matrix_and_level, stacked, trim, window_phasors
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.compute import n_cores, parallel_map
from synchroscope.analysis.cost import announce
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures.ensemble import locking
from synchroscope.analysis.measures.kernels import mean_products
from synchroscope.analysis.measures.multivariate import s_of_eigenvalues
from synchroscope.analysis.phase.memd import sifting_seconds
from synchroscope.analysis.phase.spectral import TAPER
from synchroscope.analysis.progress import checkpoint, part
from synchroscope.analysis.recording.filters import check_band
from synchroscope.analysis.recording.signals import Continuous, Trials, has_flat_row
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
class _Found:
    starts: Array  # s, of every window, done or not
    seconds: float
    null: Array  # the best cluster's score in each surrogate
    chunks: list[Arrays]


def _shares(total: int, count: int) -> Array:
    """The surrogates that each window makes, spread evenly; they are pooled."""
    return np.diff(np.linspace(0, total, count + 1).round().astype(int))


def _announce(n_windows: int, n_channels: int, length: int, settings: ClusterSettings, reading: float = 0) -> None:
    values = n_channels * length
    each = (
        reading
        + 3e-4
        + values * (6e-9 + 4e-11 * n_channels)
        + 2e-7 * n_channels**2
        + 3e-3 * (settings.method != "eigen")
    )
    each += sifting_seconds(n_channels, length) * (settings.phase == "memd")
    memory = 90 * n_windows * n_channels + n_cores() * (60 * values + 5e7)
    remedy = "Use another window length or fewer channels, or resample."
    announce("Finding these clusters", each * (n_windows + 8 * settings.n_surrogates), memory, remedy)


def _over_time(
    read: Callable[[Array], Iterator[Array]],
    starts: Array,
    seconds: float,
    signals: Continuous | Trials,
    settings: ClusterSettings,
) -> _Found:
    """`read` gives the windows with these numbers."""
    if settings.phase == "rid-rihaczek":
        raise InputError("RID-Rihaczek phase works over trials only. Cut trials, or choose another phase.")
    shares, ranks, sfreq = _shares(settings.n_surrogates, len(starts)), signals.name_ranks, signals.sfreq
    length = round(seconds * sfreq / (1 - 2 * TAPER))
    reading = signals.reading_seconds(length) if isinstance(signals, Continuous) else 0
    _announce(len(starts), len(ranks), length, settings, reading)

    def alive(numbers: Array) -> Iterator[tuple[int, Array]]:
        for number, data in zip(numbers.tolist(), read(numbers), strict=True):
            checkpoint()
            if not has_flat_row(data):  # A flat channel has no phase.
                yield number, data

    def surrogates(numbers: Array) -> Arrays:
        scores = []
        for number, data in alive(numbers):
            rng = generator(settings.seed, 7, number)
            for _ in range(shares[number]):
                unrelated = phase_randomised(data, rng, ranks, 1)[0]
                scores.append(best_score(*matrix_and_level(unrelated, sfreq, settings), settings))
        return {"null": np.array(scores)}

    def analyse(numbers: Array) -> Arrays:
        return stacked([judge(n, *matrix_and_level(data, sfreq, settings), settings) for n, data in alive(numbers)])

    # Chance comes first, so that the windows can be shown as they finish.
    ahead = 8 * settings.n_surrogates / (8 * settings.n_surrogates + len(starts))
    with part(0, ahead):
        chunks = split(np.flatnonzero(shares), len(ranks) * length)
        null = [own["null"] for own in map_chunks(lambda: surrogates, chunks, "Finding the chance level")]
    found = _Found(starts, seconds, np.concatenate([[], *null]), [])
    with part(ahead, 1):
        chunks = split(np.arange(len(starts)), len(ranks) * length)
        for chunk in filter(None, map_chunks(lambda: analyse, chunks, "Finding clusters")):
            found.chunks.append(chunk)
            offer(partial(_dataset, found, signals, settings, "time"))
    return found


def _over_trials(trials: Trials, settings: ClusterSettings) -> _Found:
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
    _announce(len(starts) * _SHUFFLES_FOR_CHANCE, n_channels, length * len(trials), settings.changed(phase="hilbert"))

    def analyse(number: int) -> tuple[Arrays, list[float]]:
        piece = phasors[..., starts[number] : starts[number] + length]
        orders = trial_orders(
            generator(settings.seed, 7, number), _SHUFFLES_FOR_CHANCE + shares[number], trials.name_ranks, len(trials)
        )
        shuffled = [
            locking(mean_products(piece[np.arange(n_channels)[:, None], o].reshape(n_channels, -1))) for o in orders
        ]
        level = np.sqrt(np.mean(np.square(shuffled[:_SHUFFLES_FOR_CHANCE]), axis=0))
        null = [best_score(matrix, level, settings) for matrix in shuffled[_SHUFFLES_FOR_CHANCE:]]
        return judge(number, locking(mean_products(piece.reshape(n_channels, -1))), level, settings), null

    windows, null = zip(*parallel_map(analyse, range(len(starts)), "Finding clusters"), strict=True)
    times = trials.times[starts + trim(len(trials.times))]
    return _Found(times, length / trials.sfreq, np.concatenate(null), [stacked(windows)])


def usual_window(total: float, longest: float) -> float:
    """The longest usual window that gives enough of them, in a recording and its longest stretch (s)."""
    fitting = (w for w in _USUAL_WINDOWS if total >= _WANTED_WINDOWS * w * (1 - 2 * TAPER) and w <= longest / 2)
    return next(fitting, min(_USUAL_WINDOWS[-1], longest))


def _window_length(signal: Continuous, settings: ClusterSettings) -> int:
    total = sum(stop - start for start, stop in signal.spans) / signal.sfreq
    return round((settings.window or usual_window(total, signal.longest / signal.sfreq)) * signal.sfreq)


def _over_recording(signal: Continuous, settings: ClusterSettings) -> _Found:
    if settings.over == "trials":
        raise InputError('A continuous recording has no trials. Cut some (sy.prepare), or use over="time".')
    length = _window_length(signal, settings)
    signal.require_window(length)
    if length < _FEWEST_SAMPLES:
        raise InputError(f"The window holds only {length} samples. Use a longer one.")
    kept = length - 2 * trim(length)  # The windows overlap, so that their kept parts tile the recording.
    starts = np.concatenate([np.arange(start, stop - length + 1, kept) for start, stop in signal.spans])
    times, seconds = (starts + trim(length)) / signal.sfreq, kept / signal.sfreq
    return _over_time(lambda numbers: signal.windows(starts[numbers], length), times, seconds, signal, settings)


def _dataset(found: _Found, signals: Continuous | Trials, settings: ClusterSettings, over: str) -> xr.Dataset:
    if not found.chunks:
        raise InputError("Every window has a flat channel. Mark the flat channels bad.")
    done, names, seconds = joined(found.chunks), signals.names, found.seconds
    starts, label, eigenvalue = found.starts[done["number"]], done["label"], done["eigenvalue"]
    p = exceedance(done["score"], found.null) if len(found.null) else np.full(label.shape, np.nan)
    significant = p <= settings.alpha if len(found.null) else label > 0
    distance = recurring.usual_distance(len(names)) if settings.max_distance is None else settings.max_distance
    least = recurring.usual_duration(len(label) * seconds) if settings.min_duration is None else settings.min_duration
    groups = recurring.group_bit_strings(label * significant, seconds, distance, least)
    by_channel = ("window", "channel")
    variables: dict[str, Any] = {
        "label": (by_channel, label),
        "participation": (by_channel, done["participation"]),
        "mean_plv": (by_channel, done["mean_plv"]),
        "p": (by_channel, p.astype(np.float32)),
        "significant": (by_channel, significant),
        "eigenvalue": (("window", "rank"), eigenvalue),
        "s": ("window", s_of_eigenvalues(eigenvalue)),
        "group_index": (by_channel, groups.index),
        "group_members": (("group", "channel"), groups.members),
        "group_duration": ("group", groups.seconds, {"units": "s"}),
    }
    facts = {**signals.facts(), "max_distance": distance, "min_duration": least}
    if settings.method == "mean-field":
        variables |= {name: ("window", done[name]) for name in ("cost", "misfit", "fits")}
        if not done["fits"].all():
            share = f"{(~done['fits']).sum()} of {len(label)} windows"
            advice = f"One cluster does not fit {share}. Try the eigenvalue or Markov method."
            facts["notes"] = [*facts["notes"], advice]
    coords = {
        "window": ("window", starts + seconds / 2, {"units": "s"}),
        "tmin": ("window", starts),
        "tmax": ("window", starts + seconds),
        "channel": names,
        "rank": np.arange(1, len(names) + 1),
        "group": np.array(groups.letters, dtype=str),
    }
    return xr.Dataset(variables, coords, record("clusters", settings, over=over, **facts))


def window_matrix(inst: Inst, settings: ClusterSettings, tmin: float, tmax: float) -> xr.Dataset:
    """The PLV matrix behind the window that covers `tmin` to `tmax`."""
    if is_continuous(inst):
        signals: Continuous | Trials = (signal := Continuous.of(inst, settings.picks))
        length = _window_length(signal, settings)
        start = round(tmin * signal.sfreq) - trim(length)
        phasors = window_phasors(signal.read(start, start + length)[None], signal.sfreq, settings)[0]
    else:
        signals = trials = Trials.of(inst, settings.picks)
        first, last = (round((t - trials.times[0]) * trials.sfreq) - trim(len(trials.times)) for t in (tmin, tmax))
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
        found = _over_recording(signals, settings)
    elif over == "trials":
        found = _over_trials(signals, settings)
    else:  # Each trial is one window, laid end to end.
        data, starts = signals.data, signals.indices * signals.duration
        found = _over_time(lambda numbers: iter(data[numbers]), starts, signals.duration, signals, settings)
    return _dataset(found, signals, settings, over)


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
