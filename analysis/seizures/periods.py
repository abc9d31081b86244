"""The two periods that are proposed for a recording with marked seizures."""

from collections.abc import Sequence

from synchroscope.analysis.recording.seizure_marks import Seizure
from synchroscope.analysis.recording.timeline import Mark

BEFORE, DURING = "before seizure", "during seizure"
_SHORTEST = 1.0  # s, of each period in all


def seizure_periods(seizures: Sequence[Seizure], duration: float) -> list[Mark]:
    """From each onset to its end, against the time before. Empty unless some seizure has an end.

    A seizure without an end is in neither period. After one seizure, only the later half of the time to the next
    counts as before it, since the brain takes a while to recover.
    """
    marks = []
    for previous, seizure in zip([None, *seizures], seizures, strict=False):
        if seizure.end is None or seizure.onset >= duration:
            continue
        start = ((previous.end or previous.onset) + seizure.onset) / 2 if previous else 0.0
        if seizure.onset > start:
            marks.append(Mark(name=BEFORE, start=start, stop=seizure.onset))
        marks.append(Mark(name=DURING, start=seizure.onset, stop=min(seizure.end, duration)))
    totals = (sum(mark.stop - mark.start for mark in marks if mark.name == name) for name in (BEFORE, DURING))
    return marks if min(totals) >= _SHORTEST else []
