"""The views that draw a result of `follow_seizures` by itself, for the chosen kind of change."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.errors import counted
from synchroscope.analysis.recording.cleaning.record import clipping_note
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.analysis.seizures.changes import KINDS, Kind
from synchroscope.analysis.seizures.course import kinds_in, of_kind
from synchroscope.components import words
from synchroscope.components.contacts.values import ContactValue
from synchroscope.components.content import Drawn
from synchroscope.components.controls.tables import Table
from synchroscope.components.figures.maps.time_frequency import Overlays
from synchroscope.components.figures.plots import Figure
from synchroscope.components.figures.seizures import seizure_figures, seizure_tables
from synchroscope.components.figures.seizures.seizure_words import (
    change_caption,
    likeness_statement,
    searched_range,
    seconds,
    wording_of,
)
from synchroscope.components.scope import Part, Scope
from synchroscope.pages.results.seizure_results import (
    MOST_SEIZURES,
    has_seizures,
    load,
    plan_of,
    shown_number,
    shown_plan,
)
from synchroscope.pages.runtime.context import Context, toggled
from synchroscope.pages.runtime.viewing import EmptyError, Viewing, attribute
from synchroscope.pages.runtime.views import Gesture, View, on_electrode
from synchroscope.workspace.selection import Selection

_UNDER_WAY = "The clip starts with the seizure under way, so it cannot show when each contact began."


def chosen_kind(context: Viewing, result: xr.Dataset) -> xr.Dataset:
    """The result of `of_kind` for the switch's position."""
    kind = context.selection.change
    return of_kind(result, kind if kind in kinds_in(result) else "joins")


def shown_course(context: Viewing, result: xr.Dataset) -> xr.Dataset:
    """The shown seizure, for the chosen kind."""
    return seizure_figures.course_of(chosen_kind(context, result), shown_number(context, result))


def window_times(course: xr.Dataset) -> np.ndarray:
    """The centres of one seizure's windows, in s of its recording."""
    return np.asarray(course["time"].values + float(course["onset"]))


def shown_step(course: xr.Dataset, selection: Selection) -> int | None:
    times, moment = window_times(course), selection.window
    if moment is None or not times[0] - 1 <= moment <= times[-1] + 1:
        return None
    return int(np.abs(times - moment).argmin())


def _overlays(context: Viewing, result: xr.Dataset) -> Overlays:
    selection, onset = context.selection, float(shown_course(context, result)["onset"])
    if isinstance(context, Context) and shown_plan(context, result).recording == selection.recording:
        return Overlays(context.time_title, selection.time, zoom=selection.zoom, marks=context.overlays().marks)
    marks = [Mark(name="onset", start=onset, stop=onset)] if onset else []
    return Overlays("Time in the seizure's recording (s)", selection.time, zoom=selection.zoom, marks=marks)


def _draw_raster(context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    number, course, shown = shown_number(context, result), shown_course(context, result), chosen_kind(context, result)
    step, layout = shown_step(course, context.selection), context.layout
    moment = None if step is None else float(window_times(course)[step])
    figure = seizure_figures.raster_figure(
        shown, number, moment, layout, context.selection.channels, _overlays(context, result), context.theme
    )
    which = [f"Seizure {number} ({course['name'].item()})."] if result["seizure"].max() > 1 else []
    source = attribute(result, "episodes")[number - 1][2]
    clipping = clipping_note(source["preparation"], course["joins"].dropna("channel")["channel"].values, source["span"])
    sentences = [*which, change_caption(shown, layout, number), clipping, *attribute(result, "notes")]
    return figure, " ".join(filter(None, sentences))


def _on_raster(context: Context, gesture: Gesture) -> Selection | None:
    if gesture.x_range:
        start, stop = (round(max(end, 0), 2) for end in sorted(gesture.x_range))
        time = (start, stop) if stop > start else None
        return context.selection.changed(time=time, window=None, event=None, mode=None, at=None)
    return None if gesture.x is None else context.selection.changed(window=round(float(gesture.x), 3), at=None)


def _draw_times(context: Viewing, result: xr.Dataset, kind: Kind | None = None) -> Drawn[list[ContactValue]]:
    if kind and kind not in kinds_in(result):
        raise EmptyError("This result is older than that measure.")
    shown = of_kind(result, kind) if kind else chosen_kind(context, result)
    course, wording = shown.sel(seizure=shown_number(context, result)), wording_of(shown)
    if course["under_way"]:
        raise EmptyError(_UNDER_WAY)
    times = course["joins"] + course["onset"]
    value = seizure_figures.times_value(times, wording, f"When each {wording.one}", "Time (s)")
    caption = f"{int(times.count())} of {len(times)} contacts {wording.many}"
    if n_already := int(course["from_start"].sum()):
        caption += f", {n_already} of them from the start of the search, and so maybe earlier"
    return [value], f"{caption}. The rest are grey."


def _draw_spread(context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    """When each contact becomes active; or how much, in a clip that starts too late for that."""
    shown = of_kind(result, "activates")
    course = shown.sel(seizure=shown_number(context, result))
    if course["under_way"]:
        return [seizure_figures.change_value(shown, course["mean_change"], "Active in the seizure")], None
    (value,), _ = _draw_times(context, result, "activates")
    return [replace(value, title="The seizure's spread", unit="Becomes active at (s)")], None


def _averaged(result: xr.Dataset, onset: float) -> str:
    span = attribute(result, "averaged")
    return words.span(span[0] + onset, span[1] + onset, "s") if span else "the seizure"


def _draw_moment(context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    course = shown_course(context, result)
    if (step := shown_step(course, context.selection)) is None:
        change, title = course["mean_change"], f"Mean over {_averaged(result, float(course['onset']))}"
    else:
        change, title = course["change"].isel(time=step), f"At {seconds(window_times(course)[step])}"
    return [seizure_figures.change_value(chosen_kind(context, result), change, title)], None


def _draw_table(context: Viewing, result: xr.Dataset) -> Drawn[Table]:
    course = shown_course(context, result)
    table = seizure_tables.seizure_table(result, course, context.layout, context.selection.channels)
    times = _UNDER_WAY if course["under_way"] else "Times are those of the seizure's recording."
    return table, f"{times} The mean change is over {_averaged(result, float(course['onset']))}."


def on_row(context: Context, gesture: Gesture) -> Selection | None:
    if gesture.row not in context.prepared.channels:
        return None
    return context.selection.changed(channels=toggled(context.selection.channels, gesture.row), event=None)


def _of_several(context: Viewing, result: xr.Dataset) -> xr.Dataset:
    if result.sizes["seizure"] < 2:
        raise EmptyError("There is one seizure. To compare several, mark more, or add the patient's other recordings.")
    return chosen_kind(context, result)


def _draw_aligned(context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    shown = _of_several(context, result)
    figure = seizure_figures.aligned_figure(shown, shown_number(context, result), context.layout, context.theme)
    caption = f"Contacts stand in the order in which they usually {wording_of(shown).many}."
    if result["under_way"].all():
        caption = "The contacts that change most stand first."
    if isinstance(context, Context) and (n_marked := len(plan_of(context))) > MOST_SEIZURES:
        caption += f" These are the first {MOST_SEIZURES} of {n_marked} seizures."
    return figure, f"{caption} Click a seizure to see it above."


def _on_aligned(context: Context, gesture: Gesture) -> Selection | None:
    result = load(context)
    if gesture.trace is None or gesture.trace >= result.sizes["seizure"]:
        return None
    # The selected time keeps its distance from the onset.
    clicked, time = result.isel(seizure=gesture.trace), context.selection.time
    shift = float(clicked["onset"] - shown_course(context, result)["onset"])
    time = time and (time[0] + shift, time[1] + shift)
    return context.selection.changed(seizure=int(clicked["seizure"]), time=time, window=None, zoom=None, at=None)


def _draw_likeness(context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    shown = _of_several(context, result)
    span = f" Over {_averaged(result, 0)} from the onset." if attribute(result, "averaged") else ""
    return seizure_figures.likeness_figure(shown, context.theme), f"{likeness_statement(shown).text}{span}"


def _draw_usual_times(context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    shown = _of_several(context, result)
    times, wording = shown["median_joins"], wording_of(shown)
    if not (n_timed := int((~result["under_way"]).sum())):
        raise EmptyError("Every clip starts with its seizure under way, so none shows when a contact began.")
    value = seizure_figures.times_value(times, wording, f"When each usually {wording.one}", "From the onset (s)")
    return [value], f"{int(times.count())} of {len(times)} contacts {wording.many} in most of {n_timed} seizures."


def _draw_usual_change(context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    shown = _of_several(context, result)
    return [seizure_figures.change_value(shown, shown["mean_change"].median("seizure"), "Median change")], None


def scope(context: Viewing, result: xr.Dataset) -> Scope:
    unfollowed: dict[Part, str] = {
        "time": "the whole seizure is searched, and only the mean change follows it",
        "channels": "every contact is drawn",
        "condition": "a seizure is compared with its own baseline",
    }
    course = shown_course(context, result)
    searched = float(course["onset"] + course["searched_from"]), float(course["onset"] + course["last"])
    return context.scope(result, [searched], searched_range(course), unfollowed)


def _of_all_scope(context: Viewing, result: xr.Dataset) -> Scope:
    return replace(scope(context, result), time="", amount=counted(result.sizes["seizure"], "seizure"))


def _each_kind(result: xr.Dataset) -> list[dict[str, Any]]:
    return [{"change": kind} for kind in kinds_in(result) if result[kind].count() or kind != "leaves"]


def _each_seizure_and_kind(result: xr.Dataset) -> list[dict[str, Any]]:
    return [{"seizure": number, **kind} for number in result["seizure"].values.tolist() for kind in _each_kind(result)]


_Saved = partial(View, load=load, analyses=["seizures"], react=on_electrode, repeats="raster")
_OfSeizure = partial(_Saved, scope=scope, variants=_each_seizure_and_kind)
OfAll = partial(_Saved, scope=_of_all_scope)
_OfSeveral = partial(OfAll, variants=lambda result: _each_kind(result) if result.sizes["seizure"] > 1 else [])
RASTER = _OfSeizure(
    "raster",
    title="Contacts over time",
    draw=_draw_raster,
    react=_on_raster,
    repeats="",
    follows_window=True,
    has_result=True,
)
TIMES = _OfSeizure("joining", "contacts", title="When each contact changes", draw=_draw_times)
MOMENT = _OfSeizure("rise", "contacts", title="The change on the electrodes", draw=_draw_moment, follows_window=True)
TABLE = _OfSeizure(
    "joining-table",
    "table",
    title="This seizure's contacts",
    draw=_draw_table,
    react=on_row,
    variants=lambda result: [{"seizure": number} for number in result["seizure"].values.tolist()],
)
ALIGNED = _OfSeveral("aligned", title="Several seizures", draw=_draw_aligned, react=_on_aligned)
LIKENESS = _OfSeveral("likeness", title="How alike they are", draw=_draw_likeness, react=None)
USUAL_TIMES = _OfSeveral("usual-joining", "contacts", title="When each contact usually changes", draw=_draw_usual_times)
USUAL_CHANGE = _OfSeveral(
    "usual-rise", "contacts", title="The median change", draw=_draw_usual_change, repeats="usual-joining"
)
SPREAD = View(
    "spread",
    "contacts",
    0.55,
    title="The seizure's spread",
    load=load,
    draw=_draw_spread,
    scope=lambda context, result: scope(context.at(context.selection.changed(change="activates")), result),
    react=on_electrode,
    applies=has_seizures,
)
# For the pages that put any contact value on the grid and the brain.
TIMES_OF = {kind: _OfSeizure(f"times-{kind}", "contacts", draw=partial(_draw_times, kind=kind)) for kind in KINDS}
