"""From the marks, the selection or two sets of recordings to the seizures that the Seizure page follows."""

import re
from dataclasses import dataclass
from functools import partial

import xarray as xr

from synchroscope.analysis.seizures.joining import FEWEST_BASELINE_WINDOWS
from synchroscope.analysis.seizures.marks import (
    LONGEST,
    Seizure,
    Stretches,
    marked_baselines,
    seizures_of,
    stretches_of,
)
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.shared import recording_sets
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.jobs.tasks import Plan
from synchroscope.workspace.selection import Range

MOST_SEIZURES = 26
_ICTAL = re.compile("sz|seiz|ict", re.IGNORECASE)


@dataclass(frozen=True)
class _Source:
    """One recording, prepared like the open one."""

    name: str
    plan: Plan

    @property
    def recording(self) -> str:
        return self.plan.selection.recording

    @property
    def seizures(self) -> list[Seizure]:
        summary = self.plan.summary
        return [
            one for one in seizures_of(summary.marks, self.plan.setup.preparation.marks) if one.onset < summary.duration
        ]

    def stretches(self, seizures: list[Seizure]) -> list[Stretches]:
        baselines = marked_baselines([*self.plan.summary.marks, *self.plan.setup.preparation.marks])
        return stretches_of(seizures, self.plan.summary.duration, baselines)


@dataclass(frozen=True)
class Planned:
    """One seizure that is to be followed."""

    name: str
    recording: str
    onset: float
    searched: Range
    baseline_task: Task
    searched_task: Task


@dataclass(frozen=True)
class Followed:
    result: xr.Dataset
    seizure: int  # the number of the one that is shown
    planned: list[Planned]
    n_marked: int

    @property
    def shown(self) -> Planned:
        return self.planned[self.seizure - 1]


def _whole(source: _Source) -> Stretches:
    """A recording that is all seizure. It has no baseline of its own."""
    return Stretches(0.0, (0.0, 0.0), (0.0, min(source.plan.summary.duration, LONGEST)))


def _quiet_part(source: _Source) -> Range:
    if marked := source.stretches(source.seizures):
        return marked[0].baseline
    duration = source.plan.summary.duration
    return max(duration - LONGEST, 0.0), duration


def _planned(context: Context, source: _Source, stretches: Stretches, quiet: _Source | None) -> Planned:
    locking = partial(Plan.locking, settings=context.plan.locking_settings)
    baseline = (
        locking(quiet.plan, span=_quiet_part(quiet), onset=0.0)
        if quiet
        else locking(source.plan, span=stretches.baseline, onset=stretches.onset)
    )
    searched = locking(source.plan, span=stretches.searched, onset=stretches.onset)
    name = f"{source.name} at {stretches.onset:.1f} s" if stretches.onset else source.name
    return Planned(name, source.recording, stretches.onset, stretches.searched, baseline, searched)


def _has_baseline(every: list[Stretches]) -> bool:
    """Windows last 1 s or more."""
    return any(one.baseline[1] - one.baseline[0] >= FEWEST_BASELINE_WINDOWS for one in every)


def _in_this_recording(context: Context) -> list[Planned]:
    source, time = _Source("The seizure", context.plan), context.selection.time
    if not context.summary.continuous:
        raise EmptyError("A seizure is followed in a continuous recording, but this one is already cut into trials.")
    seizures = source.seizures
    if not seizures and time and context.plan.over_time and 0 <= time[0] < min(time[1], context.summary.duration):
        seizures = [Seizure(*time)]
    if not seizures:
        raise EmptyError(
            "No seizure is marked. Mark its onset on the Traces page, select its time, or choose recordings above."
        )
    if not _has_baseline(every := source.stretches(seizures)):
        raise EmptyError(
            f"Under {FEWEST_BASELINE_WINDOWS} s before the seizure are left for a baseline. "
            "Choose recordings above: an earlier one as the baseline, and this one as the seizure."
        )
    return [_planned(context, source, stretches, None) for stretches in every]


def _sets(context: Context) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The baselines and the seizures. The Compare page, which shares the sets, takes them in either order."""
    set_a, set_b = context.selection.set_a, context.selection.set_b
    return (set_b, set_a) if set_a and set_b and recording_sets.is_b_earlier(context) else (set_a, set_b)


def _in_sets(context: Context) -> list[Planned]:
    quiet_set, ictal_set = _sets(context)
    if not ictal_set or set(quiet_set) & set(ictal_set):
        raise EmptyError("Choose recordings with seizures, and none of them as a baseline too.")
    if len(quiet_set) not in (0, 1, len(ictal_set)):
        raise EmptyError("Choose one baseline for each recording with seizures, in the same order, or one for all.")

    def source(recording: str) -> _Source:
        plan = recording_sets.plan_alike(context, recording)  # First, since the name is masked with the header's.
        return _Source(recording_sets.label_of(context, recording), plan)

    sources = recording_sets.for_each(context, [*quiet_set, *ictal_set], source)
    planned = []
    for number, ictal in enumerate(sources[len(quiet_set) :]):
        quiet = sources[number % len(quiet_set)] if quiet_set else None
        if not (marked := ictal.stretches(ictal.seizures)) and not quiet:
            raise EmptyError(f"{ictal.name} has no seizure mark. Mark one, or choose recordings as the baselines.")
        planned += [_planned(context, ictal, stretches, quiet) for stretches in marked or [_whole(ictal)]]
    return planned


def _shown_number(context: Context, planned: list[Planned]) -> int:
    """The one that was clicked; else this recording's that is nearest to the selected time."""
    selection = context.selection
    if selection.seizure and selection.seizure <= len(planned):
        return selection.seizure
    start, stop = selection.time or selection.zoom or (0, 0)

    def distance(one: Planned) -> tuple[bool, float]:
        return one.recording != selection.recording, max(one.searched[0] - stop, start - one.searched[1], 0)

    return planned.index(min(planned, key=distance)) + 1


def has_seizures(context: Context) -> bool:
    """Whether the marks or the sets' names give a seizure with a baseline. Sets may also hold other states."""
    if context.selection.set_a or context.selection.set_b:
        return bool(_ICTAL.search(recording_sets.set_name(context, _sets(context)[1])))
    source = _Source("", context.plan)
    return context.summary.continuous and _has_baseline(source.stretches(source.seizures))


def load(context: Context) -> Followed:
    if Followed in context.shared:
        followed: Followed = context.shared[Followed]
        return followed
    selection, _ = context.selection, context.prepared
    planned = (_in_sets if selection.set_a or selection.set_b else _in_this_recording)(context)
    n_marked, planned = len(planned), planned[:MOST_SEIZURES]
    tasks = [task for one in planned for task in (one.baseline_task, one.searched_task)]
    recording_sets.all_ready(context, tasks)
    number = _shown_number(context, planned)
    onset = planned[number - 1].onset
    averaged = (selection.time[0] - onset, selection.time[1] - onset) if selection.time else None
    episodes = [(one.name, one.baseline_task.key, one.searched_task.key) for one in planned]
    result = context.result(context.plan.seizures(episodes, averaged))
    numbers = result["seizure"].values.tolist()
    followed = context.shared[Followed] = Followed(
        result, number if number in numbers else numbers[0], planned, n_marked
    )
    return followed
