"""The Seizure page: when each contact joins a seizure, and whether other seizures do the same."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from synchroscope.analysis.recording.timeline import Mark
from synchroscope.analysis.seizures.marks import edge_of
from synchroscope.components import words
from synchroscope.components.contacts.values import of_times
from synchroscope.components.controls.cards import Help
from synchroscope.components.figures.maps.time_frequency import Overlays
from synchroscope.components.figures.regions import with_regions
from synchroscope.components.figures.seizures import seizure_figures
from synchroscope.components.figures.seizures.seizure_words import joining_caption, likeness_statement, seconds
from synchroscope.components.scope import Part, Scope
from synchroscope.pages.results.seizure_results import Followed, has_seizures, load
from synchroscope.pages.runtime.context import Context, toggled
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import EmptyError, attribute
from synchroscope.pages.runtime.views import Gesture, View, on_electrode
from synchroscope.pages.shared import recording_sets
from synchroscope.pages.shared.playback import Player
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.store import Entry

_HELP = Help(
    "A row to a contact: its locking with its eight strongest partners in the selected band, less chance, less its "
    "own baseline. A dot marks the start of a rise that lasts three windows; the threshold aims at a false "
    "one in 1 recording in 20. The baseline is the minute before, or a period named “baseline”. The first contact to "
    "lock need not be where the seizure begins.",
    "locking",
)
_SEVERAL_HELP = Help(
    "Every seizure against its own baseline, aligned on its onset, with the contacts in one order. A rank correlation "
    "of 1 means that two seizures raise the same contacts most; 0 means no relation.",
    "locking",
)
_FIELDS = {
    "set_a": ("Baselines (set A), in the order of the seizures", "The time before each onset"),
    "set_b": ("Recordings with seizures (set B)", "The marks of this recording"),
}
_MOVES = {"back": ("Earlier", "ArrowLeft"), "play": ("Play or pause", "Space"), "forward": ("Later", "ArrowRight")}
_PLAY_MILLISECONDS = 500
_MOST_FRAMES = 120


def _times(followed: Followed) -> np.ndarray:
    """Of the shown seizure's windows, in its recording."""
    return np.asarray(
        seizure_figures.course_of(followed.result, followed.seizure)["time"].values + followed.shown.onset
    )


def _shown_step(followed: Followed, selection: Selection) -> int | None:
    times, moment = _times(followed), selection.window
    if moment is None or not times[0] - 1 <= moment <= times[-1] + 1:
        return None
    return int(np.abs(times - moment).argmin())


def _overlays(context: Context, followed: Followed) -> Overlays:
    selection, onset = context.selection, followed.shown.onset
    overlays = Overlays("Time in the seizure's recording (s)", selection.time, zoom=selection.zoom)
    if followed.shown.recording != selection.recording:
        return replace(overlays, marks=[Mark(name="onset", start=onset, stop=onset)] * (onset > 0))
    marks = [*context.summary.marks, *(mark for mark in context.setup.preparation.marks if edge_of(mark.name))]
    marks = sorted((mark for mark in marks if mark.start > 0), key=lambda mark: mark.start)
    return replace(overlays, title="Time in the recording (s)", marks=marks)


def _draw_raster(context: Context, followed: Followed) -> tuple[Any, str]:
    result, step = followed.result, _shown_step(followed, context.selection)
    moment = None if step is None else float(_times(followed)[step])
    figure = seizure_figures.raster_figure(
        result,
        followed.seizure,
        moment,
        context.layout,
        context.selection.channels,
        _overlays(context, followed),
        context.theme,
    )
    which = [f"Seizure {followed.seizure} ({followed.shown.name})."] * (len(followed.planned) > 1)
    caption = joining_caption(result, context.layout, followed.seizure)
    return figure, " ".join([*which, caption, *attribute(result, "notes")])


def _on_raster(context: Context, gesture: Gesture) -> Selection | None:
    if gesture.x_range:
        start, stop = (round(max(end, 0), 2) for end in sorted(gesture.x_range))
        time = (start, stop) if stop > start else None
        return context.selection.changed(time=time, window=None, event=None, mode=None, at=None)
    return None if gesture.x is None else context.selection.changed(window=round(float(gesture.x), 3), at=None)


def _draw_joining(context: Context, followed: Followed) -> tuple[Any, str]:
    joins = followed.result["joins"].sel(seizure=followed.seizure) + followed.shown.onset
    count, total = int(joins.count()), len(joins)
    details = {
        str(name): f"joins at {seconds(at)}" if np.isfinite(at) else "does not join"
        for name, at in joins.to_series().items()
    }
    value = replace(of_times(joins, "Joins at (s)", 2), title="When each joins", details=details)
    n_already = int(followed.result["from_start"].sel(seizure=followed.seizure).sum())
    already = f", {n_already} of them from the start, and so maybe earlier" * bool(n_already)
    return [value], f"{count} of {total} contacts join{already}. The rest are grey."


def _averaged(followed: Followed, onset: float) -> str:
    span = attribute(followed.result, "averaged")
    return words.span(span[0] + onset, span[1] + onset, "s") if span else "the seizure"


def _draw_moment(context: Context, followed: Followed) -> tuple[Any, None]:
    course = seizure_figures.course_of(followed.result, followed.seizure)
    if (step := _shown_step(followed, context.selection)) is None:
        change, title = course["mean_change"], f"Mean over {_averaged(followed, followed.shown.onset)}"
    else:
        change, title = course["change"].isel(time=step), f"At {seconds(_times(followed)[step])}"
    return seizure_figures.change_figure(
        followed.result, change, title, context.layout, context.selection.channels, context.theme
    ), None


def _load_several(context: Context) -> Followed:
    if (followed := load(context)).result.sizes["seizure"] < 2:
        raise EmptyError("There is one seizure. To compare several, mark more, or choose recordings above.")
    return followed


def _draw_aligned(context: Context, followed: Followed) -> tuple[Any, str]:
    figure = seizure_figures.aligned_figure(followed.result, followed.seizure, context.layout, context.theme)
    caption = "Contacts stand in the order in which they usually join."
    if followed.n_marked > len(followed.planned):
        caption += f" These are the first {len(followed.planned)} of {followed.n_marked} seizures."
    return figure, f"{caption} Click a seizure to see it above."


def _on_aligned(context: Context, gesture: Gesture) -> Selection | None:
    followed = load(context)
    numbers = followed.result["seizure"].values.tolist()
    if gesture.trace is None or gesture.trace >= len(numbers):
        return None
    # The selected time keeps its distance from the onset.
    number, time = numbers[gesture.trace], context.selection.time
    shift = followed.planned[number - 1].onset - followed.shown.onset
    time = time and (time[0] + shift, time[1] + shift)
    return context.selection.changed(seizure=number, time=time, window=None, zoom=None, at=None)


def _draw_likeness(context: Context, followed: Followed) -> tuple[Any, str]:
    result = followed.result
    span = f" Over {_averaged(followed, 0)} from the onset." * bool(attribute(result, "averaged"))
    return seizure_figures.likeness_figure(result, context.theme), f"{likeness_statement(result).text}{span}"


def _draw_usual_joining(context: Context, followed: Followed) -> tuple[Any, str]:
    joins, selected = followed.result["median_joins"], context.selection.channels
    figure = seizure_figures.joining_figure(
        joins, "When each usually joins", "From the onset (s)", context.layout, selected, context.theme
    )
    return figure, f"{int(joins.count())} of {len(joins)} contacts join in most seizures."


def _draw_usual_change(context: Context, followed: Followed) -> tuple[Any, None]:
    change = followed.result["mean_change"].median("seizure")
    return seizure_figures.change_figure(
        followed.result, change, "Median rise", context.layout, context.selection.channels, context.theme
    ), None


def _draw_table(context: Context, followed: Followed) -> tuple[Any, str]:
    table = seizure_figures.contact_table(followed.result, followed.seizure, context.layout)
    table = with_regions(table, context.regions, id="Region")
    return table, f"The rise is in PLV² above chance, over {_averaged(followed, followed.shown.onset)}."


def _on_row(context: Context, gesture: Gesture) -> Selection | None:
    if gesture.row not in context.prepared.channels:
        return None
    return context.selection.changed(channels=toggled(context.selection.channels, gesture.row), event=None)


def _draw_chooser(context: Context, entries: list[Entry]) -> tuple[Any, None]:
    return recording_sets.chooser(context, entries, "/seizure", _FIELDS), None


def _scope(context: Context, followed: Followed) -> Scope:
    unfollowed: dict[Part, str] = {
        "time": "the whole seizure is searched, and only the mean rise follows it",
        "channels": "every contact is drawn",
        "condition": "a seizure is compared with its own baseline",
    }
    return context.scope(followed.result, [followed.shown.searched], attribute(followed.result, "band"), unfollowed)


_OfSeizure = partial(View, load=load, scope=_scope, react=on_electrode, repeats="raster")
_OfSeveral = partial(_OfSeizure, load=_load_several)
CHOOSER = View("seizure-sets", "html", load=lambda context: context.services.store.entries(), draw=_draw_chooser)
RASTER = _OfSeizure(
    "raster", title="Contacts over time", draw=_draw_raster, react=_on_raster, follows_window=True, has_result=True
)
JOINING = _OfSeizure("joining", "contacts", title="When each contact joins", draw=_draw_joining)
MOMENT = _OfSeizure("rise", title="The rise on the electrodes", draw=_draw_moment, follows_window=True)
TABLE = _OfSeizure("joining-table", "table", title="Contacts", draw=_draw_table, react=_on_row)
ALIGNED = _OfSeveral("aligned", title="Several seizures", draw=_draw_aligned, react=_on_aligned)
LIKENESS = _OfSeveral("likeness", title="How alike they are", draw=_draw_likeness, react=None)
USUAL_JOINING = _OfSeveral("usual-joining", title="When each contact usually joins", draw=_draw_usual_joining)
USUAL_CHANGE = _OfSeveral("usual-rise", title="The median rise", draw=_draw_usual_change, repeats="usual-joining")


def _may_have_seizures(context: Context) -> bool:
    """An implant's seizures may be unmarked, in files of their own."""
    return (context.summary.kind != "scalp" and context.over_time) or has_seizures(context)


PAGE = Page(
    "seizure",
    "Seizure",
    [
        Card([CHOOSER], "Which seizures", width=100, height=0),
        Card([RASTER], width=60, height=560, controls=lambda _: _PLAYER.buttons(), hint=_HELP),
        Card([JOINING, MOMENT], "On the electrodes", width=40),
        Card([ALIGNED], width=60, height=370, hint=_SEVERAL_HELP),
        Card([LIKENESS], width=40),
        Card([TABLE], width=60, height=400),
        Card([USUAL_JOINING, USUAL_CHANGE], "Their median on the electrodes", width=40),
    ],
    applies=_may_have_seizures,
    below=lambda _: [_PLAYER.timer()],
    checks=["seizure"],
    has_sets=True,
    reported=lambda context: [context.selection] if has_seizures(context) else [],
)


def _moved(followed: Followed, selection: Selection, direction: int, restart: bool) -> Selection:
    """A step along the selected time, or else the searched time. With `restart`, the end leads to the start."""
    times, step = _times(followed), _shown_step(followed, selection)
    steps = np.flatnonzero(times >= followed.shown.searched[0])
    if span := selection.time or selection.zoom:
        inside = np.flatnonzero((times >= span[0]) & (times <= span[1]))
        steps = inside if len(inside) else steps
    if step is None or (restart and step >= steps[-1]):
        step = int(steps[0])
    elif not restart:
        step = int(np.clip(step + direction * math.ceil(len(steps) / _MOST_FRAMES), 0, max(steps[-1], step)))
    return selection.changed(window=round(float(times[step]), 3), at=None)


def _after(context: Context, move: str) -> Selection:
    return _moved(load(context), context.selection, -1 if move == "back" else 1, restart=move == "play")


_PLAYER: Player = Player("seizure-move", _MOVES, _after, _PLAY_MILLISECONDS)
