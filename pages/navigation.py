"""The menu at the top: the way from a recording through its results to the report. And the tabs of those pages."""

from typing import Any

from dash import html

from synchroscope.components.controls.cards import data, icon, labelled, manual_link, page_link
from synchroscope.pages.anatomy import anatomy
from synchroscope.pages.patient import patient
from synchroscope.pages.results import (
    clusters,
    compare,
    contacts,
    delays,
    modes,
    network,
    overview,
    propagation,
    seizure,
    synchrony,
    topography,
)
from synchroscope.pages.runtime.pages import Page

# Pages that answer one question are tabs of each other.
RESULTS = {
    "The findings in words, and the four main views": [overview.PAGE],
    "When channels lock, and in which rhythm": [synchrony.PAGE, modes.PAGE],
    "Which channels form groups, and what each is tied to": [clusters.PAGE, network.PAGE],
    "Any result on the electrodes and the brain": [contacts.PAGE, anatomy.PAGE],
    "What differs between A and B": [topography.PAGE, compare.PAGE],
    "Which channel leads, and where a wave travels": [delays.PAGE, propagation.PAGE],
    "Where a seizure shows first, and how it spreads": [seizure.PAGE],
}


def _link(page: Page, *more: Any) -> html.A:
    optional = data(optional="") if page.applies else {}
    return page_link(page.name, [html.B(page.title), *more], **optional)


def menu() -> html.Nav:
    """assets/navigation.js points the links at the selection, and hides those that do not apply."""
    results = [
        html.Div([html.Div(list(map(_link, pages))), html.P(question)], role="group", **labelled(question))
        for question, pages in RESULTS.items()
    ]
    summary = html.Summary(["Results", html.Span(id="open-result"), icon("forward")])
    steps: list[Any] = [
        [page_link(page.name, page.title, **data(optional="")) for page in (patient.PAGE, patient.SUBJECT_PAGE)],
        page_link("prepare", "Prepare"),
        page_link("traces", "Traces"),
        html.Details([summary, html.Div(results, className="menu")], id="results"),
        page_link("report", "Report"),
    ]
    apart = [page_link(name.lower(), name) for name in ("Study", "Decks", "Learn")]
    return html.Nav(
        [
            page_link("recordings", "Recordings"),
            html.Ol([html.Li(step) for step in steps], id="steps", hidden=True),
            html.Div([*apart, manual_link("Manual")], className="apart"),
        ]
    )


def tabs(page: Page) -> html.Div | None:
    """The pages that share its question, each with what sets it apart."""
    for question, pages in RESULTS.items():
        if page in pages and len(pages) > 1:
            links = [_link(one, html.Span(one.question)) for one in pages]
            return html.Div(links, className="tabs", role="group", **labelled(question))
    return None
