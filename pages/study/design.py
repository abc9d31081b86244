"""The Study page: the stored studies, and the design of one: who is in it, and what is compared."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html, no_update, set_props

from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.recording.files.sources import natural_order
from synchroscope.analysis.simulate import subjects
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.components.content import Children, Drawn
from synchroscope.components.controls import forms, tables
from synchroscope.components.controls.cards import address, card, icon, labelled
from synchroscope.components.controls.drop_zone import drop_zone
from synchroscope.components.controls.tables import Table
from synchroscope.pages.runtime import live_forms
from synchroscope.pages.runtime.callbacks import callback, on_click
from synchroscope.pages.runtime.context import Context, go, services
from synchroscope.pages.runtime.pages import Page
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import Gesture, View, as_loaded, refresh
from synchroscope.pages.shared import table_uploads
from synchroscope.pages.study import form, members
from synchroscope.pages.study.context import GONE, StudyContext
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.studies import Study

_LONGEST_LABEL = 80
_AS_SIMULATED = {
    "reference": "recorded",
    "notch": None,
    "highpass": None,
    "tmin": -0.5,
    "tmax": 1.5,
    "max_trials": None,
}
_SIMULATED = StudySettings(
    by="conditions",
    between=["error", "correct"],
    fmin=subjects.BAND[0],
    fmax=subjects.BAND[1],
    tmin=subjects.SPAN[0],
    tmax=subjects.SPAN[1],
    first_channels=["F3", "F4"],
    second_channels=["CP3", "CP4"],
    hub_channels=["FCz"],
    sites=["FCz", "CPz"],
)


def _start() -> list[Any]:
    tiles = [
        html.Button(
            [icon(sign), html.Div([html.B(title), html.Span(text, className="dim")])],
            id={"new-study": name},
            className="tile",
        )
        for name, sign, title, text in (
            ("empty", "select", "From recordings on this server", "Begin with an empty table, and add them."),
            ("simulated", "flanker", "Simulated study", "19 subjects: errors against correct responses."),
        )
    ]
    children = [
        html.H1("Compare conditions and groups across subjects"),
        html.P(
            "Subjects, conditions and groups are proposed from the names of the files, and you can correct them.",
            className="dim",
        ),
        drop_zone(
            "Drop a study's recordings here",
            "Or their folder or zip, with participants.tsv if there is one.",
            "study-files",
        ),
        html.H2("Or"),
        html.Div(tiles, className="tiles"),
    ]
    if studies := services().studies.all():
        links = [
            dcc.Link(
                f"{listed.name} ({counted(len(listed.members), 'recording')})",
                href=address(f"/study?study={listed.id}"),
                className="tile",
            )
            for listed in studies
        ]
        children += [html.H2("Studies"), html.Div(links, className="tiles")]
    return [html.Div(children, className="home")]


def _member_rows(context: Context) -> list[dict[str, Any]]:
    study = StudyContext.of(context)
    if not study.study.members:
        raise EmptyError("No recordings yet. Drop them on this page, or add some that are on the server.")
    rows = []
    for member in study.study.members:
        entry, problem = study.entries.get(member.recording), study.problem(member)
        said = "Gone: it was deleted" if problem == GONE else (entry and context.services.problem(entry)) or problem
        name = ": ".join(filter(None, [entry.name if entry else "", said]))
        labels = {"subject": study.subjects[member.recording], "condition": member.condition, "group": member.group}
        use = member.use and not problem
        rows.append({"id": member.recording, "use": use, "name": name, "faulty": bool(said), "remove": "✕", **labels})
    return rows


def _draw_members(_context: Context, rows: list[dict[str, Any]]) -> Drawn[Table]:
    editable: dict[str, Any] = {"editable": True, "singleClickEdit": True, "cellClass": "editable", "flex": 1.3}
    columns = [
        tables.column("use", "Use", cellDataType="boolean", editable=True, minWidth=52, maxWidth=52),
        tables.column(
            "name", "Recording", flex=2.4, tooltipField="name", cellClassRules={"problem": "params.data.faulty"}
        ),
        *(tables.column(name, name.capitalize(), **editable) for name in ("subject", "condition", "group")),
        tables.remover("remove"),
    ]
    used = [row for row in rows if row["use"]]
    count = counted(len({row["subject"] for row in used}), "subject")
    advice = "Click a cell to change it. Leave the condition empty if the conditions are events within the recordings."
    return tables.Table(columns, rows), f"{count}, {counted(len(used), 'recording')}. {advice}"


def _on_members(context: Context, gesture: Gesture) -> None:
    def change(study: Study) -> None:
        for edit in (edit for edit in gesture.edits if edit["colId"] in ("use", "subject", "condition", "group")):
            value = edit.get("value")
            value = bool(value) if edit["colId"] == "use" else str(value or "").strip()[:_LONGEST_LABEL]
            for member in (other for other in study.members if other.recording == edit["rowId"]):
                setattr(member, edit["colId"], value)
        if gesture.x == "remove":
            study.members = [member for member in study.members if member.recording != gesture.row]

    if gesture.edits or gesture.x == "remove":
        context.services.studies.edit(context.selection.study, change)


def _draw_name(_context: Context, name: str) -> Drawn[Children]:
    return dmc.TextInput(
        id=forms.field_id("study", "title", "name"), value=name, w=300, **labelled("Name of the study")
    ), None


def _on_name(context: Context, gesture: Gesture) -> None:
    if not gesture.setting or not (name := str(gesture.setting[2] or "").strip()[:200]):
        raise InputError("A study needs a name.")
    context.services.studies.edit(context.selection.study, lambda study: setattr(study, "name", name))


def _addable(context: Context) -> list[dict[str, str]]:
    members = {member.recording for member in StudyContext.of(context).study.members}
    entries = sorted(context.services.store.entries(), key=lambda entry: natural_order(entry.name))
    return [{"value": entry.id, "label": entry.name} for entry in entries if entry.id not in members]


def _draw_adder(context: Context, options: list[dict[str, str]]) -> Drawn[Children]:
    folders = sorted(
        {"/".join(name.split("/")[:-1][:depth]) for name in context.services.browsable() for depth in (1, 2)}
    )
    options = options + [
        {"value": f"/{name}", "label": f"All in the server's folder {name}".strip()} for name in folders
    ]
    style = {
        "searchable": True,
        "limit": 200,
        "size": "xs",
        "style": {"flex": 1},
        "placeholder": "Recordings on this server",
    }
    row = [
        dmc.MultiSelect(id="study-additions", data=options, value=[], **style, **labelled("Recordings on this server")),
        dmc.Button("Add", id={"study-action": "add"}, variant="default", size="xs"),
        table_uploads.button("Groups from a table…", "participants"),
    ]
    return dmc.Group(row, gap="xs", align="start"), None


MEMBERS = View(
    "members",
    "table",
    load=_member_rows,
    draw=_draw_members,
    react=_on_members,
    version=as_loaded,
    can_download=False,
)
NAME = View(
    "study-name", "html", load=lambda c: StudyContext.of(c).study.name, draw=_draw_name, react=_on_name, is_form=True
)
ADDER = View("adder", "html", load=_addable, draw=_draw_adder, version=as_loaded)


def layout(selection: Selection) -> list[Any]:
    if not selection.study:
        return _start()
    services().studies.get(selection.study)  # Raises if it is gone.
    bar = [
        html.H1("Study"),
        NAME.render(),
        dmc.Button("Delete", id={"study-action": "ask"}, variant="default"),
        *live_forms.submit_button("Analyse", "analyse-study", px="xl"),
    ]
    buttons = [
        dmc.Button("Keep it", id={"study-action": "keep"}, variant="default"),
        dmc.Button("Delete for good", id={"study-action": "delete"}, color="red"),
    ]
    confirm = dmc.Modal(
        dmc.Stack(
            [
                dmc.Text("Its table and settings are removed for everyone. The recordings stay."),
                dmc.Group(buttons, justify="end"),
            ]
        ),
        id="confirm-study",
        title="Delete this study?",
        closeButtonProps=labelled("Close"),
    )
    adding = html.Div(
        [card("Add recordings", [ADDER], classes="flow"), drop_zone("", "Or drop more files here.", "study-files")],
        className="stack",
    )
    cards = [
        card("Who is in it", [MEMBERS]),
        card("What to compare, and how", [form.FORM], classes="flow tall"),
        adding,
    ]
    return [html.Div(bar, className="toolbar sticky"), html.Div(cards, className="board design"), confirm]


def _new_name() -> str:
    return f"Study {len(services().studies.all()) + 1}"


@callback(
    Output("go", "data", allow_duplicate=True),
    Input("study-files", "data"),
    State("url", "search"),
    prevent_initial_call=True,
)
def take_upload(recordings: list[str] | None, search: str) -> Any:
    if not recordings:
        return no_update
    context = Context(search)
    study = context.selection.study or context.services.studies.create(_new_name()).id
    members.add(context, study, recordings)
    refresh()
    return no_update if context.selection.study else go(Selection(study=study))


@on_click("new-study")
def create(_context: Context, kind: str) -> Any:
    if kind == "empty":
        return go(Selection(study=services().studies.create(_new_name()).id))

    def as_in_the_papers(study: Study) -> None:
        study.simulated, study.settings, study.preparation = True, _SIMULATED, dict(_AS_SIMULATED)

    recordings, study = services().demo("study"), services().studies.create("Simulated errors and correct responses").id
    members.add(Context(None), study, recordings)
    services().studies.edit(study, as_in_the_papers)
    return go(Selection(study=study), "/study-results")


@on_click("study-action", State("study-additions", "value", allow_optional=True))
def act(context: Context, action: str, picked: list[str] | None) -> Any:
    set_props("confirm-study", {"opened": action == "ask"})
    if action == "delete":
        context.services.decks.forget(context.selection.study)
        context.services.studies.delete(context.selection.study)
        return go(Selection())
    if action == "add":
        folders = [option[1:] for option in picked or () if option.startswith("/")]
        in_place = [context.services.store.add_in_place(path).id for path in context.services.browsable_in(folders)]
        members.add(
            context,
            context.selection.study,
            [*(option for option in picked or () if not option.startswith("/")), *in_place],
        )
        refresh()
    return None


@callback(
    Input("participants", "contents"),
    State("participants", "filename"),
    State("url", "search"),
    prevent_initial_call=True,
)
def load_participants(contents: str | None, name: str, search: str) -> None:
    if not contents:
        return
    context = Context(search)
    members.take_groups(context, name, *table_uploads.read(context, "participants", name, contents))
    refresh()


PAGE = Page("study", "Study", layout=layout, needs_recording=False)
