"""The seizures that a recording's marks describe, and the stretches that are compared for each."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from synchroscope.analysis.recording.timeline import Mark

Range = tuple[float, float]
Edge = Literal["onset", "end"]

_SEIZURE = re.compile(r"szr?|seiz\w*|ictal|anfall\w*|crise|crisis?|aanval")
_ONSET = {"onset", "start", "starts", "begin", "begins", "beginn", "début", "debut", "inicio"}
_END = {"end", "ends", "ended", "offset", "off", "stop", "stops", "over", "termination", "ende", "anfallsende", "fin"}
_NOT_ICTAL = {"pre", "post", "inter", "before", "during", "after", "no", "not", "non", "free"}
_QUALIFIERS = {"eeg", "ieeg", "ecog", "seeg", "electrographic", "unequivocal", "clinical"}
_BASELINE = re.compile(r"base ?line", re.IGNORECASE)
_SAME_SEIZURE = 60.0  # s; onsets of different names, such as the electrographic and the clinical one
_REPEATED_MARK = 10.0  # s; onsets of one name
_LONGEST_LEAD = 10.0  # s that are searched before the mark, since marks are often late
_LEAD_SHARE = 0.4  # of the time before the mark, if that is less
_USUAL_BASELINE = 60.0  # s
_WITHOUT_END = 120.0  # s that are followed
LONGEST = 300.0  # s, of a seizure or a baseline


@dataclass(frozen=True)
class Seizure:
    onset: float
    end: float | None = None


@dataclass(frozen=True)
class Stretches:
    """In s of one recording. `searched` starts before the onset."""

    onset: float
    baseline: Range
    searched: Range


class _Moment(NamedTuple):
    time: float
    edge: Edge
    name: str
    trust: int


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def edge_of(name: str) -> Edge | None:
    """What a mark's name says of a seizure. A bare "onset" counts, but "stimulus onset" does not."""
    words = _words(name)
    is_bare = bool(words & {"onset", "offset"} or words & _QUALIFIERS) and words <= _ONSET | _END | _QUALIFIERS
    if words & _NOT_ICTAL or not (any(map(_SEIZURE.fullmatch, words)) or (is_bare and words - _QUALIFIERS)):
        return None
    return "end" if words & _END else "onset"


def _moments(marks: Sequence[Mark], trust: int) -> list[_Moment]:
    moments = []
    for mark in marks:
        if mark.is_bad or not (edge := edge_of(mark.name)):
            continue
        words = _words(mark.name)
        moments.append(_Moment(mark.start, edge, mark.name, trust - ("clinical" in words)))
        if edge == "onset" and not words & _ONSET and mark.stop > mark.start + 1:  # A span named "seizure".
            moments.append(_Moment(mark.stop, "end", mark.name, trust))
    return moments


def seizures_of(in_file: Sequence[Mark], added: Sequence[Mark] = ()) -> list[Seizure]:
    """In order of time. Of two marks for one edge, the user's beats the file's, and the EEG's the clinical one."""
    onsets: list[_Moment] = []
    ends: dict[int, _Moment] = {}  # by the number of their onset
    for moment in sorted([*_moments(in_file, 1), *_moments(added, 3)]):
        last = len(onsets) - 1
        if moment.edge == "end":
            rival = ends.get(last)
            is_better = not rival or (moment.trust > rival.trust and moment.time - rival.time < _SAME_SEIZURE)
            if onsets and moment.time > onsets[last].time and is_better:
                ends[last] = moment
            continue
        gap = moment.time - onsets[last].time if onsets and last not in ends else math.inf
        is_repeated = bool(onsets) and (moment.name, moment.trust) == (onsets[last].name, onsets[last].trust)
        if gap > (_REPEATED_MARK if is_repeated else _SAME_SEIZURE):
            onsets.append(moment)
        elif moment.trust > onsets[last].trust:
            onsets[last] = moment
    return [Seizure(onset.time, ends[n].time if n in ends else None) for n, onset in enumerate(onsets)]


def marked_baselines(marks: Sequence[Mark]) -> list[Range]:
    return [(mark.start, mark.stop) for mark in marks if _BASELINE.fullmatch(mark.name) and mark.stop > mark.start]


def stretches_of(seizures: Sequence[Seizure], duration: float, baselines: Sequence[Range] = ()) -> list[Stretches]:
    """No stretch reaches into another seizure. Of the `baselines`, each takes the nearest that lies outside it."""
    stretches, free_from = [], 0.0
    for number, seizure in enumerate(seizures):
        following = seizures[number + 1].onset if number + 1 < len(seizures) else math.inf
        # Without an end, the later half of the time to the next onset is left for that one's baseline.
        end = seizure.end or min(seizure.onset + _WITHOUT_END, (seizure.onset + following) / 2)
        end = min(end, seizure.onset + LONGEST, duration)
        start = seizure.onset - min(_LONGEST_LEAD, _LEAD_SHARE * (seizure.onset - free_from))
        baseline = (max(start - _USUAL_BASELINE, free_from), start)
        if outside := [span for span in baselines if span[0] < seizure.onset or span[0] >= end]:
            first, last = min(outside, key=lambda span: (span[0] >= end, abs(span[1] - seizure.onset)))
            last = min(last, seizure.onset) if first < seizure.onset else last
            baseline = (max(first, last - LONGEST), last)
            if seizure.onset - 3 * _LONGEST_LEAD <= last <= seizure.onset:
                start = last
        stretches.append(Stretches(seizure.onset, baseline, (start, end)))
        free_from = seizure.end or end
    return stretches
