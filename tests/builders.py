"""Small recordings for tests, in memory and in each file format; and running a report's script."""

import html
import io
import re
import runpy
import struct
import sys
from contextlib import chdir
from unittest import mock

import edfio
import mne
import numpy as np
import xarray as xr

from synchroscope.analysis.recording.read import Reading, open_recording

SCALP = ["Fp1", "Fp2", "F3", "Fz", "F4", "FC1", "FCz", "FC2", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "O2"]
SFREQ = 200


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def raw_of(data, names=None, sfreq=SFREQ, kind="eeg", marks=()):
    raw = mne.io.RawArray(data, mne.create_info(list(names or SCALP[: len(data)]), sfreq, kind))
    names, starts, stops = np.array(marks, object).reshape(-1, 3).T
    return raw.set_annotations(mne.Annotations(list(starts), list(stops - starts), list(names)))


def epochs_of(data, names=None, sfreq=SFREQ, kind="eeg", tmin=0):
    return mne.EpochsArray(data, mne.create_info(list(names or SCALP[: data.shape[1]]), sfreq, kind), tmin=tmin)


def microvolts(n_channels=4, seconds=4):
    """Smooth signals in whole µV, which every format can hold exactly."""
    times = np.arange(seconds * SFREQ) / SFREQ
    return np.round(
        50 * np.sin(2 * np.pi * np.outer(3 + np.arange(n_channels), times)) + 3 * noise(n_channels, len(times))
    )


def patched(path, offset, content):
    old = path.read_bytes()
    path.write_bytes(old[:offset] + content + old[offset + len(content) :])
    return path


def replaced(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    return path


def marks_in(raw):
    return [(str(note["description"]), round(note["onset"], 3), round(note["duration"], 3)) for note in raw.annotations]


def notes_on(path):
    return " ".join(open_recording(path, Reading())[0].notes)


def write_edf(path, labels, values=None, annotations=(), rates=None, **header):
    values = microvolts(len(labels)) if values is None else values
    limits = {"physical_dimension": "uV", "physical_range": (-32768, 32767)}
    signals = [
        edfio.EdfSignal(row, rate, label=label, **limits)
        for row, label, rate in zip(values, labels, rates or [SFREQ] * len(labels), strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*note) for note in annotations], **header).write(path)
    return path


def edf_bytes(labels=SCALP, seconds=60, seed=0, notes=(), name="X"):
    """Of noise, with the patient's `name` in its header."""
    values = np.round(30 * noise(len(labels), seconds * SFREQ, seed=seed))
    return write_edf(io.BytesIO(), labels, values, notes, patient=edfio.Patient(name=name)).getvalue()


def write_interrupted_edf(path, starts, note=(0.5, "mark"), labels=SCALP[:4], last=None):
    """An EDF+D file whose one-second records start at these times. `last` stands in for its fourth signal."""
    values = microvolts(4, len(starts))
    write_edf(path, labels, values if last is None else [*values[:3], last], [(0, None, "x" * 60)])
    content = bytearray(path.read_bytes())
    content[192:197] = b"EDF+D"
    header, signal_bytes = 256 * 6, 2 * 4 * SFREQ
    record = (len(content) - header) // len(starts)
    for index, start in enumerate(starts):
        text = f"+{start}\x14\x14\x00" + f"+{note[0]}\x14{note[1]}\x14\x00" * (index == len(starts) - 1)
        content[header + index * record + signal_bytes : header + (index + 1) * record] = text.encode().ljust(
            record - signal_bytes, b"\0"
        )
    path.write_bytes(content)
    return path


def _fields(size, *entries):
    block = bytearray(size)
    for offset, layout, *values in entries:
        struct.pack_into("<" + layout, block, offset, *values)
    return bytes(block)


def write_persyst(folder, names, values):
    (folder / "a.dat").write_bytes(values.T.astype("<i2").tobytes())
    channels = "".join(f"{name}-Ref={number}\n" for number, name in enumerate(names, 1))
    (folder / "a.lay").write_text(
        f"[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate={SFREQ}\nHeaderLength=0\nCalibration=1\n"
        f"WaveformCount={len(names)}\nDataType=0\n[Patient]\nFirst=X\nLast=X\nSex=m\nHand=r\nID=X\nBirthDate=-\n"
        f"TestDate=01/02/2000\nTestTime=10:00:00\n[ChannelMap]\n{channels}[Comments]\n1.0,0.0,0,65536,spike\n"
    )
    return folder / "a.lay"


def write_neuroscan(folder, names, values, sample_type="<i2", state_length=True, events=()):
    """`events` are rows of stimulus, keyboard, response pad with flag, and the number of samples up to it."""
    samples = values.T.astype(sample_type).tobytes()
    end = 900 + 75 * len(names) + len(samples)
    header = _fields(
        900,
        (0, "12s", b"Version 3.0"),
        (225, "10s12s", b"01/02/00", b"10:00:00"),
        (370, "H", len(names)),
        (376, "H", SFREQ),
        (864, "i", values.shape[1] * state_length),
        (886, "i", end),
    )
    channels = b"".join(
        _fields(75, (0, "10s", name.encode()), (19, "ff", 10 + i, 10 + i * i), (59, "f", 204.8), (71, "f", 1))
        for i, name in enumerate(names)
    )
    frame = len(samples) // values.shape[1]
    table = b"".join(struct.pack("<HBBI11x", *event[:3], end - len(samples) + frame * event[3]) for event in events)
    (folder / "a.cnt").write_bytes(header + channels + samples + struct.pack("<Bll", 2, len(table), 0) + table)
    return folder / "a.cnt"


def write_gdf(folder, names, values):
    n, seconds = len(names), values.shape[1] // SFREQ
    header = _fields(
        256,
        (0, "8s80s80s16s", b"GDF 1.25", b"X X".ljust(80), b" " * 80, b"2000010210000000"),
        (184, "q", 256 * (n + 1)),
        (236, "qIII", seconds, 1, 1, n),
    )
    header += b"".join(name.encode().ljust(16) for name in names) + b" " * 80 * n + b"uV      " * n
    header += np.repeat([-32768.0, 32767.0], n).tobytes() + np.repeat([-32768, 32767], n).astype("<i8").tobytes()
    header += b" " * 80 * n + np.repeat([SFREQ, 3], n).astype("<i4").tobytes() + bytes(32 * n)
    records = values.reshape(n, seconds, SFREQ).swapaxes(0, 1).astype("<i2").tobytes()
    (folder / "a.gdf").write_bytes(
        header + records + struct.pack("<B3sIIH", 1, bytes([SFREQ, 0, 0]), 1, SFREQ + 1, 769)
    )
    return folder / "a.gdf"


def write_nihon_kohden(folder, names, values, clocks=None):
    """`clocks` gives the time of day, as HHMMSS, at the first sample of each block."""
    version, control, clocks = b"EEG-1100A V01.00", 0x400, clocks or {0: "100000"}
    steps = np.vstack([np.round(values / (6400 / 65536)), np.zeros(values.shape[1])]) + 0x8000
    entries, blocks = [(0, "16s", version), (0x81, "16sBI", version, 1, control), (control + 17, "B", len(clocks))], b""
    for index, (clock, part) in enumerate(zip(clocks.values(), np.split(steps, list(clocks)[1:], axis=1), strict=True)):
        entries.append((control + 18 + 20 * index, "I", 0x17FE + len(blocks)))
        stamp = bytes.fromhex(f"20010{1 + (clock < clocks[0])}{clock}")
        header = [(0, "B", 1), (0x14, "6sHI", stamp, SFREQ, 10 * part.shape[1] // SFREQ), (0x26, "B", len(names))]
        header += [(0x27 + 10 * code, "B", code) for code in range(len(names))]
        blocks += _fields(0x27 + 10 * len(names), *header) + part.T.astype("<u2").tobytes()
    (folder / "a.EEG").write_bytes(_fields(0x17FE, *entries) + blocks)
    (folder / "a.21E").write_text("[ELECTRODE]\n" + "".join(f"{index:04}={name}\n" for index, name in enumerate(names)))
    return folder / "a.EEG"


def reproduce(report, folder, *recordings):
    """Run the script of a report, and return its results by analysis."""
    (folder / "reproduce.py").write_text(
        html.unescape(re.search(r'<pre id="script">(.*?)</pre>', report, re.S)[1]), "utf-8"
    )
    with chdir(folder), mock.patch.object(sys, "argv", ["reproduce.py", *map(str, recordings)]):
        runpy.run_path("reproduce.py")
    results = [xr.load_dataset(path, engine="h5netcdf") for path in sorted(folder.glob("result-*.nc"))]
    return {result.attrs["analysis"]: result for result in reversed(results)}
