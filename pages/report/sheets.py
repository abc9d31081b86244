"""A page, or one of its cards, under one selection: what a report's section and a slide are made of."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

import xarray as xr

from synchroscope.analysis.catalogue import ANALYSES
from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.provenance.methods import methods_of
from synchroscope.analysis.recording.privacy.file_names import without_file_names
from synchroscope.components import words
from synchroscope.components.report.document import Exhibit
from synchroscope.pages.report.exhibits import exhibit_of
from synchroscope.pages.runtime.context import Context, NotReadyError, services
from synchroscope.pages.runtime.pages import Card, Page, applies
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import Loaded, View
from synchroscope.pages.shared import reference_check
from synchroscope.pages.study.context import StudyContext
from synchroscope.workspace.selection import Selection

SIMULATED = "The data are simulated. No patient is in them."


@dataclass
class Sheet:
    page: Page
    context: Context
    cards: Sequence[Card]
    loaded: dict[str, tuple[Loaded, str]] = field(default_factory=dict)  # by view, with the reason if it shows nothing

    @classmethod
    def of(cls, page: Page, selection: Selection) -> Self:
        """With the cards that the screen shows: all of them, or the enlarged one."""
        checks = [Card([view], width=100) for view in reference_check.shown_views(page, selection)]
        cards = [*page.cards, *checks]
        enlarged = [card for card in cards if any(view.name == selection.card for view in card.views)]
        return cls(
            page, Context(selection.search(), path=f"/{page.name}{'/enlarged' if enlarged else ''}"), enlarged or cards
        )

    def load(self) -> Self:
        """Raises while any of its views is still being computed."""
        for view in (view for card in self.cards for view in card.views):
            try:
                if view.scope and applies(view, self.context.selection):
                    self.loaded[view.name] = view.load(self.context), ""
            except NotReadyError as error:
                if error.job.active:
                    raise
                self.loaded[view.name] = None, error.job.error or "Cancelled."
            except (EmptyError, InputError) as error:
                self.loaded[view.name] = None, str(error)
        for task in self.context.used:  # What a worker call gave the screen is not stored yet.
            self.context.ready(task)
        return self

    def masked(self, text: str) -> str:
        """Without the names of its files, and what their headers say of the patients."""
        context = self.context
        if context.selection.recording:
            return context.masked(without_file_names(text, [context.entry.main]))
        return StudyContext.of(context).masked(text) if context.selection.study else text

    @property
    def subject(self) -> str:
        """What the data are, in sentences."""
        context = self.context
        if context.selection.recording:
            return f"{subject_of(context)}. {SIMULATED if context.entry.demo else ''}".strip()
        if context.selection.study:
            study = StudyContext.of(context)
            return f"Study: {study.name}. {SIMULATED if study.study.simulated else ''}".strip()
        return SIMULATED if context.selection.lesson else ""

    def exhibits(self, card: Card) -> Iterator[tuple[View, Exhibit]]:
        for view in (view for view in card.views if view.name in self.loaded):
            loaded, reason = self.loaded[view.name]
            try:
                if not reason:
                    yield view, exhibit_of(view, self.context, loaded)
            except EmptyError as error:
                reason = str(error)
            if reason:
                yield view, Exhibit(view.title, self.masked(reason))


def subject_of(context: Context) -> str:
    """What an export calls its recording. A file's name may be a patient's, so only a name given here is used."""
    entry, summary = context.entry, context.summary
    name = context.masked(entry.given_name) or (entry.name if entry.demo else f"Recording {entry.id[:6]}")
    extent = words.duration(summary.duration) if summary.continuous else "cut into trials"
    return f"{name} ({counted(len(summary.channels), 'channel')}, {extent}, {summary.sfreq:g} Hz)"


def results_of(contexts: Iterable[Context]) -> list[xr.Dataset]:
    """Those that their views have drawn on, each once."""
    tasks = {task.key: context.ready(task) for context in contexts for task in context.used if task.kind in ANALYSES}
    return [services().store.result(key) for key in tasks]


def methods_text(results: Sequence[xr.Dataset]) -> list[str]:
    """A paragraph for each result, and then what they cite."""
    methods = list(map(methods_of, results))
    return [*dict.fromkeys(one.text for one in methods), *sorted({text for one in methods for text in one.citations})]
