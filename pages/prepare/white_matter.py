"""One button that leaves out the channels in white matter, or takes them back."""

from typing import Any

import dash_mantine_components as dmc

from synchroscope.analysis.anatomy.regions import in_white_matter
from synchroscope.analysis.errors import InputError, counted
from synchroscope.pages.runtime.callbacks import on_click
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.runtime.views import View, notify, refresh
from synchroscope.workspace.storage.facts import Values


def _channels(context: Context) -> list[str]:
    """Without those that are left out for being bad, which must not come back with the rest."""
    bads = context.setup.preparation.bads
    names = [
        channel.name
        for channel in context.summary.brain
        if channel.name not in bads or not (channel.bad or {"flat", "very noisy"} & set(channel.flags))
    ]
    return in_white_matter(context.regions, names)


def _load(context: Context) -> list[str]:
    try:
        return _channels(context)
    except NotReadyError as error:
        if error.job.active:
            raise
    except InputError:
        pass
    return []  # The table below says why.


def _draw(context: Context, channels: list[str]) -> tuple[Any, None]:
    if not channels:
        return None, None
    analysed = [name for name in channels if name not in context.setup.preparation.bads]
    action, verb = ("leave", "Leave out") if analysed else ("take", "Take back")
    label = f"{verb} white matter ({counted(len(analysed or channels), 'channel')})"
    return dmc.Button(label, id={"white-matter": action}, variant="default", size="xs"), None


BUTTON = View("white-matter", "html", load=_load, draw=_draw)


def controls() -> list[Any]:
    return [BUTTON.render()]


def with_white_matter(context: Context, is_analysed: bool) -> Values:
    """The edit that leaves it out, or takes it back."""
    channels = _channels(context)
    bads = [name for name in context.setup.preparation.bads if name not in channels] + channels * (not is_analysed)
    if sum(channel.name not in bads for channel in context.summary.brain) < 2:
        raise InputError("Fewer than two channels would be left without the white matter, so it was kept.")
    return {f"bad/{name}": not is_analysed for name in channels}


@on_click("white-matter")
def switch(context: Context, action: str) -> Any:
    try:
        change = with_white_matter(context, action == "take")
    except (InputError, NotReadyError) as error:
        notify(str(error) if isinstance(error, InputError) else "The recording is still being read. Try again.")
        return None
    refresh()
    return go(context.edit(change).cleared(), replace=True)
