"""The Clusters page: which channels lock together in each window, and which groups recur."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import dash_mantine_components as dmc
import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import counted
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.components import words
from synchroscope.components.contacts.values import ContactValue, from_zero
from synchroscope.components.content import Drawn
from synchroscope.components.controls.cards import Help
from synchroscope.components.figures.clusters import groups
from synchroscope.components.figures.clusters.bit_strings import (
    Colouring,
    is_focal,
    is_like_one_source,
    is_pooled,
    strings_figure,
    window_behind,
    window_value,
)
from synchroscope.components.figures.clusters.cluster_words import band_of, cluster_statement
from synchroscope.components.figures.maps.pair_matrix import matrix_figure
from synchroscope.components.figures.plots import Figure
from synchroscope.components.figures.traces import moment_figure
from synchroscope.components.scope import Scope
from synchroscope.pages.runtime.callbacks import on_click
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import EmptyError, Viewing
from synchroscope.pages.runtime.views import Gesture, View, on_electrode
from synchroscope.pages.shared import controls, toolbar
from synchroscope.pages.shared.playback import Player
from synchroscope.pages.traces.trace_display import analysed_page
from synchroscope.workspace.selection import Range, Selection

HELP = Help(
    (
        "Windows run from left to right, a row to a channel. Channels of one colour in a window lock together, and a "
        "cluster that recurs keeps its colour and letter. Click a column to see it on the electrodes. Members of a "
        "full colour lock with a delay; those of a pale one share one signal. What all share is drawn below."
    ),
    "clusters",
    "guide/views.md#clusters",
)
_WINDOW_HELP = Help(
    "Its clusters, how strongly each channel takes part in its own, and the locking of every pair.",
    "clusters",
    "guide/views.md#clusters",
)
_MOVES = {
    "back": ("Previous window", "ArrowLeft"),
    "play": ("Play or pause", "Space"),
    "forward": ("Next window", "ArrowRight"),
    "smaller": ("Zoom out", "-"),
    "larger": ("Zoom in", "+ ="),
}
_ZOOM_STEP = 4
_PLAY_MILLISECONDS = 900
_MOST_TRACES = 14


def load(context: Context) -> xr.Dataset:
    return context.analysed(context.plan.clusters())


def _is_selected(context: Viewing, result: xr.Dataset) -> Array:
    """(window): whether it overlaps the selected time and period."""
    spans, starts, ends = context.spans or [(-np.inf, np.inf)], result["tmin"].values, result["tmax"].values
    return np.asarray(np.any([(ends > start) & (starts < stop) for start, stop in spans], axis=0))


def in_selection(context: Viewing, result: xr.Dataset) -> xr.Dataset:
    """The windows in the selected period. `cluster_statement` takes the selected time by itself."""
    return result.isel(window=_is_selected(context, result)) if context.selection.condition else result


def shown_window(context: Viewing, result: xr.Dataset) -> int:
    """The clicked window; else, within the selected time and period, the one most like the leading group."""
    selection, centres = context.selection, result["window"].values
    if selection.window is not None:
        return int(np.abs(centres - selection.window).argmin())
    spans = context.spans or [selection.zoom or (-np.inf, np.inf)]
    distance = np.min([np.maximum(start - centres, centres - stop).clip(0) for start, stop in spans], axis=0)
    letters, likeness = result["group"].values.tolist(), np.zeros(len(centres))
    if letters:
        number = letters.index(selection.group) if selection.group in letters else 0
        index, members = result["group_index"].values, result["group_members"].values
        shown, usual = index == number + 1, members[number]
        if is_focal(result) and selection.group not in letters:  # Its groups show side by side.
            shown, usual = index > 0, members.any(axis=0)
        likeness = (shown & usual).sum(axis=1) / (shown | usual).sum(axis=1)
    return int(np.lexsort((-result["s"].values, -likeness, distance))[0])


def _colouring(context: Viewing, result: xr.Dataset) -> Colouring:
    selection = context.selection
    return Colouring.of(result, context.theme, "rank" in selection.show, "chance" in selection.show, selection.group)


def _finding(context: Viewing, result: xr.Dataset) -> str:
    finding = cluster_statement(in_selection(context, result), context.layout, context.selection.time)[0].text
    if any(is_like_one_source(result, letter) for letter in result["group"].values):
        finding += " Pale clusters share one signal."
    return finding


def _draw_strings(context: Viewing, result: xr.Dataset) -> tuple[Any, str]:
    order = context.prepared.channels
    window = shown_window(context, result)
    overlays = context.overlays()
    if "draft" in result.attrs and isinstance(context, Context) and context.over_time:
        overlays.zoom = overlays.zoom or (0, context.summary.duration)
    figure = strings_figure(result, _colouring(context, result), order, window, overlays, context.theme, context.large)
    warnings = context.own_notes(result)
    if is_pooled(result, overlays.zoom):
        warnings.insert(0, "Each column pools several: fainter where fewer have a cluster.")
    return figure, " ".join([_finding(context, result), *warnings])


def _on_strings(context: Context, gesture: Gesture) -> Selection | None:
    if gesture.x_range:
        start, stop = (round(end, 2) for end in gesture.x_range)
        return context.selection.boxed((start, stop), context.selection.band)
    if gesture.x is None:
        return None
    moment, zoom = float(gesture.x), context.selection.zoom
    with suppress(NotReadyError):  # The timeline is still filling.
        if is_pooled(result := load(context), zoom):
            moment = window_behind(result, _colouring(context, result).codes, zoom, moment, gesture.y)
    return context.selection.changed(window=round(moment, 3), at=None)


def _span(windows: xr.Dataset) -> Range:
    return float(windows["tmin"].min()), float(windows["tmax"].max())


def _scope(context: Viewing, windows: xr.Dataset, **unfollowed: str) -> Scope:
    reasons: dict[Any, str] = {"channels": "clusters are sought among all", **unfollowed}
    scope = context.scope(windows, [_span(windows)], band_of(windows.attrs), reasons)
    return scope if scope.amount else replace(scope, amount=counted(windows.sizes.get("window", 1), "window"))


def _timeline_scope(context: Viewing, result: xr.Dataset) -> Scope:
    reason = "all windows are drawn, but the words follow it"
    return _scope(context, result, time=reason, **({"condition": reason} if context.over_time else {}))


def recurring_scope(context: Viewing, result: xr.Dataset) -> Scope:
    reason = "clusters recur over all windows"
    return _scope(context, result, time=reason, **({"condition": reason} if context.over_time else {}))


def _window_scope(context: Viewing, result: xr.Dataset) -> Scope:
    is_outside = not _is_selected(context, result)[window := shown_window(context, result)]
    reasons = dict.fromkeys(["time", "condition"] if context.over_time else ["time"], "this window lies outside")
    return _scope(context, result.isel(window=window), **(reasons if is_outside else {}))


def _draw_window(context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    window = shown_window(context, result)
    span = words.span(*_span(result.isel(window=window)), "s")
    title = span if is_focal(result) else f"{span}, S = {float(result['s'][window]):.2f}"
    return [replace(window_value(result, _colouring(context, result), window), title=title)], None


def _draw_participation(context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    window = shown_window(context, result)
    participation = result["participation"][window]
    if is_focal(result) and "chance" not in context.selection.show:  # Or every chance pair would stand out, at ½.
        participation = participation * result["significant"][window]
    return [from_zero(participation, "To-cluster strength" if "fits" in result else "Participation", 0.1)], None


def _selected_windows(context: Viewing, result: xr.Dataset) -> xr.Dataset:
    if not (is_selected := _is_selected(context, result)).any():
        raise EmptyError("No window lies in the selected time. Select another.")
    return result.isel(window=is_selected)


def _draw_share(context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    caption = "The share of the windows in which each contact is in a cluster that beats chance."
    return [groups.share_value(_selected_windows(context, result))], caption


def _draw_recurring(_context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    count, value = result.sizes["group"], groups.groups_value(result)
    rest = f", of which {len(value.legend)} show" if count > len(value.legend) else ""
    return [value], f"{counted(count, 'recurring cluster')}{rest}."


def _load_matrix(context: Context) -> tuple[xr.Dataset, xr.DataArray]:
    window = (result := load(context)).isel(window=shown_window(context, result))
    task = context.plan.window(_span(window), result["channel"].values.tolist())
    context.used.append(task)
    variables = context.call_worker("variables", "Measuring", task=task)
    return result, xr.DataArray(variables["plv"], {side: variables[side] for side in ("channel", "other")})


def _draw_matrix(context: Context, loaded: tuple[xr.Dataset, xr.DataArray]) -> Drawn[Figure]:
    order = context.layout.ordered(loaded[1]["channel"].values.tolist())
    return matrix_figure(loaded[1], MEASURES["plv"], order, context.selection.channels, context.theme), None


def _load_moment(context: Context) -> xr.Dataset:
    if not context.plan.over_time:
        raise EmptyError("This window pools all trials. Single trials are on the Traces page.")
    return load(context)


def _draw_moment(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    number, colouring = shown_window(context, result), _colouring(context, result)
    window, codes = result.isel(window=number), colouring.codes[number]
    participation = window["participation"].values
    # The leading members of every shown cluster, and then of the rest.
    place = np.array(
        [((codes == code) & (participation > value)).sum() for code, value in zip(codes, participation, strict=True)]
    )
    rows = np.lexsort((place, codes == 0))[:_MOST_TRACES]
    rows = rows[np.lexsort((rows, codes[rows], codes[rows] == 0))]
    names, span = result["channel"].values[rows].tolist(), (float(window["tmin"]), float(window["tmax"]))
    page = analysed_page(context, span, names, *band_of(result.attrs))
    colours = [colouring.colours[code] if code else context.theme.dim for code in codes[rows]]
    figure = moment_figure(page.data, page.start, page.step, names, colours, context.theme)
    return figure, f"The {counted(len(names), 'channel')} that take most part, as analysed, each on its own scale."


def require_groups(context: Viewing, result: xr.Dataset) -> None:
    if not result.sizes["group"]:
        other = "a shorter least duration" if is_focal(result) else "a larger distance for grouping"
        finding = cluster_statement(result, context.layout, None)[0].text
        raise EmptyError(f"{finding} Select a band; or in Settings, try longer or shorter windows, or {other}.")


def _draw_groups(context: Viewing, result: xr.Dataset) -> tuple[Any, str]:
    require_groups(context, result)
    items = groups.group_list(result, context.layout, context.prepared.channels, context.selection.group, context.theme)
    if is_focal(result):
        return items, "Stability: how often a member takes part. Click a group to see when."
    distance = counted(int(result.attrs["max_distance"]), "bit")
    return (
        items,
        f"Strings within {distance} form a group; bits are in the timeline's order. Click one to see when it occurs.",
    )


OfClusters = partial(View, load=load, analyses=("clusters",))
_OfWindow = partial(OfClusters, scope=_window_scope, follows_window=True, repeats="strings")
STRINGS = OfClusters(
    "strings",
    weight=1.7,
    title="Clusters over time",
    draw=_draw_strings,
    scope=_timeline_scope,
    react=_on_strings,
    follows_window=True,
    fills="clusters",
    has_result=True,
)
WINDOW = _OfWindow(
    "window", "contacts", title="The chosen window", draw=_draw_window, react=on_electrode, fills="clusters"
)
PARTICIPATION = _OfWindow(
    "participation", "contacts", title="Participation", draw=_draw_participation, react=on_electrode, analyses=()
)
MATRIX = _OfWindow(
    "window-matrix",
    weight=1.15,
    title="Pairs in that window",
    load=_load_matrix,
    draw=_draw_matrix,
    scope=lambda context, loaded: _window_scope(context, loaded[0]),
    analyses=(),
    calls_worker=True,
)
MOMENT = _OfWindow("moment", title="Its traces", load=_load_moment, draw=_draw_moment, analyses=(), calls_worker=True)
GROUPS = OfClusters(
    "groups",
    "html",
    title="Recurring clusters",
    draw=_draw_groups,
    scope=recurring_scope,
    as_table=lambda c, result: groups.group_table(result, c.prepared.channels, c.layout.regions),
)
RECURRING = OfClusters(
    "recurring", "contacts", title="Recurring clusters on the electrodes", draw=_draw_recurring, scope=recurring_scope
)
SHARE = OfClusters(
    "share",
    "contacts",
    title="Time in a cluster",
    draw=_draw_share,
    scope=lambda context, result: _scope(context, _selected_windows(context, result)),
    react=on_electrode,
)


def _controls(selection: Selection) -> list[Any]:
    methods = {name: words.CHOICES[name] for name in ("focal", "eigen", "markov", "mean-field")}
    options = [
        controls.choice(selection, "method", "Method", {"": "Method as in Settings", **methods}, 220, inside=True),
        controls.switch(selection, "rank", "Colour by rank"),
        controls.switch(selection, "chance", "Show rejected clusters"),
    ]
    return [*_PLAYER.buttons(), toolbar.popover(dmc.Button("Options", variant="default", size="xs"), options, 250)]


PAGE = Page(
    "clusters",
    "Clusters",
    [
        Card([STRINGS], width=70, height=355, controls=_controls, hint=HELP),
        Card([GROUPS], width=30),
        Card([WINDOW, PARTICIPATION, MATRIX], width=70, height=280, hint=_WINDOW_HELP),
        Card([MOMENT], width=30),
    ],
    below=lambda _: [_PLAYER.timer()],
    settings=["clusters"],
    checks=["clusters"],
    reported=lambda context: [context.selection],
)


@on_click("group")
def choose_group(context: Context, letter: str) -> Any:
    return go(context.selection.changed(group="" if letter == context.selection.group else letter, window=None))


def _moved(context: Context, move: str) -> Selection:
    """Step to the next window, or the next in which the chosen group occurs; or zoom around the window."""
    if move == "play":
        return context.selection
    result, selection = load(context), context.selection
    centres, number, letters = result["window"].values, shown_window(context, result), result["group"].values.tolist()
    first, last, length = (
        float(result["tmin"][0]),
        float(result["tmax"][-1]),
        float(result["tmax"][0] - result["tmin"][0]),
    )
    start, stop = selection.zoom or (first, last)
    width = float(
        np.clip((stop - start) * {"larger": 1 / _ZOOM_STEP, "smaller": _ZOOM_STEP}.get(move, 1), length, last - first)
    )
    if move in ("back", "forward"):
        stops = np.arange(len(centres))
        if selection.group in letters:
            stops = stops[(result["group_index"].values == letters.index(selection.group) + 1).any(axis=1)]
        number = next(iter(stops[stops > number] if move == "forward" else stops[stops < number][::-1]), number)
    if move not in ("back", "forward") or not start < centres[number] < stop:
        start = float(np.clip(centres[number] - width / 2, first, max(last - width, first)))
    zoom = None if width > 0.999 * (last - first) else (start, start + width)
    return selection.changed(window=round(float(centres[number]), 3), zoom=zoom, at=None)


_PLAYER: Player = Player("timeline", _MOVES, _moved, _PLAY_MILLISECONDS)
