"""What a study's views know: its design as it stands, each subject's jobs, and its result."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import xarray as xr

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import Setup, propose
from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.recording.privacy.file_names import without_file_names
from synchroscope.analysis.recording.privacy.identity import Identity, Kind
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.study import design
from synchroscope.analysis.study.agreement import Agreement, agree, require_subjects
from synchroscope.analysis.study.labels import Label
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.analysis.study.subject import Survey
from synchroscope.pages.runtime.context import Context, NotReadyError
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.workspace.jobs.study_tasks import Source, gathering_task, subject_task
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.jobs.tasks import inspect_task
from synchroscope.workspace.storage.store import Entry
from synchroscope.workspace.storage.studies import Member

GONE = "Its recording is gone: it was deleted."
_OF_ONE_RECORDING = {"events", "periods", "bads", "marks", "shapes", "unaveraged"}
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
    def entries(self) -> dict[str, Entry]:
        """Of its recordings that are still there."""
        entries = {}
        for member in self.study.members:
            with suppress(InputError):
                entries[member.recording] = self.context.services.store.entry(member.recording)
        return entries

    @cached_property
    def subjects(self) -> dict[str, str]:
        """Their labels, by recording."""
        return self.study.subjects(self.entries)

    @cached_property
    def _found(self) -> dict[str, Source | str]:
        """By recording: its source, or why it cannot take part."""
        services, found = self.context.services, dict[str, Source | str]()
        for member in self.study.members:
            try:
                entry = self.entries.get(member.recording) or services.store.entry(member.recording)
                services.store.require_unreplaced(entry)
                found[entry.id] = Source.of(services.store, entry, services.history.facts(entry))
            except InputError as error:
                is_gone = not (services.store.root / "recordings" / member.recording).exists()
                found[member.recording] = GONE if is_gone else str(error)
        return found

    @cached_property
    def used(self) -> list[Member]:
        return [member for member in self.study.members if member.use and not self.problem(member)]

    def problem(self, member: Member) -> str:
        return found if isinstance(found := self._found[member.recording], str) else ""

    @cached_property
    def labels(self) -> list[Label]:
        """Of the recordings in use."""
        return [Label(subject=self.subjects[m.recording], condition=m.condition, group=m.group) for m in self.used]

    @cached_property
    def _sources(self) -> dict[int, Source]:
        return dict(enumerate(found for m in self.used if isinstance(found := self._found[m.recording], Source)))

    @cached_property
    def _inspections(self) -> list[Task]:
        """Of the recordings that can be read."""
        tasks = {s.recording: [inspect_task(s.recording, s.content, s.reading)] for s in self._sources.values()}
        failed = self._finished(tasks, "Opening")
        return [task for recording, (task,) in tasks.items() if recording not in failed]

    @cached_property
    def events(self) -> list[str]:
        """Of all its recordings, since a run at rest has none of those of a task."""
        summaries = (self.context.stored(task, self.context.services.summary) for task in self._inspections)
        return list(dict.fromkeys(name for summary in summaries for name in summary.events))

    @cached_property
    def _identity(self) -> Identity:
        """Whom the headers of its recordings name."""
        kinds = dict[str, Kind]()
        for task in self._inspections:
            kinds |= self.context.stored(task, self.context.services.identity).kinds
        return Identity(kinds)

    def masked(self, text: str) -> str:
        return self._identity.masked(text)

    @property
    def name(self) -> str:
        """For its report."""
        return self.masked(self.study.name)

    @cached_property
    def _masked_design(self) -> tuple[list[Label], StudySettings, dict[str, str]]:
        """The labels and settings as they go into the result, and why each subject without a recording has none."""
        labels, settings = self.labels, self.settings
        absent = [member for member in self.study.members if member.use and self.problem(member)]
        texts = [text for label in labels for text in (label.subject, label.condition, label.group)]
        masks = self._identity.masked_apart([*texts, *(self.subjects[member.recording] for member in absent)])
        labels = [Label(**{name: masks[text] for name, text in label}) for label in labels]
        between, condition = [masks.get(name, name) for name in settings.between], settings.condition
        settings = settings.changed(between=between, condition=condition and masks.get(condition, condition))
        return labels, settings, {masks[self.subjects[member.recording]]: self.problem(member) for member in absent}

    @cached_property
    def example(self) -> Summary:
        """Of the first recording that can be read."""
        if not self.used:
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
        proposal, summary = propose(self.example, Setup()).preparation, self.example
        shared = proposal.model_dump(exclude=_OF_ONE_RECORDING)
        shared["segment"] = 2.0 if summary.duration >= _LONG_ENOUGH else 1.0
        shared["max_trials"] = None if proposal.events else _MOST_SEGMENTS
        return Preparation.checked(**shared | self.study.preparation)

    @property
    def _common(self) -> Preparation:
        """A reference that was not chosen is proposed for each recording, which keeps its faulty channels out of it."""
        return self.preparation.changed(reference=self.study.preparation.get("reference", "auto"))

    def choices(self, by: str | None) -> list[str]:
        if by == "groups":
            return design.groups_in(self.labels)
        events = self.events
        stems = [name.partition("/")[0] for name in events if "/" in name]
        return list(dict.fromkeys([*design.conditions_in(self.labels), *events, *stems]))

    @cached_property
    def settings(self) -> StudySettings:
        """Choices that the table no longer offers are proposed afresh."""
        settings = self.study.settings
        if not set(settings.between) <= set(self.choices(settings.by)):
            settings = settings.changed(between=[])
        if settings.condition not in self.choices("conditions"):
            settings = settings.changed(condition=None)
        return design.settled(settings, self.labels, [], self.example)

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
        failed = {name: of_subject[0] for name, of_subject in jobs.items() if of_subject}
        return {
            name: without_file_names(job.error, [entry.main for entry in self.entries.values()])
            for name, job in failed.items()
        }

    @cached_property
    def agreement(self) -> Agreement:
        labels, settings, absent = self._masked_design
        subjects, left_out = design.subjects_of(labels, settings)
        left_out |= {name: why for name, why in absent.items() if all(name != one.name for one in subjects)}
        tasks = {subject.name: [subject_task(subject, self._sources, self._common, None)] for subject in subjects}
        failed = self._finished(tasks, "Reading")
        surveys = {
            name: Survey.model_validate_json(self.context.stored(task, self._stored).attrs["survey"])
            for name, (task,) in tasks.items()
            if name not in failed
        }
        return agree(subjects, surveys, left_out | failed, settings)

    def _stored(self, task: Task) -> xr.Dataset:
        return self.context.services.store.result(task.key)

    def _compute(self) -> xr.Dataset:
        agreement, selection, settings = self.agreement, self.context.selection, self._masked_design[1]
        if selection.time:
            settings = settings.changed(tmin=selection.time[0], tmax=selection.time[1])
        if selection.band:
            settings = settings.changed(fmin=max(selection.band[0], 0.01), fmax=max(selection.band[1], 0.01))
        tasks = {
            subject.name: [
                subject_task(subject, self._sources, self._common, order)
                for order in agreement.orders(subject, settings)
            ]
            for subject in agreement.subjects
        }
        failed = self._finished(tasks, "Measuring")
        require_subjects([subject for subject in agreement.subjects if subject.name not in failed], failed, settings)
        measured = {name: of_subject for name, of_subject in tasks.items() if name not in failed}
        return self.context.result(gathering_task(agreement, measured, failed, settings, settings != self.settings))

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

    def retry_failed(self) -> None:
        jobs, recordings = self.context.services.jobs, {member.recording for member in self.study.members}
        for job in jobs.all():
            if job.task.recording in recordings:
                jobs.retry(job.task.key)
