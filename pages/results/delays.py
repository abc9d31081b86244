"""The Delays page: who leads whom, and the evidence for it."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from dash import html

from synchroscope.analysis.anatomy.regions import region_words
from synchroscope.analysis.errors import counted
from synchroscope.components import words
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import Help, card
from synchroscope.components.figures.delays import arrows
from synchroscope.components.figures.delays.event_detail import detail_figure, mvar_figure, mvar_verdict
from synchroscope.components.figures.regions import with_regions
from synchroscope.components.statement import Statement
from synchroscope.pages.shared import controls, toolbar
from synchroscope.pages.shared.context import Context, EmptyError
from synchroscope.pages.shared.views import Gesture, View, on_electrode
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.store import Store

HELP = Help(
    "An arrow runs from the channel that leads. It is drawn only where a shared source or reference cannot explain the "
    "delay, corrected for all pairs. A grey arrow with a question mark is in doubt. “Or more” means that the pair also "
    "shares a signal, which shortens the delay. A lead is not proof of influence. Click an arrow to see that pair.",
    "leads",
)


def _load(context: Context) -> xr.Dataset:
    return context.analysed(context.plan.delays())


@lru_cache(maxsize=8)
def _event_frame(store: Store, key: str) -> pd.DataFrame:
    """A grid has tens of thousands of events, and every click asks for them."""
    return store.result(key).to_dataframe()


def _events(context: Context) -> pd.DataFrame:
    _load(context)
    return _event_frame(context.services.store, context.plan.delays().key)


def _once(context: Context, name: str, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """For all the views of the page."""
    if name not in context.shared:
        context.shared[name] = make()
    frame: pd.DataFrame = context.shared[name]
    return frame


def chosen_event(context: Context) -> Any:
    """The selected event, provided that it is of the selected pair."""
    events, selection = _events(context), context.selection
    if selection.event is None or selection.event >= len(events):
        return None
    event = next(events.iloc[[selection.event]].itertuples())
    return event if {event.source, event.sink} == set(selection.channels) else None


def _in_selection(context: Context) -> pd.DataFrame:
    """The events that overlap the box, and touch the chosen channels."""
    events = _events(context)
    return _once(context, "events", lambda: _selected(context, events))


def _selected(context: Context, events: pd.DataFrame) -> pd.DataFrame:
    selection = context.selection
    if selection.band:
        events = events[(events["fmax"] >= selection.band[0]) & (events["fmin"] <= selection.band[1])]
    if selection.time and not context.plan.over_time:
        events = events[(events["tmax"] >= selection.time[0]) & (events["tmin"] <= selection.time[1])]
    if selection.channels and selection.event is None:
        events = events[events["source"].isin(selection.channels) | events["sink"].isin(selection.channels)]
    return events


def _lagged(context: Context, events: pd.DataFrame) -> pd.DataFrame:
    shown = ~events["ambiguous"] | ("ambiguous" in context.selection.show) | (events.index == context.selection.event)
    return events[~events["zero_lag"] & shown]


def arrows_in_selection(context: Context, result: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """The events that get an arrow, those without a delay, and the caption."""
    events, selection, layout = _in_selection(context), context.selection, context.layout
    lagged, instant = _lagged(context, events), arrows.without_delay(events, result.attrs["evidence_threshold"])
    lagged = lagged.iloc[np.argsort(~lagged.index.isin(arrows.confirmed(lagged).index), kind="stable")]
    drawn = arrows.strongest(lagged, layout, 8 if context.large else 5, selection.event)
    event = chosen_event(context) or next(drawn.itertuples(), None)
    if not event:
        return drawn, instant, statement_in(context)[0].text
    sentences = [f"{arrows.describe(event)}."]
    if len(lagged) > len(drawn):
        sentences.append(f"Best supported {len(drawn)} of {len(lagged)}.")
    if hidden := len(events.index.difference(lagged.index.union(instant.index))):
        sentences.append(f"{hidden} ambiguous hidden.")
    return drawn, instant, " ".join([*sentences, f"{_data_words(context, result)}."])


def _data_words(context: Context, result: xr.Dataset) -> str:
    if not context.plan.over_time:
        return counted(result.attrs["n_trials"], "trial")
    spans = context.plan.delay_spans
    return f"{counted(result.attrs['n_trials'], 'segment')} of {words.span(spans[0][0], spans[-1][1], 's')}"


def statement_in(context: Context) -> tuple[Statement, Any]:
    """The best supported delay in the selection that passes every check, in words; and that event, if there is one."""
    result, layout = _load(context), context.layout
    searched = low, high = result.attrs["fmin"], result.attrs["fmax"]
    band = context.selection.band or searched
    if band[0] > high or band[1] < low:
        reason = f"they were sought at {words.span(*searched, 'Hz')}. Widen that in Settings"
        return Statement(
            "not tested", f"Delays at {words.span(band[0], band[1], 'Hz')} were not tested: {reason}."
        ), None
    sure = arrows.confirmed(_in_selection(context))
    for event in arrows.strongest(sure, layout, 1).itertuples():
        source, sink = (region_words(layout.regions or {}, name) for name in (event.source, event.sink))
        route = (f", within {source}" if source == sink else f", from {source} to {sink}") if source and sink else ""
        lead = words.leads(event.source, event.sink, event.delay) + (" or more" if event.mixed else "")
        rank = f" (the best supported of {len(sure)} delays)" if len(sure) > 1 else ""
        return Statement("shown", f"{lead} at {words.span(event.fmin, event.fmax, 'Hz')}{route}{rank}."), event
    where = words.span(max(band[0], low), min(band[1], high), "Hz")
    return Statement("not shown", f"A delay is not shown, with {_data_words(context, result)} at {where}."), None


def _draw_arrows(context: Context, result: xr.Dataset) -> tuple[Any, str]:
    (drawn, instant, caption), selection = arrows_in_selection(context, result), context.selection
    figure = arrows.arrows_figure(
        drawn, instant, selection.event, context.layout, selection.channels, context.theme, context.large
    )
    return figure, caption


def on_event(context: Context, gesture: Gesture) -> Selection | None:
    number = int(gesture.row) if gesture.row else gesture.event
    if number is None:
        return on_electrode(context, gesture)
    if number == context.selection.event:
        return context.selection.changed(event=None, channels=())
    event = _load(context).isel(event=number)
    return context.selection.changed(event=number, channels=(str(event["source"].values), str(event["sink"].values)))


def _load_events(context: Context) -> pd.DataFrame:
    events = _in_selection(context)
    listed = _once(context, "listed events", lambda: pd.concat([_lagged(context, events), events[events["zero_lag"]]]))
    if listed.empty:
        raise EmptyError("No events in the selection. Widen it, or use more trials.")
    return listed


def _draw_events(context: Context, events: pd.DataFrame) -> tuple[Any, str]:
    attrs = _load(context).attrs
    table = arrows.event_table(events, None if context.plan.over_time else "Time (s)", context.selection.event)
    table = with_regions(table, context.regions, source="Leader's region", sink="Follower's region")
    caption = f"{counted(len(events), 'event')}. A clear delay needs evidence above {attrs['evidence_threshold']:.1f}."
    if attrs["reference"] in ("recorded", "average"):
        caption += " A shared reference can make delays too short."
    if not context.plan.over_time:
        caption += " An evoked response whose timing varies can also give arrows."
    return table, caption


def _load_links(context: Context) -> pd.DataFrame:
    events = _in_selection(context)
    if not (events["link"] > 0).any():
        raise EmptyError("There are no clear delays in the selection to summarise.")
    return _once(context, "links", lambda: arrows.link_table(events))


def _draw_links(context: Context, links: pd.DataFrame) -> tuple[Any, None]:
    rows = [
        {
            "id": str(link.event),
            "number": number,
            "sources": ", ".join(link.sources),
            "sinks": ", ".join(link.sinks),
            "time": words.span(link.tmin, link.tmax, "").strip(),
            "band": words.span(link.fmin, link.fmax, "").strip(),
            "delay": 1000 * link.delay,
            "pairs": link.pairs,
        }
        for number, link in enumerate(links.itertuples(), 1)
    ]
    wrapped = {"wrapText": True, "autoHeight": True, "flex": 2}
    columns = [
        tables.column("number", "#", 0, minWidth=40, maxWidth=40),
        tables.column("sources", "Lead", **wrapped),
        tables.column("sinks", "Follow", **wrapped),
        *([] if context.plan.over_time else [tables.column("time", "Time (s)", minWidth=104)]),
        tables.column("band", "Band (Hz)", minWidth=78),
        tables.column("delay", "Delay (ms)", 0),
        tables.column("pairs", "Pairs", 0),
    ]
    return tables.Table(columns, rows), None


def _featured(context: Context) -> Any:
    """The chosen event, or else the strongest in the selection."""
    return chosen_event(context) or next(_load_events(context).head(1).itertuples())


def _load_detail(context: Context) -> tuple[Any, xr.Dataset]:
    event = _featured(context)
    return event, context.result(
        context.plan.event([event.source, event.sink], (event.fmin, event.fmax), (event.tmin, event.tmax))
    )


def _draw_detail(context: Context, featured: tuple[Any, xr.Dataset]) -> tuple[Any, str]:
    event, detail = featured
    share = "" if pd.isna(event.share) else f" It wins {event.share:.0%} of the resamples."
    return detail_figure(detail, event, context.theme), f"{arrows.describe(event)}.{share}"


def _load_mvar(context: Context) -> tuple[Any, xr.Dataset]:
    event = _featured(context)
    return event, context.result(context.plan.mvar([event.source, event.sink]))


def _draw_mvar(context: Context, featured: tuple[Any, xr.Dataset]) -> tuple[Any, str]:
    event, model = featured
    verdict = mvar_verdict(model, (event.tmin, event.tmax), event.zero_lag)
    return mvar_figure(model, context.time_title, context.theme), verdict


ARROWS = View("arrows", has_result=True, load=_load, draw=_draw_arrows, react=on_event)
EVENTS = View("events", "table", has_result=True, load=_load_events, draw=_draw_events, react=on_event, most_rows=200)
DETAIL = View("event-detail", has_result=True, load=_load_detail, draw=_draw_detail)
MVAR = View("mvar", has_result=True, load=_load_mvar, draw=_draw_mvar)
NETWORK = View(
    "network",
    load=_load_links,
    draw=lambda c, links: (
        arrows.network_figure(links, c.layout, c.theme),
        "Electrodes with no delay among them form a group. The strongest links are drawn.",
    ),
    react=on_event,
)
LINKS = View("links", "table", load=_load_links, draw=_draw_links, react=on_event, repeats="network")


def layout(selection: Selection) -> list[Any]:
    detail_help = Help(
        ("Each curve is one frequency. They peak together at the true delay, and apart at the whole cycles beside it."),
        "leads",
    )
    cards = [
        card("Delays", [ARROWS], [controls.switch(selection, "ambiguous", "Show ambiguous delays")], HELP),
        card("Evidence for the delay", [DETAIL], hint=detail_help),
        card("Events", [EVENTS]),
        card(
            "The same pair by MVAR",
            [MVAR],
            hint=Help(
                "A second opinion from an autoregressive model of all frequencies together. Influence counts only if "
                "it turns round when the trials are played backwards. It often misses a delay in a narrow band.",
                "leads",
            ),
        ),
        html.Div(card("Summary network", [NETWORK, LINKS]), className="across"),
    ]
    return toolbar.page(cards, "wide-left three-rows", ["delays"])
