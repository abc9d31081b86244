"""The Synchrony page: the time-frequency map, each channel's part in it, and every pair."""

import html
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.errors import counted
from synchroscope.analysis.measures.mean_field import POOR_FIT
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.components import words
from synchroscope.components.controls.cards import Help, card
from synchroscope.components.figures.differences import outcome
from synchroscope.components.figures.maps.time_frequency import map_figure, times_per_column
from synchroscope.components.figures.maps.topoplots import SIGNIFICANT, channel_figure, matrix_figure
from synchroscope.pages.results import power
from synchroscope.pages.results.delays import chosen_event
from synchroscope.pages.results.topography import ONE_CONDITION
from synchroscope.pages.shared import controls, toolbar
from synchroscope.pages.shared.context import Context, EmptyError, NotReadyError, attribute, toggled
from synchroscope.pages.shared.views import Gesture, View
from synchroscope.workspace.selection import Selection

MAP_HELP = Help(
    (
        "How strongly the channels keep their phases together, by time and frequency. Drag a box to select it in every "
        "view. The pale edges are unreliable. The curve on the right is the mean, beside what unrelated channels give."
    ),
    "transition",
)
_POWER_HELP = Help(
    "How large the signals are, on the map's axes. Synchrony that rises only where power does may come from one loud "
    "source or from the reference. The baseline is a period named “baseline”, or else the time before the first "
    "marked onset, or period A; for trials, the time before the event.",
    "artefacts",
)
_TESTS = {
    "": "No test",
    "shuffle": "Against shuffled trials",
    "shift": "Against time shifts",
    "phase": "Against random phases",
    "conditions": "A against B",
    "baseline": "Against the baseline",
}


def _who(context: Context, result: xr.Dataset) -> str:
    selection = context.selection
    first = [name for name in selection.channels if name not in selection.second]
    if selection.measure == "rv":
        return f"between ({words.channels(first) or 'the rest'}) and ({words.channels(selection.second)})"
    return (
        f"of {words.channels(selection.channels)}"
        if selection.channels
        else f"of all {result.sizes['channel']} channels"
    )


def _caption(context: Context, result: xr.Dataset, per_column: int) -> str:
    measure, attrs = MEASURES[context.selection.measure], result.attrs
    unit = "segment" if context.plan.over_time else "trial"
    over = (
        f"in {attrs['window']:.3g} s windows" if attrs["over"] == "time" else f"over {counted(attrs['n_trials'], unit)}"
    )
    averaged = ", averaged over the pairs" if measure.of == "pair" and result.sizes["channel"] > 2 else ""
    settings = attribute(result, "settings")
    evoked = ", less the evoked response" * settings.get("subtract_evoked", False)
    text = f"{measure.label} {_who(context, result)}, {over}{averaged}{evoked}."
    if per_column > 1 and attrs["over"] == "time":
        text += f" A column shows the most extreme of {per_column}."
    if settings["phase"] == "rid-rihaczek":
        text += " RID-Rihaczek phase: only what exceeds the chance curve means anything."
    if (p := result.get(f"{measure.name}_p_corrected")) is not None:
        test = f"Outlined: corrected p ≤ {SIGNIFICANT}."
        if attrs["analysis"] == "contrast":
            test = outcome(result, measure.name, test)
        elif not (p <= SIGNIFICANT).any():
            test = "Locking above chance is not shown in these times and frequencies."
        return f"{text} {test} Null hypothesis: {attrs['null_hypothesis']}"
    chance = result[f"{measure.name}_chance"].values
    text += (
        f" Chance: {words.span(np.nanmin(chance), np.nanmax(chance), '').strip()}." if np.isfinite(chance).any() else ""
    )
    return f"{text} {measure.help}" if context.large else text


def _draw_map(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    overlays = context.overlays()
    if context.plan.over_time and result.attrs["analysis"] == "contrast":
        overlays = type(overlays)(context.trial_time_title, band=overlays.band)
    elif context.selection.event is not None:
        try:
            event = chosen_event(context)
        except NotReadyError:
            event = None
        if event is not None:
            # An event found in segments belongs to all the time that they were cut from.
            spans = context.plan.delay_spans if context.plan.over_time else [(event.tmin, event.tmax)]
            overlays.event = ((spans[0][0], spans[-1][1]), (event.fmin - 0.25, event.fmax + 0.25))
    measure, caption = (
        MEASURES[context.selection.measure],
        _caption(context, result, times_per_column(result, overlays)),
    )
    # A test has its own reference, and angles cannot be subtracted.
    if context.selection.test or measure.name in ("mpd", "threshold_ratio"):
        return map_figure(result, measure, overlays, context.theme), caption
    shown, quantity, note = power.as_chosen(context, result, measure)
    return map_figure(shown, quantity, overlays, context.theme), caption + note


def _on_map(context: Context, gesture: Gesture) -> Selection | None:
    if not gesture.x_range or not gesture.y_range:
        return None
    selection, band = context.selection, tuple(round(max(end, 0), 1) for end in gesture.y_range)
    in_segments = context.plan.over_time and selection.test == "conditions"
    time = selection.time if in_segments else tuple(round(end, 2) for end in gesture.x_range)
    return selection.changed(time=time, band=band, window=None, event=None, mode=None, at=None)


def _box_words(context: Context) -> str:
    selection = context.selection
    return (
        f"{words.span(*selection.time, 's') if selection.time else 'all times'} and "
        f"{words.span(*selection.band, 'Hz') if selection.band else 'all frequencies'}"
    )


def _fit_warning(result: xr.Dataset) -> str:
    misfit = float(result.get("mean_field_misfit", 0))
    return (
        f" One cluster does not fit these channels (misfit {misfit:.2f}); see the Clusters page."
        if misfit > POOR_FIT
        else ""
    )


def _draw_channels(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    selection, measure = context.selection, MEASURES[context.selection.per_channel]
    figure = channel_figure(
        result[measure.name], measure.label, context.layout, selection.channels, selection.second, context.theme
    )
    return figure, f"{measure.help} Mean over {_box_words(context)}.{_fit_warning(result)}"


def _on_channel(context: Context, gesture: Gesture) -> Selection | None:
    selection, name = context.selection, gesture.channel
    if name is None or name not in context.prepared.channels:
        return None
    if selection.click == "neighbourhood":
        return context.neighbourhood(name)
    clicked, other = ("channels", "second") if selection.click == "first" else ("second", "channels")
    groups = {
        clicked: toggled(getattr(selection, clicked), name),
        other: tuple(n for n in getattr(selection, other) if n != name),
    }
    return selection.changed(**groups, event=None, measure="rv" if clicked == "second" else selection.measure)


def _draw_matrix(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    measure, names = MEASURES[context.selection.per_pair], context.prepared.channels
    figure = matrix_figure(result[measure.name], measure, names, context.selection.channels, context.theme)
    return figure, f"{measure.help} Click a cell to see that pair on the map.{_fit_warning(result)}"


def _on_matrix(context: Context, gesture: Gesture) -> Selection | None:
    pair = tuple(html.unescape(str(name)) for name in (gesture.y, gesture.x))
    if pair[0] == pair[1] or not set(pair) <= set(context.prepared.channels):
        return None
    measure = context.selection.per_pair
    return context.selection.changed(
        channels=pair, event=None, measure=measure if MEASURES[measure].fewest_channels == 2 else "plv"
    )


def _load_map(context: Context) -> xr.Dataset:
    if context.selection.test == "conditions" and len(context.prepared.conditions) < 2:
        raise EmptyError(ONE_CONDITION)
    return context.analysed(context.plan.synchrony())


MAP = View(
    "map",
    fills="synchrony",
    has_result=True,
    load=_load_map,
    draw=_draw_map,
    react=_on_map,
)
POWER = View(
    "power",
    has_result=True,
    load=lambda context: context.analysed(context.plan.power()),
    draw=power.draw_power,
    react=_on_map,
)
CHANNELS = View(
    "channels",
    has_result=True,
    load=lambda c: c.analysed(c.plan.box(c.selection.per_channel)),
    draw=_draw_channels,
    react=_on_channel,
)
MATRIX = View(
    "matrix",
    has_result=True,
    load=lambda c: c.analysed(c.plan.box(c.selection.per_pair)),
    draw=_draw_matrix,
    react=_on_matrix,
)


def layout(selection: Selection) -> list[Any]:
    map_controls = [
        controls.measure_choice(selection, "measure", ("group", "pair")),
        controls.choice(selection, "test", "Test", _TESTS, 180),
        controls.choice(
            selection, "correction", "Correction", {name: words.CHOICES[name] for name in ("family-wise", "fdr")}, 120
        ),
    ]
    clicks = {"neighbourhood": "Click: neighbourhood", "first": "Click: first group", "second": "Click: second group"}
    channel_controls = [
        controls.measure_choice(selection, "per_channel", ("channel",)),
        controls.choice(selection, "click", "What a click selects", clicks, 155),
    ]
    cards = [
        card("Synchrony map", [MAP], map_controls, MAP_HELP),
        card(
            "Electrodes",
            [CHANNELS],
            channel_controls,
            Help(
                "Click electrodes to choose the group on the map. With a second group, "
                "the map shows Rv between the two.",
                "network",
            ),
        ),
        card(
            "Power",
            [POWER],
            [power.band_buttons(), controls.switch(selection, power.CHANGE, "Both as change from baseline")],
            _POWER_HELP,
        ),
        card(
            "Pairs",
            [MATRIX],
            [controls.measure_choice(selection, "per_pair", ("pair",))],
            Help("Every pair of channels, averaged over the selected box.", "locking"),
        ),
    ]
    return toolbar.page(cards, "wide-left", ["synchrony"])
