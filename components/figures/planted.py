"""What was planted in a demo, drawn over the pictures of what was found."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from synchroscope.analysis.recording.timeline import runs
from synchroscope.analysis.simulate.demos import Plant
from synchroscope.components.figures import plots
from synchroscope.components.figures.plots import Figure

COLOUR = "#e6007e"


def _box(x: tuple[float, float], y: tuple[float, float]) -> list[dict[str, Any]]:
    return [plots.rectangle(x, y, "white", 3.5), plots.rectangle(x, y, COLOUR, 2, name="planted")]


def _shows_electrodes(trace: dict[str, Any]) -> bool:
    match trace.get("customdata"):
        case [["channel", _], *_]:
            return "z" not in trace
    return False


def on_electrodes(figure: Figure, names: Sequence[str], most: int | None = None) -> None:
    """On every drawing, or on the first few."""
    has_numbers = any("texttemplate" in trace for trace in figure["data"])  # A ring leaves them readable.
    marker = {"size": 19 if has_numbers else 11, "symbol": "circle-open", "color": COLOUR, "line": {"width": 2}}
    for trace in list(filter(_shows_electrodes, figure["data"]))[:most]:
        spots = [
            (x, y) for (_, name), x, y in zip(trace["customdata"], trace["x"], trace["y"], strict=True) if name in names
        ]
        where = {
            "x": [x for x, _ in spots],
            "y": [y for _, y in spots],
            "xaxis": trace["xaxis"],
            "yaxis": trace["yaxis"],
        }
        figure["data"].append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": "planted",
                "marker": marker,
                "hoverinfo": "skip",
                "showlegend": False,
                **where,
            }
        )


def on_map(figure: Figure, plants: Sequence[Plant]) -> None:
    layout = figure["layout"]
    for plant in plants:
        if plant.band:
            for span in plant.spans:
                layout["shapes"] += _box(span, plant.band)
            style = {"xanchor": "right", "yanchor": "top", "bgcolor": COLOUR, "font": {"color": "white", "size": 10}}
            # On a logarithmic axis, Plotly places a label by its logarithm.
            top = float(np.log10(plant.band[1])) if layout["yaxis"].get("type") == "log" else plant.band[1]
            layout["annotations"].append(
                plots.label(plant.kind, min(plant.spans[0][1], layout["xaxis"]["range"][1]), top, "x", "y", **style)
            )


def on_strings(figure: Figure, plants: Sequence[Plant]) -> None:
    for plant in plants:
        for first, stop in runs(np.isin(figure["data"][0]["y"], plant.channels)):
            figure["layout"]["shapes"] += [
                plots.rectangle(span, (first - 0.5, stop - 0.5), COLOUR, 1.5, name="planted") for span in plant.spans
            ]
