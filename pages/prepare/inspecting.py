"""One place in the review of cleaning: its traces before and after, and the buttons that keep or reject it."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import html

from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.cleaning.clean import UNRECORDED
from synchroscope.analysis.recording.cleaning.review import Review
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.components.figures.cleaning import Columns, before_after_figure, why
from synchroscope.pages.runtime.callbacks import on_click
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import Gesture, View, refresh
from synchroscope.pages.shared.cleaning import left_out_channels, review_of
from synchroscope.pages.traces.trace_display import total_seconds
from synchroscope.workspace.selection import Range, Selection
from synchroscope.workspace.storage.facts import KEPT, Facts, Values, new_mark
from synchroscope.workspace.traces import Display, Page

_TRACES, _POINTS = 8, 1600
_AROUND, _LONGEST = 1.5, 20.0  # s, on each side of the chosen span, and in all
_NEAR_COLUMNS = 2  # within which a click finds a span


def channel_order(context: Context) -> list[str]:
    summary = context.summary
    return summary.layout(context.setup.preparation.shapes).ordered([channel.name for channel in summary.brain])


def columns_of(context: Context, review: Review) -> Columns:
    return Columns.of(review, total_seconds(context.summary))


def on_cell(context: Context, gesture: Gesture) -> Selection | None:
    """Time is drawn coarsely, so a click near a span goes to it."""
    if gesture.x is None or gesture.y is None:
        return None
    review, names = review_of(context), channel_order(context)
    columns, name = columns_of(context, review), names[int(np.clip(round(gesture.y), 0, len(names) - 1))]
    start, stop = columns.spans[np.abs(columns.places - gesture.x).argmin()].tolist()
    time = (start + stop) / 2
    marks = [*review.costly, *(mark for mark in review.cleaning.clipped if name in mark.channels)]
    nearest = min((min(max(time, m.start), m.stop) for m in marks), key=lambda at: abs(at - time), default=time)
    if not columns.are_trials and abs(nearest - time) <= _NEAR_COLUMNS * (stop - start):
        time = nearest
    return context.selection.changed(inspected=name, at=round(time, 3))


def chosen_span(context: Context, review: Review) -> Range:
    """The trial at the chosen time; or else the bad span there, or a segment's length around it."""
    time = context.selection.at or 0.0
    trial = min(review.trials, key=lambda mark: abs((mark.start + mark.stop) / 2 - time), default=None)
    for mark in [trial] if trial else review.costly:
        if mark.start - 1e-3 <= time <= mark.stop + 1e-3 and mark.stop > mark.start:
            return mark.start, mark.stop
    half = context.setup.preparation.segment / 2
    return round(max(time - half, 0), 3), round(min(time + half, total_seconds(context.summary)), 3)


def _faults(context: Context, review: Review) -> list[Mark]:
    """What the chosen span is left out for."""
    start, stop = chosen_span(context, review)
    if (start, stop) not in {(trial.start, trial.stop) for trial in review.trials}:
        return [mark for mark in review.costly if mark.start < stop - 1e-3 and mark.stop > start + 1e-3]
    columns = columns_of(context, review)
    number = int(np.abs(columns.spans[:, 0] - start).argmin())
    return [mark for mark in review.costly if number in columns.touched_by(mark)]


def _load(context: Context) -> Review:
    if context.selection.inspected not in channel_order(context):
        raise EmptyError("Click the picture above to see its traces.")
    return review_of(context)


def _shown_channels(context: Context, review: Review) -> list[str]:
    """The chosen one, its twin if it is bridged, those at fault, and then its neighbours in the list."""
    names, chosen = channel_order(context), context.selection.inspected
    twins = [
        name for name in names if review.cleaning.left_out.get(chosen, "").endswith((f" to {name}", f" of {name}"))
    ]
    at_fault = [name for mark in _faults(context, review) for name in mark.channels]
    nearest = sorted(names, key=lambda name: abs(names.index(name) - names.index(chosen)))
    shown = list(dict.fromkeys([chosen, *twins, *at_fault[: _TRACES - 3], *nearest]))[:_TRACES]
    return [name for name in names if name in shown]


def _load_traces(context: Context) -> tuple[Review, list[str], list[Page]]:
    """Both have the recorded reference and the same filters, so that only the cleaning differs."""
    review, preparation, summary = _load(context), context.setup.preparation, context.summary
    (first, last), time = chosen_span(context, review), context.selection.at or 0.0
    start = max(first - _AROUND, time - _LONGEST / 2, 0)
    seconds = min(last + _AROUND, time + _LONGEST / 2) - start
    names = _shown_channels(context, review)
    filters = preparation.model_dump(include={"notch", "highpass", "lowpass"})
    display = Display(names=names, most_points=_POINTS, trial_seconds=None if summary.continuous else summary.duration)
    plain = context.setup.with_changes("preparation", reference="recorded", resample=None, **dict.fromkeys(filters))
    arguments: dict[str, Any] = {"start": start, "seconds": seconds, "display": display.changed(**filters).model_dump()}
    tasks = context.inspection, context.under(plain).plan.prepare()
    return review, names, [Page(**context.call_worker("traces", task=task, **arguments)) for task in tasks]


def _draw_traces(context: Context, loaded: tuple[Review, list[str], list[Page]]) -> tuple[Any, None]:
    review, names, (before, after) = loaded
    times, chosen = before.start + before.step * np.arange(before.data.shape[1]), chosen_span(context, review)
    # Each page is centred by itself. Where nothing was removed, the two should coincide.
    offsets = np.median(np.nan_to_num(before.data - after.data), axis=1, keepdims=True)
    return before_after_figure(
        before.data - offsets, after.data, times, names, review.costly, chosen, context.theme
    ), None


def _draw_verdict(context: Context, review: Review) -> tuple[Any, None]:
    (start, stop), name, faults = chosen_span(context, review), context.selection.inspected, _faults(context, review)
    numbers = [number for number, trial in enumerate(review.trials, 1) if (trial.start, trial.stop) == (start, stop)]
    what = f"Trial {numbers[0]} ({review.trials[numbers[0] - 1].name})" if numbers else f"{start:.2f}–{stop:.2f} s"
    reasons = dict.fromkeys(f"{why(m)} on {listing(m.channels, 4)}" if m.channels else why(m) for m in faults)
    noun, left_out = "trial" if numbers else "time", left_out_channels(context)

    def button(action: str, label: str) -> Any:
        return dmc.Button(label, id={"verdict": action}, variant="default", size="xs")

    parts = [html.P(f"{what} is left out: {listing(reasons, 3)}." if faults else f"{what} is not rejected.")]
    if any(mark.name in UNRECORDED or mark.start == mark.stop for mark in faults):
        parts.append(html.P("Samples are missing there, so it cannot be kept.", className="dim"))
    else:
        parts.append(button("keep", f"Keep this {noun}") if faults else button("reject", f"Reject this {noun}"))
    if name in left_out:
        parts += [html.P(f"{name} is left out: {left_out[name]}."), button("keep-channel", f"Keep {name}")]
    else:
        parts += [html.P(f"{name} is kept."), button("reject-channel", f"Leave out {name}")]
    return html.Div(parts, className="cleaning-verdict"), None


def _span_verdict(context: Context, facts: Facts, is_kept: bool) -> Values:
    """It takes back the opposite verdicts that it meets. A new mark is needed unless that is enough to keep it."""
    review = review_of(context)
    (start, stop), faults = chosen_span(context, review), _faults(context, review)
    if is_kept:
        start, stop = min([start, *(m.start for m in faults)]), max([stop, *(m.stop for m in faults)])
    elif (start, stop) in {(trial.start, trial.stop) for trial in review.trials}:
        # The middle is enough to reject a trial, and costs no neighbour that overlaps its ends.
        start, stop = start + (stop - start) / 4, stop - (stop - start) / 4
    opposed = {
        key: mark
        for key, mark in facts.marks.items()
        if (mark.is_bad if is_kept else mark.name == KEPT) and mark.start < stop - 1e-3 and mark.stop > start + 1e-3
    }
    changes: Values = {f"mark/{key}": None for key in opposed}
    if is_kept and opposed and len(opposed) >= len(faults):
        return changes
    return changes | new_mark(
        Mark(name=KEPT if is_kept else "BAD_rejected", start=round(start, 4), stop=round(stop, 4))
    )


@on_click("verdict")
def judge(context: Context, action: str) -> Any:
    try:
        if action.endswith("channel"):
            selection = context.edit({f"bad/{context.selection.inspected}": action == "reject-channel"})
        else:
            selection = context.edit(_span_verdict(context, context.facts, action == "keep"))
    except (NotReadyError, InputError):  # The last verdict is still being worked in, and the button is stale.
        return None
    refresh()
    return go(selection.changed(event=None, mode=None), replace=True)


TRACES = View("before-after", weight=5, load=_load_traces, draw=_draw_traces, follows_window=True, calls_worker=True)
VERDICT = View("cleaning-verdict", "html", weight=1.4, load=_load, draw=_draw_verdict, follows_window=True)
