"""Contact values on the grid or the head, and as a table. `figures/anatomy` puts them on a brain."""

import math
import re
from collections.abc import Sequence
from html import unescape
from typing import Any

import numpy as np

from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.components.contacts.values import ContactValue, Link
from synchroscope.components.controls import tables
from synchroscope.components.figures import plots
from synchroscope.components.figures.electrodes import Picture
from synchroscope.components.figures.plots import Figure, Theme
from synchroscope.components.figures.regions import with_regions

_BAR_ROOM = 50  # px
_NUMBER_ROOM = 0.24  # of a cell
_GAP = 0.02  # between two drawings, of the figure's width


def _bar(values: Sequence[ContactValue], place: int) -> dict[str, Any] | None:
    """Beside a drawing without a title, or else below. Neighbours with one unit share the first one's."""
    value, units = values[place], [other.unit for other in values]
    if not value.title:
        return plots.colour_bar(value.unit, len=0.85)
    if units.index(value.unit) != place:
        return None
    share = units.count(value.unit) / len(values)
    bar = plots.bar_below(value.unit, place / len(values) + share / 2, min(0.8 * share, 0.45 if share < 1 else 0.85))
    if value.scale and value.scale["colorscale"] is plots.DIVERGING:  # Plotly's own ticks can leave only the 0.
        tick = math.floor(10 * value.scale["zmax"]) / 10
        bar["tickvals"] = [-tick, 0, tick]
    return bar


def _paint_scaled(picture: Picture, value: ContactValue, scale: dict[str, Any], bar: dict[str, Any] | None) -> None:
    if picture.on_head and value.fill == "discs":
        picture.discs(value.colours)
        if bar:
            picture.trace(type="scatter", mode="markers", x=[None], y=[None], marker=value.bar_marker(bar))
        return
    style = {"colorbar": value.clipped(bar)} if bar else {"showscale": False}
    picture.paint(value.values, value.fill == "smooth", **scale, **style, opacity=value.opacity)


def _paint_classes(picture: Picture, value: ContactValue) -> None:
    if picture.on_head and value.fill == "discs":
        picture.discs(value.colours, value.letters)
        return
    colours = list(dict.fromkeys([picture.theme.empty, *value.colours.values()]))
    codes = {name: float(colours.index(value.colours.get(name, colours[0]))) for name in value.details}
    scale = {"colorscale": plots.steps(colours), "zmin": -0.5, "zmax": len(colours) - 0.5, "showscale": False}
    # A drawing with a title shares its card, and its cells have room for a number only.
    picture.paint(codes, False, None if value.title else value.letters, **scale)
    if value.title and value.letters:
        picture.tags(value.letters, {letter: value.colours[name] for name, letter in value.letters.items()})


def _draw_links(picture: Picture, links: Sequence[Link]) -> None:
    """As lines with a halo, so that they show on any colour. In cells, they stop short of the numbers."""
    for colour in dict.fromkeys(link.colour for link in links):
        points = []
        for start, end in (picture.spots([link.source, link.sink]) for link in links if link.colour == colour):
            gap = 0 if picture.on_head else _NUMBER_ROOM * (end - start) / np.linalg.norm(end - start)
            points += [start + gap, end - gap, np.full(2, np.nan)]
        x, y = map(plots.packed, np.transpose(points))
        for shade, width in (("white", 4), (colour, 2.5)):
            picture.trace(type="scatter", mode="lines", x=x, y=y, line={"color": shade, "width": width})


def electrodes_figure(
    values: Sequence[ContactValue],
    layout: Layout,
    theme: Theme,
    large: bool,
    selected: Sequence[str] = (),
    second: Sequence[str] = (),
) -> Figure:
    """A drawing for each value, side by side. `second` is another group of selected channels."""
    picture = Picture(layout, theme, large, numbered=len(values) == 1 and values[0].fill == "discs")
    width, below = (1 + _GAP) / len(values), 4
    for place, value in enumerate(values):
        picture.begin((place * width, min((place + 1) * width - _GAP, 1)), title=value.title)
        if value.scale:
            _paint_scaled(picture, value, value.scale, _bar(values, place))
        else:
            _paint_classes(picture, value)
        if value.title and (value.scale or value.fill == "nearest"):
            below = _BAR_ROOM
        if value.fill == "nearest" and value.legend:
            key = plots.key(value.legend, 10).replace("  ", "<br>" if len(values) == 1 and not large else "  ", 1)
            picture.notes.append(plots.label(key, 0.5, 0, yanchor="top", yshift=-4, font={"size": 10}))
        _draw_links(picture, [link for link in value.links if not link.label])
        if second:
            picture.outline(second, theme.paper, 4)
            picture.outline(second, plots.CATEGORIES[0], 2.5)
        marked = [value.seed] if value.seed else selected
        picture.finish(value.details, marked, dots=value.fill != "discs", on_colour=value.fill != "discs")
        if value.significant:
            picture.mark_significant(sorted(value.significant & layout.places.keys()))
    lines = max(value.title.count("<br>") + bool(value.title) for value in values)
    return picture.figure(margin={"l": 4, "r": 4, "t": (4, 20, 33)[lines], "b": below})


def text_of(markup: str) -> str:
    """A title as plain text."""
    return unescape(re.sub("</?b>", "", markup.replace("<br>", " ")))


def contact_table(values: Sequence[ContactValue], layout: Layout) -> tables.Table:
    """A row for each contact, and for each value a column of its numbers, and one of its classes if it has any."""
    rows: dict[str, dict[str, Any]] = {name: {"id": name} for name in layout.ordered(list(values[0].details))}
    columns = [tables.column("id", "Electrode" if layout.kind == "scalp" else "Contact", minWidth=84)]
    for number, value in enumerate(values):
        title = f"{value.unit}: {text_of(value.title)}" if len(values) > 1 else text_of(value.unit)
        if value.classes:
            columns.append(tables.column(f"class-{number}", value.class_title))
        if value.unit:
            columns.append(tables.column(f"value-{number}", title, value.digits))
        for name, row in rows.items():
            row |= {f"class-{number}": value.classes.get(name, ""), f"value-{number}": value.values.get(name)}
    return with_regions(tables.Table(columns, list(rows.values())), layout.regions, id="Region")
