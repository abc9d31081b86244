"""A result of `of_kind` as rasters, traces and contact values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.comparing.zones import channels_in
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.seizures.locking import STEPS_PER_SECOND
from synchroscope.components.contacts.values import ContactValue, of_times, of_values
from synchroscope.components.figures import plots
from synchroscope.components.figures.electrodes import ZONE_STYLES
from synchroscope.components.figures.maps.time_frequency import Overlays, haloed, time_axis, timeline
from synchroscope.components.figures.plots import Figure, Theme
from synchroscope.components.figures.seizures.seizure_words import Wording, seconds, wording_of

# Of the colour scale, so that a recording without a change looks pale.
_LEAST_REACH = {"activates": 15.0, "joins": 0.7, "leaves": 0.7}
_SHORTEST_SCALE = 2.0  # s
_FURTHEST_ROWS = 3  # from its own; a trace is cut off there
_MOST_TICKS = 26
_MOST_PANEL_COLUMNS = 100
_PANELS_IN_A_ROW = 9


def course_of(result: xr.Dataset, seizure: int) -> xr.Dataset:
    """One seizure, without the times that only the others reach."""
    course = result.sel(seizure=seizure)
    return course.sel(time=slice(float(course["first"]), float(course["last"])))


def change_title(result: xr.Dataset) -> str:
    wording = wording_of(result)
    return f"{wording.quantity} ({wording.unit.strip()})" if wording.unit else wording.quantity


def order_of(course: xr.Dataset, layout: Layout) -> list[str]:
    """The contacts of one seizure, the earliest first; in a clip that starts too late for that, the strongest."""
    times = 0 * course["joins"] if course["under_way"] else course["joins"]
    return by_time(times, course["mean_change"], layout)


def _colours(result: xr.Dataset) -> dict[str, Any]:
    """One scale for all seizures and moments."""
    reach = max(float(np.nanquantile(np.abs(result["change"].values), 0.99)), _LEAST_REACH[result.attrs["kind"]])
    return {"colorscale": plots.DIVERGING, "zmin": -reach, "zmax": reach}


def by_time(times: xr.DataArray, change: xr.DataArray, layout: Layout) -> list[str]:
    """The earliest first, and of those the strongest; then the rest in the electrodes' order.

    If none has a time, the strongest come first.
    """
    names = layout.ordered(times["channel"].values.tolist())
    starts, sizes = times.sel(channel=names).values, np.abs(change.sel(channel=names).values)
    is_ranked = np.isfinite(starts) | np.isnan(starts).all()
    return [names[row] for row in np.lexsort((np.where(is_ranked, -sizes, 0), starts))]


def _row_marks(order: Sequence[str], names: Sequence[str], colour: str, place: int) -> list[dict[str, Any]]:
    """Ticks right of the raster, `place` steps out."""
    side = {"xref": "x domain", "xsizemode": "pixel", "xanchor": 1, "x0": 2 + 5 * place, "x1": 6 + 5 * place}
    style = {"type": "rect", "yref": "y", "fillcolor": colour, "line": {"width": 0}}
    return [{**style, **side, "y0": row - 0.5, "y1": row + 0.5} for row, name in enumerate(order) if name in names]


def raster_figure(
    result: xr.Dataset,
    seizure: int,
    moment: float | None,
    layout: Layout,
    selected: Sequence[str],
    overlays: Overlays,
    theme: Theme,
) -> Figure:
    """Contacts by the time at which they join. `moment` and the axis are in the time of the seizure's recording."""
    course = course_of(result, seizure)
    order = order_of(course, layout)
    course, onset, labels = course.sel(channel=order), float(course["onset"]), list(map(plots.plain, order))
    edges, joins = plots.edges(course["time"].values + onset), course["joins"].values + onset
    limits = (float(edges[0]), float(edges[-1]))
    if overlays.zoom and overlays.zoom[0] < limits[1] and overlays.zoom[1] > limits[0]:
        limits = (max(overlays.zoom[0], limits[0]), min(overlays.zoom[1], limits[1]))
    colours, bar = _colours(result), plots.colour_bar(change_title(result), xpad=22 if layout.zones or selected else 4)
    heatmap = {
        "type": "heatmap",
        "x": edges.tolist(),
        "y": labels,
        "z": plots.packed(course["change"].values.T),
        "colorbar": plots.clipped(bar, course["change"].values, colours),
        "hovertemplate": "%{y} at %{x:.1f} s: %{z:+.2f}<extra></extra>",
        "hoverongaps": False,
        **colours,
    }
    rows = np.flatnonzero(np.isfinite(joins) & ~course["under_way"].values)
    dots = {
        "type": "scatter",
        "mode": "markers",
        "x": joins[rows].tolist(),
        "y": [labels[row] for row in rows],
        "marker": {"size": 5 if len(order) > 40 else 8, "color": "#111", "line": {"color": "white", "width": 0.6}},
        "text": course["first_band"].values[rows].tolist(),
        "hovertemplate": f"%{{y}} {wording_of(result).one} at %{{x:.1f}} s, in %{{text}}<extra></extra>",
    }
    shapes, notes = timeline(overlays, limits, theme)
    notes = [{**note, "yanchor": "bottom"} for note in notes]  # Inside, they would cover the earliest contacts.
    border = float(course["searched_from"]) + onset - 0.5 / STEPS_PER_SECOND
    if border > limits[0]:
        span = (limits[0], min(border, limits[1]))
        bar = {"fillcolor": theme.dim, "ysizemode": "pixel", "yanchor": 1, "y0": 1, "y1": 4}
        shapes.append(plots.rectangle(span, None, theme.dim, 0, **bar))
        title = "Baseline" if course["baseline_is_adjacent"] else "Baseline, from another time"
        notes.append(plots.label(title, span[0], 1, "x", "y domain", xanchor="left", yanchor="bottom", yshift=3))
    if not course["baseline_is_adjacent"]:
        shapes.append(plots.rectangle((border, border), None, theme.text, 2))
    shapes += _row_marks(order, selected, theme.alert, 0)
    for place, (zone, contacts) in enumerate(layout.zones.items(), 1):
        shapes += _row_marks(order, channels_in(contacts, order), ZONE_STYLES[zone][0], place)
    if overlays.time:
        shapes.append(plots.rectangle(overlays.time, None, theme.alert, 1.5))
    if moment is not None:
        shapes += haloed((moment - 0.5, moment + 0.5), None, theme.text, theme)
    first = "strongest" if course["under_way"] else "earliest"
    ticks = {"tickfont": {"size": 9}, "tickmode": "linear", "dtick": -(-len(order) // _MOST_TICKS)}
    return plots.figure(
        theme,
        [heatmap, dots, plots.selectable()],
        xaxis=time_axis(overlays, limits, theme),
        yaxis=plots.axis(theme, f"Contacts, {first} first", type="category", range=[len(order) - 0.5, -0.5], **ticks),
        shapes=shapes,
        annotations=notes,
        dragmode="select",
        selectdirection="h",
        margin={"l": 40, "r": 6, "t": 22, "b": 36},
    )


def times_value(times: xr.DataArray, wording: Wording, title: str, unit: str) -> ContactValue:
    """`times` (channel) from early to late. Contacts that never change stay grey."""
    details = {
        str(name): f"does not {wording.many}" if np.isnan(time) else f"{wording.one} at {seconds(time)}"
        for name, time in times.to_series().items()
    }
    return replace(of_times(times, unit, _SHORTEST_SCALE), title=title, details=details)


def change_value(result: xr.Dataset, change: xr.DataArray, title: str) -> ContactValue:
    """`change` (channel) in the raster's colours."""
    return replace(of_values(change, change_title(result), _colours(result), 2), title=title)


def evidence_figure(course: xr.Dataset, data: Array, start: float, step: float, theme: Theme) -> Figure:
    """The traces (channel, point), in rows, of the contacts of one seizure, with a tick at each one's time."""
    names, onset = list(map(plots.plain, course["channel"].values)), float(course["onset"])
    style = {"type": "scatter", "mode": "lines", "x0": start, "dx": step, "hoverinfo": "skip"}
    lines = [
        {**style, "y": plots.packed(row - values), "line": {"color": theme.text, "width": 0.7, "simplify": False}}
        for row, values in enumerate(data.clip(-_FURTHEST_ROWS, _FURTHEST_ROWS))
    ]
    times = course["joins"].values + onset
    rows = np.flatnonzero(np.isfinite(times) & ~course["under_way"].values)
    ticks = {
        "type": "scatter",
        "mode": "markers",
        "x": times[rows].tolist(),
        "y": rows.tolist(),
        "text": [f"{names[row]} {wording_of(course).one} in {course['first_band'].values[row]}" for row in rows],
        "marker": {"symbol": "line-ns", "size": 14, "line": {"color": plots.CATEGORIES[5], "width": 3}},
        "hovertemplate": "%{text}, at %{x:.1f} s<extra></extra>",
    }
    limits = [start, start + step * data.shape[1]]
    shapes, notes = [], []
    if limits[0] < onset < limits[1]:
        shapes.append(plots.rectangle((onset, onset), None, theme.dim, 1, dash="dot"))
        notes.append(plots.label("Marked onset", onset, 1, "x", "y domain", yanchor="bottom"))
    return plots.figure(
        theme,
        [*lines, ticks],
        xaxis=plots.axis(theme, "Time in the seizure's recording (s)", range=limits),
        yaxis=plots.axis(theme, range=[len(names), -1], tickvals=list(range(len(names))), ticktext=names),
        shapes=shapes,
        annotations=notes,
        margin={"l": 40, "r": 6, "t": 18, "b": 36},
    )


def _pooled(change: xr.DataArray) -> xr.DataArray:
    return change.coarsen(time=-(-change.sizes["time"] // _MOST_PANEL_COLUMNS), boundary="trim").mean()


def aligned_figure(result: xr.Dataset, shown: int | None, layout: Layout, theme: Theme) -> Figure:
    """A raster for each seizure and, last, for their median. Trace n is the nth of these."""
    order = by_time(result["median_joins"], result["mean_change"].median("seizure"), layout)
    # A long baseline would leave the seizures no room.
    part = result.sel(channel=order, time=slice(-max(float(result["last"].max()) / 2, 5), None))
    panels = {int(number): part["change"].sel(seizure=number) for number in result["seizure"].values}
    panels[0] = part["median_change"]
    n_rows = -(-len(panels) // _PANELS_IN_A_ROW)
    n_columns, colours, labels = -(-len(panels) // n_rows), _colours(result), list(map(plots.plain, order))
    data, shapes, notes, axes = [], [], [], {}
    for place, (number, change) in enumerate(panels.items()):
        (row, column), suffix, change = divmod(place, n_columns), str(place + 1) * bool(place), _pooled(change)
        x, y, title = f"x{suffix}", f"y{suffix}", str(number) if number else "Median"
        data.append(
            {
                "type": "heatmap",
                "x": change["time"].values.tolist(),
                "y": labels,
                "z": plots.packed(change.values.T),
                "xaxis": x,
                "yaxis": y,
                "showscale": not number,
                "colorbar": plots.clipped(plots.colour_bar(change_title(result)), part["change"].values, colours),
                "hovertemplate": f"{title}: %{{y}} at %{{x:.1f}} s: %{{z:+.2f}}<extra></extra>",
                "hoverongaps": False,
                **colours,
            }
        )
        font, top = {"size": 9}, 1 - row / n_rows
        axes[f"xaxis{suffix}"] = plots.axis(
            theme,
            domain=[column / n_columns, (column + 0.92) / n_columns],
            anchor=y,
            nticks=4,
            tickangle=0,
            tickfont=font,
            showticklabels=place + n_columns >= len(panels),
        )
        axes[f"yaxis{suffix}"] = plots.axis(
            theme,
            domain=[max(top - (1 if row == n_rows - 1 else 0.8) / n_rows, 0), top],
            anchor=x,
            type="category",
            range=[len(order) - 0.5, -0.5],
            tickfont=font,
            visible=not column,
        )
        onset = {"type": "line", "xref": x, "yref": f"{y} domain", "x0": 0, "x1": 0, "y0": 0, "y1": 1}
        shapes.append({**onset, "line": {"color": "#111", "width": 1, "dash": "dot"}})
        text = f"<b>{title} (above)</b>" if number == shown else title
        notes.append(plots.label(text, 0.5, 1, f"{x} domain", f"{y} domain", yanchor="bottom"))
    notes.append(plots.label("Time from the onset (s)", 0.5, 0, yanchor="top", yshift=-18))
    margin = {"l": 36, "r": 6, "t": 20, "b": 38}
    return plots.figure(theme, data, shapes=shapes, annotations=notes, margin=margin, **axes)


def likeness_figure(result: xr.Dataset, theme: Theme) -> Figure:
    numbers = list(map(str, result["seizure"].values))
    heatmap = {
        "type": "heatmap",
        "x": numbers,
        "y": numbers,
        "z": plots.packed(result["likeness"].values),
        "colorscale": plots.DIVERGING,
        "zmin": -1,
        "zmax": 1,
        "xgap": 1,
        "ygap": 1,
        "colorbar": plots.colour_bar("Rank correlation"),
        "hovertemplate": "Seizures %{x} and %{y}: %{z:.2f}<extra></extra>",
        "hoverongaps": False,
    }
    if len(numbers) <= _PANELS_IN_A_ROW:
        texts = [[f"{value:.2f}" * bool(np.isfinite(value)) for value in row] for row in result["likeness"].values]
        heatmap |= {"text": texts, "texttemplate": "%{text}", "textfont": {"size": 10}}
    axis = plots.axis(theme, "Seizure", type="category", tickmode="linear")
    return plots.figure(theme, [heatmap], xaxis=axis, yaxis={**axis, "autorange": "reversed"})
