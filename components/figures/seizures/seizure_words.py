"""A result of `follow_seizures` in words."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from synchroscope.analysis.anatomy.regions import describe
from synchroscope.analysis.errors import counted
from synchroscope.analysis.recording.electrodes.layout import Layout, Panel
from synchroscope.analysis.seizures.bands import NAMED_BANDS, bands_of
from synchroscope.analysis.seizures.changes import KINDS, Kind
from synchroscope.analysis.seizures.course import TOGETHER, of_kind
from synchroscope.analysis.seizures.locking import STEPS_PER_SECOND
from synchroscope.components import words
from synchroscope.components.statement import Statement

_MOST_NAMED = 3
_OFF_CENTRE = 0.14  # of a grid's side: how far the contacts' centre must lie from its middle to be on one side
_MOSTLY = 0.7
_AGREEMENT = ((0.7, "much alike"), (0.4, "partly alike"), (-np.inf, "not alike"))
_ALONGSIDE = 2.0  # s between becoming active and joining, for one sentence to say both


class Wording(NamedTuple):
    title: str
    one: str  # the verb for one contact
    many: str
    quantity: str  # that changes
    unit: str


WORDINGS: dict[Kind, Wording] = {
    "activates": Wording("Become active", "becomes active", "become active", "Power over baseline", " dB"),
    "joins": Wording("Join", "joins", "join", "Locking over baseline", ""),
    "leaves": Wording("Leave", "leaves", "leave", "Locking over baseline", ""),
}
_IN_FINDINGS: dict[Kind, tuple[str, str]] = {
    "activates": ("becomes active", "become active"),
    "joins": ("locks with others", "lock together"),
    "leaves": ("loses its locking", "lose their locking"),
}


def wording_of(result: xr.Dataset) -> Wording:
    """For a result of `of_kind`."""
    return WORDINGS[result.attrs["kind"]]


def searched_range(result: xr.Dataset) -> tuple[float, float]:
    """The lowest and the highest frequency that were searched for a result of `of_kind`."""
    bands = [band for band in bands_of(result) if band.has_locking or result.attrs["kind"] == "activates"]
    return min(band.low for band in bands), max(band.high for band in bands)


def band_of(result: xr.Dataset) -> str:
    return words.span(*searched_range(result), "Hz")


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


def _usual_band(course: xr.Dataset, names: Sequence[str]) -> str:
    return str(Counter(course["first_band"].sel(channel=list(names)).values.tolist()).most_common(1)[0][0])


def earliest(course: xr.Dataset) -> list[str]:
    """The contacts that change first in one seizure of a result of `of_kind`. They are those of one band."""
    times = course["joins"].to_series().dropna().sort_values()
    if times.empty:
        return []
    band = _usual_band(course, times.index[times <= times.min() + 1 / STEPS_PER_SECOND].tolist())
    # A rhythm near the edge of a band falls now into one and now into the next.
    limits = {one.name: (one.low, one.high) for one in bands_of(course)}
    alike = [name for name, (low, high) in limits.items() if low <= limits[band][1] and high >= limits[band][0]]
    is_alike = course["first_band"].to_series()[times.index].isin(alike)
    return list(times.index[(times <= times.min() + TOGETHER) & is_alike])


def _band_words(course: xr.Dataset, names: Sequence[str]) -> str:
    band = next(band for band in bands_of(course) if band.name == _usual_band(course, names))
    span = words.span(band.low, band.high, "Hz")
    return f"{span} ({band.name})" if band.name in NAMED_BANDS else span


def _also(course: xr.Dataset, names: Sequence[str]) -> str:
    """What to add for contacts that become active, if most of them join at about that time."""
    if course.attrs["kind"] != "activates" or course["under_way"] or len(names) < 2:
        return ""
    lags = (course["locks_at"] - course["joins"]).sel(channel=list(names))
    return " and lock together" if (abs(lags) <= _ALONGSIDE).mean() > 0.5 else ""


def change_statement(result: xr.Dataset, layout: Layout, seizure: int | None = None) -> Statement:
    """Which contacts change first in one seizure of a result of `of_kind`. Times are those of its recording."""
    course, verbs = _course(result, seizure), _IN_FINDINGS[result.attrs["kind"]]
    changed = course["joins"].to_series().dropna()
    if changed.empty:
        data = f"at {band_of(result)}, with {_baseline_words(course)}"
        return Statement("not shown", f"A contact that {verbs[0]} in the seizure is not shown, {data}.")
    names = layout.ordered(list(changed.index) if course["under_way"] else earliest(course))
    what = f"{located(names, layout)} {verbs[len(names) > 1]}{_also(course, names)} at {_band_words(course, names)}"
    if course["under_way"]:
        return Statement("shown", f"The clip starts with the seizure under way, so the order is unknown: {what}.")
    when = f"From {seconds(changed.min() + float(course['onset']))}"
    if course["from_start"].sel(channel=names).any():
        when += " or earlier"
    if n_later := len(changed) - len(names):
        what += f"; {n_later} more {'follows' if n_later == 1 else 'follow'}"
    return Statement("shown", f"{when}, {what}.")


def leading_kind(result: xr.Dataset, seizure: int | None = None) -> Kind:
    """The change that opens a seizure: activity, unless another comes clearly earlier."""
    course = _course(result, seizure)
    starts = {kind: float(course[kind].fillna(np.inf).min()) for kind in KINDS}
    return next(kind for kind in KINDS if starts[kind] <= min(starts.values()) + _ALONGSIDE)


def seizure_statement(result: xr.Dataset, layout: Layout, seizure: int | None = None) -> Statement:
    """The one sentence on how a seizure starts."""
    course, kind = _course(result, seizure), leading_kind(result, seizure)
    if not course[kind].count():
        data = f"at {band_of(of_kind(result, kind))}, with {_baseline_words(course)}"
        return Statement("not shown", f"A contact that becomes active, joins or leaves is not shown, {data}.")
    return change_statement(of_kind(result, kind), layout, seizure)


def change_caption(result: xr.Dataset, layout: Layout, seizure: int | None = None) -> str:
    """The finding for a result of `of_kind`, and its baseline."""
    statement = change_statement(result, layout, seizure)
    if statement.state != "shown":
        return statement.text
    return f"{statement.text} Against {_baseline_words(_course(result, seizure))}."


def likeness_statement(result: xr.Dataset) -> Statement:
    """How alike two or more seizures of a result of `of_kind` are."""
    upper = np.triu_indices(result.sizes["seizure"], 1)
    pairs, orders = (
        values[np.isfinite(values)]
        for values in (result[name].values[upper] for name in ("likeness", "order_likeness"))
    )
    if not len(pairs):
        return Statement("not tested", "How alike the seizures are was not tested: there are too few contacts.")
    median = float(np.median(pairs))
    verdict = next(text for least, text in _AGREEMENT if median >= least)
    spread = f" (median; {words.number(pairs.min())} to {words.number(pairs.max())})" if len(pairs) > 1 else ""
    finding = (
        f"The {counted(result.sizes['seizure'], 'seizure')} are {verdict} in which contacts {wording_of(result).many}: "
        f"rank correlation {words.number(median)}{spread}."
    )
    if len(orders) and 2 * result["from_start"].sum() <= result["joins"].count():
        finding += f" For their order it is {words.number(float(np.median(orders)))}."
    if result.attrs["shares_baseline"]:
        reason = "they share a baseline, whose noise makes them alike. Give each its own"
        return Statement("not tested", f"How alike the seizures are was not tested: {reason}.")
    return Statement("shown", finding)
