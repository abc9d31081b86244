"""Changing a patient's anatomy from the server. What was computed from the earlier one goes with it."""

from synchroscope.analysis import limits
from synchroscope.analysis.anatomy.patient.frames import Frame
from synchroscope.workspace.jobs.anatomy_tasks import KIND
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.anatomies import Anatomy
from synchroscope.workspace.storage.records import digest


def _note_change(services: Services, recording: str) -> None:
    """The history gets an edit, so that open pages look again, and pins can tell."""
    for job in services.jobs.all():
        if (job.task.kind, job.task.recording) == (KIND, recording):
            services.jobs.remove(job.task.key)
    for past in services.store.past_results(recording):
        if past.kind == KIND:
            services.store.discard_result(past.key)
    added = Anatomy(services.store, recording).entry()
    services.history.edit(services.store.entry(recording), {"anatomy": added and digest(added.model_dump())})


def add(services: Services, recording: str, upload: str) -> None:
    services.calls.send("anatomy", 2 * limits.READING_SECONDS, recording=recording, name=upload).result()
    _note_change(services, recording)


def answer(services: Services, recording: str, frame: Frame) -> None:
    Anatomy(services.store, recording).answer(frame)
    _note_change(services, recording)


def delete(services: Services, recording: str) -> None:
    Anatomy(services.store, recording).delete()
    _note_change(services, recording)
