"""Clusters over time, and on the electrodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from plotly.colors import find_intermediate_color, hex_to_rgb, label_rgb

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.recurring import STRONGEST
from synchroscope.analysis.recording.layout import Layout
from synchroscope.components import plots
from synchroscope.components.electrodes import Picture
from synchroscope.components.plots import CATEGORIES, Figure, Theme
from synchroscope.components.time_frequency import Overlays, haloed, time_axis, timeline

_GREYS = ("#59636d", "#858f99", "#adb5bd")  # clusters of no coloured group, by rank
_BELOW_CHANCE = "#d9cfc1"
_MOST_COLUMNS = 300  # fewer than the pixels of the narrowest timeline, so that none is dropped
_MOST_TICKS = 16
_PALEST = 0.35  # of a cluster's colour, so that a single window still shows
_FADE = 0.45  # A pooled column's code is lowered by up to this, along its colour's fade.


@dataclass
class Colouring:
    """A colour for each channel in each window; code 0 is no cluster."""

    codes: Array  # (window, channel)
    colours: list[str]
    names: list[str]
    letters: list[str]

    @classmethod
    def of(cls, result: xr.Dataset, theme: Theme, by_rank: bool, below_chance: bool, only_group: str = "") -> Self:
        label, significant, group = (result[name].values for name in ("label", "significant", "group_index"))
        groups = result["group"].values.tolist()
        shown = significant & (label > 0) & (label <= STRONGEST)
        ranks = ["strongest", "second", "third"]
        if by_rank or not groups:
            # Numerals of another kind, or they would be taken for the contacts' numbers.
            codes, colours, names, letters = label * shown, list(CATEGORIES[:STRONGEST]), ranks, ["I", "II", "III"]
        else:
            letters = [only_group] if only_group in groups else groups[: len(CATEGORIES)]
            codes = np.where(shown, len(letters) + label, 0)
            for code, letter in enumerate(letters, 1):
                codes[group == groups.index(letter) + 1] = code
            colours = [*(group_colour(groups.index(letter)) for letter in letters), *_GREYS]
            names = [*(f"group {letter}" for letter in letters), *(f"in no group, {rank}" for rank in ranks)]
            letters = [*letters, "", "", ""]
        if below_chance:
            codes = np.where((label > 0) & ~significant, len(colours) + 1, codes)
        return cls(
            codes,
            [theme.empty, *colours, _BELOW_CHANCE],
            ["no cluster", *names, "not above chance"],
            ["", *letters, ""],
        )

    @property
    def scale(self) -> dict[str, Any]:
        return {
            "colorscale": plots.steps(self.colours),
            "zmin": -0.5,
            "zmax": len(self.colours) - 0.5,
            "showscale": False,
        }

    @property
    def fading(self) -> plots.Scale:
        """As `scale`, with each colour fading from its code downwards."""
        colours = list(map(hex_to_rgb, self.colours))
        stops: plots.Scale = []
        for code, colour in enumerate(colours):
            pale = find_intermediate_color(colours[0], colour, _PALEST)
            shades = {0: pale, 0.5 - _FADE: pale, 0.5: colour, 1: colour}
            stops += [[(code + place) / len(colours), label_rgb(shade)] for place, shade in shades.items()]
        return stops

    def legend(self) -> list[dict[str, object]]:
        used = np.unique(self.codes[self.codes > 0])
        entries = {self.names[code].split(",")[0].removeprefix("group "): self.colours[code] for code in used[::-1]}
        return [
            {
                "type": "scatter",
                "x": [None],
                "y": [None],
                "mode": "markers",
                "name": name,
                "marker": {"color": colour, "symbol": "square", "size": 9},
            }
            for name, colour in reversed(entries.items())
        ]


def group_colour(index: int) -> str:
    return CATEGORIES[index % len(CATEGORIES)]


def _windows_within(result: xr.Dataset, limits: tuple[float, float] | None) -> Array:
    start, stop = limits or (-np.inf, np.inf)
    return np.asarray((result["tmax"].values > start) & (result["tmin"].values < stop))


def is_pooled(result: xr.Dataset, limits: tuple[float, float] | None) -> bool:
    """Whether there are too many windows for a column each."""
    return bool(_windows_within(result, limits).sum() > _MOST_COLUMNS)


def _columns(result: xr.Dataset, codes: Array, limits: tuple[float, float]) -> tuple[Array, Array]:
    """Column edges and (column, channel) codes, NaN in gaps.

    A pooled column keeps its rarest colour, faded by the share of its windows that have no cluster there.
    """
    inside = _windows_within(result, limits)
    starts, stops, codes = result["tmin"].values[inside], result["tmax"].values[inside], codes[inside]
    if not len(starts):
        return np.array(limits), np.full((1, codes.shape[1]), np.nan)
    if len(starts) <= _MOST_COLUMNS:
        edges = np.unique(np.round([starts, stops], 6))
        z = np.full((len(edges) - 1, codes.shape[1]), np.nan)
        z[np.searchsorted(edges, np.round(starts, 6))] = codes
        return edges, z
    edges = np.linspace(starts[0], stops[-1], _MOST_COLUMNS + 1)
    shape = (_MOST_COLUMNS, codes.shape[1], int(codes.max()) + 1)
    cells = (np.searchsorted(edges, (starts + stops) / 2)[:, None] - 1) * shape[1] + np.arange(shape[1])
    counts = np.bincount((cells * shape[2] + codes).ravel(), minlength=math.prod(shape)).reshape(shape)
    rarest_first = np.r_[1 + np.argsort(counts.sum(axis=(0, 1))[1:], kind="stable"), 0]
    shown, n_windows = rarest_first[(counts[..., rarest_first] > 0).argmax(axis=2)], counts.sum(axis=2)
    return edges, np.where(n_windows, shown - (shown > 0) * _FADE * counts[..., 0] / n_windows.clip(1), np.nan)


def window_behind(result: xr.Dataset, codes: Array, zoom: tuple[float, float] | None, moment: float, row: Any) -> float:
    """The centre of the most synchronous window that gives a pooled cell its colour."""
    channels, centres = list(map(plots.plain, result["channel"].values)), result["window"].values
    edges, z = _columns(result, codes, zoom or (-np.inf, np.inf))
    column = int(np.clip(np.searchsorted(edges, moment) - 1, 0, len(z) - 1))
    fits = (centres > edges[column]) & (centres <= edges[column + 1])
    if row in channels:  # Else the click was on the line of S.
        fits &= codes[:, channels.index(row)] == np.round(z[column, channels.index(row)])
    return float(centres[fits][result["s"].values[fits].argmax()]) if fits.any() else moment


def strings_figure(
    result: xr.Dataset,
    colouring: Colouring,
    order: Sequence[str],
    window: int,
    overlays: Overlays,
    theme: Theme,
    large: bool,
) -> Figure:
    channels = result["channel"].values.tolist()
    order = [name for name in order if name in channels]
    limits = overlays.zoom or (float(result["tmin"][0]), float(result["tmax"][-1]))
    edges, z = _columns(result, colouring.codes[:, [channels.index(name) for name in order]], limits)
    heatmap = {
        "type": "heatmap",
        "x": edges.tolist(),
        "y": list(map(plots.plain, order)),
        "z": plots.packed(z.T),
        "xgap": int(len(z) <= 80),
        "hovertemplate": "%{y} at %{x:.4~r} s<extra></extra>",
        "hoverongaps": False,
        **colouring.scale,
        "colorscale": colouring.fading,
    }
    shapes, notes = timeline(overlays, limits, theme)
    if overlays.time:
        shapes.append(plots.rectangle(overlays.time, None, theme.alert, 1.5))
    shapes += haloed((float(result["tmin"][window]), float(result["tmax"][window])), None, theme.text, theme)
    data = [heatmap, plots.selectable(), *colouring.legend()]
    step = -(-len(order) // _MOST_TICKS)
    rows = plots.axis(
        theme, type="category", range=[len(order) - 0.5, -0.5], tickfont={"size": 9}, tickmode="linear", dtick=step
    )
    axes = {"xaxis": time_axis(overlays, limits, theme), "yaxis": rows}
    if large:
        line = {
            "type": "scatter",
            "mode": "lines",
            "yaxis": "y2",
            "line": {"color": theme.accent, "width": 1.5, "shape": "hvh"},
            "showlegend": False,
        }
        s = np.full(len(z), np.nan)
        at = np.searchsorted(edges, result["window"].values) - 1
        np.fmax.at(s, at[(at >= 0) & (at < len(s))], result["s"].values[(at >= 0) & (at < len(s))])
        data.append(
            {
                **line,
                "x": ((edges[1:] + edges[:-1]) / 2).tolist(),
                "y": plots.packed(s),
                "hovertemplate": "S %{y:.3f}<extra></extra>",
            }
        )
        rows["domain"] = [0.2, 1]
        axes["yaxis2"] = plots.axis(theme, "S", domain=[0, 0.16], nticks=4, showgrid=True)
        axes["xaxis"]["anchor"] = "y2"
    legend = {
        "orientation": "h",
        "x": 0,
        "y": 1,
        "yref": "container",
        "yanchor": "top",
        "font": {"size": 10},
        "itemwidth": 30,
        "itemclick": False,
        "itemdoubleclick": False,
        "bgcolor": "rgba(0,0,0,0)",
    }
    margin = {"l": 40, "r": 6, "t": 40 if overlays.periods else 26, "b": 36}
    return plots.figure(
        theme,
        data,
        shapes=shapes,
        annotations=notes,
        dragmode="select",
        selectdirection="h",
        showlegend=True,
        legend=legend,
        margin=margin,
        **axes,
    )


def window_figure(
    result: xr.Dataset,
    colouring: Colouring,
    window: int,
    title: str,
    layout: Layout,
    selected: Sequence[str],
    theme: Theme,
    large: bool,
) -> Figure:
    """The clusters of one window, on the electrodes."""
    names, picture = result["channel"].values.tolist(), Picture(layout, theme, large, numbered=True)
    codes = dict(zip(names, colouring.codes[window].tolist(), strict=True))
    picture.begin(title=title)
    letters = {name: colouring.letters[code] for name, code in codes.items() if colouring.letters[code]}
    if picture.on_head:
        picture.discs({name: colouring.colours[code] for name, code in codes.items()}, letters)
    else:
        picture.paint(dict(codes), texts=letters, **colouring.scale)
    participation = result["participation"].values[window]
    details = {
        name: f"{colouring.names[codes[name]]}<br>participation {value:.2f}"
        for name, value in zip(names, participation, strict=True)
    }
    picture.finish(details, selected, dots=False)
    return picture.figure()
