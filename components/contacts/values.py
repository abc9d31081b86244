"""Results as one number or class for each contact, which can go on the grid, the head, the brain and into a table."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from synchroscope.analysis.stats.significance import SIGNIFICANT
from synchroscope.components.figures import plots
from synchroscope.components.figures.differences import Direction, direction_of, diverging_colours, shared_colours
from synchroscope.components.figures.plots import CATEGORIES, EARLY_TO_LATE
from synchroscope.components.words import told_apart

_P_COLOURS = {1: "#b9c0c7", SIGNIFICANT: "#f59b42", 0.01: "#a63603"}  # up to each p


@dataclass(frozen=True)
class Link:
    source: str
    sink: str
    colour: str
    hover: str
    event: int | None  # of a delay
    label: str = ""  # A link with a label is an arrow, and one without is a line.


@dataclass(frozen=True)
class ContactValue:
    """All dicts are by contact. One without a colour is grey. Texts are Plotly's markup, with names escaped."""

    title: str = ""  # over the drawing, if it shares its card
    values: dict[str, float] = field(default_factory=dict)
    unit: str = ""
    digits: int = 3
    scale: dict[str, Any] | None = None  # a heatmap's colorscale, zmin and zmax. Without one, colours are classes.
    colours: dict[str, str] = field(default_factory=dict)
    classes: dict[str, str] = field(default_factory=dict)  # in plain text, for the table
    class_title: str = ""
    letters: dict[str, str] = field(default_factory=dict)
    legend: dict[str, str] = field(default_factory=dict)  # colours by their meaning
    details: dict[str, str] = field(default_factory=dict)  # on hover; every analysed contact has one
    fill: Literal["smooth", "nearest", "discs"] = "smooth"  # how a head is painted
    opacity: float = 1.0
    seed: str = ""  # the contact that the values are about, which is outlined
    links: list[Link] = field(default_factory=list)  # Those with a label are drawn on the brain only.
    significant: frozenset[str] = frozenset()  # outlined on cells, white dots on a head, diamonds on a brain
    # On the brain only.
    weights: dict[str, float] = field(default_factory=dict)  # from 0 to 1, for the size
    has_links: bool = False  # whether it is a picture of links, even if there are none

    def symbol(self, name: str) -> str:
        return "diamond" if name in self.significant else "circle"

    def sized_by(self, other: "ContactValue") -> "ContactValue":
        details = {
            name: "<br>".join(filter(None, dict.fromkeys([detail, other.details.get(name)])))
            for name, detail in self.details.items()
        }
        return replace(self, weights=other.weights, details=details)

    def clipped(self, bar: dict[str, Any]) -> dict[str, Any]:
        return plots.clipped(bar, np.array(list(self.values.values())), self.scale or {})

    def bar_marker(self, bar: dict[str, Any]) -> dict[str, Any]:
        """The marker of a trace without points, which only carries the colour bar."""
        scale = self.scale or {}
        limits = {"cmin": scale["zmin"], "cmax": scale["zmax"], "color": [scale["zmin"]]}
        return {"colorscale": scale["colorscale"], **limits, "showscale": True, "colorbar": self.clipped(bar)}


def of_values(values: xr.DataArray, unit: str, scale: Mapping[str, Any], digits: int = 3) -> ContactValue:
    """`values` (channel). The largest are drawn largest; on other scales, the earliest or the furthest from 0."""
    known = values[np.isfinite(values.values)]
    names, numbers = known["channel"].values.tolist(), known.values
    shares = ((numbers - scale["zmin"]) / (scale["zmax"] - scale["zmin"])).clip(0, 1)
    if scale["colorscale"] is plots.DIVERGING:
        weights = np.abs(2 * shares - 1)
    else:
        weights = 1 - shares if scale["colorscale"] is EARLY_TO_LATE else shares
    details = dict.fromkeys(values["channel"].values.tolist(), "no value")
    details |= {name: f"{unit} {number:.{digits}f}" for name, number in zip(names, numbers, strict=True)}
    return ContactValue(
        values=dict(zip(names, numbers.tolist(), strict=True)),
        unit=unit,
        digits=digits,
        scale=dict(scale),
        colours=dict(zip(names, plots.sample(scale["colorscale"], shares), strict=True)),
        details=details,
        weights=dict(zip(names, weights.tolist(), strict=True)),
    )


def from_zero(values: xr.DataArray, unit: str, least_top: float, digits: int = 3) -> ContactValue:
    """On a scale from 0 to the largest, or to `least_top`, so that small values look small."""
    top = float(np.fmax.reduce(values.values, initial=least_top))
    return of_values(values, unit, {"colorscale": plots.MAGNITUDE, "zmin": 0, "zmax": top}, digits)


def of_times(times: xr.DataArray, unit: str, shortest: float) -> ContactValue:
    """From early to late, on a scale at least `shortest` long, so that contacts which are together look alike."""
    first = float(times.min()) if times.count() else 0.0
    last = float(np.fmax.reduce(times.values, initial=first + shortest))
    value = of_values(times, unit, {"colorscale": EARLY_TO_LATE, "zmin": first, "zmax": last}, digits=1)
    return replace(value, fill="discs")  # A painted head would lend their colour to those without a time.


def of_electrodes(electrodes: Mapping[str, str]) -> ContactValue:
    """`electrodes` by channel. Their names stand beside them, so colours may repeat."""
    order = list(dict.fromkeys(electrodes.values()))
    return ContactValue(
        colours={name: CATEGORIES[order.index(electrode) % len(CATEGORIES)] for name, electrode in electrodes.items()},
        classes=dict(electrodes),
        class_title="On electrode",
        details=dict.fromkeys(electrodes, ""),
        fill="discs",
        weights=dict.fromkeys(electrodes, 0.3),
    )


def side_title(letter: str, name: str, width: int) -> str:
    """A side's letter and name, on two lines if need be. What does not fit is cut from the end."""
    # Joined, or a long first word would leave the letter alone on its line.
    first, *rest = textwrap.wrap(f"{letter}:{name}", width, max_lines=2, placeholder="…")
    return "<br>".join([f"<b>{letter}</b> {plots.plain(first[2:])}", *map(plots.plain, rest)])


def of_sides(
    result: xr.Dataset, measure: str, label: str, names: Sequence[str], large: bool, direction: Direction | None = None
) -> list[ContactValue]:
    """A and B on one scale, and their difference on one centred on 0; or the only condition.

    Where the result holds a test, the significant contacts of the difference are marked.
    """
    sides = [result[name] for letter in "ab" if (name := f"{measure}_{letter}") in result]
    scale = shared_colours(np.array(sides))
    values = [of_values(side, label, scale) for side in sides]
    if len(values) == 1:
        return values
    width, direction = 36 if large else 23, direction or direction_of(result)
    titles = [side_title(letter, name, width) for letter, name in zip("AB", told_apart(names, width + 4), strict=True)]
    difference = direction.of(result[f"{measure}_difference"])
    p = result.get(f"{measure}_p_corrected", result.get("p_corrected") if measure == "hts" else None)
    return [
        *(replace(value, title=title) for value, title in zip(values, titles, strict=True)),
        replace(
            of_values(difference, "Difference", diverging_colours(difference)),
            title=f"<b>{direction.label}</b>",
            significant=frozenset(() if p is None else result["channel"].values[p.values <= SIGNIFICANT].tolist()),
        ),
    ]


def of_p_values(p_values: xr.DataArray, label: str) -> ContactValue:
    """Never interpolated: a p-value belongs to its electrode."""
    p = {str(name): float(value) for name, value in p_values.to_series().dropna().items()}
    levels = {name: sum(value <= limit for limit in _P_COLOURS) - 1 for name, value in p.items()}
    colours = list(_P_COLOURS.values())
    return ContactValue(
        title=f"Corrected <b>p</b> for {label}",
        values=p,
        unit="Corrected p",
        digits=4,
        colours={name: colours[level] for name, level in levels.items()},
        legend={f"≤ {limit:g}" if limit < 1 else "not significant": colour for limit, colour in _P_COLOURS.items()},
        details={name: f"corrected p {value:.3f}" for name, value in p.items()},
        fill="nearest",
        weights={name: level / (len(colours) - 1) for name, level in levels.items()},
    )
