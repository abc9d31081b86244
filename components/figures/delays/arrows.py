"""Delays as arrows between electrodes, relations without delay as lines, and the summary network."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from synchroscope.analysis.arrays import Array
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.components import words
from synchroscope.components.contacts.values import Link
from synchroscope.components.controls import tables
from synchroscope.components.figures import plots
from synchroscope.components.figures.electrodes import Picture
from synchroscope.components.figures.plots import Figure, Theme, plain

DELAYED, UNDELAYED = "<b>With a delay</b>: from the leader", "<b>No delay</b>: often a shared source"
_MOST_LINES = 40
_NUMBER_ROOM = 0.27  # cells, that a line keeps clear of the number at each end
_OVER_NUMBERS = 0.45  # opacity of long lines, through which the numbers that they cross can be read
_MOST_LINKS = 3
_HEAD_RADIUS = {True: 120, False: 72}  # pixels on a laptop, in a large picture and a small one
_SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1)])
_LONGEST_NAME, _ONE_LINE = 12, 10  # characters: of a name in a label, and of two that share a line with their delay


def strongest(events: pd.DataFrame, layout: Layout, most: int, always: int | None = None) -> pd.DataFrame:
    """One event per pair of drawn electrodes; events come strongest first."""
    sources, sinks, chosen = events["source"].array, events["sink"].array, np.flatnonzero(events.index == always)
    rows: dict[frozenset[str], int] = {}
    for row in chain(chosen.tolist(), range(len(events))):
        if len(rows) == most:  # There can be tens of thousands more.
            break
        if (pair := frozenset((sources[row], sinks[row]))) <= layout.places.keys():
            rows.setdefault(pair, row)
    return events.iloc[list(rows.values())]


def _backdrop(picture: Picture, x: tuple[float, float], title: str) -> None:
    picture.begin(x, title=title)
    if not picture.on_head:
        picture.paint({})


@dataclass
class _Arrow:
    start: Array
    end: Array
    hover: str
    event: int
    colour: str


def _draw_arrow(picture: Picture, arrow: _Arrow) -> None:
    """It stops short of its ends, so that their names stay readable."""
    refs, length = picture.refs, np.linalg.norm(arrow.end - arrow.start)
    gap = min(0.04 if picture.on_head else 0.4, 0.2 * length) * (arrow.end - arrow.start) / (length or 1)
    start, end = arrow.start + gap, arrow.end - gap
    tail = {"ax": start[0], "ay": start[1], "axref": refs["xref"], "ayref": refs["yref"]}
    head = {"showarrow": True, "arrowhead": 2, "arrowsize": 0.9, "arrowwidth": 2, "arrowcolor": arrow.colour}
    picture.notes.append(plots.label("", end[0], end[1], **refs, **tail, **head))
    x, y = np.linspace(arrow.start, arrow.end, 7)[2:-2].T.tolist()
    targets = {"customdata": [["event", arrow.event]] * 3, "hovertext": arrow.hover, "hoverinfo": "text"}
    picture.trace(type="scatter", mode="markers", x=x, y=y, marker={"opacity": 0, "size": 3}, **targets)


def _list_delays(picture: Picture, events: Sequence[Any], arrows: Sequence[_Arrow]) -> None:
    """Between the two drawings, where no label can cover anything. Each names its ends, so it needs no line."""
    is_wrapped = any(len(event.source + event.sink) > _ONE_LINE for event in events)
    size = 11 if picture.large else 10
    pitch = (1 + is_wrapped) * 1.3 * size + 8  # pixels
    for number, (event, arrow) in enumerate(zip(events, arrows, strict=True)):
        pair = " → ".join(
            plots.short(name, _LONGEST_NAME, picture.layout.places) for name in (event.source, event.sink)
        )
        delay = f"<b>{1000 * event.delay:.0f} ms{'?' * is_doubtful(event)}</b>"
        style = {"font": {"size": size, "color": arrow.colour}, "yshift": pitch * ((len(events) - 1) / 2 - number)}
        style |= {"captureevents": True, "name": f"event:{arrow.event}", "hovertext": arrow.hover}
        picture.notes.append(plots.label(f"{pair}{'<br>' if is_wrapped else '  '}{delay}", 0.5, 0.5, **style))


def _name_ends(picture: Picture, events: Sequence[Any]) -> None:
    """On a head that has no room for all names: those of the arrows' ends, as far as they find a free place."""
    pixel = 1 / _HEAD_RADIUS[picture.large]
    ends = [picture.spots([event.source, event.sink]) for event in events]
    taken = [(point, np.full(2, pixel)) for pair in ends for point in np.linspace(pair[0], pair[1], 9)]
    for name in dict.fromkeys(name for event in events for name in (event.source, event.sink)):
        half = pixel * np.array([3 * min(len(name), 7), 4.5])
        for side in _SIDES:
            spot = picture.spots([name])[0] + side * (half + 3 * pixel)
            if all((np.abs(spot - other) >= half + size).any() for other, size in taken):
                taken.append((spot, half))
                style = {
                    "font": {"size": 9},
                    "borderpad": 0,
                    "bgcolor": picture.theme.veil,
                    "name": "in place of names",
                    **picture.refs,
                }
                text = plots.short(name, 7, picture.layout.places)
                picture.notes.append(plots.label(text, spot[0], spot[1], **style))
                break


def without_delay(events: pd.DataFrame, evidence_threshold: float) -> pd.DataFrame:
    """The events that mixing can explain, strongest first."""
    is_unsupported = events["evidence"] <= evidence_threshold
    return events[events["zero_lag"] | is_unsupported].sort_values("score", ascending=False, kind="stable")


def _psi_disagrees(event: Any) -> bool:
    return not pd.isna(event.psi) and not event.psi_agrees


def is_doubtful(event: Any) -> bool:
    return bool(event.ambiguous or _psi_disagrees(event))


def confirmed(events: pd.DataFrame) -> pd.DataFrame:
    """The delays that pass every check: clear, no sign flip, seen in both halves of the trials, and not against PSI."""
    is_sure = ~events["zero_lag"] & ~events["ambiguous"] & ~events["inverted"] & events["recurs"]
    return events[is_sure & (events["psi_agrees"] | events["psi"].isna())]


def _remarks(event: Any) -> list[str]:
    """What speaks for and against a delay."""
    if event.zero_lag:
        return ["no delay: neither leads"]
    remarks = {
        "ambiguous": event.ambiguous,
        "may be a sign flip": event.inverted,
        "within the evoked response": event.evoked,
        "PSI disagrees": _psi_disagrees(event),
        "PSI agrees": event.psi_agrees,
    }
    return [remark for remark, applies in remarks.items() if applies]


def describe(event: Any) -> str:
    band = words.span(event.fmin, event.fmax, "Hz")
    if event.zero_lag:
        return f"{event.source} and {event.sink}, no delay ({band})"
    details = [band, *(remark for remark in _remarks(event) if remark != "PSI agrees")]
    if not event.ambiguous:
        details.append("recurs in both halves" if event.recurs else "not confirmed in both halves")
    or_more = " or more" if event.mixed else ""
    return f"{words.leads(event.source, event.sink, event.delay)}{or_more} ({', '.join(details)})"


def describe_line(event: Any) -> str:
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
    _backdrop(picture, (0, 0.385), DELAYED)
    events, arrows = list(lagged.itertuples()), []
    for event in events:
        colour = theme.alert if event.Index == selected_event else theme.dim if is_doubtful(event) else theme.accent
        start, end = picture.spots([event.source, event.sink])
        arrows.append(_Arrow(start, end, plain(describe(event)), event.Index, colour))
        _draw_arrow(picture, arrows[-1])
    _list_delays(picture, events, arrows)
    picture.finish(details, selected)
    if picture.on_head and not picture.has_names:
        _name_ends(picture, events)

    _backdrop(picture, (0.615, 1), UNDELAYED)
    lines = strongest(instant, layout, _MOST_LINES, selected_event)
    ends = np.array([picture.spots([event.source, event.sink]) for event in lines.itertuples()]).reshape(-1, 2, 2)
    is_selected, crosses_numbers = lines.index == selected_event, np.zeros(len(lines), bool)
    if not picture.on_head:
        inwards = ends[:, ::-1] - ends
        crosses_numbers = np.abs(inwards).max(axis=(1, 2), initial=0) > 1
        ends = ends + _NUMBER_ROOM * inwards / np.linalg.norm(inwards, axis=2, keepdims=True).clip(1)
    for colour, opacity, drawn in (
        (plots.CATEGORIES[2], _OVER_NUMBERS, crosses_numbers & ~is_selected),
        (plots.CATEGORIES[2], 1, ~crosses_numbers & ~is_selected),
        (theme.alert, 1, is_selected),
    ):
        x, y = np.pad(ends[drawn], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
        picture.trace(**plots.line(x, y, colour, opacity=opacity))
    x, y = ends.mean(axis=1).T.tolist()
    hovers = [plain(describe_line(event)) for event in lines.itertuples()]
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


def links_of(lagged: pd.DataFrame, selected_event: int | None, theme: Theme) -> list[Link]:
    """The arrows, for a brain."""
    links = []
    for event in lagged.itertuples():
        colour = theme.alert if event.Index == selected_event else theme.dim if is_doubtful(event) else theme.text
        label = f"{1000 * event.delay:.0f} ms{'?' if is_doubtful(event) else ''}"
        links.append(Link(event.source, event.sink, colour, plain(describe(event)), event.Index, label))
    return links


def lines_of(instant: pd.DataFrame, selected_event: int | None, layout: Layout, theme: Theme) -> list[Link]:
    """The strongest relations without delay, for a brain."""
    links = []
    for event in strongest(instant, layout, _MOST_LINES, selected_event).itertuples():
        colour = theme.alert if event.Index == selected_event else plots.CATEGORIES[2]
        links.append(Link(event.source, event.sink, colour, plain(describe_line(event)), event.Index))
    return links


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
            f"<b>{number + 1}</b>  {words.span(link.fmin, link.fmax, 'Hz')}, {1000 * link.delay:.0f} ms",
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
            _draw_arrow(picture, _Arrow(start, end, hover, link.event, theme.text))
        picture.finish(dict.fromkeys(layout.places, ""))
    return picture.figure(showlegend=True, legend={"orientation": "h", "y": 0, "yanchor": "top", "itemclick": False})


def _ms(seconds: float) -> str:
    return words.number(round(1000 * seconds, 1 if abs(seconds) < 0.005 else None))


def _interval(event: Any) -> str:
    if pd.isna(event.delay_low):
        return ""
    or_more = " or more" if event.mixed and not event.zero_lag else ""
    return f"{_ms(event.delay_low)} to {_ms(event.delay_high)}{or_more}"


def event_table(events: pd.DataFrame, has_times: bool, selected_event: int | None = None) -> tables.Table:
    """Without `has_times`, the events are of segments, which have no time of their own."""
    rows = [
        {
            "id": str(event.Index),
            "source": event.source,
            "sink": event.sink,
            "delay": 1000 * event.delay,
            **tables.span_cells("interval", 1000 * event.delay_low, 1000 * event.delay_high, _interval(event)),
            **tables.span_cells("band", event.fmin, event.fmax),
            **tables.span_cells("time", event.tmin, event.tmax),
            "evidence": None if event.zero_lag else event.evidence,
            "recurs": "" if event.zero_lag or pd.isna(event.evidence) else "yes" if event.recurs else "no",
            "score": event.score,
            "runner_up": 1000 * event.runner_up,
            "runner_up_share": 100 * event.runner_up_share,
            "remarks": ", ".join(_remarks(event)),
            "chosen": event.Index == selected_event,
        }
        for event in events.itertuples()
    ]
    columns = [
        tables.column("source", "Leads"),
        tables.column("sink", "Follows", minWidth=72),
        tables.column("delay", "Delay (ms)", 0),
        tables.span_column("interval", "95% range", "ms", minWidth=128),
        tables.span_column("band", "Band", "Hz", minWidth=78),
        *([tables.span_column("time", "Time", "s", minWidth=104)] if has_times else []),
        tables.column("evidence", "Evidence", 1, minWidth=80),
        tables.column("recurs", "Recurs"),
        tables.column("remarks", "Remarks", minWidth=130, flex=2, wrapText=True, autoHeight=True),
        tables.column("score", "Locking", 1, minWidth=76),
        tables.column("runner_up", "Runner-up (ms)", 0, minWidth=88),
        tables.column("runner_up_share", "Its wins (%)", 0),
    ]
    return tables.Table(columns, rows)
