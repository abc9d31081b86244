"""The free text in a study's report, shown on the page from which that is saved."""

from dash import html

from synchroscope.components.content import Children, Drawn
from synchroscope.components.controls.cards import card
from synchroscope.components.report import free_text
from synchroscope.pages.shared.context import Context
from synchroscope.pages.shared.views import View
from synchroscope.pages.study.context import StudyContext


def _load(context: Context) -> free_text.Texts:
    study = StudyContext.of(context)
    return free_text.texts_in([study.result.attrs], {free_text.LABELS: [study.name]})


def _draw(_context: Context, texts: free_text.Texts) -> Drawn[Children]:
    return free_text.listing(texts), "The report holds these as written. Look for names before you share it."


TEXTS = View("study-texts", "html", load=_load, draw=_draw)


def texts_card() -> html.Section:
    return card("Free text in the report", [TEXTS], classes="across flow")
