"""Clusters over time, and on the electrodes."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any, Self

import numpy as np
import xarray as xr
from plotly.colors import find_intermediate_color, hex_to_rgb, label_rgb

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.recurring import STRONGEST
from synchroscope.components.contacts.values import ContactValue
from synchroscope.components.figures import plots
from synchroscope.components.figures.maps.time_frequency import Overlays, haloed, time_axis, timeline
from synchroscope.components.figures.plots import CATEGORIES, Figure, Theme, Trace

_GREYS = ("#737d87", "#8c959f", "#a4adb6", "#b9c0c7")  # clusters of no coloured group, by rank
_BELOW_CHANCE, _LIKE_LEAKAGE = "#d9cfc1", "#b39b78"
_MOST_COLUMNS = 300  # fewer than the pixels of the narrowest timeline, so that none is dropped
_MOST_TICKS, _MOST_SMALL_TICKS = 16, 11
_MOST_ENTRIES = 5  # that fit one row of a small legend; the electrodes beside it show the letters too
_LOWEST_TOP = 0.5  # of the axis of the shared floor, so that noise around 0 stays flat
_PALEST = 0.35  # of a cluster's colour, so that a single window still shows
_FADE = 0.45  # A pooled column's code is lowered by up to this, along its colour's fade.
_PALE = 0.5  # of its colour, for a group without delay
SHARED = "shared by all contacts"


def is_focal(result: xr.Dataset) -> bool:
    return bool(json.loads(result.attrs.get("settings", "{}")).get("method") == "focal")


def like_leakage(result: xr.Dataset) -> Array:
    """(window, channel): the clusters that beat chance, but that volume conduction or leakage can explain."""
    alpha = json.loads(result.attrs.get("settings", "{}")).get("alpha", 0)
    return np.asarray((result["p"].values <= alpha) & ~result["significant"].values & is_focal(result))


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
        # The paper keeps a window's three strongest clusters. Focal ones are small, so all count.
        rank = (significant & ((label <= STRONGEST) | is_focal(result))) * np.minimum(label, STRONGEST + 1)
        ranks = ["strongest", "second", "third", "weaker"]
        if by_rank or not groups:
            # Numerals of another kind, or they would be taken for the contacts' numbers.
            codes, colours, names, letters = rank, [*CATEGORIES[:STRONGEST], _GREYS[-1]], ranks, ["I", "II", "III", ""]
        else:
            letters = [only_group] if only_group in groups else list(filter(has_colour, groups))
            codes = np.where(rank > 0, len(letters) + rank, 0)
            for code, letter in enumerate(letters, 1):
                codes[group == groups.index(letter) + 1] = code
            colours = [*(colour_of(result, letter) for letter in letters), *_GREYS]
            kinds = [f", {kind}" if (kind := kind_of(result, letter)) else "" for letter in letters]
            names = [
                *(f"group {letter}{kind}" for letter, kind in zip(letters, kinds, strict=True)),
                *(f"in no group, {place}" for place in ranks),
            ]
            letters = [*letters, *[""] * len(ranks)]
        if below_chance:
            codes = np.where((label > 0) & ~significant, len(colours) + 1, codes)
            codes[like_leakage(result)] = len(colours) + 2
        return cls(
            codes,
            [theme.empty, *colours, _BELOW_CHANCE, _LIKE_LEAKAGE],
            ["no cluster", *names, "not above chance", "like one source"],
            ["", *letters, "", ""],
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


def has_colour(letter: str) -> bool:
    """Whether it is among the first letters, whose colours differ."""
    return ascii_lowercase.index(letter) < len(CATEGORIES)


def group_colour(letter: str) -> str:
    """It goes with the letter, since a recording may have only some of its patient's networks."""
    return CATEGORIES[ascii_lowercase.index(letter) % len(CATEGORIES)]


def is_like_one_source(result: xr.Dataset, letter: str) -> bool:
    return letter in json.loads(result.attrs.get("groups_without_delay", "[]"))


def kind_of(result: xr.Dataset, letter: str) -> str:
    """What a focal group's members do. The other methods do not look for delays."""
    if "groups_without_delay" not in result.attrs:
        return ""
    return "share one signal" if is_like_one_source(result, letter) else "lock with a delay"


def colour_of(result: xr.Dataset, letter: str) -> str:
    """A group's colour: pale if its members only share one signal."""
    colour = group_colour(letter)
    if not is_like_one_source(result, letter):
        return colour
    return "#" + "".join(f"{round(255 - _PALE * (255 - part)):02x}" for part in hex_to_rgb(colour))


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
    if row in channels:  # Else the click was on the line below.
        fits &= codes[:, channels.index(row)] == np.round(z[column, channels.index(row)])
    heights = result["shared" if is_focal(result) and row not in channels else "s"].values
    return float(centres[fits][heights[fits].argmax()]) if fits.any() else moment


def _line(result: xr.Dataset, name: str, title: str, edges: Array, colour: str, **trace: Any) -> Trace:
    """A value per window, below the timeline. A pooled column shows its highest."""
    highest = np.full(len(edges) - 1, np.nan)
    column = np.searchsorted(edges, result["window"].values) - 1
    is_shown = (column >= 0) & (column < len(highest))
    np.fmax.at(highest, column[is_shown], result[name].values[is_shown])
    # Two points a column, so that a window between gaps is still a line.
    return {
        "type": "scatter",
        "mode": "lines",
        "name": title,
        "x": np.repeat(edges, 2)[1:-1].tolist(),
        "y": plots.packed(np.repeat(highest, 2)),
        "yaxis": "y2",
        "line": {"color": colour, "width": 1.5},
        "hovertemplate": title + " %{y:.2f}<extra></extra>",
        "showlegend": False,
        **trace,
    }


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
    entries = colouring.legend()
    data = [heatmap, plots.selectable(), *entries]
    step = -(-len(order) // (_MOST_TICKS if large else _MOST_SMALL_TICKS))
    rows = plots.axis(
        theme, type="category", range=[len(order) - 0.5, -0.5], tickfont={"size": 9}, tickmode="linear", dtick=step
    )
    axes = {"xaxis": time_axis(overlays, limits, theme), "yaxis": rows}
    if is_focal(result):  # What it leaves out of the clusters must be seen, on the Overview too.
        data.append(_line(result, "shared", SHARED, edges, theme.text))
        shared = result["shared"]
        below_name = float(shared[: len(shared) // 3 + 1].max())  # The name goes above the line's first third.
        top = max(1.6 * float(shared.max()), 0 if large else min(3 * below_name, 1), _LOWEST_TOP)
        axes["yaxis2"] = plots.axis(theme, "PLV", domain=[0, 0.19], range=[0, top], nticks=3, tickfont={"size": 9})
        font = {"size": 10, "color": theme.dim}
        notes.append(
            plots.label(SHARED.capitalize(), 0, 1, "x domain", "y2 domain", xanchor="left", yanchor="top", font=font)
        )
    elif large:
        data.append(_line(result, "s", "S", edges, theme.accent))
        axes["yaxis2"] = plots.axis(theme, "S", domain=[0, 0.16], nticks=4, showgrid=True)
    if "yaxis2" in axes:
        rows["domain"], axes["xaxis"]["anchor"] = [0.21, 1], "y2"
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
        showlegend=large or len(entries) <= _MOST_ENTRIES,
        legend=legend,
        margin=margin,
        **axes,
    )


def window_value(result: xr.Dataset, colouring: Colouring, window: int) -> ContactValue:
    """The clusters of one window, sized by participation."""
    names, participation = result["channel"].values.tolist(), np.nan_to_num(result["participation"].values[window])
    codes = dict(zip(names, colouring.codes[window].tolist(), strict=True))
    return ContactValue(
        values=dict(zip(names, participation.tolist(), strict=True)),
        unit="Participation",
        digits=2,
        colours={name: colouring.colours[code] for name, code in codes.items() if code},
        classes={name: colouring.names[code] for name, code in codes.items()},
        class_title="Cluster",
        letters={name: colouring.letters[code] for name, code in codes.items() if colouring.letters[code]},
        legend={
            colouring.names[code].split(",")[0]: colouring.colours[code] for code in sorted({*codes.values()} - {0})
        },
        details={
            name: f"{colouring.names[codes[name]]}<br>participation {value:.2f}"
            for name, value in zip(names, participation, strict=True)
        },
        fill="discs",
        weights=dict(zip(names, (participation / max(participation.max(), 1e-9)).clip(0, 1).tolist(), strict=True)),
    )
