"""The time-dependent multivariate autoregressive model, with which SSDE is compared (§3.3)."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.compute import n_cores, parallel_map
from synchroscope.analysis.cost import announce
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.signals import Trials
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.results import record
from synchroscope.analysis.settings import Names, Settings, option, seed_option
from synchroscope.analysis.stats.significance import exceedance
from synchroscope.analysis.stats.surrogates import generator, trial_orders

_MOST_TERMS = 256  # channels × order
_NULL_HYPOTHESIS = "No channel's past helps to predict another channel within a trial."


class MvarSettings(Settings):
    order: int | None = option(None, "Model order", "Samples of the past. Empty: 75 ms, up to 30 samples.", ge=1)
    window: float = option(0.5, "Window (s)", "Each fit pools this much of every trial.", gt=0)
    picks: Names | None = option(None, "Channels", "All good brain channels, unless given.", form="none")
    n_surrogates: int = option(99, "Surrogates", "Shuffles of the trials, for the p-values.", ge=19, le=100_000)
    seed: int = seed_option()


def _fit(data: Array, order: int, length: int, centres: Array) -> tuple[Array, Array]:
    """Eq. 14 by least squares: coefficients and their |t|, as (source, sink, lag, time)."""
    n_trials, n_channels, _ = data.shape
    # Per moment: each channel's present, then its past from lag 1 on.
    recent = np.lib.stride_tricks.sliding_window_view(data, order + 1, axis=2)[..., ::-1].transpose(2, 0, 3, 1)
    terms = np.ascontiguousarray(recent).reshape(len(recent), n_trials, -1)
    sums = uniform_filter1d(terms.swapaxes(1, 2) @ terms, length, axis=0)[centres]
    now, past = slice(n_channels), slice(n_channels, None)
    # A slight ridge keeps band-limited signals, whose lags nearly repeat each other, solvable.
    inverse = np.linalg.inv(sums[:, past, past] + 1e-9 * n_trials * np.eye(n_channels * order))
    weights = inverse @ sums[:, past, now]
    unexplained = np.einsum("tii->ti", sums[:, now, now]) - (weights * sums[:, past, now]).sum(axis=1)
    variance = (
        np.einsum("tii->ti", inverse)[:, :, None] * unexplained[:, None, :] / (n_trials * length - n_channels * order)
    )
    t = np.abs(weights) / np.sqrt(variance.clip(1e-30))
    return tuple(v.reshape(len(centres), order, n_channels, n_channels).transpose(2, 3, 1, 0) for v in (weights, t))


def fit_mvar(trials: Trials, settings: MvarSettings) -> xr.Dataset:
    trials.require(5, "The MVAR model", "Cut more trials.")
    order, n_channels = settings.order or min(math.ceil(0.075 * trials.sfreq), 30), len(trials.names)
    length, n_moments = round(settings.window * trials.sfreq) // 2 * 2 + 1, len(trials.times) - order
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
    products = n_moments * n_channels * (order + 1) * (n_channels * (order + 1) + len(trials))
    seconds = (1 + settings.n_surrogates) * products * (1e-8 + 5e-11 * len(trials))
    announce("This MVAR model", seconds, 24 * products * n_cores(), "Pick fewer channels, or lower the order.")
    data = trials.data - trials.data.mean(axis=2, keepdims=True)
    data -= data.mean(axis=0)  # The response to the event is not coupling.
    scale = data.std(axis=(0, 2))
    data /= scale[:, None]
    others = ~np.eye(n_channels, dtype=bool)
    weights, t = _fit(data, order, length, centres)

    def shuffled_best(orders: Array) -> float:
        return float(_fit(data[orders.T, np.arange(n_channels)], order, length, centres)[1][others].max())

    orders = trial_orders(generator(settings.seed, 10), settings.n_surrogates, trials.name_ranks, len(trials))
    null = np.array(parallel_map(shuffled_best, orders, "Testing against surrogates"))
    score = np.where(others[..., None], t.max(axis=2), np.nan)
    links = ("source", "sink", "time")
    variables = {
        "coefficient": (("source", "sink", "lag", "time"), weights * (scale / scale[:, None])[..., None, None]),
        "score": (links, score),
        "delay": (links, np.where(others[..., None], (t.argmax(axis=2) + 1) / trials.sfreq, np.nan), {"units": "s"}),
        "p_corrected": (links, exceedance(score, null)),
    }
    coords = {
        "source": trials.names,
        "sink": trials.names,
        "lag": np.arange(1, order + 1) / trials.sfreq,
        "time": trials.times[centres + order],
    }
    facts = {
        "threshold": float(np.quantile(null, 0.95, method="higher")),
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

    Returns
    -------
    xarray.Dataset
        ``coefficient`` on (source, sink, lag, time). On (source, sink, time): ``score``, the largest |t| over
        the lags; ``delay``, that lag in s; and ``p_corrected``, family-wise, from shuffled trials.
    """
    return run_mvar(epochs, MvarSettings.from_call(locals()))
