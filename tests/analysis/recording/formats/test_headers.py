"""What the headers of the makers' formats state: layouts, pauses, events and names."""

import datetime
import struct

import mne
import numpy as np
import pytest
from scipy.io import savemat

import builders
import synchroscope as sy
from builders import SCALP, SFREQ, marks_in, microvolts, notes_on, raw_of, replaced
from synchroscope.analysis.recording.formats import readers
from synchroscope.analysis.recording.preparation.cutting import has_event

NAMES, VALUES = SCALP[:4], microvolts()


def assert_samples(raw, values=VALUES):
    np.testing.assert_allclose(1e6 * raw.get_data(reject_by_annotation="omit")[: len(values)], values, atol=0.06)


def write_vision(folder, content, common="", more="[Binary Infos]\nBinaryFormat=INT_16\n", data="a.eeg"):
    channels = "".join(f"Ch{n}={name},,0.5,µV\n" for n, name in enumerate(NAMES, 1))
    (folder / "a.eeg").write_bytes(content)
    (folder / "a.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile={data}\nNumberOfChannels=4\n"
        f"SamplingInterval=5000\n{common}\n{more}\n[Channel Infos]\n{channels}",
        "utf-8-sig",
    )
    return folder / "a.vhdr"


def as_text(rows, names=()):
    lines = [" ".join(f"{2 * value:.1f}".replace(".", ",") for value in row) for row in rows]
    return "\r\n".join(map(" ".join, zip(names, lines, strict=True)) if names else ["titles", *lines]).encode()


BINARY, TEXT = "[Binary Infos]\nBinaryFormat=", "[ASCII Infos]\nDecimalSymbol=,\n"
LAYOUTS = {
    "big-endian": ((2 * VALUES.T).astype(">i2").tobytes(), "", BINARY + "INT_16\nUseBigEndianOrder=YES"),
    "big-endian floats": ((2 * VALUES.T).astype(">f4").tobytes(), "", BINARY + "IEEE_FLOAT_32\nUseBigEndianOrder=YES"),
    "floats that ignore it": (
        (2 * VALUES.T).astype("<f4").tobytes(),
        "",
        BINARY + "IEEE_FLOAT_32\nUseBigEndianOrder=YES",
    ),
    "offset and trailer": (
        bytes(6) + (2 * VALUES.T).astype("<i4").tobytes() + bytes(16),
        "",
        BINARY + "INT_32\nDataOffset=6\nTrailerSize=16",
    ),
    "by channel": ((2 * VALUES).astype("<i2").tobytes(), "DataOrientation=VECTORIZED", BINARY + "INT_16"),
    "text": (as_text(VALUES.T), "DataFormat=ASCII", TEXT + "SkipLines=1"),
    "text by channel": (as_text(VALUES, NAMES), "DataFormat=ASCII\nDataOrientation=VECTORIZED", TEXT + "SkipColumns=1"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_brainvision_layout(layout, tmp_path):
    raw = sy.read(write_vision(tmp_path, *LAYOUTS[layout]))
    assert_samples(raw)
    np.testing.assert_allclose(1e6 * raw.get_data([3, 1], 5, 50), VALUES[[3, 1], 5:50])


@pytest.mark.parametrize("data", ["a.eeg", r"C:\Vision\Raw Files\A.EEG", "$b.eeg", "renamed since.eeg"])
def test_brainvision_opens_by_a_relative_path_and_stays_open(data, tmp_path, monkeypatch):
    write_vision(tmp_path, (2 * VALUES.T).astype("<i2").tobytes(), data=data)
    monkeypatch.chdir(tmp_path.parent)
    raw = sy.read(f"{tmp_path.name}/a.vhdr")
    monkeypatch.chdir(tmp_path)
    assert_samples(raw)


@pytest.mark.parametrize(
    ("key", "cause"), [("DataType=FREQUENCYDOMAIN_COMPLEX", "spectrum"), ("Averaged=YES", "average")]
)
def test_brainvision_spectra_and_averages_are_refused(key, cause, tmp_path):
    with pytest.raises(sy.InputError, match=cause):
        sy.read(write_vision(tmp_path, bytes(800), key))


@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("formats/brainvision/testv2.vhdr", mne.io.read_raw_brainvision),
        ("formats/brainvision/test_old_layout_latin1_software_filter.vhdr", mne.io.read_raw_brainvision),
        ("formats/egi/test_egi.raw", mne.io.read_raw_egi),
        pytest.param("formats/eeglab/test_raw_hdf5.set", mne.io.read_raw_eeglab, marks=pytest.mark.slow),
        ("visual-attention/eeglab_data.set", mne.io.read_raw_eeglab),
        ("formats/nicolet/test_nicolet_raw.data", lambda path: mne.io.read_raw_nicolet(path, "eeg")),
    ],
)
def test_public_files_are_read_as_mne_reads_them(data, name, reader):
    recording, peer = readers.READERS[(data / name).suffix](data / name), reader(data / name)
    raw, picks = recording.inst, mne.pick_types(peer.info, eeg=True)
    assert (raw.ch_names, raw.info["sfreq"]) == (peer.ch_names, peer.info["sfreq"])
    np.testing.assert_allclose(raw.get_data(picks), peer.get_data(picks), rtol=1e-6)
    np.testing.assert_allclose(
        *([inst.info["chs"][pick]["loc"][:3] for pick in picks] for inst in (raw, peer)), atol=1e-9
    )
    expected = [mark[:2] for mark in marks_in(peer) if not mark[0].startswith(("New Segment", "boundary"))]
    assert sorted((mark.name, round(mark.start, 3)) for mark in recording.marks) == sorted(expected)


def test_persyst_pauses_pass_midnight_and_move_the_comments(tmp_path):
    path = builders.write_persyst(tmp_path, NAMES, VALUES)
    replaced(
        path,
        b"[Comments]\n",
        b"[SampleTimes]\n0=86390\n200=86391.004\n400=2\n9000=99\n[Comments]\n3,0,0,0,Augen ge\xf6ffnet, gut\n",
    )
    raw = sy.read(path)
    assert marks_in(raw) == [("spike", 1, 0), ("BAD_gap", 2, 9.995), ("Augen geöffnet, gut", 12.995, 0)]
    assert_samples(raw)


def test_persyst_follows_its_channel_map_and_header_length(tmp_path):
    path = builders.write_persyst(tmp_path, NAMES, VALUES)
    (tmp_path / "a.dat").write_bytes(bytes(2) + (tmp_path / "a.dat").read_bytes())
    for old, new in {
        "Length=0": "Length=2",
        "Fp1-Ref=1\nFp2-Ref=2": "Fp2-Ref=2\nFp1-Ref=1",
        "01/02/2000": "",
        "=a.dat": r"=D:\x\a.dat",
    }.items():
        replaced(path, old.encode(), new.encode())
    raw = sy.read(path)
    assert (raw.ch_names, raw.info["meas_date"].time()) == (NAMES, datetime.time(10))
    assert_samples(raw)


def test_nihon_kohden_blocks_lie_at_their_own_times(tmp_path):
    path = builders.write_nihon_kohden(tmp_path, NAMES, VALUES, {0: "235958", 200: "235959", 600: "000011"})
    log = bytearray(b"EEG-1100A V01.00".ljust(0x400, b"\0"))
    struct.pack_into("<BI", log, 0x91, 1, 0x300)
    struct.pack_into("<Bx20s6s", log, 0x312, 1, "Anfall ä".encode(), b"000003")
    (tmp_path / "a.log").write_bytes(log)
    raw = sy.read(path)
    assert sorted(marks_in(raw)) == [("Anfall ä", 13, 0), ("BAD_gap", 1, 0), ("BAD_gap", 3, 10)]
    assert_samples(raw)


def test_nihon_kohden_is_read_as_mne_reads_a_single_block(tmp_path):
    path = builders.write_nihon_kohden(tmp_path, NAMES, VALUES)
    np.testing.assert_allclose(sy.read(path).get_data(), mne.io.read_raw_nihon(path).get_data(), atol=1e-9)


def test_nihon_kohdens_extended_layout_is_named(tmp_path):
    path = replaced(builders.write_nihon_kohden(tmp_path, NAMES, VALUES), b"EEG-1100A", b"EEG-1200A")
    assert_samples(sy.read(path))
    builders.patched(path, 0x3EE, struct.pack("<I", path.stat().st_size))
    path.write_bytes(path.read_bytes() + bytes(9000))
    with pytest.raises(sy.InputError, match=r"EEG-1200.*Export it as EDF"):
        sy.read(path)


def test_an_egi_event_is_one_however_long_and_counts_are_microvolts(tmp_path):
    states = np.zeros((2, 800))
    states[0, 100:110], states[0, 500], states[1, [0, 400]] = 1, 1, 1
    header = struct.pack(">i6hi5hih8s", 2, *[0] * 7, SFREQ, 4, 1, 12, 2048, 800, 2, b"stimepoc")
    (tmp_path / "a.RAW").write_bytes(header + np.vstack([2 * VALUES, states]).T.astype(">i2").tobytes())
    raw = sy.read(tmp_path / "a.RAW")
    assert [mark for mark in marks_in(raw) if mark[0] != "epoc"] == [
        ("stim", 0.5, 0.05),
        ("BAD_gap", 2, 0),
        ("stim", 2.5, 0),
    ]
    assert_samples(raw)


@pytest.mark.parametrize("name", ["a.mff", "A.MFF"])
def test_an_mff_folder_that_egis_library_wrote(name, tmp_path, capfd):
    from mffpy.bin_writer import BinWriter
    from mffpy.writer import Writer

    values, samples, writer = microvolts(33), BinWriter(SFREQ), Writer(str(tmp_path / "b.mff"))
    samples.add_block(values.astype("f4"))
    writer.addxml("fileInfo", recordTime=datetime.datetime(2020, 1, 2, 3, 4, 5, 6, datetime.UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    writer.write()
    capfd.readouterr()
    assert_samples(sy.read((tmp_path / "b.mff").rename(tmp_path / name)), values)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("run", [1, 40])
def test_neuroscan_is_read_as_mne_reads_it(run, tmp_path):
    stored = VALUES.reshape(4, -1, run).transpose(1, 0, 2).reshape(-1, 4).T
    path = builders.write_neuroscan(tmp_path, NAMES, stored, events=[(7, 0, 0, 101), (0, 0, 2, 201), (0, 3, 0, 301)])
    builders.patched(
        builders.patched(path, 894, struct.pack("<i", 2 * run * (run > 1))), 900 + 47, struct.pack("<h", 5)
    )
    raw, peer = sy.read(path), mne.io.read_raw_cnt(path)
    assert_samples(raw, VALUES - [[5], [0], [0], [0]])
    np.testing.assert_allclose(raw.get_data(), peer.get_data(), rtol=1e-6)
    assert (
        marks_in(raw) == marks_in(peer) == [("7", 0.5, 0), ("KeyPad Response 2", 1, 0), ("Keyboard Response 3", 1.5, 0)]
    )


def test_neuroscan_with_an_umlaut_long_labels_a_pause_and_an_open_rejection(tmp_path):
    events = [(0, 0, 0xE0, 200), (0, 0, 0xC0, 601)]
    path = builders.write_neuroscan(tmp_path, ["AFF1h", *NAMES[1:]], VALUES, events=events)
    raw = sy.read(builders.patched(path, 121, "Müller".encode("cp1252")))
    assert (marks_in(raw), raw.info["bads"]) == ([("BAD_gap", 1, 0), ("BAD_rejected", 3, 1)], [])


def structs(rows):
    return np.array([tuple(row.values()) for row in rows], [(key, object) for key in rows[0]])


def write_set(path, values, events, **more):
    sizes = dict(zip(("nbchan", "pnts", "trials"), (*values.shape, 1), strict=False))
    channels = structs([{"labels": name} for name in NAMES])
    savemat(path, {"data": values, **sizes, "srate": SFREQ, "chanlocs": channels, "event": structs(events), **more})
    return path


def test_eeglabs_numeric_boundaries_and_windows_paths(tmp_path):
    events = [(-99, 0.5, 50), (-99, 200.5, 400), (7, 401, []), (7, [], [])]
    events = [dict(zip(("type", "latency", "duration"), event, strict=True)) for event in events]
    (tmp_path / "A.FDT").write_bytes(VALUES.T.astype("<f4").tobytes())
    path = write_set(tmp_path / "A.SET", VALUES, events, data=r"C:\study\a.fdt")
    raw = sy.read(path)
    assert marks_in(raw) == [("BAD_gap", 1, 2), ("7", 4, 0)]
    assert "1 event with no latency" in notes_on(path)
    assert_samples(raw)


@pytest.mark.parametrize("has_summary", [True, False])
def test_an_eeglab_trial_belongs_to_its_event_at_time_zero(has_summary, tmp_path):
    trials, kinds = VALUES.reshape(4, 4, 200).transpose(0, 2, 1), [["a", "b"], ["b", "a"], ["b", "a"], ["a", "a"]]
    events = [
        {"type": kind, "latency": 200 * n + at + 1}
        for n, pair in enumerate(kinds)
        for kind, at in zip(pair, (20, 100), strict=True)
    ]
    epochs = structs(
        [{"eventtype": np.array(pair, object), "eventlatency": np.array([-400, 0], object)} for pair in kinds]
    )
    epochs = sy.read(
        write_set(tmp_path / "a.set", trials, events, xmin=-0.5, **({"epoch": epochs} if has_summary else {}))
    )
    assert (epochs["b"].selection.tolist(), epochs["a"].selection.tolist(), epochs.tmin) == ([0], [1, 2, 3], -0.5)
    np.testing.assert_allclose(1e6 * epochs.get_data(), trials.transpose(2, 0, 1))
    # A setup saved when a trial was named after all its events.
    assert len(sy.prepare(epochs, events="b/a", reference="average")) == 2
    assert (has_event(epochs, "b/a"), has_event(epochs, "b/b")) == (True, False)


def test_fieldtrip_keeps_its_own_labels(tmp_path):
    names = np.array(NAMES, object)
    header = {"label": names[::-1], "chanunit": np.array(["mV", "uV", "uV", "uV"], object)}
    struct = {
        "label": names,
        "trial": VALUES,
        "time": np.arange(800) / SFREQ,
        "hdr": header,
        "elec": {"label": names[::-1]},
    }
    for content in ({"data": struct}, struct):
        savemat(tmp_path / "a.mat", content)
        raw = sy.read(tmp_path / "a.mat")
        assert raw.ch_names == NAMES
        np.testing.assert_allclose(raw.get_data(), VALUES * [[1e-6], [1e-6], [1e-6], [1e-3]])
    savemat(
        tmp_path / "a.mat",
        {"freq": {"label": names, "freq": np.arange(800), "dimord": "chan_freq", "powspctrm": VALUES}},
    )
    with pytest.raises(sy.InputError, match="spectra"):
        sy.read(tmp_path / "a.mat")


def test_fieldtrips_positions_go_by_label(tmp_path):
    labels, places = np.array(["G1", "G2", "G3", "G4"], object), np.array([[10.0 * n, 20, 30] for n in range(4)])
    elec = {"label": labels[::-1], "chanpos": places[::-1], "unit": "mm", "coordsys": "acpc"}
    savemat(
        tmp_path / "a.mat", {"data": {"label": labels, "trial": VALUES, "time": np.arange(800) / SFREQ, "elec": elec}}
    )
    raw = sy.read(tmp_path / "a.mat", kind="intracranial")
    np.testing.assert_allclose([channel["loc"][:3] for channel in raw.info["chs"]], places / 1000)


def test_a_matrix_takes_the_outermost_rate_and_names(tmp_path):
    names = np.array(NAMES, object)
    savemat(
        tmp_path / "a.mat", {"eeg": VALUES, "fs": SFREQ, "labels": names, "hdr": {"Fs": 1000, "labels": names[::-1]}}
    )
    raw = sy.read(tmp_path / "a.mat")
    assert (raw.ch_names, raw.info["sfreq"]) == (NAMES, SFREQ)


def test_pending_projectors_stay_pending(tmp_path):
    raw = raw_of(1e-6 * VALUES, marks=[("go", 1, 1), ("go", 2, 2)]).set_eeg_reference(projection=True)
    raw.save(tmp_path / "a_raw.fif")
    mne.Epochs(raw, tmin=0, tmax=0.5, baseline=None, proj=False).save(tmp_path / "a-epo.fif")
    expected = VALUES[:, 200:300] - VALUES[:, 200:300].mean(axis=1, keepdims=True)
    for name in ("a_raw.fif", "a-epo.fif"):
        trial = 1e6 * sy.prepare(sy.read(tmp_path / name), events="go", tmin=0, tmax=0.5).get_data()[0, :, :100]
        np.testing.assert_allclose(trial - trial.mean(axis=1, keepdims=True), expected, atol=1e-3)
        assert "1 projector" in notes_on(tmp_path / name)


def test_a_table_with_units_sets_other_quantities_aside(tmp_path):
    np.savetxt(
        tmp_path / "a.csv", VALUES.T, "%g", ",", header="Fp1 (nV),Fp2 [microvolts],F3 (mV),Skin (kOhm)", comments=""
    )
    raw = sy.read(tmp_path / "a.csv", SFREQ)
    assert raw.get_channel_types() == ["eeg", "eeg", "eeg", "misc"]
    np.testing.assert_allclose(raw.get_data(), VALUES * [[1e-9], [1e-6], [1e-3], [1]])


def test_what_a_reader_prints_is_not_shown(tmp_path, monkeypatch, capsys):
    reader = readers.READERS[".edf"]
    monkeypatch.setitem(readers.READERS, ".edf", lambda path: print("a birth date") or reader(path))
    sy.read(builders.write_edf(tmp_path / "a.edf", NAMES))
    print("afterwards")
    assert capsys.readouterr().out == "afterwards\n"
