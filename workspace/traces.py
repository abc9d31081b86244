"""The part of a recording that the trace viewer shows, at the resolution of the screen."""

import math
from dataclasses import dataclass

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.timeline import Inst, clean_spans, is_continuous, marks_of

_MOST_POINTS, _FEWEST_PER_TRACE, _MOST_PER_TRACE = 120_000, 500, 2400


@dataclass
class Page:
    data: Array  # (channel, point), centred; NaN in gaps
    start: float
    step: float


def read_page(inst: Inst, start: float, seconds: float, names: list[str] | None = None) -> Page:
    """Read only these seconds. Trials are laid end to end. With `names`, only those channels, for a small picture."""
    sfreq, length = inst.info["sfreq"], inst.n_times if is_continuous(inst) else len(inst.times)
    total = length if is_continuous(inst) else length * len(inst)
    first = min(max(round(start * sfreq), 0), total - 1)
    last = min(first + max(round(seconds * sfreq), 2), total)
    picks = np.arange(len(inst.ch_names)) if names is None else [inst.ch_names.index(name) for name in names]
    if is_continuous(inst):
        data = inst.get_data(picks, start=first, stop=last)
        for gap in (mark for mark in marks_of(inst) if mark.name in ("BAD_gap", "BAD_missing")):
            data[:, max(round(gap.start * sfreq) - first, 0) : max(round(gap.stop * sfreq) - first, 0)] = np.nan
    else:
        trials = inst.get_data(picks, item=slice(first // length, -(-last // length)))
        data = np.hstack(trials - trials.mean(axis=2, keepdims=True))[:, first % length :][:, : last - first]
    present = np.isfinite(data).all(axis=0)
    if present.any():
        data = data - np.median(data[:, present], axis=1, keepdims=True)
    points = int(np.clip(_MOST_POINTS // len(data), _FEWEST_PER_TRACE, _FEWEST_PER_TRACE if names else _MOST_PER_TRACE))
    if data.shape[1] <= points:
        return Page(data, first / sfreq, 1 / sfreq)
    # Each bin keeps its lowest and highest value in their order, so no spike is lost.
    size = math.ceil(2 * data.shape[1] / points)
    bins = np.pad(data, ((0, 0), (0, -data.shape[1] % size)), "edge").reshape(len(data), -1, size)
    extremes = np.sort(np.stack([bins.argmin(axis=2), bins.argmax(axis=2)], axis=2))
    return Page(
        np.take_along_axis(bins, extremes, axis=2).reshape(len(data), -1), (first + size / 4) / sfreq, size / 2 / sfreq
    )


def trial_events(inst: Inst) -> list[str]:
    """For a file of trials, the name of each."""
    if is_continuous(inst):
        return []
    names = {code: name for name, code in inst.event_id.items()}
    return [names[code] for code in inst.events[:, 2]]


def usual_spread(inst: Inst) -> Array:
    """Each channel's spread in one fixed stretch, so that the scale stays the same from page to page."""
    first, _ = max(clean_spans(inst) or [(0, 0)], key=lambda span: span[1] - span[0]) if is_continuous(inst) else (0, 0)
    return np.asarray(np.nan_to_num(read_page(inst, first / inst.info["sfreq"], 5).data).std(axis=1))
