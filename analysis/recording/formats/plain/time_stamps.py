"""The sampling rate and the gaps that the time stamps of samples show.

A sample's lead is its stamp less the time that a steady rate gives it. After a gap the lead stays higher for good,
whereas a packet that arrives late is made up for by those that follow.
"""

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.timeline import Gap, runs

_WINDOW = 512  # samples, over which the lead is judged on each side of a jump; some dozens of packets
_SPREADS = 6  # by which a gap exceeds the usual change of the lead from one window to the next


def steps_back(times: Array) -> Array:
    """Where time falls back by more than packets that arrive early and late explain."""
    steps = np.diff(times)
    falls = np.flatnonzero(steps < -10 * np.abs(steps).mean())
    if not len(falls) or not arrive_unevenly(times):
        return falls

    def is_made_up_for(at: int) -> bool:
        earlier = max(at - _WINDOW, 0)
        is_short = at < _WINDOW or times[at + 1] > times[earlier]
        return bool(is_short and steps[earlier : at + _WINDOW].max() >= -steps[at] / 3)

    return np.array([at for at in falls.tolist() if not is_made_up_for(at)], int)


def _usual_step(times: Array) -> float:
    """Judged over many packets, and yet between the gaps."""
    lag = min(2 * _WINDOW, max(len(times) // 4, 1))
    return float(np.median(times[lag:] - times[:-lag]) / lag)


def arrive_unevenly(times: Array) -> bool:
    """Whether some stamps come early, or the steps of most are far from those of the whole."""
    steps = np.diff(times)
    step = np.median(steps)
    early = np.mean(steps < 0.45 * step)
    late = np.mean(steps > 1.55 * step)
    if step <= 0 or early > max(late / 10, 0.001):
        return True
    # Lost samples leave a whole number of steps. Late packets leave any.
    step = steps[steps <= 1.55 * step].mean()
    extra = steps[steps > 1.55 * step] / step
    return bool(late > 0.01 and np.median(abs(extra - extra.round())) > 0.15)


def _jumps_of_steady_stamps(times: Array) -> Array:
    steps = np.diff(times)
    step = steps[steps <= 1.5 * np.median(steps)].mean()
    jitter = 2 * np.quantile(np.abs(steps - step), 0.75)
    jumps = np.flatnonzero(steps - step > max(0.5 * step, 3 * min(jitter, np.quantile(np.abs(steps - step), 0.95))))
    lead = times - step * np.arange(len(times))
    lasting = [lead[j + 1 : j + 21].min() - np.median(lead[max(j - 19, 0) : j + 1]) > 0.5 * step for j in jumps]
    return np.asarray(jumps[np.array(lasting, bool)])


def _plain_jumps(times: Array) -> Array:
    """Those that stand far out of the scatter, which can be told however close together they lie."""
    steps = np.diff(times)
    scatter = max(4 * np.quantile(steps, 0.99), -3 * np.quantile(steps, 0.001))
    step = steps[steps <= scatter].mean()
    if step <= 0:
        return np.array([], int)
    lead = times - step * np.arange(len(times))

    def lasts(at: int) -> bool:
        catching_up = int(2 * steps[at] / step) + _WINDOW // 8
        rise = lead[at + 1 :][:catching_up].min() - np.median(lead[max(at - _WINDOW // 8, 0) : at + 1])
        return bool(rise > steps[at] / 2)

    return np.array([at for at in np.flatnonzero(steps > scatter).tolist() if lasts(at)], int)


def _jumps_of_packets(times: Array) -> Array:
    plain, steps = _plain_jumps(times), np.diff(times)
    steps[plain] = np.delete(steps, plain).mean()
    joined = np.r_[0, np.cumsum(steps)]
    # Joining two packets leaves their errors as a rise, which is no second gap.
    faint = [at for at in _faint_jumps(joined) if not (abs(plain - at) < _WINDOW // 2).any()]
    return np.union1d(plain, faint).astype(int)


def _faint_jumps(times: Array) -> Array:
    """Those that show only in the level of the lead over many packets."""
    step, steps = _usual_step(times), np.diff(times)
    if step <= 0:  # The clock ticks far more slowly than the samples come.
        return np.flatnonzero(steps > 2.5 * np.median(steps[steps > 0]))
    lead = times - step * np.arange(len(times))
    half = max(min(_WINDOW, len(times) // 8) // 2, 1)
    level = np.pad(median_filter(lead, 2 * half + 1, mode="reflect"), half, "edge")
    rise = level[2 * half + 1 :] - level[: -2 * half - 1]  # from the window before each step to that after it
    scatter = np.median(np.abs(lead - level[half:-half]))
    least = max(_SPREADS * 1.48 * np.median(np.abs(rise - np.median(rise))), 2 * scatter, 0.9 * step)

    jumps: set[int] = set()
    for first, last in runs(rise > least):
        # A stall is made up for within a few windows, and then the earliest stamps are as early as before it.
        before, after = lead[max(first - 4 * half, 0) : first + 1], lead[last:][: 8 * half]
        if np.quantile(after, 0.25) - np.quantile(before, 0.25) > least:
            jumps |= _steps_of_rise(lead, max(first - half, 0), min(last + half + 1, len(lead)), least)
    return np.array(sorted(jumps), int)


def _steps_of_rise(lead: Array, first: int, last: int, least: float) -> set[int]:
    """The step that best splits the lead into a lower and a higher level, and any others as large in each part."""
    part = lead[first:last] - lead[first:last].mean()
    counts = np.arange(1, len(part))
    contrast = -np.cumsum(part)[:-1] / np.sqrt(counts * (len(part) - counts))
    contrast[np.diff(part) < least / 2] = -np.inf
    if not len(contrast) or contrast.max() <= 0:
        return set()
    at = first + int(contrast.argmax())
    if np.median(lead[at + 1 : last]) - np.median(lead[first : at + 1]) <= least:
        return set()
    larger = max(least, 3 * np.quantile(np.abs(np.diff(part)), 0.99, method="lower"))
    return {at} | _steps_of_rise(lead, first, at + 1, larger) | _steps_of_rise(lead, at + 1, last, larger)


def fit_clock(times: Array) -> tuple[float, list[Gap]]:
    """The one rate that fits all the stretches between the gaps, and the gaps."""
    is_uneven = arrive_unevenly(times)
    jumps = _jumps_of_packets(times) if is_uneven else _jumps_of_steady_stamps(times)
    pieces = np.split(times, jumps + 1)
    index = np.concatenate([np.arange(len(piece)) - (len(piece) - 1) / 2 for piece in pieces])
    centred = np.concatenate([piece - piece.mean() for piece in pieces])
    step = index @ centred / (index @ index)
    residuals = centred - step * index
    # The stamps of a packet share their error, so there are fewer independent ones than samples.
    shared = max(2 * residuals.var() / (np.diff(residuals).var() or np.inf), 1)
    error = np.std(residuals) * np.sqrt(2 * shared - 1) / np.sqrt(index @ index) / step
    rate = 1 / step
    if abs(round(rate) / rate - 1) < max(4 * error, 1e-6):
        rate = round(rate)
    leads = np.split(times - np.arange(len(times)) / rate, jumps + 1)
    reach = _WINDOW if is_uneven else 1
    lengths = [np.median(after[:reach]) - np.median(before[-reach:]) for before, after in pairwise(leads)]
    return float(rate), [(int(at) + 1, max(round(length * rate), 0)) for at, length in zip(jumps, lengths, strict=True)]
