"""What a report holds: pages, each under its own selection, drawn by their own views."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import xarray as xr

from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.recording.privacy.file_names import without_file_names
from synchroscope.analysis.simulate.subjects import TRUTH
from synchroscope.components import words
from synchroscope.components.report import document, free_text
from synchroscope.pages import navigation
from synchroscope.pages.report.exhibits import exhibit_of
from synchroscope.pages.results import findings, overview
from synchroscope.pages.runtime.context import Context, NotReadyError, services
from synchroscope.pages.runtime.pages import Page, applies
from synchroscope.pages.runtime.site import site
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import Loaded, View
from synchroscope.pages.shared import pins, reference_check
from synchroscope.pages.study import results as study
from synchroscope.pages.study.context import StudyContext
from synchroscope.pages.traces import traces
from synchroscope.workspace.selection import Selection

SIMULATED = "The data are simulated. No patient is in them."


@dataclass
class _Sheet:
    """One page under one selection."""

    title: str
    page: Page
    context: Context
    is_pin: bool = False
    note: str = ""
    loaded: list[tuple[View, Loaded, str]] = field(default_factory=list)  # with the reason if it shows nothing

    def load(self) -> None:
        """Raises while any of its views is still being computed."""
        checks = reference_check.shown_views(self.page, self.context.selection)
        for view in (
            view for view in [*self.page.views, *checks] if view.scope and applies(view, self.context.selection)
        ):
            try:
                self.loaded.append((view, view.load(self.context), ""))
            except NotReadyError as error:
                if error.job.active:
                    raise
                self.loaded.append((view, None, error.job.error or "Cancelled."))
            except (EmptyError, InputError) as error:
                self.loaded.append((view, None, str(error)))
        for task in self.context.used:  # What a worker call gave the screen is not stored yet.
            self.context.ready(task)

    def _unnamed(self, reason: str) -> str:
        context = self.context
        return context.masked(without_file_names(reason, [context.entry.main])) if self.page.needs_recording else reason

    def exhibits(self) -> Iterator[tuple[View, document.Exhibit]]:
        for view, loaded, reason in self.loaded:
            try:
                if not reason:
                    yield view, exhibit_of(view, self.context, loaded)
            except EmptyError as error:
                reason = str(error)
            if reason:
                yield view, document.Exhibit(view.title, self._unnamed(reason))


def _on_page(page: Page, selection: Selection) -> Context:
    return Context(selection.search(), path=f"/{page.name}")


def _study_sheet(selection: Selection) -> _Sheet:
    context = _on_page(study.PAGE, selection)
    its_study = StudyContext.of(context)
    _ = its_study.result
    return _Sheet(f"Study: {its_study.name}", study.PAGE, context, note=TRUTH if its_study.study.simulated else "")


def _sheets(context: Context) -> list[_Sheet]:
    """Loaded: the pages that every report has, the pins, and the chosen study."""
    first, *pages = (page for tabs in navigation.RESULTS.values() for page in tabs)
    sheets = [
        _Sheet(page.title, page, _on_page(page, selection))
        for page in (first, traces.PAGE, *pages)
        for selection in page.reported(context)
    ]
    for place, (number, pin) in enumerate(pins.pins_of(context).items(), 1):
        if page := site().pages.get(pin.page):
            note, shown = f"{pin.note}\n{pins.changes_since(context, pin)}".strip(), pins.selection_of(number, pin)
            sheets.append(_Sheet(f"Pin {place}: {page.title}", page, _on_page(page, shown), True, note))
    if context.selection.with_study:
        sheets.append(_study_sheet(Selection(study=context.selection.with_study)))
    for sheet in sheets:
        sheet.load()
        if sheet.page is overview.PAGE:
            findings.finished_survey(sheet.context)
    return sheets


def _sections(sheets: list[_Sheet]) -> list[document.Section]:
    """A pin holds all that was shown. The other sections leave out what is empty or stands above already."""
    sections: dict[str, document.Section] = {}
    seen, anchors = set[tuple[str, ...]](), set[str]()
    for sheet in sheets:
        section = sections.setdefault(sheet.title, document.Section(sheet.title, sheet.note))
        if sheet.page is overview.PAGE:
            found = findings.finished_survey(sheet.context).findings
            section.sentences = [document.Sentence(*one.statement, "" if sheet.is_pin else one.view) for one in found]
        for view, exhibit in sheet.exhibits():
            is_empty, key = not (exhibit.figure or exhibit.table), (view.name, exhibit.caption, exhibit.scope)
            if sheet.is_pin or not (key in seen or (is_empty and sheet.page is not overview.PAGE)):
                exhibit.anchor = "" if view.name in anchors else view.name
                section.exhibits.append(exhibit)
                seen.add(key)
                anchors.add(view.name)
    return [section for section in sections.values() if section.exhibits or section.note]


def _results(sheets: list[_Sheet]) -> list[xr.Dataset]:
    keys = {task.key: None for sheet in sheets for task in sheet.context.used}
    return [services().store.result(key) for key in keys]


def subject_of(context: Context) -> str:
    """What the report calls its recording. A file's name may be a patient's, so only a name given here is used."""
    entry, summary = context.entry, context.summary
    name = context.masked(entry.given_name) or (entry.name if entry.demo else f"Recording {entry.id[:6]}")
    extent = words.duration(summary.duration) if summary.continuous else "cut into trials"
    return f"{name} ({counted(len(summary.channels), 'channel')}, {extent}, {summary.sfreq:g} Hz)"


def free_text_of(context: Context) -> free_text.Texts:
    """Raises until everything that the report draws has been computed."""
    sheets = _sheets(context)
    texts = {
        free_text.FILES: [context.masked(context.entry.given_name)],
        free_text.MARKS: [*(mark.name for mark in context.marks), *context.summary.events],
        "Notes of pins": [pin.note for pin in pins.pins_of(context).values()],
        "Regions": sorted({region.name for region in context.regions.values()}),
        free_text.LABELS: [StudyContext.of(sheet.context).name for sheet in sheets if sheet.page is study.PAGE],
    }
    return free_text.texts_in([result.attrs for result in _results(sheets)], texts)


def of_recording(context: Context) -> str:
    sheets = _sheets(context)
    about = [f"{subject_of(context)}.", SIMULATED if context.entry.demo else ""]
    return document.render(_sections(sheets), _results(sheets), " ".join(about), context.layout.zones)


def of_study(context: Context) -> str:
    (sheet := _study_sheet(context.selection)).load()
    about = SIMULATED if StudyContext.of(sheet.context).study.simulated else ""
    return document.render(_sections([sheet]), _results([sheet]), about)
