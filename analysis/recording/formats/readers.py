"""Reading the samples and the header of a file, with the reader of its format."""

import math
from collections.abc import Callable
from pathlib import Path

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files import sources
from synchroscope.analysis.recording.files.confinement import (
    require_no_stray_links,
    require_own,
)
from synchroscope.analysis.recording.formats.clinical import edf, gdf, micromed, nicolet, nihon_kohden, persyst
from synchroscope.analysis.recording.formats.intracranial import blackrock, mef, neuralynx, nwb
from synchroscope.analysis.recording.formats.plain import columns, mat_files, matrices
from synchroscope.analysis.recording.formats.research import ant, brainvision, curry, eeglab, egi, fif, neuroscan, xdf
from synchroscope.analysis.recording.formats.shared.parts import truncated
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.timeline import is_continuous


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
    ".ncs": neuralynx.read_neuralynx,
    **dict.fromkeys(sources.BLACKROCK_SUFFIXES, blackrock.read_blackrock),
    ".cdt": curry.read_curry,
    ".dat": curry.read_curry,
}


def _read_matrix(path: Path, suffix: str, sfreq: float | None, signal: str | None) -> Recording | None:
    """The formats that may not state their rate. None for any other."""
    if suffix == ".mat":
        return mat_files.read_matlab(path, sfreq, signal)
    if suffix == ".npy":
        return matrices.read_npy(path, sfreq)
    return columns.read_columns(path, sfreq) if suffix in sources.TABLE_SUFFIXES else None


def _read_format(path: Path, suffix: str, signal: str | None, axes: str | None) -> Recording:
    if suffix == ".nwb":
        return nwb.read_nwb(path, signal, axes)
    return xdf.read_xdf(path, signal) if suffix in (".xdf", ".xdfz") else READERS[suffix](path)


def _check(recording: Recording, path: Path, sfreq: float | None) -> None:
    inst, rate = recording.inst, recording.inst.info["sfreq"]
    limits.check_channels(len(inst.ch_names), path.name)
    if sfreq and not math.isclose(sfreq, rate, rel_tol=1e-3):
        raise InputError(f"{path.name} states its own rate of {rate:.6g} Hz. Leave the sampling rate empty.")
    if is_continuous(inst):
        require_own(path, [Path(name) for name in inst.filenames if isinstance(name, str | Path)])
        try:
            inst.get_data(start=inst.n_times - 1)
        except (ValueError, RuntimeError, AssertionError, OSError):
            raise truncated(path.name) from None


def read_file(path: Path, sfreq: float | None, signal: str | None, axes: str | None) -> Recording:
    """What the file itself holds. The other arguments are the user's answers, as in `Reading`."""
    if path.is_file() and path.stat().st_size == 0:
        raise InputError(f"{path.name} is empty. Copy or export it again.")
    require_no_stray_links(path)
    suffix = sources.suffix_of(path)
    if not (recording := _read_matrix(path, suffix, sfreq, signal)):
        _check(recording := _read_format(path, suffix, signal, axes), path, sfreq)
    if signal and not recording.signals.offered:
        raise InputError(f"{path.name} holds one signal, so there is none to choose. Leave the signal empty.")
    if axes and suffix != ".nwb":
        raise InputError("Axes can be given only for the coordinates in an NWB file. Leave them empty.")
    if is_continuous(inst := recording.inst):
        recording.gaps = [gap for gap in recording.gaps if 0 < gap[0] < inst.n_times]
        limits.check_timeline(inst.info["sfreq"], inst.n_times + sum(n for _, n in recording.gaps), path.name)
    return recording
