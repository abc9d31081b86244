"""The Delays page: who leads whom, and the evidence for it."""

import weakref
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from synchroscope.analysis.anatomy.regions import region_words
from synchroscope.analysis.errors import counted
from synchroscope.components import words
from synchroscope.components.contacts.values import ContactValue
from synchroscope.components.content import Drawn
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import Help
from synchroscope.components.controls.tables import Table
from synchroscope.components.figures.delays import arrows
from synchroscope.components.figures.delays.event_detail import detail_figure, mvar_figure, mvar_verdict
from synchroscope.components.figures.plots import Figure
from synchroscope.components.figures.regions import with_regions
from synchroscope.components.scope import Part, Scope, channel_words, time_words
from synchroscope.components.statement import Statement
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.viewing import EmptyError, Viewing
from synchroscope.pages.runtime.views import Gesture, View, on_electrode
from synchroscope.pages.shared import controls
from synchroscope.workspace.selection import Range, Selection

HELP = Help(
    "An arrow runs from the channel that leads. It is drawn only where a shared source or reference cannot explain the "
    "delay, corrected for all pairs. A grey arrow with a question mark is in doubt. “Or more” means that the pair also "
    "shares a signal, which shortens the delay. A lead is not proof of influence. Click an arrow to see that pair.",
    "leads",
    "guide/views.md#delays",
)
_DETAIL_HELP = Help(
    "Each curve is one frequency. They peak together at the true delay, and apart at the whole cycles beside it.",
    "leads",
    "methods/delays.md#when-a-delay-is-ambiguous",
)
_MVAR_HELP = Help(
    "A second opinion from an autoregressive model of all frequencies together. Influence counts only if it turns "
    "round when the trials are played backwards. It often misses a delay in a narrow band.",
    "leads",
    "methods/delays.md#the-second-opinion-mvar",
)
_frames: dict[int, pd.DataFrame] = {}  # by the id of their result


def load(context: Context) -> xr.Dataset:
    return context.analysed(context.plan.delays())


def _events(result: xr.Dataset) -> pd.DataFrame:
    """Kept as long as the result is, since a grid has tens of thousands of events and every click asks for them."""
    if id(result) not in _frames:
        _frames[id(result)] = result.to_dataframe()
        weakref.finalize(result, _frames.pop, id(result), None)
    return _frames[id(result)]


def chosen_event(context: Viewing, result: xr.Dataset) -> Any:
    """The selected event, provided that it is of the selected pair."""
    events, selection = _events(result), context.selection
    if selection.event is None or selection.event >= len(events):
        return None
    event = next(events.iloc[[selection.event]].itertuples())
    return event if {event.source, event.sink} == set(selection.channels) else None


def _in_selection(context: Viewing, result: xr.Dataset) -> pd.DataFrame:
    """The events that overlap the box, and touch the chosen channels."""
    events, selection = _events(result), context.selection
    if selection.band:
        events = events[(events["fmax"] >= selection.band[0]) & (events["fmin"] <= selection.band[1])]
    if selection.time and not context.over_time:
        events = events[(events["tmax"] >= selection.time[0]) & (events["tmin"] <= selection.time[1])]
    if selection.channels and selection.event is None:
        events = events[events["source"].isin(selection.channels) | events["sink"].isin(selection.channels)]
    return events


def _band(context: Viewing, result: xr.Dataset) -> Range:
    """The part of the selected band that was searched; the searched band if they share none."""
    searched = result.attrs["fmin"], result.attrs["fmax"]
    low, high = context.selection.band or searched
    return (max(low, searched[0]), min(high, searched[1])) if low <= searched[1] and high >= searched[0] else searched


def scope(context: Viewing, result: xr.Dataset) -> Scope:
    selection, unfollowed = context.selection, dict[Part, str]()
    spans = context.delay_spans if context.over_time else context.spans or []
    if context.exceeds_time(spans):
        unfollowed["time"] = "it is widened until it holds enough segments"
    elif selection.time and not context.over_time and len(events := _in_selection(context, result)):
        first, last = float(events["tmin"].min()), float(events["tmax"].max())
        if first < selection.time[0] or last > selection.time[1]:
            spans, unfollowed["time"] = [(first, last)], "the events that overlap it are shown whole"
    if selection.event is not None:
        unfollowed["channels"] = "their arrow is marked among the others"
    used = context.scope(result, spans, _band(context, result), unfollowed)
    if selection.channels and selection.event is None:
        return replace(used, channels=f"pairs with {words.channels(selection.channels)}")
    return used


def _lagged(context: Viewing, events: pd.DataFrame) -> pd.DataFrame:
    shown = ~events["ambiguous"] | ("ambiguous" in context.selection.show) | (events.index == context.selection.event)
    return events[~events["zero_lag"] & shown]


def _arrows_in_selection(context: Viewing, result: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """The events that get an arrow, those without a delay, and the caption."""
    events, selection, layout = _in_selection(context, result), context.selection, context.layout
    lagged, instant = _lagged(context, events), arrows.without_delay(events, result.attrs["evidence_threshold"])
    lagged = lagged.iloc[np.argsort(~lagged.index.isin(arrows.confirmed(lagged).index), kind="stable")]
    drawn = arrows.strongest(lagged, layout, 8 if context.large else 5, selection.event)
    event = chosen_event(context, result) or next(drawn.itertuples(), None)
    if not event:
        return drawn, instant, statement_in(context, result)[0].text
    sentences = [f"{arrows.describe(event)}."]
    if len(lagged) > len(drawn):
        sentences.append(f"Best supported {len(drawn)} of {len(lagged)}.")
    if hidden := len(events.index.difference(lagged.index.union(instant.index))):
        sentences.append(f"{hidden} ambiguous hidden.")
    return drawn, instant, " ".join(sentences)


def statement_in(context: Viewing, result: xr.Dataset) -> tuple[Statement, Any]:
    """The best supported delay in the selection that passes every check, in words; and that event, if there is one."""
    layout, band, (low, high) = context.layout, context.selection.band, _band(context, result)
    if band and (band[0] > high or band[1] < low):
        reason = f"they can be sought only at {words.span(low, high, 'Hz')} here"
        return Statement("not tested", f"Delays at {words.span(*band, 'Hz')} were not tested: {reason}."), None
    sure = arrows.confirmed(_in_selection(context, result))
    for event in arrows.strongest(sure, layout, 1).itertuples():
        source, sink = (region_words(layout.regions or {}, name) for name in (event.source, event.sink))
        route = (f", within {source}" if source == sink else f", from {source} to {sink}") if source and sink else ""
        lead = words.leads(event.source, event.sink, event.delay) + (" or more" if event.mixed else "")
        rank = f" (the best supported of {len(sure)} confirmed delays)" if len(sure) > 1 else ""
        return Statement("shown", f"{lead} at {words.span(event.fmin, event.fmax, 'Hz')}{route}{rank}."), event
    used = scope(context, result)
    data = f"{used.amount} of {used.time}" if context.over_time and used.time else used.amount
    return Statement("not shown", f"A delay is not shown, with {data} at {words.span(low, high, 'Hz')}."), None


def _draw_arrows(context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    (drawn, instant, caption), selection = _arrows_in_selection(context, result), context.selection
    figure = arrows.arrows_figure(
        drawn, instant, selection.event, context.layout, selection.channels, context.theme, context.large
    )
    return figure, caption


def draw_on_brain(context: Viewing, result: xr.Dataset) -> Drawn[list[ContactValue]]:
    lagged, instant, caption = _arrows_in_selection(context, result)
    event, details = context.selection.event, dict.fromkeys(context.prepared.channels, "click for its neighbourhood")
    drawings = {
        arrows.DELAYED: arrows.links_of(lagged, event, context.theme),
        arrows.UNDELAYED: arrows.lines_of(instant, event, context.layout, context.theme),
    }
    return [
        ContactValue(title, details=details, links=links, has_links=True) for title, links in drawings.items()
    ], caption


def on_event(context: Context, gesture: Gesture) -> Selection | None:
    number = int(gesture.row) if gesture.row else gesture.event
    if number is None:
        return on_electrode(context, gesture)
    if number == context.selection.event:
        return context.selection.changed(event=None, channels=())
    event = load(context).isel(event=number)
    return context.selection.changed(event=number, channels=(str(event["source"].values), str(event["sink"].values)))


def _listed(context: Viewing, result: xr.Dataset) -> pd.DataFrame:
    events = _in_selection(context, result)
    if (listed := pd.concat([_lagged(context, events), events[events["zero_lag"]]])).empty:
        raise EmptyError("No events in the selection. Widen it, or use more trials.")
    return listed


def _draw_events(context: Viewing, result: xr.Dataset) -> Drawn[Table]:
    events, attrs = _listed(context, result), result.attrs
    table = arrows.event_table(events, not context.over_time, context.selection.event)
    table = with_regions(table, context.layout.regions, source="Leader's region", sink="Follower's region")
    caption = f"{counted(len(events), 'event')}. A clear delay needs evidence above {attrs['evidence_threshold']:.1f}."
    if attrs["reference"] in ("recorded", "average"):
        caption += " A shared reference can make delays too short."
    if not context.over_time:
        caption += " An evoked response whose timing varies can also give arrows."
    return table, caption


def _links(context: Viewing, result: xr.Dataset) -> pd.DataFrame:
    events = _in_selection(context, result)
    if not (events["link"] > 0).any():
        raise EmptyError("There are no clear delays in the selection to summarise.")
    return arrows.link_table(events)


def _draw_network(context: Viewing, result: xr.Dataset) -> Drawn[Figure]:
    caption = "Electrodes with no delay among them form a group. The strongest links are drawn."
    return arrows.network_figure(_links(context, result), context.layout, context.theme), caption


def _draw_links(context: Viewing, result: xr.Dataset) -> Drawn[Table]:
    rows = [
        {
            "id": str(link.event),
            "number": number,
            "sources": ", ".join(link.sources),
            "sinks": ", ".join(link.sinks),
            **tables.span_cells("time", link.tmin, link.tmax),
            **tables.span_cells("band", link.fmin, link.fmax),
            "delay": 1000 * link.delay,
            "pairs": link.pairs,
        }
        for number, link in enumerate(_links(context, result).itertuples(), 1)
    ]
    wrapped = {"wrapText": True, "autoHeight": True, "flex": 2}
    columns = [
        tables.column("number", "#", 0, minWidth=40, maxWidth=40),
        tables.column("sources", "Lead", **wrapped),
        tables.column("sinks", "Follow", **wrapped),
        *([] if context.over_time else [tables.span_column("time", "Time", "s", minWidth=104)]),
        tables.span_column("band", "Band", "Hz", minWidth=78),
        tables.column("delay", "Delay (ms)", 0),
        tables.column("pairs", "Pairs", 0),
    ]
    return tables.Table(columns, rows), None


def _featured(context: Context) -> Any:
    """The chosen event, or else the strongest in the selection."""
    result = load(context)
    return chosen_event(context, result) or next(_listed(context, result).head(1).itertuples())


def _load_detail(context: Context) -> tuple[Any, xr.Dataset]:
    event = _featured(context)
    return event, context.result(
        context.plan.event([event.source, event.sink], (event.fmin, event.fmax), (event.tmin, event.tmax))
    )


def _draw_detail(context: Context, featured: tuple[Any, xr.Dataset]) -> tuple[Any, str]:
    event, detail = featured
    share = "" if pd.isna(event.share) else f" It wins {event.share:.0%} of the resamples."
    return detail_figure(detail, event, context.theme), f"{arrows.describe(event)}.{share}"


def _detail_scope(context: Context, featured: tuple[Any, xr.Dataset]) -> Scope:
    event, used = featured[0], scope(context, load(context))
    time = used.time if context.over_time else time_words([(event.tmin, event.tmax)])
    return replace(used, time=time, band=(event.fmin, event.fmax), channels=channel_words([event.source, event.sink]))


def _load_mvar(context: Context) -> xr.Dataset:
    event = _featured(context)
    model = context.result(context.plan.mvar([event.source, event.sink]))
    return model.assign_attrs(span=(event.tmin, event.tmax), zero_lag=event.zero_lag)


def _strongest_pair(model: xr.Dataset) -> xr.Dataset:
    if model.sizes["source"] == 2:
        return model
    score = model.get("net_influence", model["score"])
    pair = list(np.unravel_index(np.nanargmax(score.values), score.shape)[:2])
    return model.isel(source=pair, sink=pair)


def _draw_mvar(context: Viewing, model: xr.Dataset) -> Drawn[Figure]:
    pair = _strongest_pair(model)
    verdict = mvar_verdict(pair, model.attrs.get("span"), model.attrs.get("zero_lag", False))
    return mvar_figure(pair, context.time_title, context.theme), verdict


def _mvar_scope(context: Viewing, model: xr.Dataset) -> Scope:
    unfollowed: dict[Part, str] = {"band": "the model takes all frequencies together"}
    if not context.over_time or context.exceeds_time(context.delay_spans):
        unfollowed["time"] = "it needs whole trials, or enough segments"
    used = context.scope(model, context.delay_spans if context.over_time else [], None, unfollowed)
    return replace(used, channels=channel_words(_strongest_pair(model)["source"].values.tolist()))


_OfDelays = partial(View, load=load, scope=scope, react=on_event, analyses=("delays",))
ARROWS = _OfDelays("arrows", title="Delays", draw=_draw_arrows, on_brain=draw_on_brain, has_result=True)
EVENTS = _OfDelays("events", "table", title="Events", draw=_draw_events, most_rows=200, has_result=True)
NETWORK = _OfDelays("network", title="Summary network", draw=_draw_network)
LINKS = _OfDelays("links", "table", title="Its links", draw=_draw_links, repeats="network")
DETAIL = View(
    "event-detail",
    title="Evidence for the delay",
    load=_load_detail,
    draw=_draw_detail,
    scope=_detail_scope,
    has_result=True,
)
MVAR = View(
    "mvar",
    title="That pair by MVAR",
    load=_load_mvar,
    draw=_draw_mvar,
    scope=_mvar_scope,
    analyses=("mvar",),
    has_result=True,
)
PAGE = Page(
    "delays",
    "Delays",
    [
        Card(
            [ARROWS],
            width=60,
            height=390,
            controls=lambda selection: [controls.switch(selection, "ambiguous", "Show ambiguous delays")],
            hint=HELP,
        ),
        Card([DETAIL], width=40, hint=_DETAIL_HELP),
        Card([EVENTS], width=60, height=310),
        Card([MVAR], width=40, hint=_MVAR_HELP),
        Card([NETWORK, LINKS], width=100, height=360),
    ],
    question="Which channel leads which, and by how long",
    settings=["delays"],
    checks=["delays"],
)
