"""The recurring clusters: as a list, as letters on the electrodes, and against the marked zones."""

import base64
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from dash import html

from synchroscope.analysis.anatomy.regions import Regions, describe
from synchroscope.analysis.clusters.comparing.above_chance import time_in_clusters
from synchroscope.analysis.clusters.comparing.zones import ZONES, channels_in, overlaps
from synchroscope.analysis.clusters.recurring import member_stability
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.components import words
from synchroscope.components.contacts.values import ContactValue, from_zero
from synchroscope.components.controls import tables
from synchroscope.components.figures.clusters.bit_strings import colour_of, has_colour, is_focal, kind_of
from synchroscope.components.figures.plots import Theme

_BITS_IN_A_LINE = 44  # Focal groups do not come from bit strings, so a longer one is left to the table.
OVERLAP_CAVEAT = (
    "Chance is for patches of the group's size and shape, laid elsewhere on this implant. Go by the corrected p, which "
    "allows for every row. The test misses many true overlaps, and overlap does not locate a focus."
)
_STABLE = 0.5  # of a group's windows


def members_of(result: xr.Dataset, order: Sequence[str]) -> dict[str, list[str]]:
    """Each group's channels, by its letter."""
    channels = result["channel"].values
    masks = zip(result["group"].values.tolist(), result["group_members"].values, strict=True)
    return {letter: [name for name in order if name in channels[mask]] for letter, mask in masks}


def stability_of(result: xr.Dataset, letter: str) -> dict[str, float]:
    """By channel, the share of a group's windows in which it takes part. Older result files do not store it."""
    is_in_group = result["group_index"].values == result["group"].values.tolist().index(letter) + 1
    return dict(zip(result["channel"].values.tolist(), member_stability(is_in_group).tolist(), strict=True))


def members_within(result: xr.Dataset, letter: str, order: Sequence[str]) -> list[str]:
    """The channels that are in a group in at least half of those of its windows that `result` holds."""
    stability = stability_of(result, letter)
    members = [name for name in order if stability.get(name, 0) >= _STABLE]
    return members if len(members) > 1 else [name for name in order if stability.get(name)]


def _stabilities(result: xr.Dataset, letter: str, members: Sequence[str]) -> str:
    """The surest members first."""
    stability = stability_of(result, letter)
    return ", ".join(
        f"{name}\N{NO-BREAK SPACE}{stability[name]:.0%}" for name in sorted(members, key=lambda name: -stability[name])
    )


def group_table(result: xr.Dataset, order: Sequence[str], regions: Regions | None = None) -> tables.Table:
    total = float((result["tmax"] - result["tmin"]).sum())
    rows = [
        {
            "id": letter,
            "seconds": seconds,
            "share": 100 * seconds / total,
            "regions": describe(regions or {}, members),
            "contacts": ", ".join(members),
            "kind": kind_of(result, letter).capitalize(),
            "stability": _stabilities(result, letter, members),
            "bits": "".join(str(int(name in members)) for name in order),
        }
        for (letter, members), seconds in zip(
            members_of(result, order).items(), result["group_duration"].values.tolist(), strict=True
        )
    ]
    columns = [
        ("id", "Group", None),
        ("seconds", "Total time (s)", 1),
        ("share", "% of time", 0),
        *[("regions", "Regions", None)] * any(row["regions"] for row in rows),
        ("contacts", "Contacts", None),
        *([("kind", "Kind", None)] if is_focal(result) else []),
        ("bits", "Bit string", None),
        ("stability", "Stability", None),
    ]
    return tables.Table([tables.column(*column) for column in columns], rows)


def thumbnail(layout: Layout, members: Sequence[str], colour: str, theme: Theme) -> str:
    """A small picture of a group, as an image address. It holds numbers and colours only."""
    on_head = layout.style == "head"
    spots = np.array([(place.x, -place.y if on_head else place.y) for place in layout.places.values()]) * (
        6 if on_head else 1
    )
    corner, size = spots.min(axis=0) - 0.6, np.ptp(spots, axis=0) + 1.2
    cells = "".join(
        f'<rect x="{x - 0.45:.2f}" y="{y - 0.45:.2f}" width=".9" height=".9" rx="{0.45 * on_head}" '
        f'fill="{colour if name in members else theme.line}"/>'
        for name, (x, y) in zip(layout.places, spots, strict=True)
    )
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{corner[0]:.2f} {corner[1]:.2f} {size[0]:.2f} '
        f'{size[1]:.2f}">{cells}</svg>'
    )
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


def group_list(result: xr.Dataset, layout: Layout, order: Sequence[str], selected: str, theme: Theme) -> list[Any]:
    items = []
    rows = group_table(result, order, layout.regions).rows
    for row, members in zip(rows, members_of(result, order).values(), strict=True):
        colour = colour_of(result, row["id"]) if has_colour(row["id"]) or row["id"] == selected else theme.dim
        title = html.Div(
            [
                html.B(row["id"], className="letter", style={"background": colour}),
                f"{words.duration(row['seconds'])}, {row['share']:.{int(row['share'] < 1)}f}% of the time",
            ]
        )
        stability = html.Small(f"Stability: {row['stability']}", style={"color": "var(--dim)"})
        kind = html.Div(html.I(row["kind"])) if row["kind"] else None
        bits = None if is_focal(result) and len(order) > _BITS_IN_A_LINE else html.Code(row["bits"])
        where = html.Div(html.B(row["regions"][0].upper() + row["regions"][1:])) if row["regions"] else None
        text = html.Div([title, where, kind, html.Span(row["contacts"]), stability, bits])
        picture = html.Img(src=thumbnail(layout, members, colour, theme), alt="")
        items.append(
            html.Button(
                [picture, text],
                id={"group": row["id"]},
                className=f"tile group {'chosen-row' * (row['id'] == selected)}",
            )
        )
    return items


def groups_value(result: xr.Dataset) -> ContactValue:
    """A contact in several recurring clusters takes the colour of the commonest. Its number is its stability there."""
    channels = result["channel"].values.tolist()
    members = {letter: names for letter, names in members_of(result, channels).items() if has_colour(letter)}
    stability = {letter: stability_of(result, letter) for letter in members}
    colours = {letter: colour_of(result, letter) for letter in members}
    letters = {name: "".join(letter for letter in members if name in members[letter]) for name in channels}
    commonest = {name: of_name[0] for name, of_name in letters.items() if of_name}
    return ContactValue(
        values={name: 100 * stability[letter][name] for name, letter in commonest.items()},
        unit="Stability (%)",
        digits=0,
        colours={name: colours[letter] for name, letter in commonest.items()},
        classes={name: ", ".join(of_name) for name, of_name in letters.items()},
        class_title="Cluster",
        letters={name: letters[name][:3] for name in commonest},
        legend={f"group {letter}": colour for letter, colour in colours.items() if letter in commonest.values()},
        details={
            name: "<br>".join(f"group {letter}, stability {stability[letter][name]:.0%}" for letter in letters[name])
            or "in no group"
            for name in channels
        },
        fill="discs",
        weights={name: stability[letter][name] for name, letter in commonest.items()},
    )


def share_value(result: xr.Dataset) -> ContactValue:
    return from_zero(100 * time_in_clusters(result).mean("window"), "Time in a cluster (%)", 10, digits=0)


def overlap_table(result: xr.Dataset, layout: Layout) -> tables.Table:
    channels = result["channel"].values.tolist()
    members = members_of(result, channels)
    rows = [
        {
            "id": f"{letter}-{zone}",
            "group": letter,
            "size": len(members[letter]),
            "zone": f"{ZONES[zone]} ({len(channels_in(layout.zones[zone], channels))})",
            **asdict(overlap),
        }
        for (letter, zone), overlap in overlaps(members, layout.zones, layout, channels).items()
    ]
    columns = [
        tables.column("group", "Group"),
        tables.column("size", "Contacts", 0, minWidth=76),
        tables.column("zone", "Zone (contacts)", flex=2, minWidth=125),
        tables.column("shared", "In both", 0),
        tables.column("expected", "By chance", 1, minWidth=72),
        tables.column("p", "p", 3),
        tables.column("p_corrected", "p corrected", 3, minWidth=84),
    ]
    return tables.Table(columns, rows)
