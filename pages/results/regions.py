"""The card that sums up synchrony region by region."""

import xarray as xr

from synchroscope.analysis.anatomy.regions import channels_by_region
from synchroscope.analysis.errors import counted
from synchroscope.components.content import Drawn
from synchroscope.components.controls import cards
from synchroscope.components.figures import regions as figures
from synchroscope.components.figures.plots import Figure
from synchroscope.components.scope import Part, Scope
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.pages import Card
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import View

_HELP = cards.Help(
    (
        "Each cell is the mean phase locking (PLV) of the pairs of channels in two regions, less what chance gives, in "
        "the selected time and band. A cell is coloured if it beats chance after correction for all cells. One source "
        "or reference acts on both regions at once, so it cannot give a dot, which marks locking with a delay. "
        "A cell with few pairs describes those contacts, not the whole region."
    ),
    "clusters",
    "reference/regions.md#locking-between-regions",
)


def _load(context: Context) -> xr.Dataset:
    if not (channels := channels_by_region(context.layout.regions, context.prepared.channels)):
        raise EmptyError(
            "No analysed channel has a region. On the Prepare page, load a table of positions with a column called "
            "“region”; or add the patient's label volume."
        )
    return context.analysed(context.plan.regions(channels))


def _draw(context: Context, result: xr.Dataset) -> Drawn[Figure]:
    caption = figures.caption(result)
    if n_left_out := len(context.prepared.channels) - int(result["n_channels"].sum()):
        caption += f" Left out: {counted(n_left_out, 'channel')} without a single grey region."
    return figures.matrix_figure(result, context.theme), caption


def _scope(context: Context, result: xr.Dataset) -> Scope:
    unfollowed: dict[Part, str] = {"channels": "every region is drawn"}
    if not context.over_time:
        unfollowed["time"] = "whole trials are used"
    spans = (context.spans or [(0, context.summary.duration)]) if context.over_time else []
    return context.scope(result, spans, (result.attrs["fmin"], result.attrs["fmax"]), unfollowed)


MATRIX = View(
    "regions",
    title="Locking between regions",
    load=_load,
    draw=_draw,
    scope=_scope,
    as_table=lambda _context, result: figures.cell_table(result),
)
CARD = Card([MATRIX], width=65, height=380, hint=_HELP)
