"""The contacts of one seizure, and of all of a patient's, as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from synchroscope.analysis.clusters.comparing.zones import ZONES, channels_in
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.analysis.seizures.course import among_first, kinds_in, of_kind
from synchroscope.components.controls import tables
from synchroscope.components.figures.regions import with_regions
from synchroscope.components.figures.seizures.seizure_figures import by_time, order_of
from synchroscope.components.figures.seizures.seizure_words import WORDINGS

Columns = list[tuple[tables.Column, Mapping[str, Any]]]  # each with its values by contact


def _table(columns: Columns, order: Sequence[str], layout: Layout, selected: Sequence[str]) -> tables.Table:
    """With each contact's region and zones."""
    if layout.zones:
        marked = {ZONES[zone]: channels_in(contacts, order) for zone, contacts in layout.zones.items()}
        zones = {name: ", ".join(title for title in marked if name in marked[title]) for name in order}
        columns = [*columns, (tables.column("zone", "Marked"), zones)]
    rows = [
        {"id": name, "chosen": name in selected} | {column["field"]: values.get(name) for column, values in columns}
        for name in order
    ]
    table = tables.Table([tables.column("id", "Contact"), *(column for column, _ in columns)], rows)
    return with_regions(table, layout.regions, id="Region")


def _by_contact(values: xr.DataArray) -> dict[str, Any]:
    return dict(zip(values["channel"].values.tolist(), values.values.tolist(), strict=True))


def seizure_table(result: xr.Dataset, course: xr.Dataset, layout: Layout, selected: Sequence[str]) -> tables.Table:
    """Every kind's time in one seizure. `course` is that seizure for one kind, which gives the order and the band."""
    own = result.sel(seizure=course["seizure"])
    columns: Columns = []
    for kind in () if own["under_way"] else kinds_in(result):
        title = f"{WORDINGS[kind].one.capitalize()} at (s)"
        columns.append((tables.column(kind, title, 2), _by_contact(own[kind] + own["onset"])))
    unit = " (dB)" if course.attrs["kind"] == "activates" else ""
    columns += [
        (
            tables.column("band", f"{WORDINGS[course.attrs['kind']].one.capitalize()} in"),
            _by_contact(course["first_band"]),
        ),
        (tables.column("change", f"Mean change{unit}", 2), _by_contact(course["mean_change"])),
    ]
    return _table(columns, order_of(course, layout), layout, selected)


def discussion_table(
    result: xr.Dataset, between: Mapping[str, float], layout: Layout, selected: Sequence[str]
) -> tables.Table:
    """Every contact over all seizures. `between` is its share of the time in a network between them, if known."""
    kinds, n_timed = [kind for kind in kinds_in(result) if kind != "leaves"], int((~result["under_way"]).sum())
    columns: Columns = []
    for kind in kinds:
        shown, verb = of_kind(result, kind), WORDINGS[kind].one.capitalize()
        if n_timed:
            columns.append((tables.column(kind, f"{verb}, from onset (s)", 2), _by_contact(shown["median_joins"])))
        if (count := result.sizes["seizure"]) > 1 or not n_timed:
            title = f"{verb} in, of {count}"
            columns.append((tables.column(f"{kind}-count", title, 0), _by_contact(shown["joins"].count("seizure"))))
    if n_timed:
        counts = among_first(result).sum("seizure")
        columns.append((tables.column("first", f"Among the first in, of {n_timed}", 0), _by_contact(counts)))
    if between:
        shares = {name: 100 * share for name, share in between.items()}
        columns.append((tables.column("between", "In a network between seizures (% of time)", 0), shares))
    leading = of_kind(result, kinds[0])
    return _table(
        columns, by_time(leading["median_joins"], leading["mean_change"].median("seizure"), layout), layout, selected
    )
