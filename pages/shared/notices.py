"""What is said above a page: damage with its remedy, a replaced file, and what an upgrade or an edit has changed."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import dash_mantine_components as dmc
from dash import html

from synchroscope.analysis.errors import InputError, counted, listing
from synchroscope.analysis.settings import Settings
from synchroscope.components import words
from synchroscope.pages.runtime.callbacks import on_click
from synchroscope.pages.runtime.context import Context, NotReadyError, go, toggled
from synchroscope.pages.runtime.views import View, refresh
from synchroscope.pages.shared import edit_words
from synchroscope.pages.study.context import StudyContext
from synchroscope.workspace import damage
from synchroscope.workspace.choices import shown_name
from synchroscope.workspace.selection import Selection
from synchroscope.workspace.storage import in_place
from synchroscope.workspace.storage.folder import entry_in

_REMEDIES: dict[damage.Remedy, tuple[str, str]] = {
    "restore": ("Its backup is sound.", "Restore the backup"),
    "delete": ("There is no sound backup. Drop a recording's files again to get it back, or delete it.", "Delete it"),
    "propose": ("The marks, zones and pins are not affected.", "Use the proposed settings"),
    "begin": (
        "So is its backup. Restore facts.json from a copy of the data folder, or go on without them.",
        "Go on without them",
    ),
    "upgrade": ("", ""),
}
_DAMAGED = {
    "a recording": "its entry in the list is damaged",
    "a study": "the study's file is damaged",
    "a deck": "the deck's file is damaged",
    "a set of settings": "its saved settings are damaged",
    "the marks, zones and pins": "the file of its marks, zones and pins is damaged",
}
_SECTIONS = {"synchrony": "Map", "clusters": "Clusters", "topography": "Topography", "delays": "Delays"}


@dataclass
class Notice:
    text: str
    buttons: dict[str, str] = field(default_factory=dict)  # labels, by action
    is_urgent: bool = False


def _damages(context: Context) -> list[damage.Damage]:
    """Of the open study or recording, or without one, of everything."""
    if study := context.selection.study:
        return damage.of_study(context.services, study)
    if not (recording := context.selection.recording):
        return damage.everywhere(context.services)
    entry = entry_in(context.services.store.folder(recording))
    return damage.of_recording(context.services, recording, entry, context.selection.setup)


def _damage_notice(context: Context, found: damage.Damage) -> Notice:
    if found.remedy == "upgrade":
        return Notice(f"{found.name} was stored by a newer Synchroscope. Upgrade to open it.", is_urgent=True)
    if found.id in context.selection.show:
        buttons = {f"ask-{found.id}": "Keep it", f"mend-{found.id}": "Delete for good"}
        return Notice(f"{found.name} will be removed for everyone, with all that is stored of it.", buttons, True)
    (advice, label), action = _REMEDIES[found.remedy], "ask" if found.remedy == "delete" else "mend"
    return Notice(f"{found.name}: {_DAMAGED[found.what]}. {advice}", {f"{action}-{found.id}": label}, True)


def _value_words(value: Any) -> str:
    if isinstance(value, list):
        return " and ".join(f"“{part}”" for part in value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:g}"
    return "none" if value is None else words.CHOICES.get(value, value).lower()


def _followed(settings: Settings, earlier: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    now = settings.model_dump(mode="json")
    for name, was in earlier.items():
        if name in now and now[name] != was:
            title = type(settings).model_fields[name].title or name
            value = "automatic" if prefix and now[name] is None else _value_words(now[name])
            yield f"{prefix}{title}: {value} (was {_value_words(was)})"


def _followed_notice(changes: list[str], action: str) -> Iterator[Notice]:
    if changes:
        lead = "This version has better defaults, and settings that nobody had chosen now follow them."
        yield Notice(f"{lead} {'. '.join(changes)}.", {action: "Understood"})


def _of_setup(context: Context) -> Iterator[Notice]:
    stored, setup = context.stored_setup, context.setup
    changes = [
        change
        for section, earlier in stored.earlier_defaults.items()
        for change in _followed(
            getattr(setup, section), earlier, f"{_SECTIONS[section]}, " if section in _SECTIONS else ""
        )
    ]
    absent = [mark for key, mark in stored.earlier_marks.items() if key not in context.facts.marks]
    if absent:
        named = listing((edit_words.mark_words(mark.model_dump()) for mark in absent), 6)
        text = (
            f"An earlier link to this recording held {counted(len(absent), 'mark')} that it does not have now: {named}."
        )
        yield Notice(text, {"add-marks": "Add to the recording", "leave-marks": "Leave out"})
    yield from _followed_notice(changes, "understood")
    for kind in ("events", "periods"):
        chosen = [shown_name(context.summary, name) for name in stored.choices.get("preparation", {}).get(kind, ())]
        if chosen and chosen != getattr(setup.preparation, kind):
            used = _value_words(setup.preparation.events or setup.preparation.periods)
            text = f"This link chose {_value_words(chosen)}, but the marks have changed since. It now uses {used}."
            yield Notice(text, {"drop-conditions": "Understood"})


def _of_recording(context: Context) -> Iterator[Notice]:
    try:
        context.services.store.require_unreplaced(context.entry)
    except in_place.ReplacedError as error:
        buttons = {"other-file": "Open it as a new recording", "same-file": "It is the same recording"}
        yield Notice(str(error), buttons, True)
    yield from _of_setup(context)


def _load(context: Context) -> list[Notice]:
    """It never waits and never fails: the other views say why."""
    if Notice in context.shared:
        return list(context.shared[Notice])
    notices: list[Notice] = context.shared.setdefault(Notice, [])
    with suppress(InputError, NotReadyError):
        if context.selection.study:
            notices += [_damage_notice(context, found) for found in _damages(context)]
            study = StudyContext.of(context)
            if study.study.earlier_defaults and study.used:
                notices += _followed_notice(list(_followed(study.preparation, study.study.earlier_defaults)), "study")
            return notices
        notices += [_damage_notice(context, found) for found in _damages(context)]
        for notice in _of_recording(context):
            notice.text = context.masked(notice.text)
            notices.append(notice)
    return notices


def _draw(_context: Context, notices: list[Notice]) -> tuple[Any, None]:
    def bar(notice: Notice) -> html.Div:
        style = {"variant": "default", "size": "compact-sm", "className": "once"}
        buttons = [dmc.Button(label, id={"notice": action}, **style) for action, label in notice.buttons.items()]
        kind = "notice urgent" if notice.is_urgent else "notice"
        return html.Div([html.P(notice.text), *buttons], className=kind, role="status")

    return list(map(bar, notices)), None


NOTICES = View("notices", "html", load=_load, draw=_draw, version=lambda _, notices: list(map(asdict, notices)))


def strip() -> html.Div:
    return html.Div([NOTICES.render(), NOTICES.caption()], className="toolbar agenda")


@on_click("notice")
def act(context: Context, action: str) -> Any:
    refresh()
    services, selection = context.services, context.selection
    if action.startswith("ask-"):
        return go(selection.changed(show=toggled(selection.show, action.removeprefix("ask-"))), replace=True)
    if action.startswith("mend-"):
        for found in (found for found in _damages(context) if action == f"mend-{found.id}"):
            damage.mend(services, found)
            if found.remedy == "propose" and selection.recording:
                return go(selection.changed(setup=services.store.save_setup(found.owner, {})), replace=True)
    elif action == "study":
        services.studies.edit(selection.study, lambda study: study.earlier_defaults.clear())
    elif action == "other-file":
        return go(Selection(recording=services.store.add_in_place(Path(context.entry.main)).id), "/prepare")
    elif action == "same-file":
        services.store.change_entry(context.entry.id, content=in_place.signature(Path(context.entry.main)))
    elif action == "understood":
        services.store.forget_earlier_defaults(context.entry.id)
    elif action == "drop-conditions":
        return go(context.without_conditions(), replace=True)
    else:
        if action == "add-marks":
            context.edit({f"mark/{key}": mark.model_dump() for key, mark in context.stored_setup.earlier_marks.items()})
        services.store.forget_earlier_marks(context.entry.id, context.setup_name)
    return None
