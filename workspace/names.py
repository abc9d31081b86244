"""What a recording is called in anything that can be exported. Files are often named after the patient."""

import re
from collections.abc import Iterable
from pathlib import Path

from synchroscope.analysis.recording.files import sources
from synchroscope.analysis.recording.files.sources import TITLED_SUFFIXES
from synchroscope.workspace.storage.folder import Entry

_SUFFIXES = {*sources.MAIN_SUFFIXES, *TITLED_SUFFIXES, ".vmrk", ".fdt", ".json", ".zip", ".nev", ".21e", ".pnt"}
_ENDING = "|".join(map(re.escape, sorted(_SUFFIXES, key=len, reverse=True)))
_FILE_NAME = re.compile(rf"[^\s\"“(]+({_ENDING})\b", re.IGNORECASE)


def without_file_names(message: str, entries: Iterable[Entry]) -> str:
    """A message about these recordings, with "file.edf" for each file that it names."""
    for entry in entries:
        stem = sources.stem_of(Path(entry.main))
        message = re.sub(rf"{re.escape(stem)}(?=\S*({_ENDING})\b)", "file", message, flags=re.IGNORECASE)
    return _FILE_NAME.sub(r"file\1", message)
