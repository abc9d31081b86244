"""Small files of acquisition systems, written from each format's description or by its own library.

`counts` is always (channel, time), in the stored whole numbers.
"""

import struct
from datetime import UTC, datetime

import numpy as np

PATIENT = "Quixotica"
_TRC_ZONES = (
    "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO,EVENT A,EVENT B,TRIGGER"
)


def counts_of(n_channels, n_times, seed=0):
    return np.random.default_rng(seed).integers(-500, 500, (n_channels, n_times))


def write_trc(
    path, labels, counts, units=None, pieces=(), notes=(), triggers=(), date=(3, 2, 121, 10, 20, 30), code_page="cp1252"
):
    """At 256 Hz, with 0.5 units a step. `pieces` are (sample in the original, sample in this file)."""
    electrodes = b"".join(
        struct.pack(
            "<2x6s6s5ih8xH", label.encode(code_page), b"G2", 0, 65535, 32768 + row, -16384, 16384, unit, 1
        ).ljust(128, b"\0")
        for row, (label, unit) in enumerate(zip(labels, units or [0] * len(labels), strict=True))
    )
    contents = {
        "ORDER": np.arange(len(labels), dtype="<u2").tobytes(),
        "LABCOD": electrodes,
        "NOTE": b"".join(struct.pack("<I40s", *note) for note in notes),
        "TRONCA": np.array(pieces, "<u4").tobytes(),
        "TRIGGER": b"".join(struct.pack("<IH", *trigger) for trigger in triggers),
    }
    header, zones = bytearray(640), b""
    for index, name in enumerate(_TRC_ZONES.split(",")):
        content = contents.get(name, b"") + bytes(132)
        struct.pack_into("<8sII", header, 176 + 16 * index, name.ljust(8).encode(), 640 + len(zones), len(content))
        zones += content
    struct.pack_into("22s", header, 64, PATIENT.encode())
    struct.pack_into("<6B4xI4H", header, 128, *date, 640 + len(zones), len(labels), 2 * len(labels), 256, 2)
    header[175] = 4
    path.write_bytes(header + zones + (counts.T + 32768 + np.arange(len(labels))).astype("<u2").tobytes())
    return path


def write_mef(path, channels, sfreq=100, step=0.25, unit="uV", records=(), password="", offset=0):
    """`channels` holds, by name, a list of (start in s, counts of one segment)."""
    from pymef.mef_session import MefSession

    session = MefSession(str(path), password, read_metadata=False, new_session=True)
    for name, segments in channels.items():
        first = 0
        for number, (start, counts) in enumerate(segments):
            times = [round(time * 1e6) for time in (start, start + len(counts) / sfreq)]
            signal = {
                "sampling_frequency": sfreq,
                "units_conversion_factor": step,
                "units_description": unit,
                "start_sample": first,
            }
            person = {"subject_name_1": PATIENT, "recording_time_offset": offset}
            session.write_mef_ts_segment_metadata(name, number, password, password, *times, signal, person)
            session.write_mef_ts_segment_data(name, number, password, password, 100, counts.astype(np.int32))
            first += len(counts)
    if records:
        session.write_mef_records(password, password, *times, offset, list(records))
    return path


def _neuralynx_header(*lines):
    common = ["######## Neuralynx Data File Header", "-FileVersion 3.4", '-ApplicationName Pegasus "2.1.3 "']
    common += ["-TimeCreated 2021/02/03 10:20:30", "-AcquisitionSystem AcqSystem1 ATLAS"]
    common += [f'-OriginalFileName "E:\\{PATIENT}\\a.ncs"']
    return "\r\n".join([*common, *lines, ""]).encode().ljust(16384, b"\0")


def write_ncs(path, label, counts, records, sfreq=1000, more=()):
    """Inverted, with 0.5 µV a step. `records` are (start in s, number of valid samples)."""
    content, first = b"", 0
    for start, n_valid in records:
        samples = np.pad(counts[first : first + n_valid], (0, 512 - n_valid), constant_values=9999)
        content += struct.pack("<QIII", round(start * 1e6), 1, sfreq, n_valid) + samples.astype("<i2").tobytes()
        first += n_valid
    lines = ["-FileType NCS", f"-AcqEntName {label}", f"-SamplingFrequency {sfreq}", "-ADChannel 1", "-InputRange 1000"]
    path.write_bytes(_neuralynx_header(*lines, "-ADBitVolts 0.0000005", "-InputInverted True", *more) + content)
    return path


def write_neuralynx_events(path, events):
    records = (struct.pack("<6xQ2h38x128s", round(time * 1e6), 11, 1, text.encode()) for time, text in events)
    path.write_bytes(_neuralynx_header("-FileType Event") + b"".join(records))


def write_nsx(path, labels, blocks, precise_clock=False, drift=0.0):
    """At 1000 Hz, with 0.25 µV a step. `blocks` are (start in s, counts). A precise clock stamps every sample."""
    ticks, version = (10**9, (b"BRSMPGRP", 3, 0)) if precise_clock else (30_000, (b"NEURALCD", 2, 3))
    date = (2021, 2, 3, 3, 10, 20, 30, 0)
    content = struct.pack(
        "<8s2BI16s256s2I8HI", *version, 314 + 66 * len(labels), b"", PATIENT.encode(), 30, ticks, *date, len(labels)
    )
    for number, label in enumerate(labels, 1):
        content += struct.pack("<2sH16s2x4h16s20x", b"CC", number, label, -32764, 32764, -8191, 8191, b"uV")
    for start, counts in blocks:
        frames = counts.T.astype("<i2")
        if precise_clock:
            stamps = round(start * ticks) + np.round(np.arange(len(frames)) * 1e6 * (1 + drift)).astype(int)
            content += b"".join(
                struct.pack("<BQI", 1, stamp, 1) + frame.tobytes() for stamp, frame in zip(stamps, frames, strict=True)
            )
        else:
            content += struct.pack("<BII", 1, round(start * ticks), len(frames)) + frames.tobytes()
    path.write_bytes(content)
    return path


def write_blackrock_events(path, events, precise_clock=False):
    """An event is (time in s, a code or a comment)."""
    ticks, version, stamp = (10**9, (b"BREVENTS", 3, 0), "Q") if precise_clock else (30_000, (b"NEURALEV", 2, 3), "I")
    size, date = 100 + struct.calcsize(stamp), (2021, 2, 3, 3, 10, 20, 30, 0)
    content = struct.pack("<8s2BH4I8H288xI", *version, 1, 368, size, ticks, 30_000, *date, 1) + b"DIGLABEL".ljust(
        32, b"\0"
    )
    for time, what in events:
        body = (
            struct.pack("<HBxH", 0, 1, what) if isinstance(what, int) else struct.pack("<H6x", 0xFFFF) + what.encode()
        )
        content += (struct.pack(f"<{stamp}", round(time * ticks)) + body).ljust(size, b"\0")
    path.write_bytes(content)


def write_curry(path, groups, values, lists=None, events=(), **settings):
    """Curry 8, at 250 Hz. `groups` holds (labels, unit) by the ending of the group's name."""

    def section(name, entries):
        return [f"{name} START", *(f"\t{key} = {value}" for key, value in entries.items()), f"{name} END"]

    def listed(name, rows):
        return [*section(name, {}), f"{name} START_LIST\t# Do not edit!", *map(str, rows), f"{name} END_LIST"]

    sizes = {"NumSamples": values.shape[1], "NumTrials": 1, "NumChannels": len(values), "SampleFreqHz": 250}
    settings = {
        "DataFormat": "FLOAT",
        "DataByteOrder": "INTEL",
        "DataSampOrder": "SAMP",
        "Comments": PATIENT,
        **sizes,
        **settings,
    }
    lines = section("DATA_PARAMETERS", settings)
    for group, (labels, unit) in groups.items():
        lines += section(f"DEVICE_PARAMETERS{group}", {"DataUnit": unit, "NumChanThisGroup": len(labels)})
        lines += listed(f"LABELS{group}", labels)
    lines += [line for name, rows in (lists or {}).items() for line in listed(name, rows)]
    path.with_name(f"{path.name}.dpa").write_text("\r\n".join(lines), "utf-8-sig")
    stored = values if settings["DataSampOrder"] == "CHAN" else values.T
    if settings["DataFormat"] == "ASCII":
        np.savetxt(path, stored)
    else:
        path.write_bytes(stored.astype("<f4").tobytes())
    rows = [f"{first} 0 {code} -1 {first} {last} 0 0 0 0 0" for first, last, code, _ in events]
    event_lines = listed("NUMBER_LIST", rows) + listed("REMARK_LIST", [event[3] for event in events])
    path.with_name(f"{path.name}.ceo").write_text("\n".join(event_lines))
    return path


def write_xdf(path, *streams, lags=None):
    """A stream is (type, rate, stamps, values (channel, time) or texts, [(label, unit, type)]). `lags` go by type."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version><datetime>2021-02-03T10:20:30+0100</datetime></info>")
    for number, (kind, rate, stamps, values, channels) in enumerate(streams, 1):
        is_text, stream = isinstance(values, list), struct.pack("<I", number)
        described = "".join(
            f"<channel><label>{label}</label><unit>{unit}</unit><type>{''.join(sort)}</type></channel>"
            for label, unit, *sort in channels
        )
        lag = f"<synchronization><offset_mean>{lags[kind]}</offset_mean></synchronization>" if lags else ""
        header = (
            f"<info><name>{PATIENT}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{1 if is_text else len(values)}</channel_count>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
            f"<desc><channels>{described}</channels>{lag}</desc></info>"
        )
        frames = (
            [bytes([1, len(text)]) + text.encode() for text in values]
            if is_text
            else [frame.astype("<f4").tobytes() for frame in values.T]
        )
        samples = b"".join(struct.pack("<Bd", 8, stamp) + frame for stamp, frame in zip(stamps, frames, strict=True))
        content += chunk(2, stream + header.encode()) + chunk(3, stream + struct.pack("<BI", 4, len(stamps)) + samples)
        content += chunk(6, stream + b"<info><sample_count>%d</sample_count></info>" % len(stamps))
    path.write_bytes(content)
    return path


def new_nwb(n_electrodes, **columns):
    from pynwb import NWBFile
    from pynwb.file import Subject

    content = NWBFile(
        PATIENT, PATIENT, datetime(2021, 2, 3, 10, 20, 30, tzinfo=UTC), subject=Subject(subject_id=PATIENT)
    )
    group = content.create_electrode_group("LA", "a shaft", "amygdala", content.create_device("amplifier"))
    for title in columns.keys() - set("xyz"):
        content.add_electrode_column(title, title)
    for row in range(n_electrodes):
        content.add_electrode(
            group=group, location="amygdala", **{title: values[row] for title, values in columns.items()}
        )
    return content


def add_series(content, name, counts, rows=None, **timing):
    from pynwb.ecephys import ElectricalSeries

    electrodes = content.create_electrode_table_region(rows or list(range(len(counts))), "those recorded")
    content.add_acquisition(ElectricalSeries(name=name, data=counts.T, electrodes=electrodes, **timing))


def write_nwb(path, content):
    from pynwb import NWBHDF5IO

    with NWBHDF5IO(path, "w") as writer:
        writer.write(content)
    return path


def write_ant(path, labels, microvolts, sfreq=500):
    from antio.libeep import pyeep

    channels = pyeep.create_channel_info()
    for label in labels:
        pyeep.add_channel(channels, label, "CPz", "uV")
    writer = pyeep.write_cnt(str(path), sfreq, channels, 0)
    pyeep.add_samples(writer, microvolts.T.astype(float).ravel().tolist(), len(labels))
    pyeep.close(writer)
    return path
