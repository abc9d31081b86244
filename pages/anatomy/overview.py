"""The overview's pictures of the electrodes, with a flat view of the brain in place of the cells."""

from dataclasses import replace

import xarray as xr

from synchroscope.analysis.maps.topography.of_trials import p_name
from synchroscope.components.content import Drawn
from synchroscope.components.figures.anatomy import paintings
from synchroscope.components.figures.anatomy.flat import side_by_side
from synchroscope.components.figures.anatomy.paintings import Painting
from synchroscope.components.figures.clusters.bit_strings import Colouring
from synchroscope.components.figures.delays.arrows import strongest
from synchroscope.components.figures.maps.topoplots import side_title
from synchroscope.components.figures.plots import Figure
from synchroscope.components.words import span, told_apart
from synchroscope.pages.anatomy.ground import scene_of
from synchroscope.pages.results import clusters, delays, topography
from synchroscope.pages.shared.context import Context

_ENLARGED = (1.45, 2.4)  # times as wide and as high
_MOST_LINES = 40


def _figure(context: Context, drawings: list[Painting], width: int, n_views: int = 1) -> Figure:
    """`width` is the view's, in pixels on a laptop."""
    room = (int(_ENLARGED[0] * width), int(_ENLARGED[1] * 195)) if context.large else (width, 195)
    return side_by_side(scene_of(context), drawings, room, n_views)


def _window(context: Context, result: xr.Dataset) -> Drawn[Figure]:
    selection, window = context.selection, clusters.shown_window(result, context.selection)
    colouring = Colouring.of(
        result, context.theme, "rank" in selection.show, "chance" in selection.show, selection.group
    )
    title = span(float(result["tmin"][window]), float(result["tmax"][window]), "s")
    painting = replace(paintings.of_window(result, colouring, window), title=title, legend={})
    return _figure(context, [painting], 240), None


def _local(context: Context, result: xr.Dataset) -> Drawn[Figure]:
    measure, width = context.selection.local, 36 if context.large else 23
    names, label = told_apart(context.prepared.conditions, width + 4), f"Local {measure.upper()}"
    sides = [
        replace(paintings.of_side(result, measure, side, label), title=side_title(side.upper(), name, width))
        for side, name in zip("ab", names, strict=False)
    ]
    if len(sides) == 2:
        sides.append(replace(paintings.of_difference(result, measure, label), unit="Difference"))
    return _figure(context, sides, 480), topography.box_words(context, result)


def _p_values(context: Context, result: xr.Dataset) -> Drawn[Figure]:
    measure = context.selection.local
    painting = paintings.of_p_values(result[f"{p_name(measure)}_corrected"])
    figure = _figure(context, [replace(painting, title=f"Corrected <b>p</b> for {measure.upper()}")], 160)
    return figure, topography.p_words(context, result)


def _arrows(context: Context, result: xr.Dataset) -> Drawn[Figure]:
    lagged, instant, caption = delays.arrows_in_selection(context, result)
    event, details = context.selection.event, dict.fromkeys(context.prepared.channels, "click for its neighbourhood")
    lines = paintings.undelayed_links(strongest(instant, context.layout, _MOST_LINES, event), event, context.theme)
    arrows = paintings.delay_links(lagged, event, context.theme)
    drawings = [
        Painting("<b>With a delay</b>: from the leader", details=details, links=arrows),
        Painting("<b>No delay</b>: often a shared source", details=details, links=lines),
    ]
    return _figure(context, drawings, 650, 2), caption


DRAWINGS = {
    clusters.WINDOW.name: _window,
    topography.LOCAL.name: _local,
    topography.P_VALUES.name: _p_values,
    delays.ARROWS.name: _arrows,
}
