"""The evidence behind one delay."""

from typing import Any

import numpy as np
import xarray as xr

from synchroscope.components import plots
from synchroscope.components.plots import Figure, Theme, plain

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


def mvar_figure(result: xr.Dataset, time_title: str, theme: Theme) -> Figure:
    first, second = result["source"].values.tolist()
    data = [
        {
            "type": "scatter",
            "mode": "lines",
            "x": result["time"].values.tolist(),
            "y": plots.packed(result["score"].sel(source=source, sink=sink).values),
            "customdata": (1000 * result["delay"].sel(source=source, sink=sink).values).tolist(),
            "name": f"{plain(source)} → {plain(sink)}",
            "line": {"color": colour},
            "hovertemplate": "%{y:.1f}, strongest at %{customdata:.0f} ms<extra></extra>",
        }
        for source, sink, colour in ((first, second, plots.CATEGORIES[0]), (second, first, plots.CATEGORIES[1]))
    ]
    limits, threshold = result["time"].values[[0, -1]].tolist(), result.attrs["threshold"]
    data.append(
        {
            "type": "scatter",
            "mode": "lines",
            "x": limits,
            "y": [threshold] * 2,
            "name": "p = 0.05",
            "line": {"color": theme.dim, "dash": "dot"},
        }
    )
    return plots.figure(
        theme,
        data,
        xaxis=plots.axis(theme, time_title),
        yaxis=plots.axis(theme, "Influence (largest |t|)", rangemode="tozero", showgrid=True),
        showlegend=True,
        legend={"orientation": "h", "y": 1, "yanchor": "bottom"},
    )
