"""The formats of acquisition systems, against their own libraries and against files with known contents."""

import gzip
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import synchroscope as sy
import system_files as files
from synchroscope.analysis.recording.formats.research import ant
from synchroscope.analysis.recording.formats.shared.stamps import Blocks, Event
from synchroscope.analysis.recording.model import Recording
from synchroscope.analysis.recording.read import Reading, open_recording
from synchroscope.analysis.recording.timeline import marks_of
from system_files import PATIENT, counts_of

SHAFT = ["LA1", "LA2", "LA3", "LA4"]
MEF_SAMPLE = "formats/mef3/sub-01_ses-ieeg01_task-ccep_run-01_ieeg.mefd"


def opened(path):
    recording, _ = open_recording(Path(path), Reading())
    notes = " ".join(recording.notes)
    assert PATIENT not in notes + repr(dict(recording.inst.info)) + str(recording.inst.annotations.description)
    return recording.inst, notes


def marks(raw):
    return [(mark.name, round(mark.start, 4), round(mark.stop, 4)) for mark in marks_of(raw)]


def assert_holds(raw, volts):
    """Outside its gaps. So do a part of it, a copy, and what another process would get."""
    assert_allclose(raw.get_data(reject_by_annotation="omit", verbose=False), volts, rtol=1e-6, atol=1e-12)
    whole, part = raw.get_data(), slice(raw.n_times // 3, raw.n_times - 2)
    for other in (raw.copy(), pickle.loads(pickle.dumps(raw))):
        assert_allclose(other.get_data([1], part.start, part.stop), whole[[1], part])


def from_neo(reader):
    reader.parse_header()
    pieces = [reader.get_analogsignal_chunk(0, segment, stream_index=0) for segment in range(reader.segment_count(0))]
    return reader.rescale_signal_raw_to_float(np.concatenate(pieces), "float64", 0).T


def test_a_real_trc_file_reads_as_neo_reads_it(data):
    from neo.rawio import MicromedRawIO

    raw, _ = opened(path := data / "formats/trc/File_micromed_1.TRC")
    microvolts = from_neo(reader := MicromedRawIO(str(path)))
    is_voltage = np.array(raw.get_channel_types()) != "stim"
    assert_allclose(raw.get_data()[is_voltage] * 1e6, microvolts[is_voltage], atol=1e-6)
    assert (raw.info["sfreq"], raw.preload) == (256, False)
    assert_allclose(raw.annotations.onset * 256, reader.get_event_timestamps(0, 0, 0)[0], atol=0.01)


def test_a_cut_trc_file_has_its_gaps_notes_and_units(tmp_path):
    counts, notes = counts_of(4, 1024), [(768, "début\0".encode("cp1252") + PATIENT.encode())]
    labels, pieces = ["Höck1", "Höck2", "Höck3", "SpO2"], [(2560, 0), (3584, 512)]
    raw, _ = opened(
        files.write_trc(tmp_path / "a.TRC", labels, counts, [0, 1, 2, 100], pieces, notes, [(256, 7)], bytes(6))
    )
    assert_holds(raw, 0.5 * counts * [[1e-6], [1e-3], [1], [1]])
    assert marks(raw) == [("7", 1, 1), ("BAD_gap", 2, 4), ("début", 5, 5)]
    assert (raw.ch_names[0], raw.get_channel_types()[3]) == ("Höck1", "misc")


def test_a_real_mef_session_reads_as_pymef_reads_it(data):
    from pymef.mef_session import MefSession

    raw, _ = opened(data / MEF_SAMPLE)
    assert raw.ch_names == [f"ROC{number}" for number in range(1, 16)]
    assert (raw.info["sfreq"], raw.preload, set(raw.get_channel_types())) == (100, False, {"seeg"})
    counts = MefSession(str(data / MEF_SAMPLE), "").read_ts_channels_sample(raw.ch_names, [None, None])
    assert_allclose(raw.get_data(), np.array(counts) * 1e-6)


@pytest.mark.parametrize("offset", [0, 1_500_000_000_000_000])
def test_a_mef_session_has_its_gaps_records_and_sign(tmp_path, offset):
    counts, start = counts_of(4, 1000), 1.6e9
    channels = {name: [(start, row[:450]), (start + 7.5, row[450:])] for name, row in zip(SHAFT, counts, strict=True)}
    channels["short"] = [(start, counts[0, :300])]
    time = round((start + 9) * 1e6)
    records = [{"type": "Note", "time": time, "text": "onset"}, {"type": "SyLg", "time": time, "text": PATIENT}]
    path = files.write_mef(tmp_path / "a.mefd", channels, step=-0.25, unit="mV", records=records, offset=offset)
    (path / "LA1.timd/LA1-000000.segd/._LA1-000000.tmet").write_bytes(b"left by macOS")
    (path / "._LA1.timd").write_bytes(b"left by macOS")
    raw, notes = opened(path.rename(tmp_path / "A.MEFD"))
    assert_holds(raw, counts * -0.25e-3)
    assert marks(raw) == [("BAD_gap", 4.5, 7.5), ("onset", 9, 9)]
    assert "differ from the rest: short" in notes


@pytest.mark.parametrize("suffix", ["tmet", "tidx", "tdat", "rdat", "ridx"])
def test_a_damaged_mef_session_is_refused_before_its_library_can_crash(tmp_path, suffix):
    records = [{"type": "Note", "time": 2_000_000, "text": "onset"}]
    path = files.write_mef(tmp_path / "a.mefd", {"LA1": [(1, counts_of(1, 500)[0])]}, records=records)
    part = next(path.rglob(f"*.{suffix}"))
    part.write_bytes(part.read_bytes()[:-20])
    with pytest.raises(sy.InputError, match=f"{suffix} is truncated"):
        sy.read(path)


@pytest.mark.parametrize("place", [36, 400], ids=["size", "samples"])
def test_a_damaged_mef_block_is_refused_and_never_shifts_the_later_ones(tmp_path, place):
    path = files.write_mef(tmp_path / "a.mefd", {"LA1": [(1, counts_of(1, 500)[0])]})
    with next(path.rglob("*.tdat")).open("r+b") as file:
        file.seek(1024 + place)
        file.write(b"\xff\xff\xff\x7f")
    with pytest.raises(sy.InputError, match=r"LA1.* is damaged"):
        sy.read(path)


def test_a_locked_mef_session_says_so(tmp_path):
    with pytest.raises(sy.InputError, match="password"):
        sy.read(files.write_mef(tmp_path / "a.mefd", {"LA1": [(1, counts_of(1, 500)[0])]}, password="secret"))


def test_a_real_neuralynx_folder_reads_as_neo_reads_it(data):
    from neo.rawio import NeuralynxRawIO

    raw, _ = opened(folder := data / "formats/neuralynx")
    assert_holds(raw, from_neo(NeuralynxRawIO(str(folder), gap_tolerance_ms=0.5)) * 1e-6)
    assert (raw.ch_names, raw.info["sfreq"], marks(raw)) == (["LAHC1", "LAHC2", "LAHC3"], 2000, [])


def test_a_neuralynx_folder_has_its_short_records_later_files_and_events(tmp_path):
    counts = counts_of(2, 2148)
    for label, row in zip(["LA2", "LA10"], counts, strict=True):
        files.write_ncs(tmp_path / f"{label}.NCS", label, row, [(100, 512), (100.512, 100), (100.612, 512)])
        files.write_ncs(tmp_path / f"{label}_0001.ncs", label, row[1124:], [(103, 512), (103.512, 512)])
    files.write_ncs(tmp_path / "A_micro.ncs", "micro", counts[0], [(100, 512)], sfreq=32000)
    files.write_ncs(tmp_path / "A_empty.ncs", "empty", counts[0], [])
    files.write_neuralynx_events(tmp_path / "Events.nev", [(100.5, "first"), (103.25, "second")])
    for path in (tmp_path, tmp_path / "LA10.NCS", tmp_path / "Events.nev"):
        raw, notes = opened(path)
        assert_holds(raw, counts * -0.5e-6)
        assert marks(raw) == [("first", 0.5, 0.5), ("BAD_gap", 1.124, 3), ("second", 3.25, 3.25)]
        assert "another rate: A_micro.ncs" in notes
        assert "no samples: A_empty.ncs" in notes
    assert sy.read(tmp_path / "A_micro.ncs").info["sfreq"] == 32000


@pytest.mark.parametrize(("name", "gaps"), [("Test_anonymized", []), ("test_BRSMPGRP_raw", [("BAD_gap", 0.05, 0.075)])])
def test_real_blackrock_files_read_as_mne_reads_them(data, name, gaps):
    raw, _ = opened(path := data / f"formats/nsx/{name}.ns3")
    peer = mne.io.read_raw_nsx(path, verbose="error")
    assert_allclose(raw.get_data(), peer.get_data())
    assert raw.ch_names == [name.partition("\0")[0] for name in peer.ch_names]
    assert (raw.info["sfreq"], marks(raw)) == (peer.info["sfreq"], gaps)


@pytest.mark.parametrize(("precise_clock", "start"), [(False, 10), (True, 1_600_000_000)])
def test_a_blackrock_file_has_its_pause_and_events(tmp_path, precise_clock, start):
    counts, labels = counts_of(3, 2000), [b"LA1\0\xff" + PATIENT.encode(), b"LA2", b"ainp1"]
    files.write_nsx(
        tmp_path / "a.NS2", labels, [(start, counts[:, :1000]), (start + 3, counts[:, 1000:])], precise_clock
    )
    files.write_blackrock_events(tmp_path / "a.NEV", [(start + 0.5, 12), (start + 3.25, "onset")], precise_clock)
    raw, _ = opened(tmp_path / "a.NEV")
    assert_holds(raw, counts * 0.25e-6)
    assert marks(raw) == [("12", 0.5, 0.5), ("BAD_gap", 1, 3), ("onset", 3.25, 3.25)]
    assert (raw.ch_names[0], raw.get_channel_types()[2]) == ("LA1", "misc")


def test_events_follow_a_blackrock_clock_that_restarts(tmp_path):
    counts = counts_of(2, 2000)
    path = files.write_nsx(tmp_path / "a.ns2", [b"LA1", b"LA2"], [(0.1, counts[:, :1000]), (0, counts[:, 1000:])])
    files.write_blackrock_events(tmp_path / "a.nev", [(0.6, 1), (0.25, 2)])
    raw, notes = opened(path)
    assert marks(raw) == [("1", 0.5, 0.5), ("BAD_gap", 1, 1), ("2", 1.25, 1.25)]
    assert "clock goes back 1 time" in notes


def test_a_blackrock_file_of_no_events_is_not_called_damaged(tmp_path):
    files.write_blackrock_events(tmp_path / "a.nev", [])
    raw, notes = opened(files.write_nsx(tmp_path / "a.ns2", [b"LA1", b"LA2"], [(0, counts_of(2, 1000))]))
    assert (marks(raw), "a.nev" in notes) == ([], False)


def test_a_real_curry_file_reads_as_mne_reads_it_but_faces_forward(data, monkeypatch):
    raw, _ = opened(data / "formats/curry/Ref_channel_omitted Curry7.dap")
    path = data / "formats/curry/Ref_channel_omitted Curry7.dat"
    monkeypatch.setattr("logging.basicConfig", lambda **_: None)  # curryreader would set up the root logger.
    peer = mne.io.read_raw_curry(path, verbose="error").get_data()
    assert_allclose(raw.get_data()[:5], peer[:5], rtol=1e-6)
    assert (raw.ch_names, raw.info["sfreq"]) == (["Fp1", "Fpz", "Fp2", "VEO", "EKG", "Trigger"], 250)
    left, forward, _ = raw.info["chs"][0]["loc"][:3] * [-1, 1, 1]
    assert (left > 0.02, forward > 0.08) == (True, True)


@pytest.mark.parametrize("variant", [{}, {"DataSampOrder": "CHAN"}, {"DataFormat": "ASCII"}])
def test_a_curry_file_has_its_order_units_and_events(tmp_path, variant):
    counts, groups = counts_of(3, 1000), {"": (["LA 1", "LA 2"], "uV"), "_OTHERS": (["EKG"], "mV")}
    places, events = {"CHAN_IN_FILE": [3, 1], "CHAN_IN_FILE_OTHERS": [2]}, [(250, 250, 7, ""), (500, 750, 7, "spike")]
    raw, _ = opened(files.write_curry(tmp_path / "a.CDT", groups, counts, places, events, **variant))
    assert_holds(raw, counts * [[1e-6], [1e-3], [1e-6]])
    assert [name.replace(" ", "") for name in raw.ch_names] == ["LA2", "EKG", "LA1"]
    assert marks(raw) == [("7", 1, 1), ("spike", 2, 3)]


def test_curry_trials_keep_their_codes_and_an_average_is_refused(tmp_path):
    counts, sizes = counts_of(4, 750), {"NumSamples": 250, "NumTrials": 3, "TriggerOffsetUsec": -200_000}
    rows = {"EPOCH_INFORMATION": ["1 1 5 1 0 0 0", "1 1 6 0 0 0 0", "1 1 6 1 0 0 0"]}
    epochs = sy.read(files.write_curry(tmp_path / "a.cdt", {"": (SHAFT, "uV")}, counts, rows, **sizes))
    assert_allclose(epochs.get_data(), [counts[:, :250] * 1e-6, counts[:, 500:] * 1e-6])
    assert (epochs.tmin, epochs.events[:, 2].tolist()) == (-0.2, [5, 6])
    with pytest.raises(sy.InputError, match="is an average"):
        sy.read(
            files.write_curry(tmp_path / "b.cdt", {"": (SHAFT, "uV")}, counts, {"EPOCH_INFORMATION": ["40 40 5 1"]})
        )


@pytest.mark.parametrize(("name", "n_gaps"), [("minimal", 0), ("clock_resets", 1)])
def test_real_xdf_files_read_as_pyxdf_reads_them(data, name, n_gaps):
    import pyxdf

    raw, _ = opened(path := data / f"formats/xdf/{name}.xdf")
    signal, markers = sorted(pyxdf.load_xdf(path)[0], key=lambda stream: stream["info"]["type"])
    assert_holds(raw, signal["time_series"].T * 1e-6)
    assert raw.info["sfreq"] == pytest.approx(signal["info"]["effective_srate"])
    assert list(raw.annotations.description).count("BAD_gap") == n_gaps
    # Each marker must lie on the sample that has its time stamp.
    is_stored = np.isfinite(raw.get_data([0], reject_by_annotation="nan", verbose=False)[0])
    onsets = raw.annotations.onset[raw.annotations.description != "BAD_gap"]
    stamps = np.interp(onsets * raw.info["sfreq"], np.flatnonzero(is_stored), signal["time_stamps"])
    assert_allclose(stamps[:-1], markers["time_stamps"][: len(stamps) - 1], atol=1e-4)


def test_an_xdf_file_gives_its_eeg_with_a_short_loss_and_its_markers(tmp_path):
    counts, rng = counts_of(2, 5000), np.random.default_rng(0)
    stamps = 50 + np.r_[:2500, 2600:5100] / 250 + rng.normal(0, 2e-4, 5000)
    path = files.write_xdf(
        tmp_path / "a.xdf",
        ("Gaze", 500, 50 + np.arange(6000) / 500, counts_of(3, 6000), []),
        ("EEG", 250, stamps, counts, [("C3", "microvolts"), ("C4", "millivolts")]),
        ("Markers", 0, [52, 65], ["left", "right"], []),
    )
    (tmp_path / "b.XDFZ").write_bytes(gzip.compress(path.read_bytes()))
    for raw, notes in map(opened, (path, tmp_path / "b.XDFZ")):
        assert_holds(raw, counts * [[1e-6], [1e-3]])
        assert (raw.ch_names, raw.info["sfreq"]) == (["C3", "C4"], 250)
        assert list(raw.annotations.description) == ["left", "BAD_gap", "right"]
        assert_allclose([raw.annotations.onset, raw.annotations.duration], [[2, 10, 15], [0, 0.4, 0]], atol=1e-3)
        assert "Left out: Gaze (3 channels)" in notes


def test_an_nwb_file_has_its_scales_electrodes_and_events(tmp_path):
    counts, depths = counts_of(4, 2000).astype(np.int16), [10.0, 15.0, 20.0, 25.0]
    content = files.new_nwb(4, label=SHAFT, bad=[False, False, True, False], x=depths, y=[1.0] * 4, z=[2.0] * 4)
    timing = {"rate": 200.0, "starting_time": 5.0, "conversion": 1e-6}
    files.add_series(content, "deep", counts[:2], [0, 1], channel_conversion=[1.0, 2.0], **timing)
    files.add_series(content, "shallow", counts[2:], [2, 3], offset=1e-3, **timing)
    files.add_series(content, "fast", counts[:1], [0], rate=2000.0)
    content.add_trial_column("condition", "what was shown")
    content.add_trial(6.0, 7.0, condition="face")
    content.add_invalid_time_interval(14.0, 14.0)
    content.create_events_table(name="presses", description="of the button").add_row(timestamp=8.0)
    raw, notes = opened(files.write_nwb(tmp_path / "a.nwb", content))
    assert_holds(raw, counts * [[1e-6], [2e-6], [1e-6], [1e-6]] + [[0], [0], [1e-3], [1e-3]])
    assert (raw.ch_names, raw.info["bads"], raw.info["sfreq"], raw.preload) == (SHAFT, ["LA3"], 200, False)
    assert marks(raw) == [("face", 1, 2), ("presses", 3, 3), ("BAD_invalid", 9, 9)]
    assert "You can choose acquisition/fast instead" in notes


def test_an_nwb_file_with_stamps_has_its_gap_and_may_not_borrow_samples(tmp_path):
    import h5py

    counts, content = counts_of(4, 2000) * 1e-6, files.new_nwb(4)
    files.add_series(content, "signals", counts, timestamps=3 + np.r_[:1000, 1003:2003] / 200)
    raw, _ = opened(path := files.write_nwb(tmp_path / "a.nwb", content))
    assert_holds(raw, counts)
    assert (raw.ch_names, raw.info["sfreq"], marks(raw)) == (SHAFT, 200, [("BAD_gap", 5, 5.015)])
    (tmp_path / "inner").mkdir()
    with h5py.File(shutil.copy(path, tmp_path / "inner"), "r+") as file:
        del file["acquisition/signals/data"]
        file["acquisition/signals/data"] = h5py.ExternalLink(str(path), "acquisition/signals/data")
    with pytest.raises(sy.InputError, match="outside its own folder"):
        sy.read(tmp_path / "inner/a.nwb")


def test_an_ant_file_written_by_antio_reads_back_or_names_the_extra(tmp_path, monkeypatch):
    path = files.write_ant(tmp_path / "a.cnt", ["C3", "Cz", "BIP1"], counts := counts_of(3, 2000))
    raw, _ = opened(path := path.rename(tmp_path / "a.CNT"))
    assert_holds(raw, counts * 1e-6)
    assert (raw.info["sfreq"], raw.get_channel_types()) == (500, ["eeg", "eeg", "misc"])
    monkeypatch.setattr(ant, "find_spec", lambda _name: None)
    with pytest.raises(sy.InputError, match="pip install antio"):
        sy.read(path)


@pytest.mark.parametrize(
    "write",
    [
        lambda folder: files.write_trc(folder / "a.trc", SHAFT, counts_of(4, 512)),
        lambda folder: files.write_ncs(folder / "a.ncs", "LA1", counts_of(1, 1024)[0], [(1, 512), (1.512, 512)]),
        lambda folder: files.write_nsx(folder / "a.ns2", [b"LA1", b"LA2"], [(0, counts_of(2, 512))]),
        lambda folder: files.write_curry(folder / "a.cdt", {"": (SHAFT, "uV")}, counts_of(4, 512)),
        lambda folder: files.write_ant(folder / "a.cnt", SHAFT, counts_of(4, 512)),
    ],
)
def test_a_truncated_file_is_refused_in_silence(tmp_path, write, capfd):
    path = write(tmp_path)
    path.write_bytes(path.read_bytes()[:-101])
    with pytest.raises(sy.InputError, match=r"is truncated"):
        sy.read(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_no_library_of_a_format_is_imported_until_it_is_needed():
    script = "import sys, synchroscope.analysis.recording.read; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-P", "-c", script], text=True).split()
    assert not {"neo", "pymef", "pynwb", "pyxdf", "antio"} & set(modules)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(2, 500), st.integers(0, 900)), min_size=1, max_size=8), st.floats(-2e-4, 2e-4))
def test_gaps_and_events_stay_on_their_samples_while_the_clock_drifts(layout, drift):
    counts, missing = np.array(layout).T
    true_starts = np.cumsum(np.append(0, (counts + missing)[:-1]))
    seconds = 1e6 + true_starts / 1000 * (1 + drift)
    recording = Recording(mne.io.RawArray(np.zeros((1, counts.sum())), mne.create_info(1, 1000), verbose=False))
    Blocks.from_starts(seconds, counts, 1000).apply(recording, [Event("a", time) for time in seconds])
    assert recording.gaps == [gap for gap in zip(np.cumsum(counts), missing[:-1], strict=False) if gap[1]]
    assert_allclose([mark.start * 1000 for mark in recording.marks], true_starts, atol=1e-3)
