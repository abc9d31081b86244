"""The Report page: the pinned views, and the one file that holds them with their methods."""

from collections.abc import Iterator
from typing import Any

import dash_mantine_components as dmc
import xarray as xr
from dash import dcc, html

from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.recording.privacy.file_names import without_file_names
from synchroscope.analysis.simulate.subjects import TRUTH
from synchroscope.components.controls.cards import card
from synchroscope.components.report import document, free_text
from synchroscope.components.report.exhibits import exhibits_of
from synchroscope.pages.anatomy import anatomy
from synchroscope.pages.results import findings, propagation, regions, seizure, seizure_results
from synchroscope.pages.shared import controls, pins, reference_check, toolbar
from synchroscope.pages.shared.context import Context, EmptyError, NotReadyError, services
from synchroscope.pages.shared.views import VIEWS, View
from synchroscope.pages.study.context import StudyContext
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.facts import Pin

_TITLES = {
    "map": "Synchrony map",
    "power": "Power",
    "channels": "Electrodes",
    "matrix": "Pairs",
    "strings": "Clusters over time",
    "window": "The chosen window",
    "groups": "Recurring clusters",
    "letters": "Recurring clusters on the electrodes",
    "share": "Time in a cluster",
    "overlap": "Overlap with the marked zones",
    "regions": regions.TITLE,
    "local": "Local synchrony",
    "local-hts": "Local HTS",
    "local-s": "Local S",
    "p-values": "Significance",
    "arrows": "Delays",
    "events": "Events",
    "event-detail": "Evidence for the delay",
    "modes": "Modes",
    "mode-synchrony": "Synchrony in each mode",
    "traces": "Traces",
    "sides": "Side by side",
    "sides-p": "Significance",
    "sides-s": "All contacts together",
    **seizure.REPORT_TITLES,
    **propagation.TITLES,
    **anatomy.REPORT_TITLES,
    **{view.name: reference_check.title_of(name) for name, view in reference_check.CHECKS.items()},
}
_OVERVIEW = ("map", "strings", "window", "local", "p-values", "arrows")
_BY_PAGE = {
    "overview": _OVERVIEW,
    "synchrony": ("map", "power", "channels", "matrix"),
    "clusters": ("strings", "window", "groups"),
    "contacts": ("letters", "share", "overlap"),
    "compare": ("sides", "sides-p", "sides-s"),
    "topography": ("local-hts", "local-s", "p-values"),
    "delays": ("arrows", "event-detail", "events"),
    "propagation": (*propagation.TITLES, "arrows"),
    "modes": ("modes", "mode-synchrony"),
    "traces": ("traces",),
    "anatomy": (anatomy.PINNED.name,),
}


def _traces_selection(context: Context) -> Selection:
    """The page with the first seizure's onset, unless the user has turned to another; and without mains hum."""
    selection = context.selection
    if selection.montage != "analysed":
        selection = selection.changed(trace_notch=selection.trace_notch or context.setup.preparation.notch)
    if selection.at is None and selection.window is None and (first := findings.first_seizure(context)):
        return selection.changed(at=first.onset - selection.seconds / 2)
    return selection


def _sentences(context: Context) -> list[document.Sentence]:
    found = findings.finished_survey(context).findings
    return [document.Sentence(*finding.statement, anchor=finding.view) for finding in found]


def _contents(context: Context) -> Iterator[tuple[document.Section, Context, tuple[str, ...]]]:
    """Each section, with the selection that it shows and its views."""

    def section(title: str, search: str, views: tuple[str, ...], note: str = "") -> Any:
        shown = Context(search, path="/overview")
        return document.Section(title, note), shown, (*views, *reference_check.views_for(views, shown.selection))

    views: tuple[str, ...] = (
        *_OVERVIEW[:3],
        "groups",
        "letters",
        *(["overlap"] if context.layout.zones else []),
        *(["regions"] if regions.has_regions(context) else []),
        *_OVERVIEW[3:],
    )
    selection = context.selection
    yield section("Overview", selection.search(), views)
    if context.has_coordinates:
        yield section("On the brain", selection.search(), anatomy.report_views(context))
    yield section("Traces", _traces_selection(context).search(), _BY_PAGE["traces"])
    if seizure_results.has_seizures(context):
        yield section("Seizures", selection.search(), seizure.report_views(context))
    yield section("Propagation", findings.wave_selection(context).search(), (propagation.MAP.name,))
    if selection.set_a and selection.set_b:
        yield section("Comparison", selection.search(), _BY_PAGE["compare"])
    for place, (number, pin) in enumerate(pins.pins_of(context).items(), 1):
        search = pins.search_of(number, pin)
        views = seizure.report_views(Context(search)) if pin.page == "seizure" else _BY_PAGE.get(pin.page, ())
        yield section(f"Pin {place}", search, views, f"{pin.note}\n{pins.changes_since(context, pin)}".strip())


def _loaded(view: View, context: Context) -> tuple[Any, str]:
    """What the view shows, or else the reason why it shows nothing."""
    try:
        return view.load(context), ""
    except NotReadyError as error:
        if error.job.active:
            raise
        reason = error.job.error or "Cancelled."
    except (EmptyError, InputError) as error:
        reason = str(error)
    return None, context.masked(without_file_names(reason, [context.entry.main]))


def _study_section(context: Context) -> tuple[document.Section, xr.Dataset]:
    study = StudyContext.of(context)
    return document.Section(
        f"Study: {study.name}", TRUTH * study.study.simulated, exhibits_of(study.result)
    ), study.result


def _study_context(context: Context) -> Context | None:
    """Of the study that was chosen for this recording's report, with its own box."""
    return Context(Selection(study=context.selection.with_study).search()) if context.selection.with_study else None


def build(search: str) -> str:
    whole, sections = Context(search), []
    used: dict[str, Task] = {}
    drawn: set[str] = set()
    for section, context, names in _contents(whole):
        for view in (VIEWS[name] for name in names):
            loaded, reason = _loaded(view, context)
            exhibit = document.Exhibit(_TITLES[view.name], reason, anchor=view.name * (view.name not in drawn))
            drawn.add(view.name)
            if not reason:
                content, caption = view.draw(context, loaded)
                exhibit.caption = (caption or "").partition(" Click ")[0]
                exhibit.figure, exhibit.table = (
                    (content, None) if view.body == "graph" else (None, view.table(context, loaded))
                )
            section.exhibits.append(exhibit)
        sections.append(section)
        used |= {task.key: task for task in context.used}
    results = [whole.services.store.result(key) for key in used]
    if study := _study_context(whole):
        section, result = _study_section(study)
        sections.append(section)
        results.append(result)
    return document.render(sections, results, whole.layout.zones, _sentences(whole))


def build_study(search: str) -> str:
    section, result = _study_section(Context(search))
    return document.render([section], [result])


def _free_text(context: Context, records: list[Any]) -> free_text.Texts:
    texts = {
        free_text.MARKS: [*(mark.name for mark in context.marks), *context.summary.events],
        "Notes of pins": [pin.note for pin in pins.pins_of(context).values()],
        "Regions": sorted({region.name for region in context.regions.values()}),
    }
    if study := _study_context(context):
        texts[free_text.LABELS] = [StudyContext.of(study).name]
        records = [*records, StudyContext.of(study).result.attrs]
    return free_text.texts_in(records, texts)


def _load(context: Context) -> tuple[list[str], free_text.Texts]:
    """Waits until every figure of the report is computed; returns what had to be left out, and its free text."""
    reasons, used = [], dict[str, Task]()
    for _, shown, names in _contents(context):
        reasons += [_loaded(VIEWS[name], shown)[1] for name in names]
        used |= {task.key: task for task in shown.used}
    findings.finished_survey(context)
    records = [context.services.store.result(key).attrs for key in used]
    return list(dict.fromkeys(filter(None, reasons))), _free_text(context, records)


def _draw_download(context: Context, loaded: tuple[list[str], free_text.Texts]) -> tuple[Any, None]:
    missing, texts = loaded
    held = (
        "It is one HTML file that opens without a network, and prints. "
        "It holds the findings, the overview and the traces as they are selected now, "
        f"{counted(len(pins.pins_of(context)), 'pin')} with notes and figures, the preparation, "
        "settings and versions, a methods paragraph, and a Python script that computes the numbers again."
    )
    privacy = (
        "The names, numbers and birth date in the file's header are masked in marks, notes and regions. "
        "Other names cannot be recognised, and the report may hold this text as written:"
    )
    children = [
        html.P(held),
        html.P([html.B("Read before you share. "), privacy]),
        free_text.listing(texts),
        dmc.Button("Download the report", **{"data-download": "report.html"}),
    ]
    if missing:
        children.append(html.P("Some figures are replaced by their message:"))
        children.append(html.Ul([html.Li(reason) for reason in missing], className="notes"))
    return html.Div(children, className="prose"), None


def _load_pins(context: Context) -> dict[int, Pin]:
    if not (pinned := pins.pins_of(context)):
        raise EmptyError("No pins yet. On any page, press Pin to keep that view with a note.")
    return pinned


def _draw_pins(context: Context, pinned: dict[int, Pin]) -> tuple[Any, str]:
    items = [
        html.Li(
            [
                dcc.Link(pin.page.capitalize(), href=pins.address(number, pin)),
                pins.edit_button(number),
                html.P([pin.note, html.Span(pins.changes_since(context, pin), className="problem since")]),
            ]
        )
        for number, pin in pinned.items()
    ]
    return html.Ol(items, className="pins"), "Open the first pin to step through them all, with Page Down and Page Up."


PINS = View("pins", "html", load=_load_pins, draw=_draw_pins)
DOWNLOAD = View("download", "html", load=_load, draw=_draw_download)


def layout(selection: Selection) -> list[Any]:
    studies = {"": "Without a study", **{study.id: f"With {study.name}" for study in services().studies.all()}}
    chooser = [controls.choice(selection, "with_study", "Study in the report", studies, 220)] * (len(studies) > 1)
    return toolbar.page(
        [card("Pins", [PINS], classes="tall"), card("Report", [DOWNLOAD], chooser, classes="tall")],
        "wide-left",
        can_pin=False,
    )
