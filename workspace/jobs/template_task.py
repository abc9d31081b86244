"""The task that makes the template brain ready to draw. All recordings share its result."""

import xarray as xr

from synchroscope.analysis.anatomy.template import template_brain
from synchroscope.workspace.jobs.table import Task


def template_task(recording: str) -> Task:
    return Task(kind="template", recording=recording, content="fsaverage5", options={}, quick=True)


def run_template() -> xr.Dataset:
    return template_brain().to_dataset()
