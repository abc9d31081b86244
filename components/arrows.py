"""Delays as arrows between electrodes, relations without delay as lines, and the summary network."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.layout import Layout
from synchroscope.components import plots, words
from synchroscope.components.electrodes import Picture
from synchroscope.components.plots import Figure, Theme, plain

_MOST_LINES = 40


def strongest(events: pd.DataFrame, layout: Layout, most: int, always: int | None = None) -> pd.DataFrame:
    """One event per pair of drawn electrodes; events come strongest first."""
    events = events[events["source"].isin(list(layout.places)) & events["sink"].isin(list(layout.places))]
    events = pd.concat([events[events.index == always], events])
    pairs = pd.Series([frozenset(pair) for pair in zip(events["source"], events["sink"], strict=True)], dtype=object)
    return events[~pairs.duplicated().to_numpy()].head(most)


def _backdrop(picture: Picture, x: tuple[float, float], title: str) -> None:
    picture.begin(x, title=title)
    if not picture.on_head:
        picture.paint({})


class _Arrows:
    """Draws arrows, and puts each label where it is furthest from the others."""

    def __init__(self, picture: Picture) -> None:
        self.picture = picture
        self.extent = 2.2 if picture.on_head else max(picture.size)
        self.unit = self.extent / (15 if picture.large else 9.5)  # about the height of a label and a half
        self.taken: list[Array] = []

    def _spot(self, start: Array, end: Array) -> Array:
        along = end - start
        length = max(float(np.hypot(*along)), 1e-9)
        across = np.array([-along[1], along[0]]) / length * self.unit * np.array([1.1, 0.62])
        # A short arrow would vanish under its own label.
        sides = (0, 1, -1) if length > 3.2 * self.unit else (1, -1, 1.8, -1.8)
        options = [start + share * along + side * across for side in sides for share in (0.5, 0.35, 0.65, 0.2)]

        def room(spot: Array) -> float:
            return min((float(np.max(np.abs(spot - other) / [1.8, 0.75])) for other in self.taken), default=np.inf)

        return max(options, key=lambda spot: min(room(spot), self.unit))

    def draw(self, arrows: Sequence[tuple[Array, Array, str, str, int, str]]) -> None:
        """Each is (start, end, label, hover text, event number, colour)."""
        picture, refs = self.picture, self.picture.refs
        self.taken = [end for _, end, *_ in arrows]
        labels = []
        for start, end, text, hover, number, colour in arrows:
            ends = {"ax": start[0], "ay": start[1], "axref": refs["xref"], "ayref": refs["yref"]}
            style = {
                "showarrow": True,
                "arrowhead": 2,
                "arrowsize": 0.9,
                "arrowwidth": 2,
                "arrowcolor": colour,
                "standoff": 2,
            }
            picture.notes.append(plots.label("", end[0], end[1], **refs, **ends, **style))
            spot = self._spot(start, end)
            self.taken.append(spot)
            box = {
                "bgcolor": picture.theme.paper,
                "bordercolor": colour,
                "borderpad": 1,
                "font": {"size": 10, "color": colour},
            }
            labels.append(
                plots.label(
                    text, spot[0], spot[1], **refs, **box, captureevents=True, name=f"event:{number}", hovertext=hover
                )
            )
            x, y = np.linspace(start, end, 7)[2:-2].T.tolist()
            picture.trace(
                type="scatter",
                mode="markers",
                x=x,
                y=y,
                marker={"opacity": 0, "size": 3},
                customdata=[["event", number]] * 3,
                hovertext=hover,
                hoverinfo="text",
            )
        picture.notes += labels


def describe(event: Any) -> str:
    relation = (
        f"{event.source} and {event.sink}, no delay"
        if event.zero_lag
        else words.leads(event.source, event.sink, event.delay)
    )
    return f"{relation} ({words.span(event.fmin, event.fmax, 'Hz')}{', ambiguous' if event.ambiguous and not event.zero_lag else ''})"


def arrows_figure(
    lagged: pd.DataFrame,
    instant: pd.DataFrame,
    chosen: int | None,
    layout: Layout,
    selected: Sequence[str],
    theme: Theme,
    large: bool,
) -> Figure:
    picture = Picture(layout, theme, large)
    details = dict.fromkeys(layout.places, "click for its neighbourhood")
    _backdrop(picture, (0, 0.52), "<b>With a delay</b>: the arrow leaves the leader")
    arrows = []
    for event in lagged.itertuples():
        colour = theme.alert if event.Index == chosen else theme.dim if event.ambiguous else theme.accent
        text = f"{1000 * event.delay:.0f} ms{'?' if event.ambiguous else ''}"
        arrows.append((*picture.spots([event.source, event.sink]), text, plain(describe(event)), event.Index, colour))
    _Arrows(picture).draw(arrows)
    picture.finish(details, selected)

    _backdrop(picture, (0.54, 1), "<b>No delay</b>: often a shared source")
    lines = strongest(instant, layout, _MOST_LINES, chosen)
    ends = np.array([picture.spots([event.source, event.sink]) for event in lines.itertuples()]).reshape(-1, 2, 2)
    for colour, drawn in ((plots.CATEGORIES[2], lines.index != chosen), (theme.alert, lines.index == chosen)):
        x, y = np.pad(ends[drawn], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
        picture.trace(
            type="scatter", mode="lines", x=plots.packed(x), y=plots.packed(y), line={"color": colour, "width": 1.5}
        )
    x, y = ends.mean(axis=1).T.tolist()
    hovers = [plain(describe(event)) for event in lines.itertuples()]
    picture.trace(
        type="scatter",
        mode="markers",
        x=x,
        y=y,
        marker={"opacity": 0, "size": 3},
        customdata=[["event", n] for n in lines.index.tolist()],
        hovertext=hovers,
        hoverinfo="text",
    )
    picture.finish(details, selected)
    return picture.figure()


def link_table(events: pd.DataFrame) -> pd.DataFrame:
    """One row per arrow of the summary network, strongest first."""

    def members(names: pd.Series) -> list[str]:
        return list(dict.fromkeys(names))

    linked = events[events["link"] > 0].reset_index()
    return linked.groupby("link", sort=False).agg(
        event=("event", "first"),
        sources=("source", members),
        sinks=("sink", members),
        delay=("delay", "median"),
        tmin=("tmin", "min"),
        tmax=("tmax", "max"),
        fmin=("fmin", "min"),
        fmax=("fmax", "max"),
        pairs=("event", "size"),
    )


def network_figure(links: pd.DataFrame, layout: Layout, theme: Theme) -> Figure:
    """Each link's two groups are joined by thin lines, with one arrow between their centres."""
    picture, arrows = Picture(layout, theme, large=True), []
    _backdrop(picture, (0, 1), "")
    for link, colour in zip(links.itertuples(), plots.CATEGORIES[:4], strict=False):
        groups = [
            picture.spots([name for name in names if name in layout.places]) for names in (link.sources, link.sinks)
        ]
        if not all(map(len, groups)):
            continue
        for spots in groups:
            x, y = np.array([(spot, spots.mean(axis=0), (np.nan, np.nan)) for spot in spots]).reshape(-1, 2).T
            picture.trace(
                type="scatter",
                mode="lines",
                x=plots.packed(x),
                y=plots.packed(y),
                line={"color": colour, "width": 1, "dash": "dot"},
            )
            picture.trace(
                type="scatter",
                mode="markers",
                x=spots[:, 0].tolist(),
                y=spots[:, 1].tolist(),
                marker={"color": colour, "size": 11, "opacity": 0.55},
            )
        hover = plain(words.leads(words.channels(link.sources), words.channels(link.sinks), link.delay))
        arrows.append(
            (groups[0].mean(axis=0), groups[1].mean(axis=0), f"{1000 * link.delay:.0f} ms", hover, link.event, colour)
        )
    _Arrows(picture).draw(arrows)
    picture.finish(dict.fromkeys(layout.places, ""))
    return picture.figure(margin={"l": 4, "r": 4, "t": 4, "b": 4})
