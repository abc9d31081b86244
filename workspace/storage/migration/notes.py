"""The database in which format 1 kept the zones, the pins and the list of results."""

import sqlite3
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from synchroscope.analysis.errors import InputError
from synchroscope.workspace.storage.facts import Values
from synchroscope.workspace.storage.store import PastResult

_DAMAGED = (
    "{} is damaged. It holds the zones and pins of the earlier version. Restore it from a backup, "
    "or move it out of that folder to go on without them."
)


@dataclass
class Notes:
    """Of one recording."""

    zones: Values = field(default_factory=dict)
    pins: list[tuple[int, str, str, str]] = field(default_factory=list)  # number, page, search and note
    results: list[PastResult] = field(default_factory=list)  # the oldest first


def read_notes(path: Path) -> dict[str, Notes]:
    notes: dict[str, Notes] = defaultdict(Notes)
    if not path.exists():
        return notes
    try:
        with closing(sqlite3.connect(path)) as db:
            if db.execute("PRAGMA user_version").fetchone()[0] > 1:
                raise InputError("The notes in the data folder come from a newer Synchroscope. Upgrade.")
            if db.execute("PRAGMA integrity_check").fetchone()[0] != "ok":
                raise sqlite3.DatabaseError
            # Before contacts could be cleared, a zone that was marked was the user's as a whole.
            has_cleared = db.execute("SELECT 1 FROM sqlite_master WHERE name = 'cleared'").fetchone()
            cleared = "SELECT * FROM cleared" if has_cleared else "SELECT recording, zone, '' FROM zones"
            for query, is_marked in ((cleared, False), ("SELECT * FROM zones ORDER BY rowid", True)):
                for recording, zone, contact in db.execute(query):
                    notes[recording].zones[f"zone/{zone}/{contact}"] = is_marked
            for recording, *pin in db.execute("SELECT recording, id, page, search, note FROM pins ORDER BY id"):
                notes[recording].pins.append(tuple(pin))
            for recording, key, kind, search, made in db.execute("SELECT * FROM results ORDER BY made"):
                notes[recording].results.append(PastResult(key=key, kind=kind, search=search, made=made))
    except sqlite3.DatabaseError:
        raise InputError(_DAMAGED.format(path)) from None
    return notes
