"""The seizures that a recording's marks describe, and the stretches that are compared for each."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from synchroscope.analysis.recording.seizure_wording import Edge, Weight, meaning_of, names_seizure
from synchroscope.analysis.recording.timeline import Mark

Range = tuple[float, float]

# The names of the marks with which a user says what happened at a moment.
VERDICTS: dict[Edge | None, str] = {"onset": "seizure onset", "end": "seizure end", None: "no seizure"}
_BASELINE = re.compile(r"base ?line", re.IGNORECASE)
_SAME_SEIZURE = 60.0  # s; onsets of different names, such as the electrographic and the clinical one
_REPEATED_MARK = 10.0  # s; onsets of one name
_MARKS_AHEAD = 50  # that are searched for a seizure's end
_SAME_MOMENT = 0.001  # s
_REMARKED = 120.0  # s before a seizure and after its end, in which a remark on a seizure means that one
_LONGEST_HINTED = 600.0  # s between an onset and an end, if one of them is only a hint
_FEWEST_TRIALS, _LONGEST_TRIAL = 8, 30.0  # s; an "onset" that recurs so often and so fast belongs to a task
LONGEST_LEAD = 10.0  # s that are searched before the mark, since marks are often late
_LEAD_SHARE = 0.4  # of the time before the mark, if that is less
_SHORT_BASELINE = 6.0  # s; nothing is searched before the mark until the baseline has this much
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
    end: float | None = None  # as marked


class _Moment(NamedTuple):
    time: float
    edge: Edge
    name: str
    weight: Weight


def edge_of(name: str) -> Edge | None:
    """What a mark's name says by itself. "Onset LA2" is a seizure's onset, but "stimulus onset" and "start" are not."""
    meaning = meaning_of(name)
    return meaning.edge if meaning and meaning.weight > Weight.HINT else None


def _of_a_task(marks: Sequence[Mark]) -> set[str]:
    """The names that recur like trials, and do not speak of a seizure."""
    starts = defaultdict(list)
    for mark in marks:
        starts[mark.name].append(mark.start)
    return {
        name
        for name, times in starts.items()
        if len(times) >= _FEWEST_TRIALS and not names_seizure(name)
        if median(later - earlier for earlier, later in pairwise(sorted(times))) < _LONGEST_TRIAL
    }


def _moments(marks: Sequence[Mark], weight: Weight | None = None) -> list[_Moment]:
    """`weight` replaces that of the wording, except in a mere remark."""
    moments, of_a_task = [], _of_a_task(marks)
    for mark in marks:
        is_period = mark.stop > mark.start and mark.name.startswith(("before ", "after "))  # named after a mark
        meaning = None if mark.is_bad or is_period or mark.name in of_a_task else meaning_of(mark.name)
        if not meaning or (weight and meaning.weight == Weight.HINT):
            continue
        is_span = not meaning.names_edge and mark.stop > mark.start + 1
        own = max(meaning.weight, Weight.PLAIN) if is_span else meaning.weight
        own = weight if weight and own > Weight.REMARK else own
        moments.append(_Moment(mark.start, meaning.edge, mark.name, own))
        if is_span:
            moments.append(_Moment(mark.stop, "end", mark.name, own))
    return moments


def _is_ended(moment: _Moment, later: Sequence[_Moment]) -> bool:
    """Whether the next mark that is more than a remark or clinical states an end."""
    following = next((other for other in later if other.weight > Weight.CLINICAL), None)
    return bool(following and following.edge == "end" and following.time - moment.time < _LONGEST_HINTED)


def _starts_another(moment: _Moment, onset: _Moment | None, end: _Moment | None, later: Sequence[_Moment]) -> bool:
    """Whether this onset is that of a new seizure, after the one that began at `onset`."""
    if end and (end.weight > Weight.HINT or moment.weight > Weight.CLINICAL):
        is_remark = moment.weight <= Weight.REMARK and moment.time - end.time < _REMARKED
        return _is_ended(moment, later) if is_remark or moment.weight == Weight.HINT else True
    gap = moment.time - onset.time if onset else math.inf
    if moment.weight == Weight.HINT:
        return gap > _LONGEST_HINTED and _is_ended(moment, later)
    if onset and (moment.name, moment.weight) == (onset.name, onset.weight):
        return gap > _REPEATED_MARK
    # What the patient does or says is noted throughout a seizure.
    is_within = moment.weight <= Weight.CLINICAL or (moment.weight == Weight.PLAIN and _is_ended(moment, later))
    if onset and onset.weight <= Weight.CLINICAL < moment.weight:
        return gap > _REMARKED
    return gap > (LONGEST if is_within and onset and onset.weight >= moment.weight else _SAME_SEIZURE)


def _is_better_end(moment: _Moment, onset: _Moment, end: _Moment | None) -> bool:
    if moment.time <= onset.time:
        return False
    if not end:
        return moment.weight > Weight.HINT or moment.time - onset.time < _LONGEST_HINTED
    is_near = end.weight == Weight.HINT or moment.weight == Weight.USER or moment.time - end.time < _SAME_SEIZURE
    return moment.weight > end.weight and is_near


def _is_at(mark: Mark, time: float) -> bool:
    return abs(mark.start - time) < _SAME_MOMENT


def seizures_of(in_file: Sequence[Mark], added: Sequence[Mark] = ()) -> list[Seizure]:
    """The seizures in order of time, from the file's marks and those that the user `added`.

    Of two marks for one edge, the user's beats the file's, and the EEG's the clinical one. One of the `VERDICTS` at
    the very time of a file's mark replaces that mark.
    """
    judged = [mark.start for mark in added if mark.name in VERDICTS.values()]
    denied = [mark.start for mark in added if mark.name == VERDICTS[None]]
    in_file = [mark for mark in in_file if not any(_is_at(mark, time) for time in denied)]
    from_file = [moment for moment in _moments(in_file) if not any(abs(moment.time - t) < _SAME_MOMENT for t in judged)]
    moments = sorted([*from_file, *_moments(added, Weight.USER)])
    onsets: list[_Moment] = []
    ends: dict[int, _Moment] = {}  # by the number of their onset
    for index, moment in enumerate(moments):
        last = len(onsets) - 1
        onset, end = onsets[last] if onsets else None, ends.get(last)
        if moment.edge == "end":
            if onset and _is_better_end(moment, onset, end):
                ends[last] = moment
        elif _starts_another(moment, onset, end, moments[index + 1 : index + 1 + _MARKS_AHEAD]):
            onsets.append(moment)
        elif onset and not end and moment.weight > onset.weight:
            onsets[last] = moment
    return [Seizure(onset.time, ends[n].time if n in ends else None) for n, onset in enumerate(onsets)]


def role_of(mark: Mark, seizures: Sequence[Seizure]) -> Edge | None:
    """The edge of a seizure that lies at this mark, if any."""
    if any(_is_at(mark, seizure.onset) for seizure in seizures):
        return "onset"
    return "end" if any(seizure.end is not None and _is_at(mark, seizure.end) for seizure in seizures) else None


def marks_in_effect(in_file: Sequence[Mark], added: Sequence[Mark]) -> list[Mark]:
    """The file's marks, with each onset and end that the user has set in place of the one that it overrules."""
    if not added:
        return list(in_file)
    stated, seizures = seizures_of(in_file), seizures_of(in_file, added)
    kept = [mark for mark in in_file if role_of(mark, seizures) or not role_of(mark, stated)]
    own = [mark for mark in added if edge_of(mark.name) and role_of(mark, seizures) and mark.stop == mark.start]
    own = [mark for mark in own if not any(_is_at(other, mark.start) for other in kept)]
    return sorted([*kept, *own], key=lambda mark: mark.start)


def with_verdict(in_file: Sequence[Mark], added: Sequence[Mark], time: float, edge: Edge | None) -> list[Mark]:
    """The user's marks, after saying that the file's mark at `time` is an onset, an end or neither.

    This replaces an earlier verdict on that mark, and one that gave the same edge of the same seizure to another.
    """
    seizures, replaced = seizures_of(in_file, added), [time]
    if edge == "onset":
        replaced += [
            one.onset for one in seizures if abs(one.onset - time) < _SAME_SEIZURE and time < (one.end or math.inf)
        ][:1]
    elif edge == "end":
        replaced += [one.end or time for one in seizures if one.onset < time][-1:]
    kept = [mark for mark in added if mark.name not in VERDICTS.values() or not any(_is_at(mark, t) for t in replaced)]
    return [*kept, Mark(name=VERDICTS[edge], start=time, stop=time)]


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
        free = seizure.onset - free_from
        start = seizure.onset - min(LONGEST_LEAD, _LEAD_SHARE * free, max(free - _SHORT_BASELINE, 0))
        baseline = (max(start - _USUAL_BASELINE, free_from), start)
        if outside := [span for span in baselines if span[0] < seizure.onset or span[0] >= end]:
            first, last = min(outside, key=lambda span: (span[0] >= end, abs(span[1] - seizure.onset)))
            last = min(last, seizure.onset) if first < seizure.onset else last
            baseline = (max(first, last - LONGEST), last)
            if seizure.onset - 3 * LONGEST_LEAD <= last <= seizure.onset:
                start = last
        stretches.append(Stretches(seizure.onset, baseline, (start, end), seizure.end))
        free_from = seizure.end or end
    return stretches
