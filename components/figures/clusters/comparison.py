"""A comparison of clusters in words, and the synchrony of all contacts together on its two sides."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from synchroscope.analysis.stats.significance import SIGNIFICANT
from synchroscope.components.contacts.values import side_title
from synchroscope.components.figures import plots
from synchroscope.components.figures.differences import where_higher
from synchroscope.components.figures.plots import Figure, Theme


def label_of(result: xr.Dataset, measure: str) -> str:
    if measure == "share":
        return "Time in a cluster"
    label = {"mean_plv": "Mean PLV", "s": "S"}[measure]
    return f"{label} above chance" if result.attrs["above_chance"] else label


def is_untested(result: xr.Dataset) -> bool:
    return bool(result.attrs["s_state"] == "not tested")


def finding(result: xr.Dataset, measure: str) -> str:
    state, reason = result.attrs[f"{measure}_state"], result.attrs[f"{measure}_reason"]
    if is_untested(result):
        return f"Not tested: {reason}."
    if state == "explained":
        return f"{reason}, which explains the difference."
    if not (result[f"{measure}_p_corrected"] <= SIGNIFICANT).any():
        return f"A difference is not shown, {reason}."
    if measure == "s":
        return "Coupling differs."
    return f"It is {where_higher(result[f'{measure}_difference'], result[f'{measure}_p_corrected'], 5)}."


def describe(result: xr.Dataset) -> str:
    a, b, p = (float(result[f"s_{part}"]) for part in ("a", "b", "p_corrected"))
    test = "" if is_untested(result) else f" (corrected p = {p:.2g})"
    values = f"{label_of(result, 's')} is {a:.3f} in A and {b:.3f} in B{test}."
    return f"{values} {finding(result, 's')} Each dot is one {result.attrs['unit']}."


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
    ticks = [side_title(letter, name, 30) for letter, name in zip("AB", names, strict=True)]
    return plots.figure(
        theme,
        data,
        xaxis=plots.axis(theme, range=[-0.6, 1.6], tickvals=[0, 1], ticktext=ticks),
        yaxis=plots.axis(theme, label_of(result, "s"), showgrid=True),
    )
