"""Starting the overview's analyses of a clip while its user is still reading Prepare."""

from contextlib import suppress

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.exploration import is_large
from synchroscope.analysis.recording.preparation.streaming import MOST_KEPT_BYTES
from synchroscope.pages.results import seizure_results
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.selection import Selection


def _is_clip(context: Context) -> bool:
    """A smaller recording is done in moments, and a longer one would occupy the machine for minutes unasked."""
    summary = context.summary
    n_values = len(summary.channels) * summary.duration * (context.setup.preparation.resample or summary.sfreq)
    return is_large(summary) and 4 * n_values <= MOST_KEPT_BYTES


def _overview_tasks(context: Context) -> list[Task]:
    plan = context.plan
    tasks = [plan.prepare(), plan.synchrony(), plan.clusters(), plan.topography(), plan.delays()]
    with suppress(EmptyError):  # There is no seizure to follow.
        tasks += seizure_results.locking_tasks(seizure_results.in_this_recording(context))
    return tasks


def begin(context: Context) -> None:
    """Queue them for the settings in effect, and drop those that were queued for earlier settings."""
    if _is_clip(context):
        store = context.services.store
        with suppress(InputError, OSError):  # The overview says what is wrong, if it is opened.
            setup = context.setup_name or store.save_setup(context.entry.id, {})
            overview = context.at(Selection(recording=context.entry.id, setup=setup))
            context.services.jobs.guess(_overview_tasks(overview), store.has_result)
