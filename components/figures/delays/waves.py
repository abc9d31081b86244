"""Pictures of a travelling wave: the early-to-late map with its arrow, the same by window, and the fit."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.components import words
from synchroscope.components.contacts.values import ContactValue, of_values
from synchroscope.components.controls import tables
from synchroscope.components.figures import plots
from synchroscope.components.figures.delays.wave_words import has_order, has_wave, in_window, speed_text, wave_ends
from synchroscope.components.figures.electrodes import Picture
from synchroscope.components.figures.plots import Figure, Theme, plain

PALED = 0.3
_ARROW_LENGTH = 0.7  # of the electrode, in its direction
_WORTH_AN_ARROW = 0.35  # of the wave's speed, along an electrode or the drawing of the head
_MOST_IN_ROW = 10
_NO_WAVE = "no wave"


def _latencies_ms(result: xr.Dataset) -> dict[str, float]:
    return dict(zip(result["channel"].values.tolist(), (1000 * result["latency"].values).tolist(), strict=True))


def latency_limits(result: xr.Dataset) -> tuple[float, float]:
    """In ms. A few channels far outside the wave must not take the whole scale."""
    latency = 1000 * result["latency"].values[result["in_plane"].values if has_wave(result) else slice(None)]
    if np.isnan(latency).all():
        return 0, 1
    low, lower, upper, high = np.nanpercentile(latency, [0, 25, 75, 100])
    low, high = max(low, lower - 2 * (upper - lower)), min(high, upper + 2 * (upper - lower))
    return low, max(high, low + 1)


def latency_value(result: xr.Dataset) -> ContactValue:
    """Pale if the order may be chance."""
    low, high = latency_limits(result)
    scale = {"colorscale": plots.EARLY_TO_LATE, "zmin": low, "zmax": high}
    value = of_values(1000 * result["latency"], "Early to late (ms)", scale, digits=1)
    return replace(value, opacity=1 if has_order(result) else PALED, fill="smooth" if has_wave(result) else "nearest")


def arrows_of(result: xr.Dataset, layout: Layout) -> list[Array]:
    """(2, 2) each, from tail to tip in the drawing: one on a head, or one for each electrode that the wave crosses.

    A drawing is not the positions' frame, so an arrow follows the slope of the wave's advance over the drawing.
    """
    if not has_wave(result):
        return []
    crossed = [name for name in result["channel"].values[result["in_plane"].values] if name in layout.places]
    arrows = []
    for electrode in dict.fromkeys(layout.places[name].electrode for name in crossed):
        names = [name for name in crossed if layout.places[name].electrode == electrode]
        if len(names) < 3 or not (electrode or layout.style == "head"):
            continue
        spots = np.array([(layout.places[name].x, layout.places[name].y) for name in names])
        points, centre = result["position"].sel(channel=names).values, spots.mean(axis=0)
        steps = np.linalg.lstsq(spots - centre, points - points.mean(axis=0))[0]  # (2, 3): m for a unit of the drawing
        slope = steps @ result["direction"].values
        if np.linalg.norm(slope) > _WORTH_AN_ARROW * np.linalg.norm(steps, axis=1).max():
            heading = slope / np.linalg.norm(slope)
            reach = _ARROW_LENGTH / 2 * np.linalg.norm(np.ptp(spots, axis=0) * heading)
            below = [0, 0.5 * (layout.style == "cells" and not np.ptp(spots[:, 1]))]  # clear of a row's numbers
            arrows.append(centre + below + np.outer([-reach, reach], heading))
    return arrows


def _draw(picture: Picture, result: xr.Dataset, width: float, smooth: bool, **colours: object) -> None:
    low, high = latency_limits(result)
    opacity = 1 if has_order(result) else PALED
    if opacity < 1:  # Plotly would pick the type's colour for the cells at full strength.
        colours["textfont"] = {"color": picture.theme.text}
    picture.paint(
        _latencies_ms(result),
        smooth,
        None,
        colorscale=plots.EARLY_TO_LATE,
        zmin=low,
        zmax=high,
        opacity=opacity,
        **colours,
    )
    refs = picture.refs
    for tail, tip in arrows_of(result, picture.layout):
        # White under black, so that it shows on every colour.
        for colour, outline in (("white", 0.7 * width), ("#111", 0)):
            style = {"arrowwidth": width + outline, "arrowsize": 1 - 0.25 * bool(outline), "arrowcolor": colour}
            style |= {"ax": tail[0], "ay": tail[1], "axref": refs["xref"], "ayref": refs["yref"], "arrowhead": 2}
            style |= {"showarrow": True, "standoff": 0 if outline else 0.7 * width}
            picture.notes.append(plots.label("", tip[0], tip[1], **refs, **style))


def map_figure(result: xr.Dataset, layout: Layout, selected: Sequence[str], theme: Theme) -> Figure:
    picture, value = Picture(layout, theme, large=True), latency_value(result)
    picture.begin()
    _draw(picture, result, 3, has_wave(result), colorbar=value.clipped(plots.colour_bar(value.unit)))
    details = {
        name: "too unlike the others to be timed" if np.isnan(latency) else f"ms after the earliest: {latency:.1f}"
        for name, latency in _latencies_ms(result).items()
    }
    picture.finish(details, selected, on_colour=True)
    return picture.figure(margin={"l": 4, "r": 4, "t": 8, "b": 8})


def _window_facts(window: xr.Dataset) -> tuple[str, str]:
    time = words.span(window.attrs["tmin"], window.attrs["tmax"], "s")
    if has_wave(window):
        return time, speed_text(float(window["speed"]))
    if window["p_delay"].isnull():
        return time, "marked bad"
    return time, _NO_WAVE if window["p"].notnull() else "delays" if has_order(window) else "no delays"


def windows_figure(result: xr.Dataset, layout: Layout, selected_window: int | None, theme: Theme) -> Figure:
    """A small map for each window, on a scale of its own. A click names the window as an event."""
    count = result.sizes["window"]
    n_rows = math.ceil(count / _MOST_IN_ROW)
    n_columns = math.ceil(count / n_rows)
    unnamed = [panel.model_copy(update={"name": ""}) for panel in layout.panels]  # There is no room for names.
    picture = Picture(layout.model_copy(update={"panels": unnamed}), theme)
    for index in range(count):
        window, (row, column) = in_window(result, index), divmod(index, n_columns)
        time, verdict = _window_facts(window)
        x, y = (column + np.array([0.04, 0.96])) / n_columns, 1 - (row + np.array([1, 0.16 * n_rows])) / n_rows
        picture.begin((x[0], x[1]), (y[0], y[1]))
        _draw(picture, window, 2, True, showscale=False)
        agreement = f"delays agree {float(window['agreement']):.0%}" if has_order(window) else "no clear delays"
        hover = f"<b>{time}</b><br>{verdict}<br>{agreement}"
        targets = {"customdata": [["event", index]] * len(layout.places), "hovertext": hover, "hoverinfo": "text"}
        picture.points(list(layout.places), mode="markers", marker={"opacity": 0, "size": 10}, **targets)
        colour = theme.alert if index == selected_window else theme.text if has_wave(window) else theme.dim
        frame = [f"{ref} domain" for ref in picture.refs.values()]
        title = {"yanchor": "bottom", "font": {"size": 10, "color": colour}, "captureevents": True, "borderpad": 0}
        picture.notes.append(plots.label(f"{time}<br><b>{verdict}</b>", 0.5, 1, *frame, name=f"event:{index}", **title))
        if index == selected_window:
            picture.shapes.append(plots.rectangle((0, 1), (0, 1), theme.alert, xref=frame[0], yref=frame[1]))
    ends = plots.colour_bar("", tickvals=[0.05, 0.95], ticktext=["Early", "Late"], ticks="", len=0.8)
    scale = {"color": [0], "cmin": 0, "cmax": 1, "colorscale": plots.EARLY_TO_LATE, "colorbar": ends}
    picture.trace(type="scatter", mode="markers", x=[None], y=[None], marker=scale)
    return picture.figure(margin={"l": 4, "r": 4, "t": 4, "b": 4})


def fit_figure(result: xr.Dataset, theme: Theme) -> Figure:
    """Latency against the distance along the wave, or without a wave against the order of arrival."""
    if has_wave(result):
        timed = result.isel(channel=result["in_plane"].values)
        along = 1000 * timed["position"].values @ result["direction"].values
        along -= along.min()
        title = "Distance from {} towards {} (mm)".format(*map(plain, wave_ends(result)))
    else:
        timed = result.isel(channel=result["latency"].notnull().values)
        along, title = 1.0 + np.argsort(np.argsort(timed["latency"].values)), "Channels, from earliest to latest"
    latency, names = 1000 * timed["latency"].values, timed["channel"].values.tolist()
    dots = {
        "type": "scatter",
        "mode": "markers",
        "x": along.tolist(),
        "y": latency.tolist(),
        "marker": {"color": theme.accent if has_order(result) else theme.dim, "size": 6},
        "customdata": [["channel", name] for name in names],
        "hovertext": [f"<b>{plain(name)}</b><br>{ms:.1f} ms" for name, ms in zip(names, latency, strict=True)],
        "hoverinfo": "text",
    }
    data = [dots]
    if has_wave(result):
        ends, speed = np.array([0, along.max()]), float(result["speed"])  # mm over m/s is ms
        start = np.median(latency - along / speed)
        name = f"A straight wave at {speed_text(speed)}"
        data = [dots | {"showlegend": False}, plots.line(ends, start + ends / speed, theme.text, name=name)]
    return plots.figure(
        theme,
        data,
        xaxis=plots.axis(theme, title, showline=True),
        yaxis=plots.axis(theme, "Time after the earliest (ms)", showline=True, showgrid=True),
        showlegend=has_wave(result),
        legend={"x": 0.01, "y": 1, "bgcolor": theme.veil, "itemclick": False, "itemdoubleclick": False},
    )


def window_table(result: xr.Dataset) -> tables.Table:
    """Speed and direction stand only where there is a wave."""
    rows = []
    for index in range(result.sizes["window"]):
        window = in_window(result, index)
        first, last = wave_ends(window) if has_wave(window) else ("", "")
        rows.append(
            {
                "id": str(index),
                "tmin": window.attrs["tmin"],
                "tmax": window.attrs["tmax"],
                "speed": float(window["speed"]) if has_wave(window) else None,
                "first": first,
                "last": last,
                "agreement": float(window["agreement"]),
                "p": float(window["p"]),
            }
        )
    columns = [
        tables.column("tmin", "From (s)", 2),
        tables.column("tmax", "To (s)", 2),
        tables.column("speed", "Speed (m/s)", 2),
        tables.column("first", "Travels from"),
        tables.column("last", "Towards"),
        tables.column("agreement", "Agreement", 2),
        tables.p_column("p", "Corrected p"),
    ]
    return tables.Table(columns, rows)
