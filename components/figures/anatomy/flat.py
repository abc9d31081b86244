"""The flat views: a see-through brain from the side, from above and from the front.

All views share one pair of axes and a few traces, since Plotly's time goes by their number.
"""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from synchroscope.analysis.anatomy.mesh import HEMISPHERES
from synchroscope.analysis.anatomy.outlines import Side
from synchroscope.analysis.arrays import Array
from synchroscope.components.contacts.values import ContactValue
from synchroscope.components.figures import plots
from synchroscope.components.figures.anatomy.panels import (
    Panel,
    arranged,
    bounds,
    clearest_first,
    filling,
    panels_of,
    pixels_per_mm,
    spread,
)
from synchroscope.components.figures.anatomy.scene import UNPAINTED, Scene
from synchroscope.components.figures.plots import Figure, Trace

_TITLES: dict[Side, str] = {
    "left": "From the left",
    "right": "From the right",
    "top": "From above",
    "front": "From the front",
}
# What lies at the left and at the right edge of each view.
_EDGES: dict[Side, tuple[str, str]] = {
    "left": ("front", "back"),
    "right": ("back", "front"),
    "top": ("L", "R"),
    "front": ("R", "L"),
}
_ROOMY = 400  # pixels of width, from which a figure has room for the names of the electrodes
_SMALLEST_LETTERED = 10  # pixels
_ARC_POINTS, _BOW = 9, 0.16
_GAP = np.full((1, 2), np.nan)
_AROUND = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])


def _xy(points: Array) -> dict[str, Any]:
    x, y = np.reshape(points, (-1, 2)).round(2).T.tolist()
    return {"x": x, "y": y}


def _scatter(mode: str, points: Array, **trace: Any) -> Trace:
    common = {"type": "scatter", "xaxis": "x", "yaxis": "y", "hoverinfo": "skip", "cliponaxis": False}
    return {**common, "mode": mode, **_xy(points), **trace}


def _broken(lines: Sequence[Array]) -> Array:
    """Several lines as one, with gaps."""
    return np.concatenate([part for line in lines for part in (line, _GAP)] or [_GAP])


@dataclass
class _Sheet:
    """Panels, each with its value."""

    scene: Scene
    drawings: list[tuple[Panel, ContactValue]]
    pixel: float  # mm, in the room that the figure usually has
    largest: float  # pixels across the largest contact
    has_names: bool
    texts: list[tuple[Array, str, float, str]] = field(default_factory=list)  # place, text, size and colour
    taken: list[Array] = field(default_factory=list)  # boxes (x, y, half width, half height) that hold something

    def diameter(self, name: str, value: ContactValue) -> float:
        if name not in value.colours:
            return 0.36 * self.largest
        return self.largest * (0.48 + 0.52 * value.weights.get(name, 0))

    def brains(self) -> tuple[Trace, list[dict[str, Any]]]:
        """The outlines, and the shadows as images."""
        theme, outlines, images = self.scene.theme, [], []
        for panel, _ in self.drawings:
            left, right, bottom, top = panel.box
            if not (silhouette := panel.silhouette):
                inset = 3 * self.pixel
                left, right, bottom, top = left + inset, right - inset, bottom + inset, top - inset
                outlines.append(np.array([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]))
                continue
            outlines.append(silhouette.outline + panel.shift)
            left, right, bottom, top = silhouette.box
            place = {"x": left + panel.shift[0], "y": top + panel.shift[1], "sizex": right - left}
            source = "data:image/png;base64," + base64.b64encode(silhouette.shadows).decode()
            style = {"sizing": "stretch", "layer": "below", "opacity": 0.75 if self.scene.is_dark else 0.3}
            images.append({"source": source, "xref": "x", "yref": "y", **place, "sizey": top - bottom, **style})
        fill = {"fill": "toself", "fillcolor": f"rgba(200,195,190,{0.3 if self.scene.is_dark else 0.1})"}
        line = {"color": UNPAINTED if images else theme.line, "width": 1}
        return _scatter("lines", _broken(outlines), line=line, **(fill if images else {})), images

    def wires(self) -> list[Trace]:
        """The electrodes, and the contacts that bipolar channels lie between."""
        placement = self.scene.placement
        lines = [p.at(pair) for p, _ in self.drawings for pair in placement.wires if pair[0] in p.spots]
        bare = [p.at([name for name in p.spots if name not in placement.channels]) for p, _ in self.drawings]
        colour = self.scene.theme.dim
        return [
            _scatter("lines", _broken(lines), line={"color": colour, "width": 1}, opacity=0.8, name="electrodes"),
            _scatter("markers", np.concatenate(bare), marker={"size": 0.2 * self.largest, "color": colour}),
        ]

    def _discs(self, names: Sequence[str], wider: float, **marker: Any) -> Trace:
        shown = [(p, value, name) for p, value in self.drawings for name in names if name in p.spots]
        sizes = [round(self.diameter(name, value) + wider, 1) for _, value, name in shown]
        spots = np.array([panel.at([name]) for panel, _, name in shown])
        return _scatter("markers", spots, marker={"size": sizes, "opacity": 1, "line": {"width": 0}, **marker})

    def _zone_width(self, zone: str) -> float:
        """The pixels that its outline adds to a contact."""
        return 1 + 0.36 * self.largest * (1 + list(self.scene.zones).index(zone))

    def zones(self) -> list[Trace]:
        """A disc under a slightly smaller blank one: where contacts lie close, one line then runs round them all."""
        traces = []
        for zone, names in reversed(self.scene.zones.items()):
            wider = self._zone_width(zone)
            traces.append(self._discs(names, wider, color=self.scene.zone_colour(zone)) | {"name": zone})
            traces.append(self._discs(names, wider - 0.22 * self.largest, color=self.scene.theme.paper))
        return traces

    def channels(self) -> Trace:
        """Coloured ones lie on top, and of those the large ones, so that none hides behind a grey one."""
        shown = [
            (panel, value, name)
            for panel, value in self.drawings
            for name in sorted(
                (name for name in self.scene.placement.channels if name in panel.spots),
                key=lambda name: (self.diameter(name, value), panel.spots[name][2]),
            )
        ]
        spots = np.array([panel.at([name])[0] for panel, _, name in shown]).reshape(-1, 2)
        sizes = np.array([self.diameter(name, value) for _, value, name in shown])
        for place, (spot, size, (_, value, name)) in enumerate(zip(spots, sizes, shown, strict=True)):
            outlined = size + max((self._zone_width(zone) for zone in self.scene.zones_of(name)), default=0)
            self.taken.append(np.array([*spot, *[self.pixel * outlined / 2] * 2]))
            if name in value.letters and size >= _SMALLEST_LETTERED:
                to_later = np.linalg.norm(spots[place + 1 :] - spot, axis=1) / self.pixel
                if (to_later > 0.6 * size).all():  # Or it is covered.
                    self.texts.append((spot, value.letters[name][0], 0.7 * size, "white"))
        theme = self.scene.theme
        marker = {
            "size": sizes.round(1).tolist(),
            "symbol": [value.symbol(name) for _, value, name in shown],
            "color": [
                value.colours.get(name, UNPAINTED if name in value.details else theme.paper) for _, value, name in shown
            ],
            "opacity": self.drawings[0][1].opacity,
            "line": {"color": theme.dim if self.scene.is_dark else "#39424a", "width": 0.5},
        }
        return _scatter(
            "markers",
            spots,
            marker=marker,
            customdata=[["channel", name] for _, _, name in shown],
            hovertext=[self.scene.hover(name, value) for _, value, name in shown],
            hoverinfo="text",
            hoverlabel={"bgcolor": theme.paper, "font": {"color": theme.text}},
        )

    def selection(self) -> Trace:
        """Squares, as on the grid, so that they cannot be taken for a zone."""
        names = [name for name in self.scene.selected if name in self.scene.placement.channels]
        style = {"symbol": "square-open", "color": self.scene.theme.alert, "line": {"width": 1.8}}
        squares = self._discs(names, 0.3 * self.largest, **style) | {"name": "selected"}
        # The browser redraws this trace by itself, which Plotly can do only if it has a point.
        return squares if names else squares | _xy(_GAP)

    def _label_beside(
        self, spot: Array, away: Array, text: str, size: float, colour: str, gaps: Sequence[float] = (0.5, 1.1)
    ) -> Array | None:
        """In a free place near the spot, as far as may be in the direction `away`. None if there is none."""
        half = self.pixel * size * np.array([sum(0.37 if sign.isupper() else 0.3 for sign in text), 0.5])
        taken = np.array(self.taken).reshape(-1, 4)
        low, high = np.transpose(bounds([panel for panel, _ in self.drawings]))
        for gap in gaps:
            for step in _AROUND[np.argsort(-_AROUND @ away / np.linalg.norm(_AROUND, axis=1), kind="stable")]:
                place = spot + step * (half + self.pixel * (gap * self.largest + 1) / np.linalg.norm(step))
                is_inside = (low <= place - half).all() and (place + half <= high).all()
                if is_inside and (np.abs(taken[:, :2] - place) >= taken[:, 2:] + half).any(axis=1).all():
                    self.taken.append(np.concatenate([place, half]))
                    self.texts.append((place, plots.plain(text), size, colour))
                    return np.asarray(place)
        return None

    def _arc(self, start: Array, end: Array) -> Array:
        """(points, 2), bowed to its left: a straight arrow along an electrode would cover its contacts."""
        length, disc = float(np.linalg.norm(end - start)), self.largest * self.pixel
        left = np.array([[0, -1], [1, 0]]) @ (end - start) / length
        gap = min(0.35 * disc / length, 0.1)
        share = np.linspace(gap, 1 - gap, _ARC_POINTS)[:, None]
        return np.asarray(start + share * (end - start) + 4 * share * (1 - share) * _BOW * length * left)

    def links(self) -> list[Trace]:
        arcs = [
            (link, self._arc(*ends))
            for panel, value in self.drawings
            for link in self.scene.links(value)
            if panel.spots.keys() >= {link.source, link.sink}
            # Seen end on, it has no direction.
            and np.ptp(ends := panel.at([link.source, link.sink]), axis=0).max() > 2 * self.pixel
        ]
        if not arcs:
            return []
        traces = []
        for colour in dict.fromkeys(link.colour for link, _ in arcs):
            alike = [(link, arc) for link, arc in arcs if link.colour == colour]
            head = max(0.65 * self.largest, 7)
            sizes = [size for link, _ in alike for size in (*[0] * (_ARC_POINTS - 1), head * bool(link.label), 0)]
            marker = {"symbol": "arrow", "angleref": "previous", "size": sizes, "color": colour, "opacity": 1}
            style = {"line": {"color": colour, "width": 1.4}, "marker": marker | {"line": {"width": 0}}}
            traces.append(_scatter("lines+markers", _broken([arc for _, arc in alike]), name="links", **style))
        self.taken += [np.array([*spot, self.pixel, self.pixel]) for _, arc in arcs for spot in arc]
        # A short one answers only at its label, or it would take the clicks on its contacts.
        handles = [
            (link, arc[_ARC_POINTS // 2])
            for link, arc in arcs
            if np.linalg.norm(arc[-1] - arc[0]) > 2 * self.largest * self.pixel
        ]
        for link in dict.fromkeys(link for link, _ in arcs if link.label):
            longest = max((arc for one, arc in arcs if one == link), key=lambda arc: np.linalg.norm(arc[-1] - arc[0]))
            apex = longest[_ARC_POINTS // 2]
            place = self._label_beside(apex, apex - longest.mean(axis=0), link.label, 10, link.colour, (0.1, 0.5))
            handles += [] if place is None else [(link, place)]
        targets = {
            "customdata": [["event", link.event] for link, _ in handles],
            "hovertext": [link.hover for link, _ in handles],
            "hoverinfo": "text",
        }
        places = np.array([place for _, place in handles])
        return [*traces, _scatter("markers", places, marker={"size": 3, "opacity": 0}, **targets)]

    def _write(self, x: float, y: float, text: str, size: float, is_bold: bool = False) -> None:
        theme, text = self.scene.theme, self.scene.side_label(text)
        style = (f"<b>{text}</b>", size, theme.text) if is_bold else (text, size, theme.dim)
        self.texts.append((np.array([x, y]), *style))
        self.taken.append(np.array([x, y, 0.3 * size * len(text) * self.pixel, 0.5 * size * self.pixel]))

    def label_sides(self) -> None:
        """A small view has its title below, between the labels of its edges."""
        for panel, _ in self.drawings:
            left, right, bottom, top = panel.box
            is_hemisphere = panel.silhouette and panel.side in HEMISPHERES
            title = f"{panel.side.capitalize()} hemisphere" if is_hemisphere else _TITLES[panel.side]
            low = bottom + self.pixel * (12 if self.has_names or not panel.silhouette else 2)
            if self.has_names or not panel.silhouette:
                self._write(
                    (left + right) / 2,
                    top - (6 if panel.silhouette else 11) * self.pixel,
                    title,
                    11 if self.has_names else 9,
                )
            else:
                self._write((left + right) / 2, low, title, 9)
            for x, inwards, edge in zip((left, right), (1, -1), _EDGES[panel.side], strict=True):
                x += inwards * max(
                    0.1 * (right - left) + len(edge) * self.pixel, 28 * self.pixel * (not panel.silhouette)
                )
                if len(edge) == 1 and panel.silhouette:
                    self._write(x, low, edge, 14 if self.has_names else 11, is_bold=True)
                elif len(edge) == 1 and self.scene.placement.has_midline:
                    self._write(panel.shift[0] - inwards * 10 * self.pixel, low, edge, 12, is_bold=True)
                elif len(edge) == 1:  # A letter would be taken for the hemisphere that the contacts beside it are in.
                    word = {"L": "left", "R": "right"}[edge]
                    self._write(x, low, f"← {word}" if inwards > 0 else f"{word} →", 10)
                elif self.has_names or not panel.silhouette:
                    self._write(x, low, edge, 10)

    def name_electrodes(self) -> None:
        """At the last contact, which on a shaft is the outermost; else at the first."""
        for panel, _ in self.drawings:
            for electrode, names in self.scene.placement.members().items():
                if names[0] in panel.spots and electrode != "contacts":
                    spots, name = panel.at(names), electrode[:12]
                    for end in (spots[-1], spots[0]):
                        if (
                            self._label_beside(end, end - spots.mean(axis=0), name, 10, self.scene.theme.text)
                            is not None
                        ):
                            break

    def number_contacts(self) -> None:
        """Beside each, in every view that has a free place there."""
        for panel, _ in self.drawings:
            names = [name for name in self.scene.placement.channels if name in panel.spots]
            for name, spot in zip(names, panel.at(names), strict=True):
                self._label_beside(spot, np.array([0, 1]), self.scene.number(name), 7, self.scene.theme.dim, (0.3, 0.5))

    def midlines(self) -> Trace:
        """Without a brain, nothing else shows which hemisphere the contacts are in."""
        lines = [
            np.array(
                [(panel.shift[0], panel.box[2] + 5 * self.pixel), (panel.shift[0], panel.box[3] - 20 * self.pixel)]
            )
            for panel, _ in self.drawings
            if self.scene.placement.has_midline and panel.side in ("top", "front")
        ]
        style = {"color": self.scene.theme.dim, "width": 1, "dash": "dash"}
        return _scatter("lines", _broken(lines), line=style, name="midline")

    def ruler(self) -> Trace:
        """Without a brain, nothing else gives the size."""
        left, right, bottom, _ = self.drawings[-1][0].box
        length = 10.0 ** np.floor(np.log10((right - left) / 2))
        centre = np.array([(left + right) / 2, bottom + (22 if self.scene.placement.has_midline else 8) * self.pixel])
        self.texts.append((centre + np.array([0, 7 * self.pixel]), f"{length:g} mm", 9, self.scene.theme.dim))
        ends = centre + np.outer([-length / 2, length / 2], [1, 0])
        return _scatter("lines", ends, line={"color": self.scene.theme.dim, "width": 1.5})

    def figure(self, extras: list[Trace], notes: list[plots.Annotation], margin: dict[str, int]) -> Figure:
        outlines, images = self.brains()
        data = [outlines, *self.zones(), *self.wires(), self.channels()]
        self.label_sides()
        data += self.links() + ([] if images else [self.midlines(), self.ruler()])
        if self.has_names:
            self.name_electrodes()
        if self.scene.is_enlarged:
            self.number_contacts()
        spots, texts, sizes, colours = zip(*self.texts, strict=True)
        font = {"size": np.round(sizes, 1).tolist(), "color": list(colours)}
        data += [_scatter("text", np.array(spots), text=list(texts), textfont=font), *extras, self.selection()]
        x, y = bounds([panel for panel, _ in self.drawings])
        # Plotly would otherwise widen the ranges in place, a little more with every redrawing.
        hidden = {"visible": False, "fixedrange": True, "constrain": "domain"}
        axes = {"xaxis": {**hidden, "range": x}, "yaxis": {**hidden, "range": y, "scaleanchor": "x"}}
        size = 11 if self.has_names else 9
        ground = self.scene.ground_note(size) | {"yshift": size + 6 - margin["b"]}
        if extras and not self.has_names:  # The titles of the colour bars leave room on the left only.
            ground |= {"x": 0, "xanchor": "left"}
        notes = [*notes, ground]
        return plots.figure(self.scene.theme, data, images=images, annotations=notes, margin=margin, **axes)


def _sheet(scene: Scene, drawings: list[tuple[Panel, ContactValue]], room: tuple[int, int], has_names: bool) -> _Sheet:
    pixel = 1 / pixels_per_mm([panel for panel, _ in drawings], room)
    extent = max(float((panel.high - panel.low).max()) for panel, _ in drawings) / pixel
    return _Sheet(scene, drawings, pixel, float(np.clip(extent / 24, 8, 16)), has_names)


def _bar(value: ContactValue, bar: dict[str, Any]) -> Trace:
    return _scatter("markers", _GAP, marker=value.bar_marker(bar))


def flat_figure(scene: Scene, value: ContactValue, room: tuple[int, int]) -> Figure:
    """One value from every side, arranged for about this many pixels."""
    room = (room[0] - 70 * bool(value.scale), room[1] - 20)
    panels = filling(panels_of(scene.placement), room)
    sheet = _sheet(scene, [(panel, value) for panel in panels], room, room[0] >= _ROOMY)
    bars = [_bar(value, plots.colour_bar(value.unit, len=0.8))] if value.scale else []
    key = plots.label(scene.key(value.legend), 0, 0, xanchor="left", yanchor="top", borderpad=0)
    return sheet.figure(bars, [key] if key["text"] else [], {"l": 2, "r": 2, "t": 4, "b": 18})


def side_by_side(scene: Scene, values: Sequence[ContactValue], room: tuple[int, int], n_views: int = 1) -> Figure:
    """Several values under their titles, each in the views that show the contacts best."""
    views = clearest_first(scene.placement)[:n_views]
    has_bars, legend = any(value.scale for value in values), values[-1].legend
    title_lines = 1 + max(value.title.count("<br>") for value in values)
    margin = {
        "l": 2,
        "r": 2,
        "t": 4 + 14 * title_lines,
        "b": 48 if has_bars else 32 if values[-1].fill == "nearest" else 20,
    }
    room = (room[0], room[1] - margin["t"] - margin["b"])
    panels = spread(arranged([[view for _ in values for view in views]]), room)
    drawings = [(panel, values[place // len(views)]) for place, panel in enumerate(panels)]
    notes, bars, units = [], [], [value.unit for value in values]
    for place, value in enumerate(values):
        middle = np.mean(bounds(panels[place * len(views) : (place + 1) * len(views)])[0])
        notes.append(plots.label(value.title, middle, 1, "x", yanchor="bottom"))
        if value.scale and units.index(value.unit) == place:  # Neighbours with one unit share a bar.
            share = units.count(value.unit) / len(values)
            bar = plots.bar_below(value.unit, place / len(values) + share / 2, min(0.8 * share, 0.4))
            bars.append(_bar(value, bar))
    if legend and values[-1].fill == "nearest":
        style = {"yanchor": "top", "yshift": -6, "borderpad": 0, "font": {"size": 10}}
        notes.append(plots.label(scene.key(legend, 9, with_zones=False), 0.5, 0, **style))
    return _sheet(scene, drawings, room, scene.is_enlarged).figure(bars, notes, margin)
