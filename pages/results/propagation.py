"""The Propagation page: which channels are early and which late, and where a wave travels."""

from functools import partial

import numpy as np
import xarray as xr

from synchroscope.analysis.propagation.estimate import FEWEST_FOR_WAVE
from synchroscope.analysis.recording.seizure_marks import Seizure, seizures_of
from synchroscope.components.contacts.drawings import contact_table
from synchroscope.components.contacts.values import ContactValue
from synchroscope.components.content import Drawn
from synchroscope.components.controls.cards import Help
from synchroscope.components.controls.tables import Table
from synchroscope.components.figures.delays import wave_words, waves
from synchroscope.components.figures.plots import Figure
from synchroscope.components.scope import Part, Scope
from synchroscope.pages.results import delays
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import EmptyError, Viewing
from synchroscope.pages.runtime.views import Gesture, View, on_electrode
from synchroscope.workspace.selection import Selection

_WAVE_SECONDS = 20.0  # after a seizure's onset; its rhythm changes as it goes on
_MAP_HELP = Help(
    "Each electrode is timed against all the others: yellow is early, purple late, and grey could not be timed. An "
    "arrow appears only if the delays are real, which a shared source or reference cannot fake, and rise steadily in "
    "one direction. Pale colours may be chance. An early electrode need not be the source. Select a time "
    f"and band that hold one rhythm; {FEWEST_FOR_WAVE} or more selected channels are analysed by themselves.",
    "leads",
    "guide/views.md#propagation",
)
_FIT_HELP = Help(
    "One dot for each electrode. In a straight wave the dots lie on the line, and a steeper line is a slower wave. "
    "Agreement says how much of the delays between all pairs is explained by one time for each electrode.",
    "leads",
    "methods/propagation.md#reading-the-page",
)
_WINDOWS_HELP = Help(
    "The selected time in short windows, each timed by itself and coloured on its own scale. A wave that turns can "
    "show here and not in the whole. The test allows for the number of windows.",
    "leads",
    "methods/propagation.md#reading-the-page",
)


def load(context: Context) -> xr.Dataset:
    return context.analysed(context.plan.propagation())


def first_seizure(context: Context) -> Seizure | None:
    """Unless the user has chosen a time of their own."""
    selection = context.selection
    if selection.time or selection.condition or not context.plan.over_time:
        return None
    return next(iter(seizures_of(context.summary.marks, context.setup.preparation.marks)), None)


def wave_selection(context: Context) -> Selection:
    if (seizure := first_seizure(context)) is None:
        return context.selection
    end = min(seizure.end or context.summary.duration, seizure.onset + _WAVE_SECONDS)
    return context.selection.changed(time=(seizure.onset, end))


def _selected_window(context: Viewing, result: xr.Dataset) -> int | None:
    time = context.selection.window
    if time is None or not ((result["window_tmin"] <= time) & (result["window_tmax"] >= time)).any():
        return None
    return int(np.abs(result["window"].values - time).argmin())


def _shown(context: Viewing, result: xr.Dataset) -> xr.Dataset:
    """The selected window, or else the whole selection."""
    index = _selected_window(context, result)
    return result if index is None else wave_words.in_window(result, index)


def _scope(context: Viewing, result: xr.Dataset) -> Scope:
    attrs, unfollowed = result.attrs, dict[Part, str]()
    if len(context.selection.channels) < FEWEST_FOR_WAVE:
        unfollowed["channels"] = f"a wave needs {FEWEST_FOR_WAVE} or more"
    spans = [] if attrs["over"] == "segments" else [(attrs["tmin"], attrs["tmax"])]
    return context.scope(result, spans, (attrs["fmin"], attrs["fmax"]), unfollowed)


def _caption(context: Viewing, shown: xr.Dataset) -> str:
    sentences = [sentence := wave_words.wave_sentence(shown)]
    if shown.attrs["reference"] != context.prepared.reference:
        sentences.append("Timed on the reference as recorded, since the average distorts waves.")
    return " ".join([*sentences, *(note for note in context.own_notes(shown) if note not in sentence)])


def _draw_map(context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    shown = _shown(context, result)
    return waves.map_figure(shown, context.layout, context.selection.channels, context.theme), _caption(context, shown)


def _draw_latency(context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    shown = _shown(context, result)
    pale = "" if wave_words.has_order(shown) else " Pale colours may be chance."
    return [waves.latency_value(shown)], _caption(context, shown) + pale


def _draw_fit(context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    if (shown := _shown(context, result))["latency"].isnull().all():
        raise EmptyError("No channels are alike enough here to be timed. Select a time and band with a shared rhythm.")
    return waves.fit_figure(shown, context.theme), wave_words.fit_sentence(shown)


def _draw_windows(context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    if not result.sizes["window"]:
        raise EmptyError("The selected time is too short to split into windows. Select more, or a higher band.")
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


def _latency_table(context: Viewing, result: xr.Dataset) -> Table:
    return contact_table(_draw_latency(context, result)[0], context.layout).sorted_by("asc", "value-0")


_OfWave = partial(
    View,
    load=load,
    scope=lambda context, result: _scope(context, _shown(context, result)),
    react=on_electrode,
    analyses=("propagation",),
    follows_window=True,
)
MAP = _OfWave("wave", title="Early to late", draw=_draw_map, as_table=_latency_table, has_result=True)
LATENCY = _OfWave("latency", "contacts", draw=_draw_latency)
FIT = _OfWave("wave-fit", title="How well the delays agree", draw=_draw_fit)
WINDOWS = _OfWave(
    "wave-windows",
    title="Window by window",
    draw=_draw_windows,
    scope=_scope,
    react=_on_window,
    as_table=lambda _, result: waves.window_table(result),
    has_result=True,
)
PAGE = Page(
    "propagation",
    "Propagation",
    [
        Card([MAP], width=60, height=380, hint=_MAP_HELP),
        Card([FIT], width=40, hint=_FIT_HELP),
        Card([WINDOWS], width=100, height=240, hint=_WINDOWS_HELP),
        Card([delays.ARROWS], "The evidence, pair by pair", width=100, height=360, hint=delays.HELP),
    ],
    question="Which channels are early or late, and where a wave travels",
    settings=["delays"],
    reported=lambda context: [wave_selection(context)],
)
