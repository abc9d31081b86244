"""From what a view has loaded to its picture, caption and scope line: the same on the screen and in a report."""

from typing import NamedTuple

from synchroscope.components.contacts.drawings import contact_table, electrodes_figure
from synchroscope.components.controls.tables import Table
from synchroscope.components.figures import plots
from synchroscope.components.figures.anatomy.flat import side_by_side
from synchroscope.components.figures.plots import Figure
from synchroscope.pages.runtime.viewing import Viewing
from synchroscope.pages.runtime.views import Content, Loaded, View

_ON_BRAIN = (160, 195)  # pixels for each drawing, on the overview of a laptop
_ENLARGED = (1.45, 2.4)  # times as wide and as high


class Picture(NamedTuple):
    content: Content
    caption: str | None
    scope: str | None


def _contact_figure(context: Viewing, values: Content) -> Figure:
    selection = context.selection
    if not context.is_on_brain:
        return electrodes_figure(
            values, context.layout, context.theme, context.large, selection.channels, selection.second
        )
    n_views = 2 if any(value.has_links for value in values) else 1
    width, height = max(n_views * len(values), 1.25) * _ON_BRAIN[0], _ON_BRAIN[1]
    wider, higher = _ENLARGED if context.large else (1, 1)
    return side_by_side(context.scene, values, (int(wider * width), int(higher * height)), n_views)


def picture_of(view: View, context: Viewing, loaded: Loaded) -> Picture:
    on_brain = view.on_brain if context.is_on_brain else None
    content: Content
    content, caption = (on_brain or view.draw)(context, loaded)
    if on_brain or view.body == "contacts":
        content = _contact_figure(context, content)
    if view.body == "table":
        content = content.sorted_by(*context.selection.order_of(view.name))
    elif view.body != "html":
        content = plots.with_names(content) if context.is_enlarged else content
    scope = view.scope(context, loaded).line(context.selection.parts) if view.scope else None
    return Picture(content, caption, scope)


def table_of(view: View, context: Viewing, loaded: Loaded) -> Table:
    """The view's numbers, in the order in which they are shown."""
    if view.as_table:
        return view.as_table(context, loaded)
    if view.body == "contacts":
        return contact_table(view.draw(context, loaded)[0], context.layout)
    table: Table = picture_of(view, context, loaded).content
    return table
