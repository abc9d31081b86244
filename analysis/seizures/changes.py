"""When a contact becomes active, joins or leaves: the start of its first lasting change from the baseline."""

import json
import warnings
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special
from scipy.ndimage import uniform_filter1d

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.seizures.bands import Band, bands_of
from synchroscope.analysis.seizures.locking import STEPS_PER_SECOND

Kind = Literal["activates", "joins", "leaves"]
KINDS: tuple[Kind, ...] = ("activates", "joins", "leaves")
ALPHA = 0.05
HOLDS = (3, 6, 12)  # s for which a change must last: a large one briefly, or a smaller one for longer
FEWEST_WINDOWS = 3  # without overlap, in a hold and in a baseline
# The rest were set on real recordings without a seizure. The benchmark misses each of them.
_DRIFT = 0.25  # of a window's variance: how far the level wanders from its baseline without any event
_BORROWED_FREEDOM = 10  # degrees of freedom that a contact's variance gains from the other contacts'
_CEILING = 1.25  # times the threshold; no window counts for more, so a spike or a blink cannot carry the mean
_BURSTS = {"activates": 17.5, "joins": 0.35, "leaves": 0.35}  # the size of a burst of 1 s without a seizure
_BETWEEN_BURSTS = 12.0  # s
_OTHER_TIME = 1.2  # times that size: how far the level can differ at another time
_FAST_FROM = 80.0  # Hz
_FAST_BURSTS = 0.5  # times that size from there on, in an implant; many seizures open with brief fast activity
_MUSCLE_FROM = 30.0  # Hz
_MUSCLE = 2.0  # times the threshold from there on, on the scalp
_LEAST_ROOM = 0.02  # below a PLV² of 1, so that copies of one signal give a finite value


def above_chance(measured: xr.Dataset) -> Array:
    """Locking as −ln(1 − PLV²), less the same for chance. It has room to rise even where contacts lock already."""
    room, room_by_chance = (np.maximum(1 - measured[name].values, _LEAST_ROOM) for name in ("plv2", "chance"))
    return np.asarray(np.log(room_by_chance / room))


@dataclass(frozen=True)
class Change:
    """One kind of change, in dB or in the units of `above_chance`. For leaving, `course` and `needed` are negative."""

    time: Array  # (channel): s from the onset; NaN if the contact never changes
    band: Array  # (channel): the name of the band in which it starts, or ""
    from_start: Array  # (channel): whether it has changed by the first window, and so maybe earlier
    level: Array  # (channel): the baseline's mean
    course: Array  # (time, channel), baseline first: the change in the band that is then nearest to its threshold
    needed: Array  # (time, channel): the change that counts there, for the shortest hold


class _Tested(NamedTuple):
    """One band. Arrays are (time, channel) with the baseline first, or (channel)."""

    name: str
    level: Array
    rise: Array
    needed: Array
    start: Array  # the step of the searched time; infinite if there is none
    first_usable: Array


def _n_windows(values: Array, window: int) -> float:
    """How many windows without overlap the usable steps of (…, time, channel) amount to."""
    return (float(np.median(np.isfinite(values).sum(axis=-2))) - 1) / (window * STEPS_PER_SECOND) + 1


def _starts(rise: Array, n_steps: int) -> tuple[Array, Array]:
    """The steps at which each channel's first held rise starts and is confirmed; infinite if it has none.

    `rise` (time, channel) is in thresholds.
    """
    rise = np.minimum(np.nan_to_num(rise), _CEILING)
    holds = sliding_window_view(rise, n_steps, axis=0).mean(axis=-1) > 1
    end = np.where(holds.any(axis=0), holds.argmax(axis=0) + n_steps, np.inf)
    # Page's change point: the start from which the rise exceeds half the threshold by the most in all.
    gains = np.cumsum(((rise - 0.5) * (np.arange(len(rise))[:, None] < end))[::-1], axis=0)[::-1]
    return np.where(np.isfinite(end), gains.argmax(axis=0), np.inf), end


@dataclass(frozen=True)
class _Search:
    kind: Kind
    n_tests: int  # contacts, times bands, times holds
    is_adjacent: bool
    is_scalp: bool

    def window(self, band: Band) -> int:
        return 1 if self.kind == "activates" else band.window

    def threshold(self, band: Band, deviation: Array, n_before: float, n_during: float, n_held: float) -> Array:
        """For the mean of `n_held` windows. All windows are counted without overlap."""
        # Student's t for two means, with Bonferroni's correction also for starts half a hold apart.
        quantile = -special.stdtrit(n_before - 1 + _BORROWED_FREEDOM, ALPHA / (self.n_tests * 2 * n_during / n_held))
        by_scatter = quantile * deviation * np.sqrt(1 / n_held + 1 / n_before + _DRIFT)
        # Bursts are the smaller the longer they last, and a short baseline may have seen none.
        window = self.window(band)
        least = np.sqrt((1 + _BETWEEN_BURSTS / (n_before * window)) / (n_held * window))
        if band.low >= _FAST_FROM and not self.is_scalp:
            least *= _FAST_BURSTS
        if not self.is_adjacent:
            least = max(least, _OTHER_TIME)
        threshold = np.maximum(by_scatter, least * _BURSTS[self.kind])
        return np.asarray(threshold * _MUSCLE if self.is_scalp and band.low >= _MUSCLE_FROM else threshold)

    def test(self, band: Band, before: Array, during: Array) -> _Tested | None:
        """None if there are too few windows. A change must show in each montage of (montage, time, channel)."""
        window = self.window(band)
        n_before, n_during = _n_windows(before, window), _n_windows(during, window)
        if min(n_before, n_during) < FEWEST_WINDOWS:
            return None
        level, variance = np.nanmean(before, axis=1, keepdims=True), np.nanvar(before, axis=1, ddof=1, keepdims=True)
        # A short baseline leaves some contacts' variance far too low, so those move halfway to the median.
        deviation = np.sqrt((variance + np.maximum(variance, np.nanmedian(variance, axis=-1, keepdims=True))) / 2)
        holds = sorted({n_held for hold in HOLDS if (n_held := max(hold / window, FEWEST_WINDOWS)) <= n_during})
        thresholds = [self.threshold(band, deviation, n_before, n_during, n_held) for n_held in holds]
        found = [
            _starts(((during - level) / threshold).min(axis=0), round((n_held - 1) * window * STEPS_PER_SECOND) + 1)
            for n_held, threshold in zip(holds, thresholds, strict=True)
        ]
        starts, ends = np.transpose(found, (1, 0, 2))
        start = starts[ends.argmin(axis=0), np.arange(ends.shape[1])]
        rise = (np.concatenate([before, during], axis=1) - level).min(axis=0)
        needed = np.broadcast_to(thresholds[0].max(axis=0), rise.shape)
        return _Tested(band.name, level[0, 0], rise, needed, start, np.isfinite(during[0]).argmax(axis=0))


def _values(measured: xr.Dataset, kind: Kind) -> Array:
    """(band, montage, time, channel), signed so that the change is a rise."""
    values = measured["power"].values if kind == "activates" else above_chance(measured)[:, None]
    return -values if kind == "leaves" else values


def _tested_bands(baseline: xr.Dataset, searched: xr.Dataset, kind: Kind, is_adjacent: bool) -> list[_Tested]:
    bands, is_scalp = bands_of(searched), json.loads(searched.attrs["layout"])["kind"] == "scalp"
    n_bands = sum(kind == "activates" or band.has_locking for band in bands)
    search = _Search(kind, n_bands * len(HOLDS) * searched.sizes["channel"], is_adjacent, is_scalp)
    return [one for one in map(search.test, bands, _values(baseline, kind), _values(searched, kind)) if one]


def _refusal(baseline: xr.Dataset, searched: xr.Dataset) -> InputError:
    window = min(band.window for band in bands_of(searched) if band.has_locking)
    before, during = (_n_windows(part["power"].values, 1) for part in (baseline, searched))
    if before <= during:
        what, remedy = "baseline", "Mark a quiet period named “baseline”, or take another recording as the baseline."
    else:
        what, remedy = "seizure", "Move its end, or select a wider band."
    usable = min(before, during) if min(before, during) >= 1 else 0
    return InputError(
        f"The {what} holds {usable:.2g} s of usable signal, which is too little for {FEWEST_WINDOWS} windows "
        f"of {window} s. {remedy}"
    )


def _nearby_mean(values: Array) -> Array:
    """Of (band, time, channel), over the shortest hold around each time."""
    return np.asarray(uniform_filter1d(np.nan_to_num(values), (HOLDS[0] - 1) * STEPS_PER_SECOND + 1, axis=1))


def find_change(baseline: xr.Dataset, searched: xr.Dataset, kind: Kind, is_adjacent: bool = True) -> Change:
    """Search all bands of two results of `contact_locking` with the same channels, at a family-wise rate of `ALPHA`.

    `is_adjacent` says whether the baseline ends where the searched time begins.
    """
    with warnings.catch_warnings(action="ignore"):  # A contact can be flat for a whole baseline.
        if not (tested := _tested_bands(baseline, searched, kind, is_adjacent)):
            raise _refusal(baseline, searched)
        names, levels, rises, needed, starts, first_usable = (np.array(part) for part in zip(*tested, strict=True))
        n_before, channels = baseline.sizes["time"], np.arange(starts.shape[1])
        nearness = _nearby_mean(rises / needed)
        changes = np.isfinite(start := starts.min(axis=0))
        step = np.where(changes, start, 0).astype(int)
        # A strong rhythm spills into the bands beside it. Of those that start within a second, the clearest counts.
        soon_after = np.minimum(n_before + step + STEPS_PER_SECOND, nearness.shape[1] - 1)
        band = np.where(starts <= start + STEPS_PER_SECOND, nearness[:, soon_after, channels], -np.inf).argmax(axis=0)
        nearest = np.where(np.isfinite(rises), nearness, -np.inf).argmax(axis=0)[None]
        course, needed = (np.take_along_axis(values, nearest, axis=0)[0] for values in (rises, needed))
        bias = np.nanmean(course[:n_before], axis=0)  # The nearest of several bands lies above 0 by chance.
    sign = -1 if kind == "leaves" else 1
    return Change(
        time=np.where(changes, searched["time"].values[step], np.nan),
        band=np.where(changes, names[band], ""),
        from_start=np.asarray((starts <= first_usable).any(axis=0)),
        level=sign * levels.mean(axis=0),
        course=sign * (course - bias),
        needed=sign * (needed - bias),
    )
