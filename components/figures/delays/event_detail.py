"""The evidence behind one delay."""

import json
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.phase.trial_phases import within
from synchroscope.components.figures import plots
from synchroscope.components.figures.plots import Figure, Theme, plain

_MOST_CURVES = 12


def _line(x: float, colour: str, dash: str) -> dict[str, Any]:
    return {
        "type": "line",
        "xref": "x",
        "yref": "paper",
        "x0": x,
        "x1": x,
        "y0": 0,
        "y1": 1,
        "line": {"color": colour, "width": 1.5, "dash": dash},
    }


def detail_figure(detail: xr.Dataset, event: Any, theme: Theme) -> Figure:
    """The curves of all frequencies peak together at the true delay, and apart at the others."""
    freqs, delays = detail["freq"].values, 1000 * detail["delay"].values
    rows = np.unique(np.linspace(0, len(freqs) - 1, _MOST_CURVES).astype(int))
    colours = plots.sample(plots.MAGNITUDE, 0.9 * (freqs[rows] - freqs[0]) / max(np.ptp(freqs), 1e-9))
    data: list[dict[str, Any]] = [
        {
            "type": "scatter",
            "mode": "lines",
            "x": plots.packed(delays),
            "y": plots.packed(detail["rho"].values[row]),
            "line": {"color": colour, "width": 1.4},
            "name": f"{freqs[row]:g} Hz",
            "showlegend": bool(row in rows[[0, len(rows) // 2, -1]]),
            "hovertemplate": f"{freqs[row]:g} Hz: ρ %{{y:.2f}} at %{{x:.0f}} ms<extra></extra>",
        }
        for row, colour in zip(rows, colours, strict=True)
    ]
    density = {"x": plots.packed(1000 * detail["candidate"].values), "y": plots.packed(detail["density"].values)}
    data.append(
        {
            "type": "scatter",
            "mode": "lines",
            "yaxis": "y2",
            "fill": "tozeroy",
            "line": {"color": theme.accent},
            "showlegend": False,
            "hoverinfo": "skip",
            **density,
        }
    )
    shapes, notes = [], []
    for name, value, colour, dash in (
        ("delay", event.delay, theme.alert, "solid"),
        ("runner-up", event.runner_up, theme.dim, "dash"),
    ):
        if np.isfinite(value):
            shapes.append(_line(1000 * value, colour, dash))
            notes.append(plots.label(name, 1000 * value, 1, "x", yanchor="bottom", font={"color": colour}))
    title = f"Delay (ms); positive if {plain(event.source)} leads {plain(event.sink)}"
    return plots.figure(
        theme,
        data,
        xaxis=plots.axis(theme, title, range=[delays[0], delays[-1]], anchor="y2"),
        yaxis=plots.axis(theme, "Agreement ρ", domain=[0.36, 1], showgrid=True),
        yaxis2=plots.axis(theme, "Candidates", domain=[0, 0.28], showticklabels=False, ticks=""),
        shapes=shapes,
        annotations=notes,
        showlegend=True,
        legend={"font": {"size": 10}},
        margin={"l": 46, "r": 6, "t": 20, "b": 36},
    )


def _directions(result: xr.Dataset) -> list[tuple[str, str]]:
    first, second = result["source"].values.tolist()
    return [(first, second), (second, first)]


def mvar_verdict(result: xr.Dataset, span: tuple[float, float] | None = None, zero_lag: bool = False) -> str:
    """Of one pair, in the windows that overlap `span`. `zero_lag` says that the event it checks has no delay."""
    if "net_influence" not in result:
        return "Above the dotted line, one channel's past helps to predict the other, as a shared source also does."
    if span:
        reach = json.loads(result.attrs["settings"])["window"] / 2
        result = result.isel(time=within(result["time"].values, span[0] - reach, span[1] + reach))
    leads = [
        f"{source} leads {sink}"
        for source, sink in _directions(result)
        if (result["p_corrected"].sel(source=source, sink=sink) <= 0.05).any()
    ]
    if not leads:
        return "MVAR finds no lead that a shared source cannot explain."
    finding = "a lead in both directions, at different times" if len(leads) == 2 else f"that {leads[0]}"
    doubt = " But this event has no delay, and one pair in 20 can pass by chance." if zero_lag else ""
    return f"MVAR finds {finding}.{doubt}"


def mvar_figure(result: xr.Dataset, time_title: str, theme: Theme) -> Figure:
    """A curve for each direction; or a bar, if the trials were pooled over their length."""
    if "net_influence" in result:
        influence, threshold, title = result["net_influence"].clip(0), result.attrs["net_threshold"], "Net influence"
    else:
        influence, threshold, title = result["score"], result.attrs["threshold"], "Influence (largest |t|)"
    times, data = result["time"].values.tolist(), list[dict[str, Any]]()
    names = [f"{plain(source)} → {plain(sink)}" for source, sink in _directions(result)]
    for (source, sink), name, colour in zip(_directions(result), names, plots.CATEGORIES, strict=False):
        curve = {"type": "scatter", "mode": "lines", "x": times, "line": {"color": colour}}
        bar = {"type": "bar", "x": [name], "marker": {"color": colour}, "width": 0.4, "showlegend": False}
        values = influence.sel(source=source, sink=sink).values.tolist()
        data.append({**(curve if len(times) > 1 else bar), "y": values, "name": name, "hovertemplate": "%{y:.1f}"})
    chance = {"type": "scatter", "mode": "lines", "name": "p = 0.05", "line": {"color": theme.dim, "dash": "dot"}}
    data.append({**chance, "x": [times[0], times[-1]] if len(times) > 1 else names, "y": [threshold] * 2})
    return plots.figure(
        theme,
        data,
        xaxis=plots.axis(theme, time_title if len(times) > 1 else "Direction"),
        yaxis=plots.axis(theme, title, rangemode="tozero", showgrid=True),
        showlegend=True,
        legend={"orientation": "h", "y": 1, "yanchor": "bottom"},
    )
