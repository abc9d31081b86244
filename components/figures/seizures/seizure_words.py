"""A result of `follow_seizures` in words, with its doubts."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from synchroscope.analysis.anatomy.regions import describe
from synchroscope.analysis.errors import counted
from synchroscope.analysis.recording.electrodes.layout import Layout, Panel
from synchroscope.components import words

_MOST_NAMED = 3
_OFF_CENTRE = 0.14  # of a grid's side: how far the contacts' centre must lie from its middle to be on one side
_MOSTLY = 0.7
_SHORT_BASELINE = 20.0  # s
_AGREEMENT = ((0.7, "much alike"), (0.4, "partly alike"), (-np.inf, "not alike"))


class Statement(NamedTuple):
    finding: str
    doubt: str

    def __str__(self) -> str:
        return f"{self.finding} {self.doubt}".strip()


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


def _baseline_doubts(course: xr.Dataset) -> list[str]:
    length = float(course["searched_from"] - course["first"])
    doubts = [f"The baseline lasts only {length:.0f} s."] * (length < _SHORT_BASELINE)
    if not course["baseline_is_adjacent"]:
        doubts.append("The baseline is from another time, so a change of state would show too.")
    return doubts


def joining_statement(result: xr.Dataset, layout: Layout, seizure: int | None = None) -> Statement:
    """Who joins first in one seizure, by default the first, and how far to trust that. Times are its recording's."""
    course = result.isel(seizure=0) if seizure is None else result.sel(seizure=seizure)
    joins, names, window = course["joins"].values, course["channel"].values, result.attrs["window"]
    if np.isnan(joins).all():
        missed = f"Locking that lasts under {result.attrs['held']:g} s, or keeps to a narrow band, can be missed."
        return Statement(
            f"No contact locks more than in its baseline at {band_of(result)}.",
            " ".join([missed, *_baseline_doubts(course)]),
        )
    start = float(np.nanmin(joins))
    is_early = joins <= start + window / 2
    first, n_later = layout.ordered(names[is_early].tolist()), int(np.isfinite(joins).sum() - is_early.sum())
    is_already = bool(course["from_start"].values[is_early].any())
    when = f"From {seconds(start + float(course['onset']))}" + " or earlier" * is_already
    when = "From the start" if is_already and not course["baseline_is_adjacent"] else when
    later = f"; {n_later} more {'follows' if n_later == 1 else 'follow'}" * bool(n_later)
    finding = f"{when}, {located(first, layout)} lock{'s' * (len(first) == 1)} at {band_of(result)}{later}."
    doubts = [
        "They are locked in the first searched window, so their order is unknown."
        if is_already
        else f"Times are good to about {window:g} s, and a weak rhythm is seen late.",
        *_baseline_doubts(course),
    ]
    if result.attrs["reference"] in ("recorded", "average"):
        doubts.append("A shared reference can spread locking to other contacts.")
    return Statement(finding, " ".join(doubts))


def likeness_statement(result: xr.Dataset) -> Statement:
    """How alike two or more seizures are."""
    upper = np.triu_indices(result.sizes["seizure"], 1)
    pairs, orders = (
        values[np.isfinite(values)]
        for values in (result[name].values[upper] for name in ("likeness", "order_likeness"))
    )
    if not len(pairs):
        return Statement("There are too few contacts to say how alike the seizures are.", "")
    median = float(np.median(pairs))
    verdict = next(text for least, text in _AGREEMENT if median >= least)
    spread = f" (median; {words.number(pairs.min())} to {words.number(pairs.max())})" * (len(pairs) > 1)
    finding = (
        f"The {counted(result.sizes['seizure'], 'seizure')} are {verdict} in which contacts lock at {band_of(result)}: "
        f"rank correlation {words.number(median)}{spread}."
    )
    doubts = ["Neighbouring contacts are not independent, so there is no p-value."]
    if 2 * result["from_start"].sum() > result["joins"].count():
        doubts.append("Most contacts are locked from the start, so the order of joining is not compared.")
    elif len(orders):
        finding += f" For the order of joining it is {words.number(float(np.median(orders)))}."
    if result.attrs["shares_baseline"]:
        doubts.append("They share a baseline, whose noise makes them look more alike.")
    return Statement(finding, " ".join(doubts))
