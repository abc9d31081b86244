"""Where the open recording's contacts are drawn: on the patient's brain, on the template, or alone."""

import threading
from collections import OrderedDict
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from synchroscope.analysis.anatomy.brain import Brain
from synchroscope.analysis.anatomy.placing import Placement
from synchroscope.analysis.anatomy.template import to_template
from synchroscope.analysis.recording.electrodes.coordinates import is_patient_space, is_template
from synchroscope.analysis.recording.model import IMPLANT_TYPES
from synchroscope.analysis.recording.summary import Summary
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.workspace.jobs.template_task import template_task

if TYPE_CHECKING:
    from synchroscope.pages.runtime.context import Context

APPROXIMATE = "template"  # the switch that draws ACPC coordinates on the template
_MOST_KEPT = 16
_kept: OrderedDict[tuple[str, str | None, str, bool], Placement] = OrderedDict()
_guard = threading.Lock()


def is_space_open(summary: Summary) -> bool:
    """Whether the files name no space, or one that means nothing here."""
    space = summary.space
    return not space or not (is_template(space) or is_patient_space(space) or to_template(space) is not None)


def patient_brain(context: "Context") -> Brain | None:
    """In the contacts' frame. None if there is none, or if it does not fit."""
    fit = context.anatomy
    return Brain.from_dataset(fit) if fit is not None and fit.attrs["frame"] else None


def placement_of(context: "Context") -> Placement:
    if context.summary.kind == "scalp":
        raise EmptyError("This is a scalp recording. Only implanted contacts are drawn on a brain.")
    if not context.has_coordinates:
        raise EmptyError("The contacts have no x, y and z. Load their positions on the Prepare page.")
    summary, analysed, patient = context.summary, context.prepared.layout, patient_brain(context)
    space = (context.setup.space if is_space_open(summary) else None) or summary.space
    is_approximate = APPROXIMATE in context.selection.show
    key = (context.plan.prepare().key, space, patient.fingerprint if patient else "", is_approximate)
    with _guard:
        if key in _kept:
            _kept.move_to_end(key)
            return _kept[key]
    # Scalp leads beside an implant would count as contacts that miss the brain.
    contacts = [channel for channel in summary.brain if channel.type in IMPLANT_TYPES] or summary.brain
    positions = {channel.name: np.array(channel.position) for channel in contacts if channel.position}
    alone = Placement.of(summary.layout(context.setup.preparation.shapes), positions, analysed)
    if not alone.channels:
        raise EmptyError("None of the analysed channels has x, y and z. Load their positions on the Prepare page.")
    alone = replace(alone, unplaced=[name for name in alone.unplaced if name in context.prepared.channels])

    def template() -> Brain:
        return Brain.from_dataset(context.unlisted(template_task(context.entry.id)))

    placement = alone.on_patient(patient) if patient else alone.in_space(space, template, is_approximate)
    with _guard:
        _kept[key] = placement
        while len(_kept) > _MOST_KEPT:
            _kept.popitem(last=False)
    return placement
