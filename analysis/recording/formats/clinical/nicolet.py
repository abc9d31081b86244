"""Nicolet's open export: a text header (.head) and interleaved samples (.data).

MNE's reader fails on a blanked date, and does not notice a truncated file until its end is read.
"""

from pathlib import Path

import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.files.text import decode
from synchroscope.analysis.recording.formats.shared import headers
from synchroscope.analysis.recording.formats.shared.frames import Frames, recording_of
from synchroscope.analysis.recording.formats.shared.parts import companion, truncated
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.privacy.identity import Identity


def read_nicolet(path: Path) -> Recording:
    notes: list[str] = []
    head = companion(path, f"{path.stem}.head")
    header = headers.settings_of(decode(head.read_bytes(), notes).splitlines())
    limits.check_channels(count := int(header["num_channels"]), path.name)
    labels = [name.strip() for name in header["elec_names"].strip("[]").split(",")]
    if len(labels) != count:
        raise InputError(f"{head.name} names {len(labels)} of its {count} channels. Copy or export it again.")
    width, n_times = int(header.get("sample_bytes") or 2), int(header["num_samples"])
    if path.stat().st_size < width * n_times * count:
        raise truncated(path.name)
    steps = np.full(count, headers.number(header["conversion_factor"]))
    day, _, clock = header.get("start_ts", "").partition(" ")
    start = headers.start_of(headers.moment(day, "%Y-%m-%d"), headers.moment(clock, "%H:%M:%S.%f", "%H:%M:%S"))
    samples = Frames(path, f"<i{width}", count, [(0, n_times)], steps)
    recording = recording_of(samples, labels, ["µV"] * count, headers.number(header["sample_freq"]), start)
    recording.identity = Identity.of(codes=map(header.get, ("pat_id", "adm_id", "rec_id")))
    recording.notes += notes
    return recording
