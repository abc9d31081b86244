"""Values per electrode: local synchrony in two conditions, its p-values, and single measures."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.measures.table import Measure
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.stats.significance import SIGNIFICANT as SIGNIFICANT
from synchroscope.components.figures import plots
from synchroscope.components.figures.differences import Direction, direction_of, diverging_colours, shared_colours
from synchroscope.components.figures.electrodes import Picture
from synchroscope.components.figures.plots import Figure, Theme
from synchroscope.components.words import told_apart

P_LIMITS = (SIGNIFICANT, 0.01)
P_COLOURS = ["#b9c0c7", "#f59b42", "#a63603"]
_BAR_ROOM = 50  # px


def _difference_colours(difference: xr.DataArray) -> dict[str, Any]:
    """On so short a bar, Plotly's own ticks can leave only the 0."""
    colours = diverging_colours(difference)
    tick = math.floor(10 * colours["zmax"]) / 10
    return {**colours, "colorbar": plots.bar_below("Difference", 0.84, 0.27, tickvals=[-tick, 0, tick])}


def _by_channel(values: xr.DataArray) -> dict[str, float]:
    return dict(zip(values["channel"].values.tolist(), values.values.tolist(), strict=True))


def _details(values: dict[str, float], name: str) -> dict[str, str]:
    return {channel: f"{name} {value:.3f}" if np.isfinite(value) else "no value" for channel, value in values.items()}


def side_title(letter: str, name: str, width: int) -> str:
    """A side's letter and name, on two lines if need be. What does not fit is cut from the end."""
    # Joined, or a long first word would leave the letter alone on its line.
    first, *rest = textwrap.wrap(f"{letter}:{name}", width, max_lines=2, placeholder="…")
    return "<br>".join([f"<b>{letter}</b> {plots.plain(first[2:])}", *map(plots.plain, rest)])


def conditions_figure(
    result: xr.Dataset,
    measure: str,
    label: str,
    layout: Layout,
    names: Sequence[str],
    selected: Sequence[str],
    theme: Theme,
    large: bool,
    direction: Direction | None = None,
) -> Figure:
    """Both conditions on one scale, and their difference on one centred on 0. Or the only condition."""
    if f"{measure}_b" not in result:
        return channel_figure(result[f"{measure}_a"], label, layout, selected, (), theme, large)
    picture = Picture(layout, theme, large)
    direction = direction or direction_of(result)
    a, b, difference = result[f"{measure}_a"], result[f"{measure}_b"], direction.of(result[f"{measure}_difference"])
    shared = shared_colours(np.array([a, b]))
    width = 36 if large else 23
    titles = [side_title(letter, name, width) for letter, name in zip("AB", told_apart(names, width + 4), strict=True)]
    drawings: tuple[tuple[xr.DataArray, str, dict[str, Any]], ...] = (
        (a, titles[0], {**shared, "colorbar": plots.bar_below(label, 0.33, 0.45)}),
        (b, titles[1], {**shared, "showscale": False}),
        (
            difference,
            f"<b>{direction.label}</b>",
            _difference_colours(difference),
        ),
    )
    for index, (values, title, colours) in enumerate(drawings):
        picture.begin((0.34 * index, 0.34 * index + 0.32), title=title)
        picture.paint(_by_channel(values), **colours)
        picture.finish(_details(_by_channel(values), label), selected, on_colour=True)
    top = 33 if "<br>" in "".join(titles) else 20
    return picture.figure(margin={"l": 4, "r": 4, "t": top, "b": _BAR_ROOM})


def p_figure(
    p_values: xr.DataArray, label: str, layout: Layout, selected: Sequence[str], theme: Theme, large: bool
) -> Figure:
    """Never interpolated: a p-value belongs to its electrode."""
    p, picture = _by_channel(p_values), Picture(layout, theme, large)
    levels = {name: float(sum(value <= limit for limit in P_LIMITS)) for name, value in p.items() if np.isfinite(value)}
    bar = plots.bar_below("Corrected p", 0.5, 0.85, tickvals=[0.5, 1.5], ticktext=[f"{limit:g}" for limit in P_LIMITS])
    picture.begin(title=f"<b>p</b> for {label}")
    picture.paint(levels, smooth=False, colorscale=plots.steps(P_COLOURS), zmin=-0.5, zmax=2.5, colorbar=bar)
    picture.finish(_details(p, "corrected p"), selected, on_colour=True)
    return picture.figure(margin={"l": 4, "r": 4, "t": 20, "b": _BAR_ROOM})


def channel_figure(
    values: xr.DataArray,
    label: str,
    layout: Layout,
    first: Sequence[str],
    second: Sequence[str],
    theme: Theme,
    large: bool = True,
) -> Figure:
    picture = Picture(layout, theme, large)
    picture.begin()
    # Plotly would centre its scale on a value that all share, so that 0 everywhere looked like a finding.
    limits: dict[str, Any] = {"zmin": 0, "zmax": 1} if values.min() == values.max() else {}
    picture.paint(_by_channel(values), colorscale=plots.MAGNITUDE, colorbar=plots.colour_bar(label, len=0.85), **limits)
    if second:
        picture.outline(second, theme.paper, 4)
        picture.outline(second, plots.CATEGORIES[0], 2.5)
    picture.finish(_details(_by_channel(values), label), first, on_colour=True)
    return picture.figure(margin={"l": 4, "r": 4, "t": 4, "b": 4})


def _square(values: xr.DataArray, names: Sequence[str], neutral: float | None) -> np.ndarray:
    """A matrix in the order of `names`, from values on (channel, other) or on (pair)."""
    if "pair" not in values.dims:
        return np.where(np.eye(len(names)), np.nan, values.sel(channel=list(names), other=list(names)))
    place, matrix = {name: index for index, name in enumerate(names)}, np.full((len(names) + 1,) * 2, np.nan)
    rows, columns = ([place.get(name, -1) for name in values[side].values] for side in ("first", "second"))
    matrix[rows, columns], matrix[columns, rows] = values, values if neutral is None else 2 * neutral - values
    return matrix[:-1, :-1]


def matrix_figure(
    values: xr.DataArray, measure: Measure, names: Sequence[str], pair: Sequence[str], theme: Theme
) -> Figure:
    """Channel by channel."""
    matrix, label = _square(values, names, measure.neutral), measure.label
    centre = 0 if measure.name == "mean_field_residual" else measure.neutral
    colours: dict[str, Any] = {"colorscale": plots.MAGNITUDE} if centre is None else diverging_colours(matrix, centre)
    # Plotly would take names such as "1" for numbers, and thins only category labels by itself.
    labels = list(map(plots.plain, names))
    heatmap = {
        "type": "heatmap",
        "z": plots.packed(matrix),
        "x": labels,
        "y": labels,
        "colorbar": plots.colour_bar(label),
        "hoverongaps": False,
        "hovertemplate": f"%{{y}} and %{{x}}<br>{label} %{{z:.3f}}<extra></extra>",
        **colours,
    }
    shapes = []
    if len(pair) == 2 and set(pair) <= set(names):
        row, column = map(list(names).index, pair)
        shapes.append(plots.rectangle((column - 0.7, column + 0.7), (row - 0.7, row + 0.7), theme.alert))
    common = {"type": "category", "tickfont": {"size": 9}, "constrain": "domain"}
    return plots.figure(
        theme,
        [heatmap],
        xaxis=plots.axis(theme, "Second channel", tickangle=-90, **common),
        yaxis=plots.axis(theme, "First channel", autorange="reversed", scaleanchor="x", **common),
        shapes=shapes,
    )
