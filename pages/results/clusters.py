"""The Clusters page: which channels lock together in each window, and which groups recur."""

from contextlib import suppress
from functools import partial
from typing import Any

import dash_mantine_components as dmc
import numpy as np
import xarray as xr
from dash import ALL, Input, Output, State, callback, ctx, no_update

from synchroscope.analysis.errors import counted
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.components import words
from synchroscope.components.controls.cards import Help, card
from synchroscope.components.figures.clusters import groups
from synchroscope.components.figures.clusters.bit_strings import (
    Colouring,
    is_focal,
    is_like_one_source,
    is_pooled,
    strings_figure,
    window_behind,
    window_figure,
)
from synchroscope.components.figures.clusters.cluster_words import cluster_band, cluster_statement
from synchroscope.components.figures.maps.topoplots import channel_figure, matrix_figure
from synchroscope.components.figures.traces import moment_figure
from synchroscope.pages.shared import controls, toolbar
from synchroscope.pages.shared.context import Context, EmptyError, NotReadyError, attribute, go
from synchroscope.pages.shared.playback import Player
from synchroscope.pages.shared.views import Gesture, View, on_electrode
from synchroscope.pages.traces.trace_display import analysed_page
from synchroscope.workspace.selection import Selection

HELP = Help(
    (
        "Windows run from left to right, a row to a channel. Channels of one colour in a window lock together, and a "
        "cluster that recurs keeps its colour and letter. Click a column to see it on the electrodes. Members of a "
        "full colour lock with a delay; those of a pale one share one signal. What all share is drawn below."
    ),
    "clusters",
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


def shown_window(result: xr.Dataset, selection: Selection) -> int:
    """The clicked window; else, within the selected time, the one most like the leading group."""
    centres = result["window"].values
    if selection.window is not None:
        return int(np.abs(centres - selection.window).argmin())
    start, stop = selection.time or selection.zoom or (-np.inf, np.inf)
    distance = np.maximum(np.maximum(start - centres, centres - stop), 0)
    letters, likeness = result["group"].values.tolist(), np.zeros(len(centres))
    if letters:
        number = letters.index(selection.group) if selection.group in letters else 0
        index, members = result["group_index"].values, result["group_members"].values
        shown, usual = index == number + 1, members[number]
        if is_focal(result) and selection.group not in letters:  # Its groups show side by side.
            shown, usual = index > 0, members.any(axis=0)
        likeness = (shown & usual).sum(axis=1) / (shown | usual).sum(axis=1)
    return int(np.lexsort((-result["s"].values, -likeness, distance))[0])


def _colouring(context: Context, result: xr.Dataset) -> Colouring:
    selection = context.selection
    return Colouring.of(result, context.theme, "rank" in selection.show, "chance" in selection.show, selection.group)


def _finding(context: Context, result: xr.Dataset) -> str:
    finding = cluster_statement(result, context.layout, context.selection.time)[0].text
    if any(is_like_one_source(result, letter) for letter in result["group"].values):
        finding += " Pale clusters share one signal."
    return finding


def _draw_strings(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    order = context.prepared.channels
    window = shown_window(result, context.selection)
    overlays = context.overlays()
    if "draft" in result.attrs and context.plan.over_time:
        overlays.zoom = overlays.zoom or (0, context.summary.duration)
    figure = strings_figure(result, _colouring(context, result), order, window, overlays, context.theme, context.large)
    over = (
        f"over {counted(result.attrs['n_trials'], 'trial')}"
        if result.attrs["over"] == "trials"
        else counted(result.sizes["window"], "window")
    )
    warnings = [note for note in attribute(result, "notes") if note not in context.prepared.notes]
    if is_pooled(result, overlays.zoom):
        warnings.insert(0, "Each column pools several: fainter where fewer have a cluster.")
    return figure, " ".join([_finding(context, result), f"{over.capitalize()}.", *warnings])


def _on_strings(context: Context, gesture: Gesture) -> Selection | None:
    if gesture.x_range:
        return context.selection.changed(
            time=tuple(round(end, 2) for end in gesture.x_range), window=None, event=None, mode=None, at=None
        )
    if gesture.x is None:
        return None
    moment, zoom = float(gesture.x), context.selection.zoom
    with suppress(NotReadyError):  # The timeline is still filling.
        if is_pooled(result := load(context), zoom):
            moment = window_behind(result, _colouring(context, result).codes, zoom, moment, gesture.y)
    return context.selection.changed(window=round(moment, 3), at=None)


def _window_title(result: xr.Dataset, window: int) -> str:
    span = words.span(float(result["tmin"][window]), float(result["tmax"][window]), "s")
    return span if is_focal(result) else f"{span}, S = {float(result['s'][window]):.2f}"


def _draw_window(context: Context, result: xr.Dataset) -> tuple[Any, None]:
    window, selection = shown_window(result, context.selection), context.selection
    colouring, title = _colouring(context, result), _window_title(result, window)
    return window_figure(
        result, colouring, window, title, context.layout, selection.channels, context.theme, context.large
    ), None


def _draw_participation(context: Context, result: xr.Dataset) -> tuple[Any, None]:
    window = shown_window(result, context.selection)
    label = "To-cluster strength" if "fits" in result else "Participation"
    participation = result["participation"][window]
    if is_focal(result) and "chance" not in context.selection.show:  # Or every chance pair would stand out, at ½.
        participation = participation * result["significant"][window]
    return channel_figure(participation, label, context.layout, context.selection.channels, (), context.theme), None


def _load_matrix(context: Context) -> xr.Dataset:
    window = (result := load(context)).isel(window=shown_window(result, context.selection))
    task = context.plan.window((float(window["tmin"]), float(window["tmax"])), result["channel"].values.tolist())
    variables = context.call_worker("variables", "Measuring", task=task)
    return xr.Dataset(
        {"plv": (("channel", "other"), variables["plv"])}, {side: variables[side] for side in ("channel", "other")}
    )


def _draw_matrix(context: Context, result: xr.Dataset) -> tuple[Any, None]:
    order = context.layout.ordered(result["channel"].values.tolist())
    return matrix_figure(result["plv"], MEASURES["plv"], order, context.selection.channels, context.theme), None


def _load_moment(context: Context) -> xr.Dataset:
    if not context.plan.over_time:
        raise EmptyError("This window pools all trials. Single trials are on the Traces page.")
    return load(context)


def _draw_moment(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    number, colouring = shown_window(result, context.selection), _colouring(context, result)
    window, codes = result.isel(window=number), colouring.codes[number]
    participation = window["participation"].values
    # The leading members of every shown cluster, and then of the rest.
    place = np.array(
        [((codes == code) & (participation > value)).sum() for code, value in zip(codes, participation, strict=True)]
    )
    rows = np.lexsort((place, codes == 0))[:_MOST_TRACES]
    rows = rows[np.lexsort((rows, codes[rows], codes[rows] == 0))]
    names, span = result["channel"].values[rows].tolist(), (float(window["tmin"]), float(window["tmax"]))
    page = analysed_page(context, span, names, *cluster_band(result))
    colours = [colouring.colours[code] if code else context.theme.dim for code in codes[rows]]
    figure = moment_figure(page.data, page.start, page.step, names, colours, context.theme)
    return figure, f"The {counted(len(names), 'channel')} that take most part, as analysed, each on its own scale."


def load_groups(context: Context) -> xr.Dataset:
    if not (result := load(context)).sizes["group"]:
        other = "a shorter least duration" if is_focal(result) else "a larger distance for grouping"
        finding = cluster_statement(result, context.layout, None)[0].text
        raise EmptyError(f"{finding} In Settings, try longer or shorter windows, a band, or {other}.")
    return result


def _draw_groups(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    items = groups.group_list(result, context.layout, context.prepared.channels, context.selection.group, context.theme)
    if is_focal(result):
        return items, "Stability: how often a member takes part. Click a group to see when."
    distance = counted(int(result.attrs["max_distance"]), "bit")
    return (
        items,
        f"Strings within {distance} form a group; bits are in the timeline's order. Click one to see when it occurs.",
    )


_WindowView = partial(View, follows_window=True)
STRINGS = _WindowView(
    "strings", weight=1.7, load=load, draw=_draw_strings, react=_on_strings, fills="clusters", has_result=True
)
WINDOW = _WindowView("window", load=load, draw=_draw_window, react=on_electrode, fills="clusters", repeats="strings")
PARTICIPATION = _WindowView("participation", load=load, draw=_draw_participation, react=on_electrode, repeats="strings")
MATRIX = _WindowView(
    "window-matrix", weight=1.15, load=_load_matrix, draw=_draw_matrix, repeats="strings", calls_worker=True
)
MOMENT = _WindowView("moment", load=_load_moment, draw=_draw_moment, calls_worker=True)
GROUPS = View(
    "groups",
    "html",
    load=load_groups,
    draw=_draw_groups,
    as_table=lambda c, result: groups.group_table(result, c.prepared.channels, c.layout.regions),
)


def layout(selection: Selection) -> list[Any]:
    methods = {
        "": "Method as in Settings",
        **{name: words.CHOICES[name] for name in ("focal", "eigen", "markov", "mean-field")},
    }
    options = [
        controls.choice(selection, "method", "Method", methods, 220, inside=True),
        controls.switch(selection, "band", "Selected band only"),
        controls.switch(selection, "rank", "Colour by rank"),
        controls.switch(selection, "chance", "Show rejected clusters"),
    ]
    tools = [
        *_PLAYER.buttons(),
        toolbar.popover(dmc.Button("Options", variant="default", size="xs"), options, 250),
    ]
    window_help = Help(
        "Its clusters, how strongly each channel takes part in its own, and the locking of every pair.", "clusters"
    )
    cards = [
        card("Clusters over time", [STRINGS], tools, HELP),
        card("Recurring clusters", [GROUPS]),
        card("The chosen window", [WINDOW, PARTICIPATION, MATRIX], hint=window_help),
        card("Its traces", [MOMENT]),
    ]
    return [*toolbar.page(cards, "timeline", ["clusters"]), _PLAYER.timer()]


@callback(
    Output("go", "data", allow_duplicate=True),
    Input({"group": ALL}, "n_clicks"),
    State("url", "search"),
    prevent_initial_call=True,
)
def choose_group(_clicks: Any, search: str) -> Any:
    if not ctx.triggered_id or not ctx.triggered[0]["value"]:
        return no_update
    selection, letter = Selection.parse(search), ctx.triggered_id["group"]
    return go(selection.changed(group="" if letter == selection.group else letter, window=None))


def _moved(result: xr.Dataset, selection: Selection, move: str) -> Selection:
    """Step to the next window, or the next in which the chosen group occurs; or zoom around the window."""
    centres, number, letters = result["window"].values, shown_window(result, selection), result["group"].values.tolist()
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


def _after(context: Context, move: str) -> Selection:
    return context.selection if move == "play" else _moved(load(context), context.selection, move)


_PLAYER = Player("timeline", _MOVES, _after, _PLAY_MILLISECONDS)
