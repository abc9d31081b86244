"""A study as tasks: a survey and the maps of each subject, and one that gathers them; and how the worker runs them."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from pydantic import BaseModel

from synchroscope.analysis.compute.chunks import Arrays, map_chunks
from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.timeline import Inst
from synchroscope.analysis.study.agreement import Agreement
from synchroscope.analysis.study.design import Part, Subject
from synchroscope.analysis.study.inference import as_exploring, combine
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.analysis.study.subject import Conditions, Order, measure, survey, trials_of
from synchroscope.workspace.jobs.signals import Signals
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.storage.facts import Facts
from synchroscope.workspace.storage.store import Entry, Store, digest

_DIMS = {"freq": ("freq",), "time": ("time",), "valid": ("freq", "time")}


class Source(BaseModel):
    """A recording, as its own Prepare page reads it, and with the channels and spans that were marked bad there."""

    recording: str
    content: str
    reading: Reading
    marked: Preparation

    @classmethod
    def of(cls, store: Store, entry: Entry, facts: Facts) -> "Source":
        spans = [mark.changed(name="BAD_marked") for mark in facts.marks.values() if mark.is_bad]
        marked = Preparation(bads=facts.bads(), marks=spans, shapes=facts.shapes, **facts.kept)
        return cls(recording=entry.id, content=store.content(entry), reading=facts.reading, marked=marked)


def subject_task(
    subject: Subject, sources: Mapping[int, Source], preparation: Preparation, order: Order | None
) -> Task:
    """Its survey, or with `order` its maps. Nothing in it depends on its place in the table."""
    numbers = list(dict.fromkeys(part.recording for part in subject.parts))
    members = [sources[number] for number in numbers]
    options = {
        "parts": [{**part.model_dump(), "recording": numbers.index(part.recording)} for part in subject.parts],
        "sources": [source.model_dump(mode="json", include={"reading", "marked"}) for source in members],
        "preparation": preparation.model_dump(mode="json"),
        "order": order and order.model_dump(mode="json"),
    }
    first, *others = (source.recording for source in members)
    content = digest([source.content for source in members])
    return Task(kind="subject" if order else "survey", recording=first, others=others, content=content, options=options)


def gathering_task(
    agreement: Agreement,
    measured: Mapping[str, Sequence[Task]],
    failed: Mapping[str, str],
    settings: StudySettings,
    is_exploring: bool,
) -> Task:
    first, *others = dict.fromkeys(
        recording for tasks in measured.values() for recording in (tasks[0].recording, *tasks[0].others)
    )
    options = {
        "agreement": agreement.model_dump_json(),
        "keys": {name: [task.key for task in tasks] for name, tasks in measured.items()},
        "failed": dict(failed),
        "is_exploring": is_exploring,
        "settings": settings.model_dump(mode="json"),
    }
    return Task(kind="study", recording=first, others=others, content="", options=options, quick=True)


def _conditions(task: Task, signals: Signals) -> Conditions:
    def opened(number: int) -> tuple[Inst, Preparation]:
        source, recording = task.options["sources"][number], task.recordings[number]
        return signals.opened(recording, Reading(**source["reading"]))[0].inst, Preparation(**source["marked"])

    return trials_of(
        [Part(**part) for part in task.options["parts"]], opened, Preparation(**task.options["preparation"])
    )


def run_survey(task: Task, signals: Signals) -> xr.Dataset:
    return xr.Dataset(attrs={"survey": survey(_conditions(task, signals)).model_dump_json()})


def run_subject(task: Task, signals: Signals) -> xr.Dataset:
    conditions, order = _conditions(task, signals), Order(**task.options["order"])
    (arrays,) = map_chunks(lambda: lambda chunk: measure(chunk, order), [conditions], "Measuring a subject")
    dims: dict[str, Any] = {
        **_DIMS,
        "maps": ("condition", "measure", "channel")[: arrays["maps"].ndim - 2] + _DIMS["valid"],
        "matched": ("condition", "measure", "channel", "freq", "time"),
        "muscle": ("condition", "one", "channel", "band"),
        "densities": ("condition", "kind", "channel", "freq", "time"),
    }
    return xr.Dataset({name: (dims[name], values) for name, values in arrays.items()})


def run_gathering(task: Task, store: Store) -> xr.Dataset:
    def maps_of(name: str) -> list[Arrays]:
        results = map(store.result, task.options["keys"][name])
        return [{str(key): variable.values for key, variable in result.variables.items()} for result in results]

    agreement = Agreement.model_validate_json(task.options["agreement"])
    result = combine(agreement, maps_of, task.options["failed"], StudySettings(**task.options["settings"]))
    return as_exploring(result) if task.options["is_exploring"] else result
