"""From a patient's recordings to its networks."""

import re
from dataclasses import dataclass
from functools import cached_property
from statistics import median

import xarray as xr

from synchroscope.analysis.clusters.windows import usual_window
from synchroscope.analysis.patient.course import WITHOUT_END, Course, Source
from synchroscope.analysis.patient.matching import letters_for
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.timelines.outline import DAY
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.shared import recording_sets
from synchroscope.pages.shared.patient_recordings import Member, members
from synchroscope.workspace.jobs import patient_tasks
from synchroscope.workspace.jobs.patient_tasks import Planned
from synchroscope.workspace.selection import Selection

_LEADS_UP = re.compile("(?<![a-z])pre|before", re.IGNORECASE)


@dataclass(frozen=True)
class Reviewed:
    result: xr.Dataset  # of `find_networks`, under the patient's letters
    course: Course
    members: list[Member]  # one for each recording of the course
    clusters: xr.Dataset  # of the first, for its settings

    @cached_property
    def layout(self) -> Layout:
        """From a result, since preparing a whole timeline for it would cost as much as all its files."""
        return Layout.model_validate_json(self.clusters.attrs["layout"])


def _longest(member: Member) -> float:
    return max((stop - start for start, stop in member.summary.clean_spans), default=0.0)


def _window(context: Context, found: list[Member]) -> float:
    """One for all, since the share of time with a cluster depends on it."""
    total = sum(stop - start for member in found for start, stop in member.summary.clean_spans)
    return context.setup.clusters.window or usual_window(total, median(map(_longest, found)))


def _with_baselines_first(found: list[Member]) -> list[Member]:
    """Each baseline stands just before the first seizure that it serves."""
    baselines = {member.baseline.entry.id for member in found if member.baseline and not member.baseline.seizures}
    kept = [member for member in found if member.entry.id not in baselines]
    ordered = {one.entry.id: one for member in kept for one in (member.baseline, member) if one in found and one}
    return list(ordered.values())


def course_of(found: list[Member]) -> Course:
    starts = [
        outline.start if (outline := member.entry.outline) and outline.has_date and not member.entry.in_order else None
        for member in found
    ]
    if len(found) == 1:
        starts = [found[0].summary.clock_start_at(0) if not found[0].entry.parts else found[0].entry.parts[0].clock]
    midnight = min(filter(None, starts), default=0) // DAY * DAY  # No date goes into a result.
    sources = []
    for member, start in zip(found, starts, strict=True):
        served = [number for number, other in enumerate(found) if other.baseline is member]
        sources.append(
            Source(
                duration=member.summary.duration,
                start=None if start is None else start - midnight,
                clock_changes=member.summary.clock_changes,
                seizures=[(one.onset, one.end or one.onset + WITHOUT_END) for one in member.seizures],
                precedes=served[0] if served and _LEADS_UP.search(member.entry.name) else None,
            )
        )
    return Course.of(sources)


def _with_letters(context: Context, result: xr.Dataset) -> xr.Dataset:
    """A network keeps the letter that it had before a file was added, and lends it to each recording's own pages."""
    patients, channels, masks = context.services.patients, result["channel"].values, result["members"].values
    letters = letters_for(masks, channels.tolist(), patients.get(context.entry.patient).networks)
    if context.setup.clusters.method == "focal":
        networks = {letter: channels[mask].tolist() for letter, mask in zip(letters, masks, strict=True)}
        patients.change(context.entry.patient, lambda _: {"networks": networks}, quietly=True)
    return result.assign_coords(network=letters).sortby("network") if letters else result


def _review(context: Context) -> Reviewed:
    if not (found := members(context)):
        raise EmptyError("Networks are followed through continuous recordings, but these are cut into trials.")
    window = _window(context, found)
    if not (found := _with_baselines_first([member for member in found if _longest(member) >= window])):
        raise EmptyError(f"No recording has an unbroken stretch of {window:g} s. Choose a shorter window in Settings.")

    def clusters(recording: str) -> list[Planned]:
        plan, entry = recording_sets.plan_alike(context, recording), context.services.store.entry(recording)
        settings = context.setup.clusters.changed(window=window)
        if entry.parts:
            return patient_tasks.pieces(context.services.store, entry, plan, settings)
        is_own = plan.over_time and (plan.cluster_settings, plan.cluster_window) == (context.setup.clusters, window)
        return [Planned(plan.clusters() if is_own else plan.whole_clusters(settings), 0.0)]  # Its own page shares it.

    ids, course = [member.entry.id for member in found], course_of(found)
    planned = recording_sets.for_each(context, ids, clusters)
    recording_sets.all_ready(context, tasks := [one.task for own in planned for one in own])
    result = context.unlisted(patient_tasks.networks_task(ids, planned, course))
    return Reviewed(_with_letters(context, result), course, found, context.unlisted(tasks[0]))


def reviewed(context: Context) -> Reviewed:
    """Of all the patient's time and channels, with the open recording's settings."""
    if Reviewed not in context.shared:
        whole = context.at(Selection(recording=context.entry.id, setup=context.selection.setup))
        whole.shared[Member] = members(context)
        context.shared[Reviewed] = _review(whole)
    found: Reviewed = context.shared[Reviewed]
    return found


def networks(context: Context) -> xr.Dataset:
    return reviewed(context).result


def selection_in(context: Context, recording: str, **values: object) -> Selection:
    """Another recording of the patient, with the settings that were chosen for this one."""
    if recording == context.entry.id:
        return Selection(recording=recording, setup=context.selection.setup).changed(**values)
    chosen = context.stored_setup.choices
    steps = {
        name: value for name, value in chosen.get("preparation", {}).items() if name in recording_sets.SHARED_STEPS
    }
    shared = {
        section: own for section, own in {"preparation": steps, "clusters": chosen.get("clusters")}.items() if own
    }
    return Selection(recording=recording, setup=context.services.store.save_setup(recording, shared)).changed(**values)
