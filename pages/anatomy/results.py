"""The results by contact that can colour and size the contacts. Each is the one that its own page shows."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from synchroscope.analysis.errors import counted
from synchroscope.components.figures.anatomy import paintings
from synchroscope.components.figures.anatomy.paintings import Link, Painting
from synchroscope.components.figures.clusters.bit_strings import Colouring, is_focal
from synchroscope.components.figures.delays import wave_words
from synchroscope.components.words import span
from synchroscope.pages.anatomy.ground import placement_of
from synchroscope.pages.results import clusters, delays, propagation, seizure_results, topography
from synchroscope.pages.shared.context import Context, EmptyError
from synchroscope.workspace.selection import ByContact

Painted = tuple[Painting, str]  # with its caption


def _groups(context: Context) -> Painted:
    result = clusters.load_groups(context)
    count, painting = result.sizes["group"], paintings.of_groups(result)
    rest = f", of which {len(painting.legend)} show" * (count > len(painting.legend))
    return painting, f"{counted(count, 'recurring cluster')}{rest}."


def _share(context: Context) -> Painted:
    result = clusters.load(context)
    windows = counted(result.sizes["window"], "window")
    return paintings.of_share(result), f"The share of {windows} in which each is in a cluster that beats chance."


def _window_words(context: Context) -> tuple[int, str]:
    result = clusters.load(context)
    window = clusters.shown_window(result, context.selection)
    return window, span(float(result["tmin"][window]), float(result["tmax"][window]), "s")


def _window(context: Context) -> Painted:
    result, selection, (window, time) = clusters.load(context), context.selection, _window_words(context)
    colouring = Colouring.of(
        result, context.theme, "rank" in selection.show, "chance" in selection.show, selection.group
    )
    return paintings.of_window(result, colouring, window), f"The clusters at {time}."


def _participation(context: Context) -> Painted:
    result, (window, time) = clusters.load(context), _window_words(context)
    participation = result["participation"][window]
    if is_focal(result) and "chance" not in context.selection.show:  # Or every chance pair would stand out, at ½.
        participation = participation * result["significant"][window]
    label = "To-cluster strength" if "fits" in result else "Participation"
    return paintings.from_zero(participation, label, 0.1), f"How strongly each takes part in its cluster at {time}."


def _local(side: str, context: Context) -> Painted:
    result, measure = topography.load_box(context), context.selection.local
    if f"{measure}_{side}" not in result:
        raise EmptyError(topography.ONE_CONDITION)
    name = context.prepared.conditions["ab".index(side)]
    caption = f"Locking with the four nearest neighbours in {side.upper()}, {name}. "
    painting = paintings.of_side(result, measure, side, f"Local {measure.upper()}")
    return painting, caption + topography.box_words(context, result).strip()


def _difference(context: Context) -> Painted:
    result, measure = topography.load_box(context), context.selection.local
    if f"{measure}_b" not in result:
        raise EmptyError(topography.ONE_CONDITION)
    painting = paintings.of_difference(result, measure, f"Local {measure.upper()}")
    finding = ("Diamonds differ significantly. " if painting.significant else "") + topography.p_words(context, result)
    sides = ", ".join(f"{letter} is {name}" for letter, name in zip("AB", context.prepared.conditions, strict=False))
    return painting, f"Locking with the nearest neighbours; {sides}. {topography.box_words(context, result)}{finding}"


def _joining(context: Context) -> Painted:
    followed = seizure_results.load(context)
    joins = followed.result["joins"].sel(seizure=followed.seizure) + followed.shown.onset
    caption = f"{followed.shown.name}: {int(joins.count())} of {len(joins)} contacts join. The rest are grey."
    return paintings.of_joining(joins, "Joins at (s)"), caption


def _latency(context: Context) -> Painted:
    shown = propagation.load_shown(context)
    pale = " Pale colours may be chance." * (not wave_words.has_order(shown))
    return paintings.of_latencies(shown), wave_words.wave_sentence(shown) + pale


def _electrodes(context: Context) -> Painted:
    electrodes = placement_of(context).electrodes
    analysed = {name: electrodes[name] for name in context.prepared.channels if name in electrodes}
    return paintings.of_electrodes(analysed), "Hollow contacts are left out of the analysis." * (
        len(analysed) < len(placement_of(context).channels)
    )


class Choice(NamedTuple):
    title: str
    paint: Callable[[Context], Painted]
    larger: str  # what the larger contacts are; "" if it gives no size


CHOICES: dict[ByContact, Choice] = {
    "clusters": Choice("Recurring clusters", _groups, "are more often in their cluster"),
    "share": Choice("Time in a cluster", _share, "are longer in a cluster"),
    "window": Choice("Clusters in one window", _window, "take more part in their cluster"),
    "participation": Choice("Participation", _participation, "take more part in their cluster"),
    "local-a": Choice("Local synchrony in A", partial(_local, "a"), "lock more with their neighbours in A"),
    "local-b": Choice("Local synchrony in B", partial(_local, "b"), "lock more with their neighbours in B"),
    "difference": Choice("Local synchrony: difference", _difference, "differ more between A and B"),
    "joining": Choice("Time of joining a seizure", _joining, "join earlier"),
    "latency": Choice("Latency", _latency, "are earlier"),
    "electrode": Choice("Electrode", _electrodes, ""),
}


def delay_arrows(context: Context) -> tuple[list[Link], str]:
    drawn, _, caption = delays.arrows_in_selection(context, delays.ARROWS.load(context))
    return paintings.delay_links(drawn, context.selection.event, context.theme), caption
