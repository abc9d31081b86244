"""Taking a deleted subject's row out of the participants tables that its upload shares."""

import csv
import io
from pathlib import Path

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files.sources import TITLED_SUFFIXES
from synchroscope.analysis.study.labels import participants_without
from synchroscope.workspace.storage.owners import files_under
from synchroscope.workspace.storage.records import write_text
from synchroscope.workspace.storage.removal import remove

_TEXT_SUFFIXES = (".tsv", ".csv", ".txt")


def _rewrite(path: Path, rows: list[list[str]]) -> None:
    """A workbook becomes a text table, unless there is one, which is read in its place anyway."""
    csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(rows)
    if path.suffix.lower() in _TEXT_SUFFIXES:
        write_text(path, text.getvalue())
        return
    if not any(path.with_suffix(suffix).exists() for suffix in _TEXT_SUFFIXES):
        write_text(path.with_suffix(".tsv"), text.getvalue())
    remove(path)


def forget_subjects(top: Path, staying: set[Path], going: set[Path]) -> bool:
    """Of the upload in `top`, with these main files. False if a table cannot be written yet."""
    tables = [p for p in files_under(top) if p.stem.lower() == "participants" and p.suffix.lower() in TITLED_SUFFIXES]
    try:
        for path in tables:
            gone, others = (
                [main.relative_to(path.parent) for main in sorted(mains) if main.is_relative_to(path.parent)]
                for mains in (going, staying)
            )
            try:
                if gone and (rows := participants_without(path, gone, others)):
                    _rewrite(path, rows)
            except InputError:  # Nothing can be read from it, so nothing tells whose its rows are.
                remove(path)
    except OSError:
        return False
    return True
