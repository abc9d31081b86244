"""What happened when: a patient's files, seizures, networks and S on one time axis."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.patient.course import Course
from synchroscope.analysis.patient.networks import NIGHT
from synchroscope.analysis.recording.timelines.outline import DAY
from synchroscope.components.figures import plots
from synchroscope.components.figures.plots import Figure, Theme

Range = tuple[float, float]
_STEPS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY, 2 * DAY, 7 * DAY, 30 * DAY)
_MOST_COLUMNS, _MOST_TICKS, _MOST_NAMED = 170, 9, 20
_NIGHT = "rgba(70,90,160,0.13)"
_BAR = 0.86  # of a row


class File(NamedTuple):
    span: Range  # on the axis
    label: str


def clock_words(seconds: float, with_seconds: bool = False) -> str:
    """From s after the first midnight, as "day 2, 03:15"."""
    whole = round(seconds)
    minutes = f"day {whole // DAY + 1}, {whole // 3600 % 24:02}:{whole // 60 % 60:02}"
    return f"{minutes}:{whole % 60:02}" if with_seconds else minutes


def _step(width: float, most: int) -> int:
    return next((step for step in _STEPS if width / step <= most), _STEPS[-1])


def column_seconds(result: xr.Dataset, limits: Range) -> float | None:
    """How much time a column sums up. None if each is one window."""
    step = _step(limits[1] - limits[0], _MOST_COLUMNS)
    return step if step > 2 * float(result["seconds"].max()) else None


def _columns(result: xr.Dataset, limits: Range) -> tuple[Array, Array, Array]:
    """The centres and widths of the columns that have data, and their (column, network + 1) shares and mean S."""
    time, seconds = result["window"].values, result["seconds"].values
    inside = (time + seconds > limits[0]) & (time - seconds < limits[1])
    time, seconds = time[inside], seconds[inside]
    values = np.column_stack([result["present"].values[inside], result["s"].values[inside]])
    if not (step := column_seconds(result, limits)):
        return time, seconds, values
    columns, index = np.unique(time // step, return_inverse=True)
    sums = np.array([np.bincount(index, seconds * row, len(columns)) for row in values.T]).T
    return (
        (columns + 0.5) * step,
        np.full(len(columns), step),
        sums / np.bincount(index, seconds, len(columns))[:, None],
    )


def _time_axis(course: Course, files: Sequence[File], limits: Range, theme: Theme) -> plots.Axis:
    axis = plots.axis(theme, range=limits, fixedrange=False, anchor="y2", tickangle=0)
    if not course.has_clock:
        shown = [file for file in files if file.span[1] > limits[0] and file.span[0] < limits[1]]
        shown = shown[:: -(-len(shown) // _MOST_NAMED) or 1]
        middles = [(max(file.span[0], limits[0]) + min(file.span[1], limits[1])) / 2 for file in shown]
        return axis | {"tickvals": middles, "ticktext": [file.label.replace(" ", "<br>", 1) for file in shown]}
    step = _step(limits[1] - limits[0], _MOST_TICKS)
    times = np.arange(np.ceil(limits[0] / step) * step, limits[1], step)
    texts = [clock_words(clock, step < 60).split(", ") for clock in course.wall_clock(times).tolist()]
    return axis | {"tickvals": times.tolist(), "ticktext": [f"{time}<br>{day}" for day, time in texts]}


def _nights(course: Course, limits: Range) -> list[plots.Shape]:
    shapes = []
    for day in range(int(limits[0] // DAY) - 1, int(limits[1] // DAY) + 1) if course.has_clock else ():
        ends = 3600.0 * np.array([24 * day + NIGHT[0], 24 * (day + 1) + NIGHT[1]])
        start, stop = (2 * ends - course.wall_clock(ends)).clip(*limits).tolist()
        if stop > start:
            shapes.append(
                plots.rectangle((start, stop), None, _NIGHT, 0, fillcolor=_NIGHT, yref="paper", layer="below")
            )
    return shapes


def _bars(x: Any, width: Any, height: Any, base: float, colour: Any, **trace: Any) -> plots.Trace:
    sizes = {"x": np.asarray(x).tolist(), "width": np.asarray(width).tolist(), "y": np.round(height, 3).tolist()}
    return {"type": "bar", **sizes, "base": base, "marker": {"color": colour, "line": {"width": 0}}, **trace}


def _seizures(course: Course, limits: Range, row: float, theme: Theme) -> tuple[plots.Trace, list[plots.Shape]]:
    shown = [
        (n, onset, end) for n, (onset, end, _) in enumerate(course.seizures, 1) if end > limits[0] and onset < limits[1]
    ]
    onsets = [max(onset, limits[0]) for _, onset, _ in shown]
    marks = {
        "type": "scatter",
        "mode": "markers+text",
        "x": onsets,
        "y": [row + _BAR / 2] * len(shown),
        "text": [str(number) for number, *_ in shown],
        "textposition": "middle right",
        "marker": {"symbol": "triangle-down", "size": 11, "color": theme.alert},
        "hovertext": [f"Seizure {number}, {end - onset:.0f} s" for number, onset, end in shown],
        "hoverinfo": "text",
        "cliponaxis": False,
    }
    outlines = [plots.rectangle((onset, end), (0, row), theme.alert, 1, dash="dot") for _, onset, end in shown]
    return marks, outlines


def course_figure(
    result: xr.Dataset, course: Course, files: Sequence[File], colours: Mapping[str, str], limits: Range, theme: Theme
) -> Figure:
    """`colours` has the networks to draw, by letter. Each has a row, which is as full as its share of the time."""
    x, widths, values = _columns(result, limits)
    letters, n_rows = result["network"].values.tolist(), len(colours)
    times = [f"{clock_words(t, widths[0] < 60)}<br>" if course.has_clock else "" for t in course.wall_clock(x).tolist()]
    data = []
    for row, (letter, colour) in enumerate(reversed(list(colours.items()))):
        shares = values[:, letters.index(letter)]
        texts = [f"{time}network {letter}: {share:.0%}" for time, share in zip(times, shares.tolist(), strict=True)]
        data.append(_bars(x, widths, np.full(len(x), _BAR), row, theme.empty, hovertext=texts, hoverinfo="text"))
        data.append(_bars(x, widths, _BAR * shares, row, colour, hoverinfo="skip"))
    spans = np.array([file.span for file in files])
    shades = [(theme.line, theme.dim)[number % 2] if course.has_clock else theme.line for number in range(len(files))]
    about = {"hovertext": [file.label for file in files], "hoverinfo": "text"}
    data.append(
        _bars(spans.mean(axis=1), np.ptp(spans, axis=1), np.full(len(files), 0.3), n_rows + 0.1, shades, **about)
    )
    marks, outlines = _seizures(course, limits, n_rows + 0.6, theme)
    # A line across a gap would show data where there are none.
    breaks = np.flatnonzero(np.diff(x) > 0.6 * (widths[1:] + widths[:-1])) + 1
    s_line = {
        "type": "scatter",
        "mode": "lines+markers",
        "x": np.insert(x, breaks, np.nan).tolist(),
        "y": plots.packed(np.insert(values[:, -1], breaks, np.nan)),
        "line": {"color": theme.text, "width": 1},
        "marker": {"size": 2.5},
        "yaxis": "y2",
        "hovertemplate": "S = %{y:.2f}<extra></extra>",
    }
    names = [
        *(f"<b>{letter}</b>" for letter in reversed(list(colours))),
        "Files",
        "Seizures" if course.seizures else "",
    ]
    rows = [*(np.arange(n_rows) + _BAR / 2).tolist(), n_rows + 0.25, n_rows + 0.6 + _BAR / 2]
    return plots.figure(
        theme,
        [*data, marks, s_line, plots.selectable()],
        xaxis=_time_axis(course, files, limits, theme),
        yaxis=plots.axis(theme, domain=(0.24, 1), range=(-0.05, n_rows + 1.5), tickvals=rows, ticktext=names, ticks=""),
        yaxis2=plots.axis(theme, "S", domain=(0, 0.2), rangemode="tozero", nticks=3),
        shapes=[*_nights(course, limits), *outlines],
        barmode="overlay",
        dragmode="select",
        selectdirection="h",
    )
