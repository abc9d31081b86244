"""Whether a channel's bad spans cost all channels that time, or the channel is left out in their place."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from synchroscope.analysis.recording.cleaning.stretches import Stretches, meets
from synchroscope.analysis.recording.timeline import Mark, in_samples

_CELL = 0.25  # s; time is counted in cells of this length, or longer in a long recording
_MOST_CELLS = 200_000
_BROKEN_WINDOW = 1.0  # s on each side of a span, which no window or trial can use either
_LONG = 0.2  # of the time
_LEAST_LEFT = 0.5  # of the time; below it, channels with shorter spans may go too
_MOST_AT_ONSET = 0.25  # of the channels


def better_left_out(
    stretches: Stretches,
    marks: Sequence[Mark],
    good: Sequence[str],
    kept: Collection[str],
    onsets: Sequence[tuple[float, float]],
    are_trials: bool,
) -> list[str]:
    """The channels, other than the `kept` ones, without which most is left of channels × time.

    A few channels also go if their spans would take one of the seizures' `onsets`, in s, from all others.
    """
    own = defaultdict(list)
    for mark in marks:
        for name in set(mark.channels).intersection(good) if mark.is_bad else ():
            own[name].append(mark)
    if not own or not stretches.spans:
        return []
    starts = np.array(stretches.spans)[:, 0]
    if not are_trials:
        cell = max(stretches.samples(_CELL), sum(stop - start for start, stop in stretches.spans) // _MOST_CELLS)
        starts = np.concatenate([np.arange(*span, cell) for span in stretches.spans])
    reach = 0 if are_trials else stretches.samples(_BROKEN_WINDOW)
    lost = {name: np.zeros(len(starts), bool) for name in good if name in own}
    for name, is_lost in lost.items():
        for start, stop in in_samples(own[name], stretches.sfreq):
            first = max(np.searchsorted(starts, start - reach, "right") - 1, 0)
            is_lost[first : np.searchsorted(starts, stop + reach)] = True
    worst_first = sorted((name for name in lost if name not in kept), key=lambda name: -lost[name].sum())

    at_onset = [name for name in worst_first if any(meets(onsets, mark.start, mark.stop) for mark in own[name])]
    forced = at_onset if len(at_onset) <= min(_MOST_AT_ONSET * len(good), len(good) - 2) else []
    order = [*forced, *(name for name in worst_first if name not in forced)]
    n_spoiling = np.sum(list(lost.values()), axis=0)
    time_left = [np.mean(n_spoiling == 0)]  # by the number of channels that are left out
    for name in order[: len(good) - 2]:
        n_spoiling -= lost[name]
        time_left.append(np.mean(n_spoiling == 0))
    yields = np.array(time_left) * (len(good) - np.arange(len(time_left)))
    n_long = sum(name in forced or lost[name].mean() >= _LONG for name in order)
    count = len(forced) + int(yields[len(forced) : n_long + 1].argmax())
    if time_left[count] < _LEAST_LEFT:
        count += int(yields[count:].argmax())
    return [name for name in good if name in order[:count]]
