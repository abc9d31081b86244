"""From the selection to what the traces show: the page, the montage, the filters and the unit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import counted, listing
from synchroscope.analysis.recording.preparation import montages
from synchroscope.analysis.recording.preparation.cutting import is_called
from synchroscope.analysis.recording.preparation.montages import Trace
from synchroscope.analysis.recording.seizure_marks import Seizure, seizures_of
from synchroscope.analysis.recording.summary import Summary
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.components import words
from synchroscope.pages.runtime.context import Context
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.selection import Range
from synchroscope.workspace.traces import Display, Page

_LOWEST_HIGHPASS = 0.1  # Hz; a lower one would need minutes of signal around each page
_NOTCH_ROOM = 3  # Hz, below half the sampling rate
_SMALL_POINTS = 500


def total_seconds(summary: Summary) -> float:
    return summary.duration * (1 if summary.continuous else sum(summary.events.values()))


def shown_marks(context: Context) -> list[Mark]:
    """For a file of trials, which are laid end to end: each one's event."""
    summary = context.summary
    if summary.trial_start is None:
        return context.marks
    names = context.call_worker("trial_events", task=context.inspection)
    times = np.arange(len(names)) * summary.duration - summary.trial_start
    return [Mark(name=name, start=time, stop=time) for name, time in zip(names, times, strict=True)]


def origins(context: Context) -> list[float]:
    """The moments from which the selection's times count: the start, or each trial's event."""
    events = context.setup.preparation.events
    events = {"a": events[:1], "b": events[-1:]}.get(context.selection.condition, events)
    return [mark.start for mark in shown_marks(context) if any(is_called(mark.name, name) for name in events)] or [0.0]


def opening_seizure(context: Context) -> Seizure | None:
    """The recording's first, unless the selection leads to another time."""
    selection = context.selection
    if selection.at is not None or selection.window is not None or selection.time or selection.condition:
        return None
    seizures = seizures_of(context.summary.marks, context.setup.preparation.marks) if context.over_time else []
    return seizures[0] if seizures else None


def page_limits(context: Context) -> Range:
    """Where the user turned to; else at the chosen window, the selected time, the chosen period or the seizure."""
    selection, total = context.selection, total_seconds(context.summary)
    seconds = min(selection.seconds, total)
    if selection.at is not None:
        start = selection.at
    elif selection.window is not None:
        start = origins(context)[0] + selection.window - seconds / 2
    elif selection.time:
        start = origins(context)[0] + selection.time[0] - seconds / 10
    elif seizure := opening_seizure(context):
        start = round(seizure.onset - seconds / 2, 1)  # Marks are often late.
    else:
        periods = dict(zip("ab", context.plan.periods.values(), strict=False))
        start = min(periods.get(selection.condition) or [(0, 0)])[0]
    start = min(max(start, 0), total - seconds)
    return start, start + seconds


def _read(context: Context, task: Task, span: Range, display: Display) -> Page:
    start, seconds = span[0], span[1] - span[0]
    return Page(**context.call_worker("traces", task=task, start=start, seconds=seconds, display=display.model_dump()))


def _usable_band(low: float | None, high: float | None, sfreq: float) -> tuple[float | None, float | None]:
    return low if low and low >= _LOWEST_HIGHPASS else None, high if high and high < sfreq / 2 else None


def analysed_page(context: Context, span: Range, names: list[str], low: float | None, high: float | None) -> Page:
    """A few channels of the prepared signal, in the band that an analysis took from it."""
    highpass, lowpass = _usable_band(low, high, context.setup.preparation.resample or context.summary.sfreq)
    display = Display(names=names, highpass=highpass, lowpass=lowpass, most_points=_SMALL_POINTS)
    return _read(context, context.plan.prepare(), span, display)


def _filter_words(highpass: float | None, lowpass: float | None, notch: float | None) -> list[str]:
    steps = {"high-pass": highpass, "low-pass": lowpass, "notch": notch}
    band = [f"{highpass:g}–{lowpass:g} Hz"] if highpass and lowpass else []
    return band + [f"{step} {hertz:g} Hz" for step, hertz in steps.items() if hertz and (step == "notch" or not band)]


def _traces(context: Context) -> list[Trace]:
    channels, preparation = context.summary.channels, context.setup.preparation
    layout = context.summary.layout(preparation.shapes)
    match context.selection.montage:
        case "bipolar":
            return montages.bipolar(channels, layout)
        case "average":
            return montages.average(channels, layout, preparation.bads)
        case "analysed":
            return montages.as_analysed(channels, layout, context.prepared.channels, preparation.reference)
    return montages.as_recorded(channels, layout)


@dataclass
class Montage:
    """The traces that the selection asks for, and how the worker makes them."""

    context: Context
    traces: list[Trace]
    display: Display
    notes: list[str]

    @classmethod
    def of(cls, context: Context) -> Self:
        selection, summary, traces = context.selection, context.summary, _traces(context)
        sfreq = (selection.montage == "analysed" and context.setup.preparation.resample) or summary.sfreq
        low, high = selection.trace_highpass, selection.trace_lowpass
        if "trace-band" in selection.show and selection.band:
            low, high = selection.band
        highpass, lowpass = _usable_band(low, high, sfreq)
        notch = selection.trace_notch if (selection.trace_notch or 0) < sfreq / 2 - _NOTCH_ROOM else None
        references = list(dict.fromkeys(trace.minus for trace in traces if trace.minus))
        display = Display(
            names=[trace.channel for trace in traces],
            references=references,
            minus=[references.index(trace.minus) if trace.minus else None for trace in traces],
            highpass=highpass,
            lowpass=lowpass,
            notch=notch,
            trial_seconds=None if summary.continuous else summary.duration,
        )
        unused = _filter_words(None, None if lowpass else high, None if notch else selection.trace_notch)
        notes = [f"No {step}: the signal holds only frequencies below {sfreq / 2:.4g} Hz." for step in unused]
        return cls(context, traces, display, notes)

    @property
    def _is_analysed(self) -> bool:
        return self.context.selection.montage == "analysed"

    @property
    def _task(self) -> Task:
        return self.context.plan.prepare() if self._is_analysed else self.context.inspection

    def page(self, span: Range) -> Page:
        return _read(self.context, self._task, span, self.display)

    def spread(self) -> Array:
        return np.asarray(self.context.call_worker("spread", task=self._task, display=self.display.model_dump()))

    @property
    def is_in_volts(self) -> bool:
        return all(trace.type != "csd" for trace in self.traces)

    @property
    def title(self) -> str:
        display, preparation = self.display, self.context.setup.preparation
        filters = _filter_words(display.highpass, display.lowpass, display.notch)
        if self._is_analysed:
            reference = f"reference: {words.CHOICES[preparation.reference].lower()}"
            steps = [reference, *_filter_words(**preparation.model_dump(include={"highpass", "lowpass", "notch"}))]
            return ", then ".join([f"As analysed ({', '.join(steps)})", *filter(None, [", ".join(filters)])])
        name = {
            "recorded": "As recorded",
            "bipolar": "Longitudinal bipolar chains" if self.context.summary.kind == "scalp" else "Bipolar",
            "average": f"Average of {counted(sum(map(len, display.references)), 'good channel')}",
        }[self.context.selection.montage]
        return ", ".join([name, *(filters or ["unfiltered"])])

    @property
    def remarks(self) -> list[str]:
        """What a reader could miss: channels that are not drawn, and hum that is."""
        summary, remarks = self.context.summary, list(self.notes)
        drawn = {contact for trace in self.traces for contact in trace.contacts}
        if missing := [channel.name for channel in summary.brain if channel.name not in drawn]:
            remarks.append(f"Not in this montage: {listing(missing, 4)}.")
        is_notched = self.display.notch or (self._is_analysed and self.context.setup.preparation.notch)
        if (hum := summary.line_frequency) and not is_notched and (self.display.lowpass or np.inf) > hum:
            remarks.append(f"There is mains hum at {hum:g} Hz; choose a notch to hide it.")
        return remarks
