"""The jobs behind a patient's networks. A timeline is analysed in pieces, so that a new file costs only its own."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import xarray as xr

from synchroscope.analysis.clusters.settings import ClusterSettings
from synchroscope.analysis.clusters.windows import clusters_over_time
from synchroscope.analysis.compute.cost import announce
from synchroscope.analysis.compute.progress import report
from synchroscope.analysis.exploration import clean_seconds
from synchroscope.analysis.patient.course import WITHOUT_END, Course
from synchroscope.analysis.patient.networks import Piece, find_networks
from synchroscope.analysis.recording.preparation.prepare import Preparation, prepare_signal
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.seizure_marks import seizures_of
from synchroscope.analysis.recording.timeline import Mark, clean_spans
from synchroscope.workspace.jobs.opening import open_entry
from synchroscope.workspace.jobs.signals import READING
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.jobs.tasks import Plan
from synchroscope.workspace.storage.store import Entry, Store, digest

_SECONDS_PER_VALUE = 5e-8  # of one core, roughly, to clean and analyse one sample of one channel
_PIECE_SECONDS = 1500.0  # of clean signal, at least, since each piece has its own chance level to find


class Planned(NamedTuple):
    task: Task
    start: float  # of its result's times, in s of the recording


def _runs(entry: Entry, plan: Plan) -> Iterator[range]:
    """The numbers of the files of each piece. A file that is added at the end changes no earlier full piece."""
    first = 0
    for last, part in enumerate(entry.parts):
        seconds = clean_seconds(plan.summary, entry.parts[first].start, part.start + part.seconds)
        if seconds >= _PIECE_SECONDS or last == len(entry.parts) - 1:
            yield range(first, last + 1)
            first = last + 1


def _added_marks(plan: Plan) -> list[Mark]:
    """Those that a piece's own files lack. Cleaning spares seizures, and one may have begun in the file before."""
    whole = plan.setup.preparation
    seizures = [
        Mark(name="seizure", start=one.onset, stop=one.end or one.onset + WITHOUT_END)
        for one in seizures_of(plan.summary.marks, whole.marks)
    ]
    from_table = plan.summary.marks if plan.setup.reading.events_table else []
    return [*from_table, *(mark for mark in whole.marks if mark.name not in whole.periods), *seizures]


def _preparation(whole: Preparation, marks: Sequence[Mark], start: float, stop: float) -> Preparation:
    """With only what bears on this time, and counted from its start, so that a mark elsewhere costs nothing.

    Which contacts grow loud is judged anew whenever the timeline grows. The focal method does without that list.
    """
    marks = [mark for mark in marks if mark.start < stop and mark.stop > start]
    return Preparation.checked(
        **whole.model_dump(
            exclude={"events", "periods", "marks", "tmin", "tmax", "segment", "max_trials", "unaveraged", "keep_spans"}
        ),
        keep_spans=[(max(a - start, 0), b - start) for a, b in whole.keep_spans if a < stop and b > start],
        marks=[mark.changed(start=max(mark.start - start, 0), stop=mark.stop - start) for mark in marks],
    )


def pieces(store: Store, entry: Entry, plan: Plan, settings: ClusterSettings) -> list[Planned]:
    """The clusters of a timeline. Each piece begins with a window across the boundary, if no sample is missing."""
    assert settings.window
    contents, marks, planned = store.part_contents(entry), _added_marks(plan), []
    for run in _runs(entry, plan):
        first, start, last = run[0], entry.parts[run[0]].start, entry.parts[run[-1]]
        if first and (earlier := entry.parts[first - 1]).start + earlier.seconds > start - 0.5 / plan.summary.sfreq:
            first, start = first - 1, max(start - settings.window / 2, earlier.start)
        stop = last.start + last.seconds
        if all(min(b, stop) - max(a, start) < settings.window for a, b in plan.summary.clean_spans):
            continue
        options = {
            "reading": plan.setup.reading.changed(events_table=None).model_dump(),
            "preparation": _preparation(plan.setup.preparation, marks, start, stop).model_dump(mode="json"),
            "settings": settings.model_dump(mode="json"),
            "files": [part.recording for part in entry.parts[first : run.stop]],
            "span": [round(edge - entry.parts[first].start, 6) for edge in (start, stop)],
        }
        content = digest([contents[first : run.stop], entry.in_order])
        planned.append(Planned(Task(kind="piece", recording=entry.id, content=content, options=options), start))
    return planned


def run_piece(task: Task, store: Store) -> xr.Dataset:
    report(READING)
    entry, options = store.entry(task.recording), task.options
    parts = [part for part in entry.parts if part.recording in options["files"]]
    raw = open_entry(store, entry.model_copy(update={"parts": parts}), Reading(**options["reading"]))[0].inst
    start, stop = options["span"]
    raw.crop(start, min(stop - 1 / raw.info["sfreq"], (raw.n_times - 1) / raw.info["sfreq"]))
    # Told this early, a long piece moves to the long queue before it is cleaned, and not after.
    n_values = len(raw.ch_names) * sum(last - first for first, last in clean_spans(raw))
    announce("The clusters", _SECONDS_PER_VALUE * n_values, 0, "")
    report("Preparing")
    signal = prepare_signal(raw, Preparation(**options["preparation"]))
    return clusters_over_time(signal, ClusterSettings.checked(**options["settings"]))


def networks_task(recordings: Sequence[str], planned: Sequence[Sequence[Planned]], course: Course) -> Task:
    """`planned` has the finished tasks of each recording."""
    results = [(number, one.start, one.task.key) for number, own in enumerate(planned) for one in own]
    options = {"results": results, "course": course.model_dump(mode="json")}
    return Task(
        kind="networks", recording=recordings[0], others=list(recordings[1:]), content="", options=options, quick=True
    )


def run_networks(task: Task, store: Store) -> xr.Dataset:
    results = [Piece(store.result(key), number, start) for number, start, key in task.options["results"]]
    return find_networks(results, Course(**task.options["course"]))
