"""When a contact joins: the start of the first lasting rise of its locking over its baseline."""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.seizures.locking import STEPS_PER_WINDOW

ALPHA = 0.05
HELD_WINDOWS = 3  # without overlap
FEWEST_BASELINE_WINDOWS = 4
# The next three were set on real recordings without a seizure; benchmarks/validation/hard_seizures.py tests them.
_LEAST_RISE = 0.12  # A contact with a very steady baseline would otherwise join with a rise that no one can see.
_DRIFT = 0.2  # of a window's variance: how far the level wanders from its baseline without any event
_BORROWED_FREEDOM = 30  # degrees that a contact's variance gains from the other contacts'
_CEILING = 1.25  # times the threshold; no window counts for more, so a spike or a blink cannot carry the mean
_LEAST_ROOM = 0.1
_HELD_STEPS = (HELD_WINDOWS - 1) * STEPS_PER_WINDOW + 1


def threshold(n_baseline: float, n_searched: float, n_channels: int) -> float:
    """For the mean of the held windows, in standard deviations of the baseline. Windows are counted without overlap.

    It is Student's t for two means, with Bonferroni's correction for all contacts and starts half a hold apart.
    """
    n_tests = n_channels * max(2 * n_searched / HELD_WINDOWS, 1)
    quantile = -special.stdtrit(n_baseline - 1 + _BORROWED_FREEDOM, ALPHA / n_tests)
    return float(quantile * np.sqrt(1 / HELD_WINDOWS + 1 / n_baseline + _DRIFT))


def _starts(rise: Array) -> tuple[Array, Array]:
    """(channel) each: whether it holds a rise, and from which step. `rise` (time, channel) is in thresholds."""
    rise = np.minimum(np.nan_to_num(rise), _CEILING)
    holds = sliding_window_view(rise, _HELD_STEPS, axis=0).mean(axis=-1) > 1
    is_before_end = np.arange(len(rise))[:, None] < holds.argmax(axis=0) + _HELD_STEPS
    # Page's change point: the start from which the rise exceeds half the threshold by the most in all.
    gains = np.cumsum(((rise - 0.5) * is_before_end)[::-1], axis=0)[::-1]
    return holds.any(axis=0), gains.argmax(axis=0)


def above_chance(locking: xr.Dataset) -> Array:
    """(time, channel): 0 at chance and 1 for perfect locking, as in the unbiased PLV²."""
    chance = locking["chance"].values
    return np.asarray((locking["plv2"].values - chance) / np.maximum(1 - chance, _LEAST_ROOM))


@dataclass(frozen=True)
class Joining:
    level: Array  # (channel): the baseline's mean above chance
    needed: Array  # (time, channel): the rise over that level which counts
    time: Array  # (channel): s from the onset; NaN if the contact does not join
    from_start: Array  # (channel): whether it is up in the first window already, and so may have joined earlier


def _require_windows(n_steps: int, fewest: int, what: str, remedy: str, window: float) -> None:
    if n_steps < (fewest - 1) * STEPS_PER_WINDOW + 1:
        seconds = (n_steps + STEPS_PER_WINDOW - 1) / STEPS_PER_WINDOW * window * bool(n_steps)
        raise InputError(
            f"The {what} holds {seconds:.2g} s of usable signal, but this band needs {fewest * window:g} s. {remedy}"
        )


def find_joining(baseline: xr.Dataset, searched: xr.Dataset) -> Joining:
    """From two results of `contact_locking` with the same channels."""
    before, during, window = above_chance(baseline), above_chance(searched), baseline.attrs["window"]
    n_before, n_during = (int(np.median(np.isfinite(values).sum(axis=0))) for values in (before, during))
    remedy = "Mark a quiet period named “baseline” on the Traces page, or choose another recording as the baseline."
    _require_windows(n_before, FEWEST_BASELINE_WINDOWS, "baseline", remedy, window)
    _require_windows(n_during, HELD_WINDOWS, "seizure", "Move its end, or select a wider band.", window)
    with warnings.catch_warnings(action="ignore"):  # A contact can be flat for a whole baseline.
        level, variance = np.nanmean(before, axis=0), np.nanvar(before, axis=0, ddof=1)
        usual_chance = np.nanmean(baseline["chance"].values, axis=0)
    # A short baseline leaves some contacts' variance far too low, so those move halfway to the median.
    deviation = np.sqrt((variance + np.maximum(variance, np.nanmedian(variance))) / 2)
    # PLV² scatters in proportion to its chance level, which a narrower spectrum raises.
    widening = np.maximum(searched["chance"].values / usual_chance.clip(1e-6), 1)
    n_baseline, n_searched = ((count - 1) / STEPS_PER_WINDOW + 1 for count in (n_before, n_during))
    needed = np.maximum(threshold(n_baseline, n_searched, during.shape[1]) * deviation * widening, _LEAST_RISE)
    joins, first = _starts((during - level) / needed)
    time = np.where(joins, searched["time"].values[first], np.nan)
    return Joining(level, needed, time, joins & (first <= np.isfinite(during).argmax(axis=0)))
