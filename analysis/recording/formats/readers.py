"""Which file is a recording's main one, and which reader opens it."""

from collections.abc import Callable
from pathlib import Path

from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.files import sources
from synchroscope.analysis.recording.files.confinement import is_within, leads_elsewhere
from synchroscope.analysis.recording.formats.clinical import edf, gdf, micromed, nicolet, nihon_kohden, persyst
from synchroscope.analysis.recording.formats.intracranial import blackrock, mef, neuralynx, nwb
from synchroscope.analysis.recording.formats.plain import columns, mat_files, matrices
from synchroscope.analysis.recording.formats.research import ant, brainvision, curry, eeglab, egi, fif, neuroscan, xdf
from synchroscope.analysis.recording.model import Recording


def _read_cnt(path: Path) -> Recording:
    """Two makers use this suffix."""
    return ant.read_ant(path) if ant.is_ant(path) else neuroscan.read_neuroscan(path)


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
    ".cnt": _read_cnt,
    ".raw": egi.read_egi,
    ".mff": egi.read_egi,
    ".gdf": gdf.read_gdf,
    ".trc": micromed.read_micromed,
    ".mefd": mef.read_mef,
    ".nwb": nwb.read_nwb,
    ".xdf": xdf.read_xdf,
    ".xdfz": xdf.read_xdf,
    ".ncs": neuralynx.read_neuralynx,
    **dict.fromkeys(sources.BLACKROCK_SUFFIXES, blackrock.read_blackrock),
    ".cdt": curry.read_curry,
    ".dat": curry.read_curry,
}
# These formats may not state their rate.
MATRIX_READERS: dict[str, Callable[[Path, float | None], Recording]] = {
    ".mat": mat_files.read_matlab,
    ".npy": matrices.read_npy,
    **dict.fromkeys(sources.TABLE_SUFFIXES, columns.read_columns),
}


def _only_recording(folder: Path) -> Path:
    recordings = sources.find_recordings(folder)
    if len(recordings) > 1:
        names = listing(path.relative_to(folder).as_posix() for path in recordings)
        raise InputError(f"There are {len(recordings)} recordings: {names}. Open one of them.")
    if not recordings:
        raise sources.nothing_to_open([path for path in sorted(folder.rglob("*")) if path.is_file()])
    if not is_within(recordings[0], folder):
        raise leads_elsewhere(recordings[0])
    return recordings[0]


def main_file(path: Path) -> Path:
    """The recording that a folder holds, or that a companion file belongs to."""
    if main := sources.main_of(path):
        return main
    if path.is_dir():
        return _only_recording(path)
    raise sources.nothing_to_open([path])
