"""Which file is a recording's main one, and which reader opens it."""

from collections.abc import Callable
from pathlib import Path

from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording import sources
from synchroscope.analysis.recording.confinement import is_within, leads_elsewhere
from synchroscope.analysis.recording.formats import (
    brainvision,
    columns,
    edf,
    eeglab,
    egi,
    fif,
    gdf,
    matrices,
    neuroscan,
    nicolet,
    nihon_kohden,
    persyst,
)
from synchroscope.analysis.recording.formats.parts import beside
from synchroscope.analysis.recording.model import Recording

READERS: dict[str, Callable[[Path], Recording]] = {
    ".edf": edf.read_edf,
    ".bdf": edf.read_edf,
    ".rec": edf.read_edf,
    ".vhdr": brainvision.read_brainvision,
    ".set": eeglab.read_eeglab,
    ".fif": fif.read_fif,
    ".fif.gz": fif.read_fif,
    ".eeg": nihon_kohden.read_nihon_kohden,
    ".lay": persyst.read_persyst,
    ".data": nicolet.read_nicolet,
    ".cnt": neuroscan.read_neuroscan,
    ".raw": egi.read_egi,
    ".mff": egi.read_egi,
    ".gdf": gdf.read_gdf,
}
# These formats may not state their rate.
MATRIX_READERS: dict[str, Callable[[Path, float | None], Recording]] = {
    ".mat": matrices.read_matlab,
    ".npy": matrices.read_npy,
    **dict.fromkeys(sources.TABLE_SUFFIXES, columns.read_columns),
}


def main_file(path: Path) -> Path:
    """The recording that a folder holds, or that a companion file belongs to."""
    suffix = sources.suffix_of(path)
    if path.is_dir() and suffix != ".mff":
        recordings = sources.find_recordings(path)
        if len(recordings) > 1:
            raise InputError(
                f"There are {len(recordings)} recordings: {listing(p.name for p in recordings)}. Open one of them."
            )
        if not recordings:
            raise sources.nothing_to_open([file for file in path.rglob("*") if file.is_file()])
        if not is_within(recordings[0], path):
            raise leads_elsewhere(recordings[0])
        return recordings[0]
    if suffix in (".eeg", ".dat") and (header := beside(path, f"{path.stem}.vhdr")):
        return header
    if suffix in sources.MAIN_OF and (main := beside(path, path.stem + sources.MAIN_OF[suffix])):
        return main
    if suffix not in sources.MAIN_SUFFIXES:
        raise sources.nothing_to_open([path])
    return path
