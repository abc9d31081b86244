"""What a study's views know: its design as it stands, each subject's jobs, and its result."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import xarray as xr

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import Setup, propose
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.study import design
from synchroscope.analysis.study.agreement import Agreement, agree, require_subjects
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.analysis.study.subject import Survey
from synchroscope.pages.shared.context import Context, EmptyError, NotReadyError
from synchroscope.workspace.jobs.study_tasks import Source, gathering_task, subject_task
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.jobs.tasks import inspect_task

_MOST_SEGMENTS = 200
_LONG_ENOUGH = 40  # s, for segments of 2 s


class StudyContext:
    def __init__(self, context: Context) -> None:
        self.context, self.study = context, context.services.studies.get(context.selection.study)
        self._outcome: xr.Dataset | Exception | None = None

    @classmethod
    def of(cls, context: Context) -> "StudyContext":
        """One for all the views of a request."""
        study_context: StudyContext = context.shared.get(cls) or context.shared.setdefault(cls, cls(context))
        return study_context

    @cached_property
    def _sources(self) -> dict[int, Source]:
        return {n: Source.of(self.context.services.store, member.recording) for n, member in enumerate(self.study.used)}

    @cached_property
    def example(self) -> Summary:
        """Of the first recording that can be read."""
        if not self.study.used:
            raise EmptyError("Add the recordings first.")
        errors = []
        for source in self._sources.values():
            try:
                task = inspect_task(source.recording, source.content, source.reading)
                return self.context.stored(task, self.context.services.summary)
            except NotReadyError as error:
                if error.job.state != "failed":
                    raise
                errors.append(error.job.error)
        raise InputError(f"No recording can be read. {errors[0]}")

    @cached_property
    def preparation(self) -> Preparation:
        if self.study.preparation:
            return self.study.preparation
        proposal, summary = propose(self.example, Setup()).preparation, self.example
        shared = proposal.model_dump(include={"notch", "highpass", "resample", "tmin", "tmax"})
        segment = 2.0 if summary.duration >= _LONG_ENOUGH else 1.0
        return Preparation(**shared, segment=segment, max_trials=None if proposal.events else _MOST_SEGMENTS)

    def choices(self, by: str | None) -> list[str]:
        if by == "groups":
            return design.groups_in(self.study.used)
        events = list(self.example.events)
        stems = [name.partition("/")[0] for name in events if "/" in name]
        return list(dict.fromkeys([*design.conditions_in(self.study.used), *events, *stems]))

    @cached_property
    def settings(self) -> StudySettings:
        """Choices that the table no longer offers are proposed afresh."""
        settings = self.study.settings
        if not set(settings.between) <= set(self.choices(settings.by)):
            settings = settings.changed(between=[])
        if settings.condition not in self.choices("conditions"):
            settings = settings.changed(condition=None)
        return design.settled(settings, self.study.used, [], self.example)

    def _finished(self, tasks: Mapping[str, Sequence[Task]], doing: str) -> dict[str, str]:
        """Why each failed subject failed, once all have finished. Every job is submitted before any is waited for."""
        jobs = {
            name: [job for task in of_subject if (job := self.context.services.request(task))]
            for name, of_subject in tasks.items()
        }
        waiting = [job for of_subject in jobs.values() for job in of_subject if job.state != "failed"]
        if waiting:
            done = sum(all(job.state == "failed" for job in of_subject) for of_subject in jobs.values())
            first = min(waiting, key=lambda job: job.active)
            changes = {
                "stage": f"{doing} subject {done + 1} of {len(tasks)}",
                "progress": done / len(tasks),
                "cost": None,
            }
            raise NotReadyError(first.model_copy(update=changes), waiting)
        return {name: of_subject[0].error for name, of_subject in jobs.items() if of_subject}

    @cached_property
    def agreement(self) -> Agreement:
        subjects, left_out = design.subjects_of(self.study.used, self.settings)
        tasks = {subject.name: [subject_task(subject, self._sources, self.preparation, None)] for subject in subjects}
        failed = self._finished(tasks, "Reading")
        surveys = {
            name: Survey.model_validate_json(self.context.stored(task, self._stored).attrs["survey"])
            for name, (task,) in tasks.items()
            if name not in failed
        }
        return agree(subjects, surveys, left_out | failed, self.settings)

    def _stored(self, task: Task) -> xr.Dataset:
        return self.context.services.store.result(task.key)

    def _compute(self) -> xr.Dataset:
        agreement, selection, settings = self.agreement, self.context.selection, self.settings
        if selection.time:
            settings = settings.changed(tmin=selection.time[0], tmax=selection.time[1])
        if selection.band:
            settings = settings.changed(fmin=max(selection.band[0], 0.01), fmax=max(selection.band[1], 0.01))
        tasks = {
            subject.name: [
                subject_task(subject, self._sources, self.preparation, order)
                for order in agreement.orders(subject, settings)
            ]
            for subject in agreement.subjects
        }
        failed = self._finished(tasks, "Measuring")
        require_subjects([subject for subject in agreement.subjects if subject.name not in failed], failed, settings)
        measured = {name: of_subject for name, of_subject in tasks.items() if name not in failed}
        return self.context.result(gathering_task(agreement, measured, failed, settings))

    @property
    def result(self) -> xr.Dataset:
        """A wait or a fault is remembered too, since finding it out takes a look at every subject."""
        if self._outcome is None:
            try:
                self._outcome = self._compute()
            except (NotReadyError, EmptyError, InputError) as error:
                self._outcome = error
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome

    @cached_property
    def layout(self) -> Layout:
        return Layout.model_validate_json(self.result.attrs["layout"])

    def retry_failed(self) -> None:
        jobs, recordings = self.context.services.jobs, {member.recording for member in self.study.members}
        for job in jobs.all():
            if job.task.recording in recordings:
                jobs.retry(job.task.key)

    @property
    def version(self) -> Any:
        return json.loads(self.study.model_dump_json())
