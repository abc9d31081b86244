"""Two sets of recordings from one implant: choosing them, and preparing each like the open one."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, ctx, dcc, html, no_update

from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.recording.privacy.file_names import without_file_names
from synchroscope.components.controls.cards import address
from synchroscope.pages.runtime.callbacks import callback
from synchroscope.pages.runtime.context import Context, NotReadyError, go
from synchroscope.pages.shared.patient_recordings import beside
from synchroscope.workspace import grouping
from synchroscope.workspace.jobs.table import Task
from synchroscope.workspace.jobs.tasks import Plan
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage.store import Entry

Value = TypeVar("Value")
_EARLIER = re.compile("pre|before|base|inter|rest", re.IGNORECASE)
SHARED_STEPS = {"reference", "notch", "highpass", "lowpass", "resample", "shapes", "clean"}


def plan_alike(context: Context, recording: str) -> Plan:
    """Another recording, prepared like this one but with its own marks."""
    own = Selection(recording=recording, setup=context.selection.setup, pin=context.selection.pin)
    other = Context(own.search()) if recording == context.entry.id else beside(context, recording)
    if other.entry.patient != context.entry.patient:  # An earlier link can name any recording.
        own_header, header = (grouping.header_of(context.services, one.entry) for one in (context, other))
        if reason := own_header.objection(header):
            raise InputError(f"It cannot go with the open recording: {reason}.")
    if not other.summary.continuous:
        raise InputError("It is already cut into trials. Choose continuous recordings.")
    names = {channel.name for channel in other.summary.channels}
    bads = sorted(names & {*context.setup.preparation.bads, *other.setup.preparation.bads})
    shared = context.setup.preparation.model_dump(include=SHARED_STEPS)
    for name in {"notch", "highpass"} - context.stored_setup.choices.get("preparation", {}).keys():
        shared[name] = shared[name] or getattr(other.setup.preparation, name)  # It can have hum that this one lacks.
    return replace(other.plan, setup=other.setup.with_changes("preparation", **shared, bads=bads))


def label_of(context: Context, recording: str) -> str:
    """For pictures and results, which can be exported: the name that it was given, or else its place in a list."""
    if name := context.services.store.entry(recording).given_name:
        return Context(Selection(recording=recording).search()).masked(name)
    sets = {"A": context.selection.set_a, "B": context.selection.set_b}
    if side := next((side for side in sets if recording in sets[side]), None):
        return f"Recording {side}{sets[side].index(recording) + 1}"
    files = [entry.id for entry in context.services.patients.files(context.entry.patient)]
    return f"File {files.index(recording) + 1}" if recording in files and len(files) > 1 else "The recording"


def _about(context: Context, recording: str, message: str) -> str:
    return (
        f"{label_of(context, recording)}: {without_file_names(message, [context.services.store.entry(recording).main])}"
    )


def _gathered(context: Context, steps: Sequence[tuple[str, Callable[[], Value]]], noun: str) -> list[Value]:
    """Each step comes with its recording. Every job is submitted before any is waited for."""
    values, waiting = [], []
    for recording, step in steps:
        try:
            values.append(step())
        except NotReadyError as error:
            if error.job.state == "failed":
                error.job.error = _about(context, recording, error.job.error)
            waiting.append(error)
        except InputError as error:
            raise InputError(_about(context, recording, str(error))) from None
    if waiting:
        first = min(waiting, key=lambda error: error.job.active)
        first.job.stage = f"{noun} {len(values) + 1} of {len(steps)}: {first.job.stage.lower()}"
        raise NotReadyError(first.job, [error.job for error in waiting])
    return values


def for_each(context: Context, recordings: Sequence[str], step: Callable[[str], Value]) -> list[Value]:
    return _gathered(context, [(recording, partial(step, recording)) for recording in recordings], "Recording")


def all_ready(context: Context, tasks: Sequence[Task]) -> None:
    _gathered(context, [(task.recording, partial(context.ready, task)) for task in tasks], "Part")


def _pattern(name: str) -> str:
    return re.sub(r"\d+", "#", name)


def set_name(context: Context, recordings: tuple[str, ...]) -> str:
    """What the names that the recordings were given share, with the numbers blanked; or else how many they are."""
    names = [label_of(context, recording) for recording in recordings]
    patterns = {_pattern(name) for name in names}
    if len(names) == 1:
        return names[0]
    are_named = all(context.services.store.entry(recording).given_name for recording in recordings)
    return f"{patterns.pop()} ({len(names)})" if are_named and len(patterns) == 1 else counted(len(names), "recording")


def is_b_earlier(context: Context) -> bool:
    """Sets carry no times, so A counts as the earlier unless only B's name says that it is."""
    sets = context.selection.set_a, context.selection.set_b
    entry = context.services.store.entry
    a_is_earlier, b_is_earlier = (all(_EARLIER.search(entry(one).name) for one in side) for side in sets)
    return b_is_earlier and not a_is_earlier


def _by_name(entries: list[Entry]) -> dict[str, list[str]]:
    """The recordings by the pattern of their names, with the numbers blanked; earlier states first."""
    sets = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: (len(entry.name), entry.name)):
        sets[_pattern(entry.name)].append(entry.id)
    return dict(sorted(sets.items(), key=lambda item: not _EARLIER.search(item[0])))


def choosable(context: Context) -> list[Entry]:
    """The patient's files, and any others that the link's sets name."""
    chosen = {*context.selection.set_a, *context.selection.set_b}
    entries = [entry for entry in context.services.store.entries() if entry.id in chosen]
    return list(
        {entry.id: entry for entry in (*context.services.patients.files(context.entry.patient), *entries)}.values()
    )


def chooser(
    context: Context, entries: list[Entry], path: str, fields: dict[str, tuple[str, str]], extras: Sequence[Any] = ()
) -> html.Div:
    """`fields` gives each set's label, and what stands in it while it is empty."""
    selection = context.selection
    style = {
        "searchable": True,
        "size": "xs",
        "style": {"flex": 1},
        "clearable": True,
        "clearButtonProps": {"aria-label": "Empty the set"},
    }

    def options(side: str) -> list[dict[str, str]]:
        """A chosen recording shows the number that it has in the pictures."""
        places = {one: f"{side[-1].upper()}{place}: " for place, one in enumerate(getattr(selection, side), 1)}
        return [{"value": entry.id, "label": places.get(entry.id, "") + entry.name} for entry in entries]

    sets = [
        dmc.MultiSelect(
            id={"set": side},
            label=label,
            data=options(side),
            value=list(getattr(selection, side)),
            placeholder="" if getattr(selection, side) else placeholder,
            **style,
        )
        for side, (label, placeholder) in fields.items()
    ]
    if len(patterns := _by_name(entries)) == 2 and not selection.set_a:
        target = selection.changed(**dict(zip(("set_a", "set_b"), patterns.values(), strict=True)))
        link = dcc.Link(f"Use {' against '.join(patterns)}", href=address(f"{path}{target.search()}"))
        extras = [*extras, link]
    return html.Div([*sets, dmc.Stack(list(extras), gap=4)], className="chooser")


@callback(
    Output("go", "data", allow_duplicate=True),
    Input({"set": ALL}, "value"),
    State("url", "search"),
    prevent_initial_call=True,
)
def choose_sets(_values: Any, search: str) -> Any:
    before = Selection.parse(search)
    after = before.changed(**{field["id"]["set"]: field.get("value") or () for field in ctx.inputs_list[0]})
    return no_update if after == before else go(after.changed(seizure=None))
