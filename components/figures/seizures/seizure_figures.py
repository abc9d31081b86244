"""A result of `follow_seizures` as rasters, on the electrodes and as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.comparing.zones import ZONES, channels_in
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.seizures.locking import STEPS_PER_WINDOW
from synchroscope.components.controls import tables
from synchroscope.components.figures import plots
from synchroscope.components.figures.electrodes import ZONE_STYLES, Picture
from synchroscope.components.figures.maps.time_frequency import Overlays, haloed, time_axis, timeline
from synchroscope.components.figures.plots import Figure, Theme
from synchroscope.components.figures.seizures.seizure_words import seconds

CHANGE = "PLV² over baseline"
_LEAST_REACH = 0.3  # of the colour scale, so that a recording without a change looks pale
_MOST_TICKS = 26
_MOST_PANEL_COLUMNS = 100
_PANELS_IN_A_ROW = 9


def course_of(result: xr.Dataset, seizure: int) -> xr.Dataset:
    """One seizure, without the times that only the others reach."""
    course = result.sel(seizure=seizure)
    return course.sel(time=slice(float(course["first"]), float(course["last"])))


def _colours(result: xr.Dataset) -> dict[str, Any]:
    """One scale for all seizures and moments."""
    reach = max(float(np.nanquantile(np.abs(result["change"].values), 0.99)), _LEAST_REACH)
    return {"colorscale": plots.DIVERGING, "zmin": -reach, "zmax": reach}


def by_joining(joins: xr.DataArray, change: xr.DataArray, layout: Layout) -> list[str]:
    """The earliest first, and of those the strongest; then the rest in the electrodes' order."""
    names = layout.ordered(joins["channel"].values.tolist())
    times, sizes = joins.sel(channel=names).values, change.sel(channel=names).values
    return [names[row] for row in np.lexsort((np.where(np.isnan(times), 0, -sizes), times))]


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
    order = by_joining(course["joins"], course["mean_change"], layout)
    course, onset, labels = course.sel(channel=order), float(course["onset"]), list(map(plots.plain, order))
    edges, joins = plots.edges(course["time"].values + onset), course["joins"].values + onset
    limits = (float(edges[0]), float(edges[-1]))
    if overlays.zoom and overlays.zoom[0] < limits[1] and overlays.zoom[1] > limits[0]:
        limits = (max(overlays.zoom[0], limits[0]), min(overlays.zoom[1], limits[1]))
    heatmap = {
        "type": "heatmap",
        "x": edges.tolist(),
        "y": labels,
        "z": plots.packed(course["change"].values.T),
        "colorbar": plots.colour_bar(CHANGE, xpad=22 if layout.zones or selected else 4),
        "hovertemplate": "%{y} at %{x:.1f} s: %{z:+.2f}<extra></extra>",
        "hoverongaps": False,
        **_colours(result),
    }
    rows = np.flatnonzero(np.isfinite(joins))
    dots = {
        "type": "scatter",
        "mode": "markers",
        "x": joins[rows].tolist(),
        "y": [labels[row] for row in rows],
        "marker": {"size": 5 if len(order) > 40 else 8, "color": "#111", "line": {"color": "white", "width": 0.6}},
        "hovertemplate": "%{y} joins at %{x:.1f} s<extra></extra>",
    }
    shapes, notes = timeline(overlays, limits, theme)
    notes = [{**note, "yanchor": "bottom"} for note in notes]  # Inside, they would cover the earliest contacts.
    border = float(course["searched_from"]) + onset - result.attrs["window"] / STEPS_PER_WINDOW / 2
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
        half = result.attrs["window"] / 2
        shapes += haloed((moment - half, moment + half), None, theme.text, theme)
    ticks = {"tickfont": {"size": 9}, "tickmode": "linear", "dtick": -(-len(order) // _MOST_TICKS)}
    return plots.figure(
        theme,
        [heatmap, dots, plots.selectable()],
        xaxis=time_axis(overlays, limits, theme),
        yaxis=plots.axis(theme, "Contacts, earliest first", type="category", range=[len(order) - 0.5, -0.5], **ticks),
        shapes=shapes,
        annotations=notes,
        dragmode="select",
        selectdirection="h",
        margin={"l": 40, "r": 6, "t": 22, "b": 36},
    )


def _by_channel(values: xr.DataArray) -> dict[str, float]:
    return dict(zip(values["channel"].values.tolist(), values.values.tolist(), strict=True))


def _bar_below(title: str) -> dict[str, Any]:
    """The drawings are too narrow for a bar at their side."""
    heading = {"text": title, "side": "bottom", "font": {"size": 11}}
    return plots.colour_bar(title, orientation="h", y=-0.01, yanchor="top", len=0.9, tickangle=0, nticks=6) | {
        "title": heading
    }


def _electrodes_figure(picture: Picture) -> Figure:
    return picture.figure(margin={"l": 4, "r": 4, "t": 20, "b": 48})


def joining_figure(
    joins: xr.DataArray, title: str, unit: str, layout: Layout, selected: Sequence[str], theme: Theme
) -> Figure:
    """Early to late, on the electrodes. Contacts that do not join stay grey."""
    picture, times = Picture(layout, theme, numbered=True), _by_channel(joins)
    picture.begin(title=title)
    known = joins.values[np.isfinite(joins.values)]
    first = float(known.min()) if len(known) else 0.0
    last = max(float(known.max(initial=first)), first + 2)
    colours: dict[str, Any] = {
        "colorscale": plots.EARLY_TO_LATE,
        "zmin": first,
        "zmax": last,
        "colorbar": _bar_below(unit),
    }
    if picture.on_head and len(known):  # A painted head would lend their colour to those that do not join.
        shades = plots.sample(plots.EARLY_TO_LATE, (known - first) / (last - first))
        picture.discs(dict(zip(joins["channel"].values[np.isfinite(joins.values)], shades, strict=True)))
        scale = {"colorscale": plots.EARLY_TO_LATE, "color": [first], "cmin": first, "cmax": last, "showscale": True}
        picture.trace(type="scatter", mode="markers", x=[None], y=[None], marker=scale | {"colorbar": _bar_below(unit)})
    else:
        picture.paint(times, **colours)
    details = {name: "does not join" if np.isnan(time) else f"joins at {seconds(time)}" for name, time in times.items()}
    picture.finish(details, selected, dots=False)
    return _electrodes_figure(picture)


def change_figure(
    result: xr.Dataset, change: xr.DataArray, title: str, layout: Layout, selected: Sequence[str], theme: Theme
) -> Figure:
    """`change` (channel) on the electrodes, in the raster's colours."""
    picture, values = Picture(layout, theme, numbered=True), _by_channel(change)
    picture.begin(title=title)
    picture.paint(values, colorbar=_bar_below(CHANGE), **_colours(result))
    details = {name: f"{CHANGE} {value:.2f}" for name, value in values.items() if np.isfinite(value)}
    picture.finish(details, selected, on_colour=True)
    return _electrodes_figure(picture)


def _pooled(change: xr.DataArray) -> xr.DataArray:
    return change.coarsen(time=-(-change.sizes["time"] // _MOST_PANEL_COLUMNS), boundary="trim").mean()


def aligned_figure(result: xr.Dataset, shown: int | None, layout: Layout, theme: Theme) -> Figure:
    """A raster for each seizure and, last, for their median. Trace n is the nth of these."""
    order = by_joining(result["median_joins"], result["mean_change"].median("seizure"), layout)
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
                "colorbar": plots.colour_bar(CHANGE),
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


def contact_table(result: xr.Dataset, seizure: int, layout: Layout) -> tables.Table:
    course = result.sel(seizure=seizure)
    order = by_joining(course["joins"], course["mean_change"], layout)
    course, result = course.sel(channel=order), result.sel(channel=order)
    columns: list[tuple[tables.Column, Array | list[str]]] = [
        (tables.column("id", "Contact"), order),
        (tables.column("joins", "Joins at (s)", 2), (course["joins"] + course["onset"]).values),
        (tables.column("lag", "From onset (s)", 2), course["joins"].values),
        (tables.column("change", "Mean rise", 2), course["mean_change"].values),
    ]
    if (count := result.sizes["seizure"]) > 1:
        columns += [
            (tables.column("count", f"Joins in, of {count}", 0), result["joins"].count("seizure").values),
            (tables.column("usual", "Median from onset (s)", 2), result["median_joins"].values),
            (tables.column("usual_change", "Median rise", 2), result["mean_change"].median("seizure").values),
        ]
    if layout.zones:
        marked = {ZONES[zone]: channels_in(contacts, order) for zone, contacts in layout.zones.items()}
        zones = [", ".join(title for title in marked if name in marked[title]) for name in order]
        columns.append((tables.column("zone", "Marked"), zones))
    fields = [column["field"] for column, _ in columns]
    rows = zip(*(np.asarray(values).tolist() for _, values in columns), strict=True)
    return tables.Table([column for column, _ in columns], [dict(zip(fields, row, strict=True)) for row in rows])
