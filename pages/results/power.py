"""What stands beside the synchrony map: power, the usual bands, and the baseline that either is compared with."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
import xarray as xr

from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.maps.spectrogram import less_baseline
from synchroscope.analysis.recording.seizure_marks import marked_baselines, seizures_of, stretches_of
from synchroscope.components import words
from synchroscope.components.figures.maps.time_frequency import Quantity, Shown, map_figure
from synchroscope.pages.runtime.callbacks import on_click
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.runtime.viewing import Viewing
from synchroscope.pages.runtime.views import notify
from synchroscope.pages.shared import controls
from synchroscope.workspace.selection import Range, Selection

CHANGE = "change"  # the switch
BANDS = {
    "Delta": (1.0, 4.0),
    "Theta": (4.0, 8.0),
    "Alpha": (8.0, 13.0),
    "Beta": (13.0, 30.0),
    "Gamma": (30.0, 80.0),
    "Fast": (80.0, 150.0),
}
_POWER = Shown("power", "Power (dB)", None)


def _baseline(context: Context) -> list[Range]:
    """Before the event; or a period of that name, the time before the first seizure, or period A."""
    summary, preparation = context.summary, context.setup.preparation
    if not context.plan.over_time:
        start = preparation.tmin if summary.trial_start is None else summary.trial_start
        return [(start, 0.0)] if start < 0 else []
    before = stretches_of(seizures_of(summary.marks, preparation.marks), summary.duration)[:1]
    return (
        marked_baselines(context.marks)
        or [one.baseline for one in before if one.baseline[1] > one.baseline[0]]
        or next(iter(context.plan.periods.values()))
    )


def as_chosen(context: Viewing, result: xr.Dataset, quantity: Quantity) -> tuple[xr.Dataset, Quantity, str]:
    """The map itself or its change from the baseline, and what a caption must add."""
    if CHANGE not in context.selection.show or not isinstance(context, Context):
        return result, quantity, ""
    spans = _baseline(context)
    if not spans or not np.isfinite(change := less_baseline(result, quantity.name, spans)).any():
        remedy = "Mark a longer period named “baseline”" if context.plan.over_time else "Let the trials start earlier"
        return result, quantity, f" No change is shown, since the baseline is too short. {remedy}."
    changed = result.assign({quantity.name: change}).drop_vars(f"{quantity.name}_chance", errors="ignore")
    when = words.span(*spans[0], "s") if len(spans) == 1 else counted(len(spans), "period")
    return changed, Shown(quantity.name, f"{quantity.label}, change", 0), f" Less the baseline, {when}."


def draw_power(context: Viewing, result: xr.Dataset) -> tuple[Any, str]:
    names = context.selection.channels
    who = words.channels(names) if len(names) > 1 else "all channels"
    shown, quantity, note = as_chosen(context, result, _POWER)
    unit = "" if quantity is not _POWER or result.attrs["reference"] == "csd" else " of 1 µV²/Hz"
    caption = f"The mean over {who}, in dB{unit}.{note}"
    hum = isinstance(context, Context) and not context.setup.preparation.notch and context.summary.line_frequency
    if hum and result["freq"][-1] > 0.8 * hum:
        caption += f" The mains hum at {hum:g} Hz and its multiples was not removed, and looks like synchrony."
    return map_figure(shown, quantity, context.overlays(), context.theme), caption


def power_controls(selection: Selection) -> list[Any]:
    buttons = [
        dmc.Button(
            name,
            id={"band": name},
            variant="default",
            size="compact-sm",
            fw=400,
            attributes={"root": {"title": f"Select {words.span(*band, 'Hz')}"}},
        )
        for name, band in BANDS.items()
    ]
    return [dmc.ButtonGroup(buttons), controls.switch(selection, CHANGE, "Both as change from baseline")]


@on_click("band")
def choose_band(context: Context, name: str) -> Any:
    """A second click lets go of the band."""
    selection, (low, high) = context.selection, BANDS[name]
    try:
        first, last = context.plan.frequency_limits
    except (NotReadyError, InputError):
        return None
    if low >= last or high <= first:
        notify(f"The map covers {words.span(first, last, 'Hz')}. Widen it in Settings, if the recording allows.")
        return None
    band = (max(low, first), min(high, last))
    return go(selection.boxed(selection.time, None if band == selection.band else band))
