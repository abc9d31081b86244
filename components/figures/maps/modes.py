"""The modes of MEMD, and the synchrony in each."""

from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.measures.table import Measure
from synchroscope.analysis.stats.significance import SIGNIFICANT
from synchroscope.components.figures import plots
from synchroscope.components.figures.plots import Axis, Figure, Shape, Theme, Trace, plain

MOST_TRACES = 6
_MOST_POINTS = 1300


def _rows(result: xr.Dataset, theme: Theme, labelled: bool) -> Axis:
    numbers = result["mode"].values.tolist()
    facts = zip(numbers, result["frequency"].values, result["energy"].values, strict=True)
    ticks = [f"<b>{n}</b>  {freq:.3g} Hz, {energy:.0%}" if labelled else f"{n}" for n, freq, energy in facts]
    title = "Mode, mean frequency, share of energy" if labelled else "Mode"
    return plots.axis(theme, title, range=[len(numbers) + 0.5, 0.5], tickvals=numbers, ticktext=ticks)


def _band(mode: int, theme: Theme) -> Shape:
    return {**plots.rectangle((0, 1), (mode - 0.5, mode + 0.5), theme.alert, 1.5), "xref": "x domain"}


def modes_figure(result: xr.Dataset, selected_mode: int, time_title: str, theme: Theme) -> Figure:
    """A few channels of each mode, each mode scaled to fill its row."""
    times, step = result["time"].values, -(-result.sizes["time"] // _MOST_POINTS)
    data = []
    for mode, signals in zip(result["mode"].values.tolist(), result["signal"].values[:, :MOST_TRACES], strict=True):
        scaled = mode - 0.48 * signals / max(float(np.abs(signals).max()), 1e-30)
        for name, signal, colour in zip(result["channel"].values, scaled, plots.CATEGORIES, strict=False):
            # The fast modes need every sample.
            stride = 1 if mode <= 3 else step
            trace = {
                "x0": times[0],
                "dx": (times[1] - times[0]) * stride,
                "y": plots.packed(signal[::stride]),
                "line": {"color": colour, "width": 0.9},
            }
            data.append(
                {
                    "type": "scatter",
                    "mode": "lines",
                    "name": plain(name),
                    "showlegend": mode == 1,
                    "hovertemplate": f"{plain(name)}, mode {mode}<extra></extra>",
                    **trace,
                }
            )
    legend = {"orientation": "h", "y": 1, "yanchor": "bottom", "itemclick": False, "itemdoubleclick": False}
    axes = {"xaxis": plots.axis(theme, time_title, range=times[[0, -1]].tolist()), "yaxis": _rows(result, theme, True)}
    return plots.figure(
        theme,
        data,
        shapes=[_band(selected_mode, theme)],
        showlegend=True,
        legend=legend,
        margin={"l": 6, "r": 6, "t": 26, "b": 36},
        **axes,
    )


def chance_name(result: xr.Dataset, measure: Measure) -> str:
    """Surrogates that were decomposed too give the better chance level."""
    return name if (name := f"{measure.name}_null") in result else f"{measure.name}_chance"


def _stars(result: xr.Dataset, measure: Measure, theme: Theme) -> list[dict[str, Any]]:
    """Beside each significant mode; over trials, at its most significant moment."""
    if (p := result.get(f"{measure.name}_p_corrected")) is None:
        return []
    stars = []
    for mode in result["mode"].values.tolist():
        p_values, values = p.sel(mode=mode), result[measure.name].sel(mode=mode)
        if p_values.min() <= SIGNIFICANT:
            if "time" in p.dims:
                peak = float(values.where(p_values == p_values.min()).idxmax("time"))
                stars.append(plots.label("★", peak, mode, "x", "y", bgcolor=theme.paper, borderpad=0))
            else:
                stars.append(plots.label("★", float(values), mode, "x", "y", xanchor="left", xshift=3))
    return stars


def mode_synchrony_figure(
    result: xr.Dataset, measure: Measure, selected_mode: int, time_title: str, theme: Theme
) -> Figure:
    values, modes = result[measure.name], result["mode"].values.tolist()
    data: list[Trace]
    if "time" in values.dims:
        hover = f"mode %{{y}} at %{{x:.3~r}} s<br>{measure.label} %{{z:.3f}}<extra></extra>"
        cells = {"x": result["time"].values.tolist(), "y": modes, "z": plots.packed(values.values), "ygap": 2}
        data, title = (
            [
                {
                    "type": "heatmap",
                    "colorscale": plots.MAGNITUDE,
                    "colorbar": plots.colour_bar(measure.label),
                    "hovertemplate": hover,
                    **cells,
                }
            ],
            time_title,
        )
    else:
        chance = {
            "x": result[chance_name(result, measure)].values.tolist(),
            "y": modes,
            "marker": {"color": theme.text, "symbol": "diamond", "size": 8},
        }
        bars = {
            "x": values.values.tolist(),
            "y": modes,
            "marker": {"color": plots.CATEGORIES[4]},
            "hovertemplate": "%{x:.3f}<extra></extra>",
        }
        data = [
            {"type": "bar", "orientation": "h", "name": measure.label, **bars},
            {"type": "scatter", "mode": "markers", "name": "chance", **chance},
        ]
        title = measure.label
    legend = {"orientation": "h", "y": 1, "yanchor": "bottom"}
    axes = {"xaxis": plots.axis(theme, title), "yaxis": _rows(result, theme, False)}
    return plots.figure(
        theme,
        data,
        shapes=[_band(selected_mode, theme)],
        annotations=_stars(result, measure, theme),
        showlegend=len(data) > 1,
        legend=legend,
        margin={"l": 6, "r": 6, "t": 26, "b": 36},
        **axes,
    )
