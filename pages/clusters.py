"""The Clusters page: which channels lock together in each window, and which groups recur."""

from contextlib import suppress
from functools import partial
from typing import Any

import dash_mantine_components as dmc
import numpy as np
import xarray as xr
from dash import ALL, Input, Output, State, callback, ctx, dcc, no_update

from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.components import groups, words
from synchroscope.components.bit_strings import Colouring, is_pooled, strings_figure, window_behind, window_figure
from synchroscope.components.cards import Help, card, icon
from synchroscope.components.topoplots import channel_figure, matrix_figure
from synchroscope.components.traces import moment_figure
from synchroscope.pages import controls, toolbar
from synchroscope.pages.context import Context, EmptyError, NotReadyError, attribute, go
from synchroscope.pages.views import Gesture, View, on_electrode
from synchroscope.workspace.selection import Selection

HELP = Help(
    (
        "Windows run from left to right, a row to a channel. Channels of one colour in a window lock together, and a "
        "cluster that recurs keeps its colour and letter. Click a column to see it on the electrodes."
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
    """The clicked window; else, within the selected time, the most synchronous one of the leading group."""
    centres = result["window"].values
    if selection.window is not None:
        return int(np.abs(centres - selection.window).argmin())
    start, stop = selection.time or selection.zoom or (-np.inf, np.inf)
    distance = np.maximum(np.maximum(start - centres, centres - stop), 0)
    letters, shows_group = result["group"].values.tolist(), np.zeros(len(centres), bool)
    if letters:
        number = letters.index(selection.group) if selection.group in letters else 0
        shows_group = ((result["group_index"].values == number + 1) == result["group_members"].values[number]).all(
            axis=1
        )
    return int(np.lexsort((-result["s"].values, ~shows_group, distance))[0])


def _colouring(context: Context, result: xr.Dataset) -> Colouring:
    chosen = context.selection
    return Colouring.of(result, context.theme, "rank" in chosen.show, "chance" in chosen.show, chosen.group)


def _draw_strings(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    order, settings = context.prepared.channels, attribute(result, "settings")
    window = shown_window(result, context.selection)
    overlays = context.overlays()
    if "draft" in result.attrs and context.plan.over_time:
        overlays.zoom = overlays.zoom or (0, context.summary.duration)
    figure = strings_figure(result, _colouring(context, result), order, window, overlays, context.theme, context.large)
    if result.sizes["group"]:
        found = f"Commonest (a): {words.channels(groups.members_of(result, order)['a'])}."
    else:
        found = "No cluster recurs." if result["significant"].any() else "No cluster beats chance."
    band = (
        "all frequencies"
        if not (settings["fmin"] or settings["fmax"])
        else words.span(settings["fmin"] or 0, settings["fmax"] or result.attrs["sfreq"] / 2, "Hz")
    )
    over = (
        f"over {counted(result.attrs['n_trials'], 'trial')}"
        if result.attrs["over"] == "trials"
        else counted(result.sizes["window"], "window")
    )
    warnings = [note for note in attribute(result, "notes") if note not in context.prepared.notes]
    if is_pooled(result, overlays.zoom):
        warnings.insert(0, "Each column pools several: fainter where fewer have a cluster.")
    return figure, " ".join([found, f"{band.capitalize() if band[0] == 'a' else band}, {over}.", *warnings])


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
    return (
        f"{words.span(float(result['tmin'][window]), float(result['tmax'][window]), 's')}, "
        f"S = {float(result['s'][window]):.2f}"
    )


def _draw_window(context: Context, result: xr.Dataset) -> tuple[Any, None]:
    window, chosen = shown_window(result, context.selection), context.selection
    colouring, title = _colouring(context, result), _window_title(result, window)
    return window_figure(
        result, colouring, window, title, context.layout, chosen.channels, context.theme, context.large
    ), None


def _draw_participation(context: Context, result: xr.Dataset) -> tuple[Any, None]:
    window = shown_window(result, context.selection)
    label = "To-cluster strength" if "fits" in result else "Participation"
    return channel_figure(
        result["participation"][window], label, context.layout, context.selection.channels, (), context.theme
    ), None


def _load_matrix(context: Context) -> xr.Dataset:
    window = (result := load(context)).isel(window=shown_window(result, context.selection))
    found = context.errand(
        "variables", "Measuring", task=context.plan.window(float(window["tmin"]), float(window["tmax"]))
    )
    return xr.Dataset(
        {"plv": (("channel", "other"), found["plv"])}, {side: found[side] for side in ("channel", "other")}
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
        [((codes == code) & (participation > own)).sum() for code, own in zip(codes, participation, strict=True)]
    )
    chosen = np.lexsort((place, codes == 0))[:_MOST_TRACES]
    chosen = chosen[np.lexsort((chosen, codes[chosen], codes[chosen] == 0))]
    recorded = {channel.name for channel in context.summary.channels}
    names = [n if n in recorded else n.partition("-")[0] for n in result["channel"].values[chosen].tolist()]
    page = context.page((float(window["tmin"]), float(window["tmax"])), names)
    colours = [colouring.colours[code] if code else context.theme.dim for code in codes[chosen]]
    figure = moment_figure(page.data, page.start, page.step, names, colours, context.theme)
    return figure, f"{counted(len(names), 'contact')} that take most part, as recorded. The Traces page shows all."


def load_groups(context: Context) -> xr.Dataset:
    if not (result := load(context)).sizes["group"]:
        raise EmptyError(
            "No cluster recurs. In Settings, try longer or shorter windows, a band, or a larger distance for grouping."
        )
    return result


def _draw_groups(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    items = groups.group_list(result, context.layout, context.prepared.channels, context.selection.group, context.theme)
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
MATRIX = _WindowView("window-matrix", weight=1.15, load=_load_matrix, draw=_draw_matrix, repeats="strings")
MOMENT = _WindowView("moment", load=_load_moment, draw=_draw_moment)
GROUPS = View(
    "groups",
    "html",
    load=load_groups,
    draw=_draw_groups,
    as_table=lambda c, result: groups.group_table(result, c.prepared.channels),
)


def layout(selection: Selection) -> list[Any]:
    methods = {"": "Method as in Settings", **{name: words.CHOICES[name] for name in ("eigen", "markov", "mean-field")}}
    options = [
        controls.choice(selection, "method", "Method", methods, 220, inside=True),
        controls.switch(selection, "band", "Selected band only"),
        controls.switch(selection, "rank", "Colour by rank"),
        controls.switch(selection, "chance", "Show chance clusters"),
    ]
    tools = [
        *controls.key_buttons("timeline", _MOVES),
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
    return [
        *toolbar.page(cards, "timeline", ["clusters"]),
        dcc.Interval("player", interval=_PLAY_MILLISECONDS, disabled=True),
    ]


@callback(
    Output("go", "data", allow_duplicate=True),
    Input({"group": ALL}, "n_clicks"),
    State("url", "search"),
    prevent_initial_call=True,
)
def choose_group(_clicks: Any, search: str) -> Any:
    if not ctx.triggered_id or not ctx.triggered[0]["value"]:
        return no_update
    chosen, letter = Selection.parse(search), ctx.triggered_id["group"]
    return go(chosen.changed(group="" if letter == chosen.group else letter, window=None))


def _moved(result: xr.Dataset, chosen: Selection, move: str) -> Selection:
    """Step to the next window, or the next in which the chosen group occurs; or zoom around the window."""
    centres, number, letters = result["window"].values, shown_window(result, chosen), result["group"].values.tolist()
    first, last, length = (
        float(result["tmin"][0]),
        float(result["tmax"][-1]),
        float(result["tmax"][0] - result["tmin"][0]),
    )
    start, stop = chosen.zoom or (first, last)
    width = float(
        np.clip((stop - start) * {"larger": 1 / _ZOOM_STEP, "smaller": _ZOOM_STEP}.get(move, 1), length, last - first)
    )
    if move in ("back", "forward"):
        stops = np.arange(len(centres))
        if chosen.group in letters:
            stops = stops[(result["group_index"].values == letters.index(chosen.group) + 1).any(axis=1)]
        number = next(iter(stops[stops > number] if move == "forward" else stops[stops < number][::-1]), number)
    if move not in ("back", "forward") or not start < centres[number] < stop:
        start = float(np.clip(centres[number] - width / 2, first, max(last - width, first)))
    zoom = None if width > 0.999 * (last - first) else (start, start + width)
    return chosen.changed(window=round(float(centres[number]), 3), zoom=zoom, at=None)


@callback(
    Output("go", "data", allow_duplicate=True),
    Output("player", "disabled"),
    Output({"timeline": "play"}, "children"),
    Input({"timeline": ALL}, "n_clicks"),
    Input("player", "n_intervals"),
    State("player", "disabled"),
    State("url", "search"),
    prevent_initial_call=True,
)
def move(_clicks: Any, _ticks: Any, paused: bool, search: str) -> Any:
    if not ctx.triggered_id or not ctx.triggered[0]["value"]:
        return no_update
    is_tick, context = ctx.triggered_id == "player", Context(search)
    name = "forward" if is_tick else ctx.triggered_id["timeline"]
    if name == "play":
        return no_update, not paused, icon("pause" if paused else "play")
    try:
        moved = _moved(load(context), context.selection, name)
    except (NotReadyError, InputError):
        return no_update
    if is_tick and moved == context.selection:
        return no_update, True, icon("play")
    return go(moved, replace=True), no_update, no_update
