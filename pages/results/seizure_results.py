"""From the marks, the selection or the patient's recordings to the seizures that are followed."""

from dataclasses import dataclass, replace
from itertools import cycle

import xarray as xr

from synchroscope.analysis.recording.seizure_marks import Seizure, Stretches
from synchroscope.analysis.seizures.changes import FEWEST_WINDOWS
from synchroscope.analysis.seizures.episodes import Marked
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.viewing import EmptyError, Viewing
from synchroscope.pages.shared import recording_sets
from synchroscope.pages.shared.patient_recordings import seizure_sources
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.jobs.tasks import Plan

MOST_SEIZURES = 26
Sources = list[tuple[str, str | None]]  # each recording with seizures, and its baseline if that is another


@dataclass(frozen=True)
class Planned:
    """One seizure that is to be followed."""

    name: str
    plan: Plan  # of its recording, prepared like the open one
    stretches: Stretches
    baseline_task: Task
    searched_task: Task

    @property
    def recording(self) -> str:
        return self.plan.selection.recording


def marked_in(plan: Plan) -> Marked:
    return Marked.of(plan.summary.marks, plan.setup.preparation.marks, plan.summary.duration)


def _planned(context: Context, name: str, plan: Plan, marked: Marked, quiet: Plan | None = None) -> list[Planned]:
    settings = context.plan.locking_settings
    return [
        Planned(
            f"{name} at {one.onset:.1f} s" if one.onset else name,
            plan,
            one,
            quiet.locking(settings, one.baseline, 0.0) if quiet else plan.locking(settings, one.baseline, one.onset),
            plan.locking(settings, one.searched, one.onset),
        )
        for one in marked.stretches(marked_in(quiet) if quiet else None)
    ]


def in_this_recording(context: Context) -> list[Planned]:
    marked, time = marked_in(context.plan), context.selection.time
    if not context.summary.continuous:
        raise EmptyError("A seizure is followed in a continuous recording, but this one is already cut into trials.")
    if not marked.seizures and time and context.over_time and 0 <= time[0] < min(time[1], marked.duration):
        marked = replace(marked, seizures=[Seizure(*time)])
    if not marked.seizures:
        raise EmptyError("No seizure is marked. Mark its onset on the Traces page, or select its time.")
    if not marked.has_baseline:
        raise EmptyError(
            f"Under {FEWEST_WINDOWS} s before the seizure are left for a baseline. Mark a quiet period named "
            "“baseline” on the Traces page, or make this and an earlier recording one patient."
        )
    return _planned(context, "The seizure", context.plan, marked)


def _in_link(context: Context) -> Sources:
    """From a link or pin whose sets name recordings that are not grouped with the open one, as earlier ones do."""
    quiet, ictal, entry = context.selection.set_a, context.selection.set_b, context.services.store.entry
    if all(entry(one).patient == context.entry.patient for one in (*quiet, *ictal)):
        return []
    if quiet and ictal and recording_sets.is_b_earlier(context):
        quiet, ictal = ictal, quiet
    return list(zip(ictal, cycle(quiet or [None]))) if len(quiet) in (0, 1, len(ictal)) else []


def _sources(context: Context) -> Sources:
    """Empty if the open recording is followed by itself: it is alone, or one file of a timeline."""
    sources, own = _in_link(context) or seizure_sources(context), context.entry.id
    is_alone = sources == [(own, None)] or (own not in dict(sources) and not _in_link(context) and _has_own(context))
    return [] if is_alone else sources


def _has_own(context: Context) -> bool:
    return context.summary.continuous and marked_in(context.plan).has_baseline


def _in_recordings(context: Context, sources: Sources) -> list[Planned]:
    recordings = list(dict.fromkeys(recording for pair in sources for recording in pair if recording))
    alike = recording_sets.for_each(context, recordings, lambda one: recording_sets.plan_alike(context, one))
    plans, planned = dict(zip(recordings, alike, strict=True)), []
    for recording, quiet in sources:
        name, plan = recording_sets.label_of(context, recording), plans[recording]
        planned += _planned(context, name, plan, marked_in(plan), plans[quiet] if quiet else None)
    return planned


def locking_tasks(planned: list[Planned]) -> list[Task]:
    return [task for one in planned[:MOST_SEIZURES] for task in (one.baseline_task, one.searched_task)]


def plan_of(context: Context) -> list[Planned]:
    """Every seizure of the patient, in the order of their numbers."""
    if Planned not in context.shared:
        _ = context.prepared
        context.shared[Planned] = _in_recordings(context, _sources(context)) or in_this_recording(context)
    return list(context.shared[Planned])


def has_seizures(context: Context) -> bool:
    """Whether the open recording holds a seizure that has a baseline, in itself or in another recording."""
    return _has_own(context) or bool(dict(_sources(context)).get(context.entry.id))


def patient_has_seizures(context: Context) -> bool:
    return _has_own(context) or bool(_sources(context))


def _nearest_number(context: Context, planned: list[Planned]) -> int:
    """The one that was clicked; else this recording's that is nearest to the selected time."""
    selection = context.selection
    if selection.seizure and selection.seizure <= len(planned):
        return selection.seizure
    start, stop = selection.time or selection.zoom or (0, 0)

    def distance(one: Planned) -> tuple[bool, float]:
        first, last = one.stretches.searched
        return one.recording != selection.recording, max(first - stop, start - last, 0)

    return planned.index(min(planned, key=distance)) + 1


def load(context: Context) -> xr.Dataset:
    """The result for all seizures, with the number of the one to show as the attribute ``shown``."""
    if "seizures" not in context.shared:
        planned, time = plan_of(context)[:MOST_SEIZURES], context.selection.time
        recording_sets.all_ready(context, locking_tasks(planned))
        number = _nearest_number(context, planned)
        onset = planned[number - 1].stretches.onset
        episodes = [(one.name, one.baseline_task.key, one.searched_task.key, one.stretches.end) for one in planned]
        task = context.plan.seizures(episodes, (time[0] - onset, time[1] - onset) if time else None)
        whole = context.result(task)
        context.shared["seizures"] = whole.assign_attrs(shown=_present(whole, number))
    result: xr.Dataset = context.shared["seizures"]
    return result


def _present(result: xr.Dataset, wanted: int | None) -> int:
    """A seizure that was left out gives way to the first."""
    numbers = result["seizure"].values.tolist()
    return int(numbers[numbers.index(wanted) if wanted in numbers else 0])


def shown_number(context: Viewing, result: xr.Dataset) -> int:
    return _present(result, result.attrs.get("shown", context.selection.seizure))


def shown_plan(context: Context, result: xr.Dataset) -> Planned:
    return plan_of(context)[shown_number(context, result) - 1]
