"""A result by contact as colours, sizes and links, which every view of the brain can draw."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from synchroscope.analysis.clusters.comparing.above_chance import time_in_clusters
from synchroscope.analysis.stats.significance import SIGNIFICANT
from synchroscope.components.figures import plots
from synchroscope.components.figures.clusters import groups
from synchroscope.components.figures.clusters.bit_strings import Colouring, colour_of
from synchroscope.components.figures.delays import arrows, wave_words, waves
from synchroscope.components.figures.differences import direction_of, diverging_colours, shared_colours
from synchroscope.components.figures.maps.topoplots import P_COLOURS, P_LIMITS
from synchroscope.components.figures.plots import CATEGORIES, EARLY_TO_LATE, Theme, plain
from synchroscope.components.figures.seizures.seizure_words import seconds

_SHORTEST_SCALE = 2.0  # s, so that contacts which join together look alike


@dataclass(frozen=True)
class Link:
    source: str
    sink: str
    colour: str
    hover: str
    event: int
    label: str = ""  # A link with a label is an arrow, and one without is a line.


@dataclass(frozen=True)
class Painting:
    """Channels without a colour are drawn small and grey. Texts are Plotly's markup, with names escaped."""

    title: str = ""  # over the drawing, if there are several
    colours: dict[str, str] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)  # from 0 to 1, for the size
    details: dict[str, str] = field(default_factory=dict)  # on hover
    letters: dict[str, str] = field(default_factory=dict)
    significant: frozenset[str] = frozenset()  # drawn as diamonds
    legend: dict[str, str] = field(default_factory=dict)  # colours by their meaning
    scale: dict[str, Any] | None = None  # a heatmap's colorscale, zmin and zmax
    unit: str = ""  # of the scale
    opacity: float = 1.0
    links: list[Link] = field(default_factory=list)

    def symbol(self, name: str) -> str:
        return "diamond" if name in self.significant else "circle"

    def sized_by(self, other: "Painting") -> "Painting":
        details = {
            name: "<br>".join(filter(None, dict.fromkeys([detail, other.details.get(name)])))
            for name, detail in self.details.items()
        }
        return replace(self, weights=other.weights, details=details)


def of_values(values: xr.DataArray, unit: str, scale: Mapping[str, Any], digits: int = 3) -> Painting:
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
    return Painting(
        colours=dict(zip(names, plots.sample(scale["colorscale"], shares), strict=True)),
        weights=dict(zip(names, weights.tolist(), strict=True)),
        details=details,
        scale=dict(scale),
        unit=unit,
    )


def from_zero(values: xr.DataArray, unit: str, least_top: float, digits: int = 3) -> Painting:
    top = float(np.fmax.reduce(values.values, initial=least_top))
    return of_values(values, unit, {"colorscale": plots.MAGNITUDE, "zmin": 0, "zmax": top}, digits)


def of_electrodes(electrodes: Mapping[str, str]) -> Painting:
    """`electrodes` by channel. Their names stand beside them, so colours may repeat."""
    order = list(dict.fromkeys(electrodes.values()))
    colours = {name: CATEGORIES[order.index(electrode) % len(CATEGORIES)] for name, electrode in electrodes.items()}
    return Painting(colours=colours, weights=dict.fromkeys(colours, 0.3), details=dict.fromkeys(colours, ""))


def of_groups(result: xr.Dataset) -> Painting:
    """A contact in several recurring clusters takes the colour of the commonest. Its size is its stability there."""
    channels = result["channel"].values.tolist()
    members = dict(list(groups.members_of(result, channels).items())[: len(CATEGORIES)])
    stability = {letter: groups.stability_of(result, letter) for letter in members}
    colours = {letter: colour_of(result, letter) for letter in members}
    letters = {name: [letter for letter in members if name in members[letter]] for name in channels}
    commonest = {name: of_name[0] for name, of_name in letters.items() if of_name}
    details = {
        name: "<br>".join(f"group {letter}, stability {stability[letter][name]:.0%}" for letter in letters[name])
        or "in no group"
        for name in channels
    }
    return Painting(
        colours={name: colours[letter] for name, letter in commonest.items()},
        weights={name: stability[letter][name] for name, letter in commonest.items()},
        details=details,
        letters=commonest,
        legend={f"group {letter}": colour for letter, colour in colours.items() if letter in commonest.values()},
    )


def of_share(result: xr.Dataset) -> Painting:
    return from_zero(100 * time_in_clusters(result).mean("window"), "Time in a cluster (%)", 10, digits=0)


def of_window(result: xr.Dataset, colouring: Colouring, window: int) -> Painting:
    """The clusters of one window, sized by participation."""
    names, participation = result["channel"].values.tolist(), np.nan_to_num(result["participation"].values[window])
    codes = dict(zip(names, colouring.codes[window].tolist(), strict=True))
    used = sorted(set(codes.values()) - {0})
    return Painting(
        colours={name: colouring.colours[code] for name, code in codes.items() if code},
        weights=dict(zip(names, (participation / max(participation.max(), 1e-9)).clip(0, 1).tolist(), strict=True)),
        details={
            name: f"{colouring.names[codes[name]]}<br>participation {value:.2f}"
            for name, value in zip(names, participation, strict=True)
        },
        letters={name: colouring.letters[code] for name, code in codes.items() if colouring.letters[code]},
        legend={colouring.names[code].split(",")[0]: colouring.colours[code] for code in used},
    )


def of_side(result: xr.Dataset, measure: str, side: str, label: str) -> Painting:
    """Side "a" or "b" of a comparison, on the scale that both share."""
    scale = shared_colours(np.array([result[name] for letter in "ab" if (name := f"{measure}_{letter}") in result]))
    return of_values(result[f"{measure}_{side}"], label, scale)


def of_difference(result: xr.Dataset, measure: str, label: str) -> Painting:
    """Where the result holds a test, the significant contacts are marked."""
    direction = direction_of(result)
    difference = direction.of(result[f"{measure}_difference"])
    painting = of_values(difference, f"{label}, {direction.label}", diverging_colours(difference))
    p_name = "p_corrected" if measure == "hts" else f"{measure}_p_corrected"
    significant = result["channel"].values[result[p_name].values <= SIGNIFICANT].tolist() if p_name in result else []
    return replace(painting, title=f"<b>{direction.label}</b>", significant=frozenset(significant))


def of_p_values(p_values: xr.DataArray) -> Painting:
    p = p_values.to_series().dropna()
    levels = {str(name): sum(value <= limit for limit in P_LIMITS) for name, value in p.items()}
    return Painting(
        colours={name: P_COLOURS[level] for name, level in levels.items() if level},
        weights={name: level / len(P_LIMITS) for name, level in levels.items()},
        details={str(name): f"corrected p {value:.3f}" for name, value in p.items()},
        legend={f"≤ {limit:g}": colour for limit, colour in zip(P_LIMITS, P_COLOURS[1:], strict=True)},
    )


def of_joining(joins: xr.DataArray, unit: str) -> Painting:
    """`joins` (channel) in s, NaN for a contact that does not join."""
    times = joins.to_series()
    first = float(times.min()) if times.count() else 0.0
    last = float(np.fmax(times.max(), first + _SHORTEST_SCALE))
    painting = of_values(joins, unit, {"colorscale": EARLY_TO_LATE, "zmin": first, "zmax": last})
    details = {str(name): "does not join" if np.isnan(at) else f"joins at {seconds(at)}" for name, at in times.items()}
    return replace(painting, details=details)


def of_latencies(result: xr.Dataset) -> Painting:
    """Pale if the order may be chance."""
    low, high = waves.latency_limits(result)
    scale = {"colorscale": EARLY_TO_LATE, "zmin": low, "zmax": high}
    painting = of_values(1000 * result["latency"], "Early to late (ms)", scale, digits=1)
    return replace(painting, opacity=1 if wave_words.has_order(result) else waves.PALED)


def delay_links(lagged: pd.DataFrame, selected_event: int | None, theme: Theme) -> list[Link]:
    links = []
    for event in lagged.itertuples():
        is_doubtful = arrows.is_doubtful(event)
        colour = theme.alert if event.Index == selected_event else theme.dim if is_doubtful else theme.text
        label = f"{1000 * event.delay:.0f} ms{'?' * is_doubtful}"
        links.append(Link(event.source, event.sink, colour, plain(arrows.describe(event)), event.Index, label))
    return links


def undelayed_links(events: pd.DataFrame, selected_event: int | None, theme: Theme) -> list[Link]:
    return [
        Link(
            event.source,
            event.sink,
            theme.alert if event.Index == selected_event else CATEGORIES[2],
            plain(arrows.describe_line(event)),
            event.Index,
        )
        for event in events.itertuples()
    ]
