"""A study's pictures and tables."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.errors import counted, listing
from synchroscope.analysis.recording.cleaning.record import cleaning_of, rejection_sentences
from synchroscope.analysis.stats.roc import roc_curve
from synchroscope.analysis.study.inference import MEASURES, by_side, tidy_rows
from synchroscope.components import words
from synchroscope.components.controls import tables
from synchroscope.components.figures import plots
from synchroscope.components.figures.differences import diverging_colours, local_outcome, outcome, shared_colours
from synchroscope.components.figures.maps.time_frequency import haloed
from synchroscope.components.figures.plots import CATEGORIES, Figure, Theme, Trace
from synchroscope.components.words import told_apart

_QUANTITIES = {
    "s_first": "S, first",
    "s_second": "S, second",
    "rv_first": "Rv, first<br>with hub",
    "rv_second": "Rv, second<br>with hub",
    "rv_between": "Rv, first<br>with second",
}
_LEGEND = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "itemclick": False, "itemdoubleclick": False}


def side_names(result: xr.Dataset) -> list[str]:
    return [str(name) for name in result["side"].values]


def _side_titles(result: xr.Dataset, most: int = 20) -> list[str]:
    names = told_apart(side_names(result), most)
    return [f"<b>{letter}</b> {plots.plain(name)}" for letter, name in zip("AB", names, strict=False)]


def p_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def time_words(result: xr.Dataset) -> str:
    """As it was asked for, unless the edges of the trials took more than a sample's step from it."""
    asked, step = json.loads(result.attrs["settings"]), float(np.diff(result["time"].values[:2]).sum())
    ends = [(asked[end], result.attrs[end]) for end in ("tmin", "tmax")]
    low, high = (round(1000 * (used if asked is None or abs(asked - used) > step else asked)) for asked, used in ends)
    return words.span(low, high, "ms")


def summary(result: xr.Dataset) -> str:
    attrs, sizes = result.attrs, [side.sizes["subject"] for side in by_side(result)]
    names, counts = (
        [f"{letter}: {name}" for letter, name in zip("AB", side_names(result), strict=False)],
        result["n_trials"].values,
    )
    if attrs["by"] == "groups":
        who = ", ".join(f"{name} ({counted(size, 'subject')})" for name, size in zip(names, sizes, strict=True))
    else:
        who = f"{', '.join(names)}, in {counted(sizes[0], 'subject')}"
    box = words.span(attrs["fmin"], attrs["fmax"], "Hz") + ("" if attrs["in_segments"] else f", {time_words(result)}")
    each = words.span(counts.min(), counts.max(), "segments" if attrs["in_segments"] else "trials")
    correction = words.CHOICES[json.loads(attrs["settings"])["correction"]].lower()
    test = f" Wilcoxon {attrs['test']} test, {correction} correction." * (len(names) == 2)
    return f"{who}. {box}, {each} each. Reference: {words.CHOICES[attrs['reference']].lower()}.{test}"


def finding(result: xr.Dataset, measure: str) -> str:
    if (p := result.get(f"{measure}_p_corrected")) is None:
        return outcome(result, measure, "")
    return local_outcome(result, measure, p, 7)


def leading_channel(result: xr.Dataset, measure: str) -> str:
    """Where the sides differ most, or else synchrony is highest."""
    values = result.get(f"{measure}_difference", result[f"{measure}_a"])
    return str(result["channel"].values[np.nanargmax(np.abs(values.values))])


def maps_figure(result: xr.Dataset, measure: str, channel: str, theme: Theme) -> Figure:
    """The grand averages at one electrode on one scale, and their difference."""
    maps, attrs = list(result["map"].sel(measure=measure, channel=channel).values), result.attrs
    x, y, label = plots.edges(result["time"].values), plots.edges(result["freq"].values), f"Local {measure.upper()}"
    shared = shared_colours(np.array(maps))
    is_pair = len(maps) == 2
    bar = plots.colour_bar(label, x=0.555 if is_pair else 1)
    panels = list(
        zip(maps, _side_titles(result), [{**shared, "colorbar": bar}, {**shared, "showscale": False}], strict=False)
    )
    domains = [(0.0, 0.265), (0.29, 0.555), (0.735, 1.0)] if is_pair else [(0.0, 1.0)]
    if is_pair:
        colours = {**diverging_colours(maps[0] - maps[1]), "colorbar": plots.colour_bar("Difference")}
        panels.append((maps[0] - maps[1], "<b>A − B</b>", colours))
    half_x, half_y = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    box = (attrs["tmin"] - half_x, attrs["tmax"] + half_x), (attrs["fmin"] - half_y, attrs["fmax"] + half_y)
    data, shapes, notes, axes = [], [], [], {}
    for number, ((values, title, colours), domain) in enumerate(zip(panels, domains, strict=True), 1):
        ref, hover = f"x{number}".removesuffix("1"), "%{x:.3~r} s, %{y:.3~r} Hz<br>%{z:.3f}<extra></extra>"
        cells = {"type": "heatmap", "x": x.tolist(), "y": y.tolist(), "z": plots.packed(values), "hoverongaps": False}
        data += [{**cells, **colours, "xaxis": ref, "hovertemplate": hover}, {**plots.selectable(), "xaxis": ref}]
        shapes += [{**shape, "xref": ref} for shape in haloed(*box, theme.alert, theme)]
        notes.append(plots.label(title, 0.5, 1, f"{ref} domain", "y domain", yanchor="bottom"))
        time_title = "Time in the segment (s)" if attrs["in_segments"] else "Time (s)"
        axes[f"xaxis{ref[1:]}"] = plots.axis(
            theme, time_title, domain=domain, range=[x[0], x[-1]], fixedrange=False, nticks=4, tickangle=0
        )
    return plots.figure(
        theme,
        data,
        yaxis=plots.axis(theme, "Frequency (Hz)", range=[y[0], y[-1]], fixedrange=False),
        shapes=shapes,
        annotations=notes,
        dragmode="select",
        selectdirection="d",
        plot_bgcolor=theme.empty,
        margin={"l": 46, "r": 6, "t": 22, "b": 36},
        **axes,
    )


def _dots(x: Array, values: xr.DataArray, side: int, **options: Any) -> Trace:
    marker = {"color": CATEGORIES[side], "size": 7, "opacity": 0.85, "symbol": ("circle", "diamond")[side]}
    names = list(map(plots.plain, values["subject"].values))
    hover = {"text": names, "hovertemplate": "%{text}: %{y:.3f}<extra></extra>"}
    return {
        "type": "scatter",
        "mode": "markers",
        "x": x.tolist(),
        "y": values.values.tolist(),
        "marker": marker,
        **hover,
        **options,
    }


def _mean_bar(centre: float, half: float, values: xr.DataArray, theme: Theme) -> dict[str, Any]:
    x, y = np.array([centre - half, centre + half]), np.full(2, float(values.mean()))
    return plots.line(x, y, theme.text, 2, hoverinfo="skip", showlegend=False)


def subjects_figure(result: xr.Dataset, measure: str, channel: str, theme: Theme) -> Figure:
    """A dot for each subject; a line joins the two of one subject."""
    sides = [side.sel(measure=measure, channel=channel) for side in by_side(result)]
    xs = [place + np.linspace(-0.08, 0.08, len(side)) for place, side in enumerate(sides)]
    data = []
    if result.attrs["by"] == "conditions" and len(sides) == 2:
        x, y = (np.column_stack([*ends, np.full(len(xs[0]), np.nan)]).ravel() for ends in (xs, sides))
        data.append(plots.line(x, y, theme.line, 1, hoverinfo="skip"))
    for place, side in enumerate(sides):
        data += [_dots(xs[place], side, place), _mean_bar(place, 0.2, side, theme)]
    ticks: dict[str, Any] = {"tickvals": list(range(len(sides))), "ticktext": _side_titles(result)}
    return plots.figure(
        theme,
        data,
        xaxis=plots.axis(theme, range=[-0.5, len(sides) - 0.5], **ticks),
        yaxis=plots.axis(theme, f"Local {measure.upper()} at {plots.plain(channel)}", showgrid=True),
    )


def describe_channel(result: xr.Dataset, measure: str, channel: str) -> str:
    values = {
        part: float(result[name].sel(channel=channel))
        for part in ("a", "b", "p", "p_corrected", "effect")
        if (name := f"{measure}_{part}") in result
    }
    if "b" not in values:
        return f"{channel}: mean {values['a']:.3f}."
    corrected = f", corrected {p_text(values['p_corrected'])}" if "p_corrected" in values else ""
    return (
        f"{channel}: mean {values['a']:.3f} in A and {values['b']:.3f} in B; plain {p_text(values['p'])}{corrected}; "
        f"effect size r = {words.number(values['effect'])}."
    )


def groups_figure(result: xr.Dataset, theme: Theme) -> Figure:
    names, sides, data = (
        [name for name in _QUANTITIES if name in result["quantity"]],
        by_side(result, "group_value"),
        [],
    )
    for place, name in enumerate(names):
        for number, (side, title) in enumerate(zip(sides, _side_titles(result), strict=True)):
            centre, values = place + 0.36 * (number - (len(sides) - 1) / 2), side.sel(quantity=name)
            x = centre + np.linspace(-0.08, 0.08, len(values))
            data += [_dots(x, values, number, name=title, showlegend=not place), _mean_bar(centre, 0.14, values, theme)]
    ticks: dict[str, Any] = {"tickvals": list(range(len(names))), "ticktext": [_QUANTITIES[name] for name in names]}
    return plots.figure(
        theme,
        data,
        xaxis=plots.axis(theme, range=[-0.5, len(names) - 0.5], tickangle=0, **ticks),
        yaxis=plots.axis(theme, "S or Rv", showgrid=True),
        showlegend=True,
        legend=_LEGEND,
    )


PLAIN_TESTS = "These p-values allow neither for their number, nor for the evoked response, spectrum or noise."


def describe_groups(result: xr.Dataset) -> str:
    settings = json.loads(result.attrs["settings"])
    groups = {which: settings[f"{which}_channels"] for which in ("first", "second", "hub")}
    return " ".join(f"{which.capitalize()}: {listing(names)}." for which, names in groups.items() if names)


def roc_figure(result: xr.Dataset, theme: Theme) -> Figure:
    sites = json.loads(result.attrs["settings"])["sites"]
    data = [plots.line(np.array([0, 1]), np.array([0, 1]), theme.line, 1, hoverinfo="skip", showlegend=False)]
    for number, side in enumerate(by_side(result)):
        for measure, dash in zip(MEASURES, ("solid", "dot"), strict=True):
            name = f"{measure.upper()} in {'AB'[number]}: AUC {float(result['auc'][number].sel(measure=measure)):.2f}"
            curve = roc_curve(*side.sel(measure=measure, channel=sites).values.T)
            data.append(plots.line(*curve, CATEGORIES[number], 2, dash, name=name, hoverinfo="skip"))
    first, second = (plots.short(site, 12, sites) for site in sites)
    square: dict[str, Any] = {"range": [-0.03, 1.03], "dtick": 0.5, "constrain": "domain"}
    return plots.figure(
        theme,
        data,
        xaxis=plots.axis(theme, f"False alarms: share of subjects at {second}", **square),
        yaxis=plots.axis(theme, f"Detections: share at {first}", scaleanchor="x", **square),
        showlegend=True,
        legend={"itemclick": False, "itemdoubleclick": False, "y": 0.5},
    )


def electrode_table(result: xr.Dataset, measure: str, selected: str = "") -> tables.Table:
    titles = {
        "a": "A",
        "b": "B",
        "difference": "A − B",
        "effect": "Effect size r",
        "p": "Plain p",
        "p_corrected": "Corrected p",
    }
    columns = {f"{measure}_{part}": title for part, title in titles.items() if f"{measure}_{part}" in result}
    frame = result[list(columns)].to_dataframe().dropna().sort_values(list(columns)[:-3:-1], kind="stable")
    rows = [{"id": name, "chosen": name == selected, **values} for name, values in frame.to_dict("index").items()]
    numbers = (
        tables.p_column(name, title) if title.endswith("p") else tables.column(name, title, 3)
        for name, title in columns.items()
    )
    return tables.Table([tables.column("id", "Electrode", minWidth=84), *numbers], rows)


def comparison_table(result: xr.Dataset) -> tables.Table:
    frame = result[[f"comparison_{part}" for part in ("a", "b", "effect", "p")]].to_dataframe()
    columns = [
        tables.column("id", "Comparison", flex=4, wrapText=True, autoHeight=True),
        tables.column("comparison_a", "Mean", 3),
        tables.column("comparison_b", "Against", 3),
        tables.column("comparison_effect", "Effect r", 2),
        tables.p_column("comparison_p", "Plain p"),
    ]
    return tables.Table(columns, frame.rename_axis("id").reset_index().to_dict("records"))


def subject_table(result: xr.Dataset) -> tables.Table:
    rows: list[dict[str, Any]] = [
        {"id": name, "group": "", "n_trials": None, "remark": f"Left out. {reason}"}
        for name, reason in json.loads(result.attrs["left_out"]).items()
    ]
    dropped: dict[str, Sequence[str]] = json.loads(result.attrs["dropped"])
    inputs = json.loads(result.attrs["inputs"])
    for name, counts in result["n_trials"].to_dataframe().to_dict("index").items():
        lacking = [channel for channel, subjects in dropped.items() if name in subjects]
        remarks = [f"Missing or bad: {listing(lacking)}."] if lacking else []
        for history in (part["preparation"] for part in inputs if part["subject"] == name):
            remarks += [*cleaning_of(history).sentences(), *rejection_sentences(history)]
        rows.append({"id": name, **counts, "remark": " ".join(dict.fromkeys(remarks))})
    columns = [
        tables.column("id", "Subject", minWidth=110),
        tables.column("group", "Group"),
        tables.column("n_trials", "Segments" if result.attrs["in_segments"] else "Trials", 0, minWidth=84),
        tables.column("remark", "Remarks", flex=4, wrapText=True, autoHeight=True),
    ]
    return tables.Table(columns, rows)


def tidy_table(result: xr.Dataset) -> tables.Table:
    names = ("subject", "condition", "channel", "measure", "value", "group")
    return tables.Table(
        [tables.column(name, name, 4 if name == "value" else None) for name in names], tidy_rows(result)
    )
