"""The free text in a study's report, shown on the page from which that is saved."""

from synchroscope.components.content import Children, Drawn
from synchroscope.components.report import free_text
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.views import View
from synchroscope.pages.study.context import StudyContext


def _load(context: Context) -> free_text.Texts:
    study = StudyContext.of(context)
    return free_text.texts_in([study.result.attrs], {free_text.LABELS: [study.name]})


def _draw(_context: Context, texts: free_text.Texts) -> Drawn[Children]:
    return free_text.listing(texts), "The report holds these as written. Look for names before you share it."


TEXTS = View("study-texts", "html", load=_load, draw=_draw)
