"""Marked contacts beside those that a recording's tables state, and SQL that old systems accept."""

import ast
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from synchroscope.workspace.storage import notes as notes_module
from synchroscope.workspace.storage.notes import Notes

STATED = {"onset": ["A1", "A2"], "resected": ["A2", "A3"]}
# What SQLite has learned since 3.24, which brought ON CONFLICT with a named column.
NEWER = re.compile(
    r"ON CONFLICT\s+DO|RETURNING|DROP COLUMN|RENAME COLUMN|MATERIALIZED|\bSTRICT\b|(RIGHT|FULL)( OUTER)? JOIN|->>"
    r"|DISTINCT FROM|NULLS (FIRST|LAST)|GENERATED ALWAYS|\b(OVER|FILTER|iif|unixepoch|concat)\s*\(|sqlite_schema"
    r"|UPDATE \w+ SET [^;]* FROM",
    re.IGNORECASE,
)


def test_edits_outlast_the_tables_zones(tmp_path):
    notes = Notes(tmp_path)
    assert notes.zones("r", STATED) == STATED
    notes.mark("r", {"onset": ["A1"], "resected": ["A2", "A3"]}, on=False)
    notes.mark("r", {"onset": ["B1"]})
    assert Notes(tmp_path).zones("r", STATED) == {"onset": ["A2", "B1"]}
    assert notes.zones("other", STATED) == STATED
    notes.mark("r", {"resected": ["A3"]})
    assert notes.zones("r", STATED)["resected"] == ["A3"]
    notes.forget("r")
    assert notes.zones("r", STATED) == STATED


def test_a_zone_that_an_earlier_release_stored_stays_as_it_was(tmp_path):
    Notes(tmp_path).mark("r", {"onset": ["A2"]})
    with closing(sqlite3.connect(tmp_path / "notes.sqlite")) as db:
        db.execute("DROP TABLE cleared")
    notes = Notes(tmp_path)
    assert notes.zones("r", STATED) == {"onset": ["A2"], "resected": ["A2", "A3"]}
    notes.mark("r", {"onset": ["A2"]}, on=False)
    assert "onset" not in notes.zones("r", STATED)


def test_marking_a_contact_names_the_column_of_its_conflict(tmp_path, monkeypatch):
    statements, connect = [], sqlite3.connect

    def traced(*arguments, **options):
        (db := connect(*arguments, **options)).set_trace_callback(statements.append)
        return db

    monkeypatch.setattr(sqlite3, "connect", traced)
    notes = Notes(tmp_path)
    notes.mark("r", {"onset": ["A1"]})
    notes.mark("r", {"onset": ["A1"]}, on=False)
    assert notes.revision("r") == 2
    assert sum("ON CONFLICT (recording) DO" in statement for statement in statements) == 2
    assert not any(map(NEWER.search, statements))


def test_no_statement_needs_a_new_sqlite():
    sources = [path.read_text("utf-8") for path in Path(notes_module.__file__).parents[1].rglob("*.py")]
    nodes = [node for source in sources if ".execute" in source for node in ast.walk(ast.parse(source))]
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    assert sum("SELECT" in text for text in texts) > 5
    assert [text for text in texts if re.search("[A-Z]{4}", text) and NEWER.search(text)] == []


@pytest.mark.parametrize("statement", ["INSERT INTO t VALUES (1) ON CONFLICT DO NOTHING", "DELETE FROM t RETURNING a"])
def test_newer_syntax_is_noticed(statement):
    assert NEWER.search(statement)
