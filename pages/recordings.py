"""The Recordings page: everything on this server, its past results, and the jobs that are running."""

from contextlib import suppress
from datetime import datetime
from typing import Any

import dash_mantine_components as dmc
from dash import State, dcc, html, set_props

from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.components import words
from synchroscope.components.content import Children, Drawn
from synchroscope.components.controls import tables
from synchroscope.components.controls.cards import address, card
from synchroscope.components.controls.tables import Table
from synchroscope.pages import home
from synchroscope.pages.runtime.callbacks import on_click
from synchroscope.pages.runtime.context import Context, go, services
from synchroscope.pages.runtime.pages import Page
from synchroscope.pages.runtime.viewing import EmptyError
from synchroscope.pages.runtime.views import Gesture, View, notify, refresh
from synchroscope.workspace.jobs.table import Job
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.store import Entry

# The kinds of result that are worth listing, and the page that shows each.
LISTED_KINDS = {
    "synchrony": ("Synchrony map", "synchrony"),
    "contrast": ("Contrast", "synchrony"),
    "clusters": ("Clusters", "clusters"),
    "compare": ("Comparison", "compare"),
    "topography": ("Topography", "topography"),
    "delays": ("Delays", "delays"),
    "modes": ("Modes", "modes"),
}
_MOST_RESULTS, _NOTE_LETTERS = 50, 80


def _when(seconds: float) -> str:
    return datetime.fromtimestamp(seconds).strftime("%Y-%m-%d %H:%M")


def _load_entries(context: Context) -> list[Entry]:
    wanted = context.selection.find.lower().split()
    if not (
        matches := [
            entry for entry in context.services.store.entries() if all(word in entry.name.lower() for word in wanted)
        ]
    ):
        raise EmptyError(
            "No recording has that in its name." if wanted else "No recordings yet. Drop one on the first page."
        )
    return matches


def _draw_entries(context: Context, entries: list[Entry]) -> Drawn[Table]:
    sizes, patients = context.services.disk_uses(entries), context.services.patients
    owners = {patient: patients.name(files) for patient, files in patients.everyone().items() if len(files) > 1}
    rows = [
        {
            "id": entry.id,
            "name": entry.name,
            "patient": owners.get(entry.patient, ""),
            "problem": context.services.problem(entry),
            "added": _when(entry.added),
            "files": files / 1e6 if entry.upload else None,
            "results": results / 1e6,
            "chosen": entry.id == context.selection.focus,
        }
        for entry, (files, results) in zip(entries, sizes, strict=True)
    ]
    columns = [
        tables.column("name", "Name", flex=3),
        *([tables.column("patient", "Patient or subject", flex=2)] if owners else []),
        *[tables.column("problem", "Problem", flex=2, cellClass="problem")] * any(row["problem"] for row in rows),
        tables.column("added", "Added", minWidth=130),
        tables.column("files", "Files (MB)", 1),
        tables.column("results", "Results (MB)", 1),
    ]
    used, free = sum(map(sum, sizes)), context.services.free_bytes()
    return (
        tables.Table(columns, rows),
        f"{counted(len(rows), 'recording')}: {used / 1e6:,.0f} MB in use, {free / 1e9:,.0f} GB free. "
        "Click one to open, rename or delete it.",
    )


def _load_focus(context: Context) -> Entry:
    if not context.selection.focus:
        raise EmptyError("Click a recording to see its results.")
    return context.services.store.entry(context.selection.focus)


def _draw_focus(context: Context, entry: Entry) -> Drawn[Children]:
    name = dmc.TextInput(id="new-name", value=entry.name, size="xs", flex=1, **{"aria-label": "Name"})
    buttons = [
        dmc.Button(label, id={"recording": label.lower()}, variant="default", size="xs")
        for label in ("Rename", "Delete")
    ]
    items: list[Any] = []
    for past in context.services.store.past_results(entry.id):
        if (
            past.kind in LISTED_KINDS
            and len(items) < _MOST_RESULTS
            and context.services.store.result_path(past.key).exists()
        ):
            (title, page), selection = LISTED_KINDS[past.kind], Selection.parse(past.search)
            about = [
                _when(past.made),
                selection.time and words.span(*selection.time, "s"),
                selection.band and words.span(*selection.band, "Hz"),
                words.channels(selection.channels),
            ]
            link = dcc.Link(title, href=address(f"/{page}{past.search}"))
            items.append(
                html.Li(
                    [
                        link,
                        html.Span(f" {' · '.join(filter(None, about))} ", className="dim"),
                        html.A("netCDF", href=address(f"/export/results/{entry.id}/{past.key}.nc")),
                    ]
                )
            )
    past_results = html.Ul(items, className="notes") if items else html.P("No results yet.", className="dim")
    return html.Div(
        [
            dmc.Group([name, *buttons], gap="xs"),
            html.P(dcc.Link("Open this recording", href=home.address_of(entry))),
            past_results,
        ],
        className="prose",
    ), None


def _load_jobs(context: Context) -> list[Job]:
    if not (jobs := [job for job in context.services.jobs.all() if job.active]):
        raise EmptyError("Nothing is running.")
    return jobs


def _draw_jobs(context: Context, jobs: list[Job]) -> Drawn[Table]:
    names = {entry.id: entry.name for entry in (*context.services.store.entries(), *context.services.store.timelines())}
    rows = [
        {
            "id": job.task.key,
            "name": names.get(job.task.recording, ""),
            "stage": job.doing,
            "progress": 100 * job.progress,
            "cancel": "Cancel",
        }
        for job in jobs
    ]
    columns = [
        tables.column("name", "Recording", flex=2),
        tables.column("stage", "Stage", flex=2),
        tables.column("progress", "%", 0),
        tables.column("cancel", "", cellClass="remove"),
    ]
    return tables.Table(columns, rows), None


def _on_job(context: Context, gesture: Gesture) -> None:
    if gesture.x == "cancel" and gesture.row:
        context.services.jobs.cancel(gesture.row)


ENTRIES = View(
    "entries",
    "table",
    load=_load_entries,
    draw=_draw_entries,
    react=lambda c, gesture: c.selection.changed(focus=gesture.row),
    version=lambda context, _: [context.selection.search(), context.last_change],
    can_download=False,
)
FOCUS = View("focus", "html", load=_load_focus, draw=_draw_focus, version=lambda _, entry: entry.model_dump_json())
JOBS = View(
    "jobs",
    "table",
    load=_load_jobs,
    draw=_draw_jobs,
    react=_on_job,
    can_download=False,
    version=lambda _, jobs: [(job.attempt, job.stage, job.progress) for job in jobs],
)


def layout(selection: Selection) -> list[Any]:
    search = dmc.TextInput(
        id={"select": "find"},
        value=selection.find,
        placeholder="Search by name",
        debounce=300,
        size="xs",
        w=220,
        **{"aria-label": "Search by name"},
    )
    buttons = dmc.Group(
        [
            dmc.Button("Keep it", id={"recording": "keep"}, variant="default"),
            dmc.Button("Delete for good", id={"recording": "confirm"}, color="red"),
        ],
        justify="end",
    )
    confirm = dmc.Modal(
        dmc.Stack([html.Div(id="deletion", className="prose"), buttons]),
        id="confirm",
        title="Delete this recording?",
        keepMounted=True,
        closeButtonProps={"aria-label": "Close"},
    )
    cards = [
        card("Recordings", [ENTRIES], [search], classes="tall"),
        card("Past results", [FOCUS]),
        card("Running jobs", [JOBS]),
    ]
    return [html.Div(cards, className="board wide-left bare"), confirm]


def _consequences(entry: Entry) -> list[Any]:
    """What goes with it, by name."""
    kept = "Its uploaded files go too." if entry.upload else "The file in the server's folder stays."
    everyone = services().patients.everyone()
    lost = (
        "marks and results" if len(everyone.get(entry.patient, ())) > 1 else "marks, zones, tables, anatomy and results"
    )
    parts: list[Any] = [html.P(f"{entry.name} will be removed for everyone, with its {lost}. {kept}")]
    own, of_others = [], []
    for patient, files in everyone.items():
        with suppress(InputError):  # They are damaged.
            for pin in services().history.shared(patient).pins.values():
                title = f"{pin.page.capitalize()}: {pin.note[:_NOTE_LETTERS]}".removesuffix(": ")
                if pin.recording == entry.id:
                    own.append(html.Li(title))
                elif entry.id in pin.search:
                    of_others.append(html.Li(f"{services().patients.name(files)}, {title}"))
    for lead, items in (
        ("These pins go with it:", own),
        ("These pins compare it, and will no longer open:", of_others),
    ):
        parts += [html.P(lead), html.Ul(items)] if items else []
    if studies := [f"“{study.name}”" for study in services().studies.holding(entry.id)]:
        parts.append(html.P(f"It will be listed as gone, and left out, in {listing(studies, len(studies))}."))
    return parts


@on_click("recording", State("new-name", "value", allow_optional=True))
def manage(context: Context, action: str, name: str | None) -> Any:
    selection = context.selection
    set_props("confirm", {"opened": action == "delete"})
    try:
        entry = services().store.entry(selection.focus)
    except InputError:
        return go(selection.changed(focus=""), replace=True)
    if action == "confirm":
        if not services().delete(entry):
            notify(f"Some files of {entry.name} are still open. They are removed once they are closed.")
        return go(Selection(find=selection.find), replace=True)
    if action == "rename" and (name or "").strip() != entry.name:
        services().store.change_entry(entry.id, given_name=(name or "").strip()[:200])
        refresh()
    if action == "delete":
        set_props("deletion", {"children": _consequences(entry)})
    return None


PAGE = Page("recordings", "Recordings", layout=layout, needs_recording=False)
