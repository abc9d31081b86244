"""Clusters at each moment of a trial, from the phases of all trials."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.dataset import Windows
from synchroscope.analysis.clusters.estimates import announce_over_trials
from synchroscope.analysis.clusters.methods.wiring import Wiring
from synchroscope.analysis.clusters.one_window import Pairs, best_score, judge, stacked, window_phasors
from synchroscope.analysis.clusters.sampling import trim
from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.clusters.unrelated import even_shares
from synchroscope.analysis.compute.chunks import Arrays
from synchroscope.analysis.compute.progress import checkpoint, part
from synchroscope.analysis.compute.simd.products import mean_products
from synchroscope.analysis.compute.threads import parallel_map
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.measures.ensemble import locking
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.stats.surrogates import generator, trial_orders

_WINDOWS_PER_TRIAL = 12
_SHUFFLES_FOR_CHANCE = 12
_VALUES_PER_BATCH = 2**19  # trials × channels × samples that are filtered together
_PART_FOR_PHASES = 0.3  # of the progress bar


def pooled_phasors(trials: Trials, columns: list[slice], settings: ClusterSettings) -> list[Array]:
    """Find each window's exp(jφ) as (channel, trial, time). `columns` count from the end of the first taper."""
    n_trials, n_channels, n_times = trials.data.shape
    kept = range(n_times - 2 * trim(n_times))
    pieces = [np.empty((n_channels, n_trials, len(kept[window])), np.complex64) for window in columns]
    batch = max(_VALUES_PER_BATCH // (n_channels * n_times), 1)

    def fill(first: int) -> None:
        phasors = window_phasors(trials.data[first : first + batch], trials.sfreq, settings).transpose(1, 0, 2)
        for piece, window in zip(pieces, columns, strict=True):
            piece[:, first : first + batch] = phasors[..., window]

    parallel_map(fill, range(0, n_trials, batch), "Finding phases")
    return pieces


def products_of(piece: Array) -> Array:
    """Average the products of one window's phasors, into (channel, channel)."""
    return mean_products(piece.reshape(len(piece), -1))


def shuffled_products(piece: Array, rng: np.random.Generator, ranks: Array) -> Iterator[Array]:
    """`products_of` without end, each time with every channel's trials in a new order."""
    n_channels, n_trials, n_times = piece.shape
    rows, first_rows = piece.reshape(-1, n_times), n_trials * np.arange(n_channels)[:, None]
    while True:
        checkpoint()
        yield products_of(rows.take(first_rows + trial_orders(rng, 1, ranks, n_trials)[0], axis=0))


def over_trials(trials: Trials, wiring: Wiring, settings: ClusterSettings) -> tuple[Windows, list[Array]]:
    """The windows, and their `pooled_phasors`."""
    trials.require(2, "Clustering over trials", 'One trial always gives 1. Use over="time" instead.')
    cut_off = trim(len(trials.times))
    n_times = len(trials.times) - 2 * cut_off
    length = max(round(settings.window * trials.sfreq) if settings.window else n_times // _WINDOWS_PER_TRIAL, 1)
    if length > n_times:
        raise InputError(
            f"The window lasts {settings.window:g} s, but only {n_times / trials.sfreq:.3g} s of each trial "
            "lie clear of its ends. Use a shorter window."
        )
    starts = np.arange(n_times % length // 2, n_times - length + 1, length)
    shares = even_shares(settings.n_surrogates, len(starts))
    announce_over_trials(trials, len(starts), length, settings)
    with part(0, _PART_FOR_PHASES):
        pieces = pooled_phasors(trials, [slice(start, start + length) for start in starts], settings)

    def analyse(number: int) -> tuple[Arrays, list[float]]:
        shuffled = shuffled_products(pieces[number], generator(settings.seed, 7, number), trials.name_ranks)
        level = np.sqrt(np.mean(np.abs(list(islice(shuffled, _SHUFFLES_FOR_CHANCE))) ** 2, axis=0))

        def pairs_of(products: Array) -> Pairs:
            return Pairs(locking(products), products.real, products.imag, level)

        null = [best_score(pairs_of(products), wiring, settings) for products in islice(shuffled, shares[number])]
        return judge(number, pairs_of(products_of(pieces[number])), wiring, settings), null

    with part(_PART_FOR_PHASES, 1):
        windows, null = zip(*parallel_map(analyse, range(len(starts)), "Finding clusters"), strict=True)
    return Windows(
        trials.times[starts + cut_off], length / trials.sfreq, np.concatenate(null), [stacked(windows)]
    ), pieces
