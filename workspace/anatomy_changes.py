"""Changing a recording's anatomy from the server. What was computed from the earlier one goes with it."""

from synchroscope.analysis import limits
from synchroscope.analysis.anatomy.patient.frames import Frame
from synchroscope.workspace.jobs.anatomy_tasks import KIND
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.anatomies import Anatomy


def _forget_fits(services: Services, recording: str) -> None:
    for job in services.jobs.all():
        if (job.task.kind, job.task.recording) == (KIND, recording):
            services.jobs.remove(job.task.key)
    for past in services.notes.results(recording):
        if past.kind == KIND:
            services.store.discard_result(past.key)
    services.notes.mark(recording, {})  # It marks nothing, but has every open page look again.


def add(services: Services, recording: str, upload: str) -> None:
    services.calls.send("anatomy", 2 * limits.READING_SECONDS, recording=recording, name=upload).result()
    _forget_fits(services, recording)


def answer(services: Services, recording: str, frame: Frame) -> None:
    Anatomy(services.store, recording).answer(frame)
    _forget_fits(services, recording)


def delete(services: Services, recording: str) -> None:
    Anatomy(services.store, recording).delete()
    _forget_fits(services, recording)
