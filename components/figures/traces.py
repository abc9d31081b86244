"""The traces, drawn as in a clinic: one to a row, electrode by electrode."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.preparation.montages import Trace
from synchroscope.analysis.recording.timeline import Mark, runs
from synchroscope.components.figures import plots
from synchroscope.components.figures.plots import Figure, Theme, plain
from synchroscope.components.figures.trace_marks import MARGINS, mark_shapes

Range = tuple[float, float]
_ROW_PIXELS, _FRAME_PIXELS = 14, 60
_SPREADS_PER_ROW, _SPREADS_PER_SMALL_ROW = 6, 4
_ROUND_VALUES = np.array([1, 1.5, 2, 3, 5, 7, 10])
_FURTHEST_ROWS = 8  # from its own; a trace is cut off there, so that one artefact does not hide the page
_HEADING_ROWS = 1.4
_ROWS_ON_SCREEN = 38  # whose names fit without scrolling
_MOST_TICKS = 11
_TICK_SECONDS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15)
_SELECTED_FILL = "rgba(230,159,0,0.22)"


@dataclass
class Row:
    """A trace and how it looks."""

    trace: Trace
    colour: str | None = None  # of its cluster or zone
    zone_colours: Sequence[str] = ()
    is_bad: bool = False
    is_selected: bool = False
    hint: str = ""  # what a click does


@dataclass
class Sheet:
    """Everything on a page of traces but the traces."""

    limits: Range
    title: str  # the montage and the filters, so that an exported picture says what it shows
    scale: str = ""  # the height of a row, with its unit
    negative_up: bool = False
    clock: float | None = None  # the time of day at time 0, in s
    fits_screen: bool = False
    selects_rows: bool = False  # whether a drag has a height too
    marks: Sequence[Mark] = ()
    highlights: Sequence[Range] = ()
    legend: Mapping[str, str] = field(default_factory=dict)  # colours by name
    in_view: Sequence[int] = ()  # the rows that the page scrolls to


def round_scale(wanted: Array) -> Array:
    """The nearest of 1, 1.5, 2, 3, 5 and 7 times a power of ten."""
    decade = 10 ** np.floor(np.log10(wanted))
    distance = np.abs(np.log(wanted / decade)[:, None] - np.log(_ROUND_VALUES))
    return np.asarray(decade * _ROUND_VALUES[distance.argmin(axis=1)])


def row_heights(spread: Array, rows: Sequence[Row], gain: int, sensitivity: float | None) -> Array:
    """In each trace's unit: one value for the brain, which is `sensitivity` if given, and one for each other lead."""
    is_brain = np.array([row.trace.is_brain for row in rows])
    is_live = is_brain & (spread > 0)
    is_good = is_live & np.array([not row.is_bad for row in rows])
    usual = np.median(spread[is_good if is_good.any() else is_live]) if is_live.any() else 1e-5
    typical = np.where(is_brain, usual, np.where(spread > 0, spread, 1))
    fitted = round_scale(_SPREADS_PER_ROW * typical * 2 ** (-gain / 2))
    return np.where(is_brain, sensitivity, fitted) if sensitivity else fitted


def time_of_day(seconds: float, decimals: int = 0) -> str:
    minutes, second = divmod(round(seconds, decimals) % 86_400, 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{second:0{2 + bool(decimals) + decimals}.{decimals}f}"


def _time_axis(sheet: Sheet, theme: Theme) -> dict[str, Any]:
    (start, stop), clock = sheet.limits, sheet.clock or 0
    step = next((step for step in _TICK_SECONDS if (stop - start) / step < _MOST_TICKS), _TICK_SECONDS[-1])
    ticks = step * np.arange(np.ceil((start + clock) / step - 1e-6), (stop + clock) / step + 1e-6)
    decimals = (step < 1) + (step < 0.1)
    texts = [f"{tick:,.{decimals}f}" if sheet.clock is None else time_of_day(tick, decimals) for tick in ticks + 0]
    lines = {"showgrid": True, "gridcolor": theme.line, "tickvals": (ticks - clock).tolist(), "ticktext": texts}
    return plots.axis(theme, range=sheet.limits, side="top", fixedrange=False, tickangle=0, automargin=False, **lines)


def _levels(rows: Sequence[Row], heading_rows: float) -> tuple[list[float], list[tuple[float, str]]]:
    """How far down each row lies, and each heading."""
    levels: list[float] = []
    headings, level = [], 0.0
    for title, members in groupby(rows, key=lambda row: row.trace.group):
        if title or levels:
            headings.append((level + heading_rows / 2 - 0.5, title))
            level += heading_rows
        for _ in members:
            levels.append(level)
            level += 1
    return levels, headings


def _crowding(rows: Sequence[Row], fits_screen: bool) -> float:
    return max(len(rows) / _ROWS_ON_SCREEN, 1) if fits_screen else 1


def rows_within(rows: Sequence[Row], heights: Range, fits_screen: bool) -> list[Row]:
    """Those that a dragged box with these `heights` covers, or else the nearest."""
    levels = np.array(_levels(rows, _HEADING_ROWS * _crowding(rows, fits_screen))[0])
    distances = np.abs(levels - levels.clip(min(heights), max(heights)))
    return [row for row, distance in zip(rows, distances, strict=True) if distance == distances.min()]


def _name(row: Row, among: Sequence[str]) -> str:
    text = plots.short(row.trace.name, 15 - 2 * len(row.zone_colours), among)
    text = f"<s>{text}</s>" if row.is_bad else f"<b>{text}</b>" if row.is_selected else text
    squares = "".join(f"<span style='color:{zone}'>■</span>" for zone in row.zone_colours)
    return f"{squares} {text}\N{NO-BREAK SPACE}"


def _names(rows: Sequence[Row], levels: Sequence[float], colours: Mapping[int, str], left: float) -> dict[str, Any]:
    """Of the rows whose numbers have a colour. As annotations, they would take a quarter of the drawing's time."""
    among = [row.trace.name for row in rows]
    return {
        "type": "scatter",
        "mode": "text",
        "x": [left] * len(colours),
        "y": [levels[number] for number in colours],
        "text": [_name(rows[number], among) for number in colours],
        "customdata": list(colours),  # for traces.js
        "textposition": "middle left",
        "textfont": {"size": 10, "color": list(colours.values())},
        "cliponaxis": False,
        "hoverinfo": "skip",
    }


def _scale_bar(sheet: Sheet, level: float, theme: Theme) -> tuple[dict[str, Any], dict[str, Any]]:
    place = {"xref": "paper", "xsizemode": "pixel", "xanchor": 1, "x0": 5, "x1": 5, "y0": level, "y1": level + 1}
    bar = {"type": "line", "line": {"color": theme.text, "width": 2}, **place}
    text = f"{sheet.scale}<br>{'−' if sheet.negative_up else '+'} up"
    options = {"xanchor": "left", "xshift": 7, "align": "left", "font": {"size": 10}}
    return bar, plots.label(text, 1, level + 0.5, "paper", "y", **options)


def _header(sheet: Sheet, theme: Theme) -> list[dict[str, Any]]:
    key = "".join(f"  <span style='color:{colour}'>■</span> {plain(name)}" for name, colour in sheet.legend.items())
    unit = "Time (s)" if sheet.clock is None else "Time of day"
    return [
        plots.label(plain(sheet.title) + key, 0, 1, xanchor="left", yanchor="bottom", xshift=-MARGINS["l"], yshift=20),
        plots.label(
            unit, 0, 1, xanchor="left", yanchor="bottom", xshift=-MARGINS["l"], yshift=2, font={"color": theme.dim}
        ),
    ]


def traces_figure(data: Array, start: float, step: float, rows: Sequence[Row], sheet: Sheet, theme: Theme) -> Figure:
    """`data` is (trace, point), in rows."""
    crowding = _crowding(rows, sheet.fits_screen)
    levels, headings = _levels(rows, _HEADING_ROWS * crowding)

    def bands_of(mark: Mark) -> list[Range]:
        is_marked = np.array([not set(mark.channels).isdisjoint(row.trace.contacts) for row in rows])
        return [(levels[first] - 0.5, levels[last - 1] + 0.5) for first, last in runs(is_marked)]

    downwards = data.clip(-_FURTHEST_ROWS, _FURTHEST_ROWS) * (1 if sheet.negative_up else -1)
    # Beside coloured traces the rest step back, which also frees the colour of the text for the resected zone.
    plain_colour = theme.dim if any(row.colour for row in rows) else theme.text
    lines, (shapes, notes), last_named = (
        [plots.selectable()],
        mark_shapes(sheet.marks, sheet.limits, theme, bands_of),
        -np.inf,
    )
    name_colours = {}
    for number, (row, level, values) in enumerate(zip(rows, levels, downwards, strict=True)):
        colour = theme.line if row.is_bad else row.colour or plain_colour
        lines.append(
            {
                "type": "scatter",
                "mode": "lines",
                "x0": start,
                "dx": step,
                "y": plots.packed(level + values),
                "line": {"color": colour, "width": 0.9 if row.colour else 0.7, "simplify": False},
                "hovertemplate": f"{plain(row.trace.name)}{row.hint}<extra></extra>",
            }
        )
        if row.is_selected:
            band = (level - 0.5, level + 0.5)
            shapes.append(plots.rectangle(sheet.limits, band, colour, 0, fillcolor=_SELECTED_FILL, layer="below"))
        if level - last_named > 0.9 * crowding:
            name_colours[number] = theme.dim if row.is_bad else colour
            last_named = level
    for number, (level, title) in enumerate(headings):
        heading = f"<b>{plots.short(title, 18, [other for _, other in headings])}</b>"
        notes.append(plots.label(heading, 0, level, "paper", "y", xanchor="left", xshift=-MARGINS["l"], borderpad=0))
        if number:
            rule = {"x0": 0, "x1": 1, "xref": "paper", "y0": level, "y1": level, "layer": "below"}
            shapes.append({"type": "line", "line": {"color": theme.dim, "width": 1, "dash": "dot"}, **rule})
    if sheet.scale:
        bar, text = _scale_bar(sheet, levels[0] - 0.5, theme)
        shapes.append(bar)
        notes.append(text)
    shapes += [
        plots.rectangle(span, None, theme.alert, 1.5, dash="dot")
        for span in sheet.highlights
        if span[0] < sheet.limits[1] and span[1] > sheet.limits[0]
    ]
    top = -0.5 - crowding * min(2, len(rows) / 16)  # room for the names of marks
    figure = plots.figure(
        theme,
        [*lines, _names(rows, levels, name_colours, sheet.limits[0])],
        xaxis=_time_axis(sheet, theme),
        yaxis={"visible": False, "range": [levels[-1] + crowding, top], "fixedrange": True},
        shapes=shapes,
        annotations=notes + _header(sheet, theme),
        dragmode="select",
        selectdirection="d" if sheet.selects_rows else "h",
        margin={**MARGINS, "t": 40, "b": 4},
        meta={
            "clock": sheet.clock,
            "levels": levels,
            "inView": [levels[row] for row in sheet.in_view],
        },  # for traces.js
    )
    return {**figure, "leastHeight": _FRAME_PIXELS + round(_ROW_PIXELS * levels[-1]) * (not sheet.fits_screen)}


def moment_figure(
    data: Array, start: float, step: float, names: Sequence[str], colours: Sequence[str], theme: Theme
) -> Figure:
    """A few channels in their clusters' colours. All are drawn equally large, since locking ignores amplitude."""
    spread = np.nanstd(data, axis=1, keepdims=True)
    scaled = data / np.where(spread > 0, _SPREADS_PER_SMALL_ROW * spread, 1)
    # Days into a recording, a list of times in single precision would be too coarse.
    common = {"type": "scatter", "mode": "lines", "x0": start, "dx": step, "hoverinfo": "skip"}
    lines = [
        {**common, "y": plots.packed(row - values), "line": {"color": colour, "width": 0.9, "simplify": False}}
        for row, (values, colour) in enumerate(zip(scaled, colours, strict=True))
    ]
    ticks: dict[str, Any] = {
        "tickvals": list(range(len(names))),
        "ticktext": list(map(plain, names)),
        "tickfont": {"size": 9},
    }
    return plots.figure(
        theme,
        lines,
        xaxis=plots.axis(theme, "Time in the recording (s)"),
        yaxis=plots.axis(theme, range=[len(names), -1], **ticks),
    )
