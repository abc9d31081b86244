"""The parts of the Prepare page that say what the file holds, and let the user correct it."""

import re
from collections import Counter
from typing import Any, get_args

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, ctx, dcc, html, no_update

from synchroscope.analysis.anatomy.regions import region_words
from synchroscope.analysis.errors import counted, listing
from synchroscope.analysis.recording.model import BRAIN_TYPES
from synchroscope.analysis.recording.read import ChannelType
from synchroscope.analysis.recording.summary import Summary
from synchroscope.components import words
from synchroscope.components.controls import cards, forms, tables
from synchroscope.components.controls.cards import address
from synchroscope.pages.prepare import questions
from synchroscope.pages.runtime.callbacks import callback
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.runtime.views import Gesture, View, refresh
from synchroscope.pages.shared import table_uploads
from synchroscope.pages.shared.cleaning import left_out_channels
from synchroscope.workspace.jobs.table import Job
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.facts import Facts, Values, is_of_patient

_TYPES = {
    "eeg": "EEG",
    "ecog": "ECoG",
    "seeg": "sEEG",
    "ecg": "ECG",
    "eog": "EOG",
    "emg": "EMG",
    "resp": "Breathing",
    "stim": "Trigger",
    "misc": "Other",
}
# Notes of one sentence that only say what was read from where. Any other note may call for a correction.
_SOURCE = re.compile(r"(?!.*\. )(.* comes? from |Read \d+ events? from |Electrodes as stated: |Columns of ).*")
_BIDS_ENTITIES = re.compile(r"\b(?:[a-z]+-[\w+]+?_)+(?=[a-z]+\.(?:tsv|json))")
_OPEN_NOTES = 8
_HEADING = {"fontSize": 14, "marginTop": 8}


def table_upload(context: Context, name: str, label: str) -> Any:
    """A button that attaches a table, and another that takes it off again."""
    upload = table_uploads.button(label, {"table": name})
    attached = getattr(context.facts.reading, name)
    remove = attached and dmc.Button(
        f"Remove {attached.partition('/')[2]}", id={"forget": name}, variant="subtle", size="xs"
    )
    return dmc.Group([upload, remove], gap="xs")


def _rate_form(value: float | None) -> Any:
    rate = dmc.NumberInput(
        id="rate", label="Sampling rate (Hz)", value=value or "", min=0, hideControls=True, w=160, size="xs"
    )
    return dmc.Group([rate, dmc.Button("Use this rate", id={"forget": "rate"}, size="xs")], align="end", gap="xs")


def _load(context: Context) -> Summary | Job:
    try:
        return context.summary
    except NotReadyError as error:
        if error.job.state != "failed":
            raise
        return error.job


def _last_correction(context: Context) -> str:
    """The field of `Reading` that was set last. It is the likely cause of a fault, and the others are kept."""
    keys = [key for edit in context.services.history.edits(context.entry) for key in edit.changes]
    standing = [key for key in keys if key.startswith(("reading/", "type/")) and key in context.facts.values]
    return standing[-1].removeprefix("reading/") if standing and standing[-1].startswith("reading/") else "types"


def _problem(context: Context, job: Job) -> Any:
    remedies: list[Any] = [_rate_form(None)] if job.needs_rate else []
    if context.facts.of("reading") or context.facts.of("type"):
        remedies.append(dmc.Button("Undo the last correction", id={"forget": "last"}, variant="default", size="xs"))
    remedies.append(dcc.Link("Choose other files", href=address("/")))
    message = job.error.replace(" (sfreq)", "")
    return dmc.Stack(
        [cards.message(message, failed=not job.needs_rate), dmc.Group(remedies, align="end")],
        id="unreadable",
        align="start",
    )


def _facts(summary: Summary, bads: list[str]) -> dict[str, str]:
    others = Counter(_TYPES.get(c.type, c.type) for c in summary.channels if c.type not in BRAIN_TYPES)
    left_out = [channel.name for channel in summary.brain if channel.name in bads]
    length = words.duration(summary.duration)
    flagged = {
        flag: [c.name for c in summary.channels if flag in c.flags]
        for flag in ("flat", "clipped", "very noisy", "line noise")
    }
    problems = [f"{flag.capitalize()}: {listing(names, 6)}." for flag, names in flagged.items() if names]
    if copied := [f"{c.name} is a {flag}" for c in summary.channels for flag in c.flags if " of " in flag]:
        problems.append(f"{listing(copied, 4)}.")
    if summary.line_frequency:
        problems.append(f"Mains hum at {summary.line_frequency:g} Hz.")
    elif summary.faint_line_frequency:
        problems.append(f"Faint mains hum at {summary.faint_line_frequency:g} Hz.")
    if len(summary.brain) - len(left_out) < 2:
        problems.append("Synchrony needs two or more brain channels. Set their types in the table below.")
    elif summary.kind != "intracranial" and not any(channel.position for channel in summary.brain):
        problems.append("The channel names show no positions, which the topography needs. Add a table of positions.")
    return {
        "Length": (
            f"{length if summary.continuous else f'{sum(summary.events.values())} trials of {length}'} at "
            f"{summary.sfreq:.6g} Hz"
        ),
        "Channels": counted(len(summary.brain), "brain channel")
        + (f"; not analysed: {', '.join(f'{n} {kind}' for kind, n in others.items())}" if others else ""),
        **({"Left out": listing(left_out, 10)} if left_out else {}),
        "Events": listing((f"{name} ({count})" for name, count in Counter(summary.events).most_common()), 6) or "None",
        "Problems": " ".join(problems) or "None found",
    }


def _note_list(notes: list[str]) -> html.Ul:
    """The long names of BIDS tables are cut to their last part, and shown whole under the mouse."""
    items = [html.Li(_BIDS_ENTITIES.sub("", note), title=note) for note in notes]
    return html.Ul(items, className="notes", style={"margin": "2px 0"})


def _notes(notes: list[str]) -> list[Any]:
    """Every note, with what may need a correction first. A long list folds, and the fold says what it holds."""
    sources = [note for note in notes if _SOURCE.fullmatch(note)]
    doubts = [note for note in notes if note not in sources]
    parts: list[Any] = []
    if doubts:
        parts += [
            html.Div("Guessed, changed or left out", className="dim", style=_HEADING),
            _note_list(doubts[:_OPEN_NOTES]),
        ]
    if more := doubts[_OPEN_NOTES:]:
        parts.append(html.Details([html.Summary(f"{len(more)} more to check"), _note_list(more)]))
    if sources:
        title = html.Summary(f"What was read from where ({len(sources)})")
        parts.append(html.Details([title, _note_list(sources)], open=len(notes) <= _OPEN_NOTES / 2))
    return parts


def _draw_found(context: Context, summary: Summary | Job) -> tuple[Any, None]:
    if isinstance(summary, Job):
        return _problem(context, summary), None
    reading, facts = context.facts.reading, _facts(summary, list(left_out_channels(context)))
    kinds = words.options(["scalp", "intracranial"])
    kind = dmc.Select(
        id=forms.field_id("found", "reading", "kind"),
        data=kinds,
        value=None if summary.kind == "unknown" else summary.kind,
        placeholder="Not recognised",
        allowDeselect=False,
        size="xs",
        w=150,
        **{"aria-label": "Kind of recording"},
    )
    rows = [
        html.Dt("Kind"),
        html.Dd(kind),
        *(part for name, text in facts.items() for part in (html.Dt(name), html.Dd(text))),
        *questions.rows(context, summary),
    ]
    return html.Div([html.Dl(rows), *_notes(summary.notes), _rate_form(reading.sfreq) if reading.sfreq else None]), None


def _draw_channels(context: Context, summary: Summary) -> tuple[Any, str]:
    bads = left_out_channels(context)
    rows = [
        {
            "id": c.name,
            "use": c.name not in bads and c.type in BRAIN_TYPES,
            "label": c.label,
            "type": _TYPES.get(c.type, c.type),
            "region": region_words(context.regions, c.name),
            "flags": ", ".join(c.flags)
            if c.name in context.setup.preparation.bads
            else bads.get(c.name, ", ".join(c.flags)),
            "brain": c.type in BRAIN_TYPES,
        }
        for c in summary.channels
    ]
    editor: dict[str, Any] = {
        "cellEditor": "agSelectCellEditor",
        "cellEditorParams": {"values": [_TYPES[kind] for kind in get_args(ChannelType)]},
    }
    columns = [
        tables.column(
            "use", "Analyse", cellDataType="boolean", editable={"function": "params.data.brain"}, maxWidth=90
        ),
        tables.column("id", "Name"),
        tables.column("label", "In the file"),
        tables.column("type", "Type", editable=True, singleClickEdit=True, cellClass="editable", **editor),
        *[tables.column("region", "Region", flex=1.5)] * any(row["region"] for row in rows),
        tables.column("flags", "Problems", flex=1.5),
    ]
    return tables.Table(columns, rows), "Untick a channel to leave it out. Click a type to change it."


def _on_channels(context: Context, gesture: Gesture) -> Selection | None:
    changes: Values = {}
    for edit in gesture.edits:
        if edit["colId"] == "use":
            changes[f"bad/{edit['rowId']}"] = not edit["value"]
        else:
            changes[f"type/{edit['rowId']}"] = next(kind for kind, label in _TYPES.items() if label == edit["value"])
    return context.edit(changes).changed(event=None, mode=None) if changes else None


def reread(context: Context, **changes: Any) -> Selection:
    """Read the file another way, for everyone. None takes a correction back. What the user chose stays."""

    def change(facts: Facts) -> Values:
        values = {f"reading/{name}": value for name, value in changes.items() if name != "types"}
        values |= {f"type/{name}": None for name in facts.of("type") if "types" in changes}
        _ = facts.with_changes(values).reading  # Raises if it is impossible.
        return values

    return context.edit(change).cleared()


def attach(context: Context, field: str, name: str, content: bytes) -> str:
    """Keep a table for this field of `Reading`, with the recording or its patient. Returns the field's value."""
    store, entry = context.services.store, context.entry
    with store.changing:
        own = store.folder(entry.id)
        return store.save_table(
            store.patient_folder(entry.patient) if is_of_patient(f"reading/{field}") else own, name, content
        )


def _on_found(context: Context, gesture: Gesture) -> Selection | None:
    if not gesture.setting:
        return None
    _, field, value = gesture.setting
    # Another kind or signal has other channels, or other types for them.
    return reread(context, **{field: value}, **({} if field == "axes" else {"types": None}))


FOUND = View("found", "html", load=_load, draw=_draw_found, react=_on_found, is_form=True)
CHANNELS = View(
    "channel-table",
    "table",
    load=lambda context: context.summary,
    draw=_draw_channels,
    react=_on_channels,
    version=lambda context, _: [context.selection.search(), left_out_channels(context)],
)


@callback(
    Output("go", "data", allow_duplicate=True),
    Input({"table": ALL}, "contents"),
    Input({"forget": ALL}, "n_clicks"),
    State({"table": ALL}, "filename"),
    State("rate", "value", allow_optional=True),
    State("url", "search"),
    prevent_initial_call=True,
)
def correct(contents: list[str | None], _clicks: Any, names: list[str], rate: Any, search: str) -> Any:
    if not ctx.triggered_id or not (value := ctx.triggered[0]["value"]):
        return no_update
    context, what = Context(search), ctx.triggered_id.get("forget")
    changes: dict[str, Any]
    if what is None:
        field = ctx.triggered_id["table"]
        changes = {field: attach(context, field, names[contents.index(value)], table_uploads.take(value))}
    else:
        changes = (
            {"sfreq": rate or None} if what == "rate" else {_last_correction(context) if what == "last" else what: None}
        )
    refresh()
    return go(reread(context, **changes), replace=True)
