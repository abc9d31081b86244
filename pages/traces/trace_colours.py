"""The colours of the traces: the chosen cluster, and the zones that a clinician marked."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import xarray as xr

from synchroscope.analysis.clusters.comparing.zones import ZONES, channels_in
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.preparation.montages import Trace, touching
from synchroscope.components.figures.clusters.bit_strings import Colouring, group_colour
from synchroscope.components.figures.electrodes import ZONE_STYLES
from synchroscope.components.figures.traces import Row
from synchroscope.pages.results import clusters
from synchroscope.pages.runtime.context import Context, NotReadyError
from synchroscope.pages.shared.cleaning import left_out_channels

Members = dict[str, tuple[str, list[str]]]  # by name in the legend: a colour and its channels


def chosen_clusters(context: Context) -> xr.Dataset | None:
    """The clusters, if a group or a window of them is chosen and they can be had. Raises while they are computed."""
    if context.selection.group or context.selection.window is not None:
        try:
            return clusters.load(context)
        except NotReadyError as error:
            if error.job.active:
                raise
        except InputError:
            pass  # The Clusters page says why.
    return None


def ready_clusters(context: Context) -> xr.Dataset | None:
    """The traces do not wait for their colours."""
    with suppress(NotReadyError):
        return chosen_clusters(context)
    return None


def _cluster_members(context: Context) -> Members:
    """The chosen group, or else the clusters of the chosen window."""
    if (result := ready_clusters(context)) is None:
        return {}
    selection, names, letters = context.selection, result["channel"].values, result["group"].values.tolist()
    if selection.group in letters:
        number = letters.index(selection.group)
        members = names[result["group_members"].values[number].astype(bool)]
        return {f"Cluster {selection.group}": (group_colour(selection.group), members.tolist())}
    if selection.window is None:
        return {}
    colouring = Colouring.of(result, context.theme, "rank" in selection.show, below_chance=False)
    codes = colouring.codes[clusters.shown_window(context, result)]
    return {
        f"Cluster {colouring.letters[code]}": (colouring.colours[code], names[codes == code].tolist())
        for code in np.unique(codes)
        if colouring.letters[code]  # The others are grey, like the traces of no cluster.
    }


def _hint(trace: Trace, is_bad: bool) -> str:
    return f": click to mark {'good' if is_bad else 'bad'}" if len(trace.contacts) == 1 else ""


def coloured_rows(context: Context, traces: Sequence[Trace]) -> tuple[list[Row], dict[str, str]]:
    """The rows, and their legend. A cluster's colour beats a zone's, which stays beside the name."""
    recorded, bads = [channel.name for channel in context.summary.channels], set(left_out_channels(context))
    rows, legend = [], {}
    for trace, is_selected in zip(traces, touching(traces, context.selection.channels, recorded), strict=True):
        is_bad = not bads.isdisjoint(trace.contacts)
        rows.append(Row(trace, is_bad=is_bad, is_selected=is_selected, hint=_hint(trace, is_bad)))
    for title, (colour, members) in _cluster_members(context).items():
        for row, is_member in zip(rows, touching(traces, members, recorded), strict=True):
            if is_member and not row.colour:
                row.colour = legend[title] = colour
    zones = context.zones
    for zone, title in ZONES.items():
        colour = context.theme.text if zone == "resected" else ZONE_STYLES[zone][0]  # Black is lost on a dark page.
        for row in rows:
            if channels_in(zones.get(zone, ()), row.trace.contacts):
                legend[title] = colour
                row.colour, row.zone_colours = row.colour or colour, [*row.zone_colours, colour]
    return rows, legend
