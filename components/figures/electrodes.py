"""Pictures of the electrodes: a head for scalp channels, and one cell per contact for the rest."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from synchroscope.analysis.anatomy.regions import region_words
from synchroscope.analysis.arrays import Array
from synchroscope.analysis.clusters.comparing.zones import ZONES, channels_in
from synchroscope.analysis.recording.electrodes.grouping import split_contact
from synchroscope.analysis.recording.electrodes.layout import Layout
from synchroscope.components.figures import plots
from synchroscope.components.figures.plots import Figure, Theme, plain

# A colour and an inset for each zone, so that all three can show on one contact.
ZONE_STYLES = {"onset": ("#e00028", 0.06), "resected": ("#000000", 0.17), "eloquent": ("#8a2be2", 0.28)}
_BLANK = "\N{NO-BREAK SPACE}"  # Plotly removes an empty label, and does not bring it back when the figure is updated.
_PIXELS = 72
_REACH = 0.56  # of the head's radius; nothing is painted further than this from an electrode
_MOST_NAMED = 40
_MOST_IN_A_ROW = 8  # numbers, in a small drawing
_TAG_PITCH = 1.3  # cells
_HALO = "1px 0 1px white, -1px 0 1px white, 0 1px 1px white, 0 -1px 1px white"
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1), (np.nan, np.nan)])
_NOSE = "M -0.12,0.992 L 0,1.12 L 0.12,0.992"
_EAR = "M {0}0.99,0.13 C {0}1.1,0.22 {0}1.12,-0.22 {0}0.99,-0.15"


def _circle(radius: float) -> str:
    return (
        "M "
        + " L ".join(f"{radius * np.cos(a):.3f},{radius * np.sin(a):.3f}" for a in np.linspace(0, 2 * np.pi, 60))
        + " Z"
    )


@dataclass
class Picture:
    """A figure of one or more drawings of the same electrodes, side by side."""

    layout: Layout
    theme: Theme
    large: bool = False  # room for the name of every electrode
    numbered: bool = False  # room for the number of every contact
    data: list[dict[str, Any]] = field(default_factory=list)
    shapes: list[dict[str, Any]] = field(default_factory=list)
    notes: list[dict[str, Any]] = field(default_factory=list)
    axes: dict[str, Any] = field(default_factory=dict)

    @property
    def on_head(self) -> bool:
        return self.layout.style == "head"

    @property
    def has_names(self) -> bool:
        """Whether a head names every electrode even before its card is enlarged."""
        return self.large and len(self.layout.places) <= _MOST_NAMED

    @property
    def size(self) -> tuple[int, int]:
        """Columns and rows of cells."""
        panels = self.layout.panels
        return max((p.x + p.shape.columns for p in panels), default=1), max(
            (p.y + p.shape.rows for p in panels), default=1
        )

    @property
    def _is_one_long_row(self) -> bool:
        return self.size[0] > _MOST_IN_A_ROW and len({place.y for place in self.layout.places.values()}) == 1

    @property
    def ranges(self) -> tuple[list[float], list[float]]:
        """From left to right, and from bottom to top."""
        if self.on_head:
            return [-1.12, 1.12], [-1.05, 1.14]
        columns, rows = self.size
        return [-0.6, columns - 0.4], [rows - 0.4, -0.4 if len(self.layout.panels) > 1 else 0.3]

    @property
    def _suffix(self) -> str:
        return "" if len(self.axes) <= 2 else str(len(self.axes) // 2)

    @property
    def refs(self) -> dict[str, str]:
        return {"xref": f"x{self._suffix}", "yref": f"y{self._suffix}"}

    def trace(self, **trace: Any) -> None:
        self.data.append(
            {"xaxis": self.refs["xref"], "yaxis": self.refs["yref"], "hoverinfo": "skip", "showlegend": False, **trace}
        )

    def spots(self, names: Sequence[str]) -> Array:
        return np.array([(self.layout.places[name].x, self.layout.places[name].y) for name in names]).reshape(-1, 2)

    def points(self, names: Sequence[str], **trace: Any) -> None:
        x, y = self.spots(names).T.tolist()
        self.trace(type="scatter", x=x, y=y, **trace)

    def begin(self, x: tuple[float, float] = (0, 1), y: tuple[float, float] = (0, 1), title: str = "") -> None:
        """Start the next drawing, in this part of the figure."""
        number = "" if not self.axes else str(len(self.axes) // 2 + 1)
        ranges = self.ranges
        hidden = {"visible": False, "fixedrange": True, "constrain": "domain"}
        self.axes[f"xaxis{number}"] = {**hidden, "domain": x, "range": ranges[0], "anchor": f"y{number}"}
        self.axes[f"yaxis{number}"] = {
            **hidden,
            "domain": y,
            "range": ranges[1],
            "anchor": f"x{number}",
            "scaleanchor": f"x{number}",
        }
        if title:
            self.notes.append(plots.label(title, 0.5, 1, f"x{number} domain", f"y{number} domain", yanchor="bottom"))
        if self.on_head:
            ears = " ".join(_EAR.format(sign) for sign in ("", "-"))
            self.shapes.append(
                {
                    "type": "path",
                    "path": f"{_circle(1)} {_NOSE} {ears}",
                    "line": {"color": self.theme.dim, "width": 1.5},
                    **self.refs,
                }
            )
        elif len(self.layout.panels) > 1:
            self._name_panels()

    def _name_panels(self) -> None:
        """As one trace, since Plotly takes ten times as long over as many annotations."""
        panels, room = self.layout.panels, 2 if self.large else 1
        widths = {panel.name: max(2 * panel.shape.columns + 1, 5) * room for panel in panels}
        self.trace(
            type="scatter",
            mode="text",
            x=[panel.x - 0.5 for panel in panels],
            y=[panel.y - 0.5 for panel in panels],
            text=[plots.short(panel.name, widths[panel.name], widths) or _BLANK for panel in panels],
            textposition="top right",
            textfont={"size": 10 if self.large else 8, "color": self.theme.dim},
            cliponaxis=False,
        )

    def _cells(self, values: Mapping[str, float], texts: Mapping[str, str], **trace: Any) -> None:
        columns, rows = self.size
        z, text = np.full((rows, columns), np.nan), np.full((rows, columns), "", object)
        for name, value in values.items():
            place = self.layout.places[name]
            z[int(place.y), int(place.x)], text[int(place.y), int(place.x)] = value, texts.get(name, "")
        labels = {"text": text.tolist(), "texttemplate": "%{text}", "meta": "cells"} if texts else {}
        self.trace(type="heatmap", z=plots.packed(z), xgap=1, ygap=1, **labels, **trace)

    def _cell_names(self) -> dict[str, str]:
        numbered = {panel.name or "contacts" for panel in self.layout.panels if "–" not in panel.name}
        names = {}
        for name, place in self.layout.places.items():
            contact = split_contact(name)
            is_numbered = contact and (place.electrode in numbered or self.layout.kind == "unknown")
            names[name] = str(contact[1]) if contact and is_numbered else plots.short(name, 6, self.layout.places)
        return names

    def _number_below(self, numbers: Mapping[str, str]) -> None:
        """Plotly fits type to the cells only if there are several rows, and arrows along one row would cross it."""
        step = math.ceil(self.size[0] / (_MOST_IN_A_ROW * (2 if self.large else 1)))
        style = {"yanchor": "top", "borderpad": 0, "font": {"size": 10, "color": self.theme.dim}}
        for name, place in self.layout.places.items():
            if name in numbers and place.x % step == 0:
                self.notes.append(plots.label(numbers[name], place.x, place.y + 0.5, **self.refs, **style))

    def paint(
        self, values: Mapping[str, float], smooth: bool = True, texts: Mapping[str, str] | None = None, **colours: Any
    ) -> None:
        """Colour the drawing. On a head, `smooth` interpolates; otherwise each spot takes its nearest electrode."""
        values = {name: value for name, value in values.items() if name in self.layout.places and np.isfinite(value)}
        if not self.on_head:
            numbers, texts = self._cell_names() if self.large or self.numbered else {}, texts or {}
            if self._is_one_long_row:
                self._number_below(numbers)
                numbers = {}
            texts = {name: numbers.get(name, "") + texts.get(name, "") for name in {*numbers, *texts}}
            blank = dict.fromkeys(self.layout.places.keys() - values.keys(), 0.0)
            if blank:
                self._cells(blank, texts, colorscale=plots.steps([self.theme.empty]), zmin=-1, zmax=1, showscale=False)
            if values:
                self._cells(values, texts, **colours)
        elif values:
            spots, first = np.unique(self.spots(list(values)).round(4), axis=0, return_index=True)
            known, line = np.array(list(values.values()))[first], np.linspace(-1, 1, _PIXELS * (1 if smooth else 2))
            pixels = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
            distance, nearest = KDTree(spots).query(pixels)
            z = known[nearest]
            if smooth and len(spots) > 3 and np.linalg.matrix_rank(spots - spots[0], tol=1e-2) == 2:
                z = RBFInterpolator(spots, known)(pixels).clip(known.min(), known.max())
            z = np.where((distance < _REACH) & (np.hypot(*pixels.T) < 1.03), z, np.nan).reshape(len(line), -1)
            grid = {"x0": -1, "y0": -1, "dx": line[1] - line[0], "dy": line[1] - line[0]}
            self.trace(type="heatmap", z=plots.packed(z), meta="head" if smooth else "patches", **grid, **colours)
            # A ring in the page's colour hides the square corners of the outer pixels.
            ring = {
                "type": "path",
                "path": f"{_circle(1)} {_circle(1.05)}",
                "fillcolor": self.theme.paper,
                "fillrule": "evenodd",
            }
            self.shapes.insert(0, {**ring, "line": {"width": 0}, **self.refs})

    def discs(self, colours: Mapping[str, str], texts: Mapping[str, str] | None = None) -> None:
        """On a head: one coloured disc per electrode, with a letter in it."""
        names = list(self.layout.places)
        size = 15 * min((36 / max(len(names), 36)) ** 0.4, 1)
        marker = {"size": size, "color": [colours.get(name, self.theme.empty) for name in names], "line": {"width": 0}}
        letters = [(texts or {}).get(name, _BLANK) for name in names]
        self.points(
            names, mode="markers+text", marker=marker, text=letters, textfont={"size": 0.62 * size, "color": "white"}
        )

    def tags(self, letters: Mapping[str, str], colours: Mapping[str, str]) -> None:
        """For cells with room for a number only: each letter in its colour, right of a row that holds its contacts."""
        spots: dict[tuple[float, float], str] = {}
        for letter in sorted(set(letters.values())):
            places = [place for name, place in self.layout.places.items() if letters.get(name) == letter]
            rows = Counter(
                (panel.x + panel.shape.columns + 0.05, place.y)
                for place in places
                for panel in self.layout.panels
                if 0 <= place.x - panel.x < panel.shape.columns and 0 <= place.y - panel.y < panel.shape.rows
            )
            if free := [spot for spot, _ in rows.most_common() if spot not in spots]:
                spots[free[0]] = letter
            elif rows and self._is_one_long_row:
                x, y = max(spots)
                spots[x + _TAG_PITCH, y] = letter
        self.trace(
            type="scatter",
            mode="markers+text",
            x=[x for x, _ in spots],
            y=[y for _, y in spots],
            text=list(spots.values()),
            textfont={"size": 10, "color": "white"},
            marker={"size": 14, "color": [colours[letter] for letter in spots.values()], "line": {"width": 0}},
        )
        self.axes[f"xaxis{self._suffix}"]["range"][1] += max(_TAG_PITCH * len(spots), 1) if self._is_one_long_row else 1

    def outline(self, names: Sequence[str], colour: str, width: float = 2, inset: float = 0.0) -> None:
        names = [name for name in names if name in self.layout.places]
        if self.on_head:
            marker = {
                "size": (15 if self.large else 10) - 30 * inset,
                "color": "rgba(0,0,0,0)",
                "line": {"color": colour, "width": width},
            }
            self.points(names, mode="markers", marker=marker)
            return
        x, y = (self.spots(names)[:, None] + (0.5 - inset) * _SQUARE).reshape(-1, 2).T
        self.trace(
            type="scatter",
            mode="lines",
            x=plots.packed(x),
            y=plots.packed(y),
            line={"color": colour, "width": width},
        )

    def mark_significant(self, names: Sequence[str]) -> None:
        if self.on_head:
            self.points(
                names,
                mode="markers",
                marker={"size": 6, "color": "white", "line": {"color": "#111", "width": 1.2}},
                name="significant",
            )
        else:
            self.outline(names, "#111", 1.2, 0.04)

    def _mark_selected(self, names: Sequence[str], colour: str, width: float, dash: str = "solid") -> None:
        """Among cells it is a shape, there even if empty: the browser can move that without redrawing the numbers."""
        if self.on_head:
            if names:
                self.outline(names, colour, width)
            return
        corners = self.spots([name for name in names if name in self.layout.places]) - 0.5
        path = "".join(f"M{x:g},{y:g}H{x + 1:g}V{y + 1:g}H{x:g}Z" for x, y in corners) or "M0,0"
        line = {"color": colour, "width": width, "dash": dash}
        self.shapes.append({"type": "path", "name": "selected", "path": path, "line": line, **self.refs})

    def _heading(self, name: str) -> str:
        region = region_words(self.layout.regions, name)
        return f"<b>{plain(name)}</b>" + f"<br>{plain(region)}" * bool(region)

    def finish(
        self, details: Mapping[str, str], selected: Sequence[str] = (), dots: bool = True, on_colour: bool = False
    ) -> None:
        """Make every electrode answer to the mouse, and mark the selected ones."""
        zones = {zone: channels_in(contacts, list(self.layout.places)) for zone, contacts in self.layout.zones.items()}
        for zone, contacts in zones.items():
            colour, inset = ZONE_STYLES[zone]
            self.outline(contacts, "white", 3 if self.large else 2.2, inset)
            self.outline(contacts, colour, 1.8 if self.large else 1.3, inset)
        marked = {name: "".join(f"<br>{ZONES[z]}" for z in zones if name in zones[z]) for name in self.layout.places}
        self._mark_selected(selected, self.theme.paper, 4)
        self._mark_selected(selected, self.theme.alert, 2, dash="dot" if zones else "solid")
        names = list(self.layout.places)
        dot = {"size": 4, "color": "#111", "line": {"color": "white", "width": 0.7}}
        font = {
            "size": 9 if len(names) <= _MOST_NAMED else 8,
            "color": "#111" if on_colour else self.theme.dim,
            "shadow": _HALO if on_colour else "none",
        }
        # Points that are not drawn still answer to the mouse, and cost nothing.
        look: dict[str, Any] = {"mode": "markers", "marker": dot} if self.on_head and dots else {"mode": "none"}
        if self.on_head:
            style = {
                "textfont": font,
                "textposition": "bottom center",
                "marker": {"size": 4 if dots else 12, "opacity": 0},
            }
            self.points(
                names, mode="markers+text", text=list(map(plain, names)), meta="names", visible=self.has_names, **style
            )
        self.points(
            names,
            **look,
            customdata=[["channel", name] for name in names],
            hovertext=[f"{self._heading(name)}<br>{details.get(name, 'not analysed')}{marked[name]}" for name in names],
            hoverinfo="text",
            hoverlabel={"bgcolor": self.theme.paper, "font": {"color": self.theme.text}},
        )

    def figure(self, **layout: Any) -> Figure:
        margin = {"l": 4, "r": 4, "t": 20, "b": 4}
        return plots.figure(
            self.theme,
            self.data,
            shapes=self.shapes,
            annotations=self.notes,
            **{"margin": margin, **self.axes, **layout},
        )


def layout_preview(layout: Layout, bads: Sequence[str], theme: Theme) -> Figure:
    """The electrodes as they will be drawn. Shade rises with the number, which shows its direction."""
    picture = Picture(layout, theme, large=True)
    picture.begin()
    good = [name for name in layout.places if name not in bads]
    if picture.on_head:
        picture.discs(dict.fromkeys(good, plots.CATEGORIES[4]))
    else:
        by_electrode: dict[str, list[str]] = {}
        for name, place in layout.places.items():
            by_electrode.setdefault(place.electrode, []).append(name)
        shade = {name: index / len(names) for names in by_electrode.values() for index, name in enumerate(names)}
        picture.paint(
            {name: shade[name] for name in good},
            colorscale=[[0, "#e3f1fb"], [1, "#6db6ec"]],
            zmin=0,
            zmax=1,
            showscale=False,
        )
    picture.finish({name: "left out" if name in bads else "analysed" for name in layout.places}, dots=False)
    return picture.figure(margin={"l": 4, "r": 4, "t": 4, "b": 4})
