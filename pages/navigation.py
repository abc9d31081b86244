"""The menu at the top: the way from a recording through its results to the report."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from dash import html

from synchroscope.components.controls.cards import data, icon, labelled, page_link
from synchroscope.pages.results.seizure_results import has_seizures
from synchroscope.pages.shared.context import Context


def _is_implant(context: Context) -> bool:
    """Channels of an unknown kind may be one."""
    return context.summary.kind != "scalp"


def _has_neighbours(context: Context) -> bool:
    return context.summary.kind != "unknown"


def _has_sides(context: Context) -> bool:
    """Two periods, or other recordings that may come from the same implant."""
    if len(context.plan.periods) > 1 or context.selection.set_a or context.selection.set_b:
        return True
    return _is_implant(context) and len(context.services.store.entries()) > 1


def _may_have_seizures(context: Context) -> bool:
    """An implant's seizures may be unmarked, in files of their own."""
    return (_is_implant(context) and context.plan.over_time) or has_seizures(context)


class ResultPage(NamedTuple):
    question: str  # that the page answers
    applies: Callable[[Context], bool] | None = None  # None if it suits every recording


_RESULT_GROUPS = {
    "Start here": {"overview": ResultPage("The findings in words, and the four main views")},
    "What locks together": {
        "synchrony": ResultPage("When, and in which rhythm"),
        "clusters": ResultPage("Which channels form groups, and which groups recur"),
        "contacts": ResultPage("Those groups beside the clinical zones", _is_implant),
        "anatomy": ResultPage("Where the contacts lie in the brain", lambda context: context.has_coordinates),
        "modes": ResultPage("In the signal's own rhythms, without fixed bands"),
    },
    "What differs between A and B": {
        "topography": ResultPage("Locking with the nearest neighbours, within this recording", _has_neighbours),
        "compare": ResultPage("Locking with all channels, between periods or sets of recordings", _has_sides),
    },
    "What comes first": {
        "delays": ResultPage("Which channel leads which, and by how long"),
        "propagation": ResultPage("Which channels are early or late, and where a wave travels"),
        "seizure": ResultPage("Which contacts join a seizure, and in what order", _may_have_seizures),
    },
}
RESULTS = {name: page for group in _RESULT_GROUPS.values() for name, page in group.items()}


def suited_pages(context: Context) -> list[str]:
    """Of the pages that suit only some recordings, those that suit this one. Empty until it has been read."""
    with suppress(Exception):  # The views report whatever is wrong, and must still reach the browser.
        return [name for name, page in RESULTS.items() if page.applies and page.applies(context)]
    return []


def _result_link(name: str, **properties: Any) -> html.A:
    return page_link(name, [html.B(name.capitalize()), html.Span(RESULTS[name].question)], **properties)


def menu() -> html.Nav:
    """assets/navigation.js points the links at the selection, and hides those that do not apply."""
    results: list[Any] = []
    for title, pages in _RESULT_GROUPS.items():
        links = [_result_link(name, **(data(optional="") if page.applies else {})) for name, page in pages.items()]
        results.append(html.Div([html.P(title), *links], role="group", **labelled(title)))
    summary = html.Summary(["Results", html.Span(id="open-result"), icon("forward")])
    steps = [
        page_link("prepare", "Prepare"),
        page_link("traces", "Traces"),
        html.Details([summary, html.Div(results, className="menu")], id="results"),
        page_link("report", "Report"),
    ]
    return html.Nav(
        [
            page_link("recordings", "Recordings"),
            html.Ol([html.Li(step) for step in steps], id="steps", hidden=True),
            html.Div([page_link("study", "Study"), page_link("learn", "Learn")], className="apart"),
        ]
    )


def comparisons() -> html.Div:
    """Heads both pages that compare A with B, to say how they differ."""
    title = "What differs between A and B"
    links = [_result_link(name) for name in _RESULT_GROUPS[title]]
    return html.Div(links, className="comparisons", role="group", **labelled(title))
