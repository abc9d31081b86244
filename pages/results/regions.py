"""The card that sums up synchrony region by region."""

import xarray as xr
from dash import html

from synchroscope.analysis.anatomy.regions import channels_by_region
from synchroscope.analysis.errors import counted
from synchroscope.components.content import Drawn
from synchroscope.components.controls import cards
from synchroscope.components.figures import regions as figures
from synchroscope.components.figures.plots import Figure
from synchroscope.pages.shared.context import Context, EmptyError
from synchroscope.pages.shared.views import View
from synchroscope.workspace.selection import Selection

TITLE = "Locking between regions"
_HELP = cards.Help(
    (
        "Each cell is the mean phase locking (PLV) of the pairs of channels in two regions, less what chance gives, in "
        "the selected time and band. A cell is coloured if it beats chance after correction for all cells. One source "
        "or reference acts on both regions at once, so it cannot give a dot, which marks locking with a delay. "
        "A cell with few pairs describes those contacts, not the whole region."
    ),
    "clusters",
)


def has_regions(context: Context) -> bool:
    return bool(channels_by_region(context.layout.regions, context.prepared.channels))


def _load(context: Context) -> xr.Dataset:
    if not (channels := channels_by_region(context.layout.regions, context.prepared.channels)):
        raise EmptyError(
            "No analysed channel has a region. On the Prepare page, load a table of positions with a column called "
            "“region”; or add the patient's label volume."
        )
    # The caption stands for its methods, so it is not among the results that a report describes and repeats.
    return context.stored(context.plan.regions(channels), lambda task: context.services.store.result(task.key))


def _draw(context: Context, result: xr.Dataset) -> Drawn[Figure]:
    caption = figures.caption(result)
    if n_left_out := len(context.prepared.channels) - int(result["n_channels"].sum()):
        caption += f" Left out: {counted(n_left_out, 'channel')} without a single grey region."
    return figures.matrix_figure(result, context.theme), caption


MATRIX = View("regions", load=_load, draw=_draw, as_table=lambda _context, result: figures.cell_table(result))


def card(_selection: Selection) -> html.Section:
    return cards.card(TITLE, [MATRIX], hint=_HELP)
