"""The Modes page: the rhythms that MEMD finds in all channels at once, and the synchrony in each."""

from typing import Any

import xarray as xr

from synchroscope.analysis.errors import counted
from synchroscope.analysis.measures.table import MEASURES
from synchroscope.analysis.phase.memd import choose_mode
from synchroscope.analysis.stats.significance import SIGNIFICANT
from synchroscope.components import words
from synchroscope.components.content import Drawn
from synchroscope.components.controls.cards import Help, card
from synchroscope.components.figures.maps.modes import MOST_TRACES, chance_name, mode_synchrony_figure, modes_figure
from synchroscope.components.figures.plots import Figure
from synchroscope.pages.shared import controls, toolbar
from synchroscope.pages.shared.context import Context, attribute
from synchroscope.pages.shared.views import Gesture, View
from synchroscope.workspace.selection import Selection

_HELP = Help(
    "MEMD splits the channels into rhythms without fixed bands, from fast to slow, so that each mode means the same in "
    "every channel. Click a mode to choose it; otherwise the one with most energy in the selected band is chosen.",
    "phase",
)


def _load(context: Context) -> xr.Dataset:
    return context.analysed(context.plan.modes())


def _chosen(context: Context, result: xr.Dataset) -> int:
    selection = context.selection
    if selection.mode and selection.mode <= result.sizes["mode"]:
        return selection.mode
    return choose_mode(result["frequency"].values, result["energy"].values, *(selection.band or (None, None))) + 1


def _draw_modes(context: Context, result: xr.Dataset) -> Drawn[Figure]:
    n, times = result.sizes["channel"], result["time"].values
    where = (
        f"from {words.span(times[0], times[-1], 's')}; select a time to move it"
        if context.plan.over_time
        else "in each trial; the first is drawn"
    )
    caption = (
        f"{counted(n, 'channel')} decomposed {where}."
        + f" Only {MOST_TRACES} are drawn; select channels to see others." * (n > MOST_TRACES)
    )
    return modes_figure(result, _chosen(context, result), context.time_title, context.theme), caption


def _draw_synchrony(context: Context, result: xr.Dataset) -> Drawn[Figure]:
    measure, number = MEASURES[context.selection.local], _chosen(context, result)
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
        smallest = " at best" * ("time" in p.dims)
        caption += f" Corrected p = {float(p.min()):.2g}{smallest}, from {count} surrogates; ★ marks p ≤ {SIGNIFICANT}."
    return mode_synchrony_figure(result, measure, number, context.time_title, context.theme), caption


def _on_mode(context: Context, gesture: Gesture) -> Selection | None:
    return None if gesture.y is None else context.selection.changed(mode=max(round(gesture.y), 1))


MODES = View("modes", has_result=True, load=_load, draw=_draw_modes, react=_on_mode)
MODE_SYNCHRONY = View("mode-synchrony", has_result=True, load=_load, draw=_draw_synchrony, react=_on_mode)


def layout(selection: Selection) -> list[Any]:
    measure = controls.segments(selection, "local", "Measure", {"hts": "HTS", "s": "S"})
    test = controls.switch(selection, "surrogates", "Test")
    cards = [
        card("Modes", [MODES], hint=_HELP, classes="tall"),
        card("Synchrony in each mode", [MODE_SYNCHRONY], [test, measure], classes="tall"),
    ]
    return toolbar.page(cards, "wide-left", ["modes"])
