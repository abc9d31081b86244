"""A patient's files: their order, their baselines, comparing two, and moving them in and out."""

from collections import Counter
from itertools import combinations
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html, no_update

from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.recording.timelines.outline import DAY
from synchroscope.components import words
from synchroscope.components.content import Children, Drawn
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import address, labelled
from synchroscope.components.figures.patient.course_figure import clock_words
from synchroscope.pages.patient.results import selection_in
from synchroscope.pages.runtime.callbacks import callback, on_click
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.runtime.views import Gesture, View, notify, refresh
from synchroscope.pages.shared.patient_recordings import Member, members, noun_of
from synchroscope.workspace import grouping
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.patients import new_id
from synchroscope.workspace.storage.store import Entry

_OWN = "Its own"
_MOST_TO_PAIR = 4  # files, for which every pair is offered


def _files(context: Context) -> list[Entry]:
    return context.services.patients.files(context.entry.patient)


def _members(context: Context) -> list[Member]:
    """None if the open recording does not open, which may be mended here."""
    try:
        return members(context)
    except (NotReadyError, InputError) as error:
        if isinstance(error, NotReadyError) and error.job.active:
            raise
        return []


def _reopened(context: Context, patient: str) -> Selection:
    """The patient's first recording, since the open one may have joined a timeline, or gone."""
    first = context.services.patients.recordings(patient)[0]
    selection = selection_in(context, first.id)
    context.services.store.remember_setup(first.id, selection.setup or context.setup_name)
    return selection


def _numbered(files: list[Entry]) -> dict[str, str]:
    """Names to choose from, by id. Two files can have one name."""
    return {entry.id: f"{number}: {entry.name}" for number, entry in enumerate(files, 1)}


def _draw_table(context: Context, found: list[Member]) -> Drawn[tables.Table]:
    files, is_ordered = _files(context), bool(context.services.patients.get(context.entry.patient).order)
    names, lone = _numbered(files), {member.entry.id: member for member in found if not member.entry.parts}
    starts = {entry.id: entry.outline.start for entry in files if entry.outline and entry.outline.has_date}
    midnight, has_clocks = min(starts.values(), default=0) // DAY * DAY, len(set(starts.values())) > 1
    seizures = Counter({recording: len(member.seizures) for recording, member in lone.items()})
    for member in (member for member in found if member.entry.parts):
        for seizure in member.seizures:
            seizures[[part for part in member.entry.parts if part.start <= max(seizure.onset, 0)][-1].recording] += 1
    rows = []
    for number, entry in enumerate(files, 1):
        baseline = lone[entry.id].baseline if entry.id in lone else None
        rows.append(
            {
                "id": entry.id,
                "number": number,
                "name": entry.name,
                "start": clock_words(starts[entry.id] - midnight, True) if entry.id in starts else "",
                "length": words.duration(entry.outline.duration) if entry.outline and entry.outline.n_times else "",
                "seizures": seizures[entry.id] or None,
                "baseline": names.get(baseline.entry.id, "") if baseline else _OWN if seizures[entry.id] else "",
                "is_lone": entry.id in lone,
                "problem": context.services.problem(entry),
                "out": "Move out",
            }
        )
    pairing: dict[str, Any] = {"editable": {"function": "params.data.is_lone"}, "singleClickEdit": True, "flex": 2}
    choices = {"values": [_OWN, *(name for recording, name in names.items() if recording in lone)]}
    columns = {
        "number": tables.column("number", "No.", 0, editable=is_ordered, singleClickEdit=True, maxWidth=70),
        "name": tables.column("name", "File", flex=3, cellClass="opens"),
        "start": tables.column("start", "Start", flex=2) if has_clocks else None,
        "length": tables.column("length", "Length", sortable=False),
        "seizures": tables.column("seizures", "Seizures", 0) if seizures.total() else None,
        "baseline": tables.column(
            "baseline", "Baseline", cellEditor="agSelectCellEditor", cellEditorParams=choices, **pairing
        )
        if (len(lone) > 1 and noun_of(context) == "patient") or (len(lone) > 1 and seizures.total())
        else None,
        "problem": tables.column("problem", "Problem", cellClass="problem")
        if any(r["problem"] for r in rows)
        else None,
        "out": tables.column("out", "", sortable=False, cellClass="remove", minWidth=90) if len(files) > 1 else None,
    }
    advice = ["Click a file to open it."]
    advice += ["Type a number to move a file there."] if is_ordered else []
    advice += (
        ["Click a baseline to change it. A file that has one and no mark is all seizure."]
        if columns["baseline"]
        else []
    )
    return tables.Table(list(filter(None, columns.values())), rows), " ".join(advice)


def _edit(context: Context, recording: str, column: str, value: Any) -> None:
    patients, patient, names = context.services.patients, context.entry.patient, _numbered(_files(context))
    if column == "baseline":
        baseline = next((other for other, name in names.items() if name == value), "")
        if baseline == recording:
            raise InputError(f"A file is not its own baseline. Choose “{_OWN}” to use the time before its seizure.")
        patients.change(patient, lambda record: {"baselines": record.baselines | {recording: baseline}})
    elif column == "number":
        if not str(value).strip().isdecimal() or not 1 <= int(value) <= len(names):
            raise InputError(f"Type a whole number from 1 to {len(names)}.")
        order = [other for other in names if other != recording]
        order.insert(int(value) - 1, recording)
        patients.put_in_order(patient, order)


def _on_table(context: Context, gesture: Gesture) -> Selection | None:
    patient, own = context.entry.patient, {entry.id: entry for entry in _files(context)}
    _ = context.stored_setup  # while its recording is still there
    for edit in (edit for edit in gesture.edits if edit["rowId"] in own):
        _edit(context, edit["rowId"], edit["colId"], edit.get("value"))
    if gesture.row not in own:
        return None
    if gesture.x == "name":
        context.destination = "/prepare" if context.services.problem(own[gesture.row]) else "/overview"
        return selection_in(context, gesture.row)
    if gesture.x != "out" or len(own) < 2:
        return None
    context.services.patients.move([gesture.row], new_id())
    context.services.finish_deleting()
    context.notice = f"{own[gesture.row].name} now stands by itself on the first page, with a copy of the zones."
    return _reopened(context, patient)


def _comparisons(context: Context, found: list[Member]) -> list[Any]:
    def link(text: str, set_a: list[str], set_b: list[str], *show: str) -> Any:
        target = selection_in(context, set_a[0], set_a=set_a, set_b=set_b, show=show)
        return dcc.Link(text, href=address(f"/compare{target.search()}"), className="tile")

    pairs = [(member.baseline.entry.id, member.entry.id) for member in found if member.baseline]
    baselines = list(dict.fromkeys(baseline for baseline, _ in pairs))
    if len(pairs) > 1 and not set(baselines) & {seizure for _, seizure in pairs}:
        show = ["paired"] if len(baselines) == len(pairs) else []
        return [
            link(f"Compare the {len(pairs)} seizures with their baselines", baselines, [b for _, b in pairs], *show)
        ]
    files = [entry for entry in _files(context) if entry.outline and entry.outline.n_times]
    every = combinations(files, 2) if len(files) <= _MOST_TO_PAIR else ()
    return [link(f"Compare {a.name} with {b.name}", [a.id], [b.id]) for a, b in every]


def _breaks(context: Context) -> list[str]:
    """Why files are not on one timeline: each reason once."""
    by_reason: dict[str, list[tuple[Entry, Entry]]] = {}
    for first, second, one in context.services.patients.breaks(context.entry.patient):
        by_reason.setdefault(one.reason, []).append((first, second))
    sentences = []
    for reason, pairs in by_reason.items():
        (first, second), count = pairs[0], len({entry.id for pair in pairs for entry in pair})
        names = f"{first.name} and {second.name}" if count == 2 else counted(count, "file")
        sentences.append(f"{names} are not joined: {reason}.")
    return sentences


def _others(context: Context) -> list[dict[str, str]]:
    """The patients whose files might be this one's."""
    patients, own = context.services.patients, context.entry.outline
    return [
        {"value": patient, "label": patients.name(files)}
        for patient, files in patients.everyone().items()
        if patient != context.entry.patient and not (own and files[0].outline and own.other_implant(files[0].outline))
    ]


def _draw_arranging(context: Context, found: list[Member]) -> Drawn[Children]:
    is_ordered = bool(context.services.patients.get(context.entry.patient).order)
    notes = [note for member in found if member.entry.parts for note in member.summary.joining]
    notes += (
        ["You have put the files in order, so their headers' times do not count."] if is_ordered else _breaks(context)
    )
    label = "Go by their headers again" if is_ordered else "They follow one another: join them as listed"
    style = {"variant": "default", "size": "xs", "className": "once"}
    can_order = is_ordered or (len(_files(context)) > 1 and not (len(found) == 1 and found[0].entry.parts))
    adding = dmc.Select(
        id="add-to-patient",
        data=_others(context),
        placeholder="Add recordings that are already here…",
        searchable=True,
        nothingFoundMessage="None has the same electrodes",
        size="xs",
        **labelled("Add recordings"),
    )
    parts = [
        html.Ul([html.Li(note) for note in notes], className="notes") if notes else None,
        dmc.Button(label, id={"order": "headers" if is_ordered else "listed"}, **style) if can_order else None,
        adding,
    ]
    return dmc.Stack(parts, gap="xs", className="prose"), None


def _version(context: Context, _found: list[Member]) -> Any:
    return [context.selection.setup, context.last_change]


TABLE = View("files", "table", load=_members, draw=_draw_table, react=_on_table, version=_version, can_download=False)
ARRANGING = View("arranging", "html", load=_members, draw=_draw_arranging, version=_version)
COMPARISONS = View(
    "comparisons",
    "html",
    load=_members,
    draw=lambda context, found: (html.Div(_comparisons(context, found), id="offers"), None),
    version=_version,
)


@on_click("order")
def order(context: Context, how: str) -> Any:
    patient, _ = context.entry.patient, context.stored_setup
    context.services.patients.put_in_order(patient, [entry.id for entry in _files(context)] if how == "listed" else [])
    context.services.finish_deleting()
    refresh()
    return go(_reopened(context, patient), replace=True)


def _add(context: Context, recordings: list[str]) -> Any:
    patient, _ = context.entry.patient, context.stored_setup
    try:
        grouping.move(context.services, recordings, patient)
    except InputError as error:
        notify(str(error))
    refresh()
    return go(_reopened(context, patient), replace=True)


@callback(
    Output("go", "data", allow_duplicate=True),
    Input("add-to-patient", "value"),
    State("url", "search"),
    prevent_initial_call=True,
)
def add_patient(other: str | None, search: str) -> Any:
    context = Context(search)
    return _add(context, [entry.id for entry in context.services.patients.files(other)]) if other else no_update


@callback(
    Output("go", "data", allow_duplicate=True),
    Input("dropped-on-patient", "data"),
    State("url", "search"),
    prevent_initial_call=True,
)
def add_dropped(recordings: list[str] | None, search: str) -> Any:
    return _add(Context(search), recordings) if recordings else no_update
