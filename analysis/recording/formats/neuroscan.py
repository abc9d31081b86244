"""Neuroscan's continuous files, which MNE reads."""

from pathlib import Path

import mne
import numpy as np

from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.formats.parts import truncated
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.timeline import Inst

_EVENT_TABLE = 886  # where the header gives the end of the samples


def _roughness(raw: Inst) -> float:
    data = raw.get_data(stop=min(raw.n_times, 5000))
    live = np.ptp(data, axis=1) > 0
    return float(np.mean(np.where(live, np.diff(data).var(axis=1) / (data.var(axis=1) + 1e-40), 2)))


def read_neuroscan(path: Path) -> Recording:
    with path.open("rb") as file:
        if file.read(4) in (b"RIFF", b"RF64"):
            raise InputError(f"{path.name} is an ANT Neuro file, which is not supported. Export it as EDF.")
    notes = []
    try:
        raw = mne.io.read_raw_cnt(path)
    except RuntimeError:
        # Many headers leave the width of a sample open. Read at the wrong one, a signal turns into noise.
        with path.open("rb") as file:
            file.seek(_EVENT_TABLE)
            if int.from_bytes(file.read(4), "little") > path.stat().st_size:
                raise truncated(path.name) from None
        widths = [
            mne.io.read_raw_cnt(path, data_format=width, recompute_n_samples=True) for width in ("int16", "int32")
        ]
        raw = min(widths, key=_roughness)
        notes.append(f"The header does not state the size of a sample. {16 if raw is widths[0] else 32} bits fit best.")
    raw.set_montage(None)  # The header holds screen coordinates, not places on the head.
    return Recording(raw, notes=notes)
