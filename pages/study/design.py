"""The Study page: the stored studies, and the design of one: who is in it, and what is compared."""

import base64
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, ctx, dcc, get_relative_path, html, no_update, set_props

from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.limits import TABLE_BYTES
from synchroscope.analysis.recording.files.sources import natural_order
from synchroscope.analysis.recording.preparation.prepare import Preparation
from synchroscope.analysis.simulate import subjects
from synchroscope.analysis.study.labels import with_groups
from synchroscope.analysis.study.settings import StudySettings
from synchroscope.components.content import Children, Drawn
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import card, icon, labelled
from synchroscope.components.controls.drop_zone import drop_zone
from synchroscope.components.controls.tables import Table
from synchroscope.pages.shared.context import Context, EmptyError, go, services
from synchroscope.pages.shared.views import Gesture, View, notify, refresh
from synchroscope.pages.study import form
from synchroscope.pages.study.context import StudyContext
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.studies import Member, Study

_LONGEST_LABEL = 80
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
                href=get_relative_path(f"/study?study={listed.id}"),
                className="tile",
            )
            for listed in studies
        ]
        children += [html.H2("Studies"), html.Div(links, className="tiles")]
    return [html.Div(children, className="home")]


def _load_members(context: Context) -> Study:
    if not (study := StudyContext.of(context).study).members:
        raise EmptyError("No recordings yet. Drop them on this page, or add some that are on the server.")
    return study


def _draw_members(context: Context, study: Study) -> Drawn[Table]:
    names = {entry.id: entry.name for entry in context.services.store.entries()}
    rows = [
        {"id": m.recording, "name": names.get(m.recording, ""), "remove": "✕", **m.model_dump()} for m in study.members
    ]
    editable: dict[str, Any] = {"editable": True, "singleClickEdit": True, "cellClass": "editable", "flex": 1.3}
    columns = [
        tables.column("use", "Use", cellDataType="boolean", editable=True, minWidth=52, maxWidth=52),
        tables.column("name", "Recording", flex=2.4, tooltipField="name"),
        *(tables.column(name, name.capitalize(), **editable) for name in ("subject", "condition", "group")),
        tables.remover("remove"),
    ]
    count = counted(len({member.subject for member in study.used}), "subject")
    advice = "Click a cell to change it. Leave the condition empty if the conditions are events within the recordings."
    return tables.Table(columns, rows), f"{count}, {counted(len(study.used), 'recording')}. {advice}"


def _on_members(context: Context, gesture: Gesture) -> None:
    def change(study: Study) -> None:
        for edit in gesture.edits:
            value = bool(edit["value"]) if edit["colId"] == "use" else str(edit["value"] or "").strip()[:_LONGEST_LABEL]
            for member in (other for other in study.members if other.recording == edit["rowId"]):
                setattr(member, edit["colId"], value or member.subject if edit["colId"] == "subject" else value)

    if gesture.edits:
        context.services.studies.edit(context.selection.study, change)
    elif gesture.x == "remove" and gesture.row:
        context.services.studies.remove_members(context.selection.study, [gesture.row])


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
        dcc.Upload(
            dmc.Button("Groups from a table…", variant="default", size="xs"),
            id="participants",
            max_size=2 * TABLE_BYTES,
        ),
    ]
    return dmc.Group(row, gap="xs", align="start"), None


MEMBERS = View(
    "members",
    "table",
    load=_load_members,
    draw=_draw_members,
    react=_on_members,
    version=lambda c: StudyContext.of(c).version["members"],
)
ADDER = View("adder", "html", load=_addable, draw=_draw_adder, version=_addable)


def layout(selection: Selection) -> list[Any]:
    if not selection.study:
        return _start()
    study = services().studies.get(selection.study)
    bar = [
        html.H1("Study"),
        dmc.TextInput(id="study-name", value=study.name, debounce=400, w=300, **labelled("Name of the study")),
        html.P(id="study-error", className="error", role="alert"),
        dmc.Button("Delete", id={"study-action": "ask"}, variant="default"),
        dmc.Button("Analyse", id="analyse-study", px="xl"),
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


def _add(context: Context, study: str, recordings: list[str]) -> None:
    """Labels are proposed from all the names together, and given to the newcomers only."""
    known = [member.recording for member in context.services.studies.get(study).members]
    entries = [
        context.services.store.entry(recording) for recording in dict.fromkeys(recordings) if recording not in known
    ]
    new = [entry.id for entry in sorted(entries, key=lambda entry: natural_order(entry.main))]
    if not new:
        return
    labels, notes = context.call_worker("labels", recordings=known + new, top=str(context.services.browse or ""))

    def change(stored: Study) -> None:
        present, groups = {member.recording for member in stored.members}, {m.subject: m.group for m in stored.members}
        for recording, label in zip(new, labels[len(known) :], strict=True):
            if recording not in present:
                stored.members.append(
                    Member(recording=recording, **{**label, "group": groups.get(label["subject"], label["group"])})
                )

    context.services.studies.edit(study, change)
    if notes:
        notify(" ".join(notes))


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
    _add(context, study, recordings)
    refresh()
    return no_update if context.selection.study else go(Selection(study=study))


@callback(Output("go", "data", allow_duplicate=True), Input({"new-study": ALL}, "n_clicks"), prevent_initial_call=True)
def create(clicks: list[int | None]) -> Any:
    if not any(clicks):
        return no_update
    if ctx.triggered_id["new-study"] == "empty":
        return go(Selection(study=services().studies.create(_new_name()).id))

    def as_in_the_papers(study: Study) -> None:
        study.simulated, study.settings, study.preparation = True, _SIMULATED, Preparation()

    recordings, study = services().demo("study"), services().studies.create("Simulated errors and correct responses").id
    _add(Context(None), study, recordings)
    services().studies.edit(study, as_in_the_papers)
    return go(Selection(study=study), "/study-results")


@callback(
    Output("go", "data", allow_duplicate=True),
    Input({"study-action": ALL}, "n_clicks"),
    State("study-additions", "value", allow_optional=True),
    State("url", "search"),
    prevent_initial_call=True,
)
def act(_clicks: Any, picked: list[str] | None, search: str) -> Any:
    if not ctx.triggered_id or not ctx.triggered[0]["value"]:
        return no_update
    context, action = Context(search), ctx.triggered_id["study-action"]
    set_props("confirm-study", {"opened": action == "ask"})
    if action == "delete":
        context.services.studies.delete(context.selection.study)
        return go(Selection())
    if action == "add":
        folders = [option[1:] for option in picked or () if option.startswith("/")]
        in_place = [context.services.store.add_in_place(path).id for path in context.services.browsable_in(folders)]
        _add(
            context,
            context.selection.study,
            [*(option for option in picked or () if not option.startswith("/")), *in_place],
        )
        refresh()
    return no_update


@callback(Input("study-name", "value"), State("url", "search"), prevent_initial_call=True)
def rename(name: str | None, search: str) -> None:
    if name and name.strip():
        services().studies.edit(Selection.parse(search).study, lambda study: setattr(study, "name", name.strip()[:200]))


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
    groups, notes = context.call_worker(
        "participants", table=context.services.store.save_table(name, base64.b64decode(contents.partition(",")[2]))
    )

    def change(study: Study) -> None:
        if not study.members:
            raise InputError("Add the recordings first, and then their groups.")
        for member, label in zip(study.members, with_groups(study.members, groups, name, notes), strict=True):
            member.group = label.group

    context.services.studies.edit(context.selection.study, change)
    if notes:
        notify(" ".join(notes))
    refresh()
