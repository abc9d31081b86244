"""The time-dependent multivariate autoregressive model, with which SSDE is compared (§3.3).

One source that two sensors see through different noise lets each one's past predict the other. But such a mixture
looks the same when played backwards, whereas true influence then turns round. That is the control.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute.cost import announce
from synchroscope.analysis.compute.threads import n_cores, parallel_map
from synchroscope.analysis.delays.dependence import dependencies, sparsest
from synchroscope.analysis.delays.residuals import condition_groups, orders_within
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.results import record
from synchroscope.analysis.settings import Names, Settings, option, seed_option
from synchroscope.analysis.stats.significance import exceedance
from synchroscope.analysis.stats.surrogates import generator

_MOST_TERMS = 256  # channels × order
_NULL_HYPOTHESIS = "The trials look the same played backwards, as unrelated or instantly mixed sources do."


class MvarSettings(Settings):
    order: int | None = option(None, "Model order", "Samples of the past. Empty: 75 ms, up to 30 samples.", ge=1)
    window: float = option(0.5, "Window (s)", "Each fit pools this much of every trial.", gt=0)
    picks: Names | None = option(None, "Channels", "All good brain channels, unless given.", form="none")
    n_surrogates: int = option(
        99, "Surrogates", "Shuffles and reversals of the trials, for the p-values.", ge=19, le=100_000
    )
    seed: int = seed_option()


class _Model(NamedTuple):
    coefficients: Array  # (source, sink, lag, time)
    t: Array  # their |t|
    influence: Array  # (source, sink, time): the root of Wald's statistic for all of the source's lags


def _products(data: Array, order: int, length: int, centres: Array) -> Array:
    """Sum the lagged products of (time, channel, trial) by window, into (time, lag, channel, lag, channel).

    Two lags' product depends only on the later moment and the gap, so each of those is computed once.
    """
    n_times, n_channels, n_trials = data.shape
    rows = np.pad(data, ((order, 0), (0, 0), (0, 0))).reshape(-1, n_trials)
    recent = np.lib.stride_tricks.sliding_window_view(rows, (order + 1) * n_channels, axis=0)[::n_channels]
    by_gap = (data @ recent).reshape(n_times, n_channels, order + 1, n_channels)[:, :, ::-1]
    by_gap = uniform_filter1d(by_gap, length, axis=0)  # (time, later channel, gap, earlier channel)
    products = np.empty((len(centres), order + 1, n_channels, order + 1, n_channels))
    for lag in range(order + 1):
        with_earlier = by_gap[centres + order - lag, :, : order + 1 - lag]
        products[:, lag, :, lag:], products[:, lag:, :, lag] = with_earlier, with_earlier.transpose(0, 2, 3, 1)
    return products


def _backwards(products: Array) -> Array:
    return products[:, ::-1, :, ::-1]


def _fit(products: Array, n_trials: int, length: int, tied: Array) -> _Model:
    """Eq. 14 by least squares. The sums of channels in `tied` (channel, dependency) are 0, and get no weight."""
    n_times, order, n_channels = len(products), products.shape[1] - 1, products.shape[2]
    sums = products.reshape(n_times, (order + 1) * n_channels, -1)
    now, past = slice(n_channels), slice(n_channels, None)
    # A slight ridge keeps band-limited signals, whose lags nearly repeat each other, solvable.
    void = np.kron(np.eye(order), tied @ tied.T)
    inverse = np.linalg.inv(sums[:, past, past] + n_trials * (void + 1e-9 * np.eye(len(void)))) - void / n_trials
    weights = inverse @ sums[:, past, now]
    unexplained = np.einsum("tii->ti", sums[:, now, now]) - (weights * sums[:, past, now]).sum(axis=1)
    noise = (unexplained / (n_trials * length - n_channels * order)).clip(1e-30)[:, None, None, :]
    weights = weights.reshape(n_times, order, n_channels, n_channels).swapaxes(1, 2)  # (time, source, lag, sink)
    if tied.size:  # A channel's own past is no link, so it may be as large as it likes.
        is_link = ~np.eye(n_channels, dtype=bool)[:, None]
        weights = sparsest(sparsest(weights, tied, is_link).swapaxes(1, 3), tied, is_link).swapaxes(1, 3)
    covariance = np.einsum("tasbs->tsab", inverse.reshape(n_times, order, n_channels, order, n_channels))
    t = np.abs(weights) / np.sqrt((np.einsum("tsaa->tsa", covariance)[..., None] * noise).clip(1e-30))
    wald = (weights * np.linalg.solve(covariance, weights) / noise).sum(axis=2)
    return _Model(weights.transpose(1, 3, 2, 0), t.transpose(1, 3, 2, 0), np.sqrt(wald.clip(0)).transpose(1, 2, 0))


def _net_influence(products: Array, fit: Callable[[Array], _Model]) -> Array:
    """(source, sink, time): the influence less that in the other direction, less the same played backwards."""
    gain = fit(products).influence - fit(_backwards(products)).influence
    return np.asarray(gain - gain.swapaxes(0, 1))


def _announce(trials: Trials, order: int, n_windows: int, n_surrogates: int) -> None:
    n_channels, size = len(trials.names), trials.data.size
    n_terms, n_gaps = n_channels * (order + 1), len(trials.times) * n_channels**2 * (order + 1)
    products = 1e-3 + size * (1e-8 + 2e-10 * n_terms) + 1e-8 * n_gaps
    fits = n_windows * n_terms**2 * (5e-8 + 2e-10 * n_terms)
    memory = 16 * size + n_cores() * (24 * size + 16 * n_gaps + 40 * n_windows * n_terms**2)
    remedy = "Pick fewer channels, or lower the order."
    announce("This MVAR model", (1 + n_surrogates) * (products + fits), memory, remedy)


def _standardised(trials: Trials, groups: list[Array]) -> tuple[Array, Array]:
    """Scale the trials to (time, channel, trial) of variance 1. Also returns each channel's former deviation."""
    data = trials.data - trials.data.mean(axis=2, keepdims=True, dtype=float)
    for members in groups:
        data[members] -= data[members].mean(axis=0)  # The response to the event is not coupling.
    scale = data.std(axis=(0, 2))
    return np.ascontiguousarray((data / scale[:, None]).T), scale


def fit_mvar(trials: Trials, settings: MvarSettings) -> xr.Dataset:
    """Fit the model in sliding windows, over all trials."""
    trials.require(5, "The MVAR model", "Cut more trials.")
    order, n_channels = settings.order or min(math.ceil(0.075 * trials.sfreq), 30), len(trials.names)
    length, n_moments = round(settings.window * trials.sfreq) // 2 * 2 + 1, len(trials.times) - order
    if trials.are_segments:  # They have no time of their own, so one window holds all of each.
        length = max((n_moments - 1) // 2 * 2 + 1, 1)
    if n_channels * order > min(_MOST_TERMS, len(trials) * length / 4):
        raise InputError(
            f"An MVAR model of {n_channels} channels and order {order} has too many terms. Pick a few channels, "
            "or lower the order."
        )
    if length > n_moments:
        raise InputError(
            f"The window lasts {settings.window:g} s, which the trials have no room for. Use a shorter one."
        )
    centres = np.arange(length // 2, n_moments - length // 2, max(length // 20, 1))
    _announce(trials, order, len(centres), settings.n_surrogates)
    groups, others = condition_groups(trials.conditions), ~np.eye(n_channels, dtype=bool)
    data, scale = _standardised(trials, groups)
    products = _products(data, order, length, centres)
    tied = dependencies(data)
    fit = partial(_fit, n_trials=len(trials), length=length, tied=tied)
    model = fit(products)

    def largest_by_chance(draw: tuple[Array, Array]) -> tuple[float, float]:
        orders, is_reversed = draw
        shuffled = np.ascontiguousarray(data[:, np.arange(n_channels)[:, None], orders])
        shuffled -= tied @ (tied.T @ shuffled)  # Surrogates pass through the same reference.
        turned = _products(data.compress(is_reversed, 2), order, length, centres) if is_reversed.any() else 0 * products
        return (
            fit(_products(shuffled, order, length, centres)).t[others].max(),
            _net_influence(products - turned + _backwards(turned), fit).max(),
        )

    orders = orders_within(generator(settings.seed, 10), settings.n_surrogates, trials.name_ranks, groups)
    reversals = generator(settings.seed, 10, 1).random((settings.n_surrogates, len(trials))) < 0.5
    draws = zip(orders, reversals, strict=True)
    shuffled_null, reversed_null = np.array(parallel_map(largest_by_chance, draws, "Testing against surrogates")).T
    score, delay, net = (
        np.where(others[..., None], values, np.nan)
        for values in (
            model.t.max(axis=2),
            (model.t.argmax(axis=2) + 1) / trials.sfreq,
            _net_influence(products, fit),
        )
    )
    links = ("source", "sink", "time")
    in_units = (scale / scale[:, None])[..., None, None]
    variables = {
        "coefficient": (("source", "sink", "lag", "time"), model.coefficients * in_units),
        "score": (links, score),
        "delay": (links, delay, {"units": "s"}),
        "net_influence": (links, net),
        "p_corrected": (links, exceedance(net, reversed_null)),
        "p_shuffled": (links, exceedance(score, shuffled_null)),
    }
    coords = {
        "source": trials.names,
        "sink": trials.names,
        "lag": np.arange(1, order + 1) / trials.sfreq,
        "time": trials.times[centres + order],
    }
    facts = {
        "threshold": float(np.quantile(shuffled_null, 0.95, method="higher")),
        "net_threshold": float(np.quantile(reversed_null, 0.95, method="higher")),
        "over": "segments" if trials.are_segments else "trials",
        "null_hypothesis": _NULL_HYPOTHESIS,
        **trials.facts(),
    }
    return xr.Dataset(variables, coords, record("mvar", settings, **facts))


def run_mvar(epochs: Inst, settings: MvarSettings) -> xr.Dataset:
    return fit_mvar(Trials.of(epochs, settings.picks), settings)


def mvar(
    epochs: Inst,
    *,
    order: int | None = None,
    window: float = 0.5,
    picks: Sequence[str] | None = None,
    n_surrogates: int = 99,
    seed: int = 0,
) -> xr.Dataset:
    """Fit an autoregressive model of `order` samples across trials, in a `window` (s) that slides along them.

    Segments of a period have no time of their own, and get one window. Where channels are sums of others, as under
    the average reference, many models fit alike, and the one with the sparsest links is given.

    Returns
    -------
    xarray.Dataset
        ``coefficient`` on (source, sink, lag, time). On (source, sink, time): ``score``, the largest |t| over
        the lags; ``delay``, that lag in s; and ``p_shuffled``, the paper's test of that score against shuffled
        trials, which a shared source also passes. ``net_influence`` is what is left after the control by time
        reversal, and ``p_corrected`` is its p-value. Both p-values are family-wise.
    """
    return run_mvar(epochs, MvarSettings.from_call(locals()))
