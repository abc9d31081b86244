"""What the lessons' pictures share: large type and thick lines, for a projector."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from synchroscope.components.figures import plots
from synchroscope.components.figures.plots import CATEGORIES, Figure, Theme, Trace

Outcome = dict[str, Any]  # of an experiment, with the values of its controls
Drawing = tuple[Figure, str]  # with its caption
BLUE, ORANGE, GREEN = CATEGORIES[:3]
HIDDEN: dict[str, Any] = {"visible": False, "fixedrange": True}


def figure(theme: Theme, data: list[Trace], **layout: Any) -> Figure:
    legend = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "itemclick": False, "itemdoubleclick": False}
    font = {"family": plots.FONT, "size": 15, "color": theme.text}
    for name in layout.keys() & {"xaxis", "yaxis"}:
        layout[name] = {**layout[name], "title": {**layout[name].get("title", {}), "standoff": 12}}
    named = any("name" in trace for trace in data)
    data = [{"showlegend": "name" in trace, "hoverinfo": "skip", **trace} for trace in data]
    return plots.figure(theme, data, **{"font": font, "showlegend": named, "legend": legend, **layout})


def curve(x: Any, y: Any, colour: str, dash: str = "solid", **options: Any) -> Trace:
    return plots.line(np.asarray(x), np.asarray(y), colour, 3, dash, **options)


def arrow(tip: complex, colour: str, name: str = "", dash: str = "solid") -> Trace:
    """From the origin."""
    head = {"symbol": "arrow", "angleref": "previous", "size": [0, 18], "color": colour, "opacity": 1}
    shaft = curve([0, tip.real], [0, tip.imag], colour, dash, **({"name": name} if name else {}))
    return {**shaft, "mode": "lines+markers", "marker": head}


def dots(x: Any, y: Any, colour: Any, size: float = 14, **options: Any) -> Trace:
    marker = {"color": colour, "size": size, "opacity": options.pop("opacity", 1)}
    return {
        "type": "scatter",
        "mode": "markers",
        "x": np.ravel(x).tolist(),
        "y": np.ravel(y).tolist(),
        "marker": marker,
        **options,
    }


def on_circle(theme: Theme, data: list[Trace], **layout: Any) -> Figure:
    ring = {
        "type": "circle",
        "x0": -1,
        "x1": 1,
        "y0": -1,
        "y1": 1,
        "line": {"color": theme.dim, "width": 1.5},
        "layer": "below",
    }
    square = {**HIDDEN, "range": [-1.12, 1.12], "constrain": "domain"}
    return figure(theme, data, xaxis=square, yaxis={**square, "scaleanchor": "x"}, shapes=[ring], **layout)


def bars(theme: Theme, names: Sequence[str], series: dict[str, tuple[Sequence[float], str]], title: str) -> Figure:
    """Each series is its values and its colour."""
    labels = {"texttemplate": "%{y:.2f}", "textposition": "outside", "cliponaxis": False, "constraintext": "none"}
    data = [
        {"type": "bar", "name": name, "x": list(names), "y": list(values), "marker": {"color": colour}, **labels}
        for name, (values, colour) in series.items()
    ]
    return figure(
        theme,
        data,
        xaxis=plots.axis(theme, tickangle=0),
        yaxis=plots.axis(theme, title, range=[0, 1.14], dtick=0.5, showgrid=True),
    )
