"""The Modes page: the rhythms that MEMD finds in all channels at once, and the synchrony in each."""

from functools import partial
from typing import Any

import xarray as xr

from synchroscope.analysis.errors import counted
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.analysis.phase.memd import choose_mode
from synchroscope.analysis.stats.significance import SIGNIFICANT
from synchroscope.components.content import Drawn
from synchroscope.components.controls.cards import Help
from synchroscope.components.figures.maps.modes import MOST_TRACES, chance_name, mode_synchrony_figure, modes_figure
from synchroscope.components.figures.plots import Figure
from synchroscope.components.scope import Part, Scope
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import Saved, Viewing, attribute
from synchroscope.pages.runtime.views import Gesture, View
from synchroscope.pages.shared import controls
from synchroscope.workspace.selection import Selection

_HELP = Help(
    "MEMD splits the channels into rhythms without fixed bands, from fast to slow, so that each mode means the same in "
    "every channel. Click a mode to choose it; otherwise the one with most energy in the selected band is chosen.",
    "phase",
    "guide/views.md#modes",
)


def _load(context: Context) -> xr.Dataset:
    return context.analysed(context.plan.modes())


def _chosen(context: Viewing, result: xr.Dataset) -> int:
    selection = context.selection
    if selection.mode and selection.mode <= result.sizes["mode"]:
        return selection.mode
    if not selection.band:
        return int(result.attrs["chosen_mode"])
    return choose_mode(result["frequency"].values, result["energy"].values, *selection.band) + 1


def _draw_modes(context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    caption = (
        "Select a time to move them." if context.over_time else "Each trial is decomposed, and the first is drawn."
    )
    if result.sizes["channel"] > MOST_TRACES:
        caption += f" Only {MOST_TRACES} channels are drawn; select some to see others."
    return modes_figure(result, _chosen(context, result), context.time_title, context.theme), caption


def _measure(context: Viewing) -> str:
    """A saved result may hold other measures than the page offers."""
    return context.selection.measure if isinstance(context, Saved) else context.selection.local


def _draw_synchrony(context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    measure, number = MEASURES[_measure(context)], _chosen(context, result)
    mode, over = (
        result.sel(mode=number),
        "over time" if result.attrs["over"] == "time" else f"over {counted(result.attrs['n_trials'], 'trial')}",
    )
    chance = mode[chance_name(result, measure)].mean()
    caption = (
        f"Mode {number} ({float(mode['frequency']):.3g} Hz, {float(mode['energy']):.0%} of the energy): "
        f"{measure.label} "
        f"{float(mode[measure.name].mean()):.2f} {over}, against {float(chance):.2f} by chance."
    )
    if (p := mode.get(f"{measure.name}_p_corrected")) is not None:
        count = attribute(result, "settings")["n_surrogates"]
        smallest = " at best" if "time" in p.dims else ""
        caption += f" Corrected p = {float(p.min()):.2g}{smallest}, from {count} surrogates; ★ marks p ≤ {SIGNIFICANT}."
    return mode_synchrony_figure(result, measure, number, context.time_title, context.theme), caption


def _on_mode(context: Context, gesture: Gesture) -> Selection | None:
    return None if gesture.y is None else context.selection.changed(mode=max(round(gesture.y), 1))


def _scope(context: Viewing, result: xr.Dataset) -> Scope:
    unfollowed: dict[Part, str] = {"band": "it only chooses among the modes"}
    if len(context.selection.channels) == 1:
        unfollowed["channels"] = "one is too few"
    return context.scope(result, [(float(result["time"][0]), float(result["time"][-1]))], None, unfollowed)


def _group_measures(result: xr.Dataset) -> list[dict[str, Any]]:
    return [{"measure": name} for name in attribute(result, "settings")["measures"] if MEASURES[name].of == "group"]


def _controls(selection: Selection) -> list[Any]:
    measure = controls.segments(selection, "local", "Measure", {"hts": "HTS", "s": "S"})
    return [controls.switch(selection, "surrogates", "Test"), measure]


_OfModes = partial(View, load=_load, scope=_scope, react=_on_mode, analyses=("modes",), has_result=True)
MODES = _OfModes("modes", title="Modes", draw=_draw_modes)
MODE_SYNCHRONY = _OfModes(
    "mode-synchrony", title="Synchrony in each mode", draw=_draw_synchrony, variants=_group_measures
)
PAGE = Page(
    "modes",
    "Modes",
    [Card([MODES], width=60, height=530, hint=_HELP), Card([MODE_SYNCHRONY], width=40, controls=_controls)],
    question="In the signal's own rhythms, without fixed bands",
    settings=["modes"],
)
