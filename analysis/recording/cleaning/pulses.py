"""Marked stimulation: single pulses are bridged by a straight line, and trains of them are left out.

The name of a mark only says where to look. A "stimulus" or a "stimulation" may as well be a picture or a tone.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.bad_spans import with_ends_joined
from synchroscope.analysis.recording.cleaning.stretches import Stretches, meets, merged
from synchroscope.analysis.recording.timeline import Mark, Span, in_samples, runs, span_index, span_marks

TRAIN = "BAD_stimulation"
_SURELY = re.compile(
    r"ele[ck]tri\w*[\W_]*(stim|pul|reiz)|stim\w*[\W_]*(pul|[eé]lectri)|(?<![a-z])(tms|spes|ccep)", re.I
)
_PERHAPS = re.compile(rf"{_SURELY.pattern}|stim|puls|shock|reiz|(?<![a-z])(dbs|ecs|esm|rtms|vns)|\d ?ma\b", re.I)
_LOOKED_AT = 12  # marks of one name
_BEFORE = 0.25  # s, which show how the channels usually change
_MARK_ERROR = 0.03  # s
_LONGEST_PULSE = 0.1  # s; a longer mark is a train
_LONGEST_DECAY = 0.2  # s
_USUAL_PULSE = 0.01  # s, for one that is too faint to see
_TRAIN_LOOK = 4.0  # s
_SHARP = 8.0  # times the usual change from sample to sample, in two or more channels
_DECAYED, _DECAY_STEP = 1.5, 0.004  # standard deviations; s


class Pulses(NamedTuple):
    bridged: Array  # (pulse, 2): the last sample before each and the first after it
    trains: list[Mark]


class _Look(NamedTuple):
    sharp: list[Span]  # the runs of sudden changes, in samples from the mark
    offsets: Array  # (channel, time) from the mark on: the distance from the level before it, in standard deviations


def _second_highest(values: Array) -> Array:
    return np.asarray(np.partition(values, -2, axis=0)[-2])


def _look(stretches: Stretches, rows: Array, span: Span, stretch: Span) -> _Look | None:
    error, before = stretches.samples(_MARK_ERROR), stretches.samples(_BEFORE)
    searched = min(span[1] - span[0], stretches.samples(_TRAIN_LOOK)) + error
    low = max(span[0] - before - error, stretch[0])
    data = stretches.read(rows, low, min(span[0] + searched + before, stretch[1]))
    at = span[0] - low
    first = max(at - error, 0)
    calm = data[:, :first] if first >= 8 else data[:, at + searched :]
    if calm.shape[1] < 8:
        return None
    usual = np.median(np.abs(np.diff(calm)), axis=1, keepdims=True) / 0.6745
    changes = np.abs(np.diff(data[:, first : at + searched + 1])) / np.where(usual > 0, usual, np.inf)
    sharp = [(start + first - at, stop + first - at) for start, stop in runs(_second_highest(changes) > _SHARP)]
    offsets = np.abs(data[:, at:] - data[:, [first]]) / np.where(usual > 0, calm.std(axis=1, keepdims=True), np.inf)
    return _Look(merged(sharp, stretches.samples(_DECAY_STEP)), offsets)


def _is_train(look: _Look) -> bool:
    """A stimulator keeps its rate, and spikes do not."""
    intervals = np.diff([start for start, _ in look.sharp])
    usual = np.median(intervals) if len(intervals) else 0
    is_regular = len(intervals) >= 2 and np.mean(np.abs(intervals - usual) <= 1 + 0.02 * usual) >= 0.75
    return bool(is_regular) or sum(stop - start for start, stop in look.sharp) > look.offsets.shape[1] / 2


def _extent(looks: Sequence[_Look], stretches: Stretches) -> Span:
    """From the mark: the samples that enclose the pulses, and the amplifier's decay after them."""
    first, last = min(look.sharp[0][0] for look in looks), max(look.sharp[-1][1] for look in looks)
    length = min(look.offsets.shape[1] for look in looks)
    level = _second_highest(np.median([look.offsets[:, :length] for look in looks], axis=0))
    step, end = stretches.samples(_DECAY_STEP), min(length, stretches.samples(_LONGEST_DECAY))
    last = max(last, 0)
    while last + step < end and level[last] > _DECAYED and level[last + step] < level[last]:
        last += step
    return first - 1, last + 1


def find_pulses(stretches: Stretches, marks: Sequence[Mark], names: list[str]) -> Pulses:
    """Those of the `marks` at which the channels `names` show a stimulator's pulses."""
    by_name, rows = defaultdict(list), stretches.rows(names)
    for mark in with_ends_joined(list(marks), _PERHAPS.search):
        if _PERHAPS.search(mark.name) and not mark.is_bad:
            by_name[mark.name].append(mark)
    bridged, trains, longest = [], [], stretches.samples(_LONGEST_PULSE)
    for name, named in by_name.items():
        spans = np.array(in_samples(named, stretches.sfreq))
        within = span_index(stretches.spans, spans[:, 0], 1)
        spans, homes = spans[within >= 0], [stretches.spans[number] for number in within[within >= 0]]
        chosen = np.unique(np.linspace(0, len(spans) - 1, min(_LOOKED_AT, len(spans))).round().astype(int))
        looks = [look for n in chosen if (look := _look(stretches, rows, tuple(spans[n]), homes[n]))]
        is_long = len(spans) and np.median(np.diff(spans)) > longest
        if is_long and sum(map(_is_train, looks)) > len(looks) / 2:
            trains += [Mark(name=TRAIN, start=m.start - _MARK_ERROR, stop=m.stop + _LONGEST_PULSE) for m in named]
            continue
        early = [look._replace(sharp=[span for span in look.sharp if span[1] <= 1.5 * longest]) for look in looks]
        seen = [look for look in early if look.sharp]
        is_sure = bool(_SURELY.search(name))
        if len(seen) > (0 if is_sure else len(looks) / 2):
            first, last = _extent(seen, stretches)
        elif is_sure and len(spans) and not is_long:
            first, last = -1, max(int(np.diff(spans).max()), stretches.samples(_USUAL_PULSE))
        else:
            continue
        for (start, _), home in zip(spans.tolist(), homes, strict=True):
            bridged.append((max(start + first, home[0]), min(start + last, home[1] - 1)))
    # Pulses that follow so closely that little is left between them are a train too.
    close = [span for span in merged(bridged, stretches.samples(_MARK_ERROR)) if span[1] - span[0] > 3 * longest]
    bridged = [span for span in merged(bridged) if not meets(close, *span)]
    return Pulses(np.array(bridged, int).reshape(-1, 2), trains + span_marks(TRAIN, close, stretches.sfreq))
