"""The raw traces, and the strip that shows where in the recording they are."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.model import BRAIN_TYPES
from synchroscope.analysis.recording.summary import Channel
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.components import plots
from synchroscope.components.plots import Figure, Theme, plain

Range = tuple[float, float]
ROW_PIXELS = 14
_SPREADS_PER_ROW = 6
_BAD_FILL, _PERIOD_FILL = "rgba(213,94,0,0.18)", "rgba(0,114,178,0.55)"
_MOST_MARKS = 80
_NAVIGATOR_BINS = 400


def _mark_shapes(
    marks: Sequence[Mark], limits: Range, theme: Theme
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    shapes, notes, ends = [], [], [-np.inf, -np.inf]
    for mark in sorted((m for m in marks if m.start <= limits[1] and m.stop >= limits[0]), key=lambda m: m.start)[
        :_MOST_MARKS
    ]:
        span = (max(mark.start, limits[0]), min(mark.stop, limits[1]))
        if mark.is_bad:
            shapes.append(
                plots.rectangle(
                    span, None, theme.alert, 0 if mark.stop > mark.start else 1.5, fillcolor=_BAD_FILL, layer="below"
                )
            )
        elif mark.stop > mark.start:
            shapes.append(
                plots.rectangle(
                    span, None, theme.accent, 0, fillcolor=_PERIOD_FILL, ysizemode="pixel", yanchor=1, y0=0, y1=-4
                )
            )
        if not mark.is_bad and mark.start >= limits[0]:
            shapes.append(plots.rectangle((mark.start, mark.start), None, theme.accent, 1))
        # Two rows of labels; one that fits in neither is left to the list of marks.
        if (row := next((row for row, end in enumerate(ends) if span[0] >= end), None)) is not None:
            ends[row] = span[0] + (min(len(mark.name), 26) + 1) * (limits[1] - limits[0]) / 170
            font = {"size": 10, "color": theme.alert if mark.is_bad else theme.accent}
            notes.append(
                plots.label(
                    plots.short(mark.name, 26),
                    span[0],
                    1,
                    "x",
                    "y domain",
                    xanchor="left",
                    yanchor="top",
                    yshift=-4 - 13 * row,
                    bgcolor=theme.paper,
                    borderpad=0,
                    font=font,
                )
            )
    return shapes, notes


def row_volts(spread: Array, channels: Sequence[Channel], gain: int) -> Array:
    """The height of a row for each channel: one round value for the brain, and its own for each other lead."""
    brain = np.array([channel.type in BRAIN_TYPES for channel in channels]) & (spread > 0)
    typical = np.where(brain, np.median(spread[brain]) if brain.any() else 1, np.where(spread > 0, spread, 1))
    wanted = _SPREADS_PER_ROW * typical * 2 ** (-gain / 2)
    decade = 10 ** np.floor(np.log10(wanted))
    rounds = np.array([1, 1.5, 2, 3, 5, 7, 10])
    return np.asarray(decade * rounds[np.abs(np.log(wanted / decade)[:, None] - np.log(rounds)).argmin(axis=1)])


def traces_figure(
    data: Array,
    start: float,
    step: float,
    limits: Range,
    channels: Sequence[Channel],
    bads: Sequence[str],
    selected: Sequence[str],
    marks: Sequence[Mark],
    highlights: Sequence[Range],
    theme: Theme,
) -> Figure:
    """`data` is (channel, point) in rows."""
    traces, labels = [plots.selectable()], []
    for row, (channel, values) in enumerate(zip(channels, data, strict=True)):
        is_bad, is_brain = channel.name in bads, channel.type in BRAIN_TYPES
        colour = (
            theme.line
            if is_bad
            else theme.alert
            if channel.name in selected
            else theme.text
            if is_brain
            else plots.CATEGORIES[2]
        )
        hint = f"{plain(channel.name)}: click to mark {'good' if is_bad else 'bad'}"
        line = {
            "x0": start,
            "dx": step,
            "y": plots.packed(row - values.clip(-4, 4)),
            "line": {"color": colour, "width": 0.8},
        }
        traces.append({"type": "scatter", "mode": "lines", "hovertemplate": f"{hint}<extra></extra>", **line})
        text = f"<s>{plots.short(channel.name, 13)}</s>" if is_bad else plots.short(channel.name, 13)
        font = {"size": 10, "color": theme.dim if is_bad else colour}
        labels.append(
            plots.label(
                text,
                0,
                row,
                "paper",
                "y",
                xanchor="right",
                captureevents=True,
                name=f"row:{row}",
                hovertext=hint,
                font=font,
            )
        )
    shapes, notes = _mark_shapes(marks, limits, theme)
    shapes += [
        plots.rectangle(span, None, theme.alert, 1.5, dash="dot")
        for span in highlights
        if span[0] < limits[1] and span[1] > limits[0]
    ]
    return plots.figure(
        theme,
        traces,
        xaxis=plots.axis(theme, "Time (s)", range=limits, side="top", showgrid=True, fixedrange=False, nticks=12),
        yaxis={"visible": False, "range": [len(channels), -2.2 if len(channels) > 12 else -1], "fixedrange": True},
        shapes=shapes,
        annotations=labels + notes,
        dragmode="select",
        selectdirection="h",
        margin={"l": 86, "r": 10, "t": 38, "b": 4},
    )


def navigator_figure(duration: float, limits: Range, marks: Sequence[Mark], theme: Theme) -> Figure:
    """The whole recording in one strip: events above, bad spans below, the page outlined."""
    edges, z = np.linspace(0, duration, _NAVIGATOR_BINS + 1), np.zeros((2, _NAVIGATOR_BINS))
    for mark in marks:
        first, last = (
            (np.array([mark.start, mark.stop if mark.is_bad else mark.start]) / duration * _NAVIGATOR_BINS)
            .clip(0, _NAVIGATOR_BINS - 1)
            .astype(int)
        )
        z[int(mark.is_bad), first : last + 1] = 1 + mark.is_bad
    colours = {
        "colorscale": plots.steps([theme.empty, theme.accent, theme.alert]),
        "zmin": -0.5,
        "zmax": 2.5,
        "showscale": False,
    }
    strip = {
        "type": "heatmap",
        "x": edges.tolist(),
        "z": plots.packed(z),
        "hovertemplate": "go to %{x:.1f} s<extra></extra>",
        **colours,
    }
    rows = plots.axis(
        theme, range=[1.5, -0.5], tickvals=[0, 1], ticktext=["events", "bad spans"], tickfont={"size": 10}, ticks=""
    )
    page = plots.rectangle(limits, None, theme.text, 2)
    return plots.figure(
        theme,
        [strip],
        xaxis=plots.axis(theme, range=[0, duration], ticksuffix=" s"),
        yaxis=rows,
        shapes=[page],
        margin={"l": 86, "r": 10, "t": 3, "b": 20},
    )


def moment_figure(
    data: Array, start: float, step: float, names: Sequence[str], colours: Sequence[str], theme: Theme
) -> Figure:
    """A few channels on one scale, each in its cluster's colour."""
    scale = _SPREADS_PER_ROW * float(np.nanmedian(np.nanstd(data, axis=1))) or 1
    # Days into a recording, a list of times in single precision would be too coarse.
    common = {"type": "scatter", "mode": "lines", "x0": start, "dx": step, "hoverinfo": "skip"}
    lines = [
        {**common, "y": plots.packed(row - values / scale), "line": {"color": colour, "width": 0.9}}
        for row, (values, colour) in enumerate(zip(data, colours, strict=True))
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
