"""What all figures share. They are plain dicts, since plotly's own classes take longer to build than to draw."""

import base64
import html
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from plotly.colors import diverging, sample_colorscale, sequential

from synchroscope.analysis.arrays import Array

# Plotly's JSON, by the part that it describes.
Figure = dict[str, Any]
Trace = dict[str, Any]
Axis = dict[str, Any]
Shape = dict[str, Any]
Annotation = dict[str, Any]
Scale = list[list[Any]]

# Okabe and Ito's colours, which stay apart for colour-blind readers.
CATEGORIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#BBAA22")
FONT = "-apple-system, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif"


@dataclass(frozen=True)
class Theme:
    text: str
    dim: str
    line: str
    empty: str
    paper: str
    veil: str
    accent: str
    alert: str


THEMES = {
    "light": Theme(
        "#1d2329", "#5c6670", "#d5dae0", "#eceff2", "#ffffff", "rgba(255,255,255,0.62)", "#0b62a8", "#c2410c"
    ),
    "dark": Theme("#e3e6e9", "#a3abb3", "#4a4f55", "#34383d", "#242424", "rgba(36,36,36,0.62)", "#74b8f5", "#ff9b5e"),
}


def _scale(colours: list[str]) -> Scale:
    return [[index / (len(colours) - 1), colour] for index, colour in enumerate(colours)]


MAGNITUDE = _scale(sequential.Viridis)
EARLY_TO_LATE = _scale(sequential.Viridis[::-1])  # The earliest are the brightest.
DIVERGING = _scale(diverging.RdBu[::-1])


def steps(colours: list[str]) -> Scale:
    """A scale on which the values 0, 1, 2… each have one colour, for limits of −0.5 and n − 0.5."""
    return [[(index + end) / len(colours), colour] for index, colour in enumerate(colours) for end in (0, 1)]


def plain(text: object) -> str:
    """Plotly reads tags in labels, and names come from files."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def short(text: str, most: int, among: Collection[str] = ()) -> str:
    """Cut out the middle; or an end, or nothing, where that would make it look like a name that it stands `among`."""
    if len(text) > most:
        for n_first in (most // 2 - 1, most - 1, 0):
            first, last = text[:n_first], text[len(text) - (most - 1 - n_first) :]
            if not any(other.startswith(first) and other.endswith(last) and other != text for other in among):
                return plain(f"{first}…{last}")
    return plain(text)


def packed(values: Array) -> dict[str, str]:
    """An array as float32 bytes, a quarter the size of JSON."""
    values = np.ascontiguousarray(values, "<f4")
    return {
        "dtype": "f4",
        "bdata": base64.b64encode(values.tobytes()).decode(),
        "shape": ",".join(map(str, values.shape)),
    }


def axis(theme: Theme, title: str = "", **options: Any) -> Axis:
    return {
        "title": {"text": title, "standoff": 4},
        "showgrid": False,
        "zeroline": False,
        "ticks": "outside",
        "ticklen": 3,
        "tickcolor": theme.line,
        "linecolor": theme.line,
        "gridcolor": theme.empty,
        "automargin": True,
        "exponentformat": "none",  # 133,600 s, not 133.6k
        "fixedrange": True,
        **options,
    }


def colour_bar(title: str, **options: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "side": "right", "font": {"size": 11}},
        "thickness": 10,
        "outlinewidth": 0,
        "xpad": 4,
        "ypad": 0,
        "tickfont": {"size": 10},
        "ticks": "outside",
        "ticklen": 2,
        **options,
    }


def bar_below(title: str, x: float, length: float, **options: Any) -> dict[str, Any]:
    bar = colour_bar(
        title,
        orientation="h",
        x=x,
        len=length,
        y=0,
        yanchor="top",
        ypad=7,
        thickness=8,
        nticks=4,
        tickangle=0,
        **options,
    )
    bar["title"]["side"] = "bottom"
    return bar


def clipped(bar: dict[str, Any], values: Array, scale: Mapping[str, Any]) -> dict[str, Any]:
    """The colour bar, with "≤" or "≥" at each end of the scale that some of the values lie beyond."""
    low, high = scale["zmin"], scale["zmax"]
    slack = (high - low) / 100
    signs = ["≤ " if (values < low - slack).any() else "", "", "≥ " if (values > high + slack).any() else ""]
    if not any(signs):
        return bar
    ticks, digits = np.linspace(low, high, 3).tolist(), max(1 - math.floor(math.log10(high - low)), 0)
    texts = [
        f"{sign}{round(tick, digits) + 0:.{digits}f}".replace("-", "−") for sign, tick in zip(signs, ticks, strict=True)
    ]
    return bar | {"tickvals": ticks, "ticktext": texts}


def key(legend: Mapping[str, str], size: int, sign: str = "⬤") -> str:
    """Colours by their meaning as one text, which Plotly draws in a fraction of the time of its own legend."""
    return "  ".join(
        f'<span style="color:{colour};font-size:{size}px">{sign}</span> {meaning}' for meaning, colour in legend.items()
    )


def with_names(figure: Figure) -> Figure:
    """With the names of the electrodes, which a figure hides where it has no room for them."""
    data = [trace | {"visible": True} if trace.get("meta") == "names" else trace for trace in figure["data"]]
    notes = [note for note in figure["layout"].get("annotations", ()) if note.get("name") != "in place of names"]
    return figure | {"data": data, "layout": figure["layout"] | {"annotations": notes}}


def label(text: str, x: Any, y: Any, xref: Any = "paper", yref: Any = "paper", **options: Any) -> Annotation:
    return {"text": text, "x": x, "y": y, "xref": xref, "yref": yref, "showarrow": False, **options}


def rectangle(
    x: tuple[float, float], y: tuple[float, float] | None, colour: str, width: float = 2, **options: Any
) -> Shape:
    """An outline in the main axes; without `y`, from top to bottom."""
    low, high = y or (0, 1)
    line = {"color": colour, "width": width, "dash": options.pop("dash", "solid")}
    return {
        "type": "rect",
        "x0": x[0],
        "x1": x[1],
        "y0": low,
        "y1": high,
        "xref": "x",
        "yref": "y" if y else "y domain",
        "line": line,
        **options,
    }


def line(x: Any, y: Any, colour: str, width: float = 1.5, dash: str = "solid", **options: Any) -> Trace:
    """A curve; NaN breaks it."""
    style = {"color": colour, "width": width, "dash": dash}
    return {"type": "scatter", "mode": "lines", "x": packed(x), "y": packed(y), "line": style, **options}


def selectable() -> Trace:
    """Plotly reports a dragged box only if the figure has points, so it gets one that is never seen."""
    return {"type": "scatter", "x": [None], "y": [None], "mode": "markers", "hoverinfo": "skip", "showlegend": False}


def figure(theme: Theme, data: list[Trace], **layout: Any) -> Figure:
    base = {
        "font": {"family": FONT, "size": 11, "color": theme.text},
        "paper_bgcolor": theme.paper,
        "plot_bgcolor": theme.paper,
        "margin": {"l": 6, "r": 6, "t": 6, "b": 6},
        "showlegend": False,
        "hovermode": "closest",
        "dragmode": False,
        "modebar": {"bgcolor": theme.paper, "color": theme.dim, "activecolor": theme.text},
    }
    return {"data": data, "layout": {**base, **layout}}


def edges(centres: Array) -> Array:
    """The borders of the cells around these centres."""
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def sample(scale: Scale, shares: Array) -> list[str]:
    return list(sample_colorscale(scale, shares.tolist()))
