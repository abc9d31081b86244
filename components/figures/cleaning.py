"""The review of cleaning: what was left out by channel and time, traces before and after, and what was subtracted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.cleaning.record import TOO_LARGE, Removed, reason_of
from synchroscope.analysis.recording.cleaning.review import Review
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.components.figures import plots
from synchroscope.components.figures.plots import CATEGORIES, Figure, Theme, plain
from synchroscope.components.figures.traces import round_scale

Range = tuple[float, float]
_MOST_COLUMNS = 240
_MOST_POINTED = 300  # spans that get a mark to point at
_MOST_NOTED = 12  # channels whose reason is written on their row
_ANALYSED, _WITH_OTHERS, _CHANNEL = "analysed", "lost with other channels", "channel left out"
_CLIPPED, _DROPOUT = "clipped, but kept", "dropout"
_COLOURS = {
    _CLIPPED: CATEGORIES[1],
    "marked bad": CATEGORIES[0],
    "stimulation": CATEGORIES[2],
    _DROPOUT: CATEGORIES[5],
    TOO_LARGE: CATEGORIES[3],
}
_GREY, _SHADE = "rgba(120,128,136,0.5)", "rgba(213,94,0,0.14)"


def why(mark: Mark) -> str:
    return {"BAD_gap": "not recorded", "clipped": _CLIPPED}.get(mark.name) or reason_of(mark)


def _kind(mark: Mark) -> str:
    return why(mark) if why(mark) in _COLOURS else _DROPOUT


@dataclass(frozen=True)
class Columns:
    """Trials, or else equal parts of the time."""

    spans: Array  # (column, start and stop) in s
    are_trials: bool

    @classmethod
    def of(cls, review: Review, duration: float) -> Self:
        if review.trials:
            return cls(np.array([(trial.start, trial.stop) for trial in review.trials]), True)
        edges = np.linspace(0, duration, _MOST_COLUMNS + 1)
        return cls(np.column_stack([edges[:-1], edges[1:]]), False)

    @property
    def places(self) -> Array:
        """On the axis: a trial's number, or the middle of the time."""
        return np.arange(1, len(self.spans) + 1) if self.are_trials else self.spans.mean(axis=1)

    def touched_by(self, mark: Mark) -> Array:
        slack = 1e-4 if mark.stop > mark.start else 0.0
        if self.are_trials and mark.name == TOO_LARGE:  # A rejected trial may overlap its neighbours.
            return np.array([np.abs(self.spans.mean(axis=1) - (mark.start + mark.stop) / 2).argmin()])
        return np.flatnonzero((self.spans[:, 0] < mark.stop - slack) & (self.spans[:, 1] > mark.start + slack))


def _points(marks: Sequence[Mark], columns: Columns, rows: Mapping[str, int]) -> dict[str, Any]:
    """A brief span on one channel of many is too small a cell to see, or to point at."""
    points = [
        (columns.places[touched[len(touched) // 2]], rows[name], name, mark)
        for mark in marks[:_MOST_POINTED]
        if len(touched := columns.touched_by(mark))
        for name in mark.channels[:4]
        if name in rows
    ]
    return {
        "type": "scatter",
        "mode": "markers",
        "x": [float(point[0]) for point in points],
        "y": [point[1] for point in points],
        "hovertext": [f"{plain(name)}: {why(m)}, {m.start:.2f}–{m.stop:.2f} s" for _, _, name, m in points],
        "hoverinfo": "text",
        "marker": {"symbol": "square", "size": 7, "color": [_COLOURS[_kind(point[3])] for point in points]},
    }


def left_out_figure(
    review: Review,
    names: Sequence[str],
    left_out: Mapping[str, str],
    columns: Columns,
    chosen: Range | None,
    theme: Theme,
) -> Figure:
    """Channels by trials or by time. `left_out` gives the reason for each channel that is not analysed."""
    colours = {_ANALYSED: theme.empty, _WITH_OTHERS: _GREY, _CHANNEL: theme.dim, **_COLOURS}
    code, rows = list(colours).index, {name: row for row, name in enumerate(names)}
    cells = np.zeros((len(names), len(columns.spans)))
    for mark in review.costly:
        cells[:, columns.touched_by(mark)] = code(_WITH_OTHERS)
    cells[[rows[name] for name in left_out if name in rows]] = code(_CHANNEL)
    for mark in (*review.cleaning.clipped, *review.free, *review.costly):
        own = np.array([rows[name] for name in mark.channels or names if name in rows], int)
        cells[np.ix_(own, columns.touched_by(mark))] = code(_kind(mark))
    heatmap = {
        "type": "heatmap",
        "x": columns.places.tolist(),
        "z": plots.packed(cells),
        "xgap": 1 if columns.are_trials and len(columns.spans) <= 120 else 0,
        "colorscale": plots.steps(list(colours.values())),
        "zmin": -0.5,
        "zmax": len(colours) - 0.5,
        "showscale": False,
        "hovertemplate": f"{'trial %{x}' if columns.are_trials else '%{x:.1f} s'}: click to inspect<extra></extra>",
    }
    key = plots.key({kind: colour for kind, colour in colours.items() if (cells == code(kind)).any()}, 11, "■")
    notes = [plots.label(key, 0, 1, xanchor="left", yanchor="bottom")]
    style = {"xanchor": "right", "bgcolor": theme.paper, "borderpad": 0, "font": {"size": 10}}
    noted = [name for name in names if name in left_out][:_MOST_NOTED]
    for number, name in enumerate(noted):  # Neighbouring rows take turns at four places.
        text = plain(f"{name}: {left_out[name]}")
        notes.append(plots.label(text, 1 - number % 4 / 4, rows[name], "paper", "y", **style))
    shapes = []
    if chosen and len(touched := columns.touched_by(Mark(name=TOO_LARGE, start=chosen[0], stop=chosen[1]))):
        edges = plots.edges(columns.places)
        shapes.append(plots.rectangle((edges[touched[0]], edges[touched[-1] + 1]), None, theme.text, 1.5))
    ticked = range(0, len(names), -(-len(names) // 20))
    ticks: dict[str, Any] = {"tickvals": list(ticked), "ticktext": [plots.short(names[n], 12, names) for n in ticked]}
    limits = plots.edges(columns.places)[[0, -1]].tolist()
    return plots.figure(
        theme,
        [heatmap, _points([*review.costly, *review.cleaning.clipped], columns, rows)],
        xaxis=plots.axis(theme, "Trial" if columns.are_trials else "Time in the recording (s)", range=limits),
        yaxis=plots.axis(theme, range=[len(names) - 0.5, -0.5], tickfont={"size": 9}, **ticks),
        annotations=notes,
        shapes=shapes,
        margin={"l": 6, "r": 6, "t": 20, "b": 6},
    )


def before_after_figure(
    before: Array, after: Array, times: Array, names: Sequence[str], lost: Sequence[Mark], chosen: Range, theme: Theme
) -> Figure:
    """`before` and `after` are (channel, time) in volts. The spans that are `lost` are shaded."""
    spreads = np.nan_to_num(after).std(axis=1)
    height = float(round_scale(np.array([8 * np.median(spreads[spreads > 0]) if spreads.any() else 1e-4]))[0])
    lines = [
        plots.line(times, row - (values / height).clip(-3, 3), colour, 0.9, hoverinfo="skip")
        for data, colour in ((before, theme.alert), (after, theme.text))
        for row, values in enumerate(data)
    ]
    limits = float(times[0]), float(times[-1])
    shapes = [
        plots.rectangle((mark.start, mark.stop), None, theme.alert, 0, fillcolor=_SHADE, layer="below")
        for mark in lost
        if mark.start <= limits[1] and mark.stop >= limits[0]
    ]
    key = plots.key({"before cleaning": theme.alert, "after": theme.text}, 12, "▬")
    shading = "   Shaded time is left out." if shapes else ""
    labels = [plots.short(name, 12, names) for name in names]
    ticks: dict[str, Any] = {"tickvals": list(range(len(names))), "ticktext": labels}
    return plots.figure(
        theme,
        lines,
        xaxis=plots.axis(theme, "Time in the recording (s)", range=limits),
        yaxis=plots.axis(theme, range=[len(names), -1.5], **ticks),
        shapes=[*shapes[:_MOST_POINTED], plots.rectangle(chosen, None, theme.dim, 1, dash="dot")],
        annotations=[
            plots.label(f"{key}   One row is {1e6 * height:,.6g} µV.{shading}", 0, 1, xanchor="left", yanchor="bottom")
        ],
        margin={"l": 6, "r": 6, "t": 20, "b": 6},
    )


def course_figure(removed: Sequence[Removed], theme: Theme) -> Figure:
    """A typical event of each kind, in the channel where it is largest."""
    titles = [plain(f"{one.kind.capitalize()} at {one.channel}") for one in removed]
    lines = [
        plots.line(one.times, one.wave, colour, 2, hovertemplate=f"{title}: click to see one<extra></extra>")
        for one, title, colour in zip(removed, titles, CATEGORIES, strict=False)
    ]
    key = plots.key(dict(zip(titles, CATEGORIES, strict=False)), 12, "▬")
    return plots.figure(
        theme,
        lines,
        xaxis=plots.axis(theme, "Time from the event (s)"),
        yaxis=plots.axis(theme, "Removed (µV)", zeroline=True, zerolinecolor=theme.line),
        annotations=[plots.label(key, 0, 1, xanchor="left", yanchor="bottom")],
        margin={"l": 6, "r": 6, "t": 20, "b": 6},
    )
