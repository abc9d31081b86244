"""Which signal of a file is read, what its channels are, and where they lie."""

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import synchroscope as sy
import system_files as files
from builders import SCALP, SFREQ, marks_in, microvolts, noise, raw_of, write_edf
from synchroscope.analysis.recording.electrodes.channels import positions_of
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.read import Reading, open_recording

NAMES, VALUES = SCALP[:4], microvolts()
TIMES = np.arange(VALUES.shape[1]) / SFREQ
LEFT_SHAFT = np.array([[-20.0 - 4 * n, -22, -14] for n in range(4)])  # mm; right, forward and up


def cell(*items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def panels(raw):
    return [(panel.kind, panel.shape.rows * panel.shape.columns) for panel in layout_of(raw).panels if panel.shape]


def test_nwb_gives_the_least_processed_signal_and_any_other_on_request(tmp_path):
    from pynwb.ecephys import LFP, ElectricalSeries, FilteredEphys

    content = files.new_nwb(4)
    module = content.create_processing_module("ecephys", "derived signals")
    for container, rate in ((FilteredEphys(), 2000.0), (LFP(), 500.0)):
        module.add(container)
        electrodes = content.create_electrode_table_region([0, 1, 2, 3], "all")
        container.add_electrical_series(
            ElectricalSeries(name="series", data=noise(900, 4), electrodes=electrodes, rate=rate)
        )
    files.add_series(content, "high_gamma", noise(4, 900), rate=100.0)
    path = files.write_nwb(tmp_path / "a.nwb", content)
    assert sy.read(path).info["sfreq"] == 500
    offered = open_recording(path, Reading())[0].signals.offered
    assert [sy.read(path, signal=name).info["sfreq"] for name in offered] == [500, 100, 2000]
    with pytest.raises(sy.InputError, match="no signal named"):
        sy.read(path, signal="theta")
    with pytest.raises(sy.InputError, match="holds one signal"):
        sy.read(write_edf(tmp_path / "a.edf", NAMES), signal="theta")


def nwb_at(path, places, **columns):
    content = files.new_nwb(len(places), **dict(zip("xyz", places.T, strict=True)), **columns)
    files.add_series(content, "raw", noise(len(places), 900), rate=500.0)
    return files.write_nwb(path, content)


def millimetres(raw):
    return 1000 * np.array(list(positions_of(raw).values()))


def test_nwb_positions_in_microns_follow_the_schema_unless_their_sides_deny_it(tmp_path):
    as_prescribed = 1000 * LEFT_SHAFT[:, [1, 2, 0]] * [-1, -1, 1]
    assert_allclose(millimetres(sy.read(nwb_at(tmp_path / "a.nwb", as_prescribed))), LEFT_SHAFT)
    assert not positions_of(sy.read(nwb_at(tmp_path / "b.nwb", as_prescribed, hemisphere=["R"] * 4)))


def test_nwb_positions_of_unknown_axes_wait_for_an_answer(tmp_path):
    path = nwb_at(tmp_path / "a.nwb", LEFT_SHAFT, hemisphere=["L"] * 4)
    recording, _ = open_recording(path, Reading())
    assert (recording.axes_are_open, positions_of(recording.inst)) == (True, {})
    assert_allclose(millimetres(sy.read(path, axes="RAS")), LEFT_SHAFT)
    assert_allclose(millimetres(sy.read(path, axes="LPS")), LEFT_SHAFT * [-1, -1, 1])
    both = np.vstack([LEFT_SHAFT, LEFT_SHAFT * [-1, 1, 1]])
    assert_allclose(millimetres(sy.read(nwb_at(tmp_path / "b.nwb", both, hemisphere=list("LLLLRRRR")))), both)


@pytest.mark.parametrize("is_typed", [True, False])
def test_a_biosemi_cap_through_xdf_lies_on_the_scalp(is_typed, tmp_path):
    types = {"Trig1": "Trigger"} | {f"A{n}": "EEG" for n in range(1, 33)} | {f"EX{n}": "EXG" for n in range(1, 9)}
    channels = [(name, "microvolts", kind * is_typed) for name, kind in types.items()]
    streams = ("EEG", SFREQ, TIMES, noise(41, 800), channels), ("EEG", 100, TIMES[::2], noise(2, 400), [])
    raw = sy.read(path := files.write_xdf(tmp_path / "a.xdf", *streams))
    assert raw.get_channel_types() == ["stim"] + ["eeg"] * 32 + ["misc"] * 8
    cap = mne.channels.transform_to_head(mne.channels.make_standard_montage("biosemi32"))
    assert_allclose(positions_of(raw)["A32"], cap.get_positions()["ch_pos"]["Cz"], atol=1e-6)
    assert sy.read(path, signal="stream 2").info["sfreq"] == 100


def test_an_x_before_a_leads_name_does_not_hide_it(tmp_path):
    names = [*(f"AIR{n}" for n in range(1, 7)), "xEKG1", "XECG", "xAIR1", "xEOG2", "x_EMG"]
    types = sy.read(write_edf(tmp_path / "a.edf", [*names, "LA1", "LA2", "LA3", "LA4"])).get_channel_types()
    assert types[:11] == ["ecog"] * 6 + ["ecg", "ecg", "resp", "eog", "emg"]


@pytest.mark.parametrize(
    ("label", "suffix"), [("Trigger", "edf"), ("Status", "edf"), ("Trigger", "bdf"), ("Trigger", "csv")]
)
def test_an_analogue_trigger_gives_its_pulses_under_any_name(label, suffix, tmp_path):
    line, path = 5 * noise(800) + 1000 * (np.arange(800) % 200 // 10 == 10), tmp_path / f"a.{suffix}"
    rows = dict(zip(["C3", "C4", label], [*VALUES[:2], line], strict=True))
    if suffix == "csv":
        np.savetxt(path, np.transpose(list(rows.values())), "%.2f", ",", header=",".join(rows))
    else:
        file, signal = (edfio.Edf, edfio.EdfSignal) if suffix == "edf" else (edfio.Bdf, edfio.BdfSignal)
        limits = {"physical_dimension": "uV", "physical_range": (-3200, 3200)}
        file([signal(row, SFREQ, label=name, **limits) for name, row in rows.items()]).write(path)
    assert marks_in(sy.read(path, SFREQ)) == [("1", second + 0.5, 0) for second in range(4)]


def test_mnes_deep_brain_channels_are_contacts_on_a_shaft():
    raw = raw_of(1e-5 * noise(4, 4000), ["STN1", "STN2", "STN3", "STN4"], kind="dbs")
    assert panels(raw) == [("shaft", 4)]
    pairs = sy.prepare(raw, reference="bipolar")
    assert sy.clusters(pairs, window=4, n_surrogates=0)["channel"].values.tolist() == [
        "STN1-STN2",
        "STN2-STN3",
        "STN3-STN4",
    ]


def test_the_public_deep_brain_leads_form_electrodes(data):
    raw = sy.read(data / "deep-brain")
    assert sorted(panels(raw))[-3:] == [("shaft", 4), ("shaft", 4), ("strip", 4)]
    pairs = [name.split("-") for name in sy.prepare(raw, reference="bipolar").ch_names if name.startswith("LFP")]
    assert len(pairs) == 6
    assert all(first[5:] == second[5:] for first, second in pairs)


CHANLOCS = np.array([(name, "EEG") for name in NAMES], [("labels", object), ("type", object)])
MATRICES = {
    "other titles": {"sig": VALUES.T, "Samp_Freq": SFREQ, "chan_names": cell(*NAMES), "units": cell(*["uV"] * 4)},
    "a matrix of letters": {"x": VALUES, "Fs_Hz": "200 Hz", "elec": np.array(NAMES)},
    "a header": {"record": VALUES, "hdr": {"frequency": [SFREQ] * 4, "label": cell(*NAMES), "unit": cell(*["uV"] * 4)}},
    "fields": {"data": VALUES, "freq": SFREQ, "channels": {f"X_{name}": name for name in NAMES}},
    "an interval": {"data": VALUES, "dt": 1 / SFREQ, "freq": 50, "ch": cell(*NAMES)},
    "times": {"ecog": VALUES, "t": TIMES, "whatever": cell(*NAMES)},
    "locations": {"eeg": VALUES, "srate": SFREQ, "chanlocs": CHANLOCS},
    "eeglab": {"EEG": {"data": VALUES, "srate": SFREQ, "nbchan": 4, "pnts": 800, "chanlocs": CHANLOCS}},
    "vectors": dict(zip(NAMES, VALUES, strict=True)) | {"time_ms": 1000 * TIMES},
    "pieces beside it": {"eeg": VALUES, "fs": SFREQ, "names": cell(*NAMES), "cut": cell(*np.split(VALUES, 2, axis=1))},
    "a cell of structures": {"runs": cell({"data": VALUES, "sampling_frequency": SFREQ, "channels": cell(*NAMES)})},
}


@pytest.mark.parametrize("kind", MATRICES)
def test_a_matlab_file_gives_the_names_and_the_rate_that_it_holds(kind, tmp_path):
    savemat(tmp_path / "a.mat", MATRICES[kind])
    raw = sy.read(tmp_path / "a.mat")
    assert (raw.ch_names, raw.info["sfreq"]) == (NAMES, SFREQ)
    assert_allclose(raw.get_data(), 1e-6 * VALUES)


@pytest.mark.parametrize("holder", ["cell", "structure array"])
def test_each_of_several_fieldtrip_structures_can_be_read(holder, tmp_path):
    runs = [{"label": cell(*NAMES), "trial": cell(n * VALUES), "time": cell(TIMES)} for n in (1, 2)]
    array = np.array([tuple(run.values()) for run in runs], [(key, object) for key in runs[0]])
    savemat(path := tmp_path / "a.mat", {"data": cell(*runs) if holder == "cell" else array, "trl": [1.0, 800, 0]})
    assert_allclose(sy.read(path).get_data(), 1e-6 * VALUES)
    assert_allclose(sy.read(path, signal="data{2}").get_data(), 2e-6 * VALUES)
