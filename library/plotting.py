"""A result as a Plotly figure, drawn by the dashboard's own views."""

from typing import Any, Literal

import plotly.graph_objects as go
import xarray as xr
from pydantic import ValidationError

from synchroscope.analysis.errors import InputError, unknown_name
from synchroscope.analysis.migration import migrated
from synchroscope.components.figures import paper, plots
from synchroscope.components.figures.plots import Figure
from synchroscope.components.report.document import Exhibit
from synchroscope.pages.report.exhibits import exhibit_of, on_brain, views_of
from synchroscope.pages.runtime.viewing import EmptyError, Saved
from synchroscope.workspace.selection import Selection

_CHOICES = {"time", "band", "channels", "measure", "window", "group", "event", "mode", "seizure", "change", "electrode"}
_SIZE = (900, 400)  # pixels, in a notebook
_HEADING = 56  # pixels for the title and the scope line


def _labels_figure(result: xr.Dataset, theme: plots.Theme) -> Figure:
    """Of `cluster_matrix`: each channel's participation, in its cluster's colour."""
    bars = [
        {
            "type": "bar",
            "name": f"cluster {label}" if label else "no cluster",
            "x": members["channel"].values,
            "y": members["participation"].values,
            "marker": {"color": plots.CATEGORIES[(label - 1) % len(plots.CATEGORIES)] if label else theme.dim},
        }
        for label, members in result[["label", "participation"]].groupby("label")
    ]
    axes = {"xaxis": plots.axis(theme, "Channel"), "yaxis": plots.axis(theme, "Participation")}
    return plots.figure(theme, bars, showlegend=True, **axes)


def _selection(variant: dict[str, Any], choices: dict[str, Any]) -> Selection:
    """The views call the measure, and a study its electrode, by names of their own."""
    names = {"electrode": "focus", "measure": next(iter(variant.keys() & {"per_channel", "per_pair", "measure"}), "")}
    if not names["measure"]:
        names["measure"] = "compared" if choices.get("measure") in ("mean_plv", "share") else "local"
    try:
        return Selection(**variant | {names.get(name, name): value for name, value in choices.items()})
    except ValidationError as error:
        raise InputError(f"This view cannot show {error.errors()[0]['input']!r}.") from None


def _exhibit(result: xr.Dataset, name: str | None, theme: plots.Theme, choices: dict[str, Any]) -> Exhibit:
    views = {view.name: view for view in views_of(result) if view.is_figure and view.variants(result)}
    if name == "brain":
        if not (exhibits := on_brain(Saved(result, _selection({}, choices), theme))):
            raise InputError("A brain needs a result by contact, from implanted contacts that have x, y and z.")
        return exhibits[0]
    if not views:
        raise InputError(f"There is no picture of a result of {result.attrs['analysis']}.")
    if name is not None and name not in views:
        raise unknown_name("view", name, [*views, "brain"])
    candidates = [
        (view, variant) for view in views.values() if name in (None, view.name) for variant in view.variants(result)
    ]
    # A measure that the result holds decides among them. HTS and S of other results are a choice within one view.
    fitting = [(view, variant) for view, variant in candidates if choices.get("measure") in variant.values()]
    if "measure" in choices and not fitting and any(variant.keys() - {"local"} for _, variant in candidates):
        raise unknown_name(
            "measure", choices["measure"], [one for _, variant in candidates for one in variant.values()]
        )
    view, variant = (fitting or candidates)[0]
    if missing := [one for one in choices.get("channels", ()) if one not in Saved(result, Selection()).layout.places]:
        raise unknown_name("channel", missing[0], Saved(result, Selection()).layout.places)
    try:
        return exhibit_of(view, Saved(result, _selection(variant, choices), theme), result)
    except EmptyError as error:
        raise InputError(str(error)) from None


def plot(
    result: xr.Dataset, view: str | None = None, *, theme: Literal["light", "dark"] = "light", **choices: Any
) -> go.Figure:
    """Draw a result as the dashboard does. It may have been loaded from a netCDF file.

    Parameters
    ----------
    view
        One of the result's views, which ``docs/reference/library.md`` lists; by default its main picture.
        ``"brain"`` puts a result by contact on the brain.
    choices
        What would be selected in the dashboard: `time` and `band` as (from, to), `channels`, `measure`, the time of a
        `window`, a cluster's letter as `group`, the number of an `event`, `mode` or `seizure`, the kind of `change` in
        a seizure, and a study's `electrode`. Nothing is computed anew.

    Returns
    -------
    plotly.graph_objects.Figure
        The line under its title says what it shows. The caption is ``figure.layout.meta["caption"]``.
    """
    if not isinstance(result, xr.Dataset) or "analysis" not in result.attrs:
        raise InputError("This is not the result of an analysis. Give what a function such as sy.clusters returned.")
    if unknown := choices.keys() - _CHOICES:
        raise unknown_name("choice", min(unknown), _CHOICES)
    if theme not in plots.THEMES:
        raise unknown_name("theme", theme, plots.THEMES)
    if result.attrs["analysis"] == "cluster_matrix":  # It has neither electrodes nor a place in the dashboard.
        exhibit = Exhibit("Clusters", figure=_labels_figure(result, plots.THEMES[theme]))
    else:
        exhibit = _exhibit(migrated(result), view, plots.THEMES[theme], choices)
    assert exhibit.figure
    drawn = paper.unpacked(paper.for_paper(exhibit.figure, _SIZE))
    layout = drawn["layout"] | {"template": "none", "meta": {"caption": f"{exhibit.caption} {exhibit.credit}".strip()}}
    layout["margin"] |= {"t": layout["margin"]["t"] + _HEADING}
    if layout.get("legend", {}).get("yref") == "container":
        layout["legend"] |= {"yref": "paper", "y": 1.04, "yanchor": "bottom"}
    layout["title"] = {"text": exhibit.title, "subtitle": {"text": plots.plain(exhibit.scope)}, "x": 0, "xref": "paper"}
    return go.Figure(drawn["data"], layout | {"dragmode": "zoom"})
