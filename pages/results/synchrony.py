"""The Synchrony page: the time-frequency map, each channel's part in it, and every pair."""

import html
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.measures.mean_field import POOR_FIT
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.analysis.stats.significance import SIGNIFICANT
from synchroscope.components import words
from synchroscope.components.contacts.values import ContactValue, of_values
from synchroscope.components.content import Drawn
from synchroscope.components.controls.cards import Help
from synchroscope.components.figures.differences import outcome, shared_colours
from synchroscope.components.figures.maps.pair_matrix import matrix_figure
from synchroscope.components.figures.maps.time_frequency import Overlays, map_figure, times_per_column
from synchroscope.components.figures.plots import Figure
from synchroscope.components.scope import Part, Scope
from synchroscope.pages.results import delays, power
from synchroscope.pages.results.topography import ONE_CONDITION
from synchroscope.pages.runtime.context import Context, NotReadyError, toggled
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import EmptyError, Viewing, attribute
from synchroscope.pages.runtime.views import Gesture, View
from synchroscope.pages.shared import controls
from synchroscope.workspace.selection import Range, Selection

MAP_HELP = Help(
    (
        "How strongly the channels keep their phases together, by time and frequency. Drag a box to select it in every "
        "view. The pale edges are unreliable. The curve on the right is the mean, beside what unrelated channels give."
    ),
    "transition",
    "guide/views.md#synchrony-map",
)
_POWER_HELP = Help(
    "How large the signals are, on the map's axes. Synchrony that rises only where power does may come from one loud "
    "source or from the reference. The baseline is a period named “baseline”, or else the time before the first "
    "marked onset, or period A; for trials, the time before the event.",
    "artefacts",
    "methods/synchrony.md#frequencies-and-power",
)
_CHANNELS_HELP = Help(
    "Click electrodes to choose the group on the map. With a second group, the map shows Rv between the two.",
    "network",
    "methods/synchrony.md#measures",
)
_PAIRS_HELP = Help(
    "Every pair of channels, averaged over the selected box.", "locking", "methods/synchrony.md#measures"
)
_TESTS = {
    "": "No test",
    "shuffle": "Against shuffled trials",
    "shift": "Against time shifts",
    "phase": "Against random phases",
    "conditions": "A against B",
    "baseline": "Against the baseline",
}


def _who(context: Viewing, result: xr.Dataset) -> str:
    selection = context.selection
    if selection.measure == "rv":
        second = attribute(result, "settings")["other_group"]
        first = [name for name in selection.channels if name not in second]
        return f"between ({words.channels(first) or 'the rest'}) and ({words.channels(second)})"
    return (
        f"of {words.channels(selection.channels)}"
        if selection.channels
        else f"of all {result.sizes['channel']} channels"
    )


def _caption(context: Viewing, result: xr.Dataset, per_column: int) -> str:
    measure, attrs = MEASURES[context.selection.measure], result.attrs
    over = f"in {attrs['window']:.3g} s windows" if attrs["over"] == "time" else "across trials"
    over = "across segments" if attrs.get("in_segments") else over
    averaged = ", averaged over the pairs" if measure.of == "pair" and result.sizes["channel"] > 2 else ""
    settings = attribute(result, "settings")
    evoked = ", less the evoked response" if settings.get("subtract_evoked") else ""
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


def _event_box(context: Context) -> tuple[Range, Range] | None:
    """The time and band of the selected delay. One in segments belongs to all the time that they span."""
    with suppress(NotReadyError):
        if context.selection.event is not None and (event := delays.chosen_event(context, delays.load(context))):
            spans = context.delay_spans if context.over_time else [(event.tmin, event.tmax)]
            return (spans[0][0], spans[-1][1]), (event.fmin - 0.25, event.fmax + 0.25)
    return None


def _draw_map(context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    overlays, measure = context.overlays(), MEASURES[context.selection.measure]
    result = result.squeeze("pair") if result.sizes.get("pair") == 1 else result
    if result.attrs.get("in_segments"):
        overlays = Overlays("Time in the segment (s)", band=overlays.band)
    elif isinstance(context, Context):
        overlays.event = _event_box(context)
    caption = _caption(context, result, times_per_column(result, overlays))
    # A test has its own reference, and angles cannot be subtracted.
    if context.selection.test or measure.name in ("mpd", "threshold_ratio"):
        return map_figure(result, measure, overlays, context.theme), caption
    shown, quantity, note = power.as_chosen(context, result, measure)
    return map_figure(shown, quantity, overlays, context.theme), caption + note


def _map_scope(context: Viewing, result: xr.Dataset) -> Scope:
    whole = "the whole map is drawn, with the box outlined"
    unfollowed: dict[Part, str] = {"time": whole, "band": whole}
    if result.attrs["analysis"] == "contrast" and attribute(result, "settings")["baseline"] is None:
        if result.attrs["in_segments"]:
            scope = context.compared_scope(result, _ends(result["freq"]))
            kept: dict[Part, str] = {part: reason for part, reason in scope.unfollowed.items() if part != "channels"}
            return replace(scope, unfollowed={**kept, "band": whole})
        scope = context.compared_scope(result, _ends(result["freq"]), [_ends(result["time"])])
        return replace(scope, unfollowed={**unfollowed, "condition": scope.unfollowed["condition"]})
    if context.over_time:
        unfollowed["condition"] = "the map runs through both periods"
    if len(context.selection.channels) == 1:
        unfollowed["channels"] = "one is too few"
    return context.scope(
        result, [_ends(result["time"], result.attrs.get("window", 0) / 2)], _ends(result["freq"]), unfollowed
    )


def _ends(axis: xr.DataArray, margin: float = 0) -> Range:
    return float(axis[0]) - margin, float(axis[-1]) + margin


def _on_map(context: Context, gesture: Gesture) -> Selection | None:
    """A drag on the curve at the side has no time, and one on a map of segments none that counts."""
    if not gesture.y_range:
        return None
    selection, (low, high) = context.selection, (round(max(end, 0), 1) for end in gesture.y_range)
    if not gesture.x_range or (context.over_time and selection.test == "conditions"):
        return selection.boxed(selection.time, (low, high))
    return selection.boxed((round(gesture.x_range[0], 2), round(gesture.x_range[1], 2)), (low, high))


def _box_mean(result: xr.Dataset, name: str) -> xr.DataArray:
    """A saved result holds the whole map of each channel or pair."""
    return result[name].where(result["valid"]).mean(["freq", "time"]) if "freq" in result.dims else result[name]


def _box_scope(context: Viewing, result: xr.Dataset) -> Scope:
    attrs = result.attrs
    unfollowed: dict[Part, str] = {"channels": "every channel is drawn"}
    if "freq" in result.dims:
        return context.scope(result, [_ends(result["time"])], _ends(result["freq"]), unfollowed)
    spans = context.spans if context.over_time else None
    return context.scope(result, spans or [(attrs["tmin"], attrs["tmax"])], (attrs["fmin"], attrs["fmax"]), unfollowed)


def _measured(field: str, of: str, result: xr.Dataset) -> list[dict[str, Any]]:
    """A selection for each measure of a saved result that is one map ("group"), or has one by "channel" or "pair"."""
    names = attribute(result, "settings")["measures"]
    by = {
        name: [dim for dim in ("pair", "channel") if result[name].sizes.get(dim, 0) > 1] or ["group"] for name in names
    }
    return [{field: name} for name in names if by[name][0] == of and (of != "group" or "freq" in result.dims)]


def _fit_warning(result: xr.Dataset) -> str:
    misfit = float(_box_mean(result, "mean_field_misfit")) if "mean_field_misfit" in result else 0
    return (
        f" One cluster does not fit these channels (misfit {misfit:.2f}); see the Clusters page."
        if misfit > POOR_FIT
        else ""
    )


def _draw_channels(context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    values = _box_mean(result, (measure := MEASURES[context.selection.per_channel]).name)
    return [of_values(values, measure.label, shared_colours(values.values))], measure.help + _fit_warning(result)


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


def _draw_matrix(context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    measure, names = MEASURES[context.selection.per_pair], context.prepared.channels
    figure = matrix_figure(_box_mean(result, measure.name), measure, names, context.selection.channels, context.theme)
    return figure, f"{measure.help}{_fit_warning(result)} Click a cell to see that pair on the map."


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


_OfMaps = partial(View, has_result=True, analyses=("synchrony", "contrast", "box"))
MAP = _OfMaps(
    "map",
    title="Synchrony map",
    load=_load_map,
    draw=_draw_map,
    scope=_map_scope,
    react=_on_map,
    variants=partial(_measured, "measure", "group"),
    fills="synchrony",
)
POWER = View(
    "power",
    title="Power",
    load=lambda context: context.analysed(context.plan.power()),
    draw=power.draw_power,
    analyses=("power",),
    scope=_map_scope,
    react=_on_map,
    has_result=True,
)
CHANNELS = _OfMaps(
    "channels",
    "contacts",
    title="Electrodes",
    load=lambda c: c.analysed(c.plan.box(c.selection.per_channel)),
    draw=_draw_channels,
    scope=_box_scope,
    react=_on_channel,
    variants=partial(_measured, "per_channel", "channel"),
)
MATRIX = _OfMaps(
    "matrix",
    title="Pairs",
    load=lambda c: c.analysed(c.plan.box(c.selection.per_pair)),
    draw=_draw_matrix,
    scope=_box_scope,
    react=_on_matrix,
    variants=partial(_measured, "per_pair", "pair"),
)


def _map_controls(selection: Selection) -> list[Any]:
    corrections = {name: words.CHOICES[name] for name in ("family-wise", "fdr")}
    return [
        controls.measure_choice(selection, "measure", ("group", "pair")),
        controls.choice(selection, "test", "Test", _TESTS, 180),
        controls.choice(selection, "correction", "Correction", corrections, 120),
    ]


def _channel_controls(selection: Selection) -> list[Any]:
    clicks = {"neighbourhood": "Click: neighbourhood", "first": "Click: first group", "second": "Click: second group"}
    return [
        controls.measure_choice(selection, "per_channel", ("channel",)),
        controls.choice(selection, "click", "What a click selects", clicks, 155),
    ]


PAGE = Page(
    "synchrony",
    "Synchrony",
    [
        Card([MAP], width=60, controls=_map_controls, hint=MAP_HELP),
        Card([CHANNELS], width=40, controls=_channel_controls, hint=_CHANNELS_HELP),
        Card([POWER], width=60, controls=power.power_controls, hint=_POWER_HELP),
        Card(
            [MATRIX],
            width=40,
            controls=lambda selection: [controls.measure_choice(selection, "per_pair", ("pair",))],
            hint=_PAIRS_HELP,
        ),
    ],
    question="By time and frequency",
    settings=["synchrony"],
)
