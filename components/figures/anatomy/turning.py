"""The view in three dimensions. Its figure only names the brain's mesh, which the browser fetches once."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from synchroscope.analysis.anatomy.brain import Brain
from synchroscope.analysis.arrays import Array
from synchroscope.components.contacts.values import ContactValue
from synchroscope.components.figures import plots
from synchroscope.components.figures.anatomy.scene import UNPAINTED, Scene
from synchroscope.components.figures.plots import Figure, Trace

_GAP = np.full((1, 3), np.nan)
_LIGHTING = {"ambient": 0.55, "diffuse": 0.6, "specular": 0.05, "roughness": 0.9, "fresnel": 0}
_EYE_DISTANCE = 1.15  # sides of the cube
_HALF_VIEW = np.radians(21)  # Plotly's camera sees 22.5° up and down.
_DIRECTIONS = {"L": (-1, 0, 0), "R": (1, 0, 0), "front": (0, 1, 0), "back": (0, -1, 0)}


def mesh_arrays(brain: Brain) -> dict[str, Any]:
    """The points and triangles of Plotly's mesh3d."""
    meshes = list(brain.hemispheres.values())
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
    vertices = np.concatenate([mesh.vertices for mesh in meshes])
    triangles = np.concatenate([mesh.triangles + start for mesh, start in zip(meshes, starts, strict=False)])
    kind = "u2" if len(vertices) <= 2**16 else "u4"
    corners = [{"dtype": kind, "bdata": base64.b64encode(c.astype(f"<{kind}").tobytes()).decode()} for c in triangles.T]
    return dict(zip("xyzijk", [*map(plots.packed, vertices.T), *corners], strict=True))


def _scatter(mode: str, points: Sequence[Array] | Array, **trace: Any) -> Trace:
    x, y, z = np.reshape(points, (-1, 3)).round(2).T.tolist()
    return {"type": "scatter3d", "mode": mode, "x": x, "y": y, "z": z, "hoverinfo": "skip", **trace}


def _broken(lines: Sequence[Array]) -> Array:
    return np.concatenate([part for line in lines for part in (line, _GAP)] or [_GAP])


def _arrow(start: Array, end: Array, head: float) -> list[Array]:
    """Its shaft and four barbs, which show from any side."""
    length = max(float(np.linalg.norm(end - start)), 1e-9)
    head, along = min(head, 0.5 * length), (end - start) / length
    tip, across = end - 0.3 * head * along, np.linalg.svd(along[None])[2][1:]
    return [
        np.array([start, tip]),
        *(np.array([tip - head * (along + 0.35 * side), tip]) for side in [*across, *-across]),
    ]


def _links(scene: Scene, value: ContactValue, head: float) -> list[Trace]:
    places, links = scene.placement.channels, scene.links(value)
    traces = []
    for colour in dict.fromkeys(link.colour for link in links):
        ends = [(places[link.source], places[link.sink]) for link in links if link.colour == colour]
        lines = [line for start, end in ends for line in _arrow(start, end, head)]
        traces.append(_scatter("lines", _broken(lines), line={"color": colour, "width": 3}, name="links"))
    targets = {
        "customdata": [["event", link.event] for link in links],
        "hovertext": [link.hover for link in links],
        "hoverinfo": "text",
        "marker": {"size": 3, "color": [link.colour for link in links]},
    }
    middles = [(places[link.source] + places[link.sink]) / 2 for link in links]
    return [*traces, _scatter("markers", middles, **targets)] if links else []


def _contacts(scene: Scene, value: ContactValue) -> list[Trace]:
    placement, theme = scene.placement, scene.theme
    places = placement.channels
    sizes = {name: 10 + 10 * value.weights.get(name, 0) if name in value.colours else 8 for name in places}
    colours = [value.colours.get(name, UNPAINTED if name in value.details else theme.line) for name in places]

    def around(names: Sequence[str], wider: float, colour: str, symbol: str) -> Trace:
        names = [name for name in names if name in places]
        marker = {
            "size": [sizes[name] + wider for name in names],
            "color": colour,
            "symbol": symbol,
            "opacity": 1,
        }
        return _scatter(
            "markers", [places[name] for name in names], marker=marker | {"line": {"width": 1, "color": colour}}
        )

    wires = [np.array([placement.contacts[name] for name in pair]) for pair in placement.wires]
    return [
        _scatter(
            "markers",
            list(places.values()),
            marker={
                "size": list(sizes.values()),
                "color": colours,
                "symbol": list(map(value.symbol, places)),
                "opacity": value.opacity,
                "line": {"width": 0},
            },
            customdata=[["channel", name] for name in places],
            hovertext=[scene.hover(name, value) for name in places],
            hoverinfo="text",
            hoverlabel={"bgcolor": theme.paper, "font": {"color": theme.text}},
        ),
        _scatter("lines", _broken(wires), line={"color": theme.dim, "width": 2}, name="electrodes"),
        *(
            around(names, 7 * place, scene.zone_colour(zone), "circle-open") | {"name": zone}
            for place, (zone, names) in enumerate(scene.zones.items(), 1)
        ),
        around(scene.selected, 7, theme.alert, "square-open") | {"name": "selected"},
    ]


def _names(scene: Scene, gap: float) -> Trace:
    """Beyond each electrode's last contact, which on a shaft is the outermost."""
    places, names, electrodes = [], [], scene.placement.members()
    for electrode, members in electrodes.items():
        points = np.array([scene.placement.contacts[name] for name in members])
        outwards = points[-1] - points.mean(axis=0)
        places.append(points[-1] + gap * outwards / max(float(np.linalg.norm(outwards)), 1e-9))
        names.append(plots.short(electrode, 12, electrodes))
    font = {"size": 11, "color": scene.theme.text}
    return _scatter("text", places, text=names, textfont=font, textposition="middle center")


def _eye(scene: Scene, centre: Array, side: float) -> Array:
    """On the side of the contacts, or in front if they lie on both; a little above, and far enough to see them all."""
    points = np.array(list(scene.placement.contacts.values()))
    if scene.placement.brain:
        to_the_right = float(np.sign(points[:, 0] - centre[0]).mean())
        direction = np.array([np.sign(to_the_right), 0.1, 0.25] if abs(to_the_right) > 0.9 else [0, 1, 0.25])
    else:  # Square on to a grid.
        normal = np.linalg.svd(points - points.mean(axis=0))[2][-1]
        direction = normal * (1 if normal @ points.mean(axis=0) >= 0 else -1) + np.array([0.05, -0.2, 0.05])
    direction = direction / np.linalg.norm(direction)
    in_cube = (points - centre) / side
    nearness, off_axis = in_cube @ direction, np.linalg.norm(np.cross(in_cube, direction), axis=1)
    return np.asarray(max(_EYE_DISTANCE, *(nearness + off_axis / np.tan(_HALF_VIEW))) * direction)


def turning_figure(scene: Scene, value: ContactValue, mesh_address: str) -> Figure:
    """`mesh_address` answers with `mesh_arrays` of the scene's brain."""
    placement, theme, brain = scene.placement, scene.theme, scene.placement.brain
    surfaces = [mesh.vertices for mesh in brain.hemispheres.values()] if brain else []
    points = np.concatenate([list(placement.contacts.values()), *surfaces])
    if placement.has_midline and not brain:  # So that L and R stand on their own sides of it.
        points = np.concatenate([points, [points.mean(axis=0) * [0, 1, 1]]])
    body = np.concatenate(surfaces) if surfaces else points
    centre = (body.min(axis=0) + body.max(axis=0)) / 2
    half_sizes = np.abs(points - centre).max(axis=0)
    extent = max(2 * float(half_sizes.max()), 1.0)
    data = [*_contacts(scene, value), *_links(scene, value, extent / 45), _names(scene, extent / 25)]
    if scene.is_enlarged:
        numbers, font = (
            [plots.plain(scene.number(name)) for name in placement.channels],
            {"size": 9, "color": theme.dim},
        )
        data.append(_scatter("text", list(placement.channels.values()), text=numbers, textfont=font))
    if value.scale:
        data.append(_scatter("markers", _GAP, marker=value.bar_marker(plots.colour_bar(value.unit, len=0.8))))
    if placement.has_midline and not brain:
        corners = centre + half_sizes * np.array([(0, -1, -1), (0, 1, -1), (0, 1, 1), (0, -1, 1), (0, -1, -1)])
        data.append(_scatter("lines", corners * [0, 1, 1], line={"color": theme.dim, "dash": "dash"}, name="midline"))
    if brain:
        look = {"color": "#c9c4bf", "opacity": 0.1, "lighting": _LIGHTING}
        fetched = {"key": brain.fingerprint, "address": mesh_address}
        data.append({"type": "mesh3d", "uid": "brain", "hoverinfo": "skip", **look, "fetched": fetched})

    reach = np.maximum(half_sizes, 0.2 * extent) + 0.06 * extent
    # Without a midline, a letter would be taken for the hemisphere that the contacts beside it are in.
    texts = list(_DIRECTIONS) if brain or placement.has_midline else ["leftwards", "rightwards", "front", "back"]
    labels = [
        {
            **dict(zip("xyz", (centre + reach * direction).tolist(), strict=True)),
            "text": f"<b>{scene.side_label(text)}</b>" if len(text) == 1 else scene.side_label(text),
            "font": {"size": 16 if len(text) == 1 else 11, "color": theme.text if len(text) == 1 else theme.dim},
            "showarrow": False,
            "name": ",".join(map(str, direction)),  # The browser hides the one on the far side.
        }
        for text, direction in zip(texts, _DIRECTIONS.values(), strict=True)
    ]
    # A cube, so that a millimetre is as long along every axis. Each rises with its coordinate: nothing is mirrored.
    side = 1.2 * extent
    axes = {
        f"{name}axis": {"visible": False, "showspikes": False, "range": [middle - side / 2, middle + side / 2]}
        for name, middle in zip("xyz", centre.tolist(), strict=True)
    }
    camera = {"eye": dict(zip("xyz", _eye(scene, centre, side).tolist(), strict=True))}
    key = plots.label(scene.key(value.legend), 0, 0, xanchor="left", yanchor="top", borderpad=0)
    return plots.figure(
        theme,
        data,
        scene={**axes, "aspectmode": "cube", "camera": camera, "dragmode": "turntable", "annotations": labels},
        annotations=[scene.ground_note(), *[key] * bool(key["text"])],
        margin={"l": 2, "r": 2, "t": 2, "b": 18},
        dragmode="turntable",
    )
