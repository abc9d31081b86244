"""Clusters window by window (Bialonski & Lehnertz 2006)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.comparing import window_chance
from synchroscope.analysis.clusters.dataset import Windows, as_dataset
from synchroscope.analysis.clusters.estimates import announce_over_time
from synchroscope.analysis.clusters.methods.matrix import check_size
from synchroscope.analysis.clusters.methods.wiring import Wiring
from synchroscope.analysis.clusters.one_window import (
    best_score,
    judge,
    measure_pairs,
    plv_matrix,
    recentring_for,
    stacked,
)
from synchroscope.analysis.clusters.over_trials import over_trials, pooled_phasors, products_of
from synchroscope.analysis.clusters.sampling import Sampling, trim
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.clusters.unrelated import mixed_trials, stretches, unrelated_windows
from synchroscope.analysis.compute.chunks import Arrays, map_chunks, offer, split
from synchroscope.analysis.compute.progress import checkpoint, part
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures.ensemble import locking
from synchroscope.analysis.phase.spectral import TAPER
from synchroscope.analysis.recording.preparation.filters import check_band
from synchroscope.analysis.recording.signals import Continuous, Trials, good_channels, has_flat_row, origin_of
from synchroscope.analysis.recording.timeline import Inst, clean_spans, is_continuous
from synchroscope.analysis.results import record
from synchroscope.analysis.stats.surrogates import generator

_USUAL_WINDOWS = (20.48, 10.0, 5.0, 2.0)  # s; the first is the paper's 4096 samples at 200 Hz
_WANTED_WINDOWS = 50
_FEWEST_SAMPLES = 16
_PART_FOR_CLUSTERS = 0.85  # of the progress bar; the rest is for the chance level between windows


def _null_scores(
    signals: Continuous | Trials, starts: Array, sampling: Sampling, wiring: Wiring, settings: ClusterSettings
) -> Array:
    """The best cluster's score in each surrogate window. `starts` are those of a recording's windows, in samples."""
    ranks, count, length = signals.name_ranks, settings.n_surrogates, sampling.n_times
    plan = stretches(starts, length, signals.spans, len(ranks), count) if isinstance(signals, Continuous) else []
    of_surrogates = sampling.of_surrogates() if isinstance(signals, Continuous) else sampling

    def surrogates(number: int) -> Iterator[Array]:
        rng = generator(settings.seed, 7, number)
        if isinstance(signals, Trials):
            yield mixed_trials(signals.data, rng, ranks)
        elif not has_flat_row(data := signals.read_single(plan[number].start, plan[number].stop)):
            yield from unrelated_windows(data, sampling, plan[number].n_surrogates, rng, ranks)

    def score(numbers: Array) -> Arrays:
        scores = []
        for window in chain.from_iterable(map(surrogates, numbers.tolist())):
            checkpoint()
            scores.append(best_score(measure_pairs(window, of_surrogates, settings), wiring, settings))
        return {"null": np.array(scores)}

    chunks = split(np.arange(len(plan) or count), len(ranks) * length)
    scored = map_chunks(lambda: score, chunks, "Finding the chance level")
    return np.concatenate([[], *(chunk["null"] for chunk in scored)])


def _over_time(signals: Continuous | Trials, sampling: Sampling, wiring: Wiring, settings: ClusterSettings) -> Windows:
    if settings.phase == "rid-rihaczek":
        raise InputError("RID-Rihaczek phase works over trials only. Cut trials, or choose another phase.")
    n_channels, sfreq, length = len(signals.names), signals.sfreq, sampling.n_times
    if isinstance(signals, Continuous):
        kept = length - 2 * trim(length)  # The windows overlap, so that their kept parts tile.
        starts = np.concatenate([np.arange(start, stop - length + 1, kept) for start, stop in signals.spans])
        times, seconds = (starts + trim(length)) / sfreq, kept / sfreq
    else:  # Each trial is one window, laid end to end.
        starts = np.arange(len(signals)) * length
        times, seconds = signals.indices * signals.duration, signals.duration
    n_between = len(starts) / window_chance.stride(len(starts), n_channels, length)
    announce_over_time(signals, len(starts), n_between, sampling, settings)

    recentred = recentring_for(signals, settings)

    def read_windows(numbers: Array) -> Iterator[Array]:
        if isinstance(signals, Continuous):
            return map(recentred, signals.windows(starts[numbers], length, single=True))
        return (signals.data[number] for number in numbers)

    def analyse(numbers: Array) -> Arrays:
        outcomes = []
        for number, data in zip(numbers.tolist(), read_windows(numbers), strict=True):
            checkpoint()
            if not has_flat_row(data):  # A flat channel has no phase.
                outcomes.append(judge(number, measure_pairs(data, sampling, settings), wiring, settings))
        return stacked(outcomes)

    # Chance comes first, so that the windows can be shown as they finish.
    ahead = settings.n_surrogates / (settings.n_surrogates + len(starts))
    with part(0, ahead):
        windows = Windows(times, seconds, _null_scores(signals, starts, sampling, wiring, settings))
    with part(ahead, 1):
        chunks = split(np.arange(len(starts)), n_channels * length)
        for chunk in filter(None, map_chunks(lambda: analyse, chunks, "Finding clusters")):
            windows.chunks.append(chunk)
            offer(partial(as_dataset, windows, signals, settings, "time"))
    return windows


def usual_window(total: float, longest: float) -> float:
    """The longest usual window that gives enough of them, in a recording and its longest stretch (s)."""
    fitting = (w for w in _USUAL_WINDOWS if total >= _WANTED_WINDOWS * w * (1 - 2 * TAPER) and w <= longest / 2)
    return next(fitting, min(_USUAL_WINDOWS[-1], longest))


def _sampling(signals: Continuous | Trials, settings: ClusterSettings) -> Sampling:
    return Sampling.of(_window_length(signals, settings), signals.sfreq, settings)


def _window_length(signals: Continuous | Trials, settings: ClusterSettings) -> int:
    """Choose the window's length in samples, before trimming."""
    if isinstance(signals, Trials):
        return len(signals.times)
    total = sum(stop - start for start, stop in signals.spans) / signals.sfreq
    length = round((settings.window or usual_window(total, signals.longest / signals.sfreq)) * signals.sfreq)
    signals.require_window(length)
    if length < _FEWEST_SAMPLES:
        raise InputError(f"The window holds only {length} samples. Use a longer one.")
    return length


def _trials(epochs: Inst, settings: ClusterSettings) -> Trials:
    trials = Trials.of(epochs, settings.picks)
    return replace(trials, data=recentring_for(trials, settings)(trials.data))


def window_matrix(inst: Inst, settings: ClusterSettings, span: tuple[float, float]) -> xr.Dataset:
    """Measure ``plv`` (channel, other) in the window that covers `span` (s). Pick the clusters' channels."""
    if is_continuous(inst):
        names = good_channels(inst, settings.picks)
        # Its checks would take longest.
        signal = Continuous(names, inst.info["sfreq"], origin_of(inst, []), inst, clean_spans(inst))
        sampling = _sampling(signal, settings)
        start = round(span[0] * signal.sfreq) - trim(sampling.n_times)
        window = recentring_for(signal, settings)(signal.read_single(start, start + sampling.n_times))
        plv, facts = plv_matrix(window, sampling, settings), signal.facts()
    else:
        trials = _trials(inst, settings)
        names, facts = trials.names, trials.facts()
        first, last = (round((t - trials.times[0]) * trials.sfreq) - trim(len(trials.times)) for t in span)
        plv = locking(products_of(pooled_phasors(trials, [slice(first, last)], settings)[0]))
    attrs = record("window", settings, arguments={"span": span}, **facts)
    return xr.Dataset({"plv": (("channel", "other"), plv)}, {"channel": names, "other": names}, attrs)


def _checked_signals(inst: Inst, settings: ClusterSettings) -> Continuous | Trials:
    signals = Continuous.of(inst, settings.picks) if is_continuous(inst) else _trials(inst, settings)
    check_size(settings, len(signals.names))
    check_band(settings.fmin, settings.fmax, signals.sfreq)
    return signals


def clusters_over_time(raw: Inst, settings: ClusterSettings) -> xr.Dataset:
    """As `run_clusters`, without the chance level between windows, which takes as long and only `compare` needs."""
    signals = _checked_signals(raw, settings)
    wiring = Wiring.of(signals, (settings.fmin, settings.fmax))
    return as_dataset(_over_time(signals, _sampling(signals, settings), wiring, settings), signals, settings, "time")


def run_clusters(inst: Inst, settings: ClusterSettings) -> xr.Dataset:
    """Find the clusters in each window, and the chance level between windows."""
    signals = _checked_signals(inst, settings)
    over = settings.over or ("time" if isinstance(signals, Continuous) else "trials")
    if isinstance(signals, Continuous) and over == "trials":
        raise InputError('A continuous recording has no trials. Cut some (sy.prepare), or use over="time".')
    wiring = Wiring.of(signals, (settings.fmin, settings.fmax))
    if isinstance(signals, Trials) and over == "trials":
        with part(0, _PART_FOR_CLUSTERS):
            windows, pieces = over_trials(signals, wiring, settings)
        with part(_PART_FOR_CLUSTERS, 1):
            return window_chance.by_shuffling(as_dataset(windows, signals, settings, over), pieces, signals, settings)
    sampling = _sampling(signals, settings)
    with part(0, _PART_FOR_CLUSTERS):
        windows = _over_time(signals, sampling, wiring, settings)
    with part(_PART_FOR_CLUSTERS, 1):
        return window_chance.from_next_window(as_dataset(windows, signals, settings, over), signals, sampling, settings)


def clusters(
    inst: Inst,
    *,
    window: float | None = None,
    method: str = "focal",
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
        As for `cluster_matrix`. ``"focal"`` suits real recordings: it also flattens the spectrum, takes chance out
        of each pair, and finds groups by agreement between windows.
    fmin, fmax, phase
        An optional band in Hz, and the phase method, as for `synchrony`. Without one, ``"focal"`` uses 4 to 70 Hz.
    n_surrogates, alpha, seed
        The test of each cluster against chance, corrected for the clusters of its window.
    max_distance, min_duration
        Bit strings seen for `min_duration` s found a group, which takes those within `max_distance` bits.
        ``"focal"`` uses only `min_duration`.

    Returns
    -------
    xarray.Dataset
        ``label`` (1 is the strongest cluster, 0 none), ``participation``, ``mean_plv``, ``p``, ``significant`` and
        ``group_index`` on (window, channel); ``eigenvalue`` (window, rank); ``s`` and ``shared``, the locking that
        all channels share, on (window); ``group_members`` and ``group_stability`` on (group, channel), and
        ``group_duration`` (group). The coordinate ``window`` is the centre in s, between ``tmin`` and ``tmax``.
        ``plv2``, ``plv2_chance``, ``s_chance`` and ``power``, and the ``band_…`` variables serve
        `compare`. The mean field adds ``cost``,
        ``misfit`` and ``fits`` on (window). ``delayed`` marks the focal clusters that lock with a delay. Without
        one, a focal cluster is not ``significant`` on the scalp, or if leakage between neighbours can explain it.
    """
    return run_clusters(inst, ClusterSettings.from_call(locals()))
