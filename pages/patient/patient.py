"""The patient's page. For scalp recordings it is the subject's."""

from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import State, html, set_props

from synchroscope.analysis.errors import counted, listing
from synchroscope.components.content import Children, Drawn
from synchroscope.components.controls.cards import Help, labelled
from synchroscope.components.controls.drop_zone import drop_zone
from synchroscope.components.figures.seizures.seizure_words import WORDINGS
from synchroscope.pages.patient import files, networks, seizures
from synchroscope.pages.patient.results import reviewed
from synchroscope.pages.results import seizure
from synchroscope.pages.runtime.callbacks import on_click
from synchroscope.pages.runtime.context import Context, go
from synchroscope.pages.runtime.pages import Card, Page
from synchroscope.pages.runtime.views import View, as_loaded, notify, refresh
from synchroscope.pages.shared import controls, toolbar, tour
from synchroscope.pages.shared.patient_recordings import noun_of
from synchroscope.workspace.selection import Selection

_LONGEST_NAME = 200
_ZOOM_OUT = 6  # times
_COURSE_HELP = Help(
    "Each row is a network: contacts that lock together again and again. Its bars say how much of the time it is "
    "there. S, below, is the synchrony of all contacts together. Where a row is blank, nothing was recorded or the "
    "signal was marked bad.",
    "clusters",
    "guide/clinician.md#2-see-what-happened-when",
)
_NETWORKS_HELP = Help(
    "Clusters are matched across all files, and keep their letter and colour on every page. A tie to seizures is "
    "tested with each seizure as one piece of evidence, against the hours around it and against the same hours on "
    "other days. A tie to the time of day is tested with each day as one.",
    "clusters",
    "methods/networks.md#across-a-patients-recordings",
)


def _load_name(context: Context) -> tuple[str, str]:
    own = context.services.patients.files(context.entry.patient)
    return context.services.patients.name(own), f"{noun_of(context).capitalize()} with {counted(len(own), 'file')}"


def _draw_name(_context: Context, texts: tuple[str, str]) -> Drawn[Children]:
    return html.Div(
        [html.H1(texts[0], title=texts[0]), html.Span(texts[1], className="dim")], className="toolbar-items"
    ), None


NAME = View("patient-name", "html", load=_load_name, draw=_draw_name, version=as_loaded)


def _zoom_buttons(_selection: Selection) -> list[Any]:
    labels = {"out": "Zoom out", "all": "Show all"}
    return [
        dmc.Button(label, id={"stretch": name}, variant="subtle", size="compact-sm") for name, label in labels.items()
    ]


def _kinds(selection: Selection) -> list[Any]:
    kinds = {str(kind): wording.title for kind, wording in WORDINGS.items()}
    return [controls.segments(selection, "change", "What the contacts do", kinds)]


def _dropping(_selection: Selection) -> list[Any]:
    return [drop_zone("", "Drop further files of the same implant or cap here.", "dropped-on-patient")]


def _layout(selection: Selection) -> list[Any]:
    plain = {"variant": "default", "size": "compact-sm"}
    buttons = [
        *toolbar.job_buttons(),
        dmc.Button("Copy link", id="copy-link", **plain),
        dmc.Button("Pin", id={"pin": 0}, **plain),
        dmc.Button("Rename", id={"patient": "rename"}, **plain),
        dmc.Button("Delete", id={"patient": "delete"}, **plain),
        dmc.Button("Settings", id={"settings": "clusters"}, **plain),
    ]
    closing = {"closeButtonProps": labelled("Close")}
    return [
        html.Div([NAME.render(), NAME.caption(), *buttons], className="toolbar"),
        *(
            html.Div([view.render(), view.caption()], className="toolbar agenda quiet")
            for view in (tour.BAR, networks.TIES, files.COMPARISONS)
        ),
        PAGE.render_cards(selection),
        dmc.Drawer(id="drawer", title="Settings", position="right", size="md", **closing),
        dmc.Modal(id="patient-dialog", **closing),
    ]


PAGE = Page(
    "patient",
    "Patient",
    [
        Card([networks.COURSE], width=100, height=320, controls=_zoom_buttons, hint=_COURSE_HELP),
        Card([networks.NETWORKS], width=100, height=0, hint=_NETWORKS_HELP),
        Card([seizures.AGREEMENT], width=100, height=300, controls=_kinds, page="seizure"),
        Card([seizure.DISCUSSION], width=100, height=320),
        Card([files.TABLE], "Files", width=65),
        Card([files.ARRANGING], "Order and more files", width=35, height=0, below=_dropping, classes="arranging"),
    ],
    layout=_layout,
    question="All its files, networks and seizures",
    applies=lambda context: noun_of(context) == "patient",
    spans_patient=True,
)
SUBJECT_PAGE = replace(PAGE, name="subject", title="Subject", applies=lambda context: noun_of(context) == "subject")


@on_click("stretch")
def zoom_out(context: Context, how: str) -> Any:
    if how == "all" or not (stretch := context.selection.stretch):
        return go(context.selection.changed(stretch=None))
    (first, last), middle, half = (
        reviewed(context).course.span,
        sum(stretch) / 2,
        _ZOOM_OUT * (stretch[1] - stretch[0]) / 2,
    )
    wider = max(middle - half, first), min(middle + half, last)
    return go(context.selection.changed(stretch=None if wider == (first, last) else wider))


def _ask(title: str, content: list[Any], action: str, label: str, **style: Any) -> None:
    buttons = [
        dmc.Button("Cancel", id={"patient": "cancel"}, variant="default"),
        dmc.Button(label, id={"patient": action}, **style),
    ]
    children = dmc.Stack([*content, dmc.Group(buttons, justify="end")])
    set_props("patient-dialog", {"opened": True, "title": title, "children": children})


def _consequences(context: Context) -> list[Any]:
    services = context.services
    own = services.patients.files(context.entry.patient)
    kept = "" if all(entry.upload for entry in own) else " Files in the server's folder stay there."
    sentences = [
        f"{services.patients.name(own)} will be removed for everyone: {counted(len(own), 'file')}, with all marks, "
        f"zones, tables, anatomy, pins and results.{kept}"
    ]
    if studies := list(
        dict.fromkeys(f"“{study.name}”" for entry in own for study in services.studies.holding(entry.id))
    ):
        sentences.append(f"They will be listed as gone, and left out, in {listing(studies, len(studies))}.")
    return [html.P(sentence) for sentence in sentences]


@on_click("patient", State("patient-name", "value", allow_optional=True))
def manage(context: Context, action: str, name: str | None) -> Any:
    patients, patient = context.services.patients, context.entry.patient
    if action == "rename":
        field = dmc.TextInput(
            id="patient-name", label="Name", value=patients.get(patient).given_name, **{"data-autofocus": True}
        )
        _ask(f"Rename this {noun_of(context)}", [field], "save", "Save")
    elif action == "delete":
        _ask(f"Delete this {noun_of(context)}?", _consequences(context), "confirm", "Delete for good", color="red")
    else:
        set_props("patient-dialog", {"opened": False})
    if action == "save":
        patients.change(patient, lambda _: {"given_name": (name or "").strip()[:_LONGEST_NAME]})
        refresh()
    if action != "confirm":
        return None
    if not context.services.delete_patient(patient):
        notify("Some of the files are still open. They are removed once they are closed.")
    return go(Selection(), "/", replace=True)
