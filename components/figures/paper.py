"""A view's figure for a paper, a slide or a notebook: smooth heads, names that fit, chosen colour limits."""

import base64
import re
import textwrap
from typing import Any, NamedTuple

import numpy as np

from synchroscope.components.figures import plots
from synchroscope.components.figures.plots import Figure, Trace

_SMALLEST_TYPE = 10  # pixels, beside the usual 11
_LETTER, _LINE = 5.2, 13  # pixels, in that type
_N_CONTOURS = 12
_SMALL_HEAD, _NARROW = 150, 450  # pixels


class Limits(NamedTuple):
    """Of a colour bar."""

    title: str
    low: float
    high: float


def unpacked(part: Any) -> Any:
    """Any part of a figure, with arrays in place of their bytes."""
    if isinstance(part, dict) and "bdata" in part:
        values = np.frombuffer(base64.b64decode(part["bdata"]), part["dtype"])
        return values.reshape([int(size) for size in part["shape"].split(",")])
    if isinstance(part, dict):
        return {name: unpacked(value) for name, value in part.items()}
    return [unpacked(value) for value in part] if isinstance(part, list | tuple) else part


def limits_of(figure: Figure) -> list[Limits]:
    """Those that can be changed. The colours of contacts on a brain cannot."""
    scaled = [trace for trace in figure["data"] if trace.keys() >= {"colorbar", "zmin", "zmax"}]
    return [Limits(trace["colorbar"]["title"]["text"], trace["zmin"], trace["zmax"]) for trace in scaled]


def with_limits(figure: Figure, chosen: dict[str, tuple[float, float]]) -> Figure:
    """`chosen` are by the title of their bar, and hold for every drawing that shares that bar."""
    data = [dict(trace) for trace in figure["data"]]
    for title, *old in limits_of(figure):
        if title in chosen:
            sharing = [
                new
                for new, trace in zip(data, figure["data"], strict=True)
                if [trace.get("zmin"), trace.get("zmax")] == old
            ]
            values = np.concatenate([np.ravel(unpacked(trace["z"])) for trace in sharing])
            for trace in sharing:
                trace["zmin"], trace["zmax"] = chosen[title]
                if bar := trace.get("colorbar"):
                    plain = {name: value for name, value in bar.items() if name not in ("tickvals", "ticktext")}
                    trace["colorbar"] = plots.clipped(plain, values, trace)
    return figure | {"data": data}


def _contoured(trace: Trace) -> Trace:
    """A head in lines and areas, which stay sharp at any size."""
    low, high = trace["zmin"], max(trace["zmax"], trace["zmin"] + 1e-9)
    step = (high - low) / _N_CONTOURS
    levels = {"start": low + step / 2, "end": high, "size": step, "coloring": "fill"}
    if bar := trace.get("colorbar"):  # Plotly would put a tick at each contour.
        power = 10 ** np.floor(np.log10((high - low) / 4))
        gap = power * next(size for size in (1, 2, 5, 10) if size * power >= (high - low) / 4)
        ticks = (gap * np.arange(np.ceil(low / gap), high / gap)).round(10).tolist()
        trace = trace | {"colorbar": {"tickvals": ticks} | bar}
    return trace | {"type": "contour", "contours": levels, "line": {"width": 0.3, "color": "rgba(0,0,0,0.35)"}}


def _fitting_names(trace: Trace, pixels: float) -> Trace:
    """Of a head that is so many pixels wide: as many names as do not overlap, from the midline outwards."""
    spots, kept = pixels / 2.24 * np.column_stack([trace["x"], trace["y"]]), list[int]()
    room = 1 if pixels > _SMALL_HEAD else 2  # On a small one, names that just fit would hide the picture.
    widths = 1.25 * room * _LETTER * np.array([len(text) for text in trace["text"]])
    for row in np.argsort(np.abs(spots[:, 0]).round(), kind="stable").tolist():
        gaps = np.abs(spots[kept] - spots[row])
        if ((gaps[:, 0] > (widths[kept] + widths[row]) / 2) | (gaps[:, 1] > room * _LINE)).all():
            kept.append(row)
    return trace | {name: [trace[name][row] for row in kept] for name in ("x", "y", "text")}


def _legible(part: Any, is_font: bool = False) -> Any:
    if isinstance(part, dict):
        sized = {"size": np.maximum(part["size"], _SMALLEST_TYPE).tolist()} if is_font and "size" in part else {}
        return {name: _legible(value, name.endswith("font")) for name, value in part.items()} | sized
    return (
        [_legible(value) for value in part] if isinstance(part, list) and part and isinstance(part[0], dict) else part
    )


def _narrowed(layout: dict[str, Any]) -> dict[str, Any]:
    """Headings keep only their bold part, and the numbers of a side curve step away from the main axis's."""
    notes = [
        note | {"text": re.sub("</b>: .*", "</b>", note.get("text", ""))} for note in layout.get("annotations", ())
    ]
    sides = [f"xaxis{name[1:]}" for name in layout.get("meta", {}).get("sideAxes", ()) if name[0] == "x"]
    return (
        layout
        | {name: layout[name] | {"ticklabelposition": "outside right"} for name in sides}
        | {"annotations": notes}
    )


def for_paper(figure: Figure, size: tuple[float, float]) -> Figure:
    """To be drawn in so many pixels."""
    figure, data = plots.with_names(figure), []
    for trace in figure["data"]:
        if trace.get("meta") == "head":
            data.append(_contoured(trace))
        elif trace.get("meta") == "names":
            left, right = figure["layout"][f"xaxis{trace['xaxis'][1:]}"]["domain"]
            margin = figure["layout"]["margin"]
            data.append(_fitting_names(trace, min((right - left) * size[0], size[1] - margin["t"] - margin["b"])))
        else:
            data.append(trace)
    layout = _legible(figure["layout"])
    return {"data": _legible(data), "layout": _narrowed(layout) if size[0] < _NARROW else layout}


def with_scope(figure: Figure, scope: str, width: float, colour: str) -> tuple[Figure, int]:
    """With the scope line above it, wrapped to so many pixels; and the pixels of height that this adds."""
    lines = textwrap.wrap(scope, int(width / _LETTER))
    layout, added = figure["layout"], _LINE * len(lines) + 4 if lines else 0
    style = {"font": {"size": _SMALLEST_TYPE, "color": colour}, "xanchor": "left", "yanchor": "top", "x": 0, "y": 1}
    title = {"text": "<br>".join(map(plots.plain, lines)), "pad": {"t": 11 if len(lines) > 1 else 3, "l": 3}, **style}
    layout = layout | {"title": title, "margin": layout["margin"] | {"t": layout["margin"]["t"] + added}}
    if layout.get("legend", {}).get("yref") == "container":  # It would lie on the line.
        layout["legend"] = layout["legend"] | {"yref": "paper", "y": 1.06, "yanchor": "bottom"}
    return figure | {"layout": layout}, added
