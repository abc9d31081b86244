"""Marks over the traces, and the strip that shows where in the recording they are."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from synchroscope.analysis.recording.timeline import Mark
from synchroscope.components.figures import plots
from synchroscope.components.figures.plots import Figure, Theme

Range = tuple[float, float]
MARGINS = {"l": 110, "r": 62}  # shared, so that the strip lines up with the traces
_BAD_FILL, _PERIOD_FILL = "rgba(213,94,0,0.18)", "rgba(0,114,178,0.55)"
_MOST_MARKS = 80
_NAVIGATOR_BINS = 400
_LONGEST_NAME, _LETTERS_ACROSS = 26, 150


def _mark_label(mark: Mark, time: float, line: int, theme: Theme) -> dict[str, Any]:
    font = {"size": 10, "color": theme.alert if mark.is_bad else theme.accent}
    place = {"xanchor": "left", "yanchor": "top", "xshift": 1, "yshift": -4 - 13 * line}
    name = plots.short(mark.name, _LONGEST_NAME)
    return plots.label(name, time, 1, "x", "y domain", bgcolor=theme.paper, borderpad=0, font=font, **place)


def mark_shapes(
    marks: Sequence[Mark], limits: Range, theme: Theme, bands_of: Callable[[Mark], list[Range]]
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Shapes and labels for the marks within `limits`. `bands_of` gives the heights of a mark's own channels."""
    visible = sorted((m for m in marks if m.start <= limits[1] and m.stop >= limits[0]), key=lambda m: m.start)
    shapes, notes = [], []
    for mark in visible[:_MOST_MARKS]:
        span = (max(mark.start, limits[0]), min(mark.stop, limits[1]))
        if mark.is_bad:
            width = 0 if mark.stop > mark.start else 1.5
            for band in bands_of(mark) if mark.channels else [None]:
                shapes.append(plots.rectangle(span, band, theme.alert, width, fillcolor=_BAD_FILL, layer="below"))
        elif mark.stop > mark.start:
            bar = {"ysizemode": "pixel", "yanchor": 1, "y0": 0, "y1": -4}
            shapes.append(plots.rectangle(span, None, theme.accent, 0, fillcolor=_PERIOD_FILL, **bar))
        if not mark.is_bad and mark.start >= limits[0]:
            shapes.append(plots.rectangle((mark.start, mark.start), None, theme.accent, 1.5))
    # Two lines of labels, for moments first. One that fits in neither is left to the list of marks.
    taken: list[list[Range]] = [[], []]
    for mark in sorted(visible[:_MOST_MARKS], key=lambda mark: mark.stop > mark.start):
        left = max(mark.start, limits[0])
        right = left + (min(len(mark.name), _LONGEST_NAME) + 1) * (limits[1] - limits[0]) / _LETTERS_ACROSS
        for line, spans in enumerate(taken):
            if not any(left < stop and start < right for start, stop in spans):
                spans.append((left, right))
                notes.append(_mark_label(mark, left, line, theme))
                break
    return shapes, notes


def navigator_figure(duration: float, limits: Range, marks: Sequence[Mark], theme: Theme) -> Figure:
    """The whole recording in one strip: events above, bad spans below, the page outlined."""
    edges, z = np.linspace(0, duration, _NAVIGATOR_BINS + 1), np.zeros((2, _NAVIGATOR_BINS))
    for mark in marks:
        ends = np.array([mark.start, mark.stop if mark.is_bad else mark.start])
        first, last = (ends / duration * _NAVIGATOR_BINS).clip(0, _NAVIGATOR_BINS - 1).astype(int)
        z[int(mark.is_bad), first : last + 1] = 1 + mark.is_bad
    strip = {
        "type": "heatmap",
        "x": edges.tolist(),
        "z": plots.packed(z),
        "hovertemplate": "go to %{x:.1f} s<extra></extra>",
        "colorscale": plots.steps([theme.empty, theme.accent, theme.alert]),
        "zmin": -0.5,
        "zmax": 2.5,
        "showscale": False,
    }
    rows = plots.axis(
        theme, range=[1.5, -0.5], tickvals=[0, 1], ticktext=["events", "bad spans"], tickfont={"size": 10}, ticks=""
    )
    return plots.figure(
        theme,
        [strip],
        xaxis=plots.axis(theme, range=[0, duration], ticksuffix=" s"),
        yaxis=rows,
        shapes=[plots.rectangle(limits, None, theme.text, 2)],
        margin={**MARGINS, "t": 3, "b": 20},
    )
