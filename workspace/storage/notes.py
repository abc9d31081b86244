"""What colleagues share about a recording: marked contacts, pinned views, and the list of its results.

Every change touches one row, so two people working at once cannot overwrite each other.
"""

import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from synchroscope.analysis.errors import InputError

FORMAT = 1
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS zones (recording TEXT, zone TEXT, contact TEXT, PRIMARY KEY (recording, zone, contact));
CREATE TABLE IF NOT EXISTS pins (
    id INTEGER PRIMARY KEY AUTOINCREMENT, recording TEXT, page TEXT, search TEXT, note TEXT, revision INTEGER
);
CREATE TABLE IF NOT EXISTS results (
    recording TEXT, key TEXT, kind TEXT, search TEXT, made REAL, PRIMARY KEY (recording, key)
);
CREATE TABLE IF NOT EXISTS revisions (recording TEXT PRIMARY KEY, revision INTEGER);
PRAGMA user_version = {FORMAT};
"""
# Contacts that a user cleared, which the recording's own tables must not mark again. A release that lacks this table
# ignores it, so the format stays. A zone that was marked without it is the user's as a whole: its contact is "".
_CLEARED = """
BEGIN;
CREATE TABLE cleared (recording TEXT, zone TEXT, contact TEXT, PRIMARY KEY (recording, zone, contact));
INSERT INTO cleared SELECT DISTINCT recording, zone, '' FROM zones;
COMMIT;
"""


@dataclass
class Pin:
    id: int
    recording: str
    page: str
    search: str
    note: str
    revision: int


@dataclass
class PastResult:
    recording: str
    key: str
    kind: str
    search: str
    made: float


class Notes:
    def __init__(self, root: Path) -> None:
        self._path = root / "notes.sqlite"
        with self._open() as db:
            try:
                version = db.execute("PRAGMA user_version").fetchone()[0]
            except sqlite3.DatabaseError:
                raise InputError("notes.sqlite in the data folder is damaged. Restore it from a backup.") from None
            if version > FORMAT:
                raise InputError("The notes in the data folder come from a newer Synchroscope. Upgrade.")
            if not version:
                db.executescript(_SCHEMA)
            if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'cleared'").fetchone():
                db.executescript(_CLEARED)

    @contextmanager
    def _open(self, changing: str | None = None) -> Iterator[sqlite3.Connection]:
        """One transaction. With `changing`, it raises that recording's revision, which open pages watch."""
        with closing(sqlite3.connect(self._path, timeout=30)) as db, db:
            if changing:
                db.execute(
                    # SQLite before 3.35 needs the column of the conflict.
                    "INSERT INTO revisions VALUES (?, 1) ON CONFLICT (recording) DO UPDATE SET revision = revision + 1",
                    [changing],
                )
            yield db

    def revision(self, recording: str) -> int:
        with self._open() as db:
            return int(
                db.execute("SELECT total(revision) FROM revisions WHERE recording = ?", [recording]).fetchone()[0]
            )

    def zones(self, recording: str, stated: Mapping[str, Sequence[str]] | None = None) -> dict[str, list[str]]:
        """The contacts by zone: those `stated` in the recording's tables, as the users have changed them."""
        with self._open() as db:
            cleared = set(db.execute("SELECT zone, contact FROM cleared WHERE recording = ?", [recording]))
            marked = db.execute(
                "SELECT zone, contact FROM zones WHERE recording = ? ORDER BY rowid", [recording]
            ).fetchall()
        kept = [
            (zone, contact)
            for zone, contacts in (stated or {}).items()
            for contact in contacts
            if cleared.isdisjoint([(zone, contact), (zone, "")])
        ]
        zones: dict[str, list[str]] = {}
        for zone, contact in dict.fromkeys([*kept, *marked]):
            zones.setdefault(zone, []).append(contact)
        return zones

    def mark(self, recording: str, zones: Mapping[str, Sequence[str]], on: bool = True) -> None:
        rows = [(recording, zone, contact) for zone, contacts in zones.items() for contact in contacts]
        gaining, losing = ("zones", "cleared") if on else ("cleared", "zones")
        with self._open(recording) as db:
            db.executemany(f"INSERT OR IGNORE INTO {gaining} VALUES (?, ?, ?)", rows)
            db.executemany(f"DELETE FROM {losing} WHERE recording = ? AND zone = ? AND contact = ?", rows)

    def pins(self, recording: str) -> list[Pin]:
        with self._open() as db:
            return [Pin(*row) for row in db.execute("SELECT * FROM pins WHERE recording = ? ORDER BY id", [recording])]

    def save_pin(self, pin: Pin) -> bool:
        """Store a new or edited pin. If someone changed it meanwhile, both notes are kept and this returns False."""
        with self._open(pin.recording) as db:
            edit = "UPDATE pins SET note = ?, revision = revision + 1 WHERE id = ? AND revision = ?"
            if db.execute(edit, [pin.note, pin.id, pin.revision]).rowcount:
                return True
            db.execute("INSERT INTO pins VALUES (NULL, ?, ?, ?, ?, 1)", [pin.recording, pin.page, pin.search, pin.note])
            return not pin.id

    def remove_pin(self, pin: Pin) -> bool:
        """False if someone changed it meanwhile, in which case it stays."""
        with self._open(pin.recording) as db:
            db.execute("DELETE FROM pins WHERE id = ? AND revision = ?", [pin.id, pin.revision])
            return not db.execute("SELECT 1 FROM pins WHERE id = ?", [pin.id]).fetchone()

    def add_result(self, recording: str, key: str, kind: str, search: str) -> None:
        with self._open() as db:
            db.execute(
                "INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?, ?)", [recording, key, kind, search, time.time()]
            )

    def results(self, recording: str) -> list[PastResult]:
        with self._open() as db:
            return [
                PastResult(*row)
                for row in db.execute("SELECT * FROM results WHERE recording = ? ORDER BY made DESC", [recording])
            ]

    def forget(self, recording: str) -> None:
        with self._open(recording) as db:
            db.execute("PRAGMA secure_delete = ON")
            for table in ("zones", "cleared", "pins", "results"):
                db.execute(f"DELETE FROM {table} WHERE recording = ?", [recording])
