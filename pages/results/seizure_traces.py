"""The traces of the contacts that change first, and the offer to move an onset that is marked too late."""

from typing import Any, NamedTuple

import dash_mantine_components as dmc
import numpy as np
import xarray as xr
from dash import html

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.seizures.course import earlier_onset
from synchroscope.components.content import Drawn
from synchroscope.components.figures.plots import Figure
from synchroscope.components.figures.seizures import seizure_figures
from synchroscope.components.figures.seizures.seizure_words import seconds, wording_of
from synchroscope.components.figures.traces import round_scale
from synchroscope.components.scope import Part, Scope, channel_words, time_words
from synchroscope.pages.results.seizure_results import load, marked_in, shown_plan
from synchroscope.pages.results.seizure_views import shown_course
from synchroscope.pages.runtime.callbacks import on_click
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import View, notify, refresh
from synchroscope.pages.traces.trace_marks import move_onset
from synchroscope.workspace.selection import Range
from synchroscope.workspace.traces import Display
from synchroscope.workspace.traces import Page as Samples

_MOST_TRACES = 10
_BEFORE, _AFTER = 4.0, 4.0  # s that are shown around the contacts' times
_SHORTEST, _LONGEST = 12.0, 40.0  # s
_SPREADS_PER_ROW = 4


class _Evidence(NamedTuple):
    course: xr.Dataset  # of the shown contacts, in their order
    span: Range
    samples: Samples


def _span(context: Context, course: xr.Dataset, duration: float) -> Range:
    times = float(course["onset"]) + (
        course["joins"].dropna("channel").values if course["joins"].count() else np.zeros(1)
    )
    start = max(float(times.min()) - _BEFORE, 0)
    start, stop = context.selection.time or (start, max(float(times.max()) + _AFTER, start + _SHORTEST))
    if start >= duration or stop <= 0:
        raise EmptyError("The selected time lies outside the seizure's recording.")
    return max(start, 0), min(stop, max(start, 0) + _LONGEST, duration)


def _load(context: Context) -> _Evidence:
    result = load(context)
    course, plan = shown_course(context, result), shown_plan(context, result).plan
    order = seizure_figures.order_of(course, context.layout)
    names = [name for name in order if name in context.selection.channels] or order[: int(course["joins"].count())]
    if not names:
        raise EmptyError(f"No contact {wording_of(course).one}. Select contacts to see their traces.")
    course = course.sel(channel=names[:_MOST_TRACES])
    span, display = _span(context, course, plan.summary.duration), Display(names=names[:_MOST_TRACES])
    samples = context.call_worker(
        "traces", task=plan.prepare(), start=span[0], seconds=span[1] - span[0], display=display.model_dump()
    )
    return _Evidence(course, span, Samples(**samples))


def _draw(context: Context, evidence: _Evidence) -> Drawn[Figure]:
    course, samples = evidence.course, evidence.samples
    spread = np.median(np.nan_to_num(samples.data).std(axis=1)) or 1e-5
    height = float(round_scale(np.array([_SPREADS_PER_ROW * spread]))[0])
    figure = seizure_figures.evidence_figure(course, samples.data / height, samples.start, samples.step, context.theme)
    row = f"{1e3 * height:,.5g} mV/m²" if course.attrs["reference"] == "csd" else f"{1e6 * height:,.5g} µV"
    ticks = "" if course["under_way"] else f" A tick marks when each {wording_of(course).one}."
    return figure, f"As analysed; one row is {row}, positive up.{ticks} Drag in the raster to see another time."


def _scope(context: Context, evidence: _Evidence) -> Scope:
    unfollowed: dict[Part, str] = {
        "band": "it chooses the contacts, whose traces are not filtered",
        "condition": "the traces are the seizure's",
    }
    names, reference = evidence.course["channel"].values.tolist(), evidence.course.attrs["reference"]
    return Scope(time_words([evidence.span]), None, channel_words(names), reference=reference, unfollowed=unfollowed)


TRACES = View(
    "first-traces",
    title="Traces of the first contacts",
    load=_load,
    draw=_draw,
    scope=_scope,
    repeats="raster",
    calls_worker=True,
)


def _load_offer(context: Context) -> tuple[float, float] | None:
    """The marked onset and a better one, for a seizure that is marked in the open recording."""
    try:
        result = load(context)
    except (EmptyError, InputError):  # The raster says why.
        return None
    course, planned = shown_course(context, result), shown_plan(context, result)
    if planned.recording != context.entry.id or not marked_in(planned.plan).seizures:
        return None
    earlier = earlier_onset(result.sel(seizure=course["seizure"]))
    return None if earlier is None else (float(course["onset"]), earlier)


def _draw_offer(_context: Context, times: tuple[float, float] | None) -> tuple[Any, None]:
    if times is None:
        return None, None
    marked, earlier = times
    text = f"The signal changes from {seconds(earlier)}, before the onset that is marked at {seconds(marked)}."
    label = f"Move the onset to {seconds(earlier)}"
    button = dmc.Button(label, id={"onset-ms": round(1000 * round(earlier, 1))}, size="compact-sm", variant="default")
    return html.Div([html.P(f"{text} Check the traces below."), button], id="onset-offer"), None


OFFER = View("earlier-onset", "html", load=_load_offer, draw=_draw_offer, repeats="raster")


@on_click("onset-ms")
def accept_offer(context: Context, milliseconds: int) -> Any:
    try:
        selection = move_onset(context, milliseconds / 1000)
    except (InputError, NotReadyError) as error:
        notify(str(error) if isinstance(error, InputError) else "The recording is still being read. Try again.")
        return None
    refresh()
    return go(selection, replace=True)
