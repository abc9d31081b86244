"""The flat views: a see-through brain from the side, from above and from the front.

All views share one pair of axes and a few traces, since Plotly's time goes by their number.
"""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from synchroscope.analysis.anatomy.outlines import Side
from synchroscope.analysis.arrays import Array
from synchroscope.components.figures import plots
from synchroscope.components.figures.anatomy.paintings import Painting
from synchroscope.components.figures.anatomy.panels import (
    Panel,
    bounds,
    clearest_first,
    filling,
    in_rows,
    panels_of,
    pixels_per_mm,
)
from synchroscope.components.figures.anatomy.scene import UNPAINTED, Scene, bar_marker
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
    """Panels, each with its painting."""

    scene: Scene
    drawings: list[tuple[Panel, Painting]]
    pixel: float  # mm, in the room that the figure usually has
    largest: float  # pixels across the largest contact
    has_names: bool
    texts: list[tuple[Array, str, float, str]] = field(default_factory=list)  # place, text, size and colour
    taken: list[Array] = field(default_factory=list)  # boxes (x, y, half width, half height) that hold something

    def diameter(self, name: str, painting: Painting) -> float:
        if name not in painting.colours:
            return 0.36 * self.largest
        return self.largest * (0.48 + 0.52 * painting.weights.get(name, 0))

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
        fill = {"fill": "toself", "fillcolor": f"rgba(200,195,190,{0.24 if self.scene.is_dark else 0.1})"}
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
        shown = [(p, painting, name) for p, painting in self.drawings for name in names if name in p.spots]
        sizes = [round(self.diameter(name, painting) + wider, 1) for _, painting, name in shown]
        spots = np.array([panel.at([name]) for panel, _, name in shown])
        return _scatter("markers", spots, marker={"size": sizes, "opacity": 1, "line": {"width": 0}, **marker})

    def zones(self) -> list[Trace]:
        """A disc under a slightly smaller blank one: where contacts lie close, one line then runs round them all."""
        step, traces = max(0.38 * self.largest, 4), []
        for place, (zone, names) in reversed(list(enumerate(self.scene.zones.items(), 1))):
            traces.append(self._discs(names, place * step + 1, color=self.scene.zone_colour(zone)) | {"name": zone})
            traces.append(self._discs(names, (place - 0.6) * step + 1, color=self.scene.theme.paper))
        return traces

    def channels(self) -> Trace:
        """Coloured ones lie on top, and of those the large ones, so that none hides behind a grey one."""
        shown = [
            (panel, painting, name)
            for panel, painting in self.drawings
            for name in sorted(
                (name for name in self.scene.placement.channels if name in panel.spots),
                key=lambda name: (self.diameter(name, painting), panel.spots[name][2]),
            )
        ]
        spots = np.array([panel.at([name])[0] for panel, _, name in shown]).reshape(-1, 2)
        sizes = np.array([self.diameter(name, painting) for _, painting, name in shown])
        self.taken += list(np.column_stack([spots, *[self.pixel * sizes / 2] * 2]))
        for spot, size, (_, painting, name) in zip(spots, sizes, shown, strict=True):
            if name in painting.letters and size >= _SMALLEST_LETTERED:
                self.texts.append((spot, painting.letters[name], 0.7 * size, "white"))
        theme = self.scene.theme
        marker = {
            "size": sizes.round(1).tolist(),
            "color": [
                painting.colours.get(name, UNPAINTED if name in painting.details else theme.paper)
                for _, painting, name in shown
            ],
            "opacity": self.drawings[0][1].opacity,
            "line": {"color": theme.dim if self.scene.is_dark else "#39424a", "width": 0.5},
        }
        return _scatter(
            "markers",
            spots,
            marker=marker,
            customdata=[["channel", name] for _, _, name in shown],
            hovertext=[self.scene.hover(name, painting) for _, painting, name in shown],
            hoverinfo="text",
            hoverlabel={"bgcolor": theme.paper, "font": {"color": theme.text}},
        )

    def selection(self) -> Trace:
        """Squares, as on the grid, so that they cannot be taken for a zone."""
        names = [name for name in self.scene.selected if name in self.scene.placement.channels]
        style = {"symbol": "square-open", "color": self.scene.theme.alert, "line": {"width": 1.8}}
        return self._discs(names, 0.3 * self.largest, **style) | {"name": "selected"}

    def _label_beside(self, spot: Array, away: Array, text: str, size: float, colour: str) -> bool:
        """In a free place near the spot, as far as may be in the direction `away`. False if there is none."""
        half = self.pixel * np.array([0.31 * size * len(text), 0.5 * size])
        taken = np.array(self.taken).reshape(-1, 4)
        for gap in (0.5, 1.1):
            for step in _AROUND[np.argsort(-_AROUND @ away / np.linalg.norm(_AROUND, axis=1), kind="stable")]:
                place = spot + step * (half + self.pixel * (gap * self.largest + 1) / np.linalg.norm(step))
                if (np.abs(taken[:, :2] - place) >= taken[:, 2:] + half).any(axis=1).all():
                    self.taken.append(np.concatenate([place, half]))
                    self.texts.append((place, plots.plain(text), size, colour))
                    return True
        return False

    def links(self) -> list[Trace]:
        shown = [
            (link, panel.at([link.source, link.sink]))
            for panel, painting in self.drawings
            for link in self.scene.links(painting)
            if panel.spots.keys() >= {link.source, link.sink}
        ]
        if not shown:
            return []
        traces = []
        for colour in dict.fromkeys(link.colour for link, _ in shown):
            lines, heads = [], []
            for link, (start, end) in shown:
                length = float(np.linalg.norm(end - start))
                if link.colour == colour and length > 3 * self.pixel:  # Seen end on, it has no direction.
                    gap = min(0.3 * self.largest * self.pixel / length, 0.2) * (end - start)
                    lines.append(np.array([start + gap, end - gap]))
                    heads += [0, 0.85 * self.largest * bool(link.label), 0]
                    self.taken += [np.array([*spot, self.pixel, self.pixel]) for spot in np.linspace(start, end, 9)]
            marker = {"symbol": "arrow", "angleref": "previous", "size": heads, "color": colour, "opacity": 1}
            style = {"line": {"color": colour, "width": 1.8}, "marker": marker | {"line": {"width": 0}}}
            traces.append(_scatter("lines+markers", _broken(lines), name="links", **style))
        for link, (start, end) in shown:
            is_longest = np.linalg.norm(end - start) >= max(np.linalg.norm(b - a) for n, (a, b) in shown if n is link)
            if link.label and is_longest:
                self._label_beside((start + end) / 2, np.array([0, 1]), link.label, 11, link.colour)
        targets = {
            "customdata": [["event", link.event] for link, _ in shown],
            "hovertext": [link.hover for link, _ in shown],
            "hoverinfo": "text",
        }
        middles = np.array([ends.mean(axis=0) for _, ends in shown])
        return [*traces, _scatter("markers", middles, marker={"size": 3, "opacity": 0}, **targets)]

    def label_sides(self) -> None:
        theme = self.scene.theme
        for panel, _ in self.drawings:
            left, right, bottom, top = panel.box
            title = self.scene.side_label(_TITLES[panel.side])
            labels = [((left + right) / 2, top - 10 * self.pixel, title, 11 if self.has_names else 9)]
            for x, inwards, edge in zip((left, right), (1, -1), _EDGES[panel.side], strict=True):
                text = self.scene.side_label(edge)
                size = (14 if self.has_names else 11) if len(edge) == 1 else 10 if self.has_names else 9
                labels.append((x + inwards * self.pixel * (13 + 2 * len(text)), bottom + 13 * self.pixel, text, size))
            for x, y, text, size in labels:
                is_side = text.rstrip("?") in "LR"
                style = (f"<b>{text}</b>", size, theme.text) if is_side else (text, size, theme.dim)
                self.texts.append((np.array([x, y]), *style))
                self.taken.append(np.array([x, y, 0.3 * size * len(text) * self.pixel, 0.5 * size * self.pixel]))

    def name_electrodes(self) -> None:
        """At the last contact, which on a shaft is the outermost; else at the first."""
        for panel, _ in self.drawings:
            for electrode, names in self.scene.placement.members().items():
                if names[0] in panel.spots and electrode != "contacts":
                    spots, name = panel.at(names), electrode[:12]
                    for end in (spots[-1], spots[0]):
                        if self._label_beside(end, end - spots.mean(axis=0), name, 10, self.scene.theme.text):
                            break

    def ruler(self) -> Trace:
        """Without a brain, nothing else gives the size."""
        left, right, bottom, _ = self.drawings[-1][0].box
        length = 10.0 ** np.floor(np.log10((right - left) / 2))
        centre = np.array([(left + right) / 2, bottom + 8 * self.pixel])
        self.texts.append((centre + np.array([0, 7 * self.pixel]), f"{length:g} mm", 9, self.scene.theme.dim))
        ends = centre + np.outer([-length / 2, length / 2], [1, 0])
        return _scatter("lines", ends, line={"color": self.scene.theme.dim, "width": 1.5})

    def figure(self, extras: list[Trace], notes: list[plots.Annotation], margin: dict[str, int]) -> Figure:
        outlines, images = self.brains()
        data = [outlines, *self.zones(), *self.wires(), self.channels()]
        self.label_sides()
        data += self.links() + ([] if images else [self.ruler()])
        if self.has_names:
            self.name_electrodes()
        spots, texts, sizes, colours = zip(*self.texts, strict=True)
        font = {"size": np.round(sizes, 1).tolist(), "color": list(colours)}
        data += [_scatter("text", np.array(spots), text=list(texts), textfont=font), *extras, self.selection()]
        x, y = bounds([panel for panel, _ in self.drawings])
        hidden = {"visible": False, "fixedrange": True}
        axes = {"xaxis": {**hidden, "range": x}, "yaxis": {**hidden, "range": y, "scaleanchor": "x"}}
        notes = [*notes, self.scene.ground_note(11 if self.has_names else 9)]
        return plots.figure(self.scene.theme, data, images=images, annotations=notes, margin=margin, **axes)


def _sheet(scene: Scene, drawings: list[tuple[Panel, Painting]], room: tuple[int, int], has_names: bool) -> _Sheet:
    pixel = 1 / pixels_per_mm([panel for panel, _ in drawings], room)
    extent = max(float((panel.high - panel.low).max()) for panel, _ in drawings) / pixel
    return _Sheet(scene, drawings, pixel, float(np.clip(extent / 24, 8, 16)), has_names)


def _bar(painting: Painting, bar: dict[str, Any]) -> Trace:
    return _scatter("markers", _GAP, marker=bar_marker(painting, bar))


def flat_figure(scene: Scene, painting: Painting, room: tuple[int, int]) -> Figure:
    """One painting from every side, arranged for about this many pixels."""
    room = (room[0] - 70 * bool(painting.scale), room[1] - 20)
    panels = filling(panels_of(scene.placement), room)
    sheet = _sheet(scene, [(panel, painting) for panel in panels], room, room[0] >= _ROOMY)
    bars = [_bar(painting, plots.colour_bar(painting.unit, len=0.8))] if painting.scale else []
    key = plots.label(scene.key(painting.legend), 0, 0, xanchor="left", yanchor="top", borderpad=0)
    return sheet.figure(bars, [key] if key["text"] else [], {"l": 2, "r": 2, "t": 2, "b": 18})


def side_by_side(scene: Scene, paintings: Sequence[Painting], room: tuple[int, int], n_views: int = 1) -> Figure:
    """Several paintings under their titles, each in the views that show the contacts best."""
    views = clearest_first(scene.placement)[:n_views]
    has_bars, legend = any(painting.scale for painting in paintings), paintings[-1].legend
    title_lines = 1 + max(painting.title.count("<br>") for painting in paintings)
    margin = {"l": 2, "r": 2, "t": 4 + 14 * title_lines, "b": 48 if has_bars else 28 if legend else 14}
    room = (room[0], room[1] - margin["t"] - margin["b"])
    panels = in_rows([view for _ in paintings for view in views], len(paintings) * len(views))
    drawings = [(panel, paintings[place // len(views)]) for place, panel in enumerate(panels)]
    notes, bars, units = [], [], [painting.unit for painting in paintings]
    for place, painting in enumerate(paintings):
        middle = np.mean(bounds(panels[place * len(views) : (place + 1) * len(views)])[0])
        notes.append(plots.label(painting.title, middle, 1, "x", yanchor="bottom"))
        if painting.scale and units.index(painting.unit) == place:  # Neighbours with one unit share a bar.
            share = units.count(painting.unit) / len(paintings)
            bar = plots.bar_below(painting.unit, place / len(paintings) + share / 2, min(0.8 * share, 0.4))
            bars.append(_bar(painting, bar))
    if legend:
        style = {"yanchor": "top", "yshift": -11, "borderpad": 0, "font": {"size": 10}}
        notes.append(plots.label(scene.key(legend, 9, with_zones=False), 0.5, 0, **style))
    sheet = _sheet(scene, drawings, room, room[1] >= _ROOMY)
    figure = sheet.figure(bars, notes, margin)
    if has_bars:
        figure["layout"]["annotations"][-1] |= {"x": 0, "xanchor": "left"}
    return figure
