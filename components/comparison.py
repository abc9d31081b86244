"""Synchrony of all contacts together, on the two sides of a comparison."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from synchroscope.components import plots
from synchroscope.components.plots import Figure, Theme


def describe(result: xr.Dataset) -> str:
    a, b, p = (float(result[f"s_{part}"]) for part in ("a", "b", "p_corrected"))
    return f"S is {a:.2f} in A and {b:.2f} in B (p = {p:.2g}). Each dot is one {result.attrs['unit']}."


def units_figure(result: xr.Dataset, names: Sequence[str], theme: Theme) -> Figure:
    data = []
    for place, side in enumerate("ab"):
        values = result["unit_s"].values[result["side"].values == side]
        x = place + 0.04 * np.linspace(-1, 1, len(values)) * min(len(values) - 1, 5)
        marker = {"color": plots.CATEGORIES[place], "size": 8}
        data.append(
            {
                "type": "scatter",
                "mode": "markers",
                "x": x.tolist(),
                "y": values.tolist(),
                "marker": marker,
                "hovertemplate": "S %{y:.3f}<extra></extra>",
            }
        )
        data.append(
            plots.line(
                np.array([place - 0.3, place + 0.3]),
                np.full(2, float(result[f"s_{side}"])),
                theme.text,
                hoverinfo="skip",
            )
        )
    ticks = [f"<b>{letter}</b> {plots.short(name, 28)}" for letter, name in zip("AB", names, strict=True)]
    return plots.figure(
        theme,
        data,
        xaxis=plots.axis(theme, range=[-0.6, 1.6], tickvals=[0, 1], ticktext=ticks),
        yaxis=plots.axis(theme, "S of all contacts", showgrid=True),
    )
