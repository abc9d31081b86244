"""EDF and BDF. MNE decodes the samples; the header and the record clock are checked here."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from synchroscope.analysis import limits
from synchroscope.analysis.errors import InputError, listing
from synchroscope.analysis.recording.formats.edf_samples import QuickEdf
from synchroscope.analysis.recording.labels import type_from_label
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.tables import decode
from synchroscope.analysis.recording.timeline import Mark

_BLOCK = 256  # bytes in the fixed header, and in each signal's header
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_TIMED_TEXTS = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)")


@dataclass
class _Header:
    labels: list[str]
    samples: list[int]  # per record, for each signal
    sample_bytes: int
    record_seconds: float
    n_records: int
    has_gaps_flag: bool

    @property
    def size(self) -> int:
        return _BLOCK * (len(self.labels) + 1)

    @property
    def record_bytes(self) -> int:
        return sum(self.samples) * self.sample_bytes


def _number(field: bytes) -> float:
    return float(field.strip(b"\x00 ").replace(b",", b"."))


def _read_header(path: Path) -> _Header:
    cut_short = InputError(f"{path.name} is truncated: it ends inside its header. Copy or export it again.")
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
        if not fixed.startswith((b"0", b"\xffBIOSEMI")):
            raise InputError(f"{path.name} is not an EDF or BDF file, despite its name. Export it again.")
        if len(fixed) < _BLOCK:
            raise cut_short
        count = int(_number(fixed[252:256]))
        limits.check_channels(count, path.name)
        signals = file.read(_BLOCK * count)
    if len(signals) < _BLOCK * count:
        raise cut_short
    header = _Header(
        labels=[signals[16 * i : 16 * i + 16].decode("latin-1").strip("\x00 ") for i in range(count)],
        samples=[int(_number(signals[216 * count + 8 * i :][:8])) for i in range(count)],
        sample_bytes=3 if fixed[0] == 0xFF else 2,
        record_seconds=_number(fixed[244:252]),
        n_records=int(_number(fixed[236:244])),
        has_gaps_flag=fixed[195:197] == b"+D",
    )
    if all(label in _ANNOTATION_LABELS for label in header.labels):
        raise InputError(f"{path.name} holds only annotations, no signals. Open the recording that it belongs to.")
    present = (path.stat().st_size - header.size) // header.record_bytes
    if present < max(header.n_records, 1):
        raise InputError(
            f"{path.name} is truncated: it holds {present * header.record_seconds:g} s, but its header "
            f"announces {max(header.n_records, 1) * header.record_seconds:g} s. Copy or export it again."
        )
    header.n_records = present
    return header


def _read_clock(path: Path, header: _Header) -> tuple[list[float], list[Mark]]:
    """When each record starts, and the annotations, in seconds from the first record."""
    records = np.memmap(path, np.uint8, "r", header.size, (header.n_records, header.record_bytes))
    offsets = np.cumsum([0, *header.samples]) * header.sample_bytes
    signals = [i for i, label in enumerate(header.labels) if label in _ANNOTATION_LABELS]
    starts: list[float] = []
    marks = []
    for record in records:
        entries = _TIMED_TEXTS.findall(b"\x00".join(record[offsets[i] : offsets[i + 1]].tobytes() for i in signals))
        if not entries:
            raise InputError(f"{path.name} is marked as having gaps, but a record has no time. Export it again.")
        starts.append(float(entries[0][0]))
        for onset, duration, texts in entries:
            start = float(onset) - starts[0]
            names = filter(None, (decode(text).strip() for text in texts.split(b"\x14")))
            marks += [Mark(name=name, start=start, stop=start + float(duration or 0)) for name in names]
    return [start - starts[0] for start in starts], marks


def _gaps(starts: list[float], record_seconds: float, sfreq: float, name: str) -> list[tuple[int, int]]:
    per_record = round(record_seconds * sfreq)
    gaps, shift = [], 0
    # Record times are rounded, so only a lead of a whole sample is a gap.
    for index, start in enumerate(starts):
        lead = start * sfreq - index * per_record - shift
        if lead > 0.99:
            gaps.append((index * per_record, round(lead)))
            shift += round(lead)
        elif lead < -per_record / 2:
            raise InputError(f"The records of {name} overlap in time at {start:g} s. Export it again.")
    return gaps


def read_edf(path: Path) -> Recording:
    header = _read_header(path)
    signals = [pair for pair in zip(header.labels, header.samples, strict=True) if pair[0] not in _ANNOTATION_LABELS]
    fastest = max(samples for _, samples in signals)
    slower = [(label, samples) for label, samples in signals if samples < fastest]
    # MNE resamples each piece that it reads on its own, which would put seams into slow brain channels.
    in_one_piece = any(type_from_label(label) is None for label, _ in slower)
    # MNE insists on the matching extension, unless it is given an open file.
    misnamed = path.suffix.lower() != (".bdf" if header.sample_bytes == 3 else ".edf")
    reader = mne.io.read_raw_bdf if header.sample_bytes == 3 else mne.io.read_raw_edf if misnamed else QuickEdf
    n_samples = fastest * header.n_records
    limits.check_timeline(fastest / (header.record_seconds or 1), n_samples, path.name)
    limits.check_loaded(2 * len(signals) * n_samples * (in_one_piece or misnamed), path.name)
    with path.open("rb") as file:
        raw = reader(file if misnamed else path, encoding="latin-1", preload=in_one_piece or misnamed)
    sfreq = raw.info["sfreq"]
    # Annotations should be UTF-8, but many systems write a code page.
    raw.annotations.rename({text: decode(text.encode("latin-1")) for text in set(raw.annotations.description)})
    recording = Recording(raw, [label for label, _ in signals], marks_skip_gaps=False)

    for samples in Counter(samples for _, samples in slower):
        names = listing(label for label, own in slower if own == samples)
        rate = samples / header.record_seconds
        recording.notes.append(
            f"Recorded at {rate:g} Hz and resampled to {sfreq:.6g} Hz, so empty above {rate / 2:g} Hz: {names}."
        )
    if header.has_gaps_flag:
        # MNE joins the records and drops the annotations that then lie past the end.
        starts, recording.marks = _read_clock(path, header)
        recording.gaps = _gaps(starts, header.record_seconds, sfreq, path.name)
    if header.sample_bytes == 3 and {"A1", "D32"} <= set(header.labels):
        recording.cap = f"biosemi{256 if 'H32' in header.labels else 160 if 'E32' in header.labels else 128}"
    return recording
