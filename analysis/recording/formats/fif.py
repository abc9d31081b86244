"""FIF. MNE reads it; the chain of tags, and of the files that a long recording is split into, is checked here."""

import gzip
import re
import struct
from pathlib import Path

import mne
from mne.io.constants import FIFF

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.confinement import leads_elsewhere, require_own
from synchroscope.analysis.recording.formats.parts import truncated
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.sources import most_unpacked

_LONGEST_NAME = 4096


def _following(path: Path) -> list[str]:
    """The names of the file's next part. Raises unless it closes every block that it opens; MNE only warns."""
    is_packed = path.name.lower().endswith(".gz")
    depth, role, names, most = 0, None, [], most_unpacked(path) if is_packed else path.stat().st_size
    with gzip.open(path) if is_packed else path.open("rb") as file:
        while len(tag := file.read(16)) == 16:
            (kind, _, length, following), start = struct.unpack(">4i", tag), file.tell()
            depth += (kind == FIFF.FIFF_BLOCK_START) - (kind == FIFF.FIFF_BLOCK_END)
            if length < 0 or (end := max(following, start + length)) > most:
                raise truncated(path.name)
            if kind == FIFF.FIFF_NCHAN:
                limits.check_channels(int.from_bytes(file.read(4), "big"), path.name)
            elif kind == FIFF.FIFF_REF_ROLE:
                role = int.from_bytes(file.read(4), "big")
            elif kind == FIFF.FIFF_REF_FILE_NAME and role != FIFF.FIFFV_ROLE_PREV_FILE:
                names.append(file.read(min(length, _LONGEST_NAME)).decode("latin-1"))
            if following < 0:
                break
            file.seek(end)
    if depth:
        raise truncated(path.name)
    return names


def read_fif(path: Path) -> Recording:
    parts = [path]
    for part in parts:
        for name in _following(part):
            if re.search(r"[/\\]", name) and (path.parent / name).exists():
                raise leads_elsewhere(path)
            parts += [own for own in [path.parent / name] if own not in parts and own.is_file()]
            require_own(path, parts)
    content = mne.what(path)
    if content == "evoked":
        raise InputError(
            f"{path.name} is an average, with no single trials. Synchrony is measured across trials "
            "or over time, so open the epochs or the raw recording."
        )
    if content != "epochs":
        return Recording(mne.io.read_raw_fif(path))
    limits.check_loaded(sum(part.stat().st_size for part in parts), path.name)
    return Recording(mne.read_epochs(path, proj=False))
