"""A view as an exhibit of a report, and the exhibits of a result that is saved by itself."""

import re
from contextlib import suppress
from dataclasses import replace

import xarray as xr

from synchroscope.analysis.anatomy.template import CREDIT, LICENCE
from synchroscope.components.content import Drawn
from synchroscope.components.figures.plots import Figure
from synchroscope.components.report.document import Exhibit
from synchroscope.pages import navigation
from synchroscope.pages.anatomy import anatomy, choices
from synchroscope.pages.results import delays, overview
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.pictures import picture_of, table_of
from synchroscope.pages.runtime.viewing import EmptyError, Saved, Viewing
from synchroscope.pages.runtime.views import Loaded, View
from synchroscope.pages.shared.tour import with_truth
from synchroscope.pages.study import results as study
from synchroscope.workspace.selection import Selection

_ON_PAPER = (680, 460)  # pixels for a brain
_PROMPT = re.compile(r" ?(Click|Drag|Point at) .*")  # What a caption tells the user to do comes last.


def _draw_brain(context: Viewing, shown: choices.Chosen) -> Drawn[Figure]:
    """Flat, since paper cannot be turned."""
    figure, caption = anatomy.draw_flat(context, shown, _ON_PAPER)
    return figure | {"leastHeight": _ON_PAPER[1]}, caption


def exhibit_of(view: View, context: Viewing, loaded: Loaded) -> Exhibit:
    """As the screen shows it. A list that only a page can hold is given as its table."""
    is_brain = view is anatomy.BRAIN
    picture = picture_of(replace(view, draw=_draw_brain) if is_brain else view, context, loaded)
    content, caption, scope = with_truth(view, context, picture) if isinstance(context, Context) else picture
    exhibit = Exhibit(view.title, _PROMPT.sub("", caption or ""), scope=scope or "")
    if (is_brain or (context.is_on_brain and view.body == "contacts")) and context.placement.is_on_template:
        exhibit.credit = f"{CREDIT} {LICENCE}"
    if view.is_figure:
        return replace(exhibit, figure=content)
    return replace(exhibit, table=content if view.body == "table" else table_of(view, context, loaded))


def on_brain(context: Saved) -> list[Exhibit]:
    """Empty unless the result is by contact, and the contacts have coordinates."""
    result, shown = context.result, {}
    with suppress(EmptyError):
        for choice in choices.CHOICES.values():
            if choice.is_reported and result.attrs["analysis"] in choice.view.analyses:
                with suppress(EmptyError):
                    shown[choice.title] = choices.chosen_from(choice, context, result)
        if result.attrs["analysis"] in delays.ARROWS.analyses:
            (arrows, _), caption = delays.draw_on_brain(context, result)
            shown["Delays"] = choices.Chosen(arrows, caption or "", delays.scope(context, result))
        where = "on the brain" if shown and context.placement.brain else "in space"
        return [
            replace(exhibit_of(anatomy.BRAIN, context, one), title=f"{title}, {where}") for title, one in shown.items()
        ]
    return []


def views_of(result: xr.Dataset) -> list[View]:
    """Every view that can draw it by itself, in the order of the pages."""
    pages = [page for tabs in navigation.RESULTS.values() for page in tabs if page is not overview.PAGE]
    views = [view for page in [*pages, study.PAGE] for view in page.views]
    views += [choice.view for choice in choices.CHOICES.values() if choice.view.title]
    return list({view.name: view for view in views if result.attrs["analysis"] in view.analyses}.values())


def exhibits_of(result: xr.Dataset) -> list[Exhibit]:
    """A view that has nothing to show gives its reason."""
    exhibits = []
    for view in views_of(result):
        for changes in view.variants(result):
            try:
                exhibits.append(exhibit_of(view, Saved(result, Selection(**changes)), result))
            except EmptyError as error:
                exhibits.append(Exhibit(view.title, str(error)))
    return [*exhibits, *on_brain(Saved(result, Selection()))]
