"""Display montages and filters, against plain arithmetic and MNE."""

from base64 import b64decode

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import synchroscope as sy
from synchroscope.analysis.errors import InputError
from synchroscope.analysis.recording.electrodes.layout import layout_of
from synchroscope.analysis.recording.preparation import montages
from synchroscope.analysis.recording.summary import Channel
from synchroscope.analysis.recording.timeline import Mark
from synchroscope.components.figures.plots import THEMES
from synchroscope.components.figures.traces import Row, Sheet, row_heights, time_of_day, traces_figure
from synchroscope.pages.traces.trace_marks import seizure_mark
from synchroscope.workspace.storage.facts import Facts, new_mark
from synchroscope.workspace.traces import Display, read_page

SFREQ = 200


def recording(names, types="ecog", seconds=30):
    data = 1e-5 * np.random.default_rng(0).standard_normal((len(names), seconds * SFREQ))
    return mne.io.RawArray(data, mne.create_info(names, SFREQ, types))


def described(raw):
    types = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    channels = [Channel(name=name, label=name, type=kind, bad=False, flags=[], position=None) for name, kind in types]
    return channels, layout_of(raw)


def centred(data):
    return data - np.median(data, axis=1, keepdims=True)


def drawn(raw, traces):
    references = [list(trace.minus) for trace in traces if trace.minus]
    minus = [references.index(list(trace.minus)) if trace.minus else None for trace in traces]
    return read_page(raw, 0, 5, Display(names=[t.channel for t in traces], references=references, minus=minus)).data


@pytest.fixture(scope="module")
def implant():
    names = ["ECG", "TS2", "LF10", "LF2", "TS1", "LF1", "TS3", "LF3", "LF9", "TS4"]
    return recording(names, ["ecg", *["ecog"] * 9])


def test_contacts_stand_by_electrode_and_number_with_other_leads_last(implant):
    traces = montages.as_recorded(*described(implant))
    by_group = {t.group.split()[-1]: [other.name for other in traces if other.group == t.group] for t in traces}
    assert by_group == {
        "LF": ["LF1", "LF2", "LF3", "LF9", "LF10"],
        "TS": ["TS1", "TS2", "TS3", "TS4"],
        "leads": ["ECG"],
    }
    assert [trace.name for trace in traces] == [name for names in by_group.values() for name in names]
    assert traces[-1].name == "ECG"


def test_bipolar_traces_are_mnes_and_bridge_no_missing_contact(implant):
    pairs = montages.bipolar(*described(implant))[:-1]
    assert {trace.name for trace in pairs} == {"LF1-LF2", "LF2-LF3", "LF9-LF10", "TS1-TS2", "TS2-TS3", "TS3-TS4"}
    anodes, cathodes = map(list, zip(*(trace.name.split("-") for trace in pairs), strict=True))
    peer = mne.set_bipolar_reference(implant, anodes, cathodes).get_data([t.name for t in pairs], stop=5 * SFREQ)
    np.testing.assert_allclose(drawn(implant, pairs), centred(peer), atol=1e-15)


def test_the_average_leaves_out_bad_channels_and_spares_other_leads(implant):
    traces = montages.average(*described(implant), bads=["TS1"])
    data = implant.get_data([trace.name for trace in traces], stop=5 * SFREQ)
    data[:-1] -= data[[trace.name not in ("TS1", "ECG") for trace in traces]].mean(axis=0)
    np.testing.assert_allclose(drawn(implant, traces), centred(data), atol=1e-15)


@pytest.mark.parametrize("reference", ["recorded", "average", "bipolar", "laplacian"])
def test_as_analysed_names_every_good_prepared_channel(implant, reference):
    prepared = sy.prepare(implant, reference=reference, bads=["TS4"])
    good = [name for name in prepared.ch_names if name not in (*prepared.info["bads"], "ECG")]
    traces = montages.as_analysed(*described(implant), good, reference)
    assert sorted(trace.name for trace in traces) == sorted(good)
    expected = prepared.get_data([trace.name for trace in traces], stop=5 * SFREQ)
    np.testing.assert_allclose(drawn(prepared, traces), centred(expected), atol=1e-15)


def test_the_scalp_has_its_chains_and_a_file_of_pairs_keeps_its_order():
    sites = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
    chains = montages.bipolar(*described(recording(sites.split(), "eeg", 1)))
    assert len(chains) == 18
    referential = montages.as_recorded(*described(recording(sites.split(), "eeg", 1)))
    assert " ".join(t.name for t in referential) == "Fp1 F7 F3 T7 C3 P7 P3 O1 Fz Cz Pz Fp2 F8 F4 T8 C4 P8 P4 O2"
    assert [(trace.name, trace.group) for trace in chains[:4]] == [
        (name, "Left temporal") for name in ("Fp1-F7", "F7-T7", "T7-P7", "P7-O1")
    ]
    paired = described(recording([trace.name for trace in chains[::-1]], "eeg", 1))
    assert [(t.name, t.group) for t in montages.as_recorded(*paired)] == [(t.name, t.group) for t in chains[::-1]]
    with pytest.raises(InputError, match="not paired already"):
        montages.bipolar(*paired)


def test_a_cluster_colours_its_own_pairs_or_else_their_contacts(implant):
    def touched(traces, names):
        return {
            t.name for t, hit in zip(traces, montages.touching(traces, names, implant.ch_names), strict=True) if hit
        }

    pairs, contacts = montages.bipolar(*described(implant)), montages.as_recorded(*described(implant))
    assert touched(pairs, ["TS2-TS3"]) == {"TS2-TS3"}
    assert touched(contacts, ["TS2-TS3"]) == {"TS2", "TS3"}
    assert touched(pairs, ["TS2"]) == {"TS1-TS2", "TS2-TS3"}


def test_filters_leave_the_rhythm_in_place_and_triggers_alone():
    times = np.arange(60 * SFREQ) / SFREQ
    drift, rhythm, hum, muscle = (np.sin(2 * np.pi * hertz * times) for hertz in (0.1, 10, 50, 90))
    mixed = drift + rhythm + hum + muscle
    raw = mne.io.RawArray([mixed, mixed], mne.create_info(["G1", "STI"], SFREQ, ["ecog", "stim"]))
    page, span = read_page(raw, 20, 10, Display(highpass=3, lowpass=70, notch=50)), slice(20 * SFREQ, 30 * SFREQ)
    np.testing.assert_allclose(page.data[0], rhythm[span], atol=0.03)
    np.testing.assert_allclose(page.data[1], mixed[span] - np.median(mixed[span]))


@given(st.integers(0, 20 * SFREQ))
def test_a_filtered_page_is_the_same_wherever_it_starts(implant, first):
    display = Display(names=["LF1"], highpass=1, notch=60, most_points=10_000)
    whole, page = read_page(implant, 0, 30, display), read_page(implant, first / SFREQ, 2, display)
    assert np.ptp(page.data - whole.data[:, first : first + 2 * SFREQ]) < 1e-15


def test_no_filter_crosses_a_gap():
    raw = mne.io.RawArray(np.repeat([[0.0, 0, 1]], 5 * SFREQ, axis=1), mne.create_info(["G1"], SFREQ, "ecog"))
    raw.set_annotations(mne.Annotations([5], [5], ["BAD_gap"]))
    (values,) = read_page(raw, 0, 15, Display(lowpass=15, most_points=10_000)).data
    np.testing.assert_allclose(values, np.repeat([-0.5, np.nan, 0.5], 5 * SFREQ), atol=1e-9)


def test_trials_are_derived_and_filtered_one_by_one():
    wave = np.sin(2 * np.pi * 5 * np.arange(2 * SFREQ + 1) / SFREQ)
    data = np.array([[wave + offset, -wave] for offset in (0, 100, -100)])
    epochs = mne.EpochsArray(data, mne.create_info(["G1", "G2"], SFREQ, "ecog"))
    page = read_page(epochs, 0, 7, Display(names=["G1"], references=[["G2"]], minus=[0], lowpass=30))
    np.testing.assert_allclose(page.data[0], np.tile(2 * wave, 3), atol=0.02)


@pytest.mark.parametrize("negative_up", [False, True])
def test_a_swing_of_the_sensitivity_reaches_the_next_row(implant, negative_up):
    rows = [Row(trace) for trace in montages.as_recorded(*described(implant))]
    heights = row_heights(np.full(len(rows), 3e-6), rows, gain=0, sensitivity=50e-6)
    data = np.tile([0, -50e-6], (len(rows), 1)) / heights[:, None]
    figure = traces_figure(data, 0, 1, rows, Sheet((0, 1), "", negative_up=negative_up), THEMES["light"])
    first, second, third = (np.frombuffer(b64decode(line["y"]["bdata"]), "f4") for line in figure["data"][1:4])
    bottom, top = figure["layout"]["yaxis"]["range"]
    assert top < first[0] < third[0] < bottom
    assert second[1] == pytest.approx((first if negative_up else third)[0])
    assert heights[-1] == pytest.approx(20e-6)  # The ECG keeps a scale of its own.


def test_the_clock_passes_midnight_without_a_date():
    assert [time_of_day(86_399.96, 1), time_of_day(90_061), time_of_day(3.25, 2)] == [
        *("00:00:00.0", "01:01:01", "00:00:03.25")
    ]


def test_a_second_key_press_moves_a_mark_of_the_same_seizure_only():
    facts = Facts(new_mark(Mark(name="rest", start=10, stop=10)))
    for name, time in [("onset", 10), ("onset", 11), ("end", 13), ("onset", 15), ("onset", 60)]:
        facts = facts.with_changes(seizure_mark(facts.marks, f"seizure {name}", time))
    assert [(mark.name.split()[-1], mark.start) for mark in facts.marks.values()] == [
        *(("rest", 10), ("onset", 11), ("end", 13), ("onset", 15), ("onset", 60))
    ]
