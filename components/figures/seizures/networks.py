"""Results of `run_network` for one part, as contact values and as a table. Each takes them by the side's title."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from synchroscope.components.contacts.drawings import text_of
from synchroscope.components.contacts.values import ContactValue, Link, of_values
from synchroscope.components.controls import tables
from synchroscope.components.figures import plots

_MOST_LINKS = 20
_LEAST_TOP = {"locking": 0.3, "strength": 0.02}  # of the colour scales, so that little looks like little
_LINK_COLOUR = "#e8590c"
Sides = Mapping[str, xr.Dataset]


def _measure(sides: Sides) -> str:
    return "ciPLV" if next(iter(sides.values()))["part"] == "lagged" else "PLV"


def _scale(top: float) -> dict[str, Any]:
    return {"colorscale": plots.MAGNITUDE, "zmin": 0, "zmax": top}


def seed_values(sides: Sides, seed: str) -> list[ContactValue]:
    """Each contact's locking with `seed`, on one scale. Those that chance could give stay grey."""
    rows = {title: side["locking"].sel(other=seed, drop=True) for title, side in sides.items()}
    scale = _scale(max(_LEAST_TOP["locking"], *(float(row.max()) for row in rows.values())))
    values = []
    for title, row in rows.items():
        value = of_values(row.where(row > 0), f"{_measure(sides)} with {plots.plain(seed)}, above chance", scale, 2)
        details = {name: text if name in value.values else "not above chance" for name, text in value.details.items()}
        values.append(replace(value, title=title, details=details | {seed: "the seed"}, fill="discs", seed=seed))
    return values


def _links(side: xr.Dataset) -> pd.Series:
    """The pairs above chance, each once, the strongest first."""
    pairs, places = side["locking"].to_series(), {name: row for row, name in enumerate(side["channel"].values)}
    pairs = pairs[pairs > 0]
    return pairs[[places[one] < places[other] for one, other in pairs.index]].sort_values(ascending=False)


def n_drawn(side: xr.Dataset) -> int:
    """How many links are drawn at most. Among few contacts, more would hide them."""
    return min(_MOST_LINKS, side.sizes["channel"])


def strength_values(sides: Sides) -> list[ContactValue]:
    """Each contact's strength on one scale, with the strongest links."""
    scale = _scale(max(_LEAST_TOP["strength"], *(float(side["strength"].max()) for side in sides.values())))
    measure, values = _measure(sides), []
    for title, side in sides.items():
        strongest = _links(side)[: n_drawn(side)]
        links = [
            Link(one, other, _LINK_COLOUR, f"{plots.plain(one)} – {plots.plain(other)}: {measure} {locking:.2f}", None)
            for (one, other), locking in zip(strongest.index, strongest, strict=True)
        ]
        value = of_values(side["strength"], f"Strength (mean {measure} above chance)", scale)
        values.append(replace(value, title=title, fill="discs", links=links, has_links=True))
    return values


def links_table(sides: Sides) -> tables.Table:
    """Every pair that is above chance on some side, the strongest first."""
    links = [_links(side).to_dict() for side in sides.values()]
    pairs = sorted(
        {pair: None for side in links for pair in side}, key=lambda pair: -max(s.get(pair, 0) for s in links)
    )
    titles = [": ".join(filter(None, [f"{_measure(sides)} above chance", text_of(title)])) for title in sides]
    columns = [tables.column("one", "Contact"), tables.column("other", "With")]
    columns += [tables.column(f"side-{number}", title, 2) for number, title in enumerate(titles)]
    rows = [
        {"id": str(row), "one": pair[0], "other": pair[1]}
        | {f"side-{number}": side.get(pair) for number, side in enumerate(links)}
        for row, pair in enumerate(pairs)
    ]
    return tables.Table(columns, rows)
