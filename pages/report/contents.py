"""What a report holds: pages, each under its own selection, drawn by their own views."""

from typing import NamedTuple

import xarray as xr

from synchroscope.analysis.simulate.subjects import TRUTH
from synchroscope.components.report import document, free_text
from synchroscope.pages import navigation
from synchroscope.pages.anatomy import choices
from synchroscope.pages.report.sheets import Sheet, results_of
from synchroscope.pages.results import findings, overview
from synchroscope.pages.runtime.context import Context
from synchroscope.pages.runtime.site import site
from synchroscope.pages.shared import pins
from synchroscope.pages.shared.recording_sets import label_of
from synchroscope.pages.study import results as study
from synchroscope.pages.study.context import StudyContext
from synchroscope.pages.traces import traces
from synchroscope.workspace.selection import Selection


class _Part(NamedTuple):
    title: str
    sheet: Sheet
    note: str = ""
    is_pin: bool = False

    @property
    def has_findings(self) -> bool:
        return self.sheet.page is overview.PAGE and not self.sheet.context.is_enlarged


def _study_part(selection: Selection) -> _Part:
    its_study = StudyContext.of((sheet := Sheet.of(study.PAGE, selection)).context)
    _ = its_study.result
    return _Part(f"Study: {its_study.name}", sheet.load(), TRUTH if its_study.study.simulated else "")


def _parts(context: Context) -> list[_Part]:
    """Loaded: the pages that every report has, the pins, and the chosen study."""
    first, *pages = (page for tabs in navigation.RESULTS.values() for page in tabs)
    parts = [
        _Part(page.title, Sheet.of(page, selection.changed(card="")).load())
        for page in (first, traces.PAGE, *pages)
        for selection in page.reported(context)
    ]
    for place, (number, pin) in enumerate(pins.pins_of(context).items(), 1):
        sheet = Sheet.of(site().pages[pin.page], pins.selection_of(number, pin)).load()
        note = f"{pin.note}\n{pins.changes_since(context, pin)}".strip()
        whose = "" if pin.recording == context.entry.id else f" ({label_of(context, pin.recording)})"
        parts.append(_Part(f"Pin {place}: {pins.title_of(pin)}{whose}", sheet, note, is_pin=True))
    if context.selection.with_study:
        parts.append(_study_part(Selection(study=context.selection.with_study)))
    for part in (part for part in parts if part.has_findings):
        findings.finished_survey(part.sheet.context)
    return parts


def _sections(parts: list[_Part]) -> list[document.Section]:
    """A pin holds all that was shown. The other sections leave out what is empty or stands above already."""
    sections: dict[str, document.Section] = {}
    seen, anchors = set[tuple[str, ...]](), set[str]()
    for part in parts:
        sheet, section = part.sheet, sections.setdefault(part.title, document.Section(part.title, part.note))
        if part.has_findings:
            found = findings.finished_survey(sheet.context).findings
            section.sentences = [document.Sentence(*one.statement, "" if part.is_pin else one.view) for one in found]
        for view, exhibit in (shown for card in sheet.cards for shown in sheet.exhibits(card)):
            is_empty, key = not (exhibit.figure or exhibit.table), (view.name, exhibit.caption, exhibit.scope)
            is_repeat = key in seen or view is choices.TABLE
            if part.is_pin or not (is_repeat or (is_empty and sheet.page is not overview.PAGE)):
                exhibit.anchor = "" if view.name in anchors else view.name
                section.exhibits.append(exhibit)
                seen.add(key)
                anchors.add(view.name)
    return [section for section in sections.values() if section.exhibits or section.note]


def _results(parts: list[_Part]) -> list[xr.Dataset]:
    return results_of(part.sheet.context for part in parts)


def free_text_of(context: Context) -> free_text.Texts:
    """Raises until everything that the report draws has been computed."""
    parts = _parts(context)
    texts = {
        free_text.FILES: [context.masked(context.entry.given_name)],
        free_text.MARKS: [*(mark.name for mark in context.marks), *context.summary.events],
        "Notes of pins": [text for pin in pins.pins_of(context).values() for text in (pin.title, pin.note)],
        "Regions": sorted({region.name for region in context.regions.values()}),
        free_text.LABELS: [StudyContext.of(part.sheet.context).name for part in parts if part.sheet.page is study.PAGE],
    }
    return free_text.texts_in([result.attrs for result in _results(parts)], texts)


def of_recording(context: Context) -> str:
    parts = _parts(context)
    return document.render(_sections(parts), _results(parts), parts[0].sheet.subject, context.layout.zones)


def of_study(context: Context) -> str:
    part = _study_part(context.selection.changed(card=""))
    return document.render(_sections([part]), _results([part]), part.sheet.subject)
