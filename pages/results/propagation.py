"""The Propagation page: which channels are early and which late, and where a wave travels."""

from typing import Any

import numpy as np
import xarray as xr
from dash import html

from synchroscope.analysis.propagation.estimate import FEWEST_FOR_WAVE
from synchroscope.components.controls.cards import Help, card
from synchroscope.components.figures.delays import wave_words, waves
from synchroscope.components.figures.regions import with_regions
from synchroscope.pages.results import delays
from synchroscope.pages.shared import toolbar
from synchroscope.pages.shared.context import Context, EmptyError
from synchroscope.pages.shared.views import Gesture, View, on_electrode
from synchroscope.workspace.selection import Selection

_MAP_HELP = Help(
    "Each electrode is timed against all the others: yellow is early, purple late, and grey could not be timed. An "
    "arrow appears only if the delays are real, which a shared source or reference cannot fake, and rise steadily in "
    "one direction. Pale colours may be chance. An early electrode need not be the source. Select a time "
    f"and band that hold one rhythm; {FEWEST_FOR_WAVE} or more selected channels are analysed by themselves.",
    "leads",
)
_FIT_HELP = Help(
    "One dot for each electrode. In a straight wave the dots lie on the line, and a steeper line is a slower wave. "
    "Agreement says how much of the delays between all pairs is explained by one time for each electrode.",
    "leads",
)
_WINDOWS_HELP = Help(
    "The selected time in short windows, each timed by itself and coloured on its own scale. A wave that turns can "
    "show here and not in the whole. The test allows for the number of windows.",
    "leads",
)


def load(context: Context) -> xr.Dataset:
    return context.analysed(context.plan.propagation())


def _selected_window(context: Context, result: xr.Dataset) -> int | None:
    time = context.selection.window
    if time is None or not ((result["window_tmin"] <= time) & (result["window_tmax"] >= time)).any():
        return None
    return int(np.abs(result["window"].values - time).argmin())


def load_shown(context: Context) -> xr.Dataset:
    """The selected window, or else the whole selection."""
    result = load(context)
    index = _selected_window(context, result)
    return result if index is None else wave_words.in_window(result, index)


def _draw_map(context: Context, shown: xr.Dataset) -> tuple[Any, str]:
    figure = waves.map_figure(shown, context.layout, context.selection.channels, context.theme)
    is_other_reference = shown.attrs["reference"] != context.prepared.reference
    reason = " Timed on the reference as recorded, since the average distorts waves." * is_other_reference
    return figure, wave_words.wave_sentence(shown) + reason


def _load_fit(context: Context) -> xr.Dataset:
    shown = load_shown(context)
    if shown["latency"].isnull().all():
        raise EmptyError("No channels are alike enough here to be timed. Select a time and band with a shared rhythm.")
    return shown


def _draw_fit(context: Context, shown: xr.Dataset) -> tuple[Any, str]:
    return waves.fit_figure(shown, context.theme), wave_words.fit_sentence(shown)


def _load_windows(context: Context) -> xr.Dataset:
    result = load(context)
    if not result.sizes["window"]:
        raise EmptyError("The selected time is too short to split into windows. Select more, or a higher band.")
    return result


def _draw_windows(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    index = _selected_window(context, result)
    hint = "Click a window to see it above." if index is None else "Click it again for the whole selection."
    figure = waves.windows_figure(result, context.layout, index, context.theme)
    return figure, f"{wave_words.windows_sentence(result)} {hint}"


def _on_window(context: Context, gesture: Gesture) -> Selection | None:
    result = load(context)
    if gesture.event is None or not 0 <= gesture.event < result.sizes["window"]:
        return None
    is_again = gesture.event == _selected_window(context, result)
    return context.selection.changed(window=None if is_again else round(float(result["window"][gesture.event]), 3))


MAP = View(
    "wave",
    load=load_shown,
    draw=_draw_map,
    react=on_electrode,
    as_table=lambda context, shown: with_regions(waves.latency_table(shown), context.regions, channel="Region"),
    has_result=True,
    follows_window=True,
)
FIT = View("wave-fit", load=_load_fit, draw=_draw_fit, react=on_electrode, follows_window=True)
WINDOWS = View(
    "wave-windows",
    load=_load_windows,
    draw=_draw_windows,
    react=_on_window,
    version=lambda context: [context.plan.propagation().key, context.selection.window],
    as_table=lambda _, result: waves.window_table(result),
    has_result=True,
    follows_window=True,
)
TITLES = {MAP.name: "Early to late", FIT.name: "How well the delays agree", WINDOWS.name: "Window by window"}


def layout(_selection: Selection) -> list[Any]:
    cards = [
        card(TITLES[MAP.name], [MAP], hint=_MAP_HELP),
        card(TITLES[FIT.name], [FIT], hint=_FIT_HELP),
        html.Div(card(TITLES[WINDOWS.name], [WINDOWS], hint=_WINDOWS_HELP), className="across"),
        html.Div(card("The evidence, pair by pair", [delays.ARROWS], hint=delays.HELP), className="across"),
    ]
    return toolbar.page(cards, "wide-left wave-rows", ["delays"], checks=[])
