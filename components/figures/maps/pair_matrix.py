"""A measure of every pair of channels, as a matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.measures.table import Measure
from synchroscope.components.figures import plots
from synchroscope.components.figures.differences import diverging_colours
from synchroscope.components.figures.plots import Figure, Theme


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
