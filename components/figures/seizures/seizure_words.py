"""A result of `follow_seizures` in words."""

import json
from collections import Counter
from collections.abc import Sequence

import numpy as np
import xarray as xr

from synchroscope.analysis.anatomy.regions import describe
from synchroscope.analysis.errors import counted
from synchroscope.analysis.recording.electrodes.layout import Layout, Panel
from synchroscope.components import words
from synchroscope.components.statement import Statement

_MOST_NAMED = 3
_OFF_CENTRE = 0.14  # of a grid's side: how far the contacts' centre must lie from its middle to be on one side
_MOSTLY = 0.7
_AGREEMENT = ((0.7, "much alike"), (0.4, "partly alike"), (-np.inf, "not alike"))


def band_of(result: xr.Dataset) -> str:
    low, high = json.loads(result.attrs["band"])
    return words.span(low, high, "Hz")


def seconds(time: float) -> str:
    return f"{round(time, 1) + 0:.1f} s".replace("-", "−")


def _part_of_grid(panel: Panel, layout: Layout, names: Sequence[str]) -> str:
    """As the grid is drawn, which says nothing of the brain's left and right."""
    x, y = np.mean([(layout.places[name].x, layout.places[name].y) for name in names], axis=0)
    across, down = (x - panel.x + 0.5) / panel.shape.columns - 0.5, (y - panel.y + 0.5) / panel.shape.rows - 0.5
    row = ("upper", "lower")[int(down > 0)] * bool(abs(down) > _OFF_CENTRE)
    column = ("left", "right")[int(across > 0)] * bool(abs(across) > _OFF_CENTRE)
    if row and column:
        return f"in the {row} {column} of"
    return f"in the {row or column} part of" if row or column else "on"


def where(names: Sequence[str], layout: Layout) -> str:
    """Such as "14 contacts in the lower left of grid C"; a few are named instead."""
    if len(names) <= _MOST_NAMED:
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    if layout.style == "head":
        return f"{len(names)} electrodes ({words.channels(names)})"
    electrodes = Counter(layout.places[name].electrode for name in names if name in layout.places)
    electrodes.pop("", None)
    if not electrodes:
        return f"{len(names)} contacts ({words.channels(names)})"
    electrode, count = electrodes.most_common(1)[0]
    if count < _MOSTLY * len(names):
        return f"{len(names)} contacts on {words.channels([name for name, _ in electrodes.most_common()])}"
    place = f"on {electrode}"
    for panel in layout.panels:
        if panel.name == electrode and min(panel.shape.rows, panel.shape.columns) > 2:
            members = [name for name in names if name in layout.places and layout.places[name].electrode == electrode]
            place = f"{_part_of_grid(panel, layout, members)} grid {electrode}"
    return f"{len(names)} contacts {place}" if count == len(names) else f"{len(names)} contacts, most of them {place},"


def located(names: Sequence[str], layout: Layout) -> str:
    """As "6 contacts on LA and LH (left hippocampus and amygdala)"."""
    contacts, regions = where(names, layout), describe(layout.regions, names)
    return f"{contacts.rstrip(',')} ({regions}){',' * contacts.endswith(',')}" if regions else contacts


def _course(result: xr.Dataset, seizure: int | None) -> xr.Dataset:
    return result.isel(seizure=0) if seizure is None else result.sel(seizure=seizure)


def _baseline_words(course: xr.Dataset) -> str:
    length = float(course["searched_from"] - course["first"])
    return f"a baseline of {length:.0f} s{'' if course['baseline_is_adjacent'] else ' from another time'}"


def joining_statement(result: xr.Dataset, layout: Layout, seizure: int | None = None) -> Statement:
    """Who joins first in one seizure, by default the first. Times are its recording's."""
    course = _course(result, seizure)
    joins, names, window = course["joins"].values, course["channel"].values, result.attrs["window"]
    if np.isnan(joins).all():
        data = f"at {band_of(result)}, with {_baseline_words(course)}"
        return Statement("not shown", f"A contact that locks more in the seizure is not shown, {data}.")
    start = float(np.nanmin(joins))
    is_early = joins <= start + window / 2
    first, n_later = layout.ordered(names[is_early].tolist()), int(np.isfinite(joins).sum() - is_early.sum())
    is_already = bool(course["from_start"].values[is_early].any())
    when = f"From {seconds(start + float(course['onset']))}" + " or earlier" * is_already
    when = "From the start" if is_already and not course["baseline_is_adjacent"] else when
    later = f"; {n_later} more {'follows' if n_later == 1 else 'follow'}" * bool(n_later)
    finding = f"{when}, {located(first, layout)} lock{'s' * (len(first) == 1)} at {band_of(result)}{later}."
    return Statement("shown", finding)


def joining_caption(result: xr.Dataset, layout: Layout, seizure: int | None = None) -> str:
    statement = joining_statement(result, layout, seizure)
    if statement.state != "shown":
        return statement.text
    baseline = _baseline_words(_course(result, seizure))
    return f"{statement.text} In windows of {result.attrs['window']:g} s, against {baseline}."


def likeness_statement(result: xr.Dataset) -> Statement:
    """How alike two or more seizures are."""
    upper = np.triu_indices(result.sizes["seizure"], 1)
    pairs, orders = (
        values[np.isfinite(values)]
        for values in (result[name].values[upper] for name in ("likeness", "order_likeness"))
    )
    if not len(pairs):
        return Statement("not tested", "How alike the seizures are was not tested: there are too few contacts.")
    median = float(np.median(pairs))
    verdict = next(text for least, text in _AGREEMENT if median >= least)
    spread = f" (median; {words.number(pairs.min())} to {words.number(pairs.max())})" * (len(pairs) > 1)
    finding = (
        f"The {counted(result.sizes['seizure'], 'seizure')} are {verdict} in which contacts lock at {band_of(result)}: "
        f"rank correlation {words.number(median)}{spread}."
    )
    if len(orders) and 2 * result["from_start"].sum() <= result["joins"].count():
        finding += f" For the order of joining it is {words.number(float(np.median(orders)))}."
    if result.attrs["shares_baseline"]:
        reason = "they share a baseline, whose noise makes them alike. Give each its own"
        return Statement("not tested", f"How alike the seizures are was not tested: {reason}.")
    return Statement("shown", finding)
