"""Delays as arrows between electrodes, relations without delay as lines, and the summary network."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.layout import Layout
from synchroscope.components import plots, tables, words
from synchroscope.components.electrodes import Picture
from synchroscope.components.plots import Figure, Theme, plain

_MOST_LINES = 40
_MOST_LINKS = 3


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


@dataclass
class _Arrow:
    start: Array
    end: Array
    delay: str
    hover: str
    event: int
    colour: str


def _label_spots(picture: Picture, arrows: Sequence[_Arrow]) -> list[Array | None]:
    """A place on each arrow that is clear of the other labels and of all ends; None if it has none."""
    label = (2.2 if picture.on_head else max(picture.size)) / (15 if picture.large else 11.5) * np.array([2.7, 1.2])
    taken, spots = [(end, 0.65 * label) for arrow in arrows for end in (arrow.start, arrow.end)], []
    for arrow in arrows:
        options = (arrow.start + share * (arrow.end - arrow.start) for share in (0.5, 0.38, 0.62, 0.26, 0.74))
        spot = next((at for at in options if all((np.abs(at - other) >= size).any() for other, size in taken)), None)
        taken += [] if spot is None else [(spot, label)]
        spots.append(spot)
    return spots


def _draw_arrows(picture: Picture, arrows: Sequence[_Arrow]) -> None:
    """A label that finds no room on its arrow stands beside the drawing, on a thin line."""
    refs, spots, labels = picture.refs, _label_spots(picture, arrows), []
    downwards = -1 if picture.on_head else 1
    beside = [arrow for arrow, spot in zip(arrows, spots, strict=True) if spot is None]
    beside.sort(key=lambda arrow: downwards * (arrow.start + arrow.end)[1])
    for arrow, spot in zip(arrows, spots, strict=True):
        tail = {"ax": arrow.start[0], "ay": arrow.start[1], "axref": refs["xref"], "ayref": refs["yref"]}
        head = {"showarrow": True, "arrowhead": 2, "arrowsize": 0.9, "arrowwidth": 2, "arrowcolor": arrow.colour}
        picture.notes.append(plots.label("", arrow.end[0], arrow.end[1], **refs, **tail, **head))
        style = {
            "bgcolor": picture.theme.paper,
            "bordercolor": arrow.colour,
            "borderpad": 1,
            "font": {"size": 10, "color": arrow.colour},
        }
        style |= {"captureevents": True, "name": f"event:{arrow.event}", "hovertext": arrow.hover, **refs}
        if spot is None:
            spot, place = (arrow.start + arrow.end) / 2, [other is arrow for other in beside].index(True)
            style |= {
                "showarrow": True,
                "arrowhead": 0,
                "arrowwidth": 0.6,
                "arrowcolor": picture.theme.dim,
                "xanchor": "left",
            }
            (_, right), (low, high) = picture.ranges
            style |= {"ax": right + 0.02 * right, "ay": high + (low - high) * (place + 1) / (len(beside) + 1)}
            style |= {"axref": refs["xref"], "ayref": refs["yref"]}
        labels.append(plots.label(arrow.delay, spot[0], spot[1], **style))
        x, y = np.linspace(arrow.start, arrow.end, 7)[2:-2].T.tolist()
        targets = {"customdata": [["event", arrow.event]] * 3, "hovertext": arrow.hover, "hoverinfo": "text"}
        picture.trace(type="scatter", mode="markers", x=x, y=y, marker={"opacity": 0, "size": 3}, **targets)
    picture.notes += labels


def without_delay(events: pd.DataFrame, evidence_threshold: float | None) -> pd.DataFrame:
    """The events that mixing can explain, strongest first. Older results have no threshold."""
    is_unsupported = False if evidence_threshold is None else events["evidence"] <= evidence_threshold
    return events[events["zero_lag"] | is_unsupported].sort_values("score", ascending=False, kind="stable")


def _psi_disagrees(event: Any) -> bool:
    return not pd.isna(event.psi) and not event.psi_agrees


def _remarks(event: Any) -> list[str]:
    """What speaks for and against a delay. Older results lack some of the columns."""
    if event.zero_lag:
        return ["no delay"]
    remarks = {
        "ambiguous": event.ambiguous,
        "may be a sign flip": event.inverted,
        "may be an evoked response": getattr(event, "evoked", False),
        "PSI disagrees": _psi_disagrees(event),
        "PSI agrees": event.psi_agrees,
    }
    return [remark for remark, applies in remarks.items() if applies]


def describe(event: Any) -> str:
    band = words.span(event.fmin, event.fmax, "Hz")
    if event.zero_lag:
        return f"{event.source} and {event.sink}, no delay ({band})"
    details = [band, *(remark for remark in _remarks(event) if remark != "PSI agrees")]
    if hasattr(event, "recurs") and not event.ambiguous:
        details.append("recurs in both halves" if event.recurs else "not confirmed in both halves")
    or_more = " or more" if getattr(event, "mixed", False) else ""
    return f"{words.leads(event.source, event.sink, event.delay)}{or_more} ({', '.join(details)})"


def _describe_line(event: Any) -> str:
    relation = "no delay" if event.zero_lag else "no delay that mixing cannot explain"
    return f"{event.source} and {event.sink}, {relation} ({words.span(event.fmin, event.fmax, 'Hz')})"


def arrows_figure(
    lagged: pd.DataFrame,
    instant: pd.DataFrame,
    selected_event: int | None,
    layout: Layout,
    selected: Sequence[str],
    theme: Theme,
    large: bool,
) -> Figure:
    picture = Picture(layout, theme, large, numbered=True)
    details = dict.fromkeys(layout.places, "click for its neighbourhood")
    _backdrop(picture, (0, 0.46), "<b>With a delay</b>: the arrow leaves the leader")
    arrows = []
    for event in lagged.itertuples():
        is_doubtful = event.ambiguous or _psi_disagrees(event)
        colour = theme.alert if event.Index == selected_event else theme.dim if is_doubtful else theme.accent
        text = f"{1000 * event.delay:.0f} ms{'?' * is_doubtful}"
        start, end = picture.spots([event.source, event.sink])
        arrows.append(_Arrow(start, end, text, plain(describe(event)), event.Index, colour))
    _draw_arrows(picture, arrows)
    picture.finish(details, selected)

    _backdrop(picture, (0.55, 1), "<b>No delay</b>: often a shared source")
    lines = strongest(instant, layout, _MOST_LINES, selected_event)
    ends = np.array([picture.spots([event.source, event.sink]) for event in lines.itertuples()]).reshape(-1, 2, 2)
    for colour, drawn in (
        (plots.CATEGORIES[2], lines.index != selected_event),
        (theme.alert, lines.index == selected_event),
    ):
        x, y = np.pad(ends[drawn], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
        picture.trace(
            type="scatter", mode="lines", x=plots.packed(x), y=plots.packed(y), line={"color": colour, "width": 1.5}
        )
    x, y = ends.mean(axis=1).T.tolist()
    hovers = [plain(_describe_line(event)) for event in lines.itertuples()]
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
    """One drawing for each of the strongest links: its two groups, and one arrow between their centres."""
    picture = Picture(layout, theme)
    for number, link in enumerate(links.head(_MOST_LINKS).itertuples()):
        width = 1 / min(len(links), _MOST_LINKS)
        _backdrop(
            picture,
            (number * width, (number + 0.86) * width),
            f"<b>{number + 1}</b>  {words.span(link.fmin, link.fmax, 'Hz')}",
        )
        groups = [[name for name in names if name in layout.places] for names in (link.sources, link.sinks)]
        for group, colour, name in zip(
            groups, (plots.CATEGORIES[1], plots.CATEGORIES[4]), ("lead", "follow"), strict=True
        ):
            picture.points(
                group, mode="markers", marker={"color": colour, "size": 12}, name=name, showlegend=number == 0
            )
        if all(groups):
            start, end = (picture.spots(group).mean(axis=0) for group in groups)
            hover = plain(words.leads(words.channels(link.sources), words.channels(link.sinks), link.delay))
            _draw_arrows(picture, [_Arrow(start, end, f"{1000 * link.delay:.0f} ms", hover, link.event, theme.text)])
        picture.finish(dict.fromkeys(layout.places, ""))
    return picture.figure(showlegend=True, legend={"orientation": "h", "y": 0, "yanchor": "top", "itemclick": False})


def _ms(seconds: float) -> str:
    return words.number(round(1000 * seconds, 1 if abs(seconds) < 0.005 else None))


def _interval(event: Any) -> str:
    if pd.isna(event.delay_low):
        return ""
    may_be_longer = getattr(event, "mixed", False) and not event.zero_lag
    return f"{_ms(event.delay_low)} to {_ms(event.delay_high)}{' or more' * may_be_longer}"


def event_table(events: pd.DataFrame, time_title: str | None, selected_event: int | None = None) -> tables.Table:
    """Without a `time_title`, the events are of segments, which have no time of their own."""
    rows = [
        {
            "id": str(event.Index),
            "source": event.source,
            "sink": event.sink,
            "delay": 1000 * event.delay,
            "interval": _interval(event),
            "band": words.span(event.fmin, event.fmax, "").strip(),
            "time": words.span(event.tmin, event.tmax, "").strip(),
            "evidence": None if event.zero_lag else getattr(event, "evidence", None),
            "recurs": "" if event.zero_lag or not hasattr(event, "recurs") else "yes" if event.recurs else "no",
            "score": event.score,
            "runner_up": ""
            if pd.isna(event.runner_up)
            else _ms(event.runner_up) + ("" if pd.isna(event.runner_up_share) else f" ({event.runner_up_share:.0%})"),
            "remarks": ", ".join(_remarks(event)),
            "chosen": event.Index == selected_event,
        }
        for event in events.itertuples()
    ]
    columns = [
        tables.column("source", "Leads"),
        tables.column("sink", "Follows"),
        tables.column("delay", "Delay (ms)", 0),
        tables.column("interval", "95% range (ms)", sortable=False, minWidth=112),
        tables.column("band", "Band (Hz)", sortable=False, minWidth=78),
        *([tables.column("time", time_title, sortable=False, minWidth=104)] if time_title else []),
        tables.column("evidence", "Evidence", 1),
        tables.column("recurs", "In both halves"),
        tables.column("score", "Locking", 1),
        tables.column("runner_up", "Runner-up (ms)", sortable=False, minWidth=88),
        tables.column("remarks", "Remarks", minWidth=110, flex=2, tooltipField="remarks"),
    ]
    return tables.Table(columns, rows)
