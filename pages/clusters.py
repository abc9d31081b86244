"""The Clusters page: which channels lock together in each window, and which groups recur."""

from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.errors import counted, listing
from synchroscope.components import tables, words
from synchroscope.components.bit_strings import Colouring, strings_figure, window_figure
from synchroscope.components.cards import card
from synchroscope.components.topoplots import channel_figure
from synchroscope.pages import controls, toolbar
from synchroscope.pages.context import Context, EmptyError, attribute
from synchroscope.pages.views import Gesture, View, on_electrode
from synchroscope.workspace.selection import Selection

HELP = (
    "Each column is one window, each row one channel. Channels of one colour lock together in that window, and a "
    "cluster that recurs keeps its colour and letter. Click a column to see it on the electrodes."
)


def _load(context: Context) -> xr.Dataset:
    return context.analysed(context.plan.clusters())


def shown_window(result: xr.Dataset, selection: Selection) -> int:
    """The clicked window; else, within the selected time, the most synchronous one of the leading group."""
    centres = result["window"].values
    if selection.window is not None:
        return int(np.abs(centres - selection.window).argmin())
    start, stop = selection.time or selection.zoom or (-np.inf, np.inf)
    distance = np.maximum(np.maximum(start - centres, centres - stop), 0)
    groups, shows_group = result["group"].values.tolist(), np.zeros(len(centres), bool)
    if groups:
        number = groups.index(selection.group) if selection.group in groups else 0
        shows_group = ((result["group_index"].values == number + 1) == result["group_members"].values[number]).all(
            axis=1
        )
    return int(np.lexsort((-result["s"].values, ~shows_group, distance))[0])


def _colouring(context: Context, result: xr.Dataset) -> Colouring:
    chosen = context.selection
    return Colouring.of(result, context.theme, "rank" in chosen.show, "chance" in chosen.show, chosen.group)


def _members(result: xr.Dataset, group: int, order: list[str]) -> list[str]:
    members = set(result["channel"].values[result["group_members"].values[group]])
    return [name for name in order if name in members]


def _draw_strings(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    order, settings = context.prepared.channels, attribute(result, "settings")
    window = shown_window(result, context.selection)
    figure = strings_figure(
        result, _colouring(context, result), order, window, context.overlays(), context.theme, context.large
    )
    if result.sizes["group"]:
        found = f"Commonest (a): {words.channels(_members(result, 0, order))}."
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
    return figure, " ".join([found, f"{band.capitalize() if band[0] == 'a' else band}, {over}.", *warnings])


def _on_strings(context: Context, gesture: Gesture) -> Selection | None:
    if gesture.x_range:
        return context.selection.changed(
            time=tuple(round(end, 2) for end in gesture.x_range), window=None, event=None, mode=None, at=None
        )
    return None if gesture.x is None else context.selection.changed(window=round(float(gesture.x), 3), at=None)


def _window_title(result: xr.Dataset, window: int) -> str:
    return (
        f"{words.span(float(result['tmin'][window]), float(result['tmax'][window]), 's')}, "
        f"S = {float(result['s'][window]):.2f}"
    )


def _draw_window(context: Context, result: xr.Dataset) -> tuple[Any, None]:
    window, chosen = shown_window(result, context.selection), context.selection
    colouring, title = _colouring(context, result), _window_title(result, window)
    return window_figure(
        result, colouring, window, title, context.prepared.layout, chosen.channels, context.theme, context.large
    ), None


def _draw_participation(context: Context, result: xr.Dataset) -> tuple[Any, None]:
    window = shown_window(result, context.selection)
    label = "To-cluster strength" if "fits" in result else "Participation"
    return channel_figure(
        result["participation"][window], label, context.prepared.layout, context.selection.channels, (), context.theme
    ), None


def _load_groups(context: Context) -> xr.Dataset:
    if not (result := _load(context)).sizes["group"]:
        raise EmptyError(
            "No cluster recurs. In Settings, try longer windows, a band, or a larger distance for grouping."
        )
    return result


def _draw_groups(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    total, order = float((result["tmax"] - result["tmin"]).sum()), context.prepared.channels
    rows = [
        {
            "id": letter,
            "share": 100 * seconds / total,
            "contacts": listing(_members(result, index, order), 64),
            "chosen": letter == context.selection.group,
        }
        for index, (letter, seconds) in enumerate(
            zip(result["group"].values.tolist(), result["group_duration"].values.tolist(), strict=True)
        )
    ]
    columns = [
        tables.column("id", "Group", maxWidth=76),
        tables.column("share", "% of time", 0, maxWidth=96),
        tables.column("contacts", "Channels", wrapText=True, autoHeight=True),
    ]
    return (
        (columns, rows),
        f"Clusters within {counted(int(result.attrs['max_distance']), 'channel')} of each other form a "
        "group. Click one to see when it occurs.",
    )


def _on_groups(context: Context, gesture: Gesture) -> Selection:
    return context.selection.changed(group="" if gesture.row == context.selection.group else gesture.row, window=None)


STRINGS = View("strings", weight=1.7, load=_load, draw=_draw_strings, react=_on_strings)
WINDOW = View("window", load=_load, draw=_draw_window, react=on_electrode, repeats="strings")
PARTICIPATION = View("participation", load=_load, draw=_draw_participation, react=on_electrode, repeats="strings")
GROUPS = View("groups", "table", load=_load_groups, draw=_draw_groups, react=_on_groups)


def layout(selection: Selection) -> list[Any]:
    methods = {"": "Method as in Settings", **{name: words.CHOICES[name] for name in ("eigen", "markov", "mean-field")}}
    switches = [
        controls.switch(selection, "band", "Selected band only"),
        controls.switch(selection, "rank", "Colour by rank"),
        controls.switch(selection, "chance", "Show chance clusters"),
        controls.choice(selection, "method", "Method", methods, 165),
    ]
    cards = [
        card("Clusters over time", [STRINGS], switches, HELP, "tall"),
        card(
            "The chosen window",
            [WINDOW, PARTICIPATION],
            help_text="Left: its clusters. Right: how strongly each channel takes part in its cluster.",
        ),
        card("Recurring clusters", [GROUPS]),
    ]
    return toolbar.page(cards, "wide-left", ["clusters"])
