"""FIF. MNE reads it; the chain of tags, and of the files that a long recording is split into, is checked here."""

import gzip
import re
import shutil
import struct
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
from mne.io.constants import FIFF

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError, counted
from synchroscope.analysis.recording.files.confinement import leads_elsewhere, require_own
from synchroscope.analysis.recording.files.sources import most_unpacked
from synchroscope.analysis.recording.formats.shared.parts import truncated
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.privacy.identity import Identity
from synchroscope.analysis.recording.timeline import is_continuous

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
                names.append(file.read(min(length, _LONGEST_NAME)).decode("latin-1"))  # as MNE will open it
            if following < 0:
                break
            file.seek(end)
    if depth:
        raise truncated(path.name)
    return names


def identity_in(info: mne.Info) -> Identity:
    subject = info["subject_info"] or {}
    fields = map(subject.get, ("first_name", "middle_name", "last_name", "his_id"))
    patient = Identity.of(*fields, codes=[str(subject.get("id", ""))], born=subject.get("birthday"))
    return patient | Identity.of(info["experimenter"])


def _read_content(path: Path, name: str, parts: list[Path], preload: bool) -> Recording:
    content = mne.what(path)
    if content == "evoked":
        raise InputError(
            f"{name} is an average, with no single trials. Synchrony is measured across trials "
            "or over time, so open the epochs or the raw recording."
        )
    if content not in ("raw", "epochs", "unknown"):
        raise InputError(f"{name} holds no signals, but MNE's {content} data. Open the raw recording or the epochs.")
    if content == "epochs" or preload:
        limits.check_loaded(sum(part.stat().st_size for part in parts), name)
    if content == "epochs":
        recording = Recording(mne.read_epochs(path, proj=False))
    else:
        recording = Recording(mne.io.read_raw_fif(path, allow_maxshield="yes", preload=preload))
    recording.identity = identity_in(recording.inst.info)
    if n_pending := sum(not projector["active"] for projector in recording.inst.info["projs"]):
        recording.notes.append(
            f"The file has {counted(n_pending, 'projector')} that had not been applied. The signals are used as stored."
        )
    return recording


def read_fif(path: Path) -> Recording:
    parts = [path]
    for part in parts:
        for name in _following(part):
            if re.search(r"[/\\]", name) and (path.parent / name).exists():
                raise leads_elsewhere(path)
            if (following := path.parent / name) not in parts and following.is_file():
                parts.append(following)
            require_own(path, parts)
    if not path.name.endswith(".gz") and path.name.lower().endswith(".gz"):
        # MNE unpacks only a file whose suffix is in lower case.
        with TemporaryDirectory() as folder:
            recording = _read_content(shutil.copyfile(path, Path(folder) / "a.fif.gz"), path.name, parts, preload=True)
        if is_continuous(recording.inst):
            recording.inst.filenames = [path]
        return recording
    return _read_content(path, path.name, parts, preload=False)
