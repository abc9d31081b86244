"""The synchrony map, with its profile against chance."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.phase.trial_phases import within
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.analysis.stats.significance import SIGNIFICANT
from synchroscope.components.figures import plots
from synchroscope.components.figures.differences import direction_of, diverging_colours
from synchroscope.components.figures.plots import Figure, Theme

Range = tuple[float, float]
_MOST_COLUMNS = 420  # fewer than the pixels of the narrowest map, so that none is dropped
_MOST_MARKS = 60
_DAY = 86_400
_CLOCK_STEPS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14_400, 21_600, 43_200, _DAY, 2 * _DAY)
_LOG_TICKS = (1, 2, 4, 8, 13, 20, 30, 50, 80, 150, 250, 500, 1000)  # Hz, among them the edges of the usual bands


class Quantity(Protocol):
    """What a map shows: a measure, or else a `Shown`."""

    @property
    def name(self) -> str: ...
    @property
    def label(self) -> str: ...
    @property
    def neutral(self) -> float | None: ...


class Shown(NamedTuple):
    name: str
    label: str
    neutral: float | None  # the middle of a diverging scale


@dataclass
class Overlays:
    """What is drawn over a time axis."""

    title: str
    time: Range | None = None
    band: Range | None = None
    zoom: Range | None = None
    event: tuple[Range, Range] | None = None
    periods: Sequence[tuple[str, Range]] = ()  # the compared ones, by letter
    marks: Sequence[Mark] = ()
    clock: float | None = None  # the time of day at time 0, in s


def time_axis(overlays: Overlays, limits: Range, theme: Theme, **options: Any) -> dict[str, Any]:
    """With a clock, the ticks fall on round times of day, and give the time in the recording below."""
    axis = plots.axis(theme, overlays.title, range=limits, fixedrange=False, **options)
    if overlays.clock is None:
        return axis
    step = next((step for step in _CLOCK_STEPS if (limits[1] - limits[0]) / step <= 6), 7 * _DAY)
    clocks = np.arange(np.ceil((limits[0] + overlays.clock) / step) * step, limits[1] + overlays.clock, step).astype(
        int
    )
    ticks = []
    for clock in clocks.tolist():
        day = f"day {clock // _DAY + 1}, " * bool(clocks[-1] >= _DAY)
        seconds = f":{clock % 60:02}" * (step < 60)
        ticks.append(f"{day}{clock // 3600 % 24:02}:{clock // 60 % 60:02}{seconds}<br>{clock - overlays.clock:,.0f} s")
    axis["title"]["text"] = "Clock time, and time in the recording"
    return {**axis, "tickvals": (clocks - overlays.clock).tolist(), "ticktext": ticks, "tickangle": 0}


def timeline(overlays: Overlays, limits: Range, theme: Theme) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Shapes and labels for the periods and marks within `limits`."""
    shapes, notes = [], []
    width, last_label = limits[1] - limits[0], -np.inf
    for letter, (start, stop) in overlays.periods[:_MOST_MARKS]:
        start, stop = max(start, limits[0]), min(stop, limits[1])
        if stop > start:
            colour = plots.CATEGORIES["AB".index(letter)]
            shapes.append(
                plots.rectangle(
                    (start, stop), None, colour, 0, fillcolor=colour, ysizemode="pixel", yanchor=1, y0=1, y1=5
                )
            )
            if stop - start > width / 25:
                notes.append(
                    plots.label(f"<b>{letter}</b>", (start + stop) / 2, 1, "x", "y domain", yanchor="bottom", yshift=3)
                )
    visible = [mark for mark in overlays.marks if limits[0] <= mark.start <= limits[1] and not mark.is_bad]
    counts = Counter(mark.name for mark in visible)
    # If there are too many, the commonest kinds give way: the one seizure matters more than the thousand spikes.
    rarest = sorted(visible, key=lambda mark: counts[mark.name])
    too_common = counts[rarest[_MOST_MARKS].name] if len(rarest) > _MOST_MARKS else np.inf
    for mark in (mark for mark in visible if counts[mark.name] < too_common):
        line = {"type": "line", "xref": "x", "yref": "y domain", "x0": mark.start, "x1": mark.start, "y0": 0, "y1": 1}
        shapes.append({**line, "line": {"color": theme.paper, "width": 2.5}})
        shapes.append({**line, "line": {"color": theme.text, "width": 1, "dash": "dot"}})
        if mark.start - last_label > width / 5:
            last_label, at_end = mark.start, mark.start > limits[0] + 0.8 * width
            style = {
                "xanchor": "right" if at_end else "left",
                "yanchor": "top",
                "bgcolor": theme.paper,
                "opacity": 0.85,
                "font": {"size": 10},
            }
            notes.append(plots.label(plots.short(mark.name, 22), mark.start, 1, "x", "y domain", **style))
    return shapes, notes


def haloed(x: Range, y: Range | None, colour: str, theme: Theme, **options: Any) -> list[dict[str, Any]]:
    """An outline that shows on any colour."""
    return [plots.rectangle(x, y, theme.paper, 4), plots.rectangle(x, y, colour, 2, **options)]


def _border(mask: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """The line segments around the true cells of (row, column), whose edges are `x` and `y`."""
    padded = np.pad(mask, 1)
    rows, columns = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
    upright = [[x[columns], x[columns], rows * np.nan], [y[rows], y[rows + 1], rows * np.nan]]
    rows, columns = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
    level = [[x[columns], x[columns + 1], rows * np.nan], [y[rows], y[rows], rows * np.nan]]
    xs, ys = np.concatenate([upright, level], axis=2).transpose(0, 2, 1)
    return xs.ravel(), ys.ravel()


def _thinned(values: Array, size: int, reduce: Any) -> Array:
    return np.asarray(reduce.reduceat(values, np.arange(0, values.shape[1], size), axis=1))


def _profile(result: xr.Dataset, measure: Quantity, overlays: Overlays) -> list[tuple[str, Array]]:
    """The mean over the selected time at each frequency, beside what unrelated channels give."""
    is_contrast = result.attrs["analysis"] == "contrast"
    columns = within(result["time"].values, *(overlays.time or (None, None)))
    columns |= not columns.any()
    usable = result["valid"].values[:, columns]
    usable = usable | ~usable.any(axis=1, keepdims=True)

    def mean(name: str) -> Array:
        with warnings.catch_warnings(action="ignore"):  # A span in a gap has no mean.
            return np.asarray(np.nanmean(np.where(usable, result[name].values[:, columns], np.nan), axis=1))

    if not is_contrast:
        chance = result.get(f"{measure.name}_chance")
        return [("mean", mean(measure.name)), *([] if chance is None else [("chance", chance.values)])]
    names = ("A", "B") if "condition" in result.attrs["null_hypothesis"] else ("mean", "baseline")
    return [(name, mean(f"{measure.name}_{side}")) for name, side in zip(names, "ab", strict=True)]


def _two_ticks(profile: Sequence[tuple[str, Array]]) -> dict[str, Any]:
    """The profile is too narrow for more."""
    values = np.concatenate([values for _, values in profile])
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high = float(np.floor(10 * values.min() + 0.01)) / 10, float(np.ceil(10 * values.max() + 1e-6)) / 10
    if high - low > 5:  # decibels
        low, high = float(np.floor(low)), float(np.ceil(high))
    return {"range": [low - 0.15 * (high - low), high + 0.15 * (high - low)], "tickvals": [low, high], "tickangle": 0}


def _shown_times(result: xr.Dataset, overlays: Overlays) -> Array:
    shown = within(result["time"].values, *(overlays.zoom or (None, None)))
    return np.asarray(shown | (not shown.any()))


def times_per_column(result: xr.Dataset, overlays: Overlays) -> int:
    return -(-int(_shown_times(result, overlays).sum()) // _MOST_COLUMNS)


def _is_logarithmic(freqs: Array) -> bool:
    """Whether the steps grow with the frequency."""
    steps = np.diff(freqs)
    return len(freqs) > 3 and bool(
        steps[-1] > 1.2 * steps[0] and np.allclose(steps / freqs[1:], steps[-1] / freqs[-1], 0.2)
    )


def _frequency_axis(freqs: Array, theme: Theme) -> tuple[Array, dict[str, Any]]:
    """The rows' edges, and their axis."""
    if not _is_logarithmic(freqs):
        edges = plots.edges(freqs)
        return edges, plots.axis(theme, "Frequency (Hz)", range=edges[[0, -1]].tolist(), fixedrange=False)
    edges = plots.edges(np.log10(freqs))
    ticks = {"tickvals": _LOG_TICKS} if freqs[-1] > 4 * freqs[0] else {}
    limits = edges[[0, -1]].tolist()
    return 10**edges, plots.axis(theme, "Frequency (Hz)", type="log", range=limits, fixedrange=False, **ticks)


def map_figure(result: xr.Dataset, measure: Quantity, overlays: Overlays, theme: Theme) -> Figure:
    is_contrast, freqs = result.attrs["analysis"] == "contrast", result["freq"].values
    shown, centre = _shown_times(result, overlays), 0 if is_contrast else measure.neutral
    direction = direction_of(result)
    values, valid = direction.of(result[measure.name].values[:, shown]), result["valid"].values[:, shown]
    x, (y, frequency_axis) = plots.edges(result["time"].values[shown]), _frequency_axis(freqs, theme)
    p = result.get(f"{measure.name}_p_corrected")
    significant = np.zeros_like(valid) if p is None else p.values[:, shown] <= SIGNIFICANT
    if (size := times_per_column(result, overlays)) > 1:
        # The most extreme value of each pixel, so that a brief event stays visible, in either direction.
        highest, lowest = _thinned(values, size, np.fmax), _thinned(values, size, np.fmin)
        values = highest if centre is None else np.where(highest - centre >= centre - lowest, highest, lowest)
        x = np.append(x[:-1:size], x[-1])
        valid, significant = _thinned(valid, size, np.logical_or), _thinned(significant, size, np.logical_or)

    scaled = values[valid] if valid.any() else values
    scaled = scaled[np.isfinite(scaled)] if np.isfinite(scaled).any() else np.array([0.0, 1.0])
    if centre is None:
        colours = {
            "colorscale": plots.MAGNITUDE,
            "zmin": float(scaled.min()),
            "zmax": float(max(scaled.max(), scaled.min() + 0.01)),
        }
    else:
        colours = diverging_colours(scaled, centre)
    is_of_sides = is_contrast and "condition" in result.attrs["null_hypothesis"]
    title = f"{measure.label}, {direction.label if is_of_sides else 'less baseline'}" if is_contrast else measure.label
    cells = {"type": "heatmap", "x": x.tolist(), "y": y.tolist()}
    hover = f"%{{x:.4~r}} s, %{{y:.3~r}} Hz<br>{title} %{{z:.3f}}<extra></extra>"
    data = [
        {
            **cells,
            **colours,
            "z": plots.packed(values),
            "colorbar": plots.clipped(plots.colour_bar(title), values, colours),
            "hovertemplate": hover,
            "hoverongaps": False,
        },
        {
            **cells,
            "z": plots.packed(np.where(valid, np.nan, 0)),
            "colorscale": plots.steps([theme.veil]),
            "showscale": False,
            "hoverinfo": "skip",
        },
        plots.selectable(),
    ]
    profile, legend = _profile(result, measure, overlays), []
    for (name, means), colour, dash in zip(profile, (theme.accent, theme.dim), ("solid", "dot"), strict=False):
        hover = f"{name} %{{x:.3f}} at %{{y}} Hz<extra></extra>"
        data.append(plots.line(means, freqs, colour, 1.8, dash, xaxis="x2", hovertemplate=hover))
        legend.append(f'<span style="color:{colour};font-size:11px">{name}</span>')
    if significant.any():
        xs, ys = _border(significant, x, y)
        data += [
            plots.line(xs, ys, colour, width, hoverinfo="skip") for colour, width in (("white", 3), ("black", 1.2))
        ]

    limits, band_limits = (float(x[0]), float(x[-1])), (float(y[0]), float(y[-1]))
    shapes, notes = timeline(overlays, limits, theme)
    if overlays.time or overlays.band:
        shapes += haloed(overlays.time or limits, overlays.band or band_limits, theme.alert, theme)
    if overlays.event:
        shapes += haloed(*overlays.event, theme.text, theme, dash="dash")
    return plots.figure(
        theme,
        data,
        xaxis=time_axis(overlays, limits, theme, domain=[0, 0.86]),
        xaxis2=plots.axis(
            theme, " / ".join(legend), domain=[0.885, 1], anchor="y", showgrid=True, **_two_ticks(profile)
        ),
        yaxis=frequency_axis,
        shapes=shapes,
        annotations=notes,
        dragmode="select",
        selectdirection="d",
        meta={"sideAxes": ["x2"]},  # A drag on the curve selects a band, but no time.
        margin={"l": 46, "r": 72, "t": 22, "b": 36},  # Room for any colour bar, so that two maps line up.
    )
