"""The edits that change a patient's anatomy."""

import threading

from synchroscope.analysis import limits
from synchroscope.analysis.anatomy.patient.frames import Frame
from synchroscope.analysis.errors import InputError
from synchroscope.workspace.jobs.anatomy_tasks import KIND
from synchroscope.workspace.services import Services
from synchroscope.workspace.storage.facts import AnatomyEntry, Facts, Values

_adding = threading.Lock()  # Parts add up, so each upload must start from the one before.


def add(services: Services, recording: str, upload: str) -> None:
    with _adding:
        earlier = services.history.facts(services.store.entry(recording)).anatomy
        arguments = {"recording": recording, "name": upload, "earlier": earlier and earlier.content}
        added = services.calls.send("anatomy", 2 * limits.READING_SECONDS, **arguments).result()
        # The same files again mend a damaged copy, whose fit must not outlast it.
        for job in services.jobs.all():
            if (job.task.kind, job.task.recording) == (KIND, recording):
                services.jobs.remove(job.task.key)
        for past in services.store.past_results(recording):
            if past.kind == KIND:
                services.store.discard_result(past.key)
        services.history.edit(services.store.entry(recording), {"anatomy": added})


def answering(shown: AnatomyEntry | None, frame: Frame, facts: Facts) -> Values:
    """A pin may show other files than today's, for which the answer does not hold."""
    if not (shown and facts.anatomy and shown.content == facts.anatomy.content):
        raise InputError("This anatomy has been replaced or removed since. Look at the present one first.")
    return {"anatomy": shown.model_dump() | {"answer": frame}}
