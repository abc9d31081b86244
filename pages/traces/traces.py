"""The Traces page: the signals in a display montage, where channels, spans and seizures are marked."""

from contextlib import suppress
from typing import Any

import dash_mantine_components as dmc
import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.recording.preparation.reference import contacts_of
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.analysis.seizures.course import of_kind
from synchroscope.components import words
from synchroscope.components.figures.seizures.seizure_words import earliest, leading_kind
from synchroscope.components.figures.trace_marks import navigator_figure
from synchroscope.components.figures.traces import Row, Sheet, row_heights, rows_within, traces_figure
from synchroscope.components.scope import Part, Scope, time_words
from synchroscope.pages.results import clusters, propagation, seizure_results
from synchroscope.pages.runtime.callbacks import on_click
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import Gesture, View
from synchroscope.pages.shared import controls, toolbar
from synchroscope.pages.shared.cleaning import left_out_channels, ready_review, review_of
from synchroscope.pages.traces import trace_marks
from synchroscope.pages.traces.trace_colours import chosen_clusters, coloured_rows, ready_clusters
from synchroscope.pages.traces.trace_display import (
    Montage,
    opening_seizure,
    origins,
    page_limits,
    shown_marks,
    total_seconds,
)
from synchroscope.workspace.selection import Range, Selection
from synchroscope.workspace.traces import Page as Samples

_HELP = "Click a channel to mark it bad. Point at a seizure's onset and press O, or at its end and press E."
_STEPS = {
    "back": ("Previous page", "ArrowLeft"),
    "forward": ("Next page", "ArrowRight"),
    "smaller": ("Lower gain", "-"),
    "larger": ("Higher gain", "+ ="),
}
_SECONDS = (1, 2, 5, 10, 20, 30, 60)
_SENSITIVITIES = (5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 1500, 2000, 3000, 5000)  # µV a row
_HIGHPASSES = (0.16, 0.3, 0.5, 1, 1.6, 3, 5, 10, 30, 80)
_LOWPASSES = (15, 30, 35, 50, 70, 100, 150, 250, 500)


def _highlights(context: Context) -> list[Range]:
    """The selected time and the chosen window, in each trial."""
    selection = context.selection
    spans = [selection.time] if selection.time else []
    if selection.window is not None and (result := ready_clusters(context)) is not None:
        window = result.isel(window=clusters.shown_window(context, result))
        spans.append((float(window["tmin"]), float(window["tmax"])))
    return [(origin + start, origin + stop) for start, stop in spans for origin in origins(context)]


def _first_contacts(context: Context) -> list[str]:
    """Those that change first in the seizure at which the page opens. Raises while they are computed."""
    try:
        if opening_seizure(context) and seizure_results.has_seizures(context):
            result = seizure_results.load(context)
            number = seizure_results.shown_number(context, result)
            return earliest(of_kind(result, leading_kind(result, number)).sel(seizure=number))
    except NotReadyError as error:
        if error.job.active:
            raise
    except (EmptyError, InputError):
        pass  # The Seizure page says why.
    return []


def _ready_first(context: Context) -> list[str]:
    try:
        return _first_contacts(context)
    except NotReadyError:
        return []


def _found_spans(context: Context) -> list[Mark]:
    """What cleaning has left out besides the marks, once that is known."""
    review = ready_review(context)
    spans = [*review.costly, *review.free] if review else []
    known = {(round(mark.start, 2), round(mark.stop, 2)) for mark in context.marks}
    found = [mark for mark in spans if (round(mark.start, 2), round(mark.stop, 2)) not in known]
    return [mark if mark.is_bad else mark.changed(name=f"BAD: {mark.name}") for mark in found]


def _load_traces(context: Context) -> tuple[Montage, Samples, Array]:
    montage = Montage.of(context)
    return montage, montage.page(page_limits(context)), montage.spread()


def _draw_traces(context: Context, loaded: tuple[Montage, Samples, Array]) -> tuple[Any, str]:
    (montage, page, spread), selection, summary = loaded, context.selection, context.summary
    rows, legend = coloured_rows(context, montage.traces)
    sensitivity = selection.sensitivity * 1e-6 if selection.sensitivity and montage.is_in_volts else None
    heights = row_heights(spread, rows, selection.gain, sensitivity)
    sheet = Sheet(
        page_limits(context),
        montage.title + ", trials end to end" * (not summary.continuous),
        negative_up="negative-up" in selection.show,
        fits_screen="all-traces" in selection.show,
        selects_rows=trace_marks.marks_channels(selection),
        marks=[*shown_marks(context), *_found_spans(context)],
        highlights=_highlights(context),
        legend=legend,
    )
    sentences = []
    if first := _ready_first(context):
        sheet.in_view = [
            number for number, row in enumerate(rows) if {row.trace.name, *row.trace.contacts} & set(first)
        ]
        sentences.append(f"The seizure shows first on {words.channels(context.layout.ordered(first))}.")
    if rows[0].trace.is_brain:
        factor, unit = (1e6, "µV") if montage.is_in_volts else (1e3, "mV/m²")
        sheet.scale = f"{factor * heights[0]:,.8g} {unit}"
        others = "; each other lead has its own scale" * (not rows[-1].trace.is_brain)
        sentences.append(f"One row is {sheet.scale}, {'negative' if sheet.negative_up else 'positive'} up{others}.")
    if "clock" in selection.show:
        sheet.clock = summary.clock_start_at(page.start) or None  # Midnight sharp is what a blanked clock shows.
        sentences += ["The file does not say at what time of day it began."] * (sheet.clock is None)
    figure = traces_figure(page.data / heights[:, None], page.start, page.step, rows, sheet, context.theme)
    return figure, " ".join([*sentences, *montage.remarks, _HELP])


def _scope(context: Context, loaded: tuple[Montage, Samples, Array]) -> Scope:
    montage, selection = loaded[0], context.selection
    unfollowed: dict[Part, str] = {"channels": "all are drawn", "condition": "the traces run through both"}
    if "trace-band" not in selection.show:
        unfollowed["band"] = "switch that on under Display"
    if selection.at is not None or selection.window is not None:
        unfollowed["time"] = "the page was turned to another"
    low, high = montage.display.highpass, montage.display.lowpass
    band = (low or 0, high or context.summary.sfreq / 2) if low or high else None
    channels = f"{counted(len(montage.traces), 'trace')}, {montage.title[0].lower()}{montage.title[1:]}"
    return Scope(time_words([page_limits(context)]), band, channels, unfollowed=unfollowed)


def _version(context: Context, _loaded: Any) -> Any:
    return [
        context.selection.search(),
        ready_clusters(context) is None,
        ready_review(context) is None,
        _ready_first(context),
    ]


def _toggle_bad(context: Context, number: int) -> Selection | None:
    traces = Montage.of(context).traces
    if not 0 <= number < len(traces):
        return None  # A click on the picture of the last montage.
    name, *others = traces[number].contacts
    if others:
        raise InputError(f"Either {name} or {others[0]} could be at fault. Mark it bad in the montage “As recorded”.")
    selection = context.edit({f"bad/{name}": name not in left_out_channels(context)}).changed(event=None, mode=None)
    recorded = [channel.name for channel in context.summary.channels]
    is_selected = any(name in contacts_of(channel, recorded) for channel in selection.channels)
    return selection.changed(channels=()) if is_selected else selection


def _on_traces(context: Context, gesture: Gesture) -> Selection | None:
    selection = context.selection = context.selection.changed(at=round(page_limits(context)[0], 3))
    if gesture.key:
        return trace_marks.mark_seizure(context, gesture)
    if not gesture.x_range:
        return _toggle_bad(context, int(gesture.row) if gesture.row else (gesture.trace or 1) - 1)
    start, stop = sorted(round(end, 2) for end in gesture.x_range)
    if selection.drag != "select":
        name = "BAD_marked" if selection.drag == "bad" else selection.period or "period"
        contacts: list[str] = []
        if trace_marks.marks_channels(selection) and gesture.y_range:
            rows = [Row(trace) for trace in Montage.of(context).traces]
            boxed = rows_within(rows, gesture.y_range, "all-traces" in selection.show)
            contacts = list(dict.fromkeys(contact for row in boxed for contact in row.trace.contacts))
        return trace_marks.add_span(context, name, (start, stop), contacts)
    origin = min(origins(context), key=lambda time: abs(time - start))
    return selection.changed(time=(round(start - origin, 2), round(stop - origin, 2)), window=None, event=None)


def _draw_navigator(context: Context, summary: Summary) -> tuple[Any, None]:
    return navigator_figure(total_seconds(summary), page_limits(context), shown_marks(context), context.theme), None


def _on_navigator(context: Context, gesture: Gesture) -> Selection | None:
    selection = context.selection
    return None if gesture.x is None else selection.changed(at=round(gesture.x - selection.seconds / 2, 2))


NAVIGATOR = View(
    "navigator",
    load=lambda context: context.summary,
    draw=_draw_navigator,
    react=_on_navigator,
    repeats="traces",
    follows_window=True,
)
# Never seen. It waits for the chosen cluster and the seizure in the place of the traces, which then show them.
COLOURS = View(
    "trace-colours",
    "html",
    load=lambda context: (chosen_clusters(context), _first_contacts(context)),
    draw=lambda _context, _result: (None, None),
)
# Never seen. It waits for the cleaning in the same way.
CLEANING = View("trace-cleaning", "html", load=review_of, draw=lambda _context, _review: (None, None))
TRACES = View(
    "traces",
    title="Traces",
    load=_load_traces,
    draw=_draw_traces,
    scope=_scope,
    react=_on_traces,
    version=_version,
    calls_worker=True,
)


def _numbers(selection: Selection, name: str, values: tuple[float, ...], label: str, none: str = "") -> dict[str, str]:
    """The options of a choice. A link may hold a value of its own."""
    values = tuple(sorted({*values, *filter(None, [getattr(selection, name)])}))
    return ({"": none} if none else {}) | {f"{value:g}": label.format(f"{value:g}") for value in values}


def _montage_choice(selection: Selection) -> Any:
    bipolar = "Bipolar"
    with suppress(NotReadyError, InputError):
        if Context(selection.search()).summary.kind == "scalp":
            bipolar = "Longitudinal bipolar"
    options = {"recorded": "As recorded", "bipolar": bipolar, "average": "Average", "analysed": "As analysed"}
    return controls.choice(selection, "montage", "Montage", options, 158)


def _tools(selection: Selection) -> list[Any]:
    def choice(name: str, title: str, values: tuple[float, ...], label: str, none: str, width: int = 0) -> Any:
        options = _numbers(selection, name, values, label, none)
        return controls.choice(selection, name, title, options, width or 216, inside=not width)

    display = [
        choice("trace_highpass", "High-pass", _HIGHPASSES, "High-pass {} Hz", "No high-pass"),
        choice("trace_lowpass", "Low-pass", _LOWPASSES, "Low-pass {} Hz", "No low-pass"),
        controls.switch(selection, "trace-band", "Filter to the selected band"),
        controls.switch(selection, "negative-up", "Negative up"),
        controls.switch(selection, "clock", "Clock time"),
        controls.switch(selection, "all-traces", "All traces on one screen"),
        dmc.Text("Montage and filters change this picture only. The analysis is set on Prepare.", size="xs"),
    ]
    return [
        _montage_choice(selection),
        choice("trace_notch", "Notch", (50, 60), "Notch {} Hz", "No notch", 116),
        choice("sensitivity", "Sensitivity", _SENSITIVITIES, "{} µV a row", "Fitted scale", 128),
        choice("seconds", "Page length", _SECONDS, "{} s a page", "", 110),
        toolbar.popover(dmc.Button("Display", variant="default", size="xs"), display, 250),
        *controls.key_buttons("step", _STEPS),
    ]


def _reported(context: Context) -> list[Selection]:
    """The page with the first seizure's onset, unless the user has turned to another; and without mains hum."""
    selection = context.selection
    if selection.montage != "analysed":
        selection = selection.changed(trace_notch=selection.trace_notch or context.setup.preparation.notch)
    if selection.at is None and selection.window is None and (first := propagation.first_seizure(context)):
        selection = selection.changed(at=first.onset - selection.seconds / 2)
    return [selection]


PAGE = Page(
    "traces",
    "Traces",
    [
        Card([COLOURS, CLEANING, NAVIGATOR, TRACES], "Traces", controls=_tools, classes="tall traces"),
        Card([trace_marks.MARKS], "Marks", controls=trace_marks.tools, classes="tall marking"),
    ],
    board="with-sidebar",
    reported=_reported,
)


def with_gain(selection: Selection, is_larger: bool) -> Selection:
    """One step. A sensitivity that was chosen goes to the next on the list."""
    selection = selection.changed(gain=int(np.clip(selection.gain + (1 if is_larger else -1), -16, 16)))
    if (now := selection.sensitivity) is None:
        return selection
    finer, coarser = [uv for uv in _SENSITIVITIES if uv < now], [uv for uv in _SENSITIVITIES if uv > now]
    return selection.changed(sensitivity=max(finer, default=now) if is_larger else min(coarser, default=now))


@on_click("step")
def step(context: Context, name: str) -> Any:
    if name in ("smaller", "larger"):
        return go(with_gain(context.selection, name == "larger"), replace=True)
    try:
        start, stop = page_limits(context)
    except (NotReadyError, InputError):
        return None
    return go(context.selection.changed(at=round(stop if name == "forward" else 2 * start - stop, 3)), replace=True)
