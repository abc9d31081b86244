"""Changes to the facts, in words."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from synchroscope.analysis.errors import listing
from synchroscope.analysis.recording.read import Reading
from synchroscope.analysis.recording.regions.zones import ZONES
from synchroscope.workspace.storage.facts import Values

Changes = Mapping[str, tuple[Any, Any]]  # before and after, by key
_MOST_NAMED = 8


def between(before: Values, after: Values) -> Changes:
    pairs = {key: (before.get(key), after.get(key)) for key in before | after}
    return {key: (old, new) for key, (old, new) in pairs.items() if old != new}


def mark_words(mark: Mapping[str, Any]) -> str:
    time = f"at {mark['start']:g}" if mark["start"] == mark["stop"] else f"{mark['start']:g}–{mark['stop']:g}"
    channels = f" on {listing(mark['channels'], 4)}" if mark.get("channels") else ""
    return f"“{mark['name']}” {time} s{channels}"


def _phrase(key: str, before: Any, after: Any) -> tuple[str, str]:
    """What was done, with a gap for the things that it was done to, and one such thing."""
    kind, _, name = key.partition("/")
    if kind == "mark":
        if before and after:
            return "Changed {}", f"{mark_words(before)} to {mark_words(after)}"
        return "Marked {}" if after else "Removed {}", mark_words(after or before)
    if kind == "bad":
        return "Left out {}" if (not before if after is None else after) else "Took {} into the analysis", name
    if kind == "zone":
        zone, _, contact = name.partition("/")
        if not contact:
            return "{}: replaced by a table" if after is not None else "{}: no longer from that table", ZONES[zone]
        return f"{ZONES[zone]}: {'added' if (not before if after is None else after) else 'cleared'} {{}}", contact
    if kind == "shape":
        return (
            ("Arranged {}", f"{name} as {after['rows']} × {after['columns']}") if after else ("Guessed {} anew", name)
        )
    if kind == "type":
        return ("Set {}", f"{name} to {after.upper()}") if after else ("Took the type of {} from the file", name)
    if kind == "pin":
        verb = "Changed the note of" if before and after else "Pinned" if after else "Removed the pin of"
        return f"{verb} {{}}", (after or before)["page"].capitalize()
    if kind == "reading":
        title = Reading.model_fields[name].title or name
        value = str(after).rpartition("/")[2] if name.endswith("_table") else after
        return "{}", f"{title}: {'as the file has it' if after is None else value}"
    if kind == "anatomy":
        if before and after and before["content"] == after["content"]:
            return "Changed which coordinates the contacts have in {}", "the patient's own brain"
        return "Changed {}" if before and after else "Added {}" if after else "Removed {}", "the patient's own brain"
    others = {
        "periods": "The edited periods stay as they are" if after else "The periods follow the proposal",
        "space": f"The positions' space: {after or 'not known'}",
    }
    return "{}", others[kind]


def describe(changes: Changes) -> str:
    things = defaultdict(list)
    for key, (before, after) in changes.items():
        phrase, thing = _phrase(key, before, after)
        things[phrase].append(thing)
    return " ".join(f"{phrase.format(listing(names, _MOST_NAMED))}." for phrase, names in things.items())
